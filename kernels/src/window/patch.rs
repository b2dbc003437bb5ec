//! A charge's place in the slabs, and its weights arranged to match the lanes there.

use kaiser_pme_core::Real;

use super::batch::{Batch, MARGIN, Taps};
use crate::layout::{Slab, row_length, step};
use crate::simd::{Vector, low_bits};

/// The vectors that cover a charge's taps: `PARTS` along x, by `SUPPORT` along y, by `DEPTH` along z.
#[derive(Clone, Copy)]
pub(crate) struct Patch<V: Vector, const SUPPORT: usize, const REACH: usize> {
    isa: V::Isa,
    /// From one y to the next, and from one row's worth of x to the next, which is in a later slab.
    strides: [usize; 2],
    /// The last place at which a patch can start.
    last_start: usize,
    start: usize,
    charge: usize,
    shift: usize,
}

impl<T: Real, V: Vector<Float = T>, const SUPPORT: usize, const REACH: usize> Patch<V, SUPPORT, REACH> {
    const ROW: usize = row_length::<T>(SUPPORT);
    /// A vector's lanes along x and along z.
    const WIDE: usize = if V::LANES < Self::ROW { V::LANES } else { Self::ROW };
    const DEEP: usize = V::LANES / Self::WIDE;
    pub(crate) const PARTS: usize = REACH / Self::WIDE;
    pub(crate) const DEPTH: usize = SUPPORT.div_ceil(Self::DEEP);

    /// The first patch in slabs of `length` values in all.
    #[inline(always)]
    pub(crate) fn first(isa: V::Isa, slab: &Slab, length: usize) -> Self {
        let strides = [slab.pitch * Self::ROW, Self::ROW / step::<T>(SUPPORT) * slab.length()];
        let patch = Self { isa, strides, last_start: 0, start: 0, charge: 0, shift: 0 };
        let span = patch.index(Self::PARTS - 1, SUPPORT - 1, Self::DEPTH - 1) + V::LANES;
        Self { last_start: length.checked_sub(span).expect("the slabs hold a patch"), ..patch }
    }

    /// The patch of a charge in the same slabs.
    #[inline(always)]
    pub(crate) fn of(self, batch: &Batch<T>, charge: usize) -> Self {
        let mut start = low_bits(batch.rows[charge]) * Self::ROW;
        let mut shift =
            if const { step::<T>(SUPPORT) > 1 } { low_bits(batch.shifts[charge]) % Self::ROW } else { 0 };
        if const { Self::ROW > REACH } {
            (start, shift) = (start + shift, 0);
        }
        assert!(start <= self.last_start);
        Self { start, charge, shift, ..self }
    }

    /// Whether every vector of the patch lies within slabs of this length.
    pub(crate) fn fits(&self, length: usize) -> bool {
        self.index(Self::PARTS - 1, SUPPORT - 1, Self::DEPTH - 1) + V::LANES <= length
    }

    /// Where a vector of the patch starts. With the arguments below `PARTS`, `SUPPORT` and `DEPTH`,
    /// the whole vector lies within the length that [`first`](Self::first) was given.
    #[inline(always)]
    pub(crate) fn index(&self, part: usize, y: usize, depth: usize) -> usize {
        debug_assert!(part < Self::PARTS && y < SUPPORT && depth < Self::DEPTH);
        let x = part * Self::WIDE;
        self.start
            + x / Self::ROW * self.strides[1]
            + y * self.strides[0]
            + depth * Self::DEEP * Self::ROW
            + x % Self::ROW
    }

    /// The zeros that a shift brings in are the tail of the row before, so it is only an unaligned read.
    #[inline(always)]
    pub(crate) fn along_x(&self, taps: &Taps<T, SUPPORT, REACH>, part: usize) -> V {
        let row = &taps.x.as_flattened()[(MARGIN + self.charge) * REACH - self.shift + part * Self::WIDE..];
        if const { Self::DEEP > 1 } { V::pair_repeated(self.isa, row) } else { V::load(self.isa, row) }
    }

    #[inline(always)]
    pub(crate) fn along_y(&self, taps: &Taps<T, SUPPORT, REACH>, y: usize) -> V {
        V::splat(self.isa, taps.across[0][y][self.charge])
    }

    #[inline(always)]
    pub(crate) fn along_z(&self, taps: &Taps<T, SUPPORT, REACH>, depth: usize) -> V {
        if const { Self::DEEP > 1 } {
            V::each_twice(self.isa, &taps.z[self.charge][depth * Self::DEEP..])
        } else {
            V::splat(self.isa, taps.across[1][depth][self.charge])
        }
    }
}
