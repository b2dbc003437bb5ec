//! Memory that grows with the caller's input.

use kaiser_pme::Error;

/// Collects at most `most` values. `Iterator::collect` would abort the program when memory runs out.
pub(crate) fn collect<T>(most: usize, values: impl Iterator<Item = T>) -> Result<Vec<T>, Error> {
    let (mut collected, bytes) = (Vec::new(), most.saturating_mul(size_of::<T>()));
    collected.try_reserve_exact(most).map_err(|_| Error::OutOfMemory { bytes })?;
    collected.extend(values.take(most));
    Ok(collected)
}
