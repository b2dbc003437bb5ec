//! Dispersion, Lennard-Jones, exceptions and probes, with and without atoms far from the rest.

use kaiser_pme::{
    Cell, Contribution, Coulomb, Dispersion, Exception, Exceptions, Exclusions, LennardJones, Mixing,
    Nonbonded, Truncation,
};

use super::fields::{Field, SHAPES, Shape, plus};
use super::shapes::{Case, block, with_strays};
use crate::common::{Answer, System, Vector, length, rms_difference, water};
use crate::coulomb::solve;

const TOLERANCE: f64 = 1e-5;

/// Enough atoms for a mesh in a cluster, and few enough for the plain sums of the others.
fn dense(shape: Shape) -> System {
    block(shape, if shape == Shape::Cluster { [11, 11, 11] } else { [3, 3, 3] }, true)
}

/// A function of the distance that gives the energy and minus its slope, summed over the images.
///
/// For r⁻⁶ in a slab with edges of 3, those that are left out have 1e-8 in all.
fn images(shape: Shape, cell: &Cell, apart: Vector, function: impl Fn(f64) -> (f64, f64)) -> Field {
    let [a, b, c] = shape.periodicity().repeats().map(|repeats| 22 * i32::from(repeats));
    let cells =
        (-a..=a).flat_map(|i| (-b..=b).flat_map(move |j| (-c..=c).map(move |k| [i, j, k].map(f64::from))));
    let images = cells.map(|cells| cell.cartesian(cells)).map(|shift| [0, 1, 2].map(|k| apart[k] + shift[k]));
    images
        .filter(|&image| length(image) > 0.0)
        .map(|image| central(image, &function))
        .fold((0.0, [0.0; 3]), plus)
}

fn central(apart: Vector, function: impl Fn(f64) -> (f64, f64)) -> Field {
    let (energy, force) = function(length(apart));
    (energy, apart.map(|x| force * x / length(apart)))
}

fn powers(c6: f64, c12: f64, r: f64) -> (f64, f64) {
    (c12 / r.powi(12) - c6 / r.powi(6), 12.0 * c12 / r.powi(13) - 6.0 * c6 / r.powi(7))
}

/// The case whose pairs have this function.
fn case_of(shape: Shape, system: &System, pair: &dyn Fn(&Cell, [usize; 2], Vector) -> Field) -> Case {
    let exact = shape.sum(&System { charges: vec![1.0; system.charges.len()], ..system.clone() }, pair);
    Case { periodicity: shape.periodicity(), system: system.clone(), exact }
}

/// Each atom's energy is half of its potential. It may err as a force does over a spacing, in the mean.
fn assert_energies(found: &[f64], exact: &Answer) {
    let errors = found.iter().zip(&exact.potentials).map(|(energy, twice)| (energy - 0.5 * twice).powi(2));
    assert!((errors.sum::<f64>() / found.len() as f64).sqrt() < TOLERANCE);
}

#[test]
fn dispersion_meets_its_tolerance() {
    let matrix = [1.0_f64, 0.3, 0.3, 0.5];
    for (shape, has_strays) in SHAPES.into_iter().flat_map(|shape| [(shape, false), (shape, true)]) {
        let system = if has_strays { with_strays(dense(shape), shape) } else { dense(shape) };
        let types: Vec<_> = system.charges.iter().map(|&charge| u32::from(charge < 0.0)).collect();
        let own: Vec<_> = types.iter().map(|&kind| matrix[3 * kind as usize]).collect();
        let c6 = |[i, j]: [usize; 2]| {
            if has_strays { matrix[(2 * types[i] + types[j]) as usize] } else { (own[i] * own[j]).sqrt() }
        };
        let case = case_of(shape, &system, &|cell, pair, apart| {
            images(shape, cell, apart, |r| powers(c6(pair), 0.0, r))
        });

        let builder = Dispersion::<f64>::builder(system.cell).periodicity(shape.periodicity());
        let (mut solver, mixing) =
            (builder.tolerance(TOLERANCE).build().unwrap(), Mixing::new(2, &matrix).unwrap());
        let coefficients = if has_strays { mixing.by_type(&types) } else { (&own).into() };
        let found = system.answer(|f, e| {
            solver.compute_with_energies(&system.positions, coefficients, f, e).unwrap().into()
        });
        case.assert_within(&found, TOLERANCE);
        assert_energies(&found.potentials, &case.exact);
        assert!(solver.method().is_some());
    }
}

#[test]
fn the_nonbonded_solver_meets_its_tolerance() {
    let table = LennardJones::lorentz_berthelot(&[0.45, 0.55], &[0.5, 1.0]).unwrap();
    for (shape, cutoff) in SHAPES.into_iter().flat_map(|shape| [(shape, f64::INFINITY), (shape, 3.5)]) {
        let system = with_strays(dense(shape), shape);
        let (System { cell, positions, charges }, last) = (&system, system.charges.len() - 1);
        let types: Vec<_> = (0..=last as u32).map(|index| index % 2).collect();
        // Among the others, between a stray and the others, and between two strays. Each is its own nearest image.
        let special = [
            ([1, 2], [0.0; 5]),
            ([2, 3], [0.5, 0.25, 0.0, 0.0, 0.0]),
            ([0, 1], [0.0, 0.0, 0.7, 0.0, 0.0]),
            ([0, last], [0.0, 0.0, -0.3, 0.01, 0.001]),
        ];
        let exception = |[a, b, q, c6, c12]: [f64; 5]| {
            if q == 0.0 { Exception::scaled(a, b) } else { Exception::own(q, c6, c12) }
        };
        let pair = |cell: &Cell, atoms @ [i, j]: [usize; 2], apart| {
            let [c6, c12] = [table.c6(), table.c12()].map(|all| all[(2 * types[i] + types[j]) as usize]);
            let shifted = |r: f64| {
                if r < cutoff {
                    (powers(c6, c12, r).0 - powers(c6, c12, cutoff).0, powers(c6, c12, r).1)
                } else {
                    (0.0, 0.0)
                }
            };
            let (product, (potential, field)) = (charges[i] * charges[j], shape.field(cell, apart));
            let whole =
                plus((product * potential, field.map(|x| product * x)), images(shape, cell, apart, shifted));
            let Some(&(_, [a, b, q, own6, own12])) = special.iter().find(|(pair, _)| *pair == atoms) else {
                return whole;
            };
            let change = |r: f64| {
                let (coulomb, kept) =
                    ((q + (a - 1.0) * product) / r, powers(own6 + b * c6, own12 + b * c12, r));
                (coulomb + kept.0 - shifted(r).0, coulomb / r + kept.1 - shifted(r).1)
            };
            plus(whole, central(apart, change))
        };
        let case = case_of(shape, &system, &pair);

        let exceptions = Exceptions::new(special.map(|(pair, values)| (pair, exception(values)))).unwrap();
        let builder =
            Nonbonded::<f64>::builder(*cell).periodicity(shape.periodicity()).exceptions(exceptions);
        let truncation = Truncation::shifted(cutoff).unwrap_or(Truncation::NONE);
        let mut solver = builder.tolerance(TOLERANCE).build(table.clone().truncated(truncation)).unwrap();
        let (mut second, mut virials) = (vec![0.0; last + 1], vec![[0.0; 6]; last + 1]);
        let mut found = system.answer(|f, first| {
            let sums = solver
                .compute_with_virials(positions, charges, &types, f, [first, &mut second], &mut virials)
                .unwrap();
            assert!((sums.lennard_jones() - second.iter().sum::<f64>()).abs() < 1e-9 * sums.energy().abs());
            Contribution::from(sums)
        });
        case.assert_within(&found, TOLERANCE);
        found.potentials.iter_mut().zip(second).for_each(|(first, second)| *first += second);
        assert_energies(&found.potentials, &case.exact);
        for (k, [a, b]) in [[0, 0], [1, 1], [2, 2], [0, 1], [0, 2], [1, 2]].into_iter().enumerate() {
            let sum: f64 = virials.iter().map(|virial| virial[k]).sum();
            assert!(
                (sum - found.virial[a][b]).abs() < 1e-9 * found.energy.abs(),
                "{shape:?} {sum} {:?}",
                found.virial
            );
        }
        assert!(solver.method().is_some());
    }
}

#[test]
fn the_parts_of_the_force_add_up_with_strays() {
    for shape in SHAPES {
        let case = Case::new(shape, with_strays(dense(shape), shape));
        let (System { positions, charges, .. }, mut solver) =
            (&case.system, case.builder::<f64>(TOLERANCE).build().unwrap());
        let [mut pairs, mut mesh, mut alone] = [(); 3].map(|()| case.system.zero_forces());
        let found = solver.compute_apart(positions, charges, &mut pairs, &mut mesh).unwrap();
        solver.add_pair_forces(positions, charges, &mut alone).unwrap();
        let forces = pairs.iter().zip(&mesh).map(|(&a, &b)| plus((0.0, a), (0.0, b)).1).collect();
        case.assert_within(
            &Answer { energy: found.energy(), virial: found.virial(), forces, potentials: vec![] },
            TOLERANCE,
        );
        assert!(rms_difference(&alone, &pairs) < 1e-13 && mesh[0] == [0.0; 3] && mesh[1] != [0.0; 3]);
        assert!(solver.measure(positions, charges).unwrap().total() < TOLERANCE);
    }
}

#[test]
fn excluded_atoms_of_a_molecule_may_lie_at_one_point() {
    let system = System {
        cell: Cell::cubic(1.0).unwrap(),
        positions: vec![[5.0; 3], [5.0; 3], [5.0, 5.0, 7.0]],
        charges: vec![1.0, 3.0, -1.0],
    };
    let builder = Coulomb::<f32>::builder(system.cell).periodicity(Shape::Cluster.periodicity());
    let mut solver =
        builder.exclusions(Exclusions::scaled([([0, 1], 0.0), ([1, 2], 0.5)]).unwrap()).build().unwrap();
    let found = solve(&mut solver, &system);
    assert_eq!((found.energy, found.potentials), (-1.25, vec![-0.5, -0.25, 1.25]));
    assert_eq!((solver.method(), solver.tunings(), solver.error()), (None, 0, Some(0.0)));
}

#[test]
fn new_exclusions_reach_the_strays_and_the_others() {
    let system = with_strays(dense(Shape::Cluster), Shape::Cluster);
    let (mut case, pairs) =
        (Case::new(Shape::Cluster, system.clone()), [[0, system.charges.len() - 1], [3, 4]]);
    let mut solver = case.builder::<f64>(TOLERANCE).build().unwrap();
    solve(&mut solver, &system);
    solver.set_exclusions(Exclusions::new(pairs).unwrap());
    let kept = |cell: &Cell, pair, apart| {
        Shape::Cluster.field(cell, if pairs.contains(&pair) { [0.0; 3] } else { apart })
    };
    case.exact = Shape::Cluster.sum(&system, &kept);
    case.assert_within(&solve(&mut solver, &system), TOLERANCE);
}

/// The mean of what the channels miss needs a density, which the padded cell does not have.
#[test]
fn a_droplet_of_water_takes_a_mesh_without_a_lennard_jones_cutoff() {
    let System { cell, positions, charges } = water().0;
    let is_inside = |&atom: &usize| length(positions[atom / 3 * 3].map(|x| x - 1.862)) < 1.86;
    let (positions, charges): (Vec<_>, Vec<_>) =
        (0..5184).filter(is_inside).map(|atom| (positions[atom], charges[atom])).unzip();
    let bonds = (0..charges.len()).step_by(3).flat_map(|o| [[o, o + 1], [o, o + 2], [o + 1, o + 2]]);
    let (types, bonds) = ([0, 1, 1].repeat(charges.len() / 3), Exclusions::new(bonds).unwrap());
    let [(plain, exact), (meshed, found)] = [1, usize::MAX].map(|frames| {
        let builder = Nonbonded::<f32>::builder(cell)
            .periodicity(Shape::Cluster.periodicity())
            .exclusions(bonds.clone());
        let table = LennardJones::lorentz_berthelot(&[0.315, 0.1], &[0.636, 0.1]).unwrap();
        let mut solver =
            builder.coulomb_constant(138.9).tolerance(0.4).expected_frames(frames).build(table).unwrap();
        let mut forces = vec![[0.0; 3]; charges.len()];
        solver.compute(&positions, &charges, &types, &mut forces).unwrap();
        (solver.method(), forces)
    });
    assert!(plain.is_none() && meshed.is_some() && rms_difference(&found, &exact) < 0.4);
}

#[test]
fn probes_may_lie_anywhere() {
    for (shape, has_strays) in SHAPES.into_iter().flat_map(|shape| [(shape, false), (shape, true)]) {
        let system = if has_strays { with_strays(dense(shape), shape) } else { dense(shape) };
        let outwards =
            |distance: f64| if shape == Shape::Slab { [0.3, 0.4, distance] } else { [distance, 0.4, 0.3] };
        let points = [
            outwards(0.5),
            outwards(-2.0),
            outwards(14.0),
            outwards(-40.0),
            system.positions[0],
            system.positions[1],
        ];
        let builder =
            Coulomb::<f64>::builder(system.cell).periodicity(shape.periodicity()).coulomb_constant(2.0);
        let (mut solver, mut potentials, mut fields) =
            (builder.tolerance(TOLERANCE).build().unwrap(), [0.0; 6], [[0.0; 3]; 6]);
        solver.probe(&system.positions, &system.charges, &points, &mut potentials, &mut fields).unwrap();
        for (point, (potential, field)) in points.into_iter().zip(potentials.into_iter().zip(fields)) {
            let of_charge = |(position, charge): (&Vector, &f64)| {
                let (potential, field) = shape.field(&system.cell, [0, 1, 2].map(|k| point[k] - position[k]));
                (2.0 * charge * potential, field.map(|x| 2.0 * charge * x))
            };
            let exact =
                system.positions.iter().zip(&system.charges).map(of_charge).fold((0.0, [0.0; 3]), plus);
            // One point may have a few times the RMS error.
            let errors = [potential - exact.0, length([0, 1, 2].map(|k| field[k] - exact.1[k]))];
            assert!(
                errors.iter().all(|error| error.abs() < 4.0 * TOLERANCE),
                "{shape:?} at {point:?}: {errors:?}"
            );
        }
    }
}
