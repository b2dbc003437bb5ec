//! How the nonbonded step scales with the number of atoms and of threads, on water that moves as fast as at 2 fs.
//!
//! The solvers that are compared take turns, and each figure is the median ratio of some rounds.

use std::thread;
use std::time::Instant;

use kaiser_pme::{Exclusions, LennardJones, Nonbonded, Truncation};
use kaiser_pme_benches::{Water, median};

/// They are played forwards and backwards.
const FRAMES: usize = 11;
const ROUNDS: usize = 5;

struct Run {
    solver: Nonbonded<f32>,
    water: Water<f64>,
    types: Vec<u32>,
    frames: Vec<Vec<[f64; 3]>>,
}

impl Run {
    fn new(copies: [usize; 3], threads: usize) -> Self {
        let water = Water::<f64>::replicated(copies);
        let count = water.charges.len();
        let bonds = (0..count).step_by(3).flat_map(|o| [[o, o + 1], [o, o + 2], [o + 1, o + 2]]);
        let tip3p = LennardJones::lorentz_berthelot(&[0.315_061, 0.0], &[0.636_386, 0.0]).unwrap();
        let builder =
            Nonbonded::builder(water.cell).coulomb_constant(138.935_458).tolerance(0.4).threads(threads);
        let solver = builder.exclusions(Exclusions::new(bonds).unwrap());
        let solver = solver.build(tip3p.truncated(Truncation::shifted(1.0).unwrap())).unwrap();
        let frames = (0..FRAMES).map(|step| water.swung(step)).collect();
        let mut run = Self { solver, water, types: [0, 1, 1].repeat(count / 3), frames };
        // The first step tunes.
        run.time(2 * FRAMES - 2);
        run
    }

    /// The nanoseconds for each atom and step.
    fn time(&mut self, steps: usize) -> f64 {
        let (Water { charges, forces, .. }, start) = (&mut self.water, Instant::now());
        for frame in (0..FRAMES).chain((1..FRAMES - 1).rev()).cycle().take(steps) {
            self.solver.add_forces(&self.frames[frame], &*charges, &self.types, &mut *forces).unwrap();
        }
        1e9 * start.elapsed().as_secs_f64() / (steps * charges.len()) as f64
    }
}

fn main() {
    // A round has one audit.
    let (steps, usual) = (100, [1, 2, 3]);
    let [mut first, mut second, mut shared] = [1, 1, 2].map(|threads| Run::new(usual, threads));
    let share = |_| {
        let apart = thread::scope(|scope| {
            let other = scope.spawn(|| second.time(steps));
            0.5 * (first.time(steps) + other.join().unwrap())
        });
        0.5 * apart / shared.time(steps)
    };
    let share = median((0..2 * ROUNDS).map(share).collect());
    println!("{} atoms: two threads reach {:.0}% of two separate runs", first.types.len(), 100.0 * share);

    // Short rounds keep this under a minute, and their median leaves the audits out on both sides.
    let (mut large, steps) = (Run::new([6; 3], 1), 2 * FRAMES - 2);
    let ratio = median(
        (0..ROUNDS)
            .map(|_| large.time(steps) / median((0..ROUNDS).map(|_| first.time(steps)).collect()))
            .collect(),
    );
    println!("{} atoms: each costs {ratio:.2} times as much", large.types.len());
}
