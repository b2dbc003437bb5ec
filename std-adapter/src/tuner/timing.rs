//! A choice among neighbouring supports by the clock.

use std::time::{Duration, Instant};

use super::answer::{Answer, answer};
use super::check::scramble;
use super::request::Request;
use super::space::Pins;
use super::trial::Choice;
use crate::limits::{MAX_SUPPORT, MIN_SUPPORT};
use crate::terms::triple::Triple;
use crate::{Error, Pme, Precision, Settings};

const OTHER_SUPPORTS: [isize; 4] = [-2, -1, 1, 2];
/// The model is never wrong by this factor.
const HOPELESS: f64 = 3.0;
/// Positions are made up for no more charges than this.
const MAX_TIMED_CHARGES: usize = 1 << 24;
/// The shortest step counts, of at least so many in at least this time.
const LEAST_STEPS: usize = 3;
const LEAST_TIME: Duration = Duration::from_millis(20);

/// Tunes the supports next to the modelled choice, and keeps what runs fastest here.
pub(super) fn fastest(
    request: &Request<'_>,
    pins: Pins,
    modelled: Choice,
    progress: &dyn Fn(f64),
) -> Result<Choice, Error> {
    let count = request.totals.count();
    if pins.support.is_some() || modelled.judged > request.tolerance || count > MAX_TIMED_CHARGES {
        return Ok(modelled);
    }
    let anywhere = |index| request.cell.cartesian([0, 1, 2].map(|axis| scramble(3 * index + axis)));
    let positions: Vec<_> = match request.sample {
        Some(sample) => sample.positions().iter().copied().cycle().take(count).collect(),
        None => (0..count).map(anywhere).collect(),
    };
    let time = |settings: &Settings| match request.model.single {
        true => shortest_step(request.plan::<f32>(settings)?, &positions),
        false => shortest_step(request.plan::<f64>(settings)?, &positions),
    };

    let mut fastest = (time(&modelled.candidate.settings)?, modelled);
    for (index, step) in OTHER_SUPPORTS.into_iter().enumerate() {
        progress(index as f64 / OTHER_SUPPORTS.len() as f64);
        let support = modelled.candidate.settings.support().saturating_add_signed(step);
        if !(MIN_SUPPORT..=MAX_SUPPORT).contains(&support) {
            continue;
        }
        let answer = answer(request, Pins { support: Some(support), ..pins }, &|_| {});
        if let Err(error @ Error::Interrupted { .. }) = answer {
            return Err(error);
        }
        if let Ok(Answer::Met(rival)) = answer
            && rival.judged <= request.tolerance
            && rival.candidate.cost < HOPELESS * modelled.candidate.cost
        {
            let time = time(&rival.candidate.settings)?;
            fastest = if time < fastest.0 { (time, rival) } else { fastest };
        }
    }
    Ok(fastest.1)
}

fn shortest_step<T: Precision>(mut pme: Pme<T>, positions: &[Triple]) -> Result<Duration, Error> {
    let (charges, mut forces) = (vec![1.0; positions.len()], vec![[0.0; 3]; positions.len()]);
    let (start, mut shortest, mut steps) = (Instant::now(), Duration::MAX, 0);
    while steps < LEAST_STEPS || start.elapsed() < LEAST_TIME {
        let step = Instant::now();
        pme.add_forces(positions, &charges, &mut forces)?;
        (shortest, steps) = (shortest.min(step.elapsed()), steps + 1);
    }
    Ok(shortest)
}
