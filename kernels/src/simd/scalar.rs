//! One lane: the reference that the other back ends are tested against.

use super::{Coordinates, InstructionSet, Isa, PairLanes, SearchLanes, Vector, unzip, zip};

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
    ($float:ty, $less:expr, $value:expr) => {
        impl PairLanes for $float {
            #[inline(always)]
            fn fields(records: [Self; 4]) -> [Self; 4] {
                unzip(records)
            }

            #[inline(always)]
            fn records(fields: [Self; 4]) -> [Self; 4] {
                zip(fields)
            }
        }

        impl Coordinates for $float {
            #[inline(always)]
            fn lanes_below(self, limit: Self) -> u32 {
                u32::from(self < limit)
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
            fn max(self, other: Self) -> Self {
                if self > other { self } else { other }
            }

            #[inline(always)]
            fn divide(self, divisor: Self) -> Self {
                self / divisor
            }

            #[inline(always)]
            fn root(self) -> Self {
                libm::Libm::<Self>::sqrt(self)
            }

            #[inline(always)]
            fn where_below(self, key: Self, limit: Self) -> Self {
                if key < limit { self } else { 0.0 }
            }

            #[inline(always)]
            fn exchange<const RUN: usize>(self, other: Self) -> [Self; 2] {
                [self, other]
            }
        }
    };
}

one_lane!(f32, |a: f32, b: f32| f32::from_bits(a.to_bits().wrapping_sub(b.to_bits())), |a: f32| a.to_bits()
    as i32
    as f32);
one_lane!(f64, |a, b| a - b, |a| a);

impl SearchLanes for f32 {}
