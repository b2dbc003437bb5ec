//! The whole sum in one call.

use std::ffi::c_void;

use kaiser_pme::{Boundary, Cell, Coulomb, Error, Precision, Real};

use crate::pairs::KpmeExclusions;
use crate::pointers::{self, GrowableOutput, System};
use crate::pool::{KpmeRun, Pool};
use crate::settings::KpmeSettings;
use crate::status::{KpmeStatus, Result, guard};
use crate::sums::KpmeSums;

/// A solver for the whole Coulomb sum: pairs, mesh, exclusions and boundary.
#[derive(Debug)]
pub struct KpmeCoulomb {
    solver: Solver,
    wishes: KpmeSettings,
}

#[derive(Debug)]
enum Solver {
    Float(Coulomb<f32>),
    Double(Coulomb<f64>),
}

/// Evaluates an expression on the solver of either precision.
macro_rules! with_solver {
    ($either:expr, $solver:ident => $body:expr) => {
        match $either {
            Solver::Float($solver) => $body,
            Solver::Double($solver) => $body,
        }
    };
}

/// Makes a solver, which tunes itself on the first frame, and again whenever it must. Any frame may follow any other.
///
/// The fields of `wishes` that are set are obeyed. The rest, and so the cutoff and the split too, are chosen
/// for the least time of the whole sum. The precision is that of both the pairs and the mesh.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_coulomb_new(
    wishes: *const KpmeSettings,
    cell: *const f64,
    coulomb: *mut *mut KpmeCoulomb,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    unsafe { kpme_coulomb_new_on_pool(wishes, cell, None, std::ptr::null_mut(), coulomb) }
}

/// `kpme_coulomb_new` on the engine's threads, as for `kpme_plan_new_on_pool`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_coulomb_new_on_pool(
    wishes: *const KpmeSettings,
    cell: *const f64,
    run: KpmeRun,
    context: *mut c_void,
    coulomb: *mut *mut KpmeCoulomb,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let (wishes, cell) = (pointers::read_growable("wishes", wishes)?, pointers::cell(cell)?);
        let (handle, threads) = (pointers::output("coulomb", coulomb)?, wishes.threads()?);
        let pool = run.map(|run| Pool { run, context, threads });
        let solver = if wishes.is_float()? {
            Solver::Float(build(cell, wishes, pool)?)
        } else {
            Solver::Double(build(cell, wishes, pool)?)
        };
        handle.write(Box::into_raw(Box::new(KpmeCoulomb { solver, wishes })));
        Ok(())
    })
}

fn build<T: Precision>(cell: Cell, wishes: KpmeSettings, pool: Option<Pool>) -> Result<Coulomb<T>> {
    let pinned = wishes.pin(kaiser_pme::Tuner::from_totals(cell, Default::default()))?;
    let builder = Coulomb::builder(cell).tuning(|_| pinned);
    Ok(match pool {
        Some(pool) => builder.workers(pool).build(),
        None => builder.threads(wishes.threads()?).build(),
    }?)
}

/// Frees a solver. NULL is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_coulomb_free(coulomb: *mut KpmeCoulomb) {
    // SAFETY: the handle came from `kpme_coulomb_new`, and is not used again.
    unsafe { pointers::free(coulomb) }
}

/// Changes the cell for the frames that follow, as a barostat does.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_coulomb_set_cell(coulomb: *mut KpmeCoulomb, cell: *const f64) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        with_solver!(&mut pointers::value_mut("coulomb", coulomb)?.solver, solver => solver.set_cell(pointers::cell(cell)?));
        Ok(())
    })
}

/// Replaces the excluded and scaled pairs. NULL is none. The list may be freed afterwards.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_coulomb_set_exclusions(
    coulomb: *mut KpmeCoulomb,
    exclusions: *const KpmeExclusions,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let given = (!exclusions.is_null()).then(|| pointers::value("exclusions", exclusions)).transpose()?;
        let exclusions = given.map(|given| given.0.clone()).unwrap_or_default();
        with_solver!(&mut pointers::value_mut("coulomb", coulomb)?.solver, solver => solver.set_exclusions(exclusions));
        Ok(())
    })
}

/// Makes the system a slab, whose vacuum the third cell vector crosses.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_coulomb_set_slab(coulomb: *mut KpmeCoulomb) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe { set_boundary(coulomb, Boundary::slab(2)?) })
}

/// Puts the system in a medium of this relative permittivity, in place of any slab. INFINITY is the conductor, which is the default.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_coulomb_set_permittivity(
    coulomb: *mut KpmeCoulomb,
    permittivity: f64,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe { set_boundary(coulomb, Boundary::dipole(permittivity)?) })
}

unsafe fn set_boundary(coulomb: *mut KpmeCoulomb, boundary: Boundary) -> Result {
    // SAFETY: the crate's contract.
    with_solver!(&mut unsafe { pointers::value_mut("coulomb", coulomb) }?.solver, solver => solver.set_boundary(Some(boundary)));
    Ok(())
}

/// Adds the total forces and potentials. `potentials` and `sums` may be NULL, which saves their cost.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_coulomb_compute(
    coulomb: *mut KpmeCoulomb,
    count: usize,
    positions: *const f64,
    charges: *const f64,
    forces: *mut f64,
    potentials: *mut f64,
    sums: *mut KpmeSums,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        compute(coulomb, pointers::system(count, positions, charges, forces)?, potentials, sums)
    })
}

/// `kpme_coulomb_compute` on arrays of floats.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_coulomb_compute_float(
    coulomb: *mut KpmeCoulomb,
    count: usize,
    positions: *const f32,
    charges: *const f32,
    forces: *mut f32,
    potentials: *mut f32,
    sums: *mut KpmeSums,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        compute(coulomb, pointers::system(count, positions, charges, forces)?, potentials, sums)
    })
}

unsafe fn compute<S: Real>(
    coulomb: *mut KpmeCoulomb,
    System { positions, charges, forces }: System<'_, S>,
    potentials: *mut S,
    sums: *mut KpmeSums,
) -> Result {
    // SAFETY: the crate's contract.
    let (coulomb, potentials, sums) = unsafe {
        let potentials =
            (!potentials.is_null()).then(|| pointers::array_mut("potentials", potentials, charges.len()));
        (
            pointers::value_mut("coulomb", coulomb)?,
            potentials.transpose()?,
            GrowableOutput::optional("sums", sums)?,
        )
    };
    let whole = with_solver!(&mut coulomb.solver, solver => match (potentials, &sums) {
        (Some(potentials), _) => solver.compute_with_potentials(positions, charges, forces, potentials)?,
        (None, Some(_)) => solver.compute(positions, charges, forces)?,
        (None, None) => return Ok(solver.add_forces(positions, charges, forces)?),
    });
    if let Some(sums) = sums {
        sums.fill(KpmeSums { energy: whole.energy(), virial: whole.virial(), ..whole.long_range().into() });
    }
    Ok(())
}

/// What the solver has chosen, once a frame has had a charge. The mesh is 0 if it sums the modes one by
/// one, and the tolerance is 0 if the default one is not met.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_coulomb_settings(
    coulomb: *const KpmeCoulomb,
    chosen: *mut KpmeSettings,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let (KpmeCoulomb { solver, wishes }, chosen) =
            (pointers::value("coulomb", coulomb)?, GrowableOutput::new("chosen", chosen)?);
        let early = Error::OutOfOrder { called: "kpme_coulomb_settings", needs: "a frame with a charge" };
        let method = with_solver!(solver, solver => solver.method()).ok_or(early)?;
        let met = method.meets_tolerance().then(|| method.tolerance());
        let settings = wishes.with_split(method.split(), met, matches!(solver, Solver::Float(_)));
        chosen.fill(method.settings().map_or(settings, |mesh| settings.with_mesh(mesh)));
        Ok(())
    })
}
