//! Cutting the columns into tasks that threads can do at the same time.
//!
//! A task is a block of columns. It writes to its own charges, to those up to a reach ahead along the
//! first axis, and to those up to a reach either way along the second. Blocks are at least that wide, and
//! alternate in colour along both axes. So two of one colour never write to the same charge.

use core::ops::Range;

use bytemuck::{Pod, Zeroable};
use kaiser_pme_core::Error;

use super::Triple;
use crate::threads::part;

/// The fewest charges per task that justify a cut along the first and along the second axis. A cut along the second
/// axis uses the cache less well, so it needs more.
const CHARGES_PER_TASK: [usize; 2] = [256, 512];
const MOST_BLOCKS: [usize; 2] = [64, 32];

#[derive(Clone, Copy, Debug)]
pub(super) struct Tasks {
    /// The number of blocks along each axis, which is 1 or even.
    blocks: [usize; 2],
    columns: [usize; 2],
}

/// What a task leaves behind.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub(super) struct Report {
    /// The energy, and then xx, yy, zz, xy, xz and yz of the virial.
    pub(super) sums: [f64; 7],
    /// The own Coulomb energy of scaled pairs, the Lennard-Jones energy, and the trace of the latter's virial.
    pub(super) power_sums: [f64; 3],
    /// The slope of the energy in the logarithm of all widths.
    pub(super) widening: f64,
    /// The least squared distance at which the bare power was evaluated, in units of the range and at most 1.
    pub(super) least_square: f64,
    /// The squared length of the longest image that the search left out.
    pub(super) longest_skipped: f64,
    /// The ordinary and the scaled pairs that the search found, and the words that their list takes.
    pub(super) pairs: u64,
    pub(super) scaled: u64,
    pub(super) words: u64,
    /// Where that list starts.
    pub(super) first_batch: u64,
    /// The indices of two charges at one point, if they differ.
    pub(super) coincident: [u32; 2],
    /// Not zero if this share of the atoms may have scaled pairs that no search found.
    pub(super) unlisted: u32,
    /// Not zero if some pair's own parameters did not fit the unit of energy, which makes the sums worthless.
    pub(super) refused_own: u32,
}

const _: () = assert!(size_of::<Report>() == 19 * size_of::<u64>(), "a report must have no padding");

// SAFETY: it holds only numbers, and its size shows that it has no padding.
unsafe impl Zeroable for Report {}
// SAFETY: as above.
unsafe impl Pod for Report {}

impl Report {
    /// The order of the virial's elements in `sums`.
    pub(super) const VIRIAL_ELEMENTS: [[usize; 2]; 6] = [[0, 0], [1, 1], [2, 2], [0, 1], [0, 2], [1, 2]];

    /// Clears what a step adds to, and keeps what the search found.
    pub(super) fn start_step(&mut self) {
        (self.sums, self.least_square, self.coincident) = ([0.0; 7], 1.0, [0; 2]);
        (self.power_sums, self.widening, self.refused_own) = ([0.0; 3], 0.0, 0);
    }

    /// The energy and virial of all tasks, unless one of them found two charges at one point.
    pub(super) fn totals(reports: &[Self]) -> Result<(f64, [Triple; 3]), Error> {
        let (mut energy, mut virial) = (0.0, [[0.0; 3]; 3]);
        for &Self { sums, coincident: [a, b], .. } in reports {
            if a != b {
                return Err(Error::CoincidentCharges { first: a.min(b) as usize, second: a.max(b) as usize });
            }
            energy += sums[0];
            for (sum, [a, b]) in sums[1..].iter().zip(Self::VIRIAL_ELEMENTS) {
                virial[a][b] += sum;
                virial[b][a] = virial[a][b];
            }
        }
        Ok((energy, virial))
    }
}

impl Tasks {
    /// For so many columns along each axis, when a pair can span `ahead` and `aside` of them.
    pub(super) fn new(columns: [usize; 2], [ahead, aside]: [usize; 2], count: usize) -> Self {
        // With only two blocks, each would have its own colour and none could run at the same time.
        let even = |blocks: usize| if blocks < 4 { 1 } else { blocks - blocks % 2 };
        let first = even((columns[0] / ahead).min(count / CHARGES_PER_TASK[0]).min(MOST_BLOCKS[0]));
        let second =
            even((columns[1] / (2 * aside)).min(count / (first * CHARGES_PER_TASK[1])).min(MOST_BLOCKS[1]));
        // A block lies between any two of one colour, so it must be as wide as they reach into it.
        debug_assert!(first == 1 || columns[0] / first >= ahead);
        debug_assert!(second == 1 || columns[1] / second >= 2 * aside);
        Self { blocks: [first, second], columns }
    }

    pub(super) fn most(count: usize) -> usize {
        (count / CHARGES_PER_TASK[0]).clamp(1, MOST_BLOCKS[0] * MOST_BLOCKS[1])
    }

    pub(super) fn len(&self) -> usize {
        self.blocks[0] * self.blocks[1]
    }

    /// The tasks of each colour.
    pub(super) fn colours(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let ([first, second], tasks) = (self.shades(), self.len());
        (0..first * second).map(move |colour| part(tasks, first * second, colour))
    }

    /// The columns of a task, along each axis.
    pub(super) fn block(&self, task: usize) -> [Range<usize>; 2] {
        let (shades, per_colour) = (self.shades(), self.len() / self.shades().iter().product::<usize>());
        let (colour, rank, across) = (task / per_colour, task % per_colour, self.blocks[1] / shades[1]);
        let block =
            [rank / across * shades[0] + colour / shades[1], rank % across * shades[1] + colour % shades[1]];
        // The wider blocks come first, or the last task of a colour would keep the other threads waiting.
        [0, 1].map(|axis| {
            let start = |block: usize| (self.columns[axis] * block).div_ceil(self.blocks[axis]);
            start(block[axis])..start(block[axis] + 1)
        })
    }

    fn shades(&self) -> [usize; 2] {
        self.blocks.map(|blocks| blocks.min(2))
    }
}
