//! Spreading the charges of one column of tiles.
//!
//! ```text
//! for each charge:
//!     for y, z in the patch:                            along the lanes
//!         for x in 0..SUPPORT:
//!             buffer[x][y][z] += wx[x] * (q * wy[y] * wz[z])
//! mesh += buffer, wrapping
//! ```

use crate::backend::{Precision, SupportKernel};
use crate::simd::{Aligned, Isa, Vector};
use crate::tile::Column;
use crate::weights::{BATCH, Batch, GROUP, Patch, Pieces, Record, half_width};

pub(crate) struct SpreadColumn<'a, T> {
    pub(crate) pieces: &'a Pieces<T>,
    pub(crate) column: Column<'a, T>,
    /// All zero, before and after.
    pub(crate) buffer: &'a mut [T],
    /// The strip's own planes of the mesh, and private planes for its halo in x.
    pub(crate) planes: [&'a mut [T]; 2],
}

impl<T: Precision> SupportKernel<T> for SpreadColumn<'_, T> {
    fn support(&self) -> usize {
        self.pieces.support
    }

    fn run<V: Vector<Float = T>, const SUPPORT: usize, const ROW: usize>(self, isa: V::Isa) {
        let Self { pieces, column, buffer, mut planes } = self;
        let mut batch = Batch::<T, ROW>::new();
        let mut dealt = Aligned([[[T::zero(); 4]; GROUP]; BATCH / GROUP]);
        for (tile, range) in column.tiles() {
            // Charges that follow each other are often neighbours, and a load that partly overlaps a
            // recent store stalls. So groups are dealt to the batches like cards, and a batch is
            // walked across its groups.
            let groups = &column.records[range.start..].as_chunks::<GROUP>().0[..range.len().div_ceil(GROUP)];
            let batches = range.len().div_ceil(BATCH);
            for first in 0..batches {
                let (mut count, mut next) = (0, first);
                while next < groups.len() {
                    dealt.0[count / GROUP] = groups[next];
                    count += GROUP.min(range.len() - next * GROUP);
                    next += batches;
                }
                let records = dealt.0.as_flattened();
                batch.evaluate::<V>(isa, pieces, (records, count));
                let (batch, records, buffer) = (&batch, &records[..count], &mut *buffer);
                isa.run(
                    #[inline(always)]
                    move || {
                        if const { half_width::<V, ROW>() } {
                            add_patches::<T, V::Half, SUPPORT, ROW>(
                                isa.narrower(),
                                batch,
                                records,
                                buffer,
                                tile.stride,
                            );
                        } else {
                            add_patches::<T, V, SUPPORT, ROW>(isa, batch, records, buffer, tile.stride);
                        }
                    },
                );
            }
            tile.flush::<V, ROW>(isa, buffer, &mut planes);
        }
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
    let (mut next, mut lap) = (0, 0);
    for _ in 0..records.len() {
        let charge = next % BATCH;
        let ended = next + GROUP >= records.len();
        lap += usize::from(ended);
        next = core::hint::select_unpredictable(ended, lap, next + GROUP);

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
