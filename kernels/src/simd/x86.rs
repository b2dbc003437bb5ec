//! What the two x86 back ends share.

/// Makes a vector type of an x86 register, with the arithmetic operators.
macro_rules! x86_vector {
    ($name:ident($register:ty): $($operator:ident $method:ident $intrinsic:ident),*) => {
        #[derive(Clone, Copy, Debug)]
        #[repr(transparent)]
        pub struct $name($register);

        $(impl core::ops::$operator for $name {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                // SAFETY: the vector proves that its instructions exist.
                Self(unsafe { $intrinsic(self.0, other.0) })
            }
        })*
    };
}

/// The rounding mode: to the nearest integer, and silently.
pub(super) const NEAREST: i32 =
    core::arch::x86_64::_MM_FROUND_TO_NEAREST_INT | core::arch::x86_64::_MM_FROUND_NO_EXC;

/// The methods of [`Vector`](super::Vector) that are one x86 instruction each.
macro_rules! x86_methods {
    ($splat:ident, $mul_add:ident, $min:ident, $max:ident, $divide:ident, $root:ident, $round:expr) => {
        #[inline(always)]
        fn splat(_: Self::Isa, value: Self::Float) -> Self {
            // SAFETY: the token proves that the instruction exists.
            Self(unsafe { $splat(value) })
        }

        #[inline(always)]
        fn mul_add(self, factor: Self, addend: Self) -> Self {
            // SAFETY: the vector proves that the instruction exists.
            Self(unsafe { $mul_add(self.0, factor.0, addend.0) })
        }

        #[inline(always)]
        fn min(self, other: Self) -> Self {
            // SAFETY: the vector proves that the instruction exists.
            Self(unsafe { $min(self.0, other.0) })
        }

        #[inline(always)]
        fn max(self, other: Self) -> Self {
            // SAFETY: the vector proves that the instruction exists.
            Self(unsafe { $max(self.0, other.0) })
        }

        #[inline(always)]
        fn divide(self, divisor: Self) -> Self {
            // SAFETY: the vector proves that the instruction exists.
            Self(unsafe { $divide(self.0, divisor.0) })
        }

        #[inline(always)]
        fn root(self) -> Self {
            // SAFETY: the vector proves that the instruction exists.
            Self(unsafe { $root(self.0) })
        }

        #[inline(always)]
        fn nearest(self, _: Self::Isa) -> Self {
            // SAFETY: the vector proves that the instruction exists.
            Self(unsafe { $round(self.0) })
        }
    };
}

pub(super) use {x86_methods, x86_vector};
