//! The plan that an engine holds, and the stages of its step.

mod buffer;
mod builder;
mod located;
mod pool;
mod solver;
mod sums;

use std::fmt;
use std::sync::Arc;

use kaiser_pme_kernels::{Influence, Kernels, ModeSums, Workers};

use self::buffer::Buffer;
pub use self::builder::Builder;
use self::located::Located;
use self::solver::Solver;
pub use self::sums::Sums;
use crate::{
    Backend, Cell, ChargeTotals, Charges, Correlation, Error, Estimator, ForceError, Forces, Positions,
    Precision, Real, Settings, Table,
};

/// The long-range part of the Coulomb sum, on a mesh of `T`.
///
/// A step is [`spread`](Self::spread), [`solve`](Self::solve) and [`gather`](Self::gather), or
/// [`compute`](Self::compute) for all three. Coordinates may be `f32` or `f64` whatever `T` is, and
/// may lie outside the cell. Results are added to the caller's arrays, which an error leaves as
/// they were. A step allocates only when it has more charges than any before it.
#[derive(Clone)]
pub struct Pme<T: Precision> {
    cell: Cell,
    settings: Settings,
    tables: Box<[Table; 3]>,
    backend: Backend,
    /// Clones share them.
    workers: Arc<dyn Workers + Send>,
    threads: usize,
    kernels: Box<Kernels<T>>,
    influence: Influence<T, Buffer<T>, Buffer<f64>>,
    solver: Solver<T>,
    /// The charge after a spread, and the potential after a solve.
    mesh: Buffer<T>,
    /// The potential's derivatives, for ik forces.
    gradient: Option<[Buffer<T>; 3]>,
    charges: Located<T>,
    probes: Located<T>,
    stage: Stage,
    /// Those of the charges on the mesh, once they were asked for or given.
    totals: Option<ChargeTotals>,
}

/// What the mesh holds.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Empty,
    Charge,
    Potential,
}

impl<T: Precision> Pme<T> {
    /// A plan on the calling thread, with the widest vectors that the processor has.
    pub fn new(cell: Cell, settings: &Settings) -> Result<Self, Error> {
        Self::builder(cell, settings).build()
    }

    /// A plan with a choice of back end, threads and FFT.
    pub fn builder(cell: Cell, settings: &Settings) -> Builder<T> {
        Builder::new(cell, *settings)
    }

    /// A whole step. Adds to `forces`, and returns the energy and virial.
    pub fn compute<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
        forces: impl Into<Forces<'a, S>>,
    ) -> Result<Sums, Error> {
        self.step(positions.into(), charges.into(), forces.into(), Self::solve_with_sums)
    }

    /// A whole step that spends nothing on the energy and virial.
    pub fn add_forces<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
        forces: impl Into<Forces<'a, S>>,
    ) -> Result<(), Error> {
        self.step(positions.into(), charges.into(), forces.into(), Self::solve)
    }

    /// Spreads charges onto the mesh. Their number may differ from step to step.
    pub fn spread<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
    ) -> Result<(), Error> {
        let (positions, charges) = (positions.into(), charges.into());
        self.stage = Stage::Empty;
        self.charges.reserve(&self.kernels, positions.len(), self.threads)?;
        self.kernels.locate(&mut self.charges.workspace, &self.cell, positions, charges, &*self.workers)?;
        self.spread_located()
    }

    /// Spreads another set of charges at the positions of the last [`spread`](Self::spread), as
    /// free-energy methods need. It saves locating them again.
    pub fn spread_charges<'a, S: Real>(&mut self, charges: impl Into<Charges<'a, S>>) -> Result<(), Error> {
        self.require_charges("spread_charges")?;
        self.kernels.set_charges(&mut self.charges.workspace, charges)?;
        self.spread_located()
    }

    /// The mesh, laid out as [`Mesh`](crate::Mesh) describes. It holds the charge after a spread,
    /// which is when ranks sum theirs, and the potential after a solve.
    pub fn mesh_mut(&mut self) -> Result<&mut [T], Error> {
        self.require_charges("mesh_mut")?;
        Ok(&mut self.mesh)
    }

    /// The totals of the charges last spread, which the self and background terms use.
    pub fn totals(&mut self) -> Result<ChargeTotals, Error> {
        self.require_charges("totals")?;
        if let Some(totals) = self.totals {
            return Ok(totals);
        }
        let count = self.kernels.charges(&mut self.charges.workspace)?.len();
        let [net, squares] = self.kernels.shared_charge_sums(&mut self.charges.workspace, &*self.workers)?;
        Ok(*self.totals.insert(ChargeTotals::new(count, net, squares)?))
    }

    /// Replaces the totals until the next spread. Ranks that sum their meshes must sum these too,
    /// and then each gets the whole system's [`Sums`].
    pub fn set_totals(&mut self, totals: ChargeTotals) {
        self.totals = Some(totals);
    }

    /// Turns the charge on the mesh into the potential.
    pub fn solve(&mut self) -> Result<(), Error> {
        self.solve_modes(false).map(drop)
    }

    /// Solves, and returns the energy and virial.
    pub fn solve_with_sums(&mut self) -> Result<Sums, Error> {
        let modes = self.solve_modes(true)?;
        let totals = self.totals()?;
        Ok(Sums::new(modes, &self.cell, &self.settings.split(), totals))
    }

    /// Adds the force on each charge that was spread.
    pub fn gather<'a, S: Real>(&mut self, forces: impl Into<Forces<'a, S>>) -> Result<(), Error> {
        self.require_potential("gather")?;
        self.gather_at(Site::Charges, forces.into())
    }

    /// Adds the potential at each charge that was spread, self and background terms included, so
    /// that ½ Σ q φ is [`Sums::energy`].
    pub fn gather_potentials<S: Real>(&mut self, potentials: &mut [S]) -> Result<(), Error> {
        self.require_potential("gather_potentials")?;
        let (background, own) =
            (self.background_potential()?, 2.0 * self.settings.split().self_coefficient());
        self.kernels.gather_values(&mut self.charges.workspace, &self.mesh, potentials, &*self.workers)?;
        for (potential, charge) in
            potentials.iter_mut().zip(self.kernels.charges(&mut self.charges.workspace)?)
        {
            *potential += S::narrow(background + own * charge.widen());
        }
        Ok(())
    }

    /// After a solve, adds the long-range potential and electric field at points that carry no
    /// charge. The charges that were spread stay located.
    pub fn probe<'a, S: Real>(
        &mut self,
        points: impl Into<Positions<'a, S>>,
        potentials: &mut [S],
        fields: impl Into<Forces<'a, S>>,
    ) -> Result<(), Error> {
        self.require_potential("probe")?;
        let (points, fields, background) = (points.into(), fields.into(), self.background_potential()?);
        Error::check_length("the potentials", points.len(), potentials.len())?;
        Error::check_length("the fields", points.len(), fields.len())?;
        self.probes.reserve(&self.kernels, points.len(), self.threads)?;
        self.kernels.locate_points(&mut self.probes.workspace, &self.cell, points, &*self.workers)?;
        self.kernels.gather_values(&mut self.probes.workspace, &self.mesh, potentials, &*self.workers)?;
        potentials.iter_mut().for_each(|potential| *potential += S::narrow(background));
        self.gather_at(Site::Probes, fields)
    }

    /// Changes the cell, as a barostat does, and keeps the mesh, window and split. It does not
    /// allocate. The next stage must be a spread.
    ///
    /// Any cell is accepted today. The `Result` leaves room for settings that restrict it.
    pub fn set_cell(&mut self, cell: Cell) -> Result<(), Error> {
        self.stage = Stage::Empty;
        if cell != self.cell {
            self.cell = cell;
            self.influence.update(&cell, &self.settings.split(), &*self.workers);
        }
        Ok(())
    }

    /// The estimated force error of this plan's windows in its present cell.
    ///
    /// It rises as the cell grows. Compare it with its value when the plan was made to know when to
    /// tune again. It takes about a millisecond, so do not ask on every step.
    pub fn estimated_error(&self, totals: ChargeTotals, correlation: &Correlation) -> ForceError {
        let estimator = Estimator::new(self.cell, totals).correlation(correlation.clone()).precision::<T>();
        estimator.estimate_tables(&self.settings, &self.tables)
    }

    /// The cell.
    pub fn cell(&self) -> Cell {
        self.cell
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

    fn step<S: Real, R>(
        &mut self,
        positions: Positions<'_, S>,
        charges: Charges<'_, S>,
        forces: Forces<'_, S>,
        solve: fn(&mut Self) -> Result<R, Error>,
    ) -> Result<R, Error> {
        Error::check_length("the forces", positions.len(), forces.len())?;
        self.spread(positions, charges)?;
        let sums = solve(self)?;
        self.gather(forces)?;
        Ok(sums)
    }

    fn spread_located(&mut self) -> Result<(), Error> {
        self.kernels.spread(&mut self.charges.workspace, &mut self.mesh, &*self.workers)?;
        (self.stage, self.totals) = (Stage::Charge, None);
        Ok(())
    }

    fn solve_modes(&mut self, with_sums: bool) -> Result<ModeSums, Error> {
        if self.stage != Stage::Charge {
            return Err(Error::OutOfOrder { called: "solve", needs: "spread" });
        }
        self.stage = Stage::Potential;
        let gradient = self.gradient.as_mut().map(|meshes| meshes.each_mut().map(|mesh| &mut **mesh));
        self.solver.solve(&mut self.mesh, self.influence.filter(with_sums), gradient, &*self.workers)
    }

    fn gather_at<S: Real>(&mut self, site: Site, forces: Forces<'_, S>) -> Result<(), Error> {
        let workspace = match site {
            Site::Charges => &mut self.charges.workspace,
            Site::Probes => &mut self.probes.workspace,
        };
        match &self.gradient {
            Some([x, y, z]) => self.kernels.gather_three(workspace, [x, y, z], forces, &*self.workers),
            None => self.kernels.gather_gradient(workspace, &self.mesh, forces, &*self.workers),
        }
    }

    fn background_potential(&mut self) -> Result<f64, Error> {
        Ok(2.0 * self.settings.split().background_coefficient() * self.totals()?.net() / self.cell.volume())
    }

    fn require_charges(&self, called: &'static str) -> Result<(), Error> {
        if self.stage == Stage::Empty { Err(Error::OutOfOrder { called, needs: "spread" }) } else { Ok(()) }
    }

    fn require_potential(&self, called: &'static str) -> Result<(), Error> {
        if self.stage == Stage::Potential {
            Ok(())
        } else {
            Err(Error::OutOfOrder { called, needs: "solve" })
        }
    }
}

enum Site {
    Charges,
    Probes,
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
