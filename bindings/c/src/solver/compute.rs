//! The forces, energy and virial of a frame.

use kaiser_pme::{Coefficients, Error, Real};

use super::handle::{Either, KpmeSolver, Solver, guard_together, with_solver};
use crate::pointers::{self, GrowableOutput, System};
use crate::status::{KpmeStatus, Result};
use crate::sums::KpmeSums;

/// Adds the total forces and potentials. `potentials` and `sums` may be NULL, which saves their cost.
///
/// For dispersion, `charges` are the atoms' C6, which mix geometrically, and `potentials` are their energies.
/// A nonbonded solver has no potentials, and gives energies by atom in `kpme_solver_compute_with_energies`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_compute(
    solver: *mut KpmeSolver,
    count: usize,
    positions: *const f64,
    charges: *const f64,
    forces: *mut f64,
    potentials: *mut f64,
    sums: *mut KpmeSums,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    unsafe {
        guard_together(solver, || {
            let System { positions, charges, forces } = pointers::system(count, positions, charges, forces)?;
            compute(solver, positions, Atoms::Each(charges), forces, potentials, sums)
        })
    }
}

/// `kpme_solver_compute` on arrays of floats.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_compute_float(
    solver: *mut KpmeSolver,
    count: usize,
    positions: *const f32,
    charges: *const f32,
    forces: *mut f32,
    potentials: *mut f32,
    sums: *mut KpmeSums,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    unsafe {
        guard_together(solver, || {
            let System { positions, charges, forces } = pointers::system(count, positions, charges, forces)?;
            compute(solver, positions, Atoms::Each(charges), forces, potentials, sums)
        })
    }
}

/// `kpme_solver_compute` for dispersion with a mixing rule. `types` count from 0. `energies` and `sums` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_compute_by_type(
    solver: *mut KpmeSolver,
    count: usize,
    positions: *const f64,
    types: *const u32,
    forces: *mut f64,
    energies: *mut f64,
    sums: *mut KpmeSums,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    unsafe {
        guard_together(solver, || {
            let (positions, types) = (
                pointers::array("positions", positions.cast(), count)?,
                pointers::array("types", types, count)?,
            );
            compute(
                solver,
                positions,
                Atoms::Types(types),
                pointers::array_mut("forces", forces.cast(), count)?,
                energies,
                sums,
            )
        })
    }
}

enum Atoms<'a, S> {
    Each(&'a [S]),
    Types(&'a [u32]),
}

unsafe fn compute<S: Real>(
    solver: *mut KpmeSolver,
    positions: &[[S; 3]],
    atoms: Atoms<'_, S>,
    forces: &mut [[S; 3]],
    each: *mut S,
    sums: *mut KpmeSums,
) -> Result {
    // SAFETY: the crate's contract.
    let (KpmeSolver { either, mixing, types, .. }, each, sums) = unsafe {
        let each = pointers::optional_array_mut("potentials", each, positions.len());
        (pointers::value_mut("solver", solver)?, each?, GrowableOutput::optional("sums", sums)?)
    };
    let early = Error::OutOfOrder { called: "kpme_solver_compute_by_type", needs: "kpme_solver_set_mixing" };
    let (charges, c6): (&[S], Coefficients<'_, S>) = match atoms {
        Atoms::Each(values) => (values, values.into()),
        Atoms::Types(types) => (&[], mixing.as_ref().ok_or(early)?.by_type(types)),
    };
    let whole: KpmeSums = with_solver!(either,
        coulomb => match (each, &sums) {
            (Some(potentials), _) => coulomb.compute_with_potentials(positions, charges, forces, potentials)?.into(),
            (None, Some(_)) => coulomb.compute(positions, charges, forces)?.into(),
            (None, None) => return Ok(coulomb.add_forces(positions, charges, forces)?),
        },
        dispersion => match (each, &sums) {
            (Some(energies), _) => dispersion.compute_with_energies(positions, c6, forces, energies)?.into(),
            (None, Some(_)) => dispersion.compute(positions, c6, forces)?.into(),
            (None, None) => return Ok(dispersion.add_forces(positions, c6, forces)?),
        },
        nonbonded => match (each, &sums) {
            (Some(_), _) => Err(Error::Unsupported {
                reason: "a nonbonded solver has no potentials, but has kpme_solver_compute_with_energies",
            })?,
            (None, Some(_)) => nonbonded.compute(positions, charges, types, forces)?.into(),
            (None, None) => return Ok(nonbonded.add_forces(positions, charges, types, forces)?),
        }
    );
    if let Some(sums) = sums {
        sums.fill(whole);
    }
    Ok(())
}
