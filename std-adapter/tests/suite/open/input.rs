//! Input that once went wrong, and input that must be refused.

use kaiser_pme::{
    Boundary, Cell, Coulomb, Error, Exclusions, LennardJones, Nonbonded, Periodicity, Truncation, Tuner,
};

use super::fields::{SHAPES, Shape};
use super::shapes::{Case, block, with_strays};
use crate::common::{System, rms_difference, water};
use crate::coulomb::solve;

type Spoiler<'a> = &'a dyn Fn(&mut System);

fn slab_solver(cell: Cell, tolerance: f64) -> Coulomb<f64> {
    Coulomb::builder(cell)
        .boundary(Boundary::slab(2).unwrap())
        .choose_gap(true)
        .tolerance(tolerance)
        .build()
        .unwrap()
}

#[test]
fn a_charged_cluster_does_not_feel_the_box_around_it() {
    let mut system = block(Shape::Cluster, [2, 2, 3], false);
    (system.cell, system.charges[0]) = (Cell::cubic(100.0).unwrap(), system.charges[0] - 2.0);
    let case = Case::new(Shape::Cluster, system);
    case.assert_within(&solve(&mut case.builder::<f64>(1e-3).build().unwrap(), &case.system), 1e-13);
}

#[test]
fn a_water_far_above_a_slab_is_summed() {
    let (mut system, tolerance) = (water().0, 1e-3);
    let rest = System {
        positions: system.positions[3..].to_vec(),
        charges: system.charges[3..].to_vec(),
        ..system.clone()
    };
    let lone = System {
        positions: system.positions[..3].to_vec(),
        charges: system.charges[..3].to_vec(),
        ..system.clone()
    };
    // Two neutral layers that lie so far apart exert no force on each other.
    let (of_rest, of_lone) =
        (solve(&mut slab_solver(rest.cell, 0.01 * tolerance), &rest), Shape::Slab.exact(&lone));
    for height in [1e5, 1e6] {
        (0..3).for_each(|atom| system.positions[atom][2] = lone.positions[atom][2] + height);
        let found = solve(&mut slab_solver(system.cell, tolerance), &system);
        assert!(rms_difference(&found.forces, &[&of_lone.forces[..], &of_rest.forces].concat()) < tolerance);
        assert!((found.energy - of_lone.energy - of_rest.energy).abs() < 5184.0 * 0.2 * tolerance);
    }
}

#[test]
fn the_virial_of_a_slab_with_a_chosen_gap_is_within_its_bound() {
    for (sites, copies) in [([2, 1, 1], 1), ([3, 3, 4], 1), ([2, 2, 9], 5), ([5, 4, 1], 6)] {
        let case = Case::new(Shape::Slab, block(Shape::Slab, sites, true)).replicated(copies);
        for tolerance in [1e-2, 1e-4, 1e-6] {
            case.assert_within(
                &solve(&mut slab_solver(case.system.cell, tolerance), &case.system),
                tolerance,
            );
        }
    }
}

#[test]
fn two_slabs_too_far_apart_are_refused_by_an_atom() {
    let mut system = water().0;
    system.positions[3000..].iter_mut().for_each(|position| position[2] += 1e7);
    system.positions[4000][2] += 1e3;
    let (mut solver, mut forces) = (slab_solver(system.cell, 1e-3), system.zero_forces());
    let error = solver.compute(&system.positions, &system.charges, &mut forces).unwrap_err();
    assert!(
        matches!(error, Error::TooSpreadOut { atom: 4000, .. }) && error.to_string().contains("index 4000"),
        "{error}"
    );
    assert_eq!((forces, solver.tunings()), (system.zero_forces(), 0));
}

#[test]
fn errors_name_the_callers_atoms_and_lose_nothing() {
    for shape in SHAPES {
        let good = with_strays(block(shape, [11, 11, 11], false), shape);
        let last = good.charges.len() - 1;
        let mut solver = Coulomb::<f32>::builder(good.cell).periodicity(shape.periodicity()).build().unwrap();
        let expected = solve(&mut solver, &good);
        let spoilers: [(Spoiler<'_>, String); 5] = [
            (&|system| system.positions[9] = system.positions[4], "index 4 and 9".into()),
            (&|system| system.positions[last] = system.positions[0], format!("index 0 and {last}")),
            (&|system| system.positions[7][2] = f64::NAN, "position at index 7".into()),
            (&|system| system.positions[0] = [1e200; 3], "position at index 0".into()),
            (&|system| system.charges[last] = f64::INFINITY, format!("charge at index {last}")),
        ];
        for (spoil, words) in spoilers {
            let (mut bad, mut forces) = (good.clone(), good.zero_forces());
            spoil(&mut bad);
            let error = solver.compute(&bad.positions, &bad.charges, &mut forces).unwrap_err();
            assert!(error.to_string().contains(&words) && forces == good.zero_forces(), "{error}");
        }
        solve(&mut solver, &good).assert_close(&expected, 1e-5);
        solver.set_exclusions(Exclusions::new([[0, last + 1]]).unwrap());
        assert!(solver.compute(&good.positions, &good.charges, &mut good.zero_forces()).is_err());
    }
}

#[test]
fn no_atom_and_one_atom_are_summed() {
    for shape in SHAPES {
        for count in [0, 1] {
            let mut system = block(shape, [1, 1, 1], true);
            (system.positions, system.charges) = (vec![[0.1; 3]; count], vec![1.0; count]);
            let builder = Coulomb::<f64>::builder(system.cell).periodicity(shape.periodicity());
            let found = solve(&mut builder.tolerance(1e-8).build().unwrap(), &system);
            assert!((found.energy - if count == 0 { 0.0 } else { shape.exact(&system).energy }).abs() < 1e-8);
        }
    }
}

#[test]
fn options_that_need_a_periodic_system_are_refused() {
    let (cell, reason) = (Cell::cubic(3.0).unwrap(), |error: Error| error.to_string());
    let builder =
        Coulomb::<f64>::builder(cell).periodicity(Periodicity::NONE).boundary(Boundary::dipole(1.0).unwrap());
    assert!(reason(builder.build().unwrap_err()).contains("no boundary"));
    let table = LennardJones::new(1, &[1.0], &[1.0]).unwrap().truncated(Truncation::cut(1.0).unwrap());
    let builder = Nonbonded::<f64>::builder(cell).periodicity(Periodicity::NONE);
    assert!(reason(builder.build(table.with_mean_tail(true)).unwrap_err()).contains("no mean tail"));
    assert!(reason(Shape::Wire.periodicity().cell([[0.0; 3]; 3]).unwrap_err()).contains("vector at index 2"));
    assert!(Shape::Slab.periodicity().cell([[1.0, 0.0, 0.0], [2.0, 0.0, 0.0], [0.0; 3]]).is_err());
}

#[test]
fn a_probe_is_right_on_a_frame_that_takes_a_longer_cutoff() {
    let thick = block(Shape::Slab, [10, 10, 10], false);
    let lowest = (0..1000).step_by(10).map(|atom| (thick.positions[atom], 10.0 * thick.charges[atom]));
    let (positions, charges): (Vec<_>, Vec<_>) = lowest.unzip();
    for height in [8.0, 9.5, 11.0] {
        let (mut solver, point, mut field) = (slab_solver(thick.cell, 1e-3), [3.3, 3.1, height], [[0.0; 3]]);
        solve(&mut solver, &thick);
        solver.probe(&positions, &charges, &[point], &mut [0.0], &mut field).unwrap();
        let of_atom = |(r, q): (&[f64; 3], &f64)| {
            q * Shape::Slab.field(&thick.cell, [0, 1, 2].map(|k| point[k] - r[k])).1[2]
        };
        let exact: f64 = positions.iter().zip(&charges).map(of_atom).sum();
        // The tolerance is for the force on a charge of 10, and one point may have a few times the RMS error.
        assert!((field[0][2] - exact).abs() < 4e-4 && solver.tunings() == 2, "{field:?} for {exact}");
    }
}

#[test]
fn a_probe_that_no_room_can_hold_has_plain_pairs() {
    let mut solver = slab_solver(Cell::orthorhombic([1.0, 5e3, 1.0]).unwrap(), 1e-6);
    let (points, mut field) = ([[0.0, 0.0, 2.5e4], [0.0, 0.0, -2.5e4]].repeat(5), [[0.0; 3]; 10]);
    solver.probe(&[[0.0; 3]], &[1.0], &points, &mut [0.0; 10], &mut field).unwrap();
    // A mesh would err by 1e-6 of the field of a sheet. The longest wave has fallen to 1e-13.
    assert!((field[0][2] * 5e3 / std::f64::consts::TAU - 1.0).abs() < 1e-9, "{:?}", field[0]);
}

#[test]
fn a_periodic_solver_takes_the_checkpoint_of_a_molecule() {
    let molecule = block(Shape::Cluster, [3, 3, 2], false);
    let mut open = Coulomb::<f64>::builder(molecule.cell).periodicity(Periodicity::NONE).build().unwrap();
    solve(&mut open, &molecule);
    for system in [molecule.clone(), block(Shape::Cluster, [2, 2, 1], false)] {
        let mut periodic = Coulomb::<f64>::new(system.cell, 1e-8).unwrap();
        periodic.restore(&open.checkpoint().unwrap()).unwrap();
        // The virial may err by five times the tolerance for each charge.
        solve(&mut periodic, &system).assert_close(&system.exact(), 1e-6);
    }
}

#[test]
fn pins_that_suit_a_slab_with_a_vacuum_still_serve() {
    type Pin = fn(Tuner<'static>) -> Tuner<'static>;
    let pins: [([usize; 3], Pin); 3] = [
        ([2, 1, 1], |tuner| tuner.beta(0.3)),
        ([4, 4, 2], |tuner| tuner.beta(0.5)),
        ([2, 2, 30], |tuner| tuner.cutoff(3.0).mesh([6, 6, 64])),
    ];
    for (sites, pin) in pins {
        let case = Case::new(Shape::Slab, block(Shape::Slab, sites, false));
        let builder =
            Coulomb::<f64>::builder(case.system.cell).boundary(Boundary::slab(2).unwrap()).choose_gap(true);
        case.assert_within(
            &solve(&mut builder.tolerance(1e-4).tuning(pin).build().unwrap(), &case.system),
            1e-4,
        );
    }
}

#[test]
fn a_very_distant_atom_leaves_the_others_apart() {
    let mut system = block(Shape::Cluster, [3, 3, 2], false);
    system.positions[0][2] = 9e14;
    let case = Case::new(Shape::Cluster, system);
    let found = solve(&mut case.builder::<f64>(1e-3).build().unwrap(), &case.system);
    assert!(rms_difference(&found.forces, &case.exact.forces) < 1e-13);
}
