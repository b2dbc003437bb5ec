//! The reference sum, against published constants and stored results.

use kaiser_pme::{Cell, Ewald, Split};

use crate::common::{Answer, System, crystals, random_5184, skewed_cell, water};
use crate::direct::direct;

fn both_parts(system: &System, split: Split) -> Answer {
    direct(system, split) + system.ewald(Ewald::reciprocal(system.cell, split))
}

#[test]
fn gives_the_madelung_constants() {
    for (crystal, energy) in crystals() {
        let found = crystal.exact().energy;
        assert!((found / energy - 1.0).abs() < 1e-13, "{found} for {energy}");
    }
}

#[test]
fn gives_the_stored_results() {
    for (system, expected) in [water(), random_5184()] {
        // Rounding in sums over a million pairs, here and in the stored result.
        system.exact().assert_close(&expected, 1e-11);
    }
}

#[test]
fn converges_in_a_needle_and_in_a_sheet() {
    for edges in [[0.1, 0.1, 300.0], [30.0, 0.05, 30.0]] {
        let system = System::random(Cell::orthorhombic(edges).unwrap(), 5, 1);
        both_parts(&system, Split::gaussian(3.0, 2.0).unwrap()).assert_close(&system.exact(), 1e-11);
    }
}

#[test]
fn a_charged_system_depends_on_neither_beta_nor_bandwidth() {
    let mut system = System::random(skewed_cell(), 40, 2);
    system.charges[..12].fill(1.0);
    let exact = system.exact();
    for beta in [0.7, 2.0, 9.0] {
        both_parts(&system, Split::gaussian(beta, 6.0 / beta).unwrap()).assert_close(&exact, 1e-12);
    }
    for bandwidth in [6.0, 10.0, 15.0, 22.0, 30.0] {
        // What the band leaves out is of the order of ψ(1), for each unit of Σq².
        let split = Split::prolate(bandwidth, 1.1).unwrap();
        let edge = split.multiplier(split.reach(0.0).powi(2) * (1.0 - 1e-12)).0;
        let error = (both_parts(&system, split).energy - exact.energy).abs();
        assert!(error < edge * system.totals().squares() / split.cutoff(), "{bandwidth}: {error:e}");
    }
}

#[test]
fn forces_virial_and_potentials_are_derivatives_of_the_energy() {
    let system = System::random(skewed_cell(), 9, 3);
    system.assert_derivatives(System::exact);
    // A narrow band, so that the truncated multiplier is far from the Gaussian.
    system.assert_derivatives(|system| both_parts(system, Split::prolate(6.0, 1.2).unwrap()));
}
