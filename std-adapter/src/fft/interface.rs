//! What a plan asks of an FFT.

use std::ops::{Deref, DerefMut};

use crate::Mesh;

/// A real-to-complex 3D FFT of one size, in FFTW's conventions.
///
/// A plan brings its own transform, so implement this only to use another. See
/// [`Builder::fft`](crate::Builder::fft).
///
/// For a mesh of K₁ × K₂ × K₃ points, the spectrum has K₁ × K₂ × (⌊K₃/2⌋ + 1) modes as `[re, im]`,
/// with the last axis fastest. Neither direction is normalised.
pub trait Fft<T>: Send + Sync {
    /// The mesh that it transforms.
    fn mesh(&self) -> Mesh;

    /// Sets `spectrum[k]` to Σ `mesh[l]` exp(−2πi k·l/K). It may destroy `mesh`.
    fn forward(&mut self, mesh: &mut [T], spectrum: &mut [[T; 2]]);

    /// Sets `mesh[l]` to Σ `spectrum[k]` exp(2πi k·l/K) over all modes. It may destroy `spectrum`.
    fn inverse(&mut self, spectrum: &mut [[T; 2]], mesh: &mut [T]);
}

/// An [`Fft`] of any type that can still be cloned.
pub(crate) struct BoxedFft<T>(Box<dyn CloneFft<T>>);

trait CloneFft<T>: Fft<T> {
    fn boxed_clone(&self) -> BoxedFft<T>;
}

impl<T, F: Fft<T> + Clone + 'static> CloneFft<T> for F {
    fn boxed_clone(&self) -> BoxedFft<T> {
        BoxedFft::new(self.clone())
    }
}

impl<T> BoxedFft<T> {
    pub(crate) fn new(fft: impl Fft<T> + Clone + 'static) -> Self {
        Self(Box::new(fft))
    }
}

impl<T> Clone for BoxedFft<T> {
    fn clone(&self) -> Self {
        self.0.boxed_clone()
    }
}

impl<T: 'static> Deref for BoxedFft<T> {
    type Target = dyn Fft<T>;

    fn deref(&self) -> &Self::Target {
        &*self.0
    }
}

impl<T: 'static> DerefMut for BoxedFft<T> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut *self.0
    }
}
