//! Plans and tuners that ranks share, with threads for the ranks.

mod errors;
pub(crate) mod memory;
mod results;
pub(crate) mod threads;
mod tuning;

use kaiser_pme::{Decomposition, Pme, Precision, Settings};

use self::threads::{ThreadRank, bricks};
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
        let brick = |index: usize, ranks| {
            bricks(ranks, system.cell.fractional(system.positions[index]).map(|x| x + 0.1))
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
