//! The last stage: from the mesh to the caller's arrays.
//!
//! ```text
//! for each tile, in parallel:
//!     unfold the mesh into its slabs
//!     read each charge's patch, and leave the result in the order of the records
//! for each share of the charges, in parallel:
//!     output[charge] += results[its slot]
//! ```

mod deliver;
mod patches;
mod unfold;

use kaiser_pme_core::Real;

pub(crate) use self::deliver::Gathered;
use self::patches::{Patches, Reading, read_patches};
use self::unfold::{Unfold, unfold};
use crate::layout::{Located, Order, Parts, Records};
use crate::simd::{Isa, Vector};
use crate::threads::{Disjoint, Team};
use crate::window::Pieces;

/// What is gathered, and from where.
#[derive(Clone, Copy)]
pub(crate) enum Source<'a, T> {
    /// The value of one mesh, as the first of a charge's three results.
    Value(&'a [T]),
    /// A force from the gradient of one mesh, taken with the window's slope.
    Gradient(&'a [T]),
    /// A force from three meshes that hold a gradient. They take turns, since the cache holds one.
    Three([&'a [T]; 3]),
}

impl<'a, T> Source<'a, T> {
    pub(crate) fn meshes(&self) -> &[&'a [T]] {
        match self {
            Self::Value(mesh) | Self::Gradient(mesh) => core::slice::from_ref(mesh),
            Self::Three(meshes) => meshes,
        }
    }
}

/// The stage's kernels, compiled for one vector and support.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Gatherer<T> {
    unfold: fn(Unfold<'_, T>),
    read_patches: fn(Patches<'_, T>),
}

impl<T: Real> Gatherer<T> {
    pub(crate) fn new<V: Vector<Float = T>, const SUPPORT: usize, const REACH: usize, const ROW: usize>(
        _proof: V::Isa,
    ) -> Self {
        // SAFETY: these are made only here, where the proof was shown.
        unsafe {
            Self {
                unfold: |job| unfold::<V, ROW>(Isa::assume(), job),
                read_patches: |job| read_patches::<V, T, SUPPORT, REACH>(Isa::assume(), job),
            }
        }
    }

    pub(crate) fn gather<'a>(
        &self,
        team: Team<'_>,
        pieces: &Pieces<T>,
        located: &Located,
        parts: Parts<'a, T>,
        source: Source<'_, T>,
    ) -> Gathered<'a, T> {
        let (blocks, tiling) = (&located.blocks, &located.blocks.tiling);
        let Parts { records: floats, staging, scratch, keys, starts, .. } = parts;
        let length = tiling.tile_length();
        let to_force = &located.gradients.map(|gradient| gradient.map(|x| T::narrow(-x)));
        let sorted = located.order == Order::Tiles;
        assert!(!sorted || starts.is_sorted(), "the workspace changed between calls");

        let all_results = staging.as_chunks_mut().0;
        let results = Disjoint::new(all_results);
        team.each_with(
            (scratch, blocks.scratch_length()),
            if sorted { tiling.tiles() } else { 1 },
            |scratch, task| {
                let (tiles, records) = match located.order {
                    Order::Input => (0..tiling.tiles(), Records::of_all(floats, keys)),
                    Order::Tiles => (task..task + 1, Records::of_tile(floats, starts, task)),
                };
                if records.slots.is_empty() {
                    return;
                }
                // SAFETY: there is one task, or each has its own tile and, since `starts` is sorted, its own slots.
                let results = unsafe { results.part(records.slots.clone()) };
                let (slabs, planes) = scratch.split_at_mut(blocks.slabs_length);
                let slabs = &mut slabs[..tiles.len() * length];
                for (turn, mesh) in source.meshes().iter().enumerate() {
                    for (tile, slabs) in tiles.clone().zip(slabs.chunks_exact_mut(length)) {
                        (self.unfold)(Unfold { tiling, tile: tiling.tile(tile), mesh, planes, slabs });
                    }
                    let reading = match source {
                        Source::Gradient(_) => Reading::Gradient,
                        _ => Reading::Component(turn),
                    };
                    let records = records.clone();
                    (self.read_patches)(Patches {
                        pieces,
                        tiling,
                        records,
                        slabs,
                        reading,
                        to_force,
                        results,
                    });
                }
            },
        );
        Gathered { count: keys.len(), slots: sorted.then_some(keys), results: all_results }
    }
}
