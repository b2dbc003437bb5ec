//! The whole sum in one call.
//!
//! `coulomb` and `dispersion` are the two faces of one solver. It holds the `setup` that a `builder` was given,
//! and an `engine` that it replaces when its `upkeep` says so.

mod builder;
mod coulomb;
mod dispersion;
mod engine;
mod gap;
mod long_range;
mod mixed;
mod setup;
mod sums;
mod upkeep;

pub use self::builder::SolverBuilder;
pub use self::coulomb::Coulomb;
pub use self::dispersion::{Coefficients, Dispersion};
use self::engine::Engine;
pub use self::engine::Stage;
use self::mixed::Mixed;
use self::setup::Setup;
pub use self::sums::SolverSums;
use crate::terms::system::{Outputs, System};
use crate::units::CoulombConstant;
use crate::{
    ChargeTotals, Contribution, Error, Exclusions, Forces, MeasuredError, Method, Positions, Precision, Real,
};

struct Solver<T: Precision> {
    setup: Box<Setup>,
    /// Absent until a frame has a charge.
    engine: Option<Box<Engine<T>>>,
}

/// What a step on coordinates in `S` is to give.
struct Wanted<'a, S, F> {
    forces: Forces<'a, F>,
    potentials: Option<&'a mut [F]>,
    sums: bool,
    /// The coefficients by type that take the place of the system's weights. A potential is then twice an atom's energy.
    mixed: Option<Mixed<'a, S>>,
    /// Whether the method is to stay, whatever the order among the charges.
    keeps_method: bool,
    after: Option<&'a mut dyn FnMut(Stage)>,
}

impl<T: Precision> Solver<T> {
    fn method(&self) -> Option<&Method> {
        self.engine.as_ref().map(|engine| &engine.method)
    }

    fn set_exclusions(&mut self, exclusions: Exclusions) {
        self.setup.exclusions = exclusions;
        self.engine.iter_mut().for_each(|engine| engine.forget_pairs());
    }

    fn measure<S: Real>(&mut self, system: &System<'_, S>) -> Result<MeasuredError, Error> {
        self.visit(system, no_points())?;
        self.engine.as_mut().map_or(Ok(MeasuredError::exact()), |engine| engine.measure(&self.setup, system))
    }

    /// A step whose forces nobody wants.
    fn visit<S: Real>(&mut self, system: &System<'_, S>, points: Positions<'_, S>) -> Result<(), Error> {
        let mut forces = vec![[S::zero(); 3]; system.len()];
        self.step(system, points, Wanted::forces((&mut forces).into())).map(drop)
    }

    /// The system has not been checked, since the kernels do that faster. The result must hold at `points` too.
    fn step<S: Real, F: Real>(
        &mut self,
        system: &System<'_, S>,
        points: Positions<'_, S>,
        wanted: Wanted<'_, S, F>,
    ) -> Result<SolverSums, Error> {
        let (before, cell) = ((self.setup.working, self.setup.height), self.setup.cell_for(system, points)?);
        self.setup.work_in(cell);
        self.step_in_cell(system, wanted).inspect_err(|_| self.setup.work_in(before))
    }

    fn step_in_cell<S: Real, F: Real>(
        &mut self,
        system: &System<'_, S>,
        mut wanted: Wanted<'_, S, F>,
    ) -> Result<SolverSums, Error> {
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
                    return Ok(SolverSums::default());
                }
                // The old engine stays until the new one has done its first step.
                let mut engine = Box::new(Engine::new(setup, system, wanted.mixed.as_ref())?);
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

impl<'a, S, F: Real> Wanted<'a, S, F> {
    fn forces(forces: Forces<'a, F>) -> Self {
        Self { forces, potentials: None, sums: false, mixed: None, keeps_method: false, after: None }
    }

    fn has_done(&mut self, stage: Stage) {
        self.after.iter_mut().for_each(|after| after(stage));
    }

    fn outputs(&mut self, count: usize, constant: CoulombConstant) -> Result<Outputs<'_, F>, Error> {
        Outputs::new(count, self.forces.reborrow(), self.potentials.as_deref_mut(), constant)
    }
}
