//! Truncated Lennard-Jones functions, and the splits that leave their tails to a mesh.

use std::f64::consts::{PI, TAU};

use kaiser_pme_core::{Modifier, Split, Tail, Truncation};

const SWITCHES: [Modifier; 4] =
    [Modifier::Switch, Modifier::ForceSwitch, Modifier::CharmmSwitch, Modifier::CharmmForceSwitch];

fn truncations() -> Vec<Truncation> {
    let switched = SWITCHES.map(|modifier| Truncation::switched(modifier, 0.9, 1.2).unwrap());
    [&switched[..], &[Truncation::shifted(1.2).unwrap(), Truncation::cut(1.2).unwrap(), Truncation::NONE]]
        .concat()
}

fn simpson([from, to]: [f64; 2], panels: u32, function: impl Fn(f64) -> f64) -> f64 {
    // The ends are moved inwards by a hair, since a function may jump there.
    let step = (to - from) / f64::from(2 * panels);
    let at = |node: u32| function((from + step * f64::from(node)).max(from + 1e-14).min(to - 1e-14));
    (0..panels).map(|panel| at(2 * panel) + 4.0 * at(2 * panel + 1) + at(2 * panel + 2)).sum::<f64>() * step
        / 3.0
}

#[test]
fn each_force_is_the_slope_of_its_potential() {
    for truncation in truncations() {
        for r in [0.4, 0.89, 0.91, 1.05, 1.19] {
            let (at, step) = (|r| truncation.lennard_jones(1.0, 0.3, r), 1e-5);
            let slope = (at(r + step).0 - at(r - step).0) / (2.0 * step);
            // A central difference of r⁻¹² is off by 30 (step/r)² of the slope.
            assert!((slope + r * at(r).1).abs() < 1e-7 * slope.abs().max(1.0), "{truncation:?} at {r}");
        }
    }
}

#[test]
fn a_switch_leaves_the_plain_force_and_reaches_zero_without_a_jump() {
    for modifier in SWITCHES {
        let at = |r| Truncation::switched(modifier, 0.9, 1.2).unwrap().lennard_jones(1.0, 0.3, r);
        let plain = Truncation::NONE.lennard_jones(1.0, 0.3, 0.9);
        let (before, after, last) = (at(0.9), at(0.9 + 1e-12), at(1.2 - 1e-12));
        assert_eq!(before.1, plain.1);
        // No slope is steeper than 1000.
        assert!(
            [after.0 - before.0, after.1 - before.1, last.0, last.1].iter().all(|jump| jump.abs() < 1e-9)
        );
    }
}

#[test]
fn the_multiplier_of_a_tail_is_the_transform_of_its_smooth_part() {
    for truncation in truncations() {
        for (bandwidth, cutoff) in [(6.0, 0.5), (18.0, 0.5), (25.0, 0.9)] {
            let split = Split::of_tail(Tail { truncation, ratio: 2e-3 }, bandwidth, cutoff).unwrap();
            let zero_mode = 2.0 * split.background_coefficient();
            for k in [0.05, 0.3, 0.6, 0.99].map(|share| share * bandwidth / cutoff) {
                let wave = |r: f64| 4.0 * PI * r * split.smooth(r).0 * (k * r).sin() / k;
                let pieces = [[0.0, cutoff], [cutoff, 0.9], [0.9, 1.2], [1.2, 8.0], [8.0, 120.0]];
                let exact: f64 = pieces.map(|piece| simpson(piece, 20_000, wave)).iter().sum();
                let found = zero_mode * split.multiplier((k / TAU).powi(2)).0;
                // That is the error of Simpson's rule here, and of ending the endless tail at 120.
                assert!((found - exact).abs() < 2e-9 * zero_mode.abs(), "{truncation:?} {bandwidth} {k}");
            }
        }
    }
}

#[test]
fn the_error_of_a_tail_is_the_force_that_its_band_lacks() {
    for truncation in truncations().into_iter().map(Truncation::continuous) {
        for bandwidth in [6.0, 9.0, 12.0] {
            let split = Split::of_tail(Tail { truncation, ratio: 1e-3 }, bandwidth, 0.5).unwrap();
            let force = |r: f64| 4.0 * PI * (r * r * split.smooth(r).1).powi(2);
            let pieces = [[0.0, 0.5], [0.5, 0.9], [0.9, 1.2], [1.2, 30.0]];
            let whole: f64 = pieces.map(|piece| simpson(piece, 20_000, force)).iter().sum();
            let transform =
                |k: f64| 2.0 * split.background_coefficient() * split.multiplier((k / TAU).powi(2)).0;
            let held = simpson([0.0, 2.0 * bandwidth - 1e-12], 4000, |k| {
                (k * k * transform(k)).powi(2) / (TAU * PI)
            });
            // The estimate leaves out the product of the errors at the split's cutoff and at the tail's end.
            // That changes the squared error by up to a factor of two.
            let ratio = (split.fitted_error().unwrap() / (whole - held)).sqrt();
            assert!((0.707..1.414).contains(&ratio), "{truncation:?} {bandwidth}: {ratio}");
        }
    }
}

#[test]
fn bad_truncations_are_refused() {
    assert!(Truncation::cut(f64::NAN).is_err() && Truncation::shifted(-1.0).is_err());
    assert!(Truncation::switched(Modifier::Shift, 0.9, 1.0).is_err());
    let late = Truncation::switched(Modifier::Switch, 1.25, 1.2).unwrap_err();
    assert!(late.to_string().contains("1.25"), "{late}");
}
