//! Matrices of coefficients with a row and a column for each type of atom.

use std::sync::Arc;

use crate::Error;
use crate::limits::{MAX_LENGTH, MAX_TYPES};

/// Two entries that differ by less than this share differ by the rounding of their formula.
const SYMMETRY: f64 = 1e-12;
/// What an error calls the matrix, an entry that is out of range, and one that differs from its mirror image.
pub(crate) const C6_NAMES: [&str; 3] =
    ["the matrix of C6", "the C6 in the matrix", "the matrix of C6 is not symmetric: its entry"];

/// Checks a matrix by type, and makes it symmetric to the last bit.
pub(crate) fn symmetric(
    types: usize,
    matrix: &[f64],
    [least, most]: [f64; 2],
    [whole, out_of_range, unlike]: [&'static str; 3],
) -> Result<Arc<[f64]>, Error> {
    Error::check_length(whole, types * types, matrix.len())?;
    for (index, &entry) in matrix.iter().enumerate() {
        Error::check_range(out_of_range, entry, least, most).map_err(|e| e.at(index))?;
    }
    let mean = |(index, &entry): (usize, &f64)| {
        let mirrored = matrix[index % types * types + index / types];
        if (entry - mirrored).abs() > SYMMETRY * entry.abs() {
            Error::check_range(unlike, entry, mirrored, mirrored).map_err(|e| e.at(index))?;
        }
        Ok(0.5 * (entry + mirrored))
    };
    matrix.iter().enumerate().map(mean).collect()
}

/// The matrix of 4 ε σᵖ, with this mean of each pair's σ and the geometric mean of their ε.
pub(crate) fn by_mixing_rule(
    sigmas: &[f64],
    epsilons: &[f64],
    mean: fn(f64, f64) -> f64,
    power: i32,
) -> Result<Vec<f64>, Error> {
    let types = Error::check_count("the number of types", sigmas.len(), 1, MAX_TYPES)?;
    Error::check_length("the epsilons", types, epsilons.len())?;
    for (index, (&sigma, &epsilon)) in sigmas.iter().zip(epsilons).enumerate() {
        Error::check_range("sigma", sigma, 0.0, MAX_LENGTH).map_err(|e| e.at(index))?;
        Error::check_range("epsilon", epsilon, 0.0, 1e100).map_err(|e| e.at(index))?;
    }
    let entry = |a: usize, b: usize| {
        4.0 * (epsilons[a] * epsilons[b]).sqrt() * mean(sigmas[a], sigmas[b]).powi(power)
    };
    Ok((0..types * types).map(|index| entry(index / types, index % types)).collect())
}
