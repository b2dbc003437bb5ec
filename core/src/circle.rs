//! Sines and cosines of angles that are given in half turns.

use core::f64::consts::PI;

/// The sine and cosine of πx.
///
/// Whole quarter turns come off x exactly. So roots of unity keep their symmetries to the bit, and a
/// small program need not link the 6 kB that reduce an angle in radians.
#[doc(hidden)]
pub fn sin_cos_pi(x: f64) -> (f64, f64) {
    let quarters = libm::rint(2.0 * x);
    let angle = PI * (x - 0.5 * quarters);
    // Taylor's series, from the power `lowest`. Up to π/4, the first term left out is below 1e-17.
    let series = |lowest: u8| {
        let powers = (1..=8).rev().map(|term| f64::from(2 * term + lowest));
        powers.fold(1.0, |sum, power| 1.0 - sum * angle * angle / (power * (power - 1.0)))
    };
    let (sin, cos) = (angle * series(1), series(0));
    match quarters as i64 & 3 {
        0 => (sin, cos),
        1 => (cos, -sin),
        2 => (-sin, -cos),
        _ => (-cos, sin),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_libm_and_repeats_exactly() {
        for x in (-512..=512).map(|k| f64::from(k) / 512.0) {
            let ((sin, cos), (exact_sin, exact_cos)) = (sin_cos_pi(x), libm::sincos(PI * x));
            // Either side rounds its result, and libm's angle is itself off by up to ε.
            assert!((sin - exact_sin).abs().max((cos - exact_cos).abs()) <= 2.0 * f64::EPSILON, "{x}");
            assert_eq!(sin_cos_pi(x - 1001.0), (-sin, -cos));
        }
    }
}
