//! The verdict on settings, from their error on the sample and on the frames that may follow it.

use super::errors::MeasuredError;
use super::exact::{Effort, ExactSum};
use super::frame::MANY_CHARGES;
use super::sample::Sample;
use super::subject::Subject;
use crate::tuner::bounds::{Bounds, ESTIMATE_MARGIN, Parts};
use crate::tuner::cost::{plan_cost, step_cost};
use crate::tuner::progress::Interrupt;
use crate::{Error, Settings, Split};

/// What a measurement must leave to the tolerance, for the reference's error and the next step's positions.
const MEASURED_MARGIN: f64 = 1.01;
/// The standard deviations that it must leave too, where only some charges are probed.
const DEVIATIONS: f64 = 3.0;
/// The reference's error, as a share of the error that it measures.
const REFERENCE_SHARE: f64 = 1.0 / 200.0;
/// The same for many charges, where the reference takes most of the time. It adds 0.5% to an error of a
/// fifth of the estimate.
const REFERENCE_SHARE_FOR_MANY: f64 = 1.0 / 50.0;
/// A reference is kept until it is this many times worse than that.
const REFERENCE_SLACK: f64 = 4.0;
/// The reference need not resolve a part that is below this share of the whole error.
const NEGLIGIBLE: f64 = 0.01;
/// The order of a liquid cancels much of an error, but never this much of it.
const LEAST_RATIO: f64 = 0.1;

/// Moves along the diagonal of a mesh cell. The first harmonic of a crystal's error has a period of 1
/// in the energy and ½ in the force, and these come within an eighth of a period of any peak.
const SHIFTS: [f64; 4] = [0.375, 0.75, 0.125, 0.5];
/// A liquid's error varies this much from shift to shift by chance, which is not held against it.
const SHIFT_NOISE: f64 = 1.05;
/// The nanoseconds that one check may spend on further placements, if the sample is ordered and if not.
const ORDERED_FUNDS: f64 = 0.2e9;
const LIQUID_FUNDS: f64 = 0.02e9;

/// What the check makes of some settings.
#[derive(Clone, Copy)]
pub(in crate::tuner) struct Verdict {
    /// On the sample itself.
    pub(in crate::tuner) measured: MeasuredError,
    /// The worst over all frames, with margins, as a force error.
    pub(in crate::tuner) judged: f64,
    /// The factors that turn the estimates into the parts of that.
    pub(in crate::tuner) ratios: Parts,
}

/// A frame of the sample, moved along the diagonal of a mesh cell.
#[derive(Clone, Copy)]
struct Placement {
    frame: usize,
    shift: f64,
}

impl Placement {
    const SAMPLE: Self = Self { frame: 0, shift: 0.0 };
}

/// Checks settings that share one cutoff.
pub(in crate::tuner) struct Check<'a> {
    sample: &'a Sample,
    bounds: Bounds,
    interrupt: &'a Interrupt,
    /// One for each frame of the sample, once it is needed.
    exact: Vec<Option<ExactSum<'a>>>,
    /// Modelled nanoseconds, which unlike a clock are the same in every run.
    pub(in crate::tuner) spent: f64,
}

impl<'a> Check<'a> {
    pub(in crate::tuner) fn new(sample: &'a Sample, bounds: Bounds, interrupt: &'a Interrupt) -> Self {
        Self { sample, bounds, interrupt, exact: sample.frames.iter().map(|_| None).collect(), spent: 0.0 }
    }

    /// About what a check of these settings adds to the time spent, at the least.
    pub(in crate::tuner) fn cost(&self, settings: &Settings) -> f64 {
        plan_cost(settings, self.sample.count())
    }

    /// The verdict on a plan with this estimate, unless no reference can be had.
    pub(in crate::tuner) fn judge(
        &mut self,
        subject: &mut dyn Subject,
        estimate: Parts,
    ) -> Result<Option<Verdict>, Error> {
        let (split, settings, ordered) = (subject.split(), subject.settings(), self.sample.is_ordered());
        let step = settings.map(|settings| step_cost(&settings, self.sample.count()));
        self.spent += settings.map_or(0.0, |settings| self.cost(&settings)) - step.unwrap_or(0.0);
        let Some(measured) = self.measure(subject, estimate, Placement::SAMPLE)? else { return Ok(None) };
        let mut seen = vec![(measured, 1.0)];
        for placement in self.further_placements(&split, step) {
            let weight = if ordered { 1.0 } else { SHIFT_NOISE.recip() };
            seen.extend(self.measure(subject, estimate, placement)?.map(|error| (error, weight)));
        }

        // Warmth or a shift undoes the cancellations of a crystal, so they never lower an estimate.
        let floor = self.sample.disordered_share.map_or(LEAST_RATIO, |share| ESTIMATE_MARGIN * share);
        let mut parts = estimate.scaled(floor);
        let mut judged = parts.total();
        for (error, weight) in seen {
            let (total, own) = self.bounds.weigh(&error, &split);
            let margin = weight * (MEASURED_MARGIN + DEVIATIONS * error.uncertainty);
            // In a small system the two parts can line up, so that the total exceeds their sum in squares.
            parts = parts.max(own.scaled(margin * (total / own.total()).max(1.0)));
            judged = judged.max(margin * total);
        }
        // The parts may be at their worst in different frames.
        let parts = parts.scaled((judged / parts.total()).min(1.0));
        // A part that is all but absent is measured as the noise of the reference.
        let least = 0.1 * NEGLIGIBLE * estimate.total();
        let ratio = |part: f64, estimated: f64| (part / estimated.max(least)).max(floor);
        let ratios = Parts {
            direct: ratio(parts.direct, estimate.direct),
            reciprocal: ratio(parts.reciprocal, estimate.reciprocal),
        };
        Ok(Some(Verdict { measured, judged, ratios }))
    }

    /// The later frames and then the shifts, as far as they are affordable. `step` is the cost of a mesh, if there is one.
    fn further_placements(&self, split: &Split, step: Option<f64>) -> Vec<Placement> {
        let mut funds = if self.sample.is_ordered() { ORDERED_FUNDS } else { LIQUID_FUNDS };
        let pairs = self.exact[0].as_ref().map_or(0.0, |exact| exact.pair_cost(split));
        let later = (1..self.sample.frames.len())
            .map(|frame| (Placement { frame, shift: 0.0 }, step.unwrap_or(0.0) + pairs));
        let placements =
            later.chain(SHIFTS.into_iter().filter_map(|shift| Some((Placement { frame: 0, shift }, step?))));
        let affordable = placements.filter(|&(_, cost)| {
            let affordable = cost <= funds;
            funds -= if affordable { cost } else { 0.0 };
            affordable
        });
        affordable.map(|(placement, _)| placement).collect()
    }

    fn measure(
        &mut self,
        subject: &mut dyn Subject,
        estimate: Parts,
        Placement { frame, shift }: Placement,
    ) -> Result<Option<MeasuredError>, Error> {
        self.interrupt.check()?;
        let share =
            if self.sample.count() > MANY_CHARGES { REFERENCE_SHARE_FOR_MANY } else { REFERENCE_SHARE };
        let level = share * estimate.reciprocal.max(NEGLIGIBLE * estimate.total());
        let slot = &mut self.exact[frame];
        if slot.as_ref().is_none_or(|exact| exact.level > REFERENCE_SLACK * level) {
            *slot = ExactSum::new(
                &self.sample.frames[frame],
                subject.split().interaction(),
                level,
                Effort::TUNING,
            )?;
        }
        let Some(exact) = slot else { return Ok(None) };
        self.interrupt.check()?;
        let error = exact.measure(subject, shift, estimate)?;
        self.spent += std::mem::take(&mut exact.spent);
        Ok(Some(error))
    }
}
