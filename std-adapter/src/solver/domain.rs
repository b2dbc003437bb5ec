//! The atoms that one rank has: its own, and the ghosts around them.
//!
//! The solver works in the periodic cell, so it needs each atom once, in any image. An engine's ghosts may repeat an
//! atom, and their ids tell which do.

use crate::allocation::{collect, reserve};
use crate::hashing::{self, Map, mixed};
use crate::limits::MAX_CHARGES;
use crate::{Error, Exception, Exceptions};

/// The length of a sketch. The squared difference of two sketches is that of their weights to within about a fifth.
pub(super) const SKETCH: usize = 64;

/// The owned atoms have the first slots, in the caller's order.
pub(super) struct Domain {
    pub(super) owned: usize,
    /// The atoms that all ranks own.
    pub(super) summed: usize,
    /// The length of the caller's arrays.
    pub(super) count: usize,
    /// By slot.
    pub(super) ids: Vec<u64>,
    slots: Map<u64, u32>,
}

impl Domain {
    /// With it comes the caller's index for each slot.
    pub(super) fn new(owned: usize, ids: &[u64]) -> Result<(Self, Vec<u32>), Error> {
        let count = Error::check_count("the number of ids", ids.len(), 0, MAX_CHARGES)?;
        Error::check_count("the number of owned atoms", owned, 0, count)?;
        let (mut slots, mut chosen) = (Map::default(), Vec::new());
        hashing::reserve(&mut slots, owned).and_then(|()| reserve(&mut chosen, count))?;
        for (index, &id) in ids.iter().enumerate() {
            hashing::reserve(&mut slots, 1)?;
            let slot = *slots.entry(id).or_insert(chosen.len() as u32);
            if slot as usize == chosen.len() {
                chosen.push(index as u32);
            } else if index < owned {
                return Err(Error::repeated_id(id, [slot as usize, index]));
            }
        }
        let ids = collect(chosen.iter().map(|&index| ids[index as usize]))?;
        Ok((Self { owned, summed: 0, count, ids, slots }, chosen))
    }

    pub(super) fn slot_of(&self, id: u64) -> Option<usize> {
        self.slots.get(&id).map(|&slot| slot as usize)
    }

    /// Those of the pairs that have an owned atom, by slot.
    pub(super) fn exceptions(
        &self,
        pairs: impl Iterator<Item = ([u64; 2], Exception)>,
    ) -> Result<Exceptions, Error> {
        Exceptions::try_new(pairs.map(|(ids, exception)| {
            let slots = ids.map(|id| self.slot_of(id));
            match (slots, slots.map(|slot| slot.is_some_and(|slot| slot < self.owned))) {
                // An atom's pair with itself is ignored, and keeps the places of the others.
                (_, [false, false]) => Ok(([0; 2], exception)),
                ([Some(a), Some(b)], _) => Ok(([a, b], exception)),
                ([first, _], _) => {
                    let [own, partner] = if first.is_some() { ids } else { [ids[1], ids[0]] };
                    Err(Error::missing_ghost(partner, own))
                }
            }
        }))
    }

    /// This rank's part of a short digest of the weights, which is linear in them and ignores how atoms are dealt.
    ///
    /// Each atom adds its weight to one entry with a sign. Its id and its type, if it has one, choose both.
    pub(super) fn sketch(&self, weight: impl Fn(usize) -> f64, types: &[u32]) -> [f64; SKETCH] {
        let mut sketch = [0.0; SKETCH];
        for (slot, &id) in self.ids[..self.owned].iter().enumerate() {
            let hash = mixed(mixed(id) ^ u64::from(types.get(slot).copied().unwrap_or(0)));
            sketch[hash as usize % SKETCH] += f64::from_bits(weight(slot).to_bits() ^ hash & 1 << 63);
        }
        sketch
    }
}
