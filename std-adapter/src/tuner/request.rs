//! A request with its defaults filled in, and the rule by which it is met or refused.
//!
//! A trial is a heuristic. Near the least error it may meet one tolerance and miss a looser one. So
//! it decides alone only where there is plenty of room. Elsewhere a descent decides, which is the same
//! for every tolerance: all above its result are met, all below are refused, and a refusal names it.

use super::bounds::Bounds;
use super::budget::IK_FACTOR;
use super::check::Sample;
use super::cost::CostModel;
use super::ladder;
use super::progress::Interrupt;
use super::search::Candidate;
use super::space::Pins;
use super::trial::{Choice, Trial};
use crate::{Cell, ChargeTotals, Derivative, Error, Estimator, Pme, Precision, Settings, Split};

/// Where estimates promise this many times less than a tolerance, a descent would surely meet it.
const PLENTY_OF_ROOM: f64 = 8.0;

/// All errors are for a Coulomb constant of 1.
pub(super) struct Request<'a> {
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
    pub(super) interrupt: &'a Interrupt,
}

/// The settings to use, or those with the least error if even that is too much.
pub(super) enum Answer {
    Met(Choice),
    Refused(Choice),
}

impl Request<'_> {
    /// The same at another cutoff, by estimates alone.
    pub(super) fn at(self, cutoff: f64) -> Self {
        Self { cutoff, sample: None, ..self }
    }

    pub(super) fn answer(&self, pins: Pins, progress: &dyn Fn(f64)) -> Result<Answer, Error> {
        let mut trial = Trial::new(self, pins)?;
        let mut tried = None;
        if trial.reaches(self.most / PLENTY_OF_ROOM)? {
            let choice = trial.aim_at(self.tolerance, progress)?;
            if choice.judged <= self.most
                && (self.sample.is_none() || trial.reaches(self.most / PLENTY_OF_ROOM)?)
            {
                return Ok(Answer::Met(choice));
            }
            tried = Some(choice);
        }
        let mut descent = Trial::new(self, pins)?;
        let safe = descent.descend(self.most)?;
        if safe.judged > self.most {
            return Ok(Answer::Refused(safe));
        }
        let choice = match tried {
            Some(choice) => choice,
            None if descent.is_out_of_time() => safe,
            None => trial.aim_at(self.tolerance, progress)?,
        };
        Ok(Answer::Met(if choice.judged <= self.most { choice } else { safe }))
    }

    /// What keeps the error of the best settings from falling further.
    pub(super) fn limit(&self, pins: &Pins, Candidate { error, estimate, .. }: &Candidate) -> &'static str {
        if estimate.direct > estimate.reciprocal && pins.fix_split() {
            "the direct part of the given split at this cutoff"
        } else if error.rounding() > 0.5 * error.alias().hypot(error.off_mesh()) {
            if self.model.single { "the rounding of f32" } else { "the rounding of f64" }
        } else if pins.mesh.is_some() {
            if pins.support.is_some() { "the given mesh and support" } else { "the given mesh" }
        } else if pins.support.is_some() || pins.window.is_some() || pins.shape.is_some() {
            "the given window or support, on the largest mesh"
        } else {
            "the largest mesh, which goes further with a longer cutoff"
        }
    }

    /// With a sample, the largest mesh must take no longer to measure with ik forces than without.
    pub(super) fn most_points(&self, derivative: Derivative) -> usize {
        let share = if self.sample.is_some() && derivative == Derivative::Ik { IK_FACTOR } else { 1.0 };
        (ladder::most_points(self.totals.count()) as f64 / share) as usize
    }

    pub(super) fn direct_error(&self, split: &Split) -> f64 {
        self.bounds.direct(self.estimator.direct(split), split)
    }

    pub(super) fn plan<T: Precision>(&self, settings: &Settings) -> Result<Pme<T>, Error> {
        let group = self.sample.map(Sample::group).cloned().unwrap_or_default();
        Pme::builder(self.cell, settings).backend(self.model.backend).group(&group).build()
    }
}
