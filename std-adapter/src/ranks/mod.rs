//! A mesh that several processes share.
//!
//! Each rank spreads onto its own `block` of the mesh. Four exchanges along `routes` then make a solve:
//!
//! ```text
//! blocks   → columns   add the pieces in the order of the ranks, and transform along x
//! columns  → planes    transform along y and z, apply the influence, and transform back
//! planes   → columns   transform back along x
//! columns  → blocks
//! ```
//!
//! A summed mesh is the first and the last of those, with blocks that are the whole mesh. Charges that
//! would need too large a block go through a `migration` first. Before any of it, the `group` agrees that
//! all are ready, which is what keeps an error from becoming a hang.

mod block;
mod group;
mod migration;
mod notice;
mod post;
mod routes;
mod shared_mesh;

pub(crate) use self::block::{Block, Locator};
pub(crate) use self::group::Group;
pub(crate) use self::migration::Migration;
pub(crate) use self::notice::{Call, Notice};
pub(crate) use self::shared_mesh::SharedMesh;
use crate::{Error, Mesh};

/// The processes that share a plan or a solver, and the host's way to send bytes among them.
///
/// With MPI, these are `MPI_Comm_size`, `MPI_Comm_rank`, `MPI_Allgather` and `MPI_Alltoallv`. All ranks
/// make the same calls in the same order, on the thread that called the library. Every length is a multiple of 4.
pub trait Ranks: Send + Sync {
    /// How many ranks there are.
    fn count(&self) -> usize;

    /// This one's number, from 0.
    fn own(&self) -> usize;

    /// Fills `all` with each rank's `own` in turn. They have the same length.
    fn gather(&self, own: &[u8], all: &mut [u8]) -> Result<(), Error>;

    /// Sends a piece to each rank, this one included, and receives one from each. The pieces lie one after
    /// another in the order of the ranks. Many are empty.
    fn exchange(
        &self,
        sent: &[u8],
        sent_lengths: &[usize],
        received: &mut [u8],
        received_lengths: &[usize],
    ) -> Result<(), Error>;

    /// The most bytes that a rank can send or receive in one exchange. A call that would need more fails on all ranks.
    fn most_bytes(&self) -> usize {
        usize::MAX
    }

    /// Takes the place of a call that all ranks make together, on a rank that cannot make it. On the others,
    /// that call fails with [`Error::OtherRank`].
    fn withdraw(&self) -> Result<(), Error> {
        let mut all = vec![notice::FAILED; self.count()];
        self.gather(bytemuck::bytes_of(&notice::FAILED), bytemuck::cast_slice_mut(&mut all))
    }
}

/// How ranks share a mesh.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Decomposition {
    /// Every rank holds and solves the whole mesh. It takes two exchanges.
    Summed,
    /// Each rank holds and solves a part. It takes four.
    Distributed,
}

/// The nanoseconds of an exchange that has little to carry, packing included, and more for each rank. These
/// prices fit `cargo bench -p kaiser-pme-benches --bench ranks`.
const EXCHANGE: [f64; 2] = [12_000.0, 500.0];
/// What a rank saves on each mesh point that others solve, and what it pays on each that it solves itself.
const SAVED_PER_POINT: f64 = 7.0;
const PAID_PER_POINT: f64 = 3.0;

impl Decomposition {
    pub(crate) fn cheaper(mesh: Mesh, ranks: usize) -> Self {
        let [summed, distributed] = Self::costs(mesh.points(), ranks);
        if distributed < summed { Self::Distributed } else { Self::Summed }
    }

    /// The nanoseconds that sharing a mesh adds to a step in the cheaper way, summed over the ranks.
    pub(crate) fn least_cost(points: usize, ranks: usize) -> f64 {
        if ranks > 1 { Self::costs(points, ranks).into_iter().fold(f64::MAX, f64::min) } else { 0.0 }
    }

    /// The same for a summed and for a distributed mesh.
    fn costs(points: usize, ranks: usize) -> [f64; 2] {
        let (points, ranks) = (points as f64, ranks as f64);
        let exchange = ranks * (EXCHANGE[0] + EXCHANGE[1] * ranks);
        [points * SAVED_PER_POINT * (ranks - 1.0) + 2.0 * exchange, points * PAID_PER_POINT + 4.0 * exchange]
    }
}
