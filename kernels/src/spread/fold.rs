//! The way from a tile's slabs to the mesh.
//!
//! Slabs overlap along x, so they are first summed in a ring of planes that are padded like a slab.
//!
//! ```text
//! for each slab, along x:
//!     mesh += the planes that come before it        the one place that knows of the wrap
//!     planes[x % ROW] += slab[.][.][x]              one flat, aligned loop
//! ```

use core::ops::Range;

use kaiser_pme_core::Real;

use crate::layout::{Block, Tile, Tiling};
use crate::simd::{Isa, MAX_LANES, Vector, unzip};

pub(super) struct Fold<'a, 'b, T> {
    pub(super) tiling: &'a Tiling,
    pub(super) tile: &'a Tile,
    /// Without any, the ring is emptied.
    pub(super) slabs: &'a mut [T],
    /// Whether to leave them zero, for the next tile.
    pub(super) clear: bool,
    pub(super) planes: &'a mut [T],
    /// The planes that are in the ring, from earlier tiles of the same column.
    pub(super) held: &'a mut Range<usize>,
    pub(super) block: &'a mut Block<'b, T>,
}

pub(super) fn fold<V: Vector, const ROW: usize>(isa: V::Isa, job: Fold<'_, '_, V::Float>) {
    let Fold { tiling, tile, slabs, clear, planes, held, block } = job;
    let (points, pitch) = (tiling.slab.rows, tiling.slab.pitch);
    let mut retire = |complete: Range<usize>, planes: &[V::Float]| {
        for x in complete {
            let (plane, [own, side]) = (&planes[x % ROW * points..][..points], block.plane(x));
            let inner = own.len() / tile.line;
            add_lines::<V>(isa, tile, inner, plane, pitch, own);
            let outer = if side.is_empty() { own } else { side };
            add_lines::<V>(isa, tile, tile.y.len() - inner, &plane[inner * pitch..], pitch, outer);
        }
    };
    if slabs.is_empty() {
        retire(held.clone(), planes);
    }
    for (x, slab) in tile.x.clone().step_by(tiling.slab.step).zip(slabs.chunks_exact_mut(ROW * points)) {
        // A tile of several slabs starts behind where the last one ended.
        let kept = if held.start < x { held.end.saturating_sub(x) } else { 0 };
        retire(held.start..held.end - kept, planes);
        add_slab::<V, ROW>(isa, slab, clear, x, kept, planes);
        *held = x..tile.x.end.min(x + ROW);
    }
}

/// Adds the slab whose first lane is plane `x` to the ring. Its lanes from `kept` on start new planes.
fn add_slab<V: Vector, const ROW: usize>(
    isa: V::Isa,
    slab: &mut [V::Float],
    clear: bool,
    x: usize,
    kept: usize,
    planes: &mut [V::Float],
) {
    isa.run(
        #[inline(always)]
        move || {
            let points = slab.len() / ROW;
            for (index, rows) in slab.chunks_exact_mut(ROW * V::LANES).enumerate() {
                let mut vectors = [V::zero(isa); ROW];
                for k in 0..ROW {
                    vectors[k] = V::load(isa, &rows[k * V::LANES..]);
                    if clear {
                        V::zero(isa).store(&mut rows[k * V::LANES..]);
                    }
                }
                let lanes = unzip(vectors);
                for lane in 0..ROW {
                    let sums = &mut planes[(x + lane) % ROW * points + index * V::LANES..];
                    if lane < kept { V::load(isa, sums) + lanes[lane] } else { lanes[lane] }.store(sums);
                }
            }
        },
    );
}

/// Adds `count` lines of a plane to lines of the mesh. Lines are short, so the inner loop goes across them.
fn add_lines<V: Vector>(
    isa: V::Isa,
    tile: &Tile,
    count: usize,
    plane: &[V::Float],
    pitch: usize,
    lines: &mut [V::Float],
) {
    let line = tile.line;
    if !tile.fits(V::LANES) {
        for (chunk, y) in tile.chunks(1).flat_map(|chunk| (0..count).map(move |y| (chunk.clone(), y))) {
            lines[y * line + chunk.in_mesh] += plane[y * pitch + chunk.in_tile];
        }
        return;
    }
    isa.run(
        #[inline(always)]
        move || {
            let [zeros, ones] = [0.0, 1.0].map(|value| [V::Float::narrow(value); MAX_LANES]);
            let ramp = [zeros, ones, zeros];
            for chunk in tile.chunks(V::LANES) {
                let [rise, fall] = [MAX_LANES - chunk.lanes.start, 2 * MAX_LANES - chunk.lanes.end];
                let mask =
                    V::load(isa, &ramp.as_flattened()[rise..]) * V::load(isa, &ramp.as_flattened()[fall..]);
                for y in 0..count {
                    let sums = &mut lines[y * line + chunk.in_mesh..];
                    (V::load(isa, sums) + mask * V::load(isa, &plane[y * pitch + chunk.in_tile..]))
                        .store(sums);
                }
            }
        },
    );
}
