//! `tune`: the best settings for each of the windows that were not chosen.

use anyhow::Result;
use kaiser_pme::{Precision, WindowKind};

use crate::engine::tuned_solver;
use crate::job::Job;
use crate::options::{Assumption, Named};
use crate::report::{Alternative, Choice};

/// The other windows need finer meshes than the chosen one. Beyond both of these sizes, measuring those
/// would keep the user of a small system waiting for ten seconds and more, so they are only estimated.
const MOST_POINTS: usize = 80 * 80 * 80;
const MOST_POINTS_PER_CHARGE: usize = 64;

pub(crate) fn other_windows<T: Precision>(job: &Job, chosen: &Choice, is_whole: bool) -> Vec<Alternative> {
    // Plain pairs are exact, and faster than any mesh.
    if chosen.split.is_none() {
        return Vec::new();
    }
    let points = chosen.settings.map_or(0, |settings| settings.mesh().points());
    let is_huge = points > MOST_POINTS.max(MOST_POINTS_PER_CHARGE * job.totals.count());
    let assumption = match job.options.correlation.unwrap_or(Assumption::Sample) {
        Assumption::Sample if is_huge => Assumption::None,
        assumption => assumption,
    };
    let best = |window: WindowKind| -> Result<Choice> {
        Ok(match is_whole {
            true => tuned_solver::<T>(job, Some(window))?.1,
            false => job.choice(&job.tune::<T>(assumption, Some(window))?),
        })
    };
    let is_other = |&window: &WindowKind| chosen.settings.is_none_or(|settings| settings.window() != window);
    let others = WindowKind::NAMES.iter().map(|entry| entry.1).filter(is_other);
    others.map(|window| Alternative { window, best: best(window) }).collect()
}
