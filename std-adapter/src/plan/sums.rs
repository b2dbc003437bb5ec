//! The energy and virial of a step.

use kaiser_pme_kernels::ModeSums;

use crate::{Cell, ChargeTotals, Split};

/// The long-range energy and virial: all of the Coulomb sum but its direct part.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sums {
    reciprocal: f64,
    self_energy: f64,
    background: f64,
    virial: [[f64; 3]; 3],
}

impl Sums {
    pub(super) fn new(modes: ModeSums, cell: &Cell, split: &Split, totals: ChargeTotals) -> Self {
        let background = split.background_coefficient() * totals.net().powi(2) / cell.volume();
        let mut virial = modes.virial(cell);
        (0..3).for_each(|a| virial[a][a] += background);
        Self {
            reciprocal: modes.energy,
            self_energy: split.self_coefficient() * totals.squares(),
            background,
            virial,
        }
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

    /// The energy with the uniform background that neutralises a net charge.
    pub fn background(&self) -> f64 {
        self.background
    }

    /// The virial of all three, as the sum of r ⊗ F. Divided by the volume, it is their pressure.
    pub fn virial(&self) -> [[f64; 3]; 3] {
        self.virial
    }
}
