//! Which rank holds which points, and the runs in which they travel.
//!
//! A rank's *columns* are some whole rows in y of every plane. Its *planes* are those of some x frequencies.
//! The two ends of an exchange list the same values in the same order, each as runs of its own array.

use std::ops::Range;

use kaiser_pme_kernels::Frequencies;

use super::Block;
use crate::Mesh;

/// One end of an exchange.
#[derive(Clone, Copy)]
pub(super) enum End {
    /// This rank's block, towards the owners of its rows.
    Block,
    ColumnsToBlocks,
    /// These two carry only the frequencies within a band.
    ColumnsToPlanes(usize),
    Planes(usize),
}

#[derive(Clone)]
pub(super) struct Routes {
    mesh: Mesh,
    own: usize,
    /// One of each for each rank.
    pub(super) blocks: Vec<Block>,
    rows: Vec<Range<usize>>,
    frequencies: Vec<Frequencies>,
    /// Scratch for [`most_values`](Self::most_values): a count for each row, and one more.
    loads: Vec<usize>,
}

impl Routes {
    pub(super) fn new(mesh: Mesh, own: usize, count: usize) -> Self {
        let (rows, owners) = (mesh.size()[1], count.min(mesh.highest_frequencies()[0] + 1));
        // Frequencies are dealt out in turn, so that any band is shared evenly. If there are fewer frequencies than
        // ranks, their owners are spaced out so that they lie on different nodes.
        let mut frequencies = vec![Frequencies::NONE; count];
        (0..owners).for_each(|owner| frequencies[owner * count / owners] = Frequencies::new(owner, owners));
        Self {
            mesh,
            own,
            blocks: vec![Block::default(); count],
            rows: (0..count).map(|rank| rows * rank / count..rows * (rank + 1) / count).collect(),
            frequencies,
            loads: vec![0; rows + 1],
        }
    }

    pub(super) fn own_frequencies(&self) -> Frequencies {
        self.frequencies[self.own]
    }

    pub(super) fn columns_length(&self) -> usize {
        self.mesh.size()[0] * self.rows[self.own].len() * self.mesh.size()[2]
    }

    pub(super) fn planes_length(&self) -> usize {
        self.planes() * self.mesh.size()[1] * self.mesh.size()[2]
    }

    fn planes(&self) -> usize {
        self.own_frequencies().planes(self.mesh.highest_frequencies()[0])
    }

    /// The most values of one mesh that any rank sends or receives at once. All ranks find the same.
    pub(super) fn most_values(&mut self) -> usize {
        let ([planes, rows, line], ranks) = (self.mesh.size(), self.blocks.len());
        // Two running sums turn the changes from row to row into the number of values in all the rows before each.
        self.loads.fill(0);
        for block in &self.blocks {
            let per_row = block.size[0] * block.size[2];
            for Range { start, end } in block.spans(1, rows) {
                self.loads[start] = self.loads[start].wrapping_add(per_row);
                self.loads[end] = self.loads[end].wrapping_sub(per_row);
            }
        }
        let (mut in_row, mut before) = (0_usize, 0);
        for load in &mut self.loads {
            in_row = in_row.wrapping_add(std::mem::replace(load, before));
            before += in_row;
        }
        let pieces = self.rows.iter().map(|rows| self.loads[rows.end] - self.loads[rows.start]);
        let frequencies = self.frequencies[0].count(self.mesh.highest_frequencies()[0]);
        let transposed = (planes * rows.div_ceil(ranks)).max(2 * frequencies * rows) * line;
        pieces.chain(self.blocks.iter().map(Block::points)).fold(transposed, usize::max)
    }

    /// Visits the runs of this rank's array that go to a peer, or come from it.
    #[inline]
    pub(super) fn for_each_run(&self, end: End, peer: usize, mut visit: impl FnMut(Range<usize>)) {
        let ([planes, rows, line], own_rows) = (self.mesh.size(), &self.rows[self.own]);
        let mut run = |start: usize, length: usize| visit(start..start + length);
        match end {
            End::Block => {
                let block = &self.blocks[self.own];
                for common in common_rows(block, rows, &self.rows[peer]) {
                    let [_, height, depth] = block.size;
                    let first = (common.start + rows - block.origin[1]) % rows;
                    (0..block.size[0]).for_each(|x| run((x * height + first) * depth, common.len() * depth));
                }
            }
            End::ColumnsToBlocks => {
                let block = &self.blocks[peer];
                for common in common_rows(block, rows, own_rows) {
                    let [before, after] = block.spans(2, line);
                    for x in block.spans(0, planes).into_iter().flatten() {
                        let first = (x * own_rows.len() + common.start - own_rows.start) * line;
                        if before.len() == line {
                            run(first, common.len() * line);
                            continue;
                        }
                        for start in (0..common.len()).map(|y| first + y * line) {
                            run(start + before.start, before.len());
                            if !after.is_empty() {
                                run(start, after.len());
                            }
                        }
                    }
                }
            }
            End::ColumnsToPlanes(band) => {
                let (frequencies, length) = (self.frequencies[peer], own_rows.len() * line);
                for frequency in (0..frequencies.count(band)).map(|index| frequencies.nth(index)) {
                    let places = [Some(frequency), Frequencies::ALL.imaginary(frequency, planes)];
                    places.into_iter().flatten().for_each(|place| run(place * length, length));
                }
            }
            End::Planes(band) => {
                let (frequencies, theirs) = (self.own_frequencies(), &self.rows[peer]);
                for index in 0..frequencies.count(band) {
                    for place in
                        [Some(index), frequencies.imaginary(index, self.planes())].into_iter().flatten()
                    {
                        run((place * rows + theirs.start) * line, theirs.len() * line);
                    }
                }
            }
        }
    }
}

/// The stretches of an owner's rows that a block holds, in a mesh of so many rows.
fn common_rows(block: &Block, rows: usize, owned: &Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let common = block.spans(1, rows).map(|span| span.start.max(owned.start)..span.end.min(owned.end));
    common.into_iter().filter(|rows| !rows.is_empty())
}
