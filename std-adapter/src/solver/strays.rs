//! The atoms that lie outside the room along open axes.
//!
//! Every pair with a *stray* is a `plain` one. In a small molecule, all atoms are strays.

use super::plain::{Link, Tally};
use super::sorted::Sorted;
use crate::allocation::{collect, filled};
use crate::bytes::{DAMAGED, Reader, Writer};
use crate::limits::MAX_CHARGES;
use crate::{Error, Exceptions};

#[derive(Default)]
pub(super) struct Strays {
    /// The caller's index for each place. The strays come first, and both parts rise. It is empty if there are none.
    pub(super) order: Vec<u32>,
    count: usize,
    /// The exceptions among the other atoms, by their own numbers, and those with a stray, by place.
    enclosed_exceptions: Exceptions,
    pub(super) links: Vec<Link>,
    /// Whether those are still the caller's.
    has_exceptions: bool,
    /// The nanoseconds since they were chosen that another choice might have saved.
    pub(super) spent: f64,
    pub(super) memory: Option<Box<(Sorted, Tally)>>,
}

impl Strays {
    /// These rising indices, among so many atoms.
    pub(super) fn new(atoms: usize, strays: Vec<u32>, exceptions: &Exceptions) -> Result<Self, Error> {
        if strays.is_empty() {
            return Ok(Self::default());
        }
        let others = (0..atoms as u32).filter(|index| strays.binary_search(index).is_err());
        let order = collect(strays.iter().copied().chain(others))?;
        let mut new = Self { order, count: strays.len(), ..Self::default() };
        new.divide(exceptions).map(|()| new)
    }

    pub(super) fn len(&self) -> usize {
        self.count
    }

    pub(super) fn is_empty(&self) -> bool {
        self.count == 0
    }

    pub(super) fn are_like(&self, other: &Self) -> bool {
        (self.count, &self.order) == (other.count, &other.order)
    }

    /// Whether they can stay for a frame of so many atoms, if no more than this may be spent.
    pub(super) fn suit(&self, atoms: usize, most_spent: f64) -> bool {
        (self.is_empty() || self.order.len() == atoms) && self.spent <= most_spent
    }

    /// The caller's indices of the other atoms. There are none if the strays are those of another frame.
    pub(super) fn enclosed(&self, atoms: usize) -> impl Iterator<Item = u32> + Clone {
        let end = if self.is_empty() || self.order.len() == atoms { atoms } else { 0 };
        (self.count..end).map(|place| self.index(place) as u32)
    }

    /// The exceptions that the rest of the solver sees.
    pub(super) fn exceptions<'a>(&'a self, given: &'a Exceptions) -> &'a Exceptions {
        if self.is_empty() { given } else { &self.enclosed_exceptions }
    }

    pub(super) fn forget_exceptions(&mut self) {
        self.has_exceptions = false;
    }

    /// Takes the caller's exceptions if they are new, unless the strays are those of another frame.
    pub(super) fn renew_exceptions(&mut self, atoms: usize, exceptions: &Exceptions) -> Result<(), Error> {
        let is_due = !self.is_empty() && !self.has_exceptions && self.order.len() == atoms;
        if is_due { self.divide(exceptions) } else { Ok(()) }
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        writer.count(self.order.len());
        writer.list(self.order[..self.count].iter(), |writer, &index| writer.word(index.into()));
        writer.numbers(&[self.spent]);
    }

    /// The frame that was stored has so many atoms.
    pub(super) fn read(
        reader: &mut Reader<'_>,
        enclosed: usize,
        exceptions: &Exceptions,
    ) -> Result<Self, Error> {
        let atoms = reader.count(MAX_CHARGES)?;
        let (strays, [spent]) = (reader.list(|reader| Ok(reader.count(atoms)? as u32))?, reader.sizes()?);
        if !strays.iter().chain([&(atoms as u32)]).is_sorted_by(|a, b| a < b) {
            return Err(DAMAGED);
        }
        // After a step that failed, the strays may be those of a frame that was never loaded.
        let strays = if atoms == enclosed + strays.len() { strays } else { Vec::new() };
        Ok(Self { spent, ..Self::new(atoms, strays, exceptions)? })
    }

    #[inline]
    pub(super) fn index(&self, place: usize) -> usize {
        self.order.get(place).map_or(place, |&index| index as usize)
    }

    fn divide(&mut self, exceptions: &Exceptions) -> Result<(), Error> {
        exceptions.exclusions.check(self.order.len())?;
        let mut places = filled(self.order.len(), 0)?;
        self.order.iter().enumerate().for_each(|(place, &index)| places[index as usize] = place);
        let by_place = || {
            exceptions.iter().map(|(atoms, exception)| {
                let [a, b] = atoms.map(|atom| places[atom as usize]);
                Link { places: [a.min(b), a.max(b)], exception }
            })
        };
        let enclosed = by_place().filter(|link| link.places[0] >= self.count);
        self.enclosed_exceptions = Exceptions::new(
            enclosed.map(|link| (link.places.map(|place| place - self.count), link.exception)),
        )?;
        self.links = collect(by_place().filter(|link| link.places[0] < self.count))?;
        self.links.sort_unstable_by_key(|link| link.places);
        self.has_exceptions = true;
        Ok(())
    }
}
