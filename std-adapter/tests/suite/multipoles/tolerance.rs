//! Periodic sums against the plain Ewald sum, and against their own derivatives.

use std::f64::consts::PI;

use kaiser_pme::{Backend, Cell, Coulomb, Precision, SplitKind};
use proptest::prelude::*;

use super::atoms::{Atoms, slope, virial_of};
use crate::common::{System, rms_difference};

const TOLERANCES: [f64; 6] = [1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8];

fn solver<T: Precision>(atoms: &Atoms, tolerance: f64) -> Coulomb<T> {
    Coulomb::new(atoms.system.cell, tolerance).unwrap()
}

/// The cell alone takes plain modes, and so many copies of it take a mesh.
fn check_tolerances(atoms: &Atoms, copies: usize) {
    let exact = atoms.exact();
    for (copies, tolerance) in [1, copies].into_iter().flat_map(|copies| TOLERANCES.map(|own| (copies, own)))
    {
        let (atoms, exact) = (atoms.replicated(copies), exact.replicated(copies));
        let mut double = solver::<f64>(&atoms, tolerance);
        let found = atoms.solve(&mut double);
        found.assert_within(&exact, tolerance, (copies, double.method()));
        assert!(double.meets_tolerance());
        if tolerance >= 1e-4 {
            atoms.solve(&mut solver::<f32>(&atoms, tolerance)).assert_within(
                &exact,
                tolerance,
                (copies, "f32"),
            );
        }
    }
}

#[test]
fn dipoles_are_within_the_tolerance() {
    check_tolerances(&Atoms::lattice(3, 1).with_dipoles(0.3), 4);
}

#[test]
fn dipoles_without_charges_are_within_the_tolerance() {
    check_tolerances(&Atoms::lattice(3, 2).with_dipoles(0.4).without_charges(), 4);
}

#[test]
fn narrow_gaussians_are_within_the_tolerance() {
    check_tolerances(&Atoms::lattice(3, 3).with_widths(0.25), 4);
}

#[test]
fn gaussians_of_half_the_cell_are_within_the_tolerance() {
    check_tolerances(&Atoms::lattice(2, 4).with_widths(1.0), 4);
}

#[test]
fn gaussian_dipoles_are_within_the_tolerance() {
    check_tolerances(&Atoms::lattice(3, 5).with_widths(0.3).with_dipoles(0.3), 4);
    check_tolerances(&Atoms::lattice(2, 6).with_widths(1.0).with_dipoles(0.3), 2);
}

#[test]
fn dipoles_on_a_simple_cubic_lattice_have_the_energy_of_lorentz() {
    let system =
        System { cell: Cell::cubic(1.3).unwrap(), positions: vec![[0.2, 0.1, 0.7]], charges: vec![0.0] };
    let one = Atoms { system, widths: None, dipoles: Some(vec![[0.2, -0.3, 0.6]]) };
    let each = -2.0 * PI * 0.49 / (3.0 * 1.3_f64.powi(3));
    for atoms in [one.replicated(10), one] {
        let found = atoms.solve(&mut solver::<f64>(&atoms, 1e-8));
        // The tolerance times the spacing bounds an atom's energy.
        assert!((found.energy / atoms.len() as f64 - each).abs() < 1.3e-8, "{}", found.energy);
    }
}

#[test]
fn results_are_the_derivatives_of_the_energy() {
    let atoms = Atoms::lattice(4, 8).with_widths(0.4).with_dipoles(0.3);
    let builder = || Coulomb::<f64>::builder(atoms.system.cell).tolerance(1e-8);
    for mut solver in [builder().expected_frames(1), builder().tuning(|tuner| tuner.support(12))]
        .map(|own| own.build().unwrap())
    {
        solver.freeze();
        let found = atoms.solve(&mut solver);
        let mut slope_in = |change: &dyn Fn(&mut Atoms) -> &mut f64| {
            slope(|amount| {
                let mut changed = atoms.clone();
                *change(&mut changed) += amount;
                changed.solve(&mut solver).energy
            })
        };
        // A pair that crosses the cutoff within the step makes the energy jump by a share of the tolerance.
        let is_close = |a: f64, b: f64| (a - b).abs() < 1e-6;
        for (atom, k) in [(0, 0), (1, 1), (14, 2)] {
            assert!(is_close(
                -slope_in(&|atoms| &mut atoms.system.positions[atom][k]),
                found.forces[atom][k]
            ));
            assert!(is_close(
                -slope_in(&|atoms| &mut atoms.dipoles.as_mut().unwrap()[atom][k]),
                found.fields[atom][k]
            ));
            assert!(is_close(slope_in(&|atoms| &mut atoms.system.charges[atom]), found.potentials[atom]));
        }
        let virial = virial_of(&atoms, |atoms| atoms.solve(&mut solver).energy);
        let allowed = 5.0 * atoms.len() as f64 * 1e-8;
        assert!(rms_difference(&virial, &found.virial) < allowed, "{virial:?} {:?}", found.virial);
    }
}

#[test]
fn a_run_keeps_the_tolerance_while_dipoles_come_grow_and_go() {
    let (small, tolerance) = (Atoms::lattice(3, 10), 1e-5);
    let frames = [
        small.clone(),
        small.clone().with_dipoles(0.02),
        small.clone().with_dipoles(0.5),
        small.clone().with_widths(0.3),
        small,
    ];
    let mut solver = solver::<f64>(&frames[0].replicated(3), tolerance);
    for (step, frame) in frames.iter().enumerate() {
        // Between tunings, the error may be a quarter over the tolerance.
        frame.replicated(3).solve(&mut solver).assert_within(
            &frame.exact().replicated(3),
            1.25 * tolerance,
            step,
        );
    }
}

#[test]
fn no_bit_depends_on_the_threads_or_on_a_restart() {
    let mut atoms = Atoms::lattice(13, 11).with_widths(0.3).with_dipoles(0.3);
    let build = |threads| {
        Coulomb::<f32>::builder(atoms.system.cell).tolerance(1e-3).threads(threads).build().unwrap()
    };
    let (mut one, mut three, mut restarted) = (build(1), build(3), build(2));
    assert_eq!(atoms.solve(&mut one), atoms.solve(&mut three));
    restarted.restore(&one.checkpoint().unwrap()).unwrap();
    for step in 0..4 {
        atoms.system.positions[step][0] += 0.04;
        let expected = atoms.solve(&mut one);
        assert!(atoms.solve(&mut three) == expected && atoms.solve(&mut restarted) == expected);
    }
    let mut forces = atoms.system.zero_forces();
    let mut step = || one.compute(&atoms.system.positions, atoms.sources(), &mut forces).unwrap();
    assert_eq!(allocation_counter::measure(|| _ = step()).count_total, 0);
}

#[test]
fn the_gaussian_split_and_the_parts_of_a_step_take_dipoles_too() {
    let atoms = Atoms::lattice(3, 12).with_widths(0.3).with_dipoles(0.3);
    let (exact, atoms) = (atoms.exact().replicated(2), atoms.replicated(2));
    let builder = Coulomb::<f64>::builder(atoms.system.cell).tolerance(1e-5);
    let mut solver = builder.tuning(|tuner| tuner.split_kind(SplitKind::Gaussian)).build().unwrap();
    let whole = atoms.solve(&mut solver);
    whole.assert_within(&exact, 1e-5, "Gaussian");

    let (positions, [mut pairs, mut sum, mut alone]) =
        (&atoms.system.positions, [(); 3].map(|()| atoms.system.zero_forces()));
    solver.compute_apart(positions, atoms.sources(), &mut pairs, &mut sum).unwrap();
    solver.add_pair_forces(positions, atoms.sources(), &mut sum).unwrap();
    solver.add_forces(positions, atoms.sources(), &mut alone).unwrap();
    assert!(rms_difference(&sum, &whole.forces) < 1e-12 && rms_difference(&alone, &whole.forces) < 1e-12);
    assert!(rms_difference(&pairs, &whole.forces) > 0.01);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 16, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_small_system_is_within_the_tolerance_on_every_back_end(
        seed in any::<u64>(),
        sites in 1..=2_usize,
        widest in proptest::option::of(1e-3..0.5),
        dipole in proptest::option::of(1e-3..0.4),
        frames in prop_oneof![Just(1), Just(usize::MAX)],
        digits in 3.0..8.0,
    ) {
        let (atoms, tolerance) = (Atoms::lattice(sites, seed), 0.1_f64.powf(digits));
        let atoms = widest.into_iter().fold(atoms, Atoms::with_widths);
        let atoms = dipole.into_iter().fold(atoms, Atoms::with_dipoles);
        let exact = atoms.exact();
        for backend in Backend::available() {
            let builder = Coulomb::<f64>::builder(atoms.system.cell).tolerance(tolerance).backend(backend);
            let [force, energy, virial, ..] = atoms.solve(&mut builder.expected_frames(frames).build().unwrap()).shares(&exact, tolerance);
            // An audit's reference has an error too, so a solver promises a quarter over the tolerance.
            prop_assert!(force.max(energy).max(virial) <= 1.25, "{:?}", [force, energy, virial]);
        }
    }
}
