//! The fitted split of +1/r⁶, for a cutoff of 1.
//!
//! Within the cutoff, its smooth part g is a polynomial in y = 1 − r² that meets 1/r⁶ in value and slope.
//! So the direct part ends there without a jump in the force, and all the error lies in the modes beyond
//! the band. For uncorrelated weights, its square is ∫ k⁴ ĝ(k)² dk / 2π² over k > c, and the coefficients
//! minimise that by linear least squares.
//!
//! Error: the transform is within 3e-13 of its value at k = 0.

use core::f64::consts::PI;

use super::transforms::{self, MAX_TERMS, Transforms};
use crate::chebyshev;
use crate::table::horner;

/// The first terms of 1/r⁶ = (1 − y)⁻³, which g shares.
const SHARED: [f64; 2] = [1.0, 3.0];
/// The transform of 1/r⁶ is this times k³, and that of g differs from it by an entire function of k².
const CUBIC: f64 = PI * PI / 12.0;
/// The terms of that function's series that the greatest bandwidth needs.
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

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Fitted {
    /// Lowest power first.
    coefficients: [f64; MAX_TERMS],
    /// Over the band, where t = 2 (k/c)² − 1. It and `cubic` are divided by the zero mode.
    entire: [f64; BAND_TERMS],
    band_terms: usize,
    cubic: f64,
    pub(super) zero_mode: f64,
    pub(super) squared_error: f64,
}

impl Fitted {
    pub(super) fn new(bandwidth: f64) -> Self {
        let (coefficients, squared_error) = fit(bandwidth);
        let cubic = |k: f64| CUBIC * k * k * k;
        let transform = |k: f64| transforms::at(k).total(&coefficients);
        let series = chebyshev::series(|t| {
            let k = bandwidth * libm::sqrt(0.5 * (1.0 + t));
            transform(k) - cubic(k)
        });
        let zero_mode = transform(0.0);
        let noise = f64::EPSILON * cubic(bandwidth).max(zero_mode);
        Self {
            coefficients,
            entire: core::array::from_fn(|term| series[term] / zero_mode),
            band_terms: 1 + series[..BAND_TERMS].iter().rposition(|term| term.abs() > noise).unwrap_or(0),
            cubic: cubic(bandwidth) / zero_mode,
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
        let odd = self.cubic * libm::sqrt(x2);
        (value + odd * x2, -(2.0 * slope + 1.5 * odd))
    }
}

/// From a bandwidth of 8 to 24, more would lower the error by under 5%. Beyond, rounding soon takes over.
pub(super) fn terms(bandwidth: f64) -> usize {
    ((0.6 * bandwidth) as usize + 4).min(MAX_TERMS)
}

/// The coefficients, and the squared error.
fn fit(bandwidth: f64) -> ([f64; MAX_TERMS], f64) {
    let terms = terms(bandwidth);
    let mut problem = LeastSquares::new(terms - SHARED.len());
    let mut add = |k: f64, weight: f64, transforms: &Transforms| {
        let scale = k * k * libm::sqrt(0.5 * weight) / PI;
        let free = transforms.powers[SHARED.len()..terms].iter().map(|power| scale * power);
        problem.add(free, -scale * transforms.total(&SHARED));
    };
    // They reach past the highest degree, from where a transform is a wave with a smooth envelope.
    let panels = (bandwidth / PANEL) as usize + 7;
    for start in (0..panels).map(|panel| bandwidth + PANEL * panel as f64) {
        for (k, weight) in GAUSS.map(|(node, weight)| (start + PANEL * node, PANEL * weight)) {
            add(k, weight, &transforms::at(k));
        }
    }
    for start in (0..OCTAVES).map(|octave| (bandwidth + PANEL * panels as f64) * f64::from(1 << octave)) {
        for (k, weight) in GAUSS.map(|(node, weight)| (start + start * node, start * weight)) {
            transforms::envelopes(k).iter().for_each(|part| add(k, 0.5 * weight, part));
        }
    }

    let mut coefficients = [0.0; MAX_TERMS];
    coefficients[..SHARED.len()].copy_from_slice(&SHARED);
    problem.solve(&mut coefficients[SHARED.len()..terms]);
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
