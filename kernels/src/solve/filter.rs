//! What a solve takes and gives, besides the mesh.

use core::array::from_fn;

use kaiser_pme_core::{Cell, Real};

/// A real, even function of the frequency, which is zero outside a band.
///
/// Values run over x from 0 to `band[0]`, then z from `-band[2]` to `band[2]`, then, fastest, y.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Filter<'a, T> {
    /// The highest frequency along each axis.
    pub band: [usize; 3],
    /// What each mode is multiplied by.
    pub influence: &'a [T],
    /// The weight of each mode in the moments. Without it, nothing is summed.
    pub slope: Option<&'a [T]>,
    /// In a cell with open axes, those that take the slope's place in the moments yy and yz, and in zz.
    pub(super) later_slopes: Option<[&'a [T]; 2]>,
    /// The planes that the values are for.
    pub(super) frequencies: Frequencies,
}

impl<'a, T> Filter<'a, T> {
    /// A filter of the caller's own. [`Influence::filter`](crate::Influence::filter) gives a split's.
    pub const fn new(band: [usize; 3], influence: &'a [T], slope: Option<&'a [T]>) -> Self {
        Self { band, influence, slope, later_slopes: None, frequencies: Frequencies::ALL }
    }

    /// The slope for each axis. A moment takes that of the first of its two axes.
    #[doc(hidden)]
    pub fn slopes(&self) -> Option<[&'a [T]; 3]> {
        let (first, [second, third]) = (self.slope?, self.later_slopes.unwrap_or([self.slope?; 2]));
        Some([first, second, third])
    }

    /// A filter that takes the charge to the mesh of element `[a, b]` of each charge's virial. Its values are
    /// δ influence + mₐ m_b slope, where m counts in `unit`, as the slope does. It needs the slope.
    ///
    /// With a `scale`, it starts from the potential. Its values are then multiplied by that, and divided by the influence.
    #[doc(hidden)]
    pub fn strained<'v>(
        &self,
        (cell, unit): (&Cell, f64),
        [a, b]: [usize; 2],
        scale: Option<f64>,
        values: &'v mut [T],
    ) -> Filter<'v, T>
    where
        T: Real,
    {
        let ([_, band_y, band_z], slopes) = (self.band, self.slopes().unwrap_or_default());
        let (values, basis) =
            (&mut values[..slopes[0].len()], cell.reciprocal().map(|row| row.map(|x| unit * x)));
        let (line, lines) = (2 * band_y + 1, 2 * band_z + 1);
        for (row, values) in values.chunks_mut(line).enumerate() {
            let (x, z) = (self.frequencies.nth(row / lines) as f64, (row % lines) as f64 - band_z as f64);
            for ((y, value), mode) in (-(band_y as i32)..).zip(values).zip(row * line..) {
                let (k, influence) = ([x, y.into(), z], self.influence[mode].widen());
                // The part of m that the axes from this one on make up.
                let outer = |first: usize| {
                    let m = |along: usize| (first..3).map(|axis| k[axis] * basis[axis][along]).sum::<f64>();
                    m(a) * m(b)
                };
                let [first, second, third] = slopes.map(|slope| slope[mode].widen());
                let moment = first * outer(0) + (second - first) * outer(1) + (third - second) * outer(2);
                let delta = f64::from(a == b);
                *value = T::narrow(match scale {
                    Some(scale) => scale * (delta + if influence != 0.0 { moment / influence } else { 0.0 }),
                    None => delta * influence + moment,
                });
            }
        }
        Filter { frequencies: self.frequencies, ..Filter::new(self.band, values, None) }
    }
}

/// The x frequencies that one rank of several solves: `first`, `first + step`, and so on.
///
/// Their real planes fill an array from its start, and their imaginary ones from its end. Frequency 0 has none.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frequencies {
    first: usize,
    step: usize,
}

impl Frequencies {
    pub const ALL: Self = Self::new(0, 1);
    pub const NONE: Self = Self::new(usize::MAX, 1);

    pub const fn new(first: usize, step: usize) -> Self {
        assert!(step > 0);
        Self { first, step }
    }

    /// How many are within a band.
    pub const fn count(self, band: usize) -> usize {
        if self.first > band { 0 } else { (band - self.first) / self.step + 1 }
    }

    pub const fn nth(self, index: usize) -> usize {
        self.first + index * self.step
    }

    /// The planes that those within a band take.
    pub const fn planes(self, band: usize) -> usize {
        2 * self.count(band) - (self.first == 0) as usize
    }

    /// Where the imaginary plane of one of them lies among so many planes.
    pub const fn imaginary(self, index: usize, planes: usize) -> Option<usize> {
        if self.nth(index) == 0 { None } else { Some(planes - index - (self.first > 0) as usize) }
    }

    /// The values in a filter with this band.
    pub(super) const fn modes(self, band: [usize; 3]) -> usize {
        self.count(band[0]) * plane_modes(band)
    }
}

pub(super) const fn plane_modes([_, y, z]: [usize; 3]) -> usize {
    (2 * y + 1) * (2 * z + 1)
}

/// Sums over all modes k of a mesh's transform Q̂.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct ModeSums {
    /// ½ Σ influence |Q̂|²: the reciprocal energy.
    pub energy: f64,
    /// ½ Σ slope |Q̂|² k ⊗ k.
    pub moments: [[f64; 3]; 3],
}

impl ModeSums {
    /// The virial of the reciprocal energy, as the sum of r ⊗ F.
    pub fn virial(&self, cell: &Cell) -> [[f64; 3]; 3] {
        // The moments are over integer frequencies, and the reciprocal vectors take them to m ⊗ m.
        let basis = cell.reciprocal();
        let moment = |a: usize, b: usize| -> f64 {
            (0..9).map(|k| self.moments[k / 3][k % 3] * basis[k / 3][a] * basis[k % 3][b]).sum()
        };
        from_fn(|a| from_fn(|b| moment(a.min(b), a.max(b)) + if a == b { self.energy } else { 0.0 }))
    }
}
