//! Against lattice sums, a stored case, a plain loop over images, and derivatives.

use kaiser_pme::{Cell, DirectSum, Dispersion, Exclusions, PairTable, Pme, Settings, SplitKind};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{KINDS, exact, solve, solver, split};
use crate::common::{Answer, Random, System, lattice, length, read, skewed_cell};

#[test]
fn the_lattice_sums_come_out() {
    let (half, root) = (0.5_f64.sqrt(), 3_f64.sqrt());
    let hexagonal = [[1.0, 0.0, 0.0], [0.5, 0.5 * root, 0.0], [0.0, 0.0, (8.0_f64 / 3.0).sqrt()]];
    for (vectors, sites, sum) in [
        (Cell::cubic(1.0).unwrap().vectors(), &[[0.0; 3]][..], 8.4019239748),
        (Cell::cubic(2.0 / root).unwrap().vectors(), &[[0.0; 3], [0.5; 3]], 12.2536678673),
        ([[0.0, half, half], [half, 0.0, half], [half, half, 0.0]], &[[0.0; 3]], 14.4539210437),
        (hexagonal, &[[0.0; 3], [1.0 / 3.0, 1.0 / 3.0, 0.5]], 14.4548972778),
    ] {
        let cell = Cell::new(vectors).unwrap();
        let positions = sites.iter().map(|&site| cell.cartesian(site)).collect();
        let unit = System { cell, positions, charges: vec![1.0; sites.len()] };
        // The larger one takes a mesh.
        for system in [unit.replicated([10, 9, 8]), unit] {
            let solved = KINDS.map(|kind| solve(&mut solver::<f64>(&system, kind, 4e-10), &system));
            for found in solved.into_iter().chain([exact(&system)]) {
                let trace: f64 = (0..3).map(|axis| found.virial[axis][axis]).sum();
                let [by_energy, by_virial] =
                    [found.energy, trace / 6.0].map(|x| -2.0 * x / system.charges.len() as f64);
                assert!((by_energy - sum).abs() < 1e-9, "{by_energy} for {sum}");
                // Three elements, each with five times the energy's bound, over six.
                assert!((by_virial - sum).abs() < 2.5e-9, "{by_virial} for {sum}");
            }
        }
    }
}

#[test]
fn the_stored_film_comes_out() {
    let (mut system, expected) = read("data/dispersion_film_392.xyz");
    system.charges.iter_mut().for_each(|c6| *c6 = c6.sqrt());
    exact(&system).assert_close(&expected, 1e-11);
    for kind in KINDS {
        let found = solve(&mut solver::<f64>(&system, kind, 5e-9), &system);
        found.assert_close(&expected, 1e-9);
        let mut pairs = found.forces.as_flattened().iter().zip(expected.forces.as_flattened());
        assert!(pairs.all(|(a, b)| (a - b).abs() < 1e-8 * b.abs().max(1.0)), "{kind:?}");
    }
}

/// Atoms on a shaken grid, so that none are very close.
pub(super) fn spaced(cell: Cell, along: usize, seed: u64) -> System {
    let mut random = Random(seed);
    let place = |index: usize| {
        let (shake, steps) = (random.point(), [index / along / along, index / along % along, index % along]);
        cell.cartesian([0, 1, 2].map(|axis| (steps[axis] as f64 + 0.4 * shake[axis]) / along as f64))
    };
    let positions: Vec<_> = (0..along.pow(3)).map(place).collect();
    System { cell, charges: positions.iter().map(|_| 0.5 + random.uniform()).collect(), positions }
}

#[test]
fn exclusions_and_energies_by_atom_match_a_loop_over_images() {
    const RADIUS: f64 = 18.0;
    let system = spaced(skewed_cell(), 2, 4);
    let scaled = [([0, 1], 0.0), ([2, 7], 0.5)];
    let mut energies = [0.0; 8];
    for (i, j) in (0..64).map(|pair| (pair / 8, pair % 8)) {
        let apart =
            |image| {
                length([0, 1, 2].map(|k| {
                    system.positions[i][k] - system.positions[j][k] + system.cell.cartesian(image)[k]
                }))
            };
        let distances: Vec<_> = lattice(20).map(apart).filter(|&r| r > 0.0).collect();
        // A smooth end leaves a tail that the mean density gives well. Its integral is a gamma function.
        let near: f64 = distances.iter().map(|r| (-(r / RADIUS).powi(12)).exp() / r.powi(6)).sum();
        let tail =
            4.0 * std::f64::consts::PI / 3.0 * libm::tgamma(0.75) / RADIUS.powi(3) / system.cell.volume();
        let lost = scaled.iter().find(|pair| pair.0 == [i.min(j), i.max(j)]).map_or(0.0, |pair| 1.0 - pair.1);
        let nearest = distances.iter().copied().fold(f64::MAX, f64::min);
        energies[i] -= 0.5 * system.charges[i] * system.charges[j] * (near + tail - lost / nearest.powi(6));
    }
    for kind in KINDS {
        let builder = Dispersion::<f64>::builder(system.cell).exclusions(Exclusions::scaled(scaled).unwrap());
        let mut solver = builder.tolerance(1e-9).tuning(|tuner| tuner.split_kind(kind)).build().unwrap();
        for (found, expected) in solve(&mut solver, &system).potentials.into_iter().zip(energies) {
            // One atom may err by a few times the mean.
            assert!((found - expected).abs() < 5e-9, "{found} for {expected}");
        }
    }
}

/// What an engine adds up: its own pairs, the corrections of those that it leaves out, and the plan.
fn by_terms(system: &System, plan: &Pme<f64>, exclusions: &Exclusions) -> Answer {
    let (System { cell, positions, charges }, mut plan) = (system, plan.clone());
    let split = plan.settings().split();
    plan.set_cell(*cell).unwrap();
    system.answer(|f, p| {
        let direct = DirectSum::new(*cell, split).unwrap().exclusions(exclusions);
        let sums = plan.compute(positions, charges, &mut *f).unwrap();
        plan.gather_potentials(p).unwrap();
        direct.compute_with_potentials(positions, charges, &mut *f, p).unwrap()
            + exclusions.compute_with_potentials(*cell, &split, positions, charges, f, p).unwrap()
            + sums
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 12, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    /// A coarse mesh and a blunt split are no excuse, but the Gaussian's jump at the cutoff must be negligible.
    #[test]
    fn forces_virial_and_potentials_are_derivatives_of_the_energy(
        is_fitted: bool,
        sharpness in 0.0..1.0,
        mesh in [12..24_usize, 12..24, 12..24],
        support in 5..9_usize,
        stretch in [0.8..1.2, 0.8..1.2, 0.8..1.2],
        seed: u64,
    ) {
        let system = spaced(skewed_cell(), 3, seed).scaled(stretch);
        let split = if is_fitted { split(SplitKind::Fitted, 8.0 + 12.0 * sharpness, 1.1) } else { split(SplitKind::Gaussian, 2.0 + sharpness, 3.0) };
        let plan = Pme::new(system.cell, &Settings::new(split, mesh, support).unwrap()).unwrap();
        let exclusions = Exclusions::scaled([([0, 1], 0.0), ([0, 3], 0.5)]).unwrap();
        system.assert_derivatives(|system| by_terms(system, &plan, &exclusions));
    }
}

#[test]
fn a_table_follows_the_pair_function() {
    for split in [split(SplitKind::Gaussian, 3.0, 1.1), split(SplitKind::Fitted, 12.0, 1.1)] {
        let table = PairTable::<f64>::new(&split, 1e-4).unwrap();
        for r in (10..110).map(|step| 0.01 * f64::from(step) + 0.003) {
            let error = r * (table.pair(r * r, 1.0 / r).1 - split.pair(r).1);
            assert!(error.abs() < 1e-4 / 1.1_f64.powi(7), "{split:?} at {r}");
        }
    }
}

#[test]
fn results_scale_with_the_units() {
    let system = spaced(skewed_cell(), 10, 1);
    let (tolerance, expected) = (1e-4 * super::force_scale(&system), exact(&system));
    // Metres and joules, and a unit as much too small.
    for (length, energy) in [(1e-9_f64, 1e-21_f64), (1e3, 1e-2)] {
        let mut scaled = system.scaled([length; 3]);
        scaled.charges.iter_mut().for_each(|weight| *weight *= energy.sqrt() * length.powi(3));
        let mut solver = solver::<f32>(&scaled, SplitKind::Fitted, tolerance * energy / length);
        let mut found = solve(&mut solver, &scaled);
        assert!(solver.method().unwrap().settings().is_some());
        found.forces.as_flattened_mut().iter_mut().for_each(|force| *force *= length / energy);
        found.virial.as_flattened_mut().iter_mut().chain([&mut found.energy]).for_each(|sum| *sum /= energy);
        crate::coulomb::assert_within(crate::coulomb::shares(&system, &found, &expected, tolerance), 1.0);
    }
}
