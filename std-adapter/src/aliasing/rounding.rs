//! The floor that rounding puts under the force error.
//!
//! Rounding is white noise. The window does not damp it, but the prefactor still amplifies it. The
//! sizes of the noises, in machine epsilons, are fitted to the differences between `f32` and `f64` plans.

use std::f64::consts::TAU;

use kaiser_pme_kernels::TILE_WIDTH;

use super::modes::{Frequency, Modes};
use super::powers::powers;
use super::waves::AxisError;
use crate::{Derivative, Settings, Table};

/// Noise on the meshes and in the weights, relative to their RMS values.
const MESH_NOISE: f64 = 2.4;
/// The share of that noise, in the square, that is rough enough to gather other noise. A few
/// modes carry this term, so it scatters widely, and this is near the top of its range.
const ROUGH_SHARE: f64 = 0.3;
/// Noise on the potential, where the slope of the window differentiates it.
const SLOPE_NOISE: f64 = 1.7;
/// The relative error of each mode, from the rounded tables and influence function. It varies from
/// table to table, and is all that remains of ik's error on a fine mesh.
const MODE_NOISE: f64 = 2.0;
/// The rounding of a coordinate, relative to the distance over which it is held.
const POSITION_NOISE: f64 = 0.08;

/// The squared force error per unit of q²Q², in a float whose machine epsilon is given.
pub(crate) fn squared_error(
    modes: &Modes,
    settings: &Settings,
    tables: &[Table; 3],
    errors: [&AxisError; 3],
    epsilon: f64,
) -> f64 {
    let total = |axis: usize, term: fn(&Frequency) -> f64| modes.axes[axis].iter().map(term).sum::<f64>();
    let mut sum = mesh_noise(modes, errors, epsilon);
    sum += (MODE_NOISE * epsilon).powi(2) * total(0, |sums| sums.field);
    // The potential is all in the longest modes.
    let gain: f64 = errors.iter().map(|error| error.gains[0]).product();
    for (axis, table) in tables.iter().enumerate() {
        if settings.derivative() == Derivative::Analytic {
            let (values, slopes) = powers(table);
            let noise = (SLOPE_NOISE * epsilon / TAU).powi(2) * gain * slopes / values;
            sum += noise * total(axis, |sums| sums.potential);
        }
        // Coordinates are reduced to the cell in `f64`, and only then rounded to the plan's float.
        let points = settings.mesh().size()[axis] as f64;
        let shift = POSITION_NOISE * (epsilon * points.min(TILE_WIDTH as f64)).max(f64::EPSILON * points);
        sum += (TAU * shift).powi(2) * total(axis, |sums| (sums.field + sums.bare) * sums.xi * sums.xi);
    }
    sum
}

/// The part that a steep prefactor can make large.
///
/// Noise from spreading is gathered by the window, and the other way round, which each meet the
/// prefactor once. Noise gathered by noise meets it twice, and takes over at a gain near 1/epsilon.
pub(crate) fn mesh_noise(modes: &Modes, errors: [&AxisError; 3], epsilon: f64) -> f64 {
    let noise = (MESH_NOISE * epsilon).powi(2);
    let [x, y, z] = errors.map(|error| &error.gains);
    let gains = x.iter().flat_map(|x| y.iter().map(move |y| noise * x * y));
    let row = |(weights, gain): (&[f64], f64)| {
        weights
            .iter()
            .zip(z)
            .map(|(weight, z)| weight * gain * z * (1.0 + ROUGH_SHARE * gain * z))
            .sum::<f64>()
    };
    modes.bare.chunks(z.len()).zip(gains).map(row).sum()
}
