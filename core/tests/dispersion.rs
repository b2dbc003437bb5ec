//! The splits of −1/r⁶, against the integrals that define them.

use std::f64::consts::PI;

use kaiser_pme_core::SplitKind::{Fitted, Gaussian, Prolate};
use kaiser_pme_core::{Error, Interaction, PairPolynomial, Split, SplitKind};

const CUTOFF: f64 = 1.3;

fn split(kind: SplitKind, parameter: f64) -> Split {
    Split::new(Interaction::Dispersion, kind, parameter, CUTOFF).unwrap()
}

fn splits() -> impl Iterator<Item = Split> {
    let fitted = [0.1, 3.0, 8.0, 12.5, 20.0, 28.0, 40.0].map(|bandwidth| split(Fitted, bandwidth));
    [0.7, 2.2, 3.5, 5.0].map(|beta| split(Gaussian, beta)).into_iter().chain(fitted)
}

/// Boole's rule, whose error falls as the sixth power of its step.
fn integrate([start, end]: [f64; 2], panels: u32, function: impl Fn(f64) -> f64) -> f64 {
    let width = (end - start) / f64::from(panels);
    let panel = |first: u32| -> f64 {
        let at = |node: u32| function(start + width * (f64::from(first) + 0.25 * f64::from(node)));
        (0..).zip([7.0, 32.0, 12.0, 32.0, 7.0]).map(|(node, weight)| weight * at(node)).sum()
    };
    (0..panels).map(panel).sum::<f64>() * width / 90.0
}

/// The Fourier transform of the smooth part. What lies beyond 300 is below 1e-12 for k from 0.5 on.
fn transform(split: &Split, k: f64) -> f64 {
    let integrand = |r: f64| 4.0 * PI * r * split.smooth(r).0 * (k * r).sin() / k;
    let pieces = [([0.0, CUTOFF], 400), ([CUTOFF, 8.0], 2000), ([8.0, 300.0], 30_000)];
    pieces.into_iter().map(|(range, panels)| integrate(range, panels, integrand)).sum()
}

#[test]
fn the_multiplier_and_the_zero_mode_are_the_transform_of_the_smooth_part() {
    for split in splits().filter(|split| split.parameter() > 0.5) {
        let zero_mode = 2.0 * split.background_coefficient();
        for share in [0.22, 0.4, 0.7, 0.99] {
            let m = share * split.reach(1e-6);
            let error = split.multiplier(m * m).0 - transform(&split, 2.0 * PI * m) / zero_mode;
            // The rule is the limit.
            assert!(error.abs() < 1e-9, "{split:?} at {share}: {error:e}");
        }
        // With the Gaussian's tail, the zero mode is that of the bare potential from the cutoff on.
        let inside = integrate([0.0, CUTOFF], 400, |r| 2.0 * PI * r * r * split.smooth(r).0);
        let expected = inside - 2.0 * PI / (3.0 * CUTOFF.powi(3));
        assert!((split.net_charge_coefficient() / expected - 1.0).abs() < 1e-12, "{split:?}");
    }
}

#[test]
fn slopes_integrate_to_the_values() {
    for split in splits() {
        let m = 0.9 * split.reach(1e-6);
        let rise = integrate([0.0, m], 400, |m| 2.0 * m * split.multiplier(m * m).1);
        assert!((1.0 + rise - split.multiplier(m * m).0).abs() < 1e-12, "{split:?}");

        let peak = -2.0 * split.self_coefficient();
        for r in [0.2, 0.6, 0.99].map(|share| share * CUTOFF) {
            let (smooth, pair) = (split.smooth(r), split.pair(r));
            let fall = integrate([0.0, r], 400, |r| r * split.smooth(r).1);
            assert!(((smooth.0 + fall) / peak - 1.0).abs() < 1e-12, "{split:?} at {r}");
            assert!(((smooth.0 + pair.0) * r.powi(6) + 1.0).abs() < 1e-14, "{split:?} at {r}");
            assert!(((smooth.1 + pair.1) * r.powi(8) + 6.0).abs() < 1e-13, "{split:?} at {r}");
        }
    }
}

#[test]
fn the_fitted_split_ends_smoothly_and_knows_its_error() {
    for bandwidth in [8.0, 12.0] {
        let (split, step) = (split(Fitted, bandwidth), 1e-9);
        // Both fall to zero with the distance, as a curvature of under 1000 lets them.
        let (potential, force) = split.pair(CUTOFF - step);
        assert!(potential.abs() < 1e-14 && force.abs() < 1e3 * step, "{split:?}");

        let edge = bandwidth / CUTOFF;
        let squared = |k: f64| (k * k * transform(&split, k)).powi(2) / (2.0 * PI * PI);
        let beyond =
            integrate([edge, 2.0 * edge], 40, squared) + integrate([2.0 * edge, 12.0 * edge], 120, squared);
        // The rest of the integral is what is left to this margin.
        assert!((0.9..1.01).contains(&(beyond / split.fitted_error().unwrap())), "{split:?}: {beyond}");
    }
}

#[test]
fn polynomials_keep_their_accuracy() {
    for (split, accuracy) in
        splits().flat_map(|split| [1.0, 1e-3, 1e-7, 0.0].map(|accuracy| (split, accuracy)))
    {
        let (polynomial, peak) = (PairPolynomial::<f64>::new(&split, accuracy).unwrap(), split.smooth(0.0));
        for r in (1..200).map(|step| CUTOFF * f64::from(step) / 200.0) {
            let (([potential], [force]), exact) = (polynomial.pair([r * r], [1.0 / r]), split.pair(r));
            // Some roundings in each of up to 48 terms.
            let allowed = accuracy / CUTOFF.powi(6) + 1e-13 * peak.0.abs().max(r.powi(-6));
            assert!((potential - exact.0).abs() < allowed, "{split:?} to {accuracy} at {r}");
            let allowed = accuracy / CUTOFF.powi(8) + 1e-13 * peak.1.abs().max(6.0 * r.powi(-8));
            assert!((force - exact.1).abs() < allowed, "{split:?} to {accuracy} at {r}");
        }
    }
}

#[test]
fn each_compact_split_is_for_one_interaction() {
    for (interaction, kind) in [(Interaction::Coulomb, Fitted), (Interaction::Dispersion, Prolate)] {
        assert!(matches!(Split::new(interaction, kind, 10.0, 1.0), Err(Error::Unsupported { .. })));
    }
    assert_ne!(split(Gaussian, 3.0), Split::gaussian(3.0, CUTOFF).unwrap());
}

#[test]
fn a_line_of_modes_may_round_to_below_zero() {
    for split in splits() {
        let (mut values, mut slopes) = ([0.0; 2], [0.0; 2]);
        split.multipliers_along([1.0, -2.0, 1.0_f64.next_down()], &mut values, &mut slopes);
        assert_eq!((values[1], slopes[1]), split.multiplier(0.0));
    }
}
