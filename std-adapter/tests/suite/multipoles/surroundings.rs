//! Widths and dipoles with open axes, boundaries and exclusions.
//!
//! A dipole is the limit of two opposite charges. So the sum of point charges, which other tests check, is the
//! reference here, and the plain sum adds what the widths change.

use kaiser_pme::{Boundary, Cell, Coulomb, Exclusions, Periodicity, SolverBuilder};

use super::atoms::{Atoms, Found};
use crate::common::{System, Vector, length};

/// Charges that lie so far apart differ from a dipole by under 1e-6 here, and a solver still resolves them.
const ARM: f64 = 1e-3;
const TOLERANCE: f64 = 1e-4;

pub(super) type Builder = SolverBuilder<Coulomb<f64>>;

/// Points in the place of the atoms. Each has its charge, and then two more for its dipole.
fn as_charges(atoms: &Atoms, builder: Builder, scaled: &[([usize; 2], f64)]) -> Found {
    let (mut positions, mut charges, mut arms) = (vec![], vec![], vec![]);
    for (atom, &position) in atoms.system.positions.iter().enumerate() {
        let size = length(atoms.dipole(atom));
        for (side, charge) in [(0.0, atoms.system.charges[atom]), (0.5, size / ARM), (-0.5, -size / ARM)] {
            arms.push(atoms.dipole(atom).map(|x| side * ARM * x / size));
            positions.push([0, 1, 2].map(|k| position[k] + arms[arms.len() - 1][k]));
            charges.push(charge);
        }
    }
    let own = (0..atoms.len()).map(|atom| ([atom; 2], 0.0)).chain(scaled.iter().copied());
    let pairs = own.flat_map(|([a, b], share)| (0..9).map(move |k| ([3 * a + k / 3, 3 * b + k % 3], share)));
    let mut solver = builder
        .exclusions(Exclusions::scaled(pairs).unwrap())
        .tolerance(3e-6)
        .expected_frames(1)
        .build()
        .unwrap();
    let points =
        Atoms { system: System { cell: atoms.system.cell, positions, charges }, widths: None, dipoles: None };
    let mut found = points.solve(&mut solver);

    // The arms do not follow a strain.
    for (arm, force) in arms.iter().zip(&found.forces) {
        (0..9).for_each(|k| found.virial[k / 3][k % 3] -= arm[k / 3] * force[k % 3]);
    }
    let triples = found.forces.as_chunks::<3>().0.iter().zip(points.system.charges.as_chunks::<3>().0);
    Found {
        forces: triples.clone().map(|([a, b, c], _)| [0, 1, 2].map(|k| a[k] + b[k] + c[k])).collect(),
        fields: triples.map(|([_, b, c], q)| [0, 1, 2].map(|k| 0.5 * (b[k] - c[k]) / q[1])).collect(),
        potentials: found.potentials.iter().step_by(3).copied().collect(),
        ..found
    }
}

fn plus(mut found: Found, more: &Found) -> Found {
    let add = |sums: &mut [Vector], terms: &[Vector]| {
        sums.as_flattened_mut().iter_mut().zip(terms.as_flattened()).for_each(|(sum, term)| *sum += term);
    };
    add(&mut found.forces, &more.forces);
    add(&mut found.fields, &more.fields);
    add(&mut found.virial, &more.virial);
    found.potentials.iter_mut().zip(&more.potentials).for_each(|(sum, term)| *sum += term);
    Found { energy: found.energy + more.energy, ..found }
}

/// Two atoms lie far out along the last axis, which must be open.
pub(super) fn with_strays(mut atoms: Atoms) -> Atoms {
    for atom in [0, atoms.len() / 2] {
        atoms.system.positions[atom] = [0.3 + (atom as f64).min(0.7), 0.4, 200.0];
    }
    atoms
}

#[test]
fn open_axes_take_widths_and_dipoles_as_plain_pairs_and_on_a_mesh() {
    for repeats in [[true, true, false], [true, false, false], [false; 3]] {
        let builder =
            |atoms: &Atoms| Coulomb::builder(atoms.system.cell).periodicity(Periodicity::new(repeats));
        let block = Atoms::lattice(4, 1).with_dipoles(0.3);
        for points in [Atoms::lattice(2, 2).with_dipoles(0.3), with_strays(block.clone()), block] {
            let exact = as_charges(&points, builder(&points), &[]);
            let wide = points.clone().with_widths(0.7);
            let smeared = plus(exact.clone(), &wide.change_by_widths(repeats));
            for (atoms, exact) in [(&points, &exact), (&wide, &smeared)] {
                for builder in [builder(atoms), builder(atoms).tuning(|tuner| tuner.support(8))] {
                    let mut solver = builder.tolerance(TOLERANCE).build().unwrap();
                    atoms.solve(&mut solver).assert_within(
                        exact,
                        TOLERANCE,
                        (repeats, atoms.len(), solver.method()),
                    );
                }
            }
        }
    }
}

#[test]
fn boundaries_and_a_coulomb_constant_take_dipoles() {
    let mut atoms = Atoms::lattice(3, 3).with_dipoles(0.3);
    atoms.system.cell = Cell::new([[3.0, 0.0, 0.0], [0.9, 3.0, 0.0], [0.0, 0.0, 9.0]]).unwrap();
    for boundary in [Boundary::slab(2), Boundary::dipole(2.0)] {
        let builder =
            || Coulomb::builder(atoms.system.cell).boundary(boundary.unwrap()).coulomb_constant(0.7);
        let exact = as_charges(&atoms, builder(), &[]);
        atoms
            .solve(&mut builder().tolerance(TOLERANCE).build().unwrap())
            .assert_within(&exact, TOLERANCE, boundary);
    }
}

#[test]
fn scaled_pairs_keep_their_share_at_any_distance() {
    let atoms = Atoms::lattice(5, 4).with_dipoles(0.3);
    // The last two are longer than the cutoff.
    let scaled: Vec<_> = (0..40)
        .map(|atom| ([atom, atom + 1], 0.5 * (atom % 3) as f64))
        .chain([([0, 62], 0.0), ([3, 57], 0.4)])
        .collect();
    for periodicity in [Periodicity::ALL, Periodicity::NONE] {
        let builder = || Coulomb::builder(atoms.system.cell).periodicity(periodicity);
        let exact = as_charges(&atoms, builder(), &scaled);
        let builder =
            || builder().exclusions(Exclusions::scaled(scaled.clone()).unwrap()).tolerance(TOLERANCE);
        for builder in [builder(), builder().tuning(|tuner| tuner.cutoff(1.8))] {
            atoms.solve(&mut builder.build().unwrap()).assert_within(&exact, TOLERANCE, periodicity);
        }
    }
}

#[test]
fn a_scaled_pair_of_gaussians_loses_its_share_of_their_energy_even_in_one_place() {
    for (apart, periodicity) in
        [0.0, 0.3, 2.9].into_iter().flat_map(|r| [Periodicity::ALL, Periodicity::NONE].map(|own| (r, own)))
    {
        let (cell, positions) = (Cell::cubic(6.0).unwrap(), vec![[1.0; 3], [1.0 + apart, 1.0, 1.0]]);
        let atoms = Atoms {
            system: System { cell, positions, charges: vec![1.0, -2.0] },
            widths: Some(vec![0.0, 0.25]),
            dipoles: None,
        };
        let energy = |share: f64| {
            let builder = Coulomb::<f64>::builder(cell).periodicity(periodicity).tolerance(1e-9);
            atoms
                .solve(
                    &mut builder.exclusions(Exclusions::scaled([([0, 1], share)]).unwrap()).build().unwrap(),
                )
                .energy
        };
        let s = 0.25 * 2_f64.sqrt();
        let pair = -2.0
            * if apart > 0.0 { libm::erf(apart / s) / apart } else { std::f64::consts::FRAC_2_SQRT_PI / s };
        // Each energy is within the tolerance times two atoms and their spacing.
        assert!((energy(1.0) - energy(0.25) - 0.75 * pair).abs() < 2e-8, "{apart} {periodicity:?}");
    }
}
