//! The split of 1/r into a direct part of short range and a smooth part for the mesh.

use core::f64::consts::{FRAC_2_SQRT_PI, PI};
use core::fmt;

use crate::Error;
use crate::limits::{MAX_LENGTH, MIN_LENGTH};
use crate::prolate::{MAX_BANDWIDTH, Prolate};

/// The family of a [`Split`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SplitKind {
    /// Ewald's split, whose direct part is the erfc(βr)/r that engines already have.
    #[default]
    Gaussian,
    /// The split of Liang, Lu, Barnett, Greengard and Jiang (arXiv:2505.09727). It needs a much
    /// coarser mesh, but the engine must use its pair function.
    Prolate,
}

/// A split of 1/r: a Fourier multiplier, the matching pair function, and two constants.
///
/// ```
/// # use kaiser_pme_core::Split;
/// let split = Split::prolate(12.0, 1.0)?;
/// let (direct, smooth) = (split.pair(0.5).0, split.smooth(0.5).0);
/// assert!((direct + smooth - 1.0 / 0.5).abs() < 1e-14);
/// assert_eq!(split.pair(1.0), (0.0, 0.0));
/// # Ok::<(), kaiser_pme_core::Error>(())
/// ```
#[derive(Clone, Copy, PartialEq)]
pub struct Split {
    /// β, or the bandwidth.
    parameter: f64,
    cutoff: f64,
    /// Turns m² into the square of the multiplier's argument.
    mode_scale: f64,
    /// The smooth part at r = 0.
    peak: f64,
    /// Absent for the Gaussian.
    prolate: Option<Prolate>,
}

impl Split {
    /// The least bandwidth of a prolate split.
    pub const MIN_BANDWIDTH: f64 = 0.1;
    /// The greatest bandwidth of a prolate split, whose error is below the rounding of `f64`.
    pub const MAX_BANDWIDTH: f64 = MAX_BANDWIDTH;

    /// The Gaussian split, with the direct part erfc(βr)/r. β times the cutoff is from 1e-4 to 1e4.
    pub fn gaussian(beta: f64, cutoff: f64) -> Result<Self, Error> {
        Error::check_range("the cutoff", cutoff, MIN_LENGTH, MAX_LENGTH)?;
        Error::check_range("beta", beta, 1e-4 / cutoff, 1e4 / cutoff)?;
        let mode_scale = (PI / beta) * (PI / beta);
        Ok(Self { parameter: beta, cutoff, mode_scale, peak: FRAC_2_SQRT_PI * beta, prolate: None })
    }

    /// The prolate split. Its direct part ends at the cutoff, and its error falls as e^(−bandwidth).
    pub fn prolate(bandwidth: f64, cutoff: f64) -> Result<Self, Error> {
        Error::check_range("the cutoff", cutoff, MIN_LENGTH, MAX_LENGTH)?;
        Error::check_range("the bandwidth", bandwidth, Self::MIN_BANDWIDTH, Self::MAX_BANDWIDTH)?;
        let prolate = Prolate::new(bandwidth);
        let per_mode = 2.0 * PI * cutoff / bandwidth;
        let peak = 1.0 / (prolate.mean_and_slope(0.0).0 * cutoff);
        Ok(Self {
            parameter: bandwidth,
            cutoff,
            mode_scale: per_mode * per_mode,
            peak,
            prolate: Some(prolate),
        })
    }

    /// The family.
    pub const fn kind(&self) -> SplitKind {
        if self.prolate.is_some() { SplitKind::Prolate } else { SplitKind::Gaussian }
    }

    /// The distance from which a direct sum leaves pairs out.
    pub const fn cutoff(&self) -> f64 {
        self.cutoff
    }

    /// β, if the split is Gaussian.
    pub const fn beta(&self) -> Option<f64> {
        if self.prolate.is_none() { Some(self.parameter) } else { None }
    }

    /// The bandwidth c, if the split is prolate.
    pub const fn bandwidth(&self) -> Option<f64> {
        if self.prolate.is_some() { Some(self.parameter) } else { None }
    }

    /// The factor s that the smooth part puts on the Coulomb kernel 1/(πm²), and ds/d(m²).
    ///
    /// `m2` is the squared length of a reciprocal vector, without a factor of 2π.
    #[inline]
    pub fn multiplier(&self, m2: f64) -> (f64, f64) {
        let x2 = self.mode_scale * m2;
        let (value, slope) = match &self.prolate {
            None => {
                let value = libm::exp(-x2);
                (value, value)
            }
            Some(_) if x2 > 1.0 => (0.0, 0.0),
            Some(prolate) => prolate.value_and_slope(1.0 - x2),
        };
        (value, -self.mode_scale * slope)
    }

    /// The [`multiplier`](Self::multiplier) and its slope at evenly spaced points of a straight line,
    /// where m² is `first + j * (linear + j * quadratic)`.
    ///
    /// The Gaussian then takes three exponentials, and two products per point. Rounding grows with
    /// the square of the count, so keep that to a few dozen, and keep within the [`reach`](Self::reach).
    #[doc(hidden)]
    #[inline]
    pub fn multipliers_along(
        &self,
        [first, linear, quadratic]: [f64; 3],
        values: &mut [f64],
        slopes: &mut [f64],
    ) {
        let outputs = values.iter_mut().zip(slopes);
        if self.prolate.is_some() {
            for (j, (value, slope)) in (0..).map(f64::from).zip(outputs) {
                (*value, *slope) = self.multiplier(first + j * (linear + j * quadratic));
            }
            return;
        }
        let [mut next, mut ratio, bend] =
            [first, linear + quadratic, 2.0 * quadratic].map(|m2| libm::exp(-self.mode_scale * m2));
        for (value, slope) in outputs {
            (*value, *slope) = (next, -self.mode_scale * next);
            (next, ratio) = (next * ratio, ratio * bend);
        }
    }

    /// A length of m beyond which the multiplier is below `epsilon`, or is zero.
    pub fn reach(&self, epsilon: f64) -> f64 {
        let x2 = match self.prolate {
            None => -libm::log(epsilon.max(f64::MIN_POSITIVE)).min(0.0),
            Some(_) => 1.0,
        };
        libm::sqrt(x2 / self.mode_scale)
    }

    /// The direct part between two unit charges a distance `r` apart: the potential, and the force
    /// divided by `r`.
    ///
    /// The Gaussian's tail goes on past the cutoff. For a fast form, see
    /// [`PairPolynomial`](crate::PairPolynomial).
    pub fn pair(&self, r: f64) -> (f64, f64) {
        match self.prolate {
            None => {
                let z = self.parameter * r;
                let potential = libm::erfc(z) / r;
                (potential, (potential + self.peak * libm::exp(-z * z)) / (r * r))
            }
            Some(_) if r >= self.cutoff => (0.0, 0.0),
            Some(_) => coulomb_less(r, self.smooth(r)),
        }
    }

    /// What the mesh carries: 1/r less the [`pair`](Self::pair) function, in the same form. It is
    /// finite at `r` = 0.
    pub fn smooth(&self, r: f64) -> (f64, f64) {
        match &self.prolate {
            None => {
                let beta = self.parameter;
                let (potential, force) = smooth_gaussian(beta * r);
                (self.peak * potential, self.peak * beta * beta * force)
            }
            Some(_) if r >= self.cutoff => coulomb_less(r, (0.0, 0.0)),
            Some(prolate) => {
                let x = r / self.cutoff;
                let (mean, slope) = prolate.mean_and_slope((1.0 - x) * (1.0 + x));
                (self.peak * mean, 2.0 * self.peak * slope / (self.cutoff * self.cutoff))
            }
        }
    }

    /// The self energy is this times Σq².
    pub fn self_coefficient(&self) -> f64 {
        -0.5 * self.peak
    }

    /// The energy of the background that neutralises a net charge is this times (Σq)²/V.
    pub fn background_coefficient(&self) -> f64 {
        match &self.prolate {
            None => -0.5 * self.mode_scale / PI,
            Some(prolate) => {
                -PI * self.cutoff * self.cutoff * self.cutoff * self.peak * prolate.second_moment()
            }
        }
    }

    /// The [`background_coefficient`](Self::background_coefficient) for a direct sum that ends at the
    /// cutoff. Plans use this one.
    ///
    /// With a net charge, the Gaussian's pairs beyond the cutoff do not cancel. This adds their mean,
    /// which is ½ ∫ 4πr erfc(βr) dr from the cutoff on.
    pub fn net_charge_coefficient(&self) -> f64 {
        let tail = self.beta().map_or(0.0, |beta| {
            let z = beta * self.cutoff;
            (1.0 - 2.0 * z * z) * libm::erfc(z) + FRAC_2_SQRT_PI * z * libm::exp(-z * z)
        });
        self.background_coefficient() * (1.0 - tail)
    }
}

impl fmt::Debug for Split {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, parameter) = match self.kind() {
            SplitKind::Gaussian => ("Gaussian", "beta"),
            SplitKind::Prolate => ("Prolate", "bandwidth"),
        };
        f.debug_struct(name).field(parameter, &self.parameter).field("cutoff", &self.cutoff).finish()
    }
}

fn coulomb_less(r: f64, (potential, force): (f64, f64)) -> (f64, f64) {
    let inverse = 1.0 / r;
    (inverse - potential, inverse * inverse * inverse - force)
}

/// erf(z)/z scaled to 1 at z = 0, and minus its derivative over z.
fn smooth_gaussian(z: f64) -> (f64, f64) {
    let z2 = z * z;
    let gaussian = libm::exp(-z2);
    if z2 > 0.25 {
        let potential = libm::erf(z) / (FRAC_2_SQRT_PI * z);
        return (potential, (potential - gaussian) / z2);
    }
    // That difference cancels near zero. Its series is exp(−z²) Σ 2ⁿ z²ⁿ⁻² / (2n + 1)!! from n = 1.
    let series = (2..14).rev().fold(1.0, |sum, n| 1.0 + sum * (z2 / (f64::from(n) + 0.5)));
    let force = gaussian * series * (2.0 / 3.0);
    (gaussian + z2 * force, force)
}
