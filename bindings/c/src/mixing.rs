//! Mixing rules of dispersion, for a plan.

use std::mem::MaybeUninit;

use kaiser_pme::limits::MAX_TYPES;
use kaiser_pme::{Channels, Error, Mixing};

use crate::plan::{KpmePlan, with_pme};
use crate::pointers;
use crate::status::{KpmeStatus, Result, guard};

pub(crate) unsafe fn read_mixing(types: usize, matrix: *const f64) -> Result<Mixing> {
    let types = Error::check_count("the number of types", types, 1, MAX_TYPES)?;
    // SAFETY: the crate's contract.
    Ok(Mixing::new(types, unsafe { pointers::array("matrix", matrix, types * types) }?)?)
}

unsafe fn read_channels(types: usize, matrix: *const f64, counts: *const usize) -> Result<Channels> {
    // SAFETY: the crate's contract.
    unsafe { Ok(read_mixing(types, matrix)?.channels(pointers::array("counts", counts, types)?)?) }
}

unsafe fn outputs<'a>(name: &str, values: *mut f64, count: usize) -> Result<&'a mut [MaybeUninit<f64>]> {
    // SAFETY: the crate's contract. They may be uninitialised, and are typed so.
    unsafe { pointers::array_mut(name, values.cast(), count) }
}

fn write(outputs: &mut [MaybeUninit<f64>], values: impl Iterator<Item = f64>) {
    outputs.iter_mut().zip(values).for_each(|(output, value)| _ = output.write(value));
}

/// Writes one weight for each type. To tune a plan for a mixing rule, give each atom its type's weight as its
/// charge. `matrix` is the symmetric matrix of C6, with `types` rows. `counts` holds the number of atoms of each
/// type in the whole system.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_envelope(
    types: usize,
    matrix: *const f64,
    counts: *const usize,
    weights: *mut f64,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let channels = read_channels(types, matrix, counts)?;
        write(outputs("weights", weights, types)?, channels.envelope().iter().copied());
        Ok(())
    })
}

/// A mesh can only sum a C6 that is a product of two atoms' weights. This writes `matrix` as a sum of such
/// products, called channels, and sets `channels` to the fewest that this plan needs to meet `tolerance`.
/// `density` is the number of atoms per volume where they are densest.
///
/// `weights` has room for `types` times `types` values, and gets those of each channel in turn. `signs` has room
/// for `types` values. For each channel, call `kpme_set_sign`, and take a step with its weights as the charges.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_channels(
    plan: *const KpmePlan,
    tolerance: f64,
    density: f64,
    types: usize,
    matrix: *const f64,
    counts: *const usize,
    weights: *mut f64,
    signs: *mut f64,
    channels: *mut usize,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let (plan, all) = (pointers::value("plan", plan)?, read_channels(types, matrix, counts)?);
        let (weights, signs) = (outputs("weights", weights, types * types)?, outputs("signs", signs, types)?);
        let channels = pointers::output("channels", channels)?;
        let tolerance = Error::check_range("the tolerance", tolerance, 0.0, f64::MAX)?;
        let needed =
            all.needed(&plan.split(), Error::check_range("the density", density, 0.0, f64::MAX)?, tolerance);
        write(weights, needed.iter().flat_map(|channel| channel.weights()).copied());
        write(signs, needed.iter().map(|channel| channel.sign()));
        channels.write(needed.len());
        Ok(())
    })
}

/// Multiplies all later results of the plan by -1 if `sign` is negative, and otherwise by 1, as in a new plan.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_set_sign(plan: *mut KpmePlan, sign: f64) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let sign = Error::check_range("the sign", sign, f64::MIN, f64::MAX)?;
        with_pme!(pointers::value_mut("plan", plan)?, pme => pme.set_sign(sign));
        Ok(())
    })
}
