//! Which method serves a frame, and when the solver tunes.
//!
//! It tunes at once for the error, and for time only when the ledger says that this pays.

use super::baseline::LIFETIME;
use super::job::Job;
use super::monitor::{Finding, chance};
use super::results::Wanted;
use super::state::Solver;
use super::summation::{Summation, Watched};
use super::tail_tuning;
use super::term::{Role, Term};
use crate::Error;
use crate::method::Method;
use crate::tuner::whole::{Case, refine, suggest_cutoff, tune};
use crate::tuner::{rounded_up, tuning_cost};

/// A mesh is tuned so that its error can grow by this many times what chance may bring, and stay within the
/// second factor of the tolerance. That takes nothing from more than a thousand charges.
const ROOM_FOR_CHANCE: [f64; 2] = [1.5, 1.1];
/// How often a new method may fail its first audit and be tuned for a smaller error.
const RETRIES: usize = 3;
/// A retry aims at this share of what would just pass.
const RETRY_MARGIN: f64 = 0.85;
/// If a finer mesh makes a step cost more than this many times as much, another cutoff is likely to do better.
const MOST_REFINED_COST: f64 = 1.5;
/// Each stopgap that gave way to tuning doubles the wait of the next, up to this many times.
const MOST_DOUBLINGS: u32 = 6;

/// Why a frame needs a tuning.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reason {
    Error,
    Time,
}

impl Solver {
    /// Whether the present method has lost as much time as a tuning takes. It then starts a new count.
    pub(super) fn takes_time_to_tune(&mut self) -> bool {
        let Some(Summation { ledger, .. }) = self.current.as_mut().filter(|_| !self.is_frozen) else {
            return false;
        };
        let doublings = if ledger.is_stopgap { self.history.stopgaps.min(MOST_DOUBLINGS) } else { 0 };
        let is_due = ledger.lost > tuning_cost(self.frame.summed()) * f64::from(1 << doublings);
        ledger.lost = if is_due { 0.0 } else { ledger.lost };
        is_due
    }

    /// Evaluates the frame with the present method or the spare one, unless neither will do.
    pub(super) fn try_known_methods(&mut self, wanted: Wanted) -> Result<Option<Finding>, Error> {
        let Self { setup, frame, results, current, spare, is_frozen, .. } = self;
        spare.take_if(|spare| frame.calls.wrapping_sub(spare.last_call) > LIFETIME);
        let is_sure = |summation: &mut Option<Summation>| {
            let summation = summation.as_mut().filter(|summation| summation.covers(frame));
            summation.and_then(|summation| summation.forecast(setup, frame, None)).is_some_and(|f| f.can_stay)
        };
        let spare_is_first = spare.is_some() && !is_sure(current) && is_sure(spare);
        for takes_spare in [spare_is_first, !spare_is_first] {
            let candidate = if takes_spare { spare.as_mut() } else { current.as_mut() };
            let Some(summation) = candidate.filter(|summation| summation.covers(frame)) else { continue };
            if !*is_frozen && !summation.is_worth_trying(setup, frame) {
                continue;
            }
            let finding = summation.evaluate_and_judge(setup, frame, wanted, results)?;
            if *is_frozen || finding.can_stay {
                if takes_spare {
                    std::mem::swap(current, spare);
                }
                return Ok(Some(finding));
            }
        }
        Ok(None)
    }

    /// Tunes on the frame, and evaluates it. The old method stays until the new one has done so.
    pub(super) fn tune(&mut self, reason: Reason, wanted: Wanted) -> Result<Finding, Error> {
        let mut history = self.history;
        match self.current.as_ref().map(|current| current.ledger) {
            Some(ledger) if ledger.is_stopgap => history.stopgaps += u32::from(reason == Reason::Time),
            Some(ledger) => history.lifetimes = [history.lifetimes[1], ledger.calls],
            None => {}
        }
        // Frames that have outlived no recent method are likely to go on so, as unrelated structures do.
        let recent =
            if reason == Reason::Time { usize::MAX } else { history.lifetimes[0].max(history.lifetimes[1]) };
        let frames = if self.is_frozen { self.setup.frames } else { recent.clamp(1, self.setup.frames) };
        self.spare = None;

        let refined = if reason == Reason::Error { self.refine(wanted)? } else { None };
        let (mut summation, finding) = refined.map_or_else(|| self.tune_and_audit(frames, wanted), Ok)?;
        summation.ledger.is_stopgap =
            frames < self.setup.frames && summation.methods().all(|method| method.is_bounded);
        let old = self.current.replace(summation);
        self.spare = old.filter(|_| reason == Reason::Error && !self.is_frozen);
        self.history = history;
        self.history.tunings = history.tunings.saturating_add(1);
        Ok(finding)
    }

    /// Mends a mesh that has just failed its audit, at the same cutoff, if that works and costs little more.
    fn refine(&mut self, wanted: Wanted) -> Result<Option<(Summation, Finding)>, Error> {
        let (setup, frame) = (&self.setup, &self.frame);
        let Some(current) =
            self.current.as_ref().filter(|current| !current.ledger.is_refined && current.covers(frame))
        else {
            return Ok(None);
        };
        let mut methods = vec![None; frame.terms.len()];
        for (place, term) in frame.active_terms() {
            let Some(Watched { evaluator, monitor }) = &current.terms[place] else { return Ok(None) };
            let (old, options) = (&evaluator.method, term.scaled_options());
            if term.role == Role::LennardJones {
                // If this is the term that has failed, the check below finds that again.
                methods[place] = Some(*old);
                continue;
            }
            let Some(ratio) = monitor.ratio_to_estimate(Job { setup, frame, term }, old) else {
                return Ok(None);
            };
            if options.cutoff.is_some_and(|pinned| pinned != old.split.cutoff()) {
                return Ok(None);
            }
            let case = self.case(term, setup.frames, RETRY_MARGIN * self.first_aim())?;
            let is_cheap = |new: &Method| {
                new.cost / new.design.summed as f64 <= MOST_REFINED_COST * old.cost / old.design.summed as f64
            };
            match refine(&options, &case, old, ratio) {
                Ok(new) if is_cheap(&new) && new.meets_tolerance() => methods[place] = Some(new),
                Err(error @ Error::Interrupted { .. }) => return Err(error),
                _ => return Ok(None),
            }
        }
        let mut summation = Summation::new(setup, frame, &methods)?;
        summation.ledger.is_refined = true;
        let finding = summation.evaluate_and_judge(setup, frame, wanted, &mut self.results)?;
        Ok((finding.can_stay && summation.excess(setup, frame) <= 1.0).then_some((summation, finding)))
    }

    /// The share of the tolerance that leaves room for chance.
    fn first_aim(&self) -> f64 {
        let concentration = self.frame.terms.iter().map(|term| term.concentration).fold(0.0, f64::max);
        (ROOM_FOR_CHANCE[1] / (1.0 + ROOM_FOR_CHANCE[0] * chance(concentration))).min(1.0)
    }

    fn case<'a>(&'a self, term: &'a Term, frames: usize, aim: f64) -> Result<Case<'a>, Error> {
        Ok(Case {
            cell: self.frame.cell,
            totals: term.totals,
            pairs: self.frame.pair_input(term)?,
            are_points: term.multipoles.extreme_widths.is_none() && term.dipoles().is_none(),
            summed: self.frame.summed(),
            frames,
            aim,
        })
    }

    fn tune_and_audit(&mut self, frames: usize, wanted: Wanted) -> Result<(Summation, Finding), Error> {
        let mut aim = self.first_aim();
        let mut methods = match self.choose_methods(frames, aim) {
            Err(Error::Unreachable { .. }) if aim < 1.0 => self.choose_methods(frames, 1.0),
            outcome => outcome,
        }?;
        for retry in 0.. {
            let mut summation = Summation::new(&self.setup, &self.frame, &methods)?;
            let finding =
                summation.evaluate_and_judge(&self.setup, &self.frame, wanted, &mut self.results)?;
            let excess = summation.excess(&self.setup, &self.frame);
            if excess > 1.0 && retry < RETRIES {
                aim *= RETRY_MARGIN / excess;
                match self.choose_methods(frames, aim) {
                    Ok(finer) if finer != methods => {
                        methods = finer;
                        continue;
                    }
                    Err(error @ (Error::Interrupted { .. } | Error::OutOfMemory { .. })) => {
                        return Err(error);
                    }
                    _ => {}
                }
            }
            summation.accept_excess(&self.setup, &self.frame);
            return Ok((summation, finding));
        }
        unreachable!("the last retry returns")
    }

    /// A Lennard-Jones term chooses the cutoff, since it may need a longer one than suits the charges. Otherwise the
    /// first term that has a weight does. The others take it.
    fn choose_methods(&self, frames: usize, aim: f64) -> Result<Vec<Option<Method>>, Error> {
        let (frame, mut methods) = (&self.frame, vec![None; self.frame.terms.len()]);
        if let [carrier @ Term { role: Role::Carrier, .. }, term] = &frame.terms[..] {
            let suggest = || suggest_cutoff(&carrier.scaled_options(), &self.case(carrier, frames, aim)?);
            let suggested =
                (carrier.has_weight() && carrier.options.cutoff.is_none()).then(suggest).transpose()?;
            let job = Job { setup: &self.setup, frame, term };
            methods[1] =
                Some(tail_tuning::tune(job, suggested, frames, aim).map_err(|e| for_caller(e, term))?);
        }
        for (place, term) in frame.active_terms().filter(|(_, term)| term.role != Role::LennardJones) {
            let mut options = term.scaled_options();
            options.cutoff = methods
                .iter()
                .flatten()
                .map(|method: &Method| method.split.cutoff())
                .next()
                .or(options.cutoff);
            methods[place] =
                Some(tune(&options, &self.case(term, frames, aim)?).map_err(|e| for_caller(e, term))?);
        }
        Ok(methods)
    }
}

/// A refusal of a term's share of the tolerance, as one of the caller's whole tolerance.
fn for_caller(error: Error, term: &Term) -> Error {
    match (error, term.options.tolerance) {
        (Error::Unreachable { best, limit, .. }, Some(tolerance)) if term.role != Role::Alone => {
            Error::Unreachable { tolerance, best: rounded_up(best / term.share), limit }
        }
        _ => error,
    }
}
