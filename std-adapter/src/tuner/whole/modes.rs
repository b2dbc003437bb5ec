//! The Ewald sum without a mesh. Its modes are exact, so its only error is the split's.

use crate::terms::reciprocal::ModeSum;
use crate::tuner::bounds::Parts;
use crate::tuner::check::{Check, NO_REFERENCE};
use crate::tuner::cost::total;
use crate::tuner::ladder::Splits;
use crate::tuner::request::Request;
use crate::tuner::space::Pins;
use crate::{Error, ForceError, Split};

/// The share of the tolerance that a try aims at. Few modes make the error jump from split to split.
const AIM: f64 = 0.85;
/// A split whose error is above this share is not worth another try.
const GOOD_ENOUGH: f64 = 0.5;
const TRIES: usize = 8;

pub(super) fn splits(request: &Request<'_>, pins: Pins) -> Result<Splits, Error> {
    Splits::new(pins.interaction, pins.split_kind.unwrap_or_default(), request.cutoff, |split| {
        request.direct_error(split)
    })
}

pub(super) fn cost(request: &Request<'_>, split: &Split) -> Result<f64, Error> {
    Ok(total(&request.model.mode_terms(&request.cell, split)?))
}

/// The bluntest split that was measured to meet the tolerance, and the error that it is held to have.
pub(super) fn tune(request: &Request<'_>, pins: Pins) -> Result<(Split, ForceError), Error> {
    let mut check = Check::new(request.sample.ok_or(NO_REFERENCE)?, request.bounds, request.interrupt);
    let (splits, mut aim) = (splits(request, pins)?, AIM * request.tolerance);
    let mut tried: Vec<(Split, f64)> = Vec::new();
    for _ in 0..TRIES {
        let split = splits.with_error(aim)?;
        if tried.iter().any(|known| known.0 == split) {
            break;
        }
        let estimate = Parts { direct: request.direct_error(&split), reciprocal: 0.0 };
        let mut modes = ModeSum::new(request.model.backend, &request.cell, split)?;
        let judged = check.judge(&mut modes, estimate)?.ok_or(NO_REFERENCE)?.judged;
        tried.push((split, judged));
        if (GOOD_ENOUGH..=1.0).contains(&(judged / request.tolerance)) {
            break;
        }
        aim = estimate.direct * AIM * request.tolerance / judged;
    }
    // Of those that pass the one with the most error, and else the one with the least.
    let rank = |judged: f64| if judged <= request.tolerance { -judged } else { judged };
    let (split, judged) =
        tried.into_iter().min_by(|a, b| rank(a.1).total_cmp(&rank(b.1))).ok_or(NO_REFERENCE)?;
    if judged > request.most {
        return Err(Error::Unreachable {
            tolerance: request.tolerance,
            best: judged,
            limit: "the rounding of f64",
        });
    }
    Ok((split, ForceError::default().with_direct(judged)))
}
