//! The way from a tile's slabs to the mesh.
//!
//! ```text
//! for each slab, along x:
//!     planes[x % ROW] += slab[.][.][x]              one flat, aligned loop
//!     mesh += the planes that no later slab holds   the one place that knows of the wrap
//! ```

use kaiser_pme_core::Real;

use crate::layout::{Block, Tile, Tiling, step};
use crate::simd::{Isa, MAX_LANES, Vector, unzip};

pub(super) struct Fold<'a, 'b, T> {
    pub(super) tiling: &'a Tiling,
    pub(super) tile: Tile,
    pub(super) slabs: &'a [T],
    /// A ring of `ROW` planes, padded like a slab.
    pub(super) planes: &'a mut [T],
    pub(super) block: &'a mut Block<'b, T>,
}

pub(super) fn fold<V: Vector, const ROW: usize>(isa: V::Isa, job: Fold<'_, '_, V::Float>) {
    let Fold { tiling, tile, slabs, planes, block } = job;
    let (step, points, pitch) = (step(tiling.frame.support), tiling.slab.rows, tiling.slab.pitch);
    let mut slabs = slabs.chunks_exact(ROW * points);
    planes[..(ROW - step) * points].fill(V::Float::default());
    for x in 0..tile.x.len() {
        if x.is_multiple_of(step)
            && let Some(slab) = slabs.next()
        {
            add_slab::<V, ROW>(isa, slab, x, step, planes);
        }
        let plane = &planes[x % ROW * points..][..points];
        let [own, side] = block.plane(tile.x.start + x);
        let inner = own.len() / tile.line;
        add_lines::<V>(isa, &tile, inner, plane, pitch, own);
        add_lines::<V>(
            isa,
            &tile,
            tile.y.len() - inner,
            &plane[inner * pitch..],
            pitch,
            if side.is_empty() { own } else { side },
        );
    }
}

/// Adds the slab whose first lane is plane `x` to the ring. Its last `step` lanes start new planes.
fn add_slab<V: Vector, const ROW: usize>(
    isa: V::Isa,
    slab: &[V::Float],
    x: usize,
    step: usize,
    planes: &mut [V::Float],
) {
    isa.run(
        #[inline(always)]
        move || {
            let points = slab.len() / ROW;
            for (index, rows) in slab.chunks_exact(ROW * V::LANES).enumerate() {
                let mut vectors = [V::zero(isa); ROW];
                for k in 0..ROW {
                    vectors[k] = V::load(isa, &rows[k * V::LANES..]);
                }
                let lanes = unzip(vectors);
                for lane in 0..ROW {
                    let sums = &mut planes[(x + lane) % ROW * points + index * V::LANES..];
                    if lane + step < ROW { V::load(isa, sums) + lanes[lane] } else { lanes[lane] }
                        .store(sums);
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
