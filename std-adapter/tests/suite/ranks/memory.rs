//! What each rank allocates, by a counting allocator.

use allocation_counter::{measure, opt_out};
use kaiser_pme::{Cell, Decomposition, Error, Pme, Ranks, Settings, Split, WindowKind};

use super::Division;
use super::threads::{ThreadRank, on_ranks};
use crate::common::System;

/// The messages themselves belong to the host.
pub(crate) struct Uncounted(pub(crate) ThreadRank);

fn uncounted(call: impl FnOnce() -> Result<(), Error>) -> Result<(), Error> {
    let mut outcome = Ok(());
    opt_out(|| outcome = call());
    outcome
}

impl Ranks for Uncounted {
    fn count(&self) -> usize {
        self.0.count()
    }

    fn own(&self) -> usize {
        self.0.own()
    }

    fn gather(&self, own: &[u8], all: &mut [u8]) -> Result<(), Error> {
        uncounted(|| self.0.gather(own, all))
    }

    fn exchange(&self, sent: &[u8], to: &[usize], received: &mut [u8], from: &[usize]) -> Result<(), Error> {
        uncounted(|| self.0.exchange(sent, to, received, from))
    }
}

/// The most bytes in use up to the end of a first step. A second step must allocate nothing.
fn peak(system: &System, rank: Option<ThreadRank>) -> u64 {
    let settings = Settings::new(Split::gaussian(3.0, 1.0).unwrap(), [300; 3], 4).unwrap();
    let (mut forces, mut plan) = (system.zero_forces(), None);
    let mut step = |plan: &mut Pme<f32>| {
        plan.set_cell(system.cell).unwrap();
        plan.compute(&system.positions, &system.charges, &mut forces).unwrap();
    };
    let first = measure(|| {
        let mut builder = Pme::builder(system.cell, &settings.with_window(WindowKind::BSpline));
        if let Some(rank) = rank {
            builder = builder.ranks(Uncounted(rank)).decomposition(Decomposition::Distributed);
        }
        step(plan.insert(builder.build().unwrap()));
    });
    assert_eq!(measure(|| step(plan.as_mut().unwrap())).count_total, 0);
    first.bytes_max
}

#[test]
fn each_of_twelve_ranks_holds_under_a_third_and_a_steady_step_allocates_nothing() {
    // So few charges fill each rank's block, and take next to none of the memory.
    let system = System::random(Cell::cubic(40.0).unwrap(), 20_000, 1);
    let alone = peak(&system, None);
    for division in [Division::Bricks, Division::Scattered] {
        let peaks = on_ranks(12, |rank| peak(&division.part(&system, 12, rank.own()), Some(rank)));
        let share = *peaks.iter().max().unwrap() as f64 / alone as f64;
        println!("{division:?}: {share:.3} of {alone} bytes");
        assert!(share < 1.0 / 3.0);
    }
}
