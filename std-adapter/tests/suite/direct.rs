//! The direct sum, against a loop over every pair and image.

use kaiser_pme::{Cell, DirectSum, Error, PairTable, Split};

use crate::common::{Answer, System, lattice, length, rms_difference, skewed_cell};

pub(crate) fn direct(system: &System, split: Split) -> Answer {
    let sum = DirectSum::new(system.cell, split).unwrap();
    system.answer(|f, p| sum.compute_with_potentials(&system.positions, &system.charges, f, p).unwrap())
}

/// For positions inside the cell.
fn every_pair(system: &System, split: Split) -> Answer {
    let System { cell, positions, charges } = system;
    let reach = cell.heights().iter().map(|height| (split.cutoff() / height) as i32 + 1).max().unwrap();
    let mut answer = system.answer(|_, _| Default::default());
    for shift in lattice(reach).map(|image| cell.cartesian(image)) {
        for (i, j) in (0..charges.len()).flat_map(|i| (0..charges.len()).map(move |j| (i, j))) {
            let d = [0, 1, 2].map(|axis| positions[i][axis] - positions[j][axis] + shift[axis]);
            if length(d) > 0.0 && length(d) < split.cutoff() {
                let (potential, force) = split.pair(length(d));
                answer.potentials[i] += charges[j] * potential;
                answer.energy += 0.5 * charges[i] * charges[j] * potential;
                for a in 0..3 {
                    let component = charges[i] * charges[j] * force * d[a];
                    answer.forces[i][a] += component;
                    (0..3).for_each(|b| answer.virial[a][b] += 0.5 * component * d[b]);
                }
            }
        }
    }
    answer
}

#[test]
fn finds_every_pair_for_any_cutoff_and_cell() {
    let thin = Cell::new([[0.4, 0.0, 0.0], [1.0, 0.0, 9.0], [0.1, 2.0, 0.0]]).unwrap();
    for (seed, cell) in (0..).zip([Cell::cubic(2.0).unwrap(), skewed_cell(), thin]) {
        // No cutoff is the length of a lattice vector, where rounding would decide.
        for (count, cutoff) in [(301, 0.35), (120, 1.1), (41, 2.91), (1, 5.03), (0, 1.0)] {
            let system = System::random(cell, count, seed);
            // Splits that are still large at the cutoff, so that one lost pair shows.
            for split in
                [Split::gaussian(1.0 / cutoff, cutoff), Split::prolate(2.0, cutoff)].map(Result::unwrap)
            {
                // Rounding, in sums of up to a million terms.
                direct(&system, split).assert_close(&every_pair(&system, split), 1e-11);
            }
        }
    }
}

#[test]
fn is_the_same_for_any_images_and_any_basis() {
    let system = System::random(skewed_cell(), 200, 4);
    let split = Split::prolate(9.0, 0.9).unwrap();
    let basis =
        [[1.0, 0.0, 0.0], [17.0, 1.0, 0.0], [-40.0, 23.0, -1.0]].map(|row| system.cell.cartesian(row));
    let mut moved = System { cell: Cell::new(basis).unwrap(), ..system.clone() };
    for (position, image) in moved.positions.iter_mut().zip(lattice(3)) {
        let shift = system.cell.cartesian(image.map(|cells| 30.0 * cells));
        *position = [0, 1, 2].map(|axis| position[axis] + shift[axis]);
    }
    // The basis rounds at 1e-14, which 100 cells of shift and pairs at 0.05 magnify.
    direct(&moved, split).assert_close(&direct(&system, split), 1e-9);
}

#[test]
fn finds_pairs_on_the_faces_of_the_cell_and_in_an_empty_one() {
    let split = Split::gaussian(1.0, 0.8).unwrap();
    let grid = lattice(2).filter(|point| point.iter().all(|&x| x < 2.0));
    let mut system = System::random(Cell::cubic(2.0).unwrap(), 64, 0);
    system.positions =
        grid.map(|point| point.map(|x| 0.5 * x + 1.0 - if x == -2.0 { 1e-17 } else { 0.0 })).collect();
    system.positions[0] = [-1e-17, -1e-300, 2.0];
    direct(&system, split).assert_close(&every_pair(&system, split), 1e-12);
    system.cell = Cell::cubic(1e6).unwrap();
    // Wrapping into so large a cell rounds at 1e-10.
    direct(&system, split).assert_close(&every_pair(&system, split), 1e-9);
}

#[test]
fn coincident_charges_are_an_error_unless_one_is_zero() {
    let (cell, split) = (skewed_cell(), Split::gaussian(3.0, 1.0).unwrap());
    let positions = [[0.5; 3], cell.cartesian([0.1, 0.2, 0.3]), cell.cartesian([5.1, -2.8, 0.3])];
    let (sum, mut forces) = (DirectSum::new(cell, split).unwrap(), [[7.0; 3]; 3]);
    let outcome = sum.compute(&positions, &[1.0, 1.0, -1.0], &mut forces);
    assert_eq!((outcome, forces), (Err(Error::CoincidentCharges { first: 1, second: 2 }), [[7.0; 3]; 3]));

    // The uncharged site sees what its partner sees, whatever split the sum uses.
    let answer = System { cell, positions: positions.to_vec(), charges: vec![1.0, -1.0, 0.0] }.exact();
    assert!((answer.potentials[2] - answer.potentials[1]).abs() < 1e-12);
    assert_eq!(answer.forces[2], [0.0; 3]);
}

#[test]
fn probes_see_what_a_tiny_charge_would() {
    let (system, split) = (System::random(skewed_cell(), 50, 3), Split::prolate(7.0, 2.4).unwrap());
    let points = [[0.3, 0.2, 0.1], [-9.0, 40.0, 3.0], system.positions[0]];
    let (mut potentials, mut fields) = ([0.0; 3], [[0.0; 3]; 3]);
    let sum = DirectSum::new(system.cell, split).unwrap();
    sum.probe(&system.positions, &system.charges, &points, &mut potentials, &mut fields).unwrap();

    let mut tested = system.clone();
    tested.positions.extend(&points[..2]);
    tested.charges.extend([1e-20; 2]);
    let mut expected = direct(&tested, split);
    // On a charge, the smooth part of its own potential is left, which cancels the mesh's.
    expected.potentials[0] += 2.0 * split.self_coefficient() * system.charges[0];
    for (point, index) in [50, 51, 0].into_iter().enumerate() {
        let field = expected.forces[index].map(|force| force / tested.charges[index]);
        assert!((potentials[point] - expected.potentials[index]).abs() < 1e-12);
        assert!(rms_difference(&[fields[point]], &[field]) < 1e-12 * length(field));
    }
}

#[test]
fn probes_find_every_charge_for_any_cutoff_and_cell() {
    let thin = Cell::new([[0.4, 0.0, 0.0], [1.0, 0.0, 9.0], [0.1, 2.0, 0.0]]).unwrap();
    for (seed, cell) in (0..).zip([Cell::cubic(2.0).unwrap(), skewed_cell(), thin]) {
        for (count, cutoff) in [(301, 0.35), (120, 1.1), (41, 2.91), (1, 5.03), (0, 1.0)] {
            // The split is still large at the cutoff, so that one lost charge shows.
            let (system, split) =
                (System::random(cell, count, seed), Split::gaussian(1.0 / cutoff, cutoff).unwrap());
            // Some points lie on the faces of the sorted cell, which is centred on the origin.
            let mut points = System::random(cell, 12, seed + 9).positions;
            points.extend([[0.5, 0.1, 0.2], [0.5, 0.5, 0.5], [0.0; 3]].map(|place| cell.cartesian(place)));
            let (mut potentials, mut fields) = (vec![0.0; points.len()], vec![[0.0; 3]; points.len()]);
            let sum = DirectSum::new(cell, split).unwrap();
            sum.probe(&system.positions, &system.charges, &points, &mut potentials, &mut fields).unwrap();

            let mut tested = system;
            tested.positions.extend(&points);
            tested.charges.resize(tested.positions.len(), 0.0);
            for (found, expected) in potentials.iter().zip(&every_pair(&tested, split).potentials[count..]) {
                // Rounding, in sums of up to a thousand terms of order 1.
                assert!((found - expected).abs() < 1e-12, "{found} for {expected} at a cutoff of {cutoff}");
            }
        }
    }
}

#[test]
fn bad_input_is_refused_and_leaves_the_buffers() {
    let (cell, split) = (skewed_cell(), Split::gaussian(3.0, 1.0).unwrap());
    let (sum, mut forces) = (DirectSum::new(cell, split).unwrap(), [[7.0; 3]; 2]);
    let positions = [[0.0; 3], [0.1; 3]];
    let outcome = sum.compute(&[[0.0; 3], [0.1, f64::NAN, 0.0]], &[1.0; 2], &mut forces);
    assert!(matches!(outcome, Err(Error::OutOfRange { index: Some(1), .. })));
    let outcome = sum.compute(&positions, &[f64::INFINITY, 1.0], &mut forces);
    assert!(matches!(outcome, Err(Error::OutOfRange { index: Some(0), .. })));
    assert!(matches!(sum.compute(&positions, &[1.0], &mut forces), Err(Error::Length { .. })));
    let outcome = sum.compute_with_potentials(&positions, &[1.0; 2], &mut forces, &mut [0.0]);
    assert!(matches!(outcome, Err(Error::Length { .. })));
    assert_eq!(forces, [[7.0; 3]; 2]);
    assert!(DirectSum::new(cell, Split::gaussian(1.0, 1e3).unwrap()).is_err());
}

#[test]
fn pair_table_keeps_its_accuracy() {
    for split in [
        Split::gaussian(2.5, 1.2),
        Split::gaussian(50.0, 1.2),
        Split::prolate(10.0, 1.2),
        Split::prolate(40.0, 1.2),
    ] {
        let split = split.unwrap();
        for accuracy in [1e-2, 1e-5, 1e-9] {
            let table = PairTable::<f64>::new(&split, accuracy).unwrap();
            let range = table.range();
            for r in (1..1000).map(|step| range * f64::from(step) / 1000.0) {
                let (found, exact) = (table.pair(r * r, 1.0 / r), split.pair(r));
                assert!((found.0 - exact.0).abs() < accuracy / range, "{split:?} at {r}");
                let rounding = 1e-15 * exact.1;
                assert!(
                    (found.1 - exact.1).abs() < accuracy / (r * range * range) + rounding,
                    "{split:?} at {r}"
                );
            }
            assert_eq!(table.pair(1.01 * range * range, 1.0 / range), (0.0, 0.0));
        }
    }
}
