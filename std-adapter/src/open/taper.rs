//! How the interaction ends along an open axis of length L.
//!
//! It is multiplied by a *taper* W, which falls from 1 to 0 around a separation of L/2, as an error function. Copies
//! of W at each multiple of L add up to 1. The fall is so slow that a mesh which resolves the split resolves it too.

use std::f64::consts::{PI, TAU};

use crate::allocation::{collect, filled};
use crate::{Error, Split};

/// In cutoffs, the distance on either side of L/2 that the fall takes. A Gaussian needs twice the room of a prolate
/// function. In return a product of several is isotropic, and stays within the split's sphere of modes.
const HALF_WIDTH: f64 = 2.0;
/// The same as a share of a very long edge, which bounds the waves that the taper has.
const LEAST_SHARE: f64 = 1.0 / 24.0;
/// At this argument, exp(−x²) is lost in the rounding of `f64`.
pub(super) const VANISHES: f64 = 6.1;

/// The longest separation at which the interaction is whole.
pub(crate) fn capacity(edge: f64, cutoff: f64) -> f64 {
    0.5 * edge - half_width(edge, cutoff)
}

/// The edge with this capacity. That is never less than the cutoff, within which the interaction is not smooth.
pub(crate) fn edge_for(span: f64, cutoff: f64) -> f64 {
    (2.0 * (span.max(cutoff) + HALF_WIDTH * cutoff)).max(span / (0.5 - LEAST_SHARE))
}

/// The longest cutoff at which an edge has this capacity.
pub(crate) fn longest_cutoff(edge: f64, span: f64) -> f64 {
    ((0.5 * edge - span) / HALF_WIDTH).min(0.5 * edge / (1.0 + HALF_WIDTH))
}

fn half_width(edge: f64, cutoff: f64) -> f64 {
    (HALF_WIDTH * cutoff).max(LEAST_SHARE * edge)
}

/// The error of a split is about e to the power of minus this.
pub(super) fn depth(split: &Split) -> f64 {
    let of_gaussian = |beta: f64| 1.5 * (beta * split.cutoff()).powi(2);
    split.beta().map_or(split.parameter(), of_gaussian).clamp(4.0, VANISHES * VANISHES)
}

/// The Fourier transforms of the tapered Gaussians W exp(−t²x²).
#[derive(Clone, Default)]
pub(super) struct Transforms {
    /// For each frequency there is one entry for each t. It holds the transform, and twice its derivative in m².
    pub(super) table: Vec<[f64; 2]>,
    /// For the Gaussians that feel the taper, the transform at 0 over the edge, less 1.
    pub(super) deficits: Vec<f64>,
}

/// Those at the frequencies from 0 to `highest`, for rising values of t.
pub(super) fn transforms(
    edge: f64,
    split: &Split,
    rates: &[f64],
    highest: usize,
) -> Result<Transforms, Error> {
    // With this softness, W errs as much at the capacity as its transform does at the end of the band.
    let width = half_width(edge, split.cutoff());
    let softness = width / (depth(split) * width / (HALF_WIDTH * split.cutoff())).sqrt().min(VANISHES);
    let feels_taper = |&rate: &f64| 0.5 * edge * rate < VANISHES * 1_f64.hypot(rate * softness);
    let (tapered, whole) = rates.split_at(rates.partition_point(feels_taper));

    // The trapezoid rule is exact to rounding if no wave of the product is an alias of a frequency in use.
    let waves =
        (edge * VANISHES / PI * tapered.last().unwrap_or(&0.0).hypot(softness.recip())).ceil() as usize;
    let (last, points) = (highest.min(waves), highest.min(waves) + waves + 1);
    let step = edge / points as f64;
    let roots = collect((0..points).map(|point| libm::sincos(TAU * point as f64 / points as f64)))?;

    let mut table = filled((highest + 1) * rates.len(), [0.0; 2])?;
    let (mut changes, mut of_taper) = (vec![0.0; tapered.len()], vec![0.0; last + 1]);
    for point in 1..=((0.5 * edge + VANISHES * softness) / step) as usize {
        let x = step * point as f64;
        let weight =
            step * (libm::erfc((x - 0.5 * edge) / softness) - libm::erfc((x + 0.5 * edge) / softness));
        // The 1 is transformed apart, since the widest Gaussians differ from it only in their last digits.
        changes.iter_mut().zip(tapered).for_each(|(change, rate)| *change = libm::expm1(-(rate * x).powi(2)));
        for (k, (entries, of_taper)) in table.chunks_mut(rates.len()).zip(&mut of_taper).enumerate() {
            let (sin, cos) = roots[k * point % points];
            let factors = [weight * cos, -TAU * edge * weight * x * sin / k.max(1) as f64];
            *of_taper += factors[1];
            for (entry, change) in entries.iter_mut().zip(&changes) {
                *entry = [entry[0] + change * factors[0], entry[1] + change * factors[1]];
            }
        }
    }
    let deficits = table[..tapered.len()].iter().map(|entry| entry[0] / edge).collect();
    for (k, entries) in table.chunks_mut(rates.len()).enumerate() {
        let (first, rest) = entries.split_at_mut(tapered.len());
        let one = [if k == 0 { edge } else { 0.0 }, of_taper.get(k).copied().unwrap_or(0.0)];
        first.iter_mut().for_each(|entry| *entry = [entry[0] + one[0], entry[1] + one[1]]);
        for (entry, rate) in rest.iter_mut().zip(whole) {
            let value = PI.sqrt() / rate * libm::exp(-(PI * k as f64 / (edge * rate)).powi(2));
            *entry = [value, -2.0 * (PI / rate).powi(2) * value];
        }
    }
    Ok(Transforms { table, deficits })
}
