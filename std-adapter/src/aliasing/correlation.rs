//! How the charges of molecules screen one another.

use std::f64::consts::TAU;
use std::fmt;
use std::sync::Arc;

use crate::limits::MAX_LENGTH;
use crate::{ChargeTotals, Error};

/// The most sites in a molecule. The work grows with its square.
const MAX_SITES: usize = 10_000;
/// Distances between sites are rounded to this many parts of the molecule's size.
const DISTANCE_BINS: usize = 4096;
/// The length of a structure factor's table.
const SAMPLES: usize = 2048;
/// Samples per period of the fastest oscillation in a structure factor.
const SAMPLES_PER_PERIOD: f64 = 32.0;

/// The structure factor of liquid water over that of its molecules alone, at |m| = 0, ½, 1, … per
/// nanometre. Neighbours screen long waves, and hydrogen bonds give the peak. These are shell
/// means over 1728 TIP3P molecules at 300 K.
const LIQUID_WATER: [f64; 23] = [
    0.06, 0.06, 0.06, 0.07, 0.08, 0.15, 0.35, 0.71, 1.17, 1.47, 1.36, 1.06, 0.85, 0.78, 0.84, 0.99, 1.09,
    1.13, 1.09, 0.98, 0.96, 0.96, 1.0,
];

/// The sites of liquid water in a cubic nanometre.
const WATER_DENSITY: f64 = 100.0;
/// A system may be this many times thinner or denser than its liquid. Ångström for nanometres makes 1000.
const DENSITY_SLACK: f64 = 200.0;

/// What an [`Estimator`](crate::Estimator) assumes of the order among the charges.
///
/// The charges of a neutral molecule nearly cancel at long wavelengths, so a molecular liquid has
/// smaller errors than the same charges placed at random. This holds the charge structure factor
/// S(m) of rigid molecules in random orientations, which is 1 + T(m) in the terms of Gao, Fang and
/// Wang. The presets for water also hold the order between molecules in the liquid, which weakens the
/// long waves about 15 times more. Analytic forces take most of their error from those.
///
/// ```
/// # use kaiser_pme::Correlation;
/// // Salt water, with lengths in ångström.
/// let water = Correlation::spce().scaled(10.0)?;
/// let ion = Correlation::molecule(&[[0.0; 3]], &[1.0])?;
/// let brine = Correlation::mixture([(water, 1000.0), (ion, 36.0)])?;
/// assert!(brine.structure_factor(0.1) < 0.2);
/// # Ok::<(), kaiser_pme::Error>(())
/// ```
#[derive(Clone, PartialEq)]
pub struct Correlation {
    /// Charges that belong to none of these are uncorrelated.
    species: Vec<Species>,
    /// The sums of q⁰, q² and q⁴ over a molecule, or their means over a mixture.
    moments: [f64; 3],
}

#[derive(Clone, PartialEq)]
struct Species {
    /// Its share of the system's Σq².
    share: f64,
    /// Samples per unit of |m|.
    resolution: f64,
    /// The sites per volume of the liquid, if it holds the order of one.
    density: Option<f64>,
    /// √S, which unlike S is linear in |m| near zero. S is 1 beyond the table.
    amplitudes: Arc<[f64]>,
}

impl Correlation {
    /// Charges placed at random. In a mixture it counts as an ion of unit charge.
    pub fn none() -> Self {
        Self { species: Vec::new(), moments: [1.0; 3] }
    }

    /// Liquid TIP3P water, with lengths in nanometres.
    pub fn tip3p() -> Self {
        Self::water(0.09572, 104.52, 0.417)
    }

    /// Liquid SPC/E water, with lengths in nanometres.
    pub fn spce() -> Self {
        Self::water(0.1, 109.47, 0.4238)
    }

    fn water(bond: f64, degrees: f64, hydrogen: f64) -> Self {
        let (sin, cos) = libm::sincos(degrees.to_radians());
        let sites = [[0.0; 3], [bond, 0.0, 0.0], [bond * cos, bond * sin, 0.0]];
        let mut water = Self::rigid(&sites, &[-2.0 * hydrogen, hydrogen, hydrogen], |m| {
            interpolate(&LIQUID_WATER, 2.0 * m).unwrap_or(1.0)
        });
        water.species[0].density = Some(WATER_DENSITY);
        water
    }

    /// A system of one kind of rigid molecule, of up to 10,000 sites.
    pub fn molecule(sites: &[[f64; 3]], charges: &[f64]) -> Result<Self, Error> {
        Error::check_count("the number of sites", sites.len(), 1, MAX_SITES)?;
        Error::check_length("the charges", sites.len(), charges.len())?;
        ChargeTotals::of(charges)?;
        for (index, site) in sites.iter().enumerate() {
            for &x in site {
                Error::check_range("the site", x, -MAX_LENGTH, MAX_LENGTH).map_err(|e| e.at(index))?;
            }
        }
        Ok(Self::rigid(sites, charges, |_| 1.0))
    }

    /// Several kinds of molecule, each with its number or its mole fraction.
    pub fn mixture(parts: impl IntoIterator<Item = (Self, f64)>) -> Result<Self, Error> {
        let (mut species, mut molecules, mut moments) = (Vec::new(), 0.0, [0.0; 3]);
        for (index, (part, amount)) in parts.into_iter().enumerate() {
            Error::check_range("the amount", amount, 0.0, 1e30).map_err(|e| e.at(index))?;
            molecules += amount;
            moments = std::array::from_fn(|k| moments[k] + amount * part.moments[k]);
            let squares = amount * part.moments[1];
            species.extend(part.species.into_iter().map(|s| Species { share: s.share * squares, ..s }));
        }
        Error::check_range("the total amount", molecules, 1e-30, f64::MAX)?;
        species.retain(|species| species.share > 0.0);
        species.iter_mut().for_each(|species| species.share /= moments[1]);
        Ok(Self { species, moments: moments.map(|sum| sum / molecules) })
    }

    /// The same molecules with every length multiplied by `factor`: 10 turns nanometres into ångström.
    pub fn scaled(mut self, factor: f64) -> Result<Self, Error> {
        Error::check_range("the scale factor", factor, 1e-30, 1e30)?;
        for species in &mut self.species {
            species.resolution *= factor;
            species.density = species.density.map(|density| density / factor.powi(3));
        }
        Ok(self)
    }

    /// The mean of |Σ q exp(2πi m·r)|² / Σq² over reciprocal vectors of length `m`.
    #[inline]
    pub fn structure_factor(&self, m: f64) -> f64 {
        let excess = self.species.iter().map(|species| species.share * (species.structure_factor(m) - 1.0));
        (1.0 + excess.sum::<f64>()).max(0.0)
    }

    /// Fails if a system with so many sites per volume cannot be this liquid.
    pub(crate) fn check_density(&self, density: f64) -> Result<(), Error> {
        let mut ratios = self.species.iter().filter_map(|species| Some(density / species.density?));
        if density > 0.0 && ratios.any(|ratio| ratio.max(ratio.recip()) > DENSITY_SLACK) {
            return Err(Error::Unsupported {
                reason: "the density is absurd for liquid water: its correlation is in nanometres, unless it is scaled",
            });
        }
        Ok(())
    }

    pub(crate) fn is_none(&self) -> bool {
        self.species.is_empty()
    }

    /// The mean of q⁴ over the squared mean of q².
    pub(crate) fn peakedness(&self) -> f64 {
        let [count, squares, fourths] = self.moments;
        if fourths > 0.0 && squares > 0.0 { count / squares * (fourths / squares) } else { 1.0 }
    }

    /// `liquid` is the factor at each |m| that the order between molecules adds.
    fn rigid(sites: &[[f64; 3]], charges: &[f64], liquid: fn(f64) -> f64) -> Self {
        let moments = [0, 2, 4].map(|power| charges.iter().map(|q| q.powi(power)).sum());
        let squares = moments[1];
        if squares < f64::MIN_POSITIVE {
            return Self { species: Vec::new(), moments };
        }
        let pairs = || (0..sites.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
        let distance = |(i, j): (usize, usize)| {
            (0..3).map(|axis| (sites[i][axis] - sites[j][axis]).powi(2)).sum::<f64>().sqrt()
        };
        let size = pairs().map(distance).fold(0.0, f64::max);
        let mut bins = vec![0.0; DISTANCE_BINS + 1];
        for (i, j) in pairs() {
            let place = if size > 0.0 { distance((i, j)) / size } else { 0.0 };
            bins[(place * DISTANCE_BINS as f64).round() as usize] += 2.0 * charges[i] * charges[j] / squares;
        }
        let bins: Vec<_> = bins.into_iter().enumerate().filter(|&(_, weight)| weight != 0.0).collect();
        let resolution = SAMPLES_PER_PERIOD * size;
        let amplitude = |sample: usize| {
            let step = TAU * sample as f64 / (SAMPLES_PER_PERIOD * DISTANCE_BINS as f64);
            let excess: f64 = bins.iter().map(|&(bin, weight)| weight * sinc(step * bin as f64)).sum();
            ((1.0 + excess).max(0.0) * liquid(sample as f64 / resolution)).sqrt()
        };
        let species = (!bins.is_empty()).then(|| Species {
            share: 1.0,
            resolution,
            density: None,
            amplitudes: (0..SAMPLES).map(amplitude).collect(),
        });
        Self { species: species.into_iter().collect(), moments }
    }
}

impl Species {
    #[inline]
    fn structure_factor(&self, m: f64) -> f64 {
        interpolate(&self.amplitudes, m.abs() * self.resolution)
            .map_or(1.0, |amplitude| amplitude * amplitude)
    }
}

impl Default for Correlation {
    fn default() -> Self {
        Self::none()
    }
}

impl fmt::Debug for Correlation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Correlation")
            .field("species", &self.species.len())
            .field("moments", &self.moments)
            .finish_non_exhaustive()
    }
}

/// Linear interpolation at a fractional index, within the table.
#[inline]
fn interpolate(table: &[f64], place: f64) -> Option<f64> {
    let index = place as u32;
    let &[below, above] = table.get(index as usize..)?.first_chunk()?;
    Some(below + (place - f64::from(index)) * (above - below))
}

fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { libm::sin(x) / x }
}
