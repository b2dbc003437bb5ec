//! The energy and virial of the whole sum.

use crate::{Contribution, Sums};

/// The total energy and virial of a frame, and their parts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SolverSums {
    pub(super) direct: Contribution,
    pub(super) long_range: Sums,
    pub(super) boundary: Contribution,
}

impl SolverSums {
    /// These sums and `factor` times the others.
    pub(super) fn plus(self, other: Self, factor: f64) -> Self {
        Self {
            direct: self.direct + other.direct.scaled(factor),
            long_range: self.long_range.plus(other.long_range.scaled(factor)),
            boundary: self.boundary + other.boundary.scaled(factor),
        }
    }

    /// The whole energy.
    pub fn energy(&self) -> f64 {
        Contribution::from(*self).energy()
    }

    /// The whole virial, as the sum of r ⊗ F. Divided by the volume, it is the pressure.
    ///
    /// Its trace is taken from the energy, which is the more accurate: it is the energy for charges, and six times
    /// the energy for dispersion. Widths and dipoles add their own terms to that rule.
    pub fn virial(&self) -> [[f64; 3]; 3] {
        Contribution::from(*self).virial()
    }

    /// The pairs within the cutoff, and the corrections of excluded and scaled ones.
    pub fn direct(&self) -> Contribution {
        self.direct
    }

    /// The reciprocal, self and background terms. Their virial holds the correction of the whole trace.
    pub fn long_range(&self) -> Sums {
        self.long_range
    }

    /// The slab or dipole term.
    pub fn boundary(&self) -> Contribution {
        self.boundary
    }
}

impl From<SolverSums> for Contribution {
    fn from(sums: SolverSums) -> Self {
        sums.direct + sums.long_range + sums.boundary
    }
}

/// The energies and the virial of a [`Nonbonded`](crate::Nonbonded) solver's frame.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct NonbondedSums {
    /// The pair kernel does not tell the terms' virials apart, but for their traces.
    pub(super) coulomb: Contribution,
    pub(super) lennard_jones: Contribution,
}

impl NonbondedSums {
    /// The whole energy.
    pub fn energy(&self) -> f64 {
        self.coulomb() + self.lennard_jones()
    }

    /// The Coulomb energy, with that of the exceptions.
    pub fn coulomb(&self) -> f64 {
        self.coulomb.energy()
    }

    /// The Lennard-Jones energy, with that of the exceptions and any mean tail.
    pub fn lennard_jones(&self) -> f64 {
        self.lennard_jones.energy()
    }

    /// The whole virial, as the sum of r ⊗ F. Divided by the volume, it is the pressure.
    pub fn virial(&self) -> [[f64; 3]; 3] {
        Contribution::from(*self).virial()
    }
}

impl From<NonbondedSums> for Contribution {
    fn from(sums: NonbondedSums) -> Self {
        sums.coulomb + sums.lennard_jones
    }
}
