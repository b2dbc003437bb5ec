//! Spreading charges onto slabs.
//!
//! ```text
//! for each charge:
//!     for x, z in its patch:                            along the lanes
//!         for y in 0..SUPPORT:
//!             slab[y][z][x] += wy[y] * (wz[z] * q * wx[x])
//! ```

use kaiser_pme_core::Real;

use crate::layout::{BATCH, Records, Tiling};
use crate::simd::{Isa, Vector};
use crate::window::{Batch, Patch, Pieces, Taps};

pub(super) struct Patches<'a, T> {
    pub(super) pieces: &'a Pieces<T>,
    pub(super) tiling: &'a Tiling,
    pub(super) records: Records<'a, T>,
    pub(super) slabs: &'a mut [T],
}

pub(super) fn add_patches<V: Vector<Float = T>, T: Real, const SUPPORT: usize, const REACH: usize>(
    isa: V::Isa,
    job: Patches<'_, T>,
) {
    let Patches { pieces, tiling, records, slabs } = job;
    let (mut batch, mut weights) = (Batch::new(tiling), Taps::<T, SUPPORT, REACH>::new());
    let deal = records.deal();
    for first in records.slots.clone().step_by(BATCH) {
        batch.load::<V, SUPPORT>(isa, &records, first);
        weights.weights::<V>(isa, pieces, &batch, Some(&batch.charges));
        weights.turn_z::<V>(isa, &batch);
        let (batch, weights, slabs) = (&batch, &weights, &mut *slabs);
        isa.run(
            #[inline(always)]
            move || {
                let (patch, count) =
                    (Patch::<V, SUPPORT, REACH>::first(isa, &tiling.slab, slabs.len()), batch.count);
                for turn in 0..if deal == 1 { count } else { BATCH } {
                    let charge = turn * deal % BATCH;
                    if charge < count {
                        // SAFETY: the patch was made for these slabs.
                        unsafe { add(patch.of(batch, charge), isa, weights, slabs) };
                    }
                }
            },
        );
    }
}

/// # Safety
///
/// The patch was made for the length of `slabs`.
#[inline(always)]
unsafe fn add<V: Vector, const SUPPORT: usize, const REACH: usize>(
    patch: Patch<V, SUPPORT, REACH>,
    isa: V::Isa,
    weights: &Taps<V::Float, SUPPORT, REACH>,
    slabs: &mut [V::Float],
) {
    debug_assert!(patch.fits(slabs.len()));
    let [mut along_y, mut along_z] = [[V::zero(isa); SUPPORT]; 2];
    for y in 0..SUPPORT {
        along_y[y] = patch.along_y(weights, y);
    }
    for depth in 0..Patch::<V, SUPPORT, REACH>::DEPTH {
        along_z[depth] = patch.along_z(weights, depth);
    }
    for part in 0..Patch::<V, SUPPORT, REACH>::PARTS {
        let (along_x, mut run) = (patch.along_x(weights, part), along_z);
        for depth in 0..Patch::<V, SUPPORT, REACH>::DEPTH {
            run[depth] = along_x * along_z[depth];
        }
        for y in 0..SUPPORT {
            for depth in 0..Patch::<V, SUPPORT, REACH>::DEPTH {
                let start = patch.index(part, y, depth);
                // SAFETY: the caller's promise.
                let lanes = unsafe { slabs.get_unchecked_mut(start..start + V::LANES) };
                // Not fused: on Zen 3, a multiply-add and a store take 1.5 cycles together, and these take 1.
                (V::load(isa, lanes) + along_y[y] * run[depth]).store(lanes);
            }
        }
    }
}
