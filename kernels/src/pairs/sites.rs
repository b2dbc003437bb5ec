//! From the caller's arrays to sorted sites, each in the image that is nearest to its anchor.
//!
//! An `f32` site holds its coordinates as 32-bit integers, which wrap around after a few cutoffs. The
//! difference of two neighbours is then exact to 1e-9 of the cutoff, in a cell of any size.

use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicBool, AtomicU32};

use kaiser_pme_core::limits::{MAX_CELLS_AWAY, MAX_CHARGE};
use kaiser_pme_core::{Cell, Real};

use super::storage::{Arrays, SHARE};
use super::{CHUNK, Triple, order};
use crate::locate::Input;
use crate::simd::{Isa, Vector, rounder, stride};
use crate::threads::{Disjoint, Team};

/// The steps of a coordinate before it wraps around.
const STEPS: f64 = (1_u64 << 32) as f64;
/// The charges that are placed together.
const RUN: usize = 8 * CHUNK;

/// The units of a site's coordinates and charge. Both are powers of two, so converting to them rounds nothing.
#[derive(Clone, Copy, Debug)]
pub(super) struct Units {
    pub(super) length: f64,
    pub(super) charge: f64,
}

impl Units {
    /// The finest length in which no separation up to `longest` wraps around.
    pub(super) fn length_for(longest: f64) -> f64 {
        libm::ldexp(4.0 / STEPS, libm::ilogb(longest))
    }

    /// The unit in which the largest charge is about 2⁻¹⁵.
    ///
    /// A force is two charges times a separation, and separations count in steps of about 2⁻³⁰ of the range. The
    /// two scales cancel. Otherwise the force of a close pair would overflow `f32`.
    pub(super) fn charge_for(largest: f64) -> f64 {
        libm::ldexp(32768.0, libm::ilogb(largest.max(1e-150)))
    }

    /// Converts a length to a site's coordinate. In `f32` the result holds the bits of a wrapped integer.
    #[inline(always)]
    pub(super) fn coordinate<T: Real + bytemuck::Pod>(per_length: f64, x: f64) -> T {
        if size_of::<T>() == size_of::<f64>() {
            return T::narrow(x * per_length);
        }
        let periods = x * (per_length / STEPS);
        let rest = periods - ((periods + rounder::<f64>()) - rounder::<f64>());
        bytemuck::cast((rest * STEPS + rounder::<f64>()).to_bits() as u32)
    }
}

/// The inputs from which the sites are filled.
pub(super) struct Filling<'a> {
    pub(super) input: &'a Input<'a>,
    /// If there are types, they take the place of the charges.
    pub(super) types: Option<&'a [u32]>,
    /// The types of nonbonded terms, which go beside the charges, and how many types their table has.
    pub(super) nonbonded_types: Option<(&'a [u32], usize)>,
    /// The reduced cell.
    pub(super) cell: &'a Cell,
    /// The rows of the matrix that maps an anchor from the cell of the last search into this cell.
    pub(super) strain: [Triple; 3],
    pub(super) units: Units,
}

/// The greatest values over the charges.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Extremes {
    /// The square of the distance from the anchor.
    pub(super) drift: f64,
    pub(super) coordinate: f64,
    pub(super) charge: f64,
    /// Whether some value may be NaN or beyond its limit. The slow checks then find out which.
    pub(super) is_doubtful: bool,
    /// A digest of the summed squares of all distances from the anchors. It changes if any charge moves.
    pub(super) fingerprint: u32,
}

impl Extremes {
    /// Folds the bits of a float into a word.
    pub(super) fn digest(value: f64) -> u32 {
        (value.to_bits() ^ (value.to_bits() >> 32)) as u32
    }
}

pub(super) type Fill<T> = fn(&Filling<'_>, &[u128], [&[f64]; 3], &mut [[T; 4]]) -> Extremes;

impl Filling<'_> {
    /// Fills the sites, and clears the results.
    pub(super) fn run<T: Real>(&self, fill: Fill<T>, team: Team<'_>, arrays: &mut Arrays<'_, T>) -> Extremes {
        let (count, keys, anchors) = (arrays.keys.len(), &*arrays.keys, &arrays.anchors);
        let (results, found) = (Disjoint::new(arrays.results), Shared::default());
        let places = Disjoint::new(arrays.types);
        team.each_chunk(&mut arrays.sites[..count], SHARE, |sites, share| {
            let own = share * SHARE..share * SHARE + sites.len();
            found.include(fill(
                self,
                &keys[own.clone()],
                anchors.each_ref().map(|axis| &axis[own.start..]),
                sites,
            ));
            if let Some((types, count)) = self.nonbonded_types {
                let mut greatest = 0;
                // SAFETY: each task has its own slots.
                for (place, &key) in unsafe { places.part(own.clone()) }.iter_mut().zip(&keys[own.clone()]) {
                    let kind = types[order::index(key)];
                    (*place, greatest) = (kind.wrapping_mul(stride::<T>()), greatest.max(kind));
                }
                found.is_doubtful.fetch_or(greatest as usize >= count, Relaxed);
            }
            // SAFETY: each task has its own slots.
            unsafe { results.part(own) }.fill([T::zero(); 4]);
        });
        found.extremes()
    }

    #[inline(always)]
    pub(super) fn fill<I: Isa, T: Real + bytemuck::Pod>(
        &self,
        isa: I,
        keys: &[u128],
        anchors: [&[f64]; 3],
        sites: &mut [[T; 4]],
    ) -> Extremes {
        let (per_length, per_charge) = (self.units.length.recip(), self.units.charge.recip());
        let (mut values, mut least) = ([[0.0; RUN]; 4], [I::Double::zero(isa); 6]);
        for (run, (keys, sites)) in keys.chunks(RUN).zip(sites.chunks_mut(RUN)).enumerate() {
            self.input.pick(keys.iter().map(|&key| order::index(key)), &mut values);
            if let Some(types) = self.types {
                for (value, &key) in values[3].iter_mut().zip(keys) {
                    *value = types[order::index(key)].into();
                }
            }
            let anchors = [&anchors[0][run * RUN..], &anchors[1][run * RUN..], &anchors[2][run * RUN..]];
            // Sites beyond the last sit on their anchors.
            for place in keys.len()..keys.len().next_multiple_of(CHUNK) {
                let anchor = [anchors[0][place], anchors[1][place], anchors[2][place]];
                (0..3).for_each(|k| {
                    values[k][place] = (0..3).map(|row| anchor[row] * self.strain[row][k]).sum()
                });
                values[3][place] = 0.0;
            }
            for vector in 0..keys.len().div_ceil(I::Double::LANES) {
                self.move_to_anchors::<I::Double>(
                    isa,
                    vector * I::Double::LANES,
                    anchors,
                    &mut values,
                    &mut least,
                );
            }
            for (place, site) in sites.iter_mut().enumerate() {
                for k in 0..3 {
                    site[k] = Units::coordinate(per_length, values[k][place]);
                }
                site[3] = T::narrow(per_charge * values[3][place]);
            }
        }

        let [drift, coordinate, charge, cells, ..] = least.map(|least| {
            let mut lanes = [0.0; CHUNK];
            least.store(&mut lanes);
            -lanes.into_iter().fold(0.0, f64::min)
        });
        let (coordinate, charge) = (libm::sqrt(coordinate), libm::sqrt(charge));
        let is_sane =
            libm::sqrt(cells) < 0.5 * MAX_CELLS_AWAY && charge < MAX_CHARGE && least[4].sum() == 0.0;
        Extremes {
            drift,
            coordinate,
            charge,
            is_doubtful: !is_sane,
            fingerprint: Extremes::digest(least[5].sum()),
        }
    }

    /// `least` gathers minus the greatest squares of the drift, the position, the charge and the cells moved. Its
    /// fifth vector stays 0 unless a value is not finite, and its sixth sums the squared drifts.
    #[inline(always)]
    fn move_to_anchors<V: Vector<Float = f64>>(
        &self,
        isa: V::Isa,
        place: usize,
        anchors: [&[f64]; 3],
        values: &mut [[f64; RUN]; 4],
        least: &mut [V; 6],
    ) {
        let zero = V::zero(isa);
        let [mut position, mut anchor, mut drift, mut cells] = [[zero; 3]; 4];
        for k in 0..3 {
            (position[k], anchor[k]) =
                (V::load(isa, &values[k][place..]), V::load(isa, &anchors[k][place..]));
        }
        let (size, charge) = (square(position), V::load(isa, &values[3][place..]));
        let ([a, b, c], strain) = (self.cell.vectors(), self.strain);
        for k in 0..3 {
            drift[k] = position[k] - combine(isa, [strain[0][k], strain[1][k], strain[2][k]], anchor);
        }
        for k in 0..3 {
            cells[k] = combine(isa, self.cell.reciprocal()[k], drift).nearest(isa);
        }
        for k in 0..3 {
            let shift = combine(isa, [a[k], b[k], c[k]], cells);
            (position[k] - shift).store(&mut values[k][place..]);
            drift[k] = drift[k] - shift;
        }
        for (least, square) in least.iter_mut().zip([square(drift), size, charge * charge, square(cells)]) {
            *least = least.min(zero - square);
        }
        least[4] = (size + charge).mul_add(zero, least[4]);
        least[5] = least[5] + square(drift);
    }
}

#[inline(always)]
fn combine<V: Vector<Float = f64>>(isa: V::Isa, [a, b, c]: Triple, [x, y, z]: [V; 3]) -> V {
    z.mul_add(V::splat(isa, c), y.mul_add(V::splat(isa, b), x * V::splat(isa, a)))
}

#[inline(always)]
pub(super) fn square<V: Vector>([x, y, z]: [V; 3]) -> V {
    z.mul_add(z, y.mul_add(y, x * x))
}

/// Extremes that threads add to. The order does not matter to a maximum, nor to a sum of integers.
#[derive(Default)]
struct Shared {
    /// The high halves of the floats' bits, which sort as the floats do. Not every target has wider atomics.
    values: [AtomicU32; 3],
    fingerprint: AtomicU32,
    is_doubtful: AtomicBool,
}

impl Shared {
    fn include(&self, Extremes { drift, coordinate, charge, is_doubtful, fingerprint }: Extremes) {
        for (most, value) in self.values.iter().zip([drift, coordinate, charge]) {
            most.fetch_max(value.abs().to_bits().div_ceil(1 << 32) as u32, Relaxed);
        }
        self.fingerprint.fetch_add(fingerprint, Relaxed);
        self.is_doubtful.fetch_or(is_doubtful, Relaxed);
    }

    fn extremes(self) -> Extremes {
        let [drift, coordinate, charge] =
            self.values.map(|most| f64::from_bits(u64::from(most.into_inner()) << 32));
        Extremes {
            drift,
            coordinate,
            charge,
            is_doubtful: self.is_doubtful.into_inner(),
            fingerprint: self.fingerprint.into_inner(),
        }
    }
}
