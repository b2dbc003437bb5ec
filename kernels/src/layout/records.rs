//! Records: each located charge's coordinates in its tile, less ½, and its value.

use core::ops::Range;

use crate::simd::Vector;
use crate::threads::part;

/// The charges that go through each loop together: enough that one loop's stores have reached the
/// cache before the next loop reads them in another shape.
pub(crate) const BATCH: usize = 64;

/// Where each vector starts that holds one of the first `count` charges of a batch.
#[inline(always)]
pub(crate) fn vectors<V: Vector>(count: usize) -> impl Iterator<Item = usize> {
    (0..count.min(BATCH).div_ceil(V::LANES)).map(|vector| vector * V::LANES)
}

/// Charges that follow each other are often neighbours, and a load that partly overlaps a recent
/// store stalls. So each batch of the input is spread in steps of this many charges, which is prime to [`BATCH`].
pub(crate) const DEAL: usize = 11;

/// How the records are stored. It changes no bit, since a tile gets its charges in the same order either way.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Order {
    /// In the caller's order, for one thread that holds all the tiles at once. A batch is stored
    /// field by field, as vectors take it, and a charge's key is its tile.
    Input,
    /// By tile. A record's fields lie together, so that the sort moves it in one store, and a
    /// charge's key is its slot.
    Tiles,
}

impl Order {
    /// Where a charge's value is among the records' floats.
    #[inline(always)]
    pub(crate) fn value_index(self, keys: &[u32], charge: usize) -> usize {
        match self {
            Self::Input => (4 * (charge / BATCH) + 3) * BATCH + charge % BATCH,
            Self::Tiles => 4 * keys[charge] as usize + 3,
        }
    }
}

/// The records of one tile, or of all.
#[derive(Clone)]
pub(crate) struct Records<'a, T> {
    pub(crate) floats: &'a [T],
    pub(crate) slots: Range<usize>,
    /// The tile of each, if they are in the caller's order.
    pub(crate) tiles: Option<&'a [u32]>,
}

impl<'a, T> Records<'a, T> {
    pub(crate) fn of_all(floats: &'a [T], keys: &'a [u32]) -> Self {
        Self { floats, slots: 0..keys.len(), tiles: Some(keys) }
    }

    pub(crate) fn of_tile(floats: &'a [T], starts: &[u32], tile: usize) -> Self {
        Self { floats, slots: starts[tile] as usize..starts[tile + 1] as usize, tiles: None }
    }

    /// The step in which a batch of these is spread. The sort has dealt its records already.
    #[inline(always)]
    pub(crate) fn deal(&self) -> usize {
        if self.tiles.is_some() { DEAL } else { 1 }
    }

    /// One of so many equal runs of a tile's records.
    pub(crate) fn share(self, shares: usize, share: usize) -> Self {
        let (first, own) = (self.slots.start, part(self.slots.len(), shares, share));
        Self { slots: first + own.start..first + own.end, ..self }
    }
}
