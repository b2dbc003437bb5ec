//! What a tolerance bounds, and how errors in the energy and virial count as force errors.

use std::f64::consts::PI;

use super::check::{Errors, MeasuredError};
use crate::estimate::crowding;
use crate::{Cell, ChargeTotals, Split};

/// What an estimate alone must leave to the tolerance: its own error on charges that fill the cell.
pub(super) const ESTIMATE_MARGIN: f64 = 1.05;
/// The virial may be this many times as far off as the energy.
const VIRIAL_ALLOWANCE: f64 = 5.0;
/// The virial is minus the energy's slope under strain. An error changes as about the 15th to the
/// 45th power of the lengths, and each axis has a third of that.
const STEEPNESS: f64 = 15.0;

/// An error by its two causes, or a factor for each.
#[derive(Clone, Copy)]
pub(super) struct Parts {
    pub(super) direct: f64,
    pub(super) reciprocal: f64,
}

impl Parts {
    pub(super) fn total(self) -> f64 {
        self.direct.hypot(self.reciprocal)
    }

    pub(super) fn scaled(self, factor: f64) -> Self {
        Self { direct: factor * self.direct, reciprocal: factor * self.reciprocal }
    }

    pub(super) fn max(self, other: Self) -> Self {
        Self { direct: self.direct.max(other.direct), reciprocal: self.reciprocal.max(other.reciprocal) }
    }
}

/// (V/N)^(1/3).
pub(super) fn spacing(cell: &Cell, count: usize) -> f64 {
    libm::cbrt(cell.volume() / count.max(1) as f64)
}

/// Turns errors into the least tolerance that allows them.
#[derive(Clone, Copy)]
pub(crate) struct Bounds {
    spacing: f64,
    /// (Σq)² / (N V).
    net_density: f64,
    /// A split that an engine must keep has the energy and virial that it has. Holding the mesh to
    /// those would only hide its force error.
    split_is_kept: bool,
}

impl Bounds {
    pub(crate) fn new(cell: &Cell, totals: ChargeTotals, split_is_kept: bool) -> Self {
        let net_density = totals.net().powi(2) / (totals.charged() as f64 * cell.volume());
        Self { spacing: spacing(cell, totals.charged()), net_density, split_is_kept }
    }

    /// The direct part of an estimate, from its force error.
    pub(super) fn direct(&self, force: f64, split: &Split) -> f64 {
        if self.split_is_kept {
            return force;
        }
        // A plan adds the tail's mean for an even density, and a film has more.
        let tail = self.net_density * (split.net_charge_coefficient() - split.background_coefficient()).abs();
        let energy = (crowding(split) - 1.0) * tail;
        let virial = energy + crowding(split) * self.cutoff_virial(split);
        self.least_tolerance(force, energy, virial)
    }

    /// A measured error, whole and by parts.
    pub(super) fn weigh(&self, error: &MeasuredError, split: &Split) -> (f64, Parts) {
        let reciprocal = self.equivalent(error.reciprocal, 0.0);
        if self.split_is_kept {
            return (error.total.force.max(reciprocal), Parts { direct: error.direct.force, reciprocal });
        }
        let [total, direct] =
            [error.total, error.direct].map(|part| self.equivalent(part, self.cutoff_virial(split)));
        (total, Parts { direct, reciprocal })
    }

    /// The least tolerance that allows these errors. `bias` is what an unmeasured virial lacks apart from the slope of the energy's error.
    pub(crate) fn equivalent(&self, errors: Errors, bias: f64) -> f64 {
        let energy = errors.energy.abs();
        self.least_tolerance(
            errors.force,
            energy,
            errors.largest_virial().unwrap_or(STEEPNESS * energy + bias),
        )
    }

    fn least_tolerance(&self, force: f64, energy: f64, virial: f64) -> f64 {
        force.max(energy.max(virial / VIRIAL_ALLOWANCE) / self.spacing)
    }

    /// The virial per charge of the pairs that cross the cutoff under strain. With a net charge their
    /// mean is not zero. The Gaussian's pair function jumps there, and no smooth term can stand in for that.
    fn cutoff_virial(&self, split: &Split) -> f64 {
        2.0 * PI / 3.0 * self.net_density * split.cutoff().powi(3) * split.pair(split.cutoff()).0.abs()
    }
}
