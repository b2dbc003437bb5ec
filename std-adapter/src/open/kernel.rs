//! The Fourier transform of a split's smooth part, in a cell with open axes.
//!
//! Far from an atom the smooth part is a power of the distance, and any power is a sum of Gaussians:
//!
//! ```text
//! 1/rᵖ = 2/Γ(p/2) ∫ tᵖ exp(−t²r²) d(ln t)
//! ```
//!
//! The trapezoid rule turns that into a *ladder* of a few dozen. Those that reach the atoms' copies are taken out of
//! the periodic transform, and put back with a taper along each open axis. A Gaussian is a product over the axes, so
//! this takes only transforms in one dimension, whatever the power and the periodicity are.
//!
//! The sum diverges for a charged slab or wire. The constant that is left out gives a plane of charge the potential
//! −2π|z|/area, and a line of charge −2 ln(ρ/period)/period.

use std::f64::consts::PI;

use super::gamma::{EULER, gamma};
use super::periodicity::Periodicity;
use super::taper::{self, Transforms, VANISHES, capacity};
use crate::terms::triple::{Triple, add, dot, scale};
use crate::{Cell, Contribution, Error, Interaction, Split};

/// The ladder is more accurate than the split by e to this power, since its errors add up over all pairs.
const MORE_DEPTH: f64 = 10.0;
/// Below the Gaussian that this depth asks for, more would only add rounding to a slab.
const MOST_DEPTH_BELOW: f64 = 30.0;

#[derive(Clone)]
pub(crate) struct OpenKernel {
    split: Split,
    periodicity: Periodicity,
    reciprocal: [Triple; 3],
    /// Where the exponent of a Gaussian's transform is above this, it counts as zero.
    depth: f64,
    /// From the widest to the narrowest. The first is a constant, with a t of zero.
    ladder: Vec<Gaussian>,
    /// Those of each open axis.
    tapered: [Transforms; 3],
    /// The energy and the virial of the mode m = 0, for a net weight of 1.
    pub(crate) background: Contribution,
}

#[derive(Clone, Copy, Default)]
struct Gaussian {
    /// (π/t)².
    decay: f64,
    /// Its weight times its integral along the periodic axes.
    weight: f64,
    /// Its weight times its integral over all space.
    integral: f64,
}

impl OpenKernel {
    /// One for the frequencies up to `highest`. There is none if the periodic transform serves, as it does for a
    /// function that ends before the atoms' copies begin.
    pub(crate) fn new(
        periodicity: Periodicity,
        cell: &Cell,
        split: &Split,
        highest: [usize; 3],
    ) -> Result<Option<Self>, Error> {
        let Some(powers) = (periodicity != Periodicity::ALL).then(|| powers(split)).flatten() else {
            return Ok(None);
        };
        periodicity.check_cell(cell, split.cutoff())?;
        let (edges, dimensions) = (cell.lengths(), periodicity.periodic().count() as i32);
        let depth = (taper::depth(split) + MORE_DEPTH).min(VANISHES * VANISHES);

        // The rule's relative error is exp(−π²/2h) for a step h.
        let step = 0.5 * PI * PI / depth;
        let gaps = periodicity.open().map(|axis| edges[axis] - capacity(edges[axis], split.cutoff()));
        let narrowest = depth.sqrt() / gaps.fold(f64::MAX, f64::min);
        let longest = edges.into_iter().fold(0.0, f64::max);
        // All wider ones are taken as a constant and a parabola. That errs by (t L)⁴ times their weight.
        let share = libm::exp(-depth.min(MOST_DEPTH_BELOW) / f64::from(powers[0].0 - dimensions + 4));
        let widest = share.min(PI / VANISHES) / longest;
        let steps = (0..=(libm::log(narrowest / widest) / step).ceil() as i32).rev();
        let rates: Vec<_> =
            [0.0].into_iter().chain(steps.map(|j| narrowest * libm::exp(-step * f64::from(j)))).collect();

        let (mut ladder, mut zero_mode) =
            (vec![Gaussian::default(); rates.len()], 2.0 * split.background_coefficient());
        // In the mode 0, the Gaussians before this one count only with their difference from 1. For a slab their
        // weights are so large that the sum of the rest must be taken in closed form.
        let pivot = rates.partition_point(|rate| rate * longest < 1.0).min(rates.len() - 1);
        let (mut stretch, open_volume) = (0.0, cell.volume() / periodicity.measure(cell));
        for (power, factor) in powers {
            // The weight times the integral along so many axes.
            let weight = |rate: f64, axes: i32| {
                factor * rate.powi(power) * 2.0 * step / gamma(0.5 * f64::from(power))
                    * (PI.sqrt() / rate).powi(axes)
            };
            for (gaussian, &rate) in ladder.iter_mut().zip(&rates).skip(1) {
                gaussian.decay = (PI / rate).powi(2);
                gaussian.weight += weight(rate, dimensions);
                gaussian.integral += weight(rate, 3);
            }
            // The sum of the geometric series below a term that goes as this power of t. Where it diverges, the same
            // formula gives minus the series from there upwards.
            let below = |power: i32| libm::expm1(step * f64::from(power)).recip();
            let (last, excess) = (weight(rates[1], dimensions), power - dimensions);
            stretch += if excess == 0 { last / step } else { 0.0 };
            let wider_than = |rate: f64| match excess {
                0 => stretch * (libm::log(rate * periodicity.measure(cell)) + 0.5 * (EULER - step)),
                _ => weight(rate, dimensions) * below(excess),
            };
            ladder[0].weight += wider_than(rates[1]) - last * below(excess + 2);
            ladder[1].weight += last * below(excess + 2);
            zero_mode +=
                open_volume * wider_than(rates[pivot]) - weight(narrowest, 3) * (1.0 + below(power - 3));
        }

        let mut tapered: [Transforms; 3] = Default::default();
        for axis in periodicity.open() {
            tapered[axis] = taper::transforms(edges[axis], split, &rates, highest[axis])?;
        }
        let of_axes = || periodicity.open().map(|axis| &tapered[axis]);
        let at_zero = |j: usize| match j < pivot {
            true => {
                open_volume
                    * of_axes().map(|axis| axis.deficits[j]).fold(0.0, |all, own| all + own + all * own)
            }
            false => of_axes().map(|axis| axis.table[j][0]).product(),
        };
        zero_mode += ladder.iter().enumerate().map(|(j, gaussian)| gaussian.weight * at_zero(j)).sum::<f64>();
        let mut background = Contribution::default();
        background.add_per_volume(0.5 * zero_mode / cell.volume());
        // The zero of a line's potential moves with its period.
        for axis in periodicity.periodic() {
            background.add_outer(-0.5 * stretch / edges[axis].powi(3), cell.vectors()[axis]);
        }
        let reciprocal = cell.reciprocal();
        Ok(Some(Self { split: *split, periodicity, reciprocal, depth, ladder, tapered, background }))
    }

    /// The transform at frequencies that are not all zero, and for each axis twice its derivative in m² along that.
    pub(crate) fn at(&self, frequencies: [i32; 3]) -> [f64; 4] {
        let repeats = self.periodicity.repeats();
        let square = |is_taken: &dyn Fn(usize) -> bool| {
            let part = |axis: usize| scale(frequencies[axis].into(), self.reciprocal[axis]);
            let vector = (0..3).filter(|&axis| is_taken(axis)).map(part).fold([0.0; 3], add);
            dot(vector, vector)
        };
        let (whole, periodic) = (square(&|_| true), square(&|axis| repeats[axis]));
        let reached = |square: f64| {
            let narrow_first = self.ladder.iter().enumerate().skip(usize::from(square > 0.0)).rev();
            narrow_first.take_while(move |(_, gaussian)| gaussian.decay * square < self.depth).map(
                move |(j, gaussian)| {
                    (j, gaussian, if square > 0.0 { libm::exp(-gaussian.decay * square) } else { 1.0 })
                },
            )
        };

        let [mut value, mut slope] = self.split.transform(whole);
        for (_, gaussian, share) in reached(whole) {
            value -= share * gaussian.integral;
            slope += 2.0 * gaussian.decay * share * gaussian.integral;
        }

        let mut slopes = [slope; 3];
        let rows = [0, 1, 2].map(|axis| {
            let first = frequencies[axis].unsigned_abs() as usize * self.ladder.len();
            (!repeats[axis]).then(|| &self.tapered[axis].table[first..first + self.ladder.len()])
        });
        for (j, gaussian, share) in reached(periodic) {
            let [x, y, z] = rows.map(|row| row.map_or([1.0, -2.0 * gaussian.decay], |row| row[j]));
            let weight = share * gaussian.weight;
            value += weight * x[0] * y[0] * z[0];
            slopes = add(slopes, scale(weight, [x[1] * y[0] * z[0], x[0] * y[1] * z[0], x[0] * y[0] * z[1]]));
        }
        [value, slopes[0], slopes[1], slopes[2]]
    }
}

/// The powers of 1/r that a smooth part has far away, with their factors. There are none if it ends.
fn powers(split: &Split) -> Option<Vec<(i32, f64)>> {
    match (split.interaction(), split.tail()) {
        (Interaction::Coulomb, _) => Some(vec![(1, 1.0)]),
        (_, None) => Some(vec![(6, -1.0)]),
        (_, Some(tail)) => tail.truncation.cutoff().is_infinite().then(|| vec![(6, -1.0), (12, tail.ratio)]),
    }
}
