//! What a caller can say before the first frame.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::{Coulomb, Setup};
use crate::plan::Threads;
use crate::{Backend, Boundary, Cell, ChargeTotals, Error, Exclusions, Precision, Tuner, Workers};

/// The options of a solver. [`Coulomb::builder`] makes one.
#[must_use]
pub struct CoulombBuilder<T> {
    cell: Cell,
    wishes: Tuner<'static>,
    exclusions: Exclusions,
    boundary: Option<Boundary>,
    threads: Threads,
    float: PhantomData<T>,
}

impl<T: Precision> CoulombBuilder<T> {
    pub(super) fn new(cell: Cell) -> Self {
        Self {
            cell,
            wishes: Tuner::from_totals(cell, ChargeTotals::default()),
            exclusions: Exclusions::default(),
            boundary: None,
            threads: Threads::Own(1),
            float: PhantomData,
        }
    }

    /// The RMS force error allowed, in place of the [default](Tuner::default_tolerance).
    pub fn tolerance(self, tolerance: f64) -> Self {
        self.tuning(|tuner| tuner.tolerance(tolerance))
    }

    /// The factor of q q / r in the tolerance and in all results. The default is 1. It takes the place of
    /// any that the exclusions or the boundary have.
    pub fn coulomb_constant(self, constant: f64) -> Self {
        self.tuning(|tuner| tuner.coulomb_constant(constant))
    }

    /// Pairs whose nearest image is left out or scaled.
    pub fn exclusions(self, exclusions: Exclusions) -> Self {
        Self { exclusions, ..self }
    }

    /// A boundary in place of the conductor.
    pub fn boundary(self, boundary: Boundary) -> Self {
        Self { boundary: Some(boundary), ..self }
    }

    /// Uses this instruction set instead of the widest.
    pub fn backend(self, backend: Backend) -> Self {
        self.tuning(|tuner| tuner.backend(backend))
    }

    /// Shares each step among this many threads, as [for a plan](crate::Builder::threads).
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Threads::Own(threads), ..self }
    }

    /// Shares each step on the engine's own pool, in place of [`threads`](Self::threads).
    pub fn workers(self, workers: impl Workers + Send + 'static) -> Self {
        Self { threads: Threads::Lent(Arc::new(workers)), ..self }
    }

    /// Pins settings, as in `.tuning(|tuner| tuner.cutoff(1.0).support(5))`. What is not pinned is
    /// chosen for the least time, with the prolate split and forces that conserve energy.
    ///
    /// The frames take the place of the tuner's cell, charges and sample, and `T` that of its precision.
    pub fn tuning(self, set: impl FnOnce(Tuner<'static>) -> Tuner<'static>) -> Self {
        Self { wishes: set(self.wishes), ..self }
    }

    /// Makes the solver. It does its tuning and allocation on the first frame.
    pub fn build(self) -> Result<Coulomb<T>, Error> {
        let Self { cell, wishes, exclusions, boundary, threads, .. } = self;
        if wishes.has_ranks() {
            return Err(Error::Unsupported { reason: "ranks can share a plan, but not the whole sum" });
        }
        let (constant, backend) = wishes.checked_wishes()?;
        let (wishes, workers) = (wishes.precision::<T>(), threads.start()?);
        let setup =
            Setup { cell, reduced: cell.reduced(), wishes, constant, backend, exclusions, boundary, workers };
        Ok(Coulomb { setup: Box::new(setup), engine: None })
    }
}

impl<T> fmt::Debug for CoulombBuilder<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CoulombBuilder").field("wishes", &self.wishes).finish_non_exhaustive()
    }
}
