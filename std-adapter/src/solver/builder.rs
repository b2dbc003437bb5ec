//! What a caller can say before the first frame.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::setup::Setup;
use super::{Coulomb, Dispersion, Solver};
use crate::plan::Threads;
use crate::{
    Backend, Boundary, Cell, ChargeTotals, Error, Exclusions, Interaction, Precision, Tuner, Workers,
};

/// The options of the solver `S`. [`Coulomb::builder`] and [`Dispersion::builder`] make one.
#[must_use]
pub struct SolverBuilder<S> {
    cell: Cell,
    wishes: Tuner<'static>,
    exclusions: Exclusions,
    boundary: Option<Boundary>,
    chooses_gap: bool,
    frames: usize,
    threads: Threads,
    solver: PhantomData<fn() -> S>,
}

impl<S> SolverBuilder<S> {
    pub(super) fn new(cell: Cell) -> Self {
        Self {
            cell,
            wishes: Tuner::from_totals(cell, ChargeTotals::default()),
            exclusions: Exclusions::default(),
            boundary: None,
            chooses_gap: false,
            frames: usize::MAX,
            threads: Threads::Own(1),
            solver: PhantomData,
        }
    }

    /// The RMS force error allowed, in place of 1e-4 of the force between neighbours.
    pub fn tolerance(self, tolerance: f64) -> Self {
        self.tuning(|tuner| tuner.tolerance(tolerance))
    }

    /// Pairs whose nearest image is left out or scaled.
    pub fn exclusions(self, exclusions: Exclusions) -> Self {
        Self { exclusions, ..self }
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
    /// chosen for the least time, with the prolate or fitted split and forces that conserve energy.
    ///
    /// The frames take the place of the tuner's cell, charges and sample, and the solver that of its
    /// precision and interaction.
    pub fn tuning(self, set: impl FnOnce(Tuner<'static>) -> Tuner<'static>) -> Self {
        Self { wishes: set(self.wishes), ..self }
    }

    fn solver<T: Precision>(self, interaction: Interaction) -> Result<Solver<T>, Error> {
        let Self { cell, wishes, exclusions, boundary, chooses_gap, frames, threads, .. } = self;
        Error::check_count("the number of expected frames", frames, 1, usize::MAX)?;
        if wishes.has_ranks() {
            return Err(Error::Unsupported { reason: "ranks can share a plan, but not the whole sum" });
        }
        let wishes = wishes.precision::<T>().interaction(interaction);
        let ((constant, backend), workers) = (wishes.checked_wishes()?, threads.start()?);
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
        Ok(Solver { setup: Box::new(setup), engine: None })
    }
}

impl<T: Precision> SolverBuilder<Coulomb<T>> {
    /// The factor of q q / r in the tolerance and in all results. The default is 1. It takes the place of
    /// any that the exclusions or the boundary have.
    pub fn coulomb_constant(self, constant: f64) -> Self {
        self.tuning(|tuner| tuner.coulomb_constant(constant))
    }

    /// A boundary in place of the conductor.
    pub fn boundary(self, boundary: Boundary) -> Self {
        Self { boundary: Some(boundary), ..self }
    }

    /// Lets the solver choose the vacuum of a [slab](Boundary::slab), so that the tolerance holds against
    /// the sum in two dimensions. The cell's vector across the slab then has no effect, and the V of the
    /// tolerance's bounds includes that vacuum.
    pub fn choose_gap(self, chooses_gap: bool) -> Self {
        Self { chooses_gap, ..self }
    }

    /// Makes the solver. It does its tuning and allocation on the first frame.
    pub fn build(self) -> Result<Coulomb<T>, Error> {
        self.solver(Interaction::Coulomb).map(Coulomb)
    }
}

impl<T: Precision> SolverBuilder<Dispersion<T>> {
    /// Makes the solver. It does its tuning and allocation on the first frame.
    pub fn build(self) -> Result<Dispersion<T>, Error> {
        self.solver(Interaction::Dispersion).map(Dispersion::with)
    }
}

impl<S> fmt::Debug for SolverBuilder<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SolverBuilder").field("wishes", &self.wishes).finish_non_exhaustive()
    }
}
