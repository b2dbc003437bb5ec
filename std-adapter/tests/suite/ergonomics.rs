//! What an engine's author writes without thinking compiles, and does what it seems to.

use std::cell::RefCell;

use kaiser_pme::{Contribution, Derivative, DirectSum, Pme, Tuner};

use crate::accuracy::{coarse, fresh, long_range};
use crate::common::{System, rms_difference, skewed_cell};
use crate::direct::direct;

#[test]
fn a_slice_of_doubles_takes_two_terms_from_single_positions() {
    fn step(
        system: &System,
        positions: &[[f32; 3]],
        charges: &[f32],
        forces: &mut [[f64; 3]],
    ) -> Contribution {
        let pairs = DirectSum::new(system.cell, coarse().split()).unwrap();
        let mut pme = Pme::<f64>::new(system.cell, &coarse()).unwrap();
        pairs.compute_into(positions, charges, forces).unwrap()
            + pme.compute_into(positions, charges, forces).unwrap()
    }
    let mut system = System::random(skewed_cell(), 30, 1);
    let positions: Vec<_> = system.positions.iter().map(|position| position.map(|x| x as f32)).collect();
    system.positions = positions.iter().map(|position| position.map(f64::from)).collect();
    let mut forces = system.zero_forces();
    let sum = step(&system, &positions, &[1.0, -1.0].repeat(15), &mut forces);
    let expected = fresh(&system, &coarse()) + direct(&system, coarse().split());
    // The inputs are the same numbers, so only the order of the sums differs.
    assert!(
        rms_difference(&forces, &expected.forces) < 1e-12 && (sum.energy() - expected.energy).abs() < 1e-12
    );
}

#[test]
fn a_tuner_moves_to_another_thread_and_leaves_its_callback_behind() {
    let (charges, calls) = ([1.0, -1.0], RefCell::new(0));
    let tuner = Tuner::new(skewed_cell(), &charges).progress(|_| *calls.borrow_mut() += 1);
    let here = tuner.tune();
    let before = calls.take();
    let (there, last) = std::thread::scope(|scope| {
        let work = move || {
            let last = RefCell::new(0.0);
            (tuner.tune_with_progress(|done| *last.borrow_mut() = done).and(tuner.tune()), last.take())
        };
        scope.spawn(work).join().unwrap()
    });
    assert!(here == there && before > 0 && calls.take() == 0 && last == 1.0);
}

#[test]
fn a_restart_from_the_design_cell_has_the_same_bits() {
    let system = System::random(skewed_cell(), 30, 2).scaled([1.1, 0.95, 1.0]);
    let mut first = Pme::<f32>::new(skewed_cell(), &coarse()).unwrap();
    first.set_cell(system.cell).unwrap();
    let mut second = Pme::<f32>::new(first.design_cell(), first.settings()).unwrap();
    second.set_cell(first.cell()).unwrap();
    assert_eq!(long_range(&mut first, &system).forces, long_range(&mut second, &system).forces);
}

#[test]
fn an_edit_of_the_potential_reaches_what_the_manual_says() {
    let system = System::random(skewed_cell(), 30, 3);
    for (derivative, factor) in [(Derivative::Analytic, 2.0), (Derivative::Ik, 1.0)] {
        let settings = coarse().with_derivative(derivative);
        let (mut pme, mut forces) = (Pme::<f64>::new(system.cell, &settings).unwrap(), system.zero_forces());
        pme.spread(&system.positions, &system.charges).and_then(|()| pme.solve()).unwrap();
        pme.mesh_mut().unwrap().iter_mut().for_each(|value| *value *= 2.0);
        pme.gather(&mut forces).unwrap();
        let expected: Vec<_> =
            fresh(&system, &settings).forces.iter().map(|force| force.map(|x| factor * x)).collect();
        assert_eq!(forces, expected);
    }
}
