//! The safe interface of the pair kernel: the checks, the choice of when to search, and the order of the stages.

use core::fmt;

use kaiser_pme_core::limits::MAX_CHARGES;
use kaiser_pme_core::{Cell, Charges, Error, Positions, Real};

use super::function::PairFunction;
use super::history::{Movement, PairHistory, UNSTRAINED};
use super::multipoles::MultipoleTerms;
use super::nonbonded::{AtomScratch, NonbondedTerms, Terms};
use super::order::Layout;
use super::outcome::PairOutcome;
use super::routines::PairRoutines;
use super::scaled::ScaledPairs;
use super::sites::{Extremes, Filling, Units};
use super::sort::Sorting;
use super::stages::{Filled, Frame, Kept, Stages};
use super::storage::{Arrays, PairStorage, Sizes};
use super::types::PairParameters;
use super::{MARGIN, Triple, skin};
use crate::backend::Backend;
use crate::dispatch::Precision;
use crate::locate::Input;
use crate::threads::{Team, Workers};

/// Charges may grow or shrink by this factor before they get another unit.
const CHARGE_LEEWAY: f64 = 256.0;

/// A pair function, summed over all pairs and images within its range, for a fixed number of charges.
///
/// It serves any cell, and ranges that are many cells long. With a [list](Self::keep_list) it searches
/// only when the charges or the cell have moved too far, so any frame may follow any other. Results are
/// the same to the bit for any pool of threads. A call takes about 50 kB of stack.
///
/// ```
/// use kaiser_pme_core::{Cell, PairPolynomial, Split};
/// use kaiser_pme_kernels::{Backend, PairFunction, PairSum, ScaledPairs, Serial};
///
/// let split = Split::prolate(8.0, 1.0)?;
/// let function = PairFunction::<f32>::of(&PairPolynomial::new(&split, 1e-6)?)?;
/// let mut storage = [0; 256];
/// let mut sum = PairSum::new(Backend::widest(), 2, ScaledPairs::default(), &mut storage[..])?;
///
/// let (positions, charges) = ([[0.1, 0.0, 0.0], [2.9, 0.0, 0.0]], [1.0, -1.0]);
/// let outcome = sum.compute(&Cell::cubic(3.0)?, &function, &positions, &charges, true, &Serial)?;
/// assert!((outcome.sums().energy + split.pair(0.2).0).abs() < 1e-5);
/// let mut forces = [[0.0_f32; 3]; 2];
/// outcome.add_forces(1.0, &mut forces, &Serial)?;
/// # Ok::<(), kaiser_pme_core::Error>(())
/// ```
pub struct PairSum<T, S> {
    backend: Backend,
    routines: PairRoutines<T>,
    sizes: Sizes,
    corrects: bool,
    storage: S,
    list: Option<S>,
    most_skin: f64,
    kept: Option<Kept>,
}

impl<T: Precision, S: PairStorage> PairSum<T, S> {
    /// The length of the storage for so many charges and scaled pairs.
    pub fn storage_length(count: usize, scaled_pairs: usize) -> usize {
        let count = count.min(MAX_CHARGES);
        Sizes { count, owned: count, scaled_pairs, kinds: scaled_pairs, is_nonbonded: false }.words::<T>()
    }

    /// The same for a sum that also serves [`compute_nonbonded`](Self::compute_nonbonded).
    #[doc(hidden)]
    pub fn nonbonded_storage_length(count: usize, scaled: ScaledPairs<'_>) -> usize {
        sizes_for(count.min(MAX_CHARGES), scaled, true).words::<T>()
    }

    /// A sum that keeps no list, in storage of at least [`storage_length`](Self::storage_length).
    pub fn new(
        backend: Backend,
        count: usize,
        scaled: ScaledPairs<'_>,
        mut storage: S,
    ) -> Result<Self, Error> {
        Error::check_count("the number of positions", count, 0, MAX_CHARGES)?;
        scaled.check(count)?;
        let is_nonbonded = storage.len() >= Self::nonbonded_storage_length(count, scaled);
        let sizes = sizes_for(count, scaled, is_nonbonded);
        Error::check_length("the storage", sizes.words::<T>().max(storage.len()), storage.len())?;
        let mut arrays = sizes.arrays::<T>(&mut storage);
        scaled.file(&mut arrays);
        // Vectors read past the last anchor.
        arrays.anchors.iter_mut().for_each(|axis| axis[count..].fill(0.0));
        let (routines, corrects) = (T::pair_routines(backend), scaled.are_corrected);
        Ok(Self { backend, routines, sizes, corrects, storage, list: None, most_skin: 0.0, kept: None })
    }

    /// Keeps pairs in `list` from step to step, with a skin of up to `most_skin` times the range, which is at most 1.
    ///
    /// The skin follows the speed of the charges. A list of any length gives the same bits, and one of
    /// [`list_length`](super::PairSums::list_length) the least time.
    pub fn keep_list(&mut self, list: S, most_skin: f64) -> Result<(), Error> {
        self.most_skin = Error::check_range("the skin", most_skin, 0.0, 1.0)?;
        (self.list, self.kept) = (Some(list), None);
        Ok(())
    }

    /// Makes all atoms from index `owned` on *ghosts*, which another rank owns. It forgets the last search.
    ///
    /// An outcome then has results for the owned atoms alone. Its sums have half of each pair with a ghost, so those
    /// of all ranks add up to the whole. A scaled pair of two ghosts counts for nothing, and costs time.
    #[doc(hidden)]
    pub fn set_owned(&mut self, owned: usize) -> Result<(), Error> {
        self.sizes.owned = Error::check_count("the number of owned atoms", owned, 0, self.sizes.count)?;
        self.kept = None;
        Ok(())
    }

    /// Gives back the storage and the list.
    pub fn into_storage(self) -> (S, Option<S>) {
        (self.storage, self.list)
    }

    /// Computes the forces, and if `with_sums` also the potentials, the energy and the virial.
    ///
    /// Two charges at one point are an error, unless their pair has a share of zero or one of them is
    /// zero. The potential there then leaves out the infinite power.
    pub fn compute<'a, R: Real>(
        &mut self,
        cell: &Cell,
        function: &PairFunction<T>,
        positions: impl Into<Positions<'a, R>>,
        charges: impl Into<Charges<'a, R>>,
        with_sums: bool,
        workers: &dyn Workers,
    ) -> Result<PairOutcome<'_, T>, Error> {
        let weights = PairParameters::Weights(charges.into());
        self.compute_term(cell, function, positions.into(), weights, with_sums, workers)
    }

    /// The same for one of several terms, which share the list if their functions have the same range.
    ///
    /// With types, an atom's potential is twice its energy. Calls in a row on one frame count as one step in
    /// the choice of the skin.
    #[doc(hidden)]
    pub fn compute_term<R: Real>(
        &mut self,
        cell: &Cell,
        function: &PairFunction<T>,
        positions: Positions<'_, R>,
        parameters: PairParameters<'_, R>,
        with_sums: bool,
        workers: &dyn Workers,
    ) -> Result<PairOutcome<'_, T>, Error> {
        self.with_frame(
            (cell, positions),
            (function, with_sums),
            (parameters, None),
            workers,
            |sum, frame, filled| sum.sum(frame, filled, None),
        )
    }

    /// Computes Coulomb and Lennard-Jones together. The outcome's forces and virial are those of both.
    ///
    /// The nearest image of a scaled pair has its own parameters in place of the table's. Its share applies only to the
    /// product of its charges. Two atoms at one point are an error if any of their bare terms is not zero. In `f32`,
    /// so are two with a Lennard-Jones term that are closer than 1/256 of the range.
    ///
    /// If it is lent room for them, it finds each atom's energies and perhaps its virial, and with them the sums.
    #[doc(hidden)]
    pub fn compute_nonbonded<'o, R: Real>(
        &'o mut self,
        cell: &Cell,
        coulomb: &PairFunction<T>,
        positions: Positions<'_, R>,
        terms: NonbondedTerms<'_, R, T, S>,
        (with_sums, scratch): (bool, Option<AtomScratch<'o, T>>),
        workers: &dyn Workers,
    ) -> Result<PairOutcome<'o, T>, Error> {
        let NonbondedTerms { charges, coulomb_constant, types, lennard_jones, own, truncates_scaled } = terms;
        let by_atom = scratch.as_ref().map(|scratch| scratch.check(self.sizes.owned)).transpose()?.is_some();
        let table = lennard_jones.table();
        let terms = Terms { coulomb_constant, types, table, own, truncates_scaled, by_atom };
        terms.check(self.sizes.count, self.sizes.kinds, coulomb.range())?;
        if !self.sizes.is_nonbonded {
            return Err(Error::Unsupported { reason: "the storage has no room for nonbonded terms" });
        }
        if !coulomb.is_coulomb() {
            return Err(Error::Unsupported { reason: "the power of a Coulomb function must be 1" });
        }
        let parameters = (PairParameters::Weights(charges), Some(terms));
        self.with_frame(
            (cell, positions),
            (coulomb, with_sums || by_atom),
            parameters,
            workers,
            |sum, frame, filled| sum.sum(frame, filled, scratch),
        )
    }

    /// Computes the Coulomb pairs of atoms with widths or dipoles, in [scratch](MultipoleTerms::scratch_length) that it
    /// is lent. It takes no ghosts.
    ///
    /// The outcome's virial is Σ r ⊗ F + Σ μ ⊗ E, which is symmetric. Two atoms at one point are an error only if both are
    /// points. In `f32`, points with dipoles lie at one point if they are closer than 2e-5 of the range.
    #[doc(hidden)]
    pub fn compute_multipoles<'o>(
        &'o mut self,
        cell: &Cell,
        positions: Positions<'_, f64>,
        terms: MultipoleTerms<'_, T>,
        (with_sums, scratch): (bool, &'o mut [[T; 4]]),
        workers: &dyn Workers,
    ) -> Result<PairOutcome<'o, T>, Error> {
        Error::check_length("the owned atoms", self.sizes.count, self.sizes.owned)?;
        terms.check(self.sizes.count, scratch.len())?;
        let parameters = (PairParameters::Weights(terms.charges), None);
        let function = (&terms.function.outline, with_sums);
        self.with_frame((cell, positions), function, parameters, workers, |sum, frame, filled| {
            // If a task panics, the list may be half written. The next call must then search again.
            sum.kept = None;
            let (shapes, fields) = scratch.split_at_mut(sum.sizes.count);
            let mut arrays = Arrays { fields, ..sum.sizes.arrays::<T>(&mut sum.storage) };
            let multipoles =
                Some(terms.sorted((filled.units, filled.extremes), arrays.keys, shapes, frame.team));
            let passes = T::multipole_passes(sum.backend, terms.dipoles.is_some());
            let stages =
                Stages { frame, filled, passes, corrects: sum.corrects, nonbonded: None, multipoles };
            sum.kept = Some(stages.run(&mut arrays, sum.list.as_deref_mut().unwrap_or_default()));
            stages.outcome(arrays)
        })
    }

    /// Checks a call and fills the sites for it, and then lets `work` sum the pairs.
    fn with_frame<'o, R: Real>(
        &'o mut self,
        (cell, positions): (&Cell, Positions<'_, R>),
        (function, with_sums): (&PairFunction<T>, bool),
        (parameters, terms): (PairParameters<'_, R>, Option<Terms<'_, T>>),
        workers: &dyn Workers,
        work: impl FnOnce(&'o mut Self, &Frame<'_, T>, Filled) -> Result<PairOutcome<'o, T>, Error>,
    ) -> Result<PairOutcome<'o, T>, Error> {
        Error::check_length("the positions", self.sizes.count, positions.len())?;
        parameters.check_length(self.sizes.count)?;
        let check = || {
            positions.check(cell).and(parameters.check_values())?;
            terms.map_or(Ok(()), |terms| terms.check_types())
        };
        let reduced = cell.reduced();
        reduced.check_cutoff(function.range(), self.sizes.count)?;
        let (weights, table) = match parameters {
            PairParameters::Weights(weights) => (Some(weights), None),
            PairParameters::Types(types, table) => (None, Some((types, table))),
        };
        let input = &Input::new(positions, weights);
        let frame =
            Frame { cell: &reduced, function, table, terms, with_sums, input, team: Team::new(workers) };
        let filled = self.fill(&frame, &check)?;
        work(self, &frame, filled)
    }

    /// The state of the last search, if one is kept.
    #[doc(hidden)]
    pub fn history(&self) -> Option<PairHistory> {
        self.kept.map(|kept| kept.history)
    }

    /// The wrapped positions at the last search, in the caller's order. There are none if no search is kept.
    #[doc(hidden)]
    pub fn anchors(&self) -> impl ExactSizeIterator<Item = [f64; 3]> {
        let (anchors, slots) = self.sizes.anchors_and_slots::<T>(&self.storage);
        let slots = if self.kept.is_some() { slots } else { &[] };
        slots.iter().map(move |&slot| anchors.map(|axis| axis[slot as usize]))
    }

    /// Takes up another sum's [`history`](Self::history) and [`anchors`](Self::anchors). Call it after
    /// [`keep_list`](Self::keep_list), which forgets the last search.
    ///
    /// With the same count, scaled pairs and greatest skin, later calls give the same bits as that sum's.
    /// Anchors that are not finite are an error. If any lies outside the cell, the next call searches afresh.
    #[doc(hidden)]
    pub fn resume(
        &mut self,
        history: &PairHistory,
        anchors: &[[f64; 3]],
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        Error::check_length("the stored positions", self.sizes.count, anchors.len())?;
        for (index, &x) in anchors.as_flattened().iter().enumerate() {
            Error::check_range("a coordinate of the stored position", x, f64::MIN, f64::MAX)
                .map_err(|e| e.at(index / 3))?;
        }
        self.kept = None;
        let layout = Layout::new(history.cell, history.range, self.sizes);
        if layout.range == history.range && anchors.iter().all(|&anchor| layout.contains(anchor)) {
            let input = Input::new(Positions::from(anchors), None);
            let arrays = &mut self.sizes.arrays::<T>(&mut self.storage);
            Sorting { layout: &layout, input: &input, are_wrapped: true, owned: self.sizes.owned }.run(
                self.routines.sort,
                Team::new(workers),
                arrays,
            );
            self.kept = Some(Kept { history: *history, layout, is_listed: false });
        }
        Ok(())
    }

    /// Fills the sites. If the last search no longer covers the cutoff, it sorts the atoms for a new one first.
    fn fill(&mut self, frame: &Frame<'_, T>, check: &dyn Fn() -> Result<(), Error>) -> Result<Filled, Error> {
        let cutoff = frame.function.range();
        let (mut skin, mut charge_unit) = (0.5 * self.most_skin, 1.0);
        if let Some(mut kept @ Kept { history, layout, .. }) = self.kept {
            let strain = history.strain(frame.cell);
            charge_unit = history.charge_unit;
            let (units, extremes) = self.fill_sites(frame, &layout, strain, &mut charge_unit);
            if extremes.is_doubtful
                || frame.table.is_some_and(|(_, table)| extremes.charge >= table.types as f64)
            {
                check()?;
            }
            let movement = Movement::new(frame.cell, strain, &extremes);
            let is_nearest =
                self.sizes.scaled_pairs == 0 || history.skips_nearest_images(frame.cell, movement);
            if history.covers(cutoff, movement) && is_nearest {
                let fingerprint = movement.fingerprint;
                let age = history.age.saturating_add((fingerprint != history.fingerprint).into());
                kept.history = PairHistory { age, fingerprint, charge_unit, ..history };
                return Ok(Filled { kept, units, extremes, is_sorted_anew: false });
            }
            let drift = history.skin_used(movement) / (cutoff * f64::from(history.age));
            skin =
                skin::cheapest(drift, self.most_skin.min(history.most_skin(frame.cell, cutoff, is_nearest)));
        } else {
            check()?;
        }

        self.kept = None;
        let layout = Layout::new(*frame.cell, (1.0 + skin) * cutoff, self.sizes);
        let sorting =
            Sorting { layout: &layout, input: frame.input, are_wrapped: false, owned: self.sizes.owned };
        sorting.run(self.routines.sort, frame.team, &mut self.sizes.arrays::<T>(&mut self.storage));
        let (units, extremes) = self.fill_sites(frame, &layout, UNSTRAINED, &mut charge_unit);
        let history = PairHistory {
            cell: *frame.cell,
            range: layout.range,
            age: 1,
            fingerprint: Movement::new(frame.cell, UNSTRAINED, &extremes).fingerprint,
            longest_skipped: 0.0,
            charge_unit,
        };
        Ok(Filled { kept: Kept { history, layout, is_listed: false }, units, extremes, is_sorted_anew: true })
    }

    /// Tries `charge_unit` for the weights, and replaces it if they turn out far larger or smaller.
    fn fill_sites(
        &mut self,
        frame: &Frame<'_, T>,
        layout: &Layout,
        strain: [Triple; 3],
        charge_unit: &mut f64,
    ) -> (Units, Extremes) {
        // While a list holds, its pairs move apart by no more than its skin.
        let length = Units::length_for(
            (1.0 + 4.0 * MARGIN) * (2.0 * layout.range - frame.function.range()).max(layout.range),
        );
        let mut arrays = self.sizes.arrays::<T>(&mut self.storage);
        let mut fill = |charge| {
            let units = Units { length, charge };
            let filling = Filling {
                input: frame.input,
                types: frame.table.map(|(types, _)| types),
                nonbonded_types: frame.terms.map(|terms| (terms.types, terms.table.types)),
                cell: frame.cell,
                strain,
                units,
            };
            (units, filling.run(self.routines.fill, frame.team, &mut arrays))
        };
        if frame.table.is_some() {
            return fill(1.0);
        }
        let (units, extremes) = fill(*charge_unit);
        let best = Units::charge_for(extremes.charge);
        if !best.is_finite() || (1.0 / CHARGE_LEEWAY..=CHARGE_LEEWAY).contains(&(best / units.charge)) {
            return (units, extremes);
        }
        *charge_unit = best;
        fill(best)
    }

    fn sum<'o>(
        &'o mut self,
        frame: &Frame<'_, T>,
        filled: Filled,
        scratch: Option<AtomScratch<'o, T>>,
    ) -> Result<PairOutcome<'o, T>, Error> {
        // If a task panics, the list may be half written. The next call must then search again.
        self.kept = None;
        let (energies, virials) =
            scratch.map(|room| (room.energies, room.virials.unwrap_or_default())).unwrap_or_default();
        let mut arrays = Arrays { energies, virials, ..self.sizes.arrays::<T>(&mut self.storage) };
        let list = self.list.as_deref_mut().unwrap_or_default();
        let stages = |own_energy: f64| Stages {
            frame,
            filled,
            passes: self.routines.passes,
            multipoles: None,
            corrects: self.corrects,
            nonbonded: frame.terms.map(|terms| terms.in_units(filled.extremes.charge, own_energy)),
        };
        let mut last = stages(0.0);
        let mut kept = last.run(&mut arrays, list);
        // Going through all own parameters in advance would cost every call, and they seldom dwarf the other terms.
        if let Some(terms) =
            frame.terms.filter(|_| arrays.reports.iter().any(|report| report.refused_own != 0))
        {
            last = stages(terms.largest_own_energy()?);
            arrays.results.fill([T::zero(); 4]);
            kept = last.run(&mut arrays, list);
        }
        self.kept = Some(kept);
        last.outcome(arrays)
    }
}

fn sizes_for(count: usize, scaled: ScaledPairs<'_>, is_nonbonded: bool) -> Sizes {
    Sizes { count, owned: count, scaled_pairs: scaled.len(), kinds: scaled.kinds(), is_nonbonded }
}

impl<T, S> fmt::Debug for PairSum<T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PairSum").field("count", &self.sizes.count).finish_non_exhaustive()
    }
}
