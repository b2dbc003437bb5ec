//! Each rank's processor time and bytes sent as measured, and more ranks as a model.
//!
//! Threads stand in for the ranks. The clock is each thread's own, and it stops during an exchange.

#[path = "../../std-adapter/tests/suite/ranks/threads.rs"]
mod threads;

use std::sync::{Arc, Mutex};

use kaiser_pme::{Decomposition, Error, Pme, Ranks, Settings, SplitKind};
use kaiser_pme_benches::{Water, median};
use rustix::time::{ClockId, clock_gettime};

use self::threads::{ThreadRank, bricks, on_ranks};

const STEPS: usize = 9;
/// The network that the model assumes: nanoseconds for a round of messages, for each message, for each rank
/// that a collective call must look at, and for each byte.
const PER_ROUND: f64 = 2000.0;
const PER_MESSAGE: f64 = 300.0;
const PER_RANK: f64 = 20.0;
const PER_BYTE: f64 = 0.1;
/// What each rank tells all the others at the start of a step.
const NOTICE_BYTES: f64 = 72.0;

fn now() -> f64 {
    let time = clock_gettime(ClockId::ThreadCPUTime);
    1e9 * time.tv_sec as f64 + time.tv_nsec as f64
}

/// One rank's step.
#[derive(Clone, Default)]
struct Tally {
    /// The nanoseconds before, between and after its exchanges.
    laps: Vec<f64>,
    bytes: f64,
    resumed: f64,
}

impl Tally {
    fn time(&self) -> f64 {
        self.laps.iter().sum()
    }
}

#[derive(Clone)]
struct Timed(ThreadRank, Arc<Mutex<Tally>>);

impl Timed {
    fn paused(&self, bytes: usize, call: impl FnOnce() -> Result<(), Error>) -> Result<(), Error> {
        let (paused, mut tally) = (now(), self.1.lock().unwrap());
        let (lap, outcome) = (paused - tally.resumed, call());
        tally.laps.push(lap);
        (tally.bytes, tally.resumed) = (tally.bytes + bytes as f64, now());
        outcome
    }
}

impl Ranks for Timed {
    fn count(&self) -> usize {
        self.0.count()
    }

    fn own(&self) -> usize {
        self.0.own()
    }

    fn gather(&self, own: &[u8], all: &mut [u8]) -> Result<(), Error> {
        self.paused(all.len() - own.len(), || self.0.gather(own, all))
    }

    fn exchange(&self, sent: &[u8], to: &[usize], received: &mut [u8], from: &[usize]) -> Result<(), Error> {
        self.paused(sent.len() - to[self.own()], || self.0.exchange(sent, to, received, from))
    }
}

/// Each rank's typical step, when `owner` divides the charges.
fn measure(
    water: &Water<f32>,
    settings: &Settings,
    (ranks, decomposition): (usize, Decomposition),
    owner: impl Fn(usize) -> usize,
) -> Vec<Tally> {
    let owners: Vec<_> = (0..water.charges.len()).map(owner).collect();
    on_ranks(ranks, |rank| {
        let (mut own, timed) = (water.part(|index| owners[index] == rank.own()), Timed(rank, Arc::default()));
        let builder = Pme::<f32>::builder(own.cell, settings).decomposition(decomposition);
        let mut plan = if ranks > 1 { builder.ranks(timed.clone()) } else { builder }.build().unwrap();
        let mut step = |_| {
            own.drift();
            *timed.1.lock().unwrap() = Tally { resumed: now(), ..Tally::default() };
            plan.add_forces(&own.positions, &own.charges, &mut own.forces).unwrap();
            timed.paused(0, || Ok(())).unwrap();
            timed.1.lock().unwrap().clone()
        };
        // The first step allocates.
        step(0);
        let mut steps: Vec<_> = (0..STEPS).map(step).collect();
        steps.sort_by(|a, b| a.time().total_cmp(&b.time()));
        steps.swap_remove(STEPS / 2)
    })
}

fn in_bricks(water: &Water<f32>, ranks: usize) -> impl Fn(usize) -> usize {
    move |index| bricks(ranks, water.cell.fractional(water.positions[index].map(f64::from)))
}

/// Prints a row of the table. The machine's speed drifts, so a plan alone is timed before and after.
fn report(
    water: &Water<f32>,
    settings: &Settings,
    way: (usize, Decomposition),
    is_scattered: bool,
) -> Vec<Tally> {
    let (ranks, brick) = (way.0, in_bricks(water, way.0));
    let rounds = [(); 3].map(|()| {
        let alone = || measure(water, settings, (1, way.1), |_| 0)[0].time();
        let before = alone();
        let tallies =
            measure(water, settings, way, |index| if is_scattered { index % ranks } else { brick(index) });
        (tallies, 0.5 * (before + alone()) / ranks as f64)
    });
    let most = |tallies: &[Tally], of: fn(&Tally) -> f64| tallies.iter().map(of).fold(0.0, f64::max);
    let [busiest, excess] = [0.0, 1.0].map(|power| {
        median(rounds.iter().map(|(tallies, share)| most(tallies, Tally::time) / share.powf(power)).collect())
    });
    let [(tallies, _), ..] = rounds;
    let (kind, kilobytes) =
        (if is_scattered { ", scattered" } else { "" }, 1e-3 * most(&tallies, |tally| tally.bytes));
    println!("| {ranks} | {:?}{kind} | {:.0} | {excess:.2} | {kilobytes:.0} |", way.1, 1e-3 * busiest);
    tallies
}

/// Prices from the stages of a distributed step, for the same water on more ranks.
fn model(water: &Water<f32>, settings: &Settings, tallies: &[Tally]) {
    // The laps are: locate, spread, columns, planes, columns again, and gather.
    let total = |laps: &[usize]| {
        tallies.iter().flat_map(|tally| laps.iter().map(|&lap| tally.laps[lap])).sum::<f64>()
    };
    let (count, points) = (water.charges.len() as f64, settings.mesh().points() as f64);
    let [per_charge, in_columns, in_planes] =
        [total(&[0, 1, 5]) / count, total(&[2, 4]) / points, total(&[3]) / points];
    println!(
        "\nns: {per_charge:.1} per charge, and per point {in_columns:.2} in columns and {in_planes:.2} in planes"
    );

    println!("| Charges | Modelled ms on 64 ranks | 512 | 4096 |");
    for charges in [1e6, 1e7, 1e8] {
        let edge = (points * charges / count).cbrt().round();
        let step = |ranks: f64| {
            let (rows, frequencies) = ((edge / ranks).ceil(), (0.5 * edge / ranks).ceil());
            let [columns, planes] = [rows, 2.0 * frequencies].map(|count| count * edge * edge);
            let side = edge / ranks.cbrt() + settings.support() as f64;
            let pieces = (side * side * ranks.cbrt().powi(2) * rows).max(side.powi(3));
            let work = per_charge * charges / ranks + in_columns * columns + in_planes * planes;
            // A block goes to the owners of its rows. Each owner of planes hears from each owner of rows.
            let messages = ranks.cbrt().powi(2).max(side.min(ranks / ranks.cbrt())) + edge.min(ranks);
            let bytes = 4.0 * 2.0 * (pieces + planes) + NOTICE_BYTES * ranks;
            let latency =
                PER_ROUND * (4.0 + ranks.log2()) + PER_MESSAGE * 2.0 * messages + 5.0 * PER_RANK * ranks;
            format!("{:.2}", 1e-6 * (work + latency + PER_BYTE * bytes))
        };
        println!("| {charges:e} | {} |", [64.0, 512.0, 4096.0].map(step).join(" | "));
    }
}

fn main() {
    use Decomposition::{Distributed, Summed};
    for split in [SplitKind::Gaussian, SplitKind::Prolate] {
        for (copies, counts) in [(1, &[2, 4, 8][..]), (6, &[2, 8, 27, 64])] {
            let water = Water::new(copies);
            let settings = water.tuned(3e-3, split, |tuner| tuner).unwrap();
            println!("\n{} charges, {split:?}, mesh {:?}", water.charges.len(), settings.mesh().size());
            println!("| Ranks | Mesh | Busiest rank, µs | Over an even share | Most kB sent |");
            for &ranks in counts.iter().filter(|&&ranks| ranks <= 8) {
                report(&water, &settings, (ranks, Summed), false);
            }
            let last = counts
                .iter()
                .map(|&ranks| report(&water, &settings, (ranks, Distributed), false))
                .collect::<Vec<_>>()
                .pop();
            if copies > 1 {
                report(&water, &settings, (64, Distributed), true);
                model(&water, &settings, &last.unwrap());
            }
        }
    }
}
