//! The safe face of the pair kernel, and the rule by which its list holds.

use core::fmt;

use kaiser_pme_core::limits::MAX_CHARGES;
use kaiser_pme_core::{Cell, Charges, Error, Forces, NearestImage, Positions, Real, dot};

use super::evaluate::{Step, VIRIAL_ELEMENTS, stride};
use super::function::PairFunction;
use super::list::Pool;
use super::routines::{Job, PairRoutines};
use super::scaled::{Partners, ScaledPairs};
use super::search::Sorted;
use super::sites::{Extremes, Filling, Units};
use super::sort::Layout;
use super::storage::{PairStorage, Sizes};
use super::tasks::{Report, Tasks};
use super::types::{TypeTable, UNIT};
use super::{MARGIN, Triple, skin};
use crate::backend::Backend;
use crate::dispatch::Precision;
use crate::gather::Gathered;
use crate::locate::Input;
use crate::threads::{Disjoint, Team, Workers, part};

/// Charges may grow or shrink by this factor before they get another unit.
const CHARGE_LEEWAY: f64 = 256.0;
const UNSTRAINED: [Triple; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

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
    charge_unit: f64,
    kept: Option<Kept>,
}

/// What is known of the last search.
#[derive(Clone, Copy)]
struct Kept {
    layout: Layout,
    /// The steps that it has served.
    age: u32,
    longest_skipped: f64,
}

/// The totals of a pair sum.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PairSums {
    /// Zero unless sums were asked for.
    pub energy: f64,
    /// Σ r ⊗ F, likewise.
    pub virial: [[f64; 3]; 3],
    /// Whether this step searched.
    pub searched: bool,
    /// How far the last search reached.
    pub search_range: f64,
    /// The pairs that it found.
    pub pairs: u64,
    /// The length of a list that keeps them all.
    pub list_length: u64,
}

/// A finished sum, which the caller's arrays have not yet seen.
pub struct PairOutcome<'a, T> {
    sums: PairSums,
    slots: &'a [u32],
    results: &'a [T],
    force_unit: f64,
    potential_unit: Option<f64>,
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
        Ok(Self {
            routines,
            sizes,
            corrects,
            storage,
            list: None,
            most_skin: 0.0,
            charge_unit: 1.0,
            kept: None,
        })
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
        self.compute_by_type(cell, (function, None), positions.into(), charges.into(), with_sums, workers)
    }

    /// The same, where a table may give the coefficient of each pair, and the charges are then its labels.
    /// An atom's potential is then twice its energy.
    #[doc(hidden)]
    pub fn compute_by_type<R: Real>(
        &mut self,
        cell: &Cell,
        (function, table): (&PairFunction<T>, Option<TypeTable<'_>>),
        positions: Positions<'_, R>,
        charges: Charges<'_, R>,
        with_sums: bool,
        workers: &dyn Workers,
    ) -> Result<PairOutcome<'_, T>, Error> {
        Error::check_length("the positions", self.sizes.count, positions.len())?;
        Error::check_length("the charges", self.sizes.count, charges.len())?;
        let check = || positions.check(cell).and(charges.check());
        let reduced = cell.reduced();
        reduced.check_cutoff(function.range(), self.sizes.count)?;
        let frame = Frame {
            cell: &reduced,
            function,
            table,
            input: &Input::new(positions, Some(charges)),
            team: Team::new(workers),
        };
        let filled = self.fill(&frame, &check)?;
        self.sum(&frame, filled, with_sums)
    }

    /// Fills the sites, after a sort if the last one no longer serves.
    fn fill(&mut self, frame: &Frame<'_, T>, check: &dyn Fn() -> Result<(), Error>) -> Result<Filled, Error> {
        let cutoff = frame.function.range();
        let mut skin = 0.5 * self.most_skin;
        if let Some(Kept { layout, age, longest_skipped }) = self.kept {
            let strain = strain(&layout.grid.cell, frame.cell);
            let (units, extremes) = self.fill_sites(frame, &layout, strain);
            if extremes.is_doubtful {
                check()?;
            }
            // No distance has changed by more than this share, and this length.
            let change = (0..3).map(|row| [0, 1, 2].map(|k| strain[row][k] - UNSTRAINED[row][k]));
            let (share, length) =
                (libm::sqrt(change.map(|row| dot(row, row)).sum()), 2.0 * libm::sqrt(extremes.drift));
            let wear = share * layout.range + length;
            // An image that was left out must still be the nearest of its pair.
            let longest = libm::sqrt(longest_skipped) * (1.0 + share) + length;
            let is_nearest = self.sizes.partners == 0 || longest < 0.5 * frame.cell.least_height();
            if cutoff + wear <= layout.range && is_nearest {
                return Ok(Filled { layout, units, extremes, age: age.saturating_add(1) });
            }
            skin = skin::cheapest(
                wear / (cutoff * f64::from(age)),
                if is_nearest { self.most_skin } else { 0.0 },
            );
        } else {
            check()?;
        }

        self.kept = None;
        let layout = Layout::new(*frame.cell, (1.0 + skin) * cutoff, self.sizes.count);
        layout.sort(frame.team, frame.input, &mut self.sizes.arrays::<T>(&mut self.storage));
        let (units, extremes) = self.fill_sites(frame, &layout, UNSTRAINED);
        Ok(Filled { layout, units, extremes, age: 1 })
    }

    fn fill_sites(
        &mut self,
        frame: &Frame<'_, T>,
        layout: &Layout,
        strain: [Triple; 3],
    ) -> (Units, Extremes) {
        // While a list holds, its pairs move apart by no more than its skin.
        let length = Units::length_for(
            (1.0 + 4.0 * MARGIN) * (2.0 * layout.range - frame.function.range()).max(layout.range),
        );
        let mut arrays = self.sizes.arrays::<T>(&mut self.storage);
        let mut fill = |charge| {
            let units = Units { length, charge };
            let filling = Filling { input: frame.input, cell: frame.cell, strain, units };
            (units, filling.run(self.routines.fill, frame.team, &mut arrays))
        };
        let (units, extremes) = fill(self.charge_unit);
        let best = Units::charge_for(extremes.charge);
        if !best.is_finite() || (1.0 / CHARGE_LEEWAY..=CHARGE_LEEWAY).contains(&(best / units.charge)) {
            return (units, extremes);
        }
        self.charge_unit = best;
        fill(best)
    }

    fn sum(
        &mut self,
        frame: &Frame<'_, T>,
        filled: Filled,
        with_sums: bool,
    ) -> Result<PairOutcome<'_, T>, Error> {
        let (Frame { cell, function, table, input, team }, Filled { layout, units, extremes, age }) =
            (*frame, filled);
        // Should the pool panic, no list is left half made.
        self.kept = None;
        let (count, arrays) = (self.sizes.count, self.sizes.arrays::<T>(&mut self.storage));
        let resolution = if size_of::<T>() == size_of::<f32>() { 2.0 * units.length } else { 0.0 };
        let same_point = (cell.coincidence(extremes.coordinate).max(resolution) / function.range())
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
        });
        let anchors = arrays.anchors.each_ref().map(|axis| &**axis);
        let sorted = Sorted {
            layout: &layout,
            keys: arrays.keys,
            anchors,
            partners: partners.as_ref(),
            stride: stride::<T>(),
        };
        let pool = Pool::new(self.list.as_deref_mut().unwrap_or_default());
        let job = Job { step: &step, sorted: &sorted, pool: &pool, is_fresh: age == 1 };

        let (tasks, routines) = (Tasks::new(&layout, count), self.routines);
        arrays.reports.iter_mut().for_each(|report| (report.sums, report.coincident) = Default::default());
        let results = Disjoint::new(arrays.results);
        for colour in tasks.colours() {
            team.each_chunk(&mut arrays.reports[colour.clone()], 1, |report, rank| {
                // SAFETY: the routines were made with proof of their instructions. Blocks of one colour are out of
                // each other's reach. The storage is as the last fresh job left it, since `kept` was there.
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
        self.kept = Some(Kept { layout, age, longest_skipped });
        let (own, other) =
            table.map_or((units.charge, units.charge), |table| (1.0 / UNIT, table.largest / UNIT));
        let potential_unit = other * function.potential_unit();
        let force_unit = own * potential_unit * step.square_scale() / units.length;
        let (energy, virial) = totals(arrays.reports)?;
        let sums = PairSums {
            energy: own * potential_unit * energy,
            virial: virial.map(|row| row.map(|element| force_unit * units.length * element)),
            searched: age == 1,
            search_range: layout.range,
            pairs: searches.iter().map(|report| report.pairs).sum(),
            list_length: searches.iter().map(|report| report.words).sum::<u64>().div_ceil(4),
        };
        let (slots, results) = (arrays.slots, arrays.results.as_flattened());
        Ok(PairOutcome {
            sums,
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
    /// Reduced.
    cell: &'a Cell,
    function: &'a PairFunction<T>,
    table: Option<TypeTable<'a>>,
    input: &'a Input<'a>,
    team: Team<'a>,
}

struct Filled {
    layout: Layout,
    units: Units,
    extremes: Extremes,
    /// The steps that the sort has served, with this one.
    age: u32,
}

/// The rows that carry a position from one cell to the same place in another.
fn strain(from: &Cell, to: &Cell) -> [Triple; 3] {
    if from == to { UNSTRAINED } else { UNSTRAINED.map(|axis| to.cartesian(from.fractional(axis))) }
}

fn totals(reports: &[Report]) -> Result<(f64, [Triple; 3]), Error> {
    let (mut energy, mut virial) = (0.0, [[0.0; 3]; 3]);
    for &Report { sums, coincident: [a, b], .. } in reports {
        if a != b {
            return Err(Error::CoincidentCharges { first: a.min(b) as usize, second: a.max(b) as usize });
        }
        energy += sums[0];
        for (sum, [a, b]) in sums[1..].iter().zip(VIRIAL_ELEMENTS) {
            virial[a][b] += sum;
            virial[b][a] = virial[a][b];
        }
    }
    Ok((energy, virial))
}

impl<T: Real> PairOutcome<'_, T> {
    /// The energy, the virial, and what the search found.
    pub fn sums(&self) -> PairSums {
        self.sums
    }

    /// Adds `factor` times the force on each charge.
    pub fn add_forces<'a, R: Real>(
        &self,
        factor: f64,
        forces: impl Into<Forces<'a, R>>,
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        let forces = forces.into();
        Error::check_length("the forces", self.slots.len(), forces.len())?;
        self.gathered(0).add_forces(Team::new(workers), R::narrow(factor * self.force_unit), forces);
        Ok(())
    }

    /// Adds `factor` times the potential at each charge.
    pub fn add_potentials<R: Real>(
        &self,
        factor: f64,
        potentials: &mut [R],
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        let unit = self
            .potential_unit
            .ok_or(Error::OutOfOrder { called: "add_potentials", needs: "compute with sums" })?;
        Error::check_length("the potentials", self.slots.len(), potentials.len())?;
        self.gathered(3).add_values(Team::new(workers), R::narrow(factor * unit), potentials);
        Ok(())
    }

    fn gathered(&self, field: usize) -> Gathered<'_, T, 4> {
        Gathered { count: self.slots.len(), slots: Some(self.slots), results: &self.results[field..] }
    }
}

impl<T, S> fmt::Debug for PairSum<T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PairSum").field("count", &self.sizes.count).finish_non_exhaustive()
    }
}

impl<T> fmt::Debug for PairOutcome<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PairOutcome").field("sums", &self.sums).finish_non_exhaustive()
    }
}
