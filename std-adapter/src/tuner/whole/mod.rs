//! Tuning the whole sum, where the cutoff is free and the pairs are ours.
//!
//! 1. The sample tells how many pairs lie within any cutoff.
//! 2. `cutoff` finds the one with the least cost by estimates, with a mesh or with plain `modes`.
//! 3. The pair kernel's rounding is measured there, and taken from the tolerance.
//! 4. The search and the check tune for the rest, as they do for an engine.
//!
//! For a few frames, `worst_case` takes the place of all that.

mod cutoff;
mod method;
mod modes;
mod worst_case;

use kaiser_pme_kernels::PairFunction;

use self::cutoff::{Proposal, Route};
pub use self::method::Method;
use super::bounds::spacing;
use super::check::Errors;
use super::problem::Problem;
use super::space::Pins;
use super::tune::rounded_up;
use super::{MeasuredError, Tuner};
use crate::terms::pairs::PairInput;
use crate::terms::system::System;
use crate::{Cell, Derivative, Error, PairPolynomial, Precision, Real, Split};

/// The share of the tolerance that is left to the pair function's polynomial.
const POLYNOMIAL_SHARE: f64 = 0.03;
/// Rounding follows the closest pairs, which change from frame to frame.
const ROUNDING_MARGIN: f64 = 1.2;
/// In a perfect crystal it cancels. No later frame has less than this many ε of the force between neighbours.
const LEAST_ROUNDING: f64 = 3.0;
/// Rounding may take all but this share of a tolerance.
const LEAST_REST: f64 = 0.5;
/// A refusal names this many times the least tolerance, since rounding varies a little with the cutoff.
const SURE: f64 = 1.15;
/// Where the real error is this many times what the cutoff was chosen for, it is chosen again.
const SURPRISE: f64 = 3.0;
/// The same factor after a refusal, which says only that the error is far more.
const AFTER_REFUSAL: f64 = 30.0;
const ATTEMPTS: usize = 3;

impl Tuner<'_> {
    /// The cheapest whole sum of so many frames, like a system that has been checked and has a charge.
    pub(crate) fn tune_whole<T: Precision, S: Real>(
        &self,
        cell: Cell,
        system: &System<'_, S>,
        pairs: &PairInput<'_, S>,
        frames: usize,
    ) -> Result<Method, Error> {
        let blind = Tuner { positions: None, ..self.for_frame(cell, system) };
        if let Some(method) = blind.for_worst_case::<T>(system, pairs, frames) {
            return Ok(method);
        }
        let tuner = self.for_frame(cell, system);
        let mut problem = tuner.problem()?;
        let pins = whole_pins(self.pins);
        let (mut excess, mut best) = (1.0, Err(cutoff::NO_CUTOFF));
        let mut tried = Vec::new();
        for _ in 0..ATTEMPTS {
            let proposal = cutoff::cheapest(&tuner, &problem, pins, excess)?;
            if tried.contains(&proposal.route_and_cutoff()) {
                break;
            }
            tried.push(proposal.route_and_cutoff());
            problem.set_cutoff(proposal.split.cutoff())?;
            problem.interrupt.check()?;
            let rounding = tuner.pair_rounding::<T>(&proposal.split, pairs)?;
            let rest = tuner.rest_of_tolerance::<T>(&problem, rounding)?;
            match tuner.realise(&problem, pins, &proposal, rest) {
                Ok((method, found)) => {
                    best =
                        Ok(best.ok().filter(|best: &Method| best.is_better_than(&method)).unwrap_or(method));
                    if found < SURPRISE * excess * proposal.crowding {
                        break;
                    }
                    excess = found / proposal.crowding;
                }
                Err(refusal @ (Error::Unreachable { .. } | Error::Unsupported { .. })) => {
                    (best, excess) = (best.or(Err(refusal)), AFTER_REFUSAL * excess);
                }
                Err(error) => return Err(error),
            }
        }
        best
    }
}

/// What the pairs take from a tolerance, for a Coulomb constant of 1.
#[derive(Clone, Copy)]
struct Shares {
    /// The force error of their rounding.
    rounding: f64,
    /// What is left to the split and the mesh.
    rest: f64,
}

impl<S: Real> Tuner<'_, S> {
    fn pair_rounding<T: Precision>(&self, split: &Split, pairs: &PairInput<'_, S>) -> Result<Errors, Error> {
        let function = PairFunction::<T>::of(&PairPolynomial::new(split, 0.0)?)?;
        Ok(MeasuredError::of_pairs(self.backend, &self.cell, split, &function, pairs)?.total)
    }

    fn rest_of_tolerance<T: Real>(&self, problem: &Problem, measured: Errors) -> Result<Shares, Error> {
        let rounding =
            (ROUNDING_MARGIN * measured.force).max(LEAST_ROUNDING * T::epsilon().widen() * problem.force);
        // Errors of forces add in squares, and those of the energy and virial do not.
        let bias = ROUNDING_MARGIN * problem.bounds.equivalent(Errors { force: 0.0, ..measured }, 0.0);
        let open = 1.0 - POLYNOMIAL_SHARE;
        let least =
            (rounding / (open * open - LEAST_REST * LEAST_REST).sqrt()).max(bias / (open - LEAST_REST));
        if let Some(tolerance) = self.tolerance.filter(|_| problem.tolerance < least) {
            let limit = if size_of::<T>() == size_of::<f32>() {
                "the rounding of f32"
            } else {
                "the rounding of f64"
            };
            return Err(Error::Unreachable {
                tolerance,
                best: rounded_up(SURE * self.constant * least),
                limit,
            });
        }
        let open = open * problem.tolerance.max(least);
        Ok(Shares { rounding, rest: (open * (1.0 - (rounding / open).powi(2)).sqrt()).min(open - bias) })
    }

    /// Tunes at the proposal's cutoff. It also says how many times its estimate the error is.
    fn realise(
        &self,
        problem: &Problem,
        pins: Pins,
        proposal: &Proposal,
        shares: Shares,
    ) -> Result<(Method, f64), Error> {
        let request = self.request(problem, pins, shares.rest);
        let tolerance = self.tolerance.unwrap_or(self.constant * problem.tolerance);
        let (split, settings, error, estimate, cost) = match proposal.route {
            Route::Mesh => {
                let tuned = self.fulfil(&request, pins, &|_| {}).map_err(|error| match error {
                    Error::Unreachable { best, limit, .. } => {
                        let best = rounded_up(SURE * best.hypot(self.constant * shares.rounding));
                        Error::Unreachable { tolerance, best, limit }
                    }
                    other => other,
                })?;
                (tuned.split(), Some(tuned.settings), tuned.run_error, tuned.estimated.total(), tuned.cost)
            }
            Route::Modes => {
                let (split, error) = modes::tune(&request, pins)?;
                let estimate = self.constant * request.estimator.direct(&split);
                (split, None, error.scaled(self.constant), estimate, modes::cost(&request, &split)?)
            }
        };
        let (run_error, excess) =
            (error.with_more_rounding(self.constant * shares.rounding), error.total() / estimate);
        let method = Method {
            split,
            settings,
            tolerance,
            run_error,
            cost: cost + proposal.pair_cost,
            accuracy: accuracy(problem, &split, 2.0 * proposal.pairs),
            pairs_per_charge: proposal.pairs,
            density: proposal.crowding.powi(2) * problem.totals.charged() as f64 / problem.cell.volume(),
            excess,
        };
        Ok((method, excess))
    }
}

/// The compact split and forces that conserve energy, unless the pins say otherwise.
fn whole_pins(pins: Pins) -> Pins {
    let split_kind = pins.split_kind.or(pins.beta.is_none().then_some(pins.interaction.compact_split()));
    Pins {
        split_kind,
        derivative: pins.derivative.or((!pins.may_jump()).then_some(Derivative::Analytic)),
        ..pins
    }
}

/// The polynomial's, as [`PairPolynomial::new`] takes it, where a charge has so many neighbours.
///
/// Their force errors add in squares. Those of the energy and virial might add in step, but the error of a
/// Chebyshev series changes sign so often that under a fiftieth of that is left.
fn accuracy(problem: &Problem, split: &Split, neighbours: f64) -> f64 {
    let (cutoff, per_potential) = (split.cutoff(), split.interaction().raise(split.cutoff()));
    let (totals, neighbours) = (problem.totals, neighbours.max(1.0));
    let allowed = POLYNOMIAL_SHARE * problem.tolerance * totals.charged() as f64 / totals.squares();
    let for_forces = 3.0 * allowed * per_potential * cutoff / neighbours.sqrt();
    let for_sums = 50.0 * allowed * spacing(&problem.cell, totals.charged()) * per_potential / neighbours;
    for_forces.min(for_sums).min(1e-3)
}
