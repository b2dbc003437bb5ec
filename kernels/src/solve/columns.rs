//! The real transform along x, in place, with lanes running along the planes.
//!
//! Two real lines a and b go through one complex transform as a + ib. Afterwards plane k holds the
//! real part of frequency k, and plane K − k its imaginary part.

use core::ops::Range;

use kaiser_pme_core::Real;

use super::line::{Complex, Line};
use crate::simd::{Isa, MAX_LANES, Vector};
use crate::threads::Disjoint;

/// The floats of scratch that lines of this length need with any back end: two complex lines, and
/// a vector to align them by.
pub(super) const fn scratch_length(length: usize) -> usize {
    (4 * length + 1) * MAX_LANES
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
        Self { mesh, plane_length, points }
    }

    #[inline(always)]
    fn row(&mut self, x: usize) -> &mut [T] {
        // SAFETY: the promise made to `new`, and the row borrows `self`.
        unsafe {
            self.mesh.part(x * self.plane_length + self.points.start..x * self.plane_length + self.points.end)
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Direction {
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
        let length = line.len();
        let (data, spare) = Complex::<V>::view(isa, scratch)[..2 * length].split_at_mut(length);
        isa.run(
            #[inline(always)]
            move || {
                for first in (0..columns.points.len()).step_by(2 * V::LANES) {
                    match direction {
                        Direction::Forward => {
                            for (x, value) in data.iter_mut().enumerate() {
                                *value = load_pair(isa, &columns.row(x)[first..]);
                            }
                            let [both, _] = line.transform(isa, data, spare);
                            store_pair(both[0] + both[0], &mut columns.row(0)[first..]);
                            for k in 1..band + 1 {
                                let (sum, difference) =
                                    (both[k] + both[length - k], both[k] - both[length - k]);
                                let imaginary =
                                    Complex { re: difference.im, im: both[length - k].re - both[k].re };
                                store_pair(sum, &mut columns.row(k)[first..]);
                                store_pair(imaginary, &mut columns.row(length - k)[first..]);
                            }
                        }
                        Direction::Inverse => {
                            // Reading the frequencies backwards turns the forward transform into the inverse.
                            data[0] = load_pair(isa, &columns.row(0)[first..]);
                            for k in 1..band + 1 {
                                let real = load_pair::<V>(isa, &columns.row(k)[first..]);
                                let imaginary = load_pair(isa, &columns.row(length - k)[first..]);
                                [data[k], data[length - k]] = real.minus_plus_i(imaginary);
                            }
                            data[band + 1..length - band].fill(Complex::zero(isa));
                            let [both, _] = line.transform(isa, data, spare);
                            for (x, &value) in both.iter().enumerate() {
                                store_pair(value, &mut columns.row(x)[first..]);
                            }
                        }
                    }
                }
            },
        );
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
