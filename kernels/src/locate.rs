//! Locating charges in the mesh, and sorting them by tile.
//!
//! ```text
//! for each charge:                                      along the lanes, in f64
//!     for each axis:
//!         w = (K * a*·r + 1 - SUPPORT/2) mod K          the first tap is floor(w)
//!         tile, coordinate = divmod(w, extent)
//!     count the charge in its tile
//! for each charge:
//!     records[next slot of its tile] = coordinates, q
//! ```
//!
//! Only the coordinate within a tile is narrowed to the mesh's float, so neither a large mesh nor a
//! distant charge costs digits. The sort is stable, so its result is the same however it is shared.

use core::iter::repeat;
use core::sync::atomic::AtomicBool;
use core::sync::atomic::Ordering::Relaxed;

use kaiser_pme_core::limits::{MAX_CELLS_AWAY, MAX_CHARGE};
use kaiser_pme_core::{Cell, Charges, Error, Positions, Real};

use crate::backend::{Backend, Kernel};
use crate::disjoint::Slots;
use crate::simd::{Isa, Vector, rounder};
use crate::tiling::Tiling;
use crate::weights::Record;
use crate::workers::{Workers, share};

/// Charges that are located together.
pub(crate) const BLOCK: usize = 64;

/// Below this many charges, a thread's share is not worth waking it.
pub(crate) const LEAST_SHARE: usize = 64 * BLOCK;

/// The arrays of a sort.
pub(crate) struct Sort<'a, T> {
    /// Out: the charges in the order of their tiles.
    pub(crate) records: &'a mut [Record<T>],
    /// Out: where each charge went.
    pub(crate) slots: &'a mut [u32],
    /// Out: where each tile's records start, and where the last end.
    pub(crate) starts: &'a mut [u32],
    /// Scratch: the coordinates in input order, by block and axis.
    pub(crate) unsorted: &'a mut [[[T; BLOCK]; 3]],
    /// Scratch: a counter per tile for each share of the charges.
    pub(crate) cursors: &'a mut [u32],
}

impl<T: Real> Sort<'_, T> {
    /// Without `charges`, each position carries a unit charge.
    pub(crate) fn run<S: Real>(
        self,
        (backend, workers): (Backend, &dyn Workers),
        (tiling, cell): (&Tiling, &Cell),
        positions: Positions<'_, S>,
        charges: Option<Charges<'_, S>>,
    ) -> Result<(), Error> {
        let Self { records, slots, starts, unsorted, cursors } = self;
        let tiles = tiling.tiles();
        let shares = workers.count().min(cursors.len() / tiles).min(slots.len() / LEAST_SHARE).max(1);
        let blocks = unsorted.len().div_ceil(shares).max(1);
        let cursors = &mut cursors[..shares * tiles];
        cursors.fill(0);

        // The hot loops only notice that something is amiss. The slow checks say what.
        let suspect = &AtomicBool::new(false);
        let parts =
            slots.chunks_mut(blocks * BLOCK).zip(unsorted.chunks_mut(blocks)).zip(cursors.chunks_mut(tiles));
        share(workers, repeat(()), parts.enumerate(), |(), (part, ((keys, unsorted), counts))| {
            let first = part * blocks * BLOCK;
            backend.run_f64(Locate { tiling, cell, positions, first, keys, unsorted, counts, suspect });
        });
        if suspect.swap(false, Relaxed) {
            positions.check(cell)?;
        }

        let mut next = 0;
        for tile in 0..tiles {
            starts[tile] = next;
            for part in 0..shares {
                next += core::mem::replace(&mut cursors[part * tiles + tile], next);
            }
        }
        starts[tiles] = next;

        let records = Slots::new(records);
        let parts =
            slots.chunks_mut(blocks * BLOCK).zip(unsorted.chunks(blocks)).zip(cursors.chunks_mut(tiles));
        share(workers, repeat(()), parts.enumerate(), |(), (part, ((slots, unsorted), cursors))| {
            let records = records;
            let mut in_range = true;
            for (block, (slots, [x, y, z])) in slots.chunks_mut(BLOCK).zip(unsorted).enumerate() {
                let first = (part * blocks + block) * BLOCK;
                let mut q = [S::one(); BLOCK];
                if let Some((values, stride)) = charges.as_ref().map(Charges::raw) {
                    copy_strided(&values[first * stride..], stride, &mut q[..slots.len()]);
                }
                in_range &= q.iter().fold(true, |all, q| all & (q.abs() <= S::narrow(MAX_CHARGE)));
                for (index, slot) in (0..BLOCK).zip(slots) {
                    let cursor = &mut cursors[*slot as usize];
                    *slot = *cursor;
                    *cursor += 1;
                    // SAFETY: each share counted these same keys, and the running sum above gave it
                    // that many slots of each tile for its own. So no slot is written twice.
                    unsafe {
                        records.write(
                            *slot as usize,
                            [x[index], y[index], z[index], T::narrow(q[index].widen())],
                        )
                    };
                }
            }
            suspect.fetch_or(!in_range, Relaxed);
        });
        charges.filter(|_| suspect.load(Relaxed)).map_or(Ok(()), |charges| charges.check())
    }
}

#[inline(always)]
fn copy_strided<S: Real>(values: &[S], stride: usize, target: &mut [S]) {
    if stride == 1 {
        target.copy_from_slice(&values[..target.len()]);
    } else {
        target.iter_mut().zip(values.iter().step_by(stride)).for_each(|(target, &value)| *target = value);
    }
}

/// Finds the tile and coordinates of the positions from `first` on, one for each key.
struct Locate<'a, S, T> {
    tiling: &'a Tiling,
    cell: &'a Cell,
    positions: Positions<'a, S>,
    first: usize,
    keys: &'a mut [u32],
    unsorted: &'a mut [[[T; BLOCK]; 3]],
    counts: &'a mut [u32],
    suspect: &'a AtomicBool,
}

impl<S: Real, T: Real> Kernel<f64> for Locate<'_, S, T> {
    fn run<V: Vector<Float = f64>>(self, isa: V::Isa) {
        isa.run(
            #[inline(always)]
            move || self.locate::<V>(isa),
        );
    }
}

impl<S: Real, T: Real> Locate<'_, S, T> {
    #[inline(always)]
    fn locate<V: Vector<Float = f64>>(self, isa: V::Isa) {
        let Self { tiling, cell, positions, first, keys, unsorted, counts, suspect } = self;
        let last_tile = (counts.len() - 1) as u32;
        let mut cartesian = [[0.0; BLOCK]; 3];
        for (block, (keys, unsorted)) in keys.chunks_mut(BLOCK).zip(unsorted).enumerate() {
            read_block(positions, first + block * BLOCK, keys.len(), &mut cartesian);
            let mut tiles = [0.0; BLOCK];
            let mut squares = V::zero(isa);
            for axis in 0..3 {
                let mut coordinates = [0.0; BLOCK];
                let along = Axis::<V>::new::<T>(isa, tiling, cell, axis);
                for lane in (0..BLOCK / V::LANES).map(|vector| vector * V::LANES) {
                    let mut cells = along.shift;
                    for k in 0..3 {
                        cells = along.reciprocal[k].mul_add(V::load(isa, &cartesian[k][lane..]), cells);
                    }
                    squares = cells.mul_add(cells, squares);
                    let (tile, coordinate) = along.split(cells);
                    V::load(isa, &tiles[lane..]).mul_add(along.tiles, tile).store(&mut tiles[lane..]);
                    coordinate.store(&mut coordinates[lane..]);
                }
                for lane in 0..BLOCK {
                    unsorted[axis][lane] = T::narrow(coordinates[lane]);
                }
            }
            // A sum passes on NaN, which a maximum would drop.
            if !(0.0..0.5 * MAX_CELLS_AWAY * MAX_CELLS_AWAY).contains(&V::sums([squares; 3])[0]) {
                suspect.store(true, Relaxed);
            }
            for (key, tile) in keys.iter_mut().zip(&tiles) {
                *key = ((tile + rounder::<f64>()).to_bits() as u32).min(last_tile);
            }
            for &key in &*keys {
                counts[key as usize] += 1;
            }
        }
    }
}

/// The constants that take a position to a tile and a coordinate along one axis.
struct Axis<V> {
    reciprocal: [V; 3],
    /// Takes fractional coordinates to `w / K - 1/2`, which wraps by rounding.
    shift: V,
    /// `K / extent`.
    tiles_per_cell: V,
    middle: V,
    tiles: V,
    extent: V,
    centre: V,
    /// The ends of the mesh and the bounds of a coordinate, which rounding must not cross.
    start: V,
    end: V,
    bounds: [V; 2],
    rounder: V,
}

impl<V: Vector<Float = f64>> Axis<V> {
    #[inline(always)]
    fn new<T: Real>(isa: V::Isa, tiling: &Tiling, cell: &Cell, axis: usize) -> Self {
        let [points, extent, tiles] =
            [tiling.mesh[axis], tiling.extent[axis], tiling.counts[axis]].map(|n| n as f64);
        let [a, b, c] = cell.reciprocal()[axis];
        // A coordinate must round to a tap inside its tile, even after it is narrowed to `T`.
        let margin = extent * T::epsilon().widen();
        Self {
            reciprocal: [V::splat(isa, a), V::splat(isa, b), V::splat(isa, c)],
            shift: V::splat(isa, (1.0 - 0.5 * tiling.support as f64) / points - 0.5),
            tiles_per_cell: V::splat(isa, points / extent),
            middle: V::splat(isa, 0.5 * points / extent - 0.5),
            tiles: V::splat(isa, tiles),
            start: V::splat(isa, -0.5),
            extent: V::splat(isa, extent),
            centre: V::splat(isa, 0.5 * extent - 0.5),
            end: V::splat(isa, (points * (1.0 - 8.0 * f64::EPSILON) - margin) / extent - 0.5),
            bounds: [V::splat(isa, margin - 0.5), V::splat(isa, extent - 0.5 - margin)],
            rounder: V::splat(isa, rounder()),
        }
    }

    #[inline(always)]
    fn split(&self, cells: V) -> (V, V) {
        let wrapped = cells - self.round(cells);
        // This is `w / extent - 1/2`, so that rounding finds the tile.
        let in_tiles = wrapped.mul_add(self.tiles_per_cell, self.middle).min(self.end).max(self.start);
        let tile = self.round(in_tiles);
        let coordinate = (in_tiles - tile).mul_add(self.extent, self.centre);
        (tile, coordinate.max(self.bounds[0]).min(self.bounds[1]))
    }

    #[inline(always)]
    fn round(&self, value: V) -> V {
        (value + self.rounder) - self.rounder
    }
}

/// Copies `count` positions into one array per component.
#[inline(always)]
fn read_block<S: Real>(
    positions: Positions<'_, S>,
    first: usize,
    count: usize,
    block: &mut [[f64; BLOCK]; 3],
) {
    /// A stride known at compile time lets the compiler load whole vectors and shuffle them.
    #[inline(always)]
    fn deinterleave<S: Real, const STRIDE: usize>(values: &[S], block: &mut [[f64; BLOCK]; 3]) {
        let values = &values.as_chunks::<STRIDE>().0[..BLOCK];
        for index in 0..BLOCK {
            for axis in 0..3 {
                block[axis][index] = values[index][axis].widen();
            }
        }
    }

    let (axes, stride) = positions.raw();
    let values = &axes[0][first * stride..];
    match stride {
        3 if values.len() >= 3 * BLOCK => deinterleave::<S, 3>(values, block),
        4 if values.len() >= 4 * BLOCK => deinterleave::<S, 4>(values, block),
        _ => {
            for axis in 0..3 {
                let mut component = [S::zero(); BLOCK];
                copy_strided(&axes[axis][first * stride..], stride, &mut component[..count]);
                block[axis] = component.map(S::widen);
            }
        }
    }
}
