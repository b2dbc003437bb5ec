//! The influence function: what each mode of the charge mesh is multiplied by to give the potential.
//!
//! It is G(m) = s(m²) B(m)² / (πV m²), where s is the split's multiplier and B the product of the
//! three axes' prefactors. The virial also needs its slope, 2 dG/d(m²) at fixed B.

use std::f64::consts::PI;

use kaiser_pme_core::Spectrum;
use kaiser_pme_kernels::transform::Filter;

use super::buffer::Buffer;
use crate::{Cell, Error, Real, Settings, Split, Table};

#[derive(Clone)]
pub(super) struct Influence<T: Real> {
    /// The squared prefactor of each axis, from frequency 0 up. It does not depend on the cell.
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
            (0..=band[axis])
                .map(|k| spectrum.prefactor(settings.prefactor(), k as f64 / size[axis] as f64).powi(2))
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
        self.band = [0, 1, 2]
            .map(|axis| ((reach * cell.lengths()[axis]) as usize).min(self.prefactors[axis].len() - 1));

        let [band_x, band_y, band_z] = self.band.map(|band| band as isize);
        let [a, b, c] = cell.reciprocal();
        let [prefactor_x, prefactor_y, prefactor_z] = &self.prefactors;
        let row_length = 2 * self.band[1] + 1;
        let mut rows = self.values.chunks_exact_mut(row_length).zip(self.slopes.chunks_exact_mut(row_length));
        for x in 0..=band_x {
            for (z, (values, slopes)) in (-band_z..=band_z).zip(&mut rows) {
                let scale =
                    prefactor_x[x.unsigned_abs()] * prefactor_z[z.unsigned_abs()] / (PI * cell.volume());
                for (y, (value, slope)) in (-band_y..=band_y).zip(values.iter_mut().zip(slopes)) {
                    let m2: f64 =
                        (0..3).map(|k| (x as f64 * a[k] + z as f64 * c[k] + y as f64 * b[k]).powi(2)).sum();
                    (*value, *slope) = if m2 > 0.0 && m2 <= reach * reach {
                        let ((s, ds), inverse) = (split.multiplier(m2), m2.recip());
                        let scale = scale * prefactor_y[y.unsigned_abs()] * inverse;
                        (T::narrow(scale * s), T::narrow(2.0 * scale * (ds - s * inverse)))
                    } else {
                        (T::zero(), T::zero())
                    };
                }
            }
        }
    }
}

/// The modes in a band. Those with a negative x frequency mirror the rest and are not counted.
fn modes([x, y, z]: [usize; 3]) -> usize {
    (x + 1) * (2 * y + 1) * (2 * z + 1)
}
