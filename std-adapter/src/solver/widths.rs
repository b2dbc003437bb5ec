//! How far the pairs follow two Gaussians, before they take them for points.
//!
//! The mesh carries points. Gaussians differ from those by −erfc(r/s)/r, with s² = 2(σᵢ² + σⱼ²), and the pairs sum that up
//! to a *reach* in units of s. No audit sees what lies beyond, so the reach comes from a bound.

use std::f64::consts::{PI, SQRT_2};

use super::job::Job;
use crate::method::Method;
use crate::{Error, PairPolynomial, Split};

/// The least reach, and the one at which erfc is lost in the rounding of `f64`.
const REACHES: [f64; 2] = [2.5, 6.0];
/// Reaches are multiples of this, so that a small change of the widths seldom changes the function.
const RUNG: f64 = 0.25;
/// The share of the tolerance that is left to the part beyond the reach.
const SHARE: f64 = 0.05;
/// The squared charges may grow by this factor before they change the reach. Up to there, a method is one function.
const LEEWAY: f64 = 4.0;
/// Dipoles take two more derivatives of the polynomial, which raise its error.
const SHARPER_FOR_DIPOLES: f64 = 1e-2;

/// The distance from which atoms of up to this width are points to any accuracy.
pub(super) fn furthest(widest: f64) -> f64 {
    2.0 * REACHES[1] * widest
}

/// The function erf(x)/x up to its reach.
#[derive(Clone, Copy)]
pub(super) struct Gaussian {
    pub(super) polynomial: PairPolynomial<f64>,
    accuracy: f64,
}

impl Gaussian {
    /// That of a term with widths. It is the `known` one if that is the same.
    pub(super) fn new(job: Job<'_>, method: &Method, known: Option<&Self>) -> Result<Option<Self>, Error> {
        let Some(widths @ [_, widest]) = job.term.multipoles.extreme_widths else { return Ok(None) };
        let reach = reach(job, method, widths);
        let fits = |width: f64| job.frame.reduced.check_cutoff(2.0 * reach * width, job.frame.len()).is_ok();
        let most = std::iter::successors(Some(widest), |width| Some(0.9 * width)).find(|&width| fits(width));
        Error::check_range("the greatest width in this cell", widest, 0.0, most.unwrap_or_default())?;

        let sharper = if job.term.dipoles().is_some() { SHARPER_FOR_DIPOLES } else { 1.0 };
        // The polynomial's force may then be off by as much as the force jumps at the reach.
        let accuracy = sharper * reach * libm::exp(-reach * reach);
        if let Some(&known) =
            known.filter(|known| (known.polynomial.range(), known.accuracy) == (reach, accuracy))
        {
            return Ok(Some(known));
        }
        Ok(Some(Self { polynomial: PairPolynomial::new(&Split::gaussian(1.0, reach)?, accuracy)?, accuracy }))
    }
}

/// It lets all pairs at the end of the Gaussian err in step.
fn reach(
    Job { term, .. }: Job<'_>,
    Method { tolerance, design, .. }: &Method,
    [least, most]: [f64; 2],
) -> f64 {
    let [then, now] = [
        design.strength / design.charged as f64,
        term.factor() * term.totals.squares() / term.totals.charged() as f64,
    ];
    let (allowed, spacing) = (SHARE * tolerance / then.max(now / LEEWAY), libm::cbrt(design.density).recip());
    // The error for unit weights, apart from the factor exp(−reach²).
    let error = |s: f64| {
        let pairs = 1.0 + 2.0 * PI * REACHES[1] * design.density * s.powi(3);
        let steepness = term.dipoles().map_or(0.0, |_| 2.0 * REACHES[1] / (s * term.multipoles.per_dipole));
        // Beyond one spacing, the bound on the virial asks for more than that on the forces.
        pairs * (1.0 + steepness).powi(2) / (2.0 * s * s.min(spacing))
    };
    let depth = libm::log(error(SQRT_2 * least).max(error(2.0 * most)) / allowed).max(0.0);
    (RUNG * (depth.sqrt() / RUNG).ceil()).clamp(REACHES[0], REACHES[1])
}
