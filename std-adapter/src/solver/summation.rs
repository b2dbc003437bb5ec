//! A method for each term, at work on one list of pairs.

use super::evaluator::Evaluator;
use super::frame::Frame;
use super::job::Job;
use super::ledger::Ledger;
use super::long_range::Stage;
use super::monitor::{Finding, Monitor, bound};
use super::pair_list::PairList;
use super::results::{Results, Wanted};
use super::room::have_same_edges;
use super::setup::Setup;
use super::term::{Role, Term};
use super::widths::{Gaussian, furthest};
use crate::bytes::{Reader, Writer};
use crate::method::Method;
use crate::tuner::tuning_cost;
use crate::tuner::whole::MOST_ROUNDING;
use crate::{Error, Exceptions, Periodicity};

/// The stretches of an edge beyond which a mesh is not even tried, and the same for plain modes.
const STRETCHES: [[f64; 2]; 2] = [[0.5, 1.1], [0.5, 1.5]];
/// Pairs that had to turn to `f64` try `f32` again after so many calls.
const CALLS_IN_F64: u64 = 100;
/// Wide Gaussians can have more neighbours than this. So long a sum would lose too many digits in `f32`.
const MOST_NEIGHBOURS_IN_F32: f64 = 1e4;

pub(super) struct Summation {
    /// By term. One that had no weight at the tuning has none.
    pub(super) terms: Vec<Option<Watched>>,
    pub(super) pairs: Option<PairList>,
    /// The frame's count of calls when the pairs last turned to `f64`.
    widened: Option<u64>,
    /// The same when it last served.
    pub(super) last_call: u64,
    pub(super) ledger: Ledger,
}

pub(super) struct Watched {
    pub(super) evaluator: Evaluator,
    pub(super) monitor: Monitor,
}

/// The terms that have a weight on this frame and a method, with their places.
fn each<'a>(
    terms: &'a mut [Option<Watched>],
    setup: &'a Setup,
    frame: &'a Frame,
) -> impl Iterator<Item = (usize, Job<'a>, &'a mut Watched)> {
    let both = terms.iter_mut().zip(&frame.terms).enumerate().filter(|(_, (_, term))| !term.is_idle());
    both.filter_map(move |(place, (watched, term))| {
        Some((place, Job { setup, frame, term }, watched.as_mut()?))
    })
}

impl Summation {
    /// The methods are by term, and share one cutoff.
    pub(super) fn new(setup: &Setup, frame: &Frame, methods: &[Option<Method>]) -> Result<Self, Error> {
        let watch = |(method, term): (&Option<Method>, &Term)| {
            let Some(method) = *method else { return Ok(None) };
            let has_tail = term.role == Role::LennardJones;
            if (method.split.interaction(), method.split.tail().is_some())
                != (term.options.interaction(), has_tail)
            {
                return Err(Error::Unsupported { reason: "the method is for another interaction" });
            }
            if method
                .split
                .tail()
                .is_some_and(|tail| tail.truncation != setup.table().truncation().continuous())
            {
                return Err(Error::Unsupported {
                    reason: "the method is for another Lennard-Jones cutoff or modifier",
                });
            }
            let evaluator = Evaluator::new(setup, method, setup.single)?;
            Ok(Some(Watched {
                monitor: Monitor::new(&evaluator, term.options.tolerance.is_none()),
                evaluator,
            }))
        };
        let terms = methods.iter().zip(&frame.terms).map(watch).collect::<Result<_, _>>()?;
        Ok(Self { terms, pairs: None, widened: None, last_call: frame.calls, ledger: Ledger::default() })
    }

    pub(super) fn method(&self, place: usize) -> Option<&Method> {
        self.terms[place].as_ref().map(|watched| &watched.evaluator.method)
    }

    pub(super) fn methods(&self) -> impl Iterator<Item = &Method> {
        self.terms.iter().flatten().map(|watched| &watched.evaluator.method)
    }

    /// Whether each term that needs a method has one.
    pub(super) fn covers(&self, frame: &Frame) -> bool {
        let serves = |Method { split, settings, .. }: &Method, term: &Term| match split.tail() {
            _ if settings.is_some() || !term.has_weight() => true,
            // One that was chosen while no atom had a Lennard-Jones function may have neither a mesh nor long pairs.
            Some(tail) => split.cutoff() >= tail.truncation.cutoff(),
            None => !term.options.needs_mesh,
        };
        let has_room = |Method { split, design, .. }: &Method, Term { options, .. }: &Term| {
            design.periodicity == options.periodicity
                && (design.periodicity == Periodicity::ALL || split.cutoff() <= options.longest_cutoff)
                && (frame.may_stretch || have_same_edges(design.periodicity, &design.cell, &frame.cell))
        };
        let suits = |method, term| serves(method, term) && has_room(method, term);
        frame.active_terms().all(|(place, term)| self.method(place).is_some_and(|method| suits(method, term)))
    }

    pub(super) fn resolved_length(&self) -> f64 {
        self.methods().map(Method::resolved_length).fold(f64::INFINITY, f64::min)
    }

    /// False if it surely misses the tolerance on this frame, or if one step would cost more than tuning.
    pub(super) fn is_worth_trying(&mut self, setup: &Setup, frame: &Frame) -> bool {
        let ledger = self.ledger;
        each(&mut self.terms, setup, frame).all(|(_, job, Watched { evaluator, monitor })| {
            let (method, design) = (&evaluator.method, evaluator.method.design);
            let [least, most] = STRETCHES[usize::from(method.settings.is_none())];
            let mut lengths = method.basis(&frame.cell, &frame.reduced).lengths().into_iter().zip(design.cell.lengths());
            let density = frame.summed() as f64 / design.summed as f64 * design.cell.volume() / frame.cell.volume();
            lengths.all(|(now, then)| (least..=most).contains(&(now / then)))
                && ledger.loss(job, method, density) <= tuning_cost(frame.summed()).max(method.cost)
                // Another bound is quicker to find than an audit of every frame.
                && (bound(job, method).is_none() || monitor.forecast(job, method, None).is_some_and(|f| f.can_stay))
        })
    }

    /// The finding that needs no audit, if there is one. Without results it is what is expected before the step.
    pub(super) fn forecast(
        &mut self,
        setup: &Setup,
        frame: &Frame,
        results: Option<&[Results]>,
    ) -> Option<Finding> {
        each(&mut self.terms, setup, frame).try_fold(Finding::EXACT, |all, (place, job, watched)| {
            let results = results.map(|results| &results[place]);
            Some(all.and(watched.monitor.forecast(job, &watched.evaluator.method, results)?))
        })
    }

    /// Fills the results of the terms that have a weight.
    pub(super) fn evaluate(
        &mut self,
        setup: &Setup,
        frame: &Frame,
        wanted: Wanted,
        results: &mut [Results],
        done: &mut dyn FnMut(Stage),
    ) -> Result<(), Error> {
        self.widened = self.widened.filter(|&call| frame.calls.wrapping_sub(call) < CALLS_IN_F64);
        let widest = frame.terms[0].multipoles.extreme_widths.map_or(0.0, |[_, widest]| widest);
        let are_few = frame.cell.neighbours(furthest(widest), frame.summed()) <= MOST_NEIGHBOURS_IN_F32;
        let single = setup.single && self.widened.is_none() && are_few;
        let per_charge = self.methods().map(|method| method.design.pairs_per_charge).fold(0.0, f64::max);
        let pairs = match self.pairs.take() {
            Some(pairs) if pairs.suits(frame) && pairs.is_single() == single => pairs,
            old => PairList::new(setup, frame, single, (per_charge, old))?,
        };
        let pairs = self.pairs.insert(pairs);

        if let Some(Some(Watched { evaluator, .. })) = self.terms.get_mut(1).filter(|_| frame.is_nonbonded())
        {
            let [carrier, carried] = [0, 1].map(|place| Job { setup, frame, term: &frame.terms[place] });
            pairs.carried = Some(evaluator.model(carried)?);
            results[1].rounding = 0.0;
            if carrier.term.is_idle() {
                // The Lennard-Jones term then stands in for the carrier's method, and answers for its rounding.
                results[0].clear(frame.owned(), wanted, &*setup.workers)?;
                results[0].note_long_range(wanted, setup)?;
                evaluator.add_pairs(carrier, wanted, pairs, &mut results[0])?;
                results[1].rounding = results[0].rounding;
                done(Stage::Direct);
            }
        }
        let mut is_too_coarse = false;
        for (place, job, Watched { evaluator, monitor }) in each(&mut self.terms, setup, frame) {
            results[place].clear(job.term.rows, wanted, &*setup.workers)?;
            if setup.is_judged || pairs.gaussian.is_none() {
                pairs.gaussian = Gaussian::new(job, &evaluator.method, pairs.gaussian.as_ref())?;
            }
            evaluator.add(job, wanted, pairs, &mut results[place], done)?;
            is_too_coarse |= results[place].rounding > MOST_ROUNDING * monitor.limit(job, &evaluator.method);
        }
        if single && is_too_coarse {
            self.widened = Some(frame.calls);
            return self.evaluate(setup, frame, wanted, results, done);
        }
        Ok(())
    }

    /// Evaluates the frame, and finds its error.
    pub(super) fn evaluate_and_judge(
        &mut self,
        setup: &Setup,
        frame: &Frame,
        wanted: Wanted,
        results: &mut [Results],
    ) -> Result<Finding, Error> {
        // An audit needs the sums. If one is expected, they are taken at once.
        let with_sums = Wanted { sums: true, ..wanted };
        let has_sums = wanted.sums || self.forecast(setup, frame, None).is_none();
        self.evaluate(setup, frame, if has_sums { with_sums } else { wanted }, results, &mut |_| {})?;
        if let Some(finding) = self.forecast(setup, frame, Some(results)) {
            return Ok(finding);
        }
        if !has_sums {
            self.evaluate(setup, frame, with_sums, results, &mut |_| {})?;
        }
        let pairs = self.pairs.as_mut().expect("a step makes the list");
        each(&mut self.terms, setup, frame).try_fold(Finding::EXACT, |all, (place, job, watched)| {
            let (Watched { evaluator, monitor }, results) = (watched, &results[place]);
            let known = monitor.forecast(job, &evaluator.method, Some(results));
            Ok(all.and(known.map_or_else(|| monitor.audit(job, evaluator, pairs, results), Ok)?))
        })
    }

    /// How many times too large the error of the worst term is, right after the tuning and its audit.
    pub(super) fn excess(&mut self, setup: &Setup, frame: &Frame) -> f64 {
        let terms = each(&mut self.terms, setup, frame);
        terms
            .map(|(_, job, watched)| watched.monitor.excess(job, &watched.evaluator.method))
            .fold(0.0, f64::max)
    }

    pub(super) fn accept_excess(&mut self, setup: &Setup, frame: &Frame) {
        for (_, job, watched) in each(&mut self.terms, setup, frame) {
            watched.monitor.accept_excess(job, &watched.evaluator.method);
        }
    }

    /// Enters a frame that it has served into the ledger.
    pub(super) fn record(&mut self, setup: &Setup, frame: &Frame) {
        let (Some(pairs), Some(method)) = (&self.pairs, self.methods().next()) else { return };
        let within_cutoff = pairs.found.density * method.split.cutoff().powi(3);
        let (growth, ledger) =
            (self.ledger.growth_of_pairs(within_cutoff / frame.summed() as f64), self.ledger);
        let terms = each(&mut self.terms, setup, frame);
        self.ledger
            .record(terms.map(|(_, job, watched)| ledger.loss(job, &watched.evaluator.method, growth)).sum());
        self.last_call = frame.calls;
    }

    /// For when the sum itself has changed, so that earlier measurements say nothing.
    pub(super) fn forget_baselines(&mut self) {
        self.terms.iter_mut().flatten().for_each(|watched| watched.monitor.forget_baselines());
    }

    pub(super) fn write(&self, writer: &mut Writer, frame: &Frame) {
        for watched in &self.terms {
            writer.option(watched.as_ref(), |writer, watched| watched.evaluator.method.write(writer));
        }
        self.terms.iter().flatten().for_each(|watched| watched.monitor.write(writer));
        writer.option(self.pairs.as_ref().filter(|pairs| pairs.suits(frame)), |writer, pairs| {
            pairs.write(writer)
        });
        writer.option(self.widened, Writer::word);
        writer.word(self.last_call);
        self.ledger.write(writer);
    }

    /// The frame has its exclusions if a list of pairs was stored.
    pub(super) fn read(
        reader: &mut Reader<'_>,
        setup: &Setup,
        frame: &mut Frame,
        exceptions: &Exceptions,
    ) -> Result<Self, Error> {
        let methods =
            frame.terms.iter().map(|_| reader.option(Method::read)).collect::<Result<Vec<_>, _>>()?;
        let mut summation = Self::new(setup, frame, &methods)?;
        for Watched { evaluator, monitor } in summation.terms.iter_mut().flatten() {
            *monitor = Monitor::read(reader, evaluator)?;
        }
        let pairs = reader.option(|reader| {
            frame.load_exceptions(exceptions)?;
            PairList::read(reader, setup, frame)
        })?;
        let (widened, last_call) = (reader.option(Reader::word)?, reader.word()?);
        Ok(Self { pairs, widened, last_call, ledger: Ledger::read(reader)?, ..summation })
    }
}
