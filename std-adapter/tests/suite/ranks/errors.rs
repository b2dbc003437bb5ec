//! An error on one rank is an error on all, and the plan stays usable.

use kaiser_pme::{Cell, Correlation, Coulomb, Error, Pme, Ranks, Settings, Split, Tuner};

use super::threads::{ThreadRank, on_ranks};
use super::{DECOMPOSITIONS, Division, shared_plan};
use crate::common::{System, skewed_cell};

const RANKS: usize = 6;
const CULPRIT: usize = 4;

fn settings(points: usize) -> Settings {
    Settings::new(Split::gaussian(3.0, 1.0).unwrap(), [points; 3], 4).unwrap()
}

#[track_caller]
fn assert_blames<T>(outcome: Result<T, Error>, own: usize, words: &str) {
    let message = outcome.err().expect("the call must fail").to_string();
    assert!(
        message.contains(if own == CULPRIT { words } else { "failed on rank 4" }),
        "rank {own}: {message}"
    );
}

/// Ranks whose exchanges carry only so many bytes.
struct Narrow(ThreadRank, usize);

impl Ranks for Narrow {
    fn count(&self) -> usize {
        self.0.count()
    }

    fn own(&self) -> usize {
        self.0.own()
    }

    fn most_bytes(&self) -> usize {
        self.1
    }

    fn gather(&self, own: &[u8], all: &mut [u8]) -> Result<(), Error> {
        self.0.gather(own, all)
    }

    fn exchange(&self, sent: &[u8], to: &[usize], received: &mut [u8], from: &[usize]) -> Result<(), Error> {
        assert!(sent.len().max(received.len()) <= self.1);
        self.0.exchange(sent, to, received, from)
    }
}

#[test]
fn an_exchange_that_is_too_large_for_one_rank_fails_on_all() {
    // First the mesh is too large, and then the charges that the last rank would send away.
    for (count, points, division) in [(300, 60, Division::Bricks), (9000, 12, Division::AllOnTheLast)] {
        let system = System::random(skewed_cell(), count, 1);
        let messages = on_ranks(RANKS, |rank| {
            let part = division.part(&system, RANKS, rank.own());
            let builder = Pme::<f64>::builder(system.cell, &settings(points)).ranks(Narrow(rank, 100_000));
            let mut plan = builder.decomposition(DECOMPOSITIONS[1]).build().unwrap();
            plan.compute(&part.positions, &part.charges, &mut part.zero_forces()).unwrap_err().to_string()
        });
        assert!(messages[RANKS - 1].contains("more ranks would lower"), "{messages:?}");
    }
}

#[test]
fn bad_input_on_one_rank_fails_on_all() {
    let system = System::random(skewed_cell(), 300, 1);
    for (decomposition, division) in
        DECOMPOSITIONS.into_iter().flat_map(|way| [(way, Division::Bricks), (way, Division::Scattered)])
    {
        on_ranks(RANKS, |rank| {
            let (own, mut plan) =
                (rank.own(), shared_plan::<f64>(&system, &settings(30), &rank, decomposition));
            let good = division.part(&system, RANKS, own);
            let (count, is_bad) = (good.charges.len(), own == CULPRIT);
            let (mut before, short) = (good.zero_forces(), count - usize::from(is_bad));
            assert_blames(
                if is_bad { plan.solve() } else { plan.gather(&mut before) },
                CULPRIT,
                "must follow",
            );
            plan.compute(&good.positions, &good.charges, &mut before).unwrap();

            let (mut far, mut infinite, mut forces) = (good.clone(), good.clone(), vec![[7.0; 3]; count]);
            if is_bad {
                (far.positions[1][2], infinite.charges[1]) = (f64::NAN, f64::INFINITY);
            }
            assert_blames(plan.gather(&mut forces[..short]), own, "the forces");
            assert_blames(plan.gather_potentials(&mut vec![0.0; short]), own, "the potentials");
            assert_blames(plan.gather_virials(&mut vec![[0.0; 6]; short]), own, "the virials");
            assert_blames(plan.spread_charges(&infinite.charges), own, "at index 1");
            assert_blames(plan.compute(&far.positions, &far.charges, &mut forces), own, "at index 1");
            assert_blames(plan.spread(&infinite.positions, &infinite.charges), own, "at index 1");
            assert_blames(plan.spread(&good.positions, &good.charges[..short]), own, "the charges");
            assert_blames(
                plan.add_forces(&good.positions, &good.charges, &mut forces[..short]),
                own,
                "the forces",
            );
            if is_bad {
                rank.withdraw().unwrap();
            } else {
                assert_blames(plan.add_forces(&good.positions, &good.charges, &mut forces), own, "");
            }
            assert!(forces.iter().all(|&force| force == [7.0; 3]));

            // One rank alone may want the sums.
            let mut after = good.zero_forces();
            if is_bad {
                assert!(plan.compute(&good.positions, &good.charges, &mut after).unwrap().reciprocal() > 0.0);
            } else {
                plan.add_forces(&good.positions, &good.charges, &mut after).unwrap();
            }
            assert_eq!(after, before);
        });
    }
}

#[test]
fn ranks_that_differ_are_refused() {
    let system = System::random(skewed_cell(), 60, 1);
    on_ranks(RANKS, |rank| {
        let (is_bad, part) = (rank.own() == CULPRIT, Division::Bricks.part(&system, RANKS, rank.own()));
        let refused = |outcome: Result<(), Error>, words| assert_blames(outcome, CULPRIT, words);
        let builder = |points| Pme::<f64>::builder(system.cell, &settings(points)).ranks(rank.clone());
        refused(builder(16 + usize::from(is_bad)).build().map(drop), "same cell and settings");
        assert_blames(builder(16).threads(usize::from(!is_bad)).build(), rank.own(), "threads");

        let mut plan = builder(16).build().unwrap();
        refused(plan.set_cell(Cell::cubic(3.0 + f64::from(is_bad)).unwrap()), "same cell");
        assert_eq!(plan.cell(), system.cell);
        refused(
            if is_bad { plan.set_cell(system.cell) } else { plan.spread(&part.positions, &part.charges) },
            "same calls",
        );
        plan.spread(&part.positions, &part.charges).unwrap();
        refused(plan.mesh_mut().map(drop), "lends no mesh");

        let tuner = || Tuner::new(system.cell, &part.charges).ranks(rank.clone());
        refused(tuner().cutoff(1.0 + f64::from(is_bad)).tune().map(drop), "same cell and settings");
        refused(
            if is_bad { tuner() } else { tuner().sample(&part.positions) }.tune().map(drop),
            "a sample, or none",
        );
        assert_blames(
            tuner().sample(&part.positions[usize::from(is_bad)..]).tune(),
            rank.own(),
            "the charges",
        );
        let correlation = if is_bad { Correlation::tip3p() } else { Correlation::none() };
        refused(tuner().correlation(correlation).tune().map(drop), "same cell and settings");
        refused(tuner().tolerance(1e-30).tune().map(drop), "cannot be met");
        let solver = Coulomb::<f64>::builder(system.cell).ranks(rank.clone());
        refused(solver.tolerance(1e-3 + f64::from(is_bad)).build().map(drop), "same cell and settings");
    });
}
