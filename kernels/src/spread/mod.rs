//! The second stage: from the records to the mesh.
//!
//! ```text
//! for each block, in parallel:
//!     for each of its tiles:
//!         add each charge's patch to the slabs
//!         fold the slabs into the block
//! for each plane, in parallel:
//!     add the halos that lie on it
//! ```

mod fold;
mod patches;

use kaiser_pme_core::Real;

use self::fold::{Fold, fold};
use self::patches::{Patches, add_patches};
use crate::layout::{Located, Order, Parts, Records};
use crate::simd::{Isa, Vector};
use crate::threads::{Disjoint, Team};
use crate::window::Pieces;

/// The stage's kernels, compiled for one vector and support.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Spreader<T> {
    add_patches: fn(Patches<'_, T>),
    fold: fn(Fold<'_, '_, T>),
}

impl<T: Real> Spreader<T> {
    pub(crate) fn new<V: Vector<Float = T>, const SUPPORT: usize, const REACH: usize, const ROW: usize>(
        _proof: V::Isa,
    ) -> Self {
        // SAFETY: these are made only here, where the proof was shown.
        unsafe {
            Self {
                add_patches: |job| add_patches::<V, T, SUPPORT, REACH>(Isa::assume(), job),
                fold: |job| fold::<V, ROW>(Isa::assume(), job),
            }
        }
    }

    pub(crate) fn spread(
        &self,
        team: Team<'_>,
        pieces: &Pieces<T>,
        located: &Located,
        parts: Parts<'_, T>,
        mesh: &mut [T],
    ) {
        let (blocks, tiling) = (&located.blocks, &located.blocks.tiling);
        let Parts { records: floats, halos, scratch, keys, starts, .. } = parts;
        let length = tiling.tile_length();
        let add_patches = |records, slabs: &mut [T]| {
            slabs.fill(T::zero());
            (self.add_patches)(Patches { pieces, tiling, records, slabs });
        };
        let scratch = if located.order == Order::Input {
            add_patches(Records::of_all(floats, keys), &mut scratch[..tiling.tiles() * length]);
            &mut scratch[..blocks.scratch_length()]
        } else {
            scratch
        };

        let targets = [Disjoint::new(mesh), Disjoint::new(halos)];
        team.each_with((scratch, blocks.scratch_length()), blocks.count(), |scratch, block| {
            // SAFETY: each task is another block, and nothing else uses the two arrays.
            let block = &mut unsafe { blocks.block(block, targets) };
            let (slabs, planes) = scratch.split_at_mut(blocks.slabs_length);
            block.clear();
            for tile in block.tiles() {
                let slabs = match located.order {
                    Order::Input => &slabs[tile * length..][..length],
                    Order::Tiles if starts[tile] == starts[tile + 1] => continue,
                    Order::Tiles => {
                        add_patches(Records::of_tile(floats, starts, tile), &mut slabs[..length]);
                        &slabs[..length]
                    }
                };
                (self.fold)(Fold { tiling, tile: tiling.tile(tile), slabs, planes, block });
            }
        });

        if !halos.is_empty() {
            let [_, lines, line] = tiling.frame.size;
            team.each_chunk(mesh, lines * line, |plane, x| blocks.add_halos(x, plane, halos));
        }
    }
}
