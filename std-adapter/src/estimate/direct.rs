//! The error of the split itself, which no mesh can mend.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use crate::aliasing::quadrature::legendre;
use crate::{Correlation, Split};

/// Angles at which the structure factor is sampled across the error's spectrum.
const ANGLES: usize = 64;

/// The squared force error per unit of q²Q²/V.
pub(super) fn squared_error(split: &Split, correlation: &Correlation) -> f64 {
    let cutoff = split.cutoff();
    match split.beta() {
        Some(beta) => {
            // What is left out jumps at the cutoff and decays at this rate, so its spectrum is a
            // Lorentzian: m = rate × tan θ / 2π, with θ uniform.
            let rate = 2.0 * beta * beta * cutoff + 1.0 / cutoff;
            beyond_cutoff(split, beta) * screening(correlation, |angle| rate * libm::tan(angle) / TAU)
        }
        None => {
            // Past the band's edge, at ω = 1, the square of the multiplier has the envelope
            // 1/(ω √(ω² − 1)): m = edge / cos θ, with θ uniform.
            let edge = split.reach(0.0);
            split.fitted_error().unwrap_or_else(|| beyond_band(split))
                * screening(correlation, |angle| edge / libm::cos(angle))
        }
    }
}

/// ∫ 4πr² f² dr over the Gaussian's pair force f from the cutoff on. Kolafa and Perram's formula is
/// its leading term for large β times the cutoff.
fn beyond_cutoff(split: &Split, beta: f64) -> f64 {
    let cutoff = split.cutoff();
    // In ln r, until the integrand has fallen by e^(−24).
    let range = 0.5 * libm::log1p(12.0 / (beta * cutoff).powi(2));
    let integrand = |r: f64| 4.0 * PI * r.powi(3) * (r * split.pair(r).1).powi(2);
    let terms = legendre(20).iter().map(|s| s.weight * integrand(cutoff * libm::exp(range * (s.at + 0.5))));
    range * terms.sum::<f64>()
}

/// 16π ∫ s² d|m| over what is cut off the prolate multiplier.
///
/// The identity dλ/dc = 2λψ(1)²/c, for the share λ of ψ that is within the band, gives the
/// integral over ω as ψ(1)² (1 + 1/(4c))/(2c), up to a relative 1/c².
fn beyond_band(split: &Split) -> f64 {
    let (bandwidth, edge) = (split.parameter(), split.reach(0.0));
    let last = split.multiplier(edge * edge * (1.0 - 1e-15)).0;
    16.0 * PI * edge * last * last * (1.0 + 0.25 / bandwidth) / (2.0 * bandwidth)
}

/// The mean of the structure factor at the mode of each angle from 0 to π/2.
fn screening(correlation: &Correlation, mode: impl Fn(f64) -> f64) -> f64 {
    let angles = (0..ANGLES).map(|k| FRAC_PI_2 * (k as f64 + 0.5) / ANGLES as f64);
    angles.map(|angle| correlation.structure_factor(mode(angle))).sum::<f64>() / ANGLES as f64
}
