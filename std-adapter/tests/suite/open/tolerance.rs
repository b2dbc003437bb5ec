//! The tolerance, for every shape and size.

use kaiser_pme::{Cell, Coulomb, Periodicity};

use super::fields::{SHAPES, Shape};
use super::shapes::{Case, block};
use crate::common::System;
use crate::coulomb::solve;

fn check(case: &Case, tolerance: f64, frames: usize) {
    let found = if tolerance > 1e-4 {
        solve(&mut case.builder::<f32>(tolerance).expected_frames(frames).build().unwrap(), &case.system)
    } else {
        solve(&mut case.builder::<f64>(tolerance).expected_frames(frames).build().unwrap(), &case.system)
    };
    case.assert_within(&found, tolerance);
}

/// Compact, flat and long ones of each shape. The second figure is how often each is replicated.
fn blocks(shape: Shape) -> [([usize; 3], usize); 4] {
    match shape {
        Shape::Cluster => [([2, 1, 1], 1), ([12, 11, 10], 1), ([40, 1, 35], 1), ([2, 300, 2], 1)],
        Shape::Wire => [([1, 1, 2], 1), ([4, 3, 3], 25), ([18, 1, 2], 20), ([1, 2, 3], 100)],
        Shape::Slab => [([2, 1, 1], 1), ([3, 2, 5], 6), ([4, 6, 1], 7), ([2, 1, 24], 1)],
    }
}

fn check_shape(shape: Shape) {
    for (place, (sites, copies)) in blocks(shape).into_iter().enumerate() {
        for is_charged in [false, true] {
            let case = Case::new(shape, block(shape, sites, is_charged)).replicated(copies);
            let turned = case.turned(place);
            check(if is_charged { &turned } else { &case }, 1e-3, usize::MAX);
            check(&turned, [1e-6, 1e-9][usize::from(is_charged)], usize::MAX);
            check(&case, [1e-3, 1e-9][usize::from(is_charged)], 1);
        }
    }
}

#[test]
fn clusters_meet_the_tolerance() {
    check_shape(Shape::Cluster);
}

#[test]
fn wires_meet_the_tolerance() {
    check_shape(Shape::Wire);
}

#[test]
fn slabs_meet_the_tolerance() {
    check_shape(Shape::Slab);
}

#[test]
fn twenty_thousand_charges_meet_the_tolerance() {
    for (shape, sites, copies) in
        [(Shape::Cluster, [28, 27, 27], 1), (Shape::Wire, [7, 7, 2], 205), (Shape::Slab, [3, 3, 10], 15)]
    {
        let case = Case::new(shape, block(shape, sites, true)).replicated(copies).turned(1);
        assert!(case.system.charges.len() >= 20_000);
        for tolerance in [1e-3, 1e-9] {
            check(&case, tolerance, usize::MAX);
        }
    }
}

#[test]
fn the_madelung_constants_of_the_chain_and_of_the_square_lattice_come_out() {
    let chain = System {
        cell: Cell::cubic(2.0).unwrap(),
        positions: vec![[0.0; 3], [0.0, 0.0, 1.0]],
        charges: vec![1.0, -1.0],
    };
    let cell = Cell::new([[1.0, 1.0, 0.0], [-1.0, 1.0, 0.0], [0.0, 0.0, 1.0]]).unwrap();
    let square = System { cell, positions: vec![[0.0; 3], [1.0, 0.0, 0.0]], ..chain.clone() };
    // The second has eleven digits. Large cells take a mesh.
    for (shape, unit, madelung) in
        [(Shape::Wire, chain, 2.0 * 2_f64.ln()), (Shape::Slab, square, 1.615_542_626_7)]
    {
        for copies in [1, if shape == Shape::Wire { 500 } else { 25 }] {
            let system = unit
                .replicated(shape.periodicity().repeats().map(|repeats| if repeats { copies } else { 1 }));
            let builder = Coulomb::<f64>::builder(system.cell).periodicity(shape.periodicity());
            let found = solve(&mut builder.tolerance(4e-10).build().unwrap(), &system).energy;
            assert!(
                (found / (0.5 * system.charges.len() as f64) + madelung).abs() < 1e-9,
                "{found} for {copies}"
            );
        }
    }
}

#[test]
fn the_open_vectors_of_the_cell_change_no_bit() {
    for shape in SHAPES {
        let (system, periodicity) = (block(shape, [4, 3, 5], true), shape.periodicity());
        let zeros = [0, 1, 2]
            .map(|axis| system.cell.vectors()[axis].map(|x| x * f64::from(periodicity.repeats()[axis])));
        let [given, bare] = [system.cell, periodicity.cell(zeros).unwrap()].map(|cell| {
            solve(
                &mut Coulomb::<f64>::builder(cell).periodicity(periodicity).build().unwrap(),
                &System { cell, ..system.clone() },
            )
        });
        assert_eq!((given.energy, given.forces), (bare.energy, bare.forces));
    }
}

#[test]
fn one_solver_takes_each_periodicity_in_turn() {
    let system = block(Shape::Wire, [3, 3, 3], true);
    let mut solver = Coulomb::<f64>::new(system.cell, 1e-8).unwrap();
    for shape in [Some(Shape::Slab), None, Some(Shape::Cluster), Some(Shape::Wire), Some(Shape::Slab), None] {
        solver.set_periodicity(shape.map_or(Periodicity::ALL, Shape::periodicity));
        // That is relative to sizes of at least 1, and the virial may err by five times the tolerance for each charge.
        solve(&mut solver, &system)
            .assert_close(&shape.map_or_else(|| system.exact(), |shape| shape.exact(&system)), 2e-6);
    }
}
