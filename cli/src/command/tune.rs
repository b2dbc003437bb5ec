//! `tune`: what the windows that were not chosen offer.

use anyhow::Result;
use kaiser_pme::{Precision, WindowKind};

use crate::job::Job;
use crate::report::Alternative;

pub(crate) fn other_windows<T: Precision>(job: &Job, chosen: WindowKind) -> Result<Vec<Alternative>> {
    let each = job.with_tuner::<T, _>("Tuning the other windows", |tuner| tuner.each_window())?;
    let others =
        each.into_iter().filter(|&(window, _)| window != chosen).map(|(window, tuned)| Alternative {
            window,
            best: tuned.map(|tuned| job.choice(&tuned)).map_err(|error| job.in_output_units(error)),
        });
    Ok(others.collect())
}
