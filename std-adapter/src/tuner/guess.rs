//! A closed form for the reciprocal error, good to a small factor and ten thousand times as quick as
//! designing a window. It only steers the search: no settings are accepted on a guess.
//!
//! Along an axis, let the multiplier at the Nyquist frequency be exp(−depth). The alias error of a
//! B-spline of support P peaks at one frequency, where it is about exp(−P f(depth/P)) with
//! f(y) = y up to 1 and 1 + ¾ ln y beyond. Better windows act like a greater depth.

use std::f64::consts::PI;

use libm::{exp, log};

use crate::{Cell, ChargeTotals, Split, WindowKind};

/// How much deeper a window with the best shape makes the multiplier seem.
const SHAPED_GAIN: f64 = 1.55;
/// The modes beyond the mesh lie past its faces only, so they weigh as if this much deeper.
const OFF_MESH_GAIN: f64 = 2.0;

#[derive(Clone, Copy)]
pub(super) struct Guess {
    lengths: [f64; 3],
    /// √(q²Q²/V).
    scale: f64,
}

impl Guess {
    pub(super) fn new(cell: &Cell, totals: ChargeTotals) -> Self {
        Self {
            lengths: cell.lengths(),
            scale: totals.squares() / (totals.charged() as f64 * cell.volume()).sqrt(),
        }
    }

    /// The size of the reciprocal force itself.
    pub(super) fn force(&self, split: &Split) -> f64 {
        let (interaction, width) = (split.interaction(), split.width());
        self.scale * (f64::from(interaction.power()) * width).sqrt() / interaction.raise(width)
    }

    pub(super) fn error(&self, split: &Split, mesh: [usize; 3], support: usize, window: WindowKind) -> f64 {
        let gain = if window == WindowKind::BSpline { 1.0 } else { SHAPED_GAIN };
        let squares = (0..3).map(|axis| {
            let depth = depth(split, 0.5 * mesh[axis] as f64 / self.lengths[axis]);
            let y = gain * depth / support as f64;
            let alias = support as f64 * if y < 1.0 { y } else { 1.0 + 0.75 * log(y) };
            // A mesh that holds the whole band misses no modes.
            let complete = split.bandwidth().is_some_and(|bandwidth| depth >= bandwidth);
            exp(-2.0 * alias) + if complete { 0.0 } else { exp(-2.0 * (depth + OFF_MESH_GAIN)) }
        });
        (self.force(split) * (2.0 * squares.sum::<f64>()).sqrt()).max(f64::MIN_POSITIVE)
    }
}

/// Minus the logarithm of the multiplier at |m|, continued past the edge of a band.
fn depth(split: &Split, m: f64) -> f64 {
    let Some(bandwidth) = split.bandwidth() else {
        return split.beta().map_or(0.0, |beta| (PI * m / beta).powi(2));
    };
    let x = 2.0 * PI * m * split.cutoff() / bandwidth;
    bandwidth * if x < 1.0 { 1.0 - (1.0 - x * x).sqrt() } else { x.max(0.5 * x * x) }
}
