//! One lane: the reference that the other back ends are tested against.

use super::{Isa, Vector};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Scalar;

impl Isa for Scalar {
    type Narrower = Self;

    #[inline(always)]
    fn narrower(self) -> Self {
        self
    }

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
            type Half = Self;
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
            fn exchange<const RUN: usize>(self, other: Self) -> [Self; 2] {
                [self, other]
            }
        }
    };
}

one_lane!(f32);
one_lane!(f64);
