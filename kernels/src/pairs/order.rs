//! The order of the charges: by column, and then by level.
//!
//! Nothing here has an entry for each column, so empty space costs neither memory nor time.

use core::ops::Range;

use kaiser_pme_core::Cell;

use super::grid::Grid;
use super::storage::Sizes;
use super::{MARGIN, Triple};
use crate::simd::rounder;

/// A key is the column's number, the level, and the caller's index, from its highest bits down.
const INDEX_BITS: u32 = 32;
pub(super) const LEVEL_BITS: u32 = 34;
/// The most columns along one axis. The number of any column then fits the remaining bits of a key.
const MOST_COLUMNS: f64 = (1_u64 << 30) as f64;
/// Columns are as wide as the cube that holds this many charges. Narrower ones fit a sphere better,
/// but their runs are too short for vectors.
const CHARGES_PER_CUBE: f64 = 16.0;
pub(super) const MOST_COLUMNS_PER_RANGE: usize = 4;
/// Ghosts are sought on all sides. With this limit, that takes no more columns than one side can.
const MOST_WITH_GHOSTS: usize = 2;
/// The search holds coordinates as 32-bit integers that wrap around. With this many to the range, they do so after 64
/// ranges, which is many times as far as a candidate can lie from its group.
pub(super) const STEPS_PER_RANGE: f64 = (1 << 26) as f64;

/// The geometry of one search.
#[derive(Clone, Copy, Debug)]
pub(super) struct Layout {
    pub(super) grid: Grid,
    /// All pairs that are closer than this are listed.
    pub(super) range: f64,
    pub(super) per_range: f64,
    /// The [`least_range`](Self::least_range) of the cell.
    pub(super) least_range: f64,
    /// How many columns apart the two charges of a listed pair can lie, along each axis.
    pub(super) reach: [usize; 2],
}

/// The charges as they were sorted.
pub(super) struct Sorted<'a> {
    pub(super) layout: &'a Layout,
    pub(super) keys: &'a [u128],
    /// The slots before those of the ghosts.
    pub(super) owned: usize,
    pub(super) anchors: [&'a [f64]; 3],
    /// The same in the [steps](Layout::steps) of the search.
    pub(super) steps: [&'a [u32]; 3],
}

impl Sorted<'_> {
    #[inline(always)]
    pub(super) fn anchor(&self, slot: usize) -> Triple {
        [self.anchors[0][slot], self.anchors[1][slot], self.anchors[2][slot]]
    }
}

impl Layout {
    /// The layout whose columns suit the vector search among so many charges.
    pub(super) fn new(reduced: Cell, range: f64, Sizes { count, owned, .. }: Sizes) -> Self {
        let range = range.max(Self::least_range(&reduced));
        let cube = libm::cbrt(CHARGES_PER_CUBE * reduced.volume() / count.max(1) as f64);
        let most = if owned < count { MOST_WITH_GHOSTS } else { MOST_COLUMNS_PER_RANGE };
        Self::with_columns(reduced, range, libm::round(range / cube).clamp(1.0, most as f64))
    }

    /// A layout in which the range spans up to `per_range` columns.
    pub(super) fn with_columns(reduced: Cell, range: f64, per_range: f64) -> Self {
        let least_range = Self::least_range(&reduced);
        let range = range.max(least_range);
        let least_width = (1.0 + 2.0 * MARGIN) * range / per_range;
        let columns =
            [0, 1].map(|axis| (reduced.heights()[axis] / least_width).clamp(1.0, MOST_COLUMNS) as usize);
        let grid = Grid::new(reduced, columns);
        Self {
            grid,
            range,
            per_range: range.recip(),
            least_range,
            reach: grid.widths.map(|width| libm::ceil((1.0 + MARGIN) * range / width) as usize),
        }
    }

    /// A shorter range would need more columns than a key can number.
    pub(super) fn least_range(reduced: &Cell) -> f64 {
        reduced.lengths().into_iter().fold(0.0, f64::max) / MOST_COLUMNS
    }

    /// Whether a position is a wrapped one, up to rounding that the search's margin covers.
    pub(super) fn contains(&self, position: Triple) -> bool {
        let (cell, slack) = (&self.grid.cell, 0.25 * MARGIN * self.range);
        let ([a, b, _], [height_a, height_b, _]) = (cell.fractional(position), cell.heights());
        [(a, height_a), (b, height_b), (self.grid.level(position) - 0.5, cell.lengths()[2])]
            .into_iter()
            .all(|(share, length)| share.abs() <= 0.5 + slack / length)
    }

    /// A coordinate as a wrapping integer, with [`STEPS_PER_RANGE`].
    #[inline(always)]
    pub(super) fn steps(&self, coordinate: f64) -> u32 {
        const PERIOD: f64 = (1_u64 << 32) as f64;
        let periods = coordinate * (self.per_range * (STEPS_PER_RANGE / PERIOD));
        let rest = periods - ((periods + rounder::<f64>()) - rounder::<f64>());
        (rest * PERIOD + rounder::<f64>()).to_bits() as u32
    }

    #[inline(always)]
    pub(super) fn number(&self, [a, b]: [usize; 2]) -> u64 {
        a as u64 * self.grid.columns[1] as u64 + b as u64
    }

    /// The number of columns. A ghost's column has this added to its number.
    #[inline(always)]
    pub(super) fn columns(&self) -> u64 {
        self.number([self.grid.columns[0], 0])
    }

    /// The key that a charge has if it is a ghost.
    #[inline(always)]
    pub(super) fn as_ghost(&self, key: u128) -> u128 {
        key + (u128::from(self.columns()) << (INDEX_BITS + LEVEL_BITS))
    }

    pub(super) fn column(&self, key: u128) -> [usize; 2] {
        let (number, across) = (number(key), self.grid.columns[1] as u64);
        [(number / across) as usize, (number % across) as usize]
    }

    /// The column's two indices and the level in steps, for a wrapped position. It has no conversion to an integer
    /// that would keep a loop from using vectors.
    #[inline(always)]
    pub(super) fn key_parts(&self, wrapped: Triple) -> [u64; 3] {
        let floor = |x: f64, end: f64| {
            let x = if x < end - 0.5 { x } else { end - 0.5 };
            let x = if x > 0.5 { x } else { 0.5 };
            ((x - 0.5) + rounder::<f64>()).to_bits() & ((1 << LEVEL_BITS) - 1)
        };
        let (levels, [a, b]) = ((1_u64 << LEVEL_BITS) as f64, self.grid.places(wrapped));
        let [along_a, along_b] = self.grid.columns;
        [floor(a, along_a as f64), floor(b, along_b as f64), floor(self.grid.level(wrapped) * levels, levels)]
    }

    #[inline(always)]
    pub(super) fn key(&self, [a, b, level]: [u64; 3], index: usize) -> u128 {
        (u128::from(self.number([a as usize, b as usize])) << LEVEL_BITS | u128::from(level)) << INDEX_BITS
            | index as u128
    }

    /// Whether the task for a block of columns may write to the charge with this key.
    pub(super) fn is_in_reach(&self, block: &[Range<usize>; 2], key: u128) -> bool {
        let ([ahead, aside], column) = (self.reach, self.column(key));
        [(0, ahead), (aside, aside)].into_iter().enumerate().all(|(axis, (before, after))| {
            let offset = (column[axis] + before) as i64 - block[axis].start as i64;
            (offset.rem_euclid(self.grid.columns[axis] as i64) as usize) < before + block[axis].len() + after
        })
    }
}

#[inline(always)]
pub(super) fn index(key: u128) -> usize {
    key as u32 as usize
}

#[inline(always)]
pub(super) fn level(key: u128) -> f64 {
    level_steps(key) as f64 / (1_u64 << LEVEL_BITS) as f64
}

/// The first slot of this column or of a later one.
pub(super) fn column_start(keys: &[u128], column: u64) -> usize {
    keys.partition_point(|&key| number(key) < column)
}

/// The slots of a column whose levels may lie from `low` to `high`.
#[inline(always)]
pub(super) fn run(keys: &[u128], column: &Range<usize>, low: f64, high: f64) -> Range<usize> {
    let first_from =
        |least: i64| column.start + keys[column.clone()].partition_point(|&key| level_steps(key) < least);
    // Both the keys and these bounds are rounded down.
    first_from(steps(low) - 1)..first_from(steps(high) + 2)
}

#[inline(always)]
pub(super) fn number(key: u128) -> u64 {
    (key >> (INDEX_BITS + LEVEL_BITS)) as u64
}

#[inline(always)]
fn steps(level: f64) -> i64 {
    (level * (1_u64 << LEVEL_BITS) as f64) as i64
}

#[inline(always)]
pub(super) fn level_steps(key: u128) -> i64 {
    (key >> INDEX_BITS) as i64 & ((1 << LEVEL_BITS) - 1)
}
