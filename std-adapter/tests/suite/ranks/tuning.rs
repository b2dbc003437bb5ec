//! Tuning on a sample that no rank holds.

use kaiser_pme::{Decomposition, MeasuredError, Pme, Ranks, Tuner, Watch};

use super::threads::on_ranks;
use super::{Division, shared_plan};
use crate::common::{System, water};
use crate::materials;
use crate::tuner::force_scale;

fn measured_alone(system: &System, plan: &Pme<f64>) -> f64 {
    let mut alone = Pme::<f64>::new(system.cell, plan.settings()).unwrap();
    MeasuredError::of(&mut alone, &system.positions, &system.charges).unwrap().total()
}

#[test]
fn ranks_tune_to_one_answer_that_holds() {
    // The estimate is too high for the first, and far too low for the second. The third is a crystal.
    for (system, ranks, division) in [
        (water().0, 8, Division::Bricks),
        (materials::lumps(), 5, Division::Scattered),
        (materials::rock_salt(0.02), 4, Division::BricksWithEmptyRanks),
    ] {
        let tolerance = 1e-5 * force_scale(&system);
        let answers = on_ranks(ranks, |rank| {
            let part = division.part(&system, ranks, rank.own());
            let tuner = Tuner::new(part.cell, &part.charges).tolerance(tolerance).ranks(rank.clone());
            let tuned =
                if part.charges.is_empty() { tuner } else { tuner.sample(&part.positions) }.tune().unwrap();
            let mut plan = shared_plan::<f64>(&part, &tuned, &rank, Decomposition::Distributed);
            (tuned, MeasuredError::of(&mut plan, &part.positions, &part.charges).unwrap().total(), plan)
        });
        let (tuned, measured, plan) = &answers[0];
        assert!(answers.iter().all(|answer| (answer.0, answer.1) == (*tuned, *measured)));

        let alone = Tuner::new(system.cell, &system.charges)
            .tolerance(tolerance)
            .sample(&system.positions)
            .tune()
            .unwrap();
        let error = measured_alone(&system, plan);
        // All charges are compared in both, against references that are good to 1e-5 of the error.
        assert!((measured / error - 1.0).abs() < 1e-3, "{measured} is not {error}");
        assert!(error <= tolerance && tuned.cost() < 1.25 * alone.cost(), "{tuned:?} beside {alone:?}");
    }
}

#[test]
fn a_large_sample_is_measured_on_a_choice_of_its_charges() {
    let (system, ranks) = (water().0.replicated([2, 2, 1]), 3);
    let plans = on_ranks(ranks, |rank| {
        let part = Division::Bricks.part(&system, ranks, rank.own());
        let tuner = Tuner::new(part.cell, &part.charges).sample(&part.positions).ranks(rank.clone());
        let tuned = tuner.cutoff(1.0).tolerance(3e-3).tune().unwrap();
        assert!(tuned.measured_error().unwrap().virial().is_none(), "only all charges give a virial");
        shared_plan::<f64>(&part, &tuned, &rank, Decomposition::Distributed)
    });
    assert!((0.5 * 3e-3..=3e-3).contains(&measured_alone(&system, &plans[0])));
}

#[test]
fn ranks_renew_their_plan_together() {
    let system = materials::silica_melt();
    let (grown, tolerance) = (system.scaled([1.3; 3]), 1e-4 * force_scale(&system));
    let tuned = Tuner::new(system.cell, &system.charges).tolerance(tolerance).tune().unwrap();
    let mut alone = Pme::<f64>::new(system.cell, &tuned).unwrap();
    let mut watch = Watch::new(&alone, system.totals(), tolerance).unwrap();
    alone.set_cell(grown.cell).unwrap();
    let by_totals = watch.renew_for_totals(&mut alone, system.totals()).unwrap();

    let plans = on_ranks(4, |rank| {
        let mut plan = shared_plan::<f64>(&system, &tuned, &rank, Decomposition::Distributed);
        let mut watch = Watch::new(&plan, system.totals(), tolerance).unwrap();
        let part = Division::Bricks.part(&grown, 4, rank.own());
        plan.set_cell(grown.cell).unwrap();
        assert_eq!(watch.renew_for_totals(&mut plan, system.totals()), Ok(by_totals));
        assert!(watch.renew(&mut plan, &part.positions, &part.charges).unwrap().meets_tolerance());
        assert!(
            watch.holds(&grown.cell, system.totals())
                && plan.decomposition() == Some(Decomposition::Distributed)
        );
        plan
    });
    assert!(measured_alone(&grown, &plans[0]) <= tolerance);
}
