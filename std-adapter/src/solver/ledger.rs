//! The time that a method has lost against a fresh one, by the cost model.
//!
//! A method that is finer than needed is still right. It is replaced only once it has lost as much time as tuning
//! takes. Whatever the later frames are, that wastes at most as much again as the best choice in hindsight.

use super::job::Job;
use crate::Error;
use crate::bytes::{Reader, Writer};
use crate::growth::Conditions;
use crate::method::Method;

/// The model cannot tell costs apart that are within this factor.
const NOISE: f64 = 1.15;
/// The cost grows as this power of the accuracy, which is a quarter for each digit.
const COST_OF_ACCURACY: f64 = 0.1;
/// The pairs take at least this share of their cost, however few they get.
const LEAST_PAIRS: f64 = 0.5;

#[derive(Clone, Copy, Default)]
pub(super) struct Ledger {
    /// In nanoseconds, since the method last lost nothing.
    pub(super) lost: f64,
    /// The calls that it has served.
    pub(super) calls: usize,
    /// Whether it was taken without tuning because earlier methods were short-lived. All of its time counts as lost.
    pub(super) is_stopgap: bool,
    /// Whether it has kept the cutoff of the method before it. The next one then chooses its own.
    pub(super) is_refined: bool,
    /// The pairs per slot on its first frame.
    first_pairs: Option<f64>,
}

impl Ledger {
    /// How many times as many pairs a slot has as on the first frame.
    pub(super) fn growth_of_pairs(&mut self, pairs: f64) -> f64 {
        (pairs + 1.0) / (*self.first_pairs.get_or_insert(pairs) + 1.0)
    }

    pub(super) fn record(&mut self, loss: f64) {
        self.lost = if loss > 0.0 { self.lost + loss } else { 0.0 };
        self.calls = self.calls.saturating_add(1);
    }

    /// What a step with this method loses, where a slot has so many times the pairs that it had.
    pub(super) fn loss(&self, Job { frame, term, .. }: Job<'_>, method: &Method, pairs: f64) -> f64 {
        let design = &method.design;
        let slots = frame.summed() as f64 / design.summed as f64;
        let long_range = match method.settings {
            Some(_) => slots.max(1.0),
            None => slots * frame.cell.volume() / design.cell.volume(),
        };
        let cost =
            method.pair_cost * slots * pairs.max(LEAST_PAIRS) + (method.cost - method.pair_cost) * long_range;
        if self.is_stopgap {
            return cost;
        }
        let now = Conditions::new(&frame.cell, term.totals.charged(), term.factor() * term.totals.squares());
        let tolerance = term.tolerance(&frame.cell, design.closest);
        let use_of_tolerance = now.crowding_since(&design.conditions()) * method.tolerance / tolerance;
        // The slots that were not needed at the tuning are no loss, since a new tuning would keep them too.
        let needed = (frame.needed as f64 / design.charged as f64).min(slots);
        cost - NOISE * method.cost * needed * libm::pow(use_of_tolerance.min(1.0), COST_OF_ACCURACY)
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        writer.numbers(&[self.lost]);
        writer.count(self.calls);
        writer.flag(self.is_stopgap);
        writer.flag(self.is_refined);
        writer.option(self.first_pairs, |writer, pairs| writer.numbers(&[pairs]));
    }

    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        let ([lost], calls, is_stopgap) = (reader.sizes()?, reader.count(usize::MAX)?, reader.flag()?);
        Ok(Self {
            lost,
            calls,
            is_stopgap,
            is_refined: reader.flag()?,
            first_pairs: reader.option(Reader::sizes)?.map(|[pairs]| pairs),
        })
    }
}
