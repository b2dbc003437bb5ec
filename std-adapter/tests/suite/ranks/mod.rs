//! Plans and tuners that ranks share, with threads for the ranks.

mod errors;
mod memory;
mod results;
mod threads;
mod tuning;

use kaiser_pme::{Decomposition, Pme, Precision, Settings};

use self::threads::ThreadRank;
use crate::common::System;

const DECOMPOSITIONS: [Decomposition; 2] = [Decomposition::Summed, Decomposition::Distributed];

/// Ways to divide charges among ranks.
#[derive(Clone, Copy, Debug)]
enum Division {
    /// As an engine does, but with faces that the cell's own do not lie on.
    Bricks,
    /// The same, with one charge in a hundred on any rank.
    BricksWithStrays,
    /// The same, on every other rank.
    BricksWithEmptyRanks,
    Scattered,
    AllOnTheLast,
}

const DIVISIONS: [Division; 5] = [
    Division::Bricks,
    Division::BricksWithStrays,
    Division::BricksWithEmptyRanks,
    Division::Scattered,
    Division::AllOnTheLast,
];

impl Division {
    /// The indices of a rank's charges.
    fn indices(self, system: &System, ranks: usize, own: usize) -> Vec<usize> {
        let brick = |index: usize, ranks: usize| {
            let place = system.cell.fractional(system.positions[index]).map(|x| (x + 0.1).rem_euclid(1.0));
            let cuts = bricks(ranks);
            (0..3).fold(0, |rank, axis| rank * cuts[axis] + (place[axis] * cuts[axis] as f64) as usize)
        };
        let owner = |index: usize| match self {
            Self::BricksWithStrays if index.is_multiple_of(100) => index / 100 % ranks,
            Self::Bricks | Self::BricksWithStrays => brick(index, ranks),
            Self::BricksWithEmptyRanks => 2 * brick(index, ranks.div_ceil(2)),
            Self::Scattered => index % ranks,
            Self::AllOnTheLast => ranks - 1,
        };
        (0..system.charges.len()).filter(|&index| owner(index) == own).collect()
    }

    fn part(self, system: &System, ranks: usize, own: usize) -> System {
        let indices = self.indices(system, ranks, own);
        System {
            cell: system.cell,
            positions: picked(&system.positions, &indices),
            charges: picked(&system.charges, &indices),
        }
    }
}

/// The cuts along each axis.
fn bricks(mut ranks: usize) -> [usize; 3] {
    let mut cuts = [1; 3];
    while let Some(factor) = (2..=ranks).find(|factor| ranks.is_multiple_of(*factor)) {
        *cuts.iter_mut().min().unwrap() *= factor;
        ranks /= factor;
    }
    cuts
}

fn picked<T: Copy>(values: &[T], indices: &[usize]) -> Vec<T> {
    indices.iter().map(|&index| values[index]).collect()
}

fn shared_plan<T: Precision>(
    system: &System,
    settings: &Settings,
    rank: &ThreadRank,
    decomposition: Decomposition,
) -> Pme<T> {
    Pme::builder(system.cell, settings).ranks(rank.clone()).decomposition(decomposition).build().unwrap()
}
