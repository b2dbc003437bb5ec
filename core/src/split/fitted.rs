//! The fitted split of +1/r⁶, or of any [`Tail`], for a cutoff of 1.
//!
//! Within the cutoff, its smooth part g is a polynomial in y = 1 − r² that meets the tail in value and slope.
//! So the direct part ends there without a jump in the force, and all the error lies in the modes beyond
//! the band. For uncorrelated weights, its square is ∫ k⁴ ĝ(k)² dk / 2π² over k > c, and the coefficients
//! minimise that by linear least squares.
//!
//! A tail that ends is fitted as if it went on. Its end lies elsewhere, so the modes that it adds beyond the band
//! oscillate at another rate, and no polynomial within the cutoff could cancel them.
//!
//! Error: the transform of 1/r⁶ is within 3e-13 of its value at k = 0, and that of a tail which ends within 1e-9.

use core::f64::consts::PI;

use super::tail::Tail;
use super::transforms::{self, MAX_TERMS, Transforms};
use crate::table::horner;
use crate::{Truncation, chebyshev};

/// The terms of g that the tail's value and slope decide.
const SHARED: usize = 2;
/// The terms of the transform's series that the greatest bandwidth needs.
const BAND_TERMS: usize = 40;
/// The weight that keeps coefficients small where the error is lost in their rounding.
const RIDGE: f64 = 1e-15;
/// Gauss-Legendre's rule of four nodes on 0..1.
const GAUSS: [(f64, f64); 4] = [
    (0.069_431_844_202_973_71, 0.173_927_422_568_726_93),
    (0.330_009_478_207_571_87, 0.326_072_577_431_273_05),
    (0.669_990_521_792_428_1, 0.326_072_577_431_273_05),
    (0.930_568_155_797_026_3, 0.173_927_422_568_726_93),
];
/// In k. It is half a period of ĝ².
const PANEL: f64 = 0.5 * PI;
/// Beyond those panels only the envelope of ĝ counts, over so many doublings of k. It falls as 1/k⁴ by then.
const OCTAVES: usize = 5;
/// A panel of the quadrature over r spans no more than this share of the cutoff, nor than this phase of a wave.
const RADIAL_PANEL: [f64; 2] = [0.05, 0.5];

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Fitted {
    /// Lowest power first.
    coefficients: [f64; MAX_TERMS],
    /// Over the band, where t = 2 (k/c)² − 1. It and `odd` are divided by the zero mode.
    entire: [f64; BAND_TERMS],
    band_terms: usize,
    /// The factors of (k/c)³ and (k/c)⁹.
    odd: [f64; 2],
    pub(super) zero_mode: f64,
    pub(super) squared_error: f64,
}

impl Fitted {
    /// The tail is in units of the cutoff, and its switch starts at 1 or later.
    pub(super) fn new(bandwidth: f64, tail: Tail) -> Self {
        let (endless, mut squared_error) = fit(bandwidth, tail.ratio);
        let (mut coefficients, truncation) = (endless, tail.truncation);
        coefficients[0] -= truncation.shift(6) - tail.ratio * truncation.shift(12);
        let ends = truncation.cutoff().is_finite();
        let transform = |k: f64| {
            let transforms = transforms::at(k, tail.ratio);
            if !ends {
                return transforms.total(&coefficients);
            }
            let sinc = |x: f64| if x == 0.0 { 1.0 } else { libm::sin(x) / x };
            transforms.inside(&coefficients) - over_tail(&truncation, k, |r| tail.at(r).0 * sinc(k * r))
        };
        let [third, ninth] = if ends { [0.0; 2] } else { transforms::odd_terms(tail.ratio) };
        let odd = |k: f64| [third * k * k * k, ninth * libm::pow(k, 9.0)];
        let series = chebyshev::series(|t| {
            let k = bandwidth * libm::sqrt(0.5 * (1.0 + t));
            transform(k) - odd(k)[0] - odd(k)[1]
        });
        if ends {
            let found =
                |k: f64| chebyshev::value_and_slope(&series, 2.0 * (k / bandwidth) * (k / bandwidth) - 1.0).0;
            squared_error +=
                error_of_end(bandwidth, tail, |k| found(k) - transforms::at(k, tail.ratio).total(&endless));
        }
        let zero_mode = transform(0.0);
        let noise = f64::EPSILON * odd(bandwidth).into_iter().fold(zero_mode, f64::max);
        Self {
            coefficients,
            entire: core::array::from_fn(|term| series[term] / zero_mode),
            band_terms: 1 + series[..BAND_TERMS].iter().rposition(|term| term.abs() > noise).unwrap_or(0),
            odd: odd(bandwidth).map(|term| term / zero_mode),
            zero_mode,
            // That noise is in every mode of the band.
            squared_error: squared_error + 4.0 * noise * noise * libm::pow(bandwidth, 5.0) / (10.0 * PI * PI),
        }
    }

    /// g and dg/dy.
    pub(super) fn smooth(&self, y: f64) -> (f64, f64) {
        horner(&self.coefficients, y)
    }

    /// ĝ(k)/ĝ(0) at x² = (k/c)², and minus its slope in x².
    #[inline]
    pub(super) fn multiplier(&self, x2: f64) -> (f64, f64) {
        let (value, slope) = chebyshev::value_and_slope(&self.entire[..self.band_terms], 2.0 * x2 - 1.0);
        let x = libm::sqrt(x2);
        let [third, ninth] = [self.odd[0] * x, self.odd[1] * x * x2 * x2 * x2];
        (value + (third + ninth) * x2, -(2.0 * slope + 1.5 * third + 4.5 * ninth))
    }
}

/// The integral of a function from one limit to another, in panels of at most this width.
fn integral([from, to]: [f64; 2], width: f64, function: impl Fn(f64) -> f64) -> f64 {
    let panels = libm::ceil((to - from) / width).max(1.0);
    let width = (to - from) / panels;
    let nodes =
        (0..panels as u32).flat_map(|panel| GAUSS.map(|(node, weight)| (f64::from(panel) + node, weight)));
    width * nodes.map(|(node, weight)| weight * function(from + width * node)).sum::<f64>()
}

/// The integral over all space from r = 1 to the end of a tail, of a function with no waves shorter than 2π/k.
fn over_tail(truncation: &Truncation, k: f64, function: impl Fn(f64) -> f64) -> f64 {
    let (start, width) = (truncation.switch_from(), RADIAL_PANEL[0].min(RADIAL_PANEL[1] / k.max(1.0)));
    let pieces = [[1.0, start], [start, truncation.cutoff()]].into_iter();
    pieces.map(|piece| integral(piece, width, |r| 4.0 * PI * r * r * function(r))).sum()
}

/// The squared force beyond the band that the end of a tail adds. `change` is what the end adds to the transform.
///
/// By Parseval's theorem, it is the whole squared force that the end takes away, less its part within the band.
fn error_of_end(bandwidth: f64, tail: Tail, change: impl Fn(f64) -> f64) -> f64 {
    let (endless, end, ratio) =
        (Tail { truncation: Truncation::NONE, ..tail }, tail.truncation.cutoff(), tail.ratio);
    let square = |x: f64| x * x;
    let switched = over_tail(&tail.truncation, 0.0, |r| square(r * (tail.at(r).1 - endless.at(r).1)));
    let terms = [(36.0, 11.0), (-144.0 * ratio, 17.0), (144.0 * ratio * ratio, 23.0)].into_iter();
    let beyond: f64 = terms.map(|(factor, power)| 4.0 * PI * factor / (power * libm::pow(end, power))).sum();
    let within_band = integral([0.0, bandwidth], 1.0 / end, |k| square(k * k * change(k)) / (2.0 * PI * PI));
    (switched + beyond - within_band).abs()
}

/// From a bandwidth of 8 to 24, more would lower the error by under 5%. Beyond, rounding soon takes over.
pub(super) fn terms(bandwidth: f64) -> usize {
    ((0.6 * bandwidth) as usize + 4).min(MAX_TERMS)
}

/// The coefficients, and the squared error.
fn fit(bandwidth: f64, ratio: f64) -> ([f64; MAX_TERMS], f64) {
    // The tail is (1 − y)⁻³ − ratio (1 − y)⁻⁶.
    let (terms, shared) = (terms(bandwidth), [1.0 - ratio, 3.0 - 6.0 * ratio]);
    let mut problem = LeastSquares::new(terms - SHARED);
    let mut add = |k: f64, weight: f64, transforms: &Transforms| {
        let scale = k * k * libm::sqrt(0.5 * weight) / PI;
        let free = transforms.powers[SHARED..terms].iter().map(|power| scale * power);
        problem.add(free, -scale * transforms.total(&shared));
    };
    // They reach past the highest degree, from where a transform is a wave with a smooth envelope.
    let panels = (bandwidth / PANEL) as usize + 7;
    for start in (0..panels).map(|panel| bandwidth + PANEL * panel as f64) {
        for (k, weight) in GAUSS.map(|(node, weight)| (start + PANEL * node, PANEL * weight)) {
            add(k, weight, &transforms::at(k, ratio));
        }
    }
    for start in (0..OCTAVES).map(|octave| (bandwidth + PANEL * panels as f64) * f64::from(1 << octave)) {
        for (k, weight) in GAUSS.map(|(node, weight)| (start + start * node, start * weight)) {
            transforms::envelopes(k, ratio).iter().for_each(|part| add(k, 0.5 * weight, part));
        }
    }

    let mut coefficients = [0.0; MAX_TERMS];
    coefficients[..SHARED].copy_from_slice(&shared);
    problem.solve(&mut coefficients[SHARED..terms]);
    (coefficients, problem.squared_residual)
}

/// Rotates each row into a triangle as it comes, since the normal equations would lose all digits.
struct LeastSquares {
    /// With the right-hand side after the unknowns.
    triangle: [[f64; MAX_TERMS]; MAX_TERMS],
    unknowns: usize,
    squared_residual: f64,
}

impl LeastSquares {
    fn new(unknowns: usize) -> Self {
        let triangle = core::array::from_fn(|i| core::array::from_fn(|j| if i == j { RIDGE } else { 0.0 }));
        Self { triangle, unknowns, squared_residual: 0.0 }
    }

    fn add(&mut self, factors: impl Iterator<Item = f64>, value: f64) {
        let (mut row, last) = ([value; MAX_TERMS], self.unknowns);
        row.iter_mut().zip(factors).for_each(|(entry, factor)| *entry = factor);
        for (i, kept) in self.triangle[..last].iter_mut().enumerate() {
            let inverse = libm::sqrt(kept[i] * kept[i] + row[i] * row[i]).recip();
            let (cos, sin) = (kept[i] * inverse, row[i] * inverse);
            for j in i..=last {
                (kept[j], row[j]) = (cos * kept[j] + sin * row[j], cos * row[j] - sin * kept[j]);
            }
        }
        self.squared_residual += row[last] * row[last];
    }

    fn solve(&self, solution: &mut [f64]) {
        for (i, row) in self.triangle[..self.unknowns].iter().enumerate().rev() {
            let known: f64 = (i + 1..self.unknowns).map(|j| row[j] * solution[j]).sum();
            solution[i] = (row[self.unknowns] - known) / row[i];
        }
    }
}
