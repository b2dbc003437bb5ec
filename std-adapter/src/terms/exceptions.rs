//! Pairs that a force field excludes, scales, or gives parameters of their own.

use std::sync::Arc;

use super::exclusions::{Exclusions, MAX_SCALE};
use crate::limits::{MAX_C6, MAX_C12, MAX_CHARGE};
use crate::{Error, allocation};

/// What takes the place of the Coulomb and Lennard-Jones terms of one pair's nearest image. It has no cutoff and no
/// modifier, as in the 1-4 terms of GROMACS and the exceptions of OpenMM.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Exception {
    coulomb_scale: f64,
    lennard_jones_scale: f64,
    /// The charge product, C₆ and C₁₂.
    own: [f64; 3],
}

impl Exception {
    /// The pair does not interact.
    pub const EXCLUDED: Self = Self::scaled(0.0, 0.0);

    /// The pair keeps these shares of its two terms, which follow the atoms' charges and types.
    pub const fn scaled(coulomb: f64, lennard_jones: f64) -> Self {
        Self { coulomb_scale: coulomb, lennard_jones_scale: lennard_jones, own: [0.0; 3] }
    }

    /// The pair has this product of charges, C₆ and C₁₂, whatever its atoms have.
    pub const fn own(charge_product: f64, c6: f64, c12: f64) -> Self {
        Self { own: [charge_product, c6, c12], ..Self::EXCLUDED }
    }

    /// Each value with its greatest size, and with what an error calls it, also if its pair was named before.
    fn values(self) -> [([&'static str; 2], f64, f64); 5] {
        [
            (
                ["the Coulomb scale of the pair", "the Coulomb scale of a pair that was named before, now"],
                self.coulomb_scale,
                MAX_SCALE,
            ),
            (
                [
                    "the Lennard-Jones scale of the pair",
                    "the Lennard-Jones scale of a pair that was named before, now",
                ],
                self.lennard_jones_scale,
                MAX_SCALE,
            ),
            (
                ["the charge product of the pair", "the charge product of a pair that was named before, now"],
                self.own[0],
                MAX_CHARGE * MAX_CHARGE,
            ),
            (["the C6 of the pair", "the C6 of a pair that was named before, now"], self.own[1], MAX_C6),
            (["the C12 of the pair", "the C12 of a pair that was named before, now"], self.own[2], MAX_C12),
        ]
    }
}

/// The pairs of a [`Nonbonded`](crate::Nonbonded) solver that have an [`Exception`].
///
/// ```
/// # use kaiser_pme::{Exception, Exceptions};
/// let bonded = [[0, 1], [1, 2], [2, 3], [0, 2], [1, 3]].map(|pair| (pair, Exception::EXCLUDED));
/// let butane = Exceptions::new(bonded.into_iter().chain([([0, 3], Exception::scaled(1.0 / 1.2, 0.5))]))?;
/// assert_eq!(butane.len(), 6);
/// # Ok::<(), kaiser_pme::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Exceptions {
    /// The pairs, with their Coulomb scales.
    pub(crate) exclusions: Exclusions,
    /// By kind of pair: the own charge product, C₆ and C₁₂, and the Lennard-Jones scale. It is empty if all are zero.
    pub(crate) own: Arc<Vec<[f64; 4]>>,
}

impl Exceptions {
    /// A pair counts once however often it is named, in either order, but it must have the same exception each
    /// time. An atom paired with itself is ignored.
    pub fn new(pairs: impl IntoIterator<Item = ([usize; 2], Exception)>) -> Result<Self, Error> {
        let given = allocation::collect(pairs)?;
        for (place, (_, exception)) in given.iter().enumerate() {
            for ([what, _], value, most) in exception.values() {
                Error::check_range(what, value, -most, most).map_err(|e| e.at(place))?;
            }
        }
        let exclusions =
            Exclusions::scaled(given.iter().map(|&(pair, exception)| (pair, exception.coulomb_scale)))?;
        let mut sorted: Vec<Option<Exception>> = allocation::filled(exclusions.len(), None)?;
        for (place, &(pair, exception)) in given.iter().enumerate() {
            let Some(index) = exclusions.place_of(pair) else { continue };
            let earlier = *sorted[index].get_or_insert(exception);
            for (([_, what], now, _), (_, before, _)) in exception.values().into_iter().zip(earlier.values())
            {
                Error::check_range(what, now, before, before).map_err(|e| e.at(place))?;
            }
        }
        let own = |&Exception { own: [product, c6, c12], lennard_jones_scale, .. }| {
            [product, c6, c12, lennard_jones_scale]
        };
        Self::with_own(exclusions, sorted.iter().flatten().map(own))
    }

    /// The number of distinct pairs.
    pub fn len(&self) -> usize {
        self.exclusions.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.exclusions.is_empty()
    }

    /// For a solver that has no Lennard-Jones term.
    pub(crate) fn of_one_term(exclusions: Exclusions) -> Self {
        Self { exclusions, ..Self::default() }
    }

    /// Each pair's scale applies to both of its terms.
    pub(crate) fn of_exclusions(exclusions: Exclusions) -> Result<Self, Error> {
        Self::with_own(exclusions.clone(), exclusions.scales().map(|scale| [0.0, 0.0, 0.0, scale]))
    }

    fn with_own(
        mut exclusions: Exclusions,
        by_pair: impl Iterator<Item = [f64; 4]> + Clone,
    ) -> Result<Self, Error> {
        let is_needed = by_pair.clone().any(|own| own != [0.0; 4]);
        let own = if is_needed { exclusions.refine_kinds(by_pair)? } else { Vec::new() };
        Ok(Self { exclusions, own: own.into() })
    }
}
