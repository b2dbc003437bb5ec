//! Making a solver, and changing its cell, exclusions, boundary and mixing rule.

use std::ffi::c_void;

use kaiser_pme::{
    Boundary, Cell, Coulomb, Dispersion, Error, Interaction, LennardJones, Mixing, Nonbonded, Periodicity,
    Precision, SolverBuilder,
};

use crate::mixing::read_mixing;
use crate::pairs::KpmeExclusions;
use crate::pointers;
use crate::pool::{KpmeRun, Pool};
use crate::ranks::Host;
use crate::settings::{KpmeSettings, set};
use crate::slab::{IS_OPEN, NO_BOUNDARY};
use crate::status::{KpmeStatus, Result, guard};

/// A solver for a whole sum: pairs, mesh, exclusions and boundary.
#[derive(Debug)]
pub struct KpmeSolver {
    pub(super) either: Either,
    pub(super) wishes: KpmeSettings,
    pub(super) mixing: Option<Mixing>,
    /// Only a nonbonded solver has them.
    pub(super) types: Vec<u32>,
    ranks: Option<Host>,
}

#[derive(Debug)]
pub(super) enum Either {
    Float(Solver<f32>),
    Double(Solver<f64>),
}

#[derive(Debug)]
pub(super) enum Solver<T: Precision> {
    Coulomb(Box<Coulomb<T>>),
    Dispersion(Box<Dispersion<T>>),
    Nonbonded(Box<Nonbonded<T>>),
}

/// Evaluates one expression on whichever solver it is, or one expression for each kind.
macro_rules! with_solver {
    ($either:expr, $coulomb:pat => $first:expr, $dispersion:pat => $second:expr, $nonbonded:pat => $third:expr) => {
        match $either {
            Either::Float(Solver::Coulomb($coulomb)) => $first,
            Either::Double(Solver::Coulomb($coulomb)) => $first,
            Either::Float(Solver::Dispersion($dispersion)) => $second,
            Either::Double(Solver::Dispersion($dispersion)) => $second,
            Either::Float(Solver::Nonbonded($nonbonded)) => $third,
            Either::Double(Solver::Nonbonded($nonbonded)) => $third,
        }
    };
    ($either:expr, $solver:pat => $body:expr) => {
        with_solver!($either, $solver => $body, $solver => $body, $solver => $body)
    };
}
pub(super) use with_solver;

/// Makes a solver. It tunes itself on the first frame, and again whenever its error requires that. Frames
/// need not be related: the positions, the charges and their number may all change between calls.
///
/// The solver keeps each field of `wishes` that is not zero. It chooses the others, including the cutoff and
/// the split, so that the whole sum takes the least time. `precision` applies to the pairs and to the mesh.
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
    guard(|| unsafe { new_solver(wishes, None, cell, None, (run, context), solver) })
}

/// With a Lennard-Jones function, the solver is a nonbonded one.
pub(super) unsafe fn new_solver(
    wishes: *const KpmeSettings,
    function: Option<LennardJones>,
    cell: *const f64,
    ranks: Option<Host>,
    (run, context): (KpmeRun, *mut c_void),
    solver: *mut *mut KpmeSolver,
) -> Result {
    // SAFETY: the crate's contract.
    let (wishes, cell, handle) = unsafe {
        let wishes = pointers::read_growable("wishes", wishes)?;
        (wishes, pointers::solver_cell(cell, wishes.periodicity()?)?, pointers::output("solver", solver)?)
    };
    let threads = wishes.threads()?;
    let pool = Pool::new(run, context, threads);
    let either = if wishes.is_float()? {
        Either::Float(build(cell, wishes, function, (pool, ranks.clone()))?)
    } else {
        Either::Double(build(cell, wishes, function, (pool, ranks.clone()))?)
    };
    handle.write(Box::into_raw(Box::new(KpmeSolver {
        either,
        wishes,
        mixing: None,
        types: Vec::new(),
        ranks,
    })));
    Ok(())
}

fn build<T: Precision>(
    cell: Cell,
    wishes: KpmeSettings,
    function: Option<LennardJones>,
    hosts: (Option<Pool>, Option<Host>),
) -> Result<Solver<T>> {
    fn set_up<S>(
        builder: SolverBuilder<S>,
        cell: Cell,
        wishes: KpmeSettings,
        (pool, ranks): (Option<Pool>, Option<Host>),
    ) -> Result<SolverBuilder<S>> {
        let pinned = wishes.pin(kaiser_pme::Tuner::from_totals(cell, Default::default()))?;
        let builder = builder.tuning(|_| pinned).periodicity(wishes.periodicity()?);
        let builder = set(builder, ranks, SolverBuilder::ranks);
        Ok(set(builder.threads(wishes.threads()?), pool, SolverBuilder::workers))
    }
    Ok(match (wishes.interaction()?, function) {
        (Interaction::Coulomb, None) => {
            Solver::Coulomb(set_up(Coulomb::builder(cell), cell, wishes, hosts)?.build()?.into())
        }
        (Interaction::Coulomb, Some(function)) => {
            Solver::Nonbonded(set_up(Nonbonded::builder(cell), cell, wishes, hosts)?.build(function)?.into())
        }
        (_, None) => {
            Solver::Dispersion(set_up(Dispersion::builder(cell), cell, wishes, hosts)?.build()?.into())
        }
        (_, Some(_)) => {
            Err(Error::Unsupported { reason: "a nonbonded solver cannot be for dispersion alone" })?
        }
    })
}

/// [`guard`] for a call that the solver's ranks make together, if it has any.
pub(super) unsafe fn guard_together(solver: *mut KpmeSolver, call: impl FnOnce() -> Result) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| match unsafe { pointers::value("solver", solver) }?.ranks.clone() {
        Some(ranks) => ranks.attending(call),
        None => call(),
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
        let KpmeSolver { either, wishes, .. } = pointers::value_mut("solver", solver)?;
        let cell = pointers::solver_cell(cell, wishes.periodicity()?)?;
        with_solver!(either, solver => solver.set_cell(cell));
        Ok(())
    })
}

/// Replaces the excluded and scaled pairs. NULL removes them. The list may be freed afterwards. A nonbonded
/// solver takes `kpme_solver_set_exceptions` instead.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_set_exclusions(
    solver: *mut KpmeSolver,
    exclusions: *const KpmeExclusions,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let given = (!exclusions.is_null()).then(|| pointers::value("exclusions", exclusions)).transpose()?;
        let exclusions = given.map(|given| given.0.clone()).unwrap_or_default();
        with_solver!(&mut pointers::value_mut("solver", solver)?.either,
            coulomb => coulomb.set_exclusions(exclusions),
            dispersion => dispersion.set_exclusions(exclusions),
            _ => Err(Error::Unsupported { reason: "a nonbonded solver takes kpme_solver_set_exceptions instead" })?
        );
        Ok(())
    })
}

/// Makes the system a slab. The third cell vector must be the one that crosses the vacuum.
/// `open_axes` in the settings gives a slab that needs no vacuum, and a solver that has any takes no boundary.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_set_slab(solver: *mut KpmeSolver) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe { set_boundary(solver, Boundary::slab(2)?) })
}

/// Surrounds the system with a medium of this relative permittivity. This replaces a slab boundary.
/// INFINITY gives the default, a conductor.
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
    let KpmeSolver { either, wishes, .. } = unsafe { pointers::value_mut("solver", solver) }?;
    // The solver itself would refuse only the next frame, and no call here could remove the boundary again.
    if wishes.periodicity()? != Periodicity::ALL {
        return Err(IS_OPEN.into());
    }
    with_solver!(either,
        coulomb => coulomb.set_boundary(Some(boundary)),
        _ => Err(NO_BOUNDARY)?,
        _ => Err(Error::Unsupported { reason: "a nonbonded solver has no boundary" })?
    );
    Ok(())
}

/// Sets the C6 of each pair of types, for `kpme_solver_compute_by_type`. `matrix` is symmetric, with `types`
/// rows and columns. The solver must be one for dispersion.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_set_mixing(
    solver: *mut KpmeSolver,
    types: usize,
    matrix: *const f64,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let solver = pointers::value_mut("solver", solver)?;
        let refusal = Error::Unsupported { reason: "only dispersion has a mixing rule" };
        with_solver!(solver.either, _ => Err(refusal)?, _ => (), _ => Err(refusal)?);
        solver.mixing = Some(read_mixing(types, matrix)?);
        Ok(())
    })
}
