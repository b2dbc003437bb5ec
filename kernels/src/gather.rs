//! Gathering at the charges of one tile.
//!
//! ```text
//! buffer = mesh, wrapping
//! for each charge:
//!     for y, z in the patch:                            along the lanes
//!         value = sum over x of wx[x] * buffer[x][y][z]
//!         slope = sum over x of dx[x] * buffer[x][y][z]
//!         gradient += (slope * wy[y] * wz[z], value * dy[y] * wz[z], value * wy[y] * dz[z])
//!     sum the gradient across lanes, once
//! ```

use kaiser_pme_core::Real;

use crate::backend::{Precision, SupportKernel};
use crate::simd::{Isa, Vector};
use crate::tiling::Tile;
use crate::weights::{BATCH, Batch, Patch, Pieces, Record, Rows};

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

pub(crate) struct GatherTile<'a, T> {
    pub(crate) pieces: &'a Pieces<T>,
    pub(crate) tile: Tile,
    /// One record for each result, and an overhang.
    pub(crate) records: &'a [Record<T>],
    pub(crate) source: Source<'a, T>,
    /// The force on a unit charge per unit of gradient along each mesh axis.
    pub(crate) to_force: &'a [[T; 4]; 3],
    /// One buffer per mesh. What the tile does not cover must be finite, as it meets zero weights.
    pub(crate) buffers: &'a mut [T],
    pub(crate) results: &'a mut [[T; 3]],
}

impl<T: Precision> SupportKernel<T> for GatherTile<'_, T> {
    fn support(&self) -> usize {
        self.pieces.support
    }

    fn run<V: Vector<Float = T>, const SUPPORT: usize, const ROW: usize>(self, isa: V::Isa) {
        let Self { pieces, tile, records, source, to_force, buffers, results } = self;
        let length = buffers.len() / source.meshes().len();
        for (mesh, buffer) in source.meshes().iter().zip(buffers.chunks_exact_mut(length)) {
            fill::<T, V::Isa, ROW>(isa, tile, mesh, buffer);
        }

        let (mut batch, mut slopes) = (Batch::<T, ROW>::new(), Rows::per_axis());
        let buffers = &*buffers;
        for (index, results) in results.chunks_mut(BATCH).enumerate() {
            let (records, count) = (&records[index * BATCH..], results.len());
            if let Source::Gradient(_) = source {
                batch.evaluate_with_slopes::<V>(isa, pieces, (records, count), &mut slopes);
                let (batch, slopes) = (&batch, &slopes);
                isa.run(
                    #[inline(always)]
                    move || {
                        let to_force = *to_force;
                        for charge in 0..count.min(BATCH) {
                            let gradient = gradient::<T, V, SUPPORT, ROW>(
                                isa,
                                batch,
                                slopes,
                                charge,
                                buffers,
                                tile.stride,
                            );
                            results[charge] = force(V::sums(gradient), records[charge][3], &to_force);
                        }
                    },
                );
            } else {
                batch.evaluate::<V>(isa, pieces, (records, count));
                let batch = &batch;
                isa.run(
                    #[inline(always)]
                    move || {
                        for charge in 0..count.min(BATCH) {
                            let mut values = [V::zero(isa); 3];
                            for mesh in 0..source.meshes().len() {
                                let buffer = &buffers[mesh * length..][..length];
                                values[mesh] =
                                    value::<T, V, SUPPORT, ROW>(isa, batch, charge, buffer, tile.stride);
                            }
                            results[charge] = match source {
                                Source::Value(_) => V::sums(values),
                                _ => force(V::sums(values), records[charge][3], to_force),
                            };
                        }
                    },
                );
            }
        }
    }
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

/// The rows of `to_force` have a fourth lane so that this compiles to a few short vector operations.
#[inline(always)]
fn force<T: Real>([x, y, z]: [T; 3], charge: T, to_force: &[[T; 4]; 3]) -> [T; 3] {
    let [a, b, c] = to_force;
    let force: [T; 4] = core::array::from_fn(|k| charge * (x * a[k] + y * b[k] + z * c[k]));
    [force[0], force[1], force[2]]
}

/// Copies a tile and its halo from the mesh.
fn fill<T: Real, I: Isa, const ROW: usize>(isa: I, tile: Tile, mesh: &[T], buffer: &mut [T]) {
    isa.run(
        #[inline(always)]
        move || {
            let ([_, rows, line], first) = (tile.mesh, tile.origin[2]);
            let wrapped = tile.wrapped::<ROW>();
            let from_origin = mesh[tile.origin[0] * rows * line..].chunks_exact(rows * line);
            let planes = from_origin.chain(mesh.chunks_exact(rows * line)).take(tile.reach[0]);
            for (plane, target) in planes.zip(buffer.chunks_exact_mut(tile.stride)) {
                for (first_row, run) in tile.runs() {
                    let pairs =
                        plane[run].chunks_exact(line).zip(&mut target.as_chunks_mut::<ROW>().0[first_row..]);
                    match wrapped {
                        None => pairs.for_each(|(line, row)| row.copy_from_slice(&line[first..first + ROW])),
                        Some(z) => {
                            pairs.for_each(|(line, row)| *row = core::array::from_fn(|lane| line[z[lane]]))
                        }
                    }
                }
            }
        },
    );
}
