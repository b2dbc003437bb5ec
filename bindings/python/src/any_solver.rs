//! A solver of either interaction, in either precision. Nothing here needs the GIL.

use kaiser_pme::{
    Cell, Coefficients, Contribution, Coulomb, Dispersion, Error, Exclusions, Interaction, Mixing, Precision,
    Tuner,
};

use crate::arrays::{Fields, Frame, Vector, defaults};
use crate::either::Either;
use crate::options::Options;

pub(crate) type AnySolver = Either<SolverIn<f32>, SolverIn<f64>>;

pub(crate) enum SolverIn<T: Precision> {
    Coulomb(Box<Coulomb<T>>),
    Dispersion(Box<Dispersion<T>>),
}

/// Evaluates one expression on whichever solver it is, or one expression for each interaction.
macro_rules! with_solver {
    ($any:expr, $coulomb:pat => $first:expr, $dispersion:pat => $second:expr) => {
        $crate::either::either!($any, solver => match solver {
            $crate::any_solver::SolverIn::Coulomb($coulomb) => $first,
            $crate::any_solver::SolverIn::Dispersion($dispersion) => $second,
        })
    };
    ($any:expr, $solver:pat => $body:expr) => {
        with_solver!($any, $solver => $body, $solver => $body)
    };
}
pub(crate) use with_solver;

/// What a solver is made from.
pub(crate) struct Recipe {
    pub(crate) interaction: Interaction,
    pub(crate) cell: Cell,
    pub(crate) options: Options,
    pub(crate) tuner: Tuner<'static>,
    pub(crate) exclusions: Exclusions,
}

impl Recipe {
    pub(crate) fn build(self) -> Result<AnySolver, Error> {
        match self.options.single {
            true => self.build_in().map(Either::Single),
            false => self.build_in().map(Either::Double),
        }
    }

    fn build_in<T: Precision>(self) -> Result<SolverIn<T>, Error> {
        let Self { interaction, cell, options, tuner, exclusions } = self;
        if interaction == Interaction::Dispersion {
            let solver = options.apply(Dispersion::builder(cell), tuner, exclusions).build()?;
            return Ok(SolverIn::Dispersion(solver.into()));
        }
        let builder = options
            .apply(Coulomb::builder(cell), tuner, exclusions)
            .coulomb_constant(options.coulomb_constant);
        let solver = match options.boundary()? {
            Some(boundary) => builder.boundary(boundary).choose_gap(true).build()?,
            None => builder.build()?,
        };
        Ok(SolverIn::Coulomb(solver.into()))
    }
}

/// The types of a frame's atoms, which only dispersion has. With them, the frame's `charges` are the rows
/// of the matrix of C₆.
pub(crate) type Types<'a> = Option<&'a [u32]>;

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
                coulomb => coulomb.compute_with_potentials(positions, charges, forces, each),
                dispersion => with_c6(charges, types, |c6| {
                    dispersion.compute_with_energies(positions, c6, forces, each)
                })
            )
            .map(Into::into)
        })
    }

    /// The forces of the pairs and of the mesh, and the totals.
    pub(crate) fn compute_apart(
        &mut self,
        frame: Frame<'_>,
        types: Types<'_>,
    ) -> Result<([Vec<Vector>; 2], Contribution), Error> {
        let Frame { positions, charges, .. } = self.enter(frame)?;
        let (mut pairs, mut mesh) = (defaults(positions.len())?, defaults(positions.len())?);
        let sums = with_solver!(self,
            coulomb => coulomb.compute_apart(positions, charges, &mut pairs[..], &mut mesh[..]),
            dispersion => with_c6(charges, types, |c6| {
                dispersion.compute_apart(positions, c6, &mut pairs[..], &mut mesh[..])
            })
        )?;
        Ok(([pairs, mesh], sums.into()))
    }

    pub(crate) fn pair_forces(&mut self, frame: Frame<'_>, types: Types<'_>) -> Result<Vec<Vector>, Error> {
        let Frame { positions, charges, .. } = self.enter(frame)?;
        let mut forces = defaults(positions.len())?;
        with_solver!(self,
            coulomb => coulomb.add_pair_forces(positions, charges, &mut forces[..]),
            dispersion => with_c6(charges, types, |c6| dispersion.add_pair_forces(positions, c6, &mut forces[..]))
        )?;
        Ok(forces)
    }

    pub(crate) fn meets_tolerance(&self) -> bool {
        with_solver!(self, solver => solver.meets_tolerance())
    }

    /// Gives the solver the frame's cell, and hands the frame back.
    pub(crate) fn enter<'a>(&mut self, frame: Frame<'a>) -> Result<Frame<'a>, Error> {
        let cell = Cell::new(frame.cell)?;
        with_solver!(self, solver => solver.set_cell(cell));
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
