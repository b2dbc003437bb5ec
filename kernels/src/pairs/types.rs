//! Pairs whose coefficient is no product of two weights, but an entry of a table.
//!
//! A site then holds its label in place of a charge. The entry goes into the pair function's values, and all
//! charges count as one.

use kaiser_pme_core::{Error, Real};

/// What all charges count as. Like a scaled charge, it makes up for the size of a separation.
pub(super) const UNIT: f64 = 1.0 / 32768.0;

/// A symmetric table of coefficients for each pair of types.
///
/// An atom's *label* is its type, counted from 1. Any other label interacts with nothing.
#[derive(Clone, Copy, Debug)]
pub struct TypeTable<'a> {
    types: usize,
    entries: &'a [f64],
    /// Entries count in this, so that they fit any float.
    pub(super) largest: f64,
}

impl<'a> TypeTable<'a> {
    /// The table with these entries, row by row.
    pub fn new(types: usize, entries: &'a [f64]) -> Result<Self, Error> {
        Error::check_length("the table", types.saturating_mul(types), entries.len())?;
        let mut largest = f64::MIN_POSITIVE;
        for (index, &entry) in entries.iter().enumerate() {
            let entry =
                Error::check_range("the entry", entry, f64::MIN, f64::MAX).map_err(|e| e.at(index))?;
            largest = largest.max(entry.abs());
        }
        Ok(Self { types, entries, largest })
    }

    /// From the labels that two sites hold in this unit.
    #[inline(always)]
    pub(super) fn entry<T: Real>(&self, unit: f64, labels: [T; 2]) -> f64 {
        let [a, b] = labels.map(|label| ((label.widen() * unit) as usize).wrapping_sub(1));
        if a.max(b) < self.types { self.entries[a * self.types + b] * self.largest.recip() } else { 0.0 }
    }
}
