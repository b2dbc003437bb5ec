//! The charges around any point, in batches for a pair function. The kernels' [`PointSearch`] finds them.

use std::ops::Range;

use kaiser_pme_kernels::PointSearch;

use super::system::System;
use super::triple::{Triple, dot, sub};
use crate::{Cell, Error, Real, allocation};

/// The number of pairs whose polynomials are evaluated together.
pub(crate) const LANES: usize = 8;
/// The pairs that are collected before they are evaluated.
const BATCH: usize = 512;
/// Less than the square of any distance that counts as two points, and large enough for 1/r⁸ to be finite.
const LEAST_SQUARE: f64 = 1e-70;

/// A neighbour of the site at hand.
#[derive(Clone, Copy, Default)]
pub(crate) struct Pair {
    pub(crate) other: usize,
    /// From the neighbour to the site.
    pub(crate) separation: Triple,
    pub(crate) r2: f64,
}

/// Room for one batch, which its owner reuses from search to search.
pub(crate) struct PairBuffer([Pair; BATCH]);

impl PairBuffer {
    pub(crate) fn new() -> Self {
        Self([Pair::default(); BATCH])
    }
}

/// The squared distances of up to [`LANES`] pairs, filled up with `padding`, and their inverse roots.
///
/// At a distance of zero the inverse is huge but finite, and the caller must discard it.
#[inline(always)]
pub(crate) fn distances(pairs: &[Pair], padding: f64) -> ([f64; LANES], [f64; LANES]) {
    let mut r2 = [padding; LANES];
    r2.iter_mut().zip(pairs).for_each(|(r2, pair)| *r2 = pair.r2);
    let mut inverse_r = r2;
    inverse_r.iter_mut().for_each(|r2| *r2 = 1.0 / r2.max(LEAST_SQUARE).sqrt());
    (r2, inverse_r)
}

/// Charges sorted for the search of neighbours within a range.
pub(crate) struct Neighbours {
    /// The wrapped position and the charge, in sorted order.
    pub(crate) sites: Vec<(Triple, f64)>,
    search: PointSearch<Vec<u128>>,
}

impl Neighbours {
    /// Sorts the charges for searches of about this range.
    pub(crate) fn new<S: Real>(cell: &Cell, range: f64, system: &System<'_, S>) -> Result<Self, Error> {
        let search = PointSearch::new(cell, range, system.positions, allocation::filled(system.len(), 0)?)?;
        let sites = search.order().map(|index| system.site(index));
        let sites = allocation::collect(sites.map(|(position, charge)| (search.wrap(position), charge)))?;
        Ok(Self { sites, search })
    }

    /// The caller's index of each site.
    pub(crate) fn order(&self) -> impl Iterator<Item = usize> {
        self.search.order()
    }

    /// The image of a position from which searches start.
    pub(crate) fn wrap(&self, position: Triple) -> Triple {
        self.search.wrap(position)
    }

    /// Visits, a batch at a time, every image that is closer than `range` to a wrapped position.
    pub(crate) fn for_each_batch(
        &self,
        position: Triple,
        range: f64,
        PairBuffer(batch): &mut PairBuffer,
        mut visit: impl FnMut(&mut [Pair]),
    ) {
        let mut collected = 0;
        self.for_each_run(position, range, |run, centre| {
            let mut count = collected;
            for (other, &(position, _)) in run.clone().zip(&self.sites[run]) {
                // Every candidate is written, and the count grows only if it is in range. That avoids a branch that
                // the processor could not predict.
                let separation = sub(centre, position);
                let r2 = dot(separation, separation);
                batch[count] = Pair { other, separation, r2 };
                count += usize::from(r2 < range * range);
                if count == batch.len() {
                    visit(batch);
                    count = 0;
                }
            }
            collected = count;
        });
        visit(&mut batch[..collected]);
    }

    /// Visits runs of sites that together hold every image within range. See [`PointSearch::for_each_run`].
    pub(crate) fn for_each_run(&self, position: Triple, range: f64, visit: impl FnMut(Range<usize>, Triple)) {
        self.search.for_each_run(position, range, visit);
    }
}
