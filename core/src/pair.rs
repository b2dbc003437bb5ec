//! The pair function of a split as polynomials, for an engine's inner loop.
//!
//! Method: the smooth part of any split is an entire function of r². Its force is expanded in
//! Chebyshev polynomials and cut off at the accuracy asked for. The potential is the integral of
//! that, so the two conserve energy at any accuracy.

use crate::chebyshev::{self, TERMS as MAX_TERMS};
use crate::table::horner;
use crate::{Error, Interaction, Real, Split};

/// The direct part of a split as the bare interaction less a polynomial in r². It has no branch and calls nothing.
///
/// With `t = scale * r² - 1`, the potential is `1/r - Σ potential[k] tᵏ`, and the force over r is
/// `1/r³ - Σ force[k] tᵏ`. For dispersion, −1/r⁶ and −6/r⁸ take the place of the first terms.
/// An engine with its own SIMD types can copy the coefficients.
///
/// ```
/// # use kaiser_pme_core::{PairPolynomial, Split};
/// let split = Split::prolate(10.2, 1.0)?;
/// let polynomial = PairPolynomial::<f32>::new(&split, 1e-4)?;
/// let r2 = [0.25_f32; 8];
/// let (_potentials, forces) = polynomial.pair(r2, r2.map(|r2| 1.0 / r2.sqrt()));
/// assert!((f64::from(forces[0]) - split.pair(0.5).1).abs() < 1e-4);
/// # Ok::<(), kaiser_pme_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PairPolynomial<T> {
    potential: [T; MAX_TERMS + 1],
    force: [T; MAX_TERMS],
    /// Of the force. The potential has one more.
    terms: usize,
    scale: T,
    range: f64,
    interaction: Interaction,
}

impl<T: Real> PairPolynomial<T> {
    #[doc(hidden)]
    pub const MAX_POTENTIAL_TERMS: usize = MAX_TERMS + 1;

    /// The polynomials of the lowest degree whose force is within `accuracy` / range² of the exact
    /// one, and whose potential is within `accuracy` / range. For dispersion, the powers are 7 and 6.
    ///
    /// Rounding adds about the precision of `T` times the larger of 1/r and the smooth part, and
    /// likewise for the force. An accuracy of zero asks for all that `T` can hold.
    pub fn new(split: &Split, accuracy: f64) -> Result<Self, Error> {
        Error::check_range("the accuracy", accuracy, 0.0, 1.0)?;
        let interaction = split.interaction();
        let range =
            split.beta().map_or(split.cutoff(), |beta| split.cutoff().min(interaction.gaussian_end() / beta));
        let (per_force, peak) = (interaction.raise(range) * range * range, split.smooth(0.0).1.abs());
        for force in [peak, 1.0 / per_force] {
            let (least, most) = (T::min_positive_value() / T::epsilon(), T::max_value() * T::epsilon());
            Error::check_range("the pair force over r", force, least.widen(), most.widen())?;
        }

        let series = chebyshev::series(|t| split.smooth(range * libm::sqrt(0.5 * (1.0 + t))).1);
        // Terms below the rounding of the samples are noise, however many there are.
        let noise = peak * (0.25 * T::epsilon().widen()).max(2.0 * f64::EPSILON);
        let mut dropped = 0.0;
        let last = series[..split.force_terms().unwrap_or(MAX_TERMS)].iter().rposition(|term| {
            dropped += if term.abs() > noise { term.abs() } else { 0.0 };
            dropped > accuracy / per_force
        });
        let terms = last.unwrap_or(0) + 1;
        let force = chebyshev::powers(&series[..terms]);

        // The force over r is −2 d/d(r²) of the potential, which is made exact at the end of the range.
        let scale = 2.0 / (range * range);
        let mut potential = [0.0; MAX_TERMS + 1];
        for k in 1..=terms {
            potential[k] = -force[k - 1] / (2.0 * scale * k as f64);
        }
        potential[0] = split.smooth(range).0 - horner(&potential, 1.0).0;
        let (potential, force) = (potential.map(T::narrow), force.map(T::narrow));
        Ok(Self { potential, force, terms, scale: T::narrow(scale), range, interaction })
    }

    /// The distance up to which the polynomials hold. It is the cutoff, unless β is so large that the
    /// direct part vanishes sooner.
    pub fn range(&self) -> f64 {
        self.range
    }

    /// What is split.
    pub fn interaction(&self) -> Interaction {
        self.interaction
    }

    /// The factor in `t = scale * r² - 1`, which is 2 / range².
    pub fn scale(&self) -> T {
        self.scale
    }

    /// The coefficients of the smooth potential, lowest power first.
    pub fn potential_coefficients(&self) -> &[T] {
        &self.potential[..=self.terms]
    }

    /// The coefficients of the smooth force over r, lowest power first.
    pub fn force_coefficients(&self) -> &[T] {
        &self.force[..self.terms]
    }

    /// [`Split::pair`] for `N` pairs at once, from r² and 1/r. It is zero from the end of the range on.
    ///
    /// The compiler vectorizes across the pairs. Four vectors' worth of them keep the processor busy.
    #[inline(always)]
    pub fn pair<const N: usize>(&self, r2: [T; N], inverse_r: [T; N]) -> ([T; N], [T; N]) {
        let (mut potential, mut force) = self.smooth(r2);
        let end = T::narrow(self.range * self.range);
        for i in 0..N {
            let bare = self.interaction.bare(inverse_r[i]);
            potential[i] = if r2[i] >= end { T::zero() } else { bare.0 - potential[i] };
            force[i] = if r2[i] >= end { T::zero() } else { bare.1 - force[i] };
        }
        (potential, force)
    }

    /// [`Split::smooth`] for `N` pairs at once, from r². It holds only within the range.
    #[inline(always)]
    pub fn smooth<const N: usize>(&self, r2: [T; N]) -> ([T; N], [T; N]) {
        let mut t = r2;
        t.iter_mut().for_each(|t| *t = self.scale * *t - T::one());
        (horner_lanes(self.potential_coefficients(), &t), horner_lanes(self.force_coefficients(), &t))
    }
}

#[inline(always)]
fn horner_lanes<T: Real, const N: usize>(coefficients: &[T], t: &[T; N]) -> [T; N] {
    let Some((&highest, rest)) = coefficients.split_last() else { return [T::zero(); N] };
    let mut sums = [highest; N];
    for &coefficient in rest.iter().rev() {
        for i in 0..N {
            sums[i] = sums[i] * t[i] + coefficient;
        }
    }
    sums
}
