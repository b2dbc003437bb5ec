//! The Bessel functions that windows and their spectra need.

use core::f64::consts::{PI, TAU};

use crate::circle::sin_cos_pi;

/// From here on, the smallest term of I₀'s asymptotic series, about e^(−2x), is below rounding.
const ASYMPTOTIC_FROM: f64 = 20.0;

/// e^(−x) I₀(x) for x ≥ 0, which lies in (0, 1] and so cannot overflow.
///
/// Method: the power series Σ (x/2)^(2k)/k!² below 20, and the asymptotic series
/// Σ (2k − 1)!!²/(k! (8x)^k) / √(2πx) from there on. All terms of both are positive, so nothing
/// cancels. The relative error is below 2e-15.
pub(crate) fn scaled_i0(x: f64) -> f64 {
    if x < ASYMPTOTIC_FROM {
        libm::exp(-x) * sum_series(|k| 0.25 * x * x / (k * k))
    } else {
        sum_series(|k| (2.0 * k - 1.0) * (2.0 * k - 1.0) / (8.0 * k * x)) / libm::sqrt(TAU * x)
    }
}

/// Sums a series of positive terms that starts at 1, given the ratio of term k to the one before.
fn sum_series(ratio: impl Fn(f64) -> f64) -> f64 {
    let (mut sum, mut term, mut k) = (1.0, 1.0, 1.0);
    while term > 0.25 * f64::EPSILON * sum {
        term *= ratio(k);
        sum += term;
        k += 1.0;
    }
    sum
}

/// The spherical Bessel functions j₀(x) to j_(N−1)(x), for x = π `half_turns` ≥ 0.
///
/// Method: the three-term recurrence is stable upwards while the order is below x. Above it, the
/// ratios of successive orders come from the same recurrence run downwards, as a continued fraction.
pub(crate) fn spherical<const N: usize>(half_turns: f64) -> [f64; N] {
    // Enough for the continued fraction to forget its start, even at x = N.
    const RUN_UP: usize = 24;
    let (x, (sin, cos)) = (PI * half_turns, sin_cos_pi(half_turns));
    let mut values = [0.0; N];
    let mut ratio = 0.0;
    for order in (1..N + RUN_UP).rev().take_while(|&order| order as f64 > x) {
        ratio = x / ((2 * order + 1) as f64 - x * ratio);
        if order < N {
            values[order] = ratio;
        }
    }
    values[0] = if x == 0.0 { 1.0 } else { sin / x };
    for order in 1..N {
        values[order] = match order {
            _ if order as f64 > x => values[order] * values[order - 1],
            1 => (values[0] - cos) / x,
            _ => (2 * order - 1) as f64 / x * values[order - 1] - values[order - 2],
        };
    }
    values
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The trapezoid rule converges geometrically on e^(−x) I₀(x) = ⟨exp(−2x sin²(θ/2))⟩.
    #[test]
    fn scaled_i0_matches_its_integral() {
        for x in [0.0, 1e-9, 0.3, 1.0, 7.5, 19.999, 20.0, 45.0, 200.0] {
            let half_angles = (-128..128).map(|k| libm::sin(f64::from(k) * TAU / 512.0));
            let mean = half_angles.map(|sine| libm::exp(-2.0 * x * sine * sine)).sum::<f64>() / 256.0;
            // The stated bound, and as much again for the sum of 256 terms.
            assert!((scaled_i0(x) / mean - 1.0).abs() < 4e-15, "x = {x}");
        }
    }

    #[test]
    fn spherical_functions_obey_the_sum_rule() {
        for x in [0.0, 1e-200, 0.5, 1.0, 1.57, PI, 9.0, 12.3] {
            let terms =
                spherical::<40>(x / PI).into_iter().enumerate().map(|(k, j)| (2 * k + 1) as f64 * j * j);
            // A few roundings in each of a dozen terms.
            assert!((terms.sum::<f64>() - 1.0).abs() < 3e-15, "x = {x}");
        }
    }
}
