//! Search and check by turns, until the search chooses what the check has passed.

use super::bounds::Parts;
use super::check::Check;
use super::cost::Budget;
use super::request::Request;
use super::search::{Candidate, Search};
use super::space::Pins;
use crate::{Error, ForceError};

/// The time after which a trial measures only what may be the first settings to pass.
const PATIENCE: Budget = Budget { fixed: 0.15e9, per_charge: 1000.0 };
/// Once settings have passed, it starts no check that would end after this multiple of that time.
const OVERTIME: f64 = 1.3;
/// The time that a trial never plans to exceed, once it has measured something.
const LIMIT: Budget = Budget { fixed: 1.2e9, per_charge: 2e4 };
const MAX_ROUNDS: usize = 16;
/// After so many rounds it explores no other supports. In a cluster they would all fail alike.
const HOPEFUL_ROUNDS: usize = 6;
/// Settings below this share of the target leave too much of it unused to be the last word.
const WASTEFUL: f64 = 0.25;
/// The margin on the next try after a near miss. Each further miss doubles it, so that they cannot go on.
const FIRST_CAUTION: f64 = 0.005;
const MOST_CAUTION: f64 = 10.0;
/// The shares of the largest mesh within which a descent seeks the least error. The cheap rungs correct
/// the estimates for the last.
const RUNGS: [f64; 3] = [1.0 / 256.0, 1.0 / 16.0, 1.0];
/// A promise counts only within this share of the largest mesh, since clusters make estimates doubtful.
const SURE_SHARE: f64 = 0.5;

/// Settings, and the error that they are held to have.
#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub(super) candidate: Candidate,
    pub(super) judged: f64,
}

impl Choice {
    /// The estimate, with its parts corrected so that they add up to the error that is judged.
    pub(super) fn run_error(&self) -> ForceError {
        let Candidate { error, estimate, verdict, .. } = self.candidate;
        let ratios = verdict.map_or(Parts { direct: 1.0, reciprocal: 1.0 }, |verdict| verdict.ratios);
        let corrected = error.scaled(ratios.reciprocal).with_direct(ratios.direct * estimate.direct);
        corrected.scaled(self.judged / corrected.total().max(f64::MIN_POSITIVE))
    }
}

pub(super) struct Trial<'a> {
    request: &'a Request<'a>,
    search: Search<'a>,
    check: Option<Check<'a>>,
    measured: Vec<usize>,
}

impl<'a> Trial<'a> {
    pub(super) fn new(request: &'a Request<'a>, pins: Pins) -> Result<Self, Error> {
        let check =
            request.sample.map(|sample| Check::new(sample, request.bounds, &request.options.interrupt));
        Ok(Self { request, search: Search::new(request, pins)?, check, measured: Vec::new() })
    }

    /// Whether the estimates, as corrected so far, promise this error. It leaves no trace.
    pub(super) fn reaches(&self, error: f64) -> Result<bool, Error> {
        let mut search = self.search.clone();
        (search.frugal, search.corrections.caution, search.corrections.hopeful) = (false, 1.0, false);
        search.mesh_share = SURE_SHARE;
        Ok(error.is_infinite() || search.cheapest(error)?.is_some())
    }

    /// The cheapest settings that meet the target, or else the closest that turned up.
    pub(super) fn aim_at(&mut self, target: f64, progress: &dyn Fn(f64)) -> Result<Choice, Error> {
        let count = self.request.totals.charged();
        let (patience, mut misses) = (PATIENCE.for_charges(count), 0);
        let mut next = self.search.best_effort(target)?;
        while let Some(check) = self.check.as_ref().filter(|_| !self.measured.contains(&next)) {
            let promising = self.search.judged(next) <= target;
            if let Some((best, passes)) = self.best_measured(target) {
                let then = check.spent + check.cost(&self.search.candidates[next].settings);
                let goes_on =
                    (check.spent <= patience || promising) && (then < OVERTIME * patience || !passes);
                if !goes_on || then > LIMIT.for_charges(count) || self.measured.len() >= MAX_ROUNDS {
                    return Ok(self.choice(best));
                }
            }

            // Most trials end within a few rounds, and each takes a like share of what is left.
            progress(1.0 - 0.9 * 0.7_f64.powi(self.measured.len() as i32));
            let should_pass = promising && self.search.is_familiar(next);
            let Some(spent) = self.measure(next)? else {
                return Ok(self.choice(self.best_measured(target).map_or(next, |best| best.0)));
            };
            if should_pass && self.search.judged(next) > target {
                self.search.corrections.caution =
                    (1.0 + FIRST_CAUTION * 2_f64.powi(misses)).min(MOST_CAUTION);
                misses += 1;
            }
            self.search.corrections.hopeful = spent <= patience && self.measured.len() < HOPEFUL_ROUNDS;
            self.search.frugal = spent > patience && self.best_measured(target).is_some_and(|best| best.1);
            next = self.search.best_effort(target)?;
        }
        Ok(self.choice(next))
    }

    /// Goes down towards the least error by steps that depend on no tolerance. It stops at the first
    /// that is good `enough`, and else returns the best.
    pub(super) fn descend(&mut self, enough: f64) -> Result<Choice, Error> {
        let mut best = None::<Choice>;
        self.search.corrections.hopeful = false;
        for rung in RUNGS {
            self.search.mesh_share = rung;
            let next = self.search.closest_to(0.0)?;
            if self.measure(next)?.is_none() && !self.measured.is_empty() {
                break;
            }
            let choice = self.choice(next);
            best = best.filter(|best| best.judged <= choice.judged).or(Some(choice));
            if choice.judged <= enough {
                break;
            }
        }
        Ok(best.expect("there are rungs"))
    }

    pub(super) fn is_out_of_time(&self) -> bool {
        self.check
            .as_ref()
            .is_some_and(|check| check.spent > LIMIT.for_charges(self.request.totals.charged()))
    }

    /// Returns the time spent so far, or nothing if there is no sample or no reference.
    fn measure(&mut self, index: usize) -> Result<Option<f64>, Error> {
        let Some(check) = &mut self.check else { return Ok(None) };
        if !self.measured.contains(&index) {
            let Candidate { settings, estimate, .. } = &self.search.candidates[index];
            let verdict = match self.request.model.single {
                true => check.judge(&mut self.request.plan::<f32>(settings)?, *estimate)?,
                false => check.judge(&mut self.request.plan::<f64>(settings)?, *estimate)?,
            };
            let Some(verdict) = verdict else { return Ok(None) };
            self.search.record(index, verdict);
            self.measured.push(index);
        }
        Ok(Some(check.spent))
    }

    /// The cheapest measured candidate that passes without waste, and true, or else the next best.
    fn best_measured(&self, target: f64) -> Option<(usize, bool)> {
        let rank =
            |index: usize| match (self.search.judged(index) / target, self.search.candidates[index].cost) {
                (..WASTEFUL, cost) => (1, cost),
                (..=1.0, cost) => (0, cost),
                (share, _) => (2, share),
            };
        let ranked = self.measured.iter().map(|&index| (rank(index), index));
        let ((class, _), best) = ranked.min_by(|a, b| a.0.0.cmp(&b.0.0).then(a.0.1.total_cmp(&b.0.1)))?;
        Some((best, class == 0))
    }

    fn choice(&self, index: usize) -> Choice {
        Choice { candidate: self.search.candidates[index], judged: self.search.judged(index) }
    }
}
