//! One set of positions, sorted in space.
//!
//! On ranks, each has its own charges. The sites at which the error is measured go to all, and each adds what its own
//! charges do there. So it does not matter how the charges are divided.

use super::scramble::scramble;
use crate::allocation::{collect, reserve};
use crate::ranks::Group;
use crate::terms::neighbours::{Neighbours, PairBuffer};
use crate::terms::system::System;
use crate::terms::triple::{Triple, dot};
use crate::tuner::defaults::default_cutoff;
use crate::{Cell, ChargeTotals, Error, Real};

/// Beyond so many charges, probes are few, and meshes take most of the time of a check.
pub(super) const MANY_CHARGES: usize = 50_000;
/// Then a longer cutoff saves a reference more mesh than it costs pairs.
const LONGER_CUTOFF: f64 = 1.5;

/// A larger sphere around a site lies in a far denser part, and says no more.
const MOST_SURROUNDINGS: usize = 4000;

/// A charge that all ranks know of.
#[derive(Clone, Copy)]
pub(super) struct Site {
    pub(super) position: Triple,
    pub(super) charge: f64,
    /// In the mean squared force.
    pub(super) weight: f64,
    /// Its place among this rank's charges, if it is one of them.
    pub(super) own: Option<u32>,
}

/// The atoms that have a charge.
pub(in crate::tuner) struct Frame {
    /// The most compact basis, whatever the caller's.
    pub(super) cell: Cell,
    pub(super) group: Group,
    /// Over all ranks.
    pub(super) totals: ChargeTotals,
    /// This rank's, in the order of `neighbours`.
    pub(super) positions: Vec<Triple>,
    pub(super) charges: Vec<f64>,
    pub(super) neighbours: Neighbours,
    /// That of the plans to be measured.
    pub(super) cutoff: f64,
    pub(super) reference_cutoff: f64,
}

impl Frame {
    pub(super) fn new<S: Real>(
        cell: &Cell,
        system: &System<'_, S>,
        cutoff: f64,
        group: &Group,
    ) -> Result<Self, Error> {
        let (positions, charges) = unzipped(system.sites().filter(|site| site.1 != 0.0))?;
        let (cell, totals) = (cell.reduced(), group.totals(ChargeTotals::of(&charges))?);
        cell.check_cutoff(cutoff, 0)?;
        let stretch = if totals.count() > MANY_CHARGES { LONGER_CUTOFF } else { 1.0 };
        let reference_cutoff = cutoff.max(stretch * default_cutoff(&cell, totals));
        cell.check_cutoff(reference_cutoff, totals.count())?;
        let system = System::<f64> { positions: (&positions).into(), charges: (&charges).into() };
        let neighbours = Neighbours::new(&cell, reference_cutoff, &system)?;
        let (positions, charges) = unzipped(neighbours.sites.iter().copied())?;
        Ok(Self {
            cell,
            group: group.clone(),
            totals,
            positions,
            charges,
            neighbours,
            cutoff,
            reference_cutoff,
        })
    }

    pub(super) fn count(&self) -> usize {
        self.totals.count()
    }

    pub(super) fn all_sites(&self) -> Result<Vec<Site>, Error> {
        self.shared(collect(self.weights().enumerate())?)
    }

    /// Draws sites in proportion to their weights, one from each equal stretch of the list.
    ///
    /// The list is sorted in space, so every region has its share of them.
    pub(super) fn typical_sites(&self, draws: usize) -> Result<Vec<Site>, Error> {
        let [before, total] = self.group.prefix_and_sum(self.weights().sum())?;
        let (stretch, mut passed) = (total / draws as f64, before);
        let marks = (0..draws).map(|index| stretch * (index as f64 + scramble(index)));
        let mut marks = marks.skip_while(|&mark| mark < before).peekable();
        let hits = self.weights().enumerate().filter_map(|(index, weight)| {
            passed += weight;
            let hits = std::iter::from_fn(|| marks.next_if(|&mark| mark < passed)).count();
            (hits > 0).then_some((index, hits as f64 * stretch))
        });
        self.shared(hits.collect())
    }

    /// The separation and charge of the nearest images within `range` of a site, itself included, from the nearest on.
    pub(super) fn surroundings(&self, site: &Site, range: f64) -> Result<Vec<(Triple, f64)>, Error> {
        let nearest = |mut found: Vec<[f64; 4]>| {
            let square = |&[x, y, z, _]: &[f64; 4]| dot([x, y, z], [x, y, z]);
            found.sort_by(|a, b| square(a).total_cmp(&square(b)));
            found.truncate(MOST_SURROUNDINGS);
            found
        };
        let mut own = Vec::new();
        self.neighbours.for_each_batch(site.position, range, &mut PairBuffer::new(), |pairs| {
            own.extend(pairs.iter().map(|pair| record(pair.separation, self.charges[pair.other])));
        });
        Ok(nearest(self.group.join(nearest(own))?.0).into_iter().map(|[x, y, z, q]| ([x, y, z], q)).collect())
    }

    fn weights(&self) -> impl Iterator<Item = f64> {
        self.charges.iter().map(|charge| charge * charge / self.count() as f64)
    }

    /// The sites that the ranks have chosen, from this one's places and weights.
    fn shared(&self, chosen: Vec<(usize, f64)>) -> Result<Vec<Site>, Error> {
        let own = chosen.iter().map(|&(index, weight)| {
            let [x, y, z] = self.positions[index];
            [x, y, z, self.charges[index], weight]
        });
        let (all, first) = self.group.join(collect(own)?)?;
        let site = |(place, [x, y, z, charge, weight]): (usize, [f64; 5])| {
            let own = place.checked_sub(first).and_then(|place| chosen.get(place)).map(|own| own.0 as u32);
            Site { position: [x, y, z], charge, weight, own }
        };
        collect(all.into_iter().enumerate().map(site))
    }
}

fn unzipped(sites: impl Iterator<Item = (Triple, f64)>) -> Result<(Vec<Triple>, Vec<f64>), Error> {
    let (mut both, most) = ((Vec::new(), Vec::new()), sites.size_hint().1.unwrap_or(0));
    reserve(&mut both.0, most).and_then(|()| reserve(&mut both.1, most))?;
    both.extend(sites);
    Ok(both)
}

fn record([x, y, z]: Triple, charge: f64) -> [f64; 4] {
    [x, y, z, charge]
}
