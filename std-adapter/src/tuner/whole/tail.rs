//! The mesh that carries a Lennard-Jones tail, by estimates alone. The solver measures what it is offered.

use kaiser_pme_core::Tail;

use crate::ranks::Group;
use crate::terms::system::System;
use crate::tuner::check::spacings;
use crate::tuner::cost::{CostModel, total};
use crate::tuner::options::Options;
use crate::tuner::problem::Problem;
use crate::tuner::search::Search;
use crate::tuner::space::Pins;
use crate::{Cell, ChargeTotals, Derivative, Error, Interaction, Settings, SplitKind};

/// Below this bandwidth, a mesh holds too little of a tail to be of use.
const LEAST_BANDWIDTH: f64 = 5.0;
/// With a given bandwidth, a mesh may always raise the error of the split by this factor.
const LEAST_GROWTH: f64 = 1.3;
/// The bandwidth of the Coulomb term at a force field's usual tolerance.
const COULOMB_BANDWIDTH: f64 = 8.0;
/// A pair's time grows by this multiple of itself if its first atom has a Lennard-Jones function.
const LENNARD_JONES_COST: f64 = 1.6;

/// The atoms that have a Lennard-Jones function.
#[derive(Clone, Copy)]
pub(crate) struct TailCase {
    /// It is reduced.
    pub(crate) cell: Cell,
    pub(crate) count: usize,
    /// The spacing of an atom's closest neighbours.
    pub(crate) closest: f64,
    /// That around a typical atom, which is at least the mean.
    pub(crate) density: f64,
}

/// What is asked of a mesh.
#[derive(Clone, Copy)]
pub(crate) struct TailGoal {
    /// The most estimated error. With a bandwidth, it is raised if that alone would take nearly all of it.
    pub(crate) error: f64,
    pub(crate) bandwidth: Option<f64>,
}

pub(crate) struct TailMesh {
    pub(crate) settings: Settings,
    pub(crate) estimate: f64,
    /// That of one channel.
    pub(crate) cost: f64,
}

impl TailCase {
    /// The atoms are those with a weight, and all ranks have so many of them.
    pub(crate) fn new(
        cell: Cell,
        system: &System<'_, f64>,
        count: usize,
        group: &Group,
    ) -> Result<Self, Error> {
        let mean = count.max(1) as f64 / cell.volume();
        let [closest, bulk] = if count == 0 { [f64::INFINITY; 2] } else { spacings(&cell, system, group)? };
        let density = mean.max(bulk.powi(-3));
        Ok(Self { cell, count: count.max(1), closest: closest.min(libm::cbrt(mean).recip()), density })
    }

    /// The pairs for each atom within a cutoff, among so many atoms that lie as these do.
    pub(crate) fn pairs(&self, cutoff: f64, atoms: usize) -> f64 {
        0.5 * self.cell.neighbours(cutoff, atoms) * self.density * self.cell.volume() / self.count as f64
    }

    /// The time that the pairs of so many atoms take, and how much of it a Coulomb sum alone would owe to its cutoff.
    pub(crate) fn pair_cost(&self, options: &Options, cutoff: f64, atoms: usize) -> [f64; 2] {
        let model = CostModel { count: atoms, single: options.single, backend: options.backend };
        let terms =
            model.pair_terms(options.pairs_with_ghosts(self.pairs(cutoff, atoms), atoms), COULOMB_BANDWIDTH);
        let (coulomb, members) = (total(&terms[1..]), self.count as f64 / atoms.max(1) as f64);
        [total(&terms) + LENNARD_JONES_COST * members * coulomb, coulomb]
    }

    /// The cheapest mesh that meets the goal, for weights with this sum of squares.
    pub(crate) fn mesh(
        &self,
        options: &Options,
        (tail, cutoff): (Tail, f64),
        squares: f64,
        TailGoal { error, bandwidth }: TailGoal,
    ) -> Result<Option<TailMesh>, Error> {
        if tail.most_bandwidth(cutoff) < bandwidth.unwrap_or(LEAST_BANDWIDTH) {
            return Ok(None);
        }
        let pins = Pins {
            interaction: Interaction::Dispersion,
            split_kind: Some(SplitKind::Fitted),
            tail: Some(tail),
            bandwidth,
            derivative: Some(Derivative::Analytic),
            ..Pins::default()
        };
        let options = options.for_estimates(pins, cutoff, options.single);
        // Weights of 1 keep the squared errors far from the limits of f64 in any units.
        let (count, unit) = (self.count as f64, (squares / self.count as f64).max(f64::MIN_POSITIVE));
        let problem = Problem::new(&options, self.cell, ChargeTotals::new(self.count, 0.0, count)?)?;
        let request = problem.request(pins, (error / unit).min(1e100 * problem.force));
        let least = pins.split(cutoff)?.map_or(0.0, |split| LEAST_GROWTH * request.direct_error(&split));
        let mut search = Search::new(&request, pins)?;
        let found = search.cheapest(request.tolerance.max(least))?.map(|index| search.candidates[index]);
        Ok(found.map(|found| TailMesh {
            settings: found.settings,
            estimate: unit * found.error.total(),
            cost: found.cost,
        }))
    }
}
