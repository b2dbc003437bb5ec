//! The cheapest settings whose estimate meets a target.
//!
//! An estimate designs a window, which is too slow to do for every choice. So the search is lazy:
//!
//! ```text
//! repeat:
//!     guess the cheapest settings that pass, scaling each guess to the nearest estimate so far
//!     stop if they are no cheaper than settings that are known to pass
//!     estimate them
//! ```
//!
//! Guesses far from any estimate are made optimistic, so that no family is lost to a bad one.

use super::cost::CostModel;
use super::guess::Guess;
use super::ladder::Splits;
use super::measure::Measurement;
use super::space::{Family, Pins};
use crate::limits::MAX_SUPPORT;
use crate::{
    Cell, ChargeTotals, Derivative, Error, Estimator, ForceError, Settings, Split, SplitKind, WindowKind,
};

/// Shares of the target for the direct error. The first is near the best for most meshes. None is
/// small, since accuracy beyond the target would only slow the engine's pair function.
const DIRECT_SHARES: [f64; 6] = [0.55, 0.35, 0.45, 0.65, 0.75, 0.85];
/// A saving smaller than this is not worth another estimate.
const WORTHWHILE: f64 = 1.02;
/// How many meshes from the first that passes are compared, since a finer one can be faster.
const LOOKAHEAD: usize = 9;
/// Errors that differ by more than this factor belong to quite different meshes.
const FAR: f64 = 30.0;
const MAX_ESTIMATES: i32 = 40;

/// Settings whose error has been estimated.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub(super) settings: Settings,
    pub(super) error: ForceError,
    pub(super) cost: f64,
    pub(super) measurement: Option<Measurement>,
    family: usize,
    degree: usize,
    guess: f64,
}

/// Settings that a guess expects to pass.
struct Proposal {
    family: usize,
    split: Split,
    mesh: [usize; 3],
    cost: f64,
}

enum SplitChoice {
    Pinned(Box<Split>),
    Free(Splits),
}

pub(super) struct Search {
    estimator: Estimator,
    guess: Guess,
    pins: Pins,
    model: CostModel,
    splits: SplitChoice,
    families: Vec<Family>,
    pub(super) candidates: Vec<Candidate>,
    /// The candidates that have been measured, in that order.
    measured: Vec<usize>,
    /// The factor by which settings that have not been measured must stay below a target.
    pub(super) caution: f64,
    /// Whether to keep to splits that have been measured.
    pub(super) frugal: bool,
}

impl Search {
    pub(super) fn new(
        (cell, totals): (&Cell, ChargeTotals),
        estimator: Estimator,
        cutoff: f64,
        pins: Pins,
        model: CostModel,
    ) -> Result<Self, Error> {
        let splits = match pins.split(cutoff)? {
            Some(split) => SplitChoice::Pinned(Box::new(split)),
            None => SplitChoice::Free(Splits::new(
                &estimator,
                pins.split_kind.unwrap_or(SplitKind::Gaussian),
                cutoff,
            )?),
        };
        let (guess, families) = (Guess::new(cell, totals), pins.families(cell, totals.count())?);
        let (candidates, measured) = Default::default();
        Ok(Self {
            estimator,
            guess,
            pins,
            model,
            splits,
            families,
            candidates,
            measured,
            caution: 1.0,
            frugal: false,
        })
    }

    /// Takes a measurement into account for this candidate and, in proportion, for all others.
    pub(super) fn record(&mut self, candidate: usize, measurement: Measurement) {
        self.candidates[candidate].measurement = Some(measurement);
        self.measured.push(candidate);
    }

    /// Whether a candidate's family has been measured, so that a miss is no mere exploration.
    pub(super) fn is_familiar(&self, candidate: usize) -> bool {
        self.measurements().any(|(known, _)| known.family == self.candidates[candidate].family)
    }

    /// The error that a candidate is held to have.
    pub(super) fn judged(&self, candidate: usize) -> f64 {
        let Candidate { error, measurement, family, .. } = &self.candidates[candidate];
        let (direct, reciprocal) = (self.direct_correction(), self.reciprocal_correction(*family));
        let corrected = (direct * error.direct()).hypot(reciprocal * error.reciprocal());
        measurement.map_or(corrected, |measurement| measurement.judged)
    }

    /// The cheapest candidate that meets the target, or else one that comes close to the least error.
    pub(super) fn best_effort(&mut self, target: f64) -> Result<usize, Error> {
        if let Some(found) = self.cheapest(target)? {
            return Ok(found);
        }
        let split = self.splits_for(target)?[0].0;
        let mut loose = target.max(f64::EPSILON * self.guess.force(&split)).max(f64::MIN_POSITIVE);
        let mut closest = loop {
            loose = Error::check_range("the estimated error", 8.0 * loose, 0.0, f64::MAX)?;
            if let Some(found) = self.cheapest(loose)? {
                break found;
            }
        };
        for step in [8.0, 2.0, 1.3, 1.1] {
            while self.judged(closest) > target {
                let Some(closer) = self.cheapest(target.max(self.judged(closest) / step))? else { break };
                closest = closer;
            }
        }
        // Near a floor, the last percent of error can cost any amount of mesh.
        let settled = if self.judged(closest) > target { 1.05 * self.judged(closest) } else { target };
        Ok(self.cheapest(settled)?.unwrap_or(closest))
    }

    fn cheapest(&mut self, target: f64) -> Result<Option<usize>, Error> {
        let splits = self.splits_for(target)?;
        for attempt in 0..MAX_ESTIMATES {
            let passing = (0..self.candidates.len()).filter(|&index| self.judged(index) <= target);
            // One that is far too accurate gives way to the same mesh with a split that suits the target.
            let price = |index: usize| {
                let Candidate { settings, cost, .. } = &self.candidates[index];
                let suits =
                    self.judged(index) > 0.4 * target || splits.iter().any(|s| s.0 == settings.split());
                cost * if suits { 1.0 } else { WORTHWHILE * WORTHWHILE }
            };
            let known = passing.min_by(|&a, &b| price(a).total_cmp(&price(b)));
            // An error that levels off would otherwise be chased in small steps.
            let doubt = 1.01_f64.powi((attempt - 10).max(0).pow(2));
            let proposals =
                (0..self.families.len()).filter_map(|family| self.propose(family, &splits, target / doubt));
            match proposals.min_by(|a, b| a.cost.total_cmp(&b.cost)) {
                Some(next) if known.is_none_or(|known| WORTHWHILE * next.cost < price(known)) => {
                    self.estimate(&next)?
                }
                _ => return Ok(known),
            }
        }
        let passing = (0..self.candidates.len()).filter(|&index| self.judged(index) <= target);
        Ok(passing.min_by(|&a, &b| self.candidates[a].cost.total_cmp(&self.candidates[b].cost)))
    }

    /// The splits worth trying, each with its estimated direct error.
    fn splits_for(&self, target: f64) -> Result<Vec<(Split, f64)>, Error> {
        let measured = self.measurements().map(|(known, _)| known.settings.split());
        let splits = match &self.splits {
            SplitChoice::Pinned(split) => vec![**split],
            SplitChoice::Free(_) if self.frugal => measured.collect(),
            SplitChoice::Free(splits) => {
                let allowed = target / self.direct_correction();
                // A split that has been measured comes first, being quicker to measure with again.

                let mut suitable: Vec<_> = measured
                    .filter(|split| (0.3..0.9).contains(&(self.estimator.direct(split) / allowed)))
                    .collect();
                for share in DIRECT_SHARES {
                    suitable.push(splits.with_error(share * allowed)?);
                }
                suitable
            }
        };
        Ok(splits.into_iter().map(|split| (split, self.estimator.direct(&split))).collect())
    }

    /// The factor on the direct estimate, from the latest measurement.
    fn direct_correction(&self) -> f64 {
        self.caution * self.measurements().next().map_or(1.0, |(_, measurement)| measurement.ratios[0])
    }

    /// The factor on a family's reciprocal estimate, from the latest measurement of its closest kin.
    fn reciprocal_correction(&self, index: usize) -> f64 {
        let family = &self.families[index];
        let closest =
            self.measurements().min_by_key(|(kin, _)| family.remoteness(&self.families[kin.family]));
        let Some((kin, Measurement { ratios: [_, ratio], .. })) = closest else { return self.caution };
        // Order and lumps change the long waves most. Those weigh more in the error of a smaller
        // support, and far more with analytic forces. Assume the best, so that it gets measured.
        let kin = &self.families[kin.family];
        let sensitivity = match (family.derivative, kin.derivative) {
            (Derivative::Analytic, Derivative::Ik) => 6.0,
            (Derivative::Ik, Derivative::Analytic) => 0.3,
            _ => 1.6_f64.powi(kin.support as i32 - family.support as i32),
        };
        self.caution * ratio.min(libm::pow(ratio, sensitivity).max(0.2 * ratio))
    }

    /// The latest first.
    fn measurements(&self) -> impl Iterator<Item = (&Candidate, Measurement)> {
        let candidates = self.measured.iter().rev().map(|&index| &self.candidates[index]);
        candidates.filter_map(|candidate| Some((candidate, candidate.measurement?)))
    }

    /// The cheapest settings of a family that have not been estimated and are guessed to pass.
    fn propose(&self, index: usize, splits: &[(Split, f64)], target: f64) -> Option<Proposal> {
        let family = &self.families[index];
        let (direct, reciprocal) = (self.direct_correction(), self.reciprocal_correction(index));
        let total = |mesh, (split, error): &(Split, f64)| {
            (direct * error).hypot(reciprocal * self.expected(index, split, mesh))
        };
        let first =
            family.meshes.partition_point(|&mesh| !splits.iter().any(|split| total(mesh, split) <= target));

        let relative = self.candidates.iter().rfind(|candidate| candidate.family == index);
        let usual = family.support - usize::from(family.window == WindowKind::BSpline);
        let degree = relative.map_or(usual, |candidate| candidate.degree);
        let proposals = family.meshes[first..].iter().take(LOOKAHEAD).filter_map(|&mesh| {
            let is_new = |split: &Split| {
                let same = |settings: &Settings| settings.mesh().size() == mesh && settings.split() == *split;
                !self.candidates.iter().any(|known| known.family == index && same(&known.settings))
            };
            // Any split that leaves ample room will do, and otherwise the one that leaves the most.
            let open = splits.iter().filter(|split| is_new(&split.0));
            let ranked = open.map(|split| (total(mesh, split).max(0.93 * target), split.0));
            let (error, split) = ranked.min_by(|a, b| a.0.total_cmp(&b.0))?;
            let cost = self.model.step(mesh, family.support, degree, family.derivative);
            (error <= target).then_some(Proposal { family: index, split, mesh, cost })
        });
        proposals.min_by(|a, b| a.cost.total_cmp(&b.cost))
    }

    /// The guess of the reciprocal error, scaled to agree with the nearest estimate.
    fn expected(&self, index: usize, split: &Split, mesh: [usize; 3]) -> f64 {
        let family = &self.families[index];
        let guess = self.guess.error(split, mesh, family.support, family.window);
        let distance = |candidate: &Candidate| {
            let remoteness = family.remoteness(&self.families[candidate.family]);
            (remoteness, (candidate.guess / guess).max(guess / candidate.guess))
        };
        let nearest = self.candidates.iter().map(|candidate| (distance(candidate), candidate));
        let Some(((remoteness, _), anchor)) =
            nearest.min_by(|a, b| a.0.0.cmp(&b.0.0).then(a.0.1.total_cmp(&b.0.1)))
        else {
            return guess;
        };
        let mendable = anchor.error.alias().hypot(anchor.error.off_mesh());
        let optimism = match remoteness {
            0 => 1.0,
            1..MAX_SUPPORT => 0.7,
            _ => 0.3,
        };
        // An error that has levelled off, as with a window that jumps, says nothing of far coarser meshes
        // or of the other derivative.
        let applies = remoteness < MAX_SUPPORT && guess < FAR * anchor.guess;
        let factor = (mendable / anchor.guess).min(if applies { f64::MAX } else { 1.0 });
        optimism * (factor * guess).hypot(anchor.error.rounding())
    }

    fn estimate(&mut self, &Proposal { family: index, split, mesh, .. }: &Proposal) -> Result<(), Error> {
        let family = &self.families[index];
        let settings = self.pins.settings(family, split, mesh)?;
        let (error, design) = self.estimator.survey(&split, settings.mesh()).estimate(&settings)?;
        let degree = design.tables.iter().map(|table| table.degree()).fold(0, usize::max);
        self.candidates.push(Candidate {
            settings: design.shape.map_or(settings, |shape| settings.with_shape(shape)),
            error,
            cost: self.model.step(mesh, family.support, degree, family.derivative),
            measurement: None,
            family: index,
            degree,
            guess: self.guess.error(&split, mesh, family.support, family.window),
        });
        Ok(())
    }
}
