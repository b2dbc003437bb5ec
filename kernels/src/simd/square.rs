//! As many vectors as each has lanes.

use super::{MAX_LANES, Vector};

/// A matrix with a vector per row. Only the first `LANES` rows count.
#[derive(Clone, Copy)]
pub(crate) struct Square<V>(pub(crate) [V; MAX_LANES]);

impl<V: Vector> Square<V> {
    #[inline(always)]
    pub(crate) fn zero(isa: V::Isa) -> Self {
        Self([V::zero(isa); MAX_LANES])
    }

    /// Each round swaps one bit of the row's index with that bit of the lane's.
    #[inline(always)]
    pub(crate) fn transposed(mut self) -> Self {
        self.swap_bit::<1>();
        self.swap_bit::<2>();
        self.swap_bit::<4>();
        self.swap_bit::<8>();
        self
    }

    /// Lane `i` is the sum of row `i`. It is a transposition that adds as it goes, so that each
    /// round has half the rows of the one before.
    #[inline(always)]
    pub(crate) fn row_sums(mut self) -> V {
        self.add_pairs::<8>();
        self.add_pairs::<4>();
        self.add_pairs::<2>();
        self.add_pairs::<1>();
        self.0[0]
    }

    #[inline(always)]
    fn swap_bit<const BIT: usize>(&mut self) {
        for row in 0..V::LANES {
            if row & BIT != 0 {
                [self.0[row - BIT], self.0[row]] = self.0[row - BIT].exchange::<BIT>(self.0[row]);
            }
        }
    }

    #[inline(always)]
    fn add_pairs<const BIT: usize>(&mut self) {
        for row in 0..if BIT < V::LANES { BIT } else { 0 } {
            let [even, odd] = self.0[row].exchange::<BIT>(self.0[row + BIT]);
            self.0[row] = even + odd;
        }
    }
}
