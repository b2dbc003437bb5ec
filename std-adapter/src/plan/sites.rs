//! Located charges or probes, in a workspace that grows with their number.

use kaiser_pme_kernels::{Kernels, Workspace};

use crate::buffer::Buffer;
use crate::limits::MAX_CHARGES;
use crate::{Error, Precision};

#[derive(Clone)]
pub(crate) struct Sites<T: Precision> {
    pub(super) workspace: Workspace<Buffer<T>, Buffer<u32>>,
    /// Its floats and indices.
    capacity: [usize; 2],
    /// The charges that it was made for.
    count: usize,
}

impl<T: Precision> Sites<T> {
    pub(crate) fn new() -> Self {
        Self { workspace: Workspace::new(Buffer::default(), Buffer::default()), capacity: [0; 2], count: 0 }
    }

    /// Makes room for `count` charges, and forgets those located if it has to allocate.
    pub(super) fn reserve(
        &mut self,
        kernels: &Kernels<T>,
        count: usize,
        threads: usize,
    ) -> Result<(), Error> {
        Error::check_count("the number of positions", count, 0, MAX_CHARGES)?;
        let (size, old) = (kernels.workspace_size(count, threads), self.capacity);
        if size.floats <= old[0] && size.indices <= old[1] {
            return Ok(());
        }
        // A count that has grown will probably grow again, as on a rank whose charges come and go. So the workspace
        // takes some room to spare.
        let has_grown = old[0] > 0 && count > self.count;
        let grown =
            |needed: usize, old: usize| old.max(if has_grown { needed + needed / 16 } else { needed });
        let count = count.max(self.count);
        let capacity = [grown(size.floats, old[0]), grown(size.indices, old[1])];
        // Free the old storage first, to keep the peak low.
        *self = Self::new();
        self.workspace = Workspace::new(Buffer::zeros(capacity[0])?, Buffer::zeros(capacity[1])?);
        (self.capacity, self.count) = (capacity, count);
        Ok(())
    }
}
