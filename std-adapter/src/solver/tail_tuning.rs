//! Chooses the cutoff of the pairs, and the mesh and the channels that carry a Lennard-Jones term beyond it.
//!
//! ```text
//! for each cutoff, from the one that suits the charges upwards:
//!     stop if the longer pairs would cost more than a coarser mesh could save
//!     take the fewest channels and the cheapest mesh that estimates allow
//!     measure their error on the frame, and correct the estimates by it
//!     keep them if they meet the tolerance
//! if nothing was kept, let the pairs reach the force field's cutoff, and use no mesh
//! ```

use super::audit::Audit;
use super::evaluator::Evaluator;
use super::job::Job;
use super::results::{Results, Wanted};
use super::tail_method::Candidates;
use crate::allocation::collect;
use crate::estimate::ForceError;
use crate::method::Method;
use crate::tuner::whole::{TailCase, TailGoal, three_digits};
use crate::tuner::{neighbour_force, tuning_cost};
use crate::{Error, Interaction};

/// The least cutoff, in typical σ. The tail is attractive from there on, and little of it is r⁻¹².
const LEAST_SIGMAS: f64 = 1.45;
/// The first cutoff for atoms without charges, in their spacings.
const FIRST_SPACINGS: f64 = 1.9;
/// The ratio of neighbouring cutoffs at first, and the factor by which its excess over 1 then grows.
const STRIDE: [f64; 2] = [1.06, 1.25];
const MOST_CUTOFFS: i32 = 16;
/// Errors vary from frame to frame, those of the virial most. So a method must have this share of the tolerance.
const ROOM: f64 = 0.85;
/// The share of that error which the channels may be estimated to miss.
const MOST_MISSED: f64 = 0.8;
/// Estimates allow for a film, and know nothing of the order in a liquid. So they are this many times too high at
/// first, and are never taken to be more than the second figure.
const CAUTION: [f64; 2] = [2.5, 5.0];
/// Below this share of the error that is allowed, a coarser mesh is tried.
const TOO_ACCURATE: f64 = 0.65;
const MEASUREMENTS: usize = 6;
/// The error of the energy and virial follows the peaks of a liquid's structure beyond the band, of which estimates
/// know nothing. In water and lipids it falls by a factor of e for so much more bandwidth.
const BANDWIDTH_PER_FOLD: f64 = 2.0;
/// Those peaks make it fall unevenly, so that less bandwidth than this may gain nothing.
const LEAST_WIDENING: f64 = 0.8;
/// One measurement is trusted to lower an error to this share at most.
const LONGEST_STEP: f64 = 0.4;
/// If more bandwidth leaves more than this share of the error of the sums, that lies in what the channels miss.
const STUBBORN: f64 = 0.95;
/// A mesh that costs this many times as much as the pairs calls for a longer cutoff.
const MOST_MESH_COST: f64 = 2.0;
/// The mesh for the next cutoff costs at least this share of the last one's.
const LEAST_OF_NEXT_MESH: f64 = 0.7;
/// Below this share of the force between neighbours, the rounding of `f64` takes a tolerance.
const FINEST: f64 = 1e-12;
/// A refusal names the first tolerance that is met among the multiples of the caller's by powers of this.
const LOOSER: f64 = 2.0;
const MOST_LOOSENINGS: i32 = 50;
/// The limit that a refusal names if longer pairs could have met the tolerance.
pub(super) const BEYOND_PAIRS: &str = "the Lennard-Jones terms beyond the pairs";

/// `suggested` is the cutoff that suits the charges, if there are any. `aim` is a share of the tolerance.
pub(super) fn tune(job: Job<'_>, suggested: Option<f64>, frames: usize, aim: f64) -> Result<Method, Error> {
    let (Job { setup, frame, term }, truncation) = (job, job.setup.table().truncation());
    let weights = collect((0..term.slots()).map(|slot| term.weight_at(slot)))?;
    let case = TailCase::new(frame.reduced, &frame.system(&weights), term.totals.charged(), &setup.group)?;
    let (pinned, end) = (term.options.cutoff, truncation.cutoff());
    if let Some(cutoff) = pinned.filter(|&cutoff| cutoff < end) {
        let what = "the cutoff of the pairs, which must not lie within the switch,";
        Error::check_range(what, cutoff, 0.0, truncation.switch_from())?;
    }
    let least = LEAST_SIGMAS * libm::pow(setup.table().mean_ratio(term.counts()), 1.0 / 6.0);
    let density = if term.has_weight() { case.density } else { frame.summed() as f64 / frame.cell.volume() };
    // Only the charges gain from pairs beyond the end of the function.
    let free = suggested.unwrap_or((FIRST_SPACINGS / libm::cbrt(density)).min(end)).max(least.min(end));
    let first = pinned.unwrap_or(three_digits(free).min(term.options.longest_cutoff));
    let search = Search { job, candidates: Candidates::new(job, case), suggested, first, frames };
    if first >= end || term.totals.charged() == 0 {
        return search.candidates.exact(if first > truncation.switch_from() {
            first.max(end)
        } else {
            first
        });
    }

    let tolerance = term.tolerance(&frame.cell, case.closest);
    let finest = FINEST * neighbour_force(Interaction::Dispersion, &frame.cell, term.totals, case.closest);
    let limit = if tolerance < finest { "the rounding of f64" } else { BEYOND_PAIRS };
    for loosening in 0..MOST_LOOSENINGS {
        let tried = tolerance.max(finest) * LOOSER.powi(loosening);
        match search.cheapest(ROOM * aim * tried)? {
            Some(method) if tried == tolerance => return Ok(method),
            Some(_) => return Err(Error::Unreachable { tolerance, best: tried, limit }),
            None => {}
        }
    }
    Err(Error::Unsupported {
        reason: "no cutoff of the pairs suits this Lennard-Jones function and this cell",
    })
}

struct Search<'a> {
    job: Job<'a>,
    candidates: Candidates<'a>,
    suggested: Option<f64>,
    /// The shortest cutoff. If one is pinned, it is this.
    first: f64,
    frames: usize,
}

impl Search<'_> {
    /// The cheapest method whose error is within this, if there is one.
    fn cheapest(&self, allowed: f64) -> Result<Option<Method>, Error> {
        let (Job { setup, frame, term }, case) = (self.job, self.candidates.case);
        let (truncation, is_pinned) = (setup.table().truncation(), term.options.cutoff.is_some());
        let (end, fits) = (truncation.cutoff(), |cutoff| {
            cutoff <= term.options.longest_cutoff && case.cell.check_cutoff(cutoff, frame.summed()).is_ok()
        });
        let mut best = (!is_pinned && fits(end)).then(|| self.candidates.exact(end)).transpose()?;
        let mut least_cost = best.map_or(f64::INFINITY, |_| self.other_costs(end));
        if least_cost * self.frames as f64 <= tuning_cost(case.count) {
            return Ok(best);
        }

        let mut cutoff = self.first;
        for step in 0..MOST_CUTOFFS {
            let (room, last_mesh) =
                (least_cost - self.other_costs(cutoff), best.map_or(0.0, |best| best.cost));
            if cutoff > truncation.switch_from() || !fits(cutoff) || room <= LEAST_OF_NEXT_MESH * last_mesh {
                break;
            }
            let next = three_digits(cutoff * (1.0 + (STRIDE[0] - 1.0) * STRIDE[1].powi(step)));
            let is_last = is_pinned || cutoff >= term.options.longest_cutoff;
            let most_cost =
                if is_last { room } else { room.min(MOST_MESH_COST * self.candidates.pair_cost(cutoff)[0]) };
            match self.at(cutoff, allowed, most_cost)? {
                Some(method) => (best, least_cost) = (Some(method), self.other_costs(cutoff) + method.cost),
                None if last_mesh > 0.0 => break,
                None => {}
            }
            if is_last {
                break;
            }
            cutoff = next.min(term.options.longest_cutoff);
        }
        Ok(best)
    }

    /// The time of the pairs, and of the part of the Coulomb mesh that a longer cutoff saves.
    fn other_costs(&self, cutoff: f64) -> f64 {
        let pairs = |cutoff: f64| self.candidates.pair_cost(cutoff);
        // At the cutoff that suits the charges, their mesh gets cheaper just as fast as their pairs get dearer.
        let mesh = |best: f64| pairs(best)[1] * (best / cutoff).powi(3);
        pairs(cutoff)[0] + self.suggested.map_or(0.0, mesh)
    }

    /// The cheapest method with this cutoff that is measured to pass, unless its mesh costs more than this.
    fn at(&self, cutoff: f64, allowed: f64, most_cost: f64) -> Result<Option<Method>, Error> {
        let all = self.candidates.fit(cutoff)?;
        let Some(mut channels) = self.candidates.channels(&all, MOST_MISSED * allowed) else {
            return Ok(None);
        };
        let mut goal = TailGoal { error: CAUTION[0] * allowed, bandwidth: None };
        let (mut passed, mut last, mut last_level, mut audit) = (None, None, f64::INFINITY, Audit::default());
        for attempt in 0..MEASUREMENTS {
            let mut fit = all.clone();
            fit.keep(channels);
            let offer = self.candidates.with_mesh(&fit, goal, self.job.setup.single)?;
            let Some(method) = offer.filter(|method| method.cost <= most_cost) else {
                // The end of the tail sets a floor, which estimates may put too high.
                if attempt == 0 {
                    goal.error = CAUTION[1] * allowed;
                    continue;
                }
                break;
            };
            if last.replace((method.settings, channels)) == Some((method.settings, channels)) {
                break;
            }
            let Some([force, level]) = self.measure(&method, &mut audit)? else { break };
            if level <= allowed {
                passed = Some(Method { run_error: ForceError::default().with_direct(level), ..method });
                if level > TOO_ACCURATE * allowed || goal.bandwidth.is_some() {
                    break;
                }
            } else if passed.is_some() {
                break;
            } else if goal.bandwidth.is_some() && level > STUBBORN * last_level {
                if channels == all.channels().len() {
                    break;
                }
                (channels, last_level) = (channels + 1, f64::INFINITY);
                continue;
            }
            let step = (ROOM * allowed / level).max(LONGEST_STEP);
            let widening = (-BANDWIDTH_PER_FOLD * libm::log(step)).max(LEAST_WIDENING);
            let do_sums_decide = level > allowed && (level > force || goal.bandwidth.is_some());
            goal = TailGoal {
                error: (step * method.estimate).min(CAUTION[1] * allowed),
                bandwidth: do_sums_decide.then(|| method.split.parameter() + widening),
            };
            last_level = level;
        }
        Ok(passed)
    }

    /// The force error, and the least tolerance that allows it and the errors of the sums.
    fn measure(&self, method: &Method, audit: &mut Audit) -> Result<Option<[f64; 2]>, Error> {
        let (job, wanted) = (self.job, Wanted { sums: true, ..Wanted::default() });
        let (mut evaluator, mut results) =
            (Evaluator::new(job.setup, *method, method.single)?, Results::default());
        results.clear(job.term.rows, wanted, &*job.setup.workers)?;
        evaluator.add_long_range(job, wanted, &mut results, &mut |_| {})?;
        Ok(audit
            .measure(job, &mut evaluator, None, &results)?
            .map(|measured| [measured.force, measured.level]))
    }
}
