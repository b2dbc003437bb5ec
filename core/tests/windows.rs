//! Windows, their tables and their spectra, against closed forms.

use std::f64::consts::PI;

use kaiser_pme_core::limits::{MAX_DEGREE, MAX_SHAPE, MAX_SUPPORT, MIN_SHAPE, MIN_SUPPORT};
use kaiser_pme_core::{Error, Prefactor, Spectrum, Table, Window};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { x.sin() / x }
}

fn windows(support: usize, shape: f64) -> [Window; 3] {
    [Window::bspline(support), Window::kaiser_bessel(support, shape), Window::bessel(support, shape)]
        .map(Result::unwrap)
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn tables_agree_with_the_exact_windows(
        support in MIN_SUPPORT..=MAX_SUPPORT,
        shape in 0.5..2.0,
        place in -0.499..0.499,
    ) {
        let x = place * support as f64;
        for (window, degree) in windows(support, shape).into_iter().zip([support - 1, 16, 16]) {
            let (value, slope) = window.table(degree).unwrap().value_and_slope(x);
            // Rounding in the formula, times the interpolation's Lebesgue constant of about 3.
            prop_assert!((value - window.value(x)).abs() < 5e-15, "{window:?}");
            // A central difference is off by its step times the quadratic B-spline's jump in curvature.
            let difference = (window.value(x + 1e-7) - window.value(x - 1e-7)) / 2e-7;
            prop_assert!((slope - difference).abs() < 3e-7, "{window:?}");
        }
    }

    #[test]
    fn kaiser_bessel_is_the_formula_of_the_paper(
        support in MIN_SUPPORT..=MAX_SUPPORT,
        shape in MIN_SHAPE..MAX_SHAPE,
        place in -0.49..0.49,
    ) {
        let (radius, x) = (0.5 * support as f64, place * support as f64);
        let plain = |x: f64| {
            let root = (radius * radius - x * x).sqrt();
            (PI * shape * root).sinh() / root
        };
        let value = Window::kaiser_bessel(support, shape).unwrap().value(x);
        // The plain formula rounds an exponent of up to 190.
        prop_assert!((value * plain(0.0) / plain(x) - 1.0).abs() < 3e-13);
    }

    #[test]
    fn the_bspline_has_its_known_spectrum(support in MIN_SUPPORT..=MAX_SUPPORT, xi in -0.5..0.5) {
        let spectrum = Spectrum::new(&Window::bspline(support).unwrap().table(support - 1).unwrap());
        let exact = |l: i32| sinc(PI * (xi + f64::from(l))).powi(support as i32);
        let alias_power: f64 = (1..2000).rev().map(|l| exact(l).powi(2) + exact(-l).powi(2)).sum();
        // A few roundings of numbers up to 1, however small the result.
        for l in [0, 1, -7, 40] {
            prop_assert!((spectrum.transform(xi + f64::from(l)) - exact(l)).abs() < 2e-15);
        }
        prop_assert!((spectrum.alias_power(xi).sqrt() - alias_power.sqrt()).abs() < 2e-15);
        // The same, beside a transform as small as 0.004.
        let pppm = exact(0) / (exact(0).powi(2) + alias_power);
        prop_assert!((spectrum.prefactor(Prefactor::Pppm, xi) / pppm - 1.0).abs() < 1e-12);
        // The series is cut after 2000 terms that fall like 1/l⁴, or alternate and fall like 1/l³.
        let sum: f64 = (-2000..=2000).map(exact).sum();
        prop_assert!((spectrum.prefactor(Prefactor::Spme, xi) * sum - 1.0).abs() < 1e-10);
    }

    #[test]
    fn the_bessel_window_has_its_known_spectrum(
        support in MIN_SUPPORT..=MAX_SUPPORT,
        shape in 1.0..2.0,
        xi in 0.0..0.5,
    ) {
        let spectrum = Spectrum::new(&Window::bessel(support, shape).unwrap().table(16).unwrap());
        let exact = |xi: f64| {
            let square = (0.5 * PI * support as f64).powi(2) * (shape * shape - 4.0 * xi * xi);
            if square > 0.0 { square.sqrt().sinh() / square.sqrt() } else { sinc((-square).sqrt()) }
        };
        let scale = spectrum.transform(0.0) / exact(0.0);
        let alias = |l: i32| scale * exact(xi + f64::from(l));
        // The plain formula rounds an exponent of up to 38.
        prop_assert!((spectrum.transform(xi) - alias(0)).abs() < 5e-14);
        // The window jumps, so the series leaves a tail of about 1/4000 of its sum.
        let series = (1..4000).map(|l| alias(l).powi(2) + alias(-l).powi(2)).sum::<f64>().sqrt();
        prop_assert!((spectrum.alias_power(xi).sqrt() - series).abs() < 1e-3 * series + 1e-14);
    }
}

#[test]
fn windows_keep_their_digits_at_the_edge() {
    let gap = 2f64.powi(-40);
    let [bspline, kaiser_bessel, bessel] = windows(12, MAX_SHAPE);
    assert!((bspline.value(6.0 - gap) * 39_916_800.0 / gap.powi(11) - 1.0).abs() < 1e-14);
    // With z² = 12π²h² × gap, sinh(z)/z = 1 + z²/6 and I₀(z) = 1 + z²/4. The exponent is 190.
    let square = 12.0 * (PI * MAX_SHAPE).powi(2) * gap;
    for (window, rise) in [(kaiser_bessel, square / 6.0), (bessel, square / 4.0)] {
        assert!((window.value(gap - 6.0) / window.value(6.0) - 1.0 - rise).abs() < 1e-13);
        assert_eq!((window.value(0.0), window.value(6.0 + gap)), (1.0, 0.0));
    }
}

#[test]
fn the_spme_prefactor_takes_the_middle_of_a_jump() {
    let spectrum = Spectrum::new(&Table::new(4, &[1.0, 0.0].repeat(4)).unwrap());
    let sum = 1.0 + 2.0 * (0.2 * PI).cos() + (0.4 * PI).cos();
    assert!((spectrum.prefactor(Prefactor::Spme, 0.1) * sum - 1.0).abs() < 1e-15);
}

#[test]
fn bad_parameters_are_named() {
    let named = |result: Result<Table, Error>| match result {
        Err(Error::OutOfRange { what, .. }) => what,
        other => panic!("{other:?}"),
    };
    let table = |support, shape, degree| Window::bessel(support, shape)?.table(degree);
    assert_eq!(named(table(2, 1.5, 5)), "the support");
    assert_eq!(named(table(4, f64::NAN, 5)), "the shape");
    assert_eq!(named(table(4, 0.0, 5)), "the shape");
    assert_eq!(named(table(4, 1.5, 0)), "the degree");
    assert_eq!(named(table(4, 1.5, MAX_DEGREE + 1)), "the degree");
}
