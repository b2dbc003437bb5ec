//! Blocks: the parts of the mesh that threads spread onto at the same time.
//!
//! A block is a *span* of tiles along x, one tile along y, and all of z. Its charges also reach
//! `support − 1` points into the next blocks along x and y. It keeps that *halo* to itself, and
//! when all blocks are done, the halos are added to the mesh in a fixed order.
//!
//! ```text
//!          y →
//!   x   ┌─────────┬──┐
//!   ↓   │   own   │  │ ← side halo      every cell here is a line of the mesh, along z
//!       ├─────────┴──┤
//!       │  end halo  │
//!       └────────────┘
//! ```
//!
//! The cut decides the order of the sums, so it depends on the mesh and on the number of charges,
//! and never on the number of threads.

use core::ops::Range;

use kaiser_pme_core::Real;

use super::tiling::{Frame, Tiling};
use super::{least, most};
use crate::threads::{Disjoint, part};

/// Fewer charges than this do not pay for a block's halo.
const LEAST_CHARGES: usize = 1400;
/// A mesh may have halos of half its size, or of one and a half times while they stay below this
/// many values, since a small mesh has few planes to share.
const SMALL_HALOS: usize = 1 << 17;
/// What a thread may keep in slabs: most of the smallest second-level cache in use, which is 512 kB.
const CACHE_BYTES: usize = 400_000;
/// Nor more values than this for each charge, so that a small system takes little memory.
const ROOM_PER_CHARGE: usize = 20;
/// Even a few hundred charges get this many, which spares them a sort.
const LEAST_ROOM: usize = 8192;
/// A tile with slabs to spare gets room for this many of its own, or it would be mostly overlap.
const LEAST_SLABS: usize = 10;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Blocks {
    pub(crate) tiling: Tiling,
    spans: usize,
    /// The halo's depth along x and y. An axis that is not cut needs none: it wraps onto the block itself.
    halo: [usize; 2],
    /// The values in all the halos, and in a thread's slabs. Both leave room for any fewer charges.
    pub(crate) halo_length: usize,
    pub(crate) slabs_length: usize,
}

impl Blocks {
    pub(crate) const fn new<T>(frame: Frame, charges: usize) -> Self {
        let ([planes, lines, line], strips, depth) = (frame.size, frame.tiles_across(1), frame.support - 1);
        let side = if strips > 1 { depth } else { 0 };
        let (side_halos, end_halos) = (planes * strips * side * line, depth * (lines + strips * side) * line);
        let allowed =
            frame.points() / 2 + least(frame.points(), SMALL_HALOS.saturating_sub(frame.points() / 2));
        let affordable = allowed.saturating_sub(side_halos) / end_halos;
        let spans = least(least(charges / LEAST_CHARGES / strips, affordable), planes);
        // Two threads would share three spans badly.
        let spans = most(if spans < 8 { spans / 2 * 2 } else { spans }, 1);

        let slab = frame.slab::<T>();
        let thinnest =
            if charges > 0 && slab.count(0) > 0 { (slab.count(0) + LEAST_SLABS) * slab.length() } else { 0 };
        let room = least(charges.saturating_mul(ROOM_PER_CHARGE), CACHE_BYTES / size_of::<T>());
        let room = most(most(room, thinnest), if charges > 0 { LEAST_ROOM } else { 0 });
        let all_slabs = (slab.count(planes) + spans * slab.count(1)) * strips * frame.tiles_across(2);
        // On a large mesh, the records and the mesh stream through the same cache as the tile.
        let tile_room = if all_slabs / 2 > room / slab.length() { most(room / 2, thinnest) } else { room };
        let tiling = Tiling::new(frame, slab, tile_room, spans);
        Self {
            tiling,
            spans: least(spans, tiling.counts[0]),
            halo: [if spans > 1 { depth } else { 0 }, side],
            halo_length: side_halos + if spans > 1 { spans * end_halos } else { 0 },
            slabs_length: most(least(room / slab.length(), all_slabs), slab.count(1)) * slab.length(),
        }
    }

    pub(crate) const fn count(&self) -> usize {
        self.spans * self.tiling.counts[1]
    }

    /// A block has a *column* of tiles along x for each tile along z.
    pub(crate) const fn columns(&self) -> usize {
        self.count() * self.tiling.counts[2]
    }

    /// The tiles of a column. Columns are numbered by block, then by z.
    pub(crate) fn column(&self, index: usize) -> impl Iterator<Item = usize> + use<> {
        let across = self.tiling.counts[1] * self.tiling.counts[2];
        self.tiles(index / across).map(move |x| x * across + index % across)
    }

    /// Whether one thread has room for the slabs of all the tiles at once.
    pub(crate) const fn fit_together(&self) -> bool {
        self.tiling.tiles() <= self.slabs_length / self.tiling.tile_length()
    }

    /// The values that a thread works in: its slabs, and the planes of one more.
    pub(crate) const fn scratch_length(&self) -> usize {
        self.slabs_length + self.tiling.slab.length()
    }

    /// The tiles of a span, along x.
    fn tiles(&self, span: usize) -> Range<usize> {
        part(self.tiling.counts[0], self.spans, span)
    }

    /// The first line of a side halo in plane `x`. These come first among the halos' lines.
    fn side_line(&self, x: usize, strip: usize) -> usize {
        (x * self.tiling.counts[1] + strip) * self.halo[1]
    }

    /// The first line of an end halo, `depth` planes past its span.
    fn end_line(&self, span: usize, depth: usize, strip: usize) -> usize {
        let [planes, lines, _] = self.tiling.frame.size;
        let per_plane = lines + self.tiling.counts[1] * self.halo[1];
        let first = self.side_line(planes, 0) + (span * self.halo[0] + depth) * per_plane;
        first + strip * (self.tiling.extent[1] + self.halo[1])
    }

    /// What block `index` may write to.
    ///
    /// # Safety
    ///
    /// While the result is in use, `mesh` and `halos` are used only by other blocks of `self`.
    pub(crate) unsafe fn block<'a, T>(
        &'a self,
        index: usize,
        [mesh, halos]: [Disjoint<'a, T>; 2],
    ) -> Block<'a, T> {
        debug_assert!(index < self.count());
        let (span, strip) = (index / self.tiling.counts[1], index % self.tiling.counts[1]);
        let own = [self.tiling.points_in(0, self.tiles(span)), self.tiling.points_in(1, strip..strip + 1)];
        Block { blocks: self, span, strip, own, mesh, halos }
    }

    /// Adds to plane `x` of the mesh all the halos that lie on it.
    pub(crate) fn add_halos<T: Real>(&self, x: usize, plane: &mut [T], halos: &[T]) {
        let [planes, lines, line] = self.tiling.frame.size;
        // Adds `count` lines from `source` on to those from `y` on, which may wrap.
        let mut add = |source: usize, y: usize, count: usize| {
            let (wrapped, rest) = plane.split_at_mut(y * line);
            let source = &halos[source * line..][..count * line];
            let (before, after) = source.split_at(source.len().min(rest.len()));
            for (sums, terms) in [(rest, before), (wrapped, after)] {
                sums.iter_mut().zip(terms).for_each(|(sum, &term)| *sum += term);
            }
        };
        let strips =
            || (0..self.tiling.counts[1]).map(|strip| (strip, self.tiling.points_in(1, strip..strip + 1)));
        for (strip, own) in strips() {
            add(self.side_line(x, strip), own.end % lines, self.halo[1]);
        }
        for span in 0..self.spans {
            let depth = (x + planes - self.tiling.points_in(0, self.tiles(span)).end) % planes;
            if depth < self.halo[0] {
                for (strip, own) in strips() {
                    add(self.end_line(span, depth, strip), own.start, own.len() + self.halo[1]);
                }
            }
        }
    }
}

/// One block's lines, in the mesh and in its halo.
pub(crate) struct Block<'a, T> {
    blocks: &'a Blocks,
    span: usize,
    /// Its tile along y.
    strip: usize,
    /// Its own points along x and y.
    own: [Range<usize>; 2],
    mesh: Disjoint<'a, T>,
    halos: Disjoint<'a, T>,
}

impl<T: Real> Block<'_, T> {
    /// The block's lines in plane `x`, which counts on past the end of the mesh: its own, and those
    /// of the side halo. The second is empty if they wrap onto the first.
    #[inline(always)]
    pub(crate) fn plane(&mut self, x: usize) -> [&mut [T]; 2] {
        let (blocks, [own_x, own_y]) = (self.blocks, &self.own);
        let [planes, lines, line] = blocks.tiling.frame.size;
        let x = if blocks.spans == 1 { x % planes } else { x };
        assert!((own_x.start..own_x.end + blocks.halo[0]).contains(&x));
        let (own, first, side) = if x < own_x.end {
            (self.mesh, x * lines + own_y.start, blocks.side_line(x, self.strip))
        } else {
            let first = blocks.end_line(self.span, x - own_x.end, self.strip);
            (self.halos, first, first + own_y.len())
        };
        debug_assert!(x < own_x.end || first + own_y.len() <= side);
        // SAFETY: the two runs are apart, and no other block has either. They borrow `self`.
        unsafe {
            [
                own.part(first * line..(first + own_y.len()) * line),
                self.halos.part(side * line..(side + blocks.halo[1]) * line),
            ]
        }
    }

    pub(crate) fn clear(&mut self) {
        for x in self.own[0].start..self.own[0].end + self.blocks.halo[0] {
            self.plane(x).into_iter().for_each(|lines| lines.fill(T::zero()));
        }
    }
}
