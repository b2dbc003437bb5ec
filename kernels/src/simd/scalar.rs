//! One lane: the reference that the other back ends are tested against.

use super::{InstructionSet, Isa, Vector};

/// No vectors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scalar;

impl InstructionSet for Scalar {}

impl Isa for Scalar {
    type Single = f32;
    type Double = f64;

    #[inline(always)]
    unsafe fn assume() -> Self {
        Self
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
            type Narrow = Self;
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
