//! A plan's influence function, in a cell of any periodicity.

use kaiser_pme_kernels::{Filter, Frequencies, Influence, InfluenceSize, Workers};

use crate::buffer::Buffer;
use crate::open::OpenKernel;
use crate::units::length_unit;
use crate::{Cell, Contribution, Error, Periodicity, Precision, Settings, Table};

/// Its values are in the cell's [`length_unit`].
#[derive(Clone)]
pub(super) struct PlanInfluence<T: Precision> {
    pub(super) periodicity: Periodicity,
    influence: Influence<T, Buffer<T>, Buffer<f64>>,
    /// The length of the influence's floats.
    floats: usize,
    /// It is empty while the function is isotropic.
    later_slopes: Buffer<T>,
    /// That of the mode 0, for a net charge of 1.
    pub(super) background: Contribution,
}

impl<T: Precision> PlanInfluence<T> {
    /// One that is zero until the first `update`.
    pub(super) fn new(
        periodicity: Periodicity,
        settings: &Settings,
        tables: &[Table; 3],
        frequencies: Frequencies,
    ) -> Result<Self, Error> {
        let InfluenceSize { floats, doubles, .. } = InfluenceSize::of_some(settings.mesh(), frequencies);
        let (values, doubles) = (Buffer::zeros(floats)?, Buffer::zeros(doubles)?);
        let influence =
            Influence::of_some(settings.mesh(), frequencies, tables, settings.prefactor(), values, doubles)?;
        Ok(Self {
            periodicity,
            influence,
            floats,
            later_slopes: Buffer::default(),
            background: Contribution::default(),
        })
    }

    /// After an error, it is as it was.
    pub(super) fn update(
        &mut self,
        cell: &Cell,
        settings: &Settings,
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        let (split, unit) = (settings.split(), length_unit(cell));
        match OpenKernel::new(self.periodicity, cell, &split, settings.mesh().highest_frequencies())? {
            Some(open) => {
                self.later_slopes.resize(self.floats)?;
                self.influence.update_with(
                    (unit, cell, &split),
                    &|k| open.at(k),
                    &mut self.later_slopes,
                    workers,
                );
                self.background = open.background;
            }
            None => {
                self.influence.update_in(unit, cell, &split, workers);
                self.background = Contribution::background(cell, &split);
            }
        }
        Ok(())
    }

    pub(super) fn filter(&mut self, with_sums: bool) -> Filter<'_, T> {
        self.influence.filter_with(with_sums, &self.later_slopes)
    }
}
