//! Tuning that the caller stops.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use kaiser_pme::{Coulomb, Error, Tuner};

use crate::common::{System, skewed_cell};
use crate::coulomb::solve;

/// Says yes once, so a tuner that went on would finish.
fn at_call(call: usize) -> impl Fn() -> bool + Send + Sync {
    let calls = AtomicUsize::new(0);
    move || calls.fetch_add(1, Relaxed) == call
}

#[test]
fn a_tuner_stops_whenever_it_is_told_to() {
    let system = System::random(skewed_cell(), 300, 2);
    let tuner = || Tuner::new(system.cell, &system.charges).sample(&system.positions);
    for call in [0, 3, 9] {
        assert!(matches!(tuner().interrupt(at_call(call)).tune(), Err(Error::Interrupted { .. })));
        assert!(matches!(tuner().interrupt(at_call(call)).each_window(), Err(Error::Interrupted { .. })));
    }
    assert_eq!(tuner().interrupt(|| false).tune(), tuner().tune());
}

#[test]
fn a_solver_that_was_stopped_is_as_it_was() {
    let system = System::random(skewed_cell(), 300, 2);
    let builder = || Coulomb::<f64>::builder(system.cell).tolerance(1e-4);
    let mut solver = builder().tuning(|tuner| tuner.interrupt(at_call(2))).build().unwrap();
    let mut forces = system.zero_forces();
    let stopped = solver.compute(&system.positions, &system.charges, &mut forces);
    assert!(matches!(stopped, Err(Error::Interrupted { .. })));
    assert!(forces == system.zero_forces() && solver.method().is_none());
    assert_eq!(solve(&mut solver, &system).forces, solve(&mut builder().build().unwrap(), &system).forces);
}
