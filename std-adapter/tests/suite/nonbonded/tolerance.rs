//! The error on liquids, for each kind of cutoff.

use kaiser_pme::Truncation;

use super::reference::{Molecules, Sum};
use super::solvers::truncations;
use super::systems;
use crate::common::rms_difference;

/// In bar nm³ / (kJ/mol).
const BAR: f64 = 16.605_39;

/// The largest error of an energy per atom, in kJ/mol, and of an element of the pressure, in bar.
pub(super) fn errors_of_sums(system: &Molecules, found: &Sum, exact: &Sum) -> [f64; 2] {
    let [coulomb, lennard_jones] = [0, 1].map(|term| found.energies[term] - exact.energies[term]);
    let energy =
        [coulomb, lennard_jones, coulomb + lennard_jones].map(f64::abs).into_iter().fold(0.0, f64::max);
    let elements = found.virial.as_flattened().iter().zip(exact.virial.as_flattened());
    let virial = elements.map(|(found, exact)| (found - exact).abs()).fold(0.0, f64::max);
    [energy / system.types.len() as f64, BAR * virial / system.cell.volume()]
}

/// Each kind of cutoff takes the usual tolerance and one other, which differs from system to system.
fn assert_tolerances_hold(system: &Molecules, first: usize) {
    let base = system.without_cutoff();
    for (index, truncation) in truncations().into_iter().enumerate() {
        let exact = system.with_lennard_jones(base.clone(), truncation);
        for tolerance in [0.4, [1.0, 0.04, 0.004][(first + index) % 3]] {
            let (found, method) = if tolerance > 0.01 {
                let mut solver = system.solver::<f32>(truncation, tolerance);
                (system.solve(&mut solver), solver.method().unwrap())
            } else {
                let mut solver = system.solver::<f64>(truncation, tolerance);
                (system.solve(&mut solver), solver.method().unwrap())
            };
            let share = rms_difference(&found.forces, &exact.forces) / tolerance;
            let [energy, pressure] = errors_of_sums(system, &found, &exact);
            let case = format!(
                "{truncation:?} at {tolerance}: cutoff {}, mesh {:?}, {} channels, force {share:.2}, energy {energy:.4}, pressure {pressure:.1}",
                method.cutoff(),
                method.tail_mesh().map(|mesh| mesh.size()),
                method.channels()
            );
            println!("{case}");
            assert!((0.2..=1.0).contains(&share), "{case}");
            assert!(tolerance != 0.4 || energy < 0.005 && pressure < 10.0, "{case}");
        }
    }
}

#[test]
fn the_tolerance_holds_in_tip4p_water() {
    assert_tolerances_hold(&systems::tip4p(), 0);
}

#[test]
fn the_tolerance_holds_at_a_surface() {
    assert_tolerances_hold(&systems::tip3p(Some(1.6)), 1);
}

#[test]
fn the_tolerance_holds_in_a_mixture_of_very_unequal_sizes() {
    assert_tolerances_hold(&systems::unequal_mixture(), 2);
}

#[test]
fn the_tolerance_holds_among_chains_with_exceptions() {
    assert_tolerances_hold(&systems::chains(1500, 1), 0);
}

#[test]
fn in_water_the_pairs_stop_at_about_half_of_the_cutoff() {
    let water = systems::tip3p(None);
    let mut solver = water.solver::<f32>(Truncation::shifted(1.0).unwrap(), 0.4);
    water.solve(&mut solver);
    let method = solver.method().unwrap();
    let (tail, coulomb) = (method.tail_mesh().unwrap(), method.coulomb().unwrap().settings().unwrap().mesh());
    assert!(
        method.cutoff() < 0.65 && method.channels() == 1 && 2 * tail.points() < coulomb.points(),
        "{method:?}"
    );
}

#[test]
fn each_pinned_cutoff_near_the_usual_one_is_served() {
    // The error of the virial falls unevenly with the mesh, which must not end the search for one.
    let water = systems::tip3p(None);
    for cutoff in (46..54).map(|hundredths| f64::from(hundredths) / 100.0) {
        let builder = water.builder::<f32>(0.3).tuning(|tuner| tuner.cutoff(cutoff));
        let (mut solver, mut forces) =
            (builder.build(water.truncated(truncations()[1])).unwrap(), water.positions.clone());
        assert_eq!(
            solver.add_forces(&water.positions, &water.charges, &water.types, &mut forces),
            Ok(()),
            "{cutoff}"
        );
        assert!(solver.meets_tolerance());
    }
}

#[test]
fn atoms_without_charges_take_the_whole_tolerance() {
    let mut mixture = systems::unequal_mixture();
    mixture.charges.fill(0.0);
    let mut solver = mixture.solver::<f32>(Truncation::NONE, 0.05);
    let (found, exact) = (mixture.solve(&mut solver), mixture.exact(Truncation::NONE));
    let error = rms_difference(&found.forces, &exact.forces);
    assert!(error < 0.05 && found.energies[0] == 0.0 && solver.method().unwrap().coulomb().is_none());
    // The solver's own figure is from a reference that has a twelfth of the error.
    assert!((solver.error().unwrap() / error - 1.0).abs() < 0.15, "{:?} for {error}", solver.error());
}

#[test]
fn the_mean_tail_brings_a_truncated_sum_to_the_endless_one() {
    let water = systems::tip3p(None);
    let endless = water.exact(Truncation::NONE);
    for truncation in truncations() {
        let table = water.truncated(truncation).with_mean_tail(true);
        let found = water.solve(&mut water.builder::<f32>(0.4).build(table).unwrap());
        // From 0.8 nm on, the density around a water is even to 2%. A cutoff alone is off by 0.06 kJ/mol and 200 bar.
        let [energy, pressure] = errors_of_sums(&water, &found, &endless);
        assert!(energy < 0.005 && pressure < 10.0, "{truncation:?}: {energy} and {pressure}");
    }
}
