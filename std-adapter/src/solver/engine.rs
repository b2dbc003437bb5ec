//! One method at work: its pairs, and its mesh or modes.

use kaiser_pme_kernels::PairFunction;

use super::long_range::LongRange;
use super::mixed::Mixed;
use super::setup::Setup;
use super::upkeep::{MOST_SKIN, Upkeep, first_list_length, longer_list_length};
use super::{SolverSums, Wanted};
use crate::terms::pairs::{self, PairInput, Pairs};
use crate::terms::system::System;
use crate::{
    ChargeTotals, Contribution, DirectSum, Error, Forces, MeasuredError, Method, Positions, Precision, Real,
};

/// A part of a step. One may come more than once.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Spread,
    Solve,
    Gather,
    Direct,
}

pub(super) struct Engine<T: Precision> {
    pub(super) method: Method,
    function: PairFunction<T>,
    /// With the number of charges that it is for.
    pairs: Option<(usize, Pairs<T>)>,
    list_length: usize,
    long_range: LongRange<T>,
    upkeep: Upkeep,
}

impl<T: Precision> Engine<T> {
    /// Tunes on a system that has been checked and has a charge.
    pub(super) fn new<S: Real>(
        setup: &Setup,
        system: &System<'_, S>,
        mixed: Option<&Mixed<'_, S>>,
    ) -> Result<Self, Error> {
        let totals = ChargeTotals::of(system.charges)?;
        let method = setup.wishes.tune_whole::<T, S>(
            setup.basis(),
            system,
            &pair_input(setup, system, mixed),
            setup.frames,
        )?;
        let (long_range, watch) = LongRange::new(setup, &method, totals)?;
        let (function, upkeep) = (method.pair_function()?, Upkeep::new(watch, totals, &method));
        Ok(Self { method, function, pairs: None, list_length: 0, long_range, upkeep })
    }

    pub(super) fn forget_pairs(&mut self) {
        self.pairs = None;
    }

    /// Adds all but the boundary's term, unless the frame needs another method.
    pub(super) fn step<S: Real, F: Real>(
        &mut self,
        setup: &Setup,
        system: &System<'_, S>,
        wanted: &mut Wanted<'_, S, F>,
    ) -> Result<Option<SolverSums>, Error> {
        let (count, workers, constant) = (system.len(), &*setup.workers, setup.constant.0);
        if !self.upkeep.suits_cell(&setup.basis()) {
            return Ok(None);
        }
        let totals = self.long_range.start(setup.basis(), system)?;
        wanted.has_done(Stage::Spread);
        if !wanted.keeps_method && !self.upkeep.suits(&setup.basis(), totals) {
            return Ok(None);
        }

        self.reserve(setup, count)?;
        let (_, pairs) = self.pairs.as_mut().expect("they have just been reserved");
        let input = pair_input(setup, system, wanted.mixed.as_ref());
        let outcome = input.compute(pairs, &setup.working, &self.function, wanted.sums, workers)?;
        let found = outcome.sums();
        wanted.has_done(Stage::Direct);

        let with_sums = wanted.sums || found.searched;
        let mut long_range = match &mut wanted.mixed {
            Some(mixed) => mixed.solve(0, &mut self.long_range, setup, system, with_sums)?,
            None => self.long_range.solve(setup, system, totals, 1.0, with_sums)?,
        };
        wanted.has_done(Stage::Solve);
        if found.searched
            && !self.upkeep.suits_order(self.function.range(), count, &found, &long_range)
            && !wanted.keeps_method
        {
            return Ok(None);
        }

        // Nothing fails from here on.
        let Wanted { forces, potentials, .. } = wanted;
        match &mut wanted.mixed {
            None => self.long_range.gather(system.charges, forces.reborrow(), potentials.as_deref_mut())?,
            Some(mixed) => {
                for channel in 0..mixed.channels_for(&self.method) {
                    if channel > 0 {
                        long_range = long_range.plus(mixed.solve(
                            channel,
                            &mut self.long_range,
                            setup,
                            system,
                            with_sums,
                        )?);
                    }
                    mixed.gather(&mut self.long_range, forces.reborrow(), potentials.as_deref_mut())?;
                }
            }
        }
        wanted.has_done(Stage::Gather);
        outcome.add_forces(constant, wanted.forces.reborrow(), workers)?;
        if let Some(potentials) = &mut wanted.potentials {
            outcome.add_potentials(constant, potentials, workers)?;
        }
        if self.list_length > 0 && found.list_length > self.list_length as u64 {
            self.keep_list(longer_list_length(count, found.list_length));
        }
        wanted.has_done(Stage::Direct);
        let direct = pairs::contribution(found).scaled(constant);
        Ok(Some(SolverSums { direct, long_range, boundary: Contribution::default() }))
    }

    /// For the frame of the last step.
    pub(super) fn measure<S: Real>(
        &mut self,
        setup: &Setup,
        system: &System<'_, S>,
    ) -> Result<MeasuredError, Error> {
        let long_range = self.long_range.measure(system)?;
        let pairs = MeasuredError::of_pairs(
            setup.backend,
            &setup.basis(),
            &self.method.split(),
            &self.function,
            &pair_input(setup, system, None),
        )?;
        Ok(long_range.with_independent(pairs.scaled(setup.constant.0)))
    }

    /// Adds all but the boundary's term at checked points, for the frame of the last step.
    pub(super) fn probe<S: Real>(
        &mut self,
        setup: &Setup,
        system: &System<'_, S>,
        points: Positions<'_, S>,
        potentials: &mut [S],
        mut fields: Forces<'_, S>,
    ) -> Result<(), Error> {
        let direct =
            DirectSum::new(setup.basis(), self.method.split())?.coulomb_constant(setup.constant.0)?;
        self.long_range.probe(setup, points, potentials, fields.reborrow())?;
        direct.probe(system.positions, system.charges, points, potentials, fields.reborrow())
    }

    fn reserve(&mut self, setup: &Setup, count: usize) -> Result<(), Error> {
        if self.pairs.as_ref().is_none_or(|pairs| pairs.0 != count) {
            setup.exclusions.check(count)?;
            self.pairs = None;
            self.pairs = Some((count, pairs::allocate(setup.backend, count, setup.exclusions.corrected())?));
            let is_reused = setup.frames > 1;
            self.keep_list(if is_reused {
                first_list_length(count, self.method.pairs_per_charge)
            } else {
                0
            });
        }
        Ok(())
    }

    /// A list only saves time, so a refusal of its memory is no error.
    fn keep_list(&mut self, length: usize) {
        let Some((_, pairs)) = &mut self.pairs else { return };
        let list = pairs::words(length).unwrap_or_default();
        self.list_length = list.len();
        let skin = if list.is_empty() { 0.0 } else { MOST_SKIN };
        pairs.keep_list(list, skin).expect("the skin is in range");
    }
}

fn pair_input<'a, S: Real>(
    setup: &'a Setup,
    system: &System<'a, S>,
    mixed: Option<&Mixed<'a, S>>,
) -> PairInput<'a, S> {
    let charges = mixed.map_or(system.charges, |mixed| mixed.labels.into());
    let system = System { positions: system.positions, charges };
    PairInput { system, table: mixed.map(|mixed| (mixed.types, mixed.table)), exclusions: &setup.exclusions }
}
