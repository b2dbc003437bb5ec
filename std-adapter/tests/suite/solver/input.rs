//! Frames and tolerances at the limits of the floats.

use kaiser_pme::{Cell, Coulomb, Dispersion, Error, Mixing};

use super::{assert_holds, ions};
use crate::common::{System, rms_difference};
use crate::coulomb::solve;

#[test]
fn f32_holds_near_its_floor() {
    let positions = vec![[0.14, 0.71, 0.87], [1.83, 1.64, 1.24], [1.71, 0.0, 0.22]];
    let system = System { cell: Cell::cubic(2.0).unwrap(), positions, charges: vec![1.0, -1.0, 1.0] };
    for frames in [1, usize::MAX] {
        let builder = Coulomb::<f32>::builder(system.cell).expected_frames(frames);
        let found = solve(&mut builder.tolerance(2.58e-7).build().unwrap(), &system);
        assert!(rms_difference(&found.forces, &system.exact().forces) <= 2.58e-7);
    }
}

#[test]
fn the_least_tolerance_that_a_refusal_names_is_met() {
    let cell = Cell::new([[0.0, 1.0, 1.0], [1.0, 0.0, 1.0], [1.0, 1.0, 0.0]]).unwrap();
    let sum = |asked| {
        let mut solver = Dispersion::<f64>::new(cell, asked).unwrap();
        solver.compute(&[[0.0; 3], [1.0, 0.0, 0.0]], &[0.0, 1.0], &mut [[0.0; 3]; 2])
    };
    for asked in [1e-20, 1e-14] {
        let Err(Error::Unreachable { tolerance, best, .. }) = sum(asked) else { panic!("{asked} was met") };
        assert_eq!(tolerance, asked);
        // The lattice sum of fcc is 14.45392104 at a distance of 1, and here the distance is √2.
        assert!((sum(best).unwrap().energy() + 0.5 * 14.453_921_04 / 8.0).abs() < 1e-9 + 2.0 * best);
    }
}

#[test]
fn tiny_weights_keep_their_energy() {
    let (cell, positions) = (Cell::cubic(2.0).unwrap(), [[0.0; 3], [1.0; 3]]);
    let relative = |found: f64, expected: f64| (found / expected - 1.0).abs();
    for size in [1e-60, 1e-140] {
        let (mut solver, mut potentials) = (Coulomb::<f32>::builder(cell).build().unwrap(), [0.0; 2]);
        let mut forces = [[0.0; 3]; 2];
        let sums =
            solver.compute_with_potentials(&positions, &[size, -size], &mut forces, &mut potentials).unwrap();
        // Caesium chloride's Madelung constant, to the default tolerance.
        let potential = -1.762_674_773 * size / 3_f64.sqrt();
        assert!(
            relative(sums.energy(), size * potential) < 1e-4 && relative(potentials[0], potential) < 1e-4
        );

        // The lattice sum of bcc is 12.2536678673 at a distance of 1, and here the distance is √3.
        let (c6, mut solver) = (size * size, Dispersion::<f64>::builder(cell).build().unwrap());
        let mixing = Mixing::new(1, &[c6]).unwrap();
        for coefficients in [(&[c6; 2]).into(), mixing.by_type(&[0, 0])] {
            let energy = solver.compute(&positions, coefficients, &mut forces).unwrap().energy();
            assert!(relative(energy, -12.253_667_867_3 * c6 / 27.0) < 1e-3);
        }
    }
}

#[test]
fn positions_far_from_the_cell_keep_every_digit() {
    // The edge has few bits and the positions are on a grid, so moving them by whole cells is exact.
    let mut near = ions(7, 0.2, 0);
    near.positions.iter_mut().flatten().for_each(|x| *x = (*x * 1024.0).round() / 1024.0);
    let mut far = near.clone();
    for (index, position) in far.positions.iter_mut().enumerate() {
        position[index % 3] += 7.0 * [9e8, -9e8, 12_345.0, 0.0][index % 4];
    }
    let found = solve(&mut Coulomb::<f64>::new(far.cell, 1e-8).unwrap(), &far);
    assert!(rms_difference(&found.forces, &near.exact().forces) <= 1e-8);
}

#[test]
fn a_probe_on_a_far_image_of_a_charge_leaves_that_charge_out() {
    let (mut solver, mut potentials) =
        (Coulomb::<f64>::new(Cell::cubic(1.0).unwrap(), 1e-6).unwrap(), [0.0_f64; 2]);
    let points = [[0.3, 0.0, 0.0], [1000.3, 0.0, 0.0]];
    solver.probe(&points[..1], &[1.0], &points, &mut potentials, &mut [[0.0; 3]; 2]).unwrap();
    // The potential of a simple cubic lattice in its background, to twice the tolerance of the energy.
    assert!(potentials.iter().all(|potential| (potential + 2.837_297_479).abs() < 2e-6), "{potentials:?}");
}

#[test]
fn arrays_of_the_wrong_length_change_no_later_bit() {
    let (system, other) = (ions(8, 0.2, 0), ions(7, 0.2, 0));
    let mut solver = Coulomb::<f64>::new(system.cell, 1e-5).unwrap();
    solve(&mut solver, &system);
    let before = solver.checkpoint().unwrap();
    assert!(solver.add_forces(&other.positions, &other.charges, &mut system.zero_forces()).is_err());
    assert!(solver.add_forces(&other.positions, &system.charges, &mut other.zero_forces()).is_err());
    assert!(solver.checkpoint().unwrap() == before);
}

#[test]
fn atoms_without_a_charge_are_checked_and_keep_their_indices() {
    let mut system = ions(8, 0.2, 0);
    system.charges[..300].fill(0.0);
    let mut solver = Coulomb::<f64>::new(system.cell, 1e-5).unwrap();
    let mut add_forces =
        |system: &System| solver.add_forces(&system.positions, &system.charges, &mut system.zero_forces());
    add_forces(&system).unwrap();
    let [mut far, mut clash] = [(); 2].map(|()| system.clone());
    (far.positions[5][1], clash.positions[400]) = (f64::INFINITY, system.positions[500]);
    assert!(matches!(add_forces(&far), Err(Error::OutOfRange { index: Some(5), .. })));
    assert_eq!(add_forces(&clash), Err(Error::CoincidentCharges { first: 400, second: 500 }));

    // They get a potential when one is asked for, and a force when they get a charge.
    let (found, exact) = (solve(&mut solver, &system), system.exact());
    assert!(found.potentials.iter().zip(&exact.potentials).all(|(a, b)| (a - b).abs() < 1e-4));
    assert_holds(&mut solver, &ions(8, 0.2, 0), 1e-5);
}
