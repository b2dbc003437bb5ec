//! Gathering at the charges of one column of tiles.
//!
//! ```text
//! buffer = mesh, wrapping
//! for each charge:
//!     for y, z in the patch:                            along the lanes
//!         value = sum over x of wx[x] * buffer[x][y][z]
//!         slope = sum over x of dx[x] * buffer[x][y][z]
//!         gradient += (slope * wy[y] * wz[z], value * dy[y] * wz[z], value * wy[y] * dz[z])
//! sum across lanes, for a vector's worth of charges at once
//! ```

use crate::backend::{Precision, SupportKernel};
use crate::simd::{Aligned, Isa, Square, Vector};
use crate::tile::Column;
use crate::weights::{BATCH, Batch, Patch, Pieces, Record, Rows, half_width};

/// What is gathered, and from where.
#[derive(Clone, Copy)]
pub(crate) enum Source<'a, T> {
    /// The value of one mesh, as the first of a charge's three results.
    Value(&'a [T]),
    /// A force from the gradient of one mesh, taken with the window's slope.
    Gradient(&'a [T]),
    /// A force from three meshes that hold a gradient.
    Three([&'a [T]; 3]),
}

impl<'a, T> Source<'a, T> {
    pub(crate) fn meshes(&self) -> &[&'a [T]] {
        match self {
            Self::Value(mesh) | Self::Gradient(mesh) => core::slice::from_ref(mesh),
            Self::Three(meshes) => meshes,
        }
    }
}

pub(crate) struct GatherColumn<'a, T> {
    pub(crate) pieces: &'a Pieces<T>,
    pub(crate) column: Column<'a, T>,
    pub(crate) source: Source<'a, T>,
    /// The force on a unit charge per unit of gradient along each mesh axis.
    pub(crate) to_force: &'a [[T; 3]; 3],
    /// One buffer per mesh.
    pub(crate) buffers: &'a mut [T],
    /// One result per record of the column.
    pub(crate) results: &'a mut [[T; 3]],
}

/// Three vectors per charge of a batch, still to be summed across lanes.
type Unsummed<V> = [[V; BATCH]; 3];

impl<T: Precision> SupportKernel<T> for GatherColumn<'_, T> {
    fn support(&self) -> usize {
        self.pieces.support
    }

    fn run<V: Vector<Float = T>, const SUPPORT: usize, const ROW: usize>(self, isa: V::Isa) {
        if const { half_width::<V, ROW>() } {
            self.gather::<V, V::Half, SUPPORT, ROW>(isa, isa.narrower())
        } else {
            self.gather::<V, V, SUPPORT, ROW>(isa, isa)
        }
    }
}

impl<T: Precision> GatherColumn<'_, T> {
    /// Weights are found with the vectors `W`, and patches are read with `V`.
    fn gather<W: Vector<Float = T>, V: Vector<Float = T>, const SUPPORT: usize, const ROW: usize>(
        self,
        wide: W::Isa,
        isa: V::Isa,
    ) {
        let Self { pieces, column, source, to_force, buffers, mut results } = self;
        let length = buffers.len() / source.meshes().len();
        let (mut batch, mut slopes) = (Batch::<T, ROW>::new(), Rows::per_axis());
        let mut unsummed = isa.run(
            #[inline(always)]
            || [[V::zero(isa); BATCH]; 3],
        );
        // What no tile covers meets only zero weights, but it must not be NaN.
        buffers.fill(T::zero());

        for (tile, range) in column.tiles() {
            for (mesh, buffer) in source.meshes().iter().zip(buffers.chunks_exact_mut(length)) {
                tile.fill::<W, ROW>(wide, mesh, buffer);
            }
            for first in range.clone().step_by(BATCH) {
                let (records, count) = (&column.records[first..], BATCH.min(range.end - first));
                if let Source::Gradient(_) = source {
                    batch.evaluate_with_slopes::<W>(wide, pieces, (records, count), &mut slopes);
                    let (batch, slopes, buffer, [x, y, z]) = (&batch, &slopes, &*buffers, &mut unsummed);
                    wide.run(
                        #[inline(always)]
                        move || {
                            for charge in 0..count.min(BATCH) {
                                [x[charge], y[charge], z[charge]] = gradient::<T, V, SUPPORT, ROW>(
                                    isa,
                                    batch,
                                    slopes,
                                    charge,
                                    buffer,
                                    tile.stride,
                                );
                            }
                        },
                    );
                } else {
                    batch.evaluate::<W>(wide, pieces, (records, count));
                    for (buffer, values) in buffers.chunks_exact(length).zip(&mut unsummed) {
                        let batch = &batch;
                        wide.run(
                            #[inline(always)]
                            move || {
                                for charge in 0..count.min(BATCH) {
                                    values[charge] =
                                        value::<T, V, SUPPORT, ROW>(isa, batch, charge, buffer, tile.stride);
                                }
                            },
                        );
                    }
                }
                let finished;
                (finished, results) = results.split_at_mut(count);
                let to_force = (!matches!(source, Source::Value(_))).then_some(to_force);
                finish(isa, &unsummed, records, to_force, finished);
            }
        }
    }
}

/// Sums across lanes and makes forces, with charges along the lanes.
///
/// Done charge by charge, this is one long chain of dependent shuffles that costs more than the
/// interpolation itself.
fn finish<T: Precision, V: Vector<Float = T>>(
    isa: V::Isa,
    unsummed: &Unsummed<V>,
    records: &[Record<T>],
    to_force: Option<&[[T; 3]; 3]>,
    results: &mut [[T; 3]],
) {
    isa.run(
        #[inline(always)]
        move || {
            let mut components = Aligned([[T::zero(); BATCH]; 3]);
            for first in (0..results.len().min(BATCH).div_ceil(V::LANES)).map(|group| group * V::LANES) {
                let mut sums = [V::zero(isa); 3];
                for axis in 0..3 {
                    let mut square = Square::zero(isa);
                    for lane in 0..V::LANES {
                        square.0[lane] = unsummed[axis][first + lane];
                    }
                    sums[axis] = square.row_sums();
                }
                for k in 0..3 {
                    let mut component = sums[k];
                    if let Some([a, b, c]) = to_force {
                        component = sums[0] * V::splat(isa, a[k]);
                        component = sums[1].mul_add(V::splat(isa, b[k]), component);
                        component = sums[2].mul_add(V::splat(isa, c[k]), component);
                    }
                    component.store(&mut components.0[k][first..]);
                }
            }
            for (charge, (result, record)) in results.iter_mut().zip(records).enumerate().take(BATCH) {
                let scale = if to_force.is_some() { record[3] } else { T::one() };
                *result = [
                    scale * components.0[0][charge],
                    scale * components.0[1][charge],
                    scale * components.0[2][charge],
                ];
            }
        },
    );
}

/// The interpolated value, still to be summed across lanes.
#[inline(always)]
fn value<T: Precision, V: Vector<Float = T>, const SUPPORT: usize, const ROW: usize>(
    isa: V::Isa,
    batch: &Batch<T, ROW>,
    charge: usize,
    buffer: &[T],
    stride: usize,
) -> V {
    let patch = Patch::<V, SUPPORT, ROW>::new(isa, batch, charge, stride, buffer.len());
    let along_x = patch.along_x(&batch.weights);
    let mut total = V::zero(isa);
    for part in 0..Patch::<V, SUPPORT, ROW>::PARTS {
        let mut row = V::zero(isa);
        for depth in 0..Patch::<V, SUPPORT, ROW>::DEPTH {
            let mut value = V::zero(isa);
            for tap in 0..SUPPORT {
                let start = patch.index(tap, depth, part);
                // SAFETY: `Patch::new` checked the whole patch against this buffer's length.
                let lanes = V::load(isa, unsafe { buffer.get_unchecked(start..start + V::LANES) });
                value = along_x[tap].mul_add(lanes, value);
            }
            row = value.mul_add(patch.along_y(&batch.weights, depth), row);
        }
        total = row.mul_add(patch.along_z(&batch.weights, part), total);
    }
    total
}

/// The interpolated gradient along the mesh's axes, still to be summed across lanes.
#[inline(always)]
fn gradient<T: Precision, V: Vector<Float = T>, const SUPPORT: usize, const ROW: usize>(
    isa: V::Isa,
    batch: &Batch<T, ROW>,
    slopes: &[Rows<T, ROW>; 3],
    charge: usize,
    buffer: &[T],
    stride: usize,
) -> [V; 3] {
    let patch = Patch::<V, SUPPORT, ROW>::new(isa, batch, charge, stride, buffer.len());
    let (weight_x, slope_x) = (patch.along_x(&batch.weights), patch.along_x(slopes));
    let mut total = [V::zero(isa); 3];
    for part in 0..Patch::<V, SUPPORT, ROW>::PARTS {
        let mut row = [V::zero(isa); 3];
        for depth in 0..Patch::<V, SUPPORT, ROW>::DEPTH {
            let [mut value, mut slope] = [V::zero(isa); 2];
            for tap in 0..SUPPORT {
                let start = patch.index(tap, depth, part);
                // SAFETY: `Patch::new` checked the whole patch against this buffer's length.
                let lanes = V::load(isa, unsafe { buffer.get_unchecked(start..start + V::LANES) });
                value = weight_x[tap].mul_add(lanes, value);
                slope = slope_x[tap].mul_add(lanes, slope);
            }
            let (weight_y, slope_y) = (patch.along_y(&batch.weights, depth), patch.along_y(slopes, depth));
            row = [
                slope.mul_add(weight_y, row[0]),
                value.mul_add(slope_y, row[1]),
                value.mul_add(weight_y, row[2]),
            ];
        }
        let (weight_z, slope_z) = (patch.along_z(&batch.weights, part), patch.along_z(slopes, part));
        total = [
            row[0].mul_add(weight_z, total[0]),
            row[1].mul_add(weight_z, total[1]),
            row[2].mul_add(slope_z, total[2]),
        ];
    }
    total
}
