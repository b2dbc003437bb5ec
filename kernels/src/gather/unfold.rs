//! The way from the mesh to a tile's slabs: spreading's fold, backwards.

use core::ops::Range;

use crate::layout::{Tile, Tiling};
use crate::simd::{Isa, Vector, zip};

pub(super) struct Unfold<'a, T> {
    pub(super) tiling: &'a Tiling,
    pub(super) tile: Tile,
    pub(super) mesh: &'a [T],
    /// A ring of `ROW` planes, padded like a slab.
    pub(super) planes: &'a mut [T],
    /// The planes that are in it, from earlier tiles of the same column.
    pub(super) held: &'a mut Range<usize>,
    pub(super) slabs: &'a mut [T],
}

pub(super) fn unfold<V: Vector, const ROW: usize>(isa: V::Isa, job: Unfold<'_, V::Float>) {
    let Unfold { tiling, tile, mesh, planes, held, slabs } = job;
    let ([size_x, lines, line], points, pitch) = (tiling.frame.size, tiling.slab.rows, tiling.slab.pitch);
    let inner = tile.y.end.min(lines) - tile.y.start;
    for (first, slab) in tile.x.clone().step_by(tiling.slab.step).zip(slabs.chunks_exact_mut(ROW * points)) {
        let ahead = if held.start < first { held.end.max(first) } else { first };
        *held = first..tile.x.end.min(first + ROW);
        for x in ahead..held.end {
            let (source, plane) =
                (&mesh[x % size_x * lines * line..], &mut planes[x % ROW * points..][..points]);
            copy_lines::<V>(isa, &tile, inner, &source[tile.y.start * line..], plane, pitch);
            copy_lines::<V>(isa, &tile, tile.y.len() - inner, source, &mut plane[inner * pitch..], pitch);
        }
        fill_slab::<V, ROW>(isa, planes, first, slab);
    }
}

/// Copies `count` lines of the mesh to a plane. The chunk past the wrap may run on into the plane's
/// next line, which a later chunk or call overwrites.
fn copy_lines<V: Vector>(
    isa: V::Isa,
    tile: &Tile,
    count: usize,
    lines: &[V::Float],
    plane: &mut [V::Float],
    pitch: usize,
) {
    let line = tile.line;
    if !tile.fits(V::LANES) {
        for (chunk, y) in tile.chunks(1).flat_map(|chunk| (0..count).map(move |y| (chunk.clone(), y))) {
            plane[y * pitch + chunk.in_tile] = lines[y * line + chunk.in_mesh];
        }
        return;
    }
    isa.run(
        #[inline(always)]
        move || {
            for chunk in tile.chunks(V::LANES) {
                for y in 0..count {
                    V::load(isa, &lines[y * line + chunk.in_mesh..])
                        .store(&mut plane[y * pitch + chunk.in_tile..]);
                }
            }
        },
    );
}

/// Fills the slab whose first lane is plane `x`.
fn fill_slab<V: Vector, const ROW: usize>(isa: V::Isa, planes: &[V::Float], x: usize, slab: &mut [V::Float]) {
    isa.run(
        #[inline(always)]
        move || {
            let points = slab.len() / ROW;
            for (index, rows) in slab.chunks_exact_mut(ROW * V::LANES).enumerate() {
                let mut lanes = [V::zero(isa); ROW];
                for lane in 0..ROW {
                    lanes[lane] = V::load(isa, &planes[(x + lane) % ROW * points + index * V::LANES..]);
                }
                let vectors = zip(lanes);
                for k in 0..ROW {
                    vectors[k].store(&mut rows[k * V::LANES..]);
                }
            }
        },
    );
}
