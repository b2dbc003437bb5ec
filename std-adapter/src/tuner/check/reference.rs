//! Settings whose mesh is as good as perfect.

use super::frame::Frame;
use crate::limits::MAX_MESH_POINTS;
use crate::tuner::guess::Guess;
use crate::tuner::ladder;
use crate::{Error, Estimator, Settings, Split, WindowKind};

/// No reference gets closer than this share of the reciprocal force.
const ROUNDING: f64 = 2e-14;
/// A reference that is within this factor of its level is taken at once.
const GOOD_EXCESS: f64 = 2.0;
/// One that is this many times worse than intended still adds only 2% to a measured error.
const MOST_EXCESS: f64 = 40.0;
/// A finer mesh has to gain this factor, which it does not where the error has levelled off.
const LEAST_GAIN: f64 = 1.5;
/// In a thin cell the error falls more slowly than the guess, so each attempt overshoots this much more.
const OVERSHOOT: f64 = 3.0;
const ATTEMPTS: i32 = 6;
/// The quickest support down to this share of the reciprocal force, and the one below it.
const MODERATE: (f64, usize) = (1e-7, 8);
const WIDEST: usize = 12;
/// The B-spline needs a finer mesh but no fit, which is the quicker way up to so many points.
const MOST_SPLINE_POINTS: usize = 1 << 20;

pub(in crate::tuner) const NO_REFERENCE: Error = Error::Unsupported {
    reason: "the error cannot be measured on the sample: a converged sum in this cell needs too large a mesh",
};

/// Settings whose reciprocal error is estimated near `level`, unless that takes too large a mesh.
pub(super) fn converged(frame: &Frame, split: &Split, level: f64) -> Result<Option<Settings>, Error> {
    let least = ROUNDING * Guess::new(&frame.cell, frame.totals).force(split);
    let (mut aim, mut best) = (level, None::<(f64, Settings)>);
    for attempt in 0..ATTEMPTS {
        let Some(settings) = guessed(frame, split, aim) else { break };
        let error = Estimator::new(frame.cell, frame.totals).estimate(&settings)?;
        let allowed = level.max(least).max(error.rounding());
        let excess = error.alias().hypot(error.off_mesh()) / allowed;
        best = best.filter(|best| best.0 < LEAST_GAIN * excess).or(Some((excess, settings)));
        if excess < GOOD_EXCESS {
            break;
        }
        aim = aim.min(allowed) / (excess * OVERSHOOT.powi(attempt));
    }
    Ok(best.filter(|best| best.0 < MOST_EXCESS).map(|best| best.1))
}

/// The same by the guess alone, which is enough to tell the cost.
pub(super) fn guessed(frame: &Frame, split: &Split, level: f64) -> Option<Settings> {
    let guess = Guess::new(&frame.cell, frame.totals);
    // The guess knows no rounding, and an aim far below it would ask for a mesh that gains nothing.
    let level = level.max(0.01 * ROUNDING * guess.force(split));
    let support = if level > MODERATE.0 * guess.force(split) { MODERATE.1 } else { WIDEST };
    let most_points = (2 * ladder::most_points(frame.count())).min(MAX_MESH_POINTS);
    let meshes = ladder::meshes(&frame.cell, support, most_points);
    let coarsest = |window| {
        let first = meshes.partition_point(|&mesh| guess.error(split, mesh, support, window) > level);
        Some(Settings::new(*split, *meshes.get(first)?, support).ok()?.with_window(window))
    };
    let small =
        coarsest(WindowKind::BSpline).filter(|settings| settings.mesh().points() < MOST_SPLINE_POINTS);
    small.or_else(|| coarsest(WindowKind::Fitted))
}
