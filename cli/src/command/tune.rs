//! `tune`: what the windows that were not chosen offer.

use anyhow::Result;
use kaiser_pme::{Precision, WindowKind};

use crate::job::Job;
use crate::options::Assumption;
use crate::report::Alternative;

pub(crate) fn other_windows<T: Precision>(job: &Job, chosen: WindowKind) -> Result<Vec<Alternative>> {
    let assumption = job.options.correlation.unwrap_or(Assumption::Sample);
    let each = job.with_tuner::<T, _>("Tuning the other windows", assumption, |tuner| tuner.each_window())?;
    let others = each
        .into_iter()
        .filter(|&(window, _)| window != chosen)
        .map(|(window, tuned)| Alternative { window, best: tuned.map(|tuned| job.choice(&tuned)) });
    Ok(others.collect())
}
