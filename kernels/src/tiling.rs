//! How the mesh is cut up, and how a piece of it is held while charges work on it.
//!
//! The mesh is cut along y and z into *columns*. Charges are sorted by their column, and within it by
//! the x of their first tap; those that share both are a *tile*. A column is swept along x with a
//! small buffer, the *ring*, which holds its cross-section and halo for the few planes in reach. So
//! the inner loops never wrap, and never leave the first-level cache.
//!
//! In the ring x runs fastest, in a *row* of 4, 8 or 16 values: the first power of two that holds the
//! support. Plane x lives in lane `x % ROW`. A charge's taps in z and x are then one contiguous run,
//! a *patch*, which fills whole vectors, and whose rows are aligned wherever the charge is.
//!
//! ```text
//!      x →  8 9 . . . 5 6 7     support 5, first tap at x = 5
//!   z       . . . . . . . .
//!   ↓       w w . . . w w w   ┐
//!           w w . . . w w w   │ one patch: 40 contiguous values,
//!           w w . . . w w w   │ and one such patch per tap in y
//!           w w . . . w w w   │
//!           w w . . . w w w   ┘
//! ```

use kaiser_pme_core::Mesh;

use crate::simd::MAX_LANES;

/// The values in a row of the ring.
pub(crate) const fn row_length(support: usize) -> usize {
    support.next_power_of_two()
}

/// The tiles of a mesh, numbered by y, then z, then fastest by x.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Tiling {
    pub(crate) mesh: [usize; 3],
    pub(crate) support: usize,
    /// Mesh points in a tile along each axis, without its halo. The last tile may have fewer.
    pub(crate) extent: [usize; 3],
    /// Tiles along each axis.
    pub(crate) counts: [usize; 3],
    /// The planes in a *strip*, which one thread spreads onto.
    pub(crate) strip: usize,
}

impl Tiling {
    /// The tiling never depends on the number of threads, since it fixes the order of summation.
    pub(crate) fn new(mesh: Mesh, support: usize) -> Self {
        let mesh = mesh.size();
        // Wider columns have less halo, and these about fill the cache.
        let widest = [1, 32, 32];
        let counts = [0, 1, 2].map(|axis| mesh[axis].div_ceil(widest[axis]));
        let extent = [0, 1, 2].map(|axis| mesh[axis].div_ceil(counts[axis]));
        // Each strip costs a halo, so a small mesh has one. An even number suits most pools.
        let strips = if mesh[0] <= 32 { 1 } else { mesh[0].div_ceil(24).next_multiple_of(2) };
        Self { mesh, support, extent, counts, strip: mesh[0].div_ceil(strips) }
    }

    pub(crate) fn columns(&self) -> usize {
        self.counts[1] * self.counts[2]
    }

    pub(crate) fn tiles(&self) -> usize {
        self.counts[0] * self.columns()
    }

    pub(crate) fn strips(&self) -> usize {
        self.mesh[0].div_ceil(self.strip)
    }

    /// The mesh points that share an x.
    pub(crate) fn plane(&self) -> usize {
        self.mesh[1] * self.mesh[2]
    }

    /// The values in a strip's halo planes.
    pub(crate) fn halo(&self) -> usize {
        (self.support - 1) * self.plane()
    }

    /// The distance in the ring from one y to the next: whole cache lines.
    pub(crate) fn stride(&self) -> usize {
        ((self.extent[2] + self.support - 1) * row_length(self.support)).next_multiple_of(MAX_LANES)
    }

    /// The values in the ring. A patch's last vector may reach past the last row.
    pub(crate) fn ring(&self) -> usize {
        (self.extent[1] + self.support - 1) * self.stride() + MAX_LANES
    }
}
