//! The energy and virial of a step.

use std::ops::{Add, AddAssign};

use crate::{ChargeTotals, Contribution, Split};

/// The long-range energy and virial: all of the Coulomb sum but its direct part.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Sums {
    reciprocal: f64,
    self_energy: f64,
    background: f64,
    virial: [[f64; 3]; 3],
}

impl Sums {
    /// The `background` is for a net charge of 1.
    pub(crate) fn new(
        modes: Contribution,
        background: Contribution,
        split: &Split,
        totals: ChargeTotals,
        constant: f64,
    ) -> Self {
        let background = background.scaled(totals.net().powi(2));
        Self {
            reciprocal: constant * modes.energy,
            self_energy: constant * split.self_coefficient() * totals.squares(),
            background: constant * background.energy,
            virial: (modes + background).scaled(constant).virial,
        }
    }

    pub(crate) fn plus(self, other: Self) -> Self {
        Self {
            reciprocal: self.reciprocal + other.reciprocal,
            self_energy: self.self_energy + other.self_energy,
            background: self.background + other.background,
            virial: (Contribution::from(self) + other).virial,
        }
    }

    pub(crate) fn scaled(self, factor: f64) -> Self {
        Self {
            reciprocal: factor * self.reciprocal,
            self_energy: factor * self.self_energy,
            background: factor * self.background,
            virial: Contribution::from(self).scaled(factor).virial,
        }
    }

    pub(crate) fn with_more_virial(self, more: Contribution) -> Self {
        Self { virial: (more + self).virial, ..self }
    }

    pub(crate) fn with_more_self_term(self, more: Contribution) -> Self {
        Self { self_energy: self.self_energy + more.energy, ..self.with_more_virial(more) }
    }

    /// The reciprocal, self and background energies together.
    pub fn energy(&self) -> f64 {
        self.reciprocal + self.self_energy + self.background
    }

    /// The energy on the mesh.
    pub fn reciprocal(&self) -> f64 {
        self.reciprocal
    }

    /// The term that takes each charge's energy with itself back out of the mesh's.
    pub fn self_energy(&self) -> f64 {
        self.self_energy
    }

    /// The energy with the uniform background that neutralises a net charge. It includes the mean
    /// of what that charge loses beyond the cutoff. For dispersion, it is the energy of the mean density.
    ///
    /// With an open axis nothing neutralises the charge, and this is just the energy of the mesh's mode 0.
    pub fn background(&self) -> f64 {
        self.background
    }

    /// The virial of all three, as the sum of r ⊗ F. Divided by the volume, it is their pressure.
    pub fn virial(&self) -> [[f64; 3]; 3] {
        self.virial
    }
}

impl From<Sums> for Contribution {
    fn from(sums: Sums) -> Self {
        Self { energy: sums.energy(), virial: sums.virial }
    }
}

impl AddAssign<Sums> for Contribution {
    fn add_assign(&mut self, sums: Sums) {
        *self += Self::from(sums);
    }
}

impl Add<Sums> for Contribution {
    type Output = Self;

    fn add(self, sums: Sums) -> Self {
        self + Self::from(sums)
    }
}

impl Add<Contribution> for Sums {
    type Output = Contribution;

    fn add(self, other: Contribution) -> Contribution {
        other + self
    }
}
