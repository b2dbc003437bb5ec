//! 256-bit vectors with fused multiply-add.

use core::arch::x86_64::*;

use super::records::record;
use super::x86::{NEAREST, x86_methods, x86_vector};
use super::{Coordinates, InstructionSet, Isa, PairLanes, SearchLanes, Vector, unzip, zip};

cpufeatures::new!(cpuid, "avx2", "fma", "popcnt");

/// Proof that the processor has AVX2 and FMA.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Avx2(());

impl Avx2 {
    /// The proof, if the processor has them. A target without an operating system never does,
    /// unless the build itself enables them.
    pub fn detect() -> Option<Self> {
        cpuid::get().then_some(Self(()))
    }
}

impl InstructionSet for Avx2 {}

impl Isa for Avx2 {
    type Single = F32x8;
    type Double = F64x4;

    #[inline(always)]
    unsafe fn assume() -> Self {
        debug_assert!(Self::detect().is_some());
        Self(())
    }

    #[inline(always)]
    fn run<R>(self, code: impl FnOnce() -> R) -> R {
        #[inline(never)]
        #[target_feature(enable = "avx2,fma,popcnt")]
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
    type Narrow = Self;
    const LANES: usize = 8;

    x86_methods!(
        _mm256_set1_ps,
        _mm256_fmadd_ps,
        _mm256_min_ps,
        _mm256_max_ps,
        _mm256_div_ps,
        _mm256_sqrt_ps,
        _mm256_round_ps::<NEAREST>
    );

    #[inline(always)]
    fn where_below(self, key: Self, limit: Self) -> Self {
        // SAFETY: the vectors prove AVX2.
        Self(unsafe { _mm256_and_ps(self.0, _mm256_cmp_ps::<_CMP_LT_OQ>(key.0, limit.0)) })
    }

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

    /// Half of the lanes are in place already. Blending those leaves one shuffle, and blends run on any port.
    #[inline(always)]
    fn exchange_and_add<const RUN: usize>(self, other: Self) -> Self {
        let (a, b) = (self.0, other.0);
        // SAFETY: the vectors prove AVX2.
        let [stay, cross] = unsafe {
            match RUN {
                1 => {
                    [_mm256_blend_ps::<0xaa>(a, b), _mm256_permute_ps::<0xb1>(_mm256_blend_ps::<0xaa>(b, a))]
                }
                2 => [_mm256_blend_ps::<0xcc>(a, b), _mm256_shuffle_ps::<0x4e>(a, b)],
                _ => [_mm256_blend_ps::<0xf0>(a, b), _mm256_permute2f128_ps::<0x21>(a, b)],
            }
        };
        Self(stay) + Self(cross)
    }

    /// Eight is prime to three, so each component's values end up in eight different lanes. One
    /// permutation puts them there, and blends do the rest.
    #[inline(always)]
    fn triples(_: Avx2, [x, y, z]: [Self; 3]) -> [Self; 3] {
        // SAFETY: the token proves AVX2.
        unsafe {
            let x = _mm256_permutevar8x32_ps(x.0, _mm256_setr_epi32(0, 3, 6, 1, 4, 7, 2, 5));
            let y = _mm256_permutevar8x32_ps(y.0, _mm256_setr_epi32(5, 0, 3, 6, 1, 4, 7, 2));
            let z = _mm256_permutevar8x32_ps(z.0, _mm256_setr_epi32(2, 5, 0, 3, 6, 1, 4, 7));
            [
                Self(_mm256_blend_ps::<0x24>(_mm256_blend_ps::<0x92>(x, y), z)),
                Self(_mm256_blend_ps::<0x49>(_mm256_blend_ps::<0x24>(x, y), z)),
                Self(_mm256_blend_ps::<0x92>(_mm256_blend_ps::<0x49>(x, y), z)),
            ]
        }
    }

    #[inline(always)]
    fn pair_repeated(_: Avx2, values: &[f32]) -> Self {
        // SAFETY: the token proves AVX2, and the slice holds the two values that are read as one.
        Self(unsafe { _mm256_castpd_ps(_mm256_set1_pd(values[..2].as_ptr().cast::<f64>().read_unaligned())) })
    }

    #[inline(always)]
    fn each_twice(_: Avx2, values: &[f32]) -> Self {
        // SAFETY: the token proves AVX2, and the slice holds the four values that are read.
        unsafe {
            let four = _mm_loadu_ps(values[..4].as_ptr());
            Self(_mm256_permutevar_ps(_mm256_set_m128(four, four), _mm256_setr_epi32(0, 0, 1, 1, 2, 2, 3, 3)))
        }
    }
}

// SAFETY: the register is four `f64`.
unsafe impl Vector for F64x4 {
    type Float = f64;
    type Isa = Avx2;
    type Narrow = Self;
    const LANES: usize = 4;

    x86_methods!(
        _mm256_set1_pd,
        _mm256_fmadd_pd,
        _mm256_min_pd,
        _mm256_max_pd,
        _mm256_div_pd,
        _mm256_sqrt_pd,
        _mm256_round_pd::<NEAREST>
    );

    #[inline(always)]
    fn where_below(self, key: Self, limit: Self) -> Self {
        // SAFETY: the vectors prove AVX2.
        Self(unsafe { _mm256_and_pd(self.0, _mm256_cmp_pd::<_CMP_LT_OQ>(key.0, limit.0)) })
    }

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

impl Coordinates for F32x8 {
    #[inline(always)]
    fn lanes_below(self, limit: Self) -> u32 {
        // SAFETY: the vectors prove AVX2.
        unsafe { _mm256_movemask_ps(_mm256_cmp_ps::<_CMP_LT_OQ>(self.0, limit.0)) as u32 }
    }

    #[inline(always)]
    fn coordinates_less(self, other: Self) -> Self {
        // SAFETY: the vectors prove AVX2.
        Self(unsafe {
            _mm256_castsi256_ps(_mm256_sub_epi32(_mm256_castps_si256(self.0), _mm256_castps_si256(other.0)))
        })
    }

    #[inline(always)]
    fn coordinates_as_floats(self) -> Self {
        // SAFETY: the vector proves AVX2.
        Self(unsafe { _mm256_cvtepi32_ps(_mm256_castps_si256(self.0)) })
    }
}

/// For each byte, the places of the bits that are set in it.
static SET_BITS: [[u8; 8]; 256] = {
    let (mut table, mut byte) = ([[0; 8]; 256], 0);
    while byte < table.len() {
        let (mut bits, mut count) = (byte, 0);
        while bits != 0 {
            (table[byte][count], bits, count) = (bits.trailing_zeros() as u8, bits & (bits - 1), count + 1);
        }
        byte += 1;
    }
    table
};

impl SearchLanes for F32x8 {
    #[inline(always)]
    fn lanes_below_as_unsigned(self, limit: Self) -> u32 {
        // SAFETY: the vectors prove AVX2.
        unsafe {
            let (own, limit) = (_mm256_castps_si256(self.0), _mm256_castps_si256(limit.0));
            let not_below = _mm256_cmpeq_epi32(_mm256_max_epu32(own, limit), own);
            _mm256_movemask_ps(_mm256_castsi256_ps(not_below)) as u32 ^ 0xff
        }
    }

    #[inline(always)]
    fn store_chosen(self, chosen: u32, values: &mut [f32]) {
        let lanes = &SET_BITS[chosen as usize % 256];
        // SAFETY: the vector proves AVX2, and the entry has the eight bytes that are read.
        Self(unsafe {
            _mm256_permutevar8x32_ps(self.0, _mm256_cvtepu8_epi32(_mm_loadl_epi64(lanes.as_ptr().cast())))
        })
        .store(values);
    }
}

impl PairLanes for F32x8 {
    /// Vector k holds the records k and k + 4, so no value moves between the halves.
    #[inline(always)]
    fn fields([a, b, c, d]: [Self; 4]) -> [Self; 4] {
        // SAFETY: the vectors prove AVX2.
        unsafe {
            let low = [_mm256_unpacklo_ps(a.0, b.0), _mm256_unpacklo_ps(c.0, d.0)];
            let high = [_mm256_unpackhi_ps(a.0, b.0), _mm256_unpackhi_ps(c.0, d.0)];
            [
                Self(_mm256_shuffle_ps::<0x44>(low[0], low[1])),
                Self(_mm256_shuffle_ps::<0xee>(low[0], low[1])),
                Self(_mm256_shuffle_ps::<0x44>(high[0], high[1])),
                Self(_mm256_shuffle_ps::<0xee>(high[0], high[1])),
            ]
        }
    }

    #[inline(always)]
    fn records(fields: [Self; 4]) -> [Self; 4] {
        Self::fields(fields)
    }

    #[inline(always)]
    unsafe fn load_records(isa: Avx2, from: *const [f32; 4], place: impl Fn(usize) -> u32) -> [Self; 4] {
        let mut records = [Self::zero(isa); 4];
        for k in 0..4 {
            // SAFETY: the token proves AVX2, and the caller vouches for the records.
            records[k] = Self(unsafe {
                _mm256_loadu2_m128(
                    record(from.cast_mut(), place(k + 4)).cast(),
                    record(from.cast_mut(), place(k)).cast(),
                )
            });
        }
        records
    }

    #[inline(always)]
    unsafe fn add_records(_: Avx2, records: [Self; 4], to: *mut [f32; 4], places: &[u32]) {
        for k in 0..8 {
            // SAFETY: the token proves AVX2, and the caller vouches for the records.
            unsafe {
                let (record, both) = (record(to, places[k]).cast::<f32>(), records[k % 4].0);
                let term =
                    if k < 4 { _mm256_castps256_ps128(both) } else { _mm256_extractf128_ps::<1>(both) };
                _mm_storeu_ps(record, _mm_add_ps(term, _mm_loadu_ps(record)));
            }
        }
    }

    #[inline(always)]
    fn subtract_sum(_: Avx2, [a, b, c, d]: [Self; 4], total: &mut [f32; 4]) {
        let sum = ((a + b) + (c + d)).0;
        // SAFETY: the token proves AVX2, and the record is as long as a half.
        unsafe {
            let sum = _mm_add_ps(_mm256_castps256_ps128(sum), _mm256_extractf128_ps::<1>(sum));
            _mm_storeu_ps(total.as_mut_ptr(), _mm_sub_ps(_mm_loadu_ps(total.as_ptr()), sum));
        }
    }
}

impl PairLanes for F64x4 {
    #[inline(always)]
    fn fields(records: [Self; 4]) -> [Self; 4] {
        unzip(records)
    }

    #[inline(always)]
    fn records(fields: [Self; 4]) -> [Self; 4] {
        zip(fields)
    }
}

impl Coordinates for F64x4 {
    #[inline(always)]
    fn lanes_below(self, limit: Self) -> u32 {
        // SAFETY: the vectors prove AVX2.
        unsafe { _mm256_movemask_pd(_mm256_cmp_pd::<_CMP_LT_OQ>(self.0, limit.0)) as u32 }
    }

    #[inline(always)]
    fn coordinates_less(self, other: Self) -> Self {
        self - other
    }

    #[inline(always)]
    fn coordinates_as_floats(self) -> Self {
        self
    }
}
