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
        let tiling = &located.blocks.tiling;
        self.spread_with(team, located, parts, mesh, |records, slabs| {
            (self.add_patches)(Patches { pieces, tiling, records, slabs });
        });
    }

    /// The same with another way to add some records' patches to slabs.
    #[inline(always)]
    pub(crate) fn spread_with(
        &self,
        team: Team<'_>,
        located: &Located,
        parts: Parts<'_, T>,
        mesh: &mut [T],
        add_patches: impl Fn(Records<'_, T>, &mut [T]) + Sync,
    ) {
        let (blocks, tiling) = (&located.blocks, &located.blocks.tiling);
        let Parts { records: floats, halos, scratch, keys, starts, .. } = parts;
        let length = tiling.tile_length();
        let sorted = located.order == Order::Tiles;
        let scratch = if sorted { scratch } else { &mut scratch[..blocks.scratch_length()] };
        if !sorted {
            let slabs = &mut scratch[..tiling.tiles() * length];
            slabs.fill(T::zero());
            add_patches(Records::of_all(floats, keys), slabs);
        }

        let targets = [Disjoint::new(mesh), Disjoint::new(halos)];
        team.each_with((scratch, blocks.scratch_length()), blocks.count(), |scratch, index| {
            // SAFETY: each task is another block, and nothing else uses the two arrays.
            let block = &mut unsafe { blocks.block(index, targets) };
            let (slabs, planes) = scratch.split_at_mut(blocks.slabs_length);
            block.clear();
            slabs[..if sorted { length } else { 0 }].fill(T::zero());
            for column in index * tiling.counts[2]..(index + 1) * tiling.counts[2] {
                let (held, mut last) = (&mut (0..0), None);
                for tile in blocks.column(column).filter(|&tile| !sorted || starts[tile] < starts[tile + 1]) {
                    let slabs = &mut slabs[if sorted { 0 } else { tile * length }..][..length];
                    if sorted {
                        add_patches(Records::of_tile(floats, starts, tile), slabs);
                    }
                    let tile = last.insert(tiling.tile(tile));
                    (self.fold)(Fold { tiling, tile, slabs, clear: sorted, planes, held, block });
                }
                if let Some(tile) = &last {
                    (self.fold)(Fold { tiling, tile, slabs: &mut [], clear: false, planes, held, block });
                }
            }
        });

        if !halos.is_empty() {
            let [_, lines, line] = tiling.frame.size;
            team.each_chunk(mesh, lines * line, |plane, x| blocks.add_halos(x, plane, halos));
        }
    }
}
