//! What a caller can say before the first frame.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::Coulomb;
use super::setup::Setup;
use crate::plan::Threads;
use crate::{Backend, Boundary, Cell, ChargeTotals, Error, Exclusions, Precision, Tuner, Workers};

/// The options of a solver. [`Coulomb::builder`] makes one.
#[must_use]
pub struct CoulombBuilder<T> {
    cell: Cell,
    wishes: Tuner<'static>,
    exclusions: Exclusions,
    boundary: Option<Boundary>,
    chooses_gap: bool,
    frames: usize,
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
            chooses_gap: false,
            frames: usize::MAX,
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

    /// Lets the solver choose the vacuum of a [slab](Boundary::slab), so that the tolerance holds against
    /// the sum in two dimensions. The cell's vector across the slab then has no effect.
    pub fn choose_gap(self, chooses_gap: bool) -> Self {
        Self { chooses_gap, ..self }
    }

    /// How many like frames to expect, which is otherwise any number. If tuning would not pay for itself
    /// over so few, the solver takes a slower method that needs none, since it suits any positions.
    pub fn expected_frames(self, frames: usize) -> Self {
        Self { frames, ..self }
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
        let Self { cell, wishes, exclusions, boundary, chooses_gap, frames, threads, .. } = self;
        Error::check_count("the number of expected frames", frames, 1, usize::MAX)?;
        if wishes.has_ranks() {
            return Err(Error::Unsupported { reason: "ranks can share a plan, but not the whole sum" });
        }
        let (constant, backend) = wishes.checked_wishes()?;
        let (wishes, workers) = (wishes.precision::<T>(), threads.start()?);
        let setup = Setup {
            cell,
            working: cell,
            reduced: cell.reduced(),
            height: None,
            wishes,
            constant,
            backend,
            exclusions,
            boundary,
            chooses_gap,
            frames,
            workers,
        };
        Ok(Coulomb { setup: Box::new(setup), engine: None })
    }
}

impl<T> fmt::Debug for CoulombBuilder<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CoulombBuilder").field("wishes", &self.wishes).finish_non_exhaustive()
    }
}
