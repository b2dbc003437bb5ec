//! Excluded and scaled pairs, against the whole sum less their bare Coulomb terms.

use kaiser_pme::{DirectSum, Error, Ewald, Exclusions, Split};

use crate::common::{Answer, System, lattice, length, skewed_cell};

/// Both are converged to 1e-13.
fn splits() -> [Split; 2] {
    [Split::gaussian(5.0, 1.2).unwrap(), Split::prolate(34.0, 1.2).unwrap()]
}

fn total(system: &System, split: Split, exclusions: &Exclusions) -> Answer {
    let System { cell, positions, charges } = system;
    let direct = DirectSum::new(*cell, split).unwrap().exclusions(exclusions);
    system.ewald(Ewald::reciprocal(*cell, split))
        + system.answer(|f, p| direct.compute_with_potentials(positions, charges, f, p).unwrap())
        + system.answer(|f, p| {
            exclusions.compute_with_potentials(*cell, &split, positions, charges, f, p).unwrap()
        })
}

#[test]
fn remove_the_nearest_image_at_any_distance() {
    let mut system = System::random(skewed_cell(), 31, 5);
    let pairs: Vec<_> =
        (0..90).map(|n| ([n % 31, (n + 1 + n / 31) % 31], [0.0, 0.5, 1.0 / 1.2][n % 3])).collect();
    let mut expected = system.exact().energy;
    for &([i, j], scale) in &pairs {
        let shifts = lattice(2).map(|image| system.cell.cartesian(image));
        let distances =
            shifts.map(|s| length([0, 1, 2].map(|a| system.positions[i][a] - system.positions[j][a] + s[a])));
        expected +=
            (scale - 1.0) * system.charges[i] * system.charges[j] / distances.fold(f64::MAX, f64::min);
    }
    for (position, image) in system.positions.iter_mut().zip(lattice(2)) {
        *position = [0, 1, 2].map(|axis| position[axis] + system.cell.cartesian(image)[axis]);
    }

    let exclusions = Exclusions::scaled(pairs).unwrap();
    let answers = splits().map(|split| total(&system, split, &exclusions));
    assert!((answers[0].energy - expected).abs() < 1e-11, "{} for {expected}", answers[0].energy);
    answers[1].assert_close(&answers[0], 1e-11);
    // This cutoff reaches further images of the excluded pairs, which must still count.
    total(&system, Split::gaussian(1.2, 5.0).unwrap(), &exclusions).assert_close(&answers[0], 1e-11);
    system.assert_derivatives(|system| total(system, splits()[0], &exclusions));
}

#[test]
fn an_excluded_pair_at_one_point_acts_as_one_charge() {
    let merged = System::random(skewed_cell(), 6, 6);
    let mut system = merged.clone();
    system.positions.push([0, 1, 2].map(|axis| merged.positions[0][axis] + merged.cell.vectors()[1][axis]));
    system.charges.push(-2.0);
    system.charges[0] += 2.0;
    for split in splits() {
        let mut answer = total(&system, split, &Exclusions::new([[6, 0], [0, 6], [3, 3]]).unwrap());
        let shell = answer.forces.pop().unwrap();
        (0..3).for_each(|axis| answer.forces[0][axis] += shell[axis]);
        answer.assert_close(&merged.exact(), 1e-11);
    }
}

#[test]
fn bad_pairs_are_refused_and_leave_the_buffers() {
    assert!(matches!(
        Exclusions::new([[0, 1], [usize::MAX, 0]]),
        Err(Error::OutOfRange { index: Some(1), .. })
    ));
    assert!(Exclusions::scaled([([0, 1], f64::NAN)]).is_err());
    let conflicting = Exclusions::scaled([([0, 1], 0.5), ([1, 0], 0.0)]);
    assert!(matches!(conflicting, Err(Error::OutOfRange { index: Some(1), .. })));

    let (positions, mut forces) = ([[0.0; 3], [0.1; 3], [0.1; 3]], [[7.0; 3]; 3]);
    let mut compute = |pairs: [([usize; 2], f64); 2]| {
        Exclusions::scaled(pairs).unwrap().compute(
            skewed_cell(),
            &splits()[0],
            &positions,
            &[1.0; 3],
            &mut forces,
        )
    };
    assert!(matches!(compute([([0, 1], 0.0), ([1, 3], 0.0)]), Err(Error::OutOfRange { index: Some(1), .. })));
    assert_eq!(
        compute([([0, 1], 0.0), ([1, 2], 0.5)]),
        Err(Error::CoincidentCharges { first: 1, second: 2 })
    );
    assert_eq!(forces, [[7.0; 3]; 3]);
}
