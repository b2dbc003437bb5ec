//! The pair kernel, in storage of its own.

use kaiser_pme_kernels::{
    PairFunction, PairOutcome, PairParameters, PairSum, PairSums, ScaledPairs, TypeTable,
};

use super::system::System;
use super::{Contribution, Exclusions};
use crate::limits::MAX_CHARGES;
use crate::{Backend, Cell, Error, Precision, Real, Workers, allocation};

pub(crate) type Pairs<T> = PairSum<T, Vec<u128>>;

/// The atoms as the pair kernel sees them.
pub(crate) struct PairInput<'a, S> {
    pub(crate) system: System<'a, S>,
    /// If there are types, they take the place of the system's charges.
    pub(crate) table: Option<(&'a [u32], TypeTable<'a>)>,
    pub(crate) exclusions: &'a Exclusions,
}

impl<S: Real> PairInput<'_, S> {
    pub(crate) fn allocate<T: Precision>(&self, backend: Backend) -> Result<Pairs<T>, Error> {
        allocate(backend, self.system.len(), self.exclusions.corrected())
    }

    pub(crate) fn compute<'p, T: Precision>(
        &self,
        pairs: &'p mut Pairs<T>,
        cell: &Cell,
        function: &PairFunction<T>,
        with_sums: bool,
        workers: &dyn Workers,
    ) -> Result<PairOutcome<'p, T>, Error> {
        let System { positions, charges } = self.system;
        let parameters = match self.table {
            Some((types, table)) => PairParameters::Types(types, table),
            None => PairParameters::Weights(charges),
        };
        pairs.compute_term(cell, function, positions, parameters, with_sums, workers)
    }
}

/// A sum that keeps no list, and has no room for nonbonded terms.
pub(crate) fn allocate<T: Precision>(
    backend: Backend,
    count: usize,
    scaled: ScaledPairs<'_>,
) -> Result<Pairs<T>, Error> {
    Error::check_count("the number of positions", count, 0, MAX_CHARGES)?;
    Pairs::new(backend, count, scaled, words(Pairs::<T>::storage_length(count, scaled.len()))?)
}

pub(crate) fn words(length: usize) -> Result<Vec<u128>, Error> {
    allocation::filled(length, 0)
}

pub(crate) fn contribution(sums: PairSums) -> Contribution {
    Contribution { energy: sums.energy, virial: sums.virial }
}
