//! One method at work on one term.

use std::sync::Arc;

use super::job::Job;
use super::long_range::{self, ChannelSum, LongRange, SignedChannel, Stage};
use super::pair_list::PairList;
use super::pair_pass::Function;
use super::results::{Parts, Results, Wanted};
use super::setup::Setup;
use super::tail_model::TailModel;
use super::tail_sum::TailSum;
use super::term::{Role, Term};
use crate::Error;
use crate::allocation::resize;
use crate::method::Method;
use crate::tuner::neighbour_force;

/// Where forces cancel, as in a crystal, their rounding is still so many ε of the force between neighbours.
const LEAST_ROUNDING: f64 = 3.0;

pub(super) struct Evaluator {
    pub(super) method: Method,
    /// A Lennard-Jones term has none if the pairs reach the end of its function.
    pub(super) long_range: Option<Box<dyn LongRange>>,
    /// For a Lennard-Jones term it is a stand-in for the carrier's, on frames without charges.
    pub(super) function: Function,
    pub(super) tail: Option<TailSum>,
    channels: ChannelSum,
}

impl Evaluator {
    /// `single` is the float of the mesh.
    pub(super) fn new(setup: &Setup, method: Method, single: bool) -> Result<Self, Error> {
        let tail = method.split.tail().map(|tail| TailSum::new(setup, &method, tail, single)).transpose()?;
        let long_range = (tail.is_none() || method.settings.is_some())
            .then(|| long_range::of_method(setup, &method, single))
            .transpose()?;
        let function =
            if tail.is_some() { Function::stand_in(method.split.cutoff()) } else { Function::of(&method) }?;
        Ok(Self { method, long_range, function, tail, channels: ChannelSum::default() })
    }

    /// That of a Lennard-Jones term on this frame.
    pub(super) fn model(&mut self, job: Job<'_>) -> Result<Arc<TailModel>, Error> {
        self.tail.as_mut().expect("the term has a tail").model(job, &self.method)
    }

    /// Adds the term to results that have the right lengths, and calls `done` after each stage.
    pub(super) fn add(
        &mut self,
        job: Job<'_>,
        wanted: Wanted,
        pairs: &mut PairList,
        results: &mut Results,
        done: &mut dyn FnMut(Stage),
    ) -> Result<(), Error> {
        resize(&mut results.fields, job.term.dipoles().map_or(0, <[_]>::len), [0.0; 3])?;
        if wanted.parts != Parts::PairsAlone {
            self.add_long_range(job, wanted, results, done)?;
        }
        if self.tail.is_none() {
            self.add_pairs(job, wanted, pairs, results)?;
            done(Stage::Direct);
        }
        Ok(())
    }

    pub(super) fn add_long_range(
        &mut self,
        job @ Job { frame, term, .. }: Job<'_>,
        wanted: Wanted,
        results: &mut Results,
        done: &mut dyn FnMut(Stage),
    ) -> Result<(), Error> {
        let (method, with_sums, mut long_range) = (&self.method, wanted.sums, self.long_range.as_deref_mut());
        long_range
            .iter_mut()
            .try_for_each(|mesh| mesh.set_cell(method.basis(&frame.cell, &frame.reduced)))?;
        if let Some(tail) = &mut self.tail {
            tail.add((job, method), (long_range, &mut self.channels), with_sums, results, done)?;
            results.note_long_range(wanted, job.setup)?;
            results.sizes[1] = results.sizes[0];
            return Ok(());
        }

        let (long_range, request) = (long_range.expect("a power has one"), results.request(with_sums));
        (results.long_range, results.channels) = if let Some(channels) = term.channels() {
            let density = if method.is_bounded { f64::INFINITY } else { method.design.density };
            let needed = channels.needed(&method.split, density, method.tolerance / term.factor());
            let atoms = (&frame.positions[..term.rows], &term.types()[..term.rows]);
            (self.channels.add(long_range, needed, atoms, request, done)?, needed.len())
        } else if let Some(dipoles) = term.dipoles() {
            (long_range.add_with_dipoles((&frame.system(term.charges()), dipoles), request, done)?, 1)
        } else {
            let channel = SignedChannel { system: frame.system(term.weights()), sign: 1.0, follows: false };
            (long_range.add(&channel, request, done)?, 1)
        };
        results.note_long_range(wanted, job.setup)
    }

    pub(super) fn add_pairs(
        &self,
        job: Job<'_>,
        wanted: Wanted,
        pairs: &mut PairList,
        results: &mut Results,
    ) -> Result<(), Error> {
        pairs.add(job, &self.function, wanted.sums, results)?;
        results.note_forces(job.setup)?;
        results.rounding = self.pair_rounding(job, pairs, results);
        Ok(())
    }

    /// An estimate from above of the RMS force error that the pair kernel's float causes, in the caller's units.
    fn pair_rounding(&self, Job { frame, term, .. }: Job<'_>, pairs: &PairList, results: &Results) -> f64 {
        let interaction = term.options.interaction();
        let (power, atoms) = match term.role {
            Role::Carrier => (Term::STEEPEST_POWER, frame.summed()),
            _ if term.dipoles().is_some() => (Term::POWER_OF_DIPOLES, term.totals.charged()),
            _ => (interaction.power(), term.totals.charged()),
        };
        let force = (results.squares / atoms as f64).sqrt();
        let neighbours = neighbour_force(interaction, &frame.cell, term.totals, self.method.design.closest);
        term.factor()
            * (pairs.rounding_share(power) * force).hypot(LEAST_ROUNDING * pairs.epsilon() * neighbours)
    }
}
