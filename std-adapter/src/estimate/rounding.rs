//! The floor that rounding puts under the force error.
//!
//! The sizes of the noises are fitted to the differences between `f32` and `f64` plans.

use std::f64::consts::TAU;

use super::modes::{Frequency, Modes};
use super::quadrature::legendre;
use super::waves::AxisError;
use crate::{Derivative, Settings, Table};

/// RMS noise on the charge mesh after spreading and the transform, in epsilons of its RMS value.
const CHARGE_NOISE: f64 = 2.0;
/// The same on the meshes that are gathered.
const POTENTIAL_NOISE: f64 = 1.3;
/// The relative error of each mode, from the rounded tables and influence function, in epsilons.
const MODE_NOISE: f64 = 1.7;
/// RMS rounding of a coordinate, in epsilons of the distance over which it is held.
const POSITION_NOISE: f64 = 0.08;
/// A plan holds coordinates within tiles of up to this many mesh spacings.
const TILE: f64 = 32.0;

/// The squared force error per unit of q²Q², in a float whose machine epsilon is given.
///
/// Rounding is white noise. The window does not damp it, but the prefactor still amplifies it.
pub(super) fn squared_error(
    modes: &Modes,
    settings: &Settings,
    tables: &[Table; 3],
    errors: &[AxisError; 3],
    epsilon: f64,
) -> f64 {
    let total = |axis: usize, term: fn(&Frequency) -> f64| modes.axes[axis].iter().map(term).sum::<f64>();
    let powers = tables.each_ref().map(powers);
    // Σ term over all modes, each amplified along the three axes independently.
    let amplified = |axis: usize, term: fn(&Frequency) -> f64| {
        let gain = |axis: usize| {
            let terms =
                modes.axes[axis].iter().zip(&errors[axis].gains).map(|(sums, gain)| term(sums) * gain);
            powers[axis].0 * terms.sum::<f64>() / total(axis, term).max(f64::MIN_POSITIVE)
        };
        total(axis, term) * gain(0) * gain(1) * gain(2)
    };

    let spread = amplified(0, |sums| sums.bare);
    let gathered = if settings.derivative() == Derivative::Analytic {
        let slope = |axis: usize| powers[axis].1 / (TAU * TAU * powers[axis].0);
        (0..3).map(|axis| slope(axis) * amplified(axis, |sums| sums.potential)).sum()
    } else {
        amplified(0, |sums| sums.field)
    };
    let shifted = (0..3).map(|axis| {
        // Coordinates are reduced to the cell in `f64`, and only then rounded to the plan's float.
        let points = settings.mesh().size()[axis] as f64;
        let shift = POSITION_NOISE * (epsilon * points.min(TILE)).max(f64::EPSILON * points);
        (TAU * shift).powi(2) * total(axis, |sums| (sums.field + sums.bare) * sums.xi * sums.xi)
    });
    let noises =
        [(CHARGE_NOISE, spread), (POTENTIAL_NOISE, gathered), (MODE_NOISE, total(0, |sums| sums.field))];
    noises.iter().map(|(noise, weight)| (noise * epsilon).powi(2) * weight).chain(shifted).sum()
}

/// ∫φ² and ∫φ′², to a few digits.
fn powers(table: &Table) -> (f64, f64) {
    let support = table.support() as f64;
    legendre(20).iter().fold((0.0, 0.0), |(values, slopes), node| {
        let (value, slope) = table.value_and_slope(support * node.at);
        (values + support * node.weight * value * value, slopes + support * node.weight * slope * slope)
    })
}
