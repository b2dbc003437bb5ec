//! The reciprocal part of a split, summed mode by mode without a mesh.

use std::f64::consts::PI;

use kaiser_pme_kernels::{MODE_BLOCK, ModeBlock, ModeDipoles, ModeRow, ModeSums, Phases};

use super::Contribution;
use super::system::System;
use super::triple::{Triple, add, dot, scale};
use crate::open::OpenKernel;
use crate::sharing::{MOST_TASKS, share};
use crate::{
    Backend, Cell, ChargeTotals, Error, Periodicity, Positions, Real, Split, Sums, Workers, allocation,
};

/// Modes whose multiplier is below this are left out.
const NEGLIGIBLE: f64 = 1e-16;
/// Limits that keep the modes, and the phases of one block, to about a gigabyte.
const MAX_MODES: f64 = (1 << 25) as f64;
const MAX_FREQUENCY: f64 = (1 << 17) as f64;
/// The least work for a thread, in modes times charges. It takes some tens of microseconds.
const LEAST_TASK: usize = 1 << 15;
/// Each thread computes its own table of phases. That pays only if it has at least this many modes for each phase.
const MODES_PER_PHASE: usize = 8;

/// The converged reciprocal part of one split, with the self and background terms.
#[derive(Clone)]
pub(crate) struct ModeSum {
    backend: Backend,
    split: Split,
    periodicity: Periodicity,
    /// The reduced cell.
    cell: Cell,
    highest: [i32; 3],
    /// One of each pair of modes m and −m within reach.
    rows: Vec<ModeRow>,
    /// For each pair of modes, its energy divided by the squared structure factor, and for each axis twice the
    /// derivative of that in m² along the axis.
    influence: Vec<[f64; 4]>,
    /// That of the mode 0, for a net charge of 1.
    zero_mode: Contribution,
    amplitudes: Vec<[f64; 2]>,
    /// Scratch for each thread.
    phases: Vec<Phases>,
    /// The potential of the last solve's background.
    background: f64,
    /// The field and then the potential at each charge of the last solve, or at each point of a later probe.
    pub(crate) fields: Vec<[f64; 4]>,
    /// The force on each dipole of the last solve, if it had any.
    pub(crate) dipole_forces: Vec<Triple>,
}

impl ModeSum {
    pub(crate) fn new(backend: Backend, cell: &Cell, split: Split) -> Result<Self, Error> {
        Self::with_periodicity(backend, Periodicity::ALL, cell, split)
    }

    pub(crate) fn with_periodicity(
        backend: Backend,
        periodicity: Periodicity,
        cell: &Cell,
        split: Split,
    ) -> Result<Self, Error> {
        let (rows, influence, zero_mode, amplitudes, phases, fields, dipole_forces) = Default::default();
        let mut sum = Self {
            backend,
            split,
            periodicity,
            zero_mode,
            cell: *cell,
            highest: [0; 3],
            rows,
            influence,
            amplitudes,
            phases,
            background: 0.0,
            fields,
            dipole_forces,
        };
        sum.set_cell(cell)?;
        Ok(sum)
    }

    /// The approximate number of pairs of modes in a reduced cell. It is an error if they are too many to sum.
    pub(crate) fn count(cell: &Cell, split: &Split) -> Result<f64, Error> {
        let highest = cell.lengths().map(|length| (reach(split) * length).floor());
        for frequency in highest {
            Error::check_range("the highest frequency of the Ewald sum", frequency, 0.0, MAX_FREQUENCY)?;
        }
        // Half of the ball fills about a quarter of its box.
        let count = 0.25 * highest.iter().map(|frequency| 2.0 * frequency + 1.0).product::<f64>();
        Error::check_range("the number of modes in the Ewald sum", count, 0.0, MAX_MODES)
    }

    /// The same modes in a cell that repeats along all axes.
    pub(crate) fn periodic(&self) -> Result<Self, Error> {
        Self::new(self.backend, &self.cell, self.split)
    }

    pub(crate) fn split(&self) -> Split {
        self.split
    }

    /// After an error, the sum is still that of the old cell.
    pub(crate) fn set_cell(&mut self, cell: &Cell) -> Result<(), Error> {
        let (cell, reach) = (cell.reduced(), reach(&self.split));
        Self::count(&cell, &self.split)?;
        let highest = cell.lengths().map(|length| (reach * length) as i32);
        let open = OpenKernel::new(self.periodicity, &cell, &self.split, highest.map(|k| k as usize))?;
        let (mut row_count, mut modes) = (0, 0);
        for_each_row(&cell, reach, highest, |row| {
            (row_count, modes) = (row_count + 1, modes + row.last.count())
        });
        allocation::reserve(&mut self.rows, row_count)?;
        allocation::reserve(&mut self.influence, modes)?;
        allocation::resize(&mut self.amplitudes, modes, [0.0; 2])?;

        (self.cell, self.highest) = (cell, highest);
        self.rows.clear();
        for_each_row(&cell, reach, highest, |row| self.rows.push(row));
        self.influence.clear();
        self.zero_mode = open
            .as_ref()
            .map_or_else(|| Contribution::background(&cell, &self.split), |open| open.background);
        // With `extend`, valgrind takes the idle half of this iterator for a value that is used unset.
        frequencies(&self.rows).for_each(|k| {
            let periodic = || {
                let m = vector(&cell, k.map(f64::from));
                let [value, slope] = self.split.transform(dot(m, m));
                [value, slope, slope, slope]
            };
            let transform = open.as_ref().map_or_else(periodic, |open| open.at(k));
            self.influence.push(transform.map(|x| x / cell.volume()));
        });
        Ok(())
    }

    /// Fills in `fields` for a Coulomb constant of 1. The sums that it returns are for `constant`.
    pub(crate) fn solve<S: Real>(
        &mut self,
        system: &System<'_, S>,
        totals: ChargeTotals,
        constant: f64,
        workers: &dyn Workers,
    ) -> Result<Sums, Error> {
        self.solve_with_dipoles((system, None), totals, constant, workers)
    }

    /// The same for charges that may carry dipoles, whose self term is left to the caller.
    pub(crate) fn solve_with_dipoles<S: Real>(
        &mut self,
        (system, dipoles): (&System<'_, S>, Option<&[Triple]>),
        totals: ChargeTotals,
        constant: f64,
        workers: &dyn Workers,
    ) -> Result<Sums, Error> {
        self.find_structure(system, dipoles, workers)?;
        let mut sums = ModeSums::default();
        for ((k, &[influence, slopes @ ..]), amplitude) in
            frequencies(&self.rows).zip(&self.influence).zip(&mut self.amplitudes)
        {
            let (power, k) = (amplitude[0] * amplitude[0] + amplitude[1] * amplitude[1], k.map(f64::from));
            sums.energy += power * influence;
            for [a, b] in Contribution::ELEMENTS {
                sums.moments[a][b] += power * slopes[a] * k[a] * k[b];
            }
            *amplitude = amplitude.map(|part| 2.0 * influence * part);
        }
        Contribution::ELEMENTS.into_iter().for_each(|[a, b]| sums.moments[b][a] = sums.moments[a][b]);
        let modes = Contribution { energy: sums.energy, virial: sums.virial(&self.cell) };
        self.background = 2.0 * self.zero_mode.energy * totals.net();
        self.find_fields(system.positions, dipoles, workers)?;
        let own = 2.0 * self.split.self_coefficient();
        self.fields
            .iter_mut()
            .zip(system.charges.iter())
            .for_each(|(field, charge)| field[3] += own * charge);
        Ok(Sums::new(modes, self.zero_mode, &self.split, totals, constant))
    }

    /// Fills in the fields of the last solve at points that have been checked.
    pub(crate) fn probe<S: Real>(
        &mut self,
        points: Positions<'_, S>,
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        self.find_fields(points, None, workers)
    }

    fn find_fields<S: Real>(
        &mut self,
        points: Positions<'_, S>,
        dipoles: Option<&[Triple]>,
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        let (threads, scratch) = self.reserve(points.len(), workers)?;
        let Self { backend, cell, highest, background, ref rows, ref amplitudes, .. } = *self;
        allocation::resize(&mut self.fields, points.len(), [0.0; 4])?;
        allocation::resize(&mut self.dipole_forces, dipoles.map_or(0, <[Triple]>::len), [0.0; 3])?;
        let length = points.len().div_ceil(threads).max(1).next_multiple_of(MODE_BLOCK);
        let forces = self.dipole_forces.chunks_mut(length).chain(std::iter::repeat_with(Default::default));
        let outputs = self.fields.chunks_mut(length).zip(forces);
        let tasks = outputs.zip((0..).step_by(length)).zip(self.phases.chunks_mut(scratch));
        share(workers, tasks, |(((fields, forces), start), phases)| {
            for (fields, first) in fields.chunks_mut(MODE_BLOCK).zip((start..).step_by(MODE_BLOCK)) {
                let (turns, dipoles) =
                    (&turns(&cell, points, first), dipoles.map(|all| along_axes(&cell, all, first)));
                let block = ModeBlock { rows, highest, turns, dipoles: dipoles.as_ref(), phases };
                let found = block.fields(backend, amplitudes);
                let cartesian = |from: usize, lane: usize| {
                    scale(2.0 * PI, vector(&cell, [0, 1, 2].map(|k| found[from + k][lane])))
                };
                for (lane, field) in fields.iter_mut().enumerate() {
                    let [x, y, z] = cartesian(0, lane);
                    *field = [x, y, z, found[3][lane] + background];
                    forces
                        .get_mut(first - start + lane)
                        .into_iter()
                        .for_each(|force| *force = cartesian(4, lane));
                }
            }
        });
        Ok(())
    }

    /// Each mode is summed by one thread, in the order of the charges, so no bit depends on the threads.
    fn find_structure<S: Real>(
        &mut self,
        system: &System<'_, S>,
        dipoles: Option<&[Triple]>,
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        let (threads, scratch) = self.reserve(system.len(), workers)?;
        let Self { backend, cell, highest, ref rows, .. } = *self;
        self.amplitudes.fill([0.0; 2]);
        let mut rest = &mut self.amplitudes[..];
        let strips = rows.chunks(rows.len().div_ceil(threads).max(1)).map(move |rows| {
            let modes = rows.iter().map(|row| row.last.clone().count()).sum();
            (rows, rest.split_off_mut(..modes).expect("each mode has an amplitude"))
        });
        share(workers, strips.zip(self.phases.chunks_mut(scratch)), |((rows, structure), phases)| {
            for first in (0..system.len()).step_by(MODE_BLOCK) {
                let charges = std::array::from_fn(|lane| system.charges.get(first + lane).unwrap_or(0.0));
                // The columns of an operator's matrix have one charge each.
                if dipoles.is_none() && charges == [0.0; MODE_BLOCK] {
                    continue;
                }
                let (turns, dipoles) = (
                    &turns(&cell, system.positions, first),
                    dipoles.map(|all| along_axes(&cell, all, first)),
                );
                let block = ModeBlock { rows, highest, turns, dipoles: dipoles.as_ref(), phases };
                block.add_structure(backend, &charges, structure);
            }
        });
        Ok(())
    }

    /// Makes room for the phases. Returns the number of threads worth using, and the length of each one's scratch.
    fn reserve(&mut self, points: usize, workers: &dyn Workers) -> Result<(usize, usize), Error> {
        let (modes, scratch) =
            (self.influence.len(), self.highest.iter().map(|&h| 2 * h as usize + 1).sum::<usize>());
        let busy = (modes.saturating_mul(points) / LEAST_TASK).min(modes / (MODES_PER_PHASE * scratch));
        let threads = busy.min(workers.count()).clamp(1, MOST_TASKS);
        allocation::resize(&mut self.phases, threads * scratch, [[0.0; MODE_BLOCK]; 2])?;
        Ok((threads, scratch))
    }
}

/// Visits one of each pair of modes m and −m with |m| up to `reach`, in rows along the third axis.
fn for_each_row(cell: &Cell, reach: f64, highest: [i32; 3], mut visit: impl FnMut(ModeRow)) {
    let [a, b, c] = cell.reciprocal();
    for h in 0..=highest[0] {
        for k in if h == 0 { 0 } else { -highest[1] }..=highest[1] {
            // The row meets the sphere in a chord.
            let base = add(scale(h.into(), a), scale(k.into(), b));
            let middle = -dot(base, c) / dot(c, c);
            let half_width2 = middle * middle + (reach * reach - dot(base, base)) / dot(c, c);
            if half_width2 >= 0.0 {
                let first = if [h, k] == [0, 0] { 1 } else { (middle - half_width2.sqrt()).ceil() as i32 };
                let last =
                    first.max(-highest[2])..=((middle + half_width2.sqrt()).floor() as i32).min(highest[2]);
                if !last.is_empty() {
                    visit(ModeRow { leading: [h, k], last });
                }
            }
        }
    }
}

/// The fractional coordinates of the block of points from `first` on.
fn turns<S: Real>(cell: &Cell, points: Positions<'_, S>, first: usize) -> [[f64; MODE_BLOCK]; 3] {
    let mut turns = [[0.0; MODE_BLOCK]; 3];
    for lane in 0..MODE_BLOCK {
        let point = points.get(first + lane).unwrap_or_default();
        [turns[0][lane], turns[1][lane], turns[2][lane]] = cell.fractional(point);
    }
    turns
}

/// The dipoles of that block, as the kernel takes them.
fn along_axes(cell: &Cell, dipoles: &[Triple], first: usize) -> ModeDipoles {
    turns(cell, dipoles.into(), first).map(|along| along.map(|x| 2.0 * PI * x))
}

fn reach(split: &Split) -> f64 {
    split.reach(NEGLIGIBLE) * (1.0 + 1e-12)
}

#[inline]
fn vector(cell: &Cell, frequencies: Triple) -> Triple {
    let [a, b, c] = cell.reciprocal();
    add(add(scale(frequencies[0], a), scale(frequencies[1], b)), scale(frequencies[2], c))
}

fn frequencies(rows: &[ModeRow]) -> impl Iterator<Item = [i32; 3]> {
    rows.iter().flat_map(|row| row.last.clone().map(|l| [row.leading[0], row.leading[1], l]))
}
