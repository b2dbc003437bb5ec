//! Moving charges between ranks for the length of a step.
//!
//! If a rank's charges are scattered over the cell, its block would be nearly the whole mesh. So each charge is
//! sent to the rank that owns its slice along y, where it is a *guest*, and its results are sent back.

use super::{Block, Call, Group, Notice};
use crate::buffer::Buffer;
use crate::terms::system::System;
use crate::{Cell, Charges, Error, Mesh, Positions, Real};

/// The most values that are sent back for a charge, which are the six of its virial. Only four are sent out.
const MOST_VALUES: usize = 6;
const SITE: usize = 4;

#[derive(Clone, Default)]
pub(crate) struct Migration {
    /// Where each of this rank's own charges stands among those that it sends.
    places: Buffer<u32>,
    /// The charges that go to each rank and that come from each, and the same in bytes.
    counts: [Vec<usize>; 2],
    lengths: [Vec<usize>; 2],
    /// Values of the own charges, in the order of their places.
    own: Buffer<f64>,
    /// The position and charge of each guest, and then its results.
    guests: Buffer<f64>,
    results: Buffer<f64>,
}

impl Migration {
    /// Whether this block is so much larger than that of a slice that all ranks should migrate their charges.
    pub(crate) fn is_due(block: &Block, mesh: Mesh, support: usize, ranks: usize) -> bool {
        let rows = mesh.size()[1];
        let slice = mesh.points() / rows * (rows.div_ceil(ranks) + support + 1);
        block.points() > (2 * slice).min((slice + mesh.points()) / 2)
    }

    pub(crate) fn own_count(&self) -> usize {
        self.places.len()
    }

    pub(crate) fn guests(&self) -> Result<System<'_, f64>, Error> {
        // An empty array has no place for a charge to start at.
        let charges =
            if self.guests.is_empty() { (&[]).into() } else { Charges::strided(&self.guests, SITE, 3)? };
        Ok(System { positions: Positions::strided(&self.guests, SITE)?, charges })
    }

    /// Sends away charges that have been checked, and takes in the guests.
    pub(crate) fn depart<S: Real>(
        &mut self,
        group: &Group,
        notices: &mut Vec<Notice>,
        cell: &Cell,
        system: &System<'_, S>,
    ) -> Result<(), Error> {
        let ranks = group.count();
        let host = |position| {
            ((cell.fractional(position)[1].rem_euclid(1.0) * ranks as f64) as usize).min(ranks - 1)
        };
        for numbers in self.counts.iter_mut().chain(&mut self.lengths) {
            numbers.clear();
            numbers.resize(ranks, 0);
        }
        let ([leaving, arriving], [lengths, _]) = (&mut self.counts, &mut self.lengths);
        system.positions.iter().for_each(|position| leaving[host(position)] += 1);
        lengths.fill(size_of::<usize>());
        group.exchange(leaving, lengths, arriving, lengths)?;

        let (count, guests) = (system.len(), arriving.iter().sum::<usize>());
        let sizes = [
            (&mut self.own, MOST_VALUES * count),
            (&mut self.guests, SITE * guests),
            (&mut self.results, MOST_VALUES * guests),
        ];
        let reserved = sizes.into_iter().try_for_each(|(buffer, length)| {
            group.check_load::<f64>(length).and_then(|()| buffer.resize(length))
        });
        group.meet_into(Call::Within, reserved.and(self.places.resize(count)).map(|()| []), notices)?;

        let (cursors, mut start) = (lengths, 0);
        for (cursor, count) in cursors.iter_mut().zip(&*leaving) {
            (*cursor, start) = (start, start + count);
        }
        for (place, ([x, y, z], charge)) in self.places.iter_mut().zip(system.sites()) {
            let cursor = &mut cursors[host([x, y, z])];
            (self.own.as_chunks_mut().0[*cursor], *place) = ([x, y, z, charge], *cursor as u32);
            *cursor += 1;
        }
        let [leaving, arriving] = lengths_for(&self.counts, &mut self.lengths, SITE);
        group.exchange(&self.own[..SITE * count], leaving, &mut self.guests, arriving)
    }

    /// Gives the guests other charges, which have been checked.
    pub(crate) fn send_charges<S: Real>(
        &mut self,
        group: &Group,
        charges: Charges<'_, S>,
    ) -> Result<(), Error> {
        self.places.iter().zip(charges.iter()).for_each(|(&place, charge)| self.own[place as usize] = charge);
        let (arrived, guests) = (&mut self.results[..self.guests.len() / SITE], self.guests.chunks_mut(SITE));
        let [leaving, arriving] = lengths_for(&self.counts, &mut self.lengths, 1);
        group.exchange(&self.own[..charges.len()], leaving, arrived, arriving)?;
        guests.zip(&*arrived).for_each(|(guest, &charge)| guest[3] = charge);
        Ok(())
    }

    /// Lets `gather` add `N` values for each guest, and returns those of the own charges in the caller's order.
    pub(crate) fn bring_back<const N: usize>(
        &mut self,
        group: &Group,
        gather: impl FnOnce(&mut [[f64; N]]) -> Result<(), Error>,
    ) -> Result<impl Iterator<Item = [f64; N]>, Error> {
        let (results, own) =
            (&mut self.results[..self.guests.len() / SITE * N], &mut self.own[..N * self.places.len()]);
        results.fill(0.0);
        gather(results.as_chunks_mut().0)?;
        let [leaving, arriving] = lengths_for(&self.counts, &mut self.lengths, N);
        group.exchange(results, arriving, own, leaving)?;
        let own = own.as_chunks().0;
        Ok(self.places.iter().map(|&place| own[place as usize]))
    }
}

/// The bytes of so many values for each charge.
fn lengths_for<'a>(
    counts: &[Vec<usize>; 2],
    lengths: &'a mut [Vec<usize>; 2],
    values: usize,
) -> &'a [Vec<usize>; 2] {
    let pairs = lengths.iter_mut().flatten().zip(counts.iter().flatten());
    pairs.for_each(|(length, count)| *length = count * values * size_of::<f64>());
    lengths
}
