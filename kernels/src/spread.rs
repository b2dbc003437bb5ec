//! Spreading the charges of one tile.
//!
//! ```text
//! for each charge:
//!     for y, z in the patch:                            along the lanes
//!         for x in 0..SUPPORT:
//!             buffer[x][y][z] += wx[x] * (q * wy[y] * wz[z])
//! mesh += buffer, wrapping
//! ```

use kaiser_pme_core::Real;

use crate::backend::{Precision, SupportKernel};
use crate::simd::{Isa, Vector};
use crate::tiling::Tile;
use crate::weights::{BATCH, Batch, Patch, Pieces, Record};

pub(crate) struct SpreadTile<'a, T> {
    pub(crate) pieces: &'a Pieces<T>,
    pub(crate) tile: Tile,
    /// The tile's `count` records, and an overhang.
    pub(crate) records: &'a [Record<T>],
    pub(crate) count: usize,
    /// All zero, before and after.
    pub(crate) buffer: &'a mut [T],
    /// The strip's own planes of the mesh, and private planes for its halo in x.
    pub(crate) planes: [&'a mut [T]; 2],
}

impl<T: Precision> SupportKernel<T> for SpreadTile<'_, T> {
    fn support(&self) -> usize {
        self.pieces.support
    }

    fn run<V: Vector<Float = T>, const SUPPORT: usize, const ROW: usize>(self, isa: V::Isa) {
        let Self { pieces, tile, records, count, buffer, planes } = self;
        let mut batch = Batch::<T, ROW>::new();
        for first in (0..count).step_by(BATCH) {
            let (records, count) = (&records[first..], BATCH.min(count - first));
            batch.evaluate::<V>(isa, pieces, (records, count));
            let (batch, buffer) = (&batch, &mut *buffer);
            isa.run(
                #[inline(always)]
                move || add_patches::<T, V, SUPPORT, ROW>(isa, batch, &records[..count], buffer, tile.stride),
            );
        }
        flush::<T, V::Isa, ROW>(isa, tile, buffer, planes);
    }
}

#[inline(always)]
fn add_patches<T: Precision, V: Vector<Float = T>, const SUPPORT: usize, const ROW: usize>(
    isa: V::Isa,
    batch: &Batch<T, ROW>,
    records: &[Record<T>],
    buffer: &mut [T],
    stride: usize,
) {
    for charge in 0..records.len().min(BATCH) {
        let patch = Patch::<V, SUPPORT, ROW>::new(isa, batch, charge, stride, buffer.len());
        let value = V::splat(isa, records[charge][3]);
        let along_x = patch.along_x(&batch.weights);
        for part in 0..Patch::<V, SUPPORT, ROW>::PARTS {
            let along_z = value * patch.along_z(&batch.weights, part);
            for depth in 0..Patch::<V, SUPPORT, ROW>::DEPTH {
                let across = along_z * patch.along_y(&batch.weights, depth);
                for tap in 0..SUPPORT {
                    let start = patch.index(tap, depth, part);
                    // SAFETY: `Patch::new` checked the whole patch against this buffer's length.
                    let lanes = unsafe { buffer.get_unchecked_mut(start..start + V::LANES) };
                    along_x[tap].mul_add(across, V::load(isa, lanes)).store(lanes);
                }
            }
        }
    }
}

/// Adds the buffer to the mesh, and clears it.
fn flush<T: Real, I: Isa, const ROW: usize>(
    isa: I,
    tile: Tile,
    buffer: &mut [T],
    [own, halo]: [&mut [T]; 2],
) {
    isa.run(
        #[inline(always)]
        move || {
            let ([_, rows, line], first) = (tile.mesh, tile.origin[2]);
            let wrapped = tile.wrapped::<ROW>();
            let planes = own.chunks_exact_mut(rows * line).chain(halo.chunks_exact_mut(rows * line));
            for (plane, source) in planes.zip(buffer.chunks_exact_mut(tile.stride)) {
                for (first_row, run) in tile.runs() {
                    let pairs =
                        plane[run].chunks_exact_mut(line).zip(&source.as_chunks::<ROW>().0[first_row..]);
                    match wrapped {
                        None => pairs.for_each(|(line, row)| {
                            let target = &mut line[first..first + ROW];
                            let sum: [T; ROW] = core::array::from_fn(|lane| target[lane] + row[lane]);
                            target.copy_from_slice(&sum);
                        }),
                        Some(z) => {
                            pairs.for_each(|(line, row)| (0..ROW).for_each(|lane| line[z[lane]] += row[lane]))
                        }
                    }
                }
                source.fill(T::zero());
            }
        },
    );
}
