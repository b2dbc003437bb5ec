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
    /// The whole energy.
    pub fn energy(&self) -> f64 {
        Contribution::from(*self).energy()
    }

    /// The whole virial, as the sum of r ⊗ F. Divided by the volume, it is the pressure.
    pub fn virial(&self) -> [[f64; 3]; 3] {
        Contribution::from(*self).virial()
    }

    /// The pairs within the cutoff, and the corrections of excluded and scaled ones.
    pub fn direct(&self) -> Contribution {
        self.direct
    }

    /// The reciprocal, self and background terms.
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
