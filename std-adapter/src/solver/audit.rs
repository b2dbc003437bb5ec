//! Measures the error of a frame against a second sum that is twelve times as accurate.
//!
//! That sum has the same cutoff, so it takes its pairs from the same list. An audit costs about two steps.
//! `tail_audit` has what differs for a Lennard-Jones term.

use super::evaluator::Evaluator;
use super::job::Job;
use super::pair_list::PairList;
use super::results::{Results, Wanted};
use super::tail_audit::{self, MemberPairs};
use super::term::Role;
use crate::bytes::{DAMAGED, Reader, Writer};
use crate::method::Method;
use crate::tuner::whole::reference_for;
use crate::tuner::{Bounds, Errors};
use crate::{Contribution, Error};

/// The stretches of an edge within which a reference serves. Its error grows faster than that of the method.
const STRETCHES: [f64; 2] = [0.9, 1.03];
/// An audit takes a third as much memory as the solver. Beyond so many atoms it is given back in between, unless
/// audits come within `FREQUENT` calls. For fewer, making it again would take too long beside a step. The second
/// figure is for a nonbonded solver, whose steps are longer and whose audits take more.
const MOST_KEPT_SLOTS: [usize; 2] = [1 << 15, 1 << 13];
const FREQUENT: u64 = 10;
/// A reference has shorter waves than the method, and the derivatives that dipoles take raise its error more. So it is
/// only some eight times as accurate, and a comparison may be too low by this factor.
const HIDDEN_WITH_DIPOLES: f64 = 1.15;

/// An error in the caller's units.
#[derive(Clone, Copy)]
pub(super) struct Measurement {
    /// The RMS error of the forces.
    pub(super) force: f64,
    /// The least tolerance that allows it, and also the errors of the energy and the virial.
    pub(super) level: f64,
}

#[derive(Default)]
pub(super) struct Audit {
    reference: Option<Method>,
    memory: Option<Memory>,
    /// The frame's count of calls at the last audit.
    last_call: Option<u64>,
}

/// What an audit works in. It can be made again at any time.
struct Memory {
    reference: Evaluator,
    difference: Results,
    members: MemberPairs,
}

impl Audit {
    /// The error of results that have their sums, which the evaluator has just made. There is none if no reference
    /// can be made in this cell. A Lennard-Jones term needs no `pairs`.
    pub(super) fn measure(
        &mut self,
        job: Job<'_>,
        evaluator: &mut Evaluator,
        pairs: Option<&mut PairList>,
        results: &Results,
    ) -> Result<Option<Measurement>, Error> {
        let (Job { setup, frame, term }, method) = (job, evaluator.method);
        let mut memory = match self.take_memory(job, &method) {
            Ok(memory) => memory,
            Err(error @ (Error::OutOfMemory { .. } | Error::Interrupted { .. })) => return Err(error),
            Err(_) => return Ok(None),
        };
        let (Memory { reference, difference, members }, workers) = (&mut memory, &*setup.workers);
        let (wanted, mut pair_sums) = (Wanted { sums: true, ..Wanted::default() }, Contribution::default());
        if let Some(pairs) = pairs.filter(|_| term.role != Role::LennardJones) {
            difference.clear(frame.owned(), wanted, workers)?;
            difference.subtract(results, workers);
            reference.add(job, wanted, pairs, difference, &mut |_| {})?;
        } else {
            pair_sums = members.difference(job, [evaluator, reference], difference)?;
            difference.subtract(results, workers);
            reference.add_long_range(job, wanted, difference, &mut |_| {})?;
            difference.note_forces(setup)?;
        }

        let [found, right] =
            [results, difference].map(|results| Contribution::from(results.sums(frame, term)));
        let of_sums = found + (right + pair_sums).scaled(-1.0);
        let errors = Errors::of(term.totals.charged(), difference.squares, of_sums);
        // Near the limits of f64 the reference is not much better, and its own error is then taken out.
        let unit = term.factor() / (reference.method.estimate / method.estimate).hypot(1.0);
        let level = match term.role {
            Role::LennardJones => errors.force().max(tail_audit::level(job, of_sums)),
            _ => Bounds::new(&term.options.filled(&frame.cell), term.totals, false).equivalent(errors, 0.0),
        };

        let level = level * term.dipoles().map_or(1.0, |_| HIDDEN_WITH_DIPOLES);

        let is_frequent =
            self.last_call.replace(frame.calls).is_some_and(|last| frame.calls - last <= FREQUENT);
        let is_small =
            frame.summed() / setup.group.count() <= MOST_KEPT_SLOTS[usize::from(frame.is_nonbonded())];
        self.memory = (is_small || is_frequent).then_some(memory);
        Ok(Some(Measurement { force: unit * errors.force(), level: unit * level }))
    }

    fn take_memory(&mut self, job: Job<'_>, method: &Method) -> Result<Memory, Error> {
        let cell = method.basis(&job.frame.cell, &job.frame.reduced);
        let serves = |reference: &Method| {
            let mut lengths = cell.lengths().into_iter().zip(reference.design.cell.lengths());
            lengths.all(|(now, then)| (STRETCHES[0]..=STRETCHES[1]).contains(&(now / then)))
        };
        // The reference of a tail has as many channels as the types of its own frame needed.
        let suits = |reference: &Method| {
            reference.channels == 0 || reference.design.strength == job.term.totals.squares()
        };
        let known = self.reference.filter(serves).filter(suits);
        if let Some(memory) = self.memory.take().filter(|_| known.is_some()) {
            return Ok(memory);
        }
        let reference = match known {
            Some(reference) => reference,
            None if job.term.role == Role::LennardJones => tail_audit::reference_for(job, method, cell)?,
            None => reference_for(&job.term.options, method, cell)?,
        };
        self.reference = Some(reference);
        let (difference, members) = Default::default();
        Ok(Memory { reference: Evaluator::new(job.setup, reference, reference.single)?, difference, members })
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        writer.option(self.reference.as_ref(), |writer, reference| reference.write(writer));
    }

    pub(super) fn read(reader: &mut Reader<'_>, method: &Method) -> Result<Self, Error> {
        let reference = reader.option(Method::read)?;
        // The reference of a tail has a cutoff of its own.
        let key = |Method { split, .. }: &Method| {
            (split.interaction(), split.tail().map(|tail| tail.truncation).ok_or(split.cutoff()))
        };
        let belongs = reference.is_none_or(|reference| key(&reference) == key(method));
        if belongs { Ok(Self { reference, ..Self::default() }) } else { Err(DAMAGED) }
    }
}
