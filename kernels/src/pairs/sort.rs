//! Sorting the charges by column and level.
//!
//! Nothing here has an entry for each column, so empty space costs neither memory nor time.

use core::ops::Range;

use kaiser_pme_core::Cell;

use super::grid::Grid;
use super::storage::{Arrays, SHARE};
use super::{MARGIN, Triple};
use crate::simd::rounder;
use crate::threads::{Disjoint, Team};

/// A key is the column's number, the level, and the caller's index, from its highest bits down.
const INDEX_BITS: u32 = 32;
const LEVEL_BITS: u32 = 34;
/// The most columns along one axis. The number of any column then fits the remaining bits of a key.
const MOST_COLUMNS: f64 = (1_u64 << 30) as f64;
/// Keys are first dealt into this many buckets of consecutive columns. Each bucket is then sorted within the cache.
const BUCKETS: usize = 1024;
/// Columns are as wide as the cube that holds this many charges. Narrower ones fit a sphere better,
/// but their runs are too short for vectors.
const CHARGES_PER_CUBE: f64 = 16.0;
pub(super) const MOST_COLUMNS_PER_RANGE: usize = 4;
/// The search holds coordinates as 32-bit integers that wrap around. With this many to the range, they do so after 64
/// ranges, which is many times as far as a candidate can lie from its group.
pub(super) const STEPS_PER_RANGE: f64 = (1 << 26) as f64;
/// The most parts into which a bucket is dealt again.
const MOST_PARTS: usize = 2048;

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
    pub(super) fn new(reduced: Cell, range: f64, count: usize) -> Self {
        let range = range.max(Self::least_range(&reduced));
        let cube = libm::cbrt(CHARGES_PER_CUBE * reduced.volume() / count.max(1) as f64);
        Self::with_columns(
            reduced,
            range,
            libm::round(range / cube).clamp(1.0, MOST_COLUMNS_PER_RANGE as f64),
        )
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

    pub(super) fn column(&self, key: u128) -> [usize; 2] {
        let (number, across) = (number(key), self.grid.columns[1] as u64);
        [(number / across) as usize, (number % across) as usize]
    }

    #[inline(always)]
    pub(super) fn key(&self, wrapped: Triple, index: usize) -> u128 {
        let steps = steps(self.grid.level(wrapped)).clamp(0, (1 << LEVEL_BITS) - 1);
        first_key(self.number(self.grid.locate(wrapped).1), steps) | index as u128
    }

    /// Fills in the keys, each charge's slot, and its anchor, from the `wrapped` position of each index.
    pub(super) fn sort<T>(
        &self,
        team: Team<'_>,
        wrapped: impl Fn(usize) -> Triple + Sync,
        arrays: &mut Arrays<'_, T>,
    ) where
        T: bytemuck::Pod,
    {
        let count = arrays.keys.len();
        let unsorted: &mut [u128] = &mut bytemuck::cast_slice_mut(arrays.results)[..count];
        team.each_chunk(unsorted, SHARE, |keys, share| {
            for (key, index) in keys.iter_mut().zip(share * SHARE..) {
                *key = self.key(wrapped(index), index);
            }
        });

        let shift = (self.number([self.grid.columns[0], 0]).ilog2() + 1).saturating_sub(BUCKETS.ilog2());
        let bucket = |key: u128| (number(key) >> shift) as usize % BUCKETS;
        let (mut ends, mut total) = ([0_u32; BUCKETS], 0);
        unsorted.iter().for_each(|&key| ends[bucket(key)] += 1);
        ends.iter_mut().for_each(|end| (*end, total) = (total, total + *end));
        for &key in &*unsorted {
            arrays.keys[ends[bucket(key)] as usize] = key;
            ends[bucket(key)] += 1;
        }

        let (keys, slots) = (Disjoint::new(arrays.keys), Disjoint::new(arrays.slots));
        let anchors = arrays.anchors.each_mut().map(|axis| Disjoint::new(axis));
        let (steps, scratch) =
            (arrays.steps.each_mut().map(|axis| Disjoint::new(axis)), Disjoint::new(unsorted));
        team.each(ends.partition_point(|&end| (end as usize) < count) + 1, |bucket| {
            let own = bucket.checked_sub(1).map_or(0, |last| ends[last] as usize)..ends[bucket] as usize;
            // SAFETY: each bucket has its own slots.
            let (keys, [x, y, z]) =
                unsafe { (keys.part(own.clone()), anchors.map(|axis| axis.part(own.clone()))) };
            // SAFETY: as above.
            sort_bucket(keys, unsafe { scratch.part(own.clone()) });
            for (place, index) in keys.iter().map(|&key| index(key)).enumerate() {
                [x[place], y[place], z[place]] = wrapped(index);
                // SAFETY: one key has this index.
                unsafe { slots.part(index..index + 1)[0] = (own.start + place) as u32 };
            }
            for (steps, anchors) in steps.iter().zip([x, y, z]) {
                // SAFETY: each bucket has its own slots.
                let steps = unsafe { steps.part(own.clone()) };
                steps.iter_mut().zip(anchors).for_each(|(steps, anchor)| *steps = self.steps(*anchor));
            }
        });
        // Otherwise two keys had one index, and so two tasks wrote one slot.
        debug_assert!((0..count).all(|slot| arrays.slots[index(arrays.keys[slot])] as usize == slot));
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

/// Sorts keys that are spread about evenly, by dealing them into as many parts as they are. Few are out of order
/// then. Keys that crowd into one part get an ordinary sort.
fn sort_bucket(keys: &mut [u128], scratch: &mut [u128]) {
    const CROWD: u16 = 24;
    let Some(&first) = keys.first().filter(|_| (16..=usize::from(u16::MAX)).contains(&keys.len())) else {
        return keys.sort_unstable();
    };
    let (least, most) = keys
        .iter()
        .fold((number(first), 0), |(least, most), &key| (number(key).min(least), number(key).max(most)));
    let parts = (2 * keys.len()).next_power_of_two().min(MOST_PARTS);
    let Some(level_bits) = parts.ilog2().checked_sub((most - least + 1).next_power_of_two().ilog2()) else {
        return keys.sort_unstable();
    };
    let part = |key: u128| {
        let level = (key >> INDEX_BITS) as u64 & ((1 << LEVEL_BITS) - 1);
        ((number(key) - least) << level_bits | level >> (LEVEL_BITS - level_bits)) as usize % MOST_PARTS
    };
    let (mut starts, mut total, mut fullest) = ([0_u16; MOST_PARTS], 0, 0);
    keys.iter().for_each(|&key| starts[part(key)] += 1);
    for start in &mut starts[..parts] {
        (*start, total, fullest) = (total, total + *start, fullest.max(*start));
    }
    if fullest > CROWD {
        return keys.sort_unstable();
    }
    for &key in &*keys {
        scratch[usize::from(starts[part(key)])] = key;
        starts[part(key)] += 1;
    }
    for (end, &key) in scratch.iter().enumerate() {
        let mut place = end;
        while place > 0 && keys[place - 1] > key {
            (keys[place], place) = (keys[place - 1], place - 1);
        }
        keys[place] = key;
    }
}

#[inline(always)]
pub(super) fn index(key: u128) -> usize {
    key as u32 as usize
}

#[inline(always)]
pub(super) fn level(key: u128) -> f64 {
    ((key >> INDEX_BITS) as i64 & ((1 << LEVEL_BITS) - 1)) as f64 / (1_u64 << LEVEL_BITS) as f64
}

/// The first slot of this column or of a later one.
pub(super) fn column_start(keys: &[u128], column: u64) -> usize {
    keys.partition_point(|&key| number(key) < column)
}

/// The slots of a column whose levels may lie from `low` to `high`.
#[inline(always)]
pub(super) fn run(keys: &[u128], column: &Range<usize>, low: f64, high: f64) -> Range<usize> {
    let level_steps = |key: u128| (key >> INDEX_BITS) as i64 & ((1 << LEVEL_BITS) - 1);
    let first_from =
        |least: i64| column.start + keys[column.clone()].partition_point(|&key| level_steps(key) < least);
    // Both the keys and these bounds are rounded down.
    first_from(steps(low) - 1)..first_from(steps(high) + 2)
}

#[inline(always)]
fn number(key: u128) -> u64 {
    (key >> (INDEX_BITS + LEVEL_BITS)) as u64
}

#[inline(always)]
fn steps(level: f64) -> i64 {
    (level * (1_u64 << LEVEL_BITS) as f64) as i64
}

#[inline(always)]
fn first_key(column: u64, steps: i64) -> u128 {
    (u128::from(column) << LEVEL_BITS | steps as u128) << INDEX_BITS
}
