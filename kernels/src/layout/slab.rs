//! Slabs: the padded copy of a tile that the kernels work on, laid out so that taps fill vectors.
//!
//! In the mesh, a charge's taps are runs of `support` values that start anywhere. A slab holds a few
//! planes with x running fastest, in a *row*, so that the taps in x and z together are one long run.
//! A tile is a stack of slabs that overlap, and each charge goes to the one that its first tap starts.
//!
//! From a support of 5 up, a row has 8 or 16 values, and holds all of a charge's taps in x. Its
//! weights are shifted to match, with zeros in the other lanes. That wastes lanes, but every access
//! is aligned, which halves the time of a store, and lets a charge load at once what the last one stored.
//!
//! ```text
//!      x →  0 1 2 3 4 5 6 7     support 5: a slab every 4 planes. The first tap is at x = 2
//!   z       . . . . . . . .
//!   ↓       . . w w w w w .   ┐
//!           . . w w w w w .   │ 40 contiguous values,
//!           . . w w w w w .   │ and one such run per tap in y.
//!           . . w w w w w .   │ Together they are the charge's *patch*
//!           . . w w w w w .   ┘
//! ```
//!
//! A support of 8 would fill a row of 8, and so store each point eight times. In `f32` it takes rows of 16
//! instead, and of each only the 8 values under its taps. Those are not aligned, but stay in one cache line.
//!
//! In `f64` they would not, so there a row has 2 values, and a patch lies in four slabs. Up to a support
//! of 4 it lies in two such slabs. Rows of 4 would be better aligned, but would store each point four
//! times, which costs more than it gains.
//!
//! ```text
//!      x →  5 6     7 8         support 4: a slab every plane. The first tap is at x = 5
//!   z       w w     w w   ┐
//!   ↓       w w     w w   │ 8 contiguous values in each
//!           w w     w w   │
//!           w w     w w   ┘
//! ```

use super::most;
use crate::simd::MAX_LANES;

/// The planes that a patch covers: the first power of two that holds the support.
pub(crate) const fn reach(support: usize) -> usize {
    support.next_power_of_two()
}

/// The values in a row.
pub(crate) const fn row_length<T>(support: usize) -> usize {
    match support {
        8 if size_of::<T>() == 4 => 16,
        ..=4 | 8 => 2,
        _ => reach(support),
    }
}

/// The planes from one slab to the next: as many as the first tap can move within the reach, or the row.
pub(crate) const fn step<T>(support: usize) -> usize {
    most(reach(support), row_length::<T>(support)) - support + 1
}

/// The shape of the slabs of one tiling.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slab {
    row: usize,
    pub(crate) step: usize,
    /// The further slabs that a patch reaches.
    spare: usize,
    /// The rows from one y to the next.
    pub(crate) pitch: usize,
    /// The rows in all: whole vectors, with one to spare for accesses that run past the last.
    pub(crate) rows: usize,
}

impl Slab {
    /// For tiles with these extents along y and z.
    pub(super) const fn new<T>(support: usize, [y, z]: [usize; 2]) -> Self {
        let (row, step, pitch) = (row_length::<T>(support), step::<T>(support), z + support - 1);
        let rows = ((y + support - 1) * pitch).next_multiple_of(MAX_LANES) + MAX_LANES;
        Self { row, step, spare: reach(support).saturating_sub(row) / step, pitch, rows }
    }

    pub(crate) const fn length(&self) -> usize {
        self.rows * self.row
    }

    /// The slabs that hold the patches of a tile so many planes deep.
    pub(crate) const fn count(&self, planes: usize) -> usize {
        planes.div_ceil(self.step) + self.spare
    }
}
