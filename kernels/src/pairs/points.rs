//! The charges around any point, from the same keys and the same walk over columns as the search for pairs.

use core::fmt;
use core::ops::{DerefMut, Range};

use kaiser_pme_core::limits::MAX_CHARGES;
use kaiser_pme_core::{Cell, Error, Positions, Real};

use super::grid::Grid;
use super::order::{self, Layout};
use super::reach::{Neighbour, Reach};

/// Narrower columns fit the sphere better, but each one costs its own binary searches.
const COLUMNS_PER_RANGE: f64 = 2.0;

/// Charges in the order of a search. A charge's *slot* is its place in that order.
pub struct PointSearch<S> {
    layout: Layout,
    keys: S,
}

impl<S: DerefMut<Target = [u128]>> PointSearch<S> {
    /// Sorts positions that have passed their checks, for searches of about this range. `keys` has a word for each.
    pub fn new<R: Real>(
        cell: &Cell,
        range: f64,
        positions: Positions<'_, R>,
        mut keys: S,
    ) -> Result<Self, Error> {
        let count = Error::check_count("the number of positions", positions.len(), 0, MAX_CHARGES)?;
        Error::check_length("the storage", count, keys.len())?;
        let reduced = cell.reduced();
        reduced.check_cutoff(range, count)?;
        let layout = Layout::with_columns(reduced, range, COLUMNS_PER_RANGE);
        for (index, (key, position)) in keys.iter_mut().zip(positions.iter()).enumerate() {
            *key = layout.key(layout.key_parts(layout.grid.wrap(position)), index);
        }
        keys.sort_unstable();
        Ok(Self { layout, keys })
    }

    /// The caller's index of the charge in each slot.
    pub fn order(&self) -> impl ExactSizeIterator<Item = usize> {
        self.keys.iter().map(|&key| order::index(key))
    }

    /// The image of a position that lies in the sorted cell.
    #[inline]
    pub fn wrap(&self, position: [f64; 3]) -> [f64; 3] {
        self.layout.grid.wrap(position)
    }

    /// Visits runs of slots that together hold every image within `range` of a wrapped position, and some beyond.
    ///
    /// Each run comes with a shifted copy of the position. Subtract a charge's wrapped position from it to get
    /// the separation from that image.
    pub fn for_each_run(
        &self,
        position: [f64; 3],
        range: f64,
        mut visit: impl FnMut(Range<usize>, [f64; 3]),
    ) {
        let (grid, keys) = (&self.layout.grid, &*self.keys);
        let reach = Reach::around(&self.layout, keys, position, range);
        let [along_first, along_second] = reach.images();
        for a in along_first {
            for b in along_second.clone() {
                let level = grid.level(position) - grid.lift([a, b]);
                reach.for_each_column([a, b], |Neighbour { slots, chord, .. }| {
                    for c in Grid::turns(level - chord)..=Grid::turns(level + chord) {
                        let (shift, level) =
                            (grid.cell.cartesian([a as f64, b as f64, c as f64]), level - c as f64);
                        let centre = [0, 1, 2].map(|k| position[k] - shift[k]);
                        visit(order::run(keys, &slots, level - chord, level + chord), centre);
                    }
                });
            }
        }
    }
}

impl<S> fmt::Debug for PointSearch<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PointSearch").field("layout", &self.layout).finish_non_exhaustive()
    }
}
