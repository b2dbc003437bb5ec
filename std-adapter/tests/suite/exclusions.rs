//! Excluded and scaled pairs, against the whole sum less their bare Coulomb terms.

use kaiser_pme::{Cell, DirectSum, Error, Ewald, Exclusions, Interaction, Split, SplitKind};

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
fn each_of_more_pairs_than_kinds_can_number_keeps_its_own_scale() {
    let mut system = System::random(Cell::cubic(1.0).unwrap(), 400, 6);
    system.cell = Cell::cubic(50.0).unwrap();
    let System { cell, positions, charges } = &system;
    let pairs = (0..400).flat_map(|i| (0..i).map(move |j| ([i, j], (400 * i + j) as f64 / 16e4)));
    let split = splits()[0];
    let term = |([i, j], scale): ([usize; 2], f64)| {
        let r = length([0, 1, 2].map(|k| positions[i][k] - positions[j][k]));
        charges[i] * charges[j] * (scale / r - split.smooth(r).0)
    };
    let (expected, exclusions) = (pairs.clone().map(term).sum::<f64>(), Exclusions::scaled(pairs).unwrap());
    let found = exclusions.compute(*cell, &split, positions, charges, &mut system.zero_forces()).unwrap();
    // Each of 80,000 terms is right to about 1e-13.
    assert!((found.energy() - expected).abs() < 1e-8, "{} for {expected}", found.energy());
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
fn the_correction_is_its_formula_inside_and_beyond_the_cutoff() {
    let cell = Cell::cubic(40.0).unwrap();
    for split in [
        Split::gaussian(2.0, 1.0),
        Split::gaussian(1e-3, 1.0),
        Split::gaussian(30.0, 1.0),
        Split::prolate(9.0, 1.0),
        Split::new(Interaction::Dispersion, SplitKind::Gaussian, 2.0, 1.0),
        Split::new(Interaction::Dispersion, SplitKind::Fitted, 9.0, 1.0),
    ] {
        let split = split.unwrap();
        for (r, share) in [0.01, 0.3, 0.99, 1.01, 2.5, 19.0].into_iter().flat_map(|r| [(r, 0.0), (r, 0.5)]) {
            let system = System { cell, positions: vec![[r, 0.0, 0.0], [0.0; 3]], charges: vec![2.0, -0.25] };
            let exclusions = Exclusions::scaled([([0, 1], share)]).unwrap();
            let found = system.answer(|f, p| {
                exclusions
                    .compute_with_potentials(cell, &split, &system.positions, &system.charges, f, p)
                    .unwrap()
            });
            let (bare, smooth, peak) =
                (split.interaction().bare(1.0 / r), split.smooth(r), split.smooth(0.0));
            let (potential, over_r) = (share * bare.0 - smooth.0, share * bare.1 - smooth.1);
            // Each of up to 48 terms of the polynomial rounds at a few epsilons of its peak.
            let rounding = |bare: f64, peak: f64| 200.0 * f64::EPSILON * (share * bare.abs() + peak.abs());
            for (found, expected, bound) in [
                (found.energy, -0.5 * potential, rounding(bare.0, peak.0)),
                (found.potentials[0], -0.25 * potential, rounding(bare.0, peak.0)),
                (found.potentials[1], 2.0 * potential, 2.0 * rounding(bare.0, peak.0)),
                (found.forces[0][0] / r, -0.5 * over_r, rounding(bare.1, peak.1)),
                (found.forces[1][0] / r, 0.5 * over_r, rounding(bare.1, peak.1)),
                (found.virial[0][0] / (r * r), -0.5 * over_r, rounding(bare.1, peak.1)),
            ] {
                assert!((found - expected).abs() <= bound, "{found} for {expected}: {split:?} at {r}");
            }
        }
    }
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
