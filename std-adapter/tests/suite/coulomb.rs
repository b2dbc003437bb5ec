//! The solver for the whole sum, judged by a plain Ewald sum.

use allocation_counter::measure;
use kaiser_pme::{
    Backend, Boundary, Cell, Coulomb, DirectSum, Error, Ewald, Exclusions, Precision, Split, SplitKind,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::common::{Answer, Random, System, crystals, random_5184, rms_difference, skewed_cell, water};
use crate::materials;
use crate::tuner::force_scale;

/// What a tolerance allows on frames other than the one that was tuned on.
pub(crate) const LATER: f64 = 1.25;

pub(crate) fn solve<T: Precision>(solver: &mut Coulomb<T>, system: &System) -> Answer {
    solver.set_cell(system.cell);
    system.answer(|f, p| {
        solver.compute_with_potentials(&system.positions, &system.charges, f, p).unwrap().into()
    })
}

/// The errors of the forces, the energy and the virial, each as a share of what the tolerance allows.
pub(crate) fn shares(system: &System, found: &Answer, exact: &Answer, tolerance: f64) -> [f64; 3] {
    let count = system.totals().charged() as f64;
    let allowed = tolerance * count * (system.cell.volume() / count).cbrt();
    let elements = found.virial.as_flattened().iter().zip(exact.virial.as_flattened());
    let virial = elements.map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
    [
        rms_difference(&found.forces, &exact.forces) / tolerance,
        (found.energy - exact.energy).abs() / allowed,
        virial / (5.0 * allowed),
    ]
}

#[track_caller]
pub(crate) fn assert_within(shares: [f64; 3], most: f64) {
    assert!(shares.iter().all(|&share| share <= most), "{shares:?}");
}

/// The force error is at least `least` of each tolerance.
fn assert_holds<T: Precision>(system: &System, relatives: &[f64], least: f64) {
    let exact = system.exact();
    for relative in relatives {
        let tolerance = relative * force_scale(system);
        let mut solver = Coulomb::<T>::new(system.cell, tolerance).unwrap();
        let shares = shares(system, &solve(&mut solver, system), &exact, tolerance);
        assert!(
            shares.iter().all(|&share| share <= 1.0) && shares[0] >= least,
            "{shares:?} of {relative} with {solver:?}"
        );
        assert!(
            solver.method().unwrap().run_error().total() > 0.2 * tolerance,
            "{relative} is wasted by {solver:?}"
        );
    }
}

const TOLERANCES: [f64; 3] = [1e-3, 1e-5, 1e-8];

#[test]
fn lands_between_a_fifth_and_the_tolerance_on_liquids() {
    for system in [water().0, random_5184().0, materials::protein_in_water()] {
        assert_holds::<f64>(&system, &TOLERANCES, 0.2);
    }
    assert_holds::<f32>(&water().0, &[1e-3, 1e-5], 0.2);
}

#[test]
fn lands_between_a_fifth_and_the_tolerance_on_uneven_systems() {
    use materials::{lumps, rock_salt, silica_melt, skewed_basis, slab};
    for system in
        [silica_melt(), lumps(), slab(), rock_salt(0.2), skewed_basis(), materials::lattice_of_water()]
    {
        assert_holds::<f64>(&system, &TOLERANCES, 0.2);
    }
}

#[test]
fn holds_on_a_few_charges_and_on_crystals() {
    let needle = Cell::new([[0.08, 0.0, 0.0], [0.155, 0.012, 0.0], [0.04, 0.0, 0.93]]).unwrap();
    for (cell, count) in [(skewed_cell(), 2), (skewed_cell(), 3), (skewed_cell(), 10), (needle, 19)] {
        // The energy or the virial of so few may use up what their forces leave.
        assert_holds::<f64>(&System::random(cell, count, 21), &TOLERANCES, 0.0);
    }
    for (crystal, energy) in crystals() {
        assert_holds::<f64>(&crystal, &TOLERANCES, 0.0);
        let mut solver = Coulomb::<f64>::new(crystal.cell, 1e-11).unwrap();
        // The bound for two charges at a spacing below 1.
        assert!((solve(&mut solver, &crystal).energy - energy).abs() < 2e-11);
        assert!(solver.method().unwrap().settings().is_none(), "so few charges need no mesh");
    }
}

#[test]
fn exclusions_a_boundary_and_units_are_part_of_the_sum() {
    let constant = 138.9;
    for system in [materials::slab(), System::random(skewed_cell(), 30, 3)] {
        let System { cell, positions, charges } = &system;
        let pairs = (0..charges.len())
            .step_by(3)
            .flat_map(|o| [([o, o + 1], 0.0), ([o, o + 2], 0.0), ([o + 1, o + 2], 0.5)]);
        let (exclusions, slab) = (Exclusions::scaled(pairs).unwrap(), Boundary::slab(2).unwrap());
        // This split's reciprocal part is summed to rounding, and its direct part has ended at the cutoff.
        let split = Split::gaussian(3.0, 2.0).unwrap();
        let direct = DirectSum::new(*cell, split).unwrap().exclusions(&exclusions);
        let exact = system.ewald(Ewald::reciprocal(*cell, split))
            + system.answer(|f, p| {
                direct.compute_with_potentials(positions, charges, &mut *f, p).unwrap()
                    + exclusions
                        .compute_with_potentials(*cell, &split, positions, charges, &mut *f, p)
                        .unwrap()
                    + slab.compute_with_potentials(*cell, positions, charges, f, p).unwrap()
            });

        let tolerance = 1e-6 * force_scale(&system);
        let builder =
            Coulomb::<f64>::builder(*cell).coulomb_constant(constant).tolerance(constant * tolerance);
        let mut found =
            solve(&mut builder.exclusions(exclusions.clone()).boundary(slab).build().unwrap(), &system);
        let values = found.forces.iter_mut().chain(&mut found.virial).flatten().chain(&mut found.potentials);
        values.chain([&mut found.energy]).for_each(|value| *value /= constant);
        assert_within(shares(&system, &found, &exact, tolerance), 1.0);
        // A potential's error is about the field's times a mesh spacing, which is far below 10 in these units.
        assert!(
            found.potentials.iter().zip(&exact.potentials).all(|(a, b)| (a - b).abs() < 10.0 * tolerance)
        );
    }
}

/// What a caller may do between two frames.
fn jump(system: &System, kind: u8, seed: u64) -> System {
    let (mut random, mut next) = (Random(seed), system.clone());
    match kind {
        0 => next.positions.iter_mut().flatten().for_each(|x| *x += 0.02 * (random.uniform() - 0.5)),
        1 => next = system.scaled([(); 3].map(|()| 0.7 + 0.8 * random.uniform())),
        2 => next = system.strained(0, 1, 0.3),
        3 => next.charges.iter_mut().for_each(|charge| *charge *= 0.5 + 2.0 * random.uniform()),
        4 => next = System::random(system.cell, 100 + (1500.0 * random.uniform()) as usize, seed),
        5 => next.positions.iter_mut().flatten().for_each(|x| *x *= 0.5),
        _ => next.positions.iter_mut().for_each(|position| *position = system.cell.cartesian(random.point())),
    }
    next
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 8, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..Default::default() })]

    #[test]
    fn a_used_solver_agrees_with_a_fresh_one_after_any_jump(kinds in [0..7_u8, 0..7, 0..7], seed: u64) {
        let mut system = materials::lattice_of_water();
        let tolerance = 1e-5 * force_scale(&system);
        let mut used = Coulomb::<f64>::new(system.cell, tolerance).unwrap();
        solve(&mut used, &system);
        for kind in kinds {
            system = jump(&system, kind, seed);
            let found = solve(&mut used, &system);
            assert_within(shares(&system, &found, &system.exact(), tolerance), LATER);
            let fresh = solve(&mut Coulomb::<f64>::new(system.cell, tolerance).unwrap(), &system);
            assert_within(shares(&system, &found, &fresh, tolerance), LATER + 1.0);
        }
    }
}

#[test]
fn a_liquid_that_loses_its_order_is_tuned_for_anew() {
    let ((liquid, _), (gas, exact)) = (water(), random_5184());
    let mut solver = Coulomb::<f64>::new(liquid.cell, 3e-3).unwrap();
    solve(&mut solver, &liquid);
    let first = *solver.method().unwrap();
    solve(&mut solver, &jump(&liquid, 0, 1));
    assert_eq!(solver.method(), Some(&first), "a nearby frame needs no tuning");
    assert_within(shares(&gas, &solve(&mut solver, &gas), &exact, 3e-3), LATER);
}

#[test]
fn the_tolerance_holds_while_a_liquid_loses_its_order_by_degrees() {
    for cutoff in [0.5, 1.0] {
        let mut system = water().0;
        let builder = Coulomb::<f32>::builder(system.cell).tolerance(1e-3);
        let mut solver = builder.tuning(|tuner| tuner.cutoff(cutoff)).build().unwrap();
        let mut methods = Vec::new();
        for step in 0..30 {
            let error = solver.measure(&system.positions, &system.charges).unwrap().total();
            assert!(error < LATER * 1e-3, "{error} on step {step} at a cutoff of {cutoff}");
            methods.push(*solver.method().unwrap());
            let mut random = Random(5);
            system.positions.iter_mut().flatten().for_each(|x| *x += 0.01 * (random.uniform() - 0.5));
        }
        // By step 2 atoms have moved by 0.006 nm along an axis, which is more than a molecule's own motion.
        assert!(methods[2] == methods[0] && methods[29] != methods[0]);
    }
}

#[test]
fn a_lump_in_a_huge_cell_costs_no_more_than_its_pairs() {
    let lump = materials::rock_salt(0.2);
    let mut exact = lump.zero_forces();
    for (i, j) in (0..512).flat_map(|i| (0..512).map(move |j| (i, j))).filter(|(i, j)| i != j) {
        let d = [0, 1, 2].map(|k| lump.positions[i][k] - lump.positions[j][k]);
        (0..3).for_each(|k| {
            exact[i][k] += lump.charges[i] * lump.charges[j] * d[k] / crate::common::length(d).powi(3)
        });
    }
    // The images of a neutral lump act as the inverse cube of the edge, so they are far below the tolerance.
    for edge in [1e4, 1e7] {
        let system = System { cell: Cell::cubic(edge).unwrap(), ..lump.clone() };
        let mut found = None;
        let memory =
            measure(|| found = Some(solve(&mut Coulomb::<f64>::new(system.cell, 1e-5).unwrap(), &system)));
        assert!(rms_difference(&found.unwrap().forces, &exact) < 1e-5);
        assert!(memory.bytes_max < 30_000_000, "{} bytes", memory.bytes_max);
    }
}

#[test]
fn threads_change_no_bit_and_back_ends_agree() {
    let system = water().0;
    let run = |threads, backend| {
        let builder = Coulomb::<f32>::builder(system.cell).tolerance(3e-3).backend(backend);
        let mut solver = builder.threads(threads).build().unwrap();
        solve(&mut solver, &system);
        solve(&mut solver, &jump(&system, 0, 2))
    };
    let (alone, shared) = (run(1, Backend::widest()), run(3, Backend::widest()));
    assert!(
        (alone.energy, alone.virial, &alone.forces, &alone.potentials)
            == (shared.energy, shared.virial, &shared.forces, &shared.potentials)
    );
    assert!(rms_difference(&run(1, Backend::portable()).forces, &alone.forces) < 2.0 * LATER * 3e-3);
}

#[test]
fn a_steady_step_allocates_nothing_and_a_charge_takes_under_400_bytes() {
    for mut system in
        [water().0.replicated([2; 3]), materials::silica_melt(), System::random(skewed_cell(), 40, 1)]
    {
        let (mut forces, mut solver) = (system.zero_forces(), None);
        let held = measure(|| {
            // The settings follow the back end, and the memory follows the settings.
            let backend = Backend::avx2().unwrap_or_else(|_| Backend::widest());
            let builder = Coulomb::<f32>::builder(system.cell).backend(backend);
            let solver = solver.insert(builder.tolerance(4e-4 * force_scale(&system)).build().unwrap());
            solver.add_forces(&system.positions, &system.charges, &mut forces).unwrap();
        });
        let (solver, count) = (solver.as_mut().unwrap(), system.charges.len());
        assert!(
            count < 10_000 || held.bytes_current < 400 * count as i64,
            "{} bytes",
            held.bytes_current / count as i64
        );
        for step in 0..12 {
            let spacing = (system.cell.volume() / count as f64).cbrt();
            // Whole molecules move, since a liquid that is torn apart is tuned for anew.
            let mut random = Random(3);
            for molecule in system.positions.chunks_mut(3) {
                let shift = random.point().map(|x| 0.03 * spacing * (x - 0.5));
                molecule.iter_mut().for_each(|atom| *atom = [0, 1, 2].map(|k| atom[k] + shift[k]));
            }
            let allocations =
                measure(|| _ = solver.compute(&system.positions, &system.charges, &mut forces).unwrap());
            assert_eq!(allocations.count_total, 0, "step {step} of {count} charges");
        }
    }
}

#[test]
fn bad_input_leaves_the_arrays_and_the_solver() {
    for system in [materials::silica_melt(), System::random(skewed_cell(), 20, 1)] {
        let mut solver = Coulomb::<f64>::builder(system.cell).build().unwrap();
        let (before, method) = (solve(&mut solver, &system), *solver.method().unwrap());
        let [mut far, mut infinite, mut clash] = [(); 3].map(|()| system.clone());
        (far.positions[5][2], infinite.charges[5], clash.positions[5]) =
            (f64::NAN, f64::INFINITY, system.positions[9]);
        // Such charges would also call for another method.
        clash.charges.iter_mut().for_each(|charge| *charge *= 5.0);

        let mut forces = vec![[7.0; 3]; system.charges.len()];
        let mut fail = |bad: &System| solver.compute(&bad.positions, &bad.charges, &mut forces).unwrap_err();
        assert!(matches!(fail(&far), Error::OutOfRange { index: Some(5), .. }));
        assert!(matches!(fail(&infinite), Error::OutOfRange { index: Some(5), .. }));
        assert_eq!(fail(&clash), Error::CoincidentCharges { first: 5, second: 9 });
        assert!(matches!(fail(&System { charges: vec![1.0], ..system.clone() }), Error::Length { .. }));
        solver.set_exclusions(Exclusions::new([[0, 99_999]]).unwrap());
        assert!(matches!(
            solver.add_forces(&system.positions, &system.charges, &mut forces),
            Err(Error::OutOfRange { .. })
        ));
        solver.set_exclusions(Exclusions::default());
        assert!(forces.iter().all(|&force| force == [7.0; 3]));
        assert!(solve(&mut solver, &system).forces == before.forces && solver.method() == Some(&method));
    }
    assert!(Coulomb::<f64>::new(skewed_cell(), -1.0).is_err());
}

#[test]
fn no_charge_is_no_force() {
    let system = materials::silica_melt();
    let mut solver = Coulomb::<f32>::builder(system.cell).build().unwrap();
    let uncharged = System { charges: vec![0.0; system.charges.len()], ..system.clone() };
    for frame in [&System::random(system.cell, 0, 0), &uncharged, &system, &uncharged] {
        let found = solve(&mut solver, frame);
        assert_eq!(found.energy == 0.0 && found.forces == frame.zero_forces(), frame.totals().charged() == 0);
    }
}

#[test]
fn a_refusal_names_an_error_that_can_be_had_and_pins_are_obeyed() {
    let (system, exact) = water();
    let mut solver = Coulomb::<f32>::new(system.cell, 1e-8).unwrap();
    let refusal = solver.compute(&system.positions, &system.charges, &mut system.zero_forces());
    let Err(Error::Unreachable { best, limit: "the rounding of f32", .. }) = refusal else {
        panic!("{refusal:?}")
    };
    let found = solve(&mut Coulomb::<f32>::new(system.cell, best).unwrap(), &system);
    assert_within(shares(&system, &found, &exact, best), 1.0);

    let builder = Coulomb::<f32>::builder(system.cell).tolerance(1e-3);
    let mut solver =
        builder.tuning(|tuner| tuner.cutoff(0.9).split_kind(SplitKind::Gaussian).support(5)).build().unwrap();
    let error = rms_difference(&solve(&mut solver, &system).forces, &exact.forces);
    let settings = *solver.method().unwrap().settings().unwrap();
    assert_eq!(
        (settings.split().cutoff(), settings.split().kind(), settings.support()),
        (0.9, SplitKind::Gaussian, 5)
    );
    // The pairs' rounding is measured apart, and is not quite independent of the rest.
    assert!((solver.measure(&system.positions, &system.charges).unwrap().total() / error - 1.0).abs() < 0.01);
}
