//! A method with the same cutoff as another and a far smaller error.

use super::modes;
use crate::limits::MAX_SUPPORT;
use crate::method::Method;
use crate::tuner::options::Options;
use crate::tuner::problem::Problem;
use crate::tuner::search::Search;
use crate::tuner::space::Pins;
use crate::{Cell, ChargeTotals, Derivative, Error};

/// How many times smaller its error is. Should the two errors line up, a comparison is then 8% too low.
pub(crate) const SHARPER: f64 = 12.0;
/// A wider window also lowers the error of long waves, which clusters have and estimates do not expect.
const MORE_SUPPORT: usize = 2;

/// The reference for `method` in this cell. Its `estimate` is for the charges that the method was tuned on.
pub(crate) fn reference_for(options: &Options, method: &Method, cell: Cell) -> Result<Method, Error> {
    let (interaction, design) = (method.split.interaction(), method.design);
    let pins = Pins {
        interaction,
        split_kind: Some(interaction.compact_split()),
        support: method.settings.map(|settings| (settings.support() + MORE_SUPPORT).min(MAX_SUPPORT)),
        derivative: Some(Derivative::Analytic),
        ..Pins::default()
    };
    // Unit charges stand in for the real ones, so that the answer depends on the method and the cell alone.
    let totals = ChargeTotals::new(design.charged, 0.0, design.charged as f64)?;
    let unit = design.strength / totals.squares() * (cell.volume() / design.cell.volume()).sqrt();
    let level = method.estimate / (unit * SHARPER);

    let find = |single: bool| {
        let options = options.for_estimates(pins, method.split.cutoff(), single);
        let problem = Problem::new(&options, cell, totals)?;
        let request = problem.request(pins, level);
        if method.settings.is_none() {
            let split = modes::by_estimate(&request, level)?;
            return Ok(Some((split, None, request.estimator.direct(&split))));
        }
        let mut search = Search::new(&request, pins)?;
        let found = if single { search.cheapest(level)? } else { Some(search.best_effort(level)?) };
        let found = found.map(|index| search.candidates[index]);
        Ok::<_, Error>(found.map(|found| (found.settings.split(), Some(found.settings), found.error.total())))
    };
    let in_single = if options.single { find(true)? } else { None };
    let (split, settings, estimate) = match in_single {
        Some(found) => found,
        None => find(false)?.expect("a best effort finds something"),
    };
    let mut reference = Method { split, settings, single: in_single.is_some(), is_bounded: false, ..*method };
    (reference.estimate, reference.design.cell) = (unit * estimate, cell);
    (reference.tolerance, reference.accuracy) = (method.tolerance / SHARPER, method.accuracy / SHARPER);
    Ok(reference)
}
