//! The real transform along x, in place, with lanes running along the planes.
//!
//! Two real lines a and b go through one complex transform as a + ib. Afterwards plane k holds the
//! real part of frequency k, and plane K − k its imaginary part.

use core::ops::Range;

use kaiser_pme_core::Real;

use super::complex::Complex;
use super::line::{Line, bundle_length, widest};
use crate::simd::{Isa, MAX_LANES, Vector, prefetch};
use crate::threads::Disjoint;

/// What the two arrays of a bundle may take of the first-level cache.
const CACHE_BYTES: usize = 24 * 1024;
/// A larger mesh does not stay in the smallest second-level cache in use.
const CACHED_MESH_BYTES: usize = 512 * 1024;

/// The floats of scratch that lines of this length need: two bundles, and a vector to align them by.
pub(super) const fn scratch_length(length: usize) -> usize {
    2 * bundle_length(length) + MAX_LANES
}

/// The same run of points in every plane.
pub(super) struct Columns<'a, T> {
    mesh: Disjoint<'a, T>,
    plane_length: usize,
    points: Range<usize>,
}

impl<'a, T> Columns<'a, T> {
    /// # Safety
    ///
    /// The points lie within a plane, and nothing else uses them while the result lives.
    pub(super) unsafe fn new(mesh: Disjoint<'a, T>, plane_length: usize, points: Range<usize>) -> Self {
        debug_assert!(points.start <= points.end && points.end <= plane_length);
        Self { mesh, plane_length, points }
    }

    #[inline(always)]
    fn row(&mut self, x: usize) -> &mut [T] {
        // SAFETY: the promise made to `new`, and the row borrows `self`.
        unsafe { self.mesh.part(self.in_plane(x)) }
    }

    #[inline(always)]
    fn rows(&mut self, x: usize, other: usize) -> [&mut [T]; 2] {
        assert!(x != other);
        // SAFETY: as above, and they lie in different planes.
        unsafe { [self.mesh.part(self.in_plane(x)), self.mesh.part(self.in_plane(other))] }
    }

    /// Asks for these points of so many planes. A processor follows too few streams at a time to do that by itself.
    #[inline(always)]
    fn prefetch(&mut self, planes: usize, points: Range<usize>) {
        if planes * self.plane_length * size_of::<T>() > CACHED_MESH_BYTES {
            for point in points.step_by(64 / size_of::<T>()) {
                (0..planes).for_each(|x| prefetch(self.row(x).as_ptr().wrapping_add(point)));
            }
        }
    }

    #[inline(always)]
    fn in_plane(&self, x: usize) -> Range<usize> {
        x * self.plane_length + self.points.start..x * self.plane_length + self.points.end
    }
}

#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub enum Direction {
    /// Leaves twice the transform, which the influence step halves for free.
    Forward,
    Inverse,
}

pub(super) struct ColumnPass<'a, T> {
    pub(super) line: Line<'a, T>,
    /// Frequencies above this are neither written nor read.
    pub(super) band: usize,
    pub(super) direction: Direction,
    pub(super) columns: Columns<'a, T>,
    pub(super) scratch: &'a mut [T],
}

impl<T: Real> ColumnPass<'_, T> {
    pub(super) fn run<V: Vector<Float = T>>(self, isa: V::Isa) {
        let Self { line, band, direction, mut columns, scratch } = self;
        let (length, pair) = (line.len(), 2 * V::LANES);
        let widest = (CACHE_BYTES / (2 * length * size_of::<Complex<V>>())).clamp(1, widest::<V>());
        let (data, spare) = Complex::<V>::view(isa, scratch).split_at_mut(length * widest);
        isa.run(
            #[inline(always)]
            move || {
                for first in (0..columns.points.len()).step_by(widest * pair) {
                    let width = (columns.points.len() - first).div_ceil(pair).min(widest);
                    let next = first + width * pair..columns.points.len().min(first + 2 * width * pair);
                    match direction {
                        Direction::Forward => {
                            for x in 0..length {
                                load_row(isa, &columns.row(x)[first..], &mut data[x * width..][..width]);
                            }
                            columns.prefetch(length, next);
                            let [both, _] = line.transform(width, data, spare);
                            let zero = &mut columns.row(0)[first..];
                            for m in 0..width {
                                store_pair(both[m] + both[m], &mut zero[m * pair..]);
                            }
                            for k in 1..band + 1 {
                                let (up, down) =
                                    (&both[k * width..][..width], &both[(length - k) * width..][..width]);
                                let real = &mut columns.row(k)[first..];
                                for m in 0..width {
                                    store_pair(up[m] + down[m], &mut real[m * pair..]);
                                }
                                let imaginary = &mut columns.row(length - k)[first..];
                                for m in 0..width {
                                    let value =
                                        Complex { re: up[m].im - down[m].im, im: down[m].re - up[m].re };
                                    store_pair(value, &mut imaginary[m * pair..]);
                                }
                            }
                        }
                        Direction::Inverse => {
                            // Reading the frequencies backwards turns the forward transform into the inverse.
                            load_row(isa, &columns.row(0)[first..], &mut data[..width]);
                            for k in 1..band + 1 {
                                let [real, imaginary] = columns.rows(k, length - k);
                                let (real, imaginary) = (&real[first..], &imaginary[first..]);
                                for m in 0..width {
                                    let real = load_pair::<V>(isa, &real[m * pair..]);
                                    [data[k * width + m], data[(length - k) * width + m]] =
                                        real.minus_plus_i(load_pair(isa, &imaginary[m * pair..]));
                                }
                            }
                            data[(band + 1) * width..(length - band) * width].fill(Complex::zero(isa));
                            columns.prefetch(length, next);
                            let [both, _] = line.transform(width, data, spare);
                            for x in 0..length {
                                let row = &mut columns.row(x)[first..];
                                for (m, &value) in both[x * width..][..width].iter().enumerate() {
                                    store_pair(value, &mut row[m * pair..]);
                                }
                            }
                        }
                    }
                }
            },
        );
    }
}

#[inline(always)]
fn load_row<V: Vector>(isa: V::Isa, row: &[V::Float], values: &mut [Complex<V>]) {
    for (m, value) in values.iter_mut().enumerate() {
        *value = load_pair(isa, &row[m * 2 * V::LANES..]);
    }
}

/// Two vectors of adjacent columns, as the real and the imaginary part.
#[inline(always)]
fn load_pair<V: Vector>(isa: V::Isa, row: &[V::Float]) -> Complex<V> {
    if row.len() >= 2 * V::LANES {
        return Complex { re: V::load(isa, row), im: V::load(isa, &row[V::LANES..]) };
    }
    Complex { re: V::load_some(isa, row), im: V::load_some(isa, row.get(V::LANES..).unwrap_or_default()) }
}

#[inline(always)]
fn store_pair<V: Vector>(pair: Complex<V>, row: &mut [V::Float]) {
    if row.len() >= 2 * V::LANES {
        pair.re.store(row);
        return pair.im.store(&mut row[V::LANES..]);
    }
    pair.re.store_some(row);
    pair.im.store_some(row.get_mut(V::LANES..).unwrap_or_default());
}
