//! How far apart the charges of a frame really are, and whether they are ordered as in a crystal.
//!
//! In a sphere of n charges, |Σ q exp(2πi m·r)|² / (Σ|q|)² is about 1/n for a liquid, and up to 1 at a
//! Bragg peak. A few local spheres find order in any orientation, and in a part of the cell. A small
//! cell counts as ordered too, since a sphere then holds its images. So does a lone molecule.

use std::f64::consts::{PI, TAU};

use super::frame::Frame;
use crate::Error;
use crate::terms::triple::{Triple, dot};
use crate::tuner::bounds::spacing;

/// The places that are looked at.
const CENTRES: usize = 6;
/// Neighbours are sought within this many mean spacings, where 65 are expected.
const SEARCH_RANGE: f64 = 2.5;
/// In spacings. The sphere holds 800 charges, so the highest of a liquid's 10⁴ modes is near 0.02.
const RADIUS: f64 = 5.8;
/// Between that and the weakest crystals. Ice, whose molecules are neutral and turned at random, has 0.1.
const BRAGG_PEAK: f32 = 0.05;
/// Modes per inverse radius. Between them a peak keeps a third of its height at the least.
const RESOLUTION: f64 = 2.5;
/// The highest index. It makes |m| = 1.24 per spacing, and the first peak of a simple lattice is below 1.13.
const REACH: usize = 18;
/// Indices from 0 to that, filled up to whole vectors.
const LINE: usize = (REACH + 1).next_multiple_of(4);
/// Below this index, a net charge shows the shape of the sphere.
const LEAST_INDEX: usize = 5;

/// The spacing at which a typical charge would have its nth neighbour where it has. It is at most the mean one.
pub(super) fn local_spacing(frame: &Frame, nth: usize) -> Result<f64, Error> {
    let (mean, nth) = (spacing(&frame.cell, frame.count()), nth.min(frame.count() - 1));
    let around = |site| {
        let square =
            frame.surroundings(site, SEARCH_RANGE * mean)?.get(nth).map(|found| dot(found.0, found.0));
        Ok(square
            .filter(|&square| square > 0.0)
            .map_or(mean, |square| square.sqrt() * libm::cbrt(4.0 / 3.0 * PI / nth as f64)))
    };
    let sites = frame.typical_sites(CENTRES)?;
    let mut spacings = sites.iter().map(around).collect::<Result<Vec<_>, Error>>()?;
    spacings.sort_by(f64::total_cmp);
    Ok(spacings.get(spacings.len() / 2).map_or(mean, |median| median.min(mean)))
}

pub(super) fn is_ordered(frame: &Frame, spacing: f64) -> Result<bool, Error> {
    let radius = RADIUS * spacing;
    for site in frame.typical_sites(CENTRES)? {
        if highest_peak(&frame.surroundings(&site, radius)?, 1.0 / (RESOLUTION * radius)) > BRAGG_PEAK {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The most of |Σ q exp(2πi m·r)|² / (Σ|q|)² on half of a cubic grid of m with this step.
fn highest_peak(sphere: &[(Triple, f64)], step: f64) -> f32 {
    let size: f64 = sphere.iter().map(|site| site.1.abs()).sum();
    // Cosines and then sines.
    let waves = |x: f64| {
        let (sin, cos) = libm::sincos(TAU * step * x);
        let (mut wave, mut waves) = ((1.0, 0.0), [[0.0; LINE]; 2]);
        for index in 0..=REACH {
            (waves[0][index], waves[1][index]) = (wave.0 as f32, wave.1 as f32);
            wave = (wave.0 * cos - wave.1 * sin, wave.0 * sin + wave.1 * cos);
        }
        waves
    };
    let sites: Vec<_> =
        sphere.iter().map(|&(place, charge)| (place.map(waves), (charge / size) as f32)).collect();

    let mut highest = 0.0_f32;
    for (i, j, sign) in (0..=REACH).flat_map(|i| (0..=REACH).flat_map(move |j| [(i, j, 1.0), (i, j, -1.0)])) {
        // These four products serve both signs of the third index.
        let mut sums = [[0.0_f32; LINE]; 4];
        for ([x, y, z], charge) in &sites {
            let cos = charge * (x[0][i] * y[0][j] - sign * x[1][i] * y[1][j]);
            let sin = charge * (x[1][i] * y[0][j] + sign * x[0][i] * y[1][j]);
            for (sums, (factor, wave)) in
                sums.iter_mut().zip([(cos, &z[0]), (sin, &z[1]), (sin, &z[0]), (cos, &z[1])])
            {
                sums.iter_mut().zip(wave).for_each(|(sum, wave)| *sum += factor * wave);
            }
        }
        for k in (0..=REACH).filter(|&k| i.max(j).max(k) >= LEAST_INDEX) {
            let [cc, ss, sc, cs] = sums.each_ref().map(|sums| sums[k]);
            highest =
                highest.max((cc - ss).powi(2) + (sc + cs).powi(2)).max((cc + ss).powi(2) + (sc - cs).powi(2));
        }
    }
    highest
}
