//! A method that needs no check, since it meets the tolerance wherever the charges are.
//!
//! It sums the modes one by one, so its only error is the prolate split's. The direct force jumps at the
//! cutoff, by J = 2√2 c exp(−c) / cutoff² for a bandwidth c, and the band cannot follow that jump. So a
//! pair's force is off by less than J, and by far less beyond the cutoff. If all pairs err in step, a
//! charge's force is off by J |q| Σ|q|, and again for each image of the cell within the cutoff.
//!
//! That bound is some hundred times the usual error. It costs a fifth more bandwidth, and so a third more time.

use std::f64::consts::SQRT_2;

use super::{Method, POLYNOMIAL_SHARE, cutoff};
use crate::terms::system::System;
use crate::tuner::Tuner;
use crate::tuner::bounds::spacing;
use crate::tuner::check::Errors;
use crate::tuner::cost::total;
use crate::tuner::problem::Problem;
use crate::{Error, Exclusions, ForceError, Precision, Real, Split, SplitKind};

/// Tuning takes about so many nanoseconds times the root of the number of charges.
const TUNING: f64 = 8e6;
/// In mean spacings. The balance of pairs and modes is taken from their costs there.
const FIRST_CUTOFF: f64 = 3.0;
/// The formula for the jump holds from here on.
const LEAST_BANDWIDTH: f64 = 6.0;
/// Below this share of the force between neighbours, rounding counts in `f64` too, and must be measured.
const FINEST: f64 = 1e-12;

impl<S: Real> Tuner<'_, S> {
    /// There is none if the wishes rule it out, or if tuning would be quicker. Tuning then also reports any error.
    pub(super) fn for_worst_case<T: Precision>(
        &self,
        system: &System<'_, S>,
        exclusions: &Exclusions,
        frames: usize,
    ) -> Option<Method> {
        let is_open = self.pins.leave_mesh_open() && self.pins.split_kind != Some(SplitKind::Gaussian);
        let problem =
            self.problem().ok().filter(|problem| is_open && problem.tolerance >= FINEST * problem.force)?;
        let cutoff = self.cutoff.map_or_else(|| self.balanced_cutoff(&problem), Ok).ok()?;
        problem.cell.check_cutoff(cutoff, problem.totals.count()).ok()?;
        let mut split = sharp_enough(&problem, cutoff, (1.0 - POLYNOMIAL_SHARE) * problem.tolerance).ok()?;
        let cost =
            self.costs(&problem, &split).ok()?.iter().map(|&(fixed, varying)| fixed + varying).sum::<f64>();
        if cost * frames as f64 > TUNING * (problem.totals.count() as f64).sqrt() {
            return None;
        }

        let measured = if self.single {
            self.pair_rounding::<T>(&split, system, exclusions).ok()?
        } else {
            Errors::default()
        };
        let shares = self.rest_of_tolerance::<T>(&problem, measured).ok()?;
        if self.single {
            split = sharp_enough(&problem, cutoff, shares.rest).ok()?;
        }
        let error = ForceError::default().with_direct(shares.rest).with_more_rounding(shares.rounding);
        Some(Method {
            split,
            settings: None,
            tolerance: self.tolerance.unwrap_or(self.constant * problem.tolerance),
            run_error: error.scaled(self.constant),
            cost,
            // The polynomial's errors change sign many times, but the jump's leave it half of the bound anyway.
            accuracy: 0.25 * unit_jump(split.bandwidth()?),
            pairs_per_charge: 0.5 * problem.cell.neighbours(cutoff, problem.totals.count()),
            excess: 1.0,
        })
    }

    /// Pairs cost as the cube of the cutoff, and modes as its inverse. The sum is least where they are equal.
    fn balanced_cutoff(&self, problem: &Problem) -> Result<f64, Error> {
        let longest = cutoff::longest(&problem.cell);
        let first = (FIRST_CUTOFF * spacing(&problem.cell, problem.totals.count())).min(longest);
        let [(_, pairs), (_, modes)] =
            self.costs(problem, &sharp_enough(problem, first, problem.tolerance)?)?;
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
fn sharp_enough(problem: &Problem, cutoff: f64, error: f64) -> Result<Split, Error> {
    // The RMS charge times Σ|q| is at most Σq².
    let in_step = problem.totals.squares() * (1.0 + problem.cell.neighbours(cutoff, 1));
    let jump = error * cutoff * cutoff / in_step;
    // From above, each of Newton's steps on the logarithm stays above.
    let step = |c: f64| (c + libm::log(unit_jump(c) / jump) / (1.0 - 1.0 / c)).max(LEAST_BANDWIDTH);
    Split::prolate(step(step(Split::MAX_BANDWIDTH)), cutoff)
}

/// The jump for a cutoff of 1. It is the limit for large bandwidths, and lies a little above the real one.
fn unit_jump(bandwidth: f64) -> f64 {
    2.0 * SQRT_2 * bandwidth * libm::exp(-bandwidth)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_formula_lies_just_above_the_jump_of_the_force() {
        // Beyond 20, the jump is lost in the rounding of the difference that gives it.
        for bandwidth in [LEAST_BANDWIDTH, 10.0, 15.0, 20.0] {
            let real = Split::prolate(bandwidth, 1.0).unwrap().pair(1.0_f64.next_down()).1;
            // The next term of the expansion is of the order of 1/c.
            assert!((1.0 - 1.0 / bandwidth..1.0).contains(&(real / unit_jump(bandwidth))), "{bandwidth}");
        }
    }
}
