//! The methods that could sum a Lennard-Jones term.

use kaiser_pme_core::Tail;

use super::job::Job;
use crate::estimate::ForceError;
use crate::lennard_jones::TailFit;
use crate::method::{Design, Method};
use crate::tuner::whole::{TailCase, TailGoal};
use crate::{Error, Split};

/// The share of the sixth power of the cutoff up to which a tail takes the atoms' own C₁₂/C₆.
const MOST_RATIO: f64 = 0.3;
/// A method without a mesh still names its tail by a split, whose bandwidth is then of no account.
const ANY_BANDWIDTH: f64 = 1.0;

pub(super) struct Candidates<'a> {
    job: Job<'a>,
    pub(super) case: TailCase,
}

impl<'a> Candidates<'a> {
    pub(super) fn new(job: Job<'a>, case: TailCase) -> Self {
        Self { job, case }
    }

    /// The fit with all of its channels.
    pub(super) fn fit(&self, cutoff: f64) -> Result<TailFit, Error> {
        let (table, counts) = (self.job.setup.table(), self.job.term.counts());
        TailFit::new(table, counts, cutoff, table.mean_ratio(counts).min(MOST_RATIO * cutoff.powi(6)))
    }

    /// The fewest channels that would miss no more than this force at random positions, if any are enough.
    pub(super) fn channels(&self, fit: &TailFit, error: f64) -> Option<usize> {
        let per_pair = self.case.density / (self.case.count as f64).powi(2);
        let is_enough = |&channels: &usize| per_pair * fit.squared_miss(channels) <= error * error;
        let all = fit.channels().len();
        (all.min(1)..=all).find(is_enough)
    }

    /// Pairs that reach this far, and no mesh. They must reach the end of the function, unless no atom has one.
    pub(super) fn exact(&self, cutoff: f64) -> Result<Method, Error> {
        let tail = Tail { truncation: self.job.setup.table().truncation().continuous(), ratio: 0.0 };
        self.case.cell.check_cutoff(cutoff, self.job.frame.summed())?;
        let split = Split::of_tail(
            tail,
            ANY_BANDWIDTH.min(tail.most_bandwidth(cutoff)).max(Split::MIN_BANDWIDTH),
            cutoff,
        )?;
        Ok(self.without_mesh(split))
    }

    /// The cheapest method with the fit's channels whose mesh meets the goal.
    pub(super) fn with_mesh(
        &self,
        fit: &TailFit,
        goal: TailGoal,
        single: bool,
    ) -> Result<Option<Method>, Error> {
        let Job { setup, term, .. } = self.job;
        let mut options = term.options.clone();
        options.single = single;
        let tail = Tail { truncation: setup.table().truncation().continuous(), ratio: fit.ratio() };
        let squares = fit.channels().iter().map(|channel| channel.strength()).sum();
        let Some(mesh) = self.case.mesh(&options, (tail, fit.cutoff()), squares, goal)? else {
            return Ok(None);
        };
        let (channels, plain) = (fit.channels().len().max(1), self.without_mesh(mesh.settings.split()));
        Ok(Some(Method {
            settings: Some(mesh.settings),
            single,
            is_bounded: false,
            channels,
            run_error: ForceError::default().with_direct(mesh.estimate),
            estimate: mesh.estimate,
            cost: channels as f64 * mesh.cost,
            ..plain
        }))
    }

    /// As [`TailCase::pair_cost`], for all atoms.
    pub(super) fn pair_cost(&self, cutoff: f64) -> [f64; 2] {
        self.case.pair_cost(&self.job.term.options, cutoff, self.job.frame.summed())
    }

    fn without_mesh(&self, split: Split) -> Method {
        let (Job { setup, frame, term }, TailCase { cell, count, closest, density }) = (self.job, self.case);
        let summed = frame.summed().max(1);
        Method {
            split,
            settings: None,
            single: setup.single,
            keeps_basis: false,
            is_bounded: true,
            channels: 0,
            // The smooth part is a polynomial already.
            accuracy: 0.0,
            tolerance: term.tolerance(&frame.cell, closest).max(f64::MIN_POSITIVE),
            run_error: ForceError::default(),
            estimate: 0.0,
            cost: 0.0,
            pair_cost: 0.0,
            design: Design {
                cell,
                periodicity: term.options.periodicity,
                filling: term.options.filling,
                summed,
                charged: count.min(summed),
                strength: if term.has_weight() { term.totals.squares() } else { 1.0 },
                pairs_per_charge: self.case.pairs(split.cutoff(), summed),
                density,
                closest,
            },
        }
    }
}
