//! Runs of words in half the room, where they lie close together.
//!
//! The atoms of one batch come from neighbouring columns, so their slots differ by less than 2¹⁶ in all but the largest
//! systems. Such a run is stored as its least word and an offset of 16 bits for each. Any other is stored as it is.

use super::{BATCH, CHUNK};
use crate::simd::Aligned;

/// Stands in for the least word of a run that is stored as it is.
const WIDE: u32 = u32::MAX;

/// Room for the longest run.
pub(super) type Unpacked = Aligned<[[u32; CHUNK]; BATCH]>;

/// A run that is about to be stored. The lowest `ZEROS` bits of each of its words are zero.
#[derive(Clone, Copy)]
pub(super) struct Packing<'a, const ZEROS: u32> {
    words: &'a [u32],
    least: u32,
}

impl<'a, const ZEROS: u32> Packing<'a, ZEROS> {
    #[inline(always)]
    pub(super) fn of(words: &'a [u32]) -> Self {
        debug_assert!(words.iter().all(|word| word.trailing_zeros() >= ZEROS));
        let (least, most) = words.iter().fold((WIDE, 0), |(least, most), &x| (least.min(x), most.max(x)));
        let is_narrow = most.wrapping_sub(least) >> ZEROS <= u16::MAX.into();
        Self { words, least: if is_narrow { least } else { WIDE } }
    }

    /// The words that it will take.
    #[inline(always)]
    pub(super) fn length(&self) -> usize {
        Self::length_of(self.least, self.words.len())
    }

    /// The words that a stored run of so many takes, if `first` is the first of them.
    #[inline(always)]
    pub(super) fn length_of(first: u32, count: usize) -> usize {
        // Offsets are padded to whole chunks, so that unpacking has no loop over a remainder.
        1 + if first == WIDE { count } else { count.next_multiple_of(CHUNK) / 2 }
    }

    /// Takes its words from the front of `room`.
    #[inline(always)]
    pub(super) fn store(&self, room: &mut &mut [u32]) {
        let own = room.split_off_mut(..self.length()).expect("there is room for it");
        let (first, rest) = own.split_at_mut(1);
        first[0] = self.least;
        if self.least == WIDE {
            return rest.copy_from_slice(self.words);
        }
        for (offset, word) in bytemuck::cast_slice_mut(rest).iter_mut().zip(self.words) {
            *offset = ((word - self.least) >> ZEROS) as u16;
        }
    }

    /// The so many words of a stored run.
    #[inline(always)]
    pub(super) fn unpack<'b>(stored: &'b [u32], count: usize, scratch: &'b mut Unpacked) -> &'b [u32] {
        let (least, rest) = (stored[0], &stored[1..]);
        if least == WIDE {
            return rest;
        }
        let offsets: &[[u16; CHUNK]] = bytemuck::cast_slice(rest);
        for (word, &offset) in scratch.0.as_flattened_mut().iter_mut().zip(offsets.as_flattened()) {
            *word = least.wrapping_add(u32::from(offset) << ZEROS);
        }
        &scratch.0.as_flattened()[..count]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_comes_back_whole_and_takes_half_the_room_if_it_is_narrow() {
        for (least, span, is_narrow) in
            [(0, 0, true), (6, 131_070, true), (6, 131_072, false), (u32::MAX - 9, 8, true)]
        {
            for count in [2, 7, 8, 9, BATCH * CHUNK] {
                let mut words = [least; BATCH * CHUNK];
                words[count / 2] += span;
                let (packing, mut room) = (Packing::<1>::of(&words[..count]), [u32::MAX; 300]);
                packing.store(&mut &mut room[..]);
                assert_eq!(packing.length(), 1 + if is_narrow { 4 * count.div_ceil(8) } else { count });
                let stored = &room[..Packing::<1>::length_of(room[0], count)];
                let scratch = &mut Aligned([[0; CHUNK]; BATCH]);
                assert_eq!(Packing::<1>::unpack(stored, count, scratch), &words[..count]);
            }
        }
    }
}
