//! What the tuner meets and what it refuses, as a function of the tolerance.

use kaiser_pme::{Cell, Error, Tuner};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::common::{System, read_system, rms_difference, skewed_cell};
use crate::tuner::{SPLITS, force_scale, sampled, total};

/// The least error, as an absurd request names it.
fn least_error(tuner: Tuner<'_>) -> f64 {
    match tuner.tolerance(1e-30).tune() {
        Err(Error::Unreachable { best, .. }) => best,
        other => panic!("{other:?}"),
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 16, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn one_least_error_parts_what_is_met_from_what_is_refused(
        (count, seed) in (2..150_usize, any::<u64>()),
        (has_sample, is_prolate, limit) in (any::<bool>(), any::<bool>(), 0..4),
        factors in prop::array::uniform4(0.0..1.0_f64),
    ) {
        let system = System::random(skewed_cell(), count, seed);
        let tuner = || {
            let tuner = if has_sample { sampled(&system) } else { Tuner::new(system.cell, &system.charges) };
            let tuner = tuner.cutoff(1.0).split_kind(SPLITS[usize::from(is_prolate)]);
            match limit {
                0 => tuner.precision::<f32>(),
                1 => tuner.mesh([12, 14, 15]),
                2 => tuner.mesh([16; 3]).support(4),
                _ if is_prolate => tuner.bandwidth(9.0),
                _ => tuner.beta(2.8),
            }
        };
        let least = least_error(tuner());
        prop_assert!(tuner().tolerance(least).tune().is_ok());
        for factor in factors.map(|factor| 30_f64.powf(factor * factor)) {
            let looser = tuner().tolerance(least * factor).tune();
            prop_assert!(looser.is_ok(), "{:?} at {} times {}", looser, factor, least);
        }
        // The figure is rounded up to three digits.
        let tighter = tuner().tolerance(least / (1.011 + factors[0])).tune();
        prop_assert!(matches!(tighter, Err(Error::Unreachable { best, .. }) if best == least), "{:?}", tighter);
    }
}

#[test]
fn a_refusal_in_single_precision_names_one_figure_that_can_be_had() {
    let system = read_system("data/hard/ions.xyz");
    let tuner = || sampled(&system).cutoff(9.0).precision::<f32>();
    let least = least_error(tuner());
    for tolerance in [1e-8, 0.8 * least] {
        assert!(
            matches!(tuner().tolerance(tolerance).tune(), Err(Error::Unreachable { best, .. }) if best == least)
        );
    }
    let tuned = tuner().tolerance(format!("{least:.2e}").parse().unwrap()).tune().unwrap();
    assert!(rms_difference(&total::<f32>(&system, &tuned).forces, &system.exact().forces) <= least);
}

#[test]
fn a_chain_in_vacuum_meets_neighbouring_tolerances() {
    let chain = read_system("data/hard/chain.xyz");
    for tolerance in [9e-5, 1e-4, 1.1e-4] {
        let tuned = sampled(&chain).cutoff(8.5).tolerance(tolerance).tune().unwrap();
        assert!(rms_difference(&total::<f64>(&chain, &tuned).forces, &chain.exact().forces) <= tolerance);
        assert!(tuned.mesh().points() < 64 * 64 * 64, "{tuned:?}");
    }
}

#[test]
fn a_lone_molecule_gets_the_default_tolerance_of_its_liquid() {
    let lone = read_system("data/hard/lone_water.xyz");
    let [default, given] =
        [sampled(&lone), sampled(&lone).tolerance(1e-5)].map(|tuner| tuner.cutoff(10.0).tune().unwrap());
    // Liquid water has 7.5e-6 in ångström.
    assert!(default.meets_tolerance() && (4e-6..2e-5).contains(&default.tolerance()), "{default:?}");
    assert!(
        default.mesh().points() <= given.mesh().points()
            || default.run_error().total() < given.run_error().total()
    );
}

#[test]
fn an_error_as_large_as_the_forces_is_refused_even_without_a_tolerance() {
    let system = System::random(Cell::cubic(3.0).unwrap(), 300, 1);
    for tuner in [sampled(&system), Tuner::new(system.cell, &system.charges)] {
        let refusal = tuner.cutoff(1e-9).tune();
        assert!(
            matches!(refusal, Err(Error::Unreachable { best, .. }) if best > force_scale(&system)),
            "{refusal:?}"
        );
    }
}
