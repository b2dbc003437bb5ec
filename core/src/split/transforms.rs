//! The Fourier transforms of the pieces of a fitted split, at a wavenumber k.
//!
//! That of (1 − r²)ⁿ within the unit ball is 4π 2ⁿ n! jₙ₊₁(k) / kⁿ⁺¹, with the spherical Bessel function j.
//! That of 1/rᵖ outside it is 4π Im Eₚ₋₁(−ik) / k, with the exponential integral E.

use core::f64::consts::PI;

pub(super) const MAX_TERMS: usize = 28;
/// Miller's recurrence starts this far above both k and the highest order, where its error has died away.
const HEAD_START: usize = 30;
/// Below this k the outer piece takes its power series, which by then has lost one digit.
const SERIES_END: f64 = 4.0;

pub(super) struct Transforms {
    pub(super) powers: [f64; MAX_TERMS],
    outside: f64,
}

impl Transforms {
    /// That of the function with these coefficients inside.
    pub(super) fn total(&self, coefficients: &[f64]) -> f64 {
        self.outside + self.inside(coefficients)
    }

    /// The same if it is zero outside.
    pub(super) fn inside(&self, coefficients: &[f64]) -> f64 {
        coefficients.iter().zip(self.powers).map(|(a, power)| a * power).sum()
    }
}

/// The transform of 1/r⁶ − `ratio`/r¹² differs by an entire function of k² from these times k³ and k⁹.
pub(super) fn odd_terms(ratio: f64) -> [f64; 2] {
    [PI * PI / 12.0, ratio * PI * PI / 1_814_400.0]
}

/// Outside, the function is 1/r⁶ − `ratio`/r¹².
pub(super) fn at(k: f64, ratio: f64) -> Transforms {
    // Λₙ = (2n + 1)!! jₙ / kⁿ is stable downwards. Its scale follows from k Λ₀ = sin k and Λ₋₁ = cos k.
    let (mut above, mut current, mut powers) = (1.0, 1.0, [0.0; MAX_TERMS]);
    for n in (0..(k as usize).max(MAX_TERMS) + HEAD_START).rev() {
        if let Some(power) = powers.get_mut(n) {
            *power = above;
        }
        (above, current) = (current, current - k * k * above / ((2 * n + 1) * (2 * n + 3)) as f64);
    }
    let mut factor = 4.0 * PI / (3.0 * libm::hypot(k * above, current));
    for (n, power) in powers.iter_mut().enumerate() {
        *power *= factor;
        factor *= (2 * n + 2) as f64 / (2 * n + 5) as f64;
    }

    let outside = if k < SERIES_END {
        let term = |sum: f64, n: i32| {
            1.0 / f64::from(3 - 2 * n)
                - ratio / f64::from(9 - 2 * n)
                - sum * k * k / f64::from((2 * n + 2) * (2 * n + 3))
        };
        let [third, ninth] = odd_terms(ratio);
        4.0 * PI * (0..18).rev().fold(0.0, term) + third * k * k * k + ninth * libm::pow(k, 9.0)
    } else {
        let ([re, im], (sin, cos)) = (outer_envelope(k, ratio), libm::sincos(k));
        re * cos - im * sin
    };
    Transforms { powers, outside }
}

/// The real and the imaginary part of H, where a transform is Re(H exp(ik)). It needs a k above the orders in use.
pub(super) fn envelopes(k: f64, ratio: f64) -> [Transforms; 2] {
    // Those of the spherical Hankel functions of the orders −1 and 0, from which they are stable upwards.
    let (starts, outside) = ([(1.0 / k, 0.0), (0.0, -1.0 / k)], outer_envelope(k, ratio));
    [0, 1].map(|part| {
        let ((mut below, mut current), mut factor) = (starts[part], 4.0 * PI / k);
        let powers = core::array::from_fn(|n| {
            (below, current) = (current, (2 * n + 1) as f64 / k * current - below);
            let power = factor * current;
            factor *= (2 * n + 2) as f64 / k;
            power
        });
        Transforms { powers, outside: outside[part] }
    })
}

fn outer_envelope(k: f64, ratio: f64) -> [f64; 2] {
    let (sixth, twelfth) =
        (power_envelope(k, 5.0), if ratio == 0.0 { [0.0; 2] } else { power_envelope(k, 11.0) });
    [0, 1].map(|part| sixth[part] - ratio * twelfth[part])
}

/// By the continued fraction exp(z) Eₘ(z) = 1 / (z + m − 1·m / (z + m + 2 − 2 (m + 1) / (z + m + 4 − …))).
fn power_envelope(k: f64, order: f64) -> [f64; 2] {
    // The error of n levels falls as exp(−√(8nk)).
    let levels = (300.0 / k) as u32 + 10;
    let [re, im] = (0..levels).rev().map(f64::from).fold([0.0; 2], |[re, im], n| {
        let numerator = (n + 1.0) * (n + order);
        let (re, im) = (order + 2.0 * n - numerator * re, -k - numerator * im);
        [re, -im].map(|part| part / (re * re + im * im))
    });
    [im, -re].map(|part| 4.0 * PI / k * part)
}
