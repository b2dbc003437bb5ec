//! The method that a solver takes where tuning would not pay.

use kaiser_pme::{Cell, Coulomb, Precision, SolverBuilder};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::common::{Random, System, crystals, skewed_cell, water};
use crate::coulomb::{assert_within, shares, solve};
use crate::materials;
use crate::tuner::force_scale;

fn for_one_frame<T: Precision>(system: &System, relative: f64) -> SolverBuilder<Coulomb<T>> {
    Coulomb::builder(system.cell).tuning(|tuner| tuner.relative_tolerance(relative)).expected_frames(1)
}

/// Tuning would ask whether to stop.
fn untuned<T: Precision>(system: &System, relative: f64) -> Coulomb<T> {
    for_one_frame(system, relative).tuning(|tuner| tuner.interrupt(|| true)).build().unwrap()
}

fn assert_holds<T: Precision>(system: &System, relative: f64) {
    let (mut solver, tolerance) = (untuned::<T>(system, relative), relative * force_scale(system));
    assert_within(shares(system, &solve(&mut solver, system), &system.exact(), tolerance), 1.0);
    let method = solver.method().unwrap();
    assert!(method.meets_tolerance() && (method.tolerance() / tolerance - 1.0).abs() < 1e-12, "{method:?}");
}

#[test]
fn it_holds_on_liquids_crystals_and_lumps() {
    let needle = Cell::new([[0.08, 0.0, 0.0], [0.155, 0.012, 0.0], [0.04, 0.0, 0.93]]).unwrap();
    let made_up = [
        materials::lumps(),
        materials::rock_salt(0.2),
        materials::skewed_basis(),
        System::random(needle, 19, 1),
    ];
    for system in made_up.into_iter().chain(crystals().map(|crystal| crystal.0)) {
        [1e-2, 1e-6, 1e-10].into_iter().for_each(|relative| assert_holds::<f64>(&system, relative));
    }
    assert_holds::<f32>(&water().0, 1e-4);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    /// Like charges in two tight knots, a cutoff apart, make all pairs err in step and by the most.
    #[test]
    fn it_holds_where_all_errors_add_up(
        edges in [0.3..3.0, 0.3..3.0, 0.3..3.0],
        count in 1..120_usize,
        digits in 2.0..8.0_f64,
        distance in prop_oneof![Just(0.999), Just(1.001), 0.0..1.5],
        seed: u64,
    ) {
        let (cell, relative) = (Cell::orthorhombic(edges).unwrap(), 10_f64.powf(-digits));
        let mut system = System { charges: vec![1.0; count], ..System::random(cell, count, seed) };
        let mut solver = untuned::<f64>(&system, relative);
        solve(&mut solver, &system);
        let (cutoff, mut random) = (solver.method().unwrap().split().cutoff(), Random(seed));
        for (index, position) in system.positions.iter_mut().enumerate() {
            *position = random.point().map(|x| 0.02 * cutoff * x);
            position[0] = 0.01 * position[0] + if index % 2 == 0 { 0.0 } else { distance * cutoff };
        }
        assert_holds::<f64>(&system, relative);
    }
}

#[test]
fn threads_change_no_bit() {
    let system = System::random(skewed_cell(), 1001, 5);
    let run = |threads| {
        let found =
            solve(&mut for_one_frame::<f64>(&system, 1e-9).threads(threads).build().unwrap(), &system);
        (found.energy, found.virial, found.forces, found.potentials)
    };
    assert!([2, 5].into_iter().all(|threads| run(threads) == run(1)));
}

#[test]
fn many_frames_or_a_pin_are_tuned_for() {
    let system = System::random(skewed_cell(), 2000, 5);
    let has_mesh = |builder: SolverBuilder<Coulomb<f64>>| {
        let mut solver = builder.build().unwrap();
        solve(&mut solver, &system);
        solver.method().unwrap().settings().is_some()
    };
    assert!(!has_mesh(for_one_frame(&system, 1e-5)));
    assert!(has_mesh(for_one_frame(&system, 1e-5).expected_frames(10_000)));
    assert!(has_mesh(for_one_frame(&system, 1e-5).tuning(|tuner| tuner.support(6))));
    assert!(for_one_frame::<f64>(&system, 1e-5).expected_frames(0).build().is_err());
    assert!(for_one_frame::<f64>(&system, f64::NAN).build().is_err());
}
