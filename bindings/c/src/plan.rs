//! Making, changing and freeing a plan.

use std::ffi::c_void;

use kaiser_pme::{Builder, Cell, Correlation, Periodicity, Pme, Precision, Ranks, Split};

use crate::pointers;
use crate::pool::{KpmeRun, Pool};
use crate::ranks::{Host, KpmeRanks, arguments};
use crate::settings::{KpmeSettings, decomposition_code, set};
use crate::status::{KpmeStatus, Result, guard};
use crate::sums::read_totals;

/// A plan for the long-range part of a sum. It holds the windows, the influence function and the meshes.
#[derive(Debug)]
pub enum KpmePlan {
    /// With a mesh of floats.
    Float(Pme<f32>),
    /// With a mesh of doubles.
    Double(Pme<f64>),
}

/// Evaluates an expression on the plan of either precision.
macro_rules! with_pme {
    ($plan:expr, $pme:ident => $body:expr) => {
        match $plan {
            $crate::plan::KpmePlan::Float($pme) => $body,
            $crate::plan::KpmePlan::Double($pme) => $body,
        }
    };
}
pub(crate) use with_pme;

impl KpmePlan {
    /// The plan behind a handle, and the other [`arguments`] of a call that its ranks make together.
    pub(crate) unsafe fn with<'a, T>(
        plan: *mut Self,
        read: impl FnOnce() -> Result<T>,
    ) -> Result<(&'a mut Self, T)> {
        // SAFETY: the crate's contract.
        let plan = unsafe { pointers::value_mut("plan", plan) }?;
        let ranks: Option<&dyn Ranks> = with_pme!(&*plan, pme => pme.ranks());
        arguments(ranks, read).map(|values| (plan, values))
    }

    pub(crate) fn cell(&self) -> Cell {
        with_pme!(self, pme => pme.cell())
    }

    pub(crate) fn coulomb_constant(&self) -> f64 {
        with_pme!(self, pme => pme.coulomb_constant())
    }

    pub(crate) fn periodicity(&self) -> Periodicity {
        with_pme!(self, pme => pme.periodicity())
    }

    pub(crate) fn split(&self) -> Split {
        with_pme!(self, pme => pme.settings().split())
    }
}

/// Makes a plan. The settings need at least a cutoff, a beta or a bandwidth, a mesh and a support.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_plan_new(
    settings: *const KpmeSettings,
    cell: *const f64,
    plan: *mut *mut KpmePlan,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    unsafe { kpme_plan_new_on_pool(settings, cell, None, std::ptr::null_mut(), plan) }
}

/// Makes a plan that starts no threads. For each stage it calls `run` with `context`, which must
/// stay valid as long as the plan. `settings.threads` is the size of the pool. If `run` is NULL,
/// this is `kpme_plan_new`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_plan_new_on_pool(
    settings: *const KpmeSettings,
    cell: *const f64,
    run: KpmeRun,
    context: *mut c_void,
    plan: *mut *mut KpmePlan,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    unsafe { kpme_plan_new_on_ranks(settings, cell, std::ptr::null(), run, context, plan) }
}

/// Makes a plan that `ranks` share, each with its own charges. Those may lie anywhere, and a rank may have none.
/// `run` and `context` are as for `kpme_plan_new_on_pool`. If `ranks` is NULL, this is that call.
///
/// All ranks make this call with the same settings and cell. Then they make the same calls in the same
/// order: `kpme_set_cell`, each step or stage, and renewals. An error on one rank is an error on all.
/// Sums and totals are those of the whole system.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_plan_new_on_ranks(
    settings: *const KpmeSettings,
    cell: *const f64,
    ranks: *const KpmeRanks,
    run: KpmeRun,
    context: *mut c_void,
    plan: *mut *mut KpmePlan,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let host = Host::read(ranks)?;
        let (given, cell, is_float, pool, handle) = arguments(host.as_ref(), || {
            let (given, cell) = (pointers::read_growable("settings", settings)?, pointers::cell(cell)?);
            let (handle, threads) = (pointers::output("plan", plan)?, given.threads()?);
            Ok((given, cell, given.is_float()?, Pool::new(run, context, threads), handle))
        })?;
        handle.write(Box::into_raw(Box::new(if is_float {
            KpmePlan::Float(build(cell, &given, pool, host)?)
        } else {
            KpmePlan::Double(build(cell, &given, pool, host)?)
        })));
        Ok(())
    })
}

fn build<T: Precision>(
    cell: Cell,
    given: &KpmeSettings,
    pool: Option<Pool>,
    host: Option<Host>,
) -> Result<Pme<T>> {
    let builder = arguments(host.as_ref(), || {
        let builder = Pme::builder(cell, &given.to_settings()?).coulomb_constant(given.coulomb_constant());
        let builder = builder.periodicity(given.periodicity()?).threads(given.threads()?);
        Ok(set(builder, given.decomposition()?, Builder::decomposition))
    })?;
    Ok(set(set(builder, pool, Builder::workers), host, Builder::ranks).build()?)
}

/// Sets `decomposition` to the `KPME_DECOMPOSITION_*` in use, or to 0 for a plan without ranks.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_decomposition(plan: *const KpmePlan, decomposition: *mut i32) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let used = with_pme!(pointers::value("plan", plan)?, pme => pme.decomposition());
        pointers::output("decomposition", decomposition)?.write(used.map_or(0, decomposition_code));
        Ok(())
    })
}

/// Frees a plan. NULL is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_plan_free(plan: *mut KpmePlan) {
    // SAFETY: the handle came from `kpme_plan_new`, and is not used again.
    unsafe { pointers::free(plan) }
}

/// Changes the cell, as a barostat does. The settings stay. A `KpmeWatch` tells when they need tuning again.
/// With open axes, the cell must again come from `kpme_padded_cell`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_set_cell(plan: *mut KpmePlan, cell: *const f64) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let (plan, cell) = KpmePlan::with(plan, || pointers::cell(cell))?;
        Ok(with_pme!(plan, pme => pme.set_cell(cell))?)
    })
}

/// The RMS total force error in the current cell, for uniform and uncorrelated charges with these
/// `totals`: their number, their sum, and the sum of their squares.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_estimated_error(
    plan: *const KpmePlan,
    totals: *const f64,
    error: *mut f64,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let (plan, totals) = (pointers::value("plan", plan)?, read_totals(totals)?);
        pointers::output("error", error)?
            .write(with_pme!(plan, pme => pme.estimated_error(totals, &Correlation::none())).total());
        Ok(())
    })
}
