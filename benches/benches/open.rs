//! The time and the memory of a slab, a wire and a cluster, beside those of the periodic sum of the same water.
//!
//! The solvers take turns on water that moves as fast as at 2 fs. Each time is the median of some rounds.

use std::time::Instant;

use kaiser_pme::{Coulomb, Periodicity};
use kaiser_pme_benches::{Water, median};

const SHAPES: [(&str, [bool; 3]); 4] = [
    ("Periodic", [true; 3]),
    ("Slab", [true, true, false]),
    ("Wire", [false, false, true]),
    ("Cluster", [false; 3]),
];
/// They are played forwards and backwards.
const FRAMES: usize = 11;
/// A round has one audit.
const STEPS: usize = 100;
const ROUNDS: usize = 3;

fn main() {
    let water = Water::<f64>::new(3);
    let (frames, count): (Vec<_>, _) =
        ((0..FRAMES).map(|step| water.swung(step)).collect(), water.charges.len());
    let mut forces = water.forces.clone();
    let mut time = |solver: &mut Coulomb<f32>, steps: usize| {
        let start = Instant::now();
        for frame in (0..FRAMES).chain((1..FRAMES - 1).rev()).cycle().take(steps) {
            solver.add_forces(&frames[frame], &water.charges, &mut forces).unwrap();
        }
        1e9 * start.elapsed().as_secs_f64() / (steps * count) as f64
    };

    let mut runs = SHAPES.map(|(_, repeats)| {
        let builder = Coulomb::builder(water.cell).periodicity(Periodicity::new(repeats));
        let (mut solver, mut tuning) = (builder.tolerance(3e-3).build().unwrap(), 0.0);
        let first = allocation_counter::measure(|| tuning = 1e-9 * count as f64 * time(&mut solver, 1));
        let later = allocation_counter::measure(|| _ = time(&mut solver, STEPS));
        let bytes = [later.bytes_current, later.bytes_max as i64].map(|more| first.bytes_current + more);
        (solver, tuning, [bytes[0], bytes[1], first.bytes_max as i64], Vec::new())
    });
    for _ in 0..ROUNDS {
        runs.iter_mut().for_each(|(solver, .., times)| times.push(time(solver, STEPS)));
    }

    println!(
        "| Shape | Method | Error | ns per charge | Times periodic | Bytes per charge | In an audit | In tuning | Tuning, s |"
    );
    println!("|---|---|--:|--:|--:|--:|--:|--:|--:|");
    for ((name, _), (solver, tuning, bytes, times)) in SHAPES.iter().zip(&runs) {
        let (settings, error) = (solver.method().unwrap().settings().unwrap(), solver.error().unwrap());
        let (cutoff, [x, y, z]) = (settings.split().cutoff(), settings.mesh().size());
        let ratio = median(times.iter().zip(&runs[0].3).map(|(own, periodic)| own / periodic).collect());
        let ([held, audit, peak], time) = (bytes.map(|bytes| bytes / count as i64), median(times.clone()));
        let method = format!("cutoff {cutoff:.2}, mesh {x}×{y}×{z}, support {}", settings.support());
        println!(
            "| {name} | {method} | {error:.1e} | {time:.0} | {ratio:.2} | {held} | {audit} | {peak} | {tuning:.1} |"
        );
    }
}
