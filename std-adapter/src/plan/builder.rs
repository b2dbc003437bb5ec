//! Making a plan: all the fitting, dispatch and allocation that steps then do without.

use std::fmt;

use kaiser_pme_kernels::Kernels;

use super::buffer::Buffer;
use super::influence::Influence;
use super::located::Located;
use super::solver::Solver;
use super::threads::Threads;
use super::{Pme, Stage};
use crate::fft::BoxedFft;
use crate::limits::MAX_THREADS;
use crate::{Backend, Cell, Derivative, Error, Fft, Precision, Settings, design};

/// How a plan runs on this machine. [`Pme::builder`] makes one.
#[must_use]
pub struct Builder<T> {
    cell: Cell,
    settings: Settings,
    backend: Backend,
    threads: usize,
    fft: Option<BoxedFft<T>>,
}

impl<T: Precision> Builder<T> {
    pub(super) fn new(cell: Cell, settings: Settings) -> Self {
        Self { cell, settings, backend: Backend::widest(), threads: 1, fft: None }
    }

    /// Uses this instruction set instead of the widest.
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// Shares each step among this many threads, which needs the `rayon` feature. The default is
    /// the calling thread alone. Results are the same to the bit for any count.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Uses the caller's FFT.
    pub fn fft(self, fft: impl Fft<T> + Clone + 'static) -> Self {
        Self { fft: Some(BoxedFft::new(fft)), ..self }
    }

    /// Makes the plan.
    pub fn build(self) -> Result<Pme<T>, Error> {
        let Self { cell, settings, backend, threads, fft } = self;
        Error::check_count("the number of threads", threads, 1, MAX_THREADS)?;
        let design = design::tables(&cell, &settings)?;
        let (mesh, ik) = (settings.mesh(), settings.derivative() == Derivative::Ik);
        let new_mesh = || Buffer::zeros(mesh.points());
        Ok(Pme {
            cell,
            settings: design.shape.map_or(settings, |shape| settings.with_shape(shape)),
            backend,
            threads: Threads::new(threads)?,
            kernels: Box::new(Kernels::new(backend, mesh, &design.tables)?),
            solver: Solver::new((backend, threads), mesh, ik, fft)?,
            mesh: new_mesh()?,
            gradient: if ik { Some([new_mesh()?, new_mesh()?, new_mesh()?]) } else { None },
            influence: Influence::new(&cell, &settings, &design.tables)?,
            tables: Box::new(design.tables),
            charges: Located::new(),
            probes: Located::new(),
            stage: Stage::Empty,
            totals: None,
        })
    }
}

impl<T> fmt::Debug for Builder<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("cell", &self.cell)
            .field("settings", &self.settings)
            .finish_non_exhaustive()
    }
}
