//! A charge's place in the ring, and its weights arranged to match the lanes there.

use crate::backend::Precision;
use crate::simd::Vector;
use crate::weights::{Batch, Rows};

/// Whether patches are better worked on with vectors half as wide as `V`. Where a 512-bit vector
/// would span rows, most accesses would straddle cache lines, and 256 bits measure faster.
pub(crate) const fn half_width<V: Vector, const ROW: usize>() -> bool {
    V::LANES > ROW && size_of::<V>() > 32
}

/// Where a charge's patches lie in the ring, and how vectors `V` cover them.
///
/// A row takes `PARTS` vectors, or a vector takes several rows. A patch takes `DEPTH` times `PARTS`.
pub(crate) struct Patch<V: Vector, const SUPPORT: usize, const ROW: usize> {
    isa: V::Isa,
    charge: usize,
    start: usize,
    stride: usize,
    shift: usize,
}

impl<T: Precision, V: Vector<Float = T>, const SUPPORT: usize, const ROW: usize> Patch<V, SUPPORT, ROW> {
    const ROWS_PER_VECTOR: usize = V::LANES.div_ceil(ROW);
    pub(crate) const PARTS: usize = ROW.div_ceil(V::LANES);
    pub(crate) const DEPTH: usize = SUPPORT.div_ceil(Self::ROWS_PER_VECTOR);
    /// With two rows per vector, an odd support has a row to spare. Starting on an even row then
    /// costs nothing, and keeps every access aligned.
    const ALIGN: usize = if Self::ROWS_PER_VECTOR == 2 && SUPPORT % 2 == 1 { 2 } else { 1 };

    /// The patch of `charge` in a ring of `length` values.
    #[inline(always)]
    pub(crate) fn new(
        isa: V::Isa,
        batch: &Batch<T, ROW>,
        charge: usize,
        stride: usize,
        length: usize,
    ) -> Self {
        let [y, z] = batch.first_taps(charge);
        let shift = z % Self::ALIGN;
        let start = y * stride + (z - shift) * ROW;
        let span = (SUPPORT - 1) * stride + Self::DEPTH * Self::PARTS * V::LANES;
        assert!(stride < 1 << 16 && start + span <= length);
        Self { isa, charge, start, stride, shift }
    }

    /// Where a vector of the patch starts. With the arguments below `SUPPORT`, `DEPTH` and `PARTS`,
    /// the whole vector lies within the length that [`new`](Self::new) was given.
    #[inline(always)]
    pub(crate) fn index(&self, tap: usize, depth: usize, part: usize) -> usize {
        self.start + tap * self.stride + (depth * Self::PARTS + part) * V::LANES
    }

    #[inline(always)]
    pub(crate) fn along_y(&self, rows: &[Rows<T, ROW>; 3]) -> [V; SUPPORT] {
        let mut factors = [V::zero(self.isa); SUPPORT];
        for tap in 0..SUPPORT {
            factors[tap] = V::splat(self.isa, rows[1].shifted(self.charge, 0)[tap]);
        }
        factors
    }

    #[inline(always)]
    pub(crate) fn along_z(&self, rows: &[Rows<T, ROW>; 3], depth: usize) -> V {
        V::stretch::<ROW, 1>(
            self.isa,
            rows[2].shifted(self.charge, self.shift),
            depth * Self::ROWS_PER_VECTOR,
        )
    }

    #[inline(always)]
    pub(crate) fn along_x(&self, rows: &[Rows<T, ROW>; 3], part: usize) -> V {
        V::repeat::<ROW>(self.isa, &rows[0].shifted(self.charge, 0)[part * V::LANES..])
    }
}
