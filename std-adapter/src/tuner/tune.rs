//! From what the caller gave to a request, and from its answer back to the caller's units.

use std::array;

use super::bounds::Bounds;
use super::check::{NO_REFERENCE, Sample};
use super::cost::CostModel;
use super::defaults::{self, neighbour_force};
use super::request::{Answer, Request};
use super::space::Pins;
use super::trial::Choice;
use super::{MeasuredError, Tuned, Tuner, timing};
use crate::limits::{MAX_LENGTH, MIN_LENGTH};
use crate::terms::system::System;
use crate::units::CoulombConstant;
use crate::{Cell, ChargeTotals, Error, Estimator, ForceError, Real};

/// Below this Σq², squared force errors underflow, and the charges count as zero.
const LEAST_SQUARES: f64 = 1e-100;
/// Charges that are still to come are taken for unit ones. In units where that is absurd, a tolerance
/// must not ask for more than this share of their force.
const FINEST_FOR_UNIT_CHARGES: f64 = 1e-8;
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
        let (cell, given, CoulombConstant(constant)) =
            (self.cell, self.totals?, CoulombConstant::new(self.constant)?);
        let cutoff = self.cutoff.unwrap_or_else(|| Tuner::default_cutoff(cell, given));
        Error::check_range("the cutoff", cutoff, MIN_LENGTH, MAX_LENGTH)?;
        if let Some(tolerance) = self.tolerance {
            Error::check_range("the tolerance", tolerance, f64::MIN_POSITIVE, f64::MAX)?;
        }
        self.correlation.check_density(given.count() as f64 / cell.volume())?;
        progress(0.0);

        let charged = given.charged() > 0 && given.squares() >= LEAST_SQUARES;
        let sample = self
            .system()?
            .filter(|_| charged)
            .map(|system| Sample::new(&cell, &system, cutoff))
            .transpose()?;
        let count = given.count().max(1);
        let totals = if charged { given } else { ChargeTotals::new(count, 0.0, count as f64)? };
        let force = neighbour_force(&cell, totals, sample.as_ref());
        let default = defaults::TOLERANCE * force;
        let tolerance =
            match self.tolerance.map(|tolerance| (tolerance / constant).clamp(f64::MIN_POSITIVE, f64::MAX)) {
                None => default,
                Some(tolerance) if charged => tolerance,
                Some(tolerance) => tolerance.clamp(FINEST_FOR_UNIT_CHARGES * force, default),
            };
        let estimator = Estimator::new(cell, totals).correlation(self.correlation.clone());

        let outcomes = array::from_fn(|index| {
            let is_fixed = self.tolerance.is_none() && pins[index].fix_split() && pins[index].mesh.is_some();
            if charged && sample.is_none() && !is_fixed && is_too_skewed(&cell) {
                return Err(TOO_SKEWED);
            }
            // An error as large as the forces is no answer, unless the caller has left no choice.
            let most = match self.tolerance {
                _ if is_fixed || !charged || self.renews => f64::INFINITY,
                Some(_) => tolerance,
                None => force,
            };
            let request = Request {
                cell,
                totals,
                estimator: if self.single { estimator.clone().precision::<f32>() } else { estimator.clone() },
                bounds: Bounds::new(&cell, totals, self.renews),
                model: CostModel { count, single: self.single, backend: self.backend },
                sample: sample.as_ref(),
                cutoff,
                tolerance,
                most,
            };
            let tuned =
                self.fulfil(&request, pins[index], &|done| progress((index as f64 + done) / N as f64))?;
            Ok(if charged { tuned } else { self.without_charges(tuned) })
        });
        progress(1.0);
        Ok(outcomes)
    }

    fn system(&self) -> Result<Option<System<'_, S>>, Error> {
        let unknown = Error::Unsupported { reason: "a sample needs the charges, not only their totals" };
        self.positions
            .map(|positions| System::new(&self.cell, positions, self.charges.ok_or(unknown)?))
            .transpose()
    }

    fn fulfil(&self, request: &Request<'_>, pins: Pins, progress: &dyn Fn(f64)) -> Result<Tuned, Error> {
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
fn rounded_up(error: f64) -> f64 {
    let rounded = |error: f64| format!("{error:.2e}").parse().unwrap_or(error);
    // A third digit is a thousandth of a figure at the least.
    (0..=10)
        .map(|step| rounded(error * (1.0 + 0.001 * f64::from(step))))
        .find(|&up| up > error)
        .unwrap_or(error)
}
