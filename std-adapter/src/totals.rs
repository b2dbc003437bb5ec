//! The sums over charges that the self term, the background term and the estimates need.

use crate::limits::MAX_CHARGE;
use crate::{Charges, Error, Real};

/// Below this Σq², squared force errors underflow.
const LEAST_SQUARES: f64 = 1e-100;

/// The number of charges, their sum, and the sum of their squares.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ChargeTotals {
    count: usize,
    charged: usize,
    net: f64,
    squares: f64,
}

impl ChargeTotals {
    /// Totals that the caller has summed, across MPI ranks for instance.
    ///
    /// Errors are means over `count` charges, so leave out the atoms that have none.
    pub fn new(count: usize, net: f64, squares: f64) -> Result<Self, Error> {
        // Twice the exact bound, so that rounding in the sums cannot cross it.
        let most = 2.0 * count as f64 * MAX_CHARGE;
        Error::check_range("the net charge", net, -most, most)?;
        Error::check_range("the sum of squared charges", squares, 0.0, most * MAX_CHARGE)?;
        Ok(Self { count, charged: count, net, squares })
    }

    /// The totals of these charges.
    pub fn of<'a, S: Real>(charges: impl Into<Charges<'a, S>>) -> Result<Self, Error> {
        let charges = charges.into();
        charges.check()?;
        let (net, squares) = charges.iter().fold((0.0, 0.0), |(net, squares), q| (net + q, squares + q * q));
        Ok(Self { count: charges.len(), charged: charges.iter().filter(|&q| q != 0.0).count(), net, squares })
    }

    /// The count, those that are not zero, the sum and the sum of squares, which all add up across ranks.
    pub(crate) fn to_part(self) -> [f64; 4] {
        [self.count as f64, self.charged as f64, self.net, self.squares]
    }

    pub(crate) fn of_parts(parts: impl IntoIterator<Item = [f64; 4]>) -> Self {
        let add = |sums: [f64; 4], part: [f64; 4]| [0, 1, 2, 3].map(|index| sums[index] + part[index]);
        let [count, charged, net, squares] = parts.into_iter().fold([0.0; 4], add);
        Self { count: count as usize, charged: charged as usize, net, squares }
    }

    pub(crate) fn with_charged(self, charged: usize) -> Self {
        Self { charged, ..self }
    }

    /// Whether the charges count as zero.
    pub(crate) fn is_negligible(&self) -> bool {
        self.charged == 0 || self.squares < LEAST_SQUARES
    }

    /// The number of charges, N.
    pub fn count(&self) -> usize {
        self.count
    }

    /// How many of them are not zero. Errors are means over these.
    pub fn charged(&self) -> usize {
        self.charged
    }

    /// The net charge, Σq.
    pub fn net(&self) -> f64 {
        self.net
    }

    /// The sum of squares, Σq².
    pub fn squares(&self) -> f64 {
        self.squares
    }
}
