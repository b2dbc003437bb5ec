//! Where the coefficient of a pair comes from: the product of two weights, or a table by type.
//!
//! With a table, a site holds the index of its type in place of a weight. The table's entry then multiplies the
//! pair function's values, and every weight counts as [`UNIT`].

use kaiser_pme_core::{Charges, Error, Real};

/// The weight of every site that has a type. Separations count in steps of about 2⁻³⁰ of the range, and the
/// square of this cancels that factor, so that a force cannot overflow `f32`.
pub(super) const UNIT: f64 = 1.0 / 32768.0;

/// The atoms' parameters in one term of a pair sum.
#[derive(Clone, Copy, Debug)]
pub enum PairParameters<'a, R> {
    /// A pair's coefficient is the product of its two weights, such as charges.
    Weights(Charges<'a, R>),
    /// A pair's coefficient is the table's entry for its two types, which count from 0.
    Types(&'a [u32], TypeTable<'a>),
}

/// A symmetric table of coefficients for each pair of types.
#[derive(Clone, Copy, Debug)]
pub struct TypeTable<'a> {
    pub(super) types: usize,
    entries: &'a [f64],
    /// Entries are divided by this, so that they fit any float.
    pub(super) largest: f64,
    /// Its inverse. The compiler may move a division ahead of the test for a table, where it would divide by zero.
    per_largest: f64,
}

/// Whether two atoms act on each other. They have these weights, or with a table, these types.
pub(super) fn interact(table: Option<TypeTable<'_>>, parameters: [f64; 2]) -> bool {
    table.map_or(!parameters.contains(&0.0), |table| table.entry(parameters) != 0.0)
}

/// Names the first type that is not below `count`.
pub(super) fn check_types(types: &[u32], count: usize) -> Result<(), Error> {
    types.iter().enumerate().try_for_each(|(index, &kind)| {
        Error::check_range("the type", kind.into(), 0.0, count as f64 - 1.0)
            .map(drop)
            .map_err(|e| e.at(index))
    })
}

impl<R: Real> PairParameters<'_, R> {
    pub(super) fn check_length(&self, count: usize) -> Result<(), Error> {
        match self {
            Self::Weights(weights) => Error::check_length("the charges", count, weights.len()),
            Self::Types(types, _) => Error::check_length("the types", count, types.len()),
        }
    }

    pub(super) fn check_values(&self) -> Result<(), Error> {
        match self {
            Self::Weights(weights) => weights.check(),
            Self::Types(types, table) => check_types(types, table.types),
        }
    }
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
        Ok(Self { types, entries, largest, per_largest: largest.recip() })
    }

    /// The entry over the largest one, for the types that two sites hold.
    #[inline(always)]
    pub(super) fn entry<T: Real>(&self, types: [T; 2]) -> f64 {
        let [a, b] = types.map(|kind| kind.widen() as u32 as usize);
        self.entries[a * self.types + b] * self.per_largest
    }
}
