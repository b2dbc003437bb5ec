//! The Fourier transform of a table, and the prefactors that undo it.
//!
//! A charge at offset s from the middle of a mesh interval stands in for the wave exp(2πiξs) with
//! p(s) = Σⱼ φ(xⱼ + s) exp(−2πiξxⱼ), where xⱼ is the middle of piece j. The part of p along that
//! wave is the transform φ̂(ξ), and the squared norm of the rest is Σ φ̂(ξ + l)² over l ≠ 0. In
//! Legendre polynomials p has as many terms as a piece, and the wave's are spherical Bessel
//! functions. So there is no alias series to sum, which for a window with a jump would converge
//! like 1/l², and no difference of sums to lose digits in.

use crate::Table;
use crate::bessel::spherical;
use crate::circle::sin_cos_pi;
use crate::limits::{MAX_DEGREE, MAX_SUPPORT};
use crate::table::horner;

/// Legendre terms kept of a wave. Up to |ξ| = 2 the first one dropped is below 1e-18.
const WAVE_TERMS: usize = 32;

/// How the influence function makes up for the window's damping of each mode.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Prefactor {
    /// φ̂(ξ) / Σ φ̂(ξ + l)², which gives the least mean squared error.
    #[default]
    Pppm,
    /// 1 / Σ φ̂(ξ + l), which is exact for charges on mesh points.
    Spme,
}

/// The spectrum of a [`Table`], at frequencies ξ = m/K in cycles per mesh spacing.
///
/// ```
/// # use kaiser_pme_core::{Prefactor, Spectrum, Window};
/// let spectrum = Spectrum::new(&Window::bspline(4)?.table(3)?);
/// // At a quarter of the mesh frequency, the cubic B-spline's samples sum to 2/3.
/// assert!((spectrum.prefactor(Prefactor::Spme, 0.25) - 1.5).abs() < 1e-14);
/// # Ok::<(), kaiser_pme_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Spectrum {
    support: usize,
    terms: usize,
    /// Each piece in the Legendre polynomials that are orthonormal on it.
    legendre: [[f64; MAX_DEGREE + 1]; MAX_SUPPORT],
    /// The window at the integers from −⌊P/2⌋ on, with the mean of both sides at a jump.
    samples: [f64; MAX_SUPPORT + 1],
}

impl Spectrum {
    /// The spectrum of this table.
    pub fn new(table: &Table) -> Self {
        let support = table.support();
        let mut legendre = [[0.0; MAX_DEGREE + 1]; MAX_SUPPORT];
        let mut samples = [0.0; MAX_SUPPORT + 1];
        for (j, piece) in table.pieces().enumerate() {
            legendre[j] = to_legendre(piece);
            if support % 2 == 1 {
                samples[j] = piece[0];
            } else {
                samples[j] += 0.5 * horner(piece, -0.5).0;
                samples[j + 1] += 0.5 * horner(piece, 0.5).0;
            }
        }
        Self { support, terms: table.degree() + 1, legendre, samples }
    }

    /// The transform φ̂(ξ) = ∫ φ(x) cos(2πξx) dx, at any frequency.
    pub fn transform(&self, xi: f64) -> f64 {
        self.split(xi).0[0]
    }

    /// The power of the aliases, Σ |φ̂(ξ + l)|² over l ≠ 0, for |ξ| ≤ 2.
    ///
    /// Its square root is accurate to about 1e-15 of φ̂(0).
    pub fn alias_power(&self, xi: f64) -> f64 {
        self.split(xi).1
    }

    /// The prefactor g(ξ), for |ξ| ≤ ½. The influence function holds its square, once per axis.
    ///
    /// It is never negative. It is zero for a mode that the window cannot carry at all.
    pub fn prefactor(&self, prefactor: Prefactor, xi: f64) -> f64 {
        let value = match prefactor {
            Prefactor::Pppm => {
                let ([re, im], alias_power) = self.split(xi);
                libm::hypot(re, im) / (re * re + im * im + alias_power)
            }
            Prefactor::Spme => {
                let (mut re, mut im) = (0.0, 0.0);
                for (k, sample) in self.samples[..=self.support].iter().enumerate() {
                    let (sin, cos) = sin_cos_pi(2.0 * xi * (k as f64 - (self.support / 2) as f64));
                    (re, im) = (re + sample * cos, im - sample * sin);
                }
                1.0 / libm::hypot(re, im)
            }
        };
        if value.is_finite() { value } else { 0.0 }
    }

    /// The complex transform, which is real for an even window, and the power of the aliases.
    fn split(&self, xi: f64) -> ([f64; 2], f64) {
        let xi = xi.abs();
        let mut wave = spherical::<WAVE_TERMS>(xi);
        for (k, term) in wave.iter_mut().enumerate() {
            *term *= libm::sqrt((2 * k + 1) as f64);
        }
        // Term k of the wave carries a factor iᵏ. It is divided out of p, so that the wave is real.
        let mut p = [[0.0; 2]; WAVE_TERMS];
        for (j, piece) in self.legendre[..self.support].iter().enumerate() {
            let (sin, cos) = sin_cos_pi(xi * ((2 * j + 1) as f64 - self.support as f64));
            let mut phase = [cos, -sin];
            for (term, coefficient) in p.iter_mut().zip(&piece[..self.terms]) {
                *term = [term[0] + coefficient * phase[0], term[1] + coefficient * phase[1]];
                phase = [phase[1], -phase[0]];
            }
        }
        let terms = || p.iter().zip(&wave);
        let transform = [0, 1].map(|part| terms().map(|(p, wave)| p[part] * wave).sum::<f64>());
        let rest = terms().flat_map(|(p, wave)| [0, 1].map(|part| p[part] - transform[part] * wave));
        (transform, rest.map(|x| x * x).sum())
    }
}

/// Horner's rule on a Legendre series: multiplying by s couples each term to its two neighbours.
fn to_legendre(piece: &[f64]) -> [f64; MAX_DEGREE + 1] {
    let coupling = |k: usize| 0.5 * k as f64 / libm::sqrt((4 * k * k - 1) as f64);
    let mut series = [0.0; MAX_DEGREE + 1];
    for &coefficient in piece.iter().rev() {
        let before = core::mem::take(&mut series);
        series[0] = coefficient;
        for k in 1..piece.len() {
            series[k] += coupling(k) * before[k - 1];
            series[k - 1] += coupling(k) * before[k];
        }
    }
    series
}
