//! A solver tunes when it must or when that pays, and not otherwise.

use kaiser_pme::{Coulomb, Dispersion, Exclusions};

use super::{assert_holds, ions, shuffled};
use crate::common::{Random, System, rms_difference, water};
use crate::coulomb::solve;

fn scaled_charges(system: &System, factor: f64) -> System {
    System { charges: system.charges.iter().map(|charge| factor * charge).collect(), ..system.clone() }
}

#[test]
fn conjugate_gradients_converge_without_a_second_full_tuning() {
    let (mut system, mut random) = (ions(10, 0.2, 0).scaled([2.5; 3]), Random(8));
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let neutral = |values: Vec<f64>| {
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        values.into_iter().map(|value| value - mean).collect::<Vec<_>>()
    };
    // The hardness of 1.2 keeps the matrix positive.
    let product = |potentials: Vec<f64>, v: &[f64]| {
        neutral(potentials.iter().zip(v).map(|(p, v)| p + 1.2 * v).collect())
    };
    let target = neutral((0..1000).map(|_| 3.5 * random.uniform()).collect());

    let mut solver = Coulomb::<f64>::new(system.cell, 1e-6).unwrap();
    let mut cutoffs = Vec::new();
    let (mut charges, mut residual) = (vec![0.0; 1000], target.clone());
    system.charges = target.clone();
    while dot(&residual, &residual) > 1e-16 * dot(&target, &target) {
        let image = product(solve(&mut solver, &system).potentials, &system.charges);
        cutoffs.push(solver.method().unwrap().split().cutoff());
        let before = dot(&residual, &residual);
        let step = before / dot(&system.charges, &image);
        for index in 0..1000 {
            charges[index] += step * system.charges[index];
            residual[index] -= step * image[index];
        }
        let kept = dot(&residual, &residual) / before;
        system
            .charges
            .iter_mut()
            .zip(&residual)
            .for_each(|(direction, r)| *direction = r + kept * *direction);
    }
    system.charges = charges;
    let found = product(system.exact().potentials, &system.charges);
    // A potential's error is about the tolerance times a spacing, and the worst of 1000 is four times the mean.
    assert!(found.iter().zip(&target).all(|(found, target)| (found - target).abs() < 1e-5));
    // The second vector is larger than the first, and needs only a finer mesh.
    assert!(solver.tunings() <= 2 && cutoffs.iter().all(|&cutoff| cutoff == cutoffs[0]), "{cutoffs:?}");
}

#[test]
fn two_states_in_turn_are_tuned_for_once_each() {
    let system = ions(10, 0.2, 0);
    let mut solute = system.clone();
    solute.charges[30..].fill(0.0);
    for other in [scaled_charges(&system, 0.1), solute, system.scaled([1.15; 3])] {
        let mut solver = Coulomb::<f64>::new(system.cell, 1e-5).unwrap();
        [&system, &other, &system, &other]
            .into_iter()
            .for_each(|state| assert_holds(&mut solver, state, 1e-5));
        (0..150).for_each(|_| [&system, &other].into_iter().for_each(|state| _ = solve(&mut solver, state)));
        assert!(solver.tunings() <= 2, "{} tunings", solver.tunings());
    }
}

#[test]
fn a_factor_on_all_charges_needs_no_tuning_under_the_default_tolerance() {
    let system = ions(10, 0.2, 0);
    let mut solver = Coulomb::<f64>::builder(system.cell).build().unwrap();
    for factor in [1.0, 1e-3, 50.0, 1e-70, 1.0] {
        solve(&mut solver, &scaled_charges(&system, factor));
        // The default is 1e-4 of the force between neighbours, whose spacing is 1.
        assert!((0.2..1.0).contains(&(solver.error().unwrap() / (1e-4 * factor * factor))), "{factor}");
    }
    assert_eq!(solver.tunings(), 1);
}

#[test]
fn a_method_that_is_too_fine_is_replaced_once_that_pays() {
    let system = ions(10, 0.2, 0);
    let (mut solver, weak) = (Coulomb::<f64>::new(system.cell, 1e-8).unwrap(), scaled_charges(&system, 1e-3));
    solve(&mut solver, &system);
    let cost = solver.method().unwrap().cost();
    let calls = (1..5000).find(|_| {
        solve(&mut solver, &weak);
        solver.tunings() > 1
    });
    // A tuning takes as long as some hundreds of steps.
    assert!(calls.is_some_and(|calls| calls > 100), "{calls:?}");
    assert!(solver.method().unwrap().cost() < 0.5 * cost);
    assert_holds(&mut solver, &weak, 1e-8);
}

#[test]
fn unrelated_structures_are_soon_summed_without_tuning() {
    let mut solver = Coulomb::<f64>::new(ions(10, 0.2, 0).cell, 1e-5).unwrap();
    let mut meshes = 0;
    for seed in 0..12 {
        let mut system =
            ions(10, 0.2, seed).scaled([1.0 + 0.25 * (seed % 4) as f64, 1.0 + 0.3 * (seed / 4) as f64, 1.0]);
        system.charges = shuffled(system.charges, seed);
        assert_holds(&mut solver, &system, 1e-5);
        meshes += usize::from(solver.method().unwrap().settings().is_some());
    }
    assert!(meshes <= 3, "{meshes} structures had a mesh");

    // Once one structure stays, a mesh pays again.
    let system = ions(10, 0.2, 0);
    assert!((0..300).any(|_| {
        solve(&mut solver, &system);
        solver.method().unwrap().settings().is_some()
    }));
}

#[test]
fn atoms_without_a_weight_are_not_summed() {
    let system = water().0;
    let c6: Vec<_> =
        (0..system.charges.len()).map(|index| if index % 3 == 0 { 2.5e-3 } else { 0.0 }).collect();
    let oxygens: Vec<_> = system.positions.iter().copied().step_by(3).collect();
    let pairs = (0..oxygens.len()).flat_map(|o| [[3 * o, 3 * o + 1], [3 * o, 3 * o + 2]]).chain([[3, 6]]);
    let sum = |positions: &[[f64; 3]], c6: &[f64], exclusions: Exclusions| {
        let mut solver =
            Dispersion::<f32>::builder(system.cell).tolerance(1e-2).exclusions(exclusions).build().unwrap();
        let mut forces = vec![[0.0; 3]; c6.len()];
        solver.add_forces(positions, c6, &mut forces).unwrap();
        (solver.method().unwrap().cost(), forces)
    };
    let (cost, forces) = sum(&system.positions, &c6, Exclusions::new(pairs).unwrap());
    let alone = sum(&oxygens, &[2.5e-3; 1728], Exclusions::new([[1, 2]]).unwrap());
    let on_oxygens: Vec<_> = forces.iter().copied().step_by(3).collect();
    // The model prices a polynomial by the force between neighbours, which counts all atoms.
    assert!(cost < 1.05 * alone.0 && rms_difference(&on_oxygens, &alone.1) < 2e-2);
    assert!(forces.iter().enumerate().all(|(index, force)| index % 3 == 0 || *force == [0.0; 3]));
}

#[test]
fn one_frame_in_f32_is_summed_only_once() {
    let system = ions(5, 0.2, 0);
    // Tuning would ask whether to stop.
    let mut single = Coulomb::<f32>::builder(system.cell).tolerance(1e-3).expected_frames(1);
    single = single.tuning(|tuner| tuner.interrupt(|| true));
    let mut single = single.build().unwrap();
    let mut double = Coulomb::<f64>::builder(system.cell).tolerance(1e-3).expected_frames(1).build().unwrap();
    let memory = [
        allocation_counter::measure(|| _ = solve(&mut single, &system)),
        allocation_counter::measure(|| _ = solve(&mut double, &system)),
    ];
    // A second sum of the pairs, to measure their rounding, would show here.
    assert!(memory[0].bytes_total <= memory[1].bytes_total, "{memory:?}");
}
