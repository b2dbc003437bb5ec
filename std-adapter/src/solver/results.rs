//! What one term gives on one frame, before the caller sees it.

use super::frame::Frame;
use super::long_range::Request;
use super::passes::{part_length, sizes_and_squares, sum_of, sum_over};
use super::setup::Setup;
use super::sums::SolverSums;
use super::term::{Role, Term};
use crate::allocation::resize;
use crate::sharing::share;
use crate::terms::triple::{Triple, scale, sub};
use crate::{Contribution, Error, Forces, Real, Sums, Workers};

/// What a call needs besides the whole force.
#[derive(Clone, Copy, Default)]
pub(super) struct Wanted {
    /// The energy and the virial.
    pub(super) sums: bool,
    pub(super) potentials: bool,
    /// Those of each atom, which come only with the potentials of a nonbonded solver.
    pub(super) virials: bool,
    pub(super) parts: Parts,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Parts {
    #[default]
    Together,
    Apart,
    PairsAlone,
}

/// Arrays are by slot and end before the ghosts. Sums are over all ranks. Everything is in the units of the term's weights.
#[derive(Default)]
pub(super) struct Results {
    pub(super) forces: Vec<Triple>,
    /// The long range's share of the forces, if the parts are wanted apart.
    pub(super) mesh_forces: Vec<Triple>,
    /// It is empty unless they are wanted. With types and in a carrier, each is twice the atom's energy.
    pub(super) potentials: Vec<f64>,
    /// It is empty unless they are wanted.
    pub(super) virials: Vec<[f64; 6]>,
    /// It is empty unless there are dipoles.
    pub(super) fields: Vec<Triple>,
    /// The slope of the energy in the logarithm of all widths.
    pub(super) widening: f64,
    pub(super) wanted: Wanted,
    pub(super) direct: Contribution,
    pub(super) long_range: Sums,
    /// The Lennard-Jones pairs that a carrier has summed. Their forces are among its own, and so is all of their
    /// virial but its trace.
    pub(super) carried: Contribution,
    /// Twice each atom's energy in those pairs, if potentials are wanted.
    pub(super) carried_potentials: Vec<f64>,
    pub(super) channels: usize,
    /// The sums of the sizes of all force components, after the long range and after the pairs too.
    pub(super) sizes: [f64; 2],
    /// The sum of the squared forces.
    pub(super) squares: f64,
    /// The estimated RMS force error from the rounding of the pairs, in the caller's units.
    pub(super) rounding: f64,
}

impl Results {
    pub(super) fn clear(&mut self, slots: usize, wanted: Wanted, workers: &dyn Workers) -> Result<(), Error> {
        resize(&mut self.forces, slots, [0.0; 3])?;
        share(workers, self.forces.chunks_mut(part_length(slots)), |part| part.fill([0.0; 3]));
        self.potentials.clear();
        resize(&mut self.potentials, if wanted.potentials { slots } else { 0 }, 0.0)?;
        self.virials.clear();
        resize(&mut self.virials, if wanted.virials { slots } else { 0 }, [0.0; 6])?;
        self.fields.clear();
        (self.direct, self.long_range, self.carried, self.widening) = Default::default();
        self.wanted = wanted;
        Ok(())
    }

    /// The arrays that a long range is to add to.
    pub(super) fn request(&mut self, with_sums: bool) -> Request<'_> {
        let Self { forces, potentials, virials, fields, wanted, .. } = self;
        let (potentials, virials) =
            (wanted.potentials.then_some(&mut potentials[..]), wanted.virials.then_some(&mut virials[..]));
        Request { with_sums, forces: Some(forces), potentials, virials, fields }
    }

    /// Takes the forces of `other` from these.
    pub(super) fn subtract(&mut self, other: &Self, workers: &dyn Workers) {
        let length = part_length(other.forces.len());
        share(workers, self.forces.chunks_mut(length).zip(other.forces.chunks(length)), |(own, other)| {
            own.iter_mut().zip(other).for_each(|(own, &other)| *own = sub(*own, other));
        });
    }

    /// Call it when the forces are those of the long range alone.
    pub(super) fn note_long_range(&mut self, wanted: Wanted, setup: &Setup) -> Result<(), Error> {
        let parts = self.forces.chunks(part_length(self.forces.len())).map(<[Triple]>::as_flattened);
        [self.sizes[0]] = setup
            .group
            .total(sum_over(&*setup.workers, parts, |part| [sum_of(part, part, |x, _| x.abs())]))?;
        if wanted.parts == Parts::Apart {
            resize(&mut self.mesh_forces, self.forces.len(), [0.0; 3])?;
            self.mesh_forces.copy_from_slice(&self.forces);
        }
        Ok(())
    }

    /// Call it when the forces are whole.
    pub(super) fn note_forces(&mut self, setup: &Setup) -> Result<(), Error> {
        let parts = self.forces.chunks(part_length(self.forces.len())).map(<[Triple]>::as_flattened);
        [self.sizes[1], self.squares] =
            setup.group.total(sum_over(&*setup.workers, parts, sizes_and_squares))?;
        Ok(())
    }

    /// The energy and the virial. For a power of the distance, the trace is the one that the energy implies.
    pub(super) fn sums(&self, frame: &Frame, term: &Term) -> SolverSums {
        let dipoles = term.dipoles().filter(|_| self.wanted.sums).unwrap_or_default();
        let fixed = Contribution::of_fixed_dipoles(dipoles.iter().copied(), self.fields.iter().copied());
        let long_range = self.long_range.with_more_virial(self.trace_correction(frame, term) + fixed);
        SolverSums { direct: self.direct, long_range, boundary: Contribution::default() }
    }

    fn trace_correction(&self, frame: &Frame, Term { role, options, .. }: &Term) -> Contribution {
        // The sum is homogeneous only if the widths grow with all other lengths.
        let widening = Contribution { energy: self.widening, ..Contribution::default() };
        match role {
            Role::LennardJones => Contribution::default(),
            _ => (self.direct + self.long_range + widening).trace_correction(
                options.interaction(),
                options.periodicity,
                &frame.cell,
            ),
        }
    }

    /// Adds each atom's virial to the caller's. All atoms share the correction of the trace evenly.
    pub(super) fn deliver_virials<F: Real>(&self, frame: &Frame, term: &Term, virials: &mut [[F; 6]]) {
        let share =
            self.trace_correction(frame, term).elements().map(|element| element / frame.summed() as f64);
        for (row, own) in self.virials.iter().enumerate() {
            let virial = &mut virials[atoms_of(frame, term).map_or(row, |atoms| atoms[row] as usize)];
            (0..6).for_each(|k| virial[k] += F::narrow(term.factor() * (own[k] + share[k])));
        }
    }

    pub(super) fn deliver_fields<F: Real>(&self, frame: &Frame, term: &Term, fields: &mut Forces<'_, F>) {
        for (row, &field) in self.fields.iter().enumerate() {
            let index = atoms_of(frame, term).map_or(row, |atoms| atoms[row] as usize);
            fields.add_at(index, scale(term.options.constant, field).map(F::narrow));
        }
    }

    /// Adds to the caller's arrays, whose lengths have been checked. With `mesh_forces`, `forces` get the pairs alone.
    pub(super) fn deliver<F: Real>(
        &self,
        frame: &Frame,
        term: &Term,
        forces: &mut Forces<'_, F>,
        mesh_forces: Option<&mut Forces<'_, F>>,
        per_atom: Option<&mut [F]>,
        workers: &dyn Workers,
    ) {
        let (factor, atoms) = (term.factor(), atoms_of(frame, term));
        let index = |row: usize| atoms.map_or(row, |atoms| atoms[row] as usize);
        let in_units = |force: Triple| scale(factor, force).map(F::narrow);
        if let Some(mesh_forces) = mesh_forces {
            for (slot, (&whole, &mesh)) in self.forces.iter().zip(&self.mesh_forces).enumerate() {
                forces.add_at(index(slot), in_units(sub(whole, mesh)));
                mesh_forces.add_at(index(slot), in_units(mesh));
            }
        } else if let (None, ([sums, ..], 3)) = (atoms, forces.raw()) {
            let length = 3 * part_length(self.forces.len());
            let parts = sums.chunks_mut(length).zip(self.forces.as_flattened().chunks(length));
            share(workers, parts, |(sums, own)| {
                sums.iter_mut().zip(own).for_each(|(sum, &own)| *sum += F::narrow(factor * own));
            });
        } else if let (Some(atoms), ([sums, ..], 3)) = (atoms, forces.raw()) {
            // The atoms rise, so each part of the rows has its own stretch of the caller's forces.
            let (length, mut rest, mut end) = (part_length(self.forces.len()), sums.as_chunks_mut().0, 0);
            let parts = self.forces.chunks(length).zip(atoms.chunks(length)).map(|(own, atoms)| {
                let start = std::mem::replace(&mut end, atoms[own.len() - 1] as usize + 1);
                (own, atoms, start, rest.split_off_mut(..end - start).expect("the length was checked"))
            });
            share(workers, parts, |(own, atoms, start, sums): (_, _, _, &mut [[F; 3]])| {
                for (&force, &atom) in own.iter().zip(atoms) {
                    sums[atom as usize - start]
                        .iter_mut()
                        .zip(in_units(force))
                        .for_each(|(sum, x)| *sum += x);
                }
            });
        } else {
            for (slot, &force) in self.forces.iter().enumerate() {
                forces.add_at(index(slot), in_units(force));
            }
        }
        if let Some(per_atom) = per_atom {
            for (slot, potential) in self.potentials.iter().enumerate() {
                per_atom[index(slot)] += F::narrow(term.per_atom_factor(slot) * potential);
            }
        }
    }
}

/// The caller's index for each row of a term's results, unless that is the row itself.
fn atoms_of<'a>(frame: &'a Frame, term: &'a Term) -> Option<&'a [u32]> {
    match term.role {
        Role::LennardJones => Some(&term.members),
        _ => frame.chosen.as_deref().filter(|_| frame.domain.is_none()),
    }
}
