//! A batch of charges, made ready for their patches.
//!
//! ```text
//! for each charge:                            along the lanes
//!     for each axis:
//!         first = round(coordinate)           the first tap, counted from the tile's corner
//!         s = coordinate - first              from -1/2 to 1/2
//!         weights = pieces(s)
//!     slab, shift = divmod(first tap in x, step)
//!     transpose the weights that a patch takes along its lanes
//! ```

use kaiser_pme_core::Real;

use super::pieces::{Curvatures, Lanes, Pieces, Polynomials};
use crate::layout::{BATCH, Records, Tiling, row_length, step, vectors};
use crate::simd::{Aligned, Isa, Vector, rounder, unzip, zip};

/// Where the charges of a batch lie in their slabs.
#[repr(C, align(64))]
pub(crate) struct Batch<T> {
    offsets: [[T; BATCH]; 3],
    pub(crate) charges: [T; BATCH],
    /// The first row of each patch among the slabs, plus the rounder.
    pub(super) rows: [T; BATCH],
    /// The lane of the first tap in x, plus the rounder.
    pub(super) shifts: [T; BATCH],
    pub(crate) count: usize,
    /// The rows in a tile, in a slab, and from one y to the next.
    strides: [T; 3],
}

impl<T: Real> Batch<T> {
    pub(crate) fn new(tiling: &Tiling) -> Self {
        let (zeros, slab) = ([T::zero(); BATCH], &tiling.slab);
        let strides = [slab.rows * slab.count(tiling.extent[0]), slab.rows, slab.pitch]
            .map(|rows| T::narrow(f64::from(rows as u32)));
        Self { offsets: [zeros; 3], charges: zeros, rows: zeros, shifts: zeros, count: 0, strides }
    }

    /// Takes the records from slot `first` on.
    pub(crate) fn load<V: Vector<Float = T>, const SUPPORT: usize>(
        &mut self,
        isa: V::Isa,
        records: &Records<'_, T>,
        first: usize,
    ) {
        self.count = (records.slots.end - first).min(BATCH);
        let floats: &[T; 4 * BATCH] =
            records.floats[4 * first..].first_chunk().expect("a batch more may be read");
        match records.tiles {
            Some(tiles) => isa.run(
                #[inline(always)]
                move || {
                    self.place::<V, SUPPORT, false>(isa, floats);
                    let tile_rows = self.strides[0];
                    for (row, &tile) in self.rows.iter_mut().zip(&tiles[first..]) {
                        *row += T::narrow(f64::from(tile as u16)) * tile_rows;
                    }
                },
            ),
            None => isa.run(
                #[inline(always)]
                move || self.place::<V, SUPPORT, true>(isa, floats),
            ),
        }
    }

    #[inline(always)]
    fn place<V: Vector<Float = T>, const SUPPORT: usize, const ZIPPED: bool>(
        &mut self,
        isa: V::Isa,
        floats: &[T; 4 * BATCH],
    ) {
        let (slab_rows, pitch) = (V::splat(isa, self.strides[1]), V::splat(isa, self.strides[2]));
        let (rounder, step) = (V::splat(isa, rounder()), step::<T>(SUPPORT) as f64);
        for first in vectors::<V>(self.count) {
            let (mut fields, mut taps) = ([rounder; 4], [rounder; 3]);
            for k in 0..4 {
                fields[k] = V::load(
                    isa,
                    &floats[if ZIPPED { 4 * first + k * V::LANES } else { k * BATCH + first }..],
                );
            }
            if ZIPPED {
                fields = unzip(fields);
            }
            for axis in 0..3 {
                taps[axis] = fields[axis].nearest(isa);
                (fields[axis] - taps[axis]).store(&mut self.offsets[axis][first..]);
            }
            fields[3].store(&mut self.charges[first..]);
            let mut slab = taps[0];
            if step > 1.0 {
                // (tap + ½)/step − ½ is never near a tie, and rounds to floor(tap/step).
                let (scale, shift) = (V::constant(isa, 1.0 / step), V::constant(isa, 0.5 / step - 0.5));
                slab = taps[0].mul_add(scale, shift).nearest(isa);
                slab.mul_add(V::constant(isa, -step), taps[0] + rounder).store(&mut self.shifts[first..]);
            }
            slab.mul_add(slab_rows, taps[1].mul_add(pitch, taps[2] + rounder)).store(&mut self.rows[first..]);
        }
    }
}

/// The rows of zeros before a batch's rows, which shifted reads touch. They fill whole cache lines.
pub(super) const MARGIN: usize = 4;

/// The weights of a batch, or one of their derivatives.
#[repr(C, align(64))]
pub(crate) struct Taps<T, const SUPPORT: usize, const REACH: usize> {
    /// Along x: a row for each charge, which ends in zeros.
    pub(super) x: [[T; REACH]; MARGIN + BATCH],
    /// Along z in the same way, if a vector spans several z.
    pub(super) z: [[T; REACH]; BATCH],
    /// Along y and z: by tap, then by charge.
    pub(crate) across: [[Lanes<T>; SUPPORT]; 2],
}

impl<T: Real, const SUPPORT: usize, const REACH: usize> Taps<T, SUPPORT, REACH> {
    pub(crate) fn new() -> Self {
        Self { x: [[T::zero(); _]; _], z: [[T::zero(); _]; _], across: [[[T::zero(); _]; _]; _] }
    }

    /// Those in x are multiplied by the `charges`, if there are any.
    pub(crate) fn weights<V: Vector<Float = T>>(
        &mut self,
        isa: V::Isa,
        pieces: &Pieces<T>,
        batch: &Batch<T>,
        charges: Option<&[T; BATCH]>,
    ) {
        self.fill::<V>(isa, &pieces.weights, batch, charges);
    }

    pub(crate) fn slopes<V: Vector<Float = T>>(&mut self, isa: V::Isa, pieces: &Pieces<T>, batch: &Batch<T>) {
        self.fill::<V>(isa, &pieces.slopes, batch, None);
    }

    pub(crate) fn curvatures<V: Vector<Float = T>>(
        &mut self,
        isa: V::Isa,
        axes: &Curvatures<T>,
        batch: &Batch<T>,
    ) {
        self.fill::<V>(isa, &axes.0, batch, None);
    }

    fn fill<V: Vector<Float = T>>(
        &mut self,
        isa: V::Isa,
        axes: &[Polynomials<T>; 3],
        batch: &Batch<T>,
        charges: Option<&[T; BATCH]>,
    ) {
        let Self { x, across: [y, z], .. } = self;
        // Those in x borrow the place of those in y until they are transposed.
        axes[0].evaluate(&batch.offsets[0], batch.count, y);
        to_rows::<V, SUPPORT, REACH>(
            isa,
            y,
            charges,
            &mut x[MARGIN..][..batch.count.next_multiple_of(V::LANES)],
        );
        axes[1].evaluate(&batch.offsets[1], batch.count, y);
        axes[2].evaluate(&batch.offsets[2], batch.count, z);
    }

    /// Transposes those in z too, if the patches need that.
    pub(crate) fn turn_z<V: Vector<Float = T>>(&mut self, isa: V::Isa, batch: &Batch<T>) {
        if const { V::LANES > row_length::<T>(SUPPORT) } {
            to_rows::<V, SUPPORT, REACH>(
                isa,
                &self.across[1],
                None,
                &mut self.z[..batch.count.next_multiple_of(V::LANES)],
            );
        }
    }
}

fn to_rows<V: Vector, const SUPPORT: usize, const ROW: usize>(
    isa: V::Isa,
    taps: &[Lanes<V::Float>; SUPPORT],
    factors: Option<&[V::Float; BATCH]>,
    rows: &mut [[V::Float; ROW]],
) {
    isa.run(
        #[inline(always)]
        move || {
            for (first, rows) in vectors::<V>(rows.len()).zip(rows.chunks_exact_mut(V::LANES)) {
                let mut fields = [V::zero(isa); ROW];
                for tap in 0..SUPPORT.min(ROW) {
                    fields[tap] = V::load(isa, &taps[tap][first..]);
                    if let Some(factors) = factors {
                        fields[tap] = fields[tap] * V::load(isa, &factors[first..]);
                    }
                }
                let zipped = zip(fields);
                for k in 0..ROW {
                    zipped[k].store(&mut rows.as_flattened_mut()[k * V::LANES..]);
                }
            }
        },
    );
}

/// Weights and slopes alone, for [`Kernels::weights`](crate::Kernels::weights).
pub(crate) fn weights_by_charge<V: Vector, const SUPPORT: usize, const REACH: usize>(
    isa: V::Isa,
    pieces: &Pieces<V::Float>,
    offsets: &[[V::Float; 3]],
    outputs: [&mut [V::Float]; 2],
) {
    let zero = V::Float::default();
    let (mut along, mut taps, mut rows) =
        ([zero; BATCH], [[zero; _]; SUPPORT], Aligned([[zero; REACH]; BATCH]));
    for (axes, output) in [&pieces.weights, &pieces.slopes].into_iter().zip(outputs) {
        let output = output.as_chunks_mut::<SUPPORT>().0.as_chunks_mut::<3>().0;
        for (offsets, output) in offsets.chunks(BATCH).zip(output.chunks_mut(BATCH)) {
            for axis in 0..3 {
                along.iter_mut().zip(offsets).for_each(|(along, offset)| *along = offset[axis]);
                axes[axis].evaluate(&along, offsets.len(), &mut taps);
                to_rows::<V, SUPPORT, REACH>(isa, &taps, None, &mut rows.0);
                for (output, row) in output.iter_mut().zip(&rows.0) {
                    output[axis].copy_from_slice(&row[..SUPPORT]);
                }
            }
        }
    }
}
