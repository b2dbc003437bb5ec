//! The caller's storage, and how the kernels divide it.

use kaiser_pme_core::limits::{MAX_SUPPORT, MIN_SUPPORT};
use kaiser_pme_core::{Error, Mesh, Real};

use super::blocks::Blocks;
use super::most;
use super::records::{BATCH, Order};
use super::tiling::Frame;
use crate::simd::{MAX_LANES, aligned};

/// The indices left free between two threads' counters: two cache lines, which are fetched as a pair.
pub(crate) const CURSOR_GAP: usize = 32;

/// The lengths of a [`Workspace`]'s two arrays.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct WorkspaceSize {
    /// The number of floats.
    pub floats: usize,
    /// The number of `u32`.
    pub indices: usize,
}

impl WorkspaceSize {
    /// The storage for up to so many charges and threads, in the float `T` on any back end. As a
    /// `const fn`, it can size a static array.
    ///
    /// # Panics
    ///
    /// If the support is outside the [`limits`](kaiser_pme_core::limits).
    pub const fn new<T: Real>(mesh: Mesh, support: usize, charges: usize, threads: usize) -> Self {
        assert!(MIN_SUPPORT <= support && support <= MAX_SUPPORT, "the support must be from 3 to 12");
        Self::of(&Blocks::new::<T>(Frame::whole(mesh.size(), support), charges), charges, threads)
    }

    /// It saturates, so that a size too large for a 32-bit target is one that no storage has.
    pub(crate) const fn of(blocks: &Blocks, charges: usize, threads: usize) -> Self {
        // Fewer charges may be cut into more tiles, but none is thinner than a plane.
        let tiles = blocks.tiling.frame.size[0] * blocks.tiling.counts[1] * blocks.tiling.counts[2];
        let threads = most(threads, 1);
        Self {
            floats: (field_length(charges).saturating_mul(4 + 3))
                .saturating_add(threads.saturating_mul(blocks.scratch_length()))
                .saturating_add(blocks.halo_length + MAX_LANES),
            indices: charges
                .saturating_add(2 * tiles + 1)
                .saturating_add((threads - 1).saturating_mul(tiles + CURSOR_GAP)),
        }
    }
}

/// Room for one value per charge, in whole batches, and a batch more that may be read.
const fn field_length(charges: usize) -> usize {
    (charges.div_ceil(BATCH) + 1).saturating_mul(BATCH)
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
    pub(crate) blocks: Blocks,
    pub(crate) count: usize,
    pub(crate) order: Order,
    /// The gradients of the mesh coordinates, K a*.
    pub(crate) gradients: [[f64; 3]; 3],
}

pub(crate) struct Parts<'a, T> {
    pub(crate) records: &'a mut [T],
    /// Three values per charge: its coordinates during a sort, and its results during a gather.
    pub(crate) staging: &'a mut [T],
    pub(crate) halos: &'a mut [T],
    /// Slabs, for as many threads as fit.
    pub(crate) scratch: &'a mut [T],
    /// One for each charge, in the caller's order.
    pub(crate) keys: &'a mut [u32],
    /// Where each tile's records start, and where the last end, if they are sorted.
    pub(crate) starts: &'a mut [u32],
    /// A counter per tile, for as many threads as fit.
    pub(crate) cursors: &'a mut [u32],
}

impl<F, I: AsMut<[u32]>> Workspace<F, I> {
    /// A workspace with nothing located yet.
    pub const fn new(floats: F, indices: I) -> Self {
        Self { floats, indices, located: None }
    }

    /// The blocks for so many charges. Storage that is a little short, as one sized by an earlier
    /// release may be, gets those for fewer charges, which are smaller and slower.
    pub(crate) fn blocks<T>(&mut self, frame: Frame, charges: usize) -> Blocks
    where
        F: AsMut<[T]>,
    {
        let (floats, mut planned) = (self.floats.as_mut().len(), charges);
        loop {
            let blocks = Blocks::new::<T>(frame, planned);
            if planned == 0 || WorkspaceSize::of(&blocks, charges, 1).floats <= floats {
                return blocks;
            }
            planned /= 2;
        }
    }

    pub(crate) fn parts<T: Real>(&mut self, located: &Located) -> Result<Parts<'_, T>, Error>
    where
        F: AsMut<[T]>,
    {
        let (floats, indices) = (self.floats.as_mut(), self.indices.as_mut());
        let Located { blocks, count, .. } = located;
        let size = WorkspaceSize::of(blocks, *count, 1);
        Error::check_length("the workspace's floats", size.floats, floats.len().min(size.floats))?;
        Error::check_length("the workspace's indices", size.indices, indices.len().min(size.indices))?;

        // The records' place must not depend on the address, which a move or a clone changes.
        let (records, floats) = floats.split_at_mut(4 * field_length(*count));
        let (staging, floats) = floats.split_at_mut(3 * field_length(*count));
        let (halos, scratch) = floats.split_at_mut(blocks.halo_length);
        let (keys, indices) = indices.split_at_mut(*count);
        let (starts, cursors) = indices.split_at_mut(blocks.tiling.tiles() + 1);
        Ok(Parts { records, staging, halos, scratch: aligned(scratch), keys, starts, cursors })
    }

    /// The located charges, if they were located for this frame, and their parts.
    pub(crate) fn located<T: Real>(
        &mut self,
        frame: &Frame,
        called: &'static str,
    ) -> Result<(Located, Parts<'_, T>), Error>
    where
        F: AsMut<[T]>,
    {
        let located = self.located.filter(|located| located.blocks.tiling.frame == *frame);
        let located = located.ok_or(Error::OutOfOrder { called, needs: "locate" })?;
        Ok((located, self.parts(&located)?))
    }
}
