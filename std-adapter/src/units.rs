//! The caller's units, and the powers of two that keep them from the mesh.
//!
//! Scaling by a power of two is exact. So results have the bits that they would have without it,
//! wherever those stay within the range of `f32`.

use std::ops::RangeInclusive;

use crate::{Cell, Error, Interaction};

/// Charges of this size need no unit: the square of a sum of a billion is still far within `f32`.
const ORDINARY: RangeInclusive<f64> = 1.0 / 65536.0..=65536.0;

/// The factor of q q / r.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct CoulombConstant(pub(crate) f64);

impl CoulombConstant {
    /// The bounds keep every product with a result finite.
    pub(crate) fn new(constant: f64) -> Result<Self, Error> {
        Error::check_range("the Coulomb constant", constant, 1e-100, 1e100).map(Self)
    }

    /// Settings that are copied from the Coulomb sum's must not scale another in silence.
    pub(crate) fn of(interaction: Interaction, constant: f64) -> Result<Self, Error> {
        if interaction != Interaction::Coulomb && constant != 1.0 {
            return Err(Error::Unsupported {
                reason: "dispersion takes no Coulomb constant: its C6 carry the unit",
            });
        }
        Self::new(constant)
    }
}

impl Default for CoulombConstant {
    fn default() -> Self {
        Self(1.0)
    }
}

pub(crate) fn length_unit(cell: &Cell) -> f64 {
    power_of_two_below(libm::cbrt(cell.volume()))
}

/// It is 1 if any charge is ordinary, so most systems pay for a look at their first charge alone.
pub(crate) fn charge_unit(charges: impl Iterator<Item = f64>) -> f64 {
    let mut largest = 0.0;
    for size in charges.map(f64::abs) {
        if ORDINARY.contains(&size) {
            return 1.0;
        }
        largest = size.max(largest);
    }
    if largest.is_normal() { power_of_two_below(largest) } else { 1.0 }
}

pub(crate) fn power_of_two_below(value: f64) -> f64 {
    libm::ldexp(1.0, libm::ilogb(value))
}
