//! The calls that look at a frame without summing it for the caller: measuring the error, and probing points.

use super::evaluator::Evaluator;
use super::given::Parameters;
use super::long_range::LongRange;
use super::motion::wrapped;
use super::state::Solver;
use super::step::Input;
use crate::allocation::{collect, filled};
use crate::terms::system::{Outputs, System};
use crate::terms::triple::scale;
use crate::tuner::measure_pairs;
use crate::units::CoulombConstant;
use crate::{DirectSum, Error, Forces, MeasuredError, Positions, Real};

impl Solver {
    /// The error of a solver with one term that has no types.
    pub(super) fn measure<S: Real>(&mut self, input: Input<'_, S>) -> Result<MeasuredError, Error> {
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
        Ok(long_range.of_solver(pairs, split.interaction()).scaled(term.factor()))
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
        points.check(&self.setup.cell)?;
        let mut places = collect(points.iter())?;
        let parameters = &[Parameters::Charges(system.charges)];
        self.visit(Input { positions: system.positions, parameters, points: &places })?;

        let (frame, term) = (&self.frame, &self.frame.terms[0]);
        let Some(current) = self.current.as_mut().filter(|_| !term.is_idle()) else { return Ok(()) };
        let evaluator = &mut current.terms[0].as_mut().expect("a term with a weight has a method").evaluator;
        points.check(&frame.cell)?;
        let (mut own_potentials, mut own_fields) =
            (filled(places.len(), 0.0)?, filled(places.len(), [0.0; 3])?);
        // It takes the points as they were given, whose size tells it how near a charge counts as on it.
        let direct = DirectSum::new(frame.reduced, evaluator.method.split)?;
        direct.probe(&frame.positions, term.weights(), &places, &mut own_potentials, &mut own_fields)?;

        places.iter_mut().for_each(|place| *place = wrapped(&frame.cell, *place));
        long_range_of(evaluator).probe(term.totals, &places, &mut own_potentials, &mut own_fields)?;

        let (constant, factor) = (term.options.constant, term.options.constant * term.unit);
        for (index, (&potential, &field)) in own_potentials.iter().zip(&own_fields).enumerate() {
            potentials[index] += S::narrow(factor * potential);
            fields.add_at(index, scale(factor, field).map(S::narrow));
        }
        if let Some(boundary) = &self.setup.boundary {
            let outputs = &mut Outputs::new(
                points.len(),
                fields.reborrow(),
                Some(potentials),
                CoulombConstant(constant),
            )?;
            boundary.add_at(frame.cell, &system, points.iter().map(|point| (point, 1.0)), outputs);
        }
        Ok(())
    }
}

fn long_range_of(evaluator: &mut Evaluator) -> &mut dyn LongRange {
    evaluator.long_range.as_deref_mut().expect("a power of the distance has a long range")
}
