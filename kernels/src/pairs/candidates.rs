//! The atoms that may be in range of a group, and the test of each against each member.
//!
//! Everything here is in `f32` whatever the sum's float, as offsets from the group's first atom in units of the range.
//! They come from the anchors' wrapping integers, so they are as exact in a huge cell as in a small one.

use core::ops::Range;

use super::order::{STEPS_PER_RANGE, Sorted};
use super::sites::square;
use super::{MARGIN, Triple};
use crate::simd::{Aligned, MAX_LANES, SearchLanes};

/// The most atoms that share their candidates.
pub(super) const GROUP: usize = 16;
/// Candidates are tested in blocks of this many, which is one bit each of a `u16`.
const BLOCK: usize = MAX_LANES;
const BLOCKS: usize = 48;
/// The most candidates at a time.
pub(super) const CANDIDATES: usize = BLOCKS * BLOCK;
/// The squared range, with the margin for rounding.
const LIMIT: f64 = 1.0 + MARGIN;
const STEP: f32 = (1.0 / STEPS_PER_RANGE) as f32;

/// Atoms of one column, as seen from an image.
pub(super) struct Group {
    pub(super) slots: Range<usize>,
    /// The position of the first atom, less the shift of the image.
    pub(super) origin: Triple,
    /// Whether the first candidates are the group's own atoms. Each of those pairs only with the ones after it.
    pub(super) leads: bool,
    /// The origin as wrapping integers.
    steps: [f32; 3],
    /// The corners of the box around the members.
    corners: [[f32; 3]; 2],
    /// |c − o|² < 1 takes three multiply-adds as |c|² − 2 c·o < 1 − |o|². These are each member's −2o, and that limit.
    weights: [[f32; GROUP]; 4],
}

impl Group {
    #[inline(always)]
    pub(super) fn new(sorted: &Sorted<'_>, slots: Range<usize>, shift: Triple) -> Self {
        let (first, mut origin, mut steps) = (sorted.anchor(slots.start), [0.0; 3], [0.0; 3]);
        let (mut offsets, mut corners) = ([[0.0; GROUP]; 3], [[0.0; 3]; 2]);
        for k in 0..3 {
            origin[k] = first[k] - shift[k];
            steps[k] = f32::from_bits(sorted.layout.steps(origin[k]));
            // The slots after the group count as copies of its first atom.
            let own = &sorted.steps[k][slots.start..][..GROUP];
            let (mut least, mut most) = (0, 0);
            for member in 0..GROUP {
                let offset = if member < slots.len() { own[member].wrapping_sub(own[0]) as i32 } else { 0 };
                (least, most) = (offset.min(least), offset.max(most));
                offsets[k][member] = offset as f32 * STEP;
            }
            (corners[0][k], corners[1][k]) = (least as f32 * STEP, most as f32 * STEP);
        }
        let mut weights = [[LIMIT as f32; GROUP]; 4];
        for k in 0..3 {
            for member in 0..GROUP {
                weights[k][member] = -2.0 * offsets[k][member];
                weights[3][member] -= offsets[k][member] * offsets[k][member];
            }
        }
        Self { slots, origin, leads: false, steps, corners, weights }
    }
}

pub(super) struct Candidates {
    /// Three coordinates, the square of their length, and the bits of the place of the atom's record. Stores may run
    /// past the last candidate.
    fields: Aligned<[[f32; CANDIDATES + BLOCK]; 5]>,
    count: usize,
    /// For each block of slots that was offered, in rising order: its first slot, which of its slots became
    /// candidates, and how many candidates came before.
    first_slots: [u32; BLOCKS],
    taken: [(u16, u16); BLOCKS],
    blocks: usize,
    /// For each member, a bit for each candidate that it pairs with.
    chosen: [[u16; BLOCKS]; GROUP],
}

impl Candidates {
    #[inline(always)]
    pub(super) fn new() -> Self {
        Self {
            fields: Aligned([[0.0; CANDIDATES + BLOCK]; 5]),
            count: 0,
            first_slots: [u32::MAX; BLOCKS],
            taken: [(0, 0); BLOCKS],
            blocks: 0,
            chosen: [[0; BLOCKS]; GROUP],
        }
    }

    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.count == 0
    }

    #[inline(always)]
    pub(super) fn clear(&mut self) {
        (self.count, self.blocks, self.first_slots) = (0, 0, [u32::MAX; BLOCKS]);
    }

    /// Takes the atoms of a run that are in range of the group's box. A record takes `stride` places.
    ///
    /// The run must come after the earlier ones. If there is no room for all of it, the rest stays in `run`.
    #[inline(always)]
    pub(super) fn offer<V: SearchLanes>(
        &mut self,
        isa: V::Isa,
        (sorted, group): (&Sorted<'_>, &Group),
        run: &mut Range<usize>,
        stride: u32,
    ) {
        let mut lanes_back = [0.0; BLOCK];
        for lane in 0..BLOCK {
            lanes_back[lane] = f32::from_bits((lane as u32 * stride).wrapping_neg());
        }
        let (mut count, mut blocks, step) = (self.count, self.blocks, V::splat(isa, STEP));
        while run.start < run.end && blocks < BLOCKS {
            let (present, before) = (!(u32::MAX << run.len().min(BLOCK)), count);
            let (first_place, mut taken) = (V::splat(isa, f32::from_bits(run.start as u32 * stride)), 0);
            for lane in (0..BLOCK / V::LANES).map(|vector| vector * V::LANES) {
                let [mut offset, mut gap] = [[step; 3]; 2];
                for k in 0..3 {
                    let steps: &[f32] = bytemuck::cast_slice(&sorted.steps[k][run.start..][..BLOCK]);
                    offset[k] = step * V::load(isa, &steps[lane..]).separation(V::splat(isa, group.steps[k]));
                    let nearest = offset[k].max(V::splat(isa, group.corners[0][k]));
                    gap[k] = offset[k] - nearest.min(V::splat(isa, group.corners[1][k]));
                }
                let chosen = square(gap).lanes_below(V::constant(isa, LIMIT)) & present >> lane;
                let places = first_place.coordinates_less(V::load(isa, &lanes_back[lane..]));
                let fields = [offset[0], offset[1], offset[2], square(offset), places];
                for k in 0..5 {
                    fields[k].store_chosen(chosen, &mut self.fields.0[k][count.min(CANDIDATES)..]);
                }
                (count, taken) = (count + chosen.count_ones() as usize, taken | chosen << lane);
            }
            (self.first_slots[blocks], self.taken[blocks]) =
                (run.start as u32, (taken as u16, before as u16));
            (blocks, run.start) = (blocks + 1, run.start + BLOCK);
        }
        (self.count, self.blocks) = (count, blocks);
    }

    /// Tests each candidate against each member.
    #[inline(always)]
    pub(super) fn test<V: SearchLanes>(&mut self, isa: V::Isa, group: &Group) {
        // What fills the last block is infinitely far away.
        self.fields.0[3][self.count..][..BLOCK].fill(f32::INFINITY);
        for block in 0..self.count.div_ceil(BLOCK).min(BLOCKS) {
            for member in 0..group.slots.len().min(GROUP) {
                let mut chosen = 0;
                for lane in (0..BLOCK / V::LANES).map(|vector| vector * V::LANES) {
                    let place = block * BLOCK + lane;
                    let mut square = V::load(isa, &self.fields.0[3][place..]);
                    for k in 0..3 {
                        let weight = V::splat(isa, group.weights[k][member]);
                        square = weight.mul_add(V::load(isa, &self.fields.0[k][place..]), square);
                    }
                    chosen |= square.lanes_below(V::splat(isa, group.weights[3][member])) << lane;
                }
                self.chosen[member][block] = chosen as u16;
            }
        }
        if group.leads {
            for (member, chosen) in self.chosen.iter_mut().enumerate() {
                chosen[0] &= (u16::MAX - 1) << member;
            }
        }
    }

    /// The slots outside of which no atom is a candidate of this member.
    #[inline(always)]
    pub(super) fn span(&self, group: &Group, member: usize) -> Range<u32> {
        let start = if group.leads { (group.slots.start + member + 1) as u32 } else { self.first_slots[0] };
        start..self.first_slots[self.blocks - 1] + BLOCK as u32
    }

    /// Which candidate the atom in a slot of the [`span`](Self::span) is, if it is one that the member pairs with.
    #[inline(always)]
    pub(super) fn find<V: SearchLanes>(&self, isa: V::Isa, member: usize, slot: u32) -> Option<usize> {
        let (mut earlier, limit) = (0, V::splat(isa, f32::from_bits(slot + 1)));
        for first_slots in bytemuck::cast_slice(&self.first_slots)
            .chunks_exact(V::LANES)
            .take(self.blocks.div_ceil(V::LANES))
        {
            earlier += V::load(isa, first_slots).lanes_below_as_unsigned(limit).count_ones() as usize;
        }
        let ((taken, before), lane) =
            (self.taken[earlier - 1], (slot - self.first_slots[earlier - 1]).min(31));
        let candidate = usize::from(before) + (u32::from(taken) & !(u32::MAX << lane)).count_ones() as usize;
        let chosen = self.chosen[member][(candidate / BLOCK).min(BLOCKS - 1)] >> (candidate % BLOCK);
        (u32::from(taken) >> lane & u32::from(chosen) & 1 != 0).then_some(candidate)
    }

    /// Keeps a candidate out of a member's row.
    #[inline(always)]
    pub(super) fn bar(&mut self, member: usize, candidate: usize) {
        self.chosen[member][candidate / BLOCK] &= !(1 << (candidate % BLOCK));
    }

    /// Writes the places of the candidates that a member pairs with to the row, and returns how many they are.
    #[inline(always)]
    pub(super) fn select<V: SearchLanes>(&self, isa: V::Isa, member: usize, row: &mut [u32]) -> usize {
        let (row, mut count): (&mut [f32], _) = (bytemuck::cast_slice_mut(&mut row[..CANDIDATES]), 0);
        for block in 0..self.count.div_ceil(BLOCK).min(BLOCKS) {
            for lane in (0..BLOCK / V::LANES).map(|vector| vector * V::LANES) {
                let chosen = u32::from(self.chosen[member % GROUP][block]) >> lane & !(u32::MAX << V::LANES);
                let place = block * BLOCK + lane;
                debug_assert!(count <= place);
                // SAFETY: no more were chosen than tested, and the row has room for all candidates.
                let rest = unsafe { row.get_unchecked_mut(count..count + V::LANES) };
                V::load(isa, &self.fields.0[4][place..]).store_chosen(chosen, rest);
                count += chosen.count_ones() as usize;
            }
        }
        count
    }
}
