//! The influence function: what each mode of the charge mesh is multiplied by to give the potential.
//!
//! It is G(m) = s(m²) B(m)² / (πV m²), where s is the split's multiplier and B the product of the
//! three axes' prefactors. The virial also needs its slope, 2 dG/d(m²) at fixed B.

use std::f64::consts::PI;

use kaiser_pme_core::Spectrum;
use kaiser_pme_kernels::transform::Filter;

use super::buffer::Buffer;
use crate::terms::vector::{add, dot, scale};
use crate::{Cell, Error, Real, Settings, Split, Table};

#[derive(Clone)]
pub(super) struct Influence<T: Real> {
    /// The squared prefactor of each axis, from its lowest frequency to its highest. It does not depend on the cell.
    prefactors: [Vec<f64>; 3],
    band: [usize; 3],
    /// Room for all the modes of the mesh, so that a change of cell never allocates.
    values: Buffer<T>,
    slopes: Buffer<T>,
}

impl<T: Real> Influence<T> {
    pub(super) fn new(cell: &Cell, settings: &Settings, tables: &[Table; 3]) -> Result<Self, Error> {
        let (size, band) = (settings.mesh().size(), settings.mesh().highest_frequencies());
        let prefactors = [0, 1, 2].map(|axis| {
            let spectrum = Spectrum::new(&tables[axis]);
            (0..=2 * band[axis])
                .map(|k| {
                    spectrum
                        .prefactor(settings.prefactor(), k.abs_diff(band[axis]) as f64 / size[axis] as f64)
                        .powi(2)
                })
                .collect()
        });
        let (values, slopes) = (Buffer::zeros(modes(band))?, Buffer::zeros(modes(band))?);
        let mut influence = Self { prefactors, band, values, slopes };
        influence.update(cell, &settings.split());
        Ok(influence)
    }

    pub(super) fn filter(&self, with_sums: bool) -> Filter<'_, T> {
        let modes = modes(self.band);
        Filter {
            band: self.band,
            influence: &self.values[..modes],
            slope: with_sums.then(|| &self.slopes[..modes]),
        }
    }

    /// Recomputes all that depends on the cell.
    pub(super) fn update(&mut self, cell: &Cell, split: &Split) {
        // Modes that are far below rounding are left out, and the transforms skip their lines.
        let reach = split.reach(T::epsilon().widen() / 64.0);
        let highest = self.prefactors.each_ref().map(|prefactors| prefactors.len() / 2);
        self.band = [0, 1, 2].map(|axis| ((reach * cell.lengths()[axis]) as usize).min(highest[axis]));
        let [along_x, along_y, along_z] = [0, 1, 2].map(|axis| {
            &self.prefactors[axis][highest[axis] - self.band[axis]..=highest[axis] + self.band[axis]]
        });

        let [a, b, c] = cell.reciprocal();
        let mut rows =
            self.values.chunks_exact_mut(along_y.len()).zip(self.slopes.chunks_exact_mut(along_y.len()));
        for (x, prefactor_x) in (0..).zip(&along_x[self.band[0]..]) {
            for ((z, prefactor_z), (values, slopes)) in (-(self.band[2] as i32)..).zip(along_z).zip(&mut rows)
            {
                let middle = add(scale(f64::from(x), a), scale(f64::from(z), c));
                let row = Row {
                    middle,
                    step: b,
                    factor: prefactor_x * prefactor_z / (PI * cell.volume()),
                    prefactors: along_y,
                };
                row.fill(split, reach, values, slopes);
            }
        }
        // The mean potential is the background term's business.
        let origin = self.band[2] * along_y.len() + self.band[1];
        (self.values[origin], self.slopes[origin]) = (T::zero(), T::zero());
    }
}

/// The modes that differ only in their y frequency. A barostat has them redone on every step, so
/// the loops are kept simple enough to vectorize.
struct Row<'a> {
    /// The mode whose y frequency is 0, and the step to the next.
    middle: [f64; 3],
    step: [f64; 3],
    factor: f64,
    prefactors: &'a [f64],
}

impl Row<'_> {
    /// The most points that [`Split::multipliers_along`] gives to 1e-13.
    const RUN: usize = 32;

    fn fill<T: Real>(&self, split: &Split, reach: f64, values: &mut [T], slopes: &mut [T]) {
        values.fill(T::zero());
        slopes.fill(T::zero());

        // The part of the row that is within reach is a chord of a sphere.
        let (band, step2) = ((values.len() / 2) as f64, dot(self.step, self.step));
        let nearest = -dot(self.middle, self.step) / step2;
        let foot = add(self.middle, scale(nearest, self.step));
        let half_chord2 = (reach * reach - dot(foot, foot)) / step2;
        if half_chord2 < 0.0 {
            return;
        }
        // Both ends are found by truncation, which is far cheaper than `ceil` in a default build.
        let [after_last, from_first] =
            [nearest, -nearest].map(|y| ((band + 1.0 + y + half_chord2.sqrt()) as usize).min(values.len()));

        let [mut s, mut ds] = [[0.0; Self::RUN]; 2];
        for first in (values.len() - from_first..after_last).step_by(Self::RUN) {
            let (count, y) = (Self::RUN.min(after_last - first), first as f64 - band);
            let start = add(self.middle, scale(y, self.step));
            split.multipliers_along(
                [dot(start, start), 2.0 * dot(start, self.step), step2],
                &mut s[..count],
                &mut ds[..count],
            );
            let (values, slopes, prefactors) = (
                &mut values[first..][..count],
                &mut slopes[first..][..count],
                &self.prefactors[first..][..count],
            );
            for j in 0..count {
                let from_foot = (y + f64::from(j as i32)) - nearest;
                let inverse = (dot(foot, foot) + step2 * from_foot * from_foot).recip();
                let factor = self.factor * prefactors[j] * inverse;
                (values[j], slopes[j]) =
                    (T::narrow(factor * s[j]), T::narrow(2.0 * factor * (ds[j] - s[j] * inverse)));
            }
        }
    }
}

/// The modes in a band. Those with a negative x frequency mirror the rest and are not counted.
fn modes([x, y, z]: [usize; 3]) -> usize {
    (x + 1) * (2 * y + 1) * (2 * z + 1)
}
