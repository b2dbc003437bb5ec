//! How the mesh is cut into tiles.
//!
//! Charges are sorted by the tile that holds their first tap. A tile and its halo are then worked
//! on in a small buffer, so the inner loops never wrap and never leave the first-level cache.
//!
//! The buffer is only one *row* deep along z: 4, 8 or 16 values, the first power of two that holds
//! the support. That makes a charge's taps in y and z one contiguous run, a *patch*, which fills
//! whole vectors. The room in a row beyond the support is the tile's depth: the weights are shifted
//! within the row, and the address stays aligned.
//!
//! ```text
//!      z →  0 1 2 3 4 5 6 7     support 5: rows of 8, tiles 4 deep
//!   y       . . . . . . . .
//!   ↓       . . w w w w w .   ┐
//!           . . w w w w w .   │ one patch: 40 contiguous values,
//!           . . w w w w w .   │ and one such patch per tap in x
//!           . . w w w w w .   │
//!           . . w w w w w .   ┘
//! ```

use kaiser_pme_core::Mesh;

use crate::simd::MAX_LANES;
use crate::tile::Tile;

/// The values in a row of a tile's buffer.
pub(crate) const fn row_length(support: usize) -> usize {
    support.next_power_of_two()
}

/// The tiles of a mesh, numbered with z fastest. Those that share an x range form a *strip*.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Tiling {
    pub(crate) mesh: [usize; 3],
    pub(crate) support: usize,
    /// Mesh points in a tile along each axis, without its halo. The last tile may have fewer.
    pub(crate) extent: [usize; 3],
    /// Tiles along each axis.
    pub(crate) counts: [usize; 3],
}

impl Tiling {
    /// The tiling never depends on the number of threads, since it fixes the order of summation.
    pub(crate) fn new(mesh: Mesh, support: usize) -> Self {
        let mesh = mesh.size();
        // Wider tiles have less halo, and these about fill the cache.
        let widest = [32, 32, row_length(support) + 1 - support];
        let mut counts = [0, 1, 2].map(|axis| mesh[axis].div_ceil(widest[axis]));
        if counts[0] > 1 {
            // Threads spread whole strips, so a large mesh gets more of them, and an even number.
            counts[0] = mesh[0].div_ceil(24).next_multiple_of(2);
        }
        let extent = [0, 1, 2].map(|axis| mesh[axis].div_ceil(counts[axis]));
        let counts = [0, 1, 2].map(|axis| mesh[axis].div_ceil(extent[axis]));
        Self { mesh, support, extent, counts }
    }

    pub(crate) fn tiles(&self) -> usize {
        self.counts[0] * self.tiles_per_strip()
    }

    pub(crate) fn tiles_per_strip(&self) -> usize {
        self.counts[1] * self.counts[2]
    }

    /// The mesh points that share an x.
    pub(crate) fn plane(&self) -> usize {
        self.mesh[1] * self.mesh[2]
    }

    /// The values in a strip's halo planes.
    pub(crate) fn halo(&self) -> usize {
        (self.support - 1) * self.plane()
    }

    /// The distance in a tile's buffer from one x to the next: whole cache lines.
    pub(crate) fn stride(&self) -> usize {
        ((self.extent[1] + self.support - 1) * row_length(self.support)).next_multiple_of(MAX_LANES)
    }

    /// The values in a tile's buffer. A patch's last vector may reach past the last row.
    pub(crate) fn buffer(&self) -> usize {
        (self.extent[0] + self.support - 1) * self.stride() + MAX_LANES
    }

    /// The tiles that share their x and y ranges, from the one with this index on.
    pub(crate) fn column(&self, first: usize) -> impl Iterator<Item = Tile> + use<> {
        let place = [first / self.tiles_per_strip(), first / self.counts[2] % self.counts[1]];
        let [x, y] = [0, 1].map(|axis| place[axis] * self.extent[axis]);
        let reach = [(0, x), (1, y)]
            .map(|(axis, start)| self.extent[axis].min(self.mesh[axis] - start) + self.support - 1);
        let (mesh, stride) = (self.mesh, self.stride());
        (0..mesh[2]).step_by(self.extent[2]).map(move |z| Tile { mesh, origin: [x, y, z], reach, stride })
    }
}
