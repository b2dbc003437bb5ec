//! One term of the sum: its interaction, and the weights that its parameters give the atoms.

use kaiser_pme_kernels::{PairParameters, TypeTable};

use super::domain::{Domain, SKETCH};
use super::given::{Given, Parameters, Population, Rule};
use super::passes::sum_of;
use super::shapes::Multipoles;
use crate::allocation::{refill, reserve};
use crate::terms::triple::Triple;
use crate::tuner::Options;
use crate::{Cell, Channels, ChargeTotals, Error, Real};

/// Where Σq² times the Coulomb constant is below this, the errors underflow and the energy nearly does.
const LEAST_STRENGTH: f64 = 1e-285;

/// How a term stands to the others.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// It has its own pass over the pairs, and the whole tolerance.
    Alone,
    /// The Coulomb term of a nonbonded solver, whose pass also sums the Lennard-Jones pairs.
    Carrier,
    /// The term after that one.
    LennardJones,
}

pub(super) struct Term {
    pub(super) options: Options,
    pub(super) role: Role,
    /// The factor between the caller's tolerance and this term's.
    pub(super) share: f64,
    /// The factor between the RMS error of this term's atoms and what that counts for among all.
    pub(super) dilution: f64,
    pub(super) given: Given,
    /// It is empty unless the term has charges with widths or dipoles.
    pub(super) multipoles: Multipoles,
    /// What a weight of 1 stands for. It is a power of two.
    pub(super) unit: f64,
    /// Either is absent where it would be a copy of what was given. A Lennard-Jones term has its weights by type alone.
    weights: Option<Vec<f64>>,
    types: Option<Vec<u32>>,
    /// For a Lennard-Jones term, the slots that have a weight. Its results are by member.
    pub(super) members: Vec<u32>,
    /// The length of its results, which leave out any ghosts.
    pub(super) rows: usize,
    /// On ranks, the [sketch](Domain::sketch) of the weights of all.
    pub(super) sketch: Option<[f64; SKETCH]>,
    /// Of the weights, on all ranks. The count is that of all the caller's atoms.
    pub(super) totals: ChargeTotals,
    /// Σw⁴ / (Σw²)², which is 1/N if all weights are of one size.
    pub(super) concentration: f64,
    /// It changes whenever the weights or types do.
    pub(super) revision: u64,
}

impl Term {
    /// The power of the distance that changes fastest in a Lennard-Jones function.
    pub(super) const STEEPEST_POWER: u32 = 12;
    pub(super) const POWER_OF_DIPOLES: u32 = 3;

    pub(super) fn new(options: Options, role: Role) -> Self {
        let (weights, types, members, totals) = Default::default();
        let given = Given::Charges(Vec::new());
        Self {
            options,
            role,
            share: 1.0,
            dilution: 1.0,
            given,
            multipoles: Multipoles::default(),
            unit: 1.0,
            weights,
            types,
            members,
            rows: 0,
            sketch: None,
            totals,
            concentration: 0.0,
            revision: 0,
        }
    }

    /// Whether these are the parameters of the last update.
    pub(super) fn has<S: Real>(&self, parameters: Parameters<'_, S>) -> bool {
        self.given.is(parameters)
            && parameters.sources().is_none_or(|sources| self.multipoles.are_as(sources))
    }

    /// Takes new parameters, of which the first so many are not those of ghosts. `gather` must follow.
    pub(super) fn update<S: Real>(
        &mut self,
        parameters: Parameters<'_, S>,
        owned: usize,
        cell: &Cell,
    ) -> Result<(), Error> {
        let has_dipoles = parameters.sources().is_some_and(|sources| sources.dipoles.is_some());
        // A carrier's forces hold those of the Lennard-Jones pairs, which a tiny unit would make overflow. Ranks would
        // each find another unit.
        let takes_unit = self.role == Role::Alone && !self.options.has_ranks() && !has_dipoles;
        self.unit = self.given.replace(parameters, takes_unit, (owned, &self.options.group))?;
        self.options.has_dipoles = has_dipoles;
        let spacing = || libm::cbrt(self.options.filling * cell.volume() / owned.max(1) as f64);
        parameters.sources().map_or(Ok(()), |sources| self.multipoles.update(sources, spacing()))
    }

    /// The weight of the caller's atom `index`.
    #[inline]
    pub(super) fn weight_of(&self, index: usize) -> f64 {
        match &self.given {
            Given::Charges(charges) => self.multipoles.weight(index, charges[index] / self.unit),
            Given::C6(c6) => c6[index].sqrt() / self.unit,
            Given::Types(types, rule) => rule.channels.envelope()[types[index] as usize],
            Given::LennardJones(types, population) => population.weights[types[index] as usize],
        }
    }

    /// Makes the weights and types of these atoms, out of so many.
    pub(super) fn gather(
        &mut self,
        atoms: impl ExactSizeIterator<Item = usize> + Clone,
        count: usize,
        domain: Option<&Domain>,
    ) -> Result<(), Error> {
        let (takes_all, owned) = (atoms.len() == count, domain.map_or(atoms.len(), |domain| domain.owned));
        let (weights, types) =
            (self.weights.take().unwrap_or_default(), self.types.take().unwrap_or_default());
        let are_as_given = takes_all
            && self.unit == 1.0
            && matches!(self.given, Given::Charges(_))
            && !self.options.has_dipoles;
        if let Given::Charges(charges) = &self.given {
            self.multipoles.gather(charges, atoms.clone())?;
        }
        if !are_as_given && self.role != Role::LennardJones {
            self.weights = Some(refill(weights, atoms.clone().map(|index| self.weight_of(index)))?);
        }
        if let Some(given) = self.given.types().filter(|_| !takes_all) {
            self.types = Some(refill(types, atoms.map(|index| given[index]))?);
        }
        if self.role == Role::LennardJones {
            let mut members = std::mem::take(&mut self.members);
            let slots = (0..self.slots() as u32).filter(|&slot| self.weight_at(slot as usize) != 0.0);
            reserve(&mut members, slots.clone().count())?;
            self.members = refill(members, slots)?;
        }
        let owned_members = self.members.partition_point(|&slot| (slot as usize) < owned);
        self.rows = if self.role == Role::LennardJones { owned_members } else { owned };

        let [charged, net, squares, fourths] = match &self.given {
            Given::LennardJones(_, Population { counts, weights, .. }) => {
                moments(counts, weights, |count| count as f64)
            }
            _ => {
                let weights = &self.weights()[..owned];
                self.options.group.total(moments(weights, weights, |_| 1.0))?
            }
        };
        self.sketch = domain.map(|domain| domain.sketch(|slot| self.weight_at(slot), self.types()));
        self.sketch.iter_mut().try_for_each(|sketch| self.options.group.sum(sketch))?;
        let totals = ChargeTotals::of_parts([[
            domain.map_or(count, |domain| domain.summed) as f64,
            charged,
            net,
            squares,
        ]]);
        self.concentration = if self.is_weighty(totals) { fourths / squares.powi(2) } else { 0.0 };
        (self.totals, self.revision) = (totals, self.revision + 1);
        Ok(())
    }

    /// The number of atoms that are summed.
    pub(super) fn slots(&self) -> usize {
        if self.role == Role::LennardJones { self.types().len() } else { self.weights().len() }
    }

    /// With types, it is the mixing rule's envelope.
    #[inline]
    pub(super) fn weight_at(&self, slot: usize) -> f64 {
        match &self.given {
            Given::LennardJones(_, population) => population.weights[self.types()[slot] as usize],
            _ => self.weights()[slot],
        }
    }

    /// All of those, for any term but a Lennard-Jones one.
    #[inline]
    pub(super) fn weights(&self) -> &[f64] {
        debug_assert!(self.role != Role::LennardJones);
        match (&self.weights, &self.given) {
            (Some(weights), _) | (None, Given::Charges(weights)) => weights,
            _ => &[],
        }
    }

    /// The weights that the pairs and the long range take, which are no stand-ins.
    pub(super) fn charges(&self) -> &[f64] {
        if self.dipoles().is_some() { &self.multipoles.charges } else { self.weights() }
    }

    /// By slot.
    pub(super) fn dipoles(&self) -> Option<&[Triple]> {
        self.multipoles.shapes.dipoles.as_deref()
    }

    /// Numbers that tell one arrangement of the weights from another, for a term without types. Their squares add up
    /// to those of the weights.
    pub(super) fn pattern(&self) -> &[f64] {
        match &self.sketch {
            Some(sketch) => sketch,
            None if self.dipoles().is_some() => self.multipoles.pattern.as_flattened(),
            None => self.weights(),
        }
    }

    /// Those of the atoms that are summed. There are none unless the term has types.
    pub(super) fn types(&self) -> &[u32] {
        self.types.as_deref().or(self.given.types()).unwrap_or_default()
    }

    pub(super) fn has_weight(&self) -> bool {
        self.is_weighty(self.totals)
    }

    fn is_weighty(&self, totals: ChargeTotals) -> bool {
        !totals.is_negligible() && self.factor() * totals.squares() >= LEAST_STRENGTH
    }

    /// Whether it needs no method on this frame. A Lennard-Jones term needs one even without a weight, since
    /// exceptions may have parameters of their own, and some method must name the cutoff of their pass.
    pub(super) fn is_idle(&self) -> bool {
        if self.role == Role::LennardJones { self.totals.count() == 0 } else { !self.has_weight() }
    }

    /// The atoms of each type, for a Lennard-Jones term.
    pub(super) fn counts(&self) -> &[usize] {
        if let Given::LennardJones(_, population) = &self.given { &population.counts } else { &[] }
    }

    /// What turns a force or an energy of the weights into the caller's units.
    pub(super) fn factor(&self) -> f64 {
        self.options.constant * self.unit * self.unit
    }

    /// The options for tuning on the weights.
    pub(super) fn scaled_options(&self) -> Options {
        let mut options = self.options.clone();
        options.constant = self.factor();
        options.tolerance = options.tolerance.map(|tolerance| self.share * tolerance);
        options
    }

    /// In the caller's units. `closest` is the spacing of an atom's closest neighbours.
    pub(super) fn tolerance(&self, cell: &Cell, closest: f64) -> f64 {
        let default = || self.factor() * self.options.default_tolerance(cell, self.totals, closest);
        self.options.tolerance.map_or_else(default, |tolerance| self.share * tolerance)
    }

    /// What turns the potential at the atom in this slot into what the caller gets: a potential for charges alone,
    /// and otherwise the atom's energy.
    #[inline]
    pub(super) fn per_atom_factor(&self, slot: usize) -> f64 {
        match self.given {
            Given::Charges(_) if self.role == Role::Alone => self.options.constant * self.unit,
            Given::C6(_) => 0.5 * self.factor() * self.weights()[slot],
            _ => 0.5 * self.factor(),
        }
    }

    /// Whether an atom without a weight has a potential that the caller may want.
    pub(super) fn has_potentials(&self) -> bool {
        matches!(self.given, Given::Charges(_))
    }

    pub(super) fn pair_parameters(&self) -> Result<PairParameters<'_, f64>, Error> {
        Ok(match self.table()? {
            Some((types, table)) => PairParameters::Types(types, table),
            None => PairParameters::Weights(self.weights().into()),
        })
    }

    pub(super) fn table(&self) -> Result<Option<(&[u32], TypeTable<'_>)>, Error> {
        let Some(Rule { scaled, .. }) = self.rule() else { return Ok(None) };
        Ok(Some((self.types(), TypeTable::new(scaled.types(), scaled.matrix())?)))
    }

    /// Those of the mixing rule, if there is one.
    pub(super) fn channels(&self) -> Option<&Channels> {
        self.rule().map(|rule| &rule.channels)
    }

    fn rule(&self) -> Option<&Rule> {
        if let Given::Types(_, rule) = &self.given { Some(rule) } else { None }
    }
}

/// How many weights are not zero, and the sums of their first, second and fourth powers. Each counts so many times.
fn moments<A: Copy>(beside: &[A], weights: &[f64], times: impl Fn(A) -> f64) -> [f64; 4] {
    let sum = |f: fn(f64) -> f64| sum_of(beside, weights, |value, weight| times(value) * f(weight));
    [sum(|w| f64::from(w != 0.0)), sum(|w| w), sum(|w| w * w), sum(|w| w.powi(4))]
}
