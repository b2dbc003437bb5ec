//! Mixing rules that are no product of two weights.

use std::sync::Arc;

use nalgebra::{DMatrix, SymmetricEigen};

use crate::limits::{MAX_C6, MAX_TYPES};
use crate::type_matrix::{C6_NAMES, by_mixing_rule, symmetric};
use crate::{Charges, Error, Real, Split};

/// The share of a tolerance that is left to the channels which are dropped.
const DROPPED_SHARE: f64 = 0.1;

/// The C₆ of each pair of types, in −C₆/r⁶.
///
/// ```
/// # use kaiser_pme::Mixing;
/// let mixing = Mixing::lorentz_berthelot(&[0.32, 0.35], &[0.65, 0.28])?;
/// let channels = mixing.channels(&[100, 20])?;
/// let sum: f64 = channels.all().iter().map(|one| one.sign() * one.weights()[0] * one.weights()[1]).sum();
/// assert!((sum / mixing.matrix()[1] - 1.0).abs() < 1e-14);
/// # Ok::<(), kaiser_pme::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Mixing {
    types: usize,
    /// Clones share it.
    matrix: Arc<[f64]>,
}

/// A mixing rule in one system, as a sum of terms that a plan takes in turn.
///
/// Tune the plan on the [`envelope`](Self::envelope). Then spread, solve and gather each of the
/// [`needed`](Self::needed) channels. The pair loop takes the rule's own C₆ with the split's pair function.
#[derive(Clone, Debug, PartialEq)]
pub struct Channels {
    all: Vec<Channel>,
    envelope: Vec<f64>,
    /// Those that interact at all.
    atoms: f64,
}

/// One term of a mixing rule, which is a product of weights with a sign.
#[derive(Clone, Debug, PartialEq)]
pub struct Channel {
    /// Σw² over all atoms, with the sign.
    eigenvalue: f64,
    weights: Vec<f64>,
}

/// The C₆ of each atom, which mix geometrically, from anything that makes [`Charges`]. Or else their types,
/// from [`Mixing::by_type`].
#[derive(Clone, Copy, Debug)]
pub struct Coefficients<'a, S>(pub(crate) Source<'a, S>);

#[derive(Clone, Copy, Debug)]
pub(crate) enum Source<'a, S> {
    PerAtom(Charges<'a, S>),
    ByType(&'a Mixing, &'a [u32]),
}

impl<'a, S: Real, C: Into<Charges<'a, S>>> From<C> for Coefficients<'a, S> {
    fn from(c6: C) -> Self {
        Self(Source::PerAtom(c6.into()))
    }
}

impl Mixing {
    /// The rule with this symmetric matrix, row by row. No entry may be negative.
    pub fn new(types: usize, matrix: &[f64]) -> Result<Self, Error> {
        Error::check_count("the number of types", types, 1, MAX_TYPES)?;
        Ok(Self { types, matrix: symmetric(types, matrix, [0.0, MAX_C6], C6_NAMES)? })
    }

    /// C₆ = 4 ε σ⁶, with the arithmetic mean of each pair's σ and the geometric mean of their ε.
    pub fn lorentz_berthelot(sigmas: &[f64], epsilons: &[f64]) -> Result<Self, Error> {
        Self::new(sigmas.len(), &by_mixing_rule(sigmas, epsilons, |a, b| 0.5 * (a + b), 6)?)
    }

    /// The number of types.
    pub fn types(&self) -> usize {
        self.types
    }

    /// The entries, row by row.
    pub fn matrix(&self) -> &[f64] {
        &self.matrix
    }

    /// The coefficients of atoms with these types, from 0, as a [`Dispersion`](crate::Dispersion) takes them.
    pub fn by_type<'a, S>(&'a self, types: &'a [u32]) -> Coefficients<'a, S> {
        Coefficients(Source::ByType(self, types))
    }

    /// The rule as a sum of channels, in a system with so many atoms of each type. A type without atoms gets no weight.
    pub fn channels(&self, counts: &[usize]) -> Result<Channels, Error> {
        Error::check_length("the counts of the types", self.types, counts.len())?;
        let all = strongest_channels(counts, |a, b| self.matrix[a * self.types + b])?;

        // Errors follow the square of the weights, so larger ones set a share of the tolerance aside.
        let kept = if all.len() > 1 { 1.0 - DROPPED_SHARE } else { 1.0 };
        let squares = |kind: usize| all.iter().map(|channel| channel.weights[kind].powi(2)).sum::<f64>();
        let envelope = (0..self.types).map(|kind| (squares(kind) / kept).sqrt()).collect();
        let atoms =
            (0..self.types).filter(|&kind| !self.is_inert(kind)).map(|kind| counts[kind] as f64).sum();
        Ok(Channels { all, envelope, atoms })
    }

    /// Whether the type interacts with none.
    fn is_inert(&self, kind: usize) -> bool {
        self.matrix[kind * self.types..][..self.types].iter().all(|&entry| entry == 0.0)
    }
}

impl Channels {
    /// All that are not lost in rounding. The strongest comes first, and no other sum of as many comes closer to the rule.
    pub fn all(&self) -> &[Channel] {
        &self.all
    }

    /// A weight for each type. No C₆ is greater than the product of two of them, so neither is any error.
    pub fn envelope(&self) -> &[f64] {
        &self.envelope
    }

    /// The fewest channels that meet a tolerance, even if the types lie apart, so that all pairs err in step.
    ///
    /// The density is that of the atoms where they are densest.
    pub fn needed(&self, split: &Split, density: f64, tolerance: f64) -> &[Channel] {
        // An atom's energy with all others in the smooth part, for unit weights, over the length that makes it a force.
        let force =
            density * split.background_coefficient().abs() / libm::cbrt(density).recip().min(split.width());
        let (allowed, mut dropped) = (DROPPED_SHARE * tolerance * self.atoms / force, 0.0);
        let last = self.all.iter().rposition(|channel| {
            dropped += channel.eigenvalue.abs();
            dropped > allowed || allowed.is_nan()
        });
        &self.all[..self.all.len().min(1 + last.unwrap_or(0))]
    }
}

impl Channel {
    /// The weight of each type.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// It is 1 or −1. See [`Pme::set_sign`](crate::Pme::set_sign).
    pub fn sign(&self) -> f64 {
        self.eigenvalue.signum()
    }

    /// Σw² over all atoms.
    pub(crate) fn strength(&self) -> f64 {
        self.eigenvalue.abs()
    }
}

/// The channels of any symmetric matrix by type, among so many atoms of each, with the strongest first.
pub(crate) fn strongest_channels(
    counts: &[usize],
    entry: impl Fn(usize, usize) -> f64,
) -> Result<Vec<Channel>, Error> {
    let acts = |&kind: &usize| (0..counts.len()).any(|other| counts[other] > 0 && entry(kind, other) != 0.0);
    let kinds: Vec<_> = (0..counts.len()).filter(|&kind| counts[kind] > 0).filter(acts).collect();
    if kinds.is_empty() {
        return Ok(Vec::new());
    }
    let roots: Vec<_> = kinds.iter().map(|&kind| (counts[kind] as f64).sqrt()).collect();
    let matrix = DMatrix::from_fn(kinds.len(), kinds.len(), |a, b| entry(kinds[a], kinds[b]));
    let unit = Error::check_range("the largest coefficient on the mesh", matrix.amax(), 0.0, f64::MAX)?;
    // The eigenvectors of this matrix are those of the one with a row for each atom.
    let eigen =
        SymmetricEigen::new(matrix.map_with_location(|a, b, entry| roots[a] * roots[b] * (entry / unit)));
    let noise = 4.0 * f64::EPSILON * (kinds.len() as f64).sqrt() * eigen.eigenvalues.amax();

    let channel = |(&value, vector): (&f64, nalgebra::DVectorView<'_, f64>)| {
        let (size, mut weights) = ((unit * value.abs()).sqrt(), vec![0.0; counts.len()]);
        (0..kinds.len()).for_each(|row| weights[kinds[row]] = size * vector[row] / roots[row]);
        Channel { eigenvalue: unit * value, weights }
    };
    let terms = eigen.eigenvalues.iter().zip(eigen.eigenvectors.column_iter());
    let mut all: Vec<_> = terms.filter(|(value, _)| value.abs() > noise).map(channel).collect();
    all.sort_by(|a, b| b.strength().total_cmp(&a.strength()));
    Ok(all)
}
