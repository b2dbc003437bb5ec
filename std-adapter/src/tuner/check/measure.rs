//! Measures the error of a plan, of plain modes, or of the pair kernel, for a caller who asks.

use kaiser_pme_kernels::{PairFunction, Serial};

use super::errors::{Errors, MeasuredError};
use super::exact::{Effort, ExactSum};
use super::frame::{Frame, MANY_CHARGES};
use super::reference::NO_REFERENCE;
use super::subject::Subject;
use crate::allocation::filled;
use crate::ranks::{Call, Group};
use crate::terms::pairs::{self, PairInput};
use crate::terms::reciprocal::ModeSum;
use crate::terms::system::System;
use crate::tuner::bounds::Parts;
use crate::{
    Backend, Cell, ChargeTotals, Charges, Contribution, Correlation, Error, Estimator, PairPolynomial,
    Periodicity, Pme, Positions, Precision, Real, Split,
};

/// The reference's error as a share of the plan's estimate, which clusters of charge can exceed a hundredfold.
const REFERENCE_SHARE: f64 = 1e-5;
/// For many charges, such a reference would take too much memory.
const REFERENCE_SHARE_FOR_MANY: f64 = 1e-3;

impl MeasuredError {
    /// Measures the error of `pme` against a converged sum, in O(N log N). It runs one step of the plan.
    ///
    /// Up to some 400,000 charges at the usual cutoff, it compares the force on each. In a larger system
    /// it compares a fixed random choice of them, which leaves the figures uncertain by some tenths of a percent.
    ///
    /// The ranks of a plan call it together, each with its own charges. They compare 16,000 at most.
    ///
    /// For a plan with open axes, it measures a periodic one with the same cell and settings, whose error is the same
    /// but for chance.
    pub fn of<'a, T: Precision, S: Real>(
        pme: &mut Pme<T>,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
    ) -> Result<Self, Error> {
        if pme.periodicity() != Periodicity::ALL {
            let mut periodic = pme.rebuilder(pme.settings()).periodicity(Periodicity::ALL).build()?;
            return Self::of(&mut periodic, positions.into(), charges.into());
        }
        let (cell, group, constant) = (pme.cell(), pme.group(), pme.coulomb_constant());
        let system = System::new(&cell, positions.into(), charges.into());
        group.compare(Call::Measure, system.map(drop))?;
        let system = system?;
        let totals = group.totals(ChargeTotals::of(system.charges))?;
        if totals.squares() == 0.0 {
            return Ok(Self::exact());
        }
        let estimate = pme.estimated_error(totals, &Correlation::none()).scaled(constant.recip());
        let estimate = Parts { direct: estimate.direct(), reciprocal: estimate.reciprocal() };
        Ok(measure_subject(pme, &cell, &system, &group, estimate, estimate.reciprocal)?.scaled(constant))
    }
}

/// The error of modes without a mesh, for a Coulomb constant of 1. Some charge must not be zero.
pub(crate) fn measure_modes(
    modes: &mut ModeSum,
    cell: &Cell,
    system: &System<'_, f64>,
) -> Result<MeasuredError, Error> {
    let direct = Estimator::new(*cell, ChargeTotals::of(system.charges)?).direct(&modes.split());
    measure_subject(modes, cell, system, &Group::default(), Parts { direct, reciprocal: 0.0 }, direct)
}

/// What the pair kernel loses to its float and to a polynomial of this accuracy, for a Coulomb constant of 1.
///
/// It compares with the exact function in `f64`. For a kernel in `f64`, that shows the polynomial alone.
pub(crate) fn measure_pairs(
    backend: Backend,
    single: bool,
    cell: &Cell,
    (split, accuracy): (&Split, f64),
    input: &PairInput<'_, f64>,
) -> Result<Errors, Error> {
    let mut forces = filled(input.system.len(), [0.0; 3])?;
    let (tested, exact) = (PairPolynomial::new(split, accuracy)?, PairPolynomial::new(split, 0.0)?);
    let add = if single { add_pairs::<f32> } else { add_pairs::<f64> };
    let found = add(backend, cell, &tested, input, 1.0, &mut forces)?;
    let last_digit = sum_of_squares(&forces) * f64::EPSILON.powi(2);
    let error = found + add_pairs::<f64>(backend, cell, &exact, input, -1.0, &mut forces)?;
    let count = ChargeTotals::of(input.system.charges)?.charged();
    Ok(Errors::of(count, sum_of_squares(&forces) + last_digit, error))
}

fn add_pairs<T: Precision>(
    backend: Backend,
    cell: &Cell,
    polynomial: &PairPolynomial<f64>,
    input: &PairInput<'_, f64>,
    sign: f64,
    forces: &mut [[f64; 3]],
) -> Result<Contribution, Error> {
    let mut list = input.allocate::<T>(backend)?;
    let outcome = input.compute(&mut list, cell, &PairFunction::of(polynomial)?, true, &Serial)?;
    outcome.add_forces(sign, forces, &Serial)?;
    Ok(pairs::contribution(outcome.sums()).scaled(sign))
}

/// `level` is the error that the reference must resolve.
fn measure_subject<S: Real>(
    subject: &mut dyn Subject,
    cell: &Cell,
    system: &System<'_, S>,
    group: &Group,
    estimate: Parts,
    level: f64,
) -> Result<MeasuredError, Error> {
    let frame = Frame::new(cell, system, subject.split().cutoff(), group)?;
    let share = if frame.count() > MANY_CHARGES { REFERENCE_SHARE_FOR_MANY } else { REFERENCE_SHARE };
    ExactSum::new(&frame, subject.split().interaction(), share * level, Effort::THOROUGH)?
        .ok_or(NO_REFERENCE)?
        .measure(subject, 0.0, estimate)
}

fn sum_of_squares(forces: &[[f64; 3]]) -> f64 {
    forces.as_flattened().iter().map(|x| x * x).sum()
}
