//! The pair function of a split as a table, for engines that interpolate.

use crate::{Error, Interaction, PairPolynomial, Real, Split};

/// Below this accuracy, rounding in the differences between knots takes over.
const MIN_ACCURACY: f64 = 1e-9;
/// More than either split needs at that accuracy.
const MAX_ROWS: usize = 1 << 18;

/// The direct part of a split as the bare interaction less a cubic spline in r².
///
/// Row `i` holds the smooth potential as a cubic in `e = r² / spacing - i`, lowest power first. The
/// force is its exact derivative, and is continuous. For a table in an engine's own format, sample
/// [`Split::pair`] or [`Split::smooth`] instead.
#[derive(Clone, Debug, PartialEq)]
pub struct PairTable<T> {
    rows: Vec<[T; 4]>,
    rows_per_r2: T,
    range: f64,
    interaction: Interaction,
}

impl<T: Real> PairTable<T> {
    /// A table whose force is within `accuracy` / range² of the exact one, apart from the rounding of
    /// `T`. The accuracy is from 1e-9 to 1. For dispersion, the power is 7.
    pub fn new(split: &Split, accuracy: f64) -> Result<Self, Error> {
        Error::check_range("the accuracy", accuracy, MIN_ACCURACY, 1.0)?;
        let range = PairPolynomial::<T>::new(split, accuracy)?.range();
        let (interaction, mut count) = (split.interaction(), 8);
        loop {
            let spacing = range * range / count as f64;
            let rows: Vec<_> = (0..count).map(|row| hermite(split, range, row, spacing)).collect();
            // The slope of a Hermite cubic errs most at these two points of its interval.
            let error = |row: usize, e: f64| {
                let r = ((row as f64 + e) * spacing).sqrt();
                r * (-2.0 * cubic(rows[row], e).1 / spacing - split.smooth(r).1).abs()
                    * interaction.raise(range)
                    * range
            };
            let worst = (0..count).map(|row| error(row, 0.2113).max(error(row, 0.7887))).fold(0.0, f64::max);
            if worst < 0.9 * accuracy {
                let rows = rows.into_iter().map(|row| row.map(T::narrow)).collect();
                return Ok(Self { rows, rows_per_r2: T::narrow(1.0 / spacing), range, interaction });
            }
            count += count / 2;
            if count > MAX_ROWS {
                return Err(Error::Unreachable {
                    tolerance: accuracy,
                    best: worst,
                    limit: "rounding in the table",
                });
            }
        }
    }

    /// The distance up to which the table reaches. See [`PairPolynomial::range`].
    pub fn range(&self) -> f64 {
        self.range
    }

    /// The step in r² from row to row.
    pub fn spacing(&self) -> f64 {
        self.range * self.range / self.rows.len() as f64
    }

    /// The cubics.
    pub fn rows(&self) -> &[[T; 4]] {
        &self.rows
    }

    /// [`Split::pair`] from r² and 1/r. It is zero from the end of the range on.
    #[inline]
    pub fn pair(&self, r2: T, inverse_r: T) -> (T, T) {
        let place = r2 * self.rows_per_r2;
        let index = place.widen() as u32;
        let Some(&row) = self.rows.get(index as usize) else { return (T::zero(), T::zero()) };
        let (smooth, slope) = cubic(row, place - T::narrow(f64::from(index)));
        let bare = self.interaction.bare(inverse_r);
        (bare.0 - smooth, bare.1 + (slope + slope) * self.rows_per_r2)
    }
}

/// The cubic that has the smooth potential's value and slope at both ends of a row.
fn hermite(split: &Split, range: f64, row: usize, spacing: f64) -> [f64; 4] {
    // The prolate force jumps at the cutoff, so the last knot stays inside it.
    let smooth = |e: f64| split.smooth(((row as f64 + e) * spacing).sqrt().min(range.next_down()));
    let slope = |e: f64| -0.5 * spacing * smooth(e).1;
    let (start, end) = (slope(0.0), slope(1.0));
    // A difference of potentials would cancel, so the rise is the slope's integral by Gauss's rule.
    const GAUSS: [(f64, f64); 2] = [
        (0.169_990_521_792_428_13, 0.326_072_577_431_273_05),
        (0.430_568_155_797_026_3, 0.173_927_422_568_726_93),
    ];
    let rise: f64 =
        GAUSS.iter().map(|(offset, weight)| weight * (slope(0.5 - offset) + slope(0.5 + offset))).sum();
    [smooth(0.0).0, start, 3.0 * rise - 2.0 * start - end, start + end - 2.0 * rise]
}

#[inline]
fn cubic<T: Real>([a, b, c, d]: [T; 4], e: T) -> (T, T) {
    let (cubic_term, quadratic) = (d * e, c + d * e);
    (a + (b + quadratic * e) * e, b + (quadratic + quadratic + cubic_term) * e)
}
