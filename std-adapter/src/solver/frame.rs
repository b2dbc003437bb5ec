//! The solver's own copy of the last frame.
//!
//! It holds only the atoms that some term needs. Each has a slot, and all of the solver's arrays are by slot. On
//! ranks, the slots of the ghosts come last, and have no results.

use super::domain::Domain;
use super::given::Parameters;
use super::motion::{Mover, sample};
use super::passes::{part_length, sum_over};
use super::setup::Setup;
use super::term::{Role, Term};
use crate::allocation::{collect, reserve, resize};
use crate::bytes::{DAMAGED, Reader, Writer};
use crate::limits::MAX_CHARGES;
use crate::ranks::Group;
use crate::terms::pairs::PairInput;
use crate::terms::system::System;
use crate::terms::triple::Triple;
use crate::{Cell, Error, Exceptions, Positions, Real};

/// With more than this share of the atoms, it is quicker to take them all.
const NEARLY_ALL: f64 = 0.9;
/// An RMS move of more than this share of the resolved length, from one call to the next, is a jump. In water it
/// takes a time step of 10 fs.
const JUMP: f64 = 0.06;
/// The share of the squared moves that patterns must explain in a concerted move. By chance they explain a sixteenth.
const CONCERTED: f64 = 0.25;
/// If each term has so many weights that count, the RMS move is taken from one atom in `STRIDE`. That is a prime,
/// so that it meets each kind of atom in a solvent.
const MANY: f64 = 2048.0;
const STRIDE: usize = 11;
/// The atoms whose new positions are held beside their old ones.
const BLOCK: usize = 16 * STRIDE;
/// The shares of a nonbonded solver's tolerance for its Coulomb and its Lennard-Jones term. Their squares add up to 1.
/// The Coulomb mesh is the dearer one, so it gets most.
const SHARES: [f64; 2] = [0.92, 0.39];
/// The error of the atoms that have a Lennard-Jones function counts for less if they are few among the charges, but
/// never for less than this.
const LEAST_DILUTION: f64 = 0.5;

pub(super) struct Frame {
    /// The caller's cell, with the room that the solver has chosen along any open axes.
    pub(super) cell: Cell,
    /// The same for the positions that are about to be loaded, and how far those may span along each open axis.
    pub(super) next_cell: Cell,
    pub(super) capacities: Triple,
    /// Whether a method may serve in a room that is longer than its own.
    pub(super) may_stretch: bool,
    pub(super) reduced: Cell,
    pub(super) terms: Vec<Term>,
    pub(super) positions: Vec<Triple>,
    /// The number of the caller's atoms.
    pub(super) count: usize,
    /// The caller's index for each slot, rising. There is none if all atoms have slots.
    pub(super) chosen: Option<Vec<u32>>,
    /// On ranks, whose atoms the slots hold.
    pub(super) domain: Option<Domain>,
    /// How many slots a fresh choice would take.
    pub(super) needed: usize,
    /// By slot.
    pub(super) exceptions: Exceptions,
    /// The sum of the RMS moves of all calls, in resolved lengths.
    pub(super) travel: f64,
    /// The part of it that was jumps or concerted moves, which can change an error quickly.
    pub(super) drift: f64,
    /// The calls whose error was judged.
    pub(super) calls: u64,
    /// It changes whenever the slots or the exclusions do, which outdates every list of pairs.
    pub(super) layout: u64,
    /// Whether the terms' weights and the exclusions are those of the slots.
    is_gathered: bool,
    is_excluded: bool,
}

/// Which atoms get a slot.
#[derive(Clone, Copy)]
pub(super) struct Choice {
    /// Whether potentials are wanted, which atoms without a charge have too.
    pub(super) with_potentials: bool,
    /// Whether atoms that are no longer needed lose their slots. That costs a search for pairs, so it is rare.
    pub(super) afresh: bool,
}

impl Frame {
    pub(super) fn new(cell: Cell, terms: Vec<Term>) -> Self {
        Self {
            cell,
            next_cell: cell,
            capacities: [0.0; 3],
            may_stretch: false,
            reduced: cell.reduced(),
            terms,
            positions: Vec::new(),
            count: 0,
            chosen: None,
            domain: None,
            needed: 0,
            exceptions: Exceptions::default(),
            travel: 0.0,
            drift: 0.0,
            calls: 0,
            layout: 0,
            is_gathered: false,
            is_excluded: false,
        }
    }

    /// The number of slots.
    pub(super) fn len(&self) -> usize {
        self.chosen.as_ref().map_or(self.count, Vec::len)
    }

    /// The slots that are not those of ghosts.
    pub(super) fn owned(&self) -> usize {
        self.domain.as_ref().map_or(self.len(), |domain| domain.owned)
    }

    /// Those of all ranks.
    pub(super) fn summed(&self) -> usize {
        self.domain.as_ref().map_or(self.len(), |domain| domain.summed)
    }

    /// The terms that need a method, with their places.
    pub(super) fn active_terms(&self) -> impl Iterator<Item = (usize, &Term)> {
        self.terms.iter().enumerate().filter(|(_, term)| !term.is_idle())
    }

    pub(super) fn is_nonbonded(&self) -> bool {
        self.terms[0].role == Role::Carrier
    }

    /// The owned atoms, with these weights by slot.
    pub(super) fn system<'a>(&'a self, weights: &'a [f64]) -> System<'a, f64> {
        System { positions: self.positions[..self.owned()].into(), charges: weights[..self.owned()].into() }
    }

    pub(super) fn pair_input<'a>(&'a self, term: &'a Term) -> Result<PairInput<'a, f64>, Error> {
        Ok(PairInput {
            system: self.system(term.weights()),
            table: term.table()?,
            exclusions: &self.exceptions.exclusions,
        })
    }

    /// An error that names slots, with the caller's indices in their place.
    pub(super) fn for_caller(&self, error: Error) -> Error {
        self.chosen.as_ref().map_or(error, |chosen| renumbered(error, chosen))
    }

    pub(super) fn forget_exclusions(&mut self) {
        (self.is_excluded, self.layout) = (false, self.layout + 1);
    }

    /// The last positions of a new domain's atoms. An atom that was not here counts as having jumped.
    pub(super) fn positions_in(&self, new: &Domain) -> Result<Vec<Triple>, Error> {
        let last = |&id: &u64| self.positions.get(self.domain.as_ref()?.slot_of(id)?).copied();
        collect(new.ids.iter().map(|id| last(id).unwrap_or_default()))
    }

    /// Gives slots to a domain's atoms, which have these indices and last positions.
    pub(super) fn set_domain(&mut self, new: Domain, chosen: Vec<u32>, positions: Vec<Triple>) {
        if self.domain.as_ref().is_none_or(|old| (old.owned, &old.ids) != (new.owned, &new.ids)) {
            self.forget_exclusions();
        }
        (self.count, self.chosen, self.positions, self.is_gathered) =
            (new.count, Some(chosen), positions, false);
        self.domain = Some(new);
    }

    /// Starts a step on ranks. All gather their parameters again if any has new ones, and all must have the same words.
    pub(super) fn agree<S: Real>(
        &mut self,
        count: usize,
        parameters: &[Parameters<'_, S>],
        words: impl Iterator<Item = u64>,
        group: &Group,
    ) -> Result<(), Error> {
        self.domain.as_ref().ok_or(Error::OutOfOrder { called: "a step on ranks", needs: "set_atoms" })?;
        Error::check_length("the positions", self.count, count)?;
        let is_same =
            self.is_gathered && self.terms.iter().zip(parameters).all(|(term, &given)| term.has(given));
        self.is_gathered = !group.any(!is_same, words)?;
        Ok(())
    }

    /// Takes the parameters of so many atoms, one set for each term, and gives slots to the atoms that need one.
    pub(super) fn load_parameters<S: Real>(
        &mut self,
        count: usize,
        parameters: &[Parameters<'_, S>],
        exceptions: &Exceptions,
        choice: Choice,
    ) -> Result<(), Error> {
        Error::check_count("the number of positions", count, 0, MAX_CHARGES)?;
        let (was_gathered, has_ranks) = (std::mem::take(&mut self.is_gathered), self.domain.is_some());
        let (mut is_new, owned) =
            (!was_gathered || choice.afresh, if has_ranks { self.owned() } else { count });
        for (term, &parameters) in self.terms.iter_mut().zip(parameters) {
            // Ranks have agreed on this already.
            let is_known = if has_ranks { was_gathered } else { term.has(parameters) };
            if !is_known {
                term.update(parameters, owned, &self.next_cell)?;
                is_new = true;
            }
        }
        // Any atom of a nonbonded solver may be in an exception that has parameters of its own.
        let needs_all =
            self.is_nonbonded() || choice.with_potentials && self.terms.iter().any(Term::has_potentials);
        if !has_ranks && (is_new || needs_all && self.chosen.is_some()) {
            self.choose(count, needs_all, choice.afresh)?;
            is_new = true;
        }
        if is_new {
            for term in &mut self.terms {
                match &self.chosen {
                    Some(chosen) => {
                        term.gather(chosen.iter().map(|&index| index as usize), count, self.domain.as_ref())?
                    }
                    None => term.gather(0..count, count, None)?,
                }
            }
            self.share_tolerance();
        }
        self.is_gathered = true;
        let most_charged = self.terms.iter().map(|term| term.totals.charged()).max().unwrap_or(0);
        self.needed = if needs_all || has_ranks { self.summed() } else { most_charged };
        self.load_exceptions(exceptions)
    }

    /// Divides the tolerance of a nonbonded solver between its terms, whose errors add in squares.
    fn share_tolerance(&mut self) {
        let [coulomb @ Term { role: Role::Carrier, .. }, lennard_jones] = &mut self.terms[..] else { return };
        let shares = if coulomb.has_weight() && lennard_jones.has_weight() { SHARES } else { [1.0; 2] };
        let members = lennard_jones.totals.charged() as f64 / coulomb.totals.charged().max(1) as f64;
        lennard_jones.dilution = members.sqrt().clamp(LEAST_DILUTION, 1.0);
        (coulomb.share, lennard_jones.share) = (shares[0], shares[1] / lennard_jones.dilution);
    }

    pub(super) fn load_exceptions(&mut self, exceptions: &Exceptions) -> Result<(), Error> {
        let exclusions = &exceptions.exclusions;
        if !self.is_excluded {
            self.exceptions = match (&self.domain, &self.chosen) {
                // A domain has them by slot already.
                (Some(_), _) => exceptions.clone(),
                (None, None) => exclusions.check(self.count).map(|()| exceptions.clone())?,
                // All atoms of a nonbonded solver have slots.
                (None, Some(chosen)) => Exceptions::of_one_term(
                    exclusions.check(self.count).and_then(|()| exclusions.among(chosen))?,
                ),
            };
            self.is_excluded = true;
        }
        Ok(())
    }

    /// Takes the next cell and the positions, and adds their move to the travel in units of `resolved`.
    pub(super) fn load_positions<S: Real>(
        &mut self,
        given: Positions<'_, S>,
        resolved: f64,
        Setup { workers, group, .. }: &Setup,
    ) -> Result<(), Error> {
        let (slots, owned, length, workers) = (self.len(), self.owned(), part_length(self.len()), &**workers);
        resize(&mut self.positions, slots, [0.0; 3])?;
        let cell = self.next_cell;
        let mover = Mover::new(&self.cell, &cell, resolved);
        if cell != self.cell {
            (self.cell, self.reduced) = (cell, cell.reduced());
        }

        let (chosen, terms, before) =
            (self.chosen.as_deref(), &self.terms[..], sample(&self.positions[..owned]));
        let active = || terms.iter().filter(|term| term.has_weight());
        let stride = if active().all(|term| MANY * term.concentration <= 1.0) { STRIDE } else { 1 };
        let [moved, far] =
            sum_over(workers, self.positions.chunks_mut(length).enumerate(), |(part, positions)| {
                let (mut moved, mut far, mut new) = (0.0, false, [[0.0; 3]; BLOCK]);
                for (first, old) in (part * length..).step_by(BLOCK).zip(positions.chunks_mut(BLOCK)) {
                    let new = &mut new[..old.len()];
                    copy_positions(given, chosen, first, new);
                    far |= mover.wrap_far(new);
                    let own = owned.saturating_sub(first).min(old.len());
                    for term in active() {
                        let weight = |place| term.weight_at(first + place);
                        moved += mover.squares(&old[..own], new, weight, stride) / term.totals.squares();
                    }
                    old.copy_from_slice(new);
                }
                [moved, f64::from(far)]
            });
        let [in_concert, in_all] = if moved > 0.0 {
            mover.concert(&before, &self.positions[..owned], terms[0].weights())
        } else {
            [0.0; 2]
        };
        // On ranks, the atoms without a slot are ghosts that are ignored.
        let are_others_near =
            chosen.is_none() || self.domain.is_some() || given.iter().all(|position| mover.is_near(position));
        let checked = if far == 0.0 && are_others_near { Ok(()) } else { given.check(&cell) };
        if checked.is_err() {
            // The next call computes with these positions, and some callers trap arithmetic on NaN.
            self.positions.fill([0.0; 3]);
            if self.domain.is_some() {
                return checked;
            }
        }

        let [moved, in_concert, in_all] = group.total([moved, in_concert, in_all])?;
        let moved = (moved / terms.len() as f64).sqrt() / resolved;
        self.travel += moved;
        self.drift += if moved > JUMP || in_concert > CONCERTED * in_all { moved } else { 0.0 };
        checked
    }

    /// Slots stay unless the choice is afresh, so that weights which come and go cause few searches.
    fn choose(&mut self, count: usize, needs_all: bool, afresh: bool) -> Result<(), Error> {
        let afresh = afresh || count != self.count;
        if !afresh && self.chosen.is_none() {
            return Ok(());
        }
        let (terms, old) = (&self.terms, self.chosen.as_ref().filter(|_| !afresh));
        let atoms = || {
            let mut kept = old.into_iter().flatten().copied().peekable();
            (0..count as u32).filter(move |&index| {
                kept.next_if_eq(&index).is_some()
                    || terms.iter().any(|term| term.weight_of(index as usize) != 0.0)
            })
        };
        let slots = if needs_all { count } else { atoms().count() };
        let takes_all = slots as f64 >= NEARLY_ALL * count as f64;
        let is_same = |chosen: &Vec<u32>| !takes_all && atoms().eq(chosen.iter().copied());
        if count == self.count && self.chosen.as_ref().map_or(takes_all, is_same) {
            return Ok(());
        }
        let mut chosen = Vec::new();
        if !takes_all {
            reserve(&mut chosen, slots)?;
            chosen.extend(atoms());
        }
        (self.count, self.chosen) = (count, (!takes_all).then_some(chosen));
        self.forget_exclusions();
        // The positions in the slots are now those of other atoms, which counts as a jump.
        self.drift += 1.0;
        Ok(())
    }

    /// The parameters are left out, since the next call brings them.
    pub(super) fn write(&self, writer: &mut Writer) {
        writer.cell(&self.cell);
        writer.count(self.count);
        writer.option(self.chosen.as_ref(), |writer, chosen| {
            writer.list(chosen.iter(), |writer, &index| writer.word(index.into()));
        });
        writer.list(self.positions.iter(), |writer, position| writer.numbers(position));
        writer.numbers(&[self.travel, self.drift]);
        writer.word(self.calls);
    }

    pub(super) fn read(reader: &mut Reader<'_>, terms: Vec<Term>) -> Result<Self, Error> {
        let (cell, count) = (reader.cell()?, reader.count(MAX_CHARGES)?);
        let chosen = reader.option(|reader| reader.list(|reader| Ok(reader.count(count)? as u32)))?;
        let is_valid = |chosen: &Vec<u32>| chosen.iter().chain([&(count as u32)]).is_sorted_by(|a, b| a < b);
        if !chosen.as_ref().is_none_or(is_valid) {
            return Err(DAMAGED);
        }
        let (positions, [travel, drift]) = (reader.list(Reader::numbers)?, reader.sizes()?);
        let calls = reader.count(usize::MAX / 2)? as u64;
        Ok(Self { count, chosen, positions, travel, drift, calls, ..Self::new(cell, terms) })
    }
}

/// Fills `copies` with the positions of the slots from `first` on.
fn copy_positions<S: Real>(
    given: Positions<'_, S>,
    chosen: Option<&[u32]>,
    first: usize,
    copies: &mut [Triple],
) {
    // The indices rise, so if the last one is its own slot, all are.
    let last = first + copies.len() - 1;
    if let (true, ([values, ..], 3)) =
        (chosen.is_none_or(|chosen| chosen[last] as usize == last), given.raw())
    {
        let values = copies.as_flattened_mut().iter_mut().zip(&values[3 * first..]);
        return values.for_each(|(copy, value)| *copy = value.widen());
    }
    for (copy, slot) in copies.iter_mut().zip(first..) {
        let index = chosen.map_or(slot, |chosen| chosen[slot] as usize);
        *copy = given.get(index).expect("the count was checked");
    }
}

/// An error that names atoms by their places in a list, with the list's entries in their place.
pub(super) fn renumbered(error: Error, atoms: &[u32]) -> Error {
    match error {
        Error::CoincidentCharges { first, second } => {
            let [a, b] = [first, second].map(|place| atoms[place] as usize);
            Error::CoincidentCharges { first: a.min(b), second: a.max(b) }
        }
        other => other,
    }
}
