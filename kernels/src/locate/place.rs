//! From a position to a tile, and to coordinates within it.
//!
//! ```text
//! for each charge:                                      along the lanes, in f64
//!     for each axis:
//!         w = (K a*·r + 1 - SUPPORT/2 - origin) mod K   the first tap is floor(w)
//!         tile, coordinate = divmod(w, extent)
//! ```
//!
//! Only the coordinate is narrowed to the mesh's float, so neither a large mesh nor a distant charge
//! costs digits. Not every back end has a floor, but each can round to the nearest integer, and
//! floor(v) = round(v − ½). So every quantity here is carried less ½.

use core::convert::identity;

use kaiser_pme_core::{Cell, Error, Real};

use crate::layout::{BATCH, Frame, Tiling, vectors};
use crate::simd::{MAX_LANES, Vector};

/// Batches of charges, each stored field by field.
pub(super) type Fields<T> = [[T; BATCH]];

/// The error for a position that reaches outside the part of the mesh that is held.
pub(super) fn outside(frame: &Frame, axis: usize, fractional: f64) -> Error {
    let points = frame.whole[axis] as f64;
    let min = frame.origin[axis] as f64 + 0.5 * frame.support as f64 - 1.0;
    let max = min + frame.first_taps(axis) as f64;
    // The image that is nearest to the part.
    let value = points * (fractional - libm::round(fractional - 0.5 * (min + max) / points));
    Error::OutOfRange { what: "a mesh coordinate of the position", index: None, value, min, max }
}

/// The constants along one axis.
pub(super) struct Axis {
    index: usize,
    reciprocal: [f64; 3],
    /// Whether a* lies along the Cartesian axis of the same index, as in most cells. That saves two products.
    aligned: bool,
    /// a*·r + shift is w/K − ½ before the wrap. Less its nearest integer, it is `wrapped`, from −½ to ½.
    shift: f64,
    /// The `wrapped` from which a charge reaches outside the part, if there is one.
    limit: Option<f64>,
    /// `wrapped * scale + middle` is w/extent − ½, which rounds to the tile. Where there is only
    /// one tile, it is w − ½: the coordinate itself.
    scale: f64,
    middle: f64,
    /// The most that this may be. Rounding can give w = K, which is past the last tile.
    end: f64,
    tiles: f64,
    /// What the rounding left is from −½ to ½. Times this, plus `(extent − 1)/2`, it is the coordinate.
    extent: f64,
    /// The greatest coordinate that rounds to a tap inside the tile, even once it is narrowed.
    last: f64,
}

impl Axis {
    pub(super) fn new<T: Real>(tiling: &Tiling, cell: &Cell, axis: usize) -> Self {
        let frame = &tiling.frame;
        let [points, origin, first_taps] =
            [frame.whole[axis], frame.origin[axis], frame.first_taps(axis)].map(|n| n as f64);
        let [extent, tiles] = [tiling.extent[axis], tiling.counts[axis]].map(|n| n as f64);
        // Narrowing moves a coordinate by less than this.
        let margin = extent * T::epsilon().widen();
        let unit = if tiles > 1.0 { extent } else { 1.0 };
        Self {
            index: axis,
            reciprocal: cell.reciprocal()[axis],
            aligned: (0..3).all(|k| k == axis || cell.reciprocal()[axis][k] == 0.0),
            shift: (1.0 - 0.5 * frame.support as f64 - origin) / points - 0.5,
            limit: (first_taps < points).then_some(first_taps / points - 0.5),
            scale: points / unit,
            // The scale is at least 1, so this is exact. Hence w = 0 gives exactly −½, which rounds to 0.
            middle: 0.5 * (points / unit) - 0.5,
            // Eight roundings are more than lie between here and the coordinate.
            end: (first_taps * (1.0 - 8.0 * f64::EPSILON) - margin) / unit - 0.5,
            tiles,
            extent,
            last: extent - 0.5 - margin,
        }
    }

    /// The unwrapped and the wrapped `w/K − ½` of a vector of charges.
    #[inline(always)]
    fn wrap<V: Vector<Float = f64>, const ALIGNED: bool>(
        &self,
        isa: V::Isa,
        cartesian: &[[f64; BATCH]; 3],
    ) -> impl Fn(usize) -> [V; 2] {
        let Self { index, reciprocal, shift, .. } = *self;
        let (factor, along) = (reciprocal[index], &cartesian[index]);
        identity(
            #[inline(always)]
            move |first: usize| {
                let mut cells = V::splat(isa, shift);
                if ALIGNED {
                    cells = V::splat(isa, factor).mul_add(V::load(isa, &along[first..]), cells);
                } else {
                    for k in 0..3 {
                        cells =
                            V::splat(isa, reciprocal[k]).mul_add(V::load(isa, &cartesian[k][first..]), cells);
                    }
                }
                [cells, cells - cells.nearest(isa)]
            },
        )
    }

    /// The first charge of a batch that reaches outside the part along this axis.
    #[inline(always)]
    pub(super) fn first_outside<V: Vector<Float = f64>>(
        &self,
        isa: V::Isa,
        cartesian: &[[f64; BATCH]; 3],
        count: usize,
    ) -> Option<usize> {
        let (limit, mut wrapped) = (self.limit?, [0.0; BATCH]);
        for first in vectors::<V>(count) {
            self.wrap::<V, false>(isa, cartesian)(first)[1].store(&mut wrapped[first..]);
        }
        wrapped[..count].iter().position(|&wrapped| wrapped >= limit)
    }

    /// Finds the coordinates of `count` charges, and appends their tiles to their keys as the next
    /// digit. Returns the sum of the squared fractional coordinates, to check them by.
    #[inline(always)]
    pub(super) fn place<V: Vector<Float = f64>, T: Real>(
        &self,
        isa: V::Isa,
        cartesian: &[[f64; BATCH]; 3],
        count: usize,
        coordinates: &mut [T; BATCH],
        keys: &mut [f64; BATCH],
    ) -> V {
        match (self.aligned, self.tiles > 1.0) {
            (false, false) => self.place_as::<V, T, false, false>(isa, cartesian, count, coordinates, keys),
            (false, true) => self.place_as::<V, T, false, true>(isa, cartesian, count, coordinates, keys),
            (true, false) => self.place_as::<V, T, true, false>(isa, cartesian, count, coordinates, keys),
            (true, true) => self.place_as::<V, T, true, true>(isa, cartesian, count, coordinates, keys),
        }
    }

    #[inline(always)]
    fn place_as<V: Vector<Float = f64>, T: Real, const ALIGNED: bool, const TILED: bool>(
        &self,
        isa: V::Isa,
        cartesian: &[[f64; BATCH]; 3],
        count: usize,
        coordinates: &mut [T; BATCH],
        keys: &mut [f64; BATCH],
    ) -> V {
        let (mut squares, wrap) = (V::zero(isa), self.wrap::<V, ALIGNED>(isa, cartesian));
        let Self { scale, middle, end, tiles, extent, last, .. } = *self;
        for first in vectors::<V>(count) {
            let [cells, wrapped] = wrap(first);
            squares = squares + cells * cells;
            let scaled = wrapped.mul_add(V::splat(isa, scale), V::splat(isa, middle));
            let mut coordinate = scaled.min(V::splat(isa, end));
            if TILED {
                let tile = coordinate.nearest(isa);
                V::load(isa, &keys[first..]).mul_add(V::splat(isa, tiles), tile).store(&mut keys[first..]);
                let centre = V::splat(isa, 0.5 * extent - 0.5);
                coordinate =
                    (coordinate - tile).mul_add(V::splat(isa, extent), centre).min(V::splat(isa, last));
            }
            narrow(coordinate, &mut coordinates[first..]);
        }
        squares
    }
}

#[inline(always)]
fn narrow<V: Vector<Float = f64>, T: Real>(values: V, target: &mut [T]) {
    let mut lanes = [0.0; MAX_LANES];
    values.store(&mut lanes);
    for lane in 0..V::LANES {
        target[lane] = T::narrow(lanes[lane]);
    }
}
