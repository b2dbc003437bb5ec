//! A step with a mixing rule. The pairs take its matrix as it is, and the long range takes its channels in turn.

use kaiser_pme_kernels::TypeTable;

use super::long_range::LongRange;
use super::setup::Setup;
use crate::terms::system::System;
use crate::{Channels, Error, Forces, Method, Mixing, Precision, Real, Sums};

/// A rule's channels in one system. They stay while its numbers of atoms do.
pub(super) struct Decomposed {
    mixing: Mixing,
    counts: Vec<usize>,
    pub(super) channels: Channels,
    /// By type.
    pub(super) labels: Vec<f64>,
}

pub(super) struct Mixed<'a, S> {
    pub(super) types: &'a [u32],
    pub(super) table: TypeTable<'a>,
    pub(super) labels: &'a [S],
    pub(super) decomposed: &'a Decomposed,
    /// Scratch for those of one channel.
    pub(super) weights: &'a mut [S],
    /// Receives the number of channels in use.
    pub(super) used: &'a mut usize,
}

impl Decomposed {
    pub(super) fn new(mixing: &Mixing, counts: &[usize]) -> Result<Self, Error> {
        let label = |kind: usize| if mixing.is_inert(kind) { 0.0 } else { kind as f64 + 1.0 };
        let (channels, labels) = (mixing.channels(counts)?, (0..mixing.types()).map(label).collect());
        Ok(Self { mixing: mixing.clone(), counts: counts.to_vec(), channels, labels })
    }

    pub(super) fn suits(&self, mixing: &Mixing, counts: &[usize]) -> bool {
        self.counts == counts && self.mixing == *mixing
    }
}

impl<S: Real> Mixed<'_, S> {
    pub(super) fn channels_for(&mut self, method: &Method) -> usize {
        *self.used =
            self.decomposed.channels.needed(&method.split(), method.density, method.tolerance()).len();
        *self.used
    }

    pub(super) fn solve<T: Precision>(
        &mut self,
        index: usize,
        long_range: &mut LongRange<T>,
        setup: &Setup,
        system: &System<'_, S>,
        with_sums: bool,
    ) -> Result<Sums, Error> {
        let channel = &self.decomposed.channels.all()[index];
        fill(self.weights, self.types, channel.weights());
        let system = System { positions: system.positions, charges: (&*self.weights).into() };
        let totals = long_range.restart(system.charges)?;
        long_range.solve(setup, &system, totals, channel.sign(), with_sums)
    }

    /// For the channel that was solved last. Its weight times its potential is added to `doubled`.
    pub(super) fn gather<T: Precision, F: Real>(
        &mut self,
        long_range: &mut LongRange<T>,
        forces: Forces<'_, F>,
        doubled: Option<&mut [F]>,
    ) -> Result<(), Error> {
        let Some(doubled) = doubled else { return long_range.gather((&*self.weights).into(), forces, None) };
        let mut potentials = vec![F::zero(); doubled.len()];
        long_range.gather((&*self.weights).into(), forces, Some(&mut potentials))?;
        for ((sum, potential), weight) in doubled.iter_mut().zip(potentials).zip(&*self.weights) {
            *sum += F::narrow(weight.widen() * potential.widen());
        }
        Ok(())
    }
}

/// Gives each atom the value of its type.
pub(super) fn fill<S: Real>(values: &mut [S], types: &[u32], by_type: &[f64]) {
    values.iter_mut().zip(types).for_each(|(value, &kind)| *value = S::narrow(by_type[kind as usize]));
}
