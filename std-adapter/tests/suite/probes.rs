//! The whole sum at points without a charge.

use kaiser_pme::{Boundary, Cell, Coulomb, Error, Ewald};

use crate::common::{Random, System, rms_difference, skewed_cell};

/// So small that it moves no other figure, and a power of two, so that dividing by it is exact.
const TEST_CHARGE: f64 = 1.0 / (1_u64 << 60) as f64;

#[test]
fn a_probe_feels_what_a_test_charge_does() {
    let (constant, tolerance) = (14.4, 1e-6);
    let tall = Cell::new([[2.0, 0.0, 0.0], [0.4, 2.1, 0.0], [0.0, 0.0, 30.0]]).unwrap();
    let (vacuum, slab) = (Boundary::dipole(1.0).ok(), Boundary::slab(2).ok());
    for (count, boundary) in [(7, None), (1501, None), (1501, vacuum), (8, slab), (7, slab)] {
        let system = System::random(skewed_cell(), count, 3);
        let mut random = Random(9);
        // A slab's points lie outside it too, so the gap must grow for them.
        let points: Vec<_> = (0..50).map(|_| random.point().map(|x| 9.0 * x - 3.0)).collect();
        let (cell, given) = if boundary == slab {
            (tall, Cell::new([tall.vectors()[0], tall.vectors()[1], [0.0, 0.0, 1.0]]).unwrap())
        } else {
            (system.cell, system.cell)
        };

        let mut all = System { cell, ..system.clone() };
        all.positions.extend(&points);
        all.charges.resize(all.positions.len(), TEST_CHARGE);
        let mut exact = all.ewald(Ewald::new(cell).coulomb_constant(constant).unwrap());
        if let Some(term) = boundary.map(|term| term.coulomb_constant(constant).unwrap()) {
            exact = exact
                + all.answer(|f, p| {
                    term.compute_with_potentials(cell, &all.positions, &all.charges, f, p).unwrap()
                });
        }
        let exact_fields: Vec<_> = exact.forces[count..].iter().map(|f| f.map(|x| x / TEST_CHARGE)).collect();

        let builder = Coulomb::<f64>::builder(given).coulomb_constant(constant).tolerance(tolerance);
        let mut solver = builder.choose_gap(true).build().unwrap();
        solver.set_boundary(boundary);
        let (mut potentials, mut fields) = (vec![0.0; points.len()], vec![[0.0; 3]; points.len()]);
        solver.probe(&system.positions, &system.charges, &points, &mut potentials, &mut fields).unwrap();
        assert_eq!(solver.method().unwrap().settings().is_some(), count > 1000);
        // The charges are 1, and the mean of 50 points is good to a tenth.
        assert!(rms_difference(&fields, &exact_fields) < 1.3 * tolerance, "{count} {boundary:?}");
        // An error's wavelength is below the cell's, so the potential is closer than the field.
        let mut errors = potentials.iter().zip(&exact.potentials[count..]).map(|(a, b)| (a - b).abs());
        assert!(errors.all(|error| error < tolerance), "{count} {boundary:?}");
    }
}

#[test]
fn a_bad_point_is_refused_and_no_charge_has_no_field() {
    let system = System::random(skewed_cell(), 4, 3);
    let mut solver = Coulomb::<f64>::new(system.cell, 1e-6).unwrap();
    let mut probe = |charges: &[f64], points: &[[f64; 3]]| {
        let (mut potentials, mut fields) = ([0.0], [[0.0; 3]]);
        let outcome = solver.probe(&system.positions, charges, points, &mut potentials, &mut fields);
        (outcome, potentials == [0.0] && fields == [[0.0; 3]])
    };
    assert_eq!(probe(&system.charges, &[[0.1; 3]]), (Ok(()), false));
    assert!(matches!(probe(&system.charges, &[[f64::NAN; 3]]), (Err(Error::OutOfRange { .. }), true)));
    assert!(matches!(probe(&system.charges, &[]), (Err(Error::Length { .. }), true)));
    assert_eq!(probe(&[0.0; 4], &[[0.1; 3]]), (Ok(()), true));
}
