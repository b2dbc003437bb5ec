//! One exchange of mesh values: pack, send and unpack.

use std::ops::Deref;

use super::Group;
use super::routes::{End, Routes};
use crate::buffer::Buffer;
use crate::{Error, Precision};

#[derive(Clone, Default)]
pub(super) struct Post<T: Precision> {
    sent: Buffer<T>,
    received: Buffer<T>,
    /// In bytes, for each rank.
    sent_lengths: Vec<usize>,
    received_lengths: Vec<usize>,
}

impl<T: Precision> Post<T> {
    /// The values that it can send or receive at once.
    pub(super) fn capacity(&self) -> usize {
        self.received.len()
    }

    /// After an error, it has none.
    pub(super) fn reserve(&mut self, ranks: usize, capacity: usize) -> Result<(), Error> {
        *self = Self::default();
        let (sent, received) = (Buffer::zeros(capacity)?, Buffer::zeros(capacity)?);
        *self = Self { sent, received, sent_lengths: vec![0; ranks], received_lengths: vec![0; ranks] };
        Ok(())
    }

    /// Copies some meshes from one end to the other.
    pub(super) fn pass(
        &mut self,
        group: &Group,
        routes: &Routes,
        ends: [End; 2],
        from: &[Buffer<T>],
        to: &mut [Buffer<T>],
    ) -> Result<(), Error> {
        self.send(group, routes, ends, from)?;
        self.unpack(routes, ends[1], to, <[T]>::copy_from_slice);
        Ok(())
    }

    pub(super) fn send(
        &mut self,
        group: &Group,
        routes: &Routes,
        [from, to]: [End; 2],
        meshes: &[impl Deref<Target = [T]>],
    ) -> Result<(), Error> {
        let (sent, mut packed, mut expected) = (&mut *self.sent, 0, 0);
        for (peer, lengths) in self.sent_lengths.iter_mut().zip(&mut self.received_lengths).enumerate() {
            let before = [packed, expected];
            for mesh in meshes.iter().map(Deref::deref) {
                routes.for_each_run(from, peer, |run| {
                    sent[packed..][..run.len()].copy_from_slice(&mesh[run.clone()]);
                    packed += run.len();
                });
            }
            routes.for_each_run(to, peer, |run| expected += meshes.len() * run.len());
            (*lengths.0, *lengths.1) =
                ((packed - before[0]) * size_of::<T>(), (expected - before[1]) * size_of::<T>());
        }
        group.exchange(
            &sent[..packed],
            &self.sent_lengths,
            &mut self.received[..expected],
            &self.received_lengths,
        )
    }

    /// Gives `store` each run of the meshes with the values that came for it, in the order of the ranks.
    pub(super) fn unpack(
        &self,
        routes: &Routes,
        to: End,
        meshes: &mut [Buffer<T>],
        store: impl Fn(&mut [T], &[T]),
    ) {
        let mut rest = &*self.received;
        for peer in (0..self.received_lengths.len()).filter(|&peer| self.received_lengths[peer] > 0) {
            for mesh in meshes.iter_mut().map(|mesh| &mut **mesh) {
                routes.for_each_run(to, peer, |run| {
                    let values;
                    (values, rest) = rest.split_at(run.len());
                    store(&mut mesh[run], values);
                });
            }
        }
    }
}
