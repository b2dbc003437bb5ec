//! One method at work on one term.

use super::frame::Frame;
use super::long_range::{self, LongRange, SignedChannel, Stage};
use super::pair_list::{Function, PairList};
use super::results::{Parts, Results, Wanted};
use super::setup::Setup;
use super::term::Term;
use crate::allocation::resize;
use crate::method::Method;
use crate::tuner::neighbour_force;
use crate::{Error, Sums};

/// Where forces cancel, as in a crystal, their rounding is still so many ε of the force between neighbours.
const LEAST_ROUNDING: f64 = 3.0;

pub(super) struct Evaluator {
    pub(super) method: Method,
    pub(super) long_range: Box<dyn LongRange>,
    function: Function,
    /// Scratch for the weights and the potentials of one channel of a mixing rule.
    channel: [Vec<f64>; 2],
}

/// One frame as an evaluator sees it.
#[derive(Clone, Copy)]
pub(super) struct Job<'a> {
    pub(super) setup: &'a Setup,
    pub(super) frame: &'a Frame,
    pub(super) term: &'a Term,
}

impl Evaluator {
    /// `single` is the float of the mesh.
    pub(super) fn new(setup: &Setup, method: Method, single: bool) -> Result<Self, Error> {
        let long_range = long_range::of_method(&method, single, setup.backend, &setup.workers)?;
        Ok(Self { method, long_range, function: Function::of(&method)?, channel: Default::default() })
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
        let (Job { frame, term, .. }, workers) = (job, &*job.setup.workers);
        if wanted.parts != Parts::PairsAlone {
            self.long_range.set_cell(self.method.basis(&frame.cell, &frame.reduced))?;
            self.add_long_range(job, wanted.sums, results, done)?;
            results.note_long_range(wanted, workers)?;
        }
        pairs.add(frame, term, &self.function, wanted.sums, results, workers)?;
        results.note_forces(workers);
        results.rounding = self.pair_rounding(job, pairs, results);
        done(Stage::Direct);
        Ok(())
    }

    fn add_long_range(
        &mut self,
        Job { frame, term, .. }: Job<'_>,
        with_sums: bool,
        results: &mut Results,
        done: &mut dyn FnMut(Stage),
    ) -> Result<(), Error> {
        let Results { forces, potentials, .. } = results;
        let wants_potentials = !potentials.is_empty();
        let Some(channels) = term.channels() else {
            let channel =
                SignedChannel { system: frame.system(&term.weights), sign: 1.0, follows: false, with_sums };
            let potentials = wants_potentials.then_some(&mut potentials[..]);
            (results.long_range, results.channels) =
                (self.long_range.add(&channel, forces, potentials, done)?, 1);
            return Ok(());
        };

        let Method { split, tolerance, is_bounded, design, .. } = self.method;
        let density = if is_bounded { f64::INFINITY } else { design.density };
        let needed = channels.needed(&split, density, tolerance / term.factor());
        let ([weights, own], mut sums) = (&mut self.channel, Sums::default());
        for (index, channel) in needed.iter().enumerate() {
            term.fill_channel(channel, weights)?;
            own.clear();
            resize(own, potentials.len(), 0.0)?;
            let (system, sign) = (frame.system(weights), channel.sign());
            let channel = SignedChannel { system, sign, follows: index > 0, with_sums };
            sums = sums.plus(self.long_range.add(&channel, forces, wants_potentials.then_some(own), done)?);
            for ((sum, weight), potential) in potentials.iter_mut().zip(&*weights).zip(&*own) {
                *sum += weight * potential;
            }
        }
        (results.long_range, results.channels) = (sums, needed.len());
        Ok(())
    }

    /// An estimate from above of the RMS force error that the pair kernel's float causes, in the caller's units.
    fn pair_rounding(&self, Job { frame, term, .. }: Job<'_>, pairs: &PairList, results: &Results) -> f64 {
        let interaction = term.options.interaction();
        let epsilon = if pairs.is_single() { f32::EPSILON.into() } else { f64::EPSILON };
        let force = (results.squares / term.totals.charged() as f64).sqrt();
        let neighbours = neighbour_force(interaction, &frame.cell, term.totals, self.method.design.closest);
        // A force falls as the power p + 1 of the distance, which is off by up to ε of itself and half a step.
        // The subtraction of the smooth part was measured to add as much as two more powers.
        let relative = f64::from(interaction.power() + 3) * epsilon.hypot(0.5 * pairs.found.coarseness);
        term.factor() * (relative * force).hypot(LEAST_ROUNDING * epsilon * neighbours)
    }
}
