//! The method that a solver has chosen: reading it, keeping it, and giving it to another solver.

use std::ffi::c_void;

use kaiser_pme::{Error, Method, NonbondedMethod};

use super::handle::{Either, KpmeSolver, Solver, guard_together, with_solver};
use crate::pointers::{self, GrowableOutput};
use crate::settings::KpmeSettings;
use crate::status::{KpmeStatus, guard};

const A_METHOD: &str = "a frame with a charge that is not summed as plain pairs";

/// Writes the settings that the solver has chosen. It has none until a frame has had a charge, or while
/// it sums a system with open axes as plain pairs. The call then fails with `KPME_OUT_OF_ORDER`.
///
/// `mesh` is 0 if it sums the Fourier modes directly, without a mesh. `tolerance` is 0 if no tolerance was
/// given and the default one is out of reach. A nonbonded solver writes the settings of its Coulomb term.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_settings(
    solver: *const KpmeSolver,
    chosen: *mut KpmeSettings,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let (KpmeSolver { either, wishes, .. }, chosen) =
            (pointers::value("solver", solver)?, GrowableOutput::new("chosen", chosen)?);
        let early = Error::OutOfOrder { called: "kpme_solver_settings", needs: A_METHOD };
        let method = with_solver!(either,
            coulomb => coulomb.method().copied(),
            dispersion => dispersion.method().copied(),
            nonbonded => nonbonded.method().and_then(|method| method.coulomb().copied())
        );
        let method = method.ok_or(early)?;
        let met = method.meets_tolerance().then(|| method.tolerance());
        let settings = wishes.with_split(method.split(), met, matches!(either, Either::Float(_)));
        chosen.fill(method.settings().map_or(settings, |mesh| settings.with_mesh(mesh)));
        Ok(())
    })
}

/// Makes the solver keep its present method, so that its results depend on the frame alone. A solver that
/// has no method yet tunes once. It still measures its error, so check `kpme_solver_report` during the run.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_freeze(solver: *mut KpmeSolver) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        with_solver!(&mut pointers::value_mut("solver", solver)?.either, solver => solver.freeze());
        Ok(())
    })
}

/// Lets the solver tune again when it needs to.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_unfreeze(solver: *mut KpmeSolver) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        with_solver!(&mut pointers::value_mut("solver", solver)?.either, solver => solver.unfreeze());
        Ok(())
    })
}

/// Writes the solver's method to `bytes`, which has room for `capacity` bytes, and sets `size` to their number.
/// If `bytes` is NULL, it only sets `size`. The format has a version, and later releases read it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_method(
    solver: *const KpmeSolver,
    capacity: usize,
    bytes: *mut c_void,
    size: *mut usize,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let (solver, size) = (pointers::value("solver", solver)?, pointers::output("size", size)?);
        let early = Error::OutOfOrder { called: "kpme_solver_method", needs: A_METHOD };
        let stored = with_solver!(&solver.either, solver => solver.method().map(|method| method.to_bytes()));
        pointers::write_bytes(&stored.ok_or(early)?, capacity, bytes, size)
    })
}

/// Gives the solver a method from `kpme_solver_method`, so that it need not tune. It may still tune later,
/// unless it is frozen.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_set_method(
    solver: *mut KpmeSolver,
    size: usize,
    bytes: *const c_void,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    unsafe {
        guard_together(solver, || {
            let stored = pointers::bytes(bytes, size)?;
            Ok(with_solver!(&mut pointers::value_mut("solver", solver)?.either,
                coulomb => coulomb.set_method(&Method::from_bytes(stored)?),
                dispersion => dispersion.set_method(&Method::from_bytes(stored)?),
                nonbonded => nonbonded.set_method(&NonbondedMethod::from_bytes(stored)?)
            )?)
        })
    }
}
