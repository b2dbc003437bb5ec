//! Weights and slopes for a batch of charges.
//!
//! ```text
//! for each charge and axis:
//!     first = round(coordinate)               the first tap, counted from the tile's corner
//!     s = coordinate - first                  from -1/2 to 1/2
//!     for tap in 0..SUPPORT:
//!         weight[tap], slope[tap] = horner(pieces[axis][tap], s)
//! ```
//!
//! Taps run along the lanes, one row per charge, and a wide vector holds several charges' rows.

use kaiser_pme_core::limits::MAX_DEGREE;
use kaiser_pme_core::{Real, Table};

use crate::backend::{Precision, SupportKernel};
use crate::simd::{Isa, MAX_LANES, Vector, rounder};
use crate::tiling::row_length;

/// A located charge: its coordinates in its tile, less ½, and its value.
pub(crate) type Record<T> = [T; 4];

/// The records in the widest vector. They are read a group at a time, so that many must follow the
/// last one that counts.
pub(crate) const GROUP: usize = MAX_LANES / 4;

/// Charges per batch: enough that weights have left the store queue before they are read.
pub(crate) const BATCH: usize = 32;

/// The three axes' tables, laid out for Horner's rule across taps.
#[derive(Clone, Debug)]
#[repr(align(64))]
pub(crate) struct Pieces<T> {
    /// For each power, a vector's worth for x, x again, y and z. Each repeats the row, in which
    /// the lanes past the support are zero. With x there twice, a read from between the two turns it.
    coefficients: [[T; 4 * MAX_LANES]; MAX_DEGREE + 1],
    degree: usize,
    pub(crate) support: usize,
}

impl<T: Real> Pieces<T> {
    pub(crate) fn new(tables: &[Table; 3]) -> Self {
        let support = tables[0].support();
        let mut coefficients = [[T::zero(); 4 * MAX_LANES]; MAX_DEGREE + 1];
        for (part, axis) in [0, 0, 1, 2].into_iter().enumerate() {
            // A later tap lies farther right of the charge, so it reads an earlier piece.
            for (tap, piece) in tables[axis].pieces().rev().enumerate() {
                for (power, &coefficient) in piece.iter().enumerate() {
                    for lane in (tap..MAX_LANES).step_by(row_length(support)) {
                        coefficients[power][part * MAX_LANES + lane] = T::narrow(coefficient);
                    }
                }
            }
        }
        Self { coefficients, degree: tables.iter().map(Table::degree).fold(0, usize::max), support }
    }
}

/// Up to a batch of charges of one tile.
#[derive(Clone, Copy)]
pub(crate) struct Run<'a, T> {
    /// The tile's x, which decides the lane of the first tap in x.
    pub(crate) x: usize,
    /// `count` records, and the rest of the last one's group.
    pub(crate) records: &'a [Record<T>],
    pub(crate) count: usize,
}

/// One row per charge of a batch, between margins of zeros that shifted and wide reads may touch.
#[repr(align(64))]
pub(crate) struct Rows<T, const ROW: usize>([[T; ROW]; BATCH + 2 * GROUP]);

impl<T: Real, const ROW: usize> Rows<T, ROW> {
    pub(crate) fn per_axis() -> [Self; 3] {
        core::array::from_fn(|_| Self([[T::zero(); ROW]; BATCH + 2 * GROUP]))
    }

    /// A charge's row, moved `shift` lanes later. The zeros that come in are the tail of the row
    /// before, so the shift is only an unaligned read.
    #[inline(always)]
    pub(crate) fn shifted(&self, charge: usize, shift: usize) -> &[T] {
        &self.0.as_flattened()[(charge + GROUP) * ROW - shift..][..ROW + MAX_LANES]
    }

    #[inline(always)]
    fn starting_at(&mut self, charge: usize) -> &mut [T] {
        self.0[charge + GROUP..].as_flattened_mut()
    }
}

/// The first taps and the weights of a batch.
#[repr(C, align(64))]
pub(crate) struct Batch<T, const ROW: usize> {
    /// Each coordinate plus the rounder: the first tap is in the low bits.
    rounded: [Record<T>; BATCH],
    /// What the rounding left, from −½ to ½.
    offsets: [Record<T>; BATCH + GROUP],
    pub(crate) weights: [Rows<T, ROW>; 3],
}

impl<T: Precision, const ROW: usize> Batch<T, ROW> {
    pub(crate) fn new() -> Self {
        Self {
            rounded: [[T::zero(); 4]; BATCH],
            offsets: [[T::zero(); 4]; BATCH + GROUP],
            weights: Rows::per_axis(),
        }
    }

    /// Finds the weights of a run.
    pub(crate) fn evaluate<V: Vector<Float = T>>(
        &mut self,
        isa: V::Isa,
        pieces: &Pieces<T>,
        run: Run<'_, T>,
    ) {
        isa.run(
            #[inline(always)]
            move || self.horner::<V, 2>(isa, pieces, run, None),
        );
    }

    pub(crate) fn evaluate_with_slopes<V: Vector<Float = T>>(
        &mut self,
        isa: V::Isa,
        pieces: &Pieces<T>,
        run: Run<'_, T>,
        slopes: &mut [Rows<T, ROW>; 3],
    ) {
        isa.run(
            #[inline(always)]
            move || self.horner::<V, 1>(isa, pieces, run, Some(slopes)),
        );
    }

    /// Works on `VECTORS` vectors for each axis at once. Six independent chains of multiply-adds hide
    /// the latency of each, and still fit sixteen registers.
    #[inline(always)]
    fn horner<V: Vector<Float = T>, const VECTORS: usize>(
        &mut self,
        isa: V::Isa,
        pieces: &Pieces<T>,
        Run { x, records, count }: Run<'_, T>,
        mut slopes: Option<&mut [Rows<T, ROW>; 3]>,
    ) {
        let count = count.min(BATCH);
        let records = records[..count.next_multiple_of(GROUP)].as_flattened();
        let rounder = V::splat(isa, rounder());
        for index in (0..records.len() / V::LANES).map(|vector| vector * V::LANES) {
            let coordinates = V::load(isa, &records[index..]);
            let rounded = coordinates + rounder;
            rounded.store(&mut self.rounded.as_flattened_mut()[index..]);
            (coordinates - (rounded - rounder)).store(&mut self.offsets.as_flattened_mut()[index..]);
        }

        let [lower @ .., next, top] = &pieces.coefficients[..=pieces.degree] else { return };
        let starts = [MAX_LANES - x % ROW, 2 * MAX_LANES, 3 * MAX_LANES];
        let per_vector = V::LANES.div_ceil(ROW);
        for lane in (0..ROW.div_ceil(V::LANES)).map(|part| part * V::LANES) {
            for first in (0..count.div_ceil(VECTORS * per_vector)).map(|group| group * VECTORS * per_vector) {
                let [mut s, mut value, mut slope] = [[[V::zero(isa); 3]; VECTORS]; 3];
                for (v, axis) in chains(VECTORS) {
                    s[v][axis] = V::stretch::<ROW, 4>(
                        isa,
                        self.offsets[first + v * per_vector..].as_flattened(),
                        axis,
                    );
                    slope[v][axis] = V::load(isa, &top[starts[axis] + lane..]);
                    value[v][axis] =
                        slope[v][axis].mul_add(s[v][axis], V::load(isa, &next[starts[axis] + lane..]));
                }
                for coefficient in lower.iter().rev() {
                    for (v, axis) in chains(VECTORS) {
                        slope[v][axis] = slope[v][axis].mul_add(s[v][axis], value[v][axis]);
                        value[v][axis] = value[v][axis]
                            .mul_add(s[v][axis], V::load(isa, &coefficient[starts[axis] + lane..]));
                    }
                }
                for (v, axis) in chains(VECTORS) {
                    value[v][axis].store(&mut self.weights[axis].starting_at(first + v * per_vector)[lane..]);
                    if let Some(slopes) = &mut slopes {
                        slope[v][axis].store(&mut slopes[axis].starting_at(first + v * per_vector)[lane..]);
                    }
                }
            }
        }
    }

    /// Along y and z. Along x it is the tile's.
    #[inline(always)]
    pub(crate) fn first_taps(&self, charge: usize) -> [usize; 2] {
        let [_, y, z, _] = self.rounded[charge];
        [y.low_bits(), z.low_bits()]
    }
}

/// Each vector of a group, with each axis.
#[inline(always)]
fn chains(group: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..3 * group).map(|chain| (chain / 3, chain % 3))
}

/// Weights and slopes alone, for [`Kernels::weights`](crate::Kernels::weights).
pub(crate) struct Evaluate<'a, T> {
    pub(crate) pieces: &'a Pieces<T>,
    pub(crate) offsets: &'a [[T; 3]],
    pub(crate) weights: &'a mut [T],
    pub(crate) slopes: &'a mut [T],
}

impl<T: Precision> SupportKernel<T> for Evaluate<'_, T> {
    fn support(&self) -> usize {
        self.pieces.support
    }

    fn run<V: Vector<Float = T>, const SUPPORT: usize, const ROW: usize>(self, isa: V::Isa) {
        let (mut batch, mut slopes) = (Batch::<T, ROW>::new(), Rows::per_axis());
        let mut records = [[T::zero(); 4]; BATCH];
        let outputs =
            [self.weights, self.slopes].map(|output| output.as_chunks_mut::<SUPPORT>().0.chunks_exact_mut(3));
        let [mut all_weights, mut all_slopes] = outputs;
        for offsets in self.offsets.chunks(BATCH) {
            for (record, offset) in records.iter_mut().zip(offsets) {
                record[..3].copy_from_slice(offset);
            }
            batch.evaluate_with_slopes::<V>(
                isa,
                self.pieces,
                Run { x: 0, records: &records, count: offsets.len() },
                &mut slopes,
            );
            for (output, rows) in [(&mut all_weights, &batch.weights), (&mut all_slopes, &slopes)] {
                for (charge, taps) in (0..offsets.len()).zip(output) {
                    for axis in 0..3 {
                        taps[axis].copy_from_slice(&rows[axis].shifted(charge, 0)[..SUPPORT]);
                    }
                }
            }
        }
    }
}
