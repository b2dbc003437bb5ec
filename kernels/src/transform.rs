//! The safe face of the solve.

use kaiser_pme_core::{Error, Mesh};

use crate::backend::Backend;
use crate::dispatch::Precision;
use crate::simd::InstructionSet;
use crate::solve::{self, Convolution, Direction, Filter, ModeSums};
use crate::threads::{Team, Workers};

/// The floats of storage that a [`Transform`] needs for up to so many threads, with or without a gradient.
pub const fn transform_size(mesh: Mesh, threads: usize, gradient: bool) -> usize {
    solve::storage_length(mesh, threads, gradient)
}

/// Whether every size of the mesh is a product of primes up to 13. A [`Transform`] takes any mesh,
/// but its time per point grows in proportion to a larger prime.
pub fn transform_is_fast(mesh: Mesh) -> bool {
    mesh.size().into_iter().all(solve::is_fast)
}

/// Convolution on one mesh by FFT, with its tables and scratch in the storage `F`.
#[derive(Clone, Debug)]
pub struct Transform<T, F> {
    convolution: Convolution<T>,
    storage: F,
}

impl<T: Precision, F: AsMut<[T]>> Transform<T, F> {
    /// Plans the transforms of a mesh, in storage of at least [`transform_size`].
    pub fn new(backend: Backend, mesh: Mesh, storage: F) -> Result<Self, Error> {
        Self::with_convolution(T::convolution(backend, mesh), storage)
    }

    /// The same, for a program that is to link only this back end and the passes of an X × Y × Z mesh.
    pub fn fixed<I: InstructionSet, const X: usize, const Y: usize, const Z: usize>(
        _isa: I,
        storage: F,
    ) -> Result<Self, Error> {
        let convolution = const {
            let Ok(mesh) = Mesh::new([X, Y, Z]) else { panic!("the mesh is outside the limits") };
            // SAFETY: `_isa` proves the instructions.
            unsafe { Convolution::new::<T::Lanes<I>>(mesh) }
        };
        Self::with_convolution(convolution, storage)
    }

    fn with_convolution(convolution: Convolution<T>, mut storage: F) -> Result<Self, Error> {
        convolution.fill_roots(storage.as_mut())?;
        Ok(Self { convolution, storage })
    }

    /// Replaces `mesh` by the unnormalised inverse transform of the influence times its transform.
    /// The sums are zero unless the filter has a slope.
    ///
    /// `gradient` gets the result's derivatives along the three axes, per mesh spacing.
    pub fn convolve(
        &mut self,
        mesh: &mut [T],
        filter: Filter<'_, T>,
        gradient: Option<[&mut [T]; 3]>,
        workers: &dyn Workers,
    ) -> Result<ModeSums, Error> {
        self.convolution.run(Team::new(workers), self.storage.as_mut(), mesh, filter, gradient)
    }

    /// The first or the last third of [`convolve`](Self::convolve), on the same points of every plane.
    #[doc(hidden)]
    pub fn along_x(
        &mut self,
        columns: &mut [T],
        band: usize,
        direction: Direction,
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        self.convolution.along_x(Team::new(workers), self.storage.as_mut(), columns, band, direction)
    }

    /// The middle third, on the planes of the filter's frequencies.
    #[doc(hidden)]
    pub fn filter_planes(
        &mut self,
        planes: &mut [T],
        filter: Filter<'_, T>,
        gradient: Option<[&mut [T]; 3]>,
        workers: &dyn Workers,
    ) -> Result<ModeSums, Error> {
        self.convolution.filter_planes(Team::new(workers), self.storage.as_mut(), planes, filter, gradient)
    }
}
