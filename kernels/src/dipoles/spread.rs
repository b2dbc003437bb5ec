//! Spreading charges with their dipoles onto slabs.
//!
//! ```text
//! for each atom, with the dipole m in mesh spacings:
//!     for x, z in its patch:                            along the lanes
//!         plain = (q * wx[x] + mx * dx[x]) * wz[z] + mz * wx[x] * dz[z]
//!         for y in 0..SUPPORT:
//!             slab[y][z][x] += wy[y] * plain + dy[y] * (my * wx[x] * wz[z])
//! ```

use kaiser_pme_core::Real;

use crate::layout::{BATCH, Records, Tiling};
use crate::simd::{Isa, Vector};
use crate::window::{Batch, Patch, Pieces, Taps};

pub(super) struct DipolePatches<'a, T> {
    pub(super) pieces: &'a Pieces<T>,
    pub(super) tiling: &'a Tiling,
    pub(super) records: Records<'a, T>,
    /// By slot.
    pub(super) dipoles: &'a [[T; 4]],
    pub(super) slabs: &'a mut [T],
}

pub(super) fn add_patches<V: Vector<Float = T>, T: Real, const SUPPORT: usize, const REACH: usize>(
    isa: V::Isa,
    DipolePatches { pieces, tiling, records, dipoles, slabs }: DipolePatches<'_, T>,
) {
    let (mut batch, deal) = (Batch::new(tiling), records.deal());
    let mut taps = [Taps::<T, SUPPORT, REACH>::new(), Taps::new()];
    for first in records.slots.clone().step_by(BATCH) {
        batch.load::<V, SUPPORT>(isa, &records, first);
        taps[0].weights::<V>(isa, pieces, &batch, None);
        taps[1].slopes::<V>(isa, pieces, &batch);
        taps.iter_mut().for_each(|taps| taps.turn_z::<V>(isa, &batch));
        let (batch, taps, slabs) = (&batch, &taps, &mut *slabs);
        isa.run(
            #[inline(always)]
            move || {
                let patch = Patch::<V, SUPPORT, REACH>::first(isa, &tiling.slab, slabs.len());
                for atom in (0..BATCH).map(|turn| turn * deal % BATCH).filter(|&atom| atom < batch.count) {
                    let [x, y, z, _] = dipoles[first + atom];
                    // SAFETY: the patch was made for these slabs.
                    unsafe { add(patch.of(batch, atom), isa, [x, y, z, batch.charges[atom]], taps, slabs) };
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
    [m_x, m_y, m_z, charge]: [V::Float; 4],
    [weights, slopes]: &[Taps<V::Float, SUPPORT, REACH>; 2],
    slabs: &mut [V::Float],
) {
    debug_assert!(patch.fits(slabs.len()));
    for part in 0..Patch::<V, SUPPORT, REACH>::PARTS {
        let weight = patch.along_x(weights, part);
        let along_x = V::splat(isa, charge).mul_add(weight, V::splat(isa, m_x) * patch.along_x(slopes, part));
        let [for_y, for_z] = [V::splat(isa, m_y) * weight, V::splat(isa, m_z) * weight];
        for depth in 0..Patch::<V, SUPPORT, REACH>::DEPTH {
            let along_z = patch.along_z(weights, depth);
            let (plain, sloped) =
                (along_x.mul_add(along_z, for_z * patch.along_z(slopes, depth)), for_y * along_z);
            for y in 0..SUPPORT {
                let start = patch.index(part, y, depth);
                // SAFETY: the caller's promise.
                let lanes = unsafe { slabs.get_unchecked_mut(start..start + V::LANES) };
                let term = patch.along_y(weights, y).mul_add(plain, patch.along_y(slopes, y) * sloped);
                (V::load(isa, lanes) + term).store(lanes);
            }
        }
    }
}
