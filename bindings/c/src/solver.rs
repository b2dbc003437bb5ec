//! The whole sum in one call.

use std::ffi::c_void;

use kaiser_pme::{
    Boundary, Cell, Coefficients, Coulomb, Dispersion, Error, Interaction, Mixing, Precision, Real,
    SolverBuilder, SolverSums,
};

use crate::mixing::read_mixing;
use crate::pairs::KpmeExclusions;
use crate::pointers::{self, GrowableOutput, System};
use crate::pool::{KpmeRun, Pool};
use crate::settings::{KpmeSettings, set};
use crate::slab::NO_BOUNDARY;
use crate::status::{KpmeStatus, Result, guard};
use crate::sums::KpmeSums;

/// A solver for the whole sum of one interaction: pairs, mesh, exclusions and boundary.
#[derive(Debug)]
pub struct KpmeSolver {
    either: Either,
    wishes: KpmeSettings,
    mixing: Option<Mixing>,
}

#[derive(Debug)]
enum Either {
    Float(Solver<f32>),
    Double(Solver<f64>),
}

#[derive(Debug)]
enum Solver<T: Precision> {
    Coulomb(Box<Coulomb<T>>),
    Dispersion(Box<Dispersion<T>>),
}

/// Evaluates an expression on the solver of either precision, or one for each interaction.
macro_rules! with_solver {
    ($either:expr, $coulomb:pat => $first:expr, $dispersion:pat => $second:expr) => {
        match $either {
            Either::Float(Solver::Coulomb($coulomb)) => $first,
            Either::Double(Solver::Coulomb($coulomb)) => $first,
            Either::Float(Solver::Dispersion($dispersion)) => $second,
            Either::Double(Solver::Dispersion($dispersion)) => $second,
        }
    };
    ($either:expr, $solver:pat => $body:expr) => {
        with_solver!($either, $solver => $body, $solver => $body)
    };
}

/// Makes a solver, which tunes itself on the first frame, and again whenever it must. Any frame may follow any other.
///
/// The fields of `wishes` that are set are obeyed. The rest, and so the cutoff and the split too, are chosen
/// for the least time of the whole sum. The precision is that of both the pairs and the mesh.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_new(
    wishes: *const KpmeSettings,
    cell: *const f64,
    solver: *mut *mut KpmeSolver,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    unsafe { kpme_solver_new_on_pool(wishes, cell, None, std::ptr::null_mut(), solver) }
}

/// `kpme_solver_new` on the engine's threads, as for `kpme_plan_new_on_pool`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_new_on_pool(
    wishes: *const KpmeSettings,
    cell: *const f64,
    run: KpmeRun,
    context: *mut c_void,
    solver: *mut *mut KpmeSolver,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let (wishes, cell) = (pointers::read_growable("wishes", wishes)?, pointers::cell(cell)?);
        let (handle, threads) = (pointers::output("solver", solver)?, wishes.threads()?);
        let pool = run.map(|run| Pool { run, context, threads });
        let either = if wishes.is_float()? {
            Either::Float(build(cell, wishes, pool)?)
        } else {
            Either::Double(build(cell, wishes, pool)?)
        };
        handle.write(Box::into_raw(Box::new(KpmeSolver { either, wishes, mixing: None })));
        Ok(())
    })
}

fn build<T: Precision>(cell: Cell, wishes: KpmeSettings, pool: Option<Pool>) -> Result<Solver<T>> {
    fn set_up<S>(
        builder: SolverBuilder<S>,
        cell: Cell,
        wishes: KpmeSettings,
        pool: Option<Pool>,
    ) -> Result<SolverBuilder<S>> {
        let pinned = wishes.pin(kaiser_pme::Tuner::from_totals(cell, Default::default()))?;
        Ok(set(builder.tuning(|_| pinned).threads(wishes.threads()?), pool, SolverBuilder::workers))
    }
    Ok(match wishes.interaction()? {
        Interaction::Coulomb => {
            Solver::Coulomb(set_up(Coulomb::builder(cell), cell, wishes, pool)?.build()?.into())
        }
        _ => Solver::Dispersion(set_up(Dispersion::builder(cell), cell, wishes, pool)?.build()?.into()),
    })
}

/// Frees a solver. NULL is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_free(solver: *mut KpmeSolver) {
    // SAFETY: the handle came from `kpme_solver_new`, and is not used again.
    unsafe { pointers::free(solver) }
}

/// Changes the cell for the frames that follow, as a barostat does.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_set_cell(solver: *mut KpmeSolver, cell: *const f64) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        with_solver!(&mut pointers::value_mut("solver", solver)?.either, solver => solver.set_cell(pointers::cell(cell)?));
        Ok(())
    })
}

/// Replaces the excluded and scaled pairs. NULL is none. The list may be freed afterwards.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_set_exclusions(
    solver: *mut KpmeSolver,
    exclusions: *const KpmeExclusions,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let given = (!exclusions.is_null()).then(|| pointers::value("exclusions", exclusions)).transpose()?;
        let exclusions = given.map(|given| given.0.clone()).unwrap_or_default();
        with_solver!(&mut pointers::value_mut("solver", solver)?.either, solver => solver.set_exclusions(exclusions));
        Ok(())
    })
}

/// Makes the system a slab, whose vacuum the third cell vector crosses.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_set_slab(solver: *mut KpmeSolver) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe { set_boundary(solver, Boundary::slab(2)?) })
}

/// Puts the system in a medium of this relative permittivity, in place of any slab. INFINITY is the conductor, which is the default.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_set_permittivity(
    solver: *mut KpmeSolver,
    permittivity: f64,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe { set_boundary(solver, Boundary::dipole(permittivity)?) })
}

unsafe fn set_boundary(solver: *mut KpmeSolver, boundary: Boundary) -> Result {
    // SAFETY: the crate's contract.
    with_solver!(&mut unsafe { pointers::value_mut("solver", solver) }?.either,
        coulomb => coulomb.set_boundary(Some(boundary)),
        _ => Err(NO_BOUNDARY)?
    );
    Ok(())
}

/// Gives a solver for dispersion the symmetric matrix of C6 for so many types, for `kpme_solver_compute_by_type`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_set_mixing(
    solver: *mut KpmeSolver,
    types: usize,
    matrix: *const f64,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let solver = pointers::value_mut("solver", solver)?;
        with_solver!(solver.either, _ => Err(Error::Unsupported { reason: "only dispersion has a mixing rule" })?, _ => ());
        solver.mixing = Some(read_mixing(types, matrix)?);
        Ok(())
    })
}

/// Adds the total forces and potentials. `potentials` and `sums` may be NULL, which saves their cost.
///
/// For dispersion, `charges` are the atoms' C6, which mix geometrically, and `potentials` are their energies.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_compute(
    solver: *mut KpmeSolver,
    count: usize,
    positions: *const f64,
    charges: *const f64,
    forces: *mut f64,
    potentials: *mut f64,
    sums: *mut KpmeSums,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let System { positions, charges, forces } = pointers::system(count, positions, charges, forces)?;
        compute(solver, positions, Atoms::Each(charges), forces, potentials, sums)
    })
}

/// `kpme_solver_compute` on arrays of floats.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_compute_float(
    solver: *mut KpmeSolver,
    count: usize,
    positions: *const f32,
    charges: *const f32,
    forces: *mut f32,
    potentials: *mut f32,
    sums: *mut KpmeSums,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let System { positions, charges, forces } = pointers::system(count, positions, charges, forces)?;
        compute(solver, positions, Atoms::Each(charges), forces, potentials, sums)
    })
}

/// `kpme_solver_compute` for dispersion with a mixing rule. `types` count from 0. `energies` and `sums` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_compute_by_type(
    solver: *mut KpmeSolver,
    count: usize,
    positions: *const f64,
    types: *const u32,
    forces: *mut f64,
    energies: *mut f64,
    sums: *mut KpmeSums,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let (positions, types) =
            (pointers::array("positions", positions.cast(), count)?, pointers::array("types", types, count)?);
        compute(
            solver,
            positions,
            Atoms::Types(types),
            pointers::array_mut("forces", forces.cast(), count)?,
            energies,
            sums,
        )
    })
}

enum Atoms<'a, S> {
    Each(&'a [S]),
    Types(&'a [u32]),
}

unsafe fn compute<S: Real>(
    solver: *mut KpmeSolver,
    positions: &[[S; 3]],
    atoms: Atoms<'_, S>,
    forces: &mut [[S; 3]],
    each: *mut S,
    sums: *mut KpmeSums,
) -> Result {
    // SAFETY: the crate's contract.
    let (KpmeSolver { either, mixing, .. }, each, sums) = unsafe {
        let each = (!each.is_null()).then(|| pointers::array_mut("potentials", each, positions.len()));
        (pointers::value_mut("solver", solver)?, each.transpose()?, GrowableOutput::optional("sums", sums)?)
    };
    let early = Error::OutOfOrder { called: "kpme_solver_compute_by_type", needs: "kpme_solver_set_mixing" };
    let (charges, c6): (&[S], Coefficients<'_, S>) = match atoms {
        Atoms::Each(values) => (values, values.into()),
        Atoms::Types(types) => (&[], mixing.as_ref().ok_or(early)?.by_type(types)),
    };
    let whole: SolverSums = with_solver!(either,
        coulomb => match (each, &sums) {
            (Some(potentials), _) => coulomb.compute_with_potentials(positions, charges, forces, potentials)?,
            (None, Some(_)) => coulomb.compute(positions, charges, forces)?,
            (None, None) => return Ok(coulomb.add_forces(positions, charges, forces)?),
        },
        dispersion => match (each, &sums) {
            (Some(energies), _) => dispersion.compute_with_energies(positions, c6, forces, energies)?,
            (None, Some(_)) => dispersion.compute(positions, c6, forces)?,
            (None, None) => return Ok(dispersion.add_forces(positions, c6, forces)?),
        }
    );
    if let Some(sums) = sums {
        sums.fill(KpmeSums { energy: whole.energy(), virial: whole.virial(), ..whole.long_range().into() });
    }
    Ok(())
}

/// What the solver has chosen, once a frame has had a charge. The mesh is 0 if it sums the modes one by
/// one, and the tolerance is 0 if the default one is not met.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_settings(
    solver: *const KpmeSolver,
    chosen: *mut KpmeSettings,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let (KpmeSolver { either, wishes, .. }, chosen) =
            (pointers::value("solver", solver)?, GrowableOutput::new("chosen", chosen)?);
        let early = Error::OutOfOrder { called: "kpme_solver_settings", needs: "a frame with a charge" };
        let method = with_solver!(either, solver => solver.method()).ok_or(early)?;
        let met = method.meets_tolerance().then(|| method.tolerance());
        let settings = wishes.with_split(method.split(), met, matches!(either, Either::Float(_)));
        chosen.fill(method.settings().map_or(settings, |mesh| settings.with_mesh(mesh)));
        Ok(())
    })
}
