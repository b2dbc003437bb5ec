//! The direct part: the pair function, the sum over pairs, and exclusions.

use std::iter;
use std::mem::MaybeUninit;

use kaiser_pme::limits::{MAX_LENGTH, MIN_LENGTH};
use kaiser_pme::{DirectSum, Error, Exclusions, PairPolynomial, Real};

use crate::plan::KpmePlan;
use crate::pointers::{self, Growable, GrowableOutput, System};
use crate::status::{KpmeStatus, Result, guard};
use crate::sums::{KpmeSums, report};

/// The room for coefficients in a `KpmePairPolynomial`.
pub const KPME_MAX_TERMS: usize = 64;

/// The direct pair function for an engine's inner loop. For r < range, and with t = scale r^2 - 1:
///
///     potential      = 1/r   - sum of potential[k] t^k, for k <= terms
///     force over r   = 1/r^3 - sum of force[k] t^k,     for k <  terms
///
/// For dispersion, -1/r^6 and -6/r^8 take the place of the first terms.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct KpmePairPolynomial {
    /// `sizeof(KpmePairPolynomial)`, set by the caller.
    pub size: usize,
    /// The number of the force's coefficients. The potential has one more.
    pub terms: usize,
    /// The distance from which the pair function is zero. It is at most the cutoff.
    pub range: f64,
    /// 2 / range^2.
    pub scale: f64,
    /// Lowest power first.
    pub potential: [f64; KPME_MAX_TERMS],
    /// Lowest power first.
    pub force: [f64; KPME_MAX_TERMS],
}

// SAFETY: two sizes, and then floats.
unsafe impl Growable for KpmePairPolynomial {
    const FIRST_SIZE: usize = std::mem::offset_of!(Self, force) + size_of::<[f64; KPME_MAX_TERMS]>();
}

/// Pairs whose interaction is left out or scaled.
#[derive(Debug)]
pub struct KpmeExclusions(pub(crate) Exclusions);

/// The exact direct pair function of the plan's split, for two unit charges at each of `count` distances.
/// It sets `potentials`, and `forces` to the force over the distance. Use it to fill an engine's tables.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_pair(
    plan: *const KpmePlan,
    count: usize,
    distances: *const f64,
    potentials: *mut f64,
    forces: *mut f64,
) -> KpmeStatus {
    // SAFETY: the crate's contract. The outputs may be uninitialised, and are typed so.
    guard(|| unsafe {
        let split = pointers::value("plan", plan)?.split();
        let distances = pointers::array("distances", distances, count)?;
        let potentials = pointers::array_mut("potentials", potentials.cast::<MaybeUninit<f64>>(), count)?;
        let forces = pointers::array_mut("forces", forces.cast::<MaybeUninit<f64>>(), count)?;
        for (index, &r) in distances.iter().enumerate() {
            Error::check_range("the distance", r, MIN_LENGTH, MAX_LENGTH).map_err(|error| error.at(index))?;
        }
        for (index, &r) in distances.iter().enumerate() {
            let (potential, force) = split.pair(r);
            potentials[index].write(potential);
            forces[index].write(force);
        }
        Ok(())
    })
}

/// The pair function of the plan's split as polynomials of the lowest degree whose force is within
/// `accuracy` / range^2 of the exact one. An accuracy of 0 asks for full double precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_pair_polynomial(
    plan: *const KpmePlan,
    accuracy: f64,
    polynomial: *mut KpmePairPolynomial,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let output = GrowableOutput::new("polynomial", polynomial)?;
        let fit = PairPolynomial::<f64>::new(&pointers::value("plan", plan)?.split(), accuracy)?;
        let padded = |coefficients: &[f64]| {
            let mut array = [0.0; KPME_MAX_TERMS];
            array[..coefficients.len()].copy_from_slice(coefficients);
            array
        };
        output.fill(KpmePairPolynomial {
            size: 0,
            terms: fit.force_coefficients().len(),
            range: fit.range(),
            scale: fit.scale(),
            potential: padded(fit.potential_coefficients()),
            force: padded(fit.force_coefficients()),
        });
        Ok(())
    })
}

/// Adds the direct forces, for the plan's cell and split. It serves to check an engine's own loop, and like
/// such a loop it skips the pairs in `exclusions`. Those and `sums` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_direct_sum(
    plan: *const KpmePlan,
    exclusions: *const KpmeExclusions,
    count: usize,
    positions: *const f64,
    charges: *const f64,
    forces: *mut f64,
    sums: *mut KpmeSums,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let plan = pointers::value("plan", plan)?;
        let System { positions, charges, forces } = pointers::system(count, positions, charges, forces)?;
        let mut direct =
            DirectSum::new(plan.cell(), plan.split())?.coulomb_constant(plan.coulomb_constant())?;
        if !exclusions.is_null() {
            direct = direct.exclusions(&pointers::value("exclusions", exclusions)?.0);
        }
        report(sums, || direct.compute(positions, charges, forces))
    })
}

/// Lists `count` pairs, as two indices each, from 0. Each keeps the share `scales[i]` of its plain
/// interaction, or none if `scales` is NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_exclusions_new(
    count: usize,
    pairs: *const i32,
    scales: *const f64,
    exclusions: *mut *mut KpmeExclusions,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let handle = pointers::output("exclusions", exclusions)?;
        let (pairs, scales) = (read_pairs(count, pairs)?, pointers::array_or_empty("scales", scales, count)?);
        let list = Exclusions::scaled(pairs.zip(scales.iter().copied().chain(iter::repeat(0.0))))?;
        handle.write(Box::into_raw(Box::new(KpmeExclusions(list))));
        Ok(())
    })
}

/// The caller's pairs of indices, none of which may be negative.
pub(crate) unsafe fn read_pairs<'a>(
    count: usize,
    pairs: *const i32,
) -> Result<impl Iterator<Item = [usize; 2]> + use<'a>> {
    // SAFETY: the caller vouches for `count` pairs.
    let pairs: &'a [[i32; 2]] = unsafe { pointers::array("pairs", pairs.cast(), count) }?;
    for (index, &[first, second]) in pairs.iter().enumerate() {
        Error::check_range("a member of the pair", first.min(second).into(), 0.0, i32::MAX.into())
            .map_err(|error| error.at(index))?;
    }
    Ok(pairs.iter().map(|pair| pair.map(|member| member as usize)))
}

/// Frees a list of exclusions. NULL is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_exclusions_free(exclusions: *mut KpmeExclusions) {
    // SAFETY: the handle came from `kpme_exclusions_new`, and is not used again.
    unsafe { pointers::free(exclusions) }
}

/// Adds the correction for pairs that the direct sum skips: it takes out what the mesh put in, and puts in
/// the share that each pair keeps. `sums` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_exclude(
    plan: *const KpmePlan,
    exclusions: *const KpmeExclusions,
    count: usize,
    positions: *const f64,
    charges: *const f64,
    forces: *mut f64,
    sums: *mut KpmeSums,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe { exclude(plan, exclusions, pointers::system(count, positions, charges, forces)?, sums) })
}

/// `kpme_exclude` on arrays of floats.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_exclude_float(
    plan: *const KpmePlan,
    exclusions: *const KpmeExclusions,
    count: usize,
    positions: *const f32,
    charges: *const f32,
    forces: *mut f32,
    sums: *mut KpmeSums,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe { exclude(plan, exclusions, pointers::system(count, positions, charges, forces)?, sums) })
}

unsafe fn exclude<S: Real>(
    plan: *const KpmePlan,
    exclusions: *const KpmeExclusions,
    System { positions, charges, forces }: System<'_, S>,
    sums: *mut KpmeSums,
) -> Result {
    // SAFETY: the crate's contract.
    unsafe {
        let (plan, list) = (pointers::value("plan", plan)?, &pointers::value("exclusions", exclusions)?.0);
        let list = list.clone().coulomb_constant(plan.coulomb_constant())?;
        report(sums, || list.compute(plan.cell(), &plan.split(), positions, charges, forces))
    }
}
