//! Gathering at the charges of one column.
//!
//! ```text
//! for each tile, along x:
//!     ring = the planes of the mesh that come into reach
//!     for each charge:
//!         for z, x in the patch:                        along the lanes
//!             value = sum over y of wy[y] * ring[y][z][x]
//!             slope = sum over y of dy[y] * ring[y][z][x]
//!             gradient += (value * wz[z] * dx[x], slope * wz[z] * wx[x], value * dz[z] * wx[x])
//!     sum across lanes, for a vector's worth of charges at once
//! ```

use core::ops::Range;

use crate::backend::{Precision, SupportKernel};
use crate::column::Column;
use crate::patch::{Patch, half_width};
use crate::simd::{Aligned, Isa, Square, Vector};
use crate::weights::{BATCH, Batch, Pieces, Record, Rows, Run};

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
    /// The x range to gather in.
    pub(crate) strip: Range<usize>,
    pub(crate) source: Source<'a, T>,
    /// The force on a unit charge per unit of gradient along each mesh axis.
    pub(crate) to_force: &'a [[T; 3]; 3],
    /// One ring per mesh.
    pub(crate) rings: &'a mut [T],
    /// One result per record in that range.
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
        let Self { pieces, column, strip, source, to_force, rings, mut results } = self;
        let length = rings.len() / source.meshes().len();
        let (mut batch, mut slopes) = (Batch::<T, ROW>::new(), Rows::per_axis());
        let mut unsummed = isa.run(
            #[inline(always)]
            || [[V::zero(isa); BATCH]; 3],
        );
        // What no tile covers meets only zero weights, but it must not be NaN.
        rings.fill(T::zero());

        // The first plane that the ring does not hold yet.
        let mut ahead = 0;
        for (x, range) in column.tiles(strip.clone()) {
            if x + SUPPORT > ahead {
                let planes = ahead.max(x)..(x + ROW).min(strip.end + SUPPORT - 1);
                for (mesh, ring) in source.meshes().iter().zip(rings.chunks_exact_mut(length)) {
                    column.fill::<ROW>(planes.clone(), mesh, ring);
                }
                ahead = planes.end;
            }

            for first in range.clone().step_by(BATCH) {
                let (records, count) = (&column.records[first..], BATCH.min(range.end - first));
                if let Source::Gradient(_) = source {
                    batch.evaluate_with_slopes::<W>(wide, pieces, Run { x, records, count }, &mut slopes);
                    let (batch, slopes, ring, [x, y, z]) = (&batch, &slopes, &*rings, &mut unsummed);
                    wide.run(
                        #[inline(always)]
                        move || {
                            for charge in 0..count.min(BATCH) {
                                [x[charge], y[charge], z[charge]] = gradient::<T, V, SUPPORT, ROW>(
                                    isa,
                                    batch,
                                    slopes,
                                    charge,
                                    ring,
                                    column.stride,
                                );
                            }
                        },
                    );
                } else {
                    batch.evaluate::<W>(wide, pieces, Run { x, records, count });
                    for (ring, values) in rings.chunks_exact(length).zip(&mut unsummed) {
                        let batch = &batch;
                        wide.run(
                            #[inline(always)]
                            move || {
                                for charge in 0..count.min(BATCH) {
                                    values[charge] =
                                        value::<T, V, SUPPORT, ROW>(isa, batch, charge, ring, column.stride);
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
    ring: &[T],
    stride: usize,
) -> V {
    let patch = Patch::<V, SUPPORT, ROW>::new(isa, batch, charge, stride, ring.len());
    let along_y = patch.along_y(&batch.weights);
    let mut total = V::zero(isa);
    for part in 0..Patch::<V, SUPPORT, ROW>::PARTS {
        let mut row = V::zero(isa);
        for depth in 0..Patch::<V, SUPPORT, ROW>::DEPTH {
            let mut value = V::zero(isa);
            for tap in 0..SUPPORT {
                let start = patch.index(tap, depth, part);
                // SAFETY: `Patch::new` checked the whole patch against this ring's length.
                let lanes = V::load(isa, unsafe { ring.get_unchecked(start..start + V::LANES) });
                value = along_y[tap].mul_add(lanes, value);
            }
            row = value.mul_add(patch.along_z(&batch.weights, depth), row);
        }
        total = row.mul_add(patch.along_x(&batch.weights, part), total);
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
    ring: &[T],
    stride: usize,
) -> [V; 3] {
    let patch = Patch::<V, SUPPORT, ROW>::new(isa, batch, charge, stride, ring.len());
    let (weight_y, slope_y) = (patch.along_y(&batch.weights), patch.along_y(slopes));
    let mut total = [V::zero(isa); 3];
    for part in 0..Patch::<V, SUPPORT, ROW>::PARTS {
        let mut row = [V::zero(isa); 3];
        for depth in 0..Patch::<V, SUPPORT, ROW>::DEPTH {
            let [mut value, mut slope] = [V::zero(isa); 2];
            for tap in 0..SUPPORT {
                let start = patch.index(tap, depth, part);
                // SAFETY: `Patch::new` checked the whole patch against this ring's length.
                let lanes = V::load(isa, unsafe { ring.get_unchecked(start..start + V::LANES) });
                value = weight_y[tap].mul_add(lanes, value);
                slope = slope_y[tap].mul_add(lanes, slope);
            }
            let (weight_z, slope_z) = (patch.along_z(&batch.weights, depth), patch.along_z(slopes, depth));
            row = [
                value.mul_add(weight_z, row[0]),
                slope.mul_add(weight_z, row[1]),
                value.mul_add(slope_z, row[2]),
            ];
        }
        let (weight_x, slope_x) = (patch.along_x(&batch.weights, part), patch.along_x(slopes, part));
        total = [
            row[0].mul_add(slope_x, total[0]),
            row[1].mul_add(weight_x, total[1]),
            row[2].mul_add(weight_x, total[2]),
        ];
    }
    total
}
