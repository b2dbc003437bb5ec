//! A solver that lives through many calls.

mod control;
mod history;
mod input;
mod restart;
mod tunings;
mod watching;

use kaiser_pme::{Cell, Coulomb, Precision};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::common::{Random, System, Vector};
use crate::coulomb::{LATER, assert_within, shares, solve};

/// The sites of a simple cubic lattice with a spacing of 1, each moved by up to `shake` along each axis.
fn sites(along: usize, shake: f64, seed: u64) -> Vec<Vector> {
    let mut random = Random(seed);
    let site = |index: usize| [index / along / along, index / along % along, index % along];
    (0..along.pow(3))
        .map(|index| site(index).map(|x| x as f64 + shake * (2.0 * random.uniform() - 1.0)))
        .collect()
}

/// Charges of +1 and −1 in turn on such sites.
fn ions(along: usize, shake: f64, seed: u64) -> System {
    let charges = (0..along.pow(3)).map(|index| [1.0, -1.0][index % 2]).collect();
    System { cell: Cell::cubic(along as f64).unwrap(), positions: sites(along, shake, seed), charges }
}

fn shuffled<T>(mut values: Vec<T>, seed: u64) -> Vec<T> {
    let mut random = Random(seed);
    (1..values.len())
        .rev()
        .for_each(|last| values.swap(last, (random.uniform() * (last + 1) as f64) as usize));
    values
}

/// Takes one step, which must be within the tolerance and say so.
#[track_caller]
fn assert_holds<T: Precision>(solver: &mut Coulomb<T>, system: &System, tolerance: f64) {
    let mut found = shares(system, &solve(solver, system), &system.exact(), tolerance);
    // The force error is a mean over the atoms that have a charge.
    found[0] *= (system.charges.len() as f64 / system.totals().charged() as f64).sqrt();
    assert_within(found, LATER);
    assert!(solver.meets_tolerance());
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..Default::default() })]

    #[test]
    fn every_frame_of_a_random_history_meets_the_tolerance_or_says_so(bytes: [u8; 24]) {
        prop_assert!(history::check(&bytes).checked > 0);
    }
}
