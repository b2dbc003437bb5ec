//! Refusing charges and probes that lie too far apart along an open axis.

use super::Pme;
use crate::open::Extent;
use crate::{Error, Positions, Precision, Real};

impl<T: Precision> Pme<T> {
    /// For positions that have been checked. Ranks call it together.
    pub(super) fn check_extent<S: Real>(&mut self, positions: Positions<'_, S>) -> Result<(), Error> {
        if self.extent.is_none() {
            return Ok(());
        }
        let mut extent = Extent::in_cell(&self.cell, positions.iter());
        let ([a, b, c], [x, y, z]) = (extent.low, extent.high);
        let [a, b, c, x, y, z] = self.group().most([-a, -b, -c, x, y, z])?;
        (extent.low, extent.high) = ([-a, -b, -c], [x, y, z]);
        self.extent = Some(extent);
        extent.check(self.periodicity(), self.cell.lengths(), self.settings.split().cutoff())
    }

    pub(super) fn check_probes<S: Real>(&self, points: Positions<'_, S>) -> Result<(), Error> {
        let Some(extent) = self.extent else { return Ok(()) };
        let (edges, cutoff) = (self.cell.lengths(), self.settings.split().cutoff());
        points.iter().try_for_each(|point| extent.with(point).check(self.periodicity(), edges, cutoff))
    }
}
