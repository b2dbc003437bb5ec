//! Bringing the charges into the order of a search.
//!
//! ```text
//! make each charge's key
//! deal the keys into buckets of consecutive columns
//! for each bucket: sort it, and note the slot and the anchor of each charge
//! ```

use bytemuck::Pod;

use super::order::{LEVEL_BITS, Layout, index, level_steps, number};
use super::storage::{Arrays, SHARE};
use crate::locate::Input;
use crate::simd::Isa;
use crate::threads::{Disjoint, Team};

/// Keys are first dealt into this many buckets. Each bucket is then sorted within the cache.
const BUCKETS: usize = 1024;
/// The most parts into which a bucket is dealt again.
const MOST_PARTS: usize = 2048;
/// The charges that are wrapped together.
const RUN: usize = 64;

/// The positions to be sorted.
pub(super) struct Sorting<'a> {
    pub(super) layout: &'a Layout,
    pub(super) input: &'a Input<'a>,
    /// Whether they are anchors already. Wrapping again could move one on a face of the cell to the opposite face.
    pub(super) are_wrapped: bool,
    /// The index of the first ghost.
    pub(super) owned: usize,
}

type Anchors<'a> = [(&'a mut [f64], &'a mut [u32]); 3];

/// The loops over the positions, compiled for one back end. All give the same bits.
#[derive(Clone, Copy, Debug)]
pub(super) struct SortRoutines {
    make_keys: fn(&Sorting<'_>, usize, &mut [u128]),
    make_anchors: fn(&Sorting<'_>, &[u128], Anchors<'_>),
}

impl SortRoutines {
    pub(super) fn new<I: Isa>(_isa: I) -> Self {
        Self {
            make_keys: |sorting, first, keys| {
                // SAFETY: `_isa` proves the instructions.
                unsafe { I::assume() }.run(
                    #[inline(always)]
                    || sorting.make_keys(first, keys),
                );
            },
            make_anchors: |sorting, keys, anchors| {
                // SAFETY: `_isa` proves the instructions.
                unsafe { I::assume() }.run(
                    #[inline(always)]
                    || sorting.make_anchors(keys, anchors),
                );
            },
        }
    }
}

impl Sorting<'_> {
    /// Fills in the keys, each charge's slot, and its anchor.
    pub(super) fn run<T: Pod>(&self, routines: SortRoutines, team: Team<'_>, arrays: &mut Arrays<'_, T>) {
        let (layout, count) = (self.layout, arrays.keys.len());
        let unsorted: &mut [u128] = &mut bytemuck::cast_slice_mut(arrays.results)[..count];
        team.each_chunk(unsorted, SHARE, |keys, share| (routines.make_keys)(self, share * SHARE, keys));

        let numbers = layout.columns() * if self.owned < count { 2 } else { 1 };
        let shift = (numbers.ilog2() + 1).saturating_sub(BUCKETS.ilog2());
        let bucket = |key: u128| (number(key) >> shift) as usize % BUCKETS;
        let (mut ends, mut total) = ([0_u32; BUCKETS], 0);
        unsorted.iter().for_each(|&key| ends[bucket(key)] += 1);
        ends.iter_mut().for_each(|end| (*end, total) = (total, total + *end));
        for &key in &*unsorted {
            arrays.keys[ends[bucket(key)] as usize] = key;
            ends[bucket(key)] += 1;
        }

        let (keys, scratch, slots) =
            (Disjoint::new(arrays.keys), Disjoint::new(unsorted), Disjoint::new(arrays.slots));
        let anchors = arrays.anchors.each_mut().map(|axis| Disjoint::new(axis));
        let steps = arrays.steps.each_mut().map(|axis| Disjoint::new(axis));
        team.each(ends.partition_point(|&end| (end as usize) < count) + 1, |bucket| {
            let own = bucket.checked_sub(1).map_or(0, |last| ends[last] as usize)..ends[bucket] as usize;
            // SAFETY: each bucket has its own slots.
            let (keys, scratch, anchors) = unsafe {
                let anchors = [0, 1, 2].map(|k| (anchors[k].part(own.clone()), steps[k].part(own.clone())));
                (keys.part(own.clone()), scratch.part(own.clone()), anchors)
            };
            sort_bucket(keys, scratch);
            (routines.make_anchors)(self, keys, anchors);
            for (slot, index) in own.zip(keys.iter().map(|&key| index(key))) {
                // SAFETY: one key has this index.
                unsafe { slots.part(index..index + 1)[0] = slot as u32 };
            }
        });
        // Otherwise two keys had one index, and so two tasks wrote one slot.
        debug_assert!((0..count).all(|slot| arrays.slots[index(arrays.keys[slot])] as usize == slot));
    }

    #[inline(always)]
    fn make_keys(&self, first: usize, keys: &mut [u128]) {
        let (layout, mut values, mut parts) = (*self.layout, [[0.0; RUN]; 4], [[0; RUN]; 3]);
        for (first, keys) in (first..).step_by(RUN).zip(keys.chunks_mut(RUN)) {
            self.wrap(first..first + keys.len(), &mut values);
            for place in 0..RUN {
                [parts[0][place], parts[1][place], parts[2][place]] =
                    layout.key_parts([values[0][place], values[1][place], values[2][place]]);
            }
            for (place, key) in (0..RUN).zip(keys) {
                *key = layout.key([parts[0][place], parts[1][place], parts[2][place]], first + place);
            }
        }
        keys.iter_mut().skip(self.owned.saturating_sub(first)).for_each(|key| *key = layout.as_ghost(*key));
    }

    #[inline(always)]
    fn make_anchors(&self, keys: &[u128], mut targets: Anchors<'_>) {
        let (layout, mut values) = (*self.layout, [[0.0; RUN]; 4]);
        for (run, keys) in keys.chunks(RUN).enumerate() {
            self.wrap(keys.iter().map(|&key| index(key)), &mut values);
            for ((anchors, steps), values) in targets.iter_mut().zip(&values) {
                for ((anchor, steps), &value) in
                    anchors[run * RUN..].iter_mut().zip(&mut steps[run * RUN..]).zip(values)
                {
                    (*anchor, *steps) = (value, layout.steps(value));
                }
            }
        }
    }

    /// Copies the wrapped positions of up to a run of charges.
    #[inline(always)]
    fn wrap(&self, indices: impl ExactSizeIterator<Item = usize>, values: &mut [[f64; RUN]; 4]) {
        let (grid, count) = (self.layout.grid, if self.are_wrapped { 0 } else { indices.len() });
        self.input.pick(indices, values);
        for place in 0..count.next_multiple_of(16).min(RUN) {
            [values[0][place], values[1][place], values[2][place]] =
                grid.wrap([values[0][place], values[1][place], values[2][place]]);
        }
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
        let level = level_steps(key) as u64;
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
