//! One set of positions, sorted in space.

use super::probes::draw;
use crate::terms::neighbours::{Neighbours, PairBuffer};
use crate::terms::system::System;
use crate::terms::triple::Triple;
use crate::{Cell, ChargeTotals, Error, Real, Tuner};

/// Beyond so many charges, probes are few, and meshes take most of the time of a check.
pub(super) const MANY_CHARGES: usize = 50_000;
/// Then a longer cutoff saves a reference more mesh than it costs pairs.
const LONGER_CUTOFF: f64 = 1.5;

/// The atoms that have a charge.
pub(in crate::tuner) struct Frame {
    /// The most compact basis, whatever the caller's.
    pub(super) cell: Cell,
    pub(super) totals: ChargeTotals,
    /// In the order of `neighbours`.
    pub(super) positions: Vec<Triple>,
    pub(super) charges: Vec<f64>,
    pub(super) neighbours: Neighbours,
    /// That of the plans to be measured.
    pub(super) cutoff: f64,
    pub(super) reference_cutoff: f64,
}

impl Frame {
    pub(super) fn new<S: Real>(cell: &Cell, system: &System<'_, S>, cutoff: f64) -> Result<Self, Error> {
        let (positions, charges): (Vec<_>, Vec<_>) = system.sites().filter(|site| site.1 != 0.0).unzip();
        let (cell, totals) = (cell.reduced(), ChargeTotals::of(&charges)?);
        cell.check_cutoff(cutoff, 0)?;
        let stretch = if totals.count() > MANY_CHARGES { LONGER_CUTOFF } else { 1.0 };
        let reference_cutoff = cutoff.max(stretch * Tuner::default_cutoff(cell, totals));
        let system = System::<f64> { positions: (&positions).into(), charges: (&charges).into() };
        let neighbours = Neighbours::new(&cell, reference_cutoff, &system)?;
        let (positions, charges) = neighbours.sites.iter().copied().unzip();
        Ok(Self { cell, totals, positions, charges, neighbours, cutoff, reference_cutoff })
    }

    /// Each site, with its weight in the mean squared force.
    pub(super) fn weights(&self) -> Vec<(usize, f64)> {
        self.charges.iter().map(|charge| charge * charge / self.charges.len() as f64).enumerate().collect()
    }

    /// Up to so many sites from all over the frame.
    pub(super) fn typical_sites(&self, count: usize) -> Vec<usize> {
        draw(&self.weights(), count).into_iter().map(|(site, _)| site).collect()
    }

    /// The separation and charge of every image within `range` of a site, itself included.
    pub(super) fn surroundings(&self, site: usize, range: f64) -> Vec<(Triple, f64)> {
        let mut found = Vec::new();
        self.neighbours.for_each_batch(self.positions[site], range, &mut PairBuffer::new(), |pairs| {
            found.extend(pairs.iter().map(|pair| (pair.separation, self.charges[pair.other])));
        });
        found
    }
}
