//! Small systems with any table and any exceptions, on every back end.

use kaiser_pme::{Backend, Cell, Exclusions, LennardJones, Nonbonded, Precision, Truncation};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::reference::{COULOMB, Molecules, Special};
use super::solvers::truncations;
use super::systems;
use super::tolerance::errors_of_sums;
use crate::common::{Random, rms_difference};

/// Atoms on a shaken lattice, in a cell that may be shorter than the cutoff. Some types act on nothing, some only
/// repel, and exceptions lie at any distance.
fn scene(along: usize, types: usize, seed: u64) -> Molecules {
    let (mut random, count) = (Random(seed), along.pow(3));
    let cell = Cell::orthorhombic(random.point().map(|x| along as f64 * (0.33 + 0.1 * x))).unwrap();
    let site = |index: usize| [index / along / along, index / along % along, index % along];
    let positions = (0..count)
        .map(|index| cell.cartesian(site(index).map(|x| (x as f64 + 0.2 * random.uniform()) / along as f64)))
        .collect();
    let (mut c6, mut c12) = (vec![0.0; types * types], vec![0.0; types * types]);
    for (a, b) in (0..types).flat_map(|a| (0..=a).map(move |b| (a, b))).filter(|&(a, b)| a != 2 && b != 2) {
        let [attraction, repulsion, kind] = random.point();
        let values = [if kind < 0.2 { 0.0 } else { 3e-3 * attraction }, 3e-6 * repulsion];
        for index in [a * types + b, b * types + a] {
            [c6[index], c12[index]] = values;
        }
    }
    let strength = f64::from(!seed.is_multiple_of(4));
    let charges = (0..count).map(|_| strength * (random.uniform() - 0.5)).collect();
    let kinds = (0..count).map(|_| (random.uniform() * types as f64) as u32).collect();
    let mut special = Vec::new();
    for last in 1..count {
        let ([partner, kind, x], [y, z, _]) = (random.point(), random.point());
        let choices =
            [Special::Scaled(0.0, 0.0), Special::Scaled(x, y), Special::Own(x - 0.5, 3e-3 * y, 3e-6 * z)];
        special.push(([(partner * last as f64) as usize, last], choices[(3.0 * kind) as usize]));
    }
    Molecules {
        cell,
        positions,
        charges,
        types: kinds,
        table: LennardJones::new(types, &c6, &c12).unwrap(),
        special,
    }
}

fn assert_holds<T: Precision>(system: &Molecules, truncation: Truncation, tolerance: f64, backend: Backend) {
    let mut solver =
        system.builder::<T>(tolerance).backend(backend).build(system.truncated(truncation)).unwrap();
    let (found, exact) = (system.solve(&mut solver), system.exact(truncation));
    let error = rms_difference(&found.forces, &exact.forces);
    assert!(error <= tolerance && solver.meets_tolerance(), "{error} with {:?}", solver.method());
    // The manual allows each term the tolerance times the spacing for each atom.
    let [energy, _] = errors_of_sums(system, &found, &exact);
    assert!(energy <= 2.0 * 0.43 * tolerance, "{energy} with {:?}", solver.method());
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 56, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..Default::default() })]

    #[test]
    fn any_table_and_any_exceptions_meet_the_tolerance(
        along in 1_usize..8,
        types in 1_usize..7,
        seed: u64,
        truncation in 0_usize..7,
        digits in 0.0..3.0_f64,
        backend in 0_usize..4,
    ) {
        let (system, truncation) = (scene(along, types, seed), truncations()[truncation]);
        let backend = Backend::available().nth(backend % Backend::available().count()).unwrap();
        if digits < 1.5 {
            assert_holds::<f32>(&system, truncation, 10_f64.powf(-digits), backend);
        } else {
            assert_holds::<f64>(&system, truncation, 10_f64.powf(-digits), backend);
        }
    }
}

#[test]
fn a_crystal_without_a_cutoff_has_the_lattice_sums_of_lennard_jones_and_ingham() {
    // The face-centred cubic lattice, with a distance of 1 between neighbours.
    let (half, [sixth, twelfth]) = (0.5_f64.sqrt(), [14.453_921_04, 12.131_880_20]);
    let cell = Cell::new([[0.0, half, half], [half, 0.0, half], [half, half, 0.0]]).unwrap();
    let mut solver =
        Nonbonded::<f64>::new(cell, LennardJones::new(1, &[1.0], &[0.5]).unwrap(), 1e-7).unwrap();
    let sums = solver.compute(&[[0.0; 3]], &[0.0], &[0], &mut [[0.0; 3]]).unwrap();
    assert!((sums.energy() - 0.5 * (0.5 * twelfth - sixth)).abs() < 2e-7, "{sums:?}");
    assert!((sums.virial()[0][0] - 0.5 * (2.0 * twelfth - 2.0 * sixth)).abs() < 2e-7, "{sums:?}");
}

#[test]
fn the_energy_of_an_atom_is_half_of_what_the_sum_loses_without_its_pairs() {
    let (system, atom) = (systems::chains(600, 2), 301);
    for truncation in [Truncation::cut(1.0).unwrap(), truncations()[3]] {
        let builder = system.builder::<f64>(0.4).tuning(|tuner| tuner.cutoff(0.7));
        let mut solver = builder.build(system.truncated(truncation)).unwrap();
        let (mut forces, mut energies) = (vec![[0.0; 3]; 600], [vec![0.0; 600], vec![0.0; 600]]);
        let ([coulomb, lennard_jones], Molecules { positions, charges, types, .. }) =
            (&mut energies, &system);
        let sums = solver
            .compute_with_energies(positions, charges, types, &mut forces, coulomb, lennard_jones)
            .unwrap();
        assert!(solver.method().unwrap().tail_mesh().is_some());

        // The atom is in no exception with parameters of its own, and the last type acts on nothing.
        let padded = |matrix: &[f64]| {
            (0..36)
                .map(|n| if n / 6 < 5 && n % 6 < 5 { matrix[n / 6 * 5 + n % 6] } else { 0.0 })
                .collect::<Vec<_>>()
        };
        let table = LennardJones::new(6, &padded(system.table.c6()), &padded(system.table.c12())).unwrap();
        let mut without = Molecules { table, ..system.clone() };
        without.types[atom] = 5;
        let whole = system.exact(truncation).energies;
        let lost = whole[1] - without.exact(truncation).energies[1];
        // The Coulomb energy is quadratic in a charge, so the mean of these two differences is exact.
        let with_charge = |factor: f64| {
            let mut changed = system.clone();
            changed.charges[atom] *= factor;
            changed.without_cutoff().energies[0]
        };
        let expected = [0.25 * (with_charge(2.0) - with_charge(0.0)), 0.5 * lost];
        for (term, total) in [sums.coulomb(), sums.lennard_jones()].into_iter().enumerate() {
            assert!((energies[term].iter().sum::<f64>() - total).abs() < 1e-9 * total.abs());
            // That is a quarter of the tolerance times the spacing of the atoms.
            assert!(
                (energies[term][atom] - expected[term]).abs() < 0.03,
                "{} for {}",
                energies[term][atom],
                expected[term]
            );
        }
    }
}

#[test]
fn the_scale_of_an_exclusion_applies_to_both_terms() {
    let mut system = scene(3, 2, 1);
    system.special.iter_mut().for_each(|special| special.1 = Special::Scaled(0.5, 0.5));
    let exclusions = Exclusions::scaled(system.special.iter().map(|special| (special.0, 0.5))).unwrap();
    let builder = Nonbonded::<f64>::builder(system.cell).coulomb_constant(COULOMB).tolerance(1e-4);
    let found =
        system.solve(&mut builder.exclusions(exclusions).build(system.truncated(truncations()[1])).unwrap());
    assert!(rms_difference(&found.forces, &system.exact(truncations()[1]).forces) < 1e-4);
}

#[test]
fn pairs_stay_short_if_the_function_has_no_attraction_or_is_zero() {
    let mut system = systems::chains(1500, 8);
    system.charges.fill(0.0);
    for (c6, c12, truncation) in [(0.0, 0.0, Truncation::NONE), (1e-9, 1e-6, truncations()[1])] {
        system.table = LennardJones::new(5, &[c6; 25], &[c12; 25]).unwrap();
        let mut solver = system.solver::<f64>(truncation, 0.4);
        system.solve(&mut solver);
        assert!(solver.method().unwrap().cutoff() <= 1.0, "{:?}", solver.method());
    }
}
