//! Errors that were measured on real positions.

use crate::terms::triple::Triple;
use crate::{Cell, Contribution, Interaction, Periodicity};

/// The RMS error of the force, and the errors per charge of the energy and the virial, with their signs.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Errors {
    pub(in crate::tuner) force: f64,
    pub(in crate::tuner) energy: f64,
    pub(in crate::tuner) virial: Option<[Triple; 3]>,
}

impl Errors {
    /// From the sum of the squared force errors of so many charges, and the error of their energy and virial.
    pub(crate) fn of(count: usize, squares: f64, sums: Contribution) -> Self {
        let count = count.max(1) as f64;
        let Contribution { energy, virial } = sums.scaled(count.recip());
        Self { force: (squares / count).sqrt(), energy, virial: Some(virial) }
    }

    pub(crate) fn force(&self) -> f64 {
        self.force
    }

    pub(in crate::tuner) fn largest_virial(&self) -> Option<f64> {
        self.virial.map(|_| self.sums().largest_virial())
    }

    pub(super) fn scaled(self, factor: f64) -> Self {
        Self { force: factor * self.force, ..self.with_sums(self.sums().scaled(factor)) }
    }

    fn sums(&self) -> Contribution {
        Contribution { energy: self.energy, virial: self.virial.unwrap_or_default() }
    }

    fn with_sums(self, Contribution { energy, virial }: Contribution) -> Self {
        Self { energy, virial: self.virial.and(Some(virial)), ..self }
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
    /// The error of a solver, from that of its long range and the rounding of its pairs, which is independent.
    pub(crate) fn of_solver(self, pairs: Errors, interaction: Interaction, cell: &Cell) -> Self {
        let with_pairs = |errors: Errors| {
            let sums = errors.sums() + pairs.sums();
            let sums = sums + sums.trace_correction(interaction, Periodicity::ALL, cell);
            Errors { force: errors.force.hypot(pairs.force), ..errors.with_sums(sums) }
        };
        Self { direct: with_pairs(self.direct), total: with_pairs(self.total), ..self }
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
        self.total.energy.abs()
    }

    /// The size of the largest error in an element of the virial, per charge. It is measured only
    /// where all charges are compared.
    pub fn virial(&self) -> Option<f64> {
        self.total.largest_virial()
    }

    pub(crate) fn exact() -> Self {
        Self { total: Errors { virial: Some(Default::default()), ..Errors::default() }, ..Self::default() }
    }

    pub(crate) fn scaled(self, factor: f64) -> Self {
        let [direct, reciprocal, total] =
            [self.direct, self.reciprocal, self.total].map(|part| part.scaled(factor));
        Self { direct, reciprocal, total, ..self }
    }
}
