//! How the mesh and the caller's storage are cut up. All of it is known before a step runs.

mod blocks;
mod records;
mod slab;
mod tiling;
mod workspace;

pub(crate) use self::blocks::{Block, Blocks};
pub(crate) use self::records::{BATCH, DEAL, Order, Records, vectors};
pub(crate) use self::slab::{Slab, reach, row_length, step};
pub use self::tiling::TILE_WIDTH;
pub(crate) use self::tiling::{Frame, Tile, Tiling};
pub(crate) use self::workspace::{CURSOR_GAP, Located, Parts};
pub use self::workspace::{Workspace, WorkspaceSize};

const fn least(a: usize, b: usize) -> usize {
    if a < b { a } else { b }
}

const fn most(a: usize, b: usize) -> usize {
    if a > b { a } else { b }
}
