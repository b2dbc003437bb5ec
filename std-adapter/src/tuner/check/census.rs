//! How many neighbours the charges of a sample really have.

use super::frame::{Frame, Site};
use crate::Error;
use crate::terms::neighbours::PairBuffer;

/// The charges whose neighbours are counted.
const CENTRES: usize = 32;

pub(in crate::tuner) struct Census<'a> {
    frame: &'a Frame,
    centres: Vec<Site>,
    /// The local spacing of the charges.
    pub(in crate::tuner) spacing: f64,
}

impl<'a> Census<'a> {
    pub(super) fn new(frame: &'a Frame, spacing: f64) -> Result<Self, Error> {
        Ok(Self { frame, centres: frame.typical_sites(CENTRES)?, spacing })
    }

    /// The other charges and images within this range of a typical one.
    pub(in crate::tuner) fn neighbours(&self, range: f64) -> Result<f64, Error> {
        let (mut buffer, mut found) = (PairBuffer::new(), 0);
        for site in &self.centres {
            self.frame
                .neighbours
                .for_each_batch(site.position, range, &mut buffer, |pairs| found += pairs.len());
        }
        let [found] = self.frame.group.total([found as f64])?;
        Ok((found / self.centres.len() as f64 - 1.0).max(0.0))
    }

    /// Whether the cell is mostly empty on this scale.
    pub(in crate::tuner) fn is_cluster(&self, range: f64) -> Result<bool, Error> {
        Ok(self.neighbours(range)? > 8.0 * self.frame.cell.neighbours(range, self.frame.count()))
    }
}
