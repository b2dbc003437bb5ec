//! Freezing a method, handing it on, and taking the forces in parts.

use kaiser_pme::{Boundary, Coulomb, Dispersion, Exclusions, Method, Mixing};

use super::{assert_holds, ions};
use crate::common::{Random, System, rms_difference, water};
use crate::coulomb::solve;
use crate::materials;

#[test]
fn a_frozen_solver_returns_to_the_same_energy_and_says_when_it_is_over() {
    let system = water().0;
    let mut solver = Coulomb::<f64>::new(system.cell, 3e-3).unwrap();
    solver.freeze();
    let before = solve(&mut solver, &system).energy;
    assert!(solver.is_frozen() && solver.meets_tolerance());
    for stretch in [1.15, 3.0] {
        let stretched = system.scaled([stretch; 3]);
        let real = rms_difference(&solve(&mut solver, &stretched).forces, &stretched.exact().forces);
        assert!(real > 1.25 * 3e-3 && !solver.meets_tolerance() && solver.error().unwrap() > 0.9 * real);
        // Only the order of some 1e5 terms can differ.
        assert!((solve(&mut solver, &system).energy / before - 1.0).abs() < 1e-13);
        assert!(solver.meets_tolerance() && solver.tunings() == 1);
    }
    solver.unfreeze();
    assert_holds(&mut solver, &system.scaled([1.15; 3]), 3e-3);
    assert_eq!(solver.tunings(), 2);
}

#[test]
fn a_stored_method_gives_a_new_solver_the_same_bits() {
    let slab = materials::slab();
    let build = || {
        let builder = Coulomb::<f32>::builder(slab.cell).tolerance(1e-3).boundary(Boundary::slab(2).unwrap());
        builder.choose_gap(true).build().unwrap()
    };
    let (mut first, mut second) = (build(), build());
    let expected = solve(&mut first, &slab);
    let method = Method::from_bytes(&first.method().unwrap().to_bytes()).unwrap();
    assert_eq!(Some(&method), first.method());
    second.set_method(&method).unwrap();
    second.freeze();
    let found = solve(&mut second, &slab);
    assert!((found.energy, found.forces) == (expected.energy, expected.forces));
    assert!(second.tunings() == 0 && second.meets_tolerance());

    let refusal = Dispersion::<f32>::new(slab.cell, 1e-3).unwrap().set_method(&method).unwrap_err();
    assert!(refusal.to_string().contains("another interaction"));
}

#[test]
fn a_method_that_is_too_coarse_is_replaced_unless_it_is_frozen() {
    let system = ions(9, 0.2, 0);
    let mut coarse = Coulomb::<f64>::new(system.cell, 1e-3).unwrap();
    solve(&mut coarse, &system);
    let mut solver = Coulomb::<f64>::new(system.cell, 1e-6).unwrap();
    solver.set_method(coarse.method().unwrap()).unwrap();
    solver.freeze();
    solve(&mut solver, &system);
    assert!(!solver.meets_tolerance() && solver.method() == coarse.method());
    solver.unfreeze();
    assert_holds(&mut solver, &system, 1e-6);
}

#[test]
fn damaged_bytes_are_no_method() {
    let system = ions(9, 0.2, 0);
    let mut solver = Coulomb::<f64>::new(system.cell, 1e-3).unwrap();
    solve(&mut solver, &system);
    let bytes = solver.method().unwrap().to_bytes();
    for place in 0..bytes.len() {
        let mut damaged = bytes.clone();
        damaged[place] ^= 4;
        assert!(
            Method::from_bytes(&damaged).is_err() && Method::from_bytes(&bytes[..place]).is_err(),
            "{place}"
        );
    }
    let message = |bytes: &[u8]| Method::from_bytes(bytes).unwrap_err().to_string();
    assert!(message(&[&bytes[..8], &[2], &bytes[9..]].concat()).contains("version of the stored bytes is 2"));
    assert!(message(&solver.checkpoint().unwrap()).contains("not a stored method"));
}

#[test]
fn the_forces_of_the_pairs_and_of_the_mesh_add_up_and_those_of_the_mesh_are_smooth() {
    let mut system = water().0;
    let pairs = (0..system.charges.len()).step_by(3).flat_map(|o| [[o, o + 1], [o, o + 2], [o + 1, o + 2]]);
    let builder = Coulomb::<f64>::builder(system.cell).exclusions(Exclusions::new(pairs).unwrap());
    let builder = builder.tolerance(1e-4).boundary(Boundary::dipole(1.0).unwrap());
    let mut solver = builder.tuning(|tuner| tuner.cutoff(1.0)).build().unwrap();
    solver.freeze();
    let mut parts = |system: &System| {
        let [mut inner, mut pairs, mut mesh] = [(); 3].map(|()| system.zero_forces());
        solver.add_pair_forces(&system.positions, &system.charges, &mut inner).unwrap();
        let sums = solver.compute_apart(&system.positions, &system.charges, &mut pairs, &mut mesh).unwrap();
        let whole = solve(&mut solver, system);
        let both: Vec<_> = pairs.iter().zip(&mesh).map(|(a, b)| [0, 1, 2].map(|k| a[k] + b[k])).collect();
        // Forces are about 10, so this is their rounding.
        assert!(rms_difference(&both, &whole.forces) < 1e-13 && rms_difference(&inner, &pairs) < 1e-13);
        assert_eq!(sums.energy(), whole.energy);
        [pairs, mesh]
    };
    let before = parts(&system);
    let mut random = Random(1);
    system.positions.iter_mut().flatten().for_each(|x| *x += 0.005 * (random.uniform() - 0.5));
    let after = parts(&system);
    assert!(rms_difference(&after[1], &before[1]) < 0.5 * rms_difference(&after[0], &before[0]));
}

#[test]
fn the_parts_of_dispersion_by_type_add_up() {
    let (system, mixing) =
        (ions(9, 0.2, 0), Mixing::lorentz_berthelot(&[0.8, 1.1, 1.0], &[1.0, 0.4, 0.0]).unwrap());
    let types: Vec<_> = (0..729).map(|index| index % 3).collect();
    let mut solver = Dispersion::<f64>::new(system.cell, 1e-4).unwrap();
    let [mut whole, mut inner, mut pairs, mut mesh] = [(); 4].map(|()| system.zero_forces());
    solver.compute(&system.positions, mixing.by_type(&types), &mut whole).unwrap();
    solver.add_pair_forces(&system.positions, mixing.by_type(&types), &mut inner).unwrap();
    solver.compute_apart(&system.positions, mixing.by_type(&types), &mut pairs, &mut mesh).unwrap();
    mesh.as_flattened_mut().iter_mut().zip(inner.as_flattened()).for_each(|(mesh, pairs)| *mesh += pairs);
    // Forces are up to some hundreds, so this is their rounding.
    assert!(rms_difference(&mesh, &whole) < 1e-12 && rms_difference(&inner, &pairs) < 1e-12);
    assert!(rms_difference(&inner, &whole) > 1e-2);
}
