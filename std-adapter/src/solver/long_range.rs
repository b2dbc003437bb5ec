//! The long range of a method: its mesh, or its modes one by one. All results are for a constant of 1.

use std::sync::Arc;

use super::setup::Setup;
use super::workspace::{Borrower, Workspace};
use crate::allocation::resize;
use crate::growth::Steepness;
use crate::method::{Design, Method};
use crate::terms::reciprocal::ModeSum;
use crate::terms::system::{Outputs, System};
use crate::terms::triple::Triple;
use crate::tuner::measure_modes;
use crate::units::CoulombConstant;
use crate::{Cell, Channel, ChargeTotals, Error, MeasuredError, Pme, Precision, Settings, Sums, Workers};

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
        Request { with_sums, mut forces, mut potentials, mut virials }: Request<'_>,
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
        Request { with_sums, forces, potentials, virials }: Request<'_>,
        done: &mut dyn FnMut(Stage),
    ) -> Result<Sums, Error> {
        self.take_turn(|plan| {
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
        self.take_turn(|plan| MeasuredError::of(plan, system.positions, system.charges))
    }

    fn steepness(&self, charged: usize) -> Steepness {
        Steepness::of(&self.plan, charged)
    }
}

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
        let forces = forces.expect("only a mesh is asked for an energy alone");
        let mut outputs = Outputs::new(system.len(), forces.into(), potentials, CoulombConstant(*sign))?;
        outputs.add_fields(system.charges.iter(), &self.sum.fields);
        done(Stage::Gather);
        Ok(sums)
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
