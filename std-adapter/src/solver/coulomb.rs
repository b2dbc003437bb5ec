//! The whole Coulomb sum in one call.

use std::fmt;

use super::{Solver, SolverBuilder, SolverSums, Stage, Wanted, no_points};
use crate::terms::system::{Outputs, System};
use crate::{
    Backend, Boundary, Cell, ChargeTotals, Charges, Error, Exclusions, Forces, MeasuredError, Method,
    Positions, Precision, Real,
};

/// The whole periodic Coulomb sum to a tolerance, with pairs and mesh in `T`.
///
/// It tunes itself on the first frame, for the least time of the whole sum, and again when the cell, the
/// charges or their order in space have changed too much. Any frame may follow any other.
///
/// Coordinates may be `f32` or `f64` whatever `T` is, and may lie outside the cell. Results are added to
/// the caller's arrays, which an error leaves as they were. A steady step allocates nothing, and no bit
/// depends on the number of threads.
///
/// ```
/// # use kaiser_pme::{Cell, Coulomb};
/// let mut caesium_chloride = Coulomb::<f64>::new(Cell::cubic(2.0)?, 1e-8)?;
/// let mut forces = [[0.0; 3]; 2];
/// let sums = caesium_chloride.compute(&[[0.0; 3], [1.0; 3]], &[1.0, -1.0], &mut forces)?;
/// assert!((sums.energy() * 3_f64.sqrt() + 1.762674773).abs() < 1e-7);
/// # Ok::<(), kaiser_pme::Error>(())
/// ```
pub struct Coulomb<T: Precision>(pub(super) Solver<T>);

impl<T: Precision> Coulomb<T> {
    /// A solver on the calling thread, whose RMS force error is at most `tolerance`.
    ///
    /// As for a [`Tuner`](crate::Tuner), that bounds the energy and the virial too.
    pub fn new(cell: Cell, tolerance: f64) -> Result<Self, Error> {
        Self::builder(cell).tolerance(tolerance).build()
    }

    /// A solver with a choice of units, exclusions, boundary and threads.
    pub fn builder(cell: Cell) -> SolverBuilder<Self> {
        SolverBuilder::new(cell)
    }

    /// Adds to `forces`, and returns the energy and virial.
    pub fn compute<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
        forces: impl Into<Forces<'a, S>>,
    ) -> Result<SolverSums, Error> {
        self.run(positions.into(), charges.into(), forces.into(), None, true)
    }

    /// [`compute`](Self::compute) for forces that are a plain slice, in either float. Unlike a generic
    /// argument, a `&mut [[F; 3]]` can be passed here and then again.
    pub fn compute_into<'a, S: Real, F: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
        forces: &mut [[F; 3]],
    ) -> Result<SolverSums, Error> {
        self.run(positions.into(), charges.into(), forces.into(), None, true)
    }

    /// Like [`compute`](Self::compute), and adds the potential at each charge to `potentials`.
    pub fn compute_with_potentials<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
        forces: impl Into<Forces<'a, S>>,
        potentials: &mut [S],
    ) -> Result<SolverSums, Error> {
        self.run(positions.into(), charges.into(), forces.into(), Some(potentials), true)
    }

    /// Adds to `forces`, and spends nothing on the energy and virial.
    pub fn add_forces<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
        forces: impl Into<Forces<'a, S>>,
    ) -> Result<(), Error> {
        self.run(positions.into(), charges.into(), forces.into(), None, false).map(drop)
    }

    /// For benchmarks: [`add_forces`](Self::add_forces), with a call after each stage. Made-up motion
    /// would undo the order of a liquid, so that does not count against the method here.
    #[doc(hidden)]
    pub fn add_forces_by_stages<S: Real>(
        &mut self,
        positions: &[[S; 3]],
        charges: &[S],
        forces: &mut [[S; 3]],
        after: &mut dyn FnMut(Stage),
    ) -> Result<(), Error> {
        let system = System { positions: positions.into(), charges: charges.into() };
        let wanted = Wanted { keeps_method: true, after: Some(after), ..Wanted::forces(forces.into()) };
        self.0.step(&system, no_points(), wanted).map(drop)
    }

    /// Changes the cell for the frames that follow, as a barostat does.
    pub fn set_cell(&mut self, cell: Cell) {
        self.0.setup.cell = cell;
    }

    /// Replaces the excluded and scaled pairs for the frames that follow.
    pub fn set_exclusions(&mut self, exclusions: Exclusions) {
        self.0.set_exclusions(exclusions);
    }

    /// Replaces the boundary for the frames that follow. `None` is a conductor.
    pub fn set_boundary(&mut self, boundary: Option<Boundary>) {
        self.0.setup.boundary = boundary;
    }

    /// The cell.
    pub fn cell(&self) -> Cell {
        self.0.setup.cell
    }

    /// The instruction set in use.
    pub fn backend(&self) -> Backend {
        self.0.setup.backend
    }

    /// What the solver has chosen, once a frame has had a charge.
    pub fn method(&self) -> Option<&Method> {
        self.0.method()
    }

    /// Measures the error on a frame against a converged sum, as [`MeasuredError::of`] does for a plan.
    ///
    /// The direct part includes the rounding of the pairs. The solver first takes a step on that frame.
    pub fn measure<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
    ) -> Result<MeasuredError, Error> {
        self.0.measure(&System { positions: positions.into(), charges: charges.into() })
    }

    /// Adds the potential and the electric field of a frame at points that carry no charge. The solver
    /// first takes a step on that frame.
    ///
    /// Exclusions do not apply. At a point on a charge, that charge's own 1/r is left out.
    pub fn probe<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
        points: impl Into<Positions<'a, S>>,
        potentials: &mut [S],
        fields: impl Into<Forces<'a, S>>,
    ) -> Result<(), Error> {
        let system = System { positions: positions.into(), charges: charges.into() };
        let (points, mut fields) = (points.into(), fields.into());
        Error::check_length("the potentials", points.len(), potentials.len())?;
        Error::check_length("the fields", points.len(), fields.len())?;
        points.check(&self.0.setup.cell)?;
        self.0.visit(&system, points)?;

        let (setup, is_charged) = (&*self.0.setup, !ChargeTotals::of(system.charges)?.is_negligible());
        let Some(engine) = self.0.engine.as_mut().filter(|_| is_charged) else { return Ok(()) };
        points.check(&setup.working)?;
        engine.probe(setup, &system, points, potentials, fields.reborrow())?;
        if let Some(boundary) = &setup.boundary {
            let outputs =
                &mut Outputs::new(points.len(), fields.reborrow(), Some(potentials), setup.constant)?;
            boundary.add_at(setup.working, &system, points.iter().map(|point| (point, 1.0)), outputs);
        }
        Ok(())
    }

    fn run<S: Real, F: Real>(
        &mut self,
        positions: Positions<'_, S>,
        charges: Charges<'_, S>,
        mut forces: Forces<'_, F>,
        potentials: Option<&mut [F]>,
        sums: bool,
    ) -> Result<SolverSums, Error> {
        self.0.step(
            &System { positions, charges },
            no_points(),
            Wanted { potentials, sums, ..Wanted::forces(forces.reborrow()) },
        )
    }
}

impl<T: Precision> fmt::Debug for Coulomb<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Coulomb")
            .field("cell", &self.cell())
            .field("method", &self.method())
            .finish_non_exhaustive()
    }
}
