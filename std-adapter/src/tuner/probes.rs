//! The charges on which an error is measured, and the short-range sums at them.

use crate::terms::neighbours::{Batch, LANES, Neighbours, distances};
use crate::terms::system::System;
use crate::terms::vector::{Vector, add, dot, scale, sub};
use crate::{Cell, Error, PairPolynomial, Split};

/// Too few probes would not even tell their own uncertainty.
const LEAST_PROBES: usize = 128;

/// All charges of a small system, or a random choice from a large one.
pub(super) struct Probes {
    neighbours: Neighbours,
    /// Each probe's site, and its weight in the mean squared force.
    chosen: Vec<(usize, f64)>,
    /// How many random draws chose them, unless they are all the charges.
    draws: Option<usize>,
    /// The sites that a search looks at for one probe, over the cube of its range.
    crowding: f64,
}

impl Probes {
    /// `effort` multiplies the number of probes.
    pub(super) fn new(
        cell: &Cell,
        range: f64,
        system: &System<'_, f64>,
        effort: usize,
    ) -> Result<Self, Error> {
        let neighbours = Neighbours::new(cell, range, system)?;
        let count = system.len();
        let weights = neighbours.sites.iter().map(|&(_, charge)| charge * charge / count as f64).enumerate();
        let all: Vec<_> = weights.filter(|&(_, weight)| weight > 0.0).collect();

        // A cluster in vacuum has far more neighbours than its mean density says, so count them.
        let (scouts, mut looked_at) = (draw(&all, LEAST_PROBES), 1);
        scouts.iter().for_each(|&(site, _)| {
            neighbours.for_each_run(neighbours.sites[site].0, None, range, |run, _| looked_at += run.len())
        });
        let per_probe = looked_at as f64 / scouts.len().max(1) as f64;
        let affordable = ((5e6 + 30.0 * count as f64) / per_probe) as usize;
        let wanted = effort * affordable.clamp(LEAST_PROBES, 6000 + count / 100);
        let draws = (wanted < all.len()).then_some(wanted);
        let chosen = if draws.is_some() { draw(&all, wanted) } else { all };
        Ok(Self { neighbours, chosen, draws, crowding: per_probe / range.powi(3) })
    }

    /// About how many nanoseconds [`short_range`](Self::short_range) takes.
    pub(super) fn cost(&self, range: f64) -> f64 {
        5.0 * self.chosen.len() as f64 * self.crowding * range.powi(3)
    }

    /// The fields at the probes, from the forces on all charges.
    pub(super) fn fields(&self, forces: &[Vector]) -> Vec<Vector> {
        let Neighbours { sites, indices, .. } = &self.neighbours;
        self.chosen
            .iter()
            .map(|&(site, _)| scale(1.0 / sites[site].1, forces[indices[site] as usize]))
            .collect()
    }

    /// The field of the split's direct sum, less the bare Coulomb field of the charges within `bare`.
    ///
    /// That field cancels from every comparison. Without it, close and coincident pairs do no harm.
    pub(super) fn short_range(&self, split: &Split, bare: f64, accuracy: f64) -> Result<Vec<Vector>, Error> {
        let polynomial = PairPolynomial::<f64>::new(split, accuracy)?;
        let (range2, bare2) = (polynomial.range().powi(2), bare * bare);
        let mut batch = Batch::new();
        let field_at = |&(site, _): &(usize, f64)| {
            let (position, mut field) = (self.neighbours.sites[site].0, [0.0; 3]);
            self.neighbours.for_each_batch(
                position,
                None,
                polynomial.range().max(bare),
                &mut batch,
                |batch| {
                    for pairs in batch.chunks(LANES) {
                        let (r2, inverse_r) = distances(pairs, 0.0);
                        let mut forces = polynomial.smooth(r2).1;
                        for i in 0..LANES {
                            let coulomb = inverse_r[i] * inverse_r[i] * inverse_r[i];
                            let smooth = if r2[i] < range2 { forces[i] } else { coulomb };
                            forces[i] = if r2[i] < bare2 { 0.0 } else { coulomb } - smooth;
                        }
                        for (pair, force) in pairs.iter().zip(forces) {
                            field = add(
                                field,
                                scale(self.neighbours.sites[pair.other].1 * force, pair.separation),
                            );
                        }
                    }
                },
            );
            field
        };
        Ok(self.chosen.iter().map(field_at).collect())
    }

    /// The RMS over all charges of the force that the difference of two fields exerts, and the
    /// relative standard deviation of that figure.
    pub(super) fn rms_difference(&self, a: &[Vector], b: &[Vector]) -> (f64, f64) {
        let squares = || {
            (self.chosen.iter().zip(a).zip(b)).map(|((probe, &a), &b)| (probe.1, dot(sub(a, b), sub(a, b))))
        };
        let mean: f64 = squares().map(|(weight, square)| weight * square).sum();
        let deviation = self.draws.filter(|_| mean > 0.0).map_or(0.0, |draws| {
            let weights: f64 = self.chosen.iter().map(|probe| probe.1).sum();
            let variance =
                squares().map(|(weight, square)| weight / weights * (square * weights / mean - 1.0).powi(2));
            0.5 * (variance.sum::<f64>() / draws as f64).sqrt()
        });
        (mean.abs().sqrt(), deviation)
    }
}

/// Draws sites in proportion to their weights, one from each equal stretch of the list.
///
/// The list is sorted in space, so every region has its share of the probes.
fn draw(sites: &[(usize, f64)], draws: usize) -> Vec<(usize, f64)> {
    let stretch = sites.iter().map(|site| site.1).sum::<f64>() / draws as f64;
    let mut marks = (0..draws).map(|index| stretch * (index as f64 + scramble(index))).peekable();
    let mut passed = 0.0;
    let hits = sites.iter().filter_map(|&(site, weight)| {
        passed += weight;
        let hits = std::iter::from_fn(|| marks.next_if(|&mark| mark < passed)).count();
        (hits > 0).then_some((site, hits as f64 * stretch))
    });
    hits.collect()
}

/// A number in 0..1 that looks random but is the same in every run.
pub(super) fn scramble(index: usize) -> f64 {
    // The golden ratio's bits, as in Knuth's multiplicative hash.
    let round = |bits: u64| (bits ^ (bits >> 29)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (round(round(round(index as u64 + 1))) >> 11) as f64 / (1_u64 << 53) as f64
}
