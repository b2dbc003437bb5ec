//! The one list of pairs, which all terms and their audits share.

use std::sync::Arc;

use kaiser_pme_kernels::{PairHistory, ScaledPairs};

use super::frame::Frame;
use super::job::Job;
use super::pair_pass::{Found, Function, NonbondedPass, Scratch, add, add_multipoles, add_nonbonded};
use super::results::Results;
use super::setup::Setup;
use super::tail_model::TailModel;
use super::widths::Gaussian;
use crate::bytes::{Reader, Writer};
use crate::terms::pairs::{self, Pairs};
use crate::{Contribution, Error, Exclusions, Precision};

/// The most skin, as a share of the cutoff. More would gain a few percent for a third more memory.
const MOST_SKIN: f64 = 0.15;
/// A list may take so many bytes, or so many for each charge. Beyond both, each step searches.
const LIST_BYTES: [f64; 2] = [2.5e8, 4e3];
/// A list that has proved too short grows to this many times what was needed.
const HEADROOM: f64 = 1.15;
/// The bytes of a chunk of eight pairs with its share of a batch's header.
const CHUNK_BYTES: f64 = 20.0;
/// The bytes that a scaled pair was measured to add in water. It takes 6, but it also keeps ordinary pairs away.
const MORE_IF_SCALED: f64 = 2.0;
/// The pairs of a small system vary most from frame to frame, and room for that costs little.
const SPARE_BYTES: f64 = 32_768.0;
/// The first guess of how much longer ghosts make a list.
const WITH_GHOSTS: f64 = 1.5;
const WORD: f64 = size_of::<u128>() as f64;

pub(super) struct PairList {
    sum: Sum,
    /// The frame's layout that it was made for.
    layout: u64,
    slots: usize,
    /// In words. It is zero if no pairs are kept from step to step.
    length: usize,
    /// The Lennard-Jones pairs that a carrier's pass sums too.
    pub(super) carried: Option<Arc<TailModel>>,
    /// The function of charges with widths. An audit takes the same one, so that its pairs have the same range.
    pub(super) gaussian: Option<Gaussian>,
    /// What the last evaluation found.
    pub(super) found: Found,
}

enum Sum {
    Single(Pairs<f32>, Scratch<f32>),
    Double(Pairs<f64>, Scratch<f64>),
}

/// Does the same with the sum in either float.
macro_rules! with_sum {
    ($sum:expr, $name:ident => $work:expr) => {
        match $sum {
            Sum::Single($name, _) => $work,
            Sum::Double($name, _) => $work,
        }
    };
}

impl PairList {
    /// A list for the frame's slots, in which each has about so many pairs. It takes the place of any `old` one.
    pub(super) fn new(
        setup: &Setup,
        frame: &Frame,
        single: bool,
        (pairs_per_charge, old): (f64, Option<Self>),
    ) -> Result<Self, Error> {
        // On ranks the atoms are dealt anew every few steps, and each new list would prove too short again.
        let proven = old.filter(|_| setup.has_ranks()).map_or(0.0, |old| old.length as f64);
        let mut list = Self::of_frame(setup, frame, single)?;
        if setup.frames > 1 {
            // A pair with a ghost is listed on both ranks. Most ghosts lie too far out to have any.
            let atoms = (frame.len() as f64).min(WITH_GHOSTS * frame.owned() as f64);
            // An atom leaves half a chunk empty for each image that it reaches, and those near a face reach several.
            let padding = 0.5 * atoms + 4.0 * libm::cbrt(atoms * atoms);
            let chunks = atoms * pairs_per_charge * (1.0 + MOST_SKIN).powi(3) / 8.0 + padding;
            let bytes = CHUNK_BYTES * chunks
                + MORE_IF_SCALED * frame.exceptions.exclusions.len() as f64
                + SPARE_BYTES;
            list.keep(proven.max(bytes / WORD));
        }
        Ok(list)
    }

    pub(super) fn suits(&self, frame: &Frame) -> bool {
        self.layout == frame.layout
    }

    pub(super) fn is_single(&self) -> bool {
        matches!(self.sum, Sum::Single(..))
    }

    pub(super) fn epsilon(&self) -> f64 {
        if self.is_single() { f32::EPSILON.into() } else { f64::EPSILON }
    }

    /// The share of a force of the last pass that rounding may change, if its potential has this power.
    pub(super) fn rounding_share(&self, power: u32) -> f64 {
        // A force falls as the power p + 1 of the distance, which is off by up to ε of itself and half a step.
        // The subtraction of the smooth part was measured to add as much as two more powers.
        f64::from(power + 3) * self.epsilon().hypot(0.5 * self.found.coarseness)
    }

    /// Adds a term's pairs to its results.
    pub(super) fn add(
        &mut self,
        job @ Job { setup, frame, term }: Job<'_>,
        function: &Function,
        with_sums: bool,
        results: &mut Results,
    ) -> Result<(), Error> {
        let workers = &*setup.workers;
        if let Some(model) = &self.carried.clone() {
            // An exception's own charge product has no potential, so a carrier holds twice each atom's energy.
            results
                .potentials
                .iter_mut()
                .zip(term.weights())
                .for_each(|(potential, charge)| *potential *= charge);
            let pass = NonbondedPass {
                cell: &frame.cell,
                positions: &frame.positions,
                charges: term.weights(),
                types: frame.terms[1].types(),
                own: &frame.exceptions.own,
                coulomb: function,
                coulomb_constant: term.factor(),
                model,
                factor: term.factor().recip(),
                with_sums,
            };
            return self.add_nonbonded(pass, results, setup);
        }
        let (are_points, both) =
            (self.gaussian.is_none() && term.dipoles().is_none(), (function, self.gaussian.as_ref()));
        let found = match &mut self.sum {
            Sum::Single(sum, room) if !are_points => {
                add_multipoles((sum, room), job, both, with_sums, results)
            }
            Sum::Double(sum, room) if !are_points => {
                add_multipoles((sum, room), job, both, with_sums, results)
            }
            Sum::Single(sum, _) => add(sum, frame, term, &function.single, with_sums, results, workers),
            Sum::Double(sum, _) => add(sum, frame, term, &function.double, with_sums, results, workers),
        }?;
        self.share(found, with_sums, results, setup)
    }

    pub(super) fn add_nonbonded(
        &mut self,
        pass @ NonbondedPass { coulomb, model, .. }: NonbondedPass<'_>,
        results: &mut Results,
        setup: &Setup,
    ) -> Result<(), Error> {
        let found = match &mut self.sum {
            Sum::Single(sum, room) => {
                add_nonbonded((sum, room), pass, (&coulomb.single, &model.single), results, setup)
            }
            Sum::Double(sum, room) => {
                add_nonbonded((sum, room), pass, (&coulomb.double, &model.double), results, setup)
            }
        }?;
        self.share(found, pass.with_sums, results, setup)
    }

    /// Makes what a pass has found that of all ranks.
    fn share(
        &mut self,
        found: Found,
        with_sums: bool,
        results: &mut Results,
        Setup { group, .. }: &Setup,
    ) -> Result<(), Error> {
        let (carried, trace) = (results.carried.energy, results.carried.virial[0][0]);
        let [density, energy, trace] = group.total([found.density, carried, trace])?;
        let [coarseness] = group.most([found.coarseness])?;
        (self.found, results.carried) =
            (Found { density, coarseness, ..found }, Contribution { energy, ..Default::default() });
        results.carried.add_isotropic(trace);
        if with_sums {
            results.direct = group.contribution(results.direct)?;
        }
        Ok(())
    }

    /// Makes room for all that the last search found. Call it between frames, since it forgets that search.
    pub(super) fn grow_if_short(&mut self) {
        let needed = self.found.sums.list_length;
        if self.length > 0 && needed > self.length as u64 {
            self.keep(HEADROOM * needed as f64);
        }
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        writer.flag(self.is_single());
        writer.count(self.length);
        with_sum!(&self.sum, sum => writer.option(sum.history(), |writer, history| {
            writer.numbers(&history.to_words());
            writer.list(sum.anchors(), |writer, anchor| writer.numbers(&anchor));
        }));
    }

    /// The pairs are not stored. The next step finds the same ones again from the positions of the last search.
    pub(super) fn read(reader: &mut Reader<'_>, setup: &Setup, frame: &Frame) -> Result<Self, Error> {
        let mut list = Self::of_frame(setup, frame, reader.flag()?)?;
        list.keep(reader.count(usize::MAX)? as f64);
        reader.option(|reader| {
            let (history, anchors) =
                (PairHistory::from_words(reader.numbers()?)?, reader.list(Reader::numbers)?);
            with_sum!(&mut list.sum, sum => sum.resume(&history, &anchors, &*setup.workers))
        })?;
        Ok(list)
    }

    fn of_frame(setup: &Setup, frame: &Frame, single: bool) -> Result<Self, Error> {
        Ok(Self {
            layout: frame.layout,
            ..Self::without_storage(
                setup,
                [frame.owned(), frame.len()],
                &frame.exceptions.exclusions,
                single,
            )?
        })
    }

    /// One that keeps no pairs, and belongs to no frame. The slots beyond the owned ones are those of ghosts.
    pub(super) fn without_storage(
        setup: &Setup,
        [owned, slots]: [usize; 2],
        exclusions: &Exclusions,
        single: bool,
    ) -> Result<Self, Error> {
        let scaled = exclusions.corrected();
        let mut sum = match single {
            true => Sum::Single(allocate(setup, slots, scaled)?, Scratch::default()),
            false => Sum::Double(allocate(setup, slots, scaled)?, Scratch::default()),
        };
        with_sum!(&mut sum, sum => sum.set_owned(owned))?;
        Ok(Self {
            sum,
            layout: u64::MAX,
            slots,
            length: 0,
            carried: None,
            gaussian: None,
            found: Found::default(),
        })
    }

    /// Makes a list that keeps no pairs search afresh, at the range of the next function.
    pub(super) fn forget_search(&mut self) {
        self.keep(0.0);
    }

    /// Keeping pairs only saves time, so it is no error if their memory is too much or is refused.
    fn keep(&mut self, length: f64) {
        let most = LIST_BYTES[0].max(LIST_BYTES[1] * self.slots as f64) / WORD;
        let list = pairs::words(if length <= most { length as usize } else { 0 }).unwrap_or_default();
        self.length = list.len();
        let skin = if list.is_empty() { 0.0 } else { MOST_SKIN };
        with_sum!(&mut self.sum, sum => sum.keep_list(list, skin)).expect("the skin is in range");
    }
}

fn allocate<T: Precision>(setup: &Setup, slots: usize, scaled: ScaledPairs<'_>) -> Result<Pairs<T>, Error> {
    if setup.lennard_jones.is_none() {
        return pairs::allocate(setup.backend, slots, scaled);
    }
    let storage = pairs::words(Pairs::<T>::nonbonded_storage_length(slots, scaled))?;
    Pairs::new(setup.backend, slots, scaled, storage)
}
