//! Energies and virials, and the totals of the charges.

use kaiser_pme::{ChargeTotals, Contribution, Error, NonbondedSums, SolverSums, Sums};

use crate::pointers::{self, Growable, GrowableOutput};
use crate::status::Result;

/// The energy and the virial of one call. They are set, not added to.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct KpmeSums {
    /// `sizeof(KpmeSums)`, set by the caller.
    pub size: usize,
    /// The call's whole energy. For a mesh step, it is the sum of the next three.
    pub energy: f64,
    /// The sum over the mesh.
    pub reciprocal: f64,
    /// The correction for each charge's energy with itself.
    pub self_energy: f64,
    /// The energy of the uniform background that neutralises a net charge.
    pub background: f64,
    /// `virial[a][b]` is the sum of r[a] F[b]. It is symmetric unless there are dipoles, which do not follow a strain.
    pub virial: [[f64; 3]; 3],
    /// The Coulomb part of a nonbonded solver's energy. Other calls set it to 0.
    pub coulomb: f64,
    /// The Lennard-Jones part, likewise. That solver sets `reciprocal` and the two after it to 0.
    pub lennard_jones: f64,
}

// SAFETY: a size, and then floats.
unsafe impl Growable for KpmeSums {
    const FIRST_SIZE: usize = std::mem::offset_of!(Self, virial) + size_of::<[[f64; 3]; 3]>();
}

impl From<Sums> for KpmeSums {
    fn from(sums: Sums) -> Self {
        Self {
            energy: sums.energy(),
            reciprocal: sums.reciprocal(),
            self_energy: sums.self_energy(),
            background: sums.background(),
            virial: sums.virial(),
            ..Self::default()
        }
    }
}

impl From<SolverSums> for KpmeSums {
    fn from(sums: SolverSums) -> Self {
        Self { energy: sums.energy(), virial: sums.virial(), ..sums.long_range().into() }
    }
}

impl From<NonbondedSums> for KpmeSums {
    fn from(sums: NonbondedSums) -> Self {
        Self {
            energy: sums.energy(),
            virial: sums.virial(),
            coulomb: sums.coulomb(),
            lennard_jones: sums.lennard_jones(),
            ..Self::default()
        }
    }
}

/// Runs a sum that has only an energy and a virial, and reports those unless `sums` is null.
pub(crate) unsafe fn report(
    sums: *mut KpmeSums,
    sum: impl FnOnce() -> std::result::Result<Contribution, Error>,
) -> Result {
    // SAFETY: the crate's contract.
    let sums = unsafe { GrowableOutput::optional("sums", sums) }?;
    let contribution = sum()?;
    if let Some(sums) = sums {
        sums.fill(KpmeSums {
            energy: contribution.energy(),
            virial: contribution.virial(),
            ..KpmeSums::default()
        });
    }
    Ok(())
}

/// The count crosses as a double, so that one reduction sums all three.
pub(crate) unsafe fn read_totals(totals: *const f64) -> Result<ChargeTotals> {
    // SAFETY: totals are 3 doubles.
    let [count, net, squares] = *unsafe { pointers::value("totals", totals.cast()) }?;
    let count = Error::check_range("the number of charges", count, 0.0, usize::MAX as f64)?;
    Ok(ChargeTotals::new(count as usize, net, squares)?)
}
