//! The shortest of a vector's periodic images.

use crate::{Cell, dot};

/// Finds nearest images in one cell.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct NearestImage {
    reduced: Cell,
    surely_nearest: f64,
}

impl NearestImage {
    pub fn new(cell: &Cell) -> Self {
        let reduced = cell.reduced();
        let half = 0.5 * reduced.least_height();
        Self { reduced, surely_nearest: half * half }
    }

    /// A vector whose square is below this has no shorter image.
    pub fn surely_nearest(&self) -> f64 {
        self.surely_nearest
    }

    #[inline]
    pub fn of(&self, vector: [f64; 3]) -> [f64; 3] {
        if dot(vector, vector) < self.surely_nearest { vector } else { self.search(vector) }
    }

    /// In a skewed cell, rounding the fractional coordinates may miss the nearest image. In a reduced cell,
    /// stepping to adjacent images from there always finds it.
    fn search(&self, vector: [f64; 3]) -> [f64; 3] {
        let less = |vector: [f64; 3], cells| {
            let shift = self.reduced.cartesian(cells);
            [0, 1, 2].map(|k| vector[k] - shift[k])
        };
        let mut best = less(vector, self.reduced.fractional(vector).map(libm::round));
        while dot(best, best) >= self.surely_nearest {
            let steps = (0..27).map(|n| [n / 9, n / 3 % 3, n % 3].map(|digit| f64::from(digit - 1)));
            match steps
                .map(|step| less(best, step))
                .find(|&image| dot(image, image) < (1.0 - 1e-12) * dot(best, best))
            {
                Some(shorter) => best = shorter,
                None => break,
            }
        }
        best
    }
}
