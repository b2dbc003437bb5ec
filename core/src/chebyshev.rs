//! Chebyshev series on −1..1.

use core::f64::consts::PI;

/// Enough for any split at the rounding of `f64`.
pub(crate) const TERMS: usize = 48;

/// The series that interpolates `function`.
pub(crate) fn series(function: impl Fn(f64) -> f64) -> [f64; TERMS] {
    // Every angle is a multiple of one step, and reducing it first keeps the cosines exact.
    const TURN: usize = 4 * TERMS;
    let cosines: [f64; TURN] =
        core::array::from_fn(|step| libm::cos(2.0 * PI * step.min(TURN - step) as f64 / TURN as f64));
    let samples: [f64; TERMS] = core::array::from_fn(|node| function(cosines[2 * node + 1]));
    core::array::from_fn(|k| {
        let sum: f64 = (0..TERMS).map(|node| samples[node] * cosines[k * (2 * node + 1) % TURN]).sum();
        sum * if k == 0 { 1.0 } else { 2.0 } / TERMS as f64
    })
}

/// The sum of a series and its slope, by Clenshaw's recurrence.
#[inline]
pub(crate) fn value_and_slope(series: &[f64], t: f64) -> (f64, f64) {
    let ([mut b1, mut b2], [mut d1, mut d2]) = ([0.0; 2], [0.0; 2]);
    for term in series.iter().rev() {
        (d1, d2) = (2.0 * t * d1 + (2.0 * b1 - d2), d1);
        (b1, b2) = (2.0 * t * b1 + (term - b2), b1);
    }
    (b1 - t * b2, d1 - b2 - t * d2)
}

/// The same polynomial in powers of t. For the smooth parts of splits, the sum of powers does not cancel
/// to below the rounding of its peak.
pub(crate) fn powers(series: &[f64]) -> [f64; TERMS] {
    // Clenshaw's recurrence, on polynomials in place of numbers.
    let (mut current, mut previous) = ([0.0; TERMS], [0.0; TERMS]);
    for (k, &term) in series.iter().enumerate().rev() {
        let factor = if k == 0 { 1.0 } else { 2.0 };
        let next = core::array::from_fn(|power| {
            (if power == 0 { term } else { factor * current[power - 1] }) - previous[power]
        });
        (current, previous) = (next, current);
    }
    current
}
