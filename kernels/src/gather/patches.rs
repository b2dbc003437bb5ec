//! Gathering from slabs.
//!
//! ```text
//! for each charge:
//!     for x, z in its patch:                            along the lanes
//!         value = sum over y of wy[y] * slab[y][z][x]
//!         slope = sum over y of dy[y] * slab[y][z][x]
//!         gradient += (value * wz[z] * dx[x], slope * wz[z] * wx[x], value * dz[z] * wx[x])
//! sum across lanes, for a vector's worth of charges at once
//! ```

use core::sync::atomic::{Ordering, compiler_fence};

use kaiser_pme_core::Real;

use crate::layout::{BATCH, Records, Tiling, vectors};
use crate::simd::{Aligned, Isa, Vector, pair_sums, row_sums};
use crate::window::{Batch, Patch, Pieces, Taps};

#[derive(Clone, Copy)]
pub(super) enum Reading {
    /// The force, from the slabs' gradient.
    Gradient,
    /// The slabs' value, as this one of the results. The third turns all three into the force.
    Component(usize),
}

pub(super) struct Patches<'a, T> {
    pub(super) pieces: &'a Pieces<T>,
    pub(super) tiling: &'a Tiling,
    pub(super) records: Records<'a, T>,
    pub(super) slabs: &'a [T],
    pub(super) reading: Reading,
    /// The force on a unit charge per unit of gradient along each mesh axis.
    pub(super) to_force: &'a [[T; 3]; 3],
    /// One for each of the records.
    pub(super) results: &'a mut [[T; 3]],
}

pub(super) fn read_patches<V: Vector<Float = T>, T: Real, const SUPPORT: usize, const REACH: usize>(
    isa: V::Isa,
    job: Patches<'_, T>,
) {
    // Each clears only the scratch that it uses, which counts for a tile with few charges.
    match job.reading {
        Reading::Gradient => read_gradients::<V, T, SUPPORT, REACH>(isa, job),
        Reading::Component(component) => read_values::<V, T, SUPPORT, REACH>(isa, job, component),
    }
}

fn read_values<V: Vector<Float = T>, T: Real, const SUPPORT: usize, const REACH: usize>(
    isa: V::Isa,
    Patches { pieces, tiling, records, slabs, to_force, results, .. }: Patches<'_, T>,
    component: usize,
) {
    let (mut batch, mut weights) = (Batch::new(tiling), Taps::<T, SUPPORT, REACH>::new());
    let (mut unsummed, mut sums) = ([V::zero(isa); BATCH], Aligned([[T::zero(); BATCH]; 3]));
    for (first, results) in records.slots.clone().step_by(BATCH).zip(results.chunks_mut(BATCH)) {
        batch.load::<V, SUPPORT>(isa, &records, first);
        weights.weights::<V>(isa, pieces, &batch, None);
        if Patch::<V, SUPPORT, REACH>::DEPTH > 1 {
            weights.turn_z::<V>(isa, &batch);
        }
        let (batch, weights, values) = (&batch, &weights, &mut unsummed);
        isa.run(
            #[inline(always)]
            move || {
                let patch = Patch::<V, SUPPORT, REACH>::first(isa, &tiling.slab, slabs.len());
                for charge in 0..batch.count.min(BATCH) {
                    // SAFETY: the patch was made for these slabs.
                    values[charge] = unsafe { value(patch.of(batch, charge), isa, weights, slabs) };
                }
            },
        );
        sum_lanes(isa, &unsummed, weights, batch.count, &mut sums.0[component]);
        if component < 2 {
            results.iter_mut().zip(&sums.0[component]).for_each(|(result, &value)| result[component] = value);
            continue;
        }
        for (charge, result) in results.iter().take(BATCH).enumerate() {
            (sums.0[0][charge], sums.0[1][charge]) = (result[0], result[1]);
        }
        store_forces::<V>(isa, &sums.0, &batch.charges, to_force, results);
    }
}

fn read_gradients<V: Vector<Float = T>, T: Real, const SUPPORT: usize, const REACH: usize>(
    isa: V::Isa,
    Patches { pieces, tiling, records, slabs, to_force, results, .. }: Patches<'_, T>,
) {
    let (mut batch, mut weights, mut slopes) =
        (Batch::new(tiling), Taps::<T, SUPPORT, REACH>::new(), Taps::new());
    let (mut unsummed, mut sums) = ([[V::zero(isa); BATCH]; 3], Aligned([[T::zero(); BATCH]; 3]));
    for (first, results) in records.slots.clone().step_by(BATCH).zip(results.chunks_mut(BATCH)) {
        batch.load::<V, SUPPORT>(isa, &records, first);
        weights.weights::<V>(isa, pieces, &batch, None);
        slopes.slopes::<V>(isa, pieces, &batch);
        if Patch::<V, SUPPORT, REACH>::DEPTH > 1 {
            weights.turn_z::<V>(isa, &batch);
            slopes.turn_z::<V>(isa, &batch);
        }
        let (batch, weights, slopes, [x, y, z]) = (&batch, &weights, &slopes, &mut unsummed);
        isa.run(
            #[inline(always)]
            move || {
                let patch = Patch::<V, SUPPORT, REACH>::first(isa, &tiling.slab, slabs.len());
                for charge in 0..batch.count.min(BATCH) {
                    // SAFETY: the patch was made for these slabs.
                    [x[charge], y[charge], z[charge]] =
                        unsafe { gradient(patch.of(batch, charge), isa, [weights, slopes], slabs) };
                }
            },
        );
        for (axis, along_z) in [weights, weights, slopes].into_iter().enumerate() {
            sum_lanes(isa, &unsummed[axis], along_z, batch.count, &mut sums.0[axis]);
        }
        store_forces::<V>(isa, &sums.0, &batch.charges, to_force, results);
    }
}

/// The interpolated value, still to be summed across lanes.
///
/// # Safety
///
/// The patch was made for the length of `slabs`.
#[inline(always)]
unsafe fn value<V: Vector, const SUPPORT: usize, const REACH: usize>(
    patch: Patch<V, SUPPORT, REACH>,
    isa: V::Isa,
    weights: &Taps<V::Float, SUPPORT, REACH>,
    slabs: &[V::Float],
) -> V {
    debug_assert!(patch.fits(slabs.len()));
    let mut total = V::zero(isa);
    for part in 0..Patch::<V, SUPPORT, REACH>::PARTS {
        let mut run = [V::zero(isa); SUPPORT];
        for y in 0..SUPPORT {
            for depth in 0..Patch::<V, SUPPORT, REACH>::DEPTH {
                let start = patch.index(part, y, depth);
                // SAFETY: the caller's promise.
                let lanes = V::load(isa, unsafe { slabs.get_unchecked(start..start + V::LANES) });
                accumulate(&mut run[depth], y, patch.along_y(weights, y), lanes);
            }
        }
        let mut row = run[0];
        if Patch::<V, SUPPORT, REACH>::DEPTH > 1 {
            for depth in 0..Patch::<V, SUPPORT, REACH>::DEPTH {
                accumulate(&mut row, depth, run[depth], patch.along_z(weights, depth));
            }
        }
        accumulate(&mut total, part, row, patch.along_x(weights, part));
    }
    total
}

/// The interpolated gradient along the mesh's axes, still to be summed across lanes.
///
/// # Safety
///
/// The patch was made for the length of `slabs`.
#[inline(always)]
unsafe fn gradient<V: Vector, const SUPPORT: usize, const REACH: usize>(
    patch: Patch<V, SUPPORT, REACH>,
    isa: V::Isa,
    [weights, slopes]: [&Taps<V::Float, SUPPORT, REACH>; 2],
    slabs: &[V::Float],
) -> [V; 3] {
    debug_assert!(patch.fits(slabs.len()));
    let (zero, parts, depths) =
        (V::zero(isa), Patch::<V, SUPPORT, REACH>::PARTS, Patch::<V, SUPPORT, REACH>::DEPTH);
    // The sums over y that are under way at once must stay in registers.
    let at_once = match depths {
        ..=6 => depths,
        9 => 3,
        10 => 5,
        _ => 4,
    };
    let mut total = [zero; 3];
    for part in 0..parts {
        let mut row = [zero; 3];
        for group in 0..depths.div_ceil(at_once) {
            let [mut value, mut slope] = [[zero; 6]; 2];
            for y in 0..SUPPORT {
                keep_order::<SUPPORT>();
                for k in 0..at_once {
                    if group * at_once + k < depths {
                        let start = patch.index(part, y, group * at_once + k);
                        // SAFETY: the caller's promise.
                        let lanes = V::load(isa, unsafe { slabs.get_unchecked(start..start + V::LANES) });
                        accumulate(&mut value[k], y, patch.along_y(weights, y), lanes);
                        accumulate(&mut slope[k], y, patch.along_y(slopes, y), lanes);
                    }
                }
            }
            keep_order::<SUPPORT>();
            for k in 0..at_once {
                let depth = group * at_once + k;
                if depths == 1 {
                    row = [value[0], slope[0], value[0]];
                } else if depth < depths {
                    accumulate(&mut row[0], depth, value[k], patch.along_z(weights, depth));
                    accumulate(&mut row[1], depth, slope[k], patch.along_z(weights, depth));
                    accumulate(&mut row[2], depth, value[k], patch.along_z(slopes, depth));
                }
            }
        }
        accumulate(&mut total[0], part, row[0], patch.along_x(slopes, part));
        accumulate(&mut total[1], part, row[1], patch.along_x(weights, part));
        accumulate(&mut total[2], part, row[2], patch.along_x(weights, part));
    }
    total
}

/// Keeps the compiler from moving loads past this point, where it would start more sums than there
/// are registers. Small patches fit, and are faster in its order.
#[inline(always)]
fn keep_order<const SUPPORT: usize>() {
    if SUPPORT > 4 {
        compiler_fence(Ordering::SeqCst);
    }
}

/// Adds term number `index` to a sum of products. The first is a plain product, which is a cycle shorter.
#[inline(always)]
fn accumulate<V: Vector>(sum: &mut V, index: usize, a: V, b: V) {
    *sum = if index == 0 { a * b } else { a.mul_add(b, *sum) };
}

/// Charge by charge, this would be one long chain of shuffles that costs more than the patch.
///
/// Where one vector spans all of a patch's z, the patch leaves the factors in z to this. Here
/// charges run along the lanes again, so those need no transposing.
fn sum_lanes<V: Vector, const SUPPORT: usize, const REACH: usize>(
    isa: V::Isa,
    unsummed: &[V; BATCH],
    taps: &Taps<V::Float, SUPPORT, REACH>,
    count: usize,
    sums: &mut [V::Float; BATCH],
) {
    isa.run(
        #[inline(always)]
        move || {
            for first in vectors::<V>(count) {
                let mut sum = V::zero(isa);
                if const { Patch::<V, SUPPORT, REACH>::DEPTH > 1 } {
                    sum = row_sums(&unsummed[first..]);
                } else {
                    let by_z = pair_sums(&unsummed[first..]);
                    for z in 0..SUPPORT {
                        accumulate(&mut sum, z, by_z[z], V::load(isa, &taps.across[1][z][first..]));
                    }
                }
                sum.store(&mut sums[first..]);
            }
        },
    );
}

/// From gradients along the mesh's axes to forces.
fn store_forces<V: Vector>(
    isa: V::Isa,
    gradients: &[[V::Float; BATCH]; 3],
    charges: &[V::Float; BATCH],
    to_force: &[[V::Float; 3]; 3],
    results: &mut [[V::Float; 3]],
) {
    isa.run(
        #[inline(always)]
        move || {
            let [a, b, c] = *to_force;
            for first in vectors::<V>(results.len()) {
                let (charge, [x, y, z]) = (V::load(isa, &charges[first..]), gradients);
                let [x, y, z] =
                    [V::load(isa, &x[first..]), V::load(isa, &y[first..]), V::load(isa, &z[first..])];
                let mut force = [charge; 3];
                for k in 0..3 {
                    force[k] = charge
                        * x.mul_add(
                            V::splat(isa, a[k]),
                            y.mul_add(V::splat(isa, b[k]), z * V::splat(isa, c[k])),
                        );
                }
                let triples = V::triples(isa, force);
                let target = results[first..].as_flattened_mut();
                if target.len() >= 3 * V::LANES {
                    for k in 0..3 {
                        triples[k].store(&mut target[k * V::LANES..]);
                    }
                } else {
                    for (target, triples) in target.chunks_mut(V::LANES).zip(triples) {
                        triples.store_some(target);
                    }
                }
            }
        },
    );
}
