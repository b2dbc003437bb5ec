//! The method that a solver has chosen.

use kaiser_pme::Error;

use super::handle::{Either, KpmeSolver, Solver, with_solver};
use crate::pointers::{self, GrowableOutput};
use crate::settings::KpmeSettings;
use crate::status::{KpmeStatus, guard};

/// Writes the settings that the solver has chosen. It has none until a frame has had a charge.
///
/// `mesh` is 0 if it sums the Fourier modes directly, without a mesh. `tolerance` is 0 if no tolerance was
/// given and the default one is out of reach.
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
