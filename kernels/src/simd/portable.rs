//! 128-bit vectors through `wide`: SSE2, NEON, WebAssembly SIMD, or plain arrays.

use wide::{f32x4, f64x2};

use super::{Isa, Vector};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Portable;

impl Isa for Portable {
    #[inline(never)]
    fn run<R>(self, code: impl FnOnce() -> R) -> R {
        code()
    }
}

macro_rules! wide_vector {
    ($vector:ty, [$float:ty; $lanes:literal]) => {
        // SAFETY: `wide`'s vectors are `Pod`, with the size of their array.
        unsafe impl Vector for $vector {
            type Float = $float;
            type Isa = Portable;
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
            fn zip(self, other: Self) -> [Self; 2] {
                [self.interleave_low(other), self.interleave_high(other)]
            }

            #[inline(always)]
            fn sums([a, b, c]: [Self; 3]) -> [$float; 3] {
                [a.reduce_add(), b.reduce_add(), c.reduce_add()]
            }
        }
    };
}

wide_vector!(f32x4, [f32; 4]);
wide_vector!(f64x2, [f64; 2]);
