//! The split of an interaction into a direct part of short range and a smooth part for the mesh.

mod fitted;
mod gaussian;
mod kind;
mod prolate;
mod tail;
mod transforms;

use core::f64::consts::PI;
use core::fmt;

use self::fitted::Fitted;
pub use self::kind::SplitKind;
use self::prolate::{MAX_BANDWIDTH, Prolate};
pub use self::tail::Tail;
use crate::limits::{MAX_LENGTH, MIN_LENGTH};
use crate::{Error, Interaction};

/// A split of an [`Interaction`]. It owns all that a sum needs to know of that: the pair function, the
/// Fourier kernel, its zero mode and the self term.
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
    interaction: Interaction,
    family: Family,
}

#[derive(Clone, Copy, PartialEq)]
enum Family {
    Gaussian,
    Prolate(Prolate),
    /// The tail is that of plain dispersion unless one is given.
    Fitted(Fitted, Option<Tail>),
}

impl Split {
    /// The least bandwidth of a prolate or fitted split.
    pub const MIN_BANDWIDTH: f64 = 0.1;
    /// The greatest bandwidth, whose error is below the rounding of `f64`.
    pub const MAX_BANDWIDTH: f64 = MAX_BANDWIDTH;

    /// Any split. Its parameter is β if it is Gaussian, and else the bandwidth.
    pub fn new(
        interaction: Interaction,
        kind: SplitKind,
        parameter: f64,
        cutoff: f64,
    ) -> Result<Self, Error> {
        match (kind, interaction) {
            (SplitKind::Gaussian, _) => Self::gaussian_of(interaction, parameter, cutoff),
            (SplitKind::Prolate, Interaction::Coulomb) => Self::prolate(parameter, cutoff),
            (SplitKind::Fitted, Interaction::Dispersion) => Self::fitted(None, parameter, cutoff),
            _ => Err(Error::Unsupported {
                reason: "the prolate split is for the Coulomb sum, and the fitted one for dispersion",
            }),
        }
    }

    /// The Gaussian split of 1/r, with the direct part erfc(βr)/r. β times the cutoff is from 1e-4 to 1e4.
    pub fn gaussian(beta: f64, cutoff: f64) -> Result<Self, Error> {
        Self::gaussian_of(Interaction::Coulomb, beta, cutoff)
    }

    /// The prolate split of 1/r. Its direct part ends at the cutoff, and its error falls as e^(−bandwidth).
    pub fn prolate(bandwidth: f64, cutoff: f64) -> Result<Self, Error> {
        let mode_scale = band_scale(bandwidth, cutoff)?;
        let prolate = Prolate::new(bandwidth);
        let (peak, family) = (1.0 / (prolate.mean_and_slope(0.0).0 * cutoff), Family::Prolate(prolate));
        Ok(Self { parameter: bandwidth, cutoff, mode_scale, peak, interaction: Interaction::Coulomb, family })
    }

    /// The fitted split whose smooth part is this tail from the cutoff on.
    ///
    /// If the tail's switch starts within the cutoff, the split only names the tail, and no mesh may
    /// use it.
    #[doc(hidden)]
    pub fn of_tail(tail: Tail, bandwidth: f64, cutoff: f64) -> Result<Self, Error> {
        let sixth_power = Interaction::Dispersion.raise(cutoff);
        // Beyond this the tail would be repulsive at the cutoff, and its zero mode could vanish.
        Error::check_range("the ratio of C12 to C6 in the tail", tail.ratio, 0.0, 0.5 * sixth_power)?;
        Error::check_range("the bandwidth of the tail", bandwidth, 0.0, tail.most_bandwidth(cutoff))?;
        Self::fitted(Some(tail), bandwidth, cutoff)
    }

    fn fitted(tail: Option<Tail>, bandwidth: f64, cutoff: f64) -> Result<Self, Error> {
        let (mode_scale, interaction) = (band_scale(bandwidth, cutoff)?, Interaction::Dispersion);
        let beyond = tail.filter(|tail| cutoff <= tail.truncation.switch_from());
        let fitted = Fitted::new(bandwidth, beyond.unwrap_or(Tail::DISPERSION).in_units_of(cutoff));
        let (peak, family) =
            (-fitted.smooth(1.0).0 / interaction.raise(cutoff), Family::Fitted(fitted, tail));
        Ok(Self { parameter: bandwidth, cutoff, mode_scale, peak, interaction, family })
    }

    fn gaussian_of(interaction: Interaction, beta: f64, cutoff: f64) -> Result<Self, Error> {
        Error::check_range("the cutoff", cutoff, MIN_LENGTH, MAX_LENGTH)?;
        Error::check_range("beta", beta, 1e-4 / cutoff, 1e4 / cutoff)?;
        let (mode_scale, peak) =
            ((PI / beta) * (PI / beta), gaussian::peak(interaction) * interaction.bare(beta).0);
        Ok(Self { parameter: beta, cutoff, mode_scale, peak, interaction, family: Family::Gaussian })
    }

    /// What is split.
    pub const fn interaction(&self) -> Interaction {
        self.interaction
    }

    /// The family.
    pub const fn kind(&self) -> SplitKind {
        match self.family {
            Family::Gaussian => SplitKind::Gaussian,
            Family::Prolate(_) => SplitKind::Prolate,
            Family::Fitted(..) => SplitKind::Fitted,
        }
    }

    /// The tail that it was [made of](Self::of_tail).
    #[doc(hidden)]
    pub const fn tail(&self) -> Option<Tail> {
        if let Family::Fitted(_, tail) = self.family { tail } else { None }
    }

    /// β or the bandwidth, as [`new`](Self::new) takes it.
    pub const fn parameter(&self) -> f64 {
        self.parameter
    }

    /// The distance from which a direct sum leaves pairs out.
    pub const fn cutoff(&self) -> f64 {
        self.cutoff
    }

    /// β, if the split is Gaussian.
    pub const fn beta(&self) -> Option<f64> {
        if matches!(self.family, Family::Gaussian) { Some(self.parameter) } else { None }
    }

    /// The bandwidth c, if the split is prolate or fitted. It holds the modes up to |m| = c / (2π cutoff).
    pub const fn bandwidth(&self) -> Option<f64> {
        if self.beta().is_none() { Some(self.parameter) } else { None }
    }

    /// The factor s(m²), which falls from 1, and ds/d(m²).
    ///
    /// The Fourier transform of the smooth part is s/(πm²) for Coulomb. For dispersion it is s times the zero mode,
    /// which is twice the [`background_coefficient`](Self::background_coefficient).
    /// `m2` is the squared length of a reciprocal vector, without a factor of 2π.
    #[inline]
    pub fn multiplier(&self, m2: f64) -> (f64, f64) {
        let x2 = self.mode_scale * m2;
        let (value, slope) = match &self.family {
            Family::Gaussian => gaussian::multiplier(self.interaction, x2),
            _ if x2 > 1.0 => (0.0, 0.0),
            Family::Prolate(prolate) => prolate.value_and_slope(1.0 - x2),
            Family::Fitted(fitted, _) => fitted.multiplier(x2),
        };
        (value, -self.mode_scale * slope)
    }

    /// What turns the multiplier into the Fourier transform of the smooth part.
    #[doc(hidden)]
    pub fn kernel(&self) -> Kernel {
        match self.interaction {
            Interaction::Coulomb => Kernel { divisor: PI, has_pole: true },
            Interaction::Dispersion => {
                Kernel { divisor: 0.5 / self.background_coefficient(), has_pole: false }
            }
        }
    }

    /// That transform at an m² above zero, and twice its derivative in m².
    #[doc(hidden)]
    #[inline]
    pub fn transform(&self, m2: f64) -> [f64; 2] {
        let (kernel, (multiplier, slope)) = (self.kernel(), self.multiplier(m2));
        let (pole, fall) = kernel.pole(m2);
        [multiplier, 2.0 * (slope - multiplier * fall)].map(|x| x * pole / kernel.divisor)
    }

    /// The [`multiplier`](Self::multiplier) and its slope at evenly spaced points of a straight line,
    /// where m² is `first + j * (linear + j * quadratic)`.
    ///
    /// Coulomb's Gaussian then takes three exponentials, and two products per point. Rounding grows with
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
        if (self.kind(), self.interaction) != (SplitKind::Gaussian, Interaction::Coulomb) {
            for (j, (value, slope)) in (0..).map(f64::from).zip(outputs) {
                // Near the origin, the sum may round to below zero.
                (*value, *slope) = self.multiplier((first + j * (linear + j * quadratic)).max(0.0));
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
        let x2 = match self.family {
            Family::Gaussian => -libm::log(epsilon.max(f64::MIN_POSITIVE)).min(0.0),
            Family::Prolate(_) | Family::Fitted(..) => 1.0,
        };
        libm::sqrt(x2 / self.mode_scale)
    }

    /// The direct part between two unit weights a distance `r` apart: the potential, and the force
    /// divided by `r`.
    ///
    /// The Gaussian's tail goes on past the cutoff. For a fast form, see
    /// [`PairPolynomial`](crate::PairPolynomial).
    pub fn pair(&self, r: f64) -> (f64, f64) {
        let bare = self.interaction.bare(1.0 / r);
        match self.family {
            Family::Gaussian => {
                let z = self.parameter * r;
                let potential = gaussian::share(self.interaction, z) * bare.0;
                let power = f64::from(self.interaction.power());
                (potential, power * (potential + self.peak * libm::exp(-z * z)) / (r * r))
            }
            _ if r >= self.cutoff => (0.0, 0.0),
            _ => {
                let smooth = self.smooth(r);
                (bare.0 - smooth.0, bare.1 - smooth.1)
            }
        }
    }

    /// What the mesh carries: the bare interaction less the [`pair`](Self::pair) function, in the same
    /// form. It is finite at `r` = 0.
    pub fn smooth(&self, r: f64) -> (f64, f64) {
        let x = r / self.cutoff;
        let (unit, (value, slope)) = match &self.family {
            Family::Gaussian => {
                let beta = self.parameter;
                let (potential, force) = gaussian::smooth(self.interaction, beta * r);
                return (self.peak * potential, self.peak * beta * beta * force);
            }
            Family::Fitted(_, Some(tail)) if r > self.cutoff => return tail.at(r),
            Family::Fitted(fitted, Some(_)) => (self.at_cutoff(), fitted.smooth((1.0 - x) * (1.0 + x))),
            _ if r >= self.cutoff => return self.interaction.bare(1.0 / r),
            Family::Prolate(prolate) => (self.peak, prolate.mean_and_slope((1.0 - x) * (1.0 + x))),
            Family::Fitted(fitted, None) => (self.at_cutoff(), fitted.smooth((1.0 - x) * (1.0 + x))),
        };
        (unit * value, 2.0 * unit * slope / (self.cutoff * self.cutoff))
    }

    /// Roughly the distance over which the smooth part smears an atom. At this distance the bare potential equals
    /// the smooth part's value at r = 0.
    #[doc(hidden)]
    pub fn width(&self) -> f64 {
        match self.interaction {
            Interaction::Coulomb => self.peak.recip(),
            Interaction::Dispersion => libm::cbrt(libm::sqrt(self.peak.abs())).recip(),
        }
    }

    /// For a fitted split, the integral over all space of the squared force that lies beyond its band.
    #[doc(hidden)]
    pub fn fitted_error(&self) -> Option<f64> {
        let Family::Fitted(fitted, _) = &self.family else { return None };
        Some(fitted.squared_error * self.at_cutoff() * self.at_cutoff() * self.cutoff)
    }

    /// The terms of the force over r as a polynomial in r², if it is one.
    pub(crate) fn force_terms(&self) -> Option<usize> {
        (self.kind() == SplitKind::Fitted).then(|| fitted::terms(self.parameter) - 1)
    }

    fn at_cutoff(&self) -> f64 {
        self.interaction.bare(1.0 / self.cutoff).0
    }

    /// The self energy is this times Σq².
    pub fn self_coefficient(&self) -> f64 {
        -0.5 * self.peak
    }

    /// The energy of the zero mode is this times (Σq)²/V. For Coulomb, it is that of the background which
    /// neutralises a net charge. For dispersion, it is that of the mean density.
    pub fn background_coefficient(&self) -> f64 {
        let (cutoff, beta) = (self.cutoff, self.parameter);
        match (&self.family, self.interaction) {
            (Family::Gaussian, Interaction::Coulomb) => -0.5 * self.mode_scale / PI,
            (Family::Gaussian, Interaction::Dispersion) => {
                -0.5 * gaussian::DISPERSION_ZERO_MODE * beta * beta * beta
            }
            (Family::Prolate(prolate), _) => {
                -PI * cutoff * cutoff * cutoff * self.peak * prolate.second_moment()
            }
            (Family::Fitted(fitted, _), _) => -0.5 * fitted.zero_mode / (cutoff * cutoff * cutoff),
        }
    }

    /// The [`background_coefficient`](Self::background_coefficient) for a direct sum that ends at the
    /// cutoff. Plans use this one.
    ///
    /// Where the weights do not sum to zero, the Gaussian's pairs beyond the cutoff do not cancel. This
    /// adds their mean, which is half the integral of the pair function from the cutoff on.
    pub fn net_charge_coefficient(&self) -> f64 {
        let tail = self.beta().map_or(0.0, |beta| gaussian::tail(self.interaction, beta * self.cutoff));
        self.background_coefficient() * (1.0 - tail)
    }
}

/// The Fourier transform of a smooth part is its multiplier over the divisor, and over m² too if it has a pole.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Kernel {
    pub divisor: f64,
    has_pole: bool,
}

impl Kernel {
    /// Returns 1/m² if the transform has a pole and 1 if not, and minus the derivative of that factor's logarithm
    /// in m².
    #[inline(always)]
    pub fn pole(self, m2: f64) -> (f64, f64) {
        if self.has_pole { (m2.recip(), m2.recip()) } else { (1.0, 0.0) }
    }
}

impl fmt::Debug for Split {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, parameter) = match (self.kind(), self.interaction) {
            (SplitKind::Gaussian, Interaction::Coulomb) => ("Gaussian", "beta"),
            (SplitKind::Gaussian, Interaction::Dispersion) => ("DispersionGaussian", "beta"),
            (SplitKind::Prolate, _) => ("Prolate", "bandwidth"),
            (SplitKind::Fitted, _) => ("DispersionFitted", "bandwidth"),
        };
        f.debug_struct(name).field(parameter, &self.parameter).field("cutoff", &self.cutoff).finish()
    }
}

/// The factor that turns m² into the squared share of the band.
fn band_scale(bandwidth: f64, cutoff: f64) -> Result<f64, Error> {
    Error::check_range("the cutoff", cutoff, MIN_LENGTH, MAX_LENGTH)?;
    Error::check_range("the bandwidth", bandwidth, Split::MIN_BANDWIDTH, Split::MAX_BANDWIDTH)?;
    let per_mode = 2.0 * PI * cutoff / bandwidth;
    Ok(per_mode * per_mode)
}
