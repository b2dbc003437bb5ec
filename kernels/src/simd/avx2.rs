//! 256-bit vectors with fused multiply-add.

use core::arch::x86_64::*;
use core::mem::transmute;

use super::{Isa, Vector, stretch_pattern, x86_methods, x86_vector};

cpufeatures::new!(cpuid, "avx2", "fma");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Avx2(());

impl Avx2 {
    pub(crate) fn detect() -> Option<Self> {
        cpuid::get().then_some(Self(()))
    }
}

impl Isa for Avx2 {
    #[inline(always)]
    fn run<R>(self, code: impl FnOnce() -> R) -> R {
        #[inline(never)]
        #[target_feature(enable = "avx2,fma")]
        fn enabled<R>(code: impl FnOnce() -> R) -> R {
            code()
        }
        // SAFETY: the token is made only after these features were detected.
        unsafe { enabled(code) }
    }
}

x86_vector!(F32x8(__m256): Add add _mm256_add_ps, Sub sub _mm256_sub_ps, Mul mul _mm256_mul_ps);
x86_vector!(F64x4(__m256d): Add add _mm256_add_pd, Sub sub _mm256_sub_pd, Mul mul _mm256_mul_pd);

// SAFETY: the register is eight `f32`.
unsafe impl Vector for F32x8 {
    type Float = f32;
    type Isa = Avx2;
    const LANES: usize = 8;

    x86_methods!(_mm256_set1_ps, _mm256_fmadd_ps, _mm256_min_ps, _mm256_max_ps);

    #[inline(always)]
    fn zip(self, other: Self) -> [Self; 2] {
        // SAFETY: the vectors prove AVX2.
        unsafe {
            let (low, high) = (_mm256_unpacklo_ps(self.0, other.0), _mm256_unpackhi_ps(self.0, other.0));
            [Self(_mm256_permute2f128_ps::<0x20>(low, high)), Self(_mm256_permute2f128_ps::<0x31>(low, high))]
        }
    }

    #[inline(always)]
    fn sums([Self(a), Self(b), Self(c)]: [Self; 3]) -> [f32; 3] {
        // SAFETY: the vectors prove AVX2, and `__m128` is four `f32`.
        let [a, b, c, _] = unsafe {
            let abab = _mm256_add_ps(_mm256_unpacklo_ps(a, b), _mm256_unpackhi_ps(a, b));
            let abcc = _mm256_add_ps(_mm256_shuffle_ps::<0x44>(abab, c), _mm256_shuffle_ps::<0xee>(abab, c));
            let abcc = _mm_add_ps(_mm256_castps256_ps128(abcc), _mm256_extractf128_ps::<1>(abcc));
            let last = _mm_shuffle_ps::<0xff>(_mm_setzero_ps(), abcc);
            transmute::<__m128, [f32; 4]>(_mm_add_ps(abcc, last))
        };
        [a, b, c]
    }

    #[inline(always)]
    fn repeat<const ROW: usize>(isa: Avx2, values: &[f32]) -> Self {
        if ROW >= Self::LANES {
            return Self::load(isa, values);
        }
        // SAFETY: the token proves AVX2, and the slice holds the four values that are read.
        unsafe {
            let row = _mm_loadu_ps(values[..4].as_ptr());
            Self(_mm256_set_m128(row, row))
        }
    }

    #[inline(always)]
    fn stretch<const ROW: usize, const STEP: usize>(isa: Avx2, values: &[f32]) -> Self {
        if ROW >= Self::LANES {
            return Self::splat(isa, values[0]);
        }
        let pattern = const { stretch_pattern::<8>(ROW, STEP) };
        // SAFETY: the token proves AVX2, and `__m256i` is eight `i32`.
        Self(unsafe {
            _mm256_permutevar8x32_ps(Self::load(isa, values).0, transmute::<[i32; 8], __m256i>(pattern))
        })
    }
}

// SAFETY: the register is four `f64`.
unsafe impl Vector for F64x4 {
    type Float = f64;
    type Isa = Avx2;
    const LANES: usize = 4;

    x86_methods!(_mm256_set1_pd, _mm256_fmadd_pd, _mm256_min_pd, _mm256_max_pd);

    #[inline(always)]
    fn zip(self, other: Self) -> [Self; 2] {
        // SAFETY: the vectors prove AVX2.
        unsafe {
            let (low, high) = (_mm256_unpacklo_pd(self.0, other.0), _mm256_unpackhi_pd(self.0, other.0));
            [Self(_mm256_permute2f128_pd::<0x20>(low, high)), Self(_mm256_permute2f128_pd::<0x31>(low, high))]
        }
    }

    #[inline(always)]
    fn sums([Self(a), Self(b), Self(c)]: [Self; 3]) -> [f64; 3] {
        // SAFETY: the vectors prove AVX2, and `__m256d` is four `f64`.
        let [a, b, c, _] = unsafe {
            let abab = _mm256_add_pd(_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b));
            let cccc = _mm256_add_pd(c, _mm256_permute_pd::<0b0101>(c));
            let swapped = _mm256_permute2f128_pd::<0x21>(abab, cccc);
            transmute::<__m256d, [f64; 4]>(_mm256_add_pd(_mm256_blend_pd::<0b1100>(abab, cccc), swapped))
        };
        [a, b, c]
    }
}
