//! 128-bit vectors through `wide`: SSE2, NEON, WebAssembly SIMD, or plain arrays.

use bytemuck::cast;
use wide::{f32x4, f64x2, i32x4};

use super::{Coordinates, InstructionSet, Isa, PairLanes, SearchLanes, Vector, unzip, zip};

/// 128-bit vectors as the build's target has them: SSE2, NEON or WebAssembly SIMD.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Portable;

impl InstructionSet for Portable {}

impl Isa for Portable {
    type Single = f32x4;
    type Double = f64x2;

    #[inline(always)]
    unsafe fn assume() -> Self {
        Self
    }

    #[inline(never)]
    fn run<R>(self, code: impl FnOnce() -> R) -> R {
        code()
    }
}

macro_rules! wide_vector {
    ($vector:ty, [$float:ty; $lanes:literal], $less:expr, $value:expr) => {
        impl PairLanes for $vector {
            #[inline(always)]
            fn fields(records: [Self; 4]) -> [Self; 4] {
                unzip(records)
            }

            #[inline(always)]
            fn records(fields: [Self; 4]) -> [Self; 4] {
                zip(fields)
            }
        }

        impl Coordinates for $vector {
            #[inline(always)]
            fn lanes_below(self, limit: Self) -> u32 {
                self.simd_lt(limit).to_bitmask()
            }

            #[inline(always)]
            fn coordinates_less(self, other: Self) -> Self {
                $less(self, other)
            }

            #[inline(always)]
            fn coordinates_as_floats(self) -> Self {
                $value(self)
            }
        }

        // SAFETY: `wide`'s vectors are `Pod`, with the size of their array.
        unsafe impl Vector for $vector {
            type Float = $float;
            type Isa = Portable;
            type Narrow = Self;
            const LANES: usize = $lanes;

            #[inline(always)]
            fn splat(_: Portable, value: $float) -> Self {
                Self::splat(value)
            }

            #[inline(always)]
            fn mul_add(self, factor: Self, addend: Self) -> Self {
                self.mul_add(factor, addend)
            }

            #[inline(always)]
            fn min(self, other: Self) -> Self {
                self.fast_min(other)
            }

            #[inline(always)]
            fn max(self, other: Self) -> Self {
                self.fast_max(other)
            }

            #[inline(always)]
            fn divide(self, divisor: Self) -> Self {
                self / divisor
            }

            #[inline(always)]
            fn root(self) -> Self {
                self.sqrt()
            }

            #[inline(always)]
            fn where_below(self, key: Self, limit: Self) -> Self {
                self & key.simd_lt(limit)
            }

            #[inline(always)]
            fn exchange<const RUN: usize>(self, other: Self) -> [Self; 2] {
                let (mut first, mut second) = (self.to_array(), other.to_array());
                for lane in 0..$lanes {
                    if lane & RUN != 0 {
                        core::mem::swap(&mut first[lane], &mut second[lane - RUN]);
                    }
                }
                [Self::from_array(first), Self::from_array(second)]
            }
        }
    };
}

wide_vector!(f32x4, [f32; 4], |a, b| cast(cast::<_, i32x4>(a) - cast::<_, i32x4>(b)), |a| cast::<_, i32x4>(
    a
)
.round_float());
wide_vector!(f64x2, [f64; 2], |a, b| a - b, |a| a);

impl SearchLanes for f32x4 {}
