//! The solver for the whole sum of either interaction. It takes the frame's column as it was read.

use kaiser_pme::{
    Coulomb, Dispersion, Error, Interaction, MeasuredError, Method, Precision, SolverBuilder, SolverSums,
    Stage, WindowKind,
};
use kaiser_pme_cli::xyz::Frame;

use crate::job::Job;

pub(crate) enum Solver<T: Precision> {
    Coulomb(Box<Coulomb<T>>),
    Dispersion(Box<Dispersion<T>>),
}

/// Evaluates an expression on the solver of either interaction.
macro_rules! either {
    ($value:expr, $solver:ident => $body:expr) => {
        match $value {
            Solver::Coulomb($solver) => $body,
            Solver::Dispersion($solver) => $body,
        }
    };
}

impl<T: Precision> Solver<T> {
    /// A solver that has tuned on the job's frame. A window given here replaces that of the options.
    pub(crate) fn tuned(job: &Job, window: Option<WindowKind>) -> Result<Self, Error> {
        fn set_up<S>(builder: SolverBuilder<S>, job: &Job, window: Option<WindowKind>) -> SolverBuilder<S> {
            let builder = builder.periodicity(job.frame.periodicity).threads(job.options.threads);
            builder.tuning(|tuner| job.pin(tuner, window))
        }
        let Frame { cell, positions, charges, .. } = &job.frame;
        let mut tuned = match job.options.interaction {
            Interaction::Coulomb => {
                Self::Coulomb(set_up(Coulomb::builder(*cell), job, window).build()?.into())
            }
            _ => Self::Dispersion(set_up(Dispersion::builder(*cell), job, window).build()?.into()),
        };
        either!(&mut tuned, solver => solver.add_forces(positions, charges, &mut vec![[0.0; 3]; charges.len()]))?;
        Ok(tuned)
    }

    pub(crate) fn method(&self) -> Option<&Method> {
        either!(self, solver => solver.method())
    }

    pub(crate) fn measure(&mut self, frame: &Frame) -> Result<MeasuredError, Error> {
        either!(self, solver => solver.measure(&frame.positions, &frame.charges))
    }

    /// The arrays start at zero.
    pub(crate) fn compute(
        &mut self,
        job: &Job,
        forces: &mut [[f64; 3]],
        potentials: &mut [f64],
    ) -> Result<SolverSums, Error> {
        let Frame { positions, charges, .. } = &job.frame;
        match self {
            Self::Coulomb(solver) => solver.compute_with_potentials(positions, charges, forces, potentials),
            Self::Dispersion(solver) => {
                let sums = solver.compute_with_energies(positions, charges, forces, potentials)?;
                let weighted = potentials.iter_mut().zip(job.weights()).filter(|entry| *entry.1 > 0.0);
                weighted.for_each(|(energy, weight)| *energy *= 2.0 / weight);
                Ok(sums)
            }
        }
    }

    pub(crate) fn add_forces_by_stages(
        &mut self,
        positions: &[[T; 3]],
        column: &[T],
        forces: &mut [[T; 3]],
        after: &mut dyn FnMut(Stage),
    ) -> Result<(), Error> {
        either!(self, solver => solver.add_forces_by_stages(positions, column, forces, after))
    }
}
