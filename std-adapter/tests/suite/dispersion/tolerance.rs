//! The tolerance holds where the density is even and where it is not.

use kaiser_pme::{
    Cell, DirectSum, Dispersion, Ewald, Exclusions, Interaction, MeasuredError, Pme, SplitKind, Tuned, Tuner,
    Watch,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{KINDS, droplet, exact, film, force_scale, liquid, solve, solver, split};
use crate::common::{Answer, System};
use crate::coulomb::{assert_within, shares};

const TOLERANCES: [f64; 3] = [1e-3, 1e-5, 1e-8];

fn tuner(system: &System, kind: SplitKind, tolerance: f64) -> Tuner<'_> {
    let tuner = Tuner::new(system.cell, &system.charges).interaction(Interaction::Dispersion);
    tuner.split_kind(kind).cutoff(1.0).tolerance(tolerance)
}

fn by_plan(system: &System, pme: &mut Pme<f64>) -> Answer {
    let direct = DirectSum::new(system.cell, pme.settings().split()).unwrap();
    system.answer(|f, _| {
        direct.compute(&system.positions, &system.charges, &mut *f).unwrap()
            + pme.compute(&system.positions, &system.charges, f).unwrap()
    })
}

fn assert_holds(system: &System, has_even_density: bool) {
    let exact = exact(system);
    for (kind, relative) in KINDS.into_iter().flat_map(|kind| TOLERANCES.map(|relative| (kind, relative))) {
        let tolerance = relative * force_scale(system);
        let check = |way: &str, found: Answer| {
            let shares = shares(system, &found, &exact, tolerance);
            assert!(
                shares.iter().all(|&share| share <= 1.0),
                "{shares:?} of {relative} {way}, with {kind:?}"
            );
        };
        let planned = |tuned: Tuned| by_plan(system, &mut Pme::new(system.cell, &tuned).unwrap());
        check("as a whole", solve(&mut solver::<f64>(system, kind, tolerance), system));
        check(
            "with a sample",
            planned(tuner(system, kind, tolerance).sample(&system.positions).tune().unwrap()),
        );
        if has_even_density {
            check("by estimates", planned(tuner(system, kind, tolerance).tune().unwrap()));
        }
        if relative > 1e-4 {
            check("in f32", solve(&mut solver::<f32>(system, kind, tolerance), system));
        }
    }
}

#[test]
fn in_a_liquid() {
    assert_holds(&liquid(), true);
}

#[test]
fn in_a_film() {
    assert_holds(&film(), true);
}

#[test]
fn in_a_droplet() {
    assert_holds(&droplet(), false);
}

#[test]
fn the_fitted_split_needs_under_a_third_of_the_mesh() {
    let system = liquid();
    // At 1e-3, a wider support puts the Gaussian on the smallest mesh that the support allows.
    for (relative, support) in [(1e-3, 3), (1e-4, 4), (1e-5, 5), (1e-6, 6)] {
        let [gaussian, fitted] = KINDS.map(|kind| {
            let tuner = tuner(&system, kind, relative * force_scale(&system)).sample(&system.positions);
            tuner.support(support).conserve_energy(true).tune().unwrap().mesh().points()
        });
        assert!(3 * fitted <= gaussian, "{fitted} against {gaussian} at {relative}");
    }
}

#[test]
fn the_measured_error_is_the_real_one_and_a_plan_is_renewed() {
    let (system, larger) = (film(), film().scaled([1.3, 1.0, 1.1]));
    let tolerance = 1e-5 * force_scale(&system);
    for kind in KINDS {
        let tuned = tuner(&system, kind, tolerance).sample(&system.positions).tune().unwrap();
        let mut pme = Pme::<f64>::new(system.cell, &tuned).unwrap();
        let measured = MeasuredError::of(&mut pme, &system.positions, &system.charges).unwrap();
        let real = shares(&system, &by_plan(&system, &mut pme), &exact(&system), tolerance)[0] * tolerance;
        // The reference is a thousand times as accurate.
        assert!((measured.total() / real - 1.0).abs() < 0.01, "{measured:?} for {real}");

        let mut watch = Watch::new(&pme, system.totals(), tolerance).unwrap();
        pme.set_cell(larger.cell).unwrap();
        assert!(!watch.holds(&larger.cell, larger.totals()));
        assert_eq!(watch.renew(&mut pme, &larger.positions, &larger.charges).unwrap().split(), tuned.split());
        assert_within(shares(&larger, &by_plan(&larger, &mut pme), &exact(&larger), tolerance), 1.0);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 100, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    /// Two knots make all pairs between them err in step. Their own pairs are excluded, for their forces are huge.
    #[test]
    fn without_tuning_where_all_errors_add_up(
        edges in [0.5..3.0, 0.5..3.0, 0.5..3.0],
        count in 1..60_usize,
        digits in 2.0..7.0_f64,
        distance in 0.05..1.3,
    ) {
        let mut system = System { charges: vec![1.0; count], ..System::random(Cell::orthorhombic(edges).unwrap(), count, 1) };
        let within = (0..count).flat_map(|i| (i % 2..i).step_by(2).map(move |j| [i, j]));
        let (tolerance, exclusions) = (10_f64.powf(-digits) * force_scale(&system), Exclusions::new(within).unwrap());
        let builder = Dispersion::<f64>::builder(system.cell).tolerance(tolerance).exclusions(exclusions.clone());
        // Tuning would ask whether to stop.
        let mut solver = builder.expected_frames(1).tuning(|tuner| tuner.interrupt(|| true)).build().unwrap();
        solve(&mut solver, &system);
        let apart = distance * solver.method().unwrap().split().cutoff();
        system.positions = (0..count).map(|index| [0.8, 0.6, 0.0].map(|x| x * apart * (index % 2) as f64)).collect();

        let (System { cell, positions, charges }, converged) = (&system, split(SplitKind::Gaussian, 2.0, 3.3));
        let direct = DirectSum::new(*cell, converged).unwrap().exclusions(&exclusions);
        let exact = system.answer(|f, _| {
            direct.compute(positions, charges, &mut *f).unwrap()
                + exclusions.compute(*cell, &converged, positions, charges, &mut *f).unwrap()
                + Ewald::reciprocal(*cell, converged).compute(positions, charges, f).unwrap()
        });
        // Where the knots all but touch, rounding is the limit.
        prop_assume!(exact.forces.as_flattened().iter().all(|force| 1e-13 * force.abs() < tolerance));
        assert_within(shares(&system, &solve(&mut solver, &system), &exact, tolerance), 1.0);
    }
}

#[test]
fn the_default_tolerance_follows_the_real_neighbours() {
    let pair = System {
        cell: Cell::cubic(50.0).unwrap(),
        positions: vec![[0.0; 3], [1.0, 0.0, 0.0]],
        charges: vec![1.0; 2],
    };
    for frames in [1, usize::MAX] {
        let builder = Dispersion::<f64>::builder(pair.cell).tuning(|tuner| tuner.relative_tolerance(1e-6));
        let mut solver = builder.expected_frames(frames).build().unwrap();
        let (found, method) = (solve(&mut solver, &pair), *solver.method().unwrap());
        // Their force is 6, and at the mean spacing it would be 4e-11.
        assert!(method.meets_tolerance() && (1e-7..6e-6).contains(&method.tolerance()), "{method:?}");
        assert_within(shares(&pair, &found, &exact(&pair), method.tolerance()), 1.0);
    }
}
