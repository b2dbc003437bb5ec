//! One method at work: its pairs, and its mesh or modes.

use kaiser_pme_kernels::PairFunction;

use super::setup::Setup;
use super::upkeep::{MOST_SKIN, Upkeep, first_list_length, longer_list_length};
use super::{CoulombSums, Wanted};
use crate::terms::pairs::{self, Pairs};
use crate::terms::reciprocal::ModeSum;
use crate::terms::system::{Outputs, System};
use crate::{
    Cell, ChargeTotals, Contribution, DirectSum, Error, Forces, MeasuredError, Method, Pme, Positions,
    Precision, Real, Sums, Watch,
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
    /// That of the long range.
    cell: Cell,
    upkeep: Upkeep,
}

enum LongRange<T: Precision> {
    Mesh(Box<Pme<T>>),
    Modes(Box<ModeSum>),
}

impl<T: Precision> Engine<T> {
    /// Tunes on a system that has been checked and has a charge.
    pub(super) fn new<S: Real>(setup: &Setup, system: &System<'_, S>) -> Result<Self, Error> {
        let totals = ChargeTotals::of(system.charges)?;
        let cell = setup.basis();
        let method = setup.wishes.tune_whole::<T, S>(cell, system, &setup.exclusions, setup.frames)?;
        let (long_range, watch) = match method.settings() {
            Some(settings) => {
                let builder =
                    Pme::builder(cell, settings).coulomb_constant(setup.constant.0).backend(setup.backend);
                let pme = builder.shared_workers(&setup.workers).build()?;
                let watch = Watch::new(&pme, totals, method.tolerance())?;
                (LongRange::Mesh(Box::new(pme)), watch)
            }
            None => {
                let modes = ModeSum::new(setup.backend, &cell, method.split())?;
                (LongRange::Modes(Box::new(modes)), Watch::without_mesh(&cell, totals, method.tolerance()))
            }
        };
        let (function, upkeep) = (method.pair_function()?, Upkeep::new(watch, totals, &method));
        Ok(Self { method, function, pairs: None, list_length: 0, long_range, cell, upkeep })
    }

    pub(super) fn forget_pairs(&mut self) {
        self.pairs = None;
    }

    /// Adds all but the boundary's term, unless the frame needs another method.
    pub(super) fn step<S: Real, F: Real>(
        &mut self,
        setup: &Setup,
        system: &System<'_, S>,
        wanted: &mut Wanted<'_, F>,
    ) -> Result<Option<CoulombSums>, Error> {
        let (count, workers, constant) = (system.len(), &*setup.workers, setup.constant.0);
        if !self.upkeep.suits_cell(&setup.basis()) {
            return Ok(None);
        }
        let totals = self.start(setup, system)?;
        (wanted.after)(Stage::Spread);
        if !wanted.keeps_method && !self.upkeep.suits(&self.cell, totals) {
            return Ok(None);
        }

        self.reserve(setup, count)?;
        let (_, pairs) = self.pairs.as_mut().expect("they have just been reserved");
        let outcome = pairs.compute(
            &setup.working,
            &self.function,
            system.positions,
            system.charges,
            wanted.sums,
            workers,
        )?;
        let found = outcome.sums();
        (wanted.after)(Stage::Direct);

        let long_range = match &mut self.long_range {
            LongRange::Mesh(pme) if wanted.sums || found.searched => pme.solve_with_sums()?,
            LongRange::Mesh(pme) => pme.solve().map(|()| Sums::default())?,
            LongRange::Modes(modes) => modes.solve(system, totals, constant, workers),
        };
        (wanted.after)(Stage::Solve);
        if found.searched
            && !self.upkeep.suits_order(self.function.range(), count, &found, &long_range)
            && !wanted.keeps_method
        {
            return Ok(None);
        }

        // Nothing fails from here on.
        match &mut self.long_range {
            LongRange::Mesh(pme) => {
                pme.gather(wanted.forces.reborrow())?;
                wanted
                    .potentials
                    .as_deref_mut()
                    .map(|potentials| pme.gather_potentials(potentials))
                    .transpose()?;
            }
            LongRange::Modes(modes) => {
                wanted.outputs(count, setup.constant)?.add_fields(system.charges.iter(), &modes.fields)
            }
        }
        (wanted.after)(Stage::Gather);
        outcome.add_forces(constant, wanted.forces.reborrow(), workers)?;
        if let Some(potentials) = &mut wanted.potentials {
            outcome.add_potentials(constant, potentials, workers)?;
        }
        if self.list_length > 0 && found.list_length > self.list_length as u64 {
            self.keep_list(longer_list_length(count, found.list_length));
        }
        (wanted.after)(Stage::Direct);
        let direct = pairs::contribution(found).scaled(constant);
        Ok(Some(CoulombSums { direct, long_range, boundary: Contribution::default() }))
    }

    /// For the frame of the last step.
    pub(super) fn measure<S: Real>(
        &mut self,
        setup: &Setup,
        system: &System<'_, S>,
    ) -> Result<MeasuredError, Error> {
        let long_range = match &mut self.long_range {
            LongRange::Mesh(pme) => MeasuredError::of(pme, system.positions, system.charges)?,
            LongRange::Modes(modes) => {
                MeasuredError::of_modes(modes, &self.cell, system)?.scaled(setup.constant.0)
            }
        };
        let pairs = MeasuredError::of_pairs(
            setup.backend,
            &self.cell,
            &self.method.split(),
            &self.function,
            system,
            &setup.exclusions,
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
        let direct = DirectSum::new(self.cell, self.method.split())?.coulomb_constant(setup.constant.0)?;
        match &mut self.long_range {
            LongRange::Mesh(pme) => pme.probe(points, potentials, fields.reborrow())?,
            LongRange::Modes(modes) => {
                modes.probe(points, &*setup.workers);
                Outputs::new(points.len(), fields.reborrow(), Some(potentials), setup.constant)?
                    .add_fields(std::iter::repeat(1.0), &modes.fields);
            }
        }
        direct.probe(system.positions, system.charges, points, potentials, fields.reborrow())
    }

    /// Checks the system, and spreads it if there is a mesh.
    fn start<S: Real>(&mut self, setup: &Setup, system: &System<'_, S>) -> Result<ChargeTotals, Error> {
        let cell = setup.basis();
        if self.cell != cell {
            match &mut self.long_range {
                LongRange::Mesh(pme) => pme.set_cell(cell)?,
                LongRange::Modes(modes) => modes.set_cell(&cell)?,
            }
            self.cell = cell;
        }
        match &mut self.long_range {
            LongRange::Mesh(pme) => pme.spread(system.positions, system.charges).and_then(|()| pme.totals()),
            LongRange::Modes(_) => ChargeTotals::of(system.charges),
        }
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
