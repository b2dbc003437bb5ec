//! Fitted windows: what they reach, what they guarantee, and how they travel.

use kaiser_pme::WindowKind::{self, BSpline, Fitted, KaiserBessel};
use kaiser_pme::{Cell, ChargeTotals, Correlation, Derivative, Estimator, Pme, Prefactor, Settings, Table};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::common::{System, rms_difference, skewed_cell, water};
use crate::estimates::{converged_forces, gaussian, less_direct, mesh_forces, prolate, settings_for};

fn rivals(derivative: Derivative) -> &'static [WindowKind] {
    if derivative == Derivative::Ik { &[BSpline, KaiserBessel] } else { &[BSpline] }
}

fn tables(cell: Cell, settings: &Settings) -> [Table; 3] {
    *Pme::<f32>::new(cell, settings).unwrap().tables()
}

#[test]
fn water_reaches_its_errors_on_coarse_meshes() {
    let (system, exact) = water();
    for (bound, support, meshes) in [
        (3e-3, 4, [(gaussian(2.82), 27), (prolate(10.2), 18)]),
        (3e-4, 5, [(gaussian(3.22), 30), (prolate(12.7), 20)]),
        (3e-5, 6, [(gaussian(3.56), 36), (prolate(15.2), 25)]),
    ] {
        for (split, points) in meshes {
            let settings = Settings::new(split, [points; 3], support).unwrap();
            let wanted = less_direct(&system, split, &exact.forces);
            for forces in [mesh_forces::<f64>(&system, &settings), mesh_forces::<f32>(&system, &settings)] {
                let error = rms_difference(&forces, &wanted);
                assert!(error <= bound, "{error:e} for {settings:?}");
            }
        }
    }
}

/// Cells from one smoothing length to dozens, and meshes from far too coarse to far too fine.
fn problems() -> impl Strategy<Value = (Cell, Settings)> {
    let tilts = prop_oneof![Just([0.0; 3]), [-0.7..0.7, -0.7..0.7, -0.7..0.7]];
    let cells = ([1.0..6.0, 1.0..6.0, 1.0..6.0], tilts).prop_map(|([x, y, z], [xy, xz, yz])| {
        Cell::new([[x, 0.0, 0.0], [xy * x, y, 0.0], [xz * x, yz * y, z]]).unwrap()
    });
    let splits = prop_oneof![(0.5..6.0).prop_map(gaussian), (4.0..30.0).prop_map(prolate)];
    (cells, splits, 2.0..16.0, 3..=12_usize, any::<bool>()).prop_map(|(cell, split, density, support, ik)| {
        let derivative = if ik { Derivative::Ik } else { Derivative::Analytic };
        (cell, settings_for(cell, split, density, support).with_derivative(derivative))
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 100,
        max_shrink_iters: 50,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn fitted_windows_are_never_worse(
        (cell, settings) in problems(),
        count in (1.0..10.0_f64).prop_map(|log| log.exp() as usize),
        spme in prop::bool::weighted(0.2),
    ) {
        let settings = if spme { settings.with_prefactor(Prefactor::Spme) } else { settings };
        let totals = ChargeTotals::new(count, 0.0, count as f64).unwrap();
        let estimator = Estimator::new(cell, totals).precision::<f32>();
        let fitted = estimator.estimate(&settings).unwrap();
        // Relative to the force between neighbours, this is where `f64` stops telling windows apart.
        let floor = 1e-13 * (count as f64 / cell.volume()).powf(2.0 / 3.0);
        for &window in rivals(settings.derivative()) {
            let rival = estimator.estimate(&settings.with_window(window)).unwrap();
            prop_assert!(fitted.alias() <= rival.alias().max(floor), "{fitted:?} against {rival:?}");
            // In `f32` too, where the gain of noise along each axis may reach 1.6 times the B-spline's.
            prop_assert!(fitted.reciprocal() < 5.0 * rival.reciprocal(), "{fitted:?} against {rival:?}");
        }
    }

    #[test]
    fn weights_sum_to_a_constant_and_forces_have_no_jumps((cell, settings) in problems(), t in 0.0..1.0) {
        let support = settings.support();
        let edge = 0.5 * support as f64;
        for table in tables(cell, &settings.with_derivative(Derivative::Analytic)) {
            let sum = |t: f64| (0..support).map(|j| table.value_and_slope(t + j as f64 - edge).0).sum::<f64>();
            // Rounding in a hundred coefficients.
            prop_assert!((sum(t) - sum(0.5)).abs() < 1e-13);
            let end = |piece: &[f64], s: f64| {
                piece.iter().rev().fold([0.0; 2], |[value, slope], c| [value * s + c, slope * s + value])
            };
            let below = [[0.0; 2]].into_iter().chain(table.pieces().map(|piece| end(piece, 0.5)));
            let above = table.pieces().map(|piece| end(piece, -0.5)).chain([[0.0; 2]]);
            for (below, above) in below.flatten().zip(above.flatten()) {
                // The same, times the degree.
                prop_assert!((below - above).abs() < 1e-12);
            }
        }
    }
}

#[test]
fn measured_errors_bear_the_estimates_out_down_to_1e_10() {
    let system = System::random(skewed_cell(), 600, 1);
    let estimator = Estimator::new(system.cell, system.totals());
    let mut least = f64::INFINITY;
    for (split, density) in [(gaussian(3.0), 11.0), (prolate(24.0), 12.0)] {
        let converged = converged_forces(&system, split);
        let measure =
            |settings: Settings| rms_difference(&mesh_forces::<f64>(&system, &settings), &converged);
        for support in [3, 4, 7, 10, 12] {
            for derivative in [Derivative::Ik, Derivative::Analytic] {
                let settings = settings_for(system.cell, split, density, support).with_derivative(derivative);
                let fitted = measure(settings.with_window(Fitted));
                for &window in rivals(derivative) {
                    assert!(fitted < measure(settings.with_window(window)), "{window:?} {settings:?}");
                }
                let ratio = estimator.estimate(&settings).unwrap().reciprocal() / fitted;
                assert!((ratio - 1.0).abs() < 0.15, "{ratio} for {settings:?}");
                least = least.min(fitted / rms_difference(&converged, &system.zero_forces()));
            }
        }
    }
    assert!(least < 1e-10);
}

/// With a wide window on a coarse odd mesh, the least alias error needs a prefactor of 1e6 per axis.
#[test]
fn designed_windows_do_not_drown_f32_in_rounding() {
    let system = System::random(Cell::cubic(3.0).unwrap(), 500, 2);
    for (beta, support) in [(4.0, 12), (5.0, 10)] {
        let converged = converged_forces(&system, gaussian(beta));
        for (window, derivative) in
            [(Fitted, Derivative::Analytic), (Fitted, Derivative::Ik), (KaiserBessel, Derivative::Ik)]
        {
            let settings = Settings::new(gaussian(beta), [25; 3], support).unwrap();
            let settings = settings.with_window(window).with_derivative(derivative);
            let single = rms_difference(&mesh_forces::<f32>(&system, &settings), &converged);
            let double = rms_difference(&mesh_forces::<f64>(&system, &settings), &converged);
            // Rounding is allowed a third of the error, and its estimate may be a few times too low.
            assert!(single < 1.5 * double, "{single:e} against {double:e} for {settings:?}");
        }
    }
}

#[test]
fn a_fit_outlasts_a_barostat() {
    let totals = ChargeTotals::new(2000, 0.0, 2000.0).unwrap();
    for (split, density, support) in
        [(gaussian(3.2), 8.0, 5), (prolate(12.7), 5.4, 5), (prolate(20.0), 7.5, 8)]
    {
        let settings = settings_for(skewed_cell(), split, density, support);
        let mut plan = Pme::<f64>::new(skewed_cell(), &settings).unwrap();
        for stretch in [0.98, 1.02] {
            let cell = Cell::new(skewed_cell().vectors().map(|vector| vector.map(|x| stretch * x))).unwrap();
            plan.set_cell(cell).unwrap();
            let kept = plan.estimated_error(totals, &Correlation::none()).total();
            let fresh = Estimator::new(cell, totals).estimate(&settings).unwrap().total();
            // A change of 6% in volume, and a fresh fit would hardly pay.
            assert!(kept < 1.2 * fresh, "{kept:e} against {fresh:e} for {settings:?}");
        }
    }
}

#[test]
fn an_exported_table_is_a_constant_with_the_same_bits() {
    const WINDOW: Table = include!("exported_window.in");
    assert_eq!(WINDOW.to_source().to_string(), include_str!("exported_window.in").replace('\r', ""));

    for table in tables(skewed_cell(), &settings_for(skewed_cell(), prolate(15.0), 6.0, 7)) {
        let source = table.to_source().to_string();
        let numbers = source.split(['[', ']']).nth(1).unwrap().split_whitespace();
        let coefficients: Vec<f64> =
            numbers.map(|word| word.trim_end_matches(',').parse().unwrap()).collect();
        assert_eq!(Table::new(7, &coefficients), Ok(table));
    }
}
