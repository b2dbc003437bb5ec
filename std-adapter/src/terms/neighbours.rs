//! The charges around any point, for probes. The pair kernel searches the same [`Grid`] for all pairs at once.

use std::ops::Range;

use kaiser_pme_kernels::Grid;

use super::system::System;
use super::triple::{Triple, add, dot, scale, sub};
use crate::{Cell, Error, Real};

/// Narrower columns fit the sphere better, but each costs two searches.
const COLUMNS_PER_RANGE: f64 = 2.0;

/// The pairs that go through a polynomial side by side.
pub(crate) const LANES: usize = 8;
/// The pairs that are collected before they are evaluated.
const BATCH: usize = 512;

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
    /// How far along the third edge each site lies, from 0 to 1.
    levels: Vec<f64>,
    /// Where each column starts, and where the last one ends.
    starts: Vec<usize>,
    grid: Grid,
}

fn grid(cell: Cell, range: f64, count: usize) -> Grid {
    // In a cell that is mostly empty, memory must follow the charges and not the volume.
    let most = 4.0 * count as f64 + 1.0;
    let wanted = [0, 1].map(|axis| (COLUMNS_PER_RANGE * cell.heights()[axis] / range).clamp(1.0, most));
    let shrink = (most / (wanted[0] * wanted[1])).sqrt().min(1.0);
    Grid::new(cell, wanted.map(|wanted| ((wanted * shrink) as usize).max(1)))
}

/// The columns of this width that are within range of a place: the unwrapped index, and the squared gap to it.
fn reach(width: f64, place: f64, range: f64) -> impl Iterator<Item = (i64, f64)> {
    (Grid::turns(place - range / width) - 1..=Grid::turns(place + range / width) + 1)
        .map(move |index| (index, (((index as f64 + 0.5 - place).abs() - 0.5).max(0.0) * width).powi(2)))
        .filter(move |&(_, gap)| gap < range * range)
}

impl Neighbours {
    /// Sorts the charges for searches of about this range.
    pub(crate) fn new<S: Real>(cell: &Cell, range: f64, system: &System<'_, S>) -> Result<Self, Error> {
        let reduced = cell.reduced();
        reduced.check_cutoff(range, system.len())?;
        let grid = grid(reduced, range, system.len());
        let column = |wrapped| {
            let [a, b] = grid.locate(wrapped).1;
            a * grid.columns[1] + b
        };
        let mut starts = vec![0; grid.columns[0] * grid.columns[1] + 1];
        system.positions.iter().for_each(|position| starts[column(grid.wrap(position)) + 1] += 1);
        (1..starts.len()).for_each(|column| starts[column] += starts[column - 1]);

        let (mut sites, mut next) = (vec![([0.0; 3], 0.0); system.len()], starts.clone());
        for (position, charge) in system.sites() {
            let wrapped = grid.wrap(position);
            let slot = &mut next[column(wrapped)];
            sites[*slot] = (wrapped, charge);
            *slot += 1;
        }
        for ends in starts.windows(2) {
            sites[ends[0]..ends[1]].sort_unstable_by(|a, b| grid.level(a.0).total_cmp(&grid.level(b.0)));
        }
        Ok(Self { levels: sites.iter().map(|site| grid.level(site.0)).collect(), sites, starts, grid })
    }

    /// The image of a position from which searches start.
    pub(crate) fn wrap(&self, position: Triple) -> Triple {
        self.grid.wrap(position)
    }

    /// Visits, a batch at a time, every image that is closer than `range` to a wrapped position.
    pub(crate) fn for_each_batch(
        &self,
        position: Triple,
        range: f64,
        PairBuffer(batch): &mut PairBuffer,
        mut visit: impl FnMut(&mut [Pair]),
    ) {
        let mut collected = 0;
        // The margin covers the rounding of the search, so that the test of distance decides.
        self.for_each_run(position, range * (1.0 + 1e-9), |run, centre| {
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
        range: f64,
        mut visit: impl FnMut(Range<usize>, Triple),
    ) {
        let Grid { cell, columns, widths, .. } = &self.grid;
        let ([edge_a, edge_b, edge_c], place) = (cell.vectors(), self.grid.locate(position).0);
        let [across_a, across_b] = columns.map(|columns| columns as i64);

        for (a, gap_a) in reach(widths[0], place[0], range) {
            for (b, gap_b) in reach(widths[1], place[1], range) {
                let column = (a.rem_euclid(across_a) * across_b + b.rem_euclid(across_b)) as usize;
                let (start, end) = (self.starts[column], self.starts[column + 1]);
                let Some(chord) = self.grid.chord(range, [gap_a, gap_b]).filter(|_| start < end) else {
                    continue;
                };
                let shift = add(
                    scale(a.div_euclid(across_a) as f64, edge_a),
                    scale(b.div_euclid(across_b) as f64, edge_b),
                );
                let centre = sub(position, shift);
                let level = self.grid.level(centre);
                let first_above =
                    |level: f64| start + self.levels[start..end].partition_point(|&l| l < level);
                for turn in (Grid::turns(level - chord)..=Grid::turns(level + chord)).map(|turn| turn as f64)
                {
                    let run = first_above(level - turn - chord)..first_above(level - turn + chord);
                    visit(run, sub(centre, scale(turn, edge_c)));
                }
            }
        }
    }
}
