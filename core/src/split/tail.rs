//! The part of a Lennard-Jones function that a mesh carries.

use crate::Truncation;

/// The function 1/r⁶ − `ratio`/r¹², as a force field truncates it. With the opposite sign, it is what a fitted
/// split leaves to the mesh from its cutoff on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tail {
    /// How the force field ends the function.
    pub truncation: Truncation,
    /// C₁₂/C₆.
    pub ratio: f64,
}

impl Tail {
    /// That of plain dispersion.
    pub const DISPERSION: Self = Self { truncation: Truncation::NONE, ratio: 0.0 };

    /// The transform of a tail that ends has about one wave across the band for each 2π of the bandwidth times
    /// its cutoff over the split's. The series that holds it can follow so much of that product.
    const MOST_PHASE: f64 = 44.0;

    /// The potential for a C₆ of 1, which is negative, and the force divided by `r`.
    pub fn at(&self, r: f64) -> (f64, f64) {
        self.truncation.lennard_jones(1.0, self.ratio, r)
    }

    /// The greatest bandwidth of a split with this cutoff.
    pub fn most_bandwidth(&self, cutoff: f64) -> f64 {
        let end = self.truncation.cutoff();
        if end.is_finite() { Self::MOST_PHASE * cutoff / end } else { f64::INFINITY }
    }

    pub(super) fn in_units_of(self, length: f64) -> Self {
        Self { truncation: self.truncation.in_units_of(length), ratio: self.ratio / libm::pow(length, 6.0) }
    }
}
