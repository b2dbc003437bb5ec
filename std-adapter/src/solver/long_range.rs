//! The long range of a method: its mesh, or its modes one by one. All results are for a constant of 1.

use std::sync::Arc;

use kaiser_pme_kernels::DipoleResult;

use super::setup::Setup;
use super::workspace::{Borrower, Workspace};
use crate::allocation::resize;
use crate::growth::Steepness;
use crate::method::{Design, Method};
use crate::terms::reciprocal::ModeSum;
use crate::terms::system::{Outputs, System};
use crate::terms::triple::{Triple, add, scale};
use crate::tuner::measure_modes;
use crate::units::CoulombConstant;
use crate::{
    Cell, Channel, ChargeTotals, Contribution, Error, MeasuredError, Pme, Precision, Settings, Split, Sums,
    Workers,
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

/// What a long range adds to. A rank may have no atoms, so an empty array is not the same as none.
#[derive(Default)]
pub(super) struct Request<'a> {
    pub(super) with_sums: bool,
    pub(super) forces: Option<&'a mut [Triple]>,
    pub(super) potentials: Option<&'a mut [f64]>,
    /// Only a mesh has them.
    pub(super) virials: Option<&'a mut [[f64; 6]]>,
    /// They come with dipoles, and are empty without.
    pub(super) fields: &'a mut [Triple],
}

impl Request<'_> {
    /// Adds what an atom with a dipole has gathered. `peak` is the smooth part at r = 0, through which the atom
    /// has acted on itself.
    #[inline]
    fn add_dipole(
        &mut self,
        index: usize,
        found: DipoleResult,
        (charge, dipole): (f64, Triple),
        peak: (f64, f64),
    ) {
        self.forces.iter_mut().for_each(|forces| forces[index] = add(forces[index], found.force));
        self.potentials
            .iter_mut()
            .for_each(|potentials| potentials[index] += found.potential - peak.0 * charge);
        self.fields[index] = add(self.fields[index], add(found.field, scale(peak.1, dipole)));
    }
}

/// What takes the dipoles' energies with themselves out of the sums.
fn self_term(split: &Split, dipoles: &[Triple]) -> Contribution {
    let mut squares = Contribution::default();
    dipoles.iter().for_each(|&dipole| squares.add_outer(1.0, dipole));
    squares.energy = -0.5 * (0..3).map(|axis| squares.virial[axis][axis]).sum::<f64>();
    squares.scaled(split.smooth(0.0).1)
}

/// Takes channels through a long range in turn. It holds the weights and the potentials of one.
#[derive(Default)]
pub(super) struct ChannelSum([Vec<f64>; 2]);

impl ChannelSum {
    /// Each potential is twice the atom's energy.
    pub(super) fn add(
        &mut self,
        long_range: &mut dyn LongRange,
        channels: &[Channel],
        (positions, types): (&[Triple], &[u32]),
        Request { with_sums, mut forces, mut potentials, mut virials, .. }: Request<'_>,
        done: &mut dyn FnMut(Stage),
    ) -> Result<Sums, Error> {
        let ([weights, own], mut sums) = (&mut self.0, Sums::default());
        resize(weights, types.len(), 0.0)?;
        for (index, channel) in channels.iter().enumerate() {
            weights
                .iter_mut()
                .zip(types)
                .for_each(|(weight, &kind)| *weight = channel.weights()[kind as usize]);
            own.clear();
            resize(own, potentials.as_ref().map_or(0, |all| all.len()), 0.0)?;
            let system = System { positions: positions.into(), charges: (&*weights).into() };
            let channel = SignedChannel { system, sign: channel.sign(), follows: index > 0 };
            let request = Request {
                with_sums,
                forces: forces.as_deref_mut(),
                potentials: potentials.is_some().then_some(&mut own[..]),
                virials: virials.as_deref_mut(),
                fields: &mut [],
            };
            sums = sums.plus(long_range.add(&channel, request, done)?);
            for ((sum, weight), potential) in
                potentials.iter_mut().flat_map(|all| all.iter_mut()).zip(&*weights).zip(&*own)
            {
                *sum += weight * potential;
            }
        }
        Ok(sums)
    }
}

/// One set of weights, whose results all take one sign.
pub(super) struct SignedChannel<'a> {
    pub(super) system: System<'a, f64>,
    pub(super) sign: f64,
    /// Whether the channel before it had the same positions.
    pub(super) follows: bool,
}

pub(super) trait LongRange: Send + Sync {
    fn set_cell(&mut self, cell: Cell) -> Result<(), Error>;

    /// Adds the channel's results, and calls `done` after each stage.
    fn add(
        &mut self,
        channel: &SignedChannel<'_>,
        request: Request<'_>,
        done: &mut dyn FnMut(Stage),
    ) -> Result<Sums, Error>;

    /// The same for charges with dipoles. The virial is that in which the dipoles are strained too.
    fn add_with_dipoles(
        &mut self,
        atoms: (&System<'_, f64>, &[Triple]),
        request: Request<'_>,
        done: &mut dyn FnMut(Stage),
    ) -> Result<Sums, Error>;

    /// A copy that shares no workspace, so that its charges stay located.
    fn detached(&self) -> Box<dyn LongRange>;

    /// Adds the potentials and fields of the last channel, which had these totals, at other points.
    fn probe(
        &mut self,
        totals: ChargeTotals,
        points: &[Triple],
        potentials: &mut [f64],
        fields: &mut [Triple],
    ) -> Result<(), Error>;

    /// Measures the error against a converged sum.
    fn measure(&mut self, system: &System<'_, f64>) -> Result<MeasuredError, Error>;

    /// How its error grows with the cell, for so many charges.
    fn steepness(&self, charged: usize) -> Steepness;
}

/// The long range of a method, in the cell that it was designed for.
pub(super) fn of_method(setup: &Setup, method: &Method, single: bool) -> Result<Box<dyn LongRange>, Error> {
    fn mesh<T: Precision>(
        Setup { backend, workers, group, .. }: &Setup,
        (Design { cell, periodicity, .. }, settings): (Design, &Settings),
        workspace: &Workspace<T>,
    ) -> Result<Box<dyn LongRange>, Error> {
        let plan = Pme::builder(cell, settings).unchecked_periodicity(periodicity).backend(*backend);
        let plan = plan.shared_workers(workers).group(group).build()?;
        Ok(Box::new(workspace.lend_to(plan)))
    }
    let design @ Design { cell, periodicity, .. } = method.design;
    match method.settings() {
        Some(settings) if single => mesh(setup, (design, settings), &setup.workspaces.0),
        Some(settings) => mesh(setup, (design, settings), &setup.workspaces.1),
        None => {
            let sum = ModeSum::with_periodicity(setup.backend, periodicity, &cell, method.split())?;
            Ok(Box::new(Modes { sum, cell, workers: Arc::clone(&setup.workers) }))
        }
    }
}

impl<T: Precision> LongRange for Borrower<T> {
    fn set_cell(&mut self, cell: Cell) -> Result<(), Error> {
        // On ranks, it would take a meeting.
        if cell == self.plan.cell() { Ok(()) } else { self.plan.set_cell(cell) }
    }

    fn add(
        &mut self,
        &SignedChannel { system, sign, follows }: &SignedChannel<'_>,
        Request { with_sums, forces, potentials, virials, .. }: Request<'_>,
        done: &mut dyn FnMut(Stage),
    ) -> Result<Sums, Error> {
        self.take_turn(|plan, _| {
            if follows {
                plan.spread_charges(system.charges)
            } else {
                plan.spread(system.positions, system.charges)
            }?;
            done(Stage::Spread);
            plan.set_sign(sign);
            let sums =
                if with_sums { plan.solve_with_sums() } else { plan.solve().map(|()| Sums::default()) }?;
            done(Stage::Solve);
            forces.map_or(Ok(()), |forces| plan.gather(forces))?;
            potentials.map_or(Ok(()), |potentials| plan.gather_potentials(potentials))?;
            virials.map_or(Ok(()), |virials| plan.gather_virials(virials))?;
            done(Stage::Gather);
            Ok(sums)
        })
    }

    fn add_with_dipoles(
        &mut self,
        (system, dipoles): (&System<'_, f64>, &[Triple]),
        mut request: Request<'_>,
        done: &mut dyn FnMut(Stage),
    ) -> Result<Sums, Error> {
        self.take_turn(|plan, sites| {
            let (sites, split) =
                (sites.get_or_insert_with(|| Box::new(plan.dipole_sites())), plan.settings().split());
            plan.spread_dipoles(sites, system, dipoles)?;
            done(Stage::Spread);
            let sums = match request.with_sums {
                true => plan.solve_with_sums()?.with_more_self_term(self_term(&split, dipoles)),
                false => plan.solve().map(|()| Sums::default())?,
            };
            done(Stage::Solve);
            let (peak, charge) = (split.smooth(0.0), |index| system.charges.get(index).unwrap_or_default());
            plan.gather_dipoles(sites, |index, found| {
                request.add_dipole(index, found, (charge(index), dipoles[index]), peak)
            })?;
            done(Stage::Gather);
            Ok(sums)
        })
    }

    fn detached(&self) -> Box<dyn LongRange> {
        Box::new(Workspace::new().lend_to(self.plan.clone()))
    }

    fn probe(
        &mut self,
        totals: ChargeTotals,
        points: &[Triple],
        potentials: &mut [f64],
        fields: &mut [Triple],
    ) -> Result<(), Error> {
        // An audit may have had the workspace since, so the plan cannot count its charges itself.
        self.plan.set_totals(totals);
        self.plan.probe(points, potentials, fields)
    }

    fn measure(&mut self, system: &System<'_, f64>) -> Result<MeasuredError, Error> {
        self.take_turn(|plan, _| MeasuredError::of(plan, system.positions, system.charges))
    }

    fn steepness(&self, charged: usize) -> Steepness {
        Steepness::of(&self.plan, charged)
    }
}

#[derive(Clone)]
struct Modes {
    sum: ModeSum,
    cell: Cell,
    workers: Arc<dyn Workers + Send>,
}

impl LongRange for Modes {
    fn set_cell(&mut self, cell: Cell) -> Result<(), Error> {
        if cell != self.cell {
            self.sum.set_cell(&cell)?;
            self.cell = cell;
        }
        Ok(())
    }

    fn add(
        &mut self,
        SignedChannel { system, sign, .. }: &SignedChannel<'_>,
        Request { forces, potentials, .. }: Request<'_>,
        done: &mut dyn FnMut(Stage),
    ) -> Result<Sums, Error> {
        let sums = self.sum.solve(system, ChargeTotals::of(system.charges)?, *sign, &*self.workers)?;
        done(Stage::Solve);
        for (force, (charge, &[x, y, z, _])) in
            forces.into_iter().flatten().zip(system.charges.iter().zip(&self.sum.fields))
        {
            *force = add(*force, scale(*sign, scale(charge, [x, y, z])));
        }
        potentials
            .into_iter()
            .flatten()
            .zip(&self.sum.fields)
            .for_each(|(sum, found)| *sum += sign * found[3]);
        done(Stage::Gather);
        Ok(sums)
    }

    fn add_with_dipoles(
        &mut self,
        (system, dipoles): (&System<'_, f64>, &[Triple]),
        mut request: Request<'_>,
        done: &mut dyn FnMut(Stage),
    ) -> Result<Sums, Error> {
        let totals = ChargeTotals::of(system.charges)?;
        let sums = self.sum.solve_with_dipoles((system, Some(dipoles)), totals, 1.0, &*self.workers)?;
        done(Stage::Solve);
        // The modes have taken a charge's own potential out already.
        let peak = (0.0, self.sum.split().smooth(0.0).1);
        for (index, (charge, &[x, y, z, potential])) in
            system.charges.iter().zip(&self.sum.fields).enumerate()
        {
            let force = add(scale(charge, [x, y, z]), self.sum.dipole_forces[index]);
            request.add_dipole(
                index,
                DipoleResult { force, field: [x, y, z], potential },
                (charge, dipoles[index]),
                peak,
            );
        }
        done(Stage::Gather);
        Ok(sums.with_more_self_term(self_term(&self.sum.split(), dipoles)))
    }

    fn detached(&self) -> Box<dyn LongRange> {
        Box::new(self.clone())
    }

    fn probe(
        &mut self,
        _: ChargeTotals,
        points: &[Triple],
        potentials: &mut [f64],
        fields: &mut [Triple],
    ) -> Result<(), Error> {
        self.sum.probe::<f64>(points.into(), &*self.workers)?;
        let mut outputs = Outputs::new(points.len(), fields.into(), Some(potentials), CoulombConstant(1.0))?;
        outputs.add_fields(std::iter::repeat(1.0), &self.sum.fields);
        Ok(())
    }

    fn measure(&mut self, system: &System<'_, f64>) -> Result<MeasuredError, Error> {
        measure_modes(&mut self.sum.periodic()?, &self.cell, system)
    }

    /// The modes follow any cell.
    fn steepness(&self, _: usize) -> Steepness {
        Steepness::default()
    }
}
