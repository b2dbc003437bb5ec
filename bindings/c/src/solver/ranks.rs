//! A solver that several ranks share.

use std::ffi::c_void;

use super::handle::{Either, KpmeSolver, Solver, guard_together, new_solver, with_solver};
use super::nonbonded::{NOT_NONBONDED, read_exceptions};
use crate::lennard_jones::KpmeLennardJones;
use crate::pointers;
use crate::pool::KpmeRun;
use crate::ranks::{Host, KpmeRanks};
use crate::settings::KpmeSettings;
use crate::status::{KpmeStatus, guard};

/// Makes a solver that ranks share. With `lennard_jones` it is a nonbonded one, and otherwise as from
/// `kpme_solver_new`. `run` and `context` are as for `kpme_solver_new_on_pool`, and may be NULL.
///
/// All ranks call this together, and likewise `kpme_solver_ghost_reach`, `kpme_solver_set_atoms`,
/// `kpme_solver_set_method` and each step. In a step they ask for the same results. An error on one is an error on all.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_new_on_ranks(
    wishes: *const KpmeSettings,
    lennard_jones: *const KpmeLennardJones,
    cell: *const f64,
    ranks: *const KpmeRanks,
    run: KpmeRun,
    context: *mut c_void,
    solver: *mut *mut KpmeSolver,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let ranks = Host::read(ranks)?;
        let make = || {
            let function =
                (!lennard_jones.is_null()).then(|| KpmeLennardJones::read(lennard_jones)).transpose()?;
            new_solver(wishes, function, cell, ranks.clone(), (run, context), solver)
        };
        ranks.as_ref().map_or_else(make, |ranks| ranks.attending(make))
    })
}

/// Writes how far from a rank's own atoms its ghosts must reach, on every step. An engine adds its skin to that.
/// Call it before the first `kpme_solver_set_atoms`, with the number of atoms that this rank owns.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_ghost_reach(
    solver: *mut KpmeSolver,
    owned: usize,
    reach: *mut f64,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    unsafe {
        guard_together(solver, || {
            let (solver, reach) = (pointers::value_mut("solver", solver)?, pointers::output("reach", reach)?);
            reach.write(with_solver!(&mut solver.either, solver => solver.ghost_reach(owned))?);
            Ok(())
        })
    }
}

/// Says which atoms the arrays of the steps that follow hold. Call it whenever the atoms have been dealt anew.
///
/// Of `count` atoms, the first `owned` are this rank's, and the rest are ghosts. An atom has the same id on all
/// ranks and for the whole run, and ghosts that repeat an id are ignored. A step adds the whole force to each
/// owned atom and nothing to a ghost. Every rank gets the sums of the whole system.
///
/// There are `pairs` exceptions, with two ids each in `pair_ids`. They must include each pair that has an owned
/// atom, whose partner must be among the ids. `scales` and `values` are as for `kpme_solver_set_exceptions`. A solver
/// that is not a nonbonded one has one scale for each pair, and no values.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_set_atoms(
    solver: *mut KpmeSolver,
    owned: usize,
    count: usize,
    ids: *const i64,
    pairs: usize,
    pair_ids: *const i64,
    scales: *const f64,
    values: *const f64,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    unsafe {
        guard_together(solver, || {
            let ids = pointers::array("ids", ids.cast::<u64>(), count)?;
            let named = pointers::array("pair_ids", pair_ids.cast::<[u64; 2]>(), pairs)?.iter().copied();
            let scaled = || {
                values.is_null().then_some(()).ok_or(NOT_NONBONDED)?;
                let scales = pointers::array_or_empty("scales", scales, pairs)?;
                crate::status::Result::Ok(
                    named.clone().zip(scales.iter().copied().chain(std::iter::repeat(0.0))),
                )
            };
            Ok(with_solver!(&mut pointers::value_mut("solver", solver)?.either,
                coulomb => coulomb.set_atoms(owned, ids, scaled()?),
                dispersion => dispersion.set_atoms(owned, ids, scaled()?),
                nonbonded => nonbonded.set_atoms(owned, ids, named.zip(read_exceptions(pairs, scales, values)?))
            )?)
        })
    }
}
