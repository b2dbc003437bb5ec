//! The correction for a system that is periodic in two directions only.

use kaiser_pme::{Boundary, Cell, Error, Interaction, Moments, Periodicity};

use crate::plan::KpmePlan;
use crate::pointers::{self, System};
use crate::status::{KpmeStatus, Result, guard};
use crate::sums::{KpmeSums, report};

pub(crate) const NO_BOUNDARY: Error = Error::Unsupported { reason: "dispersion has no boundary term" };
pub(crate) const IS_OPEN: Error =
    Error::Unsupported { reason: "a system with an open axis takes no boundary" };

/// Sets 10 doubles: the sums over these charges that `kpme_slab` needs, to be added up across ranks.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_moments(
    count: usize,
    positions: *const f64,
    charges: *const f64,
    moments: *mut f64,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let positions = pointers::array("positions", positions.cast::<[f64; 3]>(), count)?;
        let own = Moments::of(positions, pointers::array("charges", charges, count)?)?;
        pointers::output("moments", moments.cast())?.write(own.to_array());
        Ok(())
    })
}

/// Adds the correction for a slab. The third cell vector must cross the vacuum, and the slab must not be wrapped.
///
/// `moments` are those of all ranks' charges, or NULL if these are all. `potentials` and `sums` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_slab(
    cell: *const f64,
    moments: *const f64,
    count: usize,
    positions: *const f64,
    charges: *const f64,
    forces: *mut f64,
    potentials: *mut f64,
    sums: *mut KpmeSums,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let system = pointers::system(count, positions, charges, forces)?;
        add_slab(pointers::cell(cell)?, 1.0, moments, system, potentials, sums)
    })
}

/// `kpme_slab` with the cell and the Coulomb constant of a plan. A plan with open axes needs none, and is refused.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_slab_for_plan(
    plan: *const KpmePlan,
    moments: *const f64,
    count: usize,
    positions: *const f64,
    charges: *const f64,
    forces: *mut f64,
    potentials: *mut f64,
    sums: *mut KpmeSums,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let (plan, system) =
            (pointers::value("plan", plan)?, pointers::system(count, positions, charges, forces)?);
        if plan.split().interaction() != Interaction::Coulomb {
            return Err(NO_BOUNDARY.into());
        }
        if plan.periodicity() != Periodicity::ALL {
            return Err(IS_OPEN.into());
        }
        add_slab(plan.cell(), plan.coulomb_constant(), moments, system, potentials, sums)
    })
}

unsafe fn add_slab(
    cell: Cell,
    constant: f64,
    moments: *const f64,
    System { positions, charges, forces }: System<'_, f64>,
    potentials: *mut f64,
    sums: *mut KpmeSums,
) -> Result {
    let mut slab = Boundary::slab(2)?.coulomb_constant(constant)?;
    // SAFETY: the crate's contract.
    unsafe {
        if !moments.is_null() {
            slab = slab.with_moments(Moments::from_array(*pointers::value("moments", moments.cast())?)?);
        }
        if potentials.is_null() {
            return report(sums, || slab.compute(cell, positions, charges, forces));
        }
        let potentials = pointers::array_mut("potentials", potentials, charges.len())?;
        report(sums, || slab.compute_with_potentials(cell, positions, charges, forces, potentials))
    }
}
