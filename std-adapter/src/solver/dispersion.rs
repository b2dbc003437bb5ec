//! The whole dispersion sum in one call.

use std::fmt;
use std::marker::PhantomData;

use super::builder::SolverBuilder;
use super::controls::controls_of_one_term;
use super::given::Parameters;
use super::long_range::Stage;
use super::state::Solver;
use super::step::{Call, Input, Output};
use super::sums::SolverSums;
use crate::mixing::{Coefficients, Source};
use crate::{Cell, Charges, Error, Forces, Interaction, MeasuredError, Positions, Precision, Real};

/// The sum of −C₆/r⁶ over all pairs and images, to a tolerance, with pairs and mesh in `T`.
///
/// It works as a [`Coulomb`](crate::Coulomb) does. The default tolerance is 1e-4 of the force between
/// neighbours, 6 C₆/a⁷, with a = (V/N)^(1/3).
///
/// ```
/// # use kaiser_pme::{Cell, Dispersion};
/// let mut simple_cubic = Dispersion::<f64>::new(Cell::cubic(1.0)?, 1e-8)?;
/// let sums = simple_cubic.compute(&[[0.0; 3]], &[1.0], &mut [[0.0; 3]])?;
/// assert!((sums.energy() + 0.5 * 8.4019239748).abs() < 1e-8);
/// # Ok::<(), kaiser_pme::Error>(())
/// ```
pub struct Dispersion<T: Precision> {
    solver: Box<Solver>,
    precision: PhantomData<fn() -> T>,
}

impl<T: Precision> Dispersion<T> {
    /// A solver on the calling thread, whose RMS force error is at most `tolerance`.
    pub fn new(cell: Cell, tolerance: f64) -> Result<Self, Error> {
        Self::builder(cell).tolerance(tolerance).build()
    }

    /// A solver with a choice of exclusions, pins and threads.
    pub fn builder(cell: Cell) -> SolverBuilder<Self> {
        SolverBuilder::new(cell)
    }

    /// Adds to `forces`, and returns the energy and virial.
    pub fn compute<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        c6: impl Into<Coefficients<'a, S>>,
        forces: impl Into<Forces<'a, S>>,
    ) -> Result<SolverSums, Error> {
        self.run(positions.into(), c6.into(), Output::from(forces.into()), Call::Sums)
    }

    /// Like [`compute`](Self::compute), and adds half of each atom's pair energies to `energies`.
    pub fn compute_with_energies<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        c6: impl Into<Coefficients<'a, S>>,
        forces: impl Into<Forces<'a, S>>,
        energies: &mut [S],
    ) -> Result<SolverSums, Error> {
        let (positions, c6, mut forces) = (positions.into(), c6.into(), forces.into());
        self.run(positions, c6, Output { per_atom: Some(energies), ..forces.reborrow().into() }, Call::Sums)
    }

    /// Adds to `forces`, and spends nothing on the energy and virial.
    pub fn add_forces<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        c6: impl Into<Coefficients<'a, S>>,
        forces: impl Into<Forces<'a, S>>,
    ) -> Result<(), Error> {
        self.run(positions.into(), c6.into(), Output::from(forces.into()), Call::Forces).map(drop)
    }

    /// As [`Coulomb::compute_apart`](crate::Coulomb::compute_apart).
    pub fn compute_apart<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        c6: impl Into<Coefficients<'a, S>>,
        pair_forces: impl Into<Forces<'a, S>>,
        mesh_forces: impl Into<Forces<'a, S>>,
    ) -> Result<SolverSums, Error> {
        let output = Output { mesh_forces: Some(mesh_forces.into()), ..pair_forces.into().into() };
        self.run(positions.into(), c6.into(), output, Call::Sums)
    }

    /// As [`Coulomb::add_pair_forces`](crate::Coulomb::add_pair_forces).
    pub fn add_pair_forces<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        c6: impl Into<Coefficients<'a, S>>,
        forces: impl Into<Forces<'a, S>>,
    ) -> Result<(), Error> {
        self.run(positions.into(), c6.into(), Output::from(forces.into()), Call::PairForces).map(drop)
    }

    /// As [`Coulomb::add_forces_by_stages`](crate::Coulomb::add_forces_by_stages).
    #[doc(hidden)]
    pub fn add_forces_by_stages<S: Real>(
        &mut self,
        positions: &[[S; 3]],
        c6: &[S],
        forces: &mut [[S; 3]],
        after: &mut dyn FnMut(Stage),
    ) -> Result<(), Error> {
        self.run(positions.into(), c6.into(), Output::from(Forces::from(forces)), Call::ByStages(after))
            .map(drop)
    }

    controls_of_one_term!();

    /// The [channels](crate::Channel) that the long range of the last frame took. It is 1 for geometric mixing.
    pub fn channels(&self) -> usize {
        self.solver.results[0].channels
    }

    /// Measures the error on a frame with geometric mixing, as [`Coulomb::measure`](crate::Coulomb::measure) does.
    pub fn measure<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        c6: impl Into<Charges<'a, S>>,
    ) -> Result<MeasuredError, Error> {
        let parameters = &[Parameters::C6(c6.into())];
        self.solver.measure(Input { positions: positions.into(), parameters, points: &[] })
    }

    fn run<S: Real>(
        &mut self,
        positions: Positions<'_, S>,
        c6: Coefficients<'_, S>,
        output: Output<'_, S>,
        call: Call<'_>,
    ) -> Result<SolverSums, Error> {
        let parameters = &[match c6.0 {
            Source::PerAtom(c6) => Parameters::C6(c6),
            Source::ByType(mixing, types) => Parameters::Types(mixing, types),
        }];
        self.solver.step(Input { positions, parameters, points: &[] }, output, call)
    }
}

impl<T: Precision> SolverBuilder<Dispersion<T>> {
    /// Makes the solver. It does its tuning and allocation on the first frame.
    pub fn build(self) -> Result<Dispersion<T>, Error> {
        Ok(Dispersion { solver: self.solver::<T>(&[Interaction::Dispersion])?, precision: PhantomData })
    }
}

impl<T: Precision> fmt::Debug for Dispersion<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Dispersion")
            .field("cell", &self.cell())
            .field("method", &self.method())
            .finish_non_exhaustive()
    }
}
