//! The results of a pair sum, and how they reach the caller's arrays.

use core::fmt;

use kaiser_pme_core::{Error, Forces, Real};

use super::storage::SHARE;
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
    pub(super) lennard_jones: [f64; 2],
    pub(super) widening: f64,
    pub(super) closest: f64,
    pub(super) resolution: f64,
    pub(super) slots: &'a [u32],
    pub(super) results: &'a [T],
    pub(super) force_unit: f64,
    pub(super) potential_unit: Option<f64>,
    pub(super) energies: Option<AtomEnergies<'a, T>>,
    /// By slot, and their unit. There are none unless they were wanted.
    pub(super) virials: (&'a [[T; 6]], f64),
    /// Likewise, with four values for each slot.
    pub(super) fields: (&'a [T], f64),
}

/// What each atom's energies are made of, beside its potential. The arrays are by slot.
#[derive(Clone, Copy)]
pub(super) struct AtomEnergies<'a, T> {
    pub(super) sites: &'a [[T; 4]],
    /// The own Coulomb energies and the Lennard-Jones energies of the atom's pairs.
    pub(super) energies: &'a [[T; 2]],
    /// The unit of a site's charge times its potential, and the unit of the energies.
    pub(super) units: [f64; 2],
}

impl<T: Real> PairOutcome<'_, T> {
    /// The energy, the virial, and what the search found.
    pub fn sums(&self) -> PairSums {
        self.sums
    }

    /// The Lennard-Jones energy, and the trace of its virial. The energy of the [`sums`](Self::sums) is Coulomb's
    /// alone, and their virial is that of both.
    #[doc(hidden)]
    pub fn lennard_jones(&self) -> [f64; 2] {
        self.lennard_jones
    }

    /// The slope of the energy in the logarithm of all widths.
    #[doc(hidden)]
    pub fn widening(&self) -> f64 {
        self.widening
    }

    /// The least distance among the pairs whose bare power was evaluated, or the function's range if none is less.
    /// With nonbonded terms, a pair counts only if some bare term of it is not zero.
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

    /// Adds the electric field at each atom.
    #[doc(hidden)]
    pub fn add_fields(&self, totals: &mut [[f64; 3]], workers: &dyn Workers) -> Result<(), Error> {
        let (results, unit) = self.fields;
        if results.len() != 4 * self.slots.len() {
            return Err(Error::OutOfOrder { called: "add_fields", needs: "compute_multipoles with dipoles" });
        }
        Error::check_length("the fields", self.slots.len(), totals.len())?;
        Gathered::<_, 4> { results, ..self.gathered(0) }.add_forces(Team::new(workers), unit, totals.into());
        Ok(())
    }

    /// Adds `factor` times each atom's energies, which are half of those of its pairs.
    #[doc(hidden)]
    pub fn add_energies<R: Real>(
        &self,
        factor: f64,
        coulomb: &mut [R],
        lennard_jones: &mut [R],
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        let AtomEnergies { sites, energies, units } = self
            .energies
            .ok_or(Error::OutOfOrder { called: "add_energies", needs: "compute_nonbonded by atom" })?;
        Error::check_length("the Coulomb energies", self.slots.len(), coulomb.len())?;
        Error::check_length("the Lennard-Jones energies", self.slots.len(), lennard_jones.len())?;
        let add = |totals: &mut [R], energy: &(dyn Fn(usize) -> f64 + Sync)| {
            Team::new(workers).each_chunk(totals, SHARE, |totals, share| {
                for (total, &slot) in totals.iter_mut().zip(&self.slots[share * SHARE..]) {
                    *total += R::narrow(0.5 * factor * energy(slot as usize));
                }
            });
        };
        add(coulomb, &|slot| {
            let of_charges = sites[slot][3].widen() * self.results[4 * slot + 3].widen();
            units[0] * of_charges + units[1] * energies[slot][0].widen()
        });
        add(lennard_jones, &|slot| units[1] * energies[slot][1].widen());
        Ok(())
    }

    /// Adds `factor` times each atom's virial, which is half of that of its pairs, as xx, yy, zz, xy, xz and yz.
    #[doc(hidden)]
    pub fn add_virials(&self, factor: f64, totals: &mut [[f64; 6]]) -> Result<(), Error> {
        let (virials, unit) = self.virials;
        if virials.len() != self.slots.len() {
            return Err(Error::OutOfOrder { called: "add_virials", needs: "compute_nonbonded with virials" });
        }
        Error::check_length("the virials", self.slots.len(), totals.len())?;
        for (total, &slot) in totals.iter_mut().zip(self.slots) {
            (0..6).for_each(|k| total[k] += 0.5 * factor * unit * virials[slot as usize][k].widen());
        }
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
