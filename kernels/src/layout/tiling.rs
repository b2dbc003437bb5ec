//! Tiles: boxes of the mesh that fit the second-level cache, padded with all that their charges reach.
//!
//! A charge belongs to the tile of its first tap. The kernels see only a private copy of a tile, so
//! they never wrap, and do not know how much of the mesh is there.

use core::ops::Range;

use super::slab::Slab;
use super::{least, most};

/// The most points along a tile's edge. A charge's coordinates count from its tile's corner, and so
/// lose five bits at most.
#[doc(hidden)]
pub const TILE_WIDTH: usize = 32;

/// The mesh points that are held: all, or a box of them. Only locating tells the two apart, since no
/// charge of a box reaches its wrap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Frame {
    pub(crate) size: [usize; 3],
    /// The size of the whole mesh, and the point of it at which the box starts.
    pub(crate) whole: [usize; 3],
    pub(crate) origin: [usize; 3],
    pub(crate) support: usize,
}

impl Frame {
    pub(crate) const fn whole(size: [usize; 3], support: usize) -> Self {
        Self { size, whole: size, origin: [0; 3], support }
    }

    pub(crate) const fn points(&self) -> usize {
        self.size[0] * self.size[1] * self.size[2]
    }

    /// How many first taps along an axis keep a charge within the points that are held.
    pub(crate) const fn first_taps(&self, axis: usize) -> usize {
        if self.size[axis] == self.whole[axis] { self.size[axis] } else { self.size[axis] + 1 - self.support }
    }

    /// The tiles along y or z.
    pub(super) const fn tiles_across(&self, axis: usize) -> usize {
        self.size[axis].div_ceil(TILE_WIDTH)
    }

    pub(super) const fn slab<T>(&self) -> Slab {
        Slab::new::<T>(
            self.support,
            [self.size[1].div_ceil(self.tiles_across(1)), self.size[2].div_ceil(self.tiles_across(2))],
        )
    }
}

/// The tiles of a frame, numbered like its points.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tiling {
    pub(crate) frame: Frame,
    pub(crate) slab: Slab,
    /// Mesh points in a tile along each axis, without its padding. The last tile may have fewer.
    pub(crate) extent: [usize; 3],
    /// Tiles along each axis.
    pub(crate) counts: [usize; 3],
}

impl Tiling {
    /// Where a patch lies in one slab, so does a tile. Else a tile has slabs to spare, so it is as deep
    /// as `room` values allow, and about a multiple of `spans` lie along x.
    pub(super) const fn new(frame: Frame, slab: Slab, room: usize, spans: usize) -> Self {
        let [x, y, z] = frame.size;
        let mut depth = slab.step;
        if slab.count(0) > 0 {
            let deepest =
                least(most((room / slab.length()).saturating_sub(slab.count(0)), 1) * depth, TILE_WIDTH);
            depth = x.div_ceil(x.div_ceil(deepest).next_multiple_of(spans));
        }
        let counts = [x.div_ceil(depth), frame.tiles_across(1), frame.tiles_across(2)];
        Self { frame, slab, extent: [depth, y.div_ceil(counts[1]), z.div_ceil(counts[2])], counts }
    }

    pub(crate) const fn tiles(&self) -> usize {
        self.counts[0] * self.counts[1] * self.counts[2]
    }

    /// The values in a tile's slabs.
    pub(crate) const fn tile_length(&self) -> usize {
        self.slab.count(self.extent[0]) * self.slab.length()
    }

    /// The mesh points along an axis that these tiles hold.
    pub(crate) fn points_in(&self, axis: usize, tiles: Range<usize>) -> Range<usize> {
        tiles.start * self.extent[axis]..self.frame.size[axis].min(tiles.end * self.extent[axis])
    }

    pub(crate) fn tile(&self, index: usize) -> Tile {
        let [_, y, z] = self.counts;
        let reach = |axis, tile| {
            let own = self.points_in(axis, tile..tile + 1);
            own.start..own.end + self.frame.support - 1
        };
        Tile {
            x: reach(0, index / z / y),
            y: reach(1, index / z % y),
            z: reach(2, index % z),
            line: self.frame.size[2],
        }
    }
}

/// The points that one tile's charges reach. Those past the end of the mesh wrap to its start.
pub(crate) struct Tile {
    pub(crate) x: Range<usize>,
    pub(crate) y: Range<usize>,
    pub(crate) z: Range<usize>,
    /// The mesh's size along z.
    pub(crate) line: usize,
}

/// A vector's worth of a tile's points along z, which lies wholly within a line of the mesh.
#[derive(Clone)]
pub(crate) struct Chunk {
    /// Where it starts in the mesh's line, and in the tile's.
    pub(crate) in_mesh: usize,
    pub(crate) in_tile: usize,
    /// The lanes that count. The others belong to another chunk, or lie past the tile's end.
    pub(crate) lanes: Range<usize>,
}

impl Tile {
    /// Whether there are enough points before the wrap for vectors of so many lanes.
    pub(crate) fn fits(&self, lanes: usize) -> bool {
        self.z.end.min(self.line) - self.z.start >= lanes
    }

    /// Covers the tile's points along z with vectors that [`fit`](Self::fits), those past the wrap first.
    #[inline(always)]
    pub(crate) fn chunks(&self, lanes: usize) -> impl Iterator<Item = Chunk> {
        let (before, after) =
            (self.z.end.min(self.line) - self.z.start, self.z.end.saturating_sub(self.line));
        let (start, wrapped) = (self.z.start, after.div_ceil(lanes));
        (0..wrapped + before.div_ceil(lanes)).map(move |chunk| {
            let (in_mesh, in_tile, length, first) = if chunk < wrapped {
                (0, before, after, chunk * lanes)
            } else {
                (start, 0, before, (chunk - wrapped) * lanes)
            };
            // The last one steps back to end with the run, unless the run is shorter than a vector.
            let from = first.min(length.saturating_sub(lanes));
            Chunk {
                in_mesh: in_mesh + from,
                in_tile: in_tile + from,
                lanes: first - from..lanes.min(length - from),
            }
        })
    }
}
