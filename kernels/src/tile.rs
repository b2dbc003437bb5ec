//! One tile's buffer, and its way to and from the mesh.

use core::ops::Range;

use kaiser_pme_core::Real;

use crate::simd::{Isa, Vector};
use crate::tiling::Tiling;
use crate::weights::Record;

/// The tiles that share their x and y ranges, and so the same lines of the mesh.
#[derive(Clone, Copy)]
pub(crate) struct Column<'a, T> {
    pub(crate) tiling: &'a Tiling,
    /// The index of its first tile.
    pub(crate) first: usize,
    /// Where each tile of the whole mesh starts in `records`.
    pub(crate) starts: &'a [u32],
    pub(crate) records: &'a [Record<T>],
}

impl<T> Column<'_, T> {
    /// The tiles that hold charges, each with the range of its records.
    pub(crate) fn tiles(&self) -> impl Iterator<Item = (Tile, Range<usize>)> {
        let ranges = self.starts[self.first..].windows(2).map(|ends| ends[0] as usize..ends[1] as usize);
        self.tiling.column(self.first).zip(ranges).filter(|(_, range)| !range.is_empty())
    }
}

/// Where one tile's buffer lies in the mesh.
#[derive(Clone, Copy)]
pub(crate) struct Tile {
    pub(crate) mesh: [usize; 3],
    pub(crate) origin: [usize; 3],
    /// Mesh points along x and y, halo included.
    pub(crate) reach: [usize; 2],
    pub(crate) stride: usize,
}

impl Tile {
    /// Copies the tile and its halo from the mesh.
    pub(crate) fn fill<V: Vector, const ROW: usize>(
        self,
        isa: V::Isa,
        mesh: &[V::Float],
        buffer: &mut [V::Float],
    ) {
        if const { V::LANES > ROW } {
            return self.fill::<V::Half, ROW>(isa.narrower(), mesh, buffer);
        }
        isa.run(
            #[inline(always)]
            move || {
                let (plane, lines) = (self.mesh[1] * self.mesh[2], Lines::<V, ROW>::new(isa, &self));
                for (index, x) in (self.origin[0]..).take(self.reach[0]).enumerate() {
                    let plane = &mesh[if x < self.mesh[0] { x } else { x - self.mesh[0] } * plane..][..plane];
                    for (rows, start) in self.runs() {
                        lines.copy(
                            &plane[start..],
                            &mut buffer[index * self.stride..].as_chunks_mut().0[rows],
                        );
                    }
                }
            },
        );
    }

    /// Adds the buffer to a strip's own planes and its halo planes, and clears it.
    pub(crate) fn flush<V: Vector, const ROW: usize>(
        self,
        isa: V::Isa,
        buffer: &mut [V::Float],
        planes: &mut [&mut [V::Float]; 2],
    ) {
        if const { V::LANES > ROW } {
            return self.flush::<V::Half, ROW>(isa.narrower(), buffer, planes);
        }
        let [own, halo] = planes;
        isa.run(
            #[inline(always)]
            move || {
                let (plane, lines) = (self.mesh[1] * self.mesh[2], Lines::<V, ROW>::new(isa, &self));
                for index in 0..self.reach[0] {
                    let start = index * plane;
                    let plane = if start < own.len() {
                        &mut own[start..][..plane]
                    } else {
                        &mut halo[start - own.len()..][..plane]
                    };
                    for (rows, start) in self.runs() {
                        lines.add(&buffer[index * self.stride..].as_chunks().0[rows], &mut plane[start..]);
                    }
                }
                buffer[..self.reach[0] * self.stride].fill(Real::narrow(0.0));
            },
        );
    }

    /// The rows at one x, as two runs on either side of the wrap in y. Each is its rows in the
    /// buffer, and where its first line starts in the mesh's plane.
    #[inline(always)]
    fn runs(&self) -> [(Range<usize>, usize); 2] {
        let before = self.reach[1].min(self.mesh[1] - self.origin[1]);
        [(0..before, self.origin[1] * self.mesh[2]), (before..self.reach[1], 0)]
    }
}

/// Where rows lie in consecutive lines of the mesh.
///
/// A row that wraps in z needs the end of its line and the start of the same line. A vector that runs
/// over a line's end finds the start of the *next* line, so one access serves parts of two rows.
struct Lines<V: Vector, const ROW: usize> {
    isa: V::Isa,
    length: usize,
    first: usize,
    /// The z of each value in a row.
    z: [usize; ROW],
    /// 1 for the values before the wrap and 0 for the rest, and the other way round.
    masks: [[V::Float; ROW]; 2],
}

impl<T: Real, V: Vector<Float = T>, const ROW: usize> Lines<V, ROW> {
    #[inline(always)]
    fn new(isa: V::Isa, tile: &Tile) -> Self {
        let (length, first) = (tile.mesh[2], tile.origin[2]);
        let (mut z, mut masks) = ([first; ROW], [[T::zero(); ROW]; 2]);
        for lane in 0..ROW {
            masks[usize::from(first + lane >= length)][lane] = T::one();
            if lane > 0 {
                z[lane] = if z[lane - 1] + 1 == length { 0 } else { z[lane - 1] + 1 };
            }
        }
        Self { isa, length, first, z, masks }
    }

    #[inline(always)]
    fn copy(&self, lines: &[T], rows: &mut [[T; ROW]]) {
        let (isa, count) = (self.isa, rows.len());
        let by_value = |y: usize| -> [T; ROW] { self.z.map(|z| lines[y * self.length + z]) };
        if self.first + ROW <= self.length {
            self.for_each(
                lines.len(),
                count,
                #[inline(always)]
                |y, lane, span| {
                    // SAFETY: `for_each` checked the span against this slice's length.
                    V::load(isa, unsafe { lines.get_unchecked(span) }).store(&mut rows[y][lane..]);
                },
            );
        } else if ROW <= self.length && count >= 2 {
            let (masks, length, inner) = (self.masks, self.length, &mut rows[1..]);
            self.for_each(
                lines.len() - length,
                count - 2,
                #[inline(always)]
                |y, lane, span| {
                    // SAFETY: `for_each` checked the span against this slice's length, less a line.
                    let (after, before) = unsafe {
                        (
                            lines.get_unchecked(span.clone()),
                            lines.get_unchecked(span.start + length..span.end + length),
                        )
                    };
                    merge::<V>(isa, [before, after], &masks, lane).store(&mut inner[y][lane..]);
                },
            );
            (rows[0], rows[count - 1]) = (by_value(0), by_value(count - 1));
        } else {
            (0..count).for_each(|y| rows[y] = by_value(y));
        }
    }

    #[inline(always)]
    fn add(&self, rows: &[[T; ROW]], lines: &mut [T]) {
        let (isa, count, wrap) = (self.isa, rows.len(), self.length - self.first);
        let by_value = |lines: &mut [T], y: usize, lanes: Range<usize>| {
            lanes.for_each(|lane| lines[y * self.length + self.z[lane]] += rows[y][lane]);
        };
        if ROW <= wrap {
            self.for_each(
                lines.len(),
                count,
                #[inline(always)]
                |y, lane, span| {
                    // SAFETY: `for_each` checked the span against this slice's length.
                    let target = unsafe { lines.get_unchecked_mut(span) };
                    (V::load(isa, target) + V::load(isa, &rows[y][lane..])).store(target);
                },
            );
        } else if ROW <= self.length && count >= 2 {
            let (masks, following) = (self.masks, &rows[1..]);
            self.for_each(
                lines.len(),
                count - 1,
                #[inline(always)]
                |y, lane, span| {
                    // SAFETY: `for_each` checked the span against this slice's length.
                    let target = unsafe { lines.get_unchecked_mut(span) };
                    (V::load(isa, target)
                        + merge(isa, [&rows[y][lane..], &following[y][lane..]], &masks, lane))
                    .store(target);
                },
            );
            by_value(lines, 0, wrap..ROW);
            by_value(lines, count - 1, 0..wrap);
        } else {
            (0..count).for_each(|y| by_value(lines, y, 0..ROW));
        }
    }

    /// Visits each vector of `count` rows with its row, its first lane, and its span in the lines,
    /// which ends within `limit`. One check up front leaves the loop with nothing but its copy.
    #[inline(always)]
    fn for_each(&self, limit: usize, count: usize, mut visit: impl FnMut(usize, usize, Range<usize>)) {
        let (length, first) = (self.length, self.first);
        assert!(count == 0 || (count - 1) * length + first + ROW <= limit);
        for y in 0..count {
            for lane in (0..ROW / V::LANES).map(|part| part * V::LANES) {
                let start = y * length + first + lane;
                visit(y, lane, start..start + V::LANES);
            }
        }
    }
}

/// The lanes before the wrap from the first slice, and those after it from the second.
#[inline(always)]
fn merge<V: Vector>(
    isa: V::Isa,
    values: [&[V::Float]; 2],
    masks: &[impl AsRef<[V::Float]>; 2],
    lane: usize,
) -> V {
    let before = V::load(isa, values[0]) * V::load(isa, &masks[0].as_ref()[lane..]);
    V::load(isa, values[1]).mul_add(V::load(isa, &masks[1].as_ref()[lane..]), before)
}
