//! The whole Coulomb sum in one call.

use std::fmt;
use std::marker::PhantomData;

use super::builder::SolverBuilder;
use super::controls::controls_of_one_term;
use super::given::Parameters;
use super::long_range::Stage;
use super::operator::Operator;
use super::state::Solver;
use super::step::{Call, Input, Output};
use super::sums::SolverSums;
use crate::allocation::filled;
use crate::terms::system::System;
use crate::{
    Boundary, Cell, Charges, Error, Forces, Interaction, MeasuredError, Positions, Precision, Real, Sources,
};

/// The whole periodic Coulomb sum to a tolerance, with pairs and mesh in `T`.
///
/// It tunes itself on the first frame, for the least time of the whole sum. It then measures its error as it
/// goes, and tunes again if that grows too large, unless it is [frozen](Self::freeze). Any frame may follow any other.
///
/// Its steps take plain charges, or [`Sources`] with widths and dipoles.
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
    solver: Box<Solver>,
    precision: PhantomData<fn() -> T>,
}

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
        charges: impl Into<Sources<'a, S>>,
        forces: impl Into<Forces<'a, S>>,
    ) -> Result<SolverSums, Error> {
        self.run(positions.into(), charges.into(), Output::from(forces.into()), Call::Sums)
    }

    /// [`compute`](Self::compute) for forces that are a plain slice, in either float. Unlike a generic
    /// argument, a `&mut [[F; 3]]` can be passed here and then again.
    pub fn compute_into<'a, S: Real, F: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Sources<'a, S>>,
        forces: &mut [[F; 3]],
    ) -> Result<SolverSums, Error> {
        self.run(positions.into(), charges.into(), Output::from(Forces::from(forces)), Call::Sums)
    }

    /// Like [`compute`](Self::compute), and adds the potential at each charge to `potentials`.
    pub fn compute_with_potentials<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Sources<'a, S>>,
        forces: impl Into<Forces<'a, S>>,
        potentials: &mut [S],
    ) -> Result<SolverSums, Error> {
        let mut forces = forces.into();
        let output = Output { per_atom: Some(potentials), ..forces.reborrow().into() };
        self.run(positions.into(), charges.into(), output, Call::Sums)
    }

    /// Like [`compute_with_potentials`](Self::compute_with_potentials), and adds the electric field at each atom to
    /// `fields`. That is minus the derivative of the energy in the atom's dipole.
    ///
    /// Without dipoles it takes as long as with them, and allocates.
    pub fn compute_with_fields<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Sources<'a, S>>,
        forces: impl Into<Forces<'a, S>>,
        potentials: &mut [S],
        fields: impl Into<Forces<'a, S>>,
    ) -> Result<SolverSums, Error> {
        let (positions, sources, mut forces, mut fields) =
            (positions.into(), charges.into(), forces.into(), fields.into());
        let zeros = filled(if sources.dipoles.is_some() { 0 } else { positions.len() }, [S::zero(); 3])?;
        let sources = Sources { dipoles: sources.dipoles.or(Some((&zeros).into())), ..sources };
        let output = Output {
            per_atom: Some(potentials),
            fields: Some(fields.reborrow()),
            ..forces.reborrow().into()
        };
        self.run(positions, sources, output, Call::Sums)
    }

    /// Adds to `forces`, and spends nothing on the energy and virial.
    pub fn add_forces<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Sources<'a, S>>,
        forces: impl Into<Forces<'a, S>>,
    ) -> Result<(), Error> {
        self.run(positions.into(), charges.into(), Output::from(forces.into()), Call::Forces).map(drop)
    }

    /// Like [`compute`](Self::compute), with the forces in two parts for multiple time steps. Those of the pairs
    /// change quickly. Those of the mesh and the boundary are smooth. The sums are those of both.
    pub fn compute_apart<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Sources<'a, S>>,
        pair_forces: impl Into<Forces<'a, S>>,
        mesh_forces: impl Into<Forces<'a, S>>,
    ) -> Result<SolverSums, Error> {
        let output = Output { mesh_forces: Some(mesh_forces.into()), ..pair_forces.into().into() };
        self.run(positions.into(), charges.into(), output, Call::Sums)
    }

    /// Adds the forces of the pairs alone, for the inner steps between calls of [`compute_apart`](Self::compute_apart).
    ///
    /// It does not measure the error, and tunes only if there is no method yet.
    pub fn add_pair_forces<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Sources<'a, S>>,
        forces: impl Into<Forces<'a, S>>,
    ) -> Result<(), Error> {
        self.run(positions.into(), charges.into(), Output::from(forces.into()), Call::PairForces).map(drop)
    }

    /// For benchmarks: [`add_forces`](Self::add_forces), with a call after each stage. It does not
    /// measure the error, since made-up motion would undo the order of a liquid and call for another method.
    #[doc(hidden)]
    pub fn add_forces_by_stages<S: Real>(
        &mut self,
        positions: &[[S; 3]],
        charges: &[S],
        forces: &mut [[S; 3]],
        after: &mut dyn FnMut(Stage),
    ) -> Result<(), Error> {
        self.run(positions.into(), charges.into(), Output::from(Forces::from(forces)), Call::ByStages(after))
            .map(drop)
    }

    /// For derivatives by differences. While this is off, steps take the function of the last one, with its method, its
    /// room and its Gaussians, and do not measure the error.
    #[doc(hidden)]
    pub fn set_judged(&mut self, is_judged: bool) {
        self.solver.setup.is_judged = is_judged;
    }

    controls_of_one_term!();

    /// Replaces the boundary for the frames that follow. `None` is a conductor.
    pub fn set_boundary(&mut self, boundary: Option<Boundary>) {
        self.solver.setup.boundary = boundary;
    }

    /// Measures the error on a frame against a converged sum, as [`MeasuredError::of`] does for a plan.
    ///
    /// The direct part includes the rounding of the pairs. The solver first takes a step on that frame.
    pub fn measure<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
    ) -> Result<MeasuredError, Error> {
        let parameters = &[Parameters::Charges(Sources::new(charges))];
        self.solver.measure(Input { positions: positions.into(), parameters, points: &[] })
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
        self.solver.probe(system, points.into(), potentials, fields.into())
    }

    /// The map from charges to potentials at these positions, for atoms with these widths or for points.
    ///
    /// The solver first takes a step there with charges of 1 and −1 in no order, and the operator gets the method of
    /// that step. So its error is within the tolerance for charges of that size, and grows in proportion for larger
    /// ones. A [frozen](Self::freeze) solver keeps its method, and the operator's potentials are then its own.
    pub fn at<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        widths: Option<&[S]>,
    ) -> Result<Operator, Error> {
        self.solver.operator(positions.into(), widths)
    }

    fn run<S: Real, F: Real>(
        &mut self,
        positions: Positions<'_, S>,
        charges: Sources<'_, S>,
        output: Output<'_, F>,
        call: Call<'_>,
    ) -> Result<SolverSums, Error> {
        self.solver.step(
            Input { positions, parameters: &[Parameters::Charges(charges)], points: &[] },
            output,
            call,
        )
    }
}

impl<T: Precision> SolverBuilder<Coulomb<T>> {
    /// The factor of q q / r in the tolerance and in all results. The default is 1. It takes the place of
    /// any that the exclusions or the boundary have.
    pub fn coulomb_constant(self, constant: f64) -> Self {
        self.tuning(|tuner| tuner.coulomb_constant(constant))
    }

    /// A boundary in place of the conductor.
    pub fn boundary(mut self, boundary: Boundary) -> Self {
        self.boundary = Some(boundary);
        self
    }

    /// Takes a [slab's boundary](Boundary::slab) for an open axis, as [`periodicity`](Self::periodicity) gives one. The
    /// cell's vector across the slab then has no effect, and the slab has no term of its own among the sums.
    pub fn choose_gap(mut self, chooses_gap: bool) -> Self {
        self.chooses_gap = chooses_gap;
        self
    }

    /// Makes the solver. It does its tuning and allocation on the first frame.
    pub fn build(self) -> Result<Coulomb<T>, Error> {
        Ok(Coulomb { solver: self.solver::<T>(&[Interaction::Coulomb])?, precision: PhantomData })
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
