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
use crate::simd::{Aligned, Isa, MAX_LANES, Vector, rounder};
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
            let (mut in_range, mut block_records) = (true, Aligned([[T::zero(); 4]; BLOCK]));
            for (block, (slots, [x, y, z])) in slots.chunks_mut(BLOCK).zip(unsorted).enumerate() {
                let first = (part * blocks + block) * BLOCK;
                let mut q = [S::one(); BLOCK];
                if let Some((values, stride)) = charges.as_ref().map(Charges::raw) {
                    copy_strided(&values[first * stride..], stride, &mut q[..slots.len()]);
                }
                in_range &= q.iter().fold(true, |all, q| all & (q.abs() <= S::narrow(MAX_CHARGE)));
                interleave([x, y, z], &q, &mut block_records.0);
                for (slot, &record) in slots.iter_mut().zip(&block_records.0) {
                    let cursor = &mut cursors[*slot as usize];
                    *slot = *cursor;
                    *cursor += 1;
                    // SAFETY: each share counted these same keys, and the running sum above gave it
                    // that many slots of each tile for its own. So no slot is written twice.
                    unsafe { records.write(*slot as usize, record) };
                }
            }
            suspect.fetch_or(!in_range, Relaxed);
        });
        charges.filter(|_| suspect.load(Relaxed)).map_or(Ok(()), |charges| charges.check())
    }
}

/// Apart from the scatter, this vectorizes, and leaves the scatter one store per record.
#[inline(never)]
fn interleave<S: Real, T: Real>(
    [x, y, z]: [&[T; BLOCK]; 3],
    q: &[S; BLOCK],
    records: &mut [Record<T>; BLOCK],
) {
    for index in 0..BLOCK {
        records[index] = [x[index], y[index], z[index], T::narrow(q[index].widen())];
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
        let Self { tiling, cell, positions, first, keys, unsorted, counts, suspect } = self;
        let axes = &[0, 1, 2].map(|axis| Axis::new::<T>(tiling, cell, axis));
        let last_tile = (counts.len() - 1) as u32;
        let mut cartesian = Aligned([[0.0; BLOCK]; 3]);
        for (block, (keys, unsorted)) in keys.chunks_mut(BLOCK).zip(unsorted).enumerate() {
            let (cartesian, count) = (&mut cartesian.0, keys.len());
            isa.run(
                #[inline(always)]
                || read_block(positions, first + block * BLOCK, count, cartesian),
            );
            let mut tiles = Aligned([0; BLOCK]);
            let (cartesian, tiles) = (&*cartesian, &mut tiles.0);
            let squares = isa.run(
                #[inline(always)]
                || locate_block::<V, T>(isa, axes, cartesian, unsorted, tiles),
            );
            // A sum passes on NaN, which a maximum would drop.
            if !(0.0..0.5 * MAX_CELLS_AWAY * MAX_CELLS_AWAY).contains(&squares) {
                suspect.store(true, Relaxed);
            }
            for (key, &tile) in keys.iter_mut().zip(&*tiles) {
                *key = tile.min(last_tile);
                counts[*key as usize] += 1;
            }
        }
    }
}

/// The constants that take a position to a tile and a coordinate along one axis.
struct Axis {
    reciprocal: [f64; 3],
    /// Takes fractional coordinates to `w / K - 1/2`, which wraps by rounding.
    shift: f64,
    /// These take that to `w / extent - 1/2`, which rounds to the tile.
    tiles_per_cell: f64,
    middle: f64,
    /// The end of the mesh in those units, less a margin for rounding.
    end: f64,
    tiles: f64,
    extent: f64,
    centre: f64,
    /// The greatest coordinate that rounds to a tap inside the tile, even once it is narrowed.
    last: f64,
}

impl Axis {
    fn new<T: Real>(tiling: &Tiling, cell: &Cell, axis: usize) -> Self {
        let [points, extent, tiles] =
            [tiling.mesh[axis], tiling.extent[axis], tiling.counts[axis]].map(|n| n as f64);
        let (tiles_per_cell, margin) = (points / extent, extent * T::epsilon().widen());
        Self {
            reciprocal: cell.reciprocal()[axis],
            shift: (1.0 - 0.5 * tiling.support as f64) / points - 0.5,
            tiles_per_cell,
            // Both terms are exact, since there is at least one tile. So the start of the mesh is
            // exactly -1/2, which rounds to tile 0 and tap 0.
            middle: 0.5 * tiles_per_cell - 0.5,
            end: (points * (1.0 - 8.0 * f64::EPSILON) - margin) / extent - 0.5,
            tiles,
            extent,
            centre: 0.5 * extent - 0.5,
            last: extent - 0.5 - margin,
        }
    }
}

/// Returns the sum of the squared fractional coordinates, to check them by.
#[inline(always)]
fn locate_block<V: Vector<Float = f64>, T: Real>(
    isa: V::Isa,
    axes: &[Axis; 3],
    cartesian: &[[f64; BLOCK]; 3],
    coordinates: &mut [[T; BLOCK]; 3],
    tiles: &mut [u32; BLOCK],
) -> f64 {
    let rounder = V::splat(isa, rounder());
    let mut squares = [V::zero(isa); 3];
    // Two short loops overlap better than one long chain of dependent operations.
    let mut in_tiles = Aligned([[0.0; BLOCK]; 3]);
    for lane in (0..BLOCK / V::LANES).map(|vector| vector * V::LANES) {
        for (index, axis) in axes.iter().enumerate() {
            let mut cells = V::splat(isa, axis.shift);
            for k in 0..3 {
                cells = V::splat(isa, axis.reciprocal[k]).mul_add(V::load(isa, &cartesian[k][lane..]), cells);
            }
            squares[index] = cells.mul_add(cells, squares[index]);
            let wrapped = cells - ((cells + rounder) - rounder);
            let scaled = wrapped.mul_add(V::splat(isa, axis.tiles_per_cell), V::splat(isa, axis.middle));
            scaled.min(V::splat(isa, axis.end)).store(&mut in_tiles.0[index][lane..]);
        }
    }
    for lane in (0..BLOCK / V::LANES).map(|vector| vector * V::LANES) {
        let (mut key, mut lanes) = (V::zero(isa), [0.0; MAX_LANES]);
        for index in [1, 2, 0] {
            // In the order that numbers the tiles.
            let axis = &axes[index];
            let in_tiles = V::load(isa, &in_tiles.0[index][lane..]);
            let tile = (in_tiles + rounder) - rounder;
            key = key.mul_add(V::splat(isa, axis.tiles), tile);
            let coordinate =
                (in_tiles - tile).mul_add(V::splat(isa, axis.extent), V::splat(isa, axis.centre));
            coordinate.min(V::splat(isa, axis.last)).store(&mut lanes);
            (0..V::LANES).for_each(|k| coordinates[index][lane + k] = T::narrow(lanes[k]));
        }
        (key + rounder).store(&mut lanes);
        (0..V::LANES).for_each(|k| tiles[lane + k] = lanes[k].to_bits() as u32);
    }
    (squares[0] + squares[1] + squares[2]).sum()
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
