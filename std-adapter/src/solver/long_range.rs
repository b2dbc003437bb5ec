//! The long range of a method: its mesh, or its modes one by one.

use super::setup::Setup;
use crate::terms::reciprocal::ModeSum;
use crate::terms::system::{Outputs, System};
use crate::units::CoulombConstant;
use crate::{
    Cell, ChargeTotals, Charges, Error, Forces, MeasuredError, Method, Pme, Positions, Precision, Real, Sums,
    Watch,
};

pub(super) enum LongRange<T: Precision> {
    Mesh(Box<Pme<T>>),
    Modes {
        modes: Box<ModeSum>,
        cell: Box<Cell>,
        /// That of the last solve, with its sign.
        constant: CoulombConstant,
    },
}

impl<T: Precision> LongRange<T> {
    pub(super) fn new(setup: &Setup, method: &Method, totals: ChargeTotals) -> Result<(Self, Watch), Error> {
        let (cell, constant) = (setup.basis(), setup.constant);
        let Some(settings) = method.settings() else {
            let modes = Box::new(ModeSum::new(setup.backend, &cell, method.split())?);
            let watch = Watch::without_mesh(&cell, totals, method.tolerance());
            return Ok((Self::Modes { modes, cell: Box::new(cell), constant }, watch));
        };
        let builder = Pme::builder(cell, settings).coulomb_constant(constant.0).backend(setup.backend);
        let pme = builder.shared_workers(&setup.workers).build()?;
        let watch = Watch::new(&pme, totals, method.tolerance())?;
        Ok((Self::Mesh(Box::new(pme)), watch))
    }

    /// Checks the system, and spreads it if there is a mesh.
    pub(super) fn start<S: Real>(
        &mut self,
        now: Cell,
        system: &System<'_, S>,
    ) -> Result<ChargeTotals, Error> {
        match self {
            Self::Mesh(pme) => {
                pme.set_cell(now)?;
                pme.spread(system.positions, system.charges).and_then(|()| pme.totals())
            }
            Self::Modes { modes, cell, .. } => {
                if **cell != now {
                    modes.set_cell(&now)?;
                    **cell = now;
                }
                ChargeTotals::of(system.charges)
            }
        }
    }

    /// Starts again with other weights at the same positions.
    pub(super) fn restart<S: Real>(&mut self, weights: Charges<'_, S>) -> Result<ChargeTotals, Error> {
        match self {
            Self::Mesh(pme) => pme.spread_charges(weights).and_then(|()| pme.totals()),
            Self::Modes { .. } => ChargeTotals::of(weights),
        }
    }

    /// For the system that it has started with. All its results take this sign.
    pub(super) fn solve<S: Real>(
        &mut self,
        setup: &Setup,
        system: &System<'_, S>,
        totals: ChargeTotals,
        sign: f64,
        with_sums: bool,
    ) -> Result<Sums, Error> {
        match self {
            Self::Mesh(pme) => {
                pme.set_sign(sign);
                if with_sums { pme.solve_with_sums() } else { pme.solve().map(|()| Sums::default()) }
            }
            Self::Modes { modes, constant, .. } => {
                constant.0 = sign * setup.constant.0;
                modes.solve(system, totals, constant.0, &*setup.workers)
            }
        }
    }

    pub(super) fn gather<S: Real, F: Real>(
        &mut self,
        charges: Charges<'_, S>,
        mut forces: Forces<'_, F>,
        potentials: Option<&mut [F]>,
    ) -> Result<(), Error> {
        match self {
            Self::Mesh(pme) => {
                pme.gather(forces)?;
                potentials.map_or(Ok(()), |potentials| pme.gather_potentials(potentials))
            }
            Self::Modes { modes, constant, .. } => {
                let mut outputs = Outputs::new(charges.len(), forces.reborrow(), potentials, *constant)?;
                outputs.add_fields(charges.iter(), &modes.fields);
                Ok(())
            }
        }
    }

    pub(super) fn probe<S: Real>(
        &mut self,
        setup: &Setup,
        points: Positions<'_, S>,
        potentials: &mut [S],
        mut fields: Forces<'_, S>,
    ) -> Result<(), Error> {
        match self {
            Self::Mesh(pme) => pme.probe(points, potentials, fields.reborrow()),
            Self::Modes { modes, constant, .. } => {
                modes.probe(points, &*setup.workers)?;
                let mut outputs = Outputs::new(points.len(), fields.reborrow(), Some(potentials), *constant)?;
                outputs.add_fields(std::iter::repeat(1.0), &modes.fields);
                Ok(())
            }
        }
    }

    pub(super) fn measure<S: Real>(&mut self, system: &System<'_, S>) -> Result<MeasuredError, Error> {
        match self {
            Self::Mesh(pme) => MeasuredError::of(pme, system.positions, system.charges),
            Self::Modes { modes, cell, constant } => {
                Ok(MeasuredError::of_modes(modes, cell, system)?.scaled(constant.0.abs()))
            }
        }
    }
}
