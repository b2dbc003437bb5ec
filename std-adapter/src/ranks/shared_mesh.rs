//! A rank's columns and planes, and the way of a mesh through them.

use kaiser_pme_kernels::{Direction, Filter, Frequencies, ModeSums, Transform};

use super::post::Post;
use super::routes::{End, Routes};
use super::{Block, Call, Decomposition, Group, Notice};
use crate::buffer::Buffer;
use crate::{Error, Mesh, Precision, Workers};

#[derive(Clone)]
pub(crate) struct SharedMesh<T: Precision> {
    group: Group,
    routes: Routes,
    post: Post<T>,
    /// The charge or the potential, and then any derivatives. A summed mesh has only the first, and no planes.
    columns: Vec<Buffer<T>>,
    planes: Vec<Buffer<T>>,
}

impl<T: Precision> SharedMesh<T> {
    /// A solve makes so many `meshes`.
    pub(crate) fn new(
        group: Group,
        mesh: Mesh,
        decomposition: Decomposition,
        meshes: usize,
    ) -> Result<Self, Error> {
        let routes = Routes::new(mesh, group.own(), group.count());
        let solved = if decomposition == Decomposition::Distributed { meshes } else { 0 };
        let zeros =
            |count: usize, length| (0..count).map(|_| Buffer::zeros(length)).collect::<Result<Vec<_>, _>>();
        let (columns, planes) =
            (zeros(solved.max(1), routes.columns_length())?, zeros(solved, routes.planes_length())?);
        Ok(Self { group, routes, post: Post::default(), columns, planes })
    }

    /// Those that this rank solves.
    pub(crate) fn frequencies(&self) -> Frequencies {
        if self.planes.is_empty() { Frequencies::ALL } else { self.routes.own_frequencies() }
    }

    /// Records each rank's block. If any rank then needs larger buffers, all ranks allocate them, and check
    /// together that all succeeded.
    pub(crate) fn set_blocks(
        &mut self,
        notices: &mut Vec<Notice>,
        block: impl Fn(&Notice) -> Block,
    ) -> Result<(), Error> {
        self.routes.blocks.iter_mut().zip(&*notices).for_each(|(own, notice)| *own = block(notice));
        let needed = self.columns.len() * self.routes.most_values();
        // All ranks find the same figure.
        self.group.check_load::<T>(needed)?;
        if needed > self.post.capacity() {
            // Blocks follow their charges, so a little more will soon be needed.
            let reserved = self.post.reserve(notices.len(), needed + needed / 8);
            let met = self.group.meet_into(Call::Within, reserved.map(|()| []), notices);
            met.inspect_err(|_| self.post = Post::default())?;
        }
        Ok(())
    }

    /// Sums the ranks' blocks of charge in the columns.
    pub(crate) fn collect(&mut self, block: &[T]) -> Result<(), Error> {
        self.post.send(&self.group, &self.routes, [End::Block, End::ColumnsToBlocks], &[block])?;
        self.columns[0].fill(T::zero());
        let add =
            |sums: &mut [T], terms: &[T]| sums.iter_mut().zip(terms).for_each(|(sum, &term)| *sum += term);
        self.post.unpack(&self.routes, End::ColumnsToBlocks, &mut self.columns[..1], add);
        Ok(())
    }

    /// Fills this rank's blocks from the columns.
    pub(crate) fn deliver(&mut self, blocks: &mut [Buffer<T>]) -> Result<(), Error> {
        let columns = &self.columns[..blocks.len()];
        self.post.pass(&self.group, &self.routes, [End::ColumnsToBlocks, End::Block], columns, blocks)
    }

    /// Filters the first columns in place, and delivers the result and as many derivatives as there are
    /// blocks for. The sums are this rank's share.
    pub(crate) fn convolve(
        &mut self,
        transform: &mut Transform<T, Buffer<T>>,
        filter: Filter<'_, T>,
        blocks: &mut [Buffer<T>],
        workers: &dyn Workers,
    ) -> Result<ModeSums, Error> {
        let Self { group, routes, post, columns, planes } = self;
        let (band, columns, planes) =
            (filter.band[0], &mut columns[..blocks.len()], &mut planes[..blocks.len()]);
        let [near, far] = [End::ColumnsToPlanes(band), End::Planes(band)];
        transform.along_x(&mut columns[0], band, Direction::Forward, workers)?;
        post.pass(group, routes, [near, far], &columns[..1], &mut planes[..1])?;
        let (potential, gradient) = Buffer::with_gradient(planes);
        let sums = transform.filter_planes(potential, filter, gradient, workers)?;
        post.pass(group, routes, [far, near], planes, columns)?;
        for columns in columns {
            transform.along_x(columns, band, Direction::Inverse, workers)?;
        }
        self.deliver(blocks).map(|()| sums)
    }

    /// The potential, after a solve.
    pub(crate) fn first_columns(&mut self) -> &mut [T] {
        &mut self.columns[0]
    }
}
