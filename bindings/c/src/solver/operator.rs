//! The map from charges to potentials at fixed positions.

use std::mem::MaybeUninit;

use kaiser_pme::{Error, Operator};

use super::handle::{Either, KpmeSolver, Solver, with_solver};
use crate::pointers;
use crate::status::{KpmeStatus, Result, guard};

/// The most atoms whose matrix `kpme_operator_matrix` gives.
pub const KPME_MAX_MATRIX: usize = 16384;
// The header needs the number spelled out.
const _: () = assert!(KPME_MAX_MATRIX == Operator::MAX_MATRIX);

/// The map from charges to the potentials that they make at fixed positions. It is linear and symmetric.
#[derive(Debug)]
pub struct KpmeOperator(Operator);

/// The operator of a handle, which must be for `count` atoms.
pub(super) unsafe fn operator_for<'a>(op: *mut KpmeOperator, count: usize) -> Result<&'a mut Operator> {
    // SAFETY: the crate's contract.
    let KpmeOperator(operator) = unsafe { pointers::value_mut("op", op) }?;
    Error::check_length("the atoms", operator.len(), count)?;
    Ok(operator)
}

/// Makes the operator at these positions, for atoms with these Gaussian widths, or for points if `widths` is
/// NULL. It needs a solver for Coulomb's interaction alone, which is not on ranks.
///
/// The solver first takes a step with charges of 1 and -1, and the operator gets the method of that step. So its
/// error is within the tolerance for charges of that size.
///
/// Later changes to the solver do not reach the operator, and the solver may be freed first. The two share their
/// threads, so a pool of the engine's must last as long as either. One thread at a time may use an operator.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_operator_new(
    solver: *mut KpmeSolver,
    count: usize,
    positions: *const f64,
    widths: *const f64,
    op: *mut *mut KpmeOperator,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let positions = pointers::array("positions", positions.cast::<[f64; 3]>(), count)?;
        let (widths, handle) =
            (pointers::optional_array("widths", widths, count)?, pointers::output("op", op)?);
        let refusal = Error::Unsupported { reason: "only a Coulomb solver has an operator" };
        let operator = with_solver!(&mut pointers::value_mut("solver", solver)?.either,
            coulomb => coulomb.at(positions, widths),
            _ => Err(refusal),
            _ => Err(refusal)
        )?;
        handle.write(Box::into_raw(Box::new(KpmeOperator(operator))));
        Ok(())
    })
}

/// Frees an operator. NULL is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_operator_free(op: *mut KpmeOperator) {
    // SAFETY: the handle came from `kpme_operator_new`, and is not used again.
    unsafe { pointers::free(op) }
}

/// Adds the potentials of `sets` sets of `count` charges. The sets follow each other in both arrays.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_operator_add_potentials(
    op: *mut KpmeOperator,
    count: usize,
    sets: usize,
    charges: *const f64,
    potentials: *mut f64,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let (operator, all) = (operator_for(op, count)?, count.saturating_mul(sets));
        let charges = pointers::array("charges", charges, all)?;
        Ok(operator.add_potentials(charges, pointers::array_mut("potentials", potentials, all)?)?)
    })
}

/// Sets `matrix`, which has `count` rows and columns. It takes one product for each atom, and is symmetric to
/// the last bit. `count` is at most `KPME_MAX_MATRIX`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_operator_matrix(
    op: *mut KpmeOperator,
    count: usize,
    matrix: *mut f64,
) -> KpmeStatus {
    // SAFETY: the crate's contract. The matrix may be uninitialised, so it is never read.
    guard(|| unsafe {
        let operator = operator_for(op, count)?;
        Error::check_count("the number of atoms in a matrix", count, 0, KPME_MAX_MATRIX)?;
        let matrix = pointers::array_mut("matrix", matrix.cast::<MaybeUninit<f64>>(), count * count)?;
        for (slot, value) in matrix.iter_mut().zip(operator.matrix()?) {
            slot.write(value);
        }
        Ok(())
    })
}
