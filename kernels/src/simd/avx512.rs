//! 512-bit vectors.

use core::arch::x86_64::*;
use core::mem::transmute;

use super::avx2::{F32x8, F64x4};
use super::{Isa, Vector, stretch_pattern, x86_methods, x86_vector};

cpufeatures::new!(cpuid, "avx2", "fma", "avx512f", "avx512vl", "avx512dq");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Avx512(());

impl Avx512 {
    pub(crate) fn detect() -> Option<Self> {
        cpuid::get().then_some(Self(()))
    }
}

impl Isa for Avx512 {
    #[inline(always)]
    fn run<R>(self, code: impl FnOnce() -> R) -> R {
        #[inline(never)]
        #[target_feature(enable = "avx2,fma,avx512f,avx512vl,avx512dq")]
        fn enabled<R>(code: impl FnOnce() -> R) -> R {
            code()
        }
        // SAFETY: the token is made only after these features were detected.
        unsafe { enabled(code) }
    }
}

x86_vector!(F32x16(__m512): Add add _mm512_add_ps, Sub sub _mm512_sub_ps, Mul mul _mm512_mul_ps);
x86_vector!(F64x8(__m512d): Add add _mm512_add_pd, Sub sub _mm512_sub_pd, Mul mul _mm512_mul_pd);

impl F32x16 {
    #[inline(always)]
    fn fold(self) -> F32x8 {
        // SAFETY: the vector proves AVX-512, which was detected along with AVX2 and FMA.
        unsafe { F32x8(_mm512_castps512_ps256(self.0)) + F32x8(_mm512_extractf32x8_ps::<1>(self.0)) }
    }
}

// SAFETY: the register is sixteen `f32`.
unsafe impl Vector for F32x16 {
    type Float = f32;
    type Isa = Avx512;
    const LANES: usize = 16;

    x86_methods!(_mm512_set1_ps, _mm512_fmadd_ps, _mm512_min_ps, _mm512_max_ps);

    #[inline(always)]
    fn zip(self, other: Self) -> [Self; 2] {
        // SAFETY: the vectors prove AVX-512.
        unsafe {
            let low = _mm512_setr_epi32(0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
            let high = _mm512_add_epi32(low, _mm512_set1_epi32(8));
            [
                Self(_mm512_permutex2var_ps(self.0, low, other.0)),
                Self(_mm512_permutex2var_ps(self.0, high, other.0)),
            ]
        }
    }

    #[inline(always)]
    fn sums([a, b, c]: [Self; 3]) -> [f32; 3] {
        F32x8::sums([a.fold(), b.fold(), c.fold()])
    }

    #[inline(always)]
    fn repeat<const ROW: usize>(isa: Avx512, values: &[f32]) -> Self {
        // SAFETY: the token proves AVX-512, and each slice holds the values that are read.
        unsafe {
            match ROW {
                4 => Self(_mm512_broadcast_f32x4(_mm_loadu_ps(values[..4].as_ptr()))),
                8 => Self(_mm512_broadcast_f32x8(_mm256_loadu_ps(values[..8].as_ptr()))),
                _ => Self::load(isa, values),
            }
        }
    }

    #[inline(always)]
    fn stretch<const ROW: usize, const STEP: usize>(isa: Avx512, values: &[f32]) -> Self {
        if ROW >= Self::LANES {
            return Self::splat(isa, values[0]);
        }
        let pattern = const { stretch_pattern::<16>(ROW, STEP) };
        // SAFETY: the token proves AVX-512, and `__m512i` is sixteen `i32`.
        Self(unsafe {
            _mm512_permutexvar_ps(transmute::<[i32; 16], __m512i>(pattern), Self::load(isa, values).0)
        })
    }
}

impl F64x8 {
    #[inline(always)]
    fn fold(self) -> F64x4 {
        // SAFETY: the vector proves AVX-512, which was detected along with AVX2 and FMA.
        unsafe { F64x4(_mm512_castpd512_pd256(self.0)) + F64x4(_mm512_extractf64x4_pd::<1>(self.0)) }
    }
}

// SAFETY: the register is eight `f64`.
unsafe impl Vector for F64x8 {
    type Float = f64;
    type Isa = Avx512;
    const LANES: usize = 8;

    x86_methods!(_mm512_set1_pd, _mm512_fmadd_pd, _mm512_min_pd, _mm512_max_pd);

    #[inline(always)]
    fn zip(self, other: Self) -> [Self; 2] {
        // SAFETY: the vectors prove AVX-512.
        unsafe {
            let low = _mm512_setr_epi64(0, 8, 1, 9, 2, 10, 3, 11);
            let high = _mm512_add_epi64(low, _mm512_set1_epi64(4));
            [
                Self(_mm512_permutex2var_pd(self.0, low, other.0)),
                Self(_mm512_permutex2var_pd(self.0, high, other.0)),
            ]
        }
    }

    #[inline(always)]
    fn sums([a, b, c]: [Self; 3]) -> [f64; 3] {
        F64x4::sums([a.fold(), b.fold(), c.fold()])
    }

    #[inline(always)]
    fn repeat<const ROW: usize>(isa: Avx512, values: &[f64]) -> Self {
        if ROW >= Self::LANES {
            return Self::load(isa, values);
        }
        // SAFETY: the token proves AVX-512, and the slice holds the four values that are read.
        Self(unsafe { _mm512_broadcast_f64x4(_mm256_loadu_pd(values[..4].as_ptr())) })
    }

    #[inline(always)]
    fn stretch<const ROW: usize, const STEP: usize>(isa: Avx512, values: &[f64]) -> Self {
        if ROW >= Self::LANES {
            return Self::splat(isa, values[0]);
        }
        // SAFETY: the token proves AVX-512.
        Self(unsafe { _mm512_mask_blend_pd(0xf0, _mm512_set1_pd(values[0]), _mm512_set1_pd(values[STEP])) })
    }
}
