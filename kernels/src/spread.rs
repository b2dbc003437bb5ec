//! Spreading the charges of one column.
//!
//! ```text
//! for each tile, along x:
//!     mesh += the planes that the ring leaves behind
//!     for each charge:
//!         for z, x in the patch:                        along the lanes
//!             for y in 0..SUPPORT:
//!                 ring[y][z][x] += wy[y] * (q * wz[z] * wx[x])
//! ```

use core::ops::Range;

use crate::backend::{Precision, SupportKernel};
use crate::column::Column;
use crate::patch::{Patch, half_width};
use crate::simd::{Aligned, Isa, Vector};
use crate::weights::{BATCH, Batch, GROUP, Pieces, Record, Run};

pub(crate) struct SpreadColumn<'a, T> {
    pub(crate) pieces: &'a Pieces<T>,
    pub(crate) column: Column<'a, T>,
    /// All zero, before and after.
    pub(crate) ring: &'a mut [T],
    /// The x range of the strip.
    pub(crate) strip: Range<usize>,
    /// The strip's own planes of the mesh, and private planes for its halo.
    pub(crate) planes: [&'a mut [T]; 2],
}

impl<T: Precision> SupportKernel<T> for SpreadColumn<'_, T> {
    fn support(&self) -> usize {
        self.pieces.support
    }

    fn run<V: Vector<Float = T>, const SUPPORT: usize, const ROW: usize>(self, isa: V::Isa) {
        let Self { pieces, column, ring, strip, mut planes } = self;
        // The planes whose lanes hold charge.
        let mut held = strip.start..strip.start;
        let mut batch = Batch::<T, ROW>::new();
        let mut dealt = Aligned([[[T::zero(); 4]; GROUP]; BATCH / GROUP]);
        for (x, range) in column.tiles(strip.clone()) {
            if x + SUPPORT > held.start + ROW {
                column.flush::<ROW>(held.start..held.end.min(x), ring, strip.start, &mut planes);
                held.start = x;
            }
            held.end = x + SUPPORT;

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
                batch.evaluate::<V>(isa, pieces, Run { x, records, count });
                let (batch, records, ring, stride) = (&batch, &records[..count], &mut *ring, column.stride);
                isa.run(
                    #[inline(always)]
                    move || {
                        if const { half_width::<V, ROW>() } {
                            add_patches::<T, V::Half, SUPPORT, ROW>(
                                isa.narrower(),
                                batch,
                                records,
                                ring,
                                stride,
                            );
                        } else {
                            add_patches::<T, V, SUPPORT, ROW>(isa, batch, records, ring, stride);
                        }
                    },
                );
            }
        }
        column.flush::<ROW>(held, ring, strip.start, &mut planes);
    }
}

#[inline(always)]
fn add_patches<T: Precision, V: Vector<Float = T>, const SUPPORT: usize, const ROW: usize>(
    isa: V::Isa,
    batch: &Batch<T, ROW>,
    records: &[Record<T>],
    ring: &mut [T],
    stride: usize,
) {
    let (mut next, mut lap) = (0, 0);
    for _ in 0..records.len() {
        let charge = next % BATCH;
        let ended = next + GROUP >= records.len();
        lap += usize::from(ended);
        next = core::hint::select_unpredictable(ended, lap, next + GROUP);

        let patch = Patch::<V, SUPPORT, ROW>::new(isa, batch, charge, stride, ring.len());
        let value = V::splat(isa, records[charge][3]);
        let along_y = patch.along_y(&batch.weights);
        for part in 0..Patch::<V, SUPPORT, ROW>::PARTS {
            let along_x = value * patch.along_x(&batch.weights, part);
            for depth in 0..Patch::<V, SUPPORT, ROW>::DEPTH {
                let across = along_x * patch.along_z(&batch.weights, depth);
                for tap in 0..SUPPORT {
                    let start = patch.index(tap, depth, part);
                    // SAFETY: `Patch::new` checked the whole patch against this ring's length.
                    let lanes = unsafe { ring.get_unchecked_mut(start..start + V::LANES) };
                    along_y[tap].mul_add(across, V::load(isa, lanes)).store(lanes);
                }
            }
        }
    }
}
