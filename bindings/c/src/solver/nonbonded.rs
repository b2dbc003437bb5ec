//! The calls that only a solver of Coulomb and Lennard-Jones together has.

use std::ffi::c_void;

use kaiser_pme::{Error, Exception, Exceptions};

use super::handle::{Either, KpmeSolver, Solver, guard_together, new_solver, with_solver};
use crate::lennard_jones::KpmeLennardJones;
use crate::pairs::read_pairs;
use crate::pointers::{self, GrowableOutput, System};
use crate::pool::KpmeRun;
use crate::settings::KpmeSettings;
use crate::status::{Failure, KpmeStatus, Result, guard};
use crate::sums::KpmeSums;

pub(super) const NOT_NONBONDED: Error =
    Error::Unsupported { reason: "this call needs a solver from kpme_solver_new_nonbonded" };

/// Makes a solver of a force field's Coulomb and Lennard-Jones terms, with one tolerance for their total force.
/// Give it the atoms' types with `kpme_solver_set_types`, and then use it as one from `kpme_solver_new`.
///
/// `wishes.cutoff` pins the solver's own cutoff for pairs, which changes the time and not what is summed. The
/// other pins are for the Coulomb term. The matrices are copied. `run` and `context` are as for
/// `kpme_solver_new_on_pool`, and may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_new_nonbonded(
    wishes: *const KpmeSettings,
    lennard_jones: *const KpmeLennardJones,
    cell: *const f64,
    run: KpmeRun,
    context: *mut c_void,
    solver: *mut *mut KpmeSolver,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        new_solver(wishes, Some(KpmeLennardJones::read(lennard_jones)?), cell, None, (run, context), solver)
    })
}

/// Sets each atom's type, from 0, for the frames that follow. The solver must be a nonbonded one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_set_types(
    solver: *mut KpmeSolver,
    count: usize,
    types: *const u32,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let (solver, types) =
            (pointers::value_mut("solver", solver)?, pointers::array("types", types, count)?);
        let known = with_solver!(&solver.either,
            _ => Err(NOT_NONBONDED)?,
            _ => Err(NOT_NONBONDED)?,
            nonbonded => nonbonded.lennard_jones().types()
        );
        for (index, &kind) in types.iter().enumerate() {
            Error::check_count("the type", kind as usize, 0, known - 1).map_err(|error| error.at(index))?;
        }
        let more = count.saturating_sub(solver.types.len());
        solver.types.try_reserve_exact(more).map_err(|_| Error::OutOfMemory { bytes: size_of_val(types) })?;
        types.clone_into(&mut solver.types);
        Ok(())
    })
}

/// Replaces a nonbonded solver's exceptions: `count` pairs, as two indices each, from 0. The nearest image of
/// such a pair loses its usual terms, and what takes their place has no cutoff.
///
/// `scales` has two numbers for each pair: the shares of its Coulomb and Lennard-Jones terms that it keeps.
/// `values` has three: a charge product, C6 and C12 of its own. NULL stands for zeros. A pair may have scales or
/// values but not both, and with neither it is excluded.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_set_exceptions(
    solver: *mut KpmeSolver,
    count: usize,
    pairs: *const i32,
    scales: *const f64,
    values: *const f64,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let (solver, pairs) = (pointers::value_mut("solver", solver)?, read_pairs(count, pairs)?);
        let exceptions = Exceptions::new(pairs.zip(read_exceptions(count, scales, values)?))?;
        with_solver!(&mut solver.either,
            _ => Err(NOT_NONBONDED)?,
            _ => Err(NOT_NONBONDED)?,
            nonbonded => nonbonded.set_exceptions(exceptions)
        );
        Ok(())
    })
}

/// `kpme_solver_compute` for a nonbonded solver, which also adds each atom's share of the two energies to
/// `coulomb` and `lennard_jones`. `sums` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_compute_with_energies(
    solver: *mut KpmeSolver,
    count: usize,
    positions: *const f64,
    charges: *const f64,
    forces: *mut f64,
    coulomb: *mut f64,
    lennard_jones: *mut f64,
    sums: *mut KpmeSums,
) -> KpmeStatus {
    let each = ([coulomb, lennard_jones], None);
    // SAFETY: the crate's contract.
    unsafe {
        guard_together(solver, || {
            by_atom(solver, pointers::system(count, positions, charges, forces)?, each, sums)
        })
    }
}

/// `kpme_solver_compute_with_energies`, which also adds each atom's share of the virial to `virials`, as xx, yy,
/// zz, xy, xz and yz. It takes several steps' time.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_compute_with_virials(
    solver: *mut KpmeSolver,
    count: usize,
    positions: *const f64,
    charges: *const f64,
    forces: *mut f64,
    coulomb: *mut f64,
    lennard_jones: *mut f64,
    virials: *mut f64,
    sums: *mut KpmeSums,
) -> KpmeStatus {
    let each = ([coulomb, lennard_jones], Some(virials.cast()));
    // SAFETY: the crate's contract.
    unsafe {
        guard_together(solver, || {
            by_atom(solver, pointers::system(count, positions, charges, forces)?, each, sums)
        })
    }
}

unsafe fn by_atom(
    solver: *mut KpmeSolver,
    System { positions, charges, forces }: System<'_, f64>,
    ([coulomb, lennard_jones], virials): ([*mut f64; 2], Option<*mut [f64; 6]>),
    sums: *mut KpmeSums,
) -> Result {
    let count = positions.len();
    // SAFETY: the crate's contract.
    let (first, second, virials, KpmeSolver { either, types, .. }, sums) = unsafe {
        (
            pointers::array_mut("coulomb", coulomb, count)?,
            pointers::array_mut("lennard_jones", lennard_jones, count)?,
            virials.map(|virials| pointers::array_mut("virials", virials, count)).transpose()?,
            pointers::value_mut("solver", solver)?,
            GrowableOutput::optional("sums", sums)?,
        )
    };
    let whole = with_solver!(either,
        _ => Err(NOT_NONBONDED),
        _ => Err(NOT_NONBONDED),
        nonbonded => match virials {
            Some(virials) => nonbonded.compute_with_virials(positions, charges, types, forces, [first, second], virials),
            None => nonbonded.compute_with_energies(positions, charges, types, forces, first, second),
        }
    )?;
    if let Some(sums) = sums {
        sums.fill(whole.into());
    }
    Ok(())
}

/// The exception of each of so many pairs, from arrays as `kpme_solver_set_exceptions` takes them.
pub(super) unsafe fn read_exceptions<'a>(
    count: usize,
    scales: *const f64,
    values: *const f64,
) -> Result<impl Iterator<Item = Exception> + 'a> {
    // SAFETY: the crate's contract.
    let (scales, values) = unsafe {
        (
            pointers::array_or_empty("scales", scales.cast::<[f64; 2]>(), count)?,
            pointers::array_or_empty("values", values.cast::<[f64; 3]>(), count)?,
        )
    };
    let has_both = |(scales, values): (&[f64; 2], &[f64; 3])| *scales != [0.0; 2] && *values != [0.0; 3];
    if let Some(index) = scales.iter().zip(values).position(has_both) {
        let cause = format!("the pair at index {index} has both scales and values of its own");
        return Err(Failure(KpmeStatus::KpmeBadValue, cause));
    }
    Ok((0..count).map(|index| match (scales.get(index), values.get(index)) {
        (Some(&[first, second]), _) if [first, second] != [0.0; 2] => Exception::scaled(first, second),
        (_, Some(&[product, c6, c12])) => Exception::own(product, c6, c12),
        _ => Exception::EXCLUDED,
    }))
}
