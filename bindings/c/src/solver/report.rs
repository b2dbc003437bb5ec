//! What a solver knows about its run so far.

use super::handle::{Either, KpmeSolver, Solver, with_solver};
use crate::pointers::{self, Growable, GrowableOutput};
use crate::status::{KpmeStatus, guard};

/// A solver's error in its last call, and how often it has tuned.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct KpmeReport {
    /// `sizeof(KpmeReport)`, set by the caller.
    pub size: usize,
    /// How often the solver has tuned.
    pub tunings: u64,
    /// The RMS force error of the last call, or -1 before the first. It was measured on that frame or scaled
    /// from a recent one. For a method without a mesh, it is usually a bound.
    pub error: f64,
    /// 1 if that call's errors were within 1.25 times what the tolerance allows, and otherwise 0.
    pub meets_tolerance: i32,
    /// 1 if the solver is frozen, and otherwise 0.
    pub frozen: i32,
}

// SAFETY: a size, 64-bit fields, and an even number of 32-bit integers.
unsafe impl Growable for KpmeReport {
    const FIRST_SIZE: usize = std::mem::offset_of!(Self, frozen) + size_of::<i32>();
}

/// Fills in a report. It computes nothing, so it is cheap enough for every step.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_report(
    solver: *const KpmeSolver,
    report: *mut KpmeReport,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let (solver, report) = (pointers::value("solver", solver)?, GrowableOutput::new("report", report)?);
        report.fill(with_solver!(&solver.either, solver => KpmeReport {
            size: 0,
            tunings: solver.tunings(),
            error: solver.error().unwrap_or(-1.0),
            meets_tolerance: solver.meets_tolerance().into(),
            frozen: solver.is_frozen().into(),
        }));
        Ok(())
    })
}
