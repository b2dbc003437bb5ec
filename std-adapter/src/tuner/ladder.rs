//! The meshes and the splits that the tuner chooses among, each in order of accuracy.

use std::ops::RangeInclusive;

use kaiser_pme_core::Tail;

use crate::limits::{MAX_MESH_LINE, MAX_MESH_POINTS};
use crate::{Cell, Error, Interaction, Split, SplitKind};

/// The largest mesh has this many points for each charge, or the second figure in all.
const POINTS_PER_CHARGE: usize = 256;
const POINTS_FOR_ANY: usize = 1 << 25;

/// β times the cutoff, or the bandwidth, from where the error is of the order of the force to where
/// it is lost in rounding.
fn range(interaction: Interaction, kind: SplitKind) -> RangeInclusive<f64> {
    match kind {
        SplitKind::Gaussian => 1.0..=interaction.gaussian_end(),
        SplitKind::Fitted => 2.0..=32.0,
        _ => 2.0..=Split::MAX_BANDWIDTH,
    }
}

/// The logarithm of the error is smooth enough to interpolate between so many.
const KNOTS: u8 = 17;
/// Steps in that logarithm. They let nearly equal requests share a split, and with it their measurements.
const ERROR_STEP: f64 = 0.125;

/// The largest mesh that the tuner proposes, far beyond what any sensible cutoff needs.
pub(super) fn most_points(count: usize) -> usize {
    count.saturating_mul(POINTS_PER_CHARGE).clamp(POINTS_FOR_ANY, MAX_MESH_POINTS)
}

/// The mesh sizes that the FFT handles well, in rising order.
fn mesh_sizes() -> Vec<usize> {
    let mut sizes = vec![1];
    for prime in [2, 3, 5, 7] {
        let multiples = |size| std::iter::successors(Some(size), move |size| Some(size * prime));
        sizes = sizes
            .into_iter()
            .flat_map(|size| multiples(size).take_while(|&size| size <= MAX_MESH_LINE))
            .collect();
    }
    sizes.sort_unstable();
    sizes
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
#[derive(Clone)]
pub(super) struct Splits {
    interaction: Interaction,
    kind: SplitKind,
    tail: Option<Tail>,
    cutoff: f64,
    /// β or the bandwidth, rising, with the logarithm of its error.
    knots: Vec<(f64, f64)>,
}

impl Splits {
    pub(super) fn new(
        interaction: Interaction,
        kind: SplitKind,
        tail: Option<Tail>,
        cutoff: f64,
        error: impl Fn(&Split) -> f64,
    ) -> Result<Self, Error> {
        let (range, unit) =
            (range(interaction, kind), if kind == SplitKind::Gaussian { cutoff } else { 1.0 });
        // The factor leaves room for the rounding of a bandwidth to four digits.
        let limit = tail.map_or(f64::INFINITY, |tail| 0.99 * tail.most_bandwidth(cutoff));
        let (least, most) = (range.start() / unit, limit.min(range.end() / unit));
        let mut splits = Self { interaction, kind, tail, cutoff, knots: Vec::new() };
        for knot in 0..KNOTS {
            let parameter = least + (most - least) * f64::from(knot) / f64::from(KNOTS - 1);
            let error = error(&splits.split(parameter)?).max(f64::MIN_POSITIVE);
            splits.knots.push((parameter, libm::log(error)));
        }
        Ok(splits)
    }

    /// The split with about this direct error, or the one at the end of the range.
    pub(super) fn with_error(&self, error: f64) -> Result<Split, Error> {
        // Errors count from the first knot, so that the steps fall alike in any unit.
        let first = self.knots[0].1;
        let wanted =
            first + ERROR_STEP * ((libm::log(error.max(f64::MIN_POSITIVE)) - first) / ERROR_STEP).round();
        let above = self.knots.iter().position(|knot| knot.1 <= wanted).unwrap_or(usize::MAX);
        let above = above.clamp(1, self.knots.len() - 1);
        let (low, high) = (self.knots[above - 1], self.knots[above]);
        let share = if low.1 > high.1 { ((low.1 - wanted) / (low.1 - high.1)).clamp(0.0, 1.0) } else { 0.0 };
        let parameter = low.0 + share * (high.0 - low.0);
        // Four digits are plenty, and people copy them into input files.
        self.split(format!("{parameter:.3e}").parse().unwrap_or(parameter))
    }

    fn split(&self, parameter: f64) -> Result<Split, Error> {
        match self.tail {
            Some(tail) => Split::of_tail(tail, parameter, self.cutoff),
            None => Split::new(self.interaction, self.kind, parameter, self.cutoff),
        }
    }
}
