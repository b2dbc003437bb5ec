//! What a caller can say before the first frame.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::setup::Setup;
use super::state::Solver;
use crate::plan::Threads;
use crate::tuner::Options;
use crate::{
    Backend, Boundary, Cell, ChargeTotals, Error, Exclusions, Interaction, Precision, Tuner, Workers,
};

/// The options of the solver `S`. [`Coulomb::builder`](crate::Coulomb::builder) and
/// [`Dispersion::builder`](crate::Dispersion::builder) make one.
#[must_use]
pub struct SolverBuilder<S> {
    cell: Cell,
    tuner: Tuner<'static>,
    exclusions: Exclusions,
    pub(super) boundary: Option<Boundary>,
    pub(super) chooses_gap: bool,
    frames: usize,
    threads: Threads,
    solver: PhantomData<fn() -> S>,
}

impl<S> SolverBuilder<S> {
    pub(super) fn new(cell: Cell) -> Self {
        Self {
            cell,
            tuner: Tuner::from_totals(cell, ChargeTotals::default()),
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
        Self { tuner: set(self.tuner), ..self }
    }

    /// A solver with one term for each interaction.
    pub(super) fn solver<T: Precision>(self, interactions: &[Interaction]) -> Result<Box<Solver>, Error> {
        let Self { cell, tuner, exclusions, boundary, chooses_gap, frames, threads, .. } = self;
        Error::check_count("the number of expected frames", frames, 1, usize::MAX)?;
        let options = tuner.precision::<T>().options;
        if options.has_ranks() {
            return Err(Error::Unsupported { reason: "ranks can share a plan, but not the whole sum" });
        }
        let terms: Vec<_> =
            interactions.iter().map(|&interaction| options.with_interaction(interaction)).collect();
        terms.iter().try_for_each(Options::check)?;
        let (Options { single, backend, .. }, workers) = (options, threads.start()?);
        Ok(Solver::new(
            Setup { cell, single, backend, exclusions, boundary, chooses_gap, frames, workers },
            terms,
        ))
    }
}

impl<S> fmt::Debug for SolverBuilder<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SolverBuilder").field("tuner", &self.tuner).finish_non_exhaustive()
    }
}
