//! The operator's products, against the plain sum and against the solver.

use kaiser_pme::{Boundary, Cell, Coulomb, Exclusions, Moments, Operator, Periodicity};

use super::atoms::Atoms;
use super::surroundings::{Builder, with_strays};
use crate::common::Random;

pub(super) fn product(operator: &mut Operator, charges: &[f64]) -> Vec<f64> {
    let mut potentials = vec![0.0; charges.len()];
    operator.add_potentials(charges, &mut potentials).unwrap();
    potentials
}

fn inner(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn product_by_matrix(operator: &mut Operator, charges: &[f64]) -> Vec<f64> {
    operator.matrix().unwrap().chunks(charges.len()).map(|row| inner(row, charges)).collect()
}

pub(super) fn largest_difference(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, |most, own| if own <= most { most } else { own })
}

#[test]
fn potentials_are_within_the_tolerance_of_the_plain_sum() {
    let small = Atoms::lattice(3, 1).with_widths(0.4);
    let exact = small.exact();
    for (copies, tolerance) in [(1, 1e-4), (1, 1e-9), (4, 1e-4), (4, 1e-9)] {
        let (atoms, exact) = (small.replicated(copies), exact.replicated(copies));
        let mut solver = Coulomb::<f64>::new(atoms.system.cell, tolerance).unwrap();
        let found = product(
            &mut solver.at(&atoms.system.positions, atoms.widths.as_deref()).unwrap(),
            &atoms.system.charges,
        );
        // A potential errs by a force times the spacing, over a unit charge.
        assert!(largest_difference(&found, &exact.potentials) < tolerance, "{copies} {tolerance}");
    }
}

#[test]
fn it_is_the_function_of_a_frozen_solver_with_any_surroundings() {
    let scaled = || {
        Exclusions::scaled((0..60).map(|atom| ([atom, atom + 1 + atom % 4 * 20], 0.4 * (atom % 3) as f64)))
            .unwrap()
    };
    let open = |repeats| {
        move |builder: Builder| {
            builder.periodicity(Periodicity::new(repeats)).tuning(|tuner| tuner.support(6))
        }
    };
    let options: [&dyn Fn(Builder) -> Builder; 7] = [
        &|builder| builder.coulomb_constant(3.0).threads(2),
        &|builder| builder.expected_frames(1),
        &|builder| builder.boundary(Boundary::dipole(1.0).unwrap()).tuning(|tuner| tuner.cutoff(1.5)),
        &|builder| builder.periodicity(Periodicity::NONE),
        &open([true, true, false]),
        &open([true, false, false]),
        &open([false; 3]),
    ];
    let mut points = Atoms::lattice(5, 2);
    // These two are excluded.
    points.system.positions[13] = points.system.positions[12];
    for (case, option) in options.into_iter().enumerate() {
        let points = if case >= 4 { with_strays(points.clone()) } else { points.clone() };
        for atoms in [points.clone().with_widths(0.5), points] {
            let mut solver = option(Coulomb::builder(atoms.system.cell).tolerance(1e-4).exclusions(scaled()))
                .build()
                .unwrap();
            solver.freeze();
            let mut operator = solver.at(&atoms.system.positions, atoms.widths.as_deref()).unwrap();
            // Neither the solver's own steps nor the matrix may disturb it.
            for multiply in [product, product_by_matrix, product] {
                let found = multiply(&mut operator, &atoms.system.charges);
                let difference = largest_difference(&found, &atoms.solve(&mut solver).potentials);
                assert!(difference < 1e-10, "case {case}: {difference}");
            }
        }
    }
}

#[test]
fn it_is_linear_and_symmetric_and_has_its_matrix() {
    let (atoms, mut random) = (Atoms::lattice(7, 3).with_widths(0.3), Random(5));
    let builder = |threads| Coulomb::<f64>::builder(atoms.system.cell).tolerance(1e-2).threads(threads);
    let [mut operator, mut threaded] = [1, 3].map(|threads| {
        builder(threads).build().unwrap().at(&atoms.system.positions, atoms.widths.as_deref()).unwrap()
    });
    let [x, y] = [(); 2].map(|()| (0..atoms.len()).map(|_| random.uniform() - 0.3).collect::<Vec<_>>());
    let mix = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| 3.0 * a - 0.7 * b).collect::<Vec<_>>();
    let [of_x, of_y] = [&x, &y].map(|charges| product(&mut operator, charges));

    // The tolerance is loose, so only the rounding of some hundred terms passes these.
    assert!(largest_difference(&product(&mut operator, &mix(&x, &y)), &mix(&of_x, &of_y)) < 1e-12);
    assert!((inner(&x, &of_y) - inner(&y, &of_x)).abs() < 1e-11);
    assert!(largest_difference(&product_by_matrix(&mut operator, &x), &of_x) < 1e-12);
    assert_eq!(product(&mut threaded, &[x.clone(), y].concat()), [of_x, of_y].concat());
    let mut potentials = vec![0.0; atoms.len()];
    assert_eq!(
        allocation_counter::measure(|| operator.add_potentials(&x, &mut potentials).unwrap()).count_total,
        0
    );
}

#[test]
fn bad_input_is_named_and_adds_nothing() {
    let (cell, positions) = (Cell::cubic(3.0).unwrap(), [[0.0; 3], [1.0; 3]]);
    let mut solver = Coulomb::<f64>::new(cell, 1e-4).unwrap();
    let (mut operator, mut potentials) = (solver.at(&positions, None).unwrap(), [0.0; 4]);
    let mut empty = solver.at(&positions[..0], None).unwrap();
    assert!(empty.matrix().unwrap().is_empty() && empty.add_potentials::<f64>(&[], &mut []).is_ok());
    let cases = [
        (operator.add_potentials(&[1.0; 3], &mut potentials[..3]), "the length of the charges is 3"),
        (operator.add_potentials(&[1.0; 2], &mut potentials), "the length of the potentials is 4"),
        (operator.add_potentials(&[1.0, 1.0, 1.0, f64::NAN], &mut potentials), "at index 3 is NaN"),
        (empty.add_potentials(&[1.0], &mut potentials[..1]), "the length of the charges is 1"),
        (solver.at(&positions, Some(&[0.1, -1.0])).map(drop), "the width at index 1 is -1"),
        (solver.at(&[[0.5; 3]; 2], None).map(drop), "at index 0 and 1 lie at the same point"),
    ];
    for (outcome, expected) in cases {
        assert!(outcome.unwrap_err().to_string().contains(expected), "{outcome:?}");
    }
    assert_eq!(potentials, [0.0; 4]);
    solver.set_boundary(Some(Boundary::slab(2).unwrap().with_moments(Moments::default())));
    assert!(solver.at(&positions, None).unwrap_err().to_string().contains("not linear"));

    let large = Atoms::lattice(26, 1);
    let mut operator =
        Coulomb::<f32>::new(large.system.cell, 1e-2).unwrap().at(&large.system.positions, None).unwrap();
    assert!(operator.matrix().unwrap_err().to_string().contains("is 17576, but must be from 0 to 16384"));
}
