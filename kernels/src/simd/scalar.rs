//! One lane: the reference that the other back ends are tested against.

use super::{Isa, Vector};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Scalar;

impl Isa for Scalar {
    #[inline(never)]
    fn run<R>(self, code: impl FnOnce() -> R) -> R {
        code()
    }
}

macro_rules! one_lane {
    ($float:ty) => {
        // SAFETY: a float is one lane of itself.
        unsafe impl Vector for $float {
            type Float = Self;
            type Isa = Scalar;
            const LANES: usize = 1;

            #[inline(always)]
            fn splat(_: Scalar, value: Self) -> Self {
                value
            }

            #[inline(always)]
            fn mul_add(self, factor: Self, addend: Self) -> Self {
                self * factor + addend
            }

            #[inline(always)]
            fn min(self, other: Self) -> Self {
                if self < other { self } else { other }
            }

            #[inline(always)]
            fn max(self, other: Self) -> Self {
                if self > other { self } else { other }
            }

            #[inline(always)]
            fn zip(self, other: Self) -> [Self; 2] {
                [self, other]
            }

            #[inline(always)]
            fn sums(vectors: [Self; 3]) -> [Self; 3] {
                vectors
            }
        }
    };
}

one_lane!(f32);
one_lane!(f64);
