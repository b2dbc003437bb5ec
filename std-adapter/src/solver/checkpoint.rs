//! All that decides the bits of a solver's later results, as bytes.
//!
//! The caller's options are not part of it, and neither is anything that can be computed again.

use super::frame::Frame;
use super::monitor::Finding;
use super::state::{History, Solver};
use super::strays::Strays;
use super::summation::Summation;
use super::term::Term;
use crate::Error;
use crate::bytes::{Format, Reader, Writer};

const FORMAT: Format =
    Format { tag: *b"KPME-CHK", version: 1, wrong_tag: "the bytes are not a solver's checkpoint" };
const OTHER_SOLVER: Error =
    Error::Unsupported { reason: "the checkpoint is from a solver with another interaction or float" };

impl Solver {
    pub(super) fn checkpoint(&self) -> Result<Vec<u8>, Error> {
        self.require_alone()?;
        let mut writer = Writer::new(&FORMAT);
        writer.list(self.kind().into_iter(), Writer::word);
        writer.cell(&self.setup.cell);
        self.frame.write(&mut writer);
        self.strays.write(&mut writer);
        for summation in [&self.current, &self.spare] {
            writer.option(summation.as_ref(), |writer, summation| summation.write(writer, &self.frame));
        }
        let History { tunings, lifetimes, stopgaps } = self.history;
        [tunings, lifetimes[0] as u64, lifetimes[1] as u64, stopgaps.into()]
            .into_iter()
            .for_each(|word| writer.word(word));
        writer.flag(self.is_frozen);
        writer.option(self.finding, |writer, finding| {
            writer.numbers(&[finding.error]);
            writer.flag(finding.is_met);
        });
        writer.finish()
    }

    /// After an error, the solver is as it was.
    pub(super) fn restore(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.require_alone()?;
        let setup = &self.setup;
        let restored = Reader::open(&FORMAT, bytes, |reader| {
            if reader.list(Reader::word)? != self.kind() {
                return Err(OTHER_SOLVER);
            }
            let periodicity = setup.periodicity()?;
            let options = |term: &Term| term.options.with_periodicity(periodicity);
            let terms = self.frame.terms.iter().map(|term| Term::new(options(term), term.role)).collect();
            let (cell, mut frame) = (reader.cell()?, Frame::read(reader, terms)?);
            let strays = Strays::read(reader, frame.count, &setup.exceptions)?;
            let exceptions = strays.exceptions(&setup.exceptions);
            let mut summation =
                || reader.option(|reader| Summation::read(reader, setup, &mut frame, exceptions));
            let (current, spare, tunings) = (summation()?, summation()?, reader.word()?);
            let lifetimes =
                [reader.word()?, reader.word()?].map(|calls| usize::try_from(calls).unwrap_or(usize::MAX));
            let history = History { tunings, lifetimes, stopgaps: reader.count(i32::MAX as usize)? as u32 };
            let is_frozen = reader.flag()?;
            let finding = reader.option(|reader| {
                let ([error], is_met) = (reader.numbers()?, reader.flag()?);
                Ok(Finding { error, is_met, can_stay: true })
            })?;
            Ok(((cell, frame, strays), (current, spare, history, is_frozen, finding)))
        })?;
        (self.setup.cell, self.frame, self.strays) = restored.0;
        (self.current, self.spare, self.history, self.is_frozen, self.finding) = restored.1;
        Ok(())
    }

    /// The float, and the power of each term.
    fn kind(&self) -> Vec<u64> {
        let powers = self.frame.terms.iter().map(|term| term.options.interaction().power().into());
        [self.setup.single.into()].into_iter().chain(powers).collect()
    }
}
