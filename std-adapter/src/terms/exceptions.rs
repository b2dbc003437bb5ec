//! Pairs that a force field excludes, scales, or gives parameters of their own.

use std::sync::Arc;

use super::exclusions::{Exclusions, MAX_SCALE};
use super::kinds::Classified;
use crate::limits::{MAX_C6, MAX_C12, MAX_CHARGE};
use crate::{Error, allocation};

/// What takes the place of the Coulomb and Lennard-Jones terms of one pair's nearest image. It has no cutoff and no
/// modifier, as in the 1-4 terms of GROMACS and the exceptions of OpenMM, unless the function
/// [truncates scaled pairs](crate::LennardJones::with_truncated_scaled_pairs).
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

    /// In the order of [`VALUES`].
    #[inline]
    pub(crate) fn values(self) -> [f64; 5] {
        let Self { coulomb_scale, lennard_jones_scale, own: [product, c6, c12] } = self;
        [coulomb_scale, lennard_jones_scale, product, c6, c12]
    }

    /// Those values, if they are in range.
    fn row(self) -> Result<[f64; 5], Error> {
        let row = self.values();
        for (value, (what, _, most)) in row.into_iter().zip(VALUES) {
            Error::check_range(what, value, -most, most)?;
        }
        Ok(row)
    }
}

/// What an error calls each value of an exception, the same if its pair was named before, and its greatest size.
const VALUES: [(&str, &str, f64); 5] = [
    ("the Coulomb scale of the pair", "the Coulomb scale of a pair that was named before, now", MAX_SCALE),
    (
        "the Lennard-Jones scale of the pair",
        "the Lennard-Jones scale of a pair that was named before, now",
        MAX_SCALE,
    ),
    (
        "the charge product of the pair",
        "the charge product of a pair that was named before, now",
        MAX_CHARGE * MAX_CHARGE,
    ),
    ("the C6 of the pair", "the C6 of a pair that was named before, now", MAX_C6),
    ("the C12 of the pair", "the C12 of a pair that was named before, now", MAX_C12),
];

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
        Self::try_new(pairs.into_iter().map(Ok))
    }

    /// The same, where a pair may turn out to be an error. That then names its place in the list.
    pub(crate) fn try_new(
        pairs: impl Iterator<Item = Result<([usize; 2], Exception), Error>>,
    ) -> Result<Self, Error> {
        let rows = pairs.map(|entry| entry.and_then(|(pair, exception)| Ok((pair, exception.row()?))));
        let classified = Classified::new(rows, VALUES.map(|(_, conflict, _)| conflict))?;
        let own =
            needed(classified.rows.iter().map(|&[_, scale, product, c6, c12]| [product, c6, c12, scale]))?;
        Ok(Self { exclusions: Exclusions::of(classified)?, own })
    }

    /// The number of distinct pairs.
    pub fn len(&self) -> usize {
        self.exclusions.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.exclusions.is_empty()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = ([u32; 2], Exception)> {
        self.exclusions.corrected().iter().map(|(pair, kind)| {
            let [product, c6, c12, lennard_jones_scale] = self.own.get(kind).copied().unwrap_or_default();
            (
                pair,
                Exception {
                    coulomb_scale: self.exclusions.scales()[kind],
                    lennard_jones_scale,
                    own: [product, c6, c12],
                },
            )
        })
    }

    /// For a solver that has no Lennard-Jones term.
    pub(crate) fn of_one_term(exclusions: Exclusions) -> Self {
        Self { exclusions, ..Self::default() }
    }

    /// Each pair's scale applies to both of its terms.
    pub(crate) fn of_exclusions(exclusions: Exclusions) -> Result<Self, Error> {
        Ok(Self { own: needed(exclusions.scales().iter().map(|&scale| [0.0, 0.0, 0.0, scale]))?, exclusions })
    }
}

/// The parameters of all kinds, or none if all are zero.
fn needed(by_kind: impl Iterator<Item = [f64; 4]> + Clone) -> Result<Arc<Vec<[f64; 4]>>, Error> {
    let is_needed = by_kind.clone().any(|own| own != [0.0; 4]);
    Ok(if is_needed { allocation::collect(by_kind)? } else { Vec::new() }.into())
}
