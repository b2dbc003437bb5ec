//! The plan that an engine holds, and the stages of its step.

mod builder;
mod dipoles;
mod influence;
mod link;
mod meshes;
mod pool;
mod reach;
mod sites;
mod solver;
mod stages;
mod sums;
mod together;
mod virials;

use std::fmt;
use std::sync::Arc;

use kaiser_pme_kernels::{Kernels, Workers};

pub use self::builder::Builder;
pub(crate) use self::dipoles::DipoleSites;
use self::influence::PlanInfluence;
use self::link::Link;
use self::meshes::{Content, Meshes, VirialScratch};
pub(crate) use self::pool::Threads;
pub(crate) use self::sites::Sites;
use self::solver::Solver;
pub use self::sums::Sums;
use crate::open::Extent;
use crate::ranks::{Call, Group};
use crate::terms::system::System;
use crate::units::CoulombConstant;
use crate::{
    Backend, Cell, ChargeTotals, Charges, Correlation, Decomposition, Error, Estimator, ForceError, Forces,
    Periodicity, Positions, Precision, Ranks, Real, Settings, Table,
};

/// The long-range part of the Coulomb sum, or of [another](crate::Interaction) that its split is for, on a mesh of `T`.
///
/// A step is [`spread`](Self::spread), [`solve`](Self::solve) and [`gather`](Self::gather), or
/// [`compute`](Self::compute) for all three. Coordinates may be `f32` or `f64` whatever `T` is, and
/// may lie outside the cell. Results are added to the caller's arrays, which an error leaves as
/// they were. A step allocates only when it has more charges than any before it, or on
/// [ranks](Builder::ranks), charges that take more space.
#[derive(Clone)]
pub struct Pme<T: Precision> {
    cell: Cell,
    design_cell: Cell,
    constant: CoulombConstant,
    /// The sign of all results.
    sign: f64,
    settings: Settings,
    tables: Box<[Table; 3]>,
    backend: Backend,
    /// The pool of threads, which clones of the plan share.
    workers: Arc<dyn Workers + Send>,
    threads: usize,
    kernels: Box<Kernels<T>>,
    influence: PlanInfluence<T>,
    /// Along any open axes, that of the last charges. There is none in a solver's plan, which has seen to that.
    extent: Option<Extent>,
    solver: Solver<T>,
    meshes: Meshes<T>,
    charges: Sites<T>,
    /// The unit in which the located charges are stored.
    charge_unit: f64,
    probes: Sites<T>,
    /// The totals of the charges on the mesh, once they were asked for or given.
    totals: Option<ChargeTotals>,
    virial_scratch: VirialScratch<T>,
    /// The connection to the other ranks. With a distributed mesh, `kernels` and `meshes` cover only this rank's
    /// block.
    link: Option<Box<Link<T>>>,
}

impl<T: Precision> Pme<T> {
    /// A whole step. Adds to `forces`, and returns the energy and virial.
    pub fn compute<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
        forces: impl Into<Forces<'a, S>>,
    ) -> Result<Sums, Error> {
        self.step(positions.into(), charges.into(), forces.into(), true)
    }

    /// A whole step that spends nothing on the energy and virial.
    pub fn add_forces<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
        forces: impl Into<Forces<'a, S>>,
    ) -> Result<(), Error> {
        self.step(positions.into(), charges.into(), forces.into(), false).map(drop)
    }

    /// [`compute`](Self::compute) for forces that are a plain slice, in either float. Unlike a generic
    /// argument, a `&mut [[F; 3]]` can be passed here and then again.
    pub fn compute_into<'a, S: Real, F: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
        forces: &mut [[F; 3]],
    ) -> Result<Sums, Error> {
        self.step(positions.into(), charges.into(), forces.into(), true)
    }

    /// [`add_forces`](Self::add_forces) in the same way.
    pub fn add_forces_into<'a, S: Real, F: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
        forces: &mut [[F; 3]],
    ) -> Result<(), Error> {
        self.step(positions.into(), charges.into(), forces.into(), false).map(drop)
    }

    /// Changes the cell, as a barostat does, and keeps the mesh, window and split. The next
    /// stage must be a spread.
    ///
    /// In a periodic cell it does not allocate, and fails only if ranks give different cells. With
    /// [open axes](Builder::periodicity), the cell must suit those.
    pub fn set_cell(&mut self, cell: Cell) -> Result<(), Error> {
        self.link.as_mut().map_or(Ok(()), |link| link.compare(Call::SetCell, &cell.vectors()))?;
        self.meshes.content = Content::Nothing;
        if cell != self.cell {
            self.influence.update(&cell, &self.settings, &*self.workers)?;
            self.cell = cell;
        }
        Ok(())
    }

    /// The axes along which the charges repeat.
    pub fn periodicity(&self) -> Periodicity {
        self.influence.periodicity
    }

    /// The estimated force error of this plan's windows in its present cell.
    ///
    /// It takes about a millisecond. To know on every step whether to tune again, ask a [`Watch`](crate::Watch).
    pub fn estimated_error(&self, totals: ChargeTotals, correlation: &Correlation) -> ForceError {
        let estimator = Estimator::new(self.cell, totals).correlation(correlation.clone()).precision::<T>();
        estimator.estimate_tables(&self.settings, &self.tables).scaled(self.constant.0)
    }

    /// The cell.
    pub fn cell(&self) -> Cell {
        self.cell
    }

    /// The cell that the plan was made in, which its windows are designed for.
    ///
    /// To restart with the same bits, make a plan in this cell, and then [`set_cell`](Self::set_cell).
    pub fn design_cell(&self) -> Cell {
        self.design_cell
    }

    /// The factor of q q / r in all results.
    pub fn coulomb_constant(&self) -> f64 {
        self.constant.0
    }

    /// The settings, with the window's shape filled in if it has one.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The window along each axis, as the kernels take it.
    pub fn tables(&self) -> &[Table; 3] {
        &self.tables
    }

    /// The instruction set in use.
    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// The ranks that share the plan, if any do.
    pub fn ranks(&self) -> Option<&dyn Ranks> {
        self.link.as_ref().and_then(|link| link.group.ranks())
    }

    /// How they share the mesh.
    pub fn decomposition(&self) -> Option<Decomposition> {
        self.link.as_ref().map(|link| link.decomposition)
    }

    /// The factor between this plan's results and those for a Coulomb constant of 1.
    pub(crate) fn factor(&self) -> f64 {
        self.sign * self.constant.0
    }

    pub(crate) fn group(&self) -> Group {
        self.link.as_ref().map_or_else(Group::default, |link| link.group.clone())
    }

    /// All three stages, with a single check that every rank is ready.
    fn step<S: Real, F: Real>(
        &mut self,
        positions: Positions<'_, S>,
        charges: Charges<'_, S>,
        forces: Forces<'_, F>,
        wants_sums: bool,
    ) -> Result<Sums, Error> {
        let wish = Error::check_length("the forces", positions.len(), forces.len()).map(|()| wants_sums);
        let with_sums = self.spread_system(Call::Step, &System { positions, charges }, wish)?;
        let sums = self.solve_charge(with_sums)?;
        self.add_own_forces(forces).map(|()| sums)
    }
}

impl<T: Precision> fmt::Debug for Pme<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pme")
            .field("cell", &self.cell)
            .field("settings", &self.settings)
            .field("backend", &self.backend)
            .finish_non_exhaustive()
    }
}
