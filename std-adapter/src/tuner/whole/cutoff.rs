//! The cutoff with the least cost by estimates. A longer one costs pairs, and saves mesh points or modes.

use super::modes;
use crate::limits::{MAX_CUTOFF_CELLS, MAX_LENGTH, MIN_LENGTH};
use crate::tuner::bounds::spacing;
use crate::tuner::check::{Census, NO_REFERENCE};
use crate::tuner::cost::total;
use crate::tuner::defaults::default_cutoff;
use crate::tuner::problem::Problem;
use crate::tuner::search::Search;
use crate::tuner::space::Pins;
use crate::{Cell, Error, Split};

/// In local spacings. The best cutoff for water is near this at the loosest tolerances in use.
const FIRST_CUTOFF: f64 = 2.2;
/// In mean spacings. The balance of pairs and plain modes is taken from their costs there.
const CUTOFF_FOR_MODES: f64 = 3.0;
/// Shorter ones leave nothing to the pairs.
const LEAST_CUTOFF: f64 = 0.9;
/// The ratio of neighbouring cutoffs at first, and how often it is then halved.
const STRIDE: f64 = 1.4;
const HALVINGS: usize = 2;
/// Beyond this many of the longest edge, a mesh is as small as it gets.
const MOST_EDGES: f64 = 3.0;
/// Where no mesh meets a tolerance, modes are no way out for more charges than this.
const MOST_CHARGES_WITHOUT_MESH: usize = 20_000;
/// The search for a cutoff that meets a tolerance at all ends at so many pairs per charge.
const MOST_PAIRS_IN_VAIN: f64 = 2000.0;
/// The nanoseconds that any step on a mesh takes. Among meshes they make no difference, so the model lacks them.
const EMPTY_MESH_STEP: f64 = 4000.0;
/// Estimates are for an even density. A local one above this multiple of the mean is no chance.
const CROWDED: f64 = 1.5;

pub(super) const NO_CUTOFF: Error = Error::Unsupported { reason: "no cutoff suits this cell" };

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Route {
    Mesh,
    Modes,
}

#[derive(Clone, Copy)]
pub(super) struct Proposal {
    pub(super) route: Route,
    /// About the one that tuning will find.
    pub(super) split: Split,
    /// Per charge.
    pub(super) pairs: f64,
    pub(super) pair_cost: f64,
    /// The factor that the local density is expected to put on estimates.
    pub(super) crowding: f64,
    cost: f64,
}

impl Proposal {
    pub(super) fn route_and_cutoff(&self) -> (Route, f64) {
        (self.route, self.split.cutoff())
    }

    /// A mesh at this split's cutoff, with so many pairs per charge.
    pub(super) fn for_mesh(problem: &Problem<'_>, split: Split, pairs: f64, crowding: f64) -> Self {
        let summed = problem.options.pairs_with_ghosts(pairs, problem.model.count);
        let pair_cost = total(&problem.model.pair_terms(summed, usual_bandwidth(problem)));
        Self { route: Route::Mesh, split, pairs, pair_cost, crowding, cost: f64::INFINITY }
    }

    /// Plain modes with this split, where there is no sample. They serve any density.
    pub(super) fn for_even_density(problem: &Problem<'_>, split: Split) -> Result<Self, Error> {
        let pairs = 0.5 * problem.cell.neighbours(split.cutoff(), problem.model.count);
        let pair_cost = total(&problem.model.pair_terms(pairs, split.parameter()));
        let cost = pair_cost + modes::cost(problem, &split)?;
        Ok(Self { route: Route::Modes, split, pairs, pair_cost, crowding: 1.0, cost })
    }
}

struct Survey<'a> {
    problem: &'a Problem<'a>,
    census: Census<'a>,
    pins: Pins,
    /// The factor that errors are expected to have on their estimates, apart from crowding.
    excess: f64,
    best: Option<Proposal>,
}

/// The error of a compact split falls as e^(−bandwidth).
fn usual_bandwidth(problem: &Problem<'_>) -> f64 {
    libm::log(problem.force / problem.tolerance).clamp(2.0, Split::MAX_BANDWIDTH)
}

/// Three digits are plenty for a cutoff, and they are the same for systems that differ by rounding.
pub(crate) fn three_digits(cutoff: f64) -> f64 {
    format!("{cutoff:.2e}").parse().unwrap_or(cutoff)
}

/// For a reduced cell.
fn longest(cell: &Cell) -> f64 {
    let edge = cell.lengths().into_iter().fold(0.0, f64::max);
    // A barostat and a skin need room below the limit.
    (MOST_EDGES * edge).min(0.5 * MAX_CUTOFF_CELLS * cell.least_height()).min(MAX_LENGTH)
}

/// The cutoff for plain modes without a sample. Pairs cost as its cube, and modes as the inverse. The sum is least
/// where they are equal.
pub(super) fn balanced(problem: &Problem<'_>) -> Result<f64, Error> {
    let Problem { cell, model, .. } = problem;
    let first = (CUTOFF_FOR_MODES * spacing(cell, model.count)).min(longest(cell));
    let split = modes::by_bound(problem, first, problem.tolerance)?;
    let pairs = model.pair_terms(0.5 * cell.neighbours(first, model.count), split.parameter());
    // The first term of each is the same for any cutoff.
    let ratio = total(&model.mode_terms(cell, &split)?[1..]) / total(&pairs[1..]);
    Ok((first * libm::pow(ratio, 1.0 / 6.0)).min(longest(cell)).min(problem.options.longest_cutoff))
}

/// If nothing is expected to meet the tolerance, it is a mesh at the usual cutoff, so that the search says why.
pub(super) fn cheapest(problem: &Problem<'_>, pins: Pins, excess: f64) -> Result<Proposal, Error> {
    let census = problem.sample.as_ref().ok_or(NO_REFERENCE)?.census()?;
    let (cell, spacing) = (problem.cell.reduced(), census.spacing);
    let mut survey = Survey { problem, census, pins, excess, best: None };
    if let Some(cutoff) = problem.options.cutoff {
        cell.check_cutoff(cutoff, problem.model.count)?;
        survey.consider(cutoff)?;
        return survey.best.map_or_else(|| survey.fallback(cutoff), Ok);
    }

    let most = longest(&cell).min(problem.options.longest_cutoff);
    let allowed = |cutoff: f64| cutoff.max(LEAST_CUTOFF * spacing).min(most).max(MIN_LENGTH);
    let mut cutoff = allowed(FIRST_CUTOFF * spacing);
    while survey.consider(cutoff)? && cutoff < most {
        cutoff = allowed(STRIDE * cutoff);
    }
    let mut stride = STRIDE;
    for halving in 0..=HALVINGS {
        let Some(centre) = survey.best.map(|best| best.split.cutoff()) else { break };
        // The first stride has been tried upwards, and downwards too unless the first cutoff is the best.
        let is_new = |cutoff: &f64| halving > 0 || *cutoff < 0.9 * FIRST_CUTOFF * spacing;
        for cutoff in [centre / stride, centre * stride].map(allowed).into_iter().filter(is_new) {
            survey.consider(cutoff)?;
        }
        stride = stride.sqrt();
    }
    survey.best.map_or_else(
        || survey.fallback(default_cutoff(&cell, problem.totals).min(problem.options.longest_cutoff)),
        Ok,
    )
}

impl Survey<'_> {
    /// Says whether a longer cutoff might still be better.
    fn consider(&mut self, cutoff: f64) -> Result<bool, Error> {
        let options = self.problem.options;
        let cutoff =
            if options.cutoff.is_some() { cutoff } else { three_digits(cutoff).min(options.longest_cutoff) };
        let pairs = self.fallback(cutoff)?;
        let to_beat = self.best.map_or(f64::INFINITY, |best| best.cost);
        if pairs.pair_cost >= to_beat
            || self.problem.cell.reduced().check_cutoff(cutoff, self.problem.model.count).is_err()
        {
            return Ok(false);
        }
        let target = self.problem.tolerance / (self.excess * pairs.crowding);
        let request = self.problem.request(self.pins, target).at(cutoff);

        let mut offers = Vec::new();
        if modes::are_allowed(options, self.pins) {
            let bounded = modes::by_bound(self.problem, cutoff, self.problem.tolerance);
            let split = bounded.or_else(|_| modes::by_estimate(&request, 0.0))?;
            if bounded.is_ok() || request.direct_error(&split) <= target {
                offers.extend(modes::cost(self.problem, &split).map(|cost| (Route::Modes, split, cost)));
            }
        }
        // Estimates take milliseconds, which is long for a few charges.
        let least =
            offers.first().map_or(to_beat - pairs.pair_cost, |offer| offer.2.min(to_beat - pairs.pair_cost));
        let mut search = Search::new(&request, self.pins)?;
        if search.hopes_for(target, least - EMPTY_MESH_STEP)? {
            let found = search.cheapest(target)?.map(|index| search.candidates[index]);
            offers.extend(
                found.map(|found| (Route::Mesh, found.settings.split(), found.cost + EMPTY_MESH_STEP)),
            );
        }
        if offers.len() == 1
            && offers[0].0 == Route::Modes
            && self.problem.model.count > MOST_CHARGES_WITHOUT_MESH
            && !self.census.is_cluster(cutoff)?
        {
            offers.clear();
        }
        for (route, split, cost) in offers {
            let cost = cost + pairs.pair_cost;
            self.best =
                self.best.filter(|best| best.cost <= cost).or(Some(Proposal { route, split, cost, ..pairs }));
        }
        Ok(self.best.is_some() || pairs.pairs < MOST_PAIRS_IN_VAIN || self.census.is_cluster(cutoff)?)
    }

    /// A mesh at this cutoff, of which only the pairs are known.
    fn fallback(&self, cutoff: f64) -> Result<Proposal, Error> {
        let Problem { cell, totals, model, .. } = *self.problem;
        let (neighbours, even) = (self.census.neighbours(cutoff)?, cell.neighbours(cutoff, totals.charged()));
        let density = Some(neighbours / even).filter(|&density| density > CROWDED).unwrap_or(1.0);
        let pairs = 0.5 * density * cell.neighbours(cutoff, model.count);
        let interaction = self.pins.interaction;
        let bandwidth = usual_bandwidth(self.problem);
        let split = self
            .pins
            .split(cutoff)?
            .map_or_else(|| Split::new(interaction, interaction.compact_split(), bandwidth, cutoff), Ok)?;
        Ok(Proposal::for_mesh(self.problem, split, pairs, density.sqrt()))
    }
}
