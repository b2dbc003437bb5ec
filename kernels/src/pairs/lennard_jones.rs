//! A Lennard-Jones function as its caller describes it, and its table of coefficients for each pair of types.

use core::fmt;

use bytemuck::Pod;
use kaiser_pme_core::limits::{MAX_LENGTH, MAX_TYPES, MIN_LENGTH};
use kaiser_pme_core::{Error, Real, Truncation};

use super::function::{MAX_TERMS, Polynomial};
use super::storage::PairStorage;

/// The least and the greatest unit of energy. Either, times the twelfth power of any range, still fits `f64`.
pub(super) const ENERGIES: [f64; 2] = [1e-70, 1e70];

/// The part of a truncated Lennard-Jones function F that is summed over pairs. It is zero from its range on.
///
/// If the range reaches the cutoff, that is all of F. If it ends before the switch starts, it is
/// F(r) − F(range) − m (P(t) − P(1)), where P is a polynomial in t = 2r²/range² − 1. A mesh can carry the rest.
pub struct LennardJonesFunction<T, S> {
    shape: Shape<T>,
    types: usize,
    storage: S,
}

/// What all pairs of types share. Lengths are in units of the range.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shape<T> {
    pub(super) range: f64,
    pub(super) truncation: Truncation,
    /// P(t) − P(1), over the largest coefficient of P.
    pub(super) smooth: Option<Polynomial<T>>,
    /// The unit of the table: the largest energy that one of its terms has at the range.
    pub(super) energy: f64,
}

/// A function's table, without the type of its storage.
#[derive(Clone, Copy)]
pub(super) struct Table<'a, T> {
    pub(super) shape: &'a Shape<T>,
    pub(super) types: usize,
    /// Row by row: C₆, C₁₂, m and F(range).
    pub(super) records: &'a [[T; 4]],
    /// By type: 1 if any record of its row is not zero, and else 0.
    pub(super) interacts: &'a [u8],
}

impl<T: Real + Pod, S: PairStorage> LennardJonesFunction<T, S> {
    /// The length of the storage for so many types.
    pub fn storage_length(types: usize) -> usize {
        let types = types.min(MAX_TYPES);
        (types * types * size_of::<[T; 4]>() + types).div_ceil(size_of::<u128>())
    }

    /// The function whose C₆, C₁₂ and m are `entry(a, b)` for the types a ≤ b.
    ///
    /// `smooth` holds the coefficients of P, lowest first. It may be empty, and must be if the range reaches the
    /// cutoff. The range must not end within a switch.
    pub fn new(
        range: f64,
        truncation: Truncation,
        smooth: &[f64],
        types: usize,
        entry: impl Fn(usize, usize) -> [f64; 3],
        mut storage: S,
    ) -> Result<Self, Error> {
        Error::check_range("the range of the Lennard-Jones function", range, 1e-4 * MIN_LENGTH, MAX_LENGTH)?;
        Error::check_count("the number of types", types, 0, MAX_TYPES)?;
        Error::check_length("the storage", Self::storage_length(types).max(storage.len()), storage.len())?;
        let most_terms = if range >= truncation.cutoff() { 0 } else { MAX_TERMS };
        Error::check_count("the number of smooth coefficients", smooth.len(), 0, most_terms)?;
        if truncation.switch_from() < range && range < truncation.cutoff() {
            let reason = "the range of a Lennard-Jones function must not end within its switch";
            return Err(Error::Unsupported { reason });
        }
        let (smooth, largest) = normalised(smooth)?;
        let [sixth, twelfth] = [6.0, 12.0].map(|power| libm::pow(range, -power));
        let energies = |a: usize, b: usize| {
            let [c6, c12, m] = entry(a.min(b), a.max(b));
            let energies = [
                energy_of("the C6", c6, sixth),
                energy_of("the C12", c12, twelfth),
                if smooth.is_some() { energy_of("the smooth factor", m, largest) } else { Ok(0.0) },
            ];
            let [c6, c12, m] = energies.map(|energy| energy.map_err(|e| e.at(a * types + b)));
            Ok::<_, Error>([c6?, c12?, m?])
        };
        let mut energy = ENERGIES[0];
        for (a, b) in (0..types).flat_map(|a| (a..types).map(move |b| (a, b))) {
            energy = energies(a, b)?.into_iter().map(f64::abs).fold(energy, f64::max);
        }

        let truncation = truncation.in_units_of(range);
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut storage);
        let (records, interacts) = bytes.split_at_mut(types * types * size_of::<[T; 4]>());
        let records: &mut [[T; 4]] = bytemuck::cast_slice_mut(records);
        let [at_range_6, at_range_12] = [6, 12].map(|power| truncation.power(power, 1.0).0);
        for (a, row) in records.chunks_mut(types.max(1)).enumerate() {
            for (b, record) in row.iter_mut().enumerate() {
                let [c6, c12, m] = energies(a, b)?.map(|term| term / energy);
                *record = [c6, c12, m, c12 * at_range_12 - c6 * at_range_6].map(T::narrow);
            }
            interacts[a] = row.as_flattened().iter().any(|&term| term != T::zero()).into();
        }
        Ok(Self { shape: Shape { range, truncation, smooth, energy }, types, storage })
    }

    pub(super) fn table(&self) -> Table<'_, T> {
        Table::new(&self.shape, self.types, &self.storage)
    }
}

impl<'a, T: Pod> Table<'a, T> {
    fn new(shape: &'a Shape<T>, types: usize, storage: &'a [u128]) -> Self {
        let bytes: &[u8] = bytemuck::cast_slice(storage);
        let (records, interacts) = bytes.split_at(types * types * size_of::<[T; 4]>());
        Self { shape, types, records: bytemuck::cast_slice(records), interacts: &interacts[..types] }
    }
}

/// A coefficient times the factor that makes it an energy, if that is finite and not too large.
pub(super) fn energy_of(what: &'static str, coefficient: f64, factor: f64) -> Result<f64, Error> {
    let most = ENERGIES[1] / factor.abs().max(1e-230);
    Ok(factor * Error::check_range(what, coefficient, -most, most)?)
}

/// P(t) − P(1) over the largest coefficient of P, unless P is constant, and that coefficient.
fn normalised<T: Real>(given: &[f64]) -> Result<(Option<Polynomial<T>>, f64), Error> {
    for (k, &coefficient) in given.iter().enumerate() {
        Error::check_range("the smooth coefficient", coefficient, -1e300, 1e300).map_err(|e| e.at(k))?;
    }
    let largest = given.iter().skip(1).fold(0.0, |largest, coefficient| coefficient.abs().max(largest));
    if largest == 0.0 {
        return Ok((None, 0.0));
    }
    let mut coefficients = [0.0; MAX_TERMS];
    for k in 1..given.len() {
        coefficients[k] = given[k] / largest.max(f64::MIN_POSITIVE);
        coefficients[0] -= coefficients[k];
    }
    Ok((Some(Polynomial::new(&coefficients[..given.len()])), largest))
}

impl<T, S> fmt::Debug for LennardJonesFunction<T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("LennardJonesFunction");
        fields.field("range", &self.shape.range).field("types", &self.types).finish_non_exhaustive()
    }
}
