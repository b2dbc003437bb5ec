//! The reciprocal part of a split, summed mode by mode without a mesh.

use std::f64::consts::PI;

use kaiser_pme_kernels::{MODE_BLOCK, ModeBlock, ModeRow, Phases};

use super::Contribution;
use super::system::System;
use super::triple::{Triple, add, dot, scale};
use crate::{Backend, Cell, ChargeTotals, Error, Real, Split, Sums};

/// Modes whose multiplier is below this are left out.
const NEGLIGIBLE: f64 = 1e-16;
/// Limits that keep the modes, and the phases of one block, to about a gigabyte.
const MAX_MODES: f64 = (1 << 25) as f64;
const MAX_FREQUENCY: f64 = (1 << 17) as f64;

/// The converged reciprocal part of one split, with the self and background terms.
pub(crate) struct ModeSum {
    backend: Backend,
    split: Split,
    /// Reduced.
    cell: Cell,
    highest: [i32; 3],
    /// One of each pair of modes m and −m within reach.
    rows: Vec<ModeRow>,
    /// The energy of each pair over |S|², and its slope in m².
    influence: Vec<[f64; 2]>,
    amplitudes: Vec<[f64; 2]>,
    phases: Vec<Phases>,
    /// The field and then the potential at each charge of the last solve.
    pub(crate) fields: Vec<[f64; 4]>,
}

impl ModeSum {
    pub(crate) fn new(backend: Backend, cell: &Cell, split: Split) -> Result<Self, Error> {
        let (rows, influence, amplitudes, phases, fields) = Default::default();
        let mut sum = Self {
            backend,
            split,
            cell: *cell,
            highest: [0; 3],
            rows,
            influence,
            amplitudes,
            phases,
            fields,
        };
        sum.set_cell(cell)?;
        Ok(sum)
    }

    /// About how many pairs of modes a reduced cell has, unless they are too many.
    pub(crate) fn count(cell: &Cell, split: &Split) -> Result<f64, Error> {
        let highest = cell.lengths().map(|length| (reach(split) * length).floor());
        for frequency in highest {
            Error::check_range("the highest frequency of the Ewald sum", frequency, 0.0, MAX_FREQUENCY)?;
        }
        // Half of the ball fills about a quarter of its box.
        let count = 0.25 * highest.iter().map(|frequency| 2.0 * frequency + 1.0).product::<f64>();
        Error::check_range("the number of modes in the Ewald sum", count, 0.0, MAX_MODES)
    }

    pub(crate) fn split(&self) -> Split {
        self.split
    }

    pub(crate) fn set_cell(&mut self, cell: &Cell) -> Result<(), Error> {
        let (cell, reach) = (cell.reduced(), reach(&self.split));
        Self::count(&cell, &self.split)?;
        let (highest, [a, b, c]) = (cell.lengths().map(|length| (reach * length) as i32), cell.reciprocal());
        (self.cell, self.highest) = (cell, highest);
        self.rows.clear();
        for h in 0..=highest[0] {
            for k in if h == 0 { 0 } else { -highest[1] }..=highest[1] {
                let base = add(scale(h.into(), a), scale(k.into(), b));
                let middle = -dot(base, c) / dot(c, c);
                let half_width2 = middle * middle + (reach * reach - dot(base, base)) / dot(c, c);
                if half_width2 >= 0.0 {
                    let first =
                        if [h, k] == [0, 0] { 1 } else { (middle - half_width2.sqrt()).ceil() as i32 };
                    let last = first.max(-highest[2])
                        ..=((middle + half_width2.sqrt()).floor() as i32).min(highest[2]);
                    if !last.is_empty() {
                        self.rows.push(ModeRow { leading: [h, k], last });
                    }
                }
            }
        }
        self.influence.clear();
        // With `extend`, valgrind takes the idle half of this iterator for a value that is used unset.
        vectors(&cell, &self.rows).for_each(|m| {
            let m2 = dot(m, m);
            let ((multiplier, slope), coulomb) = (self.split.multiplier(m2), 1.0 / (PI * cell.volume() * m2));
            self.influence.push([coulomb * multiplier, coulomb * (slope - multiplier / m2)]);
        });
        self.amplitudes.resize(self.influence.len(), [0.0; 2]);
        self.phases
            .resize(highest.iter().map(|highest| 2 * *highest as usize + 1).sum(), [[0.0; MODE_BLOCK]; 2]);
        Ok(())
    }

    /// Fills in the fields, for a Coulomb constant of 1. The sums are for the one given.
    pub(crate) fn solve<S: Real>(
        &mut self,
        system: &System<'_, S>,
        totals: ChargeTotals,
        constant: f64,
    ) -> Sums {
        let Self { backend, split, cell, highest, ref rows, .. } = *self;
        let load = |first: usize| {
            let (mut turns, mut charges) = ([[0.0; MODE_BLOCK]; 3], [0.0; MODE_BLOCK]);
            for (lane, index) in (first..system.len()).take(MODE_BLOCK).enumerate() {
                let (position, charge) = system.site(index);
                ([turns[0][lane], turns[1][lane], turns[2][lane]], charges[lane]) =
                    (cell.fractional(position), charge);
            }
            (turns, charges)
        };
        self.amplitudes.fill([0.0; 2]);
        for (turns, charges) in (0..system.len()).step_by(MODE_BLOCK).map(load) {
            let block = ModeBlock { rows, highest, turns: &turns, phases: &mut self.phases };
            block.add_structure(backend, &charges, &mut self.amplitudes);
        }

        let mut modes = Contribution::default();
        for ((m, &[influence, slope]), amplitude) in
            vectors(&cell, rows).zip(&self.influence).zip(&mut self.amplitudes)
        {
            let power = amplitude[0] * amplitude[0] + amplitude[1] * amplitude[1];
            modes.add_per_volume(power * influence);
            modes.add_outer(2.0 * power * slope, m);
            *amplitude = amplitude.map(|part| 2.0 * influence * part);
        }

        let background = split.net_charge_coefficient() * totals.net() / cell.volume();
        self.fields.resize(system.len(), [0.0; 4]);
        for (fields, (turns, charges)) in
            self.fields.chunks_mut(MODE_BLOCK).zip((0..).step_by(MODE_BLOCK).map(load))
        {
            let block = ModeBlock { rows, highest, turns: &turns, phases: &mut self.phases };
            let [a, b, c, potentials] = block.fields(backend, &self.amplitudes);
            for (lane, field) in fields.iter_mut().enumerate() {
                let [x, y, z] = scale(2.0 * PI, vector(&cell, [a[lane], b[lane], c[lane]]));
                *field = [
                    x,
                    y,
                    z,
                    potentials[lane] + 2.0 * (split.self_coefficient() * charges[lane] + background),
                ];
            }
        }
        Sums::new(modes, &cell, &split, totals, constant)
    }
}

fn reach(split: &Split) -> f64 {
    split.reach(NEGLIGIBLE) * (1.0 + 1e-12)
}

#[inline]
fn vector(cell: &Cell, frequencies: Triple) -> Triple {
    let [a, b, c] = cell.reciprocal();
    add(add(scale(frequencies[0], a), scale(frequencies[1], b)), scale(frequencies[2], c))
}

fn vectors(cell: &Cell, rows: &[ModeRow]) -> impl Iterator<Item = Triple> {
    let frequencies =
        rows.iter().flat_map(|row| row.last.clone().map(|l| [row.leading[0], row.leading[1], l]));
    frequencies.map(|frequencies| vector(cell, frequencies.map(f64::from)))
}
