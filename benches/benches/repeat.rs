//! The call that Python's `Coulomb.compute` makes, on the water. `bindings/python/benchmark.py` compares the two.
//!
//! For each line of input it prints the median seconds of some calls, so that the two can take turns.

use std::io::stdin;
use std::time::Instant;

use kaiser_pme::{Coulomb, Precision};
use kaiser_pme_benches::{Water, median};

fn timer<T: Precision>(tolerance: f64) -> impl FnMut(usize) -> f64 {
    let Water { cell, positions, charges, mut forces, .. } = Water::<f64>::new(1);
    let (mut solver, mut potentials) =
        (Coulomb::<T>::new(cell, tolerance).unwrap(), vec![0.0; charges.len()]);
    let mut call = move |_| {
        let start = Instant::now();
        solver.compute_with_potentials(&positions, &charges, &mut forces, &mut potentials).unwrap();
        start.elapsed().as_secs_f64()
    };
    move |calls| median((0..calls).map(&mut call).collect())
}

fn main() {
    // `cargo bench` passes a flag alone.
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [precision, tolerance] = &arguments[..] else { return };
    let tolerance = tolerance.parse().unwrap();
    let mut time: Box<dyn FnMut(usize) -> f64> = if precision == "f32" {
        Box::new(timer::<f32>(tolerance))
    } else {
        Box::new(timer::<f64>(tolerance))
    };
    for line in stdin().lines() {
        println!("{}", time(line.unwrap().parse().unwrap()));
    }
}
