//! Says whether one term meets its tolerance on a frame.
//!
//! Most frames are much like one whose error was measured, and a forecast from that one is enough. The others
//! are audited, and become the baselines of later frames.

use super::audit::{Audit, Measurement};
use super::baseline::{Baseline, Signature};
use super::evaluator::Evaluator;
use super::job::Job;
use super::pair_list::PairList;
use super::results::Results;
use crate::Error;
use crate::bytes::{Reader, Writer};
use crate::growth::{MOST_GROWTH, Steepness};
use crate::method::Method;
use crate::tuner::whole::MOST_ROUNDING;

/// A measured error may be this many times the tolerance. It is a little less than a forecast may be, so that a
/// measurement that passes also serves some frames after it.
const MOST_MEASURED: f64 = 1.15;
/// From frame to frame, the error of N charges varies by chance by up to the first figure over √N, and never by
/// less than the second.
const CHANCE: [f64; 2] = [2.0, 0.04];
/// Charges in a new pattern, such as a wave, are expected to have up to this many times the error of random ones.
const NEW_PATTERN: f64 = 5.0;
/// A crystal's errors cancel until it moves. So no frame is trusted to have less than this share of the run error.
const LEAST_SHARE: f64 = 0.7;
/// In resolved lengths. The error of a lone cluster can double within ten times this travel.
const REACH_OF_ONE_GROUP: f64 = 0.025;
/// A frozen mesh that is stretched by more than this is not audited, since its reference would be huge.
const MOST_AUDITED_STRETCH: f64 = 2.0;

/// What is known of a frame's error.
#[derive(Clone, Copy)]
pub(super) struct Finding {
    /// The RMS force error.
    pub(super) error: f64,
    /// Whether the tolerance holds.
    pub(super) is_met: bool,
    /// Whether the method can stay. It may, though the tolerance is missed, if tuning could do no better.
    pub(super) can_stay: bool,
}

impl Finding {
    pub(super) const EXACT: Self = Self { error: 0.0, is_met: true, can_stay: true };

    /// For the sum of two terms, whose errors are independent.
    pub(super) fn and(self, other: Self) -> Self {
        let error = self.error.hypot(other.error);
        Self { error, is_met: self.is_met && other.is_met, can_stay: self.can_stay && other.can_stay }
    }
}

pub(super) struct Monitor {
    steepness: Steepness,
    /// The factor on the tolerance that tuning was unable to remove. It is 1 unless pins or the float stood in the way.
    shortfall: f64,
    /// The one that was used last comes first. There are two, for callers who go back and forth between two states.
    baselines: [Option<Baseline>; 2],
    audit: Audit,
}

/// The share by which an error may grow by chance alone.
pub(super) fn chance(concentration: f64) -> f64 {
    (CHANCE[0] * concentration.sqrt()).clamp(CHANCE[1], 1.0)
}

impl Monitor {
    pub(super) fn new(evaluator: &Evaluator, has_default_tolerance: bool) -> Self {
        let method = &evaluator.method;
        let shortfall = if has_default_tolerance { method.run_error.total() / method.tolerance } else { 1.0 };
        let steepness = evaluator
            .long_range
            .as_ref()
            .map(|mesh| mesh.steepness(method.design.charged))
            .unwrap_or_default();
        Self { steepness, shortfall: shortfall.max(1.0), baselines: [None, None], audit: Audit::default() }
    }

    /// The error that the method is held to.
    pub(super) fn limit(&self, job: Job<'_>, method: &Method) -> f64 {
        self.shortfall * tolerance(job, method)
    }

    /// The finding without an audit, if there can be one. Without results it is what is expected before the step.
    pub(super) fn forecast(
        &mut self,
        job: Job<'_>,
        method: &Method,
        results: Option<&Results>,
    ) -> Option<Finding> {
        let limits = Limits::new(self, job, method, results);
        if let Some(bound) = bound(job, method).filter(|&bound| limits.allow(bound, MOST_GROWTH)) {
            return Some(limits.finding(bound, bound, bound, MOST_GROWTH));
        }
        let (now, interaction) = (Signature::new(job, method, results), method.split.interaction());
        let random = method.estimate * now.conditions().crowding_since(&method.design.conditions());
        let steepness = self.steepness;
        let from = |baseline: &mut Baseline| {
            let Measurement { force, level } = baseline.measured;
            let growth = now.growth_since(&baseline.signature, interaction, steepness);
            let novel = NEW_PATTERN * random * baseline.novelty(job.term).max(0.0).sqrt();
            let most = (growth * trusted(job, method, &baseline.signature, level)).hypot(novel);
            if limits.allow(most, MOST_GROWTH) {
                return Some(limits.finding(growth * force, most, most, MOST_GROWTH));
            }
            // A frozen method that was found wanting is not audited again while the frames stay alike.
            let change = growth.max(baseline.signature.growth_since(&now, interaction, steepness));
            let is_still_over =
                level > MOST_MEASURED * limits.tolerance && change <= MOST_MEASURED && novel < 0.5 * level;
            is_still_over.then_some(Finding {
                error: limits.dilution * growth * force,
                is_met: false,
                can_stay: false,
            })
        };
        let baselines =
            self.baselines.iter_mut().map(|baseline| baseline.as_mut().filter(|b| b.applies(job)));
        let (place, finding) =
            baselines.enumerate().find_map(|(place, baseline)| Some((place, from(baseline?)?)))?;
        if results.is_some() {
            self.baselines.swap(0, place);
        }
        Some(finding)
    }

    /// Measures the error of results that have their sums.
    pub(super) fn audit(
        &mut self,
        job: Job<'_>,
        evaluator: &mut Evaluator,
        pairs: &mut PairList,
        results: &Results,
    ) -> Result<Finding, Error> {
        let method = &evaluator.method.clone();
        let signature = Signature::new(job, method, Some(results));
        let (now, design) = (signature.conditions(), method.design.conditions());
        let is_in_reach =
            method.settings.is_none() || now.most_stretch_since(&design) <= MOST_AUDITED_STRETCH;
        let measured =
            if is_in_reach { self.audit.measure(job, evaluator, Some(pairs), results)? } else { None };
        let measured = measured.unwrap_or_else(|| {
            let level =
                method.run_error.total() * now.crowding_since(&design) * self.steepness.growth(&design, &now);
            Measurement { force: level, level }
        });
        let oldest =
            self.baselines[1].take().or_else(|| self.baselines[0].take_if(|first| !first.applies(job)));
        self.baselines.swap(0, 1);
        self.baselines[0] = Some(Baseline::new(job, signature, measured, reach(job, method), oldest)?);
        let most = trusted(job, method, &signature, measured.level);
        Ok(Limits::new(self, job, method, Some(results)).finding(
            measured.force,
            measured.level,
            most,
            MOST_MEASURED,
        ))
    }

    /// How many times too large the last measured error is for a method that has just been tuned.
    pub(super) fn excess(&self, job: Job<'_>, method: &Method) -> f64 {
        let Some(Baseline { signature, measured, .. }) = &self.baselines[0] else { return 0.0 };
        let most = trusted(job, method, signature, measured.level) / MOST_MEASURED;
        measured.level.max(most) / self.limit(job, method)
    }

    /// How many times its estimate a mesh's error is, if this call has audited it. It is never less than at the tuning.
    pub(super) fn ratio_to_estimate(&self, job: Job<'_>, method: &Method) -> Option<f64> {
        let baseline = self.baselines[0].as_ref().filter(|baseline| baseline.call == job.frame.calls);
        let (baseline, _) = baseline.zip(method.settings)?;
        let (now, design) = (baseline.signature.conditions(), method.design.conditions());
        let growth = now.crowding_since(&design) * self.steepness.growth(&design, &now);
        Some((baseline.measured.level / growth).max(method.run_error.total()) / method.estimate)
    }

    /// Holds the method to the error that it has, since tuning found no better one.
    pub(super) fn accept_excess(&mut self, job: Job<'_>, method: &Method) {
        self.shortfall *= self.excess(job, method).max(1.0);
    }

    pub(super) fn forget_baselines(&mut self) {
        self.baselines = [None, None];
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        writer.numbers(&[self.shortfall]);
        for baseline in &self.baselines {
            writer.option(baseline.as_ref(), |writer, baseline| baseline.write(writer));
        }
        self.audit.write(writer);
    }

    pub(super) fn read(reader: &mut Reader<'_>, evaluator: &Evaluator) -> Result<Self, Error> {
        let [shortfall] = reader.sizes()?;
        let baselines = [reader.option(Baseline::read)?, reader.option(Baseline::read)?];
        let audit = Audit::read(reader, &evaluator.method)?;
        Ok(Self { shortfall, baselines, audit, ..Self::new(evaluator, false) })
    }
}

/// The travel for which a measurement counts. Atoms within one resolved length err together, and the error of such
/// a group changes as it crosses the mesh. The more groups there are, the less their mean changes. With thousands,
/// the count of calls ends a measurement first.
fn reach(job: Job<'_>, method: &Method) -> f64 {
    let per_group = (method.resolved_length() / method.design.closest).powi(3).max(1.0);
    let groups = (job.term.concentration * per_group).min(1.0).recip();
    REACH_OF_ONE_GROUP * libm::cbrt(groups * groups)
}

fn tolerance(Job { frame, term, .. }: Job<'_>, method: &Method) -> f64 {
    term.tolerance(&frame.cell, method.design.closest)
}

/// The error that holds for any positions, if the method has such a bound. None has one for dipoles.
pub(super) fn bound(Job { frame, term, .. }: Job<'_>, method: &Method) -> Option<f64> {
    if !term.has_weight() {
        return Some(0.0);
    }
    let images = |cell: &crate::Cell| 1.0 + cell.neighbours(method.split.cutoff(), 1);
    let strength = term.factor() * term.totals.squares() / method.design.strength;
    let bound = method.run_error.direct() * strength * images(&frame.cell) / images(&method.design.cell);
    (method.is_bounded && term.dipoles().is_none()).then_some(bound)
}

/// The most that frames like one with this measured error are expected to have.
fn trusted(job: Job<'_>, method: &Method, signature: &Signature, level: f64) -> f64 {
    let crowding = signature.conditions().crowding_since(&method.design.conditions());
    let usual = if method.is_bounded { method.estimate } else { LEAST_SHARE * method.run_error.total() };
    (level * (1.0 + chance(job.term.concentration))).max(usual * crowding)
}

/// What a frame's error is compared with.
#[derive(Clone, Copy)]
struct Limits {
    tolerance: f64,
    limit: f64,
    rounding: f64,
    dilution: f64,
}

impl Limits {
    fn new(monitor: &Monitor, job: Job<'_>, method: &Method, results: Option<&Results>) -> Self {
        let tolerance = tolerance(job, method);
        let rounding = results.map_or(0.0, |results| results.rounding);
        Self { tolerance, limit: monitor.shortfall * tolerance, rounding, dilution: job.term.dilution }
    }

    /// Rounding beyond its share is that of `f64`, which no other method would mend.
    fn allow(self, error: f64, factor: f64) -> bool {
        error.hypot(self.rounding.min(MOST_ROUNDING * self.limit)) <= factor * self.limit
    }

    /// `now` is the most that the error of this frame can be, and `later` the same for the frames that follow.
    fn finding(self, force: f64, now: f64, later: f64, factor: f64) -> Finding {
        Finding {
            error: (self.dilution * force).hypot(self.rounding),
            is_met: now.hypot(self.rounding) <= factor * self.tolerance,
            can_stay: self.allow(later, factor),
        }
    }
}
