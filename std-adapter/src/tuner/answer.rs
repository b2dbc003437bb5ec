//! The rule by which a request is met or refused.
//!
//! A trial is a heuristic. Near the least error it may meet one tolerance and miss a looser one. So
//! it decides alone only where there is plenty of room. Elsewhere a descent decides, which is the same
//! for every tolerance: all above its result are met, all below are refused, and a refusal names it.

use super::request::Request;
use super::search::Candidate;
use super::space::Pins;
use super::trial::{Choice, Trial};
use crate::Error;

/// Where estimates promise this many times less than a tolerance, a descent would surely meet it.
const PLENTY_OF_ROOM: f64 = 8.0;

/// The settings to use, or those with the least error if even that is too much.
pub(super) enum Answer {
    Met(Choice),
    Refused(Choice),
}

pub(super) fn answer(request: &Request<'_>, pins: Pins, progress: &dyn Fn(f64)) -> Result<Answer, Error> {
    let Request { tolerance, most, .. } = *request;
    let mut trial = Trial::new(request, pins)?;
    let mut tried = None;
    if trial.reaches(most / PLENTY_OF_ROOM)? {
        let choice = trial.aim_at(tolerance, progress)?;
        if choice.judged <= most && (request.sample.is_none() || trial.reaches(most / PLENTY_OF_ROOM)?) {
            return Ok(Answer::Met(choice));
        }
        tried = Some(choice);
    }
    let mut descent = Trial::new(request, pins)?;
    let safe = descent.descend(most)?;
    if safe.judged > most {
        return Ok(Answer::Refused(safe));
    }
    let choice = match tried {
        Some(choice) => choice,
        None if descent.is_out_of_time() => safe,
        None => trial.aim_at(tolerance, progress)?,
    };
    Ok(Answer::Met(if choice.judged <= most { choice } else { safe }))
}

/// What keeps the error of the best settings from falling further.
pub(super) fn limit(request: &Request<'_>, pins: &Pins, best: &Candidate) -> &'static str {
    let Candidate { error, estimate, .. } = best;
    if estimate.direct > estimate.reciprocal && pins.fix_split() {
        "the direct part of the given split at this cutoff"
    } else if error.rounding() > 0.5 * error.alias().hypot(error.off_mesh()) {
        request.options.rounding_limit()
    } else if pins.mesh.is_some() {
        if pins.support.is_some() { "the given mesh and support" } else { "the given mesh" }
    } else if pins.support.is_some() || pins.window.is_some() || pins.shape.is_some() {
        "the given window or support, on the largest mesh"
    } else {
        "the largest mesh, which goes further with a longer cutoff"
    }
}
