//! 512-bit vectors.

use core::arch::x86_64::*;
use core::mem::transmute;

use super::avx2::{F32x8, F64x4};
use super::x86::{NEAREST, x86_methods, x86_vector};
use super::{Coordinates, InstructionSet, Isa, SearchLanes, Vector};

cpufeatures::new!(cpuid, "avx2", "fma", "popcnt", "avx512f", "avx512vl", "avx512dq");

/// Proof that the processor has AVX-512 (F, VL and DQ), AVX2 and FMA.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Avx512(());

impl Avx512 {
    /// The proof, if the processor has them. A target without an operating system never does,
    /// unless the build itself enables them.
    pub fn detect() -> Option<Self> {
        cpuid::get().then_some(Self(()))
    }
}

impl InstructionSet for Avx512 {}

impl Isa for Avx512 {
    type Single = F32x16;
    type Double = F64x8;

    #[inline(always)]
    unsafe fn assume() -> Self {
        debug_assert!(Self::detect().is_some());
        Self(())
    }

    #[inline(always)]
    fn run<R>(self, code: impl FnOnce() -> R) -> R {
        #[inline(never)]
        #[target_feature(enable = "avx2,fma,popcnt,avx512f,avx512vl,avx512dq")]
        fn enabled<R>(code: impl FnOnce() -> R) -> R {
            code()
        }
        // SAFETY: the token is made only after these features were detected.
        unsafe { enabled(code) }
    }
}

x86_vector!(F32x16(__m512): Add add _mm512_add_ps, Sub sub _mm512_sub_ps, Mul mul _mm512_mul_ps);
x86_vector!(F64x8(__m512d): Add add _mm512_add_pd, Sub sub _mm512_sub_pd, Mul mul _mm512_mul_pd);

// SAFETY: the register is sixteen `f32`.
unsafe impl Vector for F32x16 {
    type Float = f32;
    type Isa = Avx512;
    type Narrow = F32x8;
    const LANES: usize = 16;

    x86_methods!(
        _mm512_set1_ps,
        _mm512_fmadd_ps,
        _mm512_min_ps,
        _mm512_max_ps,
        _mm512_div_ps,
        _mm512_sqrt_ps,
        _mm512_roundscale_ps::<NEAREST>
    );

    /// A division takes as long as twenty multiply-adds. One Newton step squares the estimate's error of 2⁻¹⁴, which
    /// leaves a bias far below the rounding.
    #[inline(always)]
    fn inverse(self, isa: Avx512) -> Self {
        // SAFETY: the vector proves AVX-512.
        unsafe {
            let estimate = Self(_mm512_rcp14_ps(self.0));
            let error = Self(_mm512_fnmadd_ps(self.0, estimate.0, Self::splat(isa, 1.0).0));
            estimate.mul_add(error, estimate)
        }
    }

    #[inline(always)]
    fn inverse_root(self, isa: Avx512) -> Self {
        // SAFETY: the vector proves AVX-512.
        unsafe {
            let estimate = Self(_mm512_rsqrt14_ps(self.0));
            let error = Self(_mm512_fnmadd_ps((self * estimate).0, estimate.0, Self::splat(isa, 1.0).0));
            (Self::splat(isa, 0.5) * estimate).mul_add(error, estimate)
        }
    }

    #[inline(always)]
    fn where_below(self, key: Self, limit: Self) -> Self {
        // SAFETY: the vectors prove AVX-512.
        Self(unsafe { _mm512_maskz_mov_ps(_mm512_cmp_ps_mask::<_CMP_LT_OQ>(key.0, limit.0), self.0) })
    }

    #[inline(always)]
    fn exchange<const RUN: usize>(self, other: Self) -> [Self; 2] {
        // SAFETY: the vectors prove AVX-512, and `__m512i` is sixteen `i32`.
        unsafe {
            let [first, second] =
                transmute::<[[i32; 16]; 2], [__m512i; 2]>(const { exchange_patterns::<16>(RUN) });
            [
                Self(_mm512_permutex2var_ps(self.0, first, other.0)),
                Self(_mm512_permutex2var_ps(self.0, second, other.0)),
            ]
        }
    }
}

impl Coordinates for F32x16 {
    #[inline(always)]
    fn lanes_below(self, limit: Self) -> u32 {
        // SAFETY: the vectors prove AVX-512.
        unsafe { _mm512_cmp_ps_mask::<_CMP_LT_OQ>(self.0, limit.0) }.into()
    }

    #[inline(always)]
    fn coordinates_less(self, other: Self) -> Self {
        // SAFETY: the vectors prove AVX-512.
        Self(unsafe {
            _mm512_castsi512_ps(_mm512_sub_epi32(_mm512_castps_si512(self.0), _mm512_castps_si512(other.0)))
        })
    }

    #[inline(always)]
    fn coordinates_as_floats(self) -> Self {
        // SAFETY: the vector proves AVX-512.
        Self(unsafe { _mm512_cvtepi32_ps(_mm512_castps_si512(self.0)) })
    }
}

impl SearchLanes for F32x16 {
    #[inline(always)]
    fn lanes_below_as_unsigned(self, limit: Self) -> u32 {
        // SAFETY: the vectors prove AVX-512.
        unsafe { _mm512_cmplt_epu32_mask(_mm512_castps_si512(self.0), _mm512_castps_si512(limit.0)) }.into()
    }

    /// It packs the lanes in a register, since packing them straight into memory is very slow on Zen 4.
    #[inline(always)]
    fn store_chosen(self, chosen: u32, values: &mut [f32]) {
        // SAFETY: the vector proves AVX-512.
        Self(unsafe { _mm512_mask_compress_ps(self.0, chosen as u16, self.0) }).store(values);
    }
}

// SAFETY: the register is eight `f64`.
unsafe impl Vector for F64x8 {
    type Float = f64;
    type Isa = Avx512;
    type Narrow = F64x4;
    const LANES: usize = 8;

    x86_methods!(
        _mm512_set1_pd,
        _mm512_fmadd_pd,
        _mm512_min_pd,
        _mm512_max_pd,
        _mm512_div_pd,
        _mm512_sqrt_pd,
        _mm512_roundscale_pd::<NEAREST>
    );

    #[inline(always)]
    fn where_below(self, key: Self, limit: Self) -> Self {
        // SAFETY: the vectors prove AVX-512.
        Self(unsafe { _mm512_maskz_mov_pd(_mm512_cmp_pd_mask::<_CMP_LT_OQ>(key.0, limit.0), self.0) })
    }

    #[inline(always)]
    fn exchange<const RUN: usize>(self, other: Self) -> [Self; 2] {
        // SAFETY: the vectors prove AVX-512, and `__m256i` is eight `i32`.
        unsafe {
            let [first, second] =
                transmute::<[[i32; 8]; 2], [__m256i; 2]>(const { exchange_patterns::<8>(RUN) });
            let [first, second] = [_mm512_cvtepi32_epi64(first), _mm512_cvtepi32_epi64(second)];
            [
                Self(_mm512_permutex2var_pd(self.0, first, other.0)),
                Self(_mm512_permutex2var_pd(self.0, second, other.0)),
            ]
        }
    }
}

/// The source lanes of [`Vector::exchange`], where the second vector's follow the first's.
const fn exchange_patterns<const LANES: usize>(run: usize) -> [[i32; LANES]; 2] {
    let mut patterns = [[0; LANES]; 2];
    let mut lane = 0;
    while lane < LANES {
        let source = if lane & run == 0 { lane } else { LANES + lane - run };
        (patterns[0][lane], patterns[1][lane]) = (source as i32, (source + run) as i32);
        lane += 1;
    }
    patterns
}
