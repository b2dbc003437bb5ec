//! The potential and the field at points that carry no charge.

use kaiser_pme::Error;

use super::handle::{Either, KpmeSolver, Solver, with_solver};
use crate::pointers;
use crate::status::{KpmeStatus, guard};

/// Adds the potential and the electric field of a frame at `point_count` points that carry no charge.
/// `points` and `fields` hold x, y and z for each point. The solver must be one for Coulomb's interaction.
///
/// Exclusions do not apply. At a point that lies on a charge, that charge's own 1/r is left out.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_solver_probe(
    solver: *mut KpmeSolver,
    count: usize,
    positions: *const f64,
    charges: *const f64,
    point_count: usize,
    points: *const f64,
    potentials: *mut f64,
    fields: *mut f64,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let (positions, charges) = pointers::sample(count, positions, charges)?;
        let points = pointers::array("points", points.cast::<[f64; 3]>(), point_count)?;
        let potentials = pointers::array_mut("potentials", potentials, point_count)?;
        let fields = pointers::array_mut("fields", fields.cast::<[f64; 3]>(), point_count)?;
        Ok(with_solver!(&mut pointers::value_mut("solver", solver)?.either,
            coulomb => coulomb.probe(positions, charges, points, potentials, fields),
            _ => Err(Error::Unsupported { reason: "dispersion has no field to probe" }),
            _ => Err(Error::Unsupported { reason: "a nonbonded solver cannot probe" })
        )?)
    })
}
