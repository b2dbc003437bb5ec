//! The safe interface of the pair kernel: the checks, the choice of when to search, and the order of the stages.

use core::fmt;

use kaiser_pme_core::limits::MAX_CHARGES;
use kaiser_pme_core::{Cell, Charges, Error, NearestImage, Positions, Real};

use super::evaluate::Step;
use super::function::PairFunction;
use super::history::{Movement, PairHistory, UNSTRAINED};
use super::list::Pool;
use super::outcome::{PairOutcome, PairSums};
use super::routines::{Job, PairRoutines};
use super::scaled::{Partners, ScaledPairs};
use super::sites::{Extremes, Filling, Units};
use super::sort::{Layout, Sorted};
use super::storage::{PairStorage, Sizes};
use super::tasks::{Report, Tasks};
use super::types::{PairParameters, TypeTable, UNIT};
use super::{MARGIN, Triple, skin};
use crate::backend::Backend;
use crate::dispatch::Precision;
use crate::locate::Input;
use crate::threads::{Disjoint, Team, Workers, part};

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
    routines: PairRoutines<T>,
    sizes: Sizes,
    corrects: bool,
    storage: S,
    list: Option<S>,
    most_skin: f64,
    kept: Option<Kept>,
}

/// What is known of the last search.
#[derive(Clone, Copy)]
struct Kept {
    history: PairHistory,
    layout: Layout,
    /// Whether the list and the tasks' reports are from this search. After `resume` they are not yet.
    is_listed: bool,
}

impl<T: Precision, S: PairStorage> PairSum<T, S> {
    /// The length of the storage for so many charges and scaled pairs.
    pub fn storage_length(count: usize, scaled_pairs: usize) -> usize {
        Sizes { count: count.min(MAX_CHARGES), partners: scaled_pairs.saturating_mul(2) }.words::<T>()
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
        let sizes = Sizes { count, partners: 2 * scaled.pairs.len() };
        Error::check_length("the storage", sizes.words::<T>().max(storage.len()), storage.len())?;
        let mut arrays = sizes.arrays::<T>(&mut storage);
        scaled.file(&mut arrays);
        // Vectors read past the last anchor.
        arrays.anchors.iter_mut().for_each(|axis| axis[count..].fill(0.0));
        let (routines, corrects) = (T::pair_routines(backend), scaled.are_corrected);
        Ok(Self { routines, sizes, corrects, storage, list: None, most_skin: 0.0, kept: None })
    }

    /// Keeps pairs in `list` from step to step, with a skin of up to `most_skin` times the range, which is at most 1.
    ///
    /// The skin follows the speed of the charges. A list of any length gives the same bits, and one of
    /// [`PairSums::list_length`] the least time.
    pub fn keep_list(&mut self, list: S, most_skin: f64) -> Result<(), Error> {
        self.most_skin = Error::check_range("the skin", most_skin, 0.0, 1.0)?;
        (self.list, self.kept) = (Some(list), None);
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
        Error::check_length("the positions", self.sizes.count, positions.len())?;
        parameters.check_length(self.sizes.count)?;
        let check = || positions.check(cell).and(parameters.check_values());
        let reduced = cell.reduced();
        reduced.check_cutoff(function.range(), self.sizes.count)?;
        let (weights, types, table) = match parameters {
            PairParameters::Weights(weights) => (Some(weights), None, None),
            PairParameters::Types(types, table) => (None, Some(types), Some(table)),
        };
        let input = &Input::new(positions, weights);
        let frame = Frame { cell: &reduced, function, types, table, input, team: Team::new(workers) };
        let filled = self.fill(&frame, &check)?;
        self.sum(&frame, filled, with_sums)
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
        let layout = Layout::new(history.cell, history.range, self.sizes.count);
        if layout.range == history.range && anchors.iter().all(|&anchor| layout.contains(anchor)) {
            let input = Input::new(Positions::from(anchors), None);
            // Wrapping again could move an anchor on a face of the cell to the opposite face.
            let arrays = &mut self.sizes.arrays::<T>(&mut self.storage);
            layout.sort(Team::new(workers), |index| input.position(index), arrays);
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
            if extremes.is_doubtful || frame.table.is_some_and(|table| extremes.charge >= table.types as f64)
            {
                check()?;
            }
            let movement = Movement::new(frame.cell, strain, &extremes);
            let is_nearest = self.sizes.partners == 0 || history.skips_nearest_images(frame.cell, movement);
            if history.covers(cutoff, movement) && is_nearest {
                let fingerprint = movement.fingerprint;
                let age = history.age.saturating_add((fingerprint != history.fingerprint).into());
                kept.history = PairHistory { age, fingerprint, charge_unit, ..history };
                return Ok(Filled { kept, units, extremes, is_sorted_anew: false });
            }
            skin = skin::cheapest(
                history.skin_used(movement) / (cutoff * f64::from(history.age)),
                if is_nearest { self.most_skin } else { 0.0 },
            );
        } else {
            check()?;
        }

        self.kept = None;
        let layout = Layout::new(*frame.cell, (1.0 + skin) * cutoff, self.sizes.count);
        layout.sort(
            frame.team,
            |index| layout.grid.wrap(frame.input.position(index)),
            &mut self.sizes.arrays::<T>(&mut self.storage),
        );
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
            let filling = Filling { input: frame.input, types: frame.types, cell: frame.cell, strain, units };
            (units, filling.run(self.routines.fill, frame.team, &mut arrays))
        };
        if frame.types.is_some() {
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

    fn sum(
        &mut self,
        frame: &Frame<'_, T>,
        filled: Filled,
        with_sums: bool,
    ) -> Result<PairOutcome<'_, T>, Error> {
        let Frame { cell, function, table, input, team, .. } = *frame;
        let Filled { kept: Kept { history, layout, is_listed }, units, extremes, is_sorted_anew } = filled;
        // If a task panics, the list may be half written. The next call must then search again.
        self.kept = None;
        let (count, arrays) = (self.sizes.count, self.sizes.arrays::<T>(&mut self.storage));
        let resolution = if size_of::<T>() == size_of::<f32>() { units.length } else { 0.0 };
        let same_point = (cell.coincidence(extremes.coordinate).max(2.0 * resolution) / function.range())
            .max(function.closest());
        let same_point = T::narrow((same_point * same_point).min(1.0));
        let step = Step {
            function,
            table,
            with_sums,
            cell,
            units,
            same_point,
            keys: arrays.keys,
            sites: arrays.sites,
        };
        let partners = (self.sizes.partners > 0).then(|| Partners {
            firsts: arrays.first_partners,
            indices: arrays.partners,
            shares: arrays.shares,
            slots: arrays.slots,
            input,
            nearest: NearestImage::new(cell),
            is_sorted_anew,
            surely_nearest: (0.5 * history.cell.least_height()) * (0.5 * history.cell.least_height()),
        });
        let anchors = arrays.anchors.each_ref().map(|axis| &**axis);
        let sorted = Sorted { layout: &layout, keys: arrays.keys, anchors };
        let pool = Pool::new(self.list.as_deref_mut().unwrap_or_default());
        let job = Job {
            step: &step,
            sorted: &sorted,
            partners: partners.as_ref(),
            pool: &pool,
            is_fresh: !is_listed,
        };

        let (tasks, routines) = (Tasks::new(layout.grid.columns, layout.reach, count), self.routines);
        arrays.reports.iter_mut().for_each(Report::start_step);
        debug_assert!(arrays.sites.len() >= count && arrays.results.len() >= count);
        let results = Disjoint::new(arrays.results);
        for colour in tasks.colours() {
            team.each_chunk(&mut arrays.reports[colour.clone()], 1, |report, rank| {
                // SAFETY: the routines were made with proof of their instructions. Blocks of one colour are out of
                // each other's reach. The storage is as the last fresh job left it, since `is_listed` says so.
                unsafe {
                    (routines.task)(&job, tasks.block(colour.start + rank), results.start(), &mut report[0])
                }
            });
        }
        if let Some(partners) = partners.as_ref().filter(|_| self.corrects) {
            let shares = arrays.reports.len();
            team.each_chunk(arrays.reports, 1, |report, share| {
                let own = part(count, shares, share);
                // SAFETY: each share has its own slots.
                (routines.correct)(partners, &step, own.start, unsafe { results.part(own) }, &mut report[0]);
            });
        }

        let searches = &arrays.reports[..tasks.len()];
        let longest_skipped = searches.iter().map(|report| report.longest_skipped).fold(0.0, f64::max);
        let history = PairHistory { longest_skipped, ..history };
        self.kept = Some(Kept { history, layout, is_listed: true });
        let least_square = arrays.reports.iter().map(|report| report.least_square).fold(1.0, f64::min);
        let (own, other) =
            table.map_or((units.charge, units.charge), |table| (1.0 / UNIT, table.largest / UNIT));
        let potential_unit = other * function.potential_unit();
        let force_unit = own * potential_unit * step.square_scale() / units.length;
        let (energy, virial) = Report::totals(arrays.reports)?;
        let sums = PairSums {
            energy: own * potential_unit * energy,
            virial: virial.map(|row| row.map(|element| force_unit * units.length * element)),
            searched: is_sorted_anew,
            search_range: layout.range,
            pairs: searches.iter().map(|report| report.pairs).sum(),
            list_length: searches.iter().map(|report| report.words).sum::<u64>().div_ceil(4),
        };
        let (slots, results) = (arrays.slots, arrays.results.as_flattened());
        Ok(PairOutcome {
            sums,
            closest: libm::sqrt(least_square) * function.range(),
            resolution,
            slots,
            results,
            force_unit,
            potential_unit: with_sums.then_some(potential_unit),
        })
    }
}

/// One call's arguments.
#[derive(Clone, Copy)]
struct Frame<'a, T> {
    /// The reduced cell.
    cell: &'a Cell,
    function: &'a PairFunction<T>,
    types: Option<&'a [u32]>,
    table: Option<TypeTable<'a>>,
    input: &'a Input<'a>,
    team: Team<'a>,
}

struct Filled {
    /// The search that serves this frame, which may be yet to run.
    kept: Kept,
    units: Units,
    extremes: Extremes,
    /// Whether the anchors are this frame's own positions.
    is_sorted_anew: bool,
}

impl<T, S> fmt::Debug for PairSum<T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PairSum").field("count", &self.sizes.count).finish_non_exhaustive()
    }
}
