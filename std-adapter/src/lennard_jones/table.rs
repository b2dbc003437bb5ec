//! The coefficients of each pair of types, and the way in which their function ends.

use std::sync::Arc;

use crate::limits::{MAX_C6, MAX_C12, MAX_TYPES};
use crate::type_matrix::{C6_NAMES, by_mixing_rule, symmetric};
use crate::{Error, Truncation};

/// The potential C₁₂/r¹² − C₆/r⁶ for each pair of types, as a force field truncates it.
///
/// ```
/// # use kaiser_pme::{LennardJones, Truncation};
/// let tip3p = LennardJones::lorentz_berthelot(&[0.315, 0.0], &[0.636, 0.0])?.truncated(Truncation::shifted(1.0)?);
/// assert!((tip3p.c12()[0] / tip3p.c6()[0] / 0.315_f64.powi(6) - 1.0).abs() < 1e-14);
/// # Ok::<(), kaiser_pme::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct LennardJones {
    types: usize,
    /// Clones share them.
    c6: Arc<[f64]>,
    c12: Arc<[f64]>,
    truncation: Truncation,
    has_mean_tail: bool,
    truncates_scaled_pairs: bool,
}

impl LennardJones {
    /// The function with these symmetric matrices, row by row. It has no cutoff until it is
    /// [truncated](Self::truncated).
    pub fn new(types: usize, c6: &[f64], c12: &[f64]) -> Result<Self, Error> {
        Error::check_count("the number of types", types, 1, MAX_TYPES)?;
        let names =
            ["the matrix of C12", "the C12 in the matrix", "the matrix of C12 is not symmetric: its entry"];
        let c12 = symmetric(types, c12, [-MAX_C12, MAX_C12], names)?;
        let c6 = symmetric(types, c6, [-MAX_C6, MAX_C6], C6_NAMES)?;
        Ok(Self {
            types,
            c6,
            c12,
            truncation: Truncation::NONE,
            has_mean_tail: false,
            truncates_scaled_pairs: false,
        })
    }

    /// The function 4ε ((σ/r)¹² − (σ/r)⁶), with the arithmetic mean of each pair's σ and the geometric mean of
    /// their ε, as in AMBER and CHARMM.
    pub fn lorentz_berthelot(sigmas: &[f64], epsilons: &[f64]) -> Result<Self, Error> {
        Self::mixed(sigmas, epsilons, |a, b| 0.5 * (a + b))
    }

    /// The same with the geometric mean of both, as in OPLS.
    pub fn geometric(sigmas: &[f64], epsilons: &[f64]) -> Result<Self, Error> {
        Self::mixed(sigmas, epsilons, |a, b| (a * b).sqrt())
    }

    fn mixed(sigmas: &[f64], epsilons: &[f64], mean: fn(f64, f64) -> f64) -> Result<Self, Error> {
        let [c6, c12] = [6, 12].map(|power| by_mixing_rule(sigmas, epsilons, mean, power));
        Self::new(sigmas.len(), &c6?, &c12?)
    }

    /// Ends the function at a cutoff.
    #[must_use]
    pub fn truncated(self, truncation: Truncation) -> Self {
        Self { truncation, ..self }
    }

    /// Adds what the truncation takes from the energy and the virial, as it would be at an even density. Engines
    /// call this the dispersion correction. It changes no force.
    #[must_use]
    pub fn with_mean_tail(self, has_mean_tail: bool) -> Self {
        Self { has_mean_tail, ..self }
    }

    /// Makes a [scaled](crate::Exception::scaled) pair keep its share of the truncated function, as with LAMMPS's
    /// `special_bonds`. Otherwise it keeps its share of the plain powers.
    #[must_use]
    pub fn with_truncated_scaled_pairs(self, truncates_scaled_pairs: bool) -> Self {
        Self { truncates_scaled_pairs, ..self }
    }

    /// The number of types.
    pub fn types(&self) -> usize {
        self.types
    }

    /// The matrix of C₆, row by row.
    pub fn c6(&self) -> &[f64] {
        &self.c6
    }

    /// The matrix of C₁₂, row by row.
    pub fn c12(&self) -> &[f64] {
        &self.c12
    }

    /// How the function ends.
    pub fn truncation(&self) -> Truncation {
        self.truncation
    }

    /// Whether the [mean tail](Self::with_mean_tail) is added.
    pub fn has_mean_tail(&self) -> bool {
        self.has_mean_tail
    }

    pub(crate) fn truncates_scaled_pairs(&self) -> bool {
        self.truncates_scaled_pairs
    }

    /// The C₆ and the C₁₂ of two types.
    pub(crate) fn entry(&self, a: usize, b: usize) -> [f64; 2] {
        [self.c6[a * self.types + b], self.c12[a * self.types + b]]
    }

    /// The sums of the sizes of C₆ and of C₁₂ between an atom of this type and so many atoms of each type.
    fn strengths(&self, kind: usize, counts: &[usize]) -> [f64; 2] {
        let sum = |power: usize| {
            counts
                .iter()
                .enumerate()
                .map(|(other, &count)| count as f64 * self.entry(kind, other)[power].abs())
                .sum()
        };
        [sum(0), sum(1)]
    }

    fn total_strengths(&self, counts: &[usize]) -> [f64; 2] {
        counts.iter().enumerate().fold([0.0; 2], |sums, (kind, &count)| {
            let own = self.strengths(kind, counts);
            [0, 1].map(|power| sums[power] + count as f64 * own[power])
        })
    }

    /// The mean C₁₂ over the mean C₆ among so many atoms of each type, which is the sixth power of a typical σ.
    /// It is zero if there is no C₆.
    pub(crate) fn mean_ratio(&self, counts: &[usize]) -> f64 {
        let [c6, c12] = self.total_strengths(counts);
        if c6 > 0.0 { c12 / c6 } else { 0.0 }
    }

    /// For each type, about the root of its C₆. It is zero only if the type acts on none of these atoms.
    pub(crate) fn typical_weights(&self, counts: &[usize]) -> Vec<f64> {
        /// A type that only repels has this weight, which is negligible in any units and yet not zero.
        const LEAST_WEIGHT: f64 = 1e-45;
        let root = self.total_strengths(counts)[0].sqrt().max(f64::MIN_POSITIVE);
        let weight = |kind| match self.strengths(kind, counts) {
            [0.0, 0.0] => 0.0,
            [c6, _] => (c6 / root).max(LEAST_WEIGHT),
        };
        (0..self.types).map(weight).collect()
    }
}
