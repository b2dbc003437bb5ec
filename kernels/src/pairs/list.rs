//! Batches of pairs, and the list that keeps them from step to step.
//!
//! Tasks append to one pool of words, and each batch names the next of its task. A task that finds
//! the pool full keeps nothing, and searches again on every step. It finds the same batches then, so
//! no result depends on the size of the pool.

use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::Relaxed;

use super::{BATCH, CHUNK};
use crate::threads::Disjoint;

/// Each chunk has a *head*. Its high bits are the first atom's slot, counted from the batch's base. These low bits
/// are the number of pairs in the chunk, less one.
pub(super) const COUNT_BITS: u32 = CHUNK.ilog2();
/// Stands in for the next batch when the task has no more.
const END: u32 = u32::MAX;
pub(super) const NOT_KEPT: u64 = u64::MAX;
/// The words before a batch's chunks: the next batch, the image, the base, and the number of chunks.
const HEADER: usize = 6;

/// Chunks whose second charges lie in one image of the cell.
#[derive(Clone, Copy)]
pub(super) struct Batch<'a> {
    pub(super) image: [i32; 3],
    pub(super) base: u32,
    pub(super) heads: &'a [u32],
    /// The places of the second atoms' records. A chunk that is not full is padded with atoms that its task may
    /// write to. The padding gets a force of zero.
    pub(super) others: &'a [[u32; CHUNK]],
}

impl Batch<'_> {
    /// Every slot that the batch names, the fillers too. A record takes `stride` places.
    pub(super) fn slots(&self, stride: u32) -> impl Iterator<Item = usize> {
        let firsts = self.heads.iter().map(|head| self.base + (head >> COUNT_BITS));
        firsts
            .chain(self.others.as_flattened().iter().map(move |place| place / stride))
            .map(|slot| slot as usize)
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

    /// The batches of a task that was kept.
    ///
    /// # Safety
    ///
    /// A [`Recorder`] on this storage returned `first`, and nobody has recorded there since.
    pub(super) unsafe fn batches(&self, first: u64) -> impl Iterator<Item = Batch<'_>> {
        debug_assert!(first <= END.into());
        let mut next = first as u32;
        core::iter::from_fn(move || {
            let start = (next != END).then_some(next as usize)?;
            // SAFETY: each task reads only the batches that it wrote.
            let header = unsafe { self.words.part(start..start + HEADER) };
            let (first, chunks) = (start + HEADER, header[5] as usize);
            debug_assert!(
                (1..=BATCH).contains(&chunks) && header[0] as usize >= first + chunks * (1 + CHUNK)
            );
            // SAFETY: as above.
            let (heads, others) =
                unsafe { self.words.part(first..first + chunks * (1 + CHUNK)) }.split_at(chunks);
            next = header[0];
            let image = [header[1] as i32, header[2] as i32, header[3] as i32];
            Some(Batch { image, base: header[4], heads, others: others.as_chunks().0 })
        })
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
    pub(super) fn record(&mut self, Batch { image: [a, b, c], base, heads, others }: Batch<'_>) {
        let length = HEADER + heads.len() * (1 + CHUNK);
        self.words += length as u64;
        let Some(pool) = self.pool else { return };
        let claim = |used: usize| (length <= pool.length - used).then(|| used + length);
        let Ok(start) = pool.used.fetch_update(Relaxed, Relaxed, claim) else { return self.pool = None };
        // SAFETY: the counter gives each word to one batch.
        let (header, chunks) = unsafe { pool.words.part(start..start + length) }.split_at_mut(HEADER);
        header.copy_from_slice(&[END, a as u32, b as u32, c as u32, base, heads.len() as u32]);
        chunks[..heads.len()].copy_from_slice(heads);
        chunks[heads.len()..].copy_from_slice(others.as_flattened());
        *self.link.replace(&mut header[0]).unwrap_or(&mut self.first) = start as u32;
    }

    pub(super) fn first_batch(&self) -> u64 {
        if self.pool.is_some() { self.first.into() } else { NOT_KEPT }
    }
}
