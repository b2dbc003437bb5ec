//! From what the caller gave to a request, and from its answer back to the caller's units.

use super::answer::{Answer, answer, limit};
use super::check::{MeasuredError, NO_REFERENCE};
use super::options::Options;
use super::pooled::{Outcomes, Share};
use super::problem::Problem;
use super::request::Request;
use super::space::Pins;
use super::timing;
use super::trial::Choice;
use super::tuned::Tuned;
use crate::{Cell, Error, ForceError, Real};

/// How many times as long as the cell is high across it an edge may be. Estimates start to fail near 20.
const MOST_SKEW: f64 = 12.0;
const TOO_SKEWED: Error = Error::Unsupported {
    reason: "the cell is too skewed for an estimate: give a sample, or the same lattice in a reduced basis",
};
/// The share of the work that comes before timing.
const BEFORE_TIMING: f64 = 0.4;

/// Tunes once for each set of pins.
pub(super) fn tune_each<S: Real, const N: usize>(
    options: &Options,
    cell: Cell,
    (totals, sample): Share<'_, S>,
    pins: [Pins; N],
    progress: &dyn Fn(f64),
) -> Outcomes<N> {
    progress(0.0);
    let mut problem = Problem::new(options, cell, totals)?;
    sample.as_ref().map_or(Ok(()), |system| problem.set_sample(system))?;
    let tune = |index: usize| {
        let is_blind = problem.has_charges && problem.sample.is_none();
        if is_blind && !options.leave_no_choice(pins[index]) && is_too_skewed(&cell) {
            return Err(TOO_SKEWED);
        }
        let request = problem.request(pins[index], problem.tolerance);
        let tuned = fulfil(&request, pins[index], &|done| progress((index as f64 + done) / N as f64))?;
        Ok(if problem.has_charges { tuned } else { without_charges(options, tuned, sample.is_some()) })
    };
    let mut outcomes = [Err(Error::interrupted()); N];
    for (index, outcome) in outcomes.iter_mut().enumerate() {
        *outcome = match tune(index) {
            Err(error @ Error::Interrupted { .. }) => return Err(error),
            outcome => outcome,
        };
    }
    progress(1.0);
    Ok(outcomes)
}

/// Answers a request in the caller's units.
pub(super) fn fulfil(request: &Request<'_>, pins: Pins, progress: &dyn Fn(f64)) -> Result<Tuned, Error> {
    let Options { constant, time_finalists, renews, tolerance: given, .. } = *request.options;
    let tolerance = given.unwrap_or(constant * request.tolerance);
    let share = if time_finalists { BEFORE_TIMING } else { 1.0 };
    let mut choice = match answer(request, pins, &|done| progress(share * done))? {
        Answer::Met(choice) => choice,
        Answer::Refused(Choice { candidate, judged }) => {
            let best = rounded_up(constant * judged);
            return Err(Error::Unreachable { tolerance, best, limit: limit(request, &pins, &candidate) });
        }
    };
    if time_finalists {
        choice = timing::fastest(request, pins, choice, &|done| progress(share + (1.0 - share) * done))?;
    }
    let Choice { candidate, judged } = choice;
    let is_checked = match request.sample {
        Some(_) => candidate.verdict.is_some(),
        None => !is_too_skewed(&request.cell),
    };
    if !is_checked && request.sample.is_some() && given.is_some() && !renews {
        return Err(NO_REFERENCE);
    }
    Ok(Tuned {
        settings: candidate.settings,
        tolerance,
        meets_tolerance: is_checked && judged <= request.tolerance,
        had_charges: true,
        run_error: choice.run_error().scaled(constant),
        estimated: candidate.error.scaled(constant),
        measured: candidate.verdict.map(|verdict| verdict.measured.scaled(constant)),
        cost: candidate.cost,
    })
}

/// Without any charge, all settings are exact.
fn without_charges(options: &Options, tuned: Tuned, has_sample: bool) -> Tuned {
    Tuned {
        tolerance: options.tolerance.unwrap_or(0.0),
        meets_tolerance: true,
        had_charges: false,
        run_error: ForceError::default(),
        estimated: ForceError::default(),
        measured: has_sample.then(MeasuredError::exact),
        ..tuned
    }
}

/// In a strongly skewed basis, the modes that matter lie on thin ridges, which an estimate's quadrature misses.
fn is_too_skewed(cell: &Cell) -> bool {
    cell.lengths().into_iter().zip(cell.heights()).any(|(length, height)| length > MOST_SKEW * height)
}

/// To the three digits that a message shows, so that the figure which people copy can be had.
pub(crate) fn rounded_up(error: f64) -> f64 {
    let rounded = |error: f64| format!("{error:.2e}").parse().unwrap_or(error);
    // A third digit is a thousandth of a figure at the least.
    (0..=10)
        .map(|step| rounded(error * (1.0 + 0.001 * f64::from(step))))
        .find(|&up| up > error)
        .unwrap_or(error)
}
