//! Batches of pairs, and the list that keeps them from step to step.
//!
//! Tasks append to one pool of words, and each batch names the next of its task. A task that finds
//! the pool full keeps nothing, and searches again on every step. It finds the same batches then, so
//! no result depends on the size of the pool.

use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::Relaxed;

use super::packing::{Packing, Unpacked};
use super::{BATCH, CHUNK};
use crate::simd::{Aligned, stride};
use crate::threads::Disjoint;

/// Each chunk has a *head*. Its high bits are the first atom's slot, counted from the batch's base. These low bits
/// are the number of pairs in the chunk, less one.
pub(super) const COUNT_BITS: u32 = CHUNK.ilog2();
/// Stands in for the next batch when the task has no more.
const END: u32 = u32::MAX;
pub(super) const NOT_KEPT: u64 = u64::MAX;
/// The words before a batch's pairs: the next batch, the image, the base, and the number of chunks. A batch of
/// scaled pairs has [`SCALED`] for its base, and counts pairs.
const HEADER: usize = 6;
const SCALED: u32 = u32::MAX;

/// Heads or labels.
type Words<'a> = Packing<'a, 0>;
/// A record takes an even number of places.
type Places<'a> = Packing<'a, 1>;

/// Pairs whose second atoms lie in one image of the cell.
#[derive(Clone, Copy)]
pub(super) enum Batch<'a> {
    Rows(Rows<'a>),
    Scaled(Scaled<'a>),
}

/// Chunks of ordinary pairs.
#[derive(Clone, Copy)]
pub(super) struct Rows<'a> {
    pub(super) image: [i32; 3],
    pub(super) base: u32,
    pub(super) heads: &'a [u32],
    /// The places of the second atoms' records. A chunk that is not full is padded with atoms that its task may
    /// write to. The padding gets a force of zero.
    pub(super) others: &'a [[u32; CHUNK]],
}

/// The nearest images of scaled pairs.
#[derive(Clone, Copy)]
pub(super) struct Scaled<'a> {
    pub(super) image: [i32; 3],
    /// The search labels each pair with its place in the caller's list. Its task replaces that with the pair's kind.
    pub(super) labels: &'a [u32],
    /// The places of both atoms' records. The last pair is repeated to fill its chunk.
    pub(super) firsts: &'a [[u32; CHUNK]],
    pub(super) others: &'a [[u32; CHUNK]],
}

impl Rows<'_> {
    /// The number of chunks, in a form that spares a loop over them its bounds checks.
    #[inline(always)]
    pub(super) fn chunks(&self) -> usize {
        self.heads.len().min(self.others.len()).min(BATCH)
    }

    #[inline(always)]
    pub(super) fn slots_of<T>(&self, pair: usize) -> [usize; 2] {
        let (head, other) = (self.heads[pair / CHUNK], self.others.as_flattened()[pair]);
        [(self.base + (head >> COUNT_BITS)) as usize, (other / stride::<T>()) as usize]
    }
}

impl Scaled<'_> {
    #[inline(always)]
    pub(super) fn slots_of<T>(&self, pair: usize) -> [usize; 2] {
        [self.firsts, self.others].map(|places| (places.as_flattened()[pair] / stride::<T>()) as usize)
    }
}

impl<'a> Batch<'a> {
    #[inline(always)]
    pub(super) fn image(&self) -> [i32; 3] {
        let (Self::Rows(Rows { image, .. }) | Self::Scaled(Scaled { image, .. })) = *self;
        image
    }

    #[inline(always)]
    pub(super) fn others(&self) -> &'a [[u32; CHUNK]] {
        let (Self::Rows(Rows { others, .. }) | Self::Scaled(Scaled { others, .. })) = *self;
        others
    }

    /// Those of a chunk that are no padding.
    #[inline(always)]
    pub(super) fn pairs_in(&self, chunk: usize) -> usize {
        match self {
            Self::Rows(rows) => rows.heads[chunk] as usize % CHUNK + 1,
            Self::Scaled(scaled) => (scaled.labels.len() - chunk * CHUNK).min(CHUNK),
        }
    }

    pub(super) fn slots_of<T>(&self, pair: usize) -> [usize; 2] {
        match self {
            Self::Rows(rows) => rows.slots_of::<T>(pair),
            Self::Scaled(scaled) => scaled.slots_of::<T>(pair),
        }
    }

    /// Every slot that the batch names, the padding too.
    pub(super) fn slots<T>(&self) -> impl Iterator<Item = usize> {
        (0..self.others().len() * CHUNK).flat_map(move |pair| self.slots_of::<T>(pair))
    }
}

pub(super) struct Pool<'a> {
    words: Disjoint<'a, u32>,
    length: usize,
    used: AtomicUsize,
}

impl<'a> Pool<'a> {
    pub(super) fn new(storage: &'a mut [u128]) -> Self {
        let words: &mut [u32] = bytemuck::cast_slice_mut(storage);
        Self { length: words.len().min(END as usize), words: Disjoint::new(words), used: AtomicUsize::new(0) }
    }

    /// Gives the sink the batches of a task that was kept.
    ///
    /// # Safety
    ///
    /// A [`Recorder`] on this storage returned `first`, and nobody has recorded there since.
    #[inline(always)]
    pub(super) unsafe fn replay(&self, first: u64, sink: &mut dyn FnMut(Batch<'_>)) {
        debug_assert!(first <= END.into());
        let (mut next, [for_words, for_others, for_firsts]) =
            (first as u32, &mut [(); 3].map(|()| Aligned([[0; CHUNK]; BATCH])));
        while next != END {
            let mut cursor = next as usize + HEADER;
            // SAFETY: each task reads only the batches that it wrote.
            let header = unsafe { self.words.part(next as usize..cursor) };
            let (image, base) = ([header[1] as i32, header[2] as i32, header[3] as i32], header[4]);
            let count = header[5] as usize;
            let places = CHUNK * if base == SCALED { count.div_ceil(CHUNK) } else { count };
            // SAFETY: as above, and these are the runs that the recorder stored.
            unsafe {
                let words = self.run::<0>(&mut cursor, count, for_words);
                let others = self.run::<1>(&mut cursor, places, for_others).as_chunks().0;
                sink(if base == SCALED {
                    let firsts = self.run::<1>(&mut cursor, places, for_firsts).as_chunks().0;
                    Batch::Scaled(Scaled { image, labels: words, firsts, others })
                } else {
                    Batch::Rows(Rows { image, base, heads: words, others })
                });
            }
            next = header[0];
            debug_assert!((CHUNK..=BATCH * CHUNK).contains(&places) && next as usize >= cursor);
        }
    }

    /// Unpacks a run of so many words, and moves the cursor past it.
    ///
    /// # Safety
    ///
    /// The calling task stored such a run at the cursor.
    #[inline(always)]
    unsafe fn run<'b, const ZEROS: u32>(
        &'b self,
        cursor: &mut usize,
        count: usize,
        scratch: &'b mut Unpacked,
    ) -> &'b [u32] {
        let start = *cursor;
        // SAFETY: the caller vouches for the run, whose first word tells its length.
        let stored = unsafe {
            *cursor += Packing::<ZEROS>::length_of(self.words.part(start..start + 1)[0], count);
            self.words.part(start..*cursor)
        };
        Packing::<ZEROS>::unpack(stored, count, scratch)
    }
}

/// Appends the batches of one task.
pub(super) struct Recorder<'a> {
    pool: Option<&'a Pool<'a>>,
    first: u32,
    /// The word in the last batch's header that will point to the next batch.
    link: Option<&'a mut u32>,
    pub(super) words: u64,
}

impl<'a> Recorder<'a> {
    /// Without a pool, the recorder only counts the words that the batches would take.
    pub(super) fn new(pool: Option<&'a Pool<'a>>) -> Self {
        Self { pool, first: END, link: None, words: 0 }
    }

    #[inline(always)]
    pub(super) fn record(&mut self, batch: Batch<'_>) {
        let ([a, b, c], base, words, others, firsts) = match batch {
            Batch::Rows(Rows { image, base, heads, others }) => (image, base, heads, others, None),
            Batch::Scaled(Scaled { image, labels, firsts, others }) => {
                (image, SCALED, labels, others, Some(Places::of(firsts.as_flattened())))
            }
        };
        let (count, words, others) = (words.len(), Words::of(words), Places::of(others.as_flattened()));
        let length = HEADER + words.length() + others.length() + firsts.map_or(0, |firsts| firsts.length());
        self.words += length as u64;
        let Some(pool) = self.pool else { return };
        let claim = |used: usize| (length <= pool.length - used).then(|| used + length);
        let Ok(start) = pool.used.fetch_update(Relaxed, Relaxed, claim) else { return self.pool = None };
        // SAFETY: the counter gives each word to one batch.
        let (header, mut rest) = unsafe { pool.words.part(start..start + length) }.split_at_mut(HEADER);
        header.copy_from_slice(&[END, a as u32, b as u32, c as u32, base, count as u32]);
        words.store(&mut rest);
        others.store(&mut rest);
        if let Some(firsts) = firsts {
            firsts.store(&mut rest);
        }
        *self.link.replace(&mut header[0]).unwrap_or(&mut self.first) = start as u32;
    }

    pub(super) fn first_batch(&self) -> u64 {
        if self.pool.is_some() { self.first.into() } else { NOT_KEPT }
    }
}
