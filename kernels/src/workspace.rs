//! The caller's storage, and how the kernels divide it.

use kaiser_pme_core::{Error, Real};

use crate::locate::BLOCK;
use crate::simd::MAX_LANES;
use crate::tiling::Tiling;
use crate::weights::{GROUP, Record};

/// The least lengths of a [`Workspace`]'s two arrays.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct WorkspaceSize {
    /// The number of floats.
    pub floats: usize,
    /// The number of `u32`.
    pub indices: usize,
}

impl WorkspaceSize {
    pub(crate) fn new(tiling: &Tiling, charges: usize, threads: usize) -> Self {
        // Saturating, so that a size too large for a 32-bit target is one that no storage has.
        let total = |terms: &[(usize, usize)]| {
            terms.iter().fold(0_usize, |sum, &(count, each)| sum.saturating_add(count.saturating_mul(each)))
        };
        let threads = threads.max(1);
        Self {
            floats: total(&[
                (charges.div_ceil(BLOCK), (4 + 3) * BLOCK),
                (GROUP, 4),
                (tiling.strips(), tiling.halo()),
                (threads, 3 * tiling.ring()),
                (1, MAX_LANES),
            ]),
            indices: total(&[(charges, 1), (tiling.tiles(), 1), (1, 1), (threads, tiling.tiles())]),
        }
    }
}

/// Storage that the caller lends or gives, and the charges last located in it.
///
/// `F` and `I` can be arrays, slices or vectors. What they hold at first does not matter. If their
/// contents change between calls by other hands, a call may panic.
#[derive(Clone, Debug)]
pub struct Workspace<F, I> {
    floats: F,
    indices: I,
    pub(crate) located: Option<Located>,
}

/// What the stored records were located for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Located {
    pub(crate) tiling: Tiling,
    pub(crate) count: usize,
    /// The gradients of the mesh coordinates, K a*.
    pub(crate) gradients: [[f64; 3]; 3],
}

pub(crate) struct Parts<'a, T> {
    pub(crate) records: &'a mut [Record<T>],
    /// The unsorted coordinates during a sort, and the sorted results during a gather.
    pub(crate) staging: &'a mut [T],
    pub(crate) halos: &'a mut [T],
    /// Rings, for as many threads as fit.
    pub(crate) scratch: &'a mut [T],
    pub(crate) slots: &'a mut [u32],
    pub(crate) starts: &'a mut [u32],
    pub(crate) cursors: &'a mut [u32],
}

impl<F, I: AsMut<[u32]>> Workspace<F, I> {
    /// A workspace with nothing located yet.
    pub const fn new(floats: F, indices: I) -> Self {
        Self { floats, indices, located: None }
    }

    pub(crate) fn parts<T: Real>(&mut self, tiling: &Tiling, count: usize) -> Result<Parts<'_, T>, Error>
    where
        F: AsMut<[T]>,
    {
        let (floats, indices) = (self.floats.as_mut(), self.indices.as_mut());
        let size = WorkspaceSize::new(tiling, count, 1);
        Error::check_length("the workspace's floats", size.floats, floats.len().min(size.floats))?;
        Error::check_length("the workspace's indices", size.indices, indices.len().min(size.indices))?;

        // The records' place must not depend on the address, which a move or a clone changes.
        let (records, floats) = floats.split_at_mut(4 * (count.next_multiple_of(BLOCK) + GROUP));
        let (staging, floats) = floats.split_at_mut(3 * count.next_multiple_of(BLOCK));
        let (halos, scratch) = floats.split_at_mut(tiling.strips() * tiling.halo());
        let (slots, indices) = indices.split_at_mut(count);
        let (starts, cursors) = indices.split_at_mut(tiling.tiles() + 1);
        let (records, scratch) = (records.as_chunks_mut().0, crate::simd::aligned(scratch));
        Ok(Parts { records, staging, halos, scratch, slots, starts, cursors })
    }

    /// The number of located charges, and their parts.
    pub(crate) fn located<T: Real>(
        &mut self,
        tiling: &Tiling,
        called: &'static str,
    ) -> Result<(Located, Parts<'_, T>), Error>
    where
        F: AsMut<[T]>,
    {
        let located = self.located.filter(|located| located.tiling == *tiling);
        let located = located.ok_or(Error::OutOfOrder { called, needs: "locate" })?;
        Ok((located, self.parts(tiling, located.count)?))
    }
}
