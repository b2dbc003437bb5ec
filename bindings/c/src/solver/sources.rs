//! The Coulomb sum of atoms with Gaussian widths and with dipoles.

use kaiser_pme::{Error, Real, Sources};

use super::handle::{Either, KpmeSolver, Solver, guard_together, with_solver};
use crate::allocation::collect;
use crate::pointers::{self, GrowableOutput, System};
use crate::status::{KpmeStatus, Result};
use crate::sums::KpmeSums;

const ONLY_COULOMB: Error =
    Error::Unsupported { reason: "only a Coulomb solver takes widths, dipoles and fields" };

/// `kpme_solver_compute` for atoms with Gaussian widths, with dipoles, or with both. It needs a solver for
/// Coulomb's interaction alone, which is not on ranks.
///
/// A width is a standard deviation, and 0 is a point. An atom's energy with itself is left out. `dipoles` and
/// `fields` hold x, y and z for each atom, and the electric field at each atom is added to `fields`. With
/// dipoles, the virial is not symmetric.
///
/// Any of `widths`, `dipoles`, `potentials`, `fields` and `sums` may be NULL. A call for fields allocates
/// unless it also has dipoles and potentials.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_compute_sources(
    solver: *mut KpmeSolver,
    count: usize,
    positions: *const f64,
    charges: *const f64,
    widths: *const f64,
    dipoles: *const f64,
    forces: *mut f64,
    potentials: *mut f64,
    fields: *mut f64,
    sums: *mut KpmeSums,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    unsafe {
        guard_together(solver, || {
            let system = pointers::system(count, positions, charges, forces)?;
            compute(solver, system, [widths, dipoles], [potentials, fields], sums)
        })
    }
}

/// `kpme_solver_compute_sources` on arrays of floats.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_compute_sources_float(
    solver: *mut KpmeSolver,
    count: usize,
    positions: *const f32,
    charges: *const f32,
    widths: *const f32,
    dipoles: *const f32,
    forces: *mut f32,
    potentials: *mut f32,
    fields: *mut f32,
    sums: *mut KpmeSums,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    unsafe {
        guard_together(solver, || {
            let system = pointers::system(count, positions, charges, forces)?;
            compute(solver, system, [widths, dipoles], [potentials, fields], sums)
        })
    }
}

unsafe fn compute<S: Real>(
    solver: *mut KpmeSolver,
    System { positions, charges, forces }: System<'_, S>,
    [widths, dipoles]: [*const S; 2],
    [potentials, fields]: [*mut S; 2],
    sums: *mut KpmeSums,
) -> Result {
    let count = positions.len();
    // SAFETY: the crate's contract. Dipoles and fields are `count` triples, and the others `count` values.
    let (solver, widths, dipoles, mut potentials, fields, sums) = unsafe {
        (
            pointers::value_mut("solver", solver)?,
            pointers::optional_array("widths", widths, count)?,
            pointers::optional_array("dipoles", dipoles.cast::<[S; 3]>(), count)?,
            pointers::optional_array_mut("potentials", potentials, count)?,
            pointers::optional_array_mut("fields", fields.cast::<[S; 3]>(), count)?,
            GrowableOutput::optional("sums", sums)?,
        )
    };
    let sources = Sources::new(charges);
    let sources = widths.map_or(sources, |widths| sources.widths(widths));
    let sources = dipoles.map_or(sources, |dipoles| sources.dipoles(dipoles));
    // The solver gives fields only together with potentials.
    let mut unwanted;
    if fields.is_some() && potentials.is_none() {
        unwanted = collect(count, std::iter::repeat(S::narrow(0.0)))?;
        potentials = Some(&mut unwanted[..]);
    }
    let whole = with_solver!(&mut solver.either,
        coulomb => match (potentials, fields, &sums) {
            (Some(each), Some(fields), _) => coulomb.compute_with_fields(positions, sources, forces, each, fields),
            (Some(each), None, _) => coulomb.compute_with_potentials(positions, sources, forces, each),
            (None, _, Some(_)) => coulomb.compute(positions, sources, forces),
            (None, _, None) => return Ok(coulomb.add_forces(positions, sources, forces)?),
        },
        _ => Err(ONLY_COULOMB),
        _ => Err(ONLY_COULOMB)
    )?;
    if let Some(sums) = sums {
        sums.fill(whole.into());
    }
    Ok(())
}
