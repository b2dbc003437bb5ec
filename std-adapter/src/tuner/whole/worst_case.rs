//! A method that needs no check, since it meets the tolerance wherever the charges are.
//!
//! It sums the modes one by one, so its only error is that of a compact split, which is off by less than some J
//! in a pair's force, and by far less beyond the cutoff. If all pairs err in step, a charge's force is off by
//! J |q| Σ|q|, and again for each image of the cell within the cutoff.
//!
//! That bound is some hundred times the usual error. It costs a fifth more bandwidth, and so a third more time.

use super::{Method, POLYNOMIAL_SHARE, cutoff};
use crate::terms::pairs::PairInput;
use crate::terms::system::System;
use crate::tuner::Tuner;
use crate::tuner::bounds::spacing;
use crate::tuner::check::{Errors, closest_spacing};
use crate::tuner::cost::total;
use crate::tuner::problem::Problem;
use crate::{Error, ForceError, Interaction, Precision, Real, Split};

/// Tuning takes about so many nanoseconds times the root of the number of charges.
const TUNING: f64 = 8e6;
/// In mean spacings. The balance of pairs and modes is taken from their costs there.
const FIRST_CUTOFF: f64 = 3.0;
/// The formulas for J hold from here on.
const LEAST_BANDWIDTH: f64 = 6.0;
/// Below this share of the force between neighbours, rounding counts in `f64` too, and must be measured.
const FINEST: f64 = 1e-12;

impl<S: Real> Tuner<'_, S> {
    /// There is none if the wishes rule it out, or if tuning would be quicker. Tuning then also reports any error.
    pub(super) fn for_worst_case<T: Precision>(
        &self,
        system: &System<'_, S>,
        pairs: &PairInput<'_, S>,
        frames: usize,
    ) -> Option<Method> {
        let interaction = self.pins.interaction;
        let is_open = self.pins.leave_mesh_open()
            && self.pins.split_kind.is_none_or(|kind| kind == interaction.compact_split());
        let allowed = TUNING * (system.len() as f64).sqrt() / frames as f64;
        // No charge takes less than a nanosecond.
        if !is_open || allowed < system.len() as f64 {
            return None;
        }
        // For dispersion, the force at the mean spacing of a sparse cell is far below the rounding of the real ones.
        let closest = (interaction != Interaction::Coulomb).then(|| closest_spacing(&self.cell, system));
        let problem = self
            .problem_with(closest.transpose().ok()?)
            .ok()
            .filter(|problem| problem.tolerance >= FINEST * problem.force)?;
        let cutoff = self.cutoff.map_or_else(|| self.balanced_cutoff(&problem), Ok).ok()?;
        problem.cell.check_cutoff(cutoff, problem.totals.count()).ok()?;
        let mut split =
            sharp_enough(interaction, &problem, cutoff, (1.0 - POLYNOMIAL_SHARE) * problem.tolerance).ok()?;
        let cost =
            self.costs(&problem, &split).ok()?.iter().map(|&(fixed, varying)| fixed + varying).sum::<f64>();
        if cost > allowed {
            return None;
        }

        let measured =
            if self.single { self.pair_rounding::<T>(&split, pairs).ok()? } else { Errors::default() };
        let shares = self.rest_of_tolerance::<T>(&problem, measured).ok()?;
        if self.single {
            split = sharp_enough(interaction, &problem, cutoff, shares.rest).ok()?;
        }
        let error = ForceError::default().with_direct(shares.rest).with_more_rounding(shares.rounding);
        Some(Method {
            split,
            settings: None,
            tolerance: self.tolerance.unwrap_or(self.constant * problem.tolerance),
            run_error: error.scaled(self.constant),
            cost,
            // The polynomial's errors change sign many times, so they hardly add up.
            accuracy: (0.25 * PairError::of(interaction).at(split.parameter())).min(1.0),
            pairs_per_charge: 0.5 * problem.cell.neighbours(cutoff, problem.totals.count()),
            density: f64::INFINITY,
            excess: 1.0,
        })
    }

    /// Pairs cost as the cube of the cutoff, and modes as its inverse. The sum is least where they are equal.
    fn balanced_cutoff(&self, problem: &Problem) -> Result<f64, Error> {
        let longest = cutoff::longest(&problem.cell);
        let first = (FIRST_CUTOFF * spacing(&problem.cell, problem.totals.count())).min(longest);
        let [(_, pairs), (_, modes)] =
            self.costs(problem, &sharp_enough(self.pins.interaction, problem, first, problem.tolerance)?)?;
        Ok((first * libm::pow(modes / pairs, 1.0 / 6.0)).min(longest))
    }

    /// Those of the pairs and of the modes, each as the part that is fixed and the part that follows the cutoff.
    fn costs(&self, Problem { cell, totals, .. }: &Problem, split: &Split) -> Result<[(f64, f64); 2], Error> {
        let model = self.cost_model(totals.count());
        let pairs = 0.5 * cell.neighbours(split.cutoff(), totals.count());
        let (pairs, modes) =
            (model.pair_terms(pairs, split.bandwidth().unwrap_or_default()), model.mode_terms(cell, split)?);
        Ok([&pairs[..], &modes[..]].map(|terms| (total(&terms[..1]), total(&terms[1..]))))
    }
}

/// The split whose bound is this error.
fn sharp_enough(
    interaction: Interaction,
    problem: &Problem,
    cutoff: f64,
    error: f64,
) -> Result<Split, Error> {
    // The RMS charge times Σ|q| is at most Σq².
    let in_step = problem.totals.squares() * (1.0 + problem.cell.neighbours(cutoff, 1));
    let (allowed, pair) = (error * interaction.raise(cutoff) * cutoff / in_step, PairError::of(interaction));
    // From above, each of Newton's steps on the logarithm stays above.
    let step = |c: f64| (c + libm::log(pair.at(c) / allowed) / (pair.rate - 1.0 / c)).max(LEAST_BANDWIDTH);
    let bandwidth = Error::check_range("the bandwidth", step(step(pair.most)), 0.0, pair.most)?;
    Split::new(interaction, interaction.compact_split(), bandwidth, cutoff)
}

/// J for a cutoff of 1, as factor × c × exp(−rate × c), up to the most bandwidth c.
struct PairError {
    factor: f64,
    rate: f64,
    most: f64,
}

impl PairError {
    fn of(interaction: Interaction) -> Self {
        match interaction {
            // The jump of the prolate's force at the cutoff, for large bandwidths. The band cannot follow it.
            Interaction::Coulomb => Self { factor: 8_f64.sqrt(), rate: 1.0, most: Split::MAX_BANDWIDTH },
            // The fitted split's RMS error is below exp(6 − 0.83 c) until rounding sets in. The waves that it lacks
            // meet at the centre, with about c/8 times that.
            _ => Self { factor: 100.0, rate: 0.83, most: 30.0 },
        }
    }

    fn at(&self, bandwidth: f64) -> f64 {
        self.factor * bandwidth * libm::exp(-self.rate * bandwidth)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::SplitKind;

    #[test]
    fn the_formula_lies_just_above_the_jump_of_the_force() {
        // Beyond 20, the jump is lost in the rounding of the difference that gives it.
        for bandwidth in [LEAST_BANDWIDTH, 10.0, 15.0, 20.0] {
            let real = Split::prolate(bandwidth, 1.0).unwrap().pair(1.0_f64.next_down()).1;
            // The next term of the expansion is of the order of 1/c.
            let share = real / PairError::of(Interaction::Coulomb).at(bandwidth);
            assert!((1.0 - 1.0 / bandwidth..1.0).contains(&share), "{bandwidth}");
        }
    }

    #[test]
    fn the_formula_lies_above_the_error_of_the_fitted_split() {
        let pair = PairError::of(Interaction::Dispersion);
        for bandwidth in (0..=48).map(|step| LEAST_BANDWIDTH + 0.5 * f64::from(step)) {
            let split = Split::new(Interaction::Dispersion, SplitKind::Fitted, bandwidth, 1.0).unwrap();
            assert!(
                0.2 * bandwidth * split.fitted_error().unwrap().sqrt() < pair.at(bandwidth),
                "{bandwidth}"
            );
        }
    }
}
