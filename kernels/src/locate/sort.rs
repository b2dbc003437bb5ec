//! A counting sort by tile. It is stable, so its result is the same however it is shared.
//!
//! ```text
//! for each share of the charges, in parallel:
//!     place each charge, and count it in its tile
//! give each share a run of slots in each tile
//! for each share, in parallel:
//!     records[next slot of its tile] = coordinates, q
//! ```

use core::array::from_fn;
use core::ops::Range;

use kaiser_pme_core::Real;

use super::place::Fields;
use crate::layout::{BATCH, CURSOR_GAP, DEAL, Parts, vectors};
use crate::simd::{Aligned, Isa, Vector, zip};
use crate::threads::{Disjoint, Team, part};

/// Below this many charges, a thread's share is not worth the call.
const LEAST_SHARE: usize = 1024;
/// The counters in one task. Each takes far less time than a charge.
const COUNTERS: usize = 16 * LEAST_SHARE;

/// The keys that take their slots together.
const AT_ONCE: usize = 2;

/// One thread's part of a pass.
struct Share<'a, T> {
    first: usize,
    /// Each charge's tile after the first pass, and its slot after the second.
    keys: &'a mut [u32],
    /// Three fields for each batch.
    coordinates: &'a mut Fields<T>,
    /// The share's count in each tile after the first pass, and its next slot there in the second.
    cursors: &'a mut [u32],
}

/// Finds the coordinates and tiles of the charges from some index on.
type Place<'a, T> = dyn Fn(usize, &mut Fields<T>, &mut [u32]) + Sync + 'a;

/// `charges` reads the values of the charges from some index on.
pub(super) fn sort<T: Real>(
    team: Team<'_>,
    parts: Parts<'_, T>,
    place: &Place<'_, T>,
    charges: &(dyn Fn(usize, &mut [T]) + Sync),
    scatter: fn(Scatter<'_, T>),
) {
    let Parts { records, staging, keys, starts, cursors, .. } = parts;
    let (count, tiles) = (keys.len(), starts.len() - 1);
    let room = (cursors.len() + CURSOR_GAP) / (tiles + CURSOR_GAP);
    let shares = team.threads.min(room).min(count / LEAST_SHARE).max(1);

    let (staging, keys, cursors) =
        (Disjoint::new(staging.as_chunks_mut().0), Disjoint::new(keys), Disjoint::new(cursors));
    let counters = |share: usize, range: Range<usize>| {
        let first = share * (tiles + CURSOR_GAP);
        first + range.start..first + range.end
    };
    let each_share = |pass: &(dyn Fn(Share<'_, T>) + Sync)| {
        team.each(shares, |share| {
            let batches = part(count.div_ceil(BATCH), shares, share);
            let (first, end) = (batches.start * BATCH, batches.end * BATCH);
            // SAFETY: each share has its own batches and its own counters.
            pass(unsafe {
                Share {
                    first,
                    keys: keys.part(first..end.min(count)),
                    coordinates: staging.part(3 * batches.start..3 * batches.end),
                    cursors: cursors.part(counters(share, 0..tiles)),
                }
            });
        });
    };

    each_share(&|Share { first, keys, coordinates, cursors: counts }| {
        place(first, coordinates, keys);
        counts.fill(0);
        let (groups, rest) = keys.as_chunks::<AT_ONCE>();
        groups.iter().for_each(|&keys| _ = take_slots(counts, keys));
        rest.iter().for_each(|&key| _ = take_slots(counts, [key]));
    });

    // Within each tile, the shares follow each other. That leaves the tile's size in `starts`.
    let length = (COUNTERS / shares).max(CURSOR_GAP);
    team.each_chunk(&mut starts[1..], length, |sizes, chunk| {
        sizes.fill(0);
        for share in 0..shares {
            // SAFETY: each task has its own tiles of every share.
            let counts =
                unsafe { cursors.part(counters(share, chunk * length..chunk * length + sizes.len())) };
            for (size, count) in sizes.iter_mut().zip(counts) {
                (*count, *size) = (*size, *size + *count);
            }
        }
    });
    starts[0] = 0;
    for tile in 0..tiles {
        starts[tile + 1] += starts[tile];
    }

    let records = Disjoint::new(records.as_chunks_mut().0);
    each_share(&|share| {
        share.cursors.iter_mut().zip(&*starts).for_each(|(cursor, start)| *cursor += start);
        let cursors = share.cursors;
        scatter(Scatter { share: Share { cursors: &mut *cursors, ..share }, charges, records });
        // Otherwise the share has written to the slots of another tile.
        debug_assert!(cursors.iter().zip(&starts[1..]).all(|(cursor, end)| cursor <= end));
    });
}

/// The second pass over one share, whose cursors give it a run of slots in each tile for its own.
pub(super) struct Scatter<'a, T> {
    share: Share<'a, T>,
    charges: &'a (dyn Fn(usize, &mut [T]) + Sync),
    records: Disjoint<'a, [T; 4]>,
}

pub(super) fn scatter<V: Vector>(isa: V::Isa, job: Scatter<'_, V::Float>) {
    let Scatter { share: Share { first, keys, coordinates, cursors }, charges, records } = job;
    let (mut q, mut zipped) =
        (Aligned([V::Float::default(); BATCH]), Aligned([[V::Float::default(); 4]; BATCH]));
    for (batch, (keys, [x, y, z])) in keys.chunks_mut(BATCH).zip(coordinates.as_chunks().0).enumerate() {
        charges(first + batch * BATCH, &mut q.0[..keys.len()]);
        let (q, count, zipped) = (&q.0, keys.len(), &mut zipped.0);
        let fields = [x, y, z, q];
        let target = zipped.as_flattened_mut();
        isa.run(
            #[inline(always)]
            move || {
                for first in vectors::<V>(count) {
                    let mut vectors = [V::zero(isa); 4];
                    for k in 0..4 {
                        vectors[k] = V::load(isa, &fields[k][first..]);
                    }
                    let vectors = zip(vectors);
                    for k in 0..4 {
                        vectors[k].store(&mut target[4 * first + k * V::LANES..]);
                    }
                }
            },
        );
        // In a loop of their own, the counters do not hold up the records' stores.
        deal_slots(cursors, keys);
        for (slot, &record) in keys.iter().map(|&slot| slot as usize).zip(&*zipped) {
            // SAFETY: the share counted these same keys, so it stays within its runs, and no slot is written twice.
            unsafe { records.part(slot..slot + 1)[0] = record };
        }
    }
}

/// Turns the tiles of a batch into slots, in the order in which its charges are to be spread.
fn deal_slots(cursors: &mut [u32], keys: &mut [u32]) {
    if let Some(keys) = keys.first_chunk_mut::<BATCH>() {
        for turn in (0..BATCH).step_by(AT_ONCE) {
            let charges: [_; AT_ONCE] = from_fn(|k| (turn + k) * DEAL % BATCH);
            let slots = take_slots::<AT_ONCE>(cursors, from_fn(|k| keys[charges[k]]));
            (0..AT_ONCE).for_each(|k| keys[charges[k]] = slots[k]);
        }
    } else {
        for turn in 0..BATCH {
            if let Some(key) = keys.get_mut(turn * DEAL % BATCH) {
                [*key] = take_slots(cursors, [*key]);
            }
        }
    }
}

/// Gives each key the next slot of its tile.
///
/// Keys that follow each other are mostly equal, so one at a time, each would wait for the counter
/// that the last one stored. This reads all the counters first, and allows for equal keys itself.
#[inline(always)]
fn take_slots<const N: usize>(cursors: &mut [u32], keys: [u32; N]) -> [u32; N] {
    let mut slots = [0; N];
    for k in 0..N {
        slots[k] =
            cursors[keys[k] as usize] + (0..k).map(|before| u32::from(keys[before] == keys[k])).sum::<u32>();
    }
    for k in 0..N {
        cursors[keys[k] as usize] = slots[k] + 1;
    }
    slots
}
