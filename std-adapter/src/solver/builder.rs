//! What a caller can say before the first frame.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::setup::Setup;
use super::state::Solver;
use super::term::{Role, Term};
use super::workspace::Workspace;
use crate::plan::Threads;
use crate::tuner::Options;
use crate::{
    Backend, Boundary, Cell, ChargeTotals, Error, Exceptions, Exclusions, Interaction, LennardJones,
    Periodicity, Precision, Ranks, Tuner, Workers,
};

/// The options of the solver `S`. Each solver's `builder` makes one, as
/// [`Coulomb::builder`](crate::Coulomb::builder) does.
#[must_use]
pub struct SolverBuilder<S> {
    cell: Cell,
    periodicity: Periodicity,
    tuner: Tuner<'static>,
    exclusions: Exclusions,
    pub(super) exceptions: Option<Exceptions>,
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
            periodicity: Periodicity::ALL,
            tuner: Tuner::from_totals(cell, ChargeTotals::default()),
            exclusions: Exclusions::default(),
            exceptions: None,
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

    /// The axes along which the system repeats, which are otherwise all three.
    ///
    /// The cell's vectors along the others have no effect. The solver finds how far the atoms reach there, and
    /// follows them.
    pub fn periodicity(self, periodicity: Periodicity) -> Self {
        Self { periodicity, ..self }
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

    /// Shares the sum among ranks, each of which passes its own atoms and its ghosts, as
    /// [`set_atoms`](crate::Nonbonded::set_atoms) describes.
    ///
    /// All ranks then make the same calls in the same order, from `build` on. An error on one is an error on all.
    pub fn ranks(self, ranks: impl Ranks + 'static) -> Self {
        self.tuning(|tuner| tuner.ranks(ranks))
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
        let terms = |options: &Options| {
            interactions
                .iter()
                .map(|&interaction| Term::new(options.with_interaction(interaction), Role::Alone))
                .collect()
        };
        let exceptions = Exceptions::of_one_term(self.exclusions.clone());
        self.with_terms::<T>(terms, exceptions, None)
    }

    /// A solver with a Coulomb term that carries a Lennard-Jones term.
    pub(super) fn nonbonded<T: Precision>(mut self, table: LennardJones) -> Result<Box<Solver>, Error> {
        let terms = |options: &Options| {
            let coulomb = Term::new(options.with_interaction(Interaction::Coulomb), Role::Carrier);
            vec![coulomb, Term::new(options.for_lennard_jones(), Role::LennardJones)]
        };
        let exceptions =
            self.exceptions.take().map_or_else(|| Exceptions::of_exclusions(self.exclusions.clone()), Ok)?;
        self.with_terms::<T>(terms, exceptions, Some(table))
    }

    fn with_terms<T: Precision>(
        self,
        terms: impl Fn(&Options) -> Vec<Term>,
        exceptions: Exceptions,
        lennard_jones: Option<LennardJones>,
    ) -> Result<Box<Solver>, Error> {
        let Self { cell, periodicity, tuner, boundary, chooses_gap, frames, threads, .. } = self;
        let own = tuner.precision::<T>().options;
        let start = || {
            Error::check_count("the number of expected frames", frames, 1, usize::MAX)?;
            terms(&own).iter().try_for_each(|term| term.options.check())?;
            if own.has_ranks() && !exceptions.is_empty() {
                return Err(Error::Unsupported {
                    reason: "on ranks, exclusions and exceptions come with set_atoms",
                });
            }
            threads.start()
        };
        let workers = start();
        let powers: Vec<_> = terms(&own).iter().map(|term| term.options.interaction()).collect();
        let options = own.for_solver(
            workers.as_ref().map(|_| (powers, periodicity, frames, &lennard_jones)).map_err(|&error| error),
        )?;
        let (Options { single, backend, .. }, workers, terms) = (own, workers?, terms(&options));
        let setup = Setup {
            cell,
            single,
            backend,
            exceptions,
            lennard_jones,
            boundary,
            chooses_gap,
            periodicity,
            is_judged: true,
            frames,
            workers,
            group: options.group,
            workspaces: (Workspace::new(), Workspace::new()),
        };
        setup.periodicity().map(|_| Solver::new(setup, terms))
    }
}

impl<S> fmt::Debug for SolverBuilder<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SolverBuilder").field("tuner", &self.tuner).finish_non_exhaustive()
    }
}
