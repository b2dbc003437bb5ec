//! Two threads as measured, and larger pools as a model.
//!
//! The model runs a step on one core, cut up for the larger pool, and times each task and each serial
//! part. It then deals the tasks to that many imaginary threads as the kernels do, and charges each
//! stage for a measured handoff. It knows nothing of memory bandwidth, or of data that changes caches.

use std::hint::spin_loop;
use std::ops::Range;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Arc, Barrier, Mutex};
use std::time::{Duration, Instant};

use kaiser_pme::{Builder, Coulomb, Pme, Settings, SplitKind, Workers};
use kaiser_pme_benches::{Water, median};

const ROUNDS: usize = 21;
const TURN: Duration = Duration::from_millis(30);
const WHOLE_STEPS: usize = 8;
/// The trips of a cache line on a stage's critical path: the offer, the closure, what it refers to,
/// a seat, a look at the other seats, and the return.
const TRIPS_PER_STAGE: f64 = 6.0;
/// A trip through a cache that both cores share takes less than this many seconds.
const NEAR_TRIP: f64 = 120e-9;

/// Moves the charges on the calling thread, as an engine without threads does, and times a step.
struct Run(Box<dyn FnMut() -> Range<Instant> + Send>);

impl Run {
    fn new(water: &Water<f32>, settings: &Settings, pool: impl FnOnce(Builder<f32>) -> Builder<f32>) -> Self {
        let (mut water, mut plan) =
            (water.clone(), pool(Pme::builder(water.cell, settings)).build().unwrap());
        Self(Box::new(move || {
            water.drift();
            let start = Instant::now();
            plan.add_forces(&water.positions, &water.charges, &mut water.forces).unwrap();
            start..Instant::now()
        }))
    }

    /// Several steps of the whole sum count as one, so that each holds a search.
    fn whole(water: &Water<f32>, threads: usize) -> Self {
        let builder = Coulomb::<f32>::builder(water.cell).tolerance(3e-3).threads(threads);
        let (first, mut water, mut solver) = (water.clone(), water.clone(), builder.build().unwrap());
        solver.add_forces(&water.positions, &water.charges, &mut water.forces).unwrap();
        Self(Box::new(move || {
            water.positions.clone_from(&first.positions);
            let mut time = Duration::ZERO;
            for _ in 0..WHOLE_STEPS {
                water.fly();
                let start = Instant::now();
                solver
                    .add_forces_by_stages(&water.positions, &water.charges, &mut water.forces, &mut |_| {})
                    .unwrap();
                time += start.elapsed();
            }
            let end = Instant::now();
            end - time..end
        }))
    }

    fn step(&mut self) -> Range<Instant> {
        self.0()
    }

    /// The median seconds per step in one turn. The first step only refills the caches.
    fn turn(&mut self) -> f64 {
        let (start, mut steps) = (self.step().end, Vec::new());
        while steps.len() < 3 || start.elapsed() < TURN {
            steps.push(seconds(self.step()));
        }
        median(steps)
    }
}

fn seconds(span: Range<Instant>) -> f64 {
    (span.end - span.start).as_secs_f64()
}

/// The seconds that a cache line takes from one core to another.
fn trip() -> f64 {
    const TRIPS: usize = 20_000;
    let (turn, start) = (AtomicUsize::new(0), Instant::now());
    let play = |first: usize| {
        for own in (first..TRIPS).step_by(2) {
            while turn.load(Acquire) != own {
                spin_loop();
            }
            turn.store(own + 1, Release);
        }
    };
    std::thread::scope(|scope| {
        scope.spawn(|| play(1));
        play(0);
    });
    start.elapsed().as_secs_f64() / TRIPS as f64
}

fn measure_two_threads(on_threads: impl Fn(usize) -> Run) {
    let [mut shared, mut left, mut right] = [2, 1, 1].map(on_threads);
    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        let (before, together, barrier) = (trip(), shared.turn(), Barrier::new(2));
        let side_by_side = |run: &mut Run| {
            barrier.wait();
            run.turn().recip()
        };
        let separate = std::thread::scope(|scope| {
            let other = scope.spawn(|| side_by_side(&mut right));
            side_by_side(&mut left) + other.join().unwrap()
        });
        rounds.push([together.recip() / separate, left.turn() / together, before.max(trip())]);
    }
    // A virtual machine's two cores may share a cache in one round and not in the next.
    let (near, far): (Vec<_>, Vec<_>) = rounds.into_iter().partition(|round| round[2] < NEAR_TRIP);
    for rounds in [near, far].into_iter().filter(|rounds| !rounds.is_empty()) {
        let [share, gain, trip] = [0, 1, 2].map(|k| median(rounds.iter().map(|round| round[k]).collect()));
        println!(
            "    2 threads, measured: x{gain:.2}, {:.0}% of two separate runs ({} rounds with trips of {:.0} ns)",
            100.0 * share,
            rounds.len(),
            1e9 * trip
        );
    }
}

/// A pool that only claims to be large. For each stage, it notes the start and each task's end.
#[derive(Clone)]
struct Recorder {
    count: usize,
    stages: Arc<Mutex<Vec<Vec<Instant>>>>,
}

impl Workers for Recorder {
    fn count(&self) -> usize {
        self.count
    }

    fn run(&self, work: &(dyn Fn() + Sync)) {
        let mut marks = Vec::with_capacity(4096);
        marks.push(Instant::now());
        self.stages.lock().unwrap().push(marks);
        work();
    }

    fn after_task(&self) {
        self.stages.lock().unwrap().last_mut().unwrap().push(Instant::now());
    }
}

/// When the last thread is done, if each does its own run of tasks and then helps with the next ones.
fn makespan(tasks: &[f64], threads: usize) -> f64 {
    let threads = threads.min(tasks.len());
    let mut runs: Vec<_> =
        (0..threads).map(|seat| tasks.len() * seat / threads..tasks.len() * (seat + 1) / threads).collect();
    let mut free_at = vec![0.0_f64; threads];
    loop {
        let own = (0..threads).min_by(|&a, &b| free_at[a].total_cmp(&free_at[b])).unwrap();
        match (0..threads).find_map(|seat| runs[(own + seat) % threads].next()) {
            Some(task) => free_at[own] += tasks[task],
            None => return free_at.into_iter().fold(0.0, f64::max),
        }
    }
}

fn model(water: &Water<f32>, settings: &Settings, threads: usize) {
    let recorder = Recorder { count: threads, stages: Arc::default() };
    let (mut alone, mut cut) = (
        Run::new(water, settings, |plan| plan),
        Run::new(water, settings, |plan| plan.workers(recorder.clone())),
    );
    let handoff = TRIPS_PER_STAGE * median((0..ROUNDS).map(|_| trip()).collect());
    // For each round: the lone step, the serial part, and each stage's tasks.
    let rounds: Vec<(f64, f64, Vec<Vec<f64>>)> = (0..ROUNDS)
        .map(|_| {
            let lone = alone.turn();
            cut.step();
            recorder.stages.lock().unwrap().clear();
            let step = seconds(cut.step());
            let stages = recorder.stages.lock().unwrap();
            let tasks: Vec<Vec<_>> = stages
                .iter()
                .map(|marks| marks.windows(2).map(|ends| seconds(ends[0]..ends[1])).collect())
                .collect();
            (lone, step - tasks.iter().flatten().sum::<f64>(), tasks)
        })
        .collect();

    let [lone, serial] =
        [rounds.iter().map(|round| round.0).collect(), rounds.iter().map(|round| round.1).collect()]
            .map(median);
    let stages: Vec<_> = (rounds[0].2.iter().enumerate())
        .map(|(stage, tasks)| {
            let typical = |task: usize| median(rounds.iter().map(|round| round.2[stage][task]).collect());
            (tasks.len(), makespan(&(0..tasks.len()).map(typical).collect::<Vec<_>>(), threads))
        })
        .collect();
    let step = serial + stages.iter().map(|stage| stage.1 + handoff).sum::<f64>();
    println!("    {threads} threads, modelled: x{:.1}", lone / step);
    let parts: Vec<_> = stages.iter().map(|(tasks, time)| format!("{:.1} ({tasks})", 1e6 * time)).collect();
    println!(
        "      µs: serial {:.1}, each handoff {:.1}, stages (tasks) {}",
        1e6 * serial,
        1e6 * handoff,
        parts.join(", ")
    );
}

fn main() {
    for (water, pool) in [
        (Water::new(1), None),
        (Water::cut(23_000), Some(16)),
        (Water::new(3), Some(32)),
        (Water::new(6), Some(64)),
    ] {
        for split in [SplitKind::Gaussian, SplitKind::Prolate] {
            let settings = water.tuned(3e-3, split, |tuner| tuner).unwrap();
            println!(
                "{} charges, {split:?}, mesh {:?}, support {}",
                water.charges.len(),
                settings.mesh().size(),
                settings.support()
            );
            measure_two_threads(|threads| Run::new(&water, &settings, |plan| plan.threads(threads)));
            pool.into_iter().for_each(|threads| model(&water, &settings, threads));
        }
        if water.charges.len() < 1_000_000 {
            println!("{} charges, the whole sum", water.charges.len());
            measure_two_threads(|threads| Run::whole(&water, threads));
        }
    }
}
