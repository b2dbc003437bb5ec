//! A plan's life.

use std::ffi::c_void;

use kaiser_pme::{Cell, Correlation, Pme, Precision, Split};

use crate::pointers;
use crate::pool::{KpmeRun, Pool};
use crate::settings::KpmeSettings;
use crate::status::{KpmeStatus, Result, guard};
use crate::sums::read_totals;

/// All that is kept from one step to the next.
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
            $crate::KpmePlan::Float($pme) => $body,
            $crate::KpmePlan::Double($pme) => $body,
        }
    };
}
pub(crate) use with_pme;

impl KpmePlan {
    pub(crate) fn cell(&self) -> Cell {
        with_pme!(self, pme => pme.cell())
    }

    pub(crate) fn coulomb_constant(&self) -> f64 {
        with_pme!(self, pme => pme.coulomb_constant())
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
    guard(|| unsafe {
        let (given, cell) = (pointers::read_growable("settings", settings)?, pointers::cell(cell)?);
        let handle = pointers::output("plan", plan)?;
        let threads = given.threads()?;
        let pool = run.map(|run| Pool { run, context, threads });
        handle.write(Box::into_raw(Box::new(if given.is_float()? {
            KpmePlan::Float(build(cell, &given, pool)?)
        } else {
            KpmePlan::Double(build(cell, &given, pool)?)
        })));
        Ok(())
    })
}

fn build<T: Precision>(cell: Cell, given: &KpmeSettings, pool: Option<Pool>) -> Result<Pme<T>> {
    let builder = Pme::builder(cell, &given.to_settings()?).coulomb_constant(given.coulomb_constant());
    Ok(match pool {
        Some(pool) => builder.workers(pool).build(),
        None => builder.threads(given.threads()?).build(),
    }?)
}

/// Frees a plan. NULL is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_plan_free(plan: *mut KpmePlan) {
    // SAFETY: the handle came from `kpme_plan_new`, and is not used again.
    unsafe { pointers::free(plan) }
}

/// Changes the cell, as a barostat does. The settings stay, and a `KpmeWatch` tells when they should not.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_set_cell(plan: *mut KpmePlan, cell: *const f64) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        Ok(with_pme!(pointers::value_mut("plan", plan)?, pme => pme.set_cell(pointers::cell(cell)?))?)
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
