//! A solver of any kind, in either precision. Nothing here needs the GIL.

use kaiser_pme::{
    Cell, Coefficients, Contribution, Coulomb, Dispersion, Error, Exceptions, Exclusions, Interaction,
    LennardJones, Mixing, Nonbonded, NonbondedSums, Operator, Precision, Tuner,
};

use crate::arrays::{Fields, Frame, Vector, defaults};
use crate::either::Either;
use crate::options::Options;

pub(crate) type AnySolver = Either<SolverIn<f32>, SolverIn<f64>>;

pub(crate) enum SolverIn<T: Precision> {
    Coulomb(Box<Coulomb<T>>),
    Dispersion(Box<Dispersion<T>>),
    Nonbonded(Box<Nonbonded<T>>),
}

/// Evaluates one expression on whichever solver it is, or one expression for each kind.
macro_rules! with_solver {
    ($any:expr, $coulomb:pat => $first:expr, $dispersion:pat => $second:expr, $nonbonded:pat => $third:expr) => {
        $crate::either::either!($any, solver => match solver {
            $crate::any_solver::SolverIn::Coulomb($coulomb) => $first,
            $crate::any_solver::SolverIn::Dispersion($dispersion) => $second,
            $crate::any_solver::SolverIn::Nonbonded($nonbonded) => $third,
        })
    };
    ($any:expr, $solver:pat => $body:expr) => {
        with_solver!($any, $solver => $body, $solver => $body, $solver => $body)
    };
}
pub(crate) use with_solver;

/// What a solver sums, and the pairs that it treats apart.
pub(crate) enum Terms {
    One(Interaction, Exclusions),
    Nonbonded(LennardJones, Exceptions),
}

/// What a solver is made from.
pub(crate) struct Recipe {
    pub(crate) terms: Terms,
    pub(crate) cell: Cell,
    pub(crate) options: Options,
    pub(crate) tuner: Tuner<'static>,
}

impl Recipe {
    pub(crate) fn build(self) -> Result<AnySolver, Error> {
        match self.options.single {
            true => self.build_in().map(Either::Single),
            false => self.build_in().map(Either::Double),
        }
    }

    fn build_in<T: Precision>(self) -> Result<SolverIn<T>, Error> {
        let Self { terms, cell, options, tuner } = self;
        let constant = options.coulomb_constant;
        Ok(match terms {
            Terms::One(Interaction::Dispersion, exclusions) => {
                let builder = options.apply(Dispersion::builder(cell), tuner).exclusions(exclusions);
                SolverIn::Dispersion(builder.build()?.into())
            }
            Terms::One(_, exclusions) => {
                let mut builder = options.apply(Coulomb::builder(cell), tuner).exclusions(exclusions);
                if let Some(boundary) = options.boundary()? {
                    builder = builder.boundary(boundary).choose_gap(true);
                }
                SolverIn::Coulomb(builder.coulomb_constant(constant).build()?.into())
            }
            Terms::Nonbonded(function, exceptions) => {
                let builder = options.apply(Nonbonded::builder(cell), tuner).exceptions(exceptions);
                SolverIn::Nonbonded(builder.coulomb_constant(constant).build(function)?.into())
            }
        })
    }
}

/// The types of a frame's atoms. The nonbonded solver always has them. If dispersion has them, the frame's
/// `charges` are the rows of the matrix of C₆.
pub(crate) type Types<'a> = Option<&'a [u32]>;

/// Each atom's Coulomb energy and Lennard-Jones energy.
pub(crate) type Energies = [Vec<f64>; 2];

/// The forces of the pairs and of the mesh, the energy and the virial.
pub(crate) type Apart = ([Vec<Vector>; 2], f64, [Vector; 3]);

const ONLY_COULOMB: Error =
    Error::Unsupported { reason: "only the Coulomb solver has fields and an operator" };

impl AnySolver {
    /// For dispersion, the atoms' energies take the place of the potentials.
    pub(crate) fn compute(
        &mut self,
        frame: Frame<'_>,
        types: Types<'_>,
    ) -> Result<(Fields, Contribution), Error> {
        let Frame { positions, charges, .. } = self.enter(frame)?;
        Fields::from(positions.len(), |forces, each| {
            with_solver!(self,
                coulomb => coulomb.compute_with_potentials(positions, frame.sources(), forces, each),
                dispersion => with_c6(charges, types, |c6| {
                    dispersion.compute_with_energies(positions, c6, forces, each)
                }),
                _ => Err(Error::Unsupported { reason: "the nonbonded solver has no potentials" })
            )
            .map(Into::into)
        })
    }

    /// What [`compute`](Self::compute) gives, and the electric field at each atom.
    pub(crate) fn compute_with_fields(
        &mut self,
        frame: Frame<'_>,
    ) -> Result<(Fields, Contribution, Vec<Vector>), Error> {
        let positions = self.enter(frame)?.positions;
        let mut fields = defaults(positions.len())?;
        let (results, sums) = Fields::from(positions.len(), |forces, each| {
            with_solver!(self,
                coulomb => coulomb.compute_with_fields(positions, frame.sources(), forces, each, &mut fields[..]),
                _ => Err(ONLY_COULOMB),
                _ => Err(ONLY_COULOMB)
            )
        })?;
        Ok((results, sums.into(), fields))
    }

    /// The frame's charges are not read.
    pub(crate) fn at(&mut self, frame: Frame<'_>) -> Result<Operator, Error> {
        let Frame { positions, widths, .. } = self.enter(frame)?;
        with_solver!(self, coulomb => coulomb.at(positions, widths), _ => Err(ONLY_COULOMB), _ => Err(ONLY_COULOMB))
    }

    /// The forces and totals of the nonbonded solver, and its energies by atom if they are wanted.
    pub(crate) fn compute_nonbonded(
        &mut self,
        frame: Frame<'_>,
        types: &[u32],
        by_atom: bool,
    ) -> Result<(Vec<Vector>, Option<Energies>, NonbondedSums), Error> {
        let Frame { positions, charges, .. } = self.enter(frame)?;
        let mut forces = defaults(positions.len())?;
        let mut energies =
            if by_atom { Some([defaults(positions.len())?, defaults(positions.len())?]) } else { None };
        let one_term = Error::Unsupported { reason: "this solver has only one term" };
        let sums = with_solver!(self, _ => Err(one_term), _ => Err(one_term), nonbonded => match &mut energies {
            Some([first, second]) => {
                nonbonded.compute_with_energies(positions, charges, types, &mut forces[..], first, second)
            }
            None => nonbonded.compute(positions, charges, types, &mut forces[..]),
        })?;
        Ok((forces, energies, sums))
    }

    pub(crate) fn compute_apart(&mut self, frame: Frame<'_>, types: Types<'_>) -> Result<Apart, Error> {
        let Frame { positions, charges, .. } = self.enter(frame)?;
        let mut forces = [defaults(positions.len())?, defaults(positions.len())?];
        let [pairs, mesh] = forces.each_mut().map(Vec::as_mut_slice);
        let (energy, virial) = with_solver!(self,
            coulomb => coulomb
                .compute_apart(positions, frame.sources(), pairs, mesh)
                .map(|sums| (sums.energy(), sums.virial())),
            dispersion => with_c6(charges, types, |c6| dispersion.compute_apart(positions, c6, pairs, mesh))
                .map(|sums| (sums.energy(), sums.virial())),
            nonbonded => nonbonded
                .compute_apart(positions, charges, types.unwrap_or_default(), pairs, mesh)
                .map(|sums| (sums.energy(), sums.virial()))
        )?;
        Ok((forces, energy, virial))
    }

    pub(crate) fn forces(&mut self, frame: Frame<'_>, types: Types<'_>) -> Result<Vec<Vector>, Error> {
        let Frame { positions, charges, .. } = self.enter(frame)?;
        let mut forces = defaults(positions.len())?;
        with_solver!(self,
            coulomb => coulomb.add_forces(positions, frame.sources(), &mut forces[..]),
            dispersion => with_c6(charges, types, |c6| dispersion.add_forces(positions, c6, &mut forces[..])),
            nonbonded => nonbonded.add_forces(positions, charges, types.unwrap_or_default(), &mut forces[..])
        )?;
        Ok(forces)
    }

    pub(crate) fn pair_forces(&mut self, frame: Frame<'_>, types: Types<'_>) -> Result<Vec<Vector>, Error> {
        let Frame { positions, charges, .. } = self.enter(frame)?;
        let mut forces = defaults(positions.len())?;
        with_solver!(self,
            coulomb => coulomb.add_pair_forces(positions, frame.sources(), &mut forces[..]),
            dispersion => with_c6(charges, types, |c6| dispersion.add_pair_forces(positions, c6, &mut forces[..])),
            nonbonded => nonbonded.add_pair_forces(positions, charges, types.unwrap_or_default(), &mut forces[..])
        )?;
        Ok(forces)
    }

    pub(crate) fn meets_tolerance(&self) -> bool {
        with_solver!(self, solver => solver.meets_tolerance())
    }

    /// Gives the solver the frame's cell, and hands the frame back.
    pub(crate) fn enter<'a>(&mut self, frame: Frame<'a>) -> Result<Frame<'a>, Error> {
        with_solver!(self, solver => solver.set_cell(solver.periodicity().cell(frame.cell)?));
        Ok(frame)
    }
}

/// Calls `step` with the C₆ of a frame, which are given either by atom or by type.
fn with_c6<R>(
    values: &[f64],
    types: Types<'_>,
    step: impl FnOnce(Coefficients<'_, f64>) -> Result<R, Error>,
) -> Result<R, Error> {
    match types {
        Some(types) => step(Mixing::new(values.len().isqrt(), values)?.by_type(types)),
        None => step(values.into()),
    }
}
