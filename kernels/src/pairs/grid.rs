//! A reduced cell, cut into columns along its third edge.
//!
//! A sphere meets each image of a column in one stretch of *levels*, which measure distance along that
//! edge. So in a column that is sorted by level, the charges that may be in range are one run.

use kaiser_pme_core::{Cell, dot};

use super::Triple;
use crate::simd::rounder;

/// The columns of a cell. The wrapped cell is centred on the origin, so positions near the origin lose no
/// precision, however large the cell is.
#[derive(Clone, Copy, Debug)]
pub(super) struct Grid {
    /// The reduced cell.
    pub(super) cell: Cell,
    /// The number of columns along each of the first two edges.
    pub(super) columns: [usize; 2],
    /// The distances between the faces of a column.
    pub(super) widths: [f64; 2],
    /// The third edge over its squared length.
    upwards: Triple,
    /// The squared distance to a column is at least this factor times the sum of the squared gaps to its faces. It
    /// is 1 if the faces meet at a right angle.
    obliquity: f64,
}

impl Grid {
    /// Cuts a reduced cell into this many columns.
    pub(super) fn new(cell: Cell, columns: [usize; 2]) -> Self {
        let (heights, [a, b, _], c) = (cell.heights(), cell.reciprocal(), cell.vectors()[2]);
        Self {
            cell,
            columns,
            widths: [0, 1].map(|axis| heights[axis] / columns[axis] as f64),
            upwards: c.map(|x| x / dot(c, c)),
            obliquity: 1.0 / (1.0 + dot(a, b).abs() * heights[0] * heights[1]),
        }
    }

    /// The image of a position that lies in a column, at a level from 0 to 1.
    #[inline(always)]
    pub(super) fn wrap(&self, position: Triple) -> Triple {
        let nearest = |x: f64| (x + rounder::<f64>()) - rounder::<f64>();
        let ([a, b, c], [across_a, across_b, _]) = (self.cell.vectors(), self.cell.reciprocal());
        let [i, j] = [nearest(dot(across_a, position)), nearest(dot(across_b, position))];
        let [x, y, z] = position;
        let across = [x - (i * a[0] + j * b[0]), y - (i * a[1] + j * b[1]), z - (i * a[2] + j * b[2])];
        let k = nearest(dot(across, self.upwards));
        [across[0] - k * c[0], across[1] - k * c[1], across[2] - k * c[2]]
    }

    /// A wrapped position in units of columns.
    #[inline(always)]
    pub(super) fn places(&self, position: Triple) -> [f64; 2] {
        let [a, b, _] = self.cell.reciprocal();
        [(dot(a, position) + 0.5) * self.columns[0] as f64, (dot(b, position) + 0.5) * self.columns[1] as f64]
    }

    /// The level of any position.
    #[inline(always)]
    pub(super) fn level(&self, position: Triple) -> f64 {
        dot(position, self.upwards) + 0.5
    }

    /// What a shift by so many of the first two edges adds to a level.
    #[inline(always)]
    pub(super) fn lift(&self, [a, b]: [i64; 2]) -> f64 {
        self.level(self.cell.cartesian([a as f64, b as f64, 0.0])) - 0.5
    }

    /// The greatest difference in level between two points within `range`, whose columns have these squared gaps
    /// between their faces. It is `None` if the columns are too far apart.
    #[inline(always)]
    pub(super) fn chord(&self, range: f64, [gap_a, gap_b]: [f64; 2]) -> Option<f64> {
        let square = range * range - (self.obliquity * (gap_a + gap_b)).max(gap_a).max(gap_b);
        (square > 0.0).then(|| libm::sqrt(square * dot(self.upwards, self.upwards)))
    }

    /// The floor of a level, which is the image along the third edge that holds it. Without SSE4.1, `f64::floor`
    /// would be a library call.
    #[inline(always)]
    pub(super) fn turns(level: f64) -> i64 {
        level as i64 - i64::from((level as i64 as f64) > level)
    }
}
