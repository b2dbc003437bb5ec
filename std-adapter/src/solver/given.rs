//! The parameters that a caller passes for one term, their checks, and the solver's copy of them.

use crate::allocation::{refill, resize};
use crate::bytes::digest;
use crate::limits::{MAX_C6, MAX_TYPES};
use crate::ranks::Group;
use crate::units::power_of_two_below;
use crate::{Channels, Charges, Error, LennardJones, Mixing, Real, Sources};

/// Weights whose largest is below this get a unit, or their squared force errors would underflow.
const TINY: f64 = 1e-30;
/// The square of this unit, times any Coulomb constant, is still a normal number.
const LEAST_UNIT: f64 = 1e-100;

/// What the caller passes for a term.
#[derive(Clone, Copy)]
pub(super) enum Parameters<'a, S> {
    Charges(Sources<'a, S>),
    /// They mix geometrically, so the weights are their roots.
    C6(Charges<'a, S>),
    Types(&'a Mixing, &'a [u32]),
    /// The table is the same on every call.
    LennardJones(&'a LennardJones, &'a [u32]),
}

impl<'a, S: Real> Parameters<'a, S> {
    pub(super) fn sources(&self) -> Option<Sources<'a, S>> {
        if let Self::Charges(sources) = *self { Some(sources) } else { None }
    }

    pub(super) fn check_length(&self, count: usize) -> Result<(), Error> {
        match self {
            Self::Charges(sources) => sources.check_length(count),
            Self::C6(c6) => Error::check_length("the C6", count, c6.len()),
            Self::Types(_, types) | Self::LennardJones(_, types) => {
                Error::check_length("the types", count, types.len())
            }
        }
    }

    pub(super) fn check_values(&self) -> Result<(), Error> {
        let check_types = |types: &[u32], kinds: usize| {
            let check = |(index, &kind)| {
                Error::check_count("the type", kind as usize, 0, kinds - 1).map_err(|e| e.at(index))
            };
            types.iter().enumerate().try_for_each(|entry| check(entry).map(drop))
        };
        match *self {
            Self::Charges(sources) => sources.check_values(),
            Self::C6(c6) => c6.iter().enumerate().try_for_each(|(index, c6)| {
                Error::check_range("the C6", c6, 0.0, MAX_C6).map(drop).map_err(|e| e.at(index))
            }),
            Self::Types(mixing, types) => check_types(types, mixing.types()),
            Self::LennardJones(table, types) => check_types(types, table.types()),
        }
    }
}

/// A copy of the last parameters, so that unchanged ones cost only a comparison.
pub(super) enum Given {
    Charges(Vec<f64>),
    C6(Vec<f64>),
    Types(Vec<u32>, Box<Rule>),
    LennardJones(Vec<u32>, Population),
}

/// A Lennard-Jones table in one system. It stays while the numbers of atoms of each type do.
pub(super) struct Population {
    pub(super) counts: Vec<usize>,
    /// By type. They only tell the monitor how strong each is.
    pub(super) weights: Vec<f64>,
    fingerprint: u64,
}

/// A mixing rule in one system. Its channels stay while the numbers of atoms of each type do.
pub(super) struct Rule {
    given: Mixing,
    fingerprint: u64,
    /// In the square of the term's unit.
    pub(super) scaled: Mixing,
    unit: f64,
    counts: Vec<usize>,
    pub(super) channels: Channels,
}

impl Given {
    /// Whether it is a copy of these.
    pub(super) fn is<S: Real>(&self, parameters: Parameters<'_, S>) -> bool {
        match (parameters, self) {
            (Parameters::Charges(Sources { charges: new, .. }), Self::Charges(old))
            | (Parameters::C6(new), Self::C6(old)) => are_equal(new, old),
            (Parameters::Types(mixing, new), Self::Types(old, rule)) => new == old && rule.given == *mixing,
            (Parameters::LennardJones(_, new), Self::LennardJones(old, _)) => new == old,
            _ => false,
        }
    }

    /// Checks and copies new parameters, and returns the unit of their weights. Values by atom get one only if it
    /// `takes_unit`. Types are counted among the `owned` atoms of all ranks.
    pub(super) fn replace<S: Real>(
        &mut self,
        parameters: Parameters<'_, S>,
        takes_unit: bool,
        (owned, group): (usize, &Group),
    ) -> Result<f64, Error> {
        parameters.check_values()?;
        match parameters {
            Parameters::Charges(Sources { charges, .. }) => {
                *self = Self::Charges(self.copy(charges)?);
                Ok(if takes_unit { unit_for(charges.iter().map(f64::abs)) } else { 1.0 })
            }
            Parameters::C6(c6) => {
                *self = Self::C6(self.copy(c6)?);
                Ok(if takes_unit { unit_for(c6.iter().map(f64::sqrt)) } else { 1.0 })
            }
            Parameters::Types(mixing, types) => {
                let counts = &count_types(types, mixing.types(), owned, group)?[..mixing.types()];
                let (memory, rule) = match std::mem::replace(self, Self::Charges(Vec::new())) {
                    Self::Types(old, rule) if rule.counts == counts && rule.given == *mixing => (old, rule),
                    _ => (Vec::new(), Box::new(Rule::new(mixing, counts)?)),
                };
                let unit = rule.unit;
                *self = Self::Types(refill(memory, types.iter().copied())?, rule);
                Ok(unit)
            }
            Parameters::LennardJones(table, types) => {
                let counts = &count_types(types, table.types(), owned, group)?[..table.types()];
                let (memory, population) = match std::mem::replace(self, Self::Charges(Vec::new())) {
                    Self::LennardJones(old, population) if population.counts == counts => (old, population),
                    _ => (Vec::new(), Population::new(table, counts)),
                };
                *self = Self::LennardJones(refill(memory, types.iter().copied())?, population);
                Ok(1.0)
            }
        }
    }

    pub(super) fn types(&self) -> Option<&[u32]> {
        if let Self::Types(types, _) | Self::LennardJones(types, _) = self { Some(types) } else { None }
    }

    /// It tells one mixing rule or table from another.
    pub(super) fn fingerprint(&self) -> u64 {
        match self {
            Self::Types(_, rule) => rule.fingerprint,
            Self::LennardJones(_, population) => population.fingerprint,
            _ => 0,
        }
    }

    /// A copy in the memory of the last one.
    fn copy<S: Real>(&mut self, values: Charges<'_, S>) -> Result<Vec<f64>, Error> {
        let mut copy = match self {
            Self::Charges(old) | Self::C6(old) => std::mem::take(old),
            _ => Vec::new(),
        };
        resize(&mut copy, values.len(), 0.0)?;
        copy.iter_mut().zip(values.iter()).for_each(|(copy, value)| *copy = value);
        Ok(copy)
    }
}

impl Population {
    fn new(table: &LennardJones, counts: &[usize]) -> Self {
        let fingerprint = digest(table.c6().iter().chain(table.c12()).map(|entry| entry.to_bits()));
        Self { counts: counts.to_vec(), weights: table.typical_weights(counts), fingerprint }
    }
}

impl Rule {
    fn new(mixing: &Mixing, counts: &[usize]) -> Result<Self, Error> {
        let unit = unit_for(mixing.matrix().iter().map(|c6| c6.sqrt()));
        let matrix: Vec<_> = mixing.matrix().iter().map(|c6| c6 / (unit * unit)).collect();
        let scaled = Mixing::new(mixing.types(), &matrix)?;
        let fingerprint = digest(matrix.iter().map(|c6| c6.to_bits()));
        let (given, channels) = (mixing.clone(), scaled.channels(counts)?);
        Ok(Self { given, fingerprint, scaled, unit, counts: counts.to_vec(), channels })
    }
}

/// The atoms of each of so many types that the ranks own.
fn count_types(
    types: &[u32],
    kinds: usize,
    owned: usize,
    group: &Group,
) -> Result<[usize; MAX_TYPES], Error> {
    let mut counts = [0; MAX_TYPES];
    types[..owned].iter().for_each(|&kind| counts[kind as usize] += 1);
    let mut counts = counts.map(|count| count as f64);
    group.sum(&mut counts[..kinds]).map(|()| counts.map(|count| count as usize))
}

fn unit_for(mut sizes: impl Iterator<Item = f64>) -> f64 {
    // Most systems have an ordinary weight among their first.
    match sizes.try_fold(0.0, |largest, size| (size < TINY).then(|| size.max(largest))) {
        Some(largest) if largest > 0.0 => power_of_two_below(largest.max(LEAST_UNIT)),
        _ => 1.0,
    }
}

pub(super) fn are_equal<S: Real>(new: Charges<'_, S>, old: &[f64]) -> bool {
    // Without an early end, the comparison runs on vectors.
    let both = |is_equal: bool, (new, old): (f64, &f64)| is_equal & (new == *old);
    new.len() == old.len()
        && match new.raw() {
            (values, 1) => values.iter().map(|value| value.widen()).zip(old).fold(true, both),
            _ => new.iter().zip(old).fold(true, both),
        }
}
