//! What a solver has chosen.

use kaiser_pme_kernels::PairFunction;

use crate::{Error, ForceError, PairPolynomial, Real, Settings, Split};

/// How a [`Coulomb`](crate::Coulomb) or a [`Dispersion`](crate::Dispersion) sums, and what is known of the error and the cost.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Method {
    pub(super) split: Split,
    pub(super) settings: Option<Settings>,
    pub(super) tolerance: f64,
    pub(super) run_error: ForceError,
    pub(super) cost: f64,
    /// Of the pair function's polynomial.
    pub(super) accuracy: f64,
    pub(crate) pairs_per_charge: f64,
    /// Of the atoms around a typical one. It is infinite if the method suits any positions.
    pub(crate) density: f64,
    /// The error that it is held to have, over the one that random charges would have.
    pub(crate) excess: f64,
}

impl Method {
    /// The split, with its cutoff.
    pub fn split(&self) -> Split {
        self.split
    }

    /// Those of the mesh. There are none if the modes are summed one by one, as suits few charges.
    pub fn settings(&self) -> Option<&Settings> {
        self.settings.as_ref()
    }

    /// The tolerance aimed at, which is the default one unless another was given.
    pub fn tolerance(&self) -> f64 {
        self.tolerance
    }

    /// False only if no tolerance was given, and the pins or the float rule out the default one.
    pub fn meets_tolerance(&self) -> bool {
        self.run_error.total() <= self.tolerance
    }

    /// The error that it is held to have over a run, [as for a plan](crate::Tuned::run_error). The
    /// rounding includes that of the pairs.
    pub fn run_error(&self) -> ForceError {
        self.run_error
    }

    /// The modelled time of one step, in nanoseconds on one core of a recent processor.
    pub fn cost(&self) -> f64 {
        self.cost
    }

    pub(crate) fn pair_function<T: Real>(&self) -> Result<PairFunction<T>, Error> {
        PairFunction::of(&PairPolynomial::new(&self.split, self.accuracy)?)
    }

    pub(super) fn is_better_than(&self, other: &Self) -> bool {
        let rank = |method: &Self| (method.run_error.total().max(method.tolerance), method.cost);
        rank(self) <= rank(other)
    }
}
