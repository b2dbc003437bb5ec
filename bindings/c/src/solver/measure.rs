//! A solver's error on one frame, against a converged sum.

use kaiser_pme::Error;

use super::handle::{Either, KpmeSolver, Solver, with_solver};
use crate::pointers::{self, Growable, GrowableOutput};
use crate::status::{KpmeStatus, guard};

/// The error on one frame, against a converged sum.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct KpmeMeasuredError {
    /// `sizeof(KpmeMeasuredError)`, set by the caller.
    pub size: usize,
    /// The RMS force error over the atoms that have a charge.
    pub force: f64,
    /// The error of the energy, per charge.
    pub energy: f64,
    /// The largest error of an element of the virial, per charge. It is -1 if the system is so large that
    /// only a sample of its atoms was compared.
    pub virial: f64,
}

// SAFETY: a size, and then floats.
unsafe impl Growable for KpmeMeasuredError {
    const FIRST_SIZE: usize = std::mem::offset_of!(Self, virial) + size_of::<f64>();
}

/// Measures the solver's error on a frame against a converged sum, which takes about as long as tuning.
/// For dispersion, `charges` are the atoms' C6. A nonbonded solver has only `kpme_solver_report`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_measure(
    solver: *mut KpmeSolver,
    count: usize,
    positions: *const f64,
    charges: *const f64,
    error: *mut KpmeMeasuredError,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let (positions, charges) = pointers::sample(count, positions, charges)?;
        let (solver, error) = (pointers::value_mut("solver", solver)?, GrowableOutput::new("error", error)?);
        let found = with_solver!(&mut solver.either,
            coulomb => coulomb.measure(positions, charges),
            dispersion => dispersion.measure(positions, charges),
            _ => Err(Error::Unsupported { reason: "a nonbonded solver cannot measure a frame" })
        )?;
        let virial = found.virial().unwrap_or(-1.0);
        error.fill(KpmeMeasuredError { size: 0, force: found.total(), energy: found.energy(), virial });
        Ok(())
    })
}
