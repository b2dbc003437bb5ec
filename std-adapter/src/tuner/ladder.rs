//! The meshes and the splits that the tuner chooses among, each in order of accuracy.

use super::cost::mesh_sizes;
use crate::limits::MAX_MESH_POINTS;
use crate::{Cell, Error, Estimator, Split, SplitKind};

/// The largest mesh that the tuner proposes, far beyond what any sensible cutoff needs.
pub(super) fn most_points(count: usize) -> usize {
    count.saturating_mul(256).clamp(1 << 25, MAX_MESH_POINTS)
}

/// Ever finer meshes for a support. Each refines the axis whose spacing was the widest.
pub(super) fn meshes(cell: &Cell, support: usize, most_points: usize) -> Vec<[usize; 3]> {
    let (sizes, lengths) = (mesh_sizes(), cell.lengths());
    let mut places = [sizes.partition_point(|&size| size < support); 3];
    let mut ladder = Vec::new();
    while places.iter().all(|&place| place < sizes.len()) {
        let mesh = places.map(|place| sizes[place]);
        if mesh.iter().map(|&size| size as f64).product::<f64>() > most_points as f64 {
            break;
        }
        ladder.push(mesh);
        let spacing = |axis: usize| lengths[axis] / mesh[axis] as f64;
        places[(0..3).fold(0, |widest, axis| if spacing(axis) > spacing(widest) { axis } else { widest })] +=
            1;
    }
    ladder
}

/// The splits of one kind and cutoff, by their estimated direct error.
pub(super) struct Splits {
    kind: SplitKind,
    cutoff: f64,
    /// β or the bandwidth, rising, with the logarithm of its error.
    knots: Vec<(f64, f64)>,
}

impl Splits {
    pub(super) fn new(estimator: &Estimator, kind: SplitKind, cutoff: f64) -> Result<Self, Error> {
        const STEPS: u8 = 16;
        // From where the error is of the order of the force to where it is lost in rounding.
        let (least, most) = match kind {
            SplitKind::Prolate => (2.0, Split::MAX_BANDWIDTH),
            _ => (1.0 / cutoff, 6.2 / cutoff),
        };
        let mut splits = Self { kind, cutoff, knots: Vec::new() };
        for step in 0..=STEPS {
            let parameter = least + (most - least) * f64::from(step) / f64::from(STEPS);
            let error = estimator.direct(&splits.split(parameter)?).max(f64::MIN_POSITIVE);
            splits.knots.push((parameter, libm::log(error)));
        }
        Ok(splits)
    }

    /// The split with about this direct error, or the one at the end of the range.
    pub(super) fn with_error(&self, error: f64) -> Result<Split, Error> {
        // Steps of an eighth let nearly equal requests share a split, and with it their measurements.
        let wanted = (8.0 * libm::log(error.max(f64::MIN_POSITIVE))).round() / 8.0;
        let above = self.knots.iter().position(|knot| knot.1 <= wanted).unwrap_or(usize::MAX);
        let above = above.clamp(1, self.knots.len() - 1);
        let (low, high) = (self.knots[above - 1], self.knots[above]);
        let share = if low.1 > high.1 { ((low.1 - wanted) / (low.1 - high.1)).clamp(0.0, 1.0) } else { 0.0 };
        let parameter = low.0 + share * (high.0 - low.0);
        // Four digits are plenty, and people copy them into input files.
        self.split(format!("{parameter:.3e}").parse().unwrap_or(parameter))
    }

    fn split(&self, parameter: f64) -> Result<Split, Error> {
        match self.kind {
            SplitKind::Prolate => Split::prolate(parameter, self.cutoff),
            _ => Split::gaussian(parameter, self.cutoff),
        }
    }
}
