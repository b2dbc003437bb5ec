//! Finding the pairs of a block of columns.
//!
//! ```text
//! for each column, and each image of the cell that it reaches:
//!     for each group of its charges:
//!         from the runs of the columns around, copy the atoms in range of the group's box: the `candidates`
//!         list the scaled pairs among them apart
//!         for each charge of the group, keep the other candidates that are in range
//! ```
//!
//! A pair belongs to the charge whose unwrapped column comes first, and within a column to the lower one. A pair
//! with a ghost belongs to the owned atom. No batch has pairs of both sorts.

use core::ops::Range;

use super::candidates::{CANDIDATES, Candidates, GROUP, Group};
use super::grid::Grid;
use super::list::{Batch, COUNT_BITS, Rows, Scaled};
use super::order::{self, Layout, MOST_COLUMNS_PER_RANGE, Sorted};
use super::reach::{Neighbour, Reach};
use super::scaled::Partners;
use super::{BATCH, CHUNK, MARGIN};
use crate::simd::{Aligned, SearchLanes};

/// The room for chunks that wait for the sink: a batch that is not yet full, one atom's pairs with all candidates,
/// and a margin for stores that run past them.
const PENDING: usize = BATCH + CANDIDATES / CHUNK + CHUNK;
/// The most partners in scaled pairs that are looked for at a time.
const WANTED: usize = 256;
const MOST_NEIGHBOURS: usize = (MOST_COLUMNS_PER_RANGE + 1) * (2 * MOST_COLUMNS_PER_RANGE + 1);
/// The most slots that share one base. More would not fit into a head beside its count.
const LONGEST_STRETCH: usize = 1 << (u32::BITS - COUNT_BITS);

pub(super) struct Search<'a> {
    sorted: &'a Sorted<'a>,
    partners: Option<&'a Partners<'a>>,
    /// Turns a slot into the place of its record.
    stride: u32,
    sink: &'a mut dyn FnMut(Batch<'_>),
    pub(super) pairs: u64,
    pub(super) longest_skipped: f64,
    candidates: Candidates,
    /// The member, its partner's slot and the number of their pair.
    wanted: [[u32; 3]; WANTED],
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
    /// Returns how many are pending now.
    #[inline(always)]
    fn push(&mut self, pair: u32, [first, other]: [u32; 2]) -> usize {
        let place = self.count;
        self.pairs[place] = pair;
        self.places[0].as_flattened_mut()[place] = first;
        self.places[1].as_flattened_mut()[place] = other;
        self.count = place + 1;
        self.count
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
        sink(Batch::Scaled(Scaled { image, labels: &self.pairs[..count], firsts, others }));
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
            candidates: Candidates::new(),
            wanted: [[0; 3]; WANTED],
            others: Aligned([[0; CHUNK]; PENDING]),
            heads: [0; PENDING],
            pending: 0,
            image: [0; 3],
            base: 0,
            scaled: PendingScaled { pairs: [0; BATCH * CHUNK], places: [[[0; CHUNK]; BATCH]; 2], count: 0 },
        }
    }

    /// Gives the sink all pairs that belong to these columns. Their slots lie within the layout's reach of them, or are
    /// those of ghosts.
    #[inline(always)]
    pub(super) fn block<V: SearchLanes>(&mut self, isa: V::Isa, [rows, across]: [Range<usize>; 2]) {
        let Sorted { layout, keys, owned, .. } = *self.sorted;
        let start = |column| order::column_start(keys, layout.number(column));
        let (mut slot, end) = (start([rows.start, across.start]), start([rows.end, 0]));
        while slot < end {
            let [a, b] = layout.column(keys[slot]);
            slot = if across.contains(&b) {
                let own = slot..start([a, b + 1]).min(slot + LONGEST_STRETCH);
                let reaches =
                    [Reach::ahead_of(layout, keys, [a, b]), Reach::ghosts_around(layout, keys, [a, b])];
                for reach in &reaches[..1 + usize::from(owned < keys.len())] {
                    self.column::<V>(isa, reach, &own);
                }
                own.end
            } else {
                start([a + usize::from(b >= across.end), across.start])
            };
        }
    }

    #[inline(always)]
    fn column<V: SearchLanes>(&mut self, isa: V::Isa, reach: &Reach<'_>, own: &Range<usize>) {
        let Sorted { layout: Layout { grid, .. }, keys, .. } = *self.sorted;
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
                let [lowest, highest] = [order::level(keys[own.start]), order::level(keys[own.end - 1])];
                let slack = (1.0 + MARGIN) * chord;
                for c in Grid::turns(lowest - lift - slack)..=Grid::turns(highest - lift + slack) {
                    let lift = lift + c as f64;
                    self.image = [a as i32, b as i32, c as i32];
                    self.stretch::<V>(
                        isa,
                        order::run(keys, own, lift - chord, lift + 1.0 + chord),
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
    fn stretch<V: SearchLanes>(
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
        let mut runs = [const { 0..0 }; MOST_NEIGHBOURS];
        while !own.is_empty() {
            let low = order::level(keys[own.start]);
            let members = keys[own.start..own.end.min(own.start + GROUP)].iter();
            let slots =
                own.start..own.start + members.filter(|&&key| order::level(key) <= low + tallest).count();
            let high = order::level(keys[slots.end - 1]);
            own.start = slots.end;
            let mut group = Group::new(self.sorted, slots, shift);

            // An atom's partners lie behind two cache misses. Those overlap with the work in between.
            let atoms = keys[group.slots.clone()].iter().map(|&key| order::index(key));
            if let Some(partners) = self.partners {
                atoms.clone().for_each(|atom| partners.prefetch_start(atom));
            }
            // The binary searches overlap if nothing comes between them.
            for (run, Neighbour { slots, chord, is_own }) in runs.iter_mut().zip(neighbours) {
                *run = order::run(keys, slots, low - lift - chord, high - lift + chord);
                if *is_own && self.image[2] < 0 {
                    run.end = run.start;
                } else if *is_own && self.image[2] == 0 {
                    (run.start, group.leads) = (group.slots.start, true);
                }
            }
            if let Some(partners) = self.partners {
                atoms.for_each(|atom| partners.prefetch_entries(atom));
            }
            let mut left = &mut runs[..neighbours.len()];
            while !left.is_empty() {
                self.candidates.clear();
                while let Some(run) = left.first_mut() {
                    self.candidates.offer::<V>(isa, (self.sorted, &group), run, self.stride);
                    if run.start < run.end {
                        break;
                    }
                    left = &mut left[1..];
                }
                if !self.candidates.is_empty() {
                    self.select::<V>(isa, &group);
                }
                group.leads = false;
            }
        }
    }

    /// Turns the candidates into chunks for each charge of the group.
    #[inline(always)]
    fn select<V: SearchLanes>(&mut self, isa: V::Isa, group: &Group) {
        self.candidates.test::<V>(isa, group);
        if let Some(partners) = self.partners {
            self.set_scaled_pairs_apart::<V>(isa, partners, group);
        }
        // The padding names different slots, because repeated additions to one slot would wait for each other.
        let mut filler = [0; CHUNK];
        for lane in 0..CHUNK {
            filler[lane] = self.stride * (group.slots.start + lane.min(group.slots.len() - 1)) as u32;
        }
        for (member, slot) in group.slots.clone().enumerate() {
            let row = self.others.0[self.pending % BATCH..].as_flattened_mut();
            let count = self.candidates.select::<V>(isa, member, row);
            row[count..count + CHUNK].copy_from_slice(&filler);
            self.close_row(slot, count);
        }
    }

    /// Lists the nearest images of the group's scaled pairs, and keeps them out of the rows.
    #[inline(always)]
    fn set_scaled_pairs_apart<V: SearchLanes>(
        &mut self,
        isa: V::Isa,
        partners: &Partners<'_>,
        group: &Group,
    ) {
        let (slots, mut count) = (partners.slots, 0);
        for (member, &key) in self.sorted.keys[group.slots.clone()].iter().enumerate() {
            let span = self.candidates.span(group, member);
            for &[partner, pair] in partners.of(order::index(key)) {
                // Half of the pairs belong to the other atom, so a branch would be mispredicted.
                let other = slots[partner as usize];
                self.wanted[count % WANTED] = [member as u32, other, pair];
                count += usize::from(other.wrapping_sub(span.start) < span.end.wrapping_sub(span.start));
                if count == WANTED {
                    self.take_wanted::<V>(isa, partners, group, core::mem::take(&mut count));
                }
            }
        }
        self.take_wanted::<V>(isa, partners, group, count);
    }

    /// Does that for so many wanted pairs, if they are among the candidates.
    #[inline(always)]
    fn take_wanted<V: SearchLanes>(
        &mut self,
        isa: V::Isa,
        partners: &Partners<'_>,
        group: &Group,
        count: usize,
    ) {
        for &[member, other, pair] in &self.wanted[..count] {
            let (member, slot) = (member as usize % GROUP, group.slots.start + member as usize);
            if let Some(candidate) = self.candidates.find::<V>(isa, member, other)
                && let Some(square) = partners.if_nearest(self.sorted, group, [slot, other as usize])
            {
                self.candidates.bar(member, candidate);
                if square > self.longest_skipped {
                    self.longest_skipped = square;
                }
                if self.scaled.push(pair, [self.stride * slot as u32, self.stride * other]) == BATCH * CHUNK {
                    self.scaled.hand_over(self.image, self.sink);
                }
            }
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
            let (heads, others) = (&self.heads[chunks.clone()], &self.others.0[chunks.clone()]);
            (self.sink)(Batch::Rows(Rows { image: self.image, base: self.base as u32, heads, others }));
            left.start = chunks.end;
        }
        self.heads.copy_within(left.clone(), 0);
        self.others.0.copy_within(left.clone(), 0);
        self.pending = left.len();
    }
}
