//! The charges on which an error is measured, and the short-range sums at them.

use super::errors::Errors;
use super::frame::{Frame, Site};
use crate::allocation::collect;
use crate::terms::neighbours::{LANES, Pair, PairBuffer, distances};
use crate::terms::system::Solution;
use crate::terms::triple::{Triple, add, dot, scale};
use crate::tuner::cost::{Budget, PER_VISIT};
use crate::{Contribution, Error, PairPolynomial, Split};

/// Fewer would not even tell their own uncertainty.
const LEAST_PROBES: usize = 32;
/// Each of several ranks holds all the probes, and searches around each.
const MOST_SHARED_PROBES: usize = 16_000;

/// All charges of a frame, or a random choice of them.
pub(in crate::tuner) struct Probes<'a> {
    frame: &'a Frame,
    pub(super) chosen: Vec<Site>,
    /// How many random draws chose them, unless they are all the charges.
    draws: Option<usize>,
    /// The sites that a search visits for one probe, over the cube of its range.
    crowding: f64,
}

impl<'a> Probes<'a> {
    /// All charges if a sum at them takes at most `all` nanoseconds, and else as many as `some` allows.
    pub(super) fn new(frame: &'a Frame, all: f64, some: Budget) -> Result<Self, Error> {
        let (range, count) = (frame.reference_cutoff, frame.count());
        // A cluster in vacuum has far more neighbours than its mean density says, so count them.
        let (scouts, mut visited) = (frame.typical_sites(LEAST_PROBES)?, 0);
        for scout in &scouts {
            frame.neighbours.for_each_run(scout.position, range, |run, _| visited += run.len());
        }
        let visits = (1.0 + frame.group.prefix_and_sum(visited as f64)?[1]) / scouts.len().max(1) as f64;
        let most = if frame.group.count() > 1 { MOST_SHARED_PROBES } else { usize::MAX };
        let affordable =
            ((some.for_charges(count) / (PER_VISIT * visits)) as usize).clamp(LEAST_PROBES, most);
        let are_many = PER_VISIT * visits * count as f64 > all || count > most;
        let draws = (are_many && affordable < count).then_some(affordable);
        let chosen = draws.map_or_else(|| frame.all_sites(), |draws| frame.typical_sites(draws))?;
        Ok(Self { frame, chosen, draws, crowding: visits / range.powi(3) })
    }

    /// About how many nanoseconds [`short_range`](Self::short_range) takes.
    pub(super) fn cost(&self, range: f64) -> f64 {
        PER_VISIT * self.chosen.len() as f64 * self.crowding * range.powi(3)
    }

    /// The split's direct sum, less the bare terms of the pairs within the frame's cutoff.
    ///
    /// Those cancel from every comparison. Without them, close and coincident pairs do no harm. A
    /// charge pairs with itself too, which makes the self term.
    pub(super) fn short_range(&self, split: &Split, accuracy: f64) -> Result<Solution, Error> {
        let (polynomial, frame) = (PairPolynomial::<f64>::new(split, accuracy)?, self.frame);
        let range = polynomial.range().max(frame.cutoff);
        let (mut buffer, mut contribution) = (PairBuffer::new(), Contribution::default());
        let at = |site: &Site| {
            let mut sum = SiteSum::default();
            frame.neighbours.for_each_batch(site.position, range, &mut buffer, |batch| {
                batch.chunks(LANES).for_each(|pairs| self.add_pairs(&polynomial, pairs, &mut sum));
            });
            contribution += sum.virial.scaled(0.5 * site.charge);
            [sum.field[0], sum.field[1], sum.field[2], sum.potential]
        };
        let mut fields = collect(self.chosen.iter().map(at))?;
        frame.group.sum(fields.as_flattened_mut())?;
        frame.group.sum(contribution.virial.as_flattened_mut())?;
        Ok(Solution { fields, contribution })
    }

    #[inline(always)]
    fn add_pairs(&self, polynomial: &PairPolynomial<f64>, pairs: &[Pair], sum: &mut SiteSum) {
        let (range2, bare2) = (polynomial.range().powi(2), self.frame.cutoff.powi(2));
        let (r2, inverse_r) = distances(pairs, 0.0);
        let (mut potentials, mut forces) = polynomial.smooth(r2);
        for i in 0..LANES {
            let bare = polynomial.interaction().bare(inverse_r[i]);
            let smooth = if r2[i] < range2 { (potentials[i], forces[i]) } else { bare };
            let kept = if r2[i] < bare2 { (0.0, 0.0) } else { bare };
            (potentials[i], forces[i]) = (kept.0 - smooth.0, kept.1 - smooth.1);
        }
        for (i, pair) in pairs.iter().enumerate() {
            let charge = self.frame.charges[pair.other];
            sum.field = add(sum.field, scale(charge * forces[i], pair.separation));
            sum.potential += charge * potentials[i];
            if self.draws.is_none() {
                sum.virial.add_outer(charge * forces[i], pair.separation);
            }
        }
    }

    /// The errors of `found` over all charges, and the relative standard deviation of that of the force.
    ///
    /// The energy is ½ Σ q φ. The parts of φ cancel at each probe, so a choice of them is enough. No such
    /// share of the mesh's virial is at hand, so that takes all charges.
    pub(super) fn compare(&self, found: &Solution, right: &Solution) -> (Errors, f64) {
        let difference = |(found, right): (&[f64; 4], &[f64; 4])| [0, 1, 2, 3].map(|k| found[k] - right[k]);
        let probes = || self.chosen.iter().zip(found.fields.iter().zip(&right.fields).map(difference));
        let squares = || probes().map(|(probe, [x, y, z, _])| (probe.weight, dot([x, y, z], [x, y, z])));
        let mean: f64 = squares().map(|(weight, square)| weight * square).sum();
        let uncertainty = self.draws.filter(|_| mean > 0.0).map_or(0.0, |draws| {
            let weights: f64 = self.chosen.iter().map(|probe| probe.weight).sum();
            let variance =
                squares().map(|(weight, square)| weight / weights * (square * weights / mean - 1.0).powi(2));
            0.5 * (variance.sum::<f64>() / draws as f64).sqrt()
        });

        let energies = probes().map(|(probe, field)| 0.5 * probe.weight / probe.charge * field[3]);
        let virial = self.draws.is_none().then(|| {
            (found.contribution + right.contribution.scaled(-1.0))
                .scaled(1.0 / self.chosen.len() as f64)
                .virial
        });
        (Errors { force: mean.abs().sqrt(), energy: energies.sum(), virial }, uncertainty)
    }
}

/// What its neighbours add up to at one probe, per unit of its charge.
#[derive(Default)]
struct SiteSum {
    field: Triple,
    potential: f64,
    virial: Contribution,
}
