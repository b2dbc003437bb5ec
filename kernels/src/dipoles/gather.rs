//! Gathering the potential with its first and second derivatives from slabs.
//!
//! ```text
//! for each atom, with the dipole m in mesh spacings:
//!     for x, z in its patch:                            along the lanes
//!         sum over y with the weights, the slopes and the curvatures
//!         multiply by those in z, and then in x, up to the second derivative in all
//!     force = q * gradient + curvature · m
//! sum across lanes, for a vector's worth of atoms at once
//! ```

use core::sync::atomic::{Ordering, compiler_fence};

use kaiser_pme_core::Real;

use crate::layout::{BATCH, Records, Tiling, vectors};
use crate::simd::{Aligned, Isa, Vector, row_sums};
use crate::window::{Batch, Curvatures, Patch, Pieces, Taps};

/// The orders of the derivatives in y and z that are summed before x.
const ACROSS: [[usize; 2]; 6] = [[0, 0], [1, 0], [0, 1], [2, 0], [1, 1], [0, 2]];
/// The depths whose sums over y are under way at once. More would not stay in registers.
const AT_ONCE: usize = 2;

pub(super) struct DipoleReading<'a, T> {
    pub(super) pieces: &'a Pieces<T>,
    pub(super) curvatures: &'a Curvatures<T>,
    pub(super) tiling: &'a Tiling,
    pub(super) records: Records<'a, T>,
    /// By slot.
    pub(super) dipoles: &'a [[T; 4]],
    pub(super) slabs: &'a [T],
    /// For each of the records: the gradient of its energy along the mesh's axes.
    pub(super) forces: &'a mut [[T; 3]],
    /// Likewise the gradient of the potential, and the potential.
    pub(super) fields: &'a mut [[T; 4]],
}

pub(super) fn read_patches<V: Vector<Float = T>, T: Real, const SUPPORT: usize, const REACH: usize>(
    isa: V::Isa,
    DipoleReading { pieces, curvatures, tiling, records, dipoles, slabs, forces, fields }: DipoleReading<
        '_,
        T,
    >,
) {
    let (mut batch, mut taps) =
        (Batch::new(tiling), [Taps::<T, SUPPORT, REACH>::new(), Taps::new(), Taps::new()]);
    let (mut unsummed, mut sums) = ([[V::zero(isa); BATCH]; 7], Aligned([[T::zero(); BATCH]; 7]));
    let outputs = forces.chunks_mut(BATCH).zip(fields.chunks_mut(BATCH));
    for (first, (forces, fields)) in records.slots.clone().step_by(BATCH).zip(outputs) {
        batch.load::<V, SUPPORT>(isa, &records, first);
        taps[0].weights::<V>(isa, pieces, &batch, None);
        taps[1].slopes::<V>(isa, pieces, &batch);
        taps[2].curvatures::<V>(isa, curvatures, &batch);
        taps.iter_mut().for_each(|taps| taps.turn_z::<V>(isa, &batch));
        let (batch, taps, rows) = (&batch, &taps, &mut unsummed);
        isa.run(
            #[inline(always)]
            move || {
                let patch = Patch::<V, SUPPORT, REACH>::first(isa, &tiling.slab, slabs.len());
                for atom in 0..batch.count.min(BATCH) {
                    let [x, y, z, _] = dipoles[first + atom];
                    // SAFETY: the patch was made for these slabs.
                    let found = unsafe {
                        read(patch.of(batch, atom), isa, [x, y, z, batch.charges[atom]], taps, slabs)
                    };
                    for k in 0..7 {
                        rows[k][atom] = found[k];
                    }
                }
            },
        );
        sum_lanes(isa, &unsummed, batch.count, &mut sums.0);
        for (atom, (force, field)) in (0..BATCH).zip(forces.iter_mut().zip(fields)) {
            *force = [0, 1, 2].map(|k| sums.0[k][atom]);
            *field = [3, 4, 5, 6].map(|k| sums.0[k][atom]);
        }
    }
}

/// The gradient of the atom's energy, that of the potential, and the potential, still to be summed across lanes.
///
/// # Safety
///
/// The patch was made for the length of `slabs`.
#[inline(always)]
unsafe fn read<V: Vector, const SUPPORT: usize, const REACH: usize>(
    patch: Patch<V, SUPPORT, REACH>,
    isa: V::Isa,
    [m_x, m_y, m_z, charge]: [V::Float; 4],
    taps: &[Taps<V::Float, SUPPORT, REACH>; 3],
    slabs: &[V::Float],
) -> [V; 7] {
    debug_assert!(patch.fits(slabs.len()));
    let (zero, depths) = (V::zero(isa), Patch::<V, SUPPORT, REACH>::DEPTH);
    let mut totals = [zero; 7];
    for part in 0..Patch::<V, SUPPORT, REACH>::PARTS {
        let mut rows = [zero; ACROSS.len()];
        for first in (0..depths).step_by(AT_ONCE) {
            let mut sums = [[zero; 3]; AT_ONCE];
            // It keeps the compiler from starting the next depths' sums too.
            compiler_fence(Ordering::SeqCst);
            for y in 0..SUPPORT {
                for k in 0..AT_ONCE {
                    if first + k < depths {
                        let start = patch.index(part, y, first + k);
                        // SAFETY: the caller's promise.
                        let lanes = V::load(isa, unsafe { slabs.get_unchecked(start..start + V::LANES) });
                        for order in 0..3 {
                            sums[k][order] = patch.along_y(&taps[order], y).mul_add(lanes, sums[k][order]);
                        }
                    }
                }
            }
            for k in 0..AT_ONCE {
                if first + k < depths {
                    for (row, [in_y, in_z]) in rows.iter_mut().zip(ACROSS) {
                        *row = sums[k][in_y].mul_add(patch.along_z(&taps[in_z], first + k), *row);
                    }
                }
            }
        }

        let [value, y, z, yy, yz, zz] = rows;
        let [weight, slope, curvature] =
            [patch.along_x(&taps[0], part), patch.along_x(&taps[1], part), patch.along_x(&taps[2], part)];
        let [m_x, m_y, m_z, charge] =
            [V::splat(isa, m_x), V::splat(isa, m_y), V::splat(isa, m_z), V::splat(isa, charge)];
        // Each derivative of the energy is one part without a slope in x from the dipole, and one with it.
        let parts = [[value, y, z], [y, yy, yz], [z, yz, zz]];
        for k in 0..3 {
            let ([own, in_y, in_z], [plain, sloped]) =
                (parts[k], if k == 0 { [slope, curvature] } else { [weight, slope] });
            let across = charge.mul_add(own, m_y.mul_add(in_y, m_z * in_z));
            totals[k] = across.mul_add(plain, (m_x * own).mul_add(sloped, totals[k]));
            totals[3 + k] = own.mul_add(plain, totals[3 + k]);
        }
        totals[6] = value.mul_add(weight, totals[6]);
    }
    totals
}

/// It does not depend on the support, so all supports share it.
#[inline(never)]
fn sum_lanes<V: Vector>(
    isa: V::Isa,
    unsummed: &[[V; BATCH]; 7],
    count: usize,
    sums: &mut [[V::Float; BATCH]; 7],
) {
    isa.run(
        #[inline(always)]
        move || {
            for (unsummed, sums) in unsummed.iter().zip(sums) {
                for first in vectors::<V>(count) {
                    row_sums(&unsummed[first..]).store(&mut sums[first..]);
                }
            }
        },
    );
}
