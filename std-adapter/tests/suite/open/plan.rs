//! The reciprocal plan, beside pairs that take its cell for periodic.

use kaiser_pme::{
    Cell, Decomposition, Derivative, DirectSum, MeasuredError, Pme, Ranks, Settings, SplitKind, Tuner,
};

use super::fields::{SHAPES, Shape};
use super::shapes::{Case, block};
use crate::common::{System, rms_difference};
use crate::ranks::threads::on_ranks;

const CUTOFF: f64 = 2.5;
const TOLERANCE: f64 = 1e-6;

/// A case in a cell with room for it, and settings for that.
fn padded(shape: Shape, kind: SplitKind, derivative: Derivative) -> (Case, Settings) {
    let mut case = Case::new(shape, block(shape, [3, 4, 3], true));
    let System { cell, positions, charges } = &mut case.system;
    *cell = case.periodicity.padded(cell.vectors(), [2.5, 3.5, 2.5], CUTOFF).unwrap();
    let tuner = Tuner::new(*cell, &*charges)
        .sample(&*positions)
        .cutoff(CUTOFF)
        .split_kind(kind)
        .derivative(derivative);
    let settings = *tuner.tolerance(0.3 * TOLERANCE).tune().unwrap();
    (case, settings)
}

fn check(plan: &mut Pme<f64>, case: &Case) {
    let System { cell, positions, charges } = &case.system;
    let direct = DirectSum::new(*cell, plan.settings().split()).unwrap();
    let mut virials = vec![[0.0; 6]; charges.len()];
    let found = case.system.answer(|forces, potentials| {
        plan.spread(positions, charges).unwrap();
        let sums = plan.solve_with_sums().unwrap();
        plan.gather_virials(&mut virials)
            .and(plan.gather(&mut *forces))
            .and(plan.gather_potentials(potentials))
            .unwrap();
        for (k, [a, b]) in [[0, 0], [1, 1], [2, 2], [0, 1], [0, 2], [1, 2]].into_iter().enumerate() {
            // They differ by the rounding of the transforms, which the prefactor amplifies.
            assert!(
                (virials.iter().map(|virial| virial[k]).sum::<f64>() - sums.virial()[a][b]).abs()
                    < 0.01 * TOLERANCE
            );
        }
        sums + direct.compute_with_potentials(positions, charges, forces, potentials).unwrap()
    });
    case.assert_within(&found, TOLERANCE);
    assert!(
        found.potentials.iter().zip(&case.exact.potentials).all(|(a, b)| (a - b).abs() < 4.0 * TOLERANCE)
    );
}

#[test]
fn a_plan_gives_the_sum_with_either_split_and_derivative() {
    for shape in SHAPES {
        for (kind, derivative) in
            [(SplitKind::Gaussian, Derivative::Ik), (SplitKind::Prolate, Derivative::Analytic)]
        {
            let (case, settings) = padded(shape, kind, derivative);
            let mut plan =
                Pme::builder(case.system.cell, &settings).periodicity(case.periodicity).build().unwrap();
            check(&mut plan, &case);
            assert!(
                MeasuredError::of(&mut plan, &case.system.positions, &case.system.charges).unwrap().total()
                    < TOLERANCE
            );

            let squeezed = Case::new(
                shape,
                case.system
                    .scaled(case.periodicity.repeats().map(|repeats| if repeats { 0.97 } else { 1.0 })),
            );
            plan.set_cell(squeezed.system.cell).unwrap();
            check(&mut plan, &squeezed);
        }
    }
}

#[test]
fn ranks_give_the_same_and_refuse_together() {
    let (Case { system: System { cell, positions, charges }, periodicity, .. }, settings) =
        padded(Shape::Slab, SplitKind::Prolate, Derivative::Analytic);
    let step = |plan: &mut Pme<f64>, own: std::ops::Range<usize>| {
        let (mut forces, mut virials) = (vec![[0.0; 3]; own.len()], vec![[0.0_f64; 6]; own.len()]);
        let sums = plan.compute(&positions[own.clone()], &charges[own], &mut forces).unwrap();
        plan.gather_virials(&mut virials).unwrap();
        (sums.energy(), forces, virials)
    };
    let (energy, forces, virials) =
        step(&mut Pme::builder(cell, &settings).periodicity(periodicity).build().unwrap(), 0..36);
    for decomposition in [Decomposition::Summed, Decomposition::Distributed] {
        on_ranks(3, |rank| {
            let first = 12 * rank.own();
            let builder = Pme::builder(cell, &settings).periodicity(periodicity).ranks(rank);
            let mut plan = builder.decomposition(decomposition).build().unwrap();
            let found = step(&mut plan, first..first + 12);
            assert!(
                (found.0 - energy).abs() < 1e-11
                    && rms_difference(&found.1, &forces[first..first + 12]) < 1e-12
            );
            assert!(
                found
                    .2
                    .as_flattened()
                    .iter()
                    .zip(virials[first..].as_flattened())
                    .all(|(a, b)| (a - b).abs() < 1e-11)
            );
            assert!(
                plan.spread(&[[0.0, 0.0, first as f64]], &[1.0]).unwrap_err().to_string().contains("span")
            );
        });
    }
}

#[test]
fn a_plan_refuses_what_its_cell_has_no_room_for() {
    let (case, settings) = padded(Shape::Slab, SplitKind::Prolate, Derivative::Analytic);
    let build = |cell| Pme::<f64>::builder(cell, &settings).periodicity(case.periodicity).build();
    let (mut plan, mut forces) = (build(case.system.cell).unwrap(), [[0.0; 3]; 2]);
    let error = plan.compute(&[[0.0, 0.0, 50.0], [0.0, 0.0, 52.6]], &[1.0, 1.0], &mut forces).unwrap_err();
    assert!(error.to_string().contains("open axis at index 2 is 2.6") && forces == [[0.0; 3]; 2], "{error}");
    assert!(plan.solve().is_err());
    plan.compute(&[[0.0, 0.0, 50.0], [0.0, 0.0, 52.5]], &[1.0, 1.0], &mut forces).unwrap();
    assert!(plan.probe(&[[0.0, 0.0, 49.0]], &mut [0.0], &mut [[0.0; 3]]).is_err());

    let leaning = Cell::new([[3.0, 0.0, 0.0], [0.0, 4.0, 0.0], [1.0, 0.0, 20.0]]).unwrap();
    assert!(build(leaning).unwrap_err().to_string().contains("normal") && plan.set_cell(leaning).is_err());
    assert!(
        build(Cell::cubic(4.0).unwrap()).unwrap_err().to_string().contains("open cell vector at index 2")
    );
    assert_eq!(plan.cell(), case.system.cell);
}
