//! Ewald's split, for a β of 1 and a potential of +1/rᵖ.
//!
//! Its direct part is Γ(p/2, r²) / (Γ(p/2) rᵖ), with the upper incomplete gamma function. Each function
//! of z = βr gives a potential and a force over r. Modes count in b = π|m|/β.

use core::f64::consts::{FRAC_2_SQRT_PI, PI};

use libm::{erf, erfc, exp, sqrt};

use crate::Interaction::{self, Coulomb, Dispersion};

const SQRT_PI: f64 = 2.0 / FRAC_2_SQRT_PI;
/// The Fourier transform of dispersion's smooth part at m = 0.
pub(super) const DISPERSION_ZERO_MODE: f64 = PI * SQRT_PI / 3.0;

/// The smooth part at z = 0, which is 1 / Γ(p/2 + 1).
pub(super) const fn peak(interaction: Interaction) -> f64 {
    match interaction {
        Coulomb => FRAC_2_SQRT_PI,
        Dispersion => 1.0 / 6.0,
    }
}

/// The direct part's share of the bare potential.
pub(super) fn share(interaction: Interaction, z: f64) -> f64 {
    match interaction {
        Coulomb => erfc(z),
        Dispersion => exp(-z * z) * (1.0 + z * z * (1.0 + 0.5 * z * z)),
    }
}

/// The smooth part, scaled to a potential of 1 at z = 0.
pub(super) fn smooth(interaction: Interaction, z: f64) -> (f64, f64) {
    let (z2, power) = (z * z, f64::from(interaction.power()));
    let gaussian = exp(-z2);
    // Below these bounds the difference would cancel, and so many terms of the series reach rounding.
    let (bound, terms) = if interaction == Coulomb { (0.25, 14) } else { (4.0, 32) };
    if z2 > bound {
        let rest = if interaction == Coulomb { erf(z) } else { 1.0 - share(interaction, z) };
        let potential = rest / (peak(interaction) * interaction.raise(z));
        return (potential, power * (potential - gaussian) / z2);
    }
    // The potential is exp(−z²) Σ z²ⁿ / ((p/2 + 1) … (p/2 + n)).
    let series = (2..terms).rev().fold(1.0, |sum, n| 1.0 + sum * (z2 / (f64::from(n) + 0.5 * power)));
    let excess = gaussian * series * (2.0 / (2.0 + power));
    (gaussian + z2 * excess, power * excess)
}

/// The multiplier, and minus its slope in b².
#[inline]
pub(super) fn multiplier(interaction: Interaction, b2: f64) -> (f64, f64) {
    let gaussian = exp(-b2);
    match interaction {
        Coulomb => (gaussian, gaussian),
        Dispersion => {
            let fall = gaussian - SQRT_PI * sqrt(b2) * erfc(sqrt(b2));
            (gaussian - 2.0 * b2 * fall, 3.0 * fall)
        }
    }
}

/// Half the direct part's integral over all space beyond z, as a share of minus the zero mode's coefficient.
pub(super) fn tail(interaction: Interaction, z: f64) -> f64 {
    let edge = FRAC_2_SQRT_PI * exp(-z * z);
    match interaction {
        Coulomb => (1.0 - 2.0 * z * z) * erfc(z) + z * edge,
        Dispersion => erfc(z) - 2.0 * edge * (1.0 + z * z) / (z * z * z),
    }
}
