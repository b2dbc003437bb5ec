//! The one list of pairs, which all terms and their audits share.

use kaiser_pme_kernels::{PairFunction, PairHistory, PairSums};

use super::frame::Frame;
use super::results::Results;
use super::setup::Setup;
use super::term::Term;
use crate::bytes::{Reader, Writer};
use crate::method::Method;
use crate::terms::pairs::{self, Pairs};
use crate::{Error, PairPolynomial, Precision, Workers};

/// The most skin, as a share of the cutoff. More would gain a few percent for a third more memory.
const MOST_SKIN: f64 = 0.15;
/// A list may take so many bytes, or so many for each charge. Beyond both, each step searches.
const LIST_BYTES: [f64; 2] = [2.5e8, 4e3];
/// A list that has proved too short grows to this many times what was needed.
const HEADROOM: f64 = 1.15;
const WORD: f64 = size_of::<u128>() as f64;

/// A method's pair function in both floats, since a solver in `f32` turns to `f64` where it must.
pub(super) struct Function {
    single: PairFunction<f32>,
    double: PairFunction<f64>,
}

impl Function {
    pub(super) fn of(method: &Method) -> Result<Self, Error> {
        let polynomial = PairPolynomial::new(&method.split, method.accuracy)?;
        Ok(Self { single: PairFunction::of(&polynomial)?, double: PairFunction::of(&polynomial)? })
    }
}

pub(super) struct PairList {
    sum: Sum,
    /// The frame's layout that it was made for.
    layout: u64,
    slots: usize,
    /// In words. It is zero if no pairs are kept from step to step.
    length: usize,
    /// What the last evaluation found.
    pub(super) found: Found,
}

enum Sum {
    Single(Pairs<f32>),
    Double(Pairs<f64>),
}

#[derive(Clone, Copy, Default)]
pub(super) struct Found {
    pub(super) sums: PairSums,
    /// The step to which coordinates were rounded, over the distance of the closest pair.
    pub(super) coarseness: f64,
}

/// Does the same with the sum in either float.
macro_rules! with_sum {
    ($sum:expr, $name:ident => $work:expr) => {
        match $sum {
            Sum::Single($name) => $work,
            Sum::Double($name) => $work,
        }
    };
}

impl PairList {
    /// A list for the frame's slots, in which each has about so many pairs.
    pub(super) fn new(
        setup: &Setup,
        frame: &Frame,
        single: bool,
        pairs_per_charge: f64,
    ) -> Result<Self, Error> {
        let mut list = Self::without_storage(setup, frame, single)?;
        if setup.frames > 1 {
            // A chunk of eight pairs takes 36 bytes, and a charge leaves about one chunk's lanes empty.
            let chunks = pairs_per_charge * (1.0 + MOST_SKIN).powi(3) / 8.0 + 1.0;
            list.keep((frame.len() as f64 * chunks * 36.0 + 4096.0) / WORD);
        }
        Ok(list)
    }

    pub(super) fn suits(&self, frame: &Frame) -> bool {
        self.layout == frame.layout
    }

    pub(super) fn is_single(&self) -> bool {
        matches!(self.sum, Sum::Single(_))
    }

    /// Adds a term's pairs to its results.
    pub(super) fn add(
        &mut self,
        frame: &Frame,
        term: &Term,
        function: &Function,
        with_sums: bool,
        results: &mut Results,
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        self.found = match &mut self.sum {
            Sum::Single(sum) => add(sum, frame, term, &function.single, with_sums, results, workers),
            Sum::Double(sum) => add(sum, frame, term, &function.double, with_sums, results, workers),
        }?;
        Ok(())
    }

    /// Makes room for all that the last search found. Call it between frames, since it forgets that search.
    pub(super) fn grow_if_short(&mut self) {
        let needed = self.found.sums.list_length;
        if self.length > 0 && needed > self.length as u64 {
            self.keep(HEADROOM * needed as f64);
        }
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        writer.flag(self.is_single());
        writer.count(self.length);
        with_sum!(&self.sum, sum => writer.option(sum.history(), |writer, history| {
            writer.numbers(&history.to_words());
            writer.list(sum.anchors(), |writer, anchor| writer.numbers(&anchor));
        }));
    }

    /// The pairs are not stored. The next step finds the same ones again from the positions of the last search.
    pub(super) fn read(reader: &mut Reader<'_>, setup: &Setup, frame: &Frame) -> Result<Self, Error> {
        let mut list = Self::without_storage(setup, frame, reader.flag()?)?;
        list.keep(reader.count(usize::MAX)? as f64);
        reader.option(|reader| {
            let (history, anchors) =
                (PairHistory::from_words(reader.numbers()?)?, reader.list(Reader::numbers)?);
            with_sum!(&mut list.sum, sum => sum.resume(&history, &anchors, &*setup.workers))
        })?;
        Ok(list)
    }

    fn without_storage(setup: &Setup, frame: &Frame, single: bool) -> Result<Self, Error> {
        let (slots, scaled) = (frame.len(), frame.exclusions.corrected());
        let sum = match single {
            true => Sum::Single(pairs::allocate(setup.backend, slots, scaled)?),
            false => Sum::Double(pairs::allocate(setup.backend, slots, scaled)?),
        };
        Ok(Self { sum, layout: frame.layout, slots, length: 0, found: Found::default() })
    }

    /// Keeping pairs only saves time, so it is no error if their memory is too much or is refused.
    fn keep(&mut self, length: f64) {
        let most = LIST_BYTES[0].max(LIST_BYTES[1] * self.slots as f64) / WORD;
        let list = pairs::words(if length <= most { length as usize } else { 0 }).unwrap_or_default();
        self.length = list.len();
        let skin = if list.is_empty() { 0.0 } else { MOST_SKIN };
        with_sum!(&mut self.sum, sum => sum.keep_list(list, skin)).expect("the skin is in range");
    }
}

fn add<T: Precision>(
    sum: &mut Pairs<T>,
    frame: &Frame,
    term: &Term,
    function: &PairFunction<T>,
    with_sums: bool,
    results: &mut Results,
    workers: &dyn Workers,
) -> Result<Found, Error> {
    let (positions, parameters) = ((&frame.positions).into(), term.pair_parameters()?);
    let outcome = sum.compute_term(&frame.cell, function, positions, parameters, with_sums, workers)?;
    outcome.add_forces(1.0, &mut results.forces, workers)?;
    if !results.potentials.is_empty() {
        outcome.add_potentials(1.0, &mut results.potentials, workers)?;
    }
    results.direct = pairs::contribution(outcome.sums());
    let coarseness =
        outcome.resolution() / outcome.closest().max(outcome.resolution()).max(f64::MIN_POSITIVE);
    Ok(Found { sums: outcome.sums(), coarseness })
}
