//! The last stage: from the mesh to the caller's arrays.
//!
//! ```text
//! for each column, in parallel, and each of its tiles:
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

/// Fewer charges than this do not pay for another copy of their slabs.
const LEAST_SHARE: usize = 512;

/// What is gathered, and from where.
#[derive(Clone, Copy, Debug)]
pub enum Source<'a, T> {
    /// The value of one mesh, as the first of a charge's three results.
    Value(&'a [T]),
    /// A force from the gradient of one mesh, taken with the window's slope.
    Gradient(&'a [T]),
    /// A force from three meshes that hold a gradient. They take turns, since the cache holds one.
    Three([&'a [T]; 3]),
}

/// The length per which a gradient is taken, and the force that a result of 1 then stands for.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "the type's own line says it")]
pub struct ForceUnits {
    pub length: f64,
    pub force: f64,
}

impl ForceUnits {
    pub(crate) const ONE: Self = Self { length: 1.0, force: 1.0 };
}

impl<'a, T> Source<'a, T> {
    pub(crate) fn meshes(&self) -> &[&'a [T]] {
        match self {
            Self::Value(mesh) | Self::Gradient(mesh) => core::slice::from_ref(mesh),
            Self::Three(meshes) => meshes,
        }
    }

    fn reading(&self, mesh: usize) -> Reading {
        if let Self::Gradient(_) = self { Reading::Gradient } else { Reading::Component(mesh) }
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
        let tiling = &located.blocks.tiling;
        let to_force = &located.gradients.map(|gradient| gradient.map(|x| T::narrow(-x)));
        self.gather_with(team, located, parts, source, |records, slabs, turn, results| {
            let reading = source.reading(turn);
            (self.read_patches)(Patches { pieces, tiling, records, slabs, reading, to_force, results });
        })
    }

    /// The same with another way to read patches. It gets some records, the slabs of one of the source's meshes with
    /// that mesh's place, and the records' results.
    #[inline(always)]
    pub(crate) fn gather_with<'a>(
        &self,
        team: Team<'_>,
        located: &Located,
        parts: Parts<'a, T>,
        source: Source<'_, T>,
        read_patches: impl Fn(Records<'_, T>, &[T], usize, &mut [[T; 3]]) + Sync,
    ) -> Gathered<'a, T> {
        let (blocks, tiling) = (&located.blocks, &located.blocks.tiling);
        let Parts { records: floats, staging, scratch, keys, starts, .. } = parts;
        let length = tiling.tile_length();
        let sorted = located.order == Order::Tiles;
        assert!(!sorted || starts.is_sorted(), "the workspace changed between calls");

        // Unlike a spread, a gather may be cut anywhere. Threads to spare each take a share of a column's charges.
        let columns = blocks.columns();
        let shares = (team.threads / columns).min(keys.len() / (columns * LEAST_SHARE)).max(1);
        let all_results = staging.as_chunks_mut().0;
        let results = Disjoint::new(all_results);
        let read = |records: Records<'_, T>, slabs: &[T], turn| {
            // SAFETY: there is one task, or each has its own shares of tiles and, since `starts` is sorted, its own slots.
            let results = unsafe { results.part(records.slots.clone()) };
            read_patches(records, slabs, turn, results);
        };
        let tasks = if sorted { columns * shares } else { 1 };
        team.each_with((scratch, blocks.scratch_length()), tasks, |scratch, task| {
            let slabs = &mut scratch[..blocks.slabs_length];
            for (turn, mesh) in source.meshes().iter().enumerate() {
                for column in if sorted { task / shares..task / shares + 1 } else { 0..columns } {
                    for index in
                        blocks.column(column).filter(|&tile| !sorted || starts[tile] < starts[tile + 1])
                    {
                        let (tile, slabs) = (
                            tiling.tile(index),
                            &mut slabs[if sorted { 0 } else { index * length }..][..length],
                        );
                        (self.unfold)(Unfold { tiling, tile, mesh, slabs });
                        if sorted {
                            read(
                                Records::of_tile(floats, starts, index).share(shares, task % shares),
                                slabs,
                                turn,
                            );
                        }
                    }
                }
                if !sorted {
                    read(Records::of_all(floats, keys), &slabs[..tiling.tiles() * length], turn);
                }
            }
        });
        Gathered { count: keys.len(), slots: sorted.then_some(keys), results: all_results.as_flattened() }
    }
}
