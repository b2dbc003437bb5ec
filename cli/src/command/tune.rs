//! `tune`: what the windows that were not chosen offer.

use anyhow::Result;
use kaiser_pme::{Error, Precision, Tuned, WindowKind};

use crate::engine::tuned_solver;
use crate::job::Job;
use crate::options::{Assumption, Named};
use crate::report::Alternative;

pub(crate) fn other_windows<T: Precision>(
    job: &Job,
    chosen: Option<WindowKind>,
    is_whole: bool,
) -> Result<Vec<Alternative>> {
    let is_other = |window| Some(window) != chosen;
    if is_whole {
        let others = WindowKind::NAMES.iter().map(|entry| entry.1).filter(|&window| is_other(window));
        let best = |window| tuned_solver::<T>(job, Some(window)).map(|(_, choice)| choice);
        return Ok(others.map(|window| Alternative { window, best: best(window) }).collect());
    }
    let assumption = job.options.correlation.unwrap_or(Assumption::Sample);
    let each = job.with_tuner::<T, _>("Tuning the other windows", assumption, |tuner| tuner.each_window())?;
    let others = each.into_iter().filter(|&(window, _)| is_other(window));
    let offer = |(window, tuned): (_, Result<Tuned, Error>)| Alternative {
        window,
        best: tuned.map(|tuned| job.choice(&tuned)).map_err(Into::into),
    };
    Ok(others.map(offer).collect())
}
