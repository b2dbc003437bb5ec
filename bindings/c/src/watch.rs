//! Keeping a plan to its tolerance while the cell and the charges change.

use kaiser_pme::{Tuned, Watch};

use crate::plan::{KpmePlan, with_pme};
use crate::pointers::{self, GrowableOutput};
use crate::settings::KpmeSettings;
use crate::status::{KpmeStatus, guard};
use crate::sums::read_totals;

/// Tells when a plan no longer meets its tolerance, and can then tune it again.
#[derive(Debug)]
pub struct KpmeWatch(Watch);

/// Watches a plan that meets `tolerance` in its present cell, with charges of these 3 `totals`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_watch_new(
    plan: *const KpmePlan,
    totals: *const f64,
    tolerance: f64,
    watch: *mut *mut KpmeWatch,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let (plan, totals, handle) =
            (pointers::value("plan", plan)?, read_totals(totals)?, pointers::output("watch", watch)?);
        handle.write(Box::into_raw(Box::new(KpmeWatch(
            with_pme!(plan, pme => Watch::new(pme, totals, tolerance))?,
        ))));
        Ok(())
    })
}

/// Frees a watch. NULL is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_watch_free(watch: *mut KpmeWatch) {
    // SAFETY: the handle came from `kpme_watch_new`, and is not used again.
    unsafe { pointers::free(watch) }
}

/// Sets `holds` to 1 if the plan still suits its present cell and these `totals`, and else to 0. It is
/// cheap enough for every step. While it is 1, the error is at most about 1.2 times what it was when the
/// watch was made or last renewed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_watch_holds(
    watch: *const KpmeWatch,
    plan: *const KpmePlan,
    totals: *const f64,
    holds: *mut i32,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let (watch, cell) = (pointers::value("watch", watch)?, pointers::value("plan", plan)?.cell());
        pointers::output("holds", holds)?.write(watch.0.holds(&cell, read_totals(totals)?).into());
        Ok(())
    })
}

/// Sets `holds` to 0 if the charges have grown or become so much denser that the split is no longer accurate
/// enough, and otherwise to 1. A new mesh cannot make up for that: tune a new split, and make a new plan.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_watch_split_holds(
    watch: *const KpmeWatch,
    plan: *const KpmePlan,
    totals: *const f64,
    holds: *mut i32,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let (watch, cell) = (pointers::value("watch", watch)?, pointers::value("plan", plan)?.cell());
        pointers::output("holds", holds)?.write(watch.0.split_holds(&cell, read_totals(totals)?).into());
        Ok(())
    })
}

/// Tunes the plan's mesh, support and windows for its present cell and these positions. The split stays,
/// and so does the pair function. Pointers from `kpme_mesh` become invalid.
///
/// If the split rules out the tolerance, it comes as close as it can. `chosen` may be NULL. Otherwise it
/// gets the new settings, with a tolerance of 0 if that is not met, and with `threads` and `decomposition` as 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_watch_renew(
    watch: *mut KpmeWatch,
    plan: *mut KpmePlan,
    count: usize,
    positions: *const f64,
    charges: *const f64,
    chosen: *mut KpmeSettings,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let (plan, (watch, (positions, charges), chosen)) = KpmePlan::with(plan, || {
            let watch = pointers::value_mut("watch", watch)?;
            Ok((
                watch,
                pointers::sample(count, positions, charges)?,
                GrowableOutput::optional("chosen", chosen)?,
            ))
        })?;
        let tuned = with_pme!(&mut *plan, pme => watch.0.renew(pme, positions, charges))?;
        describe(plan, &tuned, chosen);
        Ok(())
    })
}

/// `kpme_watch_renew` by estimates alone, which takes milliseconds and suits charges that fill the cell evenly.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_watch_renew_for_totals(
    watch: *mut KpmeWatch,
    plan: *mut KpmePlan,
    totals: *const f64,
    chosen: *mut KpmeSettings,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let (plan, (watch, totals, chosen)) = KpmePlan::with(plan, || {
            Ok((
                pointers::value_mut("watch", watch)?,
                read_totals(totals)?,
                GrowableOutput::optional("chosen", chosen)?,
            ))
        })?;
        let tuned = with_pme!(&mut *plan, pme => watch.0.renew_for_totals(pme, totals))?;
        describe(plan, &tuned, chosen);
        Ok(())
    })
}

fn describe(plan: &KpmePlan, tuned: &Tuned, chosen: Option<GrowableOutput<KpmeSettings>>) {
    if let Some(chosen) = chosen {
        let open_axes = plan.periodicity().repeats().map(|repeats| i32::from(!repeats));
        let kept =
            KpmeSettings { coulomb_constant: plan.coulomb_constant(), open_axes, ..KpmeSettings::default() };
        chosen.fill(kept.with(tuned, matches!(plan, KpmePlan::Float(_))));
    }
}
