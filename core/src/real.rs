//! The two floating-point types.

use core::fmt::Debug;
use core::ops::{AddAssign, MulAssign};

mod sealed {
    pub trait Sealed {}
    impl Sealed for f32 {}
    impl Sealed for f64 {}
}

/// `f32` or `f64`.
pub trait Real:
    sealed::Sealed + num_traits::Float + AddAssign + MulAssign + Default + Debug + Send + Sync + 'static
{
    /// The nearest value to `value`.
    fn narrow(value: f64) -> Self;
    /// The same value as an `f64`.
    fn widen(self) -> f64;

    #[doc(hidden)]
    fn floats(values: &[Self]) -> Floats<'_>;
}

/// An array of either float, for code that is compiled before the caller's float is known.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub enum Floats<'a> {
    Single(&'a [f32]),
    Double(&'a [f64]),
}

impl Real for f32 {
    #[inline(always)]
    fn narrow(value: f64) -> Self {
        value as f32
    }

    #[inline(always)]
    fn widen(self) -> f64 {
        f64::from(self)
    }

    #[inline(always)]
    fn floats(values: &[Self]) -> Floats<'_> {
        Floats::Single(values)
    }
}

impl Real for f64 {
    #[inline(always)]
    fn narrow(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn widen(self) -> f64 {
        self
    }

    #[inline(always)]
    fn floats(values: &[Self]) -> Floats<'_> {
        Floats::Double(values)
    }
}
