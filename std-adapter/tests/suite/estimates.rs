//! Error estimates and optimal shapes, against measured errors.

use std::f64::consts::TAU;

use kaiser_pme::WindowKind::{BSpline, Bessel, Fitted, KaiserBessel};
use kaiser_pme::{
    Cell, ChargeTotals, Correlation, Derivative, Error, Estimator, Ewald, Pme, Precision, Prefactor,
    Settings, Split,
};

use crate::common::{
    Answer, Random, System, Vector, length, random_5184, rms_difference, skewed_cell, water,
};
use crate::direct::direct;

const DERIVATIVES: [Derivative; 2] = [Derivative::Ik, Derivative::Analytic];

pub(crate) fn gaussian(beta: f64) -> Split {
    Split::gaussian(beta, 1.0).unwrap()
}

pub(crate) fn prolate(bandwidth: f64) -> Split {
    Split::prolate(bandwidth, 1.0).unwrap()
}

/// Settings with about `density` mesh points per unit of length.
pub(crate) fn settings_for(cell: Cell, split: Split, density: f64, support: usize) -> Settings {
    let size = cell.lengths().map(|length| ((density * length).round() as usize).max(support));
    Settings::new(split, size, support).unwrap()
}

pub(crate) fn mesh_forces<T: Precision>(system: &System, settings: &Settings) -> Vec<Vector> {
    let mut forces = system.zero_forces();
    let mut plan = Pme::<T>::new(system.cell, settings).unwrap();
    plan.add_forces(&system.positions, &system.charges, &mut forces).unwrap();
    forces
}

pub(crate) fn converged_forces(system: &System, split: Split) -> Vec<Vector> {
    let mut forces = system.zero_forces();
    Ewald::reciprocal(system.cell, split).compute(&system.positions, &system.charges, &mut forces).unwrap();
    forces
}

/// What the mesh must give for the total forces to be `exact`.
pub(crate) fn less_direct(system: &System, split: Split, exact: &[Vector]) -> Vec<Vector> {
    let pairs = exact.iter().zip(direct(system, split).forces);
    pairs.map(|(exact, direct)| std::array::from_fn(|k| exact[k] - direct[k])).collect()
}

#[track_caller]
fn assert_within(tolerance: f64, found: f64, expected: f64, case: &dyn std::fmt::Debug) {
    assert!((found / expected - 1.0).abs() < tolerance, "{found:.3e} against {expected:.3e} for {case:?}");
}

/// Compares both parts of the estimate with the RMS errors over some samples, for every method.
fn check_methods(samples: &[(System, Answer)], correlation: &Correlation, base: Settings, tolerance: f64) {
    let (cell, totals, split) = (samples[0].0.cell, samples[0].0.totals(), base.split());
    let estimator = Estimator::new(cell, totals).correlation(correlation.clone());
    let converged: Vec<_> = samples.iter().flat_map(|(system, _)| converged_forces(system, split)).collect();
    let wanted: Vec<_> =
        samples.iter().flat_map(|(system, exact)| less_direct(system, split, &exact.forces)).collect();
    let direct = estimator.estimate(&base).unwrap().direct();
    assert_within(tolerance, direct, rms_difference(&converged, &wanted), &split);
    for window in [BSpline, KaiserBessel, Bessel, Fitted] {
        for prefactor in [Prefactor::Pppm, Prefactor::Spme] {
            for derivative in DERIVATIVES {
                let settings = base.with_window(window).with_prefactor(prefactor).with_derivative(derivative);
                let mut plan = Pme::<f64>::new(cell, &settings).unwrap();
                let mut forces = vec![[0.0; 3]; converged.len()];
                for ((system, _), forces) in samples.iter().zip(forces.chunks_mut(totals.count())) {
                    plan.add_forces(&system.positions, &system.charges, forces).unwrap();
                }
                let estimate = estimator.estimate(&settings).unwrap();
                assert_eq!(estimate, plan.estimated_error(totals, correlation));
                assert_within(
                    tolerance,
                    estimate.reciprocal(),
                    rms_difference(&forces, &converged),
                    &settings,
                );
            }
        }
    }
}

/// An estimate is a mean over samples. With a window that jumps, analytic forces err mostly in the
/// few longest modes, and one sample then scatters by up to 30%. This many leave 5%.
fn samples(system: impl Fn(u64) -> System) -> Vec<(System, Answer)> {
    (0..32).map(system).map(|system| (system.clone(), system.exact())).collect()
}

/// The table was computed with exact windows, by an independent program.
#[test]
fn the_stored_errors_and_shapes_are_reproduced() {
    let table =
        std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../data/paper_errors.csv")).unwrap();
    let rows: Vec<Vec<&str>> = table.lines().skip(1).map(|line| line.split(',').collect()).collect();
    assert_eq!(rows.len(), 84);
    for rows in rows.chunk_by(|a, b| a[..2] == b[..2]) {
        let (system, correlation, tolerance) = match rows[0][0] {
            "water" => (water().0, Correlation::tip3p(), 0.25),
            _ => (random_5184().0, Correlation::none(), 0.15),
        };
        let estimator = Estimator::new(system.cell, system.totals()).correlation(correlation);
        let split = gaussian(rows[0][1].parse().unwrap());
        let converged = converged_forces(&system, split);
        for row in rows {
            let [mesh, support, shape, alias, off_mesh, stored] =
                [2, 3, 5, 6, 7, 8].map(|column| row[column].parse().unwrap_or(0.0));
            let window = match row[4] {
                "bspline" => BSpline,
                "bessel" => Bessel,
                _ => KaiserBessel,
            };
            let settings = Settings::new(split, [mesh as usize; 3], support as usize).unwrap();
            let settings = settings.with_window(window).with_derivative(Derivative::Ik);
            let optimal = Pme::<f64>::new(system.cell, &settings).unwrap().settings().shape();
            assert!((optimal.unwrap_or(0.0) - shape).abs() < 0.02, "{optimal:?} for {row:?}");

            let measured = rms_difference(&mesh_forces::<f64>(&system, &settings), &converged);
            let estimate = estimator.estimate(&settings).unwrap();
            assert_within(0.03, measured, stored, row);
            assert_within(tolerance, estimate.reciprocal(), measured, row);
            if row[0] == "random" {
                // The stored estimates are of first order, which is 1% off on the coarsest mesh.
                assert_within(0.015, estimate.alias(), alias, row);
                assert!((estimate.off_mesh() - off_mesh).abs() < 1e-3 * off_mesh + 1e-16, "{row:?}");
            }
        }
    }
}

#[test]
fn estimates_hold_for_random_charges_in_any_cell() {
    for cell in [Cell::cubic(2.5).unwrap(), Cell::orthorhombic([1.7, 2.0, 4.6]).unwrap(), skewed_cell()] {
        let samples = samples(|seed| System::random(cell, 200, seed));
        // On the first mesh, the modes near the Nyquist frequency carry most of the error.
        for (split, density, support) in
            [(gaussian(3.0), 4.0, 3), (gaussian(3.3), 8.0, 6), (prolate(13.0), 5.5, 5)]
        {
            check_methods(&samples, &Correlation::none(), settings_for(cell, split, density, support), 0.15);
        }
    }
}

#[test]
fn estimates_hold_for_water() {
    let samples = [water()];
    for (split, density, support) in
        [(gaussian(2.82), 7.2, 4), (gaussian(3.0), 4.0, 5), (prolate(15.2), 6.7, 6)]
    {
        let settings = settings_for(samples[0].0.cell, split, density, support);
        check_methods(&samples, &Correlation::tip3p(), settings, 0.25);
    }
}

#[test]
fn estimates_hold_for_a_mixture_of_molecules_and_ions() {
    let (cell, bond, dipoles, ions) = (Cell::cubic(2.0).unwrap(), 0.1, 300, 20);
    let samples = samples(|seed| {
        let (mut system, mut random) = (System::random(cell, 2 * dipoles + ions, seed), Random(!seed));
        for pair in system.positions[..2 * dipoles].as_chunks_mut::<2>().0 {
            let mut points = std::iter::repeat_with(|| random.point().map(|x| x - 0.5));
            let direction = points.find(|&point| length(point) < 0.5).unwrap();
            pair[1] = std::array::from_fn(|k| pair[0][k] + bond * direction[k] / length(direction));
        }
        system
    });
    let dipole =
        Correlation::molecule(&[[0.0; 3], [0.0, 0.0, 1.0]], &[1.0, -1.0]).unwrap().scaled(bond).unwrap();
    let mixture =
        Correlation::mixture([(dipole, dipoles as f64), (Correlation::none(), ions as f64)]).unwrap();
    // As for water: the estimate leaves out how the error from a charge's own molecule fluctuates.
    check_methods(&samples, &mixture, settings_for(cell, gaussian(3.0), 7.0, 5), 0.25);
}

#[test]
fn a_molecule_has_the_correlation_term_of_the_paper() {
    let sites = [[0.0; 3], [0.075695, 0.058588, 0.0], [-0.075695, 0.058588, 0.0]];
    let molecule = Correlation::molecule(&sites, &[-0.834, 0.417, 0.417]).unwrap();
    for m in [0.0001, 0.3, 1.0, 2.5, 4.4, 9.0, 30.0] {
        let sinc = |distance: f64| (TAU * m * distance).sin() / (TAU * m * distance);
        let exact = 1.0 - 4.0 / 3.0 * sinc(0.09572) + sinc(0.15139) / 3.0;
        // Linear interpolation at 32 samples per period.
        assert_within(0.005, molecule.structure_factor(m), exact, &m);
    }
}

#[test]
fn the_water_preset_has_the_structure_factor_of_the_liquid() {
    let (system, _) = water();
    let squares = system.totals().squares();
    let mut random = Random(4);
    for m in [1.0, 2.0, 3.0, 4.5, 6.5] {
        let power = |_| {
            let direction = random.point().map(|x| x - 0.5);
            let mode = direction.map(|x| (x / length(direction) * m * 3.724).round() / 3.724);
            let waves = system.positions.iter().zip(&system.charges).map(|(r, q)| {
                let (sin, cos) = (TAU * (mode[0] * r[0] + mode[1] * r[1] + mode[2] * r[2])).sin_cos();
                [q * cos, q * sin]
            });
            let [re, im] = waves.fold([0.0; 2], |sum, wave| [sum[0] + wave[0], sum[1] + wave[1]]);
            (re * re + im * im) / squares / Correlation::tip3p().structure_factor(length(mode))
        };
        // Each mode's power scatters by its mean, and the first shell has only about 100 modes.
        assert_within(0.25, (0..200).map(power).sum::<f64>() / 200.0, 1.0, &m);
    }
}

#[test]
fn the_force_of_a_lone_charge_on_itself_is_estimated() {
    for (window, support) in [(BSpline, 4), (KaiserBessel, 5), (Fitted, 6)] {
        let settings = settings_for(skewed_cell(), gaussian(3.0), 7.0, support).with_window(window);
        let mut plan = Pme::<f64>::new(skewed_cell(), &settings).unwrap();
        let mut random = Random(5);
        let mut forces = vec![[0.0; 3]; 300];
        for force in forces.chunks_mut(1) {
            plan.add_forces(&[skewed_cell().cartesian(random.point())], &[1.0], force).unwrap();
        }
        // The squared estimate is N times that of one pair, plus the force on itself.
        let squared = |count: usize| {
            let totals = ChargeTotals::new(count, 0.0, count as f64).unwrap();
            plan.estimated_error(totals, &Correlation::none()).alias().powi(2)
        };
        let measured = rms_difference(&forces, &vec![[0.0; 3]; 300]);
        // 300 places in three dimensions leave a scatter of about 2%.
        assert_within(0.08, (2.0 * squared(1) - squared(2)).sqrt(), measured, &settings);
    }
}

#[test]
fn the_rounding_floor_of_f32_is_estimated() {
    let long = System::random(Cell::orthorhombic([3.0, 3.0, 12.0]).unwrap(), 3000, 6);
    let small = System::random(skewed_cell(), 500, 7);
    let usual = [(gaussian(3.5), 9.6, 6), (gaussian(2.0), 16.0, 5), (prolate(15.0), 5.4, 8)];
    let fine = [(gaussian(3.9), 54.0, 4), (gaussian(3.0), 40.0, 5)];
    for (system, correlation, cases) in [
        (water().0, Correlation::tip3p(), &usual[..]),
        (long, Correlation::none(), &usual),
        (small, Correlation::none(), &fine),
    ] {
        let estimator =
            Estimator::new(system.cell, system.totals()).correlation(correlation).precision::<f32>();
        for &(split, density, support) in cases {
            for derivative in DERIVATIVES {
                let settings = settings_for(system.cell, split, density, support).with_derivative(derivative);
                let measured = rms_difference(
                    &mesh_forces::<f32>(&system, &settings),
                    &mesh_forces::<f64>(&system, &settings),
                );
                let ratio = estimator.estimate(&settings).unwrap().rounding() / measured;
                // It depends on the tiles, the transform and the back end, which the estimate ignores.
                assert!((0.5..2.0).contains(&ratio), "{ratio} for {settings:?}");
            }
        }
    }
}

#[test]
fn estimates_are_finite_at_the_limits() {
    let flat = Cell::new([[1e-3, 0.0, 0.0], [10.0, 1e3, 0.0], [0.0, 1e4, 1e3]]).unwrap();
    let cells = [Cell::cubic(1e-15), Cell::cubic(1e15), Cell::orthorhombic([1e-15, 1.0, 1e15]), Ok(flat)];
    for cell in cells.map(Result::unwrap) {
        for split in [gaussian(1e-4), gaussian(1e4), prolate(0.1), prolate(40.0)] {
            for (count, size, support) in [(0, [3; 3], 3), (2, [8, 16384, 4096], 8)] {
                let estimator = Estimator::new(cell, ChargeTotals::new(count, 0.0, count as f64).unwrap());
                let settings = Settings::new(split, size, support).unwrap();
                let total = estimator.estimate(&settings).unwrap().total();
                assert!(total.is_finite() && (count > 0 || total == 0.0), "{cell:?} {settings:?}");
            }
        }
    }
}

#[test]
fn bad_molecules_and_shapes_are_named() {
    fn named<T: std::fmt::Debug>(result: Result<T, Error>) -> (&'static str, Option<usize>) {
        match result {
            Err(Error::OutOfRange { what, index, .. }) => (what, index),
            Err(Error::Length { what, .. }) => (what, None),
            other => panic!("{other:?}"),
        }
    }
    assert_eq!(named(Correlation::molecule(&[], &[])), ("the number of sites", None));
    assert_eq!(named(Correlation::molecule(&[[0.0; 3]], &[])), ("the charges", None));
    assert_eq!(named(Correlation::molecule(&[[0.0; 3], [f64::NAN; 3]], &[1.0; 2])), ("the site", Some(1)));
    assert_eq!(named(Correlation::molecule(&[[0.0; 3]], &[f64::INFINITY])).1, Some(0));
    assert_eq!(named(Correlation::mixture([])), ("the total amount", None));
    assert_eq!(named(Correlation::mixture([(Correlation::spce(), -1.0)])), ("the amount", Some(0)));
    assert_eq!(named(Correlation::spce().scaled(0.0)), ("the scale factor", None));

    let settings =
        settings_for(skewed_cell(), gaussian(3.0), 7.0, 4).with_window(Bessel).with_shape(f64::NAN);
    let estimator = Estimator::new(skewed_cell(), ChargeTotals::default());
    assert_eq!(named(estimator.estimate(&settings)), ("the shape", None));

    // Coincident sites are one charge, and uncharged ones are nothing.
    let structure =
        |charges: [f64; 2]| Correlation::molecule(&[[1.0; 3]; 2], &charges).unwrap().structure_factor(3.0);
    assert_eq!([[1.0, -1.0], [0.0, 0.0]].map(structure), [0.0, 1.0]);
}
