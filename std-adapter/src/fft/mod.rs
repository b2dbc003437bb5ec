//! FFTs other than the built-in one: the caller's own, or rustfft's.

mod interface;
#[cfg(feature = "rustfft")]
mod rustfft;

pub(crate) use self::interface::BoxedFft;
pub use self::interface::Fft;
#[cfg(feature = "rustfft")]
pub use self::rustfft::RustFft;
use crate::{Mesh, Precision};

/// An FFT that stays fast when a size has a prime factor above 13, if this build has one.
#[cfg(feature = "rustfft")]
pub(crate) fn for_large_primes<T: Precision>(mesh: Mesh) -> Option<BoxedFft<T>> {
    Some(self::rustfft::boxed(mesh))
}

#[cfg(not(feature = "rustfft"))]
pub(crate) fn for_large_primes<T: Precision>(_: Mesh) -> Option<BoxedFft<T>> {
    None
}
