//! The real error of a plan on given positions.

use kaiser_pme_kernels::{PairFunction, Serial};

use super::frame::{Frame, MANY_CHARGES};
use super::gauge::{Effort, Gauge};
use super::reference::NO_REFERENCE;
use super::subject::Subject;
use crate::ranks::{Call, Group};
use crate::terms::pairs::{self, PairInput};
use crate::terms::reciprocal::ModeSum;
use crate::terms::system::System;
use crate::tuner::bounds::Parts;
use crate::{
    Backend, Cell, ChargeTotals, Charges, Correlation, Error, Estimator, PairPolynomial, Pme, Positions,
    Precision, Real, Split,
};

/// The reference's error as a share of the plan's estimate, which lumps of charge can exceed a hundredfold.
const REFERENCE_SHARE: f64 = 1e-5;
/// For many charges, such a reference would take too much memory.
const REFERENCE_SHARE_FOR_MANY: f64 = 1e-3;

/// The RMS error of the force, and the errors per charge of the energy and of the worst element of the virial.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(in crate::tuner) struct Errors {
    pub(in crate::tuner) force: f64,
    pub(in crate::tuner) energy: f64,
    pub(in crate::tuner) virial: Option<f64>,
}

impl Errors {
    pub(super) fn scaled(self, factor: f64) -> Self {
        let virial = self.virial.map(|virial| factor * virial);
        Self { force: factor * self.force, energy: factor * self.energy, virial }
    }
}

/// The error of a plan and its direct sum, measured on real positions. Means are over the atoms that have a charge.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct MeasuredError {
    pub(in crate::tuner) direct: Errors,
    pub(in crate::tuner) reciprocal: Errors,
    pub(in crate::tuner) total: Errors,
    /// The relative standard deviation of the total force error.
    pub(super) uncertainty: f64,
}

impl MeasuredError {
    /// Measures the error of `pme` against a converged sum, in O(N log N). It runs one step of the plan.
    ///
    /// Up to some 400,000 charges at the usual cutoff, it compares the force on each. In a larger system
    /// it compares a fixed random choice of them, which leaves the figures uncertain by some tenths of a percent.
    ///
    /// The ranks of a plan call it together, each with its own charges. They compare 16,000 at most.
    pub fn of<'a, T: Precision, S: Real>(
        pme: &mut Pme<T>,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
    ) -> Result<Self, Error> {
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
        Ok(Self::of_subject(pme, &cell, &system, &group, estimate, estimate.reciprocal)?.scaled(constant))
    }

    /// The same for modes without a mesh, and a Coulomb constant of 1.
    pub(crate) fn of_modes<S: Real>(
        modes: &mut ModeSum,
        cell: &Cell,
        system: &System<'_, S>,
    ) -> Result<Self, Error> {
        let totals = ChargeTotals::of(system.charges)?;
        if totals.squares() == 0.0 {
            return Ok(Self::exact());
        }
        let direct = Estimator::new(*cell, totals).direct(&modes.split());
        Self::of_subject(modes, cell, system, &Group::default(), Parts { direct, reciprocal: 0.0 }, direct)
    }

    /// What the pair kernel's float and polynomial lose, for a Coulomb constant of 1.
    ///
    /// It compares with the exact function in `f64`. For a kernel in `f64`, that shows the polynomial alone.
    pub(crate) fn of_pairs<T: Precision, S: Real>(
        backend: Backend,
        cell: &Cell,
        split: &Split,
        function: &PairFunction<T>,
        input: &PairInput<'_, S>,
    ) -> Result<Self, Error> {
        let mut forces = vec![[0.0; 3]; input.system.len()];
        let mut tested = input.allocate::<T>(backend)?;
        let outcome = input.compute(&mut tested, cell, function, true, &Serial)?;
        outcome.add_forces(1.0, &mut forces, &Serial)?;
        let (mut error, size) = (pairs::contribution(outcome.sums()), sum_of_squares(&forces));
        drop(tested);

        let function = PairFunction::of(&PairPolynomial::new(split, 0.0)?)?;
        let mut exact = input.allocate::<f64>(backend)?;
        let outcome = input.compute(&mut exact, cell, &function, true, &Serial)?;
        outcome.add_forces(-1.0, &mut forces, &Serial)?;
        error += pairs::contribution(outcome.sums()).scaled(-1.0);

        let count = ChargeTotals::of(input.system.charges)?.charged().max(1) as f64;
        let force = ((sum_of_squares(&forces) + size * f64::EPSILON.powi(2)) / count).sqrt();
        let direct = Errors {
            force,
            energy: error.energy.abs() / count,
            virial: Some(error.largest_virial() / count),
        };
        Ok(Self { direct, total: direct, ..Self::default() })
    }

    /// `level` is the error that the reference must resolve.
    fn of_subject<S: Real>(
        subject: &mut dyn Subject,
        cell: &Cell,
        system: &System<'_, S>,
        group: &Group,
        estimate: Parts,
        level: f64,
    ) -> Result<Self, Error> {
        let frame = Frame::new(cell, system, subject.split().cutoff(), group)?;
        let share = if frame.count() > MANY_CHARGES { REFERENCE_SHARE_FOR_MANY } else { REFERENCE_SHARE };
        Gauge::new(&frame, subject.split().interaction(), share * level, Effort::THOROUGH)?
            .ok_or(NO_REFERENCE)?
            .measure(subject, 0.0, estimate)
    }

    /// Forces add in squares. The energy and virial get the most that the two can add up to.
    pub(crate) fn with_independent(self, other: Self) -> Self {
        let both = |a: Errors, b: Errors| Errors {
            force: a.force.hypot(b.force),
            energy: a.energy + b.energy,
            virial: a.virial.map(|virial| virial + b.virial.unwrap_or(0.0)),
        };
        Self { direct: both(self.direct, other.direct), total: both(self.total, other.total), ..self }
    }

    /// The RMS error of the whole force.
    pub fn total(&self) -> f64 {
        self.total.force
    }

    /// The force error of the split, which a perfect mesh would leave.
    ///
    /// Where such a mesh is out of reach, the total is shared out as the estimate is.
    pub fn direct(&self) -> f64 {
        self.direct.force
    }

    /// The force error of the mesh, against the converged reciprocal part of the same split.
    pub fn reciprocal(&self) -> f64 {
        self.reciprocal.force
    }

    /// The size of the energy's error, per charge.
    pub fn energy(&self) -> f64 {
        self.total.energy
    }

    /// The size of the largest error in an element of the virial, per charge. It is measured only
    /// where all charges are compared.
    pub fn virial(&self) -> Option<f64> {
        self.total.virial
    }

    pub(crate) fn exact() -> Self {
        Self { total: Errors { virial: Some(0.0), ..Errors::default() }, ..Self::default() }
    }

    pub(crate) fn scaled(self, factor: f64) -> Self {
        let [direct, reciprocal, total] =
            [self.direct, self.reciprocal, self.total].map(|part| part.scaled(factor));
        Self { direct, reciprocal, total, ..self }
    }
}

fn sum_of_squares(forces: &[[f64; 3]]) -> f64 {
    forces.as_flattened().iter().map(|x| x * x).sum()
}
