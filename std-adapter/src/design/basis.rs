//! The windows that a fit may choose from, as a basis in order of degree.
//!
//! Every member is even and has weights that sum to a constant. For analytic forces its value and
//! slope are also continuous, at the ends too. So the fit has no constraints to keep, and the
//! windows of a lower degree are the leading part of the basis.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector};

use crate::aliasing::term_powers;
use crate::limits::{MAX_DEGREE, MAX_SUPPORT};
use crate::{Derivative, Error, Table};

type Piece = [f64; MAX_DEGREE + 1];
type Pieces = [Piece; MAX_SUPPORT];

/// Hermite's cubics in s that have a unit value, and a unit slope, at the upper end of a piece.
const HERMITE: [[f64; 4]; 2] = [[0.5, 1.5, 0.0, -2.0], [-0.125, -0.25, 0.5, 1.0]];
/// (1 − 4s²)², which has no value and no slope at either end.
const BUBBLE: [f64; 5] = [1.0, 0.0, -8.0, 0.0, 16.0];

pub(super) struct Basis {
    support: usize,
    pub(super) members: Vec<Table>,
}

impl Basis {
    pub(super) fn new(support: usize, degree: usize, derivative: Derivative) -> Result<Self, Error> {
        let mut basis = Self { support, members: Vec::new() };
        if derivative == Derivative::Analytic {
            for knot in 1..=support / 2 {
                basis.add_knot(knot)?;
            }
            (4..=degree).try_for_each(|degree| basis.add_inner(degree, &BUBBLE))?;
        } else {
            for piece in 0..support.div_ceil(2) {
                basis.add(1, &[(piece, polynomial(0, &[1.0], 1.0))])?;
            }
            (1..=degree).try_for_each(|degree| basis.add_inner(degree, &[1.0]))?;
        }
        Ok(basis)
    }

    /// How many members are of this degree or lower.
    pub(super) fn size(&self, degree: usize) -> usize {
        self.members.partition_point(|member| member.degree() <= degree)
    }

    /// The window with these coefficients for the leading members.
    pub(super) fn table(&self, coefficients: &DVector<f64>) -> Result<Table, Error> {
        let mut pieces = Pieces::default();
        for (member, coefficient) in self.members.iter().zip(coefficients) {
            for (sum, piece) in pieces.iter_mut().zip(member.pieces()) {
                sum.iter_mut().zip(piece).for_each(|(sum, term)| *sum += coefficient * term);
            }
        }
        Table::even(self.support, self.members[coefficients.len() - 1].degree(), |piece| pieces[piece])
    }

    /// The coefficients of a table that lies in the span of the basis.
    pub(super) fn coefficients(&self, table: &Table) -> Option<DVector<f64>> {
        let qr = self.sizes().qr();
        qr.r().solve_upper_triangular(&qr.q().tr_mul(&self.term_sizes(table)))
    }

    /// The sizes of each member's terms, as columns.
    pub(super) fn sizes(&self) -> DMatrix<f64> {
        DMatrix::from_columns(&self.members.iter().map(|member| self.term_sizes(member)).collect::<Vec<_>>())
    }

    /// The terms of a table, scaled by what they add to rounding errors in the weights and their slopes.
    fn term_sizes(&self, table: &Table) -> DVector<f64> {
        let terms = 1 + self.members.last().map_or(0, Table::degree);
        let size = |(power, coefficient): (usize, f64)| {
            let (value, slope) = term_powers(power);
            coefficient * (value + slope / (PI * PI)).sqrt()
        };
        let sizes = |piece| polynomial(0, piece, 1.0).into_iter().take(terms).enumerate().map(size);
        DVector::from_iterator(self.support * terms, table.pieces().flat_map(sizes))
    }

    /// Adds the value and the slope where piece `knot` begins. At the centre there is no slope.
    fn add_knot(&mut self, knot: usize) -> Result<(), Error> {
        let [value, slope] = HERMITE.map(|cubic| polynomial(0, &cubic, 1.0));
        self.add(3, &[(knot - 1, value), (knot, mirror(value))])?;
        if 2 * knot != self.support {
            self.add(3, &[(knot - 1, slope), (knot, mirror(slope).map(|term| -term))])?;
        }
        Ok(())
    }

    /// Adds `factor` times a power of 2s on each piece.
    fn add_inner(&mut self, degree: usize, factor: &[f64]) -> Result<(), Error> {
        let power = degree + 1 - factor.len();
        let term = |sign: f64| polynomial(power, factor, sign * 2f64.powi(power as i32));
        if degree % 2 == 1 {
            (0..self.support / 2).try_for_each(|piece| self.add(degree, &[(piece, term(1.0))]))
        } else {
            // An even term would not cancel against its mirror image in the sum of the weights.
            let mut pieces = 1..self.support.div_ceil(2);
            pieces.try_for_each(|piece| self.add(degree, &[(piece - 1, term(1.0)), (piece, term(-1.0))]))
        }
    }

    /// Adds a member: these pieces and their mirror images.
    fn add(&mut self, degree: usize, parts: &[(usize, Piece)]) -> Result<(), Error> {
        let mut pieces = Pieces::default();
        for &(piece, part) in parts {
            for (piece, part) in [(piece, part), (self.support - 1 - piece, mirror(part))] {
                pieces[piece].iter_mut().zip(part).for_each(|(sum, term)| *sum += term);
            }
        }
        self.members.push(Table::even(self.support, degree, |piece| pieces[piece])?);
        Ok(())
    }
}

/// `scale` times s to the `power`, times `factor`.
fn polynomial(power: usize, factor: &[f64], scale: f64) -> Piece {
    std::array::from_fn(|k| k.checked_sub(power).and_then(|k| factor.get(k)).map_or(0.0, |term| scale * term))
}

fn mirror(piece: Piece) -> Piece {
    std::array::from_fn(|k| if k % 2 == 1 { -piece[k] } else { piece[k] })
}
