//! The pair kernel, in storage of its own.

use kaiser_pme_kernels::{PairSum, PairSums, ScaledPairs};

use super::Contribution;
use crate::limits::MAX_CHARGES;
use crate::{Backend, Error, Precision};

pub(crate) type Pairs<T> = PairSum<T, Vec<u128>>;

/// A sum that keeps no list.
pub(crate) fn allocate<T: Precision>(
    backend: Backend,
    count: usize,
    scaled: ScaledPairs<'_>,
) -> Result<Pairs<T>, Error> {
    Error::check_count("the number of positions", count, 0, MAX_CHARGES)?;
    Pairs::new(backend, count, scaled, words(Pairs::<T>::storage_length(count, scaled.len()))?)
}

pub(crate) fn words(length: usize) -> Result<Vec<u128>, Error> {
    let mut words = Vec::new();
    words
        .try_reserve_exact(length)
        .map_err(|_| Error::OutOfMemory { bytes: length.saturating_mul(size_of::<u128>()) })?;
    words.resize(length, 0);
    Ok(words)
}

pub(crate) fn contribution(sums: PairSums) -> Contribution {
    Contribution { energy: sums.energy, virial: sums.virial }
}
