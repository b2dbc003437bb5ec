//! Cell lists for any range and any cell.
//!
//! The reduced cell is cut into columns along its third edge, and each column is sorted along it.
//! A sphere then meets each image of a column in one run of charges, which a binary search finds.

use std::f64::consts::PI;
use std::ops::Range;

use super::system::System;
use super::triple::{Triple, add, dot, scale, sub};
use crate::{Cell, Error, Real};

/// Narrower columns fit the sphere better, but each costs two searches.
const COLUMNS_PER_RANGE: f64 = 2.0;

/// The pairs that go through a polynomial side by side.
pub(crate) const LANES: usize = 8;
/// The pairs that are collected before they are evaluated.
const BATCH: usize = 512;
/// The most charges within the range of one, on average. Past it, a sum would never finish.
const MAX_NEIGHBOURS: f64 = 1e7;

/// A neighbour of the site at hand.
#[derive(Clone, Copy, Default)]
pub(crate) struct Pair {
    pub(crate) other: usize,
    /// From the neighbour to the site.
    pub(crate) separation: Triple,
    pub(crate) r2: f64,
}

/// Room for one batch, which its owner reuses from search to search.
pub(crate) struct PairBuffer([Pair; BATCH]);

impl PairBuffer {
    pub(crate) fn new() -> Self {
        Self([Pair::default(); BATCH])
    }
}

/// The squared distances of up to [`LANES`] pairs, filled up with `padding`, and their inverse roots.
#[inline(always)]
pub(crate) fn distances(pairs: &[Pair], padding: f64) -> ([f64; LANES], [f64; LANES]) {
    let mut r2 = [padding; LANES];
    r2.iter_mut().zip(pairs).for_each(|(r2, pair)| *r2 = pair.r2);
    let mut inverse_r = r2;
    inverse_r.iter_mut().for_each(|r2| *r2 = 1.0 / r2.sqrt());
    (r2, inverse_r)
}

/// Charges sorted for the search of neighbours within a range.
pub(crate) struct Neighbours {
    /// The wrapped position and the charge, in sorted order.
    pub(crate) sites: Vec<(Triple, f64)>,
    /// The caller's index of each site.
    pub(crate) indices: Vec<u32>,
    /// How far along the third edge each site lies, from 0 to 1.
    levels: Vec<f64>,
    /// Where each column starts, and where the last one ends.
    starts: Vec<usize>,
    grid: Grid,
}

struct Grid {
    cell: Cell,
    columns: [usize; 2],
    widths: [f64; 2],
    /// The third edge over its squared length.
    upwards: Triple,
    /// A share of the summed squares of the gaps to a column that its squared distance exceeds.
    obliquity: f64,
}

impl Grid {
    fn new(cell: &Cell, range: f64, count: usize) -> Self {
        let cell = cell.reduced();
        let (heights, [a, b, _], c) = (cell.heights(), cell.reciprocal(), cell.vectors()[2]);
        // In a cell that is mostly empty, memory must follow the charges and not the volume.
        let most = 4.0 * count as f64 + 1.0;
        let wanted = [0, 1].map(|axis| (COLUMNS_PER_RANGE * heights[axis] / range).clamp(1.0, most));
        let shrink = (most / (wanted[0] * wanted[1])).sqrt().min(1.0);
        let columns = wanted.map(|wanted| ((wanted * shrink) as usize).max(1));
        Self {
            cell,
            columns,
            widths: [0, 1].map(|axis| heights[axis] / columns[axis] as f64),
            upwards: scale(1.0 / dot(c, c), c),
            obliquity: 1.0 / (1.0 + dot(a, b).abs() * heights[0] * heights[1]),
        }
    }

    fn wrap(&self, position: Triple) -> Triple {
        let [a, b, _] = self.cell.fractional(position);
        let across = sub(position, self.cell.cartesian([a.floor(), b.floor(), 0.0]));
        sub(across, scale(dot(across, self.upwards).floor(), self.cell.vectors()[2]))
    }

    /// A wrapped position in units of columns, and the column that holds it.
    fn locate(&self, position: Triple) -> ([f64; 2], [usize; 2]) {
        let fractional = self.cell.fractional(position);
        let place = [0, 1].map(|axis| fractional[axis] * self.columns[axis] as f64);
        (place, [0, 1].map(|axis| (place[axis] as usize).min(self.columns[axis] - 1)))
    }

    /// The columns within range along one axis: the unwrapped index, and the squared gap to it.
    fn reach(&self, axis: usize, place: f64, range: f64) -> impl Iterator<Item = (i64, f64)> {
        let width = self.widths[axis];
        let reach = range / width;
        (floor(place - reach) - 1..=floor(place + reach) + 1)
            .map(move |index| (index, (((index as f64 + 0.5 - place).abs() - 0.5).max(0.0) * width).powi(2)))
            .filter(move |&(_, gap)| gap < range * range)
    }
}

/// Without SSE4.1, `f64::floor` is a library call.
fn floor(x: f64) -> i64 {
    x as i64 - i64::from((x as i64 as f64) > x)
}

impl Neighbours {
    /// Sorts the charges for searches of about this range.
    pub(crate) fn new<S: Real>(cell: &Cell, range: f64, system: &System<'_, S>) -> Result<Self, Error> {
        let within_range = system.len() as f64 * (4.0 / 3.0 * PI) * range.powi(3) / cell.volume();
        Error::check_range("the number of charges within the cutoff", within_range, 0.0, MAX_NEIGHBOURS)?;
        let grid = Grid::new(cell, range, system.len());
        let mut keys: Vec<(usize, f64, u32)> = (system.positions.iter().zip(0..))
            .map(|(position, index)| {
                let wrapped = grid.wrap(position);
                let [a, b] = grid.locate(wrapped).1;
                (a * grid.columns[1] + b, dot(wrapped, grid.upwards), index)
            })
            .collect();
        keys.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));

        let mut starts = vec![0; grid.columns[0] * grid.columns[1] + 1];
        keys.iter().for_each(|key| starts[key.0 + 1] += 1);
        (1..starts.len()).for_each(|column| starts[column] += starts[column - 1]);
        let sites = keys.iter().map(|key| system.site(key.2 as usize));
        Ok(Self {
            sites: sites.map(|(position, charge)| (grid.wrap(position), charge)).collect(),
            indices: keys.iter().map(|key| key.2).collect(),
            levels: keys.iter().map(|key| key.1).collect(),
            starts,
            grid,
        })
    }

    /// The image of a position from which searches start.
    pub(crate) fn wrap(&self, position: Triple) -> Triple {
        self.grid.wrap(position)
    }

    /// Visits, a batch at a time, every image that is closer than `range` to a wrapped position.
    ///
    /// If `half` names the site at that position, it gets only its half of its pairs, and its
    /// partners get the other.
    pub(crate) fn for_each_batch(
        &self,
        position: Triple,
        half: Option<usize>,
        range: f64,
        PairBuffer(batch): &mut PairBuffer,
        mut visit: impl FnMut(&mut [Pair]),
    ) {
        let mut collected = 0;
        // The margin covers the rounding of the search, so that the test of distance decides.
        self.for_each_run(position, half, range * (1.0 + 1e-9), |run, centre| {
            let mut count = collected;
            for (other, &(position, _)) in run.clone().zip(&self.sites[run]) {
                // Every candidate is written and only those in range are kept, so nothing is mispredicted.
                let separation = sub(centre, position);
                let r2 = dot(separation, separation);
                batch[count] = Pair { other, separation, r2 };
                count += usize::from(r2 < range * range);
                if count == batch.len() {
                    visit(batch);
                    count = 0;
                }
            }
            collected = count;
        });
        visit(&mut batch[..collected]);
    }

    /// Visits runs of sites that together hold every image within range, and some beyond.
    ///
    /// With each run comes the point from which its sites have the right separation.
    pub(crate) fn for_each_run(
        &self,
        position: Triple,
        half: Option<usize>,
        range: f64,
        mut visit: impl FnMut(Range<usize>, Triple),
    ) {
        let Grid { cell, columns, upwards, obliquity, .. } = &self.grid;
        let [edge_a, edge_b, edge_c] = cell.vectors();
        let (half, next_site) = (half.is_some(), half.map_or(0, |site| site + 1));
        let (place, home) = self.grid.locate(position);
        let home = home.map(|index| index as i64);
        let [across_a, across_b] = columns.map(|columns| columns as i64);

        for (a, gap_a) in self.grid.reach(0, place[0], range).filter(|&(a, _)| !half || a >= home[0]) {
            for (b, gap_b) in self.grid.reach(1, place[1], range).filter(|&(b, _)| !half || [a, b] >= home) {
                let chord2 = range * range - (obliquity * (gap_a + gap_b)).max(gap_a).max(gap_b);
                let column = (a.rem_euclid(across_a) * across_b + b.rem_euclid(across_b)) as usize;
                let (start, end) = (self.starts[column], self.starts[column + 1]);
                if chord2 <= 0.0 || start == end {
                    continue;
                }
                let shift = add(
                    scale(a.div_euclid(across_a) as f64, edge_a),
                    scale(b.div_euclid(across_b) as f64, edge_b),
                );
                let centre = sub(position, shift);
                let (level, chord) = (dot(centre, *upwards), (chord2 * dot(*upwards, *upwards)).sqrt());
                let first_above =
                    |level: f64| start + self.levels[start..end].partition_point(|&l| l < level);

                let only_above = half && [a, b] == home;
                let lowest = if only_above { 0 } else { floor(level - chord) };
                for turn in lowest..=floor(level + chord).max(lowest) {
                    let level = level - turn as f64;
                    let first = if only_above && turn == 0 { next_site } else { first_above(level - chord) };
                    visit(
                        first..first_above(level + chord).max(first),
                        sub(centre, scale(turn as f64, edge_c)),
                    );
                }
            }
        }
    }
}
