//! Storing a solver's state, so that a run restarts with the same bits.

use std::ffi::c_void;

use super::handle::{Either, KpmeSolver, Solver, with_solver};
use crate::pointers;
use crate::status::{KpmeStatus, guard};

/// Writes the solver's state to `bytes`, which has room for `capacity` bytes, and sets `size` to their number.
/// If `bytes` is NULL, it only sets `size`. That size holds until the solver is used again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_checkpoint(
    solver: *const KpmeSolver,
    capacity: usize,
    bytes: *mut c_void,
    size: *mut usize,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let (solver, size) = (pointers::value("solver", solver)?, pointers::output("size", size)?);
        let stored = with_solver!(&solver.either, solver => solver.checkpoint())?;
        pointers::write_bytes(&stored, capacity, bytes, size)
    })
}

/// Loads a state from `kpme_solver_checkpoint`. Given the same frames, this solver and the stored one then
/// return the same bits, with the same release and instruction set. The state includes the cell. It does not
/// include the settings, exclusions, exceptions, types, boundary or mixing rule, so
/// give the solver those first.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_restore(
    solver: *mut KpmeSolver,
    size: usize,
    bytes: *const c_void,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let stored = pointers::bytes(bytes, size)?;
        Ok(
            with_solver!(&mut pointers::value_mut("solver", solver)?.either, solver => solver.restore(stored))?,
        )
    })
}
