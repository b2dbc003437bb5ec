//! Integrals of the two truncated powers over all space. Each result is for r⁻⁶ and then for r⁻¹².

use std::f64::consts::PI;

use crate::Truncation;
use crate::aliasing::quadrature::legendre;

const POWERS: [u32; 2] = [6, 12];

/// The values at one distance.
pub(super) fn at(truncation: Truncation, r: f64) -> [f64; 2] {
    // At the cutoff itself, the value that counts is the last one within it.
    POWERS.map(|power| truncation.power(power, r.min(truncation.cutoff().next_down())).0)
}

/// The integrals of the powers, if each keeps its value at `cutoff` from there inwards.
pub(super) fn levelled(truncation: Truncation, cutoff: f64) -> [f64; 2] {
    let outside = POWERS.map(|power| beyond(truncation, cutoff, |r| truncation.power(power, r).0));
    [0, 1].map(|index| ball(cutoff) * at(truncation, cutoff)[index] + outside[index])
}

/// The integrals of the products of two forces beyond `cutoff`.
pub(super) fn squared_forces(truncation: Truncation, cutoff: f64) -> [[f64; 2]; 2] {
    let force = |power, r| r * truncation.power(power, r).1;
    POWERS.map(|one| POWERS.map(|other| beyond(truncation, cutoff, |r| force(one, r) * force(other, r))))
}

/// The integrals of what the truncation takes away.
pub(super) fn removed(truncation: Truncation) -> [f64; 2] {
    let start = truncation.switch_from();
    if start.is_infinite() {
        return [0.0; 2];
    }
    POWERS.map(|power| {
        let lost = |r| Truncation::NONE.power(power, r).0 - truncation.power(power, r).0;
        // A switch may start at zero, where the plain power has no integral. No atoms come as close as this.
        let from = start.max(0.1 * truncation.cutoff());
        let outside =
            between(from, truncation.cutoff(), lost) + between(truncation.cutoff(), f64::INFINITY, lost);
        ball(from) * truncation.shift(power) + outside
    })
}

fn ball(radius: f64) -> f64 {
    4.0 / 3.0 * PI * radius.powi(3)
}

/// `cutoff` is not beyond the start of the switch.
fn beyond(truncation: Truncation, cutoff: f64, function: impl Fn(f64) -> f64) -> f64 {
    let start = truncation.switch_from();
    between(cutoff, start, &function) + between(start, truncation.cutoff(), &function)
}

/// The rule is taken in 1/r, where it is exact for the powers, also up to infinity.
fn between(from: f64, to: f64, function: impl Fn(f64) -> f64) -> f64 {
    if from >= to {
        return 0.0;
    }
    let (middle, width) = (0.5 * (from.recip() + to.recip()), from.recip() - to.recip());
    let term = |r: f64| 4.0 * PI * r.powi(4) * function(r);
    width
        * legendre(20).iter().map(|node| node.weight * term((middle + width * node.at).recip())).sum::<f64>()
}
