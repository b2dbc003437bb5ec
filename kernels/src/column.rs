//! One column of the mesh, and the way of its planes into and out of the ring.

use core::ops::Range;

use kaiser_pme_core::Real;

use crate::tiling::Tiling;
use crate::weights::Record;

#[derive(Clone, Copy)]
pub(crate) struct Column<'a, T> {
    /// Where each of its tiles starts in `records`, and where the last ends.
    starts: &'a [u32],
    pub(crate) records: &'a [Record<T>],
    mesh: [usize; 3],
    /// Its first y and z, and its width along each, halo included.
    origin: [usize; 2],
    reach: [usize; 2],
    pub(crate) stride: usize,
}

impl<'a, T: Real> Column<'a, T> {
    /// `starts` and `records` are those of the whole mesh.
    pub(crate) fn new(tiling: &Tiling, index: usize, starts: &'a [u32], records: &'a [Record<T>]) -> Self {
        let Tiling { mesh, support, extent, counts, .. } = *tiling;
        let origin = [index / counts[2] * extent[1], index % counts[2] * extent[2]];
        let reach = [1, 2].map(|axis| extent[axis].min(mesh[axis] - origin[axis - 1]) + support - 1);
        Self {
            starts: &starts[index * mesh[0]..][..=mesh[0]],
            records,
            mesh,
            origin,
            reach,
            stride: tiling.stride(),
        }
    }

    pub(crate) fn charges(&self, planes: Range<usize>) -> usize {
        (self.starts[planes.end] - self.starts[planes.start]) as usize
    }

    /// The x and the records of each tile among `planes` that holds charges.
    pub(crate) fn tiles(&self, planes: Range<usize>) -> impl Iterator<Item = (usize, Range<usize>)> {
        let tiles = planes.map(|x| (x, self.starts[x] as usize..self.starts[x + 1] as usize));
        tiles.filter(|(_, records)| !records.is_empty())
    }

    /// Copies these planes of the mesh, which may wrap, into their lanes of the ring.
    #[inline(never)]
    pub(crate) fn fill<const ROW: usize>(&self, planes: Range<usize>, mesh: &[T], ring: &mut [T]) {
        let plane = self.mesh[1] * self.mesh[2];
        for x in planes {
            let values = &mesh[x % self.mesh[0] * plane..][..plane];
            self.for_each_run::<ROW>(ring, |points, rows| {
                rows.iter_mut().zip(&values[points]).for_each(|(row, &value)| row[x % ROW] = value);
            });
        }
    }

    /// Adds the lanes of these planes to a strip's own planes, which start at `first`, and then to
    /// its halo planes. It clears those lanes.
    #[inline(never)]
    pub(crate) fn flush<const ROW: usize>(
        &self,
        planes: Range<usize>,
        ring: &mut [T],
        first: usize,
        [own, halo]: &mut [&mut [T]; 2],
    ) {
        let plane = self.mesh[1] * self.mesh[2];
        for x in planes {
            let start = (x - first) * plane;
            let values = if start < own.len() {
                &mut own[start..][..plane]
            } else {
                &mut halo[start - own.len()..][..plane]
            };
            self.for_each_run::<ROW>(ring, |points, rows| {
                rows.iter_mut()
                    .zip(&mut values[points])
                    .for_each(|(row, sum)| *sum += core::mem::take(&mut row[x % ROW]));
            });
        }
    }

    /// Visits each run of points in a plane that is contiguous despite the wrap, with its rows.
    #[inline(always)]
    fn for_each_run<const ROW: usize>(
        &self,
        ring: &mut [T],
        mut visit: impl FnMut(Range<usize>, &mut [[T; ROW]]),
    ) {
        let ([_, lines, length], [first_y, first_z]) = (self.mesh, self.origin);
        let before = self.reach[1].min(length - first_z);
        for (first_row, z, count) in [(0, first_z, before), (before, 0, self.reach[1] - before)] {
            for index in 0..if count > 0 { self.reach[0] } else { 0 } {
                let y = first_y + index;
                let start = if y < lines { y } else { y - lines } * length + z;
                let rows = &mut ring[index * self.stride + first_row * ROW..][..count * ROW];
                visit(start..start + count, rows.as_chunks_mut().0);
            }
        }
    }
}
