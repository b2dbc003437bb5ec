//! The atoms that lie outside the room along open axes, and a step that has some.
//!
//! Every pair with a *stray* is a `plain` one. The rest of the solver sees only the other atoms, as a smaller system.
//! In a small molecule, all atoms are strays.

use super::frame::renumbered;
use super::given::Parameters;
use super::plain::{Atoms, Link, PlainSum, Powers, Tally};
use super::state::Solver;
use super::step::{Call, Input, Output};
use super::sums::SolverSums;
use crate::allocation::{collect, filled, refill, resize};
use crate::bytes::{DAMAGED, Reader, Writer};
use crate::limits::MAX_CHARGES;
use crate::open::Lattice;
use crate::terms::triple::Triple;
use crate::{Charges, Error, Exceptions, Real};

#[derive(Default)]
pub(super) struct Strays {
    /// The caller's index for each place. The strays come first, and both parts rise. It is empty if there are none.
    order: Vec<u32>,
    count: usize,
    /// The exceptions among the other atoms, by their own numbers, and those with a stray, by place.
    enclosed_exceptions: Exceptions,
    links: Vec<Link>,
    /// Whether those are still the caller's.
    has_exceptions: bool,
    /// The nanoseconds since they were chosen that another choice might have saved.
    pub(super) spent: f64,
    memory: Option<Box<(Sorted, Tally)>>,
}

/// A frame by place.
#[derive(Default)]
pub(super) struct Sorted {
    positions: Vec<Triple>,
    charges: Vec<f64>,
    c6: Vec<f64>,
    types: Vec<u32>,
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
        (self.is_empty() || self.order.len() == atoms && self.has_exceptions) && self.spent <= most_spent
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
    fn index(&self, place: usize) -> usize {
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

impl Sorted {
    /// Checks the frame first, so that errors name the caller's indices.
    fn fill<S: Real>(
        &mut self,
        Input { positions, parameters, .. }: Input<'_, S>,
        strays: &Strays,
    ) -> Result<(), Error> {
        let indices = || (0..positions.len()).map(|place| strays.index(place));
        let Self { positions: places, charges, c6, types } = self;
        *places = refill(std::mem::take(places), indices().filter_map(|index| positions.get(index)))?;
        for parameters in parameters {
            parameters.check_values()?;
            let copy = |copy: &mut Vec<f64>, given: &Charges<'_, S>| {
                refill(std::mem::take(copy), indices().filter_map(|index| given.get(index)))
                    .map(|values| *copy = values)
            };
            match parameters {
                Parameters::Charges(given) => copy(charges, given)?,
                Parameters::C6(given) => copy(c6, given)?,
                Parameters::Types(_, given) | Parameters::LennardJones(_, given) => {
                    *types = refill(std::mem::take(types), indices().map(|index| given[index]))?;
                }
            }
        }
        Ok(())
    }

    /// The parameters of the atoms from one place on, for a term that was given these.
    fn parameters<'a, S>(&'a self, given: &Parameters<'a, S>, first: usize) -> Parameters<'a, f64> {
        match *given {
            Parameters::Charges(_) => Parameters::Charges(self.charges[first..].into()),
            Parameters::C6(_) => Parameters::C6(self.c6[first..].into()),
            Parameters::Types(mixing, _) => Parameters::Types(mixing, &self.types[first..]),
            Parameters::LennardJones(table, _) => Parameters::LennardJones(table, &self.types[first..]),
        }
    }

    fn atoms<'a, S>(&'a self, given: &[Parameters<'a, S>]) -> Atoms<'a> {
        let mut atoms = Atoms { positions: &self.positions, charges: None, powers: None };
        for parameters in given {
            match *parameters {
                Parameters::Charges(_) => atoms.charges = Some(&self.charges),
                Parameters::C6(_) => atoms.powers = Some(Powers::Geometric(&self.c6)),
                Parameters::Types(mixing, _) => atoms.powers = Some(Powers::Mixed(mixing, &self.types)),
                Parameters::LennardJones(table, _) => {
                    atoms.powers = Some(Powers::LennardJones(table, &self.types))
                }
            }
        }
        atoms
    }
}

impl Solver {
    /// Gives `work` all atoms by place, the enclosed ones as a frame of their own, and scratch.
    pub(super) fn with_sorted<S: Real, R>(
        &mut self,
        input: Input<'_, S>,
        work: impl FnOnce(&mut Self, Atoms<'_>, Input<'_, f64>, &mut Tally) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let (mut memory, first) = (self.strays.memory.take().unwrap_or_default(), self.strays.count);
        let (sorted, tally) = &mut *memory;
        let outcome = sorted.fill(input, &self.strays).and_then(|()| {
            let parameters =
                [0, input.parameters.len() - 1].map(|term| sorted.parameters(&input.parameters[term], first));
            let (positions, parameters) =
                (sorted.positions[first..].into(), &parameters[..input.parameters.len()]);
            work(self, sorted.atoms(input.parameters), Input { positions, parameters, points: &[] }, tally)
        });
        self.strays.memory = (first > 0).then_some(memory);
        outcome
    }

    /// An error of the enclosed atoms, with the caller's indices.
    pub(super) fn among_all(&self, error: Error) -> Error {
        if self.strays.is_empty() {
            error
        } else {
            renumbered(error, &self.strays.order[self.strays.count..])
        }
    }

    pub(super) fn plain_sum<'a>(&self, atoms: Atoms<'a>) -> Result<PlainSum<'a>, Error> {
        let options = &self.frame.terms[0].options;
        PlainSum::new(Lattice::new(options.periodicity, &self.setup.cell)?, atoms, options.constant)
    }

    pub(super) fn step_with_strays<S: Real, F: Real>(
        &mut self,
        input: Input<'_, S>,
        output: Output<'_, F>,
        call: Call<'_>,
    ) -> Result<SolverSums, Error> {
        let Output { mut forces, mut mesh_forces, mut per_atom, mut lennard_jones, mut virials } = output;
        self.with_sorted(input, |solver, atoms, enclosed, tally| {
            let (first, count) = (solver.strays.count, atoms.positions.len());
            tally.clear(count, virials.is_some())?;
            let plain = solver.plain_sum(atoms)?;
            let (plain_sums, cost) = plain
                .add(first, &solver.strays.links, tally)
                .map_err(|e| renumbered(e, &solver.strays.order))?;

            let Tally {
                forces: own,
                per_term: [of_charges, of_powers],
                virials: own_virials,
                mesh_forces: own_mesh,
            } = tally;
            own_mesh.clear();
            resize(own_mesh, if mesh_forces.is_some() { count } else { 0 }, [0.0; 3])?;
            let (own_per_atom, own_lennard_jones) =
                if atoms.charges.is_some() { (of_charges, of_powers) } else { (of_powers, of_charges) };
            let of_enclosed = Output {
                forces: (&mut own[first..]).into(),
                mesh_forces: mesh_forces.is_some().then(|| (&mut own_mesh[first..]).into()),
                per_atom: per_atom.is_some().then(|| &mut own_per_atom[first..]),
                lennard_jones: lennard_jones.is_some().then(|| &mut own_lennard_jones[first..]),
                virials: virials.is_some().then(|| &mut own_virials[first..]),
            };
            let mut sums =
                solver.step_within_room(enclosed, of_enclosed, call).map_err(|e| solver.among_all(e))?;

            for (place, index) in solver.strays.order.iter().map(|&index| index as usize).enumerate() {
                forces.add_at(index, own[place].map(F::narrow));
                mesh_forces
                    .iter_mut()
                    .for_each(|forces| forces.add_at(index, own_mesh[place].map(F::narrow)));
                per_atom.iter_mut().for_each(|values| values[index] += F::narrow(own_per_atom[place]));
                lennard_jones
                    .iter_mut()
                    .for_each(|values| values[index] += F::narrow(own_lennard_jones[place]));
                if let Some(virials) = &mut virials {
                    virials[index]
                        .iter_mut()
                        .zip(own_virials[place])
                        .for_each(|(sum, own)| *sum += F::narrow(own));
                }
            }
            (solver.plain_sums, solver.strays.spent) = (plain_sums, solver.strays.spent + cost);
            sums.direct += plain_sums[0] + plain_sums[1];
            Ok(sums)
        })
    }
}
