//! Bad widths and dipoles, and those at the ends of their ranges.

use kaiser_pme::{Cell, Coulomb, Error, Periodicity, Sources};

use super::atoms::{Atoms, Found};
use crate::common::{System, rms_difference};

/// One of the widths or of the dipoles.
type Change = fn(&mut Vec<f64>, &mut Vec<[f64; 3]>);

fn refusal(atoms: &Atoms, solver: &mut Coulomb<f64>) -> String {
    let (mut forces, mut potentials, mut fields) =
        (atoms.system.zero_forces(), vec![0.0; atoms.len()], atoms.system.zero_forces());
    let outcome = solver.compute_with_fields(
        &atoms.system.positions,
        atoms.sources(),
        &mut forces,
        &mut potentials,
        &mut fields,
    );
    assert!(
        forces == atoms.system.zero_forces() && fields == forces && potentials.iter().all(|&own| own == 0.0)
    );
    outcome.unwrap_err().to_string()
}

#[test]
fn a_bad_value_is_named_and_the_solver_goes_on() {
    let good = Atoms::lattice(3, 1).with_widths(0.3).with_dipoles(0.3);
    let spoiled = |change: Change| {
        let mut atoms = good.clone();
        change(atoms.widths.as_mut().unwrap(), atoms.dipoles.as_mut().unwrap());
        atoms
    };
    for repeats in [[true; 3], [true, true, false], [false; 3]] {
        let builder = Coulomb::builder(good.system.cell).periodicity(Periodicity::new(repeats));
        let mut solver = builder.tolerance(1e-6).build().unwrap();
        let before = good.solve(&mut solver);
        let mut cases = vec![
            (spoiled(|widths, _| widths[5] = -0.1), "the width at index 5 is -0.1"),
            (spoiled(|widths, _| widths[6] = f64::NAN), "the width at index 6 is NaN"),
            (spoiled(|widths, _| widths[0] = f64::INFINITY), "the width at index 0 is inf"),
            (spoiled(|widths, _| _ = widths.pop()), "the length of the widths is 26"),
            (spoiled(|_, dipoles| dipoles[9][2] = f64::NAN), "the dipole at index 9 is NaN"),
            (spoiled(|_, dipoles| dipoles.push([0.0; 3])), "the length of the dipoles is 28"),
        ];
        cases
            .extend(repeats[0].then(|| {
                (spoiled(|widths, _| widths[2] = 1e4), "the greatest width in this cell is 10000,")
            }));
        for (atoms, expected) in cases {
            let message = refusal(&atoms, &mut solver);
            assert!(message.contains(expected), "{message}");
        }
        // The error is that of two methods at most.
        good.solve(&mut solver).assert_within(&before, 2e-6, repeats);
    }
}

#[test]
fn two_points_in_one_place_are_refused_if_both_act() {
    let (cell, positions) = (Cell::cubic(3.0).unwrap(), [[1.0; 3], [2.0; 3], [1.0; 3]]);
    for periodicity in [Periodicity::ALL, Periodicity::NONE] {
        let compute = |last: [f64; 3]| {
            let (dipoles, builder) = ([[0.0, 0.0, 0.2], [0.0; 3], last], Coulomb::<f32>::builder(cell));
            let (sources, mut fields) = (Sources::new(&[0.0, 1.0, 0.0]).dipoles(&dipoles), [[0.0_f64; 3]; 3]);
            let mut solver = builder.periodicity(periodicity).build().unwrap();
            solver
                .compute_with_fields(&positions, sources, &mut [[0.0; 3]; 3], &mut [0.0; 3], &mut fields)
                .map(|_| fields)
        };
        assert_eq!(compute([0.1, 0.0, 0.0]), Err(Error::CoincidentCharges { first: 0, second: 2 }));
        let fields = compute([0.0; 3]).unwrap();
        assert!(rms_difference(&fields[..1], &fields[2..]) < 1e-5, "{fields:?}");
    }
}

#[test]
fn zero_widths_and_dipoles_change_nothing_but_the_rounding() {
    let points = Atoms::lattice(6, 2);
    let mut solver = Coulomb::<f64>::new(points.system.cell, 1e-4).unwrap();
    solver.freeze();
    let expected = points.solve(&mut solver);
    let found = points.clone().with_widths(0.0).with_dipoles(0.0).solve(&mut solver);
    let fields =
        expected.forces.iter().zip(&points.system.charges).map(|(force, q)| force.map(|x| x / q)).collect();
    found.assert_within(&Found { fields, ..expected }, 1e-11, "zeros");
}

#[test]
fn results_follow_the_units_in_either_float() {
    let atoms = Atoms::lattice(6, 3).with_widths(0.3).with_dipoles(0.3);
    let expected = atoms.solve(&mut Coulomb::<f64>::new(atoms.system.cell, 1e-6).unwrap());
    for (length, charge) in [(1e-10, 1.6e-19), (1e7, 1e6)] {
        let charges = atoms.system.charges.iter().map(|own| charge * own).collect();
        let scaled = Atoms {
            system: System { charges, ..atoms.system.scaled([length; 3]) },
            widths: atoms.widths.as_ref().map(|all| all.iter().map(|width| length * width).collect()),
            dipoles: atoms
                .dipoles
                .as_ref()
                .map(|all| all.iter().map(|own| own.map(|x| length * charge * x)).collect()),
        };
        let force = (charge / length).powi(2);
        let found = scaled.solve(&mut Coulomb::<f32>::new(scaled.system.cell, 1e-3 * force).unwrap());
        let forces: Vec<_> = found.forces.iter().map(|own| own.map(|x| x / force)).collect();
        let error = rms_difference(&forces, &expected.forces);
        assert!(error < 1e-3, "{error} for the length {length}");
    }
}
