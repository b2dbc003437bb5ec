//! Tuning on charges that lie on several ranks.
//!
//! Every rank runs the whole tuner. All make the same decisions, since they see the same totals and measurements.

use super::options::Options;
use super::progress::Interrupt;
use super::tuned::Tuned;
use crate::ranks::Call;
use crate::terms::system::System;
use crate::{Backend, Cell, ChargeTotals, Error, Real};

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
    let Options { tolerance, relative_tolerance, constant, cutoff, pins, single, renews, .. } = *options;
    let asked = (
        cell,
        [tolerance, relative_tolerance],
        constant,
        cutoff,
        pins,
        single,
        &options.correlation,
        renews,
        N,
    );
    group.compare(Call::Tune, share.map(|_| asked))?;
    let (totals, sample) = share?;

    let width = Backend::available().position(|backend| backend == options.backend).unwrap_or(0);
    let lacks_sample = sample.is_none() && totals.count() > 0;
    let all = group.each(Ok([width as f64, f64::from(sample.is_some()), f64::from(lacks_sample)]))?;
    let any = |flag: usize| all.iter().any(|values| values[flag] != 0.0);
    if any(1) && any(2) {
        return Err(Error::Unsupported { reason: "every rank that has charges must give a sample, or none" });
    }
    // The cost of settings must not depend on the rank's processor or its clock.
    let narrowest = all.iter().map(|values| values[0] as usize).min();
    let shared = Options {
        backend: narrowest.and_then(|width| Backend::available().nth(width)).unwrap_or(options.backend),
        time_finalists: false,
        interrupt: Interrupt::default(),
        group: group.clone(),
        ..options.clone()
    };
    let sample = any(1).then(|| sample.unwrap_or(System { positions: (&[]).into(), charges: (&[]).into() }));
    let outcomes = group.totals(Ok(totals)).and_then(|totals| tune(&shared, (totals, sample)));
    if !group.has_failed() {
        let choices =
            outcomes.as_ref().map(|all| all.each_ref().map(|one| one.map(|tuned| tuned.settings).ok()));
        group.compare(Call::Tuned, choices.map_err(|error| *error))?;
    }
    outcomes
}
