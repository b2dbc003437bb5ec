//! From what the caller gave to a request, and from its answer back to the caller's units.

use super::check::NO_REFERENCE;
use super::request::{Answer, Request};
use super::space::Pins;
use super::trial::Choice;
use super::{MeasuredError, Tuned, Tuner, timing};
use crate::{Cell, Error, ForceError, Real};

/// How many times as long as the cell is high across it an edge may be. Estimates start to fail near 20.
const MOST_SKEW: f64 = 12.0;
const TOO_SKEWED: Error = Error::Unsupported {
    reason: "the cell is too skewed for an estimate: give a sample, or the same lattice in a reduced basis",
};
/// The share of the work that comes before timing.
const BEFORE_TIMING: f64 = 0.4;

impl<S: Real> Tuner<'_, S> {
    /// An error that concerns all, or the outcome for each set of pins.
    pub(super) fn tune_each<const N: usize>(
        &self,
        pins: [Pins; N],
        progress: &dyn Fn(f64),
    ) -> Result<[Result<Tuned, Error>; N], Error> {
        self.pooled(|tuner| tuner.tune_in_turn(pins, progress))
    }

    fn tune_in_turn<const N: usize>(
        &self,
        pins: [Pins; N],
        progress: &dyn Fn(f64),
    ) -> Result<[Result<Tuned, Error>; N], Error> {
        progress(0.0);
        let problem = self.problem()?;
        let tune = |index: usize| {
            let is_blind = problem.has_charges && problem.sample.is_none();
            if is_blind && !self.is_fixed(pins[index]) && is_too_skewed(&self.cell) {
                return Err(TOO_SKEWED);
            }
            let request = self.request(&problem, pins[index], problem.tolerance);
            let tuned =
                self.fulfil(&request, pins[index], &|done| progress((index as f64 + done) / N as f64))?;
            Ok(if problem.has_charges { tuned } else { self.without_charges(tuned) })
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

    pub(super) fn fulfil(
        &self,
        request: &Request<'_>,
        pins: Pins,
        progress: &dyn Fn(f64),
    ) -> Result<Tuned, Error> {
        let tolerance = self.tolerance.unwrap_or(self.constant * request.tolerance);
        let share = if self.time_finalists { BEFORE_TIMING } else { 1.0 };
        let mut choice = match request.answer(pins, &|done| progress(share * done))? {
            Answer::Met(choice) => choice,
            Answer::Refused(Choice { candidate, judged }) => {
                let best = rounded_up(self.constant * judged);
                return Err(Error::Unreachable { tolerance, best, limit: request.limit(&pins, &candidate) });
            }
        };
        if self.time_finalists {
            choice = timing::fastest(request, pins, choice, &|done| progress(share + (1.0 - share) * done))?;
        }
        let Choice { candidate, judged } = choice;
        let is_checked = match request.sample {
            Some(_) => candidate.verdict.is_some(),
            None => !is_too_skewed(&self.cell),
        };
        if !is_checked && request.sample.is_some() && self.tolerance.is_some() && !self.renews {
            return Err(NO_REFERENCE);
        }
        Ok(Tuned {
            settings: candidate.settings,
            tolerance,
            meets_tolerance: is_checked && judged <= request.tolerance,
            had_charges: true,
            run_error: choice.run_error().scaled(self.constant),
            estimated: candidate.error.scaled(self.constant),
            measured: candidate.verdict.map(|verdict| verdict.measured.scaled(self.constant)),
            cost: candidate.cost,
        })
    }

    /// Without any charge, all settings are exact.
    fn without_charges(&self, tuned: Tuned) -> Tuned {
        Tuned {
            tolerance: self.tolerance.unwrap_or(0.0),
            meets_tolerance: true,
            had_charges: false,
            run_error: ForceError::default(),
            estimated: ForceError::default(),
            measured: self.positions.map(|_| MeasuredError::exact()),
            ..tuned
        }
    }
}

/// In a strongly skewed basis, the modes that matter lie on thin ridges, which an estimate's quadrature misses.
fn is_too_skewed(cell: &Cell) -> bool {
    cell.lengths().into_iter().zip(cell.heights()).any(|(length, height)| length > MOST_SKEW * height)
}

/// To the three digits that a message shows, so that the figure which people copy can be had.
pub(super) fn rounded_up(error: f64) -> f64 {
    let rounded = |error: f64| format!("{error:.2e}").parse().unwrap_or(error);
    // A third digit is a thousandth of a figure at the least.
    (0..=10)
        .map(|step| rounded(error * (1.0 + 0.001 * f64::from(step))))
        .find(|&up| up > error)
        .unwrap_or(error)
}
