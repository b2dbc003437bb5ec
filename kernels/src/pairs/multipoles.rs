//! The widths and dipoles of one call, as the caller gives them and as the evaluation reads them.

use kaiser_pme_core::{Charges, Error, Real};

use super::multipole_function::MultipoleFunction;
use super::sites::{Extremes, Units};
use super::storage::SHARE;
use super::tasks::Report;
use super::{Triple, order};
use crate::threads::Team;

/// What the atoms of a Coulomb sum carry. The caller has checked the values.
#[derive(Clone, Copy, Debug)]
pub struct MultipoleTerms<'a, T> {
    /// It was made for the greatest of the widths, if there are any.
    pub function: &'a MultipoleFunction<T>,
    /// By atom, as the others are.
    pub charges: Charges<'a, f64>,
    /// Standard deviations.
    pub widths: Option<&'a [f64]>,
    /// With them, the sum gives fields too.
    pub dipoles: Option<&'a [Triple]>,
}

/// The same in the kernel's units, in which the range is 1 and no charge or dipole is larger.
#[derive(Clone, Copy)]
pub(super) struct Multipoles<'a, T> {
    pub(super) function: &'a MultipoleFunction<T>,
    /// By slot: the dipole, and the atom's part of the square of a Gaussian's end.
    pub(super) shapes: &'a [[T; 4]],
    pub(super) has_dipoles: bool,
    /// The unit of charge, and what turns a site's weight into that.
    pub(super) charge: f64,
    pub(super) per_weight: T,
    /// What turns the sites' lengths into units of the range.
    pub(super) per_length: T,
}

impl<'a, T: Real> MultipoleTerms<'a, T> {
    /// The number of records that a sum of so many atoms must be lent.
    pub fn scratch_length(&self, count: usize) -> usize {
        if self.dipoles.is_some() { 2 * count } else { count }
    }

    pub(super) fn check(&self, count: usize, scratch: usize) -> Result<(), Error> {
        Error::check_length("the widths", count, self.widths.map_or(count, <[f64]>::len))?;
        Error::check_length("the dipoles", count, self.dipoles.map_or(count, <[Triple]>::len))?;
        Error::check_length("the scratch", self.scratch_length(count), scratch)
    }

    /// Fills the shapes, for sites that have been filled.
    pub(super) fn sorted(
        &self,
        (units, extremes): (Units, Extremes),
        keys: &[u128],
        shapes: &'a mut [[T; 4]],
        team: Team<'_>,
    ) -> Multipoles<'a, T> {
        let Self { function, widths, dipoles, .. } = *self;
        let range = function.outline.range();
        let longest =
            dipoles.unwrap_or_default().as_flattened().iter().fold(0.0, |most, x| x.abs().max(most));
        let charge = extremes.charge.max(longest / range).max(1e-150);
        let (per_dipole, per_width) = ((charge * range).recip(), function.end_per_width);
        team.each_chunk(shapes, SHARE, |shapes, share| {
            for (shape, index) in
                shapes.iter_mut().zip(keys[share * SHARE..].iter().map(|&key| order::index(key)))
            {
                let [x, y, z] = dipoles.map_or([0.0; 3], |dipoles| dipoles[index].map(|x| per_dipole * x));
                let width = widths.map_or(0.0, |widths| widths[index]);
                *shape = [x, y, z, per_width * width * width].map(T::narrow);
            }
        });
        let [per_weight, per_length] = [units.charge / charge, units.length / range].map(T::narrow);
        Multipoles { function, shapes, has_dipoles: dipoles.is_some(), charge, per_weight, per_length }
    }
}

impl<T: Real> Multipoles<'_, T> {
    /// The least distance, in units of the range, whose force is sure to fit the float.
    pub(super) fn closest(&self) -> f64 {
        if self.has_dipoles && size_of::<T>() == size_of::<f32>() { 2e-5 } else { 0.0 }
    }

    /// Adds Σ μ ⊗ E to a virial whose upper triangle is that of Σ r ⊗ F. The whole is symmetric, though neither part is.
    pub(super) fn complete_virial(&self, fields: &[[T; 4]], virial: &mut [Triple; 3]) {
        let mut sums = [0.0; 6];
        for (dipole, field) in self.shapes.iter().zip(fields) {
            for (sum, [a, b]) in sums.iter_mut().zip(Report::VIRIAL_ELEMENTS) {
                *sum += dipole[a].widen() * field[b].widen();
            }
        }
        for (sum, [a, b]) in sums.into_iter().zip(Report::VIRIAL_ELEMENTS) {
            virial[a][b] += sum;
            virial[b][a] = virial[a][b];
        }
    }
}
