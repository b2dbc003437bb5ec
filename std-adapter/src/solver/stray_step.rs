//! A step on a frame that has strays. The rest of the solver sees only the other atoms, as a smaller system.

use super::frame::renumbered;
use super::plain::{Atoms, PlainSum, Tally};
use super::state::Solver;
use super::step::{Call, Input, Output};
use super::sums::SolverSums;
use crate::allocation::resize;
use crate::open::Lattice;
use crate::{Error, Real};

impl Solver {
    /// Gives `work` all atoms by place, the enclosed ones as a frame of their own, and scratch.
    pub(super) fn with_sorted<S: Real, R>(
        &mut self,
        input: Input<'_, S>,
        work: impl FnOnce(&mut Self, Atoms<'_>, Input<'_, f64>, &mut Tally) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let (mut memory, first) = (self.strays.memory.take().unwrap_or_default(), self.strays.len());
        let (sorted, tally) = &mut *memory;
        let outcome =
            sorted.fill(input.positions, input.parameters, |place| self.strays.index(place)).and_then(|()| {
                let parameters = [0, input.parameters.len() - 1]
                    .map(|term| sorted.parameters(&input.parameters[term], first));
                let (positions, parameters) =
                    (sorted.positions[first..].into(), &parameters[..input.parameters.len()]);
                work(
                    self,
                    sorted.atoms(input.parameters),
                    Input { positions, parameters, points: &[] },
                    tally,
                )
            });
        self.strays.memory = (first > 0).then_some(memory);
        outcome
    }

    /// An error of the enclosed atoms, with the caller's indices.
    pub(super) fn among_all(&self, error: Error) -> Error {
        if self.strays.is_empty() {
            error
        } else {
            renumbered(error, &self.strays.order[self.strays.len()..])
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
        let Output { mut forces, mut mesh_forces, mut per_atom, mut lennard_jones, mut virials, mut fields } =
            output;
        self.with_sorted(input, |solver, atoms, enclosed, tally| {
            let (first, count) = (solver.strays.len(), atoms.positions.len());
            tally.clear(count, [virials.is_some(), atoms.shapes.dipoles.is_some()])?;
            let plain = solver.plain_sum(atoms)?;
            let outcome = match atoms.shapes.are_points() {
                true => plain.add(first, &solver.strays.links, tally),
                false => plain
                    .add_multipoles(first, &solver.strays.links, tally)
                    .map(|(sum, cost)| ([sum, Default::default()], cost)),
            };
            let (plain_sums, cost) = outcome.map_err(|e| renumbered(e, &solver.strays.order))?;

            let Tally {
                forces: own,
                per_term: [of_charges, of_powers],
                virials: own_virials,
                mesh_forces: own_mesh,
                fields: own_fields,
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
                fields: fields.is_some().then(|| (&mut own_fields[first..]).into()),
            };
            let mut sums =
                solver.step_within_room(enclosed, of_enclosed, call).map_err(|e| solver.among_all(e))?;

            for (place, index) in solver.strays.order.iter().map(|&index| index as usize).enumerate() {
                forces.add_at(index, own[place].map(F::narrow));
                mesh_forces
                    .iter_mut()
                    .for_each(|forces| forces.add_at(index, own_mesh[place].map(F::narrow)));
                fields.iter_mut().for_each(|fields| fields.add_at(index, own_fields[place].map(F::narrow)));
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
