//! Finding the pairs of a block of columns.
//!
//! ```text
//! for each column, and each image of the cell that it reaches:
//!     for each group of its charges:
//!         copy the runs of the columns around that may be in range: the candidates
//!         for each charge of the group, keep the candidates that are in range
//! ```
//!
//! A pair belongs to the charge whose unwrapped column comes first, and within a column to the lower one.
//! Candidates are in `f32` whatever the sum's float, as offsets from the group in units of the range.

use core::ops::Range;

use super::grid::Grid;
use super::list::{Batch, COUNT_BITS, Rows, Scaled};
use super::reach::{Neighbour, Reach};
use super::scaled::Partners;
use super::sort::{self, Layout, MOST_COLUMNS_PER_RANGE, Sorted};
use super::{BATCH, CHUNK, MARGIN, Triple};
use crate::simd::{Aligned, PairLanes};

/// The most charges that share their candidates.
const GROUP: usize = 16;
/// The most chunks of candidates at a time.
const CANDIDATES: usize = 96;
/// The room for chunks that wait for the sink: a batch that is not yet full, one atom's pairs with all candidates,
/// and a margin for stores that run past them.
const PENDING: usize = BATCH + CANDIDATES + CHUNK;
const MOST_NEIGHBOURS: usize = (MOST_COLUMNS_PER_RANGE + 1) * (2 * MOST_COLUMNS_PER_RANGE + 1);
/// The most slots that share one base. More would not fit into a head beside its count.
const LONGEST_STRETCH: usize = 1 << (u32::BITS - COUNT_BITS);

/// The places of the bits that are set in each byte.
static SET_BITS: Aligned<[[u32; CHUNK]; 1 << CHUNK]> = {
    let (mut table, mut byte) = ([[0; CHUNK]; 1 << CHUNK], 0);
    while byte < table.len() {
        let (mut bits, mut count) = (byte, 0);
        while bits != 0 {
            (table[byte][count], bits, count) = (bits.trailing_zeros(), bits & (bits - 1), count + 1);
        }
        byte += 1;
    }
    Aligned(table)
};

/// Charges of one column, as seen from an image.
struct Group {
    slots: Range<usize>,
    /// The position of the group's first charge, less the shift of the image.
    origin: Triple,
    /// Whether the first candidates are the group's own charges. Each of those pairs only with the ones after it.
    leads: bool,
}

pub(super) struct Search<'a> {
    sorted: &'a Sorted<'a>,
    partners: Option<&'a Partners<'a>>,
    /// Turns a slot into the place of its record.
    stride: u32,
    sink: &'a mut dyn FnMut(Batch<'_>),
    pub(super) pairs: u64,
    pub(super) longest_skipped: f64,
    /// Three coordinates and the square of their length, which is infinite in a lane that holds no charge.
    candidates: Aligned<[[[f32; CHUNK]; 4]; CANDIDATES]>,
    first_slots: [u32; CANDIDATES],
    candidate_count: usize,
    others: Aligned<[[u32; CHUNK]; PENDING]>,
    heads: [u32; PENDING],
    pending: usize,
    image: [i32; 3],
    base: usize,
    scaled: PendingScaled,
}

/// Scaled pairs that wait for the sink.
struct PendingScaled {
    pairs: [u32; BATCH * CHUNK],
    /// The places of the first and of the second atoms.
    places: [[[u32; CHUNK]; BATCH]; 2],
    count: usize,
}

impl PendingScaled {
    #[inline(always)]
    fn push(&mut self, pair: u32, [first, other]: [u32; 2]) {
        self.pairs[self.count] = pair;
        self.places[0].as_flattened_mut()[self.count] = first;
        self.places[1].as_flattened_mut()[self.count] = other;
        self.count += 1;
    }

    fn hand_over(&mut self, image: [i32; 3], sink: &mut dyn FnMut(Batch<'_>)) {
        let count = core::mem::take(&mut self.count);
        let Some(last) = count.checked_sub(1) else { return };
        let [firsts, others] = self.places.each_mut().map(|places| {
            let chunk = &mut places[last / CHUNK];
            let place = chunk[last % CHUNK];
            chunk[last % CHUNK..].fill(place);
            &places[..=last / CHUNK]
        });
        sink(Batch::Scaled(Scaled { image, pairs: &self.pairs[..count], firsts, others }));
    }
}

impl Sorted<'_> {
    /// So many anchors from `first` on as a chunk of candidates.
    #[inline(always)]
    fn offsets(&self, first: usize, count: usize, origin: Triple) -> [[f32; CHUNK]; 4] {
        const ABSENT: [f32; 2 * CHUNK] = {
            let (mut lanes, mut lane) = ([f32::INFINITY; 2 * CHUNK], 0);
            while lane < CHUNK {
                (lanes[lane], lane) = (0.0, lane + 1);
            }
            lanes
        };
        let (scale, mut chunk) = (self.layout.per_range, [[0.0; CHUNK]; 4]);
        chunk[3].copy_from_slice(&ABSENT[CHUNK - count..][..CHUNK]);
        for k in 0..3 {
            let anchors = &self.anchors[k][first..first + CHUNK];
            for lane in 0..CHUNK {
                chunk[k][lane] = (scale * (anchors[lane] - origin[k])) as f32;
                chunk[3][lane] += chunk[k][lane] * chunk[k][lane];
            }
        }
        chunk
    }
}

impl<'a> Search<'a> {
    #[inline(always)]
    pub(super) fn new(
        sorted: &'a Sorted<'a>,
        partners: Option<&'a Partners<'a>>,
        stride: u32,
        sink: &'a mut dyn FnMut(Batch<'_>),
    ) -> Self {
        Self {
            sorted,
            partners,
            stride,
            sink,
            pairs: 0,
            longest_skipped: 0.0,
            candidates: Aligned([[[0.0; CHUNK]; 4]; CANDIDATES]),
            first_slots: [0; CANDIDATES],
            candidate_count: 0,
            others: Aligned([[0; CHUNK]; PENDING]),
            heads: [0; PENDING],
            pending: 0,
            image: [0; 3],
            base: 0,
            scaled: PendingScaled { pairs: [0; BATCH * CHUNK], places: [[[0; CHUNK]; BATCH]; 2], count: 0 },
        }
    }

    /// Gives the sink all pairs that belong to these columns. Their slots lie within the layout's reach of them.
    #[inline(always)]
    pub(super) fn block<V: PairLanes<Float = f32>>(
        &mut self,
        isa: V::Isa,
        [rows, across]: [Range<usize>; 2],
    ) {
        let Sorted { layout, keys, .. } = *self.sorted;
        let start = |column| sort::column_start(keys, layout.number(column));
        let (mut slot, end) = (start([rows.start, across.start]), start([rows.end, 0]));
        while slot < end {
            let [a, b] = layout.column(keys[slot]);
            slot = if across.contains(&b) {
                let own = slot..start([a, b + 1]).min(slot + LONGEST_STRETCH);
                self.column::<V>(isa, [a, b], &own);
                own.end
            } else {
                start([a + usize::from(b >= across.end), across.start])
            };
        }
    }

    #[inline(always)]
    fn column<V: PairLanes<Float = f32>>(&mut self, isa: V::Isa, home: [usize; 2], own: &Range<usize>) {
        let Sorted { layout: layout @ Layout { grid, .. }, keys, .. } = *self.sorted;
        let reach = Reach::ahead_of(layout, keys, home);
        let [along_first, along_second] = reach.images();
        let mut neighbours: [_; MOST_NEIGHBOURS] = core::array::from_fn(|_| Neighbour::default());
        self.base = own.start;
        for a in along_first {
            for b in along_second.clone() {
                let mut count = 0;
                reach.for_each_column([a, b], |column| (neighbours[count], count) = (column, count + 1));
                let neighbours = &neighbours[..count];
                let Some(chord) = neighbours.iter().map(|column| column.chord).reduce(f64::max) else {
                    continue;
                };
                let lift = grid.lift([a, b]);
                let [lowest, highest] = [sort::level(keys[own.start]), sort::level(keys[own.end - 1])];
                let slack = (1.0 + MARGIN) * chord;
                for c in Grid::turns(lowest - lift - slack)..=Grid::turns(highest - lift + slack) {
                    let lift = lift + c as f64;
                    self.image = [a as i32, b as i32, c as i32];
                    self.stretch::<V>(
                        isa,
                        sort::run(keys, own, lift - chord, lift + 1.0 + chord),
                        neighbours,
                        lift,
                    );
                    self.hand_over(1);
                    self.scaled.hand_over(self.image, self.sink);
                }
            }
        }
    }

    /// Pairs a stretch of a column with the present image.
    #[inline(always)]
    fn stretch<V: PairLanes<Float = f32>>(
        &mut self,
        isa: V::Isa,
        mut own: Range<usize>,
        neighbours: &[Neighbour],
        lift: f64,
    ) {
        let Sorted { layout: Layout { grid, range, .. }, keys, .. } = *self.sorted;
        let shift = grid.cell.cartesian(self.image.map(f64::from));
        // A group that spanned more levels would have many candidates out of range, and its offsets would round too
        // coarsely in `f32`.
        let tallest = grid.chord(*range, [0.0; 2]).unwrap_or(0.0);
        while !own.is_empty() {
            let (low, first) = (sort::level(keys[own.start]), self.sorted.anchor(own.start));
            let members = keys[own.start..own.end.min(own.start + GROUP)].iter();
            let slots =
                own.start..own.start + members.filter(|&&key| sort::level(key) <= low + tallest).count();
            let high = sort::level(keys[slots.end - 1]);
            own.start = slots.end;
            let mut group = Group { slots, origin: [0, 1, 2].map(|k| first[k] - shift[k]), leads: false };

            for Neighbour { slots, chord, is_own } in neighbours {
                let mut run = sort::run(keys, slots, low - lift - chord, high - lift + chord);
                if *is_own && self.image[2] < 0 {
                    continue;
                } else if *is_own && self.image[2] == 0 {
                    (run.start, group.leads) = (group.slots.start, true);
                }
                while !run.is_empty() {
                    if self.candidate_count == CANDIDATES {
                        self.select::<V>(isa, &group);
                        group.leads = false;
                    }
                    let chunk = self.sorted.offsets(run.start, run.len().min(CHUNK), group.origin);
                    (self.candidates.0[self.candidate_count], self.first_slots[self.candidate_count]) =
                        (chunk, run.start as u32);
                    self.candidate_count += 1;
                    run.start += CHUNK;
                }
            }
            self.select::<V>(isa, &group);
        }
    }

    /// Turns the candidates into chunks for each charge of the group, and forgets them.
    #[inline(always)]
    fn select<V: PairLanes<Float = f32>>(&mut self, isa: V::Isa, group: &Group) {
        let candidates = core::mem::take(&mut self.candidate_count).min(CANDIDATES);
        let first = self.sorted.anchor(group.slots.start);
        // |c − o|² < 1 takes three multiply-adds as |c|² − 2 c·o < 1 − |o|². These are −2o, and that limit.
        let mut members = [[[0.0; CHUNK]; 4]; GROUP / CHUNK];
        for (chunk, start) in members.iter_mut().zip(group.slots.clone().step_by(CHUNK)) {
            *chunk = self.sorted.offsets(start, CHUNK, first);
            chunk[..3].as_flattened_mut().iter_mut().for_each(|offset| *offset *= -2.0);
            chunk[3].iter_mut().for_each(|square| *square = (1.0 + MARGIN) as f32 - *square);
        }
        // The padding names different slots, because repeated additions to one slot would wait for each other.
        let filler: [u32; CHUNK] =
            core::array::from_fn(|lane| (group.slots.start + lane.min(group.slots.len() - 1)) as u32);
        let mut within = [[0_u8; CANDIDATES]; GROUP];
        for (member, within) in within.iter_mut().enumerate().take(group.slots.len()) {
            let mut weights = [V::zero(isa); 4];
            for k in 0..4 {
                weights[k] = V::splat(isa, members[member / CHUNK][k][member % CHUNK]);
            }
            for (within, chunk) in within.iter_mut().zip(&self.candidates.0[..candidates]) {
                let mut bits = 0;
                for lane in (0..CHUNK / V::LANES).map(|vector| vector * V::LANES) {
                    let mut square = V::load(isa, &chunk[3][lane..]);
                    for k in 0..3 {
                        square = weights[k].mul_add(V::load(isa, &chunk[k][lane..]), square);
                    }
                    bits |= square.lanes_below(weights[3]) << lane;
                }
                *within = bits as u8;
            }
            if group.leads {
                let later = (-2_i32 << member).to_le_bytes();
                (0..GROUP / CHUNK).for_each(|chunk| within[chunk] &= later[chunk]);
            }
        }
        for (slot, within) in group.slots.clone().zip(&within).filter(|_| candidates > 0) {
            let (row, mut count) = (self.others.0[self.pending % BATCH..].as_flattened_mut(), 0);
            for (&within, &first_slot) in within[..candidates].iter().zip(&self.first_slots) {
                let mut slots = SET_BITS.0[usize::from(within)];
                slots.iter_mut().for_each(|slot| *slot += first_slot);
                debug_assert!(count + CHUNK <= row.len());
                // SAFETY: the row has room for a chunk from each chunk of candidates.
                unsafe { row.as_mut_ptr().add(count).cast::<[u32; CHUNK]>().write(slots) };
                count += within.count_ones() as usize;
            }
            if let Some(partners) = self.partners {
                let centre = [0, 1, 2].map(|k| group.origin[k] + (self.sorted.anchors[k][slot] - first[k]));
                count =
                    partners.remove(self.sorted, slot, centre, &mut row[..count], |other, pair, square| {
                        self.longest_skipped = self.longest_skipped.max(square);
                        self.scaled.push(pair, [self.stride * slot as u32, self.stride * other]);
                        if self.scaled.count == BATCH * CHUNK {
                            self.scaled.hand_over(self.image, self.sink);
                        }
                    });
            }
            row[count..count + CHUNK].copy_from_slice(&filler);
            self.close_row(slot, count);
        }
    }

    /// Writes the heads of the chunks that hold the `count` pairs just found for `slot`.
    #[inline(always)]
    fn close_row(&mut self, slot: usize, count: usize) {
        let (head, chunks) = (((slot - self.base) as u32) << COUNT_BITS, count.div_ceil(CHUNK));
        let heads = &mut self.heads[self.pending % BATCH..];
        // Most rows are done with one store, and no branch.
        let mut done = 0;
        while done == 0 || done < chunks {
            heads[done..done + CHUNK].fill(head | (CHUNK as u32 - 1));
            done += CHUNK;
        }
        heads[chunks.saturating_sub(1)] = head | (count.wrapping_sub(1) % CHUNK) as u32;
        (self.pending, self.pairs) = (self.pending + chunks, self.pairs + count as u64);
        if self.pending >= BATCH {
            self.hand_over(BATCH);
        }
    }

    /// Gives the sink batches for as long as `least` chunks are pending.
    #[inline(always)]
    fn hand_over(&mut self, least: usize) {
        let mut left = 0..self.pending;
        while left.len() >= least {
            let chunks = left.start..left.end.min(left.start + BATCH);
            self.others.0[chunks.clone()].as_flattened_mut().iter_mut().for_each(|slot| *slot *= self.stride);
            let (heads, others) = (&self.heads[chunks.clone()], &self.others.0[chunks.clone()]);
            (self.sink)(Batch::Rows(Rows { image: self.image, base: self.base as u32, heads, others }));
            left.start = chunks.end;
        }
        self.heads.copy_within(left.clone(), 0);
        self.others.0.copy_within(left.clone(), 0);
        self.pending = left.len();
    }
}
