//! 256-bit vectors with fused multiply-add.

use core::arch::x86_64::*;
use core::mem::transmute;

use wide::{f32x4, f64x2};

use super::{Isa, Portable, Vector, stretch_pattern, x86_methods, x86_vector};

cpufeatures::new!(cpuid, "avx2", "fma");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Avx2(pub(super) ());

impl Avx2 {
    pub(crate) fn detect() -> Option<Self> {
        cpuid::get().then_some(Self(()))
    }
}

impl Isa for Avx2 {
    type Narrower = Portable;

    #[inline(always)]
    fn narrower(self) -> Portable {
        Portable
    }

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
    type Half = f32x4;
    const LANES: usize = 8;

    x86_methods!(_mm256_set1_ps, _mm256_fmadd_ps, _mm256_min_ps);

    #[inline(always)]
    fn exchange<const RUN: usize>(self, other: Self) -> [Self; 2] {
        let (a, b) = (self.0, other.0);
        // SAFETY: the vectors prove AVX2.
        let [first, second] = unsafe {
            match RUN {
                1 => [
                    _mm256_blend_ps::<0xaa>(a, _mm256_moveldup_ps(b)),
                    _mm256_blend_ps::<0xaa>(_mm256_movehdup_ps(a), b),
                ],
                2 => [_mm256_shuffle_ps::<0x44>(a, b), _mm256_shuffle_ps::<0xee>(a, b)],
                _ => [_mm256_permute2f128_ps::<0x20>(a, b), _mm256_permute2f128_ps::<0x31>(a, b)],
            }
        };
        [Self(first), Self(second)]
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
    fn stretch<const ROW: usize, const STEP: usize>(isa: Avx2, values: &[f32], first: usize) -> Self {
        if ROW >= Self::LANES {
            return Self::splat(isa, values[first]);
        }
        // Each half of the vector finds its value in its own half of the source.
        let source = if STEP == 1 { Self::repeat::<4>(isa, values) } else { Self::load(isa, values) };
        let pattern = stretch_pattern::<8, ROW, STEP>(first);
        // SAFETY: the token proves AVX2, and `__m256i` is eight `i32`.
        Self(unsafe { _mm256_permutevar_ps(source.0, transmute::<[i32; 8], __m256i>(pattern)) })
    }
}

// SAFETY: the register is four `f64`.
unsafe impl Vector for F64x4 {
    type Float = f64;
    type Isa = Avx2;
    type Half = f64x2;
    const LANES: usize = 4;

    x86_methods!(_mm256_set1_pd, _mm256_fmadd_pd, _mm256_min_pd);

    #[inline(always)]
    fn exchange<const RUN: usize>(self, other: Self) -> [Self; 2] {
        let (a, b) = (self.0, other.0);
        // SAFETY: the vectors prove AVX2.
        let [first, second] = unsafe {
            match RUN {
                1 => [_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b)],
                _ => [_mm256_permute2f128_pd::<0x20>(a, b), _mm256_permute2f128_pd::<0x31>(a, b)],
            }
        };
        [Self(first), Self(second)]
    }
}
