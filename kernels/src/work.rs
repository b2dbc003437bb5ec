//! How often a step's loops run, so that a cost model need not know the layout.

use kaiser_pme_core::Real;

use crate::backend::Backend;
use crate::layout::{Blocks, Frame, reach, row_length};
use crate::solve::factors;

/// The counts for one thread, and for one pass over one mesh. Vectors are counted as 256 bits wide
/// at most, since wider ones have measured little faster.
#[derive(Clone, Copy, Debug)]
pub struct Work {
    /// The lanes that count.
    pub lanes: f64,
    /// Whether the charges are sorted by tile.
    pub is_sorted: bool,
    /// The vectors in a charge's patch.
    pub patch_vectors: f64,
    /// Whether those are aligned.
    pub is_aligned: bool,
    /// The vectors in all slabs.
    pub slab_vectors: f64,
    /// The vectors that go between the tiles and the mesh.
    pub line_vectors: f64,
    /// The vectors of the transform, summed over its three axes.
    pub transform_vectors: f64,
    /// The same with each axis weighted by the sum of its odd radices, whose butterflies are quadratic.
    pub odd_radix_vectors: f64,
}

impl Work {
    /// For a valid mesh and support.
    pub fn new<T: Real>(backend: Backend, size: [usize; 3], support: usize, charges: usize) -> Self {
        let (all_lanes, blocks) =
            (backend.lanes::<T>(), Blocks::new::<T>(Frame::whole(size, support), charges));
        let (lanes, row, tiling) =
            (all_lanes.min(32 / size_of::<T>()), row_length::<T>(support), &blocks.tiling);
        let [_, y, z] = tiling.extent.map(|extent| extent + support - 1);
        // Tiles of one slab share their planes.
        let planes = size[0] + (support - 1) * if row < reach(support) { tiling.counts[0] } else { 1 };
        let chunks = tiling.extent[2].div_ceil(lanes) + (z - tiling.extent[2]).div_ceil(lanes);

        // The passes along y and z leave lanes idle unless the other of the two sizes fills whole vectors.
        let [x_size, y_size, z_size] = size.map(|points| points as f64);
        let [_, y_padded, z_padded] = size.map(|points| points.next_multiple_of(all_lanes) as f64);
        let vectors = [y_size * z_size, y_size * z_padded, y_padded * z_size]
            .map(|plane| x_size * plane / lanes as f64);
        let odd_radices = |axis: usize| factors(size[axis]).filter(|radix| radix % 2 == 1).sum::<usize>();
        Self {
            lanes: lanes as f64,
            is_sorted: !blocks.fit_together(),
            patch_vectors: (support * (row * support).div_ceil(lanes) * reach(support) / row) as f64,
            is_aligned: lanes <= row && row <= reach(support),
            slab_vectors: tiling.tiles() as f64 * (tiling.tile_length() / lanes) as f64,
            line_vectors: (planes * y * chunks) as f64 * (tiling.counts[1] * tiling.counts[2]) as f64,
            transform_vectors: vectors.iter().sum(),
            odd_radix_vectors: (0..3).map(|axis| vectors[axis] * odd_radices(axis) as f64).sum(),
        }
    }
}
