//! The real error of a plan on given positions.

use super::frame::{Frame, MANY_CHARGES};
use super::gauge::{Effort, Gauge};
use super::reference::NO_REFERENCE;
use crate::terms::system::System;
use crate::tuner::bounds::Parts;
use crate::{ChargeTotals, Charges, Correlation, Error, Pme, Positions, Precision, Real};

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
    pub fn of<'a, T: Precision, S: Real>(
        pme: &mut Pme<T>,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
    ) -> Result<Self, Error> {
        let system = System::new(&pme.cell(), positions.into(), charges.into())?;
        let totals = ChargeTotals::of(system.charges)?;
        if totals.squares() == 0.0 {
            return Ok(Self::exact());
        }
        let frame = Frame::new(&pme.cell(), &system, pme.settings().split().cutoff())?;
        let estimate =
            pme.estimated_error(totals, &Correlation::none()).scaled(pme.coulomb_constant().recip());
        let share = if totals.charged() > MANY_CHARGES { REFERENCE_SHARE_FOR_MANY } else { REFERENCE_SHARE };
        let mut gauge =
            Gauge::new(&frame, share * estimate.reciprocal(), Effort::THOROUGH)?.ok_or(NO_REFERENCE)?;
        let estimate = Parts { direct: estimate.direct(), reciprocal: estimate.reciprocal() };
        Ok(gauge.measure(pme, 0.0, estimate)?.scaled(pme.coulomb_constant()))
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

    pub(in crate::tuner) fn exact() -> Self {
        Self { total: Errors { virial: Some(0.0), ..Errors::default() }, ..Self::default() }
    }

    pub(in crate::tuner) fn scaled(self, factor: f64) -> Self {
        let [direct, reciprocal, total] =
            [self.direct, self.reciprocal, self.total].map(|part| part.scaled(factor));
        Self { direct, reciprocal, total, ..self }
    }
}
