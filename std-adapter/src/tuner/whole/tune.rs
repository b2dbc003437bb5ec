//! From a frame to a method.
//!
//! 1. The sample tells how many pairs lie within any cutoff.
//! 2. Estimates give the cutoff with the least cost, and say whether it takes a mesh or plain modes.
//! 3. The pair kernel's rounding is measured there, and taken from the tolerance.
//! 4. The long range is tuned for the rest.
//!
//! Where that would cost more than the frames to come, plain modes are taken at once.

use super::cutoff::{self, Proposal, Route};
use super::modes;
use crate::method::{Design, Method};
use crate::terms::pairs::PairInput;
use crate::tuner::bounds::spacing;
use crate::tuner::check::{Errors, Sample, closest_spacing, measure_pairs};
use crate::tuner::cost::tuning_cost;
use crate::tuner::options::Options;
use crate::tuner::problem::Problem;
use crate::tuner::space::Pins;
use crate::tuner::tune::{fulfil, rounded_up};
use crate::{Cell, ChargeTotals, Derivative, Error, ForceError, Interaction, Settings, Split};

/// The share of the tolerance that is left to the pair function's polynomial.
const POLYNOMIAL_SHARE: f64 = 0.03;
/// The share of the tolerance beyond which the pairs are summed in `f64`.
pub(crate) const MOST_ROUNDING: f64 = 0.35;
/// Rounding follows the closest pairs, which change from frame to frame.
const ROUNDING_MARGIN: f64 = 1.2;
/// In a perfect crystal it cancels. No later frame has less than this many ε of the force between neighbours.
const LEAST_ROUNDING: f64 = 3.0;
/// Rounding may take all but this share of a tolerance.
const LEAST_REST: f64 = 0.5;
/// A refusal names this many times the least tolerance, since rounding varies a little with the cutoff.
const SURE: f64 = 1.15;
/// How often a refusal's figure is tried, and raised if it is refused too.
const CONFIRMATIONS: usize = 6;
/// Where the real error is this many times what the cutoff was chosen for, it is chosen again.
const SURPRISE: f64 = 3.0;
/// The same factor after a refusal, which says only that the error is far more.
const AFTER_REFUSAL: f64 = 30.0;
const ATTEMPTS: usize = 3;
/// Dipoles take two more derivatives of the pair function's polynomial, which raise its error.
const SHARPER_FOR_DIPOLES: f64 = 1e-2;

/// A frame to tune on. It has been checked, and has a charge.
pub(crate) struct Case<'a> {
    /// In the caller's basis.
    pub(crate) cell: Cell,
    /// They count all of the caller's atoms, also those that the pairs leave out.
    pub(crate) totals: ChargeTotals,
    /// On ranks, they are this one's own atoms, and have no exclusions that could be used.
    pub(crate) pairs: PairInput<'a, f64>,
    /// False if they have widths or dipoles, which `pairs` leaves out.
    pub(crate) are_points: bool,
    /// The atoms that all ranks sum.
    pub(crate) summed: usize,
    /// How many like it are expected.
    pub(crate) frames: usize,
    /// The share of the tolerance that a mesh aims at.
    pub(crate) aim: f64,
}

impl Case<'_> {
    /// A bound leaves nothing to chance, but it does not hold for dipoles.
    fn aim_of_modes(&self, options: &Options) -> f64 {
        if options.has_dipoles { self.aim } else { 1.0 }
    }

    fn problem<'a>(&self, options: &'a Options) -> Result<Problem<'a>, Error> {
        // A pinned mesh belongs to the caller's basis.
        let cell = if options.pins.mesh.is_some() { self.cell } else { self.cell.reduced() };
        let mut problem = Problem::new(options, cell, self.totals)?;
        problem.model.count = self.summed;
        Ok(problem)
    }
}

/// The cheapest method for a case. A refusal names a tolerance that has been tried and is met.
pub(crate) fn tune(options: &Options, case: &Case<'_>) -> Result<Method, Error> {
    let outcome = cheapest(options, case);
    let (Err(Error::Unreachable { tolerance, mut best, limit }), true) = (outcome, case.aim == 1.0) else {
        return outcome;
    };
    for _ in 0..CONFIRMATIONS {
        let mut looser = options.clone();
        looser.tolerance = Some(best);
        match cheapest(&looser, case) {
            Err(Error::Unreachable { best: next, .. }) => best = next.max(rounded_up(SURE * best)),
            Err(error @ Error::Interrupted { .. }) => return Err(error),
            _ => break,
        }
    }
    Err(Error::Unreachable { tolerance, best, limit })
}

/// About the cutoff that [`tune`] would choose, by estimates alone.
pub(crate) fn suggest_cutoff(options: &Options, case: &Case<'_>) -> Result<f64, Error> {
    let mut problem = case.problem(options)?;
    if let Some(method) = without_tuning(&mut problem, case) {
        return Ok(method.split.cutoff());
    }
    problem.take(Sample::for_census(&problem.cell, &case.pairs.system, problem.cutoff, &options.group)?)?;
    Ok(cutoff::cheapest(&problem, whole_pins(options.pins), case.aim.recip())?.split.cutoff())
}

/// A mesh at the cutoff of an `old` method, whose error on this case was measured at `excess` times its estimate.
///
/// It goes by estimates alone, which is ten times as quick as tuning. The caller must check the result.
pub(crate) fn refine(options: &Options, case: &Case<'_>, old: &Method, excess: f64) -> Result<Method, Error> {
    let (mut problem, design) = (case.problem(options)?, old.design);
    problem.cutoff = old.split.cutoff();
    problem.set_closest(design.closest);
    let denser =
        problem.model.count as f64 / design.summed as f64 * design.cell.volume() / problem.cell.volume();
    let crowding = (design.density * design.cell.volume() / design.charged as f64).sqrt();
    let proposal = Proposal::for_mesh(&problem, old.split, denser * design.pairs_per_charge, crowding);
    let shares = Shares::new(&problem, Errors::default(), case.aim / excess)?;
    let method = realise(&problem, whole_pins(options.pins), &proposal, shares)?;
    Ok(Method { run_error: method.run_error.scaled(excess), ..method })
}

fn cheapest(options: &Options, case: &Case<'_>) -> Result<Method, Error> {
    let mut problem = case.problem(options)?;
    if let Some(method) = without_tuning(&mut problem, case) {
        return Ok(method);
    }
    problem.set_sample(&case.pairs.system)?;
    let pins = whole_pins(options.pins);
    let (mut excess, mut best) = (case.aim.recip(), Err(cutoff::NO_CUTOFF));
    let mut tried = Vec::new();
    for _ in 0..ATTEMPTS {
        let proposal = cutoff::cheapest(&problem, pins, excess)?;
        if tried.contains(&proposal.route_and_cutoff()) {
            break;
        }
        tried.push(proposal.route_and_cutoff());
        problem.set_cutoff(proposal.split.cutoff())?;
        options.interrupt.check()?;
        let rounding = pair_rounding(&problem, &proposal.split, case)?;
        let aim = if proposal.route == Route::Mesh { case.aim } else { case.aim_of_modes(options) };
        match realise(&problem, pins, &proposal, Shares::new(&problem, rounding, aim)?) {
            Ok(method) => {
                best = Ok(best.ok().filter(|best| is_better(best, &method)).unwrap_or(method));
                let found = method.run_error.total() / (method.estimate * proposal.crowding * aim);
                if method.is_bounded || found < SURPRISE * excess {
                    break;
                }
                excess = found;
            }
            Err(refusal @ (Error::Unreachable { .. } | Error::Unsupported { .. })) => {
                (best, excess) = (best.or(Err(refusal)), AFTER_REFUSAL * excess);
            }
            Err(error) => return Err(error),
        }
    }
    best
}

/// Plain modes, unless the options rule them out or tuning would be quicker. Tuning then also reports any error.
fn without_tuning(problem: &mut Problem<'_>, case: &Case<'_>) -> Option<Method> {
    let (options, count) = (problem.options, problem.model.count);
    let allowed = tuning_cost(count) / case.frames as f64;
    // No charge takes less than a nanosecond.
    if !modes::are_allowed(options, options.pins) || allowed < count as f64 {
        return None;
    }
    // For dispersion, the force at the mean spacing of a sparse cell is far below the rounding of the real ones.
    if options.interaction() != Interaction::Coulomb {
        problem.set_closest(closest_spacing(&problem.cell, &case.pairs.system).ok()?);
    }
    let cutoff = options.cutoff.map_or_else(|| cutoff::balanced(problem), Ok).ok()?;
    problem.cell.check_cutoff(cutoff, count).ok()?;
    let shares = Shares::new(problem, Errors::default(), case.aim_of_modes(options)).ok()?;
    let split = modes::by_bound(problem, cutoff, shares.rest).ok()?;
    let proposal = Proposal::for_even_density(problem, split).ok()?;
    problem.cutoff = cutoff;
    realise(problem, options.pins, &proposal, shares).ok().filter(|method| method.cost <= allowed)
}

/// Where `f32` would take too much of the tolerance, a solver sums the pairs in `f64`.
fn pair_rounding(problem: &Problem<'_>, split: &Split, case: &Case<'_>) -> Result<Errors, Error> {
    // A rank's own atoms have only some of their pairs, and points would not round as Gaussians or dipoles do.
    // Each step estimates the rounding anyway.
    if problem.options.has_ranks() || !case.are_points {
        return Ok(Errors::default());
    }
    let Options { backend, single, .. } = *problem.options;
    let measure = |single| measure_pairs(backend, single, &problem.cell, (split, 0.0), &case.pairs);
    let rounding = measure(single)?;
    let is_too_much = problem.bounds.equivalent(rounding, 0.0) > MOST_ROUNDING * problem.tolerance;
    if single && is_too_much { measure(false) } else { Ok(rounding) }
}

/// What the pairs take from a tolerance, for a Coulomb constant of 1.
#[derive(Clone, Copy)]
struct Shares {
    /// The force error of their rounding.
    rounding: f64,
    /// What is left to the split and the mesh.
    rest: f64,
}

impl Shares {
    fn new(problem: &Problem<'_>, measured: Errors, aim: f64) -> Result<Self, Error> {
        let options = problem.options;
        let epsilon = if options.single { f32::EPSILON.into() } else { f64::EPSILON };
        let rounding = (ROUNDING_MARGIN * measured.force).max(LEAST_ROUNDING * epsilon * problem.force);
        // Errors of forces add in squares, and those of the energy and virial do not.
        let bias = ROUNDING_MARGIN * problem.bounds.equivalent(Errors { force: 0.0, ..measured }, 0.0);
        let open = 1.0 - POLYNOMIAL_SHARE;
        let least =
            (rounding / (open * open - LEAST_REST * LEAST_REST).sqrt()).max(bias / (open - LEAST_REST));
        if let Some(tolerance) = options.tolerance.filter(|_| problem.tolerance < least) {
            let best = rounded_up(SURE * options.constant * least);
            return Err(Error::Unreachable { tolerance, best, limit: options.rounding_limit() });
        }
        let open = open * problem.tolerance.max(least);
        Ok(Self { rounding, rest: aim * (open * (1.0 - (rounding / open).powi(2)).sqrt()).min(open - bias) })
    }
}

/// The long range of a method, with its errors for a Coulomb constant of 1.
struct LongRange {
    split: Split,
    settings: Option<Settings>,
    error: ForceError,
    estimate: f64,
    cost: f64,
    is_bounded: bool,
}

/// Tunes at the proposal's cutoff.
fn realise(problem: &Problem<'_>, pins: Pins, proposal: &Proposal, shares: Shares) -> Result<Method, Error> {
    let Options { constant, single, .. } = *problem.options;
    let tolerance = problem.options.tolerance.unwrap_or(constant * problem.tolerance);
    let LongRange { split, settings, error, estimate, cost, is_bounded } =
        tune_long_range(problem, pins, proposal, shares.rest).map_err(|error| match error {
            Error::Unreachable { best, limit, .. } => {
                let best = rounded_up(SURE * best.hypot(constant * shares.rounding));
                Error::Unreachable { tolerance, best, limit }
            }
            other => other,
        })?;
    let (cell, totals) = (problem.cell, problem.totals);
    let sharper = if problem.options.has_dipoles { SHARPER_FOR_DIPOLES } else { 1.0 };
    Ok(Method {
        split,
        settings,
        single,
        keeps_basis: pins.mesh.is_some(),
        is_bounded,
        channels: 0,
        accuracy: sharper
            * match is_bounded {
                true => modes::accuracy(&split),
                false => accuracy(problem, &split, 2.0 * proposal.pairs),
            },
        tolerance,
        run_error: error.with_more_rounding(shares.rounding).scaled(constant),
        estimate: constant * estimate,
        cost: cost + proposal.pair_cost,
        pair_cost: proposal.pair_cost,
        design: Design {
            cell,
            periodicity: problem.options.periodicity,
            filling: problem.options.filling,
            summed: problem.model.count,
            charged: totals.charged(),
            strength: constant * totals.squares(),
            pairs_per_charge: proposal.pairs,
            density: proposal.crowding.powi(2) * totals.charged() as f64 / cell.volume(),
            closest: problem.closest.min(spacing(&cell, totals.charged())),
        },
    })
}

fn tune_long_range(
    problem: &Problem<'_>,
    pins: Pins,
    proposal: &Proposal,
    rest: f64,
) -> Result<LongRange, Error> {
    let (request, cutoff) = (problem.request(pins, rest), proposal.split.cutoff());
    if proposal.route == Route::Mesh {
        let (tuned, unit) = (fulfil(&request, pins, &|_| {})?, problem.options.constant.recip());
        let (error, estimate) = (tuned.run_error.scaled(unit), unit * tuned.estimated.total());
        let (split, settings) = (tuned.split(), Some(tuned.settings));
        return Ok(LongRange { split, settings, error, estimate, cost: tuned.cost, is_bounded: false });
    }
    let bounded = modes::by_bound(problem, cutoff, rest);
    let (split, error) = bounded.map(|split| (split, rest)).or_else(|_| modes::by_measurement(&request))?;
    let (error, estimate) = (ForceError::default().with_direct(error), request.estimator.direct(&split));
    let cost = modes::cost(problem, &split)?;
    Ok(LongRange { split, settings: None, error, estimate, cost, is_bounded: bounded.is_ok() })
}

fn is_better(one: &Method, other: &Method) -> bool {
    let rank = |method: &Method| (method.run_error.total().max(method.tolerance), method.cost);
    rank(one) <= rank(other)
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
fn accuracy(problem: &Problem<'_>, split: &Split, neighbours: f64) -> f64 {
    let (cutoff, per_potential) = (split.cutoff(), split.interaction().raise(split.cutoff()));
    let (totals, neighbours) = (problem.totals, neighbours.max(1.0));
    let allowed = POLYNOMIAL_SHARE * problem.tolerance * totals.charged() as f64 / totals.squares();
    let for_forces = 3.0 * allowed * per_potential * cutoff / neighbours.sqrt();
    let for_sums =
        50.0 * allowed * spacing(&problem.options.filled(&problem.cell), totals.charged()) * per_potential
            / neighbours;
    for_forces.min(for_sums).min(1e-3)
}
