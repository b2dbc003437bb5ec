//! Pairs whose nearest image a force field excludes or scales.
//!
//! The search takes that image out of the ordinary pairs, and lists it apart. The image can lie at any distance, so
//! those that the search does not reach get their `correction` in a stage of its own. There each atom goes through its
//! partners and writes only to its own result, which lets threads share the stage.

use core::ops::Range;

use bytemuck::Zeroable;
use kaiser_pme_core::{Cell, Charges, Error, NearestImage, Positions, Real, dot};

use super::candidates::Group;
use super::correction::{Correction, ScaledImage};
use super::function::PairFunction;
use super::order::{self, Sorted};
use super::outcome::PairSums;
use super::step::{OwnOutputs, Step};
use super::storage::Arrays;
use super::tasks::Report;
use super::{MARGIN, Triple};
use crate::locate::Input;
use crate::simd::{Isa, Portable, Vector, prefetch};

/// Pairs of indices, each named once, with the share of the bare power that its nearest image keeps.
#[derive(Clone, Copy, Debug)]
pub struct ScaledPairs<'a> {
    form: Form<'a>,
    pub(super) are_corrected: bool,
}

/// Pairs of one *kind* have the same share, and the same nonbonded parameters.
#[derive(Clone, Copy, Debug)]
enum Form<'a> {
    /// Each pair is a kind of its own.
    ByPair(&'a [([u32; 2], f64)]),
    ByKind {
        pairs: &'a [[u32; 2]],
        kinds: &'a [u16],
        shares: &'a [f64],
    },
}

impl Default for ScaledPairs<'_> {
    fn default() -> Self {
        Self::skipped(&[])
    }
}

/// The bit of a pair's kind which says that the last search found the pair.
pub(super) const LISTED: u32 = 1 << 31;

impl<'a> ScaledPairs<'a> {
    /// Each such image adds its share of the bare power, less what the mesh carries of it.
    pub fn corrected(pairs: &'a [([u32; 2], f64)]) -> Self {
        Self { form: Form::ByPair(pairs), are_corrected: true }
    }

    /// Each such image is left out, as in an engine's own loop.
    pub fn skipped(pairs: &'a [([u32; 2], f64)]) -> Self {
        Self { form: Form::ByPair(pairs), are_corrected: false }
    }

    /// Pairs that each have a kind, with a share for each kind. If there are no `kinds`, one share serves all pairs,
    /// or else each pair is a kind of its own.
    ///
    /// A force field has few kinds, so their parameters take little memory and stay in the cache.
    #[doc(hidden)]
    pub fn by_kind(pairs: &'a [[u32; 2]], kinds: &'a [u16], shares: &'a [f64], are_corrected: bool) -> Self {
        Self { form: Form::ByKind { pairs, kinds, shares }, are_corrected }
    }

    /// The number of pairs.
    pub fn len(&self) -> usize {
        match self.form {
            Form::ByPair(pairs) => pairs.len(),
            Form::ByKind { pairs, .. } => pairs.len(),
        }
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The correction of these pairs alone, for an engine that sums the other pairs itself. It needs no storage.
    ///
    /// `add` gets an index, and a force and a potential to add there. After an error it has not been called.
    /// Two atoms lie at one point if their squared distance is below `same_point`.
    ///
    /// # Panics
    ///
    /// If a pair names an atom or a kind that does not exist.
    #[doc(hidden)]
    pub fn correct<R: Real>(
        &self,
        cell: &Cell,
        function: &PairFunction<f64>,
        (positions, charges): (Positions<'_, R>, Charges<'_, R>),
        same_point: f64,
        mut add: impl FnMut(usize, [f64; 3], f64),
    ) -> Result<PairSums, Error> {
        let (input, nearest) = (Input::new(positions, None), NearestImage::new(cell));
        let image = |(atoms, kind): ([u32; 2], usize)| {
            let share = self.share(kind);
            let [first, second] = atoms.map(|atom| atom as usize);
            let weights = [first, second].map(|atom| charges.get(atom).expect("the atom exists"));
            let separation = separation(&input, &nearest, first, second);
            ScaledImage { atoms, separation, weights, share, other_force: 0.0 }
        };
        let square_scale = (function.range() * function.range()).recip();
        let same_point = square_scale * same_point;
        let correction = Correction {
            function,
            weight: 1.0,
            table: None,
            square_scale,
            same_point,
            part_of_sums: Some(1.0),
        };
        let mut kept = self.iter().filter(|&(_, kind)| self.share(kind) != 0.0).map(image);
        if let Some(ScaledImage { atoms: [a, b], .. }) = kept.find(|image| correction.is_singular(image)) {
            return Err(Error::CoincidentCharges { first: a.min(b) as usize, second: a.max(b) as usize });
        }

        let (mut report, potential_unit) = (Report::zeroed(), function.potential_unit());
        let force_unit = potential_unit * square_scale;
        correction.evaluate::<<Portable as Isa>::Double>(
            Portable,
            self.iter().map(image),
            &mut report,
            |image, force, potentials| {
                add(image.atoms[0] as usize, force.map(|x| force_unit * x), potential_unit * potentials[0]);
                add(image.atoms[1] as usize, force.map(|x| -force_unit * x), potential_unit * potentials[1]);
            },
        );
        let (energy, virial) = Report::totals(&[report])?;
        let virial = virial.map(|row| row.map(|element| force_unit * element));
        Ok(PairSums { energy: potential_unit * energy, virial, ..PairSums::default() })
    }

    /// Each pair's atoms and kind.
    #[doc(hidden)]
    pub fn iter(self) -> impl Iterator<Item = ([u32; 2], usize)> {
        (0..self.len()).map(move |pair| match self.form {
            Form::ByPair(pairs) => (pairs[pair].0, pair),
            Form::ByKind { pairs, kinds: [], shares } => {
                (pairs[pair], if shares.len() > 1 { pair } else { 0 })
            }
            Form::ByKind { pairs, kinds, .. } => (pairs[pair], kinds[pair].into()),
        })
    }

    fn share(&self, kind: usize) -> f64 {
        match self.form {
            Form::ByPair(pairs) => pairs[kind].1,
            Form::ByKind { shares, .. } => shares[kind],
        }
    }

    /// The number of kinds.
    pub(super) fn kinds(&self) -> usize {
        match self.form {
            Form::ByPair(pairs) => pairs.len(),
            Form::ByKind { shares, .. } => shares.len(),
        }
    }

    pub(super) fn check(&self, count: usize) -> Result<(), Error> {
        Error::check_count("the number of scaled pairs", self.len(), 0, i32::MAX as usize)?;
        Error::check_count("the number of kinds", self.kinds(), self.len().min(1), self.len())?;
        if let Form::ByKind { kinds: kinds @ [_, ..], .. } = self.form {
            Error::check_length("the kinds", self.len(), kinds.len())?;
        }
        for (place, ([a, b], kind)) in self.iter().enumerate() {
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
            .and(Error::check_count("the kind of the pair", kind, 0, self.kinds() - 1))
            .and_then(|kind| Error::check_range("the scale of the pair", self.share(kind), -1e6, 1e6))
            .map_err(|e| e.at(place))?;
        }
        Ok(())
    }

    /// Lists each pair under both of its charges.
    pub(super) fn file<T>(&self, Arrays { first_partners, partners, kinds, shares, .. }: &mut Arrays<'_, T>) {
        first_partners.fill(0);
        self.iter().flat_map(|pair| pair.0).for_each(|index| first_partners[index as usize] += 1);
        (1..first_partners.len()).for_each(|index| first_partners[index] += first_partners[index - 1]);
        for (pair, ([a, b], kind)) in self.iter().enumerate() {
            (kinds[pair], shares[kind]) = (kind as u32, self.share(kind));
            for (own, other) in [(a, b), (b, a)] {
                first_partners[own as usize] -= 1;
                partners[first_partners[own as usize] as usize] = [other, pair as u32];
            }
        }
    }
}

/// The nearest image of the vector from the second atom to the first.
///
/// If two images are equally near, the choice does not depend on which atom is named first.
#[inline(always)]
fn separation(input: &Input<'_>, nearest: &NearestImage, first: usize, second: usize) -> Triple {
    let (low, high) = (input.position(first.min(second)), input.position(first.max(second)));
    let [x, y, z] = nearest.of([low[0] - high[0], low[1] - high[1], low[2] - high[2]]);
    if first < second { [x, y, z] } else { [-x, -y, -z] }
}

/// Each atom's partners in scaled pairs, with the positions that decide which image is nearest.
pub(super) struct Partners<'a> {
    pub(super) firsts: &'a [u32],
    /// The partner's index, and the number of the pair.
    pub(super) entries: &'a [[u32; 2]],
    pub(super) slots: &'a [u32],
    pub(super) input: &'a Input<'a>,
    pub(super) nearest: NearestImage,
    /// Whether the anchors are the input's own positions, and not those of an earlier frame.
    pub(super) is_sorted_anew: bool,
    /// In the cell of the anchors, a separation whose square is below this has no shorter image.
    pub(super) surely_nearest: f64,
}

impl Partners<'_> {
    /// An atom's entries.
    #[inline(always)]
    pub(super) fn of(&self, index: usize) -> &[[u32; 2]] {
        &self.entries[self.firsts[index] as usize..self.firsts[index + 1] as usize]
    }

    /// The nearest image of the vector from the second atom to the first.
    #[inline(always)]
    pub(super) fn separation(&self, first: usize, second: usize) -> Triple {
        separation(self.input, &self.nearest, first, second)
    }

    /// The pairs of these slots that are not [`LISTED`], as the slot, the partner's index and the kind.
    #[inline(always)]
    pub(super) fn unlisted(
        &self,
        keys: &[u128],
        kinds: &[u32],
        slots: Range<usize>,
    ) -> impl Iterator<Item = (usize, u32, u32)> {
        let of_slot = move |slot: usize| {
            let entries = self.of(order::index(keys[slot])).iter();
            entries.map(move |&[partner, pair]| (slot, partner, kinds[pair as usize]))
        };
        slots.flat_map(of_slot).filter(|&(.., kind)| kind & LISTED == 0)
    }

    /// Asks for where an atom's entries start, and for the slots of the atoms whose indices are near its own.
    #[inline(always)]
    pub(super) fn prefetch_start(&self, index: usize) {
        prefetch(self.firsts.as_ptr().wrapping_add(index));
        prefetch(self.slots.as_ptr().wrapping_add(index));
    }

    #[inline(always)]
    pub(super) fn prefetch_entries(&self, index: usize) {
        let entries = self.of(index);
        for place in [0, entries.len() / 2, entries.len().saturating_sub(1)] {
            prefetch(entries.as_ptr().wrapping_add(place));
        }
    }

    /// A bound on the squared length of an image that the search found, if it is the nearest one of its pair.
    ///
    /// The first slot is a member of the group.
    #[inline(always)]
    pub(super) fn if_nearest(&self, sorted: &Sorted<'_>, group: &Group, slots: [usize; 2]) -> Option<f64> {
        // A list ends when a bound nears half of the cell. In a large cell, this loose one leaves the atoms room enough.
        let at_most = (1.0 + 2.0 * MARGIN) * (sorted.layout.range * sorted.layout.range);
        if 2.0 * at_most < self.surely_nearest {
            Some(at_most)
        } else {
            self.if_nearest_in_small_cell(sorted, group, slots)
        }
    }

    #[inline(never)]
    fn if_nearest_in_small_cell(
        &self,
        sorted: &Sorted<'_>,
        group: &Group,
        [slot, other]: [usize; 2],
    ) -> Option<f64> {
        let apart = |a: Triple, b: Triple| [a[0] - b[0], a[1] - b[1], a[2] - b[2]];
        let centre = apart(group.origin, apart(sorted.anchor(group.slots.start), sorted.anchor(slot)));
        let (image, sure) = (apart(centre, sorted.anchor(other)), self.surely_nearest);
        let square = dot(image, image);
        let is_nearest = if self.is_sorted_anew {
            square < 0.99 * sure || {
                // Near a tie, this must be the image that `correct` takes. Any other is at least twice the root of
                // `sure` away from that one.
                let [own, partner] = [slot, other].map(|slot| order::index(sorted.keys[slot]));
                let offset = apart(image, self.separation(own, partner));
                dot(offset, offset) < sure
            }
        } else {
            // A search serves later frames only if all the images that it left out were this short.
            square < sure
        };
        is_nearest.then_some(square)
    }

    /// Adds the corrections of the pairs that are not [`LISTED`] to the results and energies of the slots from `first` on.
    #[inline(always)]
    pub(super) fn correct<V: Vector>(
        &self,
        isa: V::Isa,
        step: &Step<'_, V::Float>,
        kinds: &[u32],
        first: usize,
        OwnOutputs { results, energies, virials, .. }: OwnOutputs<'_, V::Float>,
        report: &mut Report,
    ) {
        let correction = Correction {
            function: step.function,
            weight: step.weight.widen(),
            table: step.table,
            square_scale: step.square_scale,
            same_point: step.same_point,
            part_of_sums: step.with_sums.then_some(0.5),
        };
        let per_length = step.units.length.recip();
        let atom = |slot: usize| order::index(step.keys[slot]);
        let entries = self.unlisted(step.keys, kinds, first..first + results.len());
        // The correction holds on to the report, so what the nonbonded terms add waits here.
        let mut others = Report::zeroed();
        let images = entries.map(
            #[inline(always)]
            |(slot, partner, kind)| {
                let (own, other) = (atom(slot), self.slots[partner as usize] as usize);
                let [x, y, z] = self.separation(own, partner as usize);
                let (separation, mut other_force) = ([per_length * x, per_length * y, per_length * z], 0.0);
                others.unlisted = 1;
                if let Some((nonbonded, _)) = &step.nonbonded {
                    let mut misfits = [0; 4];
                    let own = nonbonded.own(kind, &mut misfits);
                    others.refused_own |= u32::from(misfits != [0; 4]);
                    let (square, sums) =
                        (step.square_scale * dot(separation, separation), &mut others.power_sums);
                    let (force, terms) =
                        nonbonded.beyond_range(square, [step.types[slot], step.types[other]], own);
                    other_force = force;
                    if step.with_sums {
                        (0..3).for_each(|k| sums[k] += 0.5 * terms[k]);
                    }
                    if nonbonded.by_atom {
                        (0..2).for_each(|k| energies[slot - first][k] += Real::narrow(terms[k]));
                    }
                }
                ScaledImage {
                    atoms: [own as u32, partner],
                    separation,
                    weights: [step.sites[slot][3].widen(), step.sites[other][3].widen()],
                    share: step.shares[kind as usize],
                    other_force,
                }
            },
        );
        correction.evaluate::<V>(
            isa,
            images,
            report,
            #[inline(always)]
            |image, [x, y, z], [potential, _]| {
                let place = self.slots[image.atoms[0] as usize] as usize - first;
                for (sum, term) in results[place].iter_mut().zip([x, y, z, potential]) {
                    *sum += Real::narrow(term);
                }
                for (sum, [a, b]) in virials.get_mut(place).into_iter().flatten().zip(Report::VIRIAL_ELEMENTS)
                {
                    *sum += Real::narrow([x, y, z][a] * image.separation[b]);
                }
            },
        );
        (0..3).for_each(|k| report.power_sums[k] += others.power_sums[k]);
        (report.unlisted, report.refused_own) = (others.unlisted, report.refused_own | others.refused_own);
    }
}
