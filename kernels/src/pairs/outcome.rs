//! The results of a pair sum, and how they reach the caller's arrays.

use core::fmt;

use kaiser_pme_core::{Error, Forces, Real};

use crate::gather::Gathered;
use crate::threads::{Team, Workers};

/// The totals of a pair sum.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PairSums {
    /// Zero unless sums were asked for.
    pub energy: f64,
    /// Σ r ⊗ F, likewise.
    pub virial: [[f64; 3]; 3],
    /// Whether this step searched.
    pub searched: bool,
    /// How far the last search reached.
    pub search_range: f64,
    /// The pairs that it found.
    pub pairs: u64,
    /// The length of a list that keeps them all.
    pub list_length: u64,
}

/// A finished sum, which the caller's arrays have not yet seen.
pub struct PairOutcome<'a, T> {
    pub(super) sums: PairSums,
    pub(super) closest: f64,
    pub(super) resolution: f64,
    pub(super) slots: &'a [u32],
    pub(super) results: &'a [T],
    pub(super) force_unit: f64,
    pub(super) potential_unit: Option<f64>,
}

impl<T: Real> PairOutcome<'_, T> {
    /// The energy, the virial, and what the search found.
    pub fn sums(&self) -> PairSums {
        self.sums
    }

    /// The least distance among the pairs whose bare power was evaluated, or the function's range if none is less.
    #[doc(hidden)]
    pub fn closest(&self) -> f64 {
        self.closest
    }

    /// The step to which the sites' coordinates were rounded. It is 0 in `f64`, where they are not.
    #[doc(hidden)]
    pub fn resolution(&self) -> f64 {
        self.resolution
    }

    /// Adds `factor` times the force on each charge.
    pub fn add_forces<'a, R: Real>(
        &self,
        factor: f64,
        forces: impl Into<Forces<'a, R>>,
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        let forces = forces.into();
        Error::check_length("the forces", self.slots.len(), forces.len())?;
        self.gathered(0).add_forces(Team::new(workers), R::narrow(factor * self.force_unit), forces);
        Ok(())
    }

    /// Adds `factor` times the potential at each charge.
    pub fn add_potentials<R: Real>(
        &self,
        factor: f64,
        potentials: &mut [R],
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        let unit = self
            .potential_unit
            .ok_or(Error::OutOfOrder { called: "add_potentials", needs: "compute with sums" })?;
        Error::check_length("the potentials", self.slots.len(), potentials.len())?;
        self.gathered(3).add_values(Team::new(workers), R::narrow(factor * unit), potentials);
        Ok(())
    }

    fn gathered(&self, field: usize) -> Gathered<'_, T, 4> {
        Gathered { count: self.slots.len(), slots: Some(self.slots), results: &self.results[field..] }
    }
}

impl<T> fmt::Debug for PairOutcome<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PairOutcome").field("sums", &self.sums).finish_non_exhaustive()
    }
}
