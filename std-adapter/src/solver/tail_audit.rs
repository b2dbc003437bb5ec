//! What an audit of a Lennard-Jones term needs beyond that of any other.
//!
//! Its error comes from the force field's own cutoff and from the channels, and no finer mesh would show either.
//! So its reference has longer pairs. They are summed among the members alone, by a search that keeps no list.

use super::evaluator::Evaluator;
use super::frame::renumbered;
use super::job::Job;
use super::pair_list::PairList;
use super::pair_pass::NonbondedPass;
use super::results::Results;
use super::tail_method::Candidates;
use super::term::Term;
use crate::allocation::{collect, resize};
use crate::method::Method;
use crate::tuner::whole::{SHARPER, TailCase, TailGoal};
use crate::{Cell, Contribution, Error};

/// A reference with a mesh has this many times the method's cutoff. What its channels miss is then 100 times less.
pub(super) const LONGER: f64 = 1.5;
/// Up to this many times the method's cutoff, it is quicker to sum all pairs to the force field's own.
const MOST_EXACT: f64 = 3.2;
/// The share of the tolerance beyond which the rounding of `f32` would blur a measurement.
const MOST_NOISE: f64 = 0.15;
/// The energy and each element of the virial may be off by the tolerance times this share of the atoms' spacing,
/// for each atom. In water at 0.4 kJ/mol/nm, that is 5 bar.
const SHARE_OF_SPACING: f64 = 0.1;
/// Among N atoms, chance adds this much to that share, over √N.
const CHANCE: f64 = 1.5;

/// The method with which an audit compares this one, in this cell.
pub(super) fn reference_for(job: Job<'_>, method: &Method, cell: Cell) -> Result<Method, Error> {
    let (design, truncation) = (method.design, job.setup.table().truncation());
    let case = TailCase { cell, count: design.charged, closest: design.closest, density: design.density };
    let (candidates, cutoff) = (Candidates::new(job, case), method.split.cutoff());
    if truncation.cutoff() > MOST_EXACT * cutoff && LONGER * cutoff <= truncation.switch_from() {
        // Where the float sets a limit, a reference that is less sharp is better than none.
        for (sharper, single) in [(SHARPER, job.setup.single), (SHARPER, false), (0.25 * SHARPER, false)] {
            let (mut fit, error) = (candidates.fit(LONGER * cutoff)?, method.run_error.total() / sharper);
            let channels = candidates.channels(&fit, error).unwrap_or(fit.channels().len());
            fit.keep(channels);
            let goal = TailGoal { error: method.estimate / sharper, bandwidth: None };
            if let Some(reference) = candidates.with_mesh(&fit, goal, single)? {
                return Ok(reference);
            }
        }
    }
    candidates.exact(truncation.cutoff())
}

/// The least tolerance that allows this error of the whole energy and virial.
pub(super) fn level(Job { frame, term, .. }: Job<'_>, error: Contribution) -> f64 {
    let count = term.totals.charged() as f64;
    let length = (SHARE_OF_SPACING + CHANCE / count.sqrt())
        * libm::cbrt(term.options.filling * frame.cell.volume() / count);
    error.energy.abs().max(error.largest_virial()) / (count * length)
}

/// The pairs among the members.
#[derive(Default)]
pub(super) struct MemberPairs {
    pairs: Option<PairList>,
    /// The frame's layout and the members that it was made for.
    made_for: (u64, Vec<u32>),
    no_charges: Vec<f64>,
}

impl MemberPairs {
    /// Sets the forces to those of the reference's pairs less those of the method's, and returns the same difference
    /// of the sums. The method's evaluator has summed this frame.
    pub(super) fn difference(
        &mut self,
        job: Job<'_>,
        [method, reference]: [&mut Evaluator; 2],
        results: &mut Results,
    ) -> Result<Contribution, Error> {
        let (Job { setup, frame, term }, workers) = (job, &*job.setup.workers);
        let models = [method.model(job)?, reference.model(job)?];
        let members = method.tail.as_ref().expect("the term has a tail");
        resize(&mut self.no_charges, term.members.len(), 0.0)?;
        let most_noise = MOST_NOISE * term.tolerance(&frame.cell, method.method.design.closest);
        let mut single = setup.single;
        'floats: loop {
            self.prepare(job, single)?;
            let pairs = self.pairs.as_mut().expect("it has just been made");
            results.clear(term.rows, Default::default(), workers)?;
            let mut sums = Contribution::default();
            for ((model, function), sign) in
                models.iter().zip([&method.function, &reference.function]).zip([-1.0, 1.0])
            {
                let pass = NonbondedPass {
                    cell: &frame.cell,
                    positions: &members.positions,
                    charges: &self.no_charges,
                    types: &members.types,
                    own: &[],
                    coulomb: function,
                    coulomb_constant: 1.0,
                    model,
                    factor: sign,
                    with_sums: true,
                };
                pairs.forget_search();
                pairs
                    .add_nonbonded(pass, results, setup)
                    .map_err(|error| renumbered(error, &term.members))?;
                sums += results.direct + results.carried;
                results.note_forces(setup)?;
                let force = (results.squares / term.totals.charged() as f64).sqrt();
                if single && pairs.rounding_share(Term::STEEPEST_POWER) * force > most_noise {
                    single = false;
                    continue 'floats;
                }
            }
            return Ok(sums);
        }
    }

    fn prepare(&mut self, Job { setup, frame, term }: Job<'_>, single: bool) -> Result<(), Error> {
        let is_known = self.made_for.0 == frame.layout && self.made_for.1 == term.members;
        self.pairs.take_if(|pairs| !is_known || pairs.is_single() != single);
        if self.pairs.is_none() {
            let exclusions = frame.exceptions.exclusions.among(&term.members)?;
            self.made_for = (frame.layout, collect(term.members.iter().copied())?);
            self.pairs =
                Some(PairList::without_storage(setup, [term.rows, term.members.len()], &exclusions, single)?);
        }
        Ok(())
    }
}
