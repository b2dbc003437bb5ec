//! The reciprocal step, in one call or stage by stage.

use kaiser_pme::{Pme, Precision, Real};

use crate::plan::{KpmePlan, with_pme};
use crate::pointers::{self, GrowableOutput, System};
use crate::status::{Failure, KpmeStatus, Result, guard};
use crate::sums::{KpmeSums, read_totals};

/// One whole step: adds the reciprocal forces. `sums` may be NULL, which saves their cost.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_compute(
    plan: *mut KpmePlan,
    count: usize,
    positions: *const f64,
    charges: *const f64,
    forces: *mut f64,
    sums: *mut KpmeSums,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe { compute(plan, || pointers::system(count, positions, charges, forces), sums) })
}

/// `kpme_compute` on arrays of floats.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_compute_float(
    plan: *mut KpmePlan,
    count: usize,
    positions: *const f32,
    charges: *const f32,
    forces: *mut f32,
    sums: *mut KpmeSums,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe { compute(plan, || pointers::system(count, positions, charges, forces), sums) })
}

/// The first stage: clears the mesh and spreads these charges on it. There may be none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_spread(
    plan: *mut KpmePlan,
    count: usize,
    positions: *const f64,
    charges: *const f64,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe { spread(plan, count, positions, charges) })
}

/// `kpme_spread` on arrays of floats.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_spread_float(
    plan: *mut KpmePlan,
    count: usize,
    positions: *const f32,
    charges: *const f32,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe { spread(plan, count, positions, charges) })
}

/// After spreading: the mesh of a plan with `KPME_PRECISION_DOUBLE`, for an engine that sums those of its
/// ranks itself. A plan that ranks share refuses this call.
///
/// It is dense, with the last axis fastest. The pointer is valid until the next call on this plan.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_mesh(
    plan: *mut KpmePlan,
    values: *mut *mut f64,
    count: *mut usize,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        match pointers::value_mut("plan", plan)? {
            KpmePlan::Double(pme) => expose_mesh(pme, values, count),
            KpmePlan::Float(_) => Err(other_precision("floats: call kpme_mesh_float")),
        }
    })
}

/// `kpme_mesh` for a plan with `KPME_PRECISION_FLOAT`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_mesh_float(
    plan: *mut KpmePlan,
    values: *mut *mut f32,
    count: *mut usize,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        match pointers::value_mut("plan", plan)? {
            KpmePlan::Float(pme) => expose_mesh(pme, values, count),
            KpmePlan::Double(_) => Err(other_precision("doubles: call kpme_mesh")),
        }
    })
}

/// After spreading: 3 doubles, the number of the charges, their sum, and the sum of their squares.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_totals(plan: *mut KpmePlan, totals: *mut f64) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let own = with_pme!(pointers::value_mut("plan", plan)?, pme => pme.totals())?;
        pointers::output("totals", totals.cast())?.write([own.count() as f64, own.net(), own.squares()]);
        Ok(())
    })
}

/// Between spreading and solving: replaces the totals by their sums across ranks. The self and background
/// terms need this, and forces do not.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_set_totals(plan: *mut KpmePlan, totals: *const f64) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        with_pme!(pointers::value_mut("plan", plan)?, pme => pme.set_totals(read_totals(totals)?));
        Ok(())
    })
}

/// The second stage: from charges on the mesh to potentials on it. `sums` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solve(plan: *mut KpmePlan, sums: *mut KpmeSums) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let (plan, sums) = KpmePlan::with(plan, || GrowableOutput::optional("sums", sums))?;
        match sums {
            Some(sums) => sums.fill(with_pme!(plan, pme => pme.solve_with_sums())?.into()),
            None => with_pme!(plan, pme => pme.solve())?,
        }
        Ok(())
    })
}

/// The third stage: adds the forces on the charges that this plan spread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_gather(plan: *mut KpmePlan, count: usize, forces: *mut f64) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe { gather(plan, count, forces) })
}

/// `kpme_gather` on an array of floats.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_gather_float(
    plan: *mut KpmePlan,
    count: usize,
    forces: *mut f32,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe { gather(plan, count, forces) })
}

/// After solving: adds the potentials at the charges that this plan spread, self and background included.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_gather_potentials(
    plan: *mut KpmePlan,
    count: usize,
    potentials: *mut f64,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe { gather_potentials(plan, count, potentials) })
}

/// `kpme_gather_potentials` on an array of floats.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_gather_potentials_float(
    plan: *mut KpmePlan,
    count: usize,
    potentials: *mut f32,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe { gather_potentials(plan, count, potentials) })
}

/// After solving: adds the virial of each charge that this plan spread, as 6 values: xx, yy, zz, xy, xz, yz.
/// They add up to the virial of the sums. It takes about as long as six steps.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_gather_virials(
    plan: *mut KpmePlan,
    count: usize,
    virials: *mut f64,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe { gather_virials(plan, count, virials) })
}

/// `kpme_gather_virials` on an array of floats.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_gather_virials_float(
    plan: *mut KpmePlan,
    count: usize,
    virials: *mut f32,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe { gather_virials(plan, count, virials) })
}

unsafe fn compute<'a, S: Real>(
    plan: *mut KpmePlan,
    system: impl FnOnce() -> Result<System<'a, S>>,
    sums: *mut KpmeSums,
) -> Result {
    // SAFETY: the crate's contract.
    let (plan, (system, sums)) =
        unsafe { KpmePlan::with(plan, || Ok((system()?, GrowableOutput::optional("sums", sums)?))) }?;
    let System { positions, charges, forces } = system;
    match sums {
        Some(sums) => sums.fill(with_pme!(plan, pme => pme.compute(positions, charges, forces))?.into()),
        None => with_pme!(plan, pme => pme.add_forces(positions, charges, forces))?,
    }
    Ok(())
}

unsafe fn spread<S: Real>(
    plan: *mut KpmePlan,
    count: usize,
    positions: *const S,
    charges: *const S,
) -> Result {
    // SAFETY: the crate's contract.
    let (plan, (positions, charges)) =
        unsafe { KpmePlan::with(plan, || pointers::sample(count, positions, charges)) }?;
    Ok(with_pme!(plan, pme => pme.spread(positions, charges))?)
}

unsafe fn expose_mesh<T: Precision>(pme: &mut Pme<T>, values: *mut *mut T, count: *mut usize) -> Result {
    // SAFETY: the crate's contract.
    let (values, count) = unsafe { (pointers::output("values", values)?, pointers::output("count", count)?) };
    let mesh = pme.mesh_mut()?;
    count.write(mesh.len());
    values.write(mesh.as_mut_ptr());
    Ok(())
}

fn other_precision(remedy: &str) -> Failure {
    Failure(KpmeStatus::KpmeBadValue, format!("this plan's mesh holds {remedy}"))
}

unsafe fn gather<S: Real>(plan: *mut KpmePlan, count: usize, forces: *mut S) -> Result {
    // SAFETY: the crate's contract.
    let (plan, forces) =
        unsafe { KpmePlan::with(plan, || pointers::array_mut("forces", forces.cast::<[S; 3]>(), count)) }?;
    Ok(with_pme!(plan, pme => pme.gather(forces))?)
}

unsafe fn gather_potentials<S: Real>(plan: *mut KpmePlan, count: usize, potentials: *mut S) -> Result {
    // SAFETY: the crate's contract.
    let (plan, potentials) =
        unsafe { KpmePlan::with(plan, || pointers::array_mut("potentials", potentials, count)) }?;
    Ok(with_pme!(plan, pme => pme.gather_potentials(potentials))?)
}

unsafe fn gather_virials<S: Real>(plan: *mut KpmePlan, count: usize, virials: *mut S) -> Result {
    // SAFETY: the crate's contract.
    let (plan, virials) =
        unsafe { KpmePlan::with(plan, || pointers::array_mut("virials", virials.cast::<[S; 6]>(), count)) }?;
    Ok(with_pme!(plan, pme => pme.gather_virials(virials))?)
}
