//! The split for a sum without a mesh. Its modes are exact, so its only error is that of the split.
//!
//! A compact split is off by less than some J in a pair's force, and by far less beyond the cutoff. If all pairs
//! err in step, a charge's force is off by J |q| Σ|q|, and again for each image of the cell within the cutoff.
//!
//! That bound is some hundred times the usual error. It costs a fifth more bandwidth, and so a third more time.
//! In return it holds wherever the charges are, and no error has to be measured.

use crate::terms::reciprocal::ModeSum;
use crate::tuner::bounds::Parts;
use crate::tuner::check::{Check, NO_REFERENCE};
use crate::tuner::cost::total;
use crate::tuner::ladder::Splits;
use crate::tuner::options::Options;
use crate::tuner::problem::Problem;
use crate::tuner::request::Request;
use crate::tuner::space::Pins;
use crate::{Error, Interaction, Split};

/// The formulas for J hold from here on.
const LEAST_BANDWIDTH: f64 = 6.0;
/// Below this share of the force between neighbours, rounding counts in `f64` too, and must be measured.
const FINEST: f64 = 1e-12;

/// Whether a compact split without a mesh would obey these options and pins.
pub(super) fn are_allowed(options: &Options, pins: Pins) -> bool {
    !options.needs_mesh
        && pins.leave_mesh_open()
        && pins.split_kind.is_none_or(|kind| kind == pins.interaction.compact_split())
}

pub(super) fn cost(problem: &Problem<'_>, split: &Split) -> Result<f64, Error> {
    Ok(total(&problem.model.mode_terms(&problem.cell, split)?))
}

/// The split whose bound is this error. It fails near the limits of `f64`.
pub(super) fn by_bound(problem: &Problem<'_>, cutoff: f64, error: f64) -> Result<Split, Error> {
    let interaction = problem.options.interaction();
    Error::check_range("the bound on the error", error, FINEST * problem.force, f64::INFINITY)?;
    // The RMS charge times Σ|q| is at most Σq².
    let in_step = problem.totals.squares() * (1.0 + problem.cell.neighbours(cutoff, 1));
    let (allowed, pair) = (error * interaction.raise(cutoff) * cutoff / in_step, PairError::of(interaction));
    // From above, each of Newton's steps on the logarithm stays above.
    let step = |c: f64| (c + libm::log(pair.at(c) / allowed) / (pair.rate - 1.0 / c)).max(LEAST_BANDWIDTH);
    let bandwidth = Error::check_range("the bandwidth", step(step(pair.most)), 0.0, pair.most)?;
    Split::new(interaction, interaction.compact_split(), bandwidth, cutoff)
}

/// The split whose error for random charges is about this, or else the sharpest.
pub(super) fn by_estimate(request: &Request<'_>, error: f64) -> Result<Split, Error> {
    let interaction = request.options.interaction();
    Splits::new(interaction, interaction.compact_split(), None, request.cutoff, |split| {
        request.direct_error(split)
    })?
    .with_error(error)
}

/// Where no bound reaches, the sharpest split and the error that it is held to have on the sample.
pub(super) fn by_measurement(request: &Request<'_>) -> Result<(Split, f64), Error> {
    let (options, split) = (request.options, by_estimate(request, 0.0)?);
    let mut check = Check::new(request.sample.ok_or(NO_REFERENCE)?, request.bounds, &options.interrupt);
    let estimate = Parts { direct: request.direct_error(&split), reciprocal: 0.0 };
    let mut modes = ModeSum::new(options.backend, &request.cell, split)?;
    let judged = check.judge(&mut modes, estimate)?.ok_or(NO_REFERENCE)?.judged;
    if judged > request.most {
        let [tolerance, best] = [request.tolerance, judged].map(|error| options.constant * error);
        return Err(Error::Unreachable { tolerance, best, limit: "the rounding of f64" });
    }
    Ok((split, judged))
}

/// That of the pair polynomial under a bound. Its errors change sign many times, so they hardly add up.
pub(super) fn accuracy(split: &Split) -> f64 {
    (0.25 * PairError::of(split.interaction()).at(split.parameter())).min(1.0)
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
