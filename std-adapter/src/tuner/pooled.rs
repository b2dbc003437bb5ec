//! Tuning on charges that lie on several ranks.
//!
//! Every rank runs the whole tuner. All make the same decisions, since they see the same totals and measurements.

use super::options::Options;
use super::tuned::Tuned;
use crate::ranks::Call;
use crate::terms::system::System;
use crate::{Cell, ChargeTotals, Error, Real};

/// The totals of one rank's charges, and its part of any sample.
pub(super) type Share<'a, S> = (ChargeTotals, Option<System<'a, S>>);
/// An error that concerns all, or the outcome for each set of pins.
pub(super) type Outcomes<const N: usize> = Result<[Result<Tuned, Error>; N], Error>;

/// Runs `tune` with options and totals that are the same on all ranks. An error on one rank is an error on all.
pub(super) fn pooled<'a, S: Real, const N: usize>(
    options: &Options,
    cell: Cell,
    share: Result<Share<'a, S>, Error>,
    tune: impl FnOnce(&Options, Share<'a, S>) -> Outcomes<N>,
) -> Outcomes<N> {
    if !options.has_ranks() {
        return tune(options, share?);
    }
    let group = options.group.afresh();
    let shared = options.pooled(&group, share.map(|_| (cell, N)))?;
    let (totals, sample) = share?;

    let lacks_sample = sample.is_none() && totals.count() > 0;
    let [any_has, any_lacks] =
        group.most([sample.is_some(), lacks_sample].map(f64::from))?.map(|flag| flag != 0.0);
    if any_has && any_lacks {
        return Err(Error::Unsupported { reason: "every rank that has charges must give a sample, or none" });
    }
    let sample = any_has.then(|| sample.unwrap_or(System { positions: (&[]).into(), charges: (&[]).into() }));
    let outcomes = group.totals(Ok(totals)).and_then(|totals| tune(&shared, (totals, sample)));
    if !group.has_failed() {
        let choices =
            outcomes.as_ref().map(|all| all.each_ref().map(|one| one.map(|tuned| tuned.settings).ok()));
        group.compare(Call::Tuned, choices.map_err(|error| *error))?;
    }
    outcomes
}
