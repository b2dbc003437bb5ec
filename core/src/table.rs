//! A window as data.

use crate::Error;
use crate::limits::{MAX_DEGREE, MAX_SUPPORT, MIN_SUPPORT};

/// A window as one polynomial piece per mesh interval. It is all that the kernels know of a window.
///
/// With support P, piece `j` covers `j - P/2 <= x < j + 1 - P/2`, in mesh spacings. It is a
/// polynomial in `s`, the distance from the middle of that interval, which runs from −½ to ½.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Table {
    support: usize,
    degree: usize,
    pieces: [[f64; MAX_DEGREE + 1]; MAX_SUPPORT],
}

impl Table {
    /// A table from the coefficients of its pieces, one piece after another, lowest power first.
    ///
    /// The degree follows from the length. As a `const fn`, it can build an exported table at
    /// compile time.
    pub const fn new(support: usize, coefficients: &[f64]) -> Result<Self, Error> {
        if let Err(error) = Error::check_count("the support", support, MIN_SUPPORT, MAX_SUPPORT) {
            return Err(error);
        }
        let terms = coefficients.len() / support;
        if let Err(error) = Error::check_count("the number of terms in a piece", terms, 2, MAX_DEGREE + 1) {
            return Err(error);
        }
        if let Err(error) = Error::check_length("the coefficients", terms * support, coefficients.len()) {
            return Err(error);
        }
        let mut pieces = [[0.0; MAX_DEGREE + 1]; MAX_SUPPORT];
        let mut index = 0;
        while index < coefficients.len() {
            match Error::check_range("the coefficient", coefficients[index], f64::MIN, f64::MAX) {
                Ok(coefficient) => pieces[index / terms][index % terms] = coefficient,
                Err(error) => return Err(error.at(index)),
            }
            index += 1;
        }
        Ok(Self { support, degree: terms - 1, pieces })
    }

    /// The number of pieces, which is the number of mesh points per axis that a charge touches.
    pub const fn support(&self) -> usize {
        self.support
    }

    /// The degree of the pieces.
    pub const fn degree(&self) -> usize {
        self.degree
    }

    /// Each piece's coefficients, lowest power first.
    pub fn pieces(&self) -> impl ExactSizeIterator<Item = &[f64]> + DoubleEndedIterator {
        self.pieces[..self.support].iter().map(|piece| &piece[..=self.degree])
    }

    /// The window and its slope at `x` mesh spacings from its centre. Both are zero off the support.
    pub fn value_and_slope(&self, x: f64) -> (f64, f64) {
        let from_start = x + 0.5 * self.support as f64;
        if !(0.0..self.support as f64).contains(&from_start) {
            return (0.0, 0.0);
        }
        let piece = from_start as usize;
        horner(&self.pieces[piece][..=self.degree], from_start - piece as f64 - 0.5)
    }
}

/// A polynomial and its derivative at `s`, from coefficients with the lowest power first.
#[inline]
pub(crate) fn horner(coefficients: &[f64], s: f64) -> (f64, f64) {
    coefficients.iter().rev().fold((0.0, 0.0), |(value, slope), c| (value * s + c, slope * s + value))
}
