//! The solver's own copy of the last frame.
//!
//! It holds only the atoms that some term needs. Each has a slot, and all of the solver's arrays are by slot.

use super::passes::{part_length, sum_of, sum_over};
use super::term::{Parameters, Term};
use crate::allocation::{reserve, resize};
use crate::bytes::{DAMAGED, Reader, Writer};
use crate::limits::MAX_CHARGES;
use crate::terms::pairs::PairInput;
use crate::terms::system::System;
use crate::terms::triple::{Triple, dot, sub};
use crate::{Cell, Error, Exclusions, Positions, Real, Workers};

/// With more than this share of the atoms, it is quicker to take them all.
const NEARLY_ALL: f64 = 0.9;
/// In edges. Beyond it, the kernels' own wrapping would cost a position more than eight bits.
const FAR: f64 = 256.0;
/// An RMS move per call of up to this share of the resolved length is the slow motion of a run. In water that is
/// about what 5 fs bring.
const SLOW: f64 = 0.04;
/// The atoms whose moves are held at once.
const BLOCK: usize = 256;

pub(super) struct Frame {
    /// The caller's cell, with any gap that the solver has chosen.
    pub(super) cell: Cell,
    pub(super) reduced: Cell,
    pub(super) terms: Vec<Term>,
    pub(super) positions: Vec<Triple>,
    /// The number of the caller's atoms.
    pub(super) count: usize,
    /// The caller's index for each slot, rising. There is none if all atoms have slots.
    pub(super) chosen: Option<Vec<u32>>,
    /// How many slots a fresh choice would take.
    pub(super) needed: usize,
    /// By slot.
    pub(super) exclusions: Exclusions,
    /// The sum of all moves that were faster than slow motion, in resolved lengths.
    pub(super) travel: f64,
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
            reduced: cell.reduced(),
            terms,
            positions: Vec::new(),
            count: 0,
            chosen: None,
            needed: 0,
            exclusions: Exclusions::default(),
            travel: 0.0,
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

    /// The caller's index of the atom in a slot.
    #[inline]
    pub(super) fn index(&self, slot: usize) -> usize {
        self.chosen.as_ref().map_or(slot, |chosen| chosen[slot] as usize)
    }

    /// The terms that have a weight, with their places.
    pub(super) fn active_terms(&self) -> impl Iterator<Item = (usize, &Term)> {
        self.terms.iter().enumerate().filter(|(_, term)| !term.is_idle())
    }

    pub(super) fn system<'a>(&'a self, weights: &'a [f64]) -> System<'a, f64> {
        System { positions: (&self.positions).into(), charges: weights.into() }
    }

    pub(super) fn pair_input<'a>(&'a self, term: &'a Term) -> Result<PairInput<'a, f64>, Error> {
        Ok(PairInput {
            system: self.system(&term.weights),
            table: term.table()?,
            exclusions: &self.exclusions,
        })
    }

    /// An error that names slots, with the caller's indices in their place.
    pub(super) fn for_caller(&self, error: Error) -> Error {
        match error {
            Error::CoincidentCharges { first, second } => {
                Error::CoincidentCharges { first: self.index(first), second: self.index(second) }
            }
            other => other,
        }
    }

    pub(super) fn forget_exclusions(&mut self) {
        (self.is_excluded, self.layout) = (false, self.layout + 1);
    }

    /// Takes the parameters of so many atoms, one set for each term, and gives slots to the atoms that need one.
    pub(super) fn load_parameters<S: Real>(
        &mut self,
        count: usize,
        parameters: &[Parameters<'_, S>],
        exclusions: &Exclusions,
        choice: Choice,
    ) -> Result<(), Error> {
        Error::check_count("the number of positions", count, 0, MAX_CHARGES)?;
        let mut is_new = !std::mem::take(&mut self.is_gathered) || choice.afresh;
        for (term, &parameters) in self.terms.iter_mut().zip(parameters) {
            is_new |= term.update(count, parameters)?;
        }
        let needs_all = choice.with_potentials && self.terms.iter().any(Term::has_potentials);
        if is_new || needs_all && self.chosen.is_some() {
            self.choose(count, needs_all, choice.afresh)?;
            for term in &mut self.terms {
                match &self.chosen {
                    Some(chosen) => term.gather(chosen.iter().map(|&index| index as usize), count)?,
                    None => term.gather(0..count, count)?,
                }
            }
        }
        self.is_gathered = true;
        let most_charged = self.terms.iter().map(|term| term.totals.charged()).max().unwrap_or(0);
        self.needed = if needs_all { count } else { most_charged };
        self.load_exclusions(exclusions)
    }

    pub(super) fn load_exclusions(&mut self, exclusions: &Exclusions) -> Result<(), Error> {
        if !self.is_excluded {
            exclusions.check(self.count)?;
            self.exclusions =
                self.chosen.as_ref().map_or(Ok(exclusions.clone()), |chosen| exclusions.among(chosen))?;
            self.is_excluded = true;
        }
        Ok(())
    }

    /// Takes the cell and the positions, and adds their move to the travel in units of `resolved`.
    pub(super) fn load_positions<S: Real>(
        &mut self,
        cell: Cell,
        given: Positions<'_, S>,
        resolved: f64,
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        let (slots, length) = (self.len(), part_length(self.len()));
        resize(&mut self.positions, slots, [0.0; 3])?;
        let mover = Mover::new(&self.cell, &cell, resolved);
        if cell != self.cell {
            (self.cell, self.reduced) = (cell, cell.reduced());
        }

        let (chosen, terms) = (self.chosen.as_deref(), &self.terms[..]);
        let [moved, far] =
            sum_over(workers, self.positions.chunks_mut(length).enumerate(), |(part, positions)| {
                let (mut moved, mut far, mut squares) = (0.0, false, [0.0; BLOCK]);
                for (first, block) in (part * length..).step_by(BLOCK).zip(positions.chunks_mut(BLOCK)) {
                    let (slots, squares) = (first..first + block.len(), &mut squares[..block.len()]);
                    let at = |index| given.get(index).expect("the count was checked");
                    far |= match (chosen, given.raw()) {
                        (Some(chosen), _) => mover.replace(
                            block,
                            chosen[slots.clone()].iter().map(|&index| at(index as usize)),
                            squares,
                        ),
                        (None, ([values, ..], 3)) => {
                            let triples = &values.as_chunks().0[slots.clone()];
                            mover.replace(
                                block,
                                triples.iter().map(|triple: &[S; 3]| triple.map(S::widen)),
                                squares,
                            )
                        }
                        (None, _) => mover.replace(block, slots.clone().map(at), squares),
                    };
                    for term in terms.iter().filter(|term| !term.is_idle()) {
                        let weighted =
                            sum_of(&term.weights[slots.clone()], squares, |w, square| w * w * square);
                        moved += weighted / term.totals.squares();
                    }
                }
                [moved, f64::from(far)]
            });
        self.travel += ((moved / terms.len() as f64).sqrt() / resolved - SLOW).max(0.0);

        let are_others_near = chosen.is_none() || given.iter().all(|position| mover.is_near(position));
        if far == 0.0 && are_others_near { Ok(()) } else { given.check(&cell) }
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
        self.travel += 1.0;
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
        writer.numbers(&[self.travel]);
        writer.word(self.calls);
    }

    pub(super) fn read(reader: &mut Reader<'_>, terms: Vec<Term>) -> Result<Self, Error> {
        let (cell, count) = (reader.cell()?, reader.count(MAX_CHARGES)?);
        let chosen = reader.option(|reader| reader.list(|reader| Ok(reader.count(count)? as u32)))?;
        let is_valid = |chosen: &Vec<u32>| chosen.iter().chain([&(count as u32)]).is_sorted_by(|a, b| a < b);
        if !chosen.as_ref().is_none_or(is_valid) {
            return Err(DAMAGED);
        }
        let (positions, [travel]) = (reader.list(Reader::numbers)?, reader.sizes()?);
        let calls = reader.count(usize::MAX / 2)? as u64;
        Ok(Self { count, chosen, positions, travel, calls, ..Self::new(cell, terms) })
    }
}

/// Replaces positions, and tells how far each has moved apart from the change of the cell.
struct Mover<'a> {
    cell: &'a Cell,
    /// The rows that carry a position from the last cell to this one, if they differ.
    strain: Option<[Triple; 3]>,
    /// No move counts for more than the root of this, so that a few atoms cannot pass for many.
    longest_square: f64,
    far_square: f64,
}

impl<'a> Mover<'a> {
    fn new(last: &Cell, cell: &'a Cell, resolved: f64) -> Self {
        let carried = |axis: usize| cell.cartesian(last.reciprocal().map(|vector| vector[axis]));
        let strain = (last != cell).then(|| [0, 1, 2].map(carried));
        Self {
            cell,
            strain,
            longest_square: resolved.powi(2),
            far_square: (FAR * cell.least_height()).powi(2),
        }
    }

    /// NaN is not near.
    #[inline(always)]
    fn is_near(&self, position: Triple) -> bool {
        dot(position, position) <= self.far_square
    }

    /// Says whether any new position was far or not finite.
    #[inline(always)]
    fn replace(&self, old: &mut [Triple], new: impl Iterator<Item = Triple>, squares: &mut [f64]) -> bool {
        if let Some([a, b, c]) = self.strain {
            old.iter_mut().for_each(|old| *old = [0, 1, 2].map(|k| dot(*old, [a[k], b[k], c[k]])));
        }
        let mut is_any_far = false;
        for ((old, mut new), square) in old.iter_mut().zip(new).zip(squares) {
            let step = sub(new, *old);
            *square = dot(step, step);
            if !(self.is_near(new) && *square <= self.longest_square) {
                is_any_far |= !self.is_near(new);
                (new, *square) = self.unusual(*old, new);
            }
            *old = new;
        }
        is_any_far
    }

    /// For an atom that is far away, has jumped, or was wrapped by the caller.
    #[cold]
    fn unusual(&self, old: Triple, new: Triple) -> (Triple, f64) {
        let new = if self.is_near(new) { new } else { wrapped(self.cell, new) };
        let step =
            self.cell.cartesian(self.cell.fractional(sub(new, old)).map(|cells| cells - cells.round()));
        (new, dot(step, step).min(self.longest_square))
    }
}

/// The image of a position that is nearest to the origin, to the last bit of the result.
pub(super) fn wrapped(cell: &Cell, position: Triple) -> Triple {
    let (cells, vectors) = (cell.fractional(position).map(f64::round), cell.vectors());
    [0, 1, 2].map(|k| {
        // Each product and each sum hands what it has rounded off to `lost`.
        let (mut sum, mut lost) = (position[k], 0.0);
        for (count, vector) in cells.into_iter().zip(vectors) {
            let product = -count * vector[k];
            let next = sum + product;
            let taken = next - sum;
            lost += libm::fma(-count, vector[k], -product) + (sum - (next - taken)) + (product - taken);
            sum = next;
        }
        sum + lost
    })
}
