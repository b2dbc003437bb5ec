//! Which columns, in which images of the cell, can hold a neighbour of a column or of a point.
//!
//! ```text
//! for each image of the cell along its first two edges that is in reach:
//!     for each column of that image that is in reach, and not empty:
//!         yield its slots, and the most by which a neighbour's level can differ
//! ```

use core::ops::{Range, RangeInclusive};

use super::order::{self, Layout};
use super::{MARGIN, Triple};

/// The surroundings of a column or of a point.
pub(super) struct Reach<'a> {
    layout: &'a Layout,
    keys: &'a [u128],
    home: [usize; 2],
    /// Along each axis, the distance from the point to the lower and the upper face of its column.
    clearances: [[f64; 2]; 2],
    /// With the margin for rounding.
    range: f64,
    /// The range in columns, along each axis.
    columns: [usize; 2],
    /// Whether to leave out the columns that come before the home one, so that each pair is found once.
    is_half: bool,
    /// Whether the columns are those of the ghosts.
    of_ghosts: bool,
}

/// A column in reach.
#[derive(Clone, Default)]
pub(super) struct Neighbour {
    /// They are never empty.
    pub(super) slots: Range<usize>,
    /// The most by which the levels of two charges in range can differ.
    pub(super) chord: f64,
    /// Whether it is the home column itself, and not an image of it.
    pub(super) is_own: bool,
}

impl<'a> Reach<'a> {
    /// The column `home` and those after it, within the layout's range.
    #[inline(always)]
    pub(super) fn ahead_of(layout: &'a Layout, keys: &'a [u128], home: [usize; 2]) -> Self {
        let range = (1.0 + MARGIN) * layout.range;
        Self {
            layout,
            keys,
            home,
            clearances: [[0.0; 2]; 2],
            range,
            columns: layout.reach,
            is_half: true,
            of_ghosts: false,
        }
    }

    /// The ghosts' columns on all sides of `home`, within the layout's range.
    #[inline(always)]
    pub(super) fn ghosts_around(layout: &'a Layout, keys: &'a [u128], home: [usize; 2]) -> Self {
        Self { is_half: false, of_ghosts: true, ..Self::ahead_of(layout, keys, home) }
    }

    /// All columns within any range of a wrapped position.
    pub(super) fn around(layout: &'a Layout, keys: &'a [u128], position: Triple, range: f64) -> Self {
        let (places, widths) = (layout.grid.places(position), layout.grid.widths);
        let home = [0, 1].map(|axis| (places[axis] as u32 as usize).min(layout.grid.columns[axis] - 1));
        // Below the least range, the margin would not cover the rounding of the levels.
        let range = (1.0 + MARGIN) * range.max(layout.least_range);
        let clearances = [0, 1].map(|axis| {
            let below = (places[axis] - home[axis] as f64).clamp(0.0, 1.0);
            [below * widths[axis], (1.0 - below) * widths[axis]]
        });
        let columns = widths.map(|width| (range / width) as usize + 1);
        Self { layout, keys, home, clearances, range, columns, is_half: false, of_ghosts: false }
    }

    /// The images of the cell that are in reach, along its first two edges.
    #[inline(always)]
    pub(super) fn images(&self) -> [RangeInclusive<i64>; 2] {
        let image = |axis: usize, sense: i64| {
            (self.home[axis] as i64 + sense * self.columns[axis] as i64)
                .div_euclid(self.layout.grid.columns[axis] as i64)
        };
        [if self.is_half { 0 } else { image(0, -1) }..=image(0, 1), image(1, -1)..=image(1, 1)]
    }

    /// Visits the columns in reach that lie in one image, in the order of their slots.
    pub(super) fn for_each_column(&self, image: [i64; 2], mut visit: impl FnMut(Neighbour)) {
        let (layout, grid) = (self.layout, &self.layout.grid);
        // How many columns from home the image's first column lies.
        let origin = [0, 1].map(|axis| image[axis] * grid.columns[axis] as i64 - self.home[axis] as i64);
        let offsets = |axis: usize, is_ahead_only: bool| {
            let reach = self.columns[axis] as i64;
            let least = if is_ahead_only { 0 } else { -reach };
            least.max(origin[axis])..(reach + 1).min(origin[axis] + grid.columns[axis] as i64)
        };
        let first = if self.of_ghosts { layout.columns() } else { 0 };
        for ahead in offsets(0, self.is_half) {
            let row = offsets(1, self.is_half && ahead == 0);
            if row.is_empty() {
                continue;
            }
            let number = |aside: i64| {
                first + layout.number([(ahead - origin[0]) as usize, (aside - origin[1]) as usize])
            };
            // Columns of a row follow each other, so only its two ends need a search among all keys.
            let [mut start, end] =
                [row.start, row.end].map(|aside| order::column_start(self.keys, number(aside)));
            for aside in row {
                if start == end {
                    break;
                }
                let slots = start..start + order::column_start(&self.keys[start..end], number(aside + 1));
                start = slots.end;
                let gaps = [self.squared_gap(0, ahead), self.squared_gap(1, aside)];
                if let Some(chord) = grid.chord(self.range, gaps).filter(|_| !slots.is_empty()) {
                    visit(Neighbour { slots, chord, is_own: [ahead, aside] == [0, 0] && !self.of_ghosts });
                }
            }
        }
    }

    /// The squared distance along one axis to the column that lies `offset` columns from home.
    #[inline(always)]
    fn squared_gap(&self, axis: usize, offset: i64) -> f64 {
        if offset == 0 {
            return 0.0;
        }
        let between = (offset.abs() - 1) as f64 * self.layout.grid.widths[axis];
        let gap = between + self.clearances[axis][usize::from(offset > 0)];
        gap * gap
    }
}
