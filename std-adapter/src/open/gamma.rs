//! Incomplete gamma functions of the orders that powers of the distance need, which are multiples of ½.

use std::f64::consts::PI;

/// Euler's constant.
pub(super) const EULER: f64 = 0.577_215_664_901_532_9;
/// Beyond this argument, the upper function of any order in use is lost in the rounding of the whole.
pub(super) const COMPLETE_FROM: f64 = 60.0;

/// Γ(s), from s = −½ on. The recurrence is several times as quick as the general function.
pub(super) fn gamma(order: f64) -> f64 {
    let (mut own, mut value) =
        if (2.0 * order) as i32 % 2 == 0 { (1.0, 1.0) } else { (-0.5, -2.0 * PI.sqrt()) };
    while own < order {
        (own, value) = (own + 1.0, own * value);
    }
    value
}

/// Γ(s, x) / Γ(s) for s = `power`/2, and the same for s + 1 and so on.
pub(super) fn upper_shares<const N: usize>(power: u32, x: f64) -> [f64; N] {
    let decay = libm::exp(-x);
    let (mut order, mut share, mut term) = match power % 2 {
        1 => (0.5, libm::erfc(x.sqrt()), 2.0 * decay * (x / PI).sqrt()),
        _ => (1.0, decay, decay * x),
    };
    std::array::from_fn(|more| {
        while order < 0.5 * f64::from(power) + more as f64 {
            (order, share, term) = (order + 1.0, share + term, term * x / (order + 1.0));
        }
        share
    })
}

/// γ(s, x) / xˢ, which is the integral of uˢ⁻¹ exp(−xu) from 0 to 1. Its derivative is minus that of order s + 1.
///
/// Where the integral diverges, a constant is taken from it. For s = 0 that leaves −Ein(x).
pub(super) fn scaled_lower(order: f64, x: f64) -> f64 {
    if x > COMPLETE_FROM {
        return scaled_whole(order, x);
    }
    // Both series have terms of one sign after the first.
    let (mut sum, mut term, mut harmonic) = (0.0, if order == 0.0 { 1.0 } else { order.recip() }, 0.0);
    for k in (1..).map(f64::from) {
        sum += if order == 0.0 { -harmonic * term } else { term };
        (term, harmonic) = (term * x / (order + k), harmonic + k.recip());
        if k > x && term.abs() <= 0.01 * f64::EPSILON * sum.abs() {
            break;
        }
    }
    libm::exp(-x) * sum
}

/// What that tends to for a large x.
pub(super) fn scaled_whole(order: f64, x: f64) -> f64 {
    if order == 0.0 {
        return -libm::log(x) - EULER;
    }
    gamma(order) / x.sqrt().powi((2.0 * order) as i32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lower_and_the_upper_function_add_up_to_the_whole() {
        for (power, x) in
            [1, 3, 6, 12].into_iter().flat_map(|power| [0.01, 1.0, 7.5, 59.0].map(|x| (power, x)))
        {
            for (order, upper) in [0.0, 1.0]
                .map(|more| 0.5 * f64::from(power) + more)
                .into_iter()
                .zip(upper_shares::<2>(power, x))
            {
                // A hundred terms round once each.
                assert!(
                    (scaled_lower(order, x) / scaled_whole(order, x) + upper - 1.0).abs() < 1e-14,
                    "{order} {x}"
                );
            }
        }
    }

    #[test]
    fn the_series_of_the_divergent_orders_meet_their_limits() {
        for order in [-0.5, 0.0] {
            assert!((scaled_lower(order, 59.0) / scaled_whole(order, 59.0) - 1.0).abs() < 1e-14);
        }
    }
}
