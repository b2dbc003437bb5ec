//! Ranks give the results of a plan alone.

use kaiser_pme::{
    Cell, Decomposition, Derivative, Interaction, Pme, Precision, Ranks, Settings, Split, SplitKind,
    WindowKind,
};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::threads::on_ranks;
use super::{DECOMPOSITIONS, DIVISIONS, Division, picked, shared_plan};
use crate::common::{Random, System, skewed_cell};

/// All that a plan can say of a frame.
#[derive(Clone, Debug, PartialEq)]
struct Results {
    sums: Vec<f64>,
    forces: Vec<[f64; 3]>,
    potentials: Vec<f64>,
    virials: Vec<[f64; 6]>,
    /// With each charge squared.
    other_forces: Vec<[f64; 3]>,
}

fn results<T: Precision>(plan: &mut Pme<T>, system: &System) -> Results {
    let count = system.charges.len();
    let (mut forces, mut other_forces) = (system.zero_forces(), system.zero_forces());
    let (mut potentials, mut virials) = (vec![0.0; count], vec![[0.0; 6]; count]);
    plan.set_cell(system.cell).unwrap();
    let sums = plan.compute(&system.positions, &system.charges, &mut forces).unwrap();
    plan.gather_virials(&mut virials).unwrap();
    plan.gather_potentials(&mut potentials).unwrap();

    plan.spread_charges(&system.charges.iter().map(|q| q * q).collect::<Vec<_>>()).unwrap();
    let other = plan.solve_with_sums().unwrap();
    plan.gather(&mut other_forces).unwrap();
    let energies = [sums.reciprocal(), sums.self_energy(), sums.background(), other.energy()];
    Results {
        sums: [&energies, sums.virial().as_flattened()].concat(),
        forces,
        potentials,
        virials,
        other_forces,
    }
}

#[track_caller]
fn assert_like(what: &str, found: &[f64], expected: &[f64], all: &[f64], rounding: f64) {
    let size = all.iter().fold(0.0, |most, value| value.abs().max(most));
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        assert!(
            (found - expected).abs() <= rounding * size,
            "{what}: {found} is not {expected}, among sizes to {size}"
        );
    }
}

fn assert_ranks_agree<T: Precision>(
    frames: &[(System, Division)],
    settings: &Settings,
    ranks: usize,
    decomposition: Decomposition,
) {
    let run = || {
        on_ranks(ranks, |rank| {
            let mut plan = shared_plan::<T>(&frames[0].0, settings, &rank, decomposition);
            let parts = frames.iter().map(|(system, division)| division.part(system, ranks, rank.own()));
            parts.map(|part| results(&mut plan, &part)).collect::<Vec<_>>()
        })
    };
    let (shared, mut alone) = (run(), Pme::<T>::new(frames[0].0.cell, settings).unwrap());
    assert!(shared == run(), "a second run has other bits");

    // Only the order of sums differs. A force is a difference of potentials, which loses two digits or so.
    let rounding = 1000.0 * T::epsilon().widen();
    for (frame, (system, division)) in frames.iter().enumerate() {
        let all = results(&mut alone, system);
        for (own, found) in shared.iter().map(|frames| &frames[frame]).enumerate() {
            let indices = division.indices(system, ranks, own);
            assert_eq!(found.sums, shared[0][frame].sums);
            assert_like("sums", &found.sums, &all.sums, &all.sums, rounding);
            assert_like(
                "potentials",
                &found.potentials,
                &picked(&all.potentials, &indices),
                &all.potentials,
                rounding,
            );
            let (virials, all_virials) = (picked(&all.virials, &indices), all.virials.as_flattened());
            assert_like(
                "virials",
                found.virials.as_flattened(),
                virials.as_flattened(),
                all_virials,
                rounding,
            );
            for (found, all) in [(&found.forces, &all.forces), (&found.other_forces, &all.other_forces)] {
                assert_like(
                    "forces",
                    found.as_flattened(),
                    picked(all, &indices).as_flattened(),
                    all.as_flattened(),
                    rounding,
                );
            }
        }
    }
}

/// Uneven charges with a net one, some of them in other images.
fn system(cell: Cell, count: usize, seed: u64) -> System {
    let (mut system, mut random) = (System::random(cell, count, seed), Random(!seed));
    system.charges.iter_mut().for_each(|charge| *charge *= 0.5 + random.uniform());
    for position in system.positions.iter_mut().step_by(7) {
        *position = [0, 1, 2].map(|axis| position[axis] - 3.0 * cell.vectors()[1][axis]);
    }
    system
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..Default::default() })]

    #[test]
    fn any_ranks_give_the_results_of_a_plan_alone(
        ranks in prop_oneof![1..=8_usize, 9..=64_usize, Just(64)],
        mesh in [7..=40_usize, 7..=40, 7..=40],
        support in 3..=7_usize,
        (is_ik, is_single, is_skewed, is_summed) in (any::<bool>(), any::<bool>(), any::<bool>(), prop::bool::weighted(0.2)),
        // With the smallest β, the band is narrower than the mesh.
        split in select(vec![Split::gaussian(1.0, 1.0), Split::gaussian(3.0, 1.0), Split::prolate(9.0, 1.0), Split::new(Interaction::Dispersion, SplitKind::Fitted, 9.0, 1.0)]),
        divisions in [select(&DIVISIONS[..]), select(&DIVISIONS[..])],
        count in prop_oneof![2..40_usize, 500..3000_usize],
        seed: u64,
    ) {
        let cell = if is_skewed { skewed_cell() } else { Cell::cubic(2.5).unwrap() };
        let derivative = if is_ik { Derivative::Ik } else { Derivative::Analytic };
        let settings = Settings::new(split?, mesh, support)?.with_window(WindowKind::BSpline).with_derivative(derivative);
        let changed = system(cell, count + 9, seed / 2).scaled([1.3, 0.9, 1.0]).strained(0, 2, 0.1);
        let frames = [(system(cell, count, seed), divisions[0]), (changed, divisions[1])];
        let check = if is_single { assert_ranks_agree::<f32> } else { assert_ranks_agree::<f64> };
        check(&frames, &settings, ranks, DECOMPOSITIONS[usize::from(!is_summed)]);
    }
}

#[test]
fn ranks_agree_on_the_unit_of_tiny_charges() {
    let mut tiny = system(skewed_cell(), 200, 1);
    let settings = Settings::new(Split::gaussian(3.0, 1.0).unwrap(), [20; 3], 4).unwrap();
    // The first two of the four ranks then have another unit than the others.
    tiny.charges.iter_mut().enumerate().for_each(|(index, charge)| *charge *= [1e-22, 1e-20][index % 4 / 2]);
    for decomposition in DECOMPOSITIONS {
        let frames =
            [Division::Scattered, Division::BricksWithEmptyRanks].map(|division| (tiny.clone(), division));
        assert_ranks_agree::<f32>(&frames, &settings, 4, decomposition);
    }
}

#[test]
fn charges_on_the_edges_of_blocks_find_their_taps() {
    let settings =
        |support| Settings::new(Split::gaussian(3.0, 1.0).unwrap(), [16, 32, 16], support).unwrap();
    let mut grid = system(Cell::cubic(2.0).unwrap(), 300, 2);
    // Each lies on a mesh point or half way between two, where its first tap changes.
    grid.positions.iter_mut().flatten().for_each(|x| *x = (32.0 * *x).round() / 32.0);
    for support in [3, 4] {
        assert_ranks_agree::<f32>(
            &[(grid.clone(), Division::Bricks)],
            &settings(support),
            27,
            Decomposition::Distributed,
        );
    }
}

#[test]
fn a_small_mesh_is_summed_and_a_large_one_is_distributed() {
    let chosen = |ranks, points| {
        let settings = Settings::new(Split::gaussian(3.0, 1.0).unwrap(), [points; 3], 4).unwrap();
        on_ranks(ranks, |rank| {
            Pme::<f32>::builder(skewed_cell(), &settings).ranks(rank).build().unwrap().decomposition()
        })[0]
    };
    assert_eq!(
        [chosen(1, 64), chosen(4, 10), chosen(4, 64)],
        [0, 0, 1].map(|index| Some(DECOMPOSITIONS[index]))
    );
}
