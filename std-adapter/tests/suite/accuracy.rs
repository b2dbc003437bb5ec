//! The plan against the plain Ewald sum, and against the laws that it must obey.

use kaiser_pme::{Backend, Cell, Derivative, Ewald, Pme, Precision, Prefactor, Settings, Split, WindowKind};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::common::{Answer, Random, System, random_5184, rms_difference, skewed_cell, water};
use crate::direct::direct;

pub(crate) fn long_range<T: Precision>(plan: &mut Pme<T>, system: &System) -> Answer {
    let (mut forces, mut potentials) = (system.zero_forces(), vec![0.0; system.charges.len()]);
    let sums = plan.compute(&system.positions, &system.charges, &mut forces).unwrap();
    plan.gather_potentials(&mut potentials).unwrap();
    Answer { energy: sums.energy(), virial: sums.virial(), forces, potentials }
}

pub(crate) fn fresh(system: &System, settings: &Settings) -> Answer {
    long_range(&mut Pme::<f64>::new(system.cell, settings).unwrap(), system)
}

/// For cells near `skewed_cell`, with errors near 1e-3.
pub(crate) fn coarse() -> Settings {
    Settings::new(Split::gaussian(2.5, 1.2).unwrap(), [15, 18, 20], 5).unwrap()
}

/// For cells near `skewed_cell`, with errors below 1e-10.
pub(crate) fn tight() -> Settings {
    Settings::new(Split::gaussian(2.0, 2.6).unwrap(), [32, 36, 42], 10).unwrap()
}

#[test]
fn tight_settings_give_the_stored_results() {
    let split = Split::gaussian(3.5, 1.4).unwrap();
    let settings = Settings::new(split, [64; 3], 10)
        .unwrap()
        .with_window(WindowKind::KaiserBessel)
        .with_derivative(Derivative::Ik);
    for (system, stored) in [water(), random_5184()] {
        (fresh(&system, &settings) + direct(&system, split)).assert_close(&stored, 1e-8);
    }
}

#[test]
fn every_method_converges_to_the_ewald_sum() {
    let system = System::random(skewed_cell(), 41, 1);
    for split in [tight().split(), Split::prolate(26.0, 2.6).unwrap()] {
        let exact = system.ewald(Ewald::reciprocal(system.cell, split));
        for window in [WindowKind::BSpline, WindowKind::KaiserBessel, WindowKind::Bessel, WindowKind::Fitted]
        {
            for (derivative, prefactor) in
                [(Derivative::Ik, Prefactor::Spme), (Derivative::Analytic, Prefactor::Pppm)]
            {
                let settings = Settings::new(split, [45, 48, 56], 10).unwrap();
                let settings =
                    settings.with_window(window).with_derivative(derivative).with_prefactor(prefactor);
                // The B-spline is the worst of them, with an estimated error below 1e-8.
                fresh(&system, &settings).assert_close(&exact, 1e-8);
            }
        }
    }
}

#[test]
fn every_back_end_and_float_gives_the_same_step() {
    let system = System::random(skewed_cell(), 301, 2);
    for derivative in [Derivative::Analytic, Derivative::Ik] {
        let settings = coarse().with_derivative(derivative);
        let expected = fresh(&system, &settings);
        for backend in Backend::available() {
            // Rounding alone. A slope takes differences of a smooth potential, which costs a digit.
            let mut double = Pme::<f64>::builder(system.cell, &settings).backend(backend).build().unwrap();
            long_range(&mut double, &system).assert_close(&expected, 50.0 * f64::EPSILON);
            let mut single = Pme::<f32>::builder(system.cell, &settings).backend(backend).build().unwrap();
            long_range(&mut single, &system).assert_close(&expected, 50.0 * f64::from(f32::EPSILON));
        }
    }
}

#[cfg(feature = "rustfft")]
#[test]
fn rustfft_agrees_with_the_fused_transform() {
    let system = System::random(skewed_cell(), 41, 3);
    for size in [[15, 18, 20], [16, 15, 21], [15, 15, 15]] {
        let settings = Settings::new(coarse().split(), size, 5).unwrap().with_derivative(Derivative::Ik);
        let fft = kaiser_pme::RustFft::new(settings.mesh());
        let mut plan = Pme::<f64>::builder(system.cell, &settings).fft(fft).build().unwrap();
        long_range(&mut plan, &system).assert_close(&fresh(&system, &settings), 50.0 * f64::EPSILON);
    }
}

#[test]
fn a_mesh_may_have_prime_sizes() {
    let system = System::random(skewed_cell(), 41, 3);
    let primes = Settings::new(tight().split(), [37, 41, 43], 10).unwrap();
    fresh(&system, &primes).assert_close(&system.ewald(Ewald::reciprocal(system.cell, primes.split())), 1e-9);
}

/// A wide window has a steep prefactor, which amplifies whatever rounding leaves unsymmetric.
#[cfg(feature = "rustfft")]
#[test]
fn rustfft_is_as_accurate_as_the_fused_transform_in_single_precision() {
    let system = System::random(Cell::cubic(3.0).unwrap(), 500, 4);
    let settings = Settings::new(Split::gaussian(4.0, 1.0).unwrap(), [25; 3], 12).unwrap();
    let settings = settings.with_window(WindowKind::BSpline).with_derivative(Derivative::Ik);
    let (exact, builder) = (fresh(&system, &settings).forces, || Pme::<f32>::builder(system.cell, &settings));
    let [fused, separate] = [builder(), builder().fft(kaiser_pme::RustFft::new(settings.mesh()))]
        .map(|builder| rms_difference(&long_range(&mut builder.build().unwrap(), &system).forces, &exact));
    // Both are rounding errors, of transforms that round at different places.
    assert!(separate < 3.0 * fused, "{separate:e} against {fused:e}");
}

fn systems() -> impl Strategy<Value = System> {
    (proptest::array::uniform9(-0.3..0.3), 3..40_usize, any::<u64>()).prop_map(|(bend, count, seed)| {
        let mut vectors = skewed_cell().vectors();
        vectors.as_flattened_mut().iter_mut().zip(bend).for_each(|(x, bend)| *x += bend);
        System::random(Cell::new(vectors).unwrap(), count, seed)
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 8, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn lattice_translations_change_nothing(system in systems(), seed: u64) {
        let (mut moved, mut random) = (system.clone(), Random(seed));
        for position in &mut moved.positions {
            let shift = system.cell.cartesian(random.point().map(|x| (2000.0 * x).floor() - 1000.0));
            (0..3).for_each(|k| position[k] += shift[k]);
        }
        // A thousand cells away, a position is itself good to only 1e-12.
        fresh(&moved, &coarse()).assert_close(&fresh(&system, &coarse()), 1e-10);
    }

    #[test]
    fn a_skewed_basis_of_the_same_lattice_changes_nothing(system in systems(), [i, j] in [-1..=1, -1..=1]) {
        let [a, b, c] = system.cell.vectors();
        let plus = |v: [f64; 3], n: i32| [0, 1, 2].map(|k| v[k] + f64::from(n) * a[k]);
        let skewed = System { cell: Cell::new([a, plus(b, i), plus(c, j)]).unwrap(), ..system.clone() };
        // The meshes differ, so the two agree to their errors.
        let settings = |cell: Cell| Settings::new(tight().split(), cell.lengths().map(|x| 16 * x.ceil() as usize), 10).unwrap();
        fresh(&skewed, &settings(skewed.cell)).assert_close(&fresh(&system, &settings(system.cell)), 1e-9);
    }

    /// On a coarse mesh, so that it holds for the approximate energy and not only for the exact one.
    #[test]
    fn analytic_forces_virial_and_potentials_are_derivatives_of_the_energy(system in systems(), spline: bool) {
        let window = if spline { WindowKind::BSpline } else { WindowKind::Fitted };
        let plan = Pme::<f64>::new(system.cell, &coarse().with_window(window)).unwrap();
        system.assert_derivatives(|system| {
            let mut plan = plan.clone();
            plan.set_cell(system.cell).unwrap();
            long_range(&mut plan, system)
        });
    }

    #[test]
    fn ik_forces_sum_to_zero(system in systems(), extra in [0..2_usize, 0..2, 0..2]) {
        let settings = Settings::new(coarse().split(), extra.map(|extra| 9 + extra), 4).unwrap();
        let forces = fresh(&system, &settings.with_derivative(Derivative::Ik)).forces;
        let size = rms_difference(&forces, &system.zero_forces());
        for axis in 0..3 {
            prop_assert!(forces.iter().map(|force| force[axis]).sum::<f64>().abs() < 100.0 * f64::EPSILON * size);
        }
    }
}
