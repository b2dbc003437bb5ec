//! What a pair sum remembers from one call to the next, and the rule by which its list holds.

use kaiser_pme_core::limits::{MAX_LENGTH, MIN_LENGTH};
use kaiser_pme_core::{Cell, Error, dot};

use super::order::Layout;
use super::sites::{Extremes, Units};
use super::{MARGIN, Triple};

/// A list that reaches further than so many cutoffs costs more to go through than a new search would.
const MOST_CUTOFFS: f64 = 4.0;
pub(super) const UNSTRAINED: [Triple; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

/// The state of a pair sum's last search. With the positions at that search, it decides every bit of later calls.
#[derive(Clone, Copy, Debug)]
pub struct PairHistory {
    /// The reduced cell at the search.
    pub(super) cell: Cell,
    /// How far the search reached: the cutoff plus the skin.
    pub(super) range: f64,
    /// The frames that it has served. Calls in a row on the same frame count once.
    pub(super) age: u32,
    /// The [`Movement::fingerprint`] of the last frame.
    pub(super) fingerprint: u32,
    /// The squared length of the longest image that the search left out as a scaled pair.
    pub(super) longest_skipped: f64,
    /// The unit of the sites' weights in the last call that had weights.
    pub(super) charge_unit: f64,
}

/// How far a frame is from the one that was searched. No distance has changed by more than `share` of itself
/// plus `length`.
#[derive(Clone, Copy)]
pub(super) struct Movement {
    share: f64,
    length: f64,
    /// As much of `length` as rounding alone can cause.
    rounding: f64,
    /// Tells one frame from the next. A collision only miscounts a step, which makes the next skin a little wider.
    pub(super) fingerprint: u32,
}

impl Movement {
    pub(super) fn new(cell: &Cell, strain: [Triple; 3], extremes: &Extremes) -> Self {
        let change = (0..3).map(|row| [0, 1, 2].map(|k| strain[row][k] - UNSTRAINED[row][k]));
        let share = libm::sqrt(change.map(|row| dot(row, row)).sum());
        Self {
            share,
            length: 2.0 * libm::sqrt(extremes.drift),
            rounding: cell.coincidence(extremes.coordinate),
            fingerprint: extremes.fingerprint.wrapping_add(Extremes::digest(share)),
        }
    }
}

impl PairHistory {
    /// The numbers in a stored history.
    pub const WORDS: usize = 14;

    /// The history as finite numbers, to be stored without rounding.
    pub fn to_words(&self) -> [f64; Self::WORDS] {
        let mut words = [0.0; Self::WORDS];
        let (cell, rest) = words.split_at_mut(9);
        cell.copy_from_slice(self.cell.vectors().as_flattened());
        let Self { range, age, fingerprint, longest_skipped, charge_unit, .. } = *self;
        rest.copy_from_slice(&[range, age.into(), fingerprint.into(), longest_skipped, charge_unit]);
        words
    }

    /// The inverse of [`to_words`](Self::to_words). It fails on numbers that no search can have left.
    pub fn from_words(words: [f64; Self::WORDS]) -> Result<Self, Error> {
        let [.., range, age, fingerprint, longest_skipped, charge_unit] = words;
        let cell = Cell::new([0, 3, 6].map(|row| [words[row], words[row + 1], words[row + 2]]))?;
        Error::check_range("the range of the stored search", range, 1e-4 * MIN_LENGTH, 2.0 * MAX_LENGTH)?;
        Error::check_range("the age of the stored search", age, 1.0, u32::MAX.into())?;
        Error::check_range("the fingerprint of the stored search", fingerprint, 0.0, u32::MAX.into())?;
        Error::check_range(
            "the square of the stored scaled pair",
            longest_skipped,
            0.0,
            2.0 * range * range,
        )?;
        Error::check_range("the stored unit of charge", charge_unit, Units::charge_for(0.0), 1e300)?;
        let is_whole = |x: f64| libm::trunc(x) == x;
        let is_power_of_two = libm::frexp(charge_unit).0 == 0.5;
        if cell.reduced() != cell || !is_whole(age) || !is_whole(fingerprint) || !is_power_of_two {
            return Err(Error::Unsupported { reason: "the stored search for pairs is damaged" });
        }
        Ok(Self {
            cell,
            range,
            age: age as u32,
            fingerprint: fingerprint as u32,
            longest_skipped,
            charge_unit,
        })
    }

    /// The rows that carry a position from the cell of the search to the same place in this one.
    pub(super) fn strain(&self, cell: &Cell) -> [Triple; 3] {
        if self.cell == *cell {
            return UNSTRAINED;
        }
        UNSTRAINED.map(|axis| cell.cartesian(self.cell.fractional(axis)))
    }

    /// The most by which the distance of a listed pair can have changed.
    pub(super) fn skin_used(&self, movement: Movement) -> f64 {
        movement.share * self.range + movement.length
    }

    /// Whether the list holds every pair that is now within the cutoff, and not far too many others.
    pub(super) fn covers(&self, cutoff: f64, movement: Movement) -> bool {
        // Wrapping rounds, so even the frame of the search seems to have moved. The search's own margin covers
        // that, which lets a list without a skin serve several calls on one frame.
        let forgiven = movement.rounding.min(0.01 * MARGIN * self.range);
        cutoff + (self.skin_used(movement) - forgiven).max(0.0) <= self.range
            && self.range <= Layout::least_range(&self.cell).max(MOST_CUTOFFS * cutoff)
    }

    /// The most skin, as a share of the cutoff, that the next list can use up.
    ///
    /// Scaled pairs that are as long as the list's range end it when they near half of the cell.
    pub(super) fn most_skin(&self, cell: &Cell, cutoff: f64, were_nearest: bool) -> f64 {
        let are_long = !were_nearest || self.longest_skipped > 0.5 * cutoff * cutoff;
        if are_long { (0.25 * cell.least_height() / cutoff - 0.5).max(0.0) } else { f64::MAX }
    }

    /// Whether each image that the search left out is still the nearest of its pair.
    pub(super) fn skips_nearest_images(&self, cell: &Cell, movement: Movement) -> bool {
        libm::sqrt(self.longest_skipped) * (1.0 + movement.share) + movement.length
            < 0.5 * cell.least_height()
    }
}
