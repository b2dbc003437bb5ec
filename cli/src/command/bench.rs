//! `bench`: the time of a step that adds forces and returns no energy.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use kaiser_pme::{Precision, Stage};
use kaiser_pme_cli::xyz::Frame;

use crate::engine::Engine;
use crate::job::Job;
use crate::options::MAX_STEPS;
use crate::progress::Progress;
use crate::report::Timing;

/// Enough for a median when one step takes long, and for a mean that holds several searches.
const MIN_STEPS: usize = 5;
const MIN_WHOLE_STEPS: usize = 20;
const DURATION: Duration = Duration::from_secs(1);
/// The first steps allocate and fill the caches.
const WARM_UP_STEPS: usize = 2;
/// The largest move in a step, in mean distances between charges: in water, a hydrogen's in 1 fs.
const STRIDE: f64 = 0.01;
/// For the reciprocal step, the charges turn back after this many, so that a long run does not shuffle them.
/// They also do with an open axis, along which they would fly apart.
const STEPS_PER_SWING: usize = 50;

pub(crate) fn run<T: Precision>(
    job: &Job,
    engine: &mut Engine<T>,
    steps: Option<usize>,
    whole: bool,
) -> Result<Timing> {
    let (frame, count) = (&job.frame, job.frame.charges.len());
    ensure!(count > 0, "there are no charges to time");
    let spacing =
        if job.is_open() { open_spacing(frame) } else { (frame.cell.volume() / count as f64).cbrt() };
    let (stride, swings) = (STRIDE * spacing, !whole || job.is_open());
    let velocities: Vec<_> =
        (0..count).map(|index| direction(index).map(|x| T::narrow(x * stride))).collect();
    let mut positions: Vec<_> = frame.positions.iter().map(|position| position.map(T::narrow)).collect();
    let column = if matches!(engine, Engine::Plan(_)) { job.weights() } else { &frame.charges };
    let charges: Vec<_> = column.iter().map(|&charge| T::narrow(charge)).collect();
    let mut forces = vec![[T::zero(); 3]; count];

    let progress = Progress::bar("Timing");
    let mut laps = Vec::new();
    let begin = Instant::now();
    for step in 0..WARM_UP_STEPS + MAX_STEPS {
        let sense = if !swings || (step / STEPS_PER_SWING).is_multiple_of(2) { T::one() } else { -T::one() };
        for (x, &v) in positions.as_flattened_mut().iter_mut().zip(velocities.as_flattened()) {
            *x += sense * v;
        }
        forces.fill([T::zero(); 3]);

        let (mut lap, mut last) = ([Duration::ZERO; 4], Instant::now());
        let mut after = |stage: Stage| {
            let now = Instant::now();
            lap[stage as usize] += now - std::mem::replace(&mut last, now);
        };
        match engine {
            Engine::Plan(pme) => {
                pme.spread(&positions, &charges).map(|()| after(Stage::Spread))?;
                pme.solve().map(|()| after(Stage::Solve))?;
                pme.gather(&mut forces).map(|()| after(Stage::Gather))?;
            }
            Engine::Whole(solver) => {
                solver.add_forces_by_stages(&positions, &charges, &mut forces, &mut after)?;
                // Plain pairs are no stage of the solver's.
                if job.is_open() {
                    after(Stage::Direct);
                }
            }
        }
        if step >= WARM_UP_STEPS {
            laps.push(lap);
        }
        let least = if whole { MIN_WHOLE_STEPS } else { MIN_STEPS };
        let done = match steps {
            Some(steps) => laps.len() as f64 / steps as f64,
            None => (last - begin).div_duration_f64(DURATION).min(laps.len() as f64 / least as f64),
        };
        if done >= 1.0 {
            break;
        }
        progress.set(done);
    }

    let typical = |stages: &[Stage]| {
        let mut times: Vec<Duration> =
            laps.iter().map(|lap| stages.iter().map(|&stage| lap[stage as usize]).sum()).collect();
        times.sort_unstable();
        let time =
            if whole { times.iter().sum::<Duration>() / times.len() as u32 } else { times[times.len() / 2] };
        time.as_secs_f64() * 1e9 / count as f64
    };
    let stages = [Stage::Spread, Stage::Solve, Stage::Gather, Stage::Direct];
    let [spread, solve, gather, direct] = stages.map(|stage| typical(&[stage]));
    let total = typical(if whole { &stages } else { &stages[..3] });
    Ok(Timing { steps: laps.len(), total, spread, solve, gather, direct: whole.then_some(direct) })
}

/// The mean distance between charges in the box around them. They may fill only a plane or a line of it.
fn open_spacing(frame: &Frame) -> f64 {
    let mut edges = frame.cell.lengths();
    for axis in (0..3).filter(|&axis| !frame.periodicity.repeats()[axis]) {
        let levels = || frame.positions.iter().map(|&position| frame.cell.fractional(position)[axis]);
        edges[axis] *= levels().fold(f64::MIN, f64::max) - levels().fold(f64::MAX, f64::min);
    }
    edges.sort_by(|a, b| b.total_cmp(a));
    let spacing = |axes: usize| {
        (edges[..axes].iter().product::<f64>() / frame.positions.len() as f64).powf((axes as f64).recip())
    };
    (1..=3).map(spacing).fold(0.0, f64::max)
}

/// A point of the cube from −1 to 1. Multiples of irrational numbers fill it evenly.
fn direction(index: usize) -> [f64; 3] {
    [2.0_f64, 3.0, 5.0].map(|prime| 2.0 * (index as f64 * prime.sqrt()).fract() - 1.0)
}
