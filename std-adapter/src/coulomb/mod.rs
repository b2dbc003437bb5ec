//! The whole Coulomb sum in one call.

mod builder;
mod engine;
mod gap;
mod setup;
mod sums;
mod upkeep;

use std::fmt;

pub use self::builder::CoulombBuilder;
use self::engine::Engine;
pub use self::engine::Stage;
use self::setup::Setup;
pub use self::sums::CoulombSums;
use crate::terms::system::{Outputs, System};
use crate::units::CoulombConstant;
use crate::{
    Backend, Boundary, Cell, ChargeTotals, Charges, Contribution, Error, Exclusions, Forces, MeasuredError,
    Method, Positions, Precision, Real,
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
pub struct Coulomb<T: Precision> {
    setup: Box<Setup>,
    /// Absent until a frame has a charge.
    engine: Option<Box<Engine<T>>>,
}

/// What a step is to give.
struct Wanted<'a, F> {
    forces: Forces<'a, F>,
    potentials: Option<&'a mut [F]>,
    sums: bool,
    /// Whether the method is to stay, whatever the order among the charges.
    keeps_method: bool,
    after: &'a mut dyn FnMut(Stage),
}

impl<T: Precision> Coulomb<T> {
    /// A solver on the calling thread, whose RMS force error is at most `tolerance`.
    ///
    /// As for a [`Tuner`](crate::Tuner), that bounds the energy and the virial too.
    pub fn new(cell: Cell, tolerance: f64) -> Result<Self, Error> {
        Self::builder(cell).tolerance(tolerance).build()
    }

    /// A solver with a choice of units, exclusions, boundary and threads.
    pub fn builder(cell: Cell) -> CoulombBuilder<T> {
        CoulombBuilder::new(cell)
    }

    /// Adds to `forces`, and returns the energy and virial.
    pub fn compute<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
        forces: impl Into<Forces<'a, S>>,
    ) -> Result<CoulombSums, Error> {
        self.run(positions.into(), charges.into(), forces.into(), None, true)
    }

    /// [`compute`](Self::compute) for forces that are a plain slice, in either float. Unlike a generic
    /// argument, a `&mut [[F; 3]]` can be passed here and then again.
    pub fn compute_into<'a, S: Real, F: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
        forces: &mut [[F; 3]],
    ) -> Result<CoulombSums, Error> {
        self.run(positions.into(), charges.into(), forces.into(), None, true)
    }

    /// Like [`compute`](Self::compute), and adds the potential at each charge to `potentials`.
    pub fn compute_with_potentials<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
        forces: impl Into<Forces<'a, S>>,
        potentials: &mut [S],
    ) -> Result<CoulombSums, Error> {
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
        let wanted =
            Wanted { forces: forces.into(), potentials: None, sums: false, keeps_method: true, after };
        self.step(&system, no_points(), wanted).map(drop)
    }

    /// Changes the cell for the frames that follow, as a barostat does.
    pub fn set_cell(&mut self, cell: Cell) {
        self.setup.cell = cell;
    }

    /// Replaces the excluded and scaled pairs for the frames that follow.
    pub fn set_exclusions(&mut self, exclusions: Exclusions) {
        self.setup.exclusions = exclusions;
        self.engine.iter_mut().for_each(|engine| engine.forget_pairs());
    }

    /// Replaces the boundary for the frames that follow. `None` is a conductor.
    pub fn set_boundary(&mut self, boundary: Option<Boundary>) {
        self.setup.boundary = boundary;
    }

    /// The cell.
    pub fn cell(&self) -> Cell {
        self.setup.cell
    }

    /// The instruction set in use.
    pub fn backend(&self) -> Backend {
        self.setup.backend
    }

    /// What the solver has chosen, once a frame has had a charge.
    pub fn method(&self) -> Option<&Method> {
        self.engine.as_ref().map(|engine| &engine.method)
    }

    /// Measures the error on a frame against a converged sum, as [`MeasuredError::of`] does for a plan.
    ///
    /// The direct part includes the rounding of the pairs. The solver first takes a step on that frame.
    pub fn measure<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
    ) -> Result<MeasuredError, Error> {
        let system = System { positions: positions.into(), charges: charges.into() };
        self.visit(&system, no_points())?;
        self.engine.as_mut().map_or(Ok(MeasuredError::exact()), |engine| engine.measure(&self.setup, &system))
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
        points.check(&self.setup.cell)?;
        self.visit(&system, points)?;

        let (setup, is_charged) = (&*self.setup, !ChargeTotals::of(system.charges)?.is_negligible());
        let Some(engine) = self.engine.as_mut().filter(|_| is_charged) else { return Ok(()) };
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
    ) -> Result<CoulombSums, Error> {
        self.step(
            &System { positions, charges },
            no_points(),
            Wanted { forces: forces.reborrow(), potentials, sums, keeps_method: false, after: &mut |_| {} },
        )
    }

    /// A step whose forces nobody wants.
    fn visit<S: Real>(&mut self, system: &System<'_, S>, points: Positions<'_, S>) -> Result<(), Error> {
        let (mut forces, after) = (vec![[S::zero(); 3]; system.len()], &mut |_| {});
        let wanted = Wanted {
            forces: (&mut forces).into(),
            potentials: None,
            sums: false,
            keeps_method: false,
            after,
        };
        self.step(system, points, wanted).map(drop)
    }

    /// The system has not been checked, since the kernels do that faster. The result must hold at `points` too.
    fn step<S: Real, F: Real>(
        &mut self,
        system: &System<'_, S>,
        points: Positions<'_, S>,
        wanted: Wanted<'_, F>,
    ) -> Result<CoulombSums, Error> {
        let (before, cell) = ((self.setup.working, self.setup.height), self.setup.cell_for(system, points)?);
        self.setup.work_in(cell);
        self.step_in_cell(system, wanted).inspect_err(|_| self.setup.work_in(before))
    }

    fn step_in_cell<S: Real, F: Real>(
        &mut self,
        system: &System<'_, S>,
        mut wanted: Wanted<'_, F>,
    ) -> Result<CoulombSums, Error> {
        let setup = &*self.setup;
        Error::check_length("the charges", system.len(), system.charges.len())?;
        wanted.outputs(system.len(), setup.constant)?;
        let by_old =
            self.engine.as_mut().map(|engine| engine.step(setup, system, &mut wanted)).transpose()?;
        let mut sums = match by_old.flatten() {
            Some(sums) => sums,
            None => {
                let system = &System::new(&setup.working, system.positions, system.charges)?;
                setup.exclusions.check(system.len())?;
                if ChargeTotals::of(system.charges)?.is_negligible() {
                    return Ok(CoulombSums::default());
                }
                // The old engine stays until the new one has done its first step.
                let mut engine = Box::new(Engine::new(setup, system)?);
                wanted.keeps_method = true;
                let sums = engine.step(setup, system, &mut wanted)?;
                self.engine = Some(engine);
                sums.expect("a new engine takes its frame")
            }
        };
        if let Some(boundary) = &setup.boundary {
            let outputs = &mut wanted.outputs(system.len(), setup.constant)?;
            sums.boundary =
                Contribution::scaled(boundary.add_to(setup.working, system, outputs)?, setup.constant.0);
        }
        Ok(sums)
    }
}

fn no_points<'a, S: Real>() -> Positions<'a, S> {
    <&[[S; 3]]>::default().into()
}

impl<F: Real> Wanted<'_, F> {
    fn outputs(&mut self, count: usize, constant: CoulombConstant) -> Result<Outputs<'_, F>, Error> {
        Outputs::new(count, self.forces.reborrow(), self.potentials.as_deref_mut(), constant)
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
