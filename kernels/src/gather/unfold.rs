//! The way from the mesh to a tile's slabs: spreading's fold, backwards.

use crate::layout::{TILE_WIDTH, Tile, Tiling};
use crate::simd::{Isa, Vector, zip};

/// The most vectors in a line of a tile, which is when they have one lane.
const MOST_CHUNKS: usize = TILE_WIDTH + kaiser_pme_core::limits::MAX_SUPPORT;

pub(super) struct Unfold<'a, T> {
    pub(super) tiling: &'a Tiling,
    pub(super) tile: Tile,
    pub(super) mesh: &'a [T],
    pub(super) slabs: &'a mut [T],
}

pub(super) fn unfold<V: Vector, const ROW: usize>(isa: V::Isa, job: Unfold<'_, V::Float>) {
    let Unfold { tiling, tile, mesh, slabs } = job;
    let ([size_x, lines, line], pitch) = (tiling.frame.size, tiling.slab.pitch);
    let lanes = if tile.fits(V::LANES) { V::LANES } else { 1 };
    let (mut chunks, mut count) = ([[0; 2]; MOST_CHUNKS], 0);
    for chunk in tile.chunks(lanes) {
        (chunks[count], count) = ([chunk.in_mesh, chunk.in_tile], count + 1);
    }
    for (first, slab) in
        tile.x.clone().step_by(tiling.slab.step).zip(slabs.chunks_exact_mut(tiling.slab.length()))
    {
        if tiling.frame.support == 3 {
            // A vector of such a patch spans one row too many. That meets a weight of zero, but must not be NaN.
            (0..tile.y.len())
                .for_each(|y| slab[(y * pitch + tile.z.len()) * ROW..][..ROW].fill(Default::default()));
        }
        let (tile, chunks) = (&tile, &chunks[..count]);
        isa.run(
            #[inline(always)]
            move || {
                let mut planes = [&mesh[..lines * line]; ROW];
                for lane in 0..ROW {
                    planes[lane] = &mesh[(first + lane) % size_x * lines * line..][..lines * line];
                }
                // The chunk past the wrap may run on into the slab's next line, which is filled later.
                for (y, target) in tile.y.clone().zip((0..).step_by(pitch)) {
                    let source = if y < lines { y } else { y - lines } * line;
                    for &[in_mesh, in_tile] in chunks {
                        let (source, rows) = (source + in_mesh, &mut slab[(target + in_tile) * ROW..]);
                        if lanes == V::LANES {
                            copy_chunk::<V, ROW>(isa, &planes, source, rows);
                        } else {
                            rows.iter_mut().zip(planes).for_each(|(value, plane)| *value = plane[source]);
                        }
                    }
                }
            },
        );
    }
}

/// Turns a vector of each plane into rows.
#[inline(always)]
fn copy_chunk<V: Vector, const ROW: usize>(
    isa: V::Isa,
    planes: &[&[V::Float]; ROW],
    source: usize,
    rows: &mut [V::Float],
) {
    let (mut lanes, rows) = ([V::zero(isa); ROW], &mut rows[..ROW * V::LANES]);
    for lane in 0..ROW {
        lanes[lane] = V::load(isa, &planes[lane][source..source + V::LANES]);
    }
    let vectors = zip(lanes);
    for k in 0..ROW {
        vectors[k].store(&mut rows[k * V::LANES..]);
    }
}
