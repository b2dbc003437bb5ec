//! The reciprocal part of a split, summed mode by mode without a mesh.

use std::f64::consts::PI;
use std::ops::RangeInclusive;

use super::Contribution;
use super::system::{Solution, System};
use super::triple::{Triple, add, dot, scale};
use crate::{Cell, Error, Real, Split};

/// Modes whose multiplier is below this are left out.
const NEGLIGIBLE: f64 = 1e-16;
/// Limits that keep the modes, and the phases of one block, to half a gigabyte.
const MAX_MODES: f64 = (1 << 25) as f64;
const MAX_FREQUENCY: f64 = (1 << 17) as f64;
/// The charges that pass over the modes together, so that each mode is loaded once for all of them.
const BLOCK: usize = 32;

/// One complex number for each charge of a block.
#[derive(Clone, Copy, Default)]
struct Phases {
    re: [f64; BLOCK],
    im: [f64; BLOCK],
}

/// The modes in reach that share their first two frequencies.
struct Row {
    leading: [i32; 2],
    last: RangeInclusive<i32>,
}

/// One of each pair of modes m and −m within reach.
struct HalfBall {
    cell: Cell,
    highest: [i32; 3],
    rows: Vec<Row>,
}

impl HalfBall {
    fn new(cell: &Cell, reach: f64) -> Result<Self, Error> {
        let cell = cell.reduced();
        let highest = cell.lengths().map(|length| (reach * length).floor());
        for frequency in highest {
            Error::check_range("the highest frequency of the Ewald sum", frequency, 0.0, MAX_FREQUENCY)?;
        }
        // Half of the ball fills about a quarter of its box.
        let count = 0.25 * highest.iter().map(|frequency| 2.0 * frequency + 1.0).product::<f64>();
        Error::check_range("the number of modes in the Ewald sum", count, 0.0, MAX_MODES)?;
        let highest = highest.map(|frequency| frequency as i32);

        let [a, b, c] = cell.reciprocal();
        let mut rows = Vec::new();
        for h in 0..=highest[0] {
            for k in if h == 0 { 0 } else { -highest[1] }..=highest[1] {
                let base = add(scale(h.into(), a), scale(k.into(), b));
                let middle = -dot(base, c) / dot(c, c);
                let half_width2 = middle * middle + (reach * reach - dot(base, base)) / dot(c, c);
                if half_width2 >= 0.0 {
                    let first =
                        if [h, k] == [0, 0] { 1 } else { (middle - half_width2.sqrt()).ceil() as i32 };
                    let last = (middle + half_width2.sqrt()).floor() as i32;
                    rows.push(Row { leading: [h, k], last: first.max(-highest[2])..=last.min(highest[2]) });
                }
            }
        }
        Ok(Self { cell, highest, rows })
    }

    fn vector(&self, frequencies: Triple) -> Triple {
        let [a, b, c] = self.cell.reciprocal();
        add(add(scale(frequencies[0], a), scale(frequencies[1], b)), scale(frequencies[2], c))
    }

    fn vectors(&self) -> impl Iterator<Item = Triple> {
        let frequencies =
            self.rows.iter().flat_map(|row| row.last.clone().map(|l| [row.leading[0], row.leading[1], l]));
        frequencies.map(|frequencies| self.vector(frequencies.map(f64::from)))
    }

    /// Visits each row with the phases of its first two frequencies, and those of each last one.
    fn for_each_row(&self, block: &[(Triple, f64)], mut visit: impl FnMut(&Row, Phases, &[Phases])) {
        let tables = [0, 1, 2].map(|axis| {
            let centre = self.highest[axis] as usize;
            let mut table = vec![Phases::default(); 2 * centre + 1];
            for (lane, &(position, _)) in block.iter().enumerate() {
                let turns = self.cell.fractional(position)[axis];
                for frequency in 0..=centre {
                    let (sin, cos) = (2.0 * PI * (frequency as f64 * (turns - turns.round()))).sin_cos();
                    (table[centre - frequency].re[lane], table[centre - frequency].im[lane]) = (cos, -sin);
                    (table[centre + frequency].re[lane], table[centre + frequency].im[lane]) = (cos, sin);
                }
            }
            table
        });
        let place = |axis: usize, frequency: i32| (frequency + self.highest[axis]) as usize;
        for row in self.rows.iter().filter(|row| !row.last.is_empty()) {
            let [x, y] = [0, 1].map(|axis| &tables[axis][place(axis, row.leading[axis])]);
            let leading = Phases {
                re: std::array::from_fn(|i| x.re[i] * y.re[i] - x.im[i] * y.im[i]),
                im: std::array::from_fn(|i| x.re[i] * y.im[i] + x.im[i] * y.re[i]),
            };
            visit(row, leading, &tables[2][place(2, *row.last.start())..=place(2, *row.last.end())]);
        }
    }

    /// Adds a block's share of each structure factor Σ q exp(2πi m·r).
    fn add_structure(&self, block: &[(Triple, f64)], structure: &mut [[f64; 2]]) {
        let mut structure = structure.iter_mut();
        self.for_each_row(block, |_, mut leading, lasts| {
            for (lane, &(_, charge)) in block.iter().enumerate() {
                (leading.re[lane], leading.im[lane]) = (charge * leading.re[lane], charge * leading.im[lane]);
            }
            for (last, sum) in lasts.iter().zip(&mut structure) {
                // Four partial sums, since the compiler may not reorder one.
                let (mut re, mut im) = ([0.0; 4], [0.0; 4]);
                for start in (0..BLOCK).step_by(4) {
                    for (part, i) in (start..start + 4).enumerate() {
                        re[part] += leading.re[i] * last.re[i] - leading.im[i] * last.im[i];
                        im[part] += leading.re[i] * last.im[i] + leading.im[i] * last.re[i];
                    }
                }
                *sum = [sum[0] + re.iter().sum::<f64>(), sum[1] + im.iter().sum::<f64>()];
            }
        });
    }

    /// The field and potential at a block's charges, where the potential is Σ Re(amplitude* exp(2πi m·r)).
    fn synthesise(&self, block: &[(Triple, f64)], amplitudes: &[[f64; 2]], fields: &mut [[f64; 4]]) {
        let mut amplitudes = amplitudes.iter();
        self.for_each_row(block, |row, leading, lasts| {
            let (mut plain, mut weighted) = (Phases::default(), Phases::default());
            for ((l, last), &[re, im]) in row.last.clone().map(f64::from).zip(lasts).zip(&mut amplitudes) {
                for i in 0..BLOCK {
                    let term = [re * last.re[i] + im * last.im[i], re * last.im[i] - im * last.re[i]];
                    (plain.re[i], plain.im[i]) = (plain.re[i] + term[0], plain.im[i] + term[1]);
                    (weighted.re[i], weighted.im[i]) =
                        (weighted.re[i] + l * term[0], weighted.im[i] + l * term[1]);
                }
            }
            let [h, k] = row.leading.map(f64::from);
            for (i, field) in fields.iter_mut().enumerate() {
                let sine = leading.re[i] * plain.im[i] + leading.im[i] * plain.re[i];
                field[0] += h * sine;
                field[1] += k * sine;
                field[2] += leading.re[i] * weighted.im[i] + leading.im[i] * weighted.re[i];
                field[3] += leading.re[i] * plain.re[i] - leading.im[i] * plain.im[i];
            }
        });
        for field in fields {
            let cartesian = scale(2.0 * PI, self.vector([field[0], field[1], field[2]]));
            field[..3].copy_from_slice(&cartesian);
        }
    }
}

/// The converged reciprocal part, with the self and background terms.
pub(super) fn solve<S: Real>(cell: &Cell, split: &Split, system: &System<'_, S>) -> Result<Solution, Error> {
    let modes = HalfBall::new(cell, split.reach(NEGLIGIBLE) * (1.0 + 1e-12))?;
    let sites: Vec<_> = system.sites().collect();
    let mut amplitudes = vec![[0.0; 2]; modes.rows.iter().map(|row| row.last.clone().count()).sum()];
    sites.chunks(BLOCK).for_each(|block| modes.add_structure(block, &mut amplitudes));

    let mut contribution = Contribution::default();
    for (m, amplitude) in modes.vectors().zip(&mut amplitudes) {
        let m2 = dot(m, m);
        let (multiplier, slope) = split.multiplier(m2);
        let coulomb = 1.0 / (PI * cell.volume() * m2);
        let power = coulomb * (amplitude[0] * amplitude[0] + amplitude[1] * amplitude[1]);
        contribution.add_per_volume(power * multiplier);
        contribution.add_outer(2.0 * power * (slope - multiplier / m2), m);
        *amplitude = amplitude.map(|part| 2.0 * coulomb * multiplier * part);
    }

    let mut fields = vec![[0.0; 4]; sites.len()];
    for (block, fields) in sites.chunks(BLOCK).zip(fields.chunks_mut(BLOCK)) {
        modes.synthesise(block, &amplitudes, fields);
    }

    let net: f64 = system.charges.iter().sum();
    let background = split.net_charge_coefficient() * net / cell.volume();
    contribution.add_per_volume(background * net);
    for (field, &(_, charge)) in fields.iter_mut().zip(&sites) {
        contribution.energy += split.self_coefficient() * charge * charge;
        field[3] += 2.0 * (split.self_coefficient() * charge + background);
    }
    Ok(Solution { fields, contribution })
}
