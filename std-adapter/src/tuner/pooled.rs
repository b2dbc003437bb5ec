//! Tuning on charges that lie on several ranks.
//!
//! Every rank runs the whole tuner, and all take the same turns, since they see the same totals and measurements.

use super::progress::Interrupt;
use super::{Tuned, Tuner};
use crate::ranks::Call;
use crate::terms::system::System;
use crate::{Backend, Error, Real};

impl<'a, S: Real> Tuner<'a, S> {
    /// Runs `tune` on a tuner that is the same on all ranks, but for its share of the sample.
    pub(super) fn pooled<const N: usize>(
        &self,
        tune: impl FnOnce(&Self) -> Result<[Result<Tuned, Error>; N], Error>,
    ) -> Result<[Result<Tuned, Error>; N], Error> {
        if !self.has_ranks() {
            return tune(self);
        }
        let group = self.group.afresh();
        let wishes = (
            self.cell,
            [self.tolerance, self.relative_tolerance],
            self.constant,
            self.cutoff,
            self.pins,
            self.single,
            &self.correlation,
            self.renews,
            N,
        );
        group
            .compare(Call::Tune, self.totals.and(self.checked_wishes()).and(self.system()).map(|_| wishes))?;

        let width = Backend::available().position(|backend| backend == self.backend).unwrap_or(0);
        let lacks_sample = self.positions.is_none() && self.totals?.count() > 0;
        let all =
            group.each(Ok([width as f64, f64::from(self.positions.is_some()), f64::from(lacks_sample)]))?;
        let any = |flag: usize| all.iter().any(|values| values[flag] != 0.0);
        if any(1) && any(2) {
            return Err(Error::Unsupported {
                reason: "every rank that has charges must give a sample, or none",
            });
        }
        // The cost of settings must not depend on the rank's processor or its clock.
        let narrowest = all.iter().map(|values| values[0] as usize).min();
        let backend = narrowest.and_then(|width| Backend::available().nth(width)).unwrap_or(self.backend);
        let system = self.system()?.unwrap_or(System { positions: (&[]).into(), charges: (&[]).into() });
        let outcomes = tune(&Self {
            totals: group.totals(self.totals),
            positions: Some(system.positions).filter(|_| any(1)),
            backend,
            time_finalists: false,
            interrupt: Interrupt::default(),
            group: group.clone(),
            ..self.for_frame(self.cell, &system)
        });
        if !group.has_failed() {
            let choices =
                outcomes.as_ref().map(|all| all.each_ref().map(|one| one.map(|tuned| tuned.settings).ok()));
            group.compare(Call::Tuned, choices.map_err(|error| *error))?;
        }
        outcomes
    }
}
