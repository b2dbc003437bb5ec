//! Charge equilibration, against a dense solve with the plain sum's matrix.

use std::f64::consts::PI;

use kaiser_pme::{Coulomb, Equilibration, Error, Operator, Precision};
use nalgebra::{DMatrix, DVector};

use super::atoms::Atoms;
use super::operator::largest_difference;
use crate::common::Random;

const WIDTH: f64 = 0.3;

/// Gaussians whose hardnesses exceed their own energies, so that there is a minimum.
fn problem(sites: usize) -> (Atoms, Vec<f64>, Vec<f64>) {
    let (atoms, mut random) = (Atoms::lattice(sites, 1), Random(2));
    let electronegativities = (0..atoms.len()).map(|_| 3.0 + 2.0 * random.uniform()).collect();
    let hardnesses = (0..atoms.len()).map(|_| 1.0 / (WIDTH * PI.sqrt()) + random.uniform()).collect();
    (Atoms { widths: Some(vec![WIDTH; atoms.len()]), ..atoms }, electronegativities, hardnesses)
}

fn operator<T: Precision>(atoms: &Atoms, tolerance: f64) -> Operator {
    Coulomb::<T>::new(atoms.system.cell, tolerance)
        .unwrap()
        .at(&atoms.system.positions, atoms.widths.as_deref())
        .unwrap()
}

#[test]
fn it_matches_a_dense_solve() {
    let (atoms, electronegativities, hardnesses) = problem(3);
    // A net charge gains energy from the background. With a free total, only harder atoms still have a minimum.
    let hardnesses: Vec<_> = hardnesses.iter().map(|hardness| hardness + 3.0).collect();
    let (count, mut operator) = (atoms.len(), operator::<f64>(&atoms, 1e-8));
    let columns: Vec<_> = (0..count).map(|atom| atoms.potentials_of_unit_charge(atom)).collect();
    for (total, fixed) in [(Some(0.0), &[][..]), (Some(-2.5), &[4, 0, 20]), (None, &[7])] {
        // The last unknown is minus the common electronegativity.
        let matrix =
            DMatrix::from_fn(count + 1, count + 1, |row, column| match (row == count, column == count) {
                _ if fixed.contains(&row) || row == count && total.is_none() => f64::from(row == column),
                (false, false) => columns[column][row] + f64::from(row == column) * hardnesses[row],
                (is_last, is_also_last) => f64::from(is_last != is_also_last),
            });
        let right = DVector::from_fn(count + 1, |row, _| match electronegativities.get(row) {
            Some(_) if fixed.contains(&row) => atoms.system.charges[row],
            Some(electronegativity) => -electronegativity,
            None => total.unwrap_or(0.0),
        });
        let (exact, mut charges) = (matrix.lu().solve(&right).unwrap(), atoms.system.charges.clone());
        let problem = Equilibration::new(&electronegativities, &hardnesses).total_charge(total).fixed(fixed);
        let outcome = operator.equilibrate(&problem, &mut charges).unwrap();
        assert!(largest_difference(&charges, &exact.as_slice()[..count]) < 1e-6, "{total:?}");
        assert!((outcome.electronegativity() + exact[count]).abs() < 1e-6 && outcome.residual() <= 1e-9);
        assert!(fixed.iter().all(|&atom| charges[atom] == atoms.system.charges[atom]));
        assert_eq!(operator.equilibrate(&problem, &mut charges).unwrap().products(), 1);
    }
}

#[test]
fn a_first_guess_may_dwarf_the_answer() {
    let (atoms, electronegativities, hardnesses) = problem(3);
    let mut operator = operator::<f64>(&atoms, 1e-6);
    let mut solve = |size: f64| {
        let (scaled, mut charges): (Vec<_>, _) =
            (electronegativities.iter().map(|own| size * own).collect(), atoms.system.charges.clone());
        operator
            .equilibrate(&Equilibration::new(&scaled, &hardnesses), &mut charges)
            .map(|_| charges)
            .unwrap()
    };
    assert_eq!(solve(0.0), vec![0.0; atoms.len()]);
    let small: Vec<_> = solve(1e-10).iter().map(|charge| 1e10 * charge).collect();
    // The guess leaves its rounding in the total charge, which is 1e-6 of this answer.
    assert!(largest_difference(&small, &solve(1.0)) < 1e-5);
}

#[test]
fn a_large_box_takes_few_more_products() {
    let [small, large] = [10, 46].map(|sites| {
        let (atoms, electronegativities, hardnesses) = problem(sites);
        let (problem, mut charges) =
            (Equilibration::new(&electronegativities, &hardnesses), vec![0.0; atoms.len()]);
        let outcome = operator::<f32>(&atoms, 1e-2).equilibrate(&problem, &mut charges).unwrap();
        assert!(charges.iter().sum::<f64>().abs() < 1e-8);
        outcome.products()
    });
    assert!(large <= 2 * small, "{small} and {large}");
}

#[test]
fn a_failure_gives_the_residual_and_changes_nothing() {
    let (atoms, electronegativities, hardnesses) = problem(8);
    let (mut operator, mut charges, soft) =
        (operator::<f32>(&atoms, 1e-3), atoms.system.charges.clone(), vec![0.01; atoms.len()]);
    let problem = Equilibration::new(&electronegativities, &hardnesses);
    for (problem, expected) in [
        (problem.most_products(3), "no more products"),
        (problem.tolerance(1e-13), "rounding"),
        (Equilibration::new(&electronegativities, &soft), "no minimum"),
    ] {
        let error = operator.equilibrate(&problem, &mut charges).unwrap_err();
        assert!(matches!(error, Error::NotConverged { residual, tolerance, .. } if residual > tolerance));
        assert!(error.to_string().contains(expected) && charges == atoms.system.charges, "{error}");
    }
}

#[test]
fn a_bad_value_is_named() {
    let (atoms, good, hard) = problem(2);
    let with = |value: f64| [1.0, 1.0, 1.0, value, 1.0, 1.0, 1.0, 1.0];
    let ([zero, negative, nan], all) = ([0.0, -2.0, f64::NAN].map(with), [0, 1, 2, 3, 4, 5, 6, 7]);
    let (mut operator, problem) = (operator::<f64>(&atoms, 1e-4), Equilibration::new(&good, &hard));
    for (problem, expected) in [
        (Equilibration::new(&good, &zero), "the hardness at index 3 is 0"),
        (Equilibration::new(&good, &negative), "the hardness at index 3 is -2"),
        (Equilibration::new(&good, &nan), "the hardness at index 3 is NaN"),
        (Equilibration::new(&nan, &hard), "the electronegativity at index 3 is NaN"),
        (Equilibration::new(&good, &hard[1..]), "the length of the hardnesses is 7"),
        (problem.total_charge(Some(f64::NAN)), "the total charge is NaN"),
        (problem.fixed(&[1, 8]), "the fixed atom at index 1 is 8"),
        (problem.fixed(&all).total_charge(Some(1.0)), "with all atoms fixed, is 1"),
        (problem.tolerance(0.0), "the tolerance of the equilibration is 0"),
    ] {
        let message = operator.equilibrate(&problem, &mut [0.0; 8]).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
    assert_eq!(operator.equilibrate(&problem.fixed(&all), &mut [0.0; 8]).unwrap().residual(), 0.0);
}
