//! The forces of the pairs and of the mesh in separate arrays, for multiple time steps.

use super::handle::{Either, KpmeSolver, Solver, guard_together, with_solver};
use crate::pointers::{self, GrowableOutput, System};
use crate::status::KpmeStatus;
use crate::sums::KpmeSums;

/// `kpme_solver_compute` with the forces in two parts. Those of the pairs within the cutoff and of the exclusions
/// are added to `pair_forces`, and the others to `mesh_forces`. `sums` gets the totals, and may be NULL.
///
/// Freeze the solver, since a new method divides the forces differently.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_compute_apart(
    solver: *mut KpmeSolver,
    count: usize,
    positions: *const f64,
    charges: *const f64,
    pair_forces: *mut f64,
    mesh_forces: *mut f64,
    sums: *mut KpmeSums,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    unsafe {
        guard_together(solver, || {
            let (positions, charges) = pointers::sample(count, positions, charges)?;
            let pairs = pointers::array_mut("pair_forces", pair_forces.cast::<[f64; 3]>(), count)?;
            let mesh = pointers::array_mut("mesh_forces", mesh_forces.cast::<[f64; 3]>(), count)?;
            let KpmeSolver { either, types, .. } = pointers::value_mut("solver", solver)?;
            let sums = GrowableOutput::optional("sums", sums)?;
            let whole: KpmeSums = with_solver!(either,
                coulomb => coulomb.compute_apart(positions, charges, pairs, mesh)?.into(),
                dispersion => dispersion.compute_apart(positions, charges, pairs, mesh)?.into(),
                nonbonded => nonbonded.compute_apart(positions, charges, types, pairs, mesh)?.into()
            );
            if let Some(sums) = sums {
                sums.fill(whole);
            }
            Ok(())
        })
    }
}

/// Adds only the `pair_forces` of `kpme_solver_compute_apart`, without the cost of the mesh.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_add_pair_forces(
    solver: *mut KpmeSolver,
    count: usize,
    positions: *const f64,
    charges: *const f64,
    forces: *mut f64,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    unsafe {
        guard_together(solver, || {
            let System { positions, charges, forces } = pointers::system(count, positions, charges, forces)?;
            let KpmeSolver { either, types, .. } = pointers::value_mut("solver", solver)?;
            Ok(with_solver!(either,
                coulomb => coulomb.add_pair_forces(positions, charges, forces),
                dispersion => dispersion.add_pair_forces(positions, charges, forces),
                nonbonded => nonbonded.add_pair_forces(positions, charges, types, forces)
            )?)
        })
    }
}
