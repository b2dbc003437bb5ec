//! `bench`: the time of a step that adds forces and returns no energy.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use kaiser_pme::{Pme, Precision};
use kaiser_pme_cli::xyz::Frame;

use crate::options::MAX_STEPS;
use crate::progress::Progress;
use crate::report::Timing;

/// Enough for a median, when one step takes long.
const MIN_STEPS: usize = 5;
const DURATION: Duration = Duration::from_secs(1);
/// The first steps allocate and fill the caches.
const WARM_UP_STEPS: usize = 2;
/// The largest move in a step, in mean distances between charges: in water, a hydrogen's in 1 fs.
const STRIDE: f64 = 0.01;
/// The charges turn back after this many steps, so that a long run does not shuffle them.
const STEPS_PER_SWING: usize = 50;

pub(crate) fn run<T: Precision>(frame: &Frame, pme: &mut Pme<T>, steps: Option<usize>) -> Result<Timing> {
    let count = frame.charges.len();
    ensure!(count > 0, "there are no charges to time");
    let stride = STRIDE * (frame.cell.volume() / count as f64).cbrt();
    let velocities: Vec<_> =
        (0..count).map(|index| direction(index).map(|x| T::narrow(x * stride))).collect();
    let mut positions: Vec<_> = frame.positions.iter().map(|position| position.map(T::narrow)).collect();
    let charges: Vec<_> = frame.charges.iter().map(|&charge| T::narrow(charge)).collect();
    let mut forces = vec![[T::zero(); 3]; count];

    let progress = Progress::bar("Timing");
    let mut laps = Vec::new();
    let begin = Instant::now();
    for step in 0..WARM_UP_STEPS + MAX_STEPS {
        let sense = if (step / STEPS_PER_SWING).is_multiple_of(2) { T::one() } else { -T::one() };
        for (x, &v) in positions.as_flattened_mut().iter_mut().zip(velocities.as_flattened()) {
            *x += sense * v;
        }
        forces.fill([T::zero(); 3]);

        let start = Instant::now();
        pme.spread(&positions, &charges)?;
        let spread = Instant::now();
        pme.solve()?;
        let solved = Instant::now();
        pme.gather(&mut forces)?;
        let end = Instant::now();

        if step >= WARM_UP_STEPS {
            laps.push([end - start, spread - start, solved - spread, end - solved]);
        }
        let done = match steps {
            Some(steps) => laps.len() as f64 / steps as f64,
            None => (end - begin).div_duration_f64(DURATION).min(laps.len() as f64 / MIN_STEPS as f64),
        };
        if done >= 1.0 {
            break;
        }
        progress.set(done);
    }

    let [total, spread, solve, gather] = [0, 1, 2, 3].map(|stage| {
        laps.sort_unstable_by_key(|lap| lap[stage]);
        laps[laps.len() / 2][stage].as_secs_f64() * 1e9 / count as f64
    });
    Ok(Timing { steps: laps.len(), total, spread, solve, gather })
}

/// A point of the cube from −1 to 1. Multiples of irrational numbers fill it evenly.
fn direction(index: usize) -> [f64; 3] {
    [2.0_f64, 3.0, 5.0].map(|prime| 2.0 * (index as f64 * prime.sqrt()).fract() - 1.0)
}
