//! Located charges or probes, in a workspace that grows with their number.

use kaiser_pme_kernels::{Kernels, Workspace};

use super::buffer::Buffer;
use crate::limits::MAX_CHARGES;
use crate::{Error, Precision};

#[derive(Clone)]
pub(super) struct Sites<T: Precision> {
    pub(super) workspace: Workspace<Buffer<T>, Buffer<u32>>,
    capacity: Option<usize>,
}

impl<T: Precision> Sites<T> {
    pub(super) fn new() -> Self {
        Self { workspace: Workspace::new(Buffer::default(), Buffer::default()), capacity: None }
    }

    /// Makes room for `count` charges, and forgets those located if it has to allocate.
    pub(super) fn reserve(
        &mut self,
        kernels: &Kernels<T>,
        count: usize,
        threads: usize,
    ) -> Result<(), Error> {
        if self.capacity.is_some_and(|capacity| count <= capacity) {
            return Ok(());
        }
        Error::check_count("the number of positions", count, 0, MAX_CHARGES)?;
        // A count that has grown once will grow again, as on a rank whose charges come and go.
        let capacity = if self.capacity.is_some() { count + count / 16 } else { count };
        let size = kernels.workspace_size(capacity, threads);
        // Free the old storage first, to keep the peak low.
        *self = Self::new();
        self.workspace = Workspace::new(Buffer::zeros(size.floats)?, Buffer::zeros(size.indices)?);
        self.capacity = Some(capacity);
        Ok(())
    }
}
