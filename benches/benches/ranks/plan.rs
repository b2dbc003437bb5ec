//! The reciprocal step on ranks.

use kaiser_pme::{Decomposition, Pme, Ranks, Settings, SplitKind};
use kaiser_pme_benches::{Water, median};

use crate::model::{Prices, meeting};
use crate::threads::{bricks, on_ranks};
use crate::timed::{Tally, Timed};

const STEPS: usize = 9;

/// Each rank's typical step, when `owner` divides the charges.
fn measure(
    water: &Water<f32>,
    settings: &Settings,
    (ranks, decomposition): (usize, Decomposition),
    owner: impl Fn(usize) -> usize,
) -> Vec<Tally> {
    let owners: Vec<_> = (0..water.charges.len()).map(owner).collect();
    on_ranks(ranks, |rank| {
        let (mut own, timed) = (water.part(|index| owners[index] == rank.own()), Timed::new(rank));
        let builder = Pme::<f32>::builder(own.cell, settings).decomposition(decomposition);
        let mut plan = if ranks > 1 { builder.ranks(timed.clone()) } else { builder }.build().unwrap();
        let mut step = |_| {
            own.drift();
            timed.tally(|| plan.add_forces(&own.positions, &own.charges, &mut own.forces).unwrap())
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

/// Prints the model for the same water on more ranks.
fn model(water: &Water<f32>, settings: &Settings, tallies: &[Tally]) {
    let prices @ Prices { per_charge, in_columns, in_planes } =
        Prices::of(tallies, water.charges.len(), settings);
    println!(
        "\nns: {per_charge:.1} per charge, and per point {in_columns:.2} in columns and {in_planes:.2} in planes"
    );
    println!("| Charges | Modelled ms on 64 ranks | 512 | 4096 |");
    for charges in [1e6, 1e7, 1e8] {
        let edge = (settings.mesh().points() as f64 * charges / water.charges.len() as f64).cbrt().round();
        let step = |ranks: f64| {
            let [work, network] = prices.mesh(edge, settings.support(), ranks);
            format!("{:.2}", 1e-6 * (per_charge * charges / ranks + work + network + meeting(ranks)))
        };
        println!("| {charges:e} | {} |", [64.0, 512.0, 4096.0].map(step).join(" | "));
    }
}

/// The prices of a mesh with these settings, on so many ranks.
pub(crate) fn prices(water: &Water<f32>, settings: &Settings, ranks: usize) -> Prices {
    let tallies = measure(water, settings, (ranks, Decomposition::Distributed), in_bricks(water, ranks));
    Prices::of(&tallies, water.charges.len(), settings)
}

pub(crate) fn report_all() {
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
