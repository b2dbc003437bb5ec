//! The calls that look at a frame without summing it for the caller: measuring the error, and probing points.

use super::evaluator::Evaluator;
use super::given::Parameters;
use super::long_range::LongRange;
use super::motion::wrapped;
use super::plain::Atoms;
use super::state::Solver;
use super::step::Input;
use crate::allocation::{collect, filled};
use crate::open::Extent;
use crate::terms::system::{Outputs, System};
use crate::terms::triple::{Triple, add, scale};
use crate::tuner::measure_pairs;
use crate::units::CoulombConstant;
use crate::{DirectSum, Error, Forces, MeasuredError, Periodicity, Positions, Real};

impl Solver {
    /// The error of a solver with one term that has no types.
    pub(super) fn measure<S: Real>(&mut self, input: Input<'_, S>) -> Result<MeasuredError, Error> {
        self.require_alone().and(input.check_lengths::<S>(None))?;
        self.in_room(input, |solver| match solver.strays.is_empty() {
            true => solver.measure_within_room(input),
            // Plain pairs are exact.
            false => solver.with_sorted(input, |solver, _, enclosed, _| {
                solver.measure_within_room(enclosed).map_err(|e| solver.among_all(e))
            }),
        })
    }

    fn measure_within_room<S: Real>(&mut self, input: Input<'_, S>) -> Result<MeasuredError, Error> {
        self.visit(input)?;
        let (frame, term) = (&self.frame, &self.frame.terms[0]);
        let Some(current) = self.current.as_mut().filter(|_| !term.is_idle()) else {
            return Ok(MeasuredError::exact());
        };
        let single = current.pairs.as_ref().is_some_and(|pairs| pairs.is_single());
        let evaluator = &mut current.terms[0].as_mut().expect("a term with a weight has a method").evaluator;
        let (split, input) = (evaluator.method.split, frame.pair_input(term)?);
        let function = (&split, evaluator.method.accuracy);
        let pairs = measure_pairs(self.setup.backend, single, &frame.cell, function, &input)?;
        let long_range = long_range_of(evaluator).measure(&input.system)?;
        Ok(long_range.of_solver(pairs, split.interaction(), &frame.cell).scaled(term.factor()))
    }

    /// Adds the potentials and fields of a solver whose one term has charges.
    pub(super) fn probe<S: Real>(
        &mut self,
        system: System<'_, S>,
        points: Positions<'_, S>,
        potentials: &mut [S],
        mut fields: Forces<'_, S>,
    ) -> Result<(), Error> {
        Error::check_length("the potentials", points.len(), potentials.len())?;
        Error::check_length("the fields", points.len(), fields.len())?;
        let periodicity = self.setup.periodicity()?;
        periodicity.check(&self.setup.cell, points)?;
        let (places, parameters) = (&collect(points.iter())?, &[Parameters::Charges(system.charges.into())]);
        let input = Input { positions: system.positions, parameters, points: places };
        self.require_alone().and(input.check_lengths::<S>(None))?;
        let found = self.in_room(input, |solver| match periodicity {
            Periodicity::ALL => solver.probe_within_room(input, collect(places.iter().copied())?),
            _ => solver.with_sorted(input, |solver, atoms, enclosed, _| {
                solver.probe_anywhere(atoms, enclosed, places)
            }),
        })?;

        for (index, (potential, field)) in found.into_iter().enumerate() {
            potentials[index] += S::narrow(potential);
            fields.add_at(index, field.map(S::narrow));
        }
        if let Some(boundary) = self.setup.boundary_term() {
            let constant = CoulombConstant(self.frame.terms[0].options.constant);
            let outputs = &mut Outputs::new(points.len(), fields.reborrow(), Some(potentials), constant)?;
            boundary.add_at(self.frame.cell, &system, points.iter().map(|point| (point, 1.0)), outputs);
        }
        Ok(())
    }

    /// With open axes. A point that lies too far out for the room has plain pairs with all atoms.
    fn probe_anywhere(
        &mut self,
        atoms: Atoms<'_>,
        enclosed: Input<'_, f64>,
        points: &[Triple],
    ) -> Result<Vec<(f64, Triple)>, Error> {
        let (extent, capacities) =
            (Extent::in_cell(&self.frame.next_cell, enclosed.positions.iter()), self.frame.capacities);
        let (open, has_room) =
            (self.frame.terms[0].options.periodicity.open(), !enclosed.positions.is_empty());
        let fits = |point: &Triple| {
            has_room && open.clone().all(|axis| extent.with(*point).spans()[axis] <= capacities[axis])
        };
        let near = collect(points.iter().copied().filter(fits))?;
        let mut of_enclosed =
            self.probe_within_room(enclosed, near).map_err(|e| self.among_all(e))?.into_iter();
        let (plain, strays) = (self.plain_sum(atoms)?, self.strays.len());
        collect(points.iter().map(|point| match fits(point).then(|| of_enclosed.next()).flatten() {
            Some((potential, field)) => {
                let more = plain.probe(strays, *point);
                (potential + more.0, add(field, more.1))
            }
            None => plain.probe(atoms.positions.len(), *point),
        }))
    }

    /// The potential and the field at each point, in the caller's units.
    fn probe_within_room<S: Real>(
        &mut self,
        input: Input<'_, S>,
        mut points: Vec<Triple>,
    ) -> Result<Vec<(f64, Triple)>, Error> {
        self.visit(input)?;
        let (frame, term) = (&self.frame, &self.frame.terms[0]);
        let (mut potentials, mut fields) = (filled(points.len(), 0.0)?, filled(points.len(), [0.0; 3])?);
        if let Some(current) = self.current.as_mut().filter(|_| !term.is_idle()) {
            let evaluator =
                &mut current.terms[0].as_mut().expect("a term with a weight has a method").evaluator;
            // It takes the points as they were given, whose size tells it how near a charge counts as on it.
            let direct = DirectSum::new(frame.reduced, evaluator.method.split)?;
            direct.probe(&frame.positions, term.weights(), &points, &mut potentials, &mut fields)?;
            points.iter_mut().for_each(|point| *point = wrapped(&frame.cell, *point));
            long_range_of(evaluator).probe(term.totals, &points, &mut potentials, &mut fields)?;
        }
        let factor = term.options.constant * term.unit;
        collect(
            potentials
                .into_iter()
                .zip(fields)
                .map(|(potential, field)| (factor * potential, scale(factor, field))),
        )
    }
}

fn long_range_of(evaluator: &mut Evaluator) -> &mut dyn LongRange {
    evaluator.long_range.as_deref_mut().expect("a power of the distance has a long range")
}
