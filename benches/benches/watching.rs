//! What a solver pays for measuring its error, on water whose molecules move as fast as they do at 2 fs.
//!
//! One solver takes ordinary steps, and its twin takes steps that are never audited. They take turns.

use std::time::Instant;

use kaiser_pme::{Coulomb, Precision};
use kaiser_pme_benches::{Water, median};

/// An audit comes once in so many steps.
const STEPS: usize = 100;
const STEPS_IN_A_TURN: usize = 10;
const ROUNDS: usize = 11;

fn compare<T: Precision>(copies: usize, tolerance: f64) {
    let water = Water::<f64>::new(copies);
    let (charges, mut forces) = (&water.charges, water.forces.clone());
    let [mut audited, mut twin] = [(); 2].map(|()| Coulomb::<T>::new(water.cell, tolerance).unwrap());
    let round = |round: usize| {
        let mut seconds = [0.0; 2];
        for first in (round * STEPS..).step_by(STEPS_IN_A_TURN).take(STEPS / STEPS_IN_A_TURN) {
            let frames: Vec<_> = (first..first + STEPS_IN_A_TURN).map(|step| water.swung(step + 5)).collect();
            // Whichever goes first finds the frames in the cache, so they change places.
            for turn in [0, 1].map(|turn| (turn + first / STEPS_IN_A_TURN) % 2) {
                let start = Instant::now();
                for positions in &frames {
                    match turn {
                        0 => audited.add_forces(positions, charges, &mut forces),
                        _ => twin.add_forces_by_stages(positions, charges, &mut forces, &mut |_| {}),
                    }
                    .unwrap();
                }
                seconds[turn] += start.elapsed().as_secs_f64();
            }
        }
        seconds[0] / seconds[1] - 1.0
    };
    // The first round tunes.
    let share = median((0..=ROUNDS).map(round).skip(1).collect());
    let float = std::any::type_name::<T>();
    println!("{} charges, {float}, {tolerance:e}: audits add {:.1}%", charges.len(), 100.0 * share);
}

fn main() {
    compare::<f32>(1, 3e-3);
    compare::<f64>(1, 3e-5);
    compare::<f32>(2, 3e-3);
}
