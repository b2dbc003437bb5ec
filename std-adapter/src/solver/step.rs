//! One call of the solver, from the caller's arrays back to them.

use super::frame::Choice;
use super::given::Parameters;
use super::long_range::Stage;
use super::monitor::Finding;
use super::policy::Reason;
use super::results::{Parts, Wanted};
use super::state::Solver;
use super::summation::Summation;
use super::sums::SolverSums;
use super::term::Role;
use crate::terms::system::{Outputs, System};
use crate::terms::triple::Triple;
use crate::units::CoulombConstant;
use crate::{Error, Forces, Positions, Real, Sources};

/// The caller's frame, which has not been checked.
#[derive(Clone, Copy)]
pub(super) struct Input<'a, S> {
    pub(super) positions: Positions<'a, S>,
    /// By term.
    pub(super) parameters: &'a [Parameters<'a, S>],
    /// Further points at which the result is wanted. They have been checked.
    pub(super) points: &'a [Triple],
}

/// The caller's arrays that a call adds to.
pub(super) struct Output<'a, F> {
    pub(super) forces: Forces<'a, F>,
    /// If they are given, the other forces get the pairs alone.
    pub(super) mesh_forces: Option<Forces<'a, F>>,
    /// Potentials for charges, and otherwise energies.
    pub(super) per_atom: Option<&'a mut [F]>,
    /// The energies of a Lennard-Jones term, which come with those of its carrier.
    pub(super) lennard_jones: Option<&'a mut [F]>,
    /// They come only with those energies.
    pub(super) virials: Option<&'a mut [[F; 6]]>,
    /// They come only with dipoles and potentials.
    pub(super) fields: Option<Forces<'a, F>>,
}

/// What a call does besides filling its output.
pub(super) enum Call<'a> {
    Forces,
    Sums,
    /// The pairs alone, whose error is not judged.
    PairForces,
    /// For benchmarks: forces without a judgement, and a callback after each stage.
    ByStages(&'a mut dyn FnMut(Stage)),
}

impl<'a, F> From<Forces<'a, F>> for Output<'a, F> {
    fn from(forces: Forces<'a, F>) -> Self {
        Self { forces, mesh_forces: None, per_atom: None, lennard_jones: None, virials: None, fields: None }
    }
}

impl<'a, S: Real> Input<'a, S> {
    pub(super) fn sources(&self) -> Option<Sources<'a, S>> {
        self.parameters.iter().find_map(Parameters::sources)
    }

    pub(super) fn check_lengths<F: Real>(&self, output: Option<&Output<'_, F>>) -> Result<(), Error> {
        let (count, has_potentials) = (self.positions.len(), self.sources().is_some());
        self.parameters.iter().try_for_each(|parameters| parameters.check_length(count))?;
        output.map_or(Ok(()), |output| output.check_lengths(count, has_potentials))
    }
}

impl Call<'_> {
    fn reborrow(&mut self) -> Call<'_> {
        match self {
            Self::Forces => Call::Forces,
            Self::Sums => Call::Sums,
            Self::PairForces => Call::PairForces,
            Self::ByStages(done) => Call::ByStages(*done),
        }
    }
}

impl<F: Real> Output<'_, F> {
    fn reborrow(&mut self) -> Output<'_, F> {
        Output {
            forces: self.forces.reborrow(),
            mesh_forces: self.mesh_forces.as_mut().map(Forces::reborrow),
            per_atom: self.per_atom.as_deref_mut(),
            lennard_jones: self.lennard_jones.as_deref_mut(),
            virials: self.virials.as_deref_mut(),
            fields: self.fields.as_mut().map(Forces::reborrow),
        }
    }

    fn check_lengths(&self, count: usize, has_potentials: bool) -> Result<(), Error> {
        let per_atom = match self.lennard_jones {
            Some(_) => "the Coulomb energies",
            None if has_potentials => "the potentials",
            None => "the energies",
        };
        let lengths = [
            ("the forces", Some(self.forces.len())),
            ("the mesh forces", self.mesh_forces.as_ref().map(Forces::len)),
            (per_atom, self.per_atom.as_deref().map(<[F]>::len)),
            ("the Lennard-Jones energies", self.lennard_jones.as_deref().map(<[F]>::len)),
            ("the fields", self.fields.as_ref().map(Forces::len)),
            ("the virials", self.virials.as_deref().map(<[_]>::len)),
        ];
        lengths
            .into_iter()
            .try_for_each(|(what, length)| Error::check_length(what, count, length.unwrap_or(count)))
    }
}

impl Solver {
    pub(super) fn step<S: Real, F: Real>(
        &mut self,
        input: Input<'_, S>,
        mut output: Output<'_, F>,
        mut call: Call<'_>,
    ) -> Result<SolverSums, Error> {
        // Ranks must meet once they have checked, and they never have open axes.
        if self.setup.has_ranks() {
            return self.step_within_room(input, output, call);
        }
        input.check_lengths(Some(&output))?;
        self.plain_sums = Default::default();
        self.in_room(input, |solver| match solver.strays.is_empty() {
            true => solver.step_within_room(input, output.reborrow(), call.reborrow()),
            false => solver.step_with_strays(input, output.reborrow(), call.reborrow()),
        })
    }

    /// A step on atoms that the next cell holds.
    pub(super) fn step_within_room<S: Real, F: Real>(
        &mut self,
        input: Input<'_, S>,
        mut output: Output<'_, F>,
        call: Call<'_>,
    ) -> Result<SolverSums, Error> {
        let count = input.positions.len();
        let (potentials, is_apart) = (output.per_atom.is_some(), output.mesh_forces.is_some());
        let parts = match call {
            Call::PairForces => Parts::PairsAlone,
            _ if is_apart => Parts::Apart,
            _ => Parts::Together,
        };
        let wanted =
            Wanted { sums: matches!(call, Call::Sums), potentials, virials: output.virials.is_some(), parts };
        self.together(|solver| {
            if solver.setup.has_ranks() {
                input.check_lengths(Some(&output))?;
                solver.setup.boundary.map_or(Ok(()), |_| solver.require_alone())?;
                if input.sources().is_some_and(|sources| !sources.are_point_charges()) {
                    return Err(Error::Unsupported {
                        reason: "a solver on ranks takes no widths, dipoles or fields",
                    });
                }
                solver.enclose(input, 0.0)?;
            }
            solver.load(input, wanted)?;
            solver.evaluate(input, wanted, call)
        })?;

        // Nothing fails from here on.
        let mut sums = SolverSums::default();
        for (term, results) in self.frame.terms.iter().zip(&self.results) {
            // A carrier without charges still has the Lennard-Jones pairs.
            if term.is_idle() && (term.role != Role::Carrier || self.frame.summed() == 0) {
                continue;
            }
            let Output { forces, mesh_forces, per_atom, lennard_jones, virials, fields } = &mut output;
            fields.iter_mut().for_each(|fields| results.deliver_fields(&self.frame, term, fields));
            virials.iter_mut().for_each(|virials| results.deliver_virials(&self.frame, term, virials));
            for (energy, twice) in
                lennard_jones.iter_mut().flat_map(|all| all.iter_mut()).zip(&results.carried_potentials)
            {
                *energy += F::narrow(0.5 * term.factor() * twice);
            }
            let per_atom = if term.role == Role::LennardJones { lennard_jones } else { per_atom };
            results.deliver(
                &self.frame,
                term,
                forces,
                mesh_forces.as_mut(),
                per_atom.as_deref_mut(),
                &*self.setup.workers,
            );
            sums = sums.plus(results.sums(&self.frame, term), term.factor());
        }
        let boundary = self.setup.boundary_term().filter(|_| parts != Parts::PairsAlone);
        if let Some((boundary, Sources { charges, dipoles, .. })) = boundary.zip(input.sources()) {
            let (Output { forces, mesh_forces, per_atom, fields, .. }, cell) = (&mut output, self.frame.cell);
            let (forces, constant) =
                (mesh_forces.as_mut().unwrap_or(forces).reborrow(), self.frame.terms[0].options.constant);
            let outputs =
                &mut Outputs::new(count, forces, per_atom.as_deref_mut(), CoulombConstant(constant))?;
            let system = &System { positions: input.positions, charges };
            let term = match dipoles {
                Some(dipoles) => boundary.add_with_dipoles(cell, (system, dipoles), outputs, fields.as_mut()),
                None => boundary.add_to(cell, system, outputs)?,
            };
            sums.boundary += term.scaled(constant);
        }
        Ok(sums)
    }

    /// A step on atoms that the next cell holds, whose results stay in the solver.
    pub(super) fn visit<S: Real>(&mut self, input: Input<'_, S>) -> Result<(), Error> {
        self.load(input, Wanted::default())?;
        self.evaluate(input, Wanted::default(), Call::Forces)
    }

    fn load<S: Real>(&mut self, input: Input<'_, S>, wanted: Wanted) -> Result<(), Error> {
        let Self { setup, frame, is_frozen, history, .. } = self;
        // Modes that are summed one by one are neither shared among ranks nor give each atom's virial.
        frame.terms.iter_mut().for_each(|term| term.options.needs_mesh = setup.has_ranks() || wanted.virials);
        if setup.has_ranks() {
            let Wanted { sums, potentials, virials, parts } = wanted;
            let flags = [sums, potentials, virials, *is_frozen].map(u64::from);
            let words =
                setup.cell.vectors().map(|row| row.map(f64::to_bits)).into_iter().flatten().chain(flags);
            frame.agree(
                input.positions.len(),
                input.parameters,
                words.chain([parts as u64, frame.calls, history.tunings]),
                &setup.group,
            )?;
        }
        self.load_with(input, Choice { with_potentials: wanted.potentials, afresh: false })
    }

    fn load_with<S: Real>(&mut self, input: Input<'_, S>, choice: Choice) -> Result<(), Error> {
        let exceptions = self.strays.exceptions(&self.setup.exceptions);
        self.frame.load_parameters(input.positions.len(), input.parameters, exceptions, choice)?;
        // Without a method, no measurement exists that a move could outdate.
        let resolved =
            self.current.as_ref().map_or(self.frame.next_cell.least_height(), Summation::resolved_length);
        self.frame.load_positions(input.positions, resolved, &self.setup)
    }

    /// Fills the results for a frame that has been loaded.
    fn evaluate<S: Real>(
        &mut self,
        input: Input<'_, S>,
        wanted: Wanted,
        call: Call<'_>,
    ) -> Result<(), Error> {
        if self.frame.active_terms().next().is_none() {
            for (results, term) in self.results.iter_mut().zip(&self.frame.terms) {
                results.clear(0, Wanted::default(), &*self.setup.workers)?;
                results.channels = usize::from(term.channels().is_none());
            }
            self.finding = Some(Finding::EXACT);
            return Ok(());
        }
        let whole = Wanted { parts: Parts::Together, ..wanted };
        let outcome = match call {
            Call::Forces | Call::Sums if self.setup.is_judged => self.evaluate_and_judge(input, wanted),
            Call::Forces | Call::Sums | Call::PairForces => {
                self.evaluate_only(input, whole, wanted, &mut |_| {})
            }
            Call::ByStages(done) => self.evaluate_only(input, whole, wanted, done),
        };
        outcome.map_err(|error| self.frame.for_caller(error))?;
        self.current
            .iter_mut()
            .flat_map(|current| &mut current.pairs)
            .for_each(|pairs| pairs.grow_if_short());
        Ok(())
    }

    /// It judges the `whole` sum first if there is no method yet.
    fn evaluate_only<S: Real>(
        &mut self,
        input: Input<'_, S>,
        whole: Wanted,
        wanted: Wanted,
        done: &mut dyn FnMut(Stage),
    ) -> Result<(), Error> {
        if !self.current.as_ref().is_some_and(|current| current.covers(&self.frame)) {
            self.evaluate_and_judge(input, whole)?;
        }
        let current = self.current.as_mut().expect("a judged frame has a method");
        current.evaluate(&self.setup, &self.frame, wanted, &mut self.results, done)
    }

    fn evaluate_and_judge<S: Real>(&mut self, input: Input<'_, S>, wanted: Wanted) -> Result<(), Error> {
        let afresh = Choice { with_potentials: wanted.potentials, afresh: true };
        let mut finding = None;
        if self.takes_time_to_tune() {
            self.load_with(input, afresh)?;
            finding = match self.tune(Reason::Time, wanted) {
                Err(error @ Error::Interrupted { .. }) => return Err(error),
                // Only a refusal is sure to be the same on all ranks.
                Err(error) if self.setup.has_ranks() && !matches!(error, Error::Unreachable { .. }) => {
                    return Err(error);
                }
                // If a faster method cannot be had, the present one is still right.
                outcome => outcome.ok(),
            };
        }
        if finding.is_none() {
            finding = self.try_known_methods(wanted)?;
        }
        if finding.is_none() {
            self.load_with(input, afresh)?;
            finding = Some(self.tune(Reason::Error, wanted)?);
        }
        self.frame.calls += 1;
        self.current.iter_mut().for_each(|current| current.record(&self.setup, &self.frame));
        self.finding = finding;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solver::builder::SolverBuilder;
    use crate::{Cell, Ewald, Interaction};

    /// No public solver has two terms that each take their own pass over the pairs, so that is tested here.
    #[test]
    fn two_terms_share_one_list_and_add_up() {
        let (cell, tolerance) = (Cell::cubic(8.0).unwrap(), 1e-5);
        let site = |index: usize| [index / 64, index / 8 % 8, index % 8];
        let shaken = |index| site(index).map(|x| x as f64 + 0.2 * ((7 * index + 3 * x) as f64).sin());
        let positions: Vec<_> = (0..512).map(shaken).collect();
        let c6: Vec<_> = (0..512).map(|index| [1.0, 0.0, 0.0, 0.0][index % 4]).collect();
        let interactions = [Interaction::Coulomb, Interaction::Dispersion];
        let mut solver =
            SolverBuilder::<()>::new(cell).tolerance(tolerance).solver::<f64>(&interactions).unwrap();

        // The first term has no weight at first, and so gets its method later.
        for size in [0.0, 1.0] {
            let charges: Vec<_> = (0..512).map(|index| size * [0.5, -1.0, 0.5, 0.0][index % 4]).collect();
            let parameters = &[Parameters::Charges((&charges).into()), Parameters::C6((&c6).into())];
            let input = Input { positions: (&positions).into(), parameters, points: &[] };
            let (mut found, mut exact) = (vec![[0.0; 3]; 512], vec![[0.0; 3]; 512]);
            solver.step(input, Output::from(Forces::from(&mut found)), Call::Sums).unwrap();
            for (interaction, weights) in interactions.into_iter().zip([&charges, &c6]) {
                Ewald::of(interaction, cell).compute(&positions, weights, &mut exact).unwrap();
            }
            let squares =
                found.as_flattened().iter().zip(exact.as_flattened()).map(|(a, b)| (a - b) * (a - b));
            // Each term has the tolerance on each of its own atoms.
            assert!(squares.sum::<f64>() <= (384.0 * size + 128.0) * tolerance * tolerance);
        }
        let cutoffs: Vec<_> = solver.current.unwrap().methods().map(|method| method.split.cutoff()).collect();
        assert!(cutoffs.len() == 2 && cutoffs[0] == cutoffs[1]);
    }
}
