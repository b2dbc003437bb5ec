//! The best shape of a Kaiser-Bessel or Bessel window, and the degree of its table.

use super::judge::Judge;
use super::windows::Design;
use crate::limits::MAX_DEGREE;
use crate::{Error, Window};

/// The shapes that are scanned, in steps of [`SCAN_STEP`]. The error has a shallow dip wherever an
/// alias falls on a zero of the spectrum, so a descent alone could stop at the wrong one.
const SCAN: std::ops::RangeInclusive<u32> = 5..=24;
const SCAN_STEP: f64 = 0.1;
/// Golden sections then narrow two steps down to 1e-3.
const SECTIONS: usize = 11;
/// The power of excess noise in the cost of a shape: more than any fall of the error can outweigh.
const NOISE_BARRIER: f64 = 16.0;
/// How far a table's squared error may be from that of the exact window: 0.5% in the error.
const TABLE_TOLERANCE: f64 = 0.01;

/// The constructor of a window from its support and its shape.
pub(super) type Constructor = fn(usize, f64) -> Result<Window, Error>;

/// The window of this shape, or else of the best one, as a table of the lowest degree that will do.
pub(super) fn design(judge: &Judge, family: Constructor, shape: Option<f64>) -> Result<Design, Error> {
    let support = judge.settings.support();
    let shape = match shape {
        Some(shape) => shape,
        None => minimise(|shape| {
            // At this degree a table's own error is far below that of the window's truncation.
            let (error, noise) = judge.overall([&family(support, shape)?.table(support + 4)?; 3]);
            // On a mesh that is too coarse, the least alias error can need a prefactor that drowns `f32`.
            Ok(libm::log(error.max(f64::MIN_POSITIVE)) + NOISE_BARRIER * libm::log(noise.max(1.0)))
        })?,
    };
    let window = family(support, shape)?;
    let mut table = window.table(MAX_DEGREE)?;
    let exact = judge.overall([&table; 3]).0;
    let tolerance = TABLE_TOLERANCE * exact + judge.floor();
    // Downwards, because a low degree can match the error by chance with quite another window.
    for degree in (2..MAX_DEGREE).rev() {
        let lower = window.table(degree)?;
        if (judge.overall([&lower; 3]).0 - exact).abs() > tolerance {
            break;
        }
        table = lower;
    }
    Ok(Design { tables: [table; 3], shape: Some(shape) })
}

/// The shape with the least error.
fn minimise(error: impl Fn(f64) -> Result<f64, Error>) -> Result<f64, Error> {
    let (mut best, mut least) = (f64::from(*SCAN.start()) * SCAN_STEP, f64::INFINITY);
    for shape in SCAN.map(|step| f64::from(step) * SCAN_STEP) {
        let error = error(shape)?;
        if error < least {
            (best, least) = (shape, error);
        }
    }
    let golden = 0.5 * (3.0 - 5f64.sqrt());
    let (mut low, mut high) = (best - SCAN_STEP, best + SCAN_STEP);
    for _ in 0..SECTIONS {
        let wider = if high - best > best - low { high } else { low };
        let mut other = best + golden * (wider - best);
        let error = error(other)?;
        if error < least {
            (best, other, least) = (other, best, error);
        }
        if other < best { low = other } else { high = other }
    }
    Ok(best)
}
