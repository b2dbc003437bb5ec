//! Pairs whose nearest image a force field excludes or scales.
//!
//! A search leaves that image out. It can lie at any distance, so its correction has a stage of its
//! own, in which each charge goes through all of its partners and writes only to itself.

use kaiser_pme_core::{Error, NearestImage, Real, dot};

use super::evaluate::{Step, VIRIAL_ELEMENTS};
use super::function::Values;
use super::search::Sorted;
use super::storage::Arrays;
use super::tasks::Report;
use super::types::UNIT;
use super::{BATCH, CHUNK, MARGIN, Triple, sort};
use crate::locate::Input;
use crate::simd::Vector;

/// Pairs of indices, each named once, with the share of the bare power that its nearest image keeps.
#[derive(Clone, Copy, Debug, Default)]
pub struct ScaledPairs<'a> {
    pub(super) pairs: &'a [([u32; 2], f64)],
    pub(super) are_corrected: bool,
}

impl<'a> ScaledPairs<'a> {
    /// Each such image adds its share of the bare power, less what the mesh carries of it.
    pub fn corrected(pairs: &'a [([u32; 2], f64)]) -> Self {
        Self { pairs, are_corrected: true }
    }

    /// Each such image is left out, as in an engine's own loop.
    pub fn skipped(pairs: &'a [([u32; 2], f64)]) -> Self {
        Self { pairs, are_corrected: false }
    }

    /// The number of pairs.
    pub fn len(&self) -> usize {
        self.pairs.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.pairs.is_empty()
    }

    pub(super) fn check(&self, count: usize) -> Result<(), Error> {
        Error::check_count("the number of scaled pairs", self.pairs.len(), 0, i32::MAX as usize)?;
        for (place, &([a, b], share)) in self.pairs.iter().enumerate() {
            Error::check_range(
                "the greater index in the excluded pair",
                a.max(b).into(),
                0.0,
                count as f64 - 1.0,
            )
            .and(Error::check_range(
                "the gap between the indices of the pair",
                a.abs_diff(b).into(),
                1.0,
                f64::MAX,
            ))
            .and(Error::check_range("the scale of the pair", share, -1e6, 1e6))
            .map_err(|e| e.at(place))?;
        }
        Ok(())
    }

    /// Lists each pair under both of its charges.
    pub(super) fn file<T>(&self, Arrays { first_partners, partners, shares, .. }: &mut Arrays<'_, T>) {
        first_partners.fill(0);
        self.pairs.iter().flat_map(|pair| pair.0).for_each(|index| first_partners[index as usize] += 1);
        (1..first_partners.len()).for_each(|index| first_partners[index] += first_partners[index - 1]);
        for &([a, b], share) in self.pairs {
            for (own, other) in [(a, b), (b, a)] {
                first_partners[own as usize] -= 1;
                let place = first_partners[own as usize] as usize;
                (partners[place], shares[place]) = (other, share);
            }
        }
    }
}

/// The filed pairs, with the positions that decide which image is nearest.
pub(super) struct Partners<'a> {
    pub(super) firsts: &'a [u32],
    pub(super) indices: &'a [u32],
    pub(super) shares: &'a [f64],
    pub(super) slots: &'a [u32],
    pub(super) input: &'a Input<'a>,
    pub(super) nearest: NearestImage,
    /// Whether the anchors are the input's own positions, and not those of an earlier frame.
    pub(super) is_sorted_anew: bool,
    /// In the cell of the anchors, a separation whose square is below this has no shorter image.
    pub(super) surely_nearest: f64,
}

impl Partners<'_> {
    #[inline(always)]
    fn places(&self, index: usize) -> core::ops::Range<usize> {
        self.firsts[index] as usize..self.firsts[index + 1] as usize
    }

    /// From the second to the first. Of two images that are equally near, both charges choose the same.
    #[inline(always)]
    fn separation(&self, first: usize, second: usize) -> Triple {
        let (low, high) = (self.input.position(first.min(second)), self.input.position(first.max(second)));
        let [x, y, z] = self.nearest.of([low[0] - high[0], low[1] - high[1], low[2] - high[2]]);
        if first < second { [x, y, z] } else { [-x, -y, -z] }
    }

    /// Moves the slots that `slot` at `centre` pairs with to the front of the row, and says how many they are.
    #[inline(always)]
    pub(super) fn remove(
        &self,
        sorted: &Sorted<'_>,
        slot: usize,
        centre: Triple,
        row: &mut [u32],
        longest: &mut f64,
    ) -> usize {
        let (index, mut count) = (sort::index(sorted.keys[slot]), row.len());
        let (range, sure) = ((1.0 + 2.0 * MARGIN) * sorted.layout.range, self.surely_nearest);
        let apart = |a: Triple, b: Triple| [a[0] - b[0], a[1] - b[1], a[2] - b[2]];
        for &partner in &self.indices[self.places(index)] {
            let other = self.slots[partner as usize];
            let separation = apart(centre, sorted.anchor(other as usize));
            let square = dot(separation, separation);
            if square > range * range {
                continue;
            }
            let is_nearest = if self.is_sorted_anew {
                square < 0.99 * sure || {
                    // Near a tie, this must be the image that `correct` takes. Any other is at least twice the root
                    // of `sure` away from that one.
                    let offset = apart(separation, self.separation(index, partner as usize));
                    dot(offset, offset) < sure
                }
            } else {
                // A search serves later frames only if all the images that it left out were this short.
                square < sure
            };
            if let Some(place) = row[..count].iter().position(|&slot| slot == other).filter(|_| is_nearest) {
                (count, *longest) = (count - 1, longest.max(square));
                row[place] = row[count];
            }
        }
        count
    }

    /// Adds the corrections of the slots from `first` on to their results.
    #[inline(always)]
    pub(super) fn correct<V: Vector>(
        &self,
        isa: V::Isa,
        step: &Step<'_, V::Float>,
        first: usize,
        results: &mut [[V::Float; 4]],
        report: &mut Report,
    ) {
        let (per_length, scale) = (step.units.length.recip(), step.square_scale());
        let own = |slot: usize| sort::index(step.keys[slot]);
        let mut entries = (first..first + results.len())
            .flat_map(|slot| self.places(own(slot)).map(move |place| (slot, place)));
        let (mut values, mut pairs) = (Values::<V::Float>::new(), [(0, [0.0; 3], 0.0); BATCH * CHUNK]);
        loop {
            let mut count = 0;
            for (slot, place) in entries.by_ref().take(pairs.len()) {
                let (partner, share) = (self.indices[place] as usize, self.shares[place]);
                let [x, y, z] = self.separation(own(slot), partner);
                let separation = [per_length * x, per_length * y, per_length * z];
                let charge = step.sites[self.slots[partner] as usize][3].widen();
                let square: V::Float = Real::narrow(scale * dot(separation, separation));
                (values.squares[count], values.shares[count]) = (square, Real::narrow(share));
                if share == 0.0 || square < step.same_point {
                    values.soften(count);
                    if share != 0.0 && step.interact([charge, step.sites[slot][3].widen()]) {
                        report.coincident = [own(slot) as u32, partner as u32];
                    }
                } else {
                    report.least_square = report.least_square.min(square.widen());
                }
                (pairs[count], count) = ((slot, separation, charge), count + 1);
            }
            if count == 0 {
                return;
            }
            step.function.apply::<V, true, true>(isa, &mut values, count);

            for (pair, &(slot, [x, y, z], other)) in pairs[..count].iter().enumerate() {
                let own = step.sites[slot][3].widen();
                let by_type = step.table.map(|table| (UNIT, UNIT * table.entry([own, other])));
                let (charge, other) = by_type.unwrap_or((own, other));
                let (force, potential) =
                    (charge * other * values.forces[pair].widen(), other * values.potentials[pair].widen());
                let terms = [force * x, force * y, force * z, potential];
                for k in 0..4 {
                    results[slot - first][k] += Real::narrow(terms[k]);
                }
                if step.with_sums {
                    // The partner adds the other half.
                    report.sums[0] += 0.5 * charge * potential;
                    for (sum, [a, b]) in report.sums[1..].iter_mut().zip(VIRIAL_ELEMENTS) {
                        *sum += 0.5 * terms[a] * [x, y, z][b];
                    }
                }
            }
        }
    }
}
