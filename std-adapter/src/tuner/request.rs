//! One tolerance at one cutoff, which is what a search works on.

use super::bounds::Bounds;
use super::check::Sample;
use super::cost::{CostModel, IK_FACTOR};
use super::ladder;
use super::options::Options;
use crate::{
    Cell, ChargeTotals, Decomposition, Derivative, Error, Estimator, Pme, Precision, Settings, Split,
};

/// All errors are for a Coulomb constant of 1.
pub(super) struct Request<'a> {
    pub(super) options: &'a Options,
    pub(super) cell: Cell,
    pub(super) totals: ChargeTotals,
    pub(super) estimator: Estimator,
    pub(super) bounds: Bounds,
    pub(super) model: CostModel,
    pub(super) sample: Option<&'a Sample>,
    pub(super) cutoff: f64,
    /// The error to aim at.
    pub(super) tolerance: f64,
    /// The error beyond which settings are no answer. It is no less than the tolerance.
    pub(super) most: f64,
}

impl Request<'_> {
    /// The same at another cutoff, by estimates alone.
    pub(super) fn at(self, cutoff: f64) -> Self {
        Self { cutoff, sample: None, ..self }
    }

    /// With a sample, the largest mesh must take no longer to measure with ik forces than without.
    pub(super) fn most_points(&self, derivative: Derivative) -> usize {
        let share = if self.sample.is_some() && derivative == Derivative::Ik { IK_FACTOR } else { 1.0 };
        (ladder::most_points(self.totals.count()) as f64 / share) as usize
    }

    /// The time of one step with tables of this degree, and of its exchanges.
    pub(super) fn step_cost(
        &self,
        mesh: [usize; 3],
        support: usize,
        degree: usize,
        derivative: Derivative,
    ) -> f64 {
        let exchanges = Decomposition::least_cost(
            mesh.iter().fold(1, |points, &size| size.saturating_mul(points)),
            self.options.ranks_in_cost,
        );
        self.model.step(mesh, support, degree, derivative) + exchanges
    }

    pub(super) fn direct_error(&self, split: &Split) -> f64 {
        self.bounds.direct(self.estimator.direct(split), split)
    }

    pub(super) fn plan<T: Precision>(&self, settings: &Settings) -> Result<Pme<T>, Error> {
        let group = self.sample.map(Sample::group).cloned().unwrap_or_default();
        Pme::builder(self.cell, settings).backend(self.model.backend).group(&group).build()
    }
}
