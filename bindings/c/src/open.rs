//! The cell of a plan with open axes.

use crate::pointers;
use crate::settings::KpmeSettings;
use crate::status::{KpmeStatus, guard};

/// Writes the cell in which to tune and make a plan with the `open_axes` and the `cutoff` of these settings.
///
/// The periodic vectors are those of `cell`. Each open one becomes normal to the others, and so long that the
/// charges may span `spans[axis]` along it. It keeps its direction as far as it can, and may be zero in `cell`.
/// `spans` are 3 doubles, of which those of periodic axes are ignored. `padded` may be `cell` itself.
///
/// The charges may lie anywhere, but a step in which they span too much fails with `KPME_BAD_VALUE`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_padded_cell(
    settings: *const KpmeSettings,
    cell: *const f64,
    spans: *const f64,
    padded: *mut f64,
) -> KpmeStatus {
    // SAFETY: the crate's contract. The vectors are a copy by the time that the result is written.
    guard(|| unsafe {
        let settings = pointers::read_growable("settings", settings)?;
        let (vectors, spans) =
            (*pointers::value("cell", cell.cast())?, *pointers::value("spans", spans.cast())?);
        let cell = settings.periodicity()?.padded(vectors, spans, settings.cutoff)?;
        pointers::output("padded", padded.cast())?.write(cell.vectors());
        Ok(())
    })
}
