//! The stages of one call that follow the filling of the sites, and the sums that they leave.

use core::ptr::null_mut;

use bytemuck::Pod;
use kaiser_pme_core::{Cell, Error, NearestImage, Real};

use super::function::PairFunction;
use super::history::PairHistory;
use super::list::Pool;
use super::multipoles::Multipoles;
use super::nonbonded::{Nonbonded, Terms};
use super::order::{Layout, Sorted};
use super::outcome::{AtomEnergies, PairOutcome, PairSums};
use super::powers::Form;
use super::routines::{Job, PairPasses};
use super::scaled::{LISTED, Partners};
use super::sites::{Extremes, Units};
use super::step::{Outputs, OwnOutputs, Step};
use super::storage::Arrays;
use super::tasks::{Report, Tasks};
use super::types::{TypeTable, UNIT};
use crate::locate::Input;
use crate::threads::{Disjoint, Team, part};

/// One call's arguments.
#[derive(Clone, Copy)]
pub(super) struct Frame<'a, T> {
    /// The reduced cell.
    pub(super) cell: &'a Cell,
    pub(super) function: &'a PairFunction<T>,
    /// Types that take the place of the charges, and their table.
    pub(super) table: Option<(&'a [u32], TypeTable<'a>)>,
    pub(super) terms: Option<Terms<'a, T>>,
    pub(super) with_sums: bool,
    pub(super) input: &'a Input<'a>,
    pub(super) team: Team<'a>,
}

/// What is known of the last search.
#[derive(Clone, Copy)]
pub(super) struct Kept {
    pub(super) history: PairHistory,
    pub(super) layout: Layout,
    /// Whether the list and the tasks' reports are from this search. After `resume` they are not yet.
    pub(super) is_listed: bool,
}

/// What the filling of the sites has decided.
#[derive(Clone, Copy)]
pub(super) struct Filled {
    /// The search that serves this frame, which may be yet to run.
    pub(super) kept: Kept,
    pub(super) units: Units,
    pub(super) extremes: Extremes,
    /// Whether the anchors are this frame's own positions.
    pub(super) is_sorted_anew: bool,
}

pub(super) struct Stages<'a, T> {
    pub(super) frame: &'a Frame<'a, T>,
    pub(super) filled: Filled,
    pub(super) passes: PairPasses<T>,
    /// Whether scaled pairs are corrected, and not just left out.
    pub(super) corrects: bool,
    pub(super) nonbonded: Option<Nonbonded<'a, T>>,
    pub(super) multipoles: Option<Multipoles<'a, T>>,
}

impl<T: Real + Pod> Stages<'_, T> {
    /// Adds all pairs to the results, which were cleared, and returns what is known of the search after that.
    pub(super) fn run(&self, arrays: &mut Arrays<'_, T>, list: &mut [u128]) -> Kept {
        let Frame { cell, function, table, with_sums, input, team, .. } = *self.frame;
        let Filled { kept: Kept { history, layout, is_listed }, units, extremes, is_sorted_anew } =
            self.filled;
        let (count, owned) = (arrays.keys.len(), arrays.owned);
        let same_point = (cell.coincidence(extremes.coordinate).max(2.0 * self.resolution())
            / function.range())
        .max(self.multipoles.map_or(function.closest(), |multipoles| multipoles.closest()));
        let step = Step {
            function,
            weight: T::narrow(
                self.nonbonded.map_or(1.0, |nonbonded| self.function_units().1 / nonbonded.unit),
            ),
            table: table.map(|(_, table)| table),
            nonbonded: self.nonbonded.map(|nonbonded| (nonbonded, Form::of(&nonbonded))),
            multipoles: self.multipoles,
            with_sums,
            cell,
            units,
            square_scale: self.square_scale(),
            same_point: T::narrow((same_point * same_point).min(1.0)),
            keys: arrays.keys,
            owned,
            sites: arrays.sites,
            types: arrays.types,
            shares: arrays.shares,
        };
        let half_height = 0.5 * history.cell.least_height();
        let partners = (!arrays.partners.is_empty()).then(|| Partners {
            firsts: arrays.first_partners,
            entries: arrays.partners,
            slots: arrays.slots,
            input,
            nearest: NearestImage::new(cell),
            is_sorted_anew,
            surely_nearest: half_height * half_height,
        });
        if !is_listed {
            arrays.kinds.iter_mut().for_each(|kind| *kind &= !LISTED);
        }
        let lengths = [arrays.energies.len(), arrays.virials.len(), arrays.fields.len()];
        let [by_atom, with_virials, with_fields] = lengths.map(|length| length > 0);
        debug_assert!(lengths.iter().all(|&length| length == 0 || length == owned));
        arrays.energies.fill([T::zero(); 2]);
        arrays.virials.fill([T::zero(); 6]);
        arrays.fields.fill([T::zero(); 4]);
        let anchors = arrays.anchors.each_ref().map(|axis| &**axis);
        let steps = arrays.steps.each_ref().map(|axis| &**axis);
        let job = Job {
            step: &step,
            sorted: &Sorted { layout: &layout, keys: arrays.keys, owned, anchors, steps },
            partners: partners.as_ref(),
            kinds: self.corrects.then_some(Disjoint::new(arrays.kinds)),
            pool: &Pool::new(list),
            is_fresh: !is_listed,
        };

        let (tasks, passes) = (self.tasks(count), self.passes);
        arrays.reports.iter_mut().for_each(Report::start_step);
        debug_assert!(arrays.sites.len() >= count && arrays.results.len() >= count);
        let (results, energies) = (Disjoint::new(arrays.results), Disjoint::new(arrays.energies));
        let (virials, fields) = (Disjoint::new(arrays.virials), Disjoint::new(arrays.fields));
        for colour in tasks.colours() {
            team.each_chunk(&mut arrays.reports[colour.clone()], 1, |report, rank| {
                let outputs = Outputs {
                    results: results.start(),
                    energies: if by_atom { energies.start() } else { null_mut() },
                    virials: if with_virials { virials.start() } else { null_mut() },
                    fields: if with_fields { fields.start() } else { null_mut() },
                };
                // SAFETY: the routines were made with proof of their instructions. Blocks of one colour are out of
                // each other's reach. The storage is as the last fresh job left it, since `is_listed` says so. The
                // types were checked as they were filled in, and multipoles come with their own passes and arrays.
                unsafe { (passes.task)(&job, tasks.block(colour.start + rank), outputs, &mut report[0]) }
            });
        }

        if !is_listed {
            let found: u64 = arrays.reports[..tasks.len()].iter().map(|report| report.scaled).sum();
            let is_any_unlisted = self.corrects && found < arrays.kinds.len() as u64;
            arrays.reports.iter_mut().for_each(|report| report.unlisted = is_any_unlisted.into());
        }
        if let Some(partners) = partners.filter(|_| arrays.reports.iter().any(|report| report.unlisted > 0)) {
            let (shares, kinds) = (arrays.reports.len(), &*arrays.kinds);
            team.each_chunk(arrays.reports, 1, |report, share| {
                let own = part(owned, shares, share);
                let [for_energies, for_virials, for_fields] = [by_atom, with_virials, with_fields]
                    .map(|is_wanted| if is_wanted { own.clone() } else { 0..0 });
                if report[0].unlisted > 0 {
                    // SAFETY: each share has its own slots.
                    let outputs = unsafe {
                        OwnOutputs {
                            results: results.part(own.clone()),
                            energies: energies.part(for_energies),
                            virials: virials.part(for_virials),
                            fields: fields.part(for_fields),
                        }
                    };
                    (passes.correct)(&partners, &step, kinds, own.start, outputs, &mut report[0]);
                }
            });
        }
        let searches = arrays.reports[..tasks.len()].iter();
        let longest_skipped = searches.map(|report| report.longest_skipped).fold(0.0, f64::max);
        Kept { history: PairHistory { longest_skipped, ..history }, layout, is_listed: true }
    }

    /// The sums of a run in the caller's units, and the arrays that hold its other results.
    pub(super) fn outcome<'o>(&self, arrays: Arrays<'o, T>) -> Result<PairOutcome<'o, T>, Error> {
        let (energy, mut virial) = Report::totals(arrays.reports)?;
        if let Some(multipoles) = self.multipoles.filter(|_| self.frame.with_sums) {
            multipoles.complete_virial(arrays.fields, &mut virial);
        }
        let (potential_unit, energy_unit) = self.function_units();
        let unit = self.nonbonded.map_or(energy_unit, |nonbonded| nonbonded.unit);
        // Multipoles have their separations in units of the range, and not in those of the sites.
        let range = self.frame.function.range();
        let (length, square_scale) = if self.multipoles.is_some() {
            (range, 1.0)
        } else {
            (self.filled.units.length, self.square_scale())
        };
        let force_unit = unit * square_scale / length;
        let [own_energy, lennard_jones, trace] =
            [0, 1, 2].map(|k| unit * arrays.reports.iter().map(|report| report.power_sums[k]).sum::<f64>());
        let searches = &arrays.reports[..self.tasks(arrays.keys.len()).len()];
        let sums = PairSums {
            energy: energy_unit * energy + own_energy,
            virial: virial.map(|row| row.map(|element| force_unit * length * element)),
            searched: self.filled.is_sorted_anew,
            search_range: self.filled.kept.layout.range,
            pairs: searches.iter().map(|report| report.pairs).sum(),
            list_length: searches.iter().map(|report| report.words).sum::<u64>().div_ceil(4),
        };
        let least_square = arrays.reports.iter().map(|report| report.least_square).fold(1.0, f64::min);
        let (sites, energies) = (&*arrays.sites, &*arrays.energies);
        let by_atom = self.nonbonded.is_some_and(|nonbonded| nonbonded.by_atom);
        Ok(PairOutcome {
            sums,
            lennard_jones: [lennard_jones, trace],
            closest: libm::sqrt(least_square) * range,
            widening: unit * arrays.reports.iter().map(|report| report.widening).sum::<f64>(),
            fields: (arrays.fields.as_flattened(), potential_unit / range),
            resolution: self.resolution(),
            slots: &arrays.slots[..arrays.owned],
            results: arrays.results.as_flattened(),
            force_unit,
            potential_unit: self.frame.with_sums.then_some(potential_unit),
            energies: by_atom.then_some(AtomEnergies { sites, energies, units: [energy_unit, unit] }),
            virials: (arrays.virials, force_unit * length),
        })
    }

    fn tasks(&self, count: usize) -> Tasks {
        let layout = &self.filled.kept.layout;
        Tasks::new(layout.grid.columns, layout.reach, count)
    }

    fn resolution(&self) -> f64 {
        if size_of::<T>() == size_of::<f32>() { self.filled.units.length } else { 0.0 }
    }

    fn square_scale(&self) -> f64 {
        let ratio = self.filled.units.length / self.frame.function.range();
        ratio * ratio
    }

    /// The units of the pair function's potentials and energies.
    fn function_units(&self) -> (f64, f64) {
        let Frame { function, table, terms, .. } = self.frame;
        let charge = self.multipoles.map_or(self.filled.units.charge, |multipoles| multipoles.charge);
        let (own, other) = table.map_or((charge, charge), |(_, table)| (1.0 / UNIT, table.largest / UNIT));
        let potential = other * function.potential_unit() * terms.map_or(1.0, |terms| terms.coulomb_constant);
        (potential, own * potential)
    }
}
