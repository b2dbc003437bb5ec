//! The caller's options and charges, checked and with the defaults filled in.

use super::bounds::Bounds;
use super::check::Sample;
use super::cost::CostModel;
use super::defaults::{default_cutoff, neighbour_force};
use super::options::Options;
use super::request::Request;
use super::space::Pins;
use crate::terms::system::System;
use crate::{Cell, ChargeTotals, Error, Estimator, Real};

/// Charges that are still to come are taken for unit ones. In units where that is absurd, a tolerance
/// must not ask for more than this share of their force.
const FINEST_FOR_UNIT_CHARGES: f64 = 1e-8;

/// All errors are for a Coulomb constant of 1.
pub(super) struct Problem<'a> {
    pub(super) options: &'a Options,
    pub(super) cell: Cell,
    /// Those of unit charges, if there are none.
    pub(super) totals: ChargeTotals,
    pub(super) has_charges: bool,
    pub(super) sample: Option<Sample>,
    pub(super) bounds: Bounds,
    pub(super) cutoff: f64,
    /// The spacing of an atom's closest neighbours, which is infinite until it is known.
    pub(super) closest: f64,
    /// The force between neighbours.
    pub(super) force: f64,
    pub(super) tolerance: f64,
    /// The price of a step. It counts the atoms that are summed, which in a solver may be fewer than all.
    pub(super) model: CostModel,
}

impl<'a> Problem<'a> {
    /// A problem without a sample. The options have been checked.
    pub(super) fn new(options: &'a Options, cell: Cell, given: ChargeTotals) -> Result<Self, Error> {
        options.correlation.check_density(given.count() as f64 / cell.volume())?;
        let (has_charges, count) = (!given.is_negligible(), given.count().max(1));
        let totals = if has_charges { given } else { ChargeTotals::new(count, 0.0, count as f64)? };
        let mut problem = Self {
            options,
            cell,
            totals,
            has_charges,
            sample: None,
            bounds: Bounds::new(&options.filled(&cell), totals, options.renews),
            cutoff: options.cutoff.unwrap_or_else(|| default_cutoff(&cell, given)),
            closest: f64::INFINITY,
            force: 0.0,
            tolerance: 0.0,
            model: CostModel { count, single: options.single, backend: options.backend },
        };
        problem.set_closest(f64::INFINITY);
        Ok(problem)
    }

    /// Takes the positions of a system that has been checked.
    pub(super) fn set_sample<S: Real>(&mut self, system: &System<'_, S>) -> Result<(), Error> {
        if self.has_charges {
            self.take(Sample::new(&self.cell, system, self.cutoff, &self.options.group)?)?;
        }
        Ok(())
    }

    pub(super) fn take(&mut self, sample: Sample) -> Result<(), Error> {
        self.set_closest(sample.closest_spacing()?);
        self.sample = Some(sample);
        Ok(())
    }

    pub(super) fn set_closest(&mut self, closest: f64) {
        let Self { options, cell, totals, .. } = *self;
        (self.closest, self.force) =
            (closest, neighbour_force(options.interaction(), &options.filled(&cell), totals, closest));
        self.tolerance = options.tolerance_for(&cell, totals, closest);
        if !self.has_charges {
            let default = options.default_tolerance(&cell, totals, closest);
            self.tolerance = self.tolerance.max(FINEST_FOR_UNIT_CHARGES * self.force).min(default);
        }
    }

    pub(super) fn set_cutoff(&mut self, cutoff: f64) -> Result<(), Error> {
        self.cutoff = cutoff;
        self.sample.as_mut().map_or(Ok(()), |sample| sample.set_cutoff(cutoff))
    }

    /// The problem as a request for this tolerance.
    pub(super) fn request(&self, pins: Pins, tolerance: f64) -> Request<'_> {
        let Self { options, cell, totals, bounds, cutoff, model, .. } = *self;
        // An error as large as the forces is no answer, unless the caller has left no choice.
        let most = match options.tolerance {
            _ if options.leave_no_choice(pins) || !self.has_charges || options.renews => f64::INFINITY,
            Some(_) => tolerance,
            None => self.force,
        };
        let estimator = Estimator::new(cell, totals).correlation(options.correlation.clone());
        let estimator = if options.single { estimator.precision::<f32>() } else { estimator };
        let sample = self.sample.as_ref();
        Request { options, cell, totals, estimator, bounds, model, sample, cutoff, tolerance, most }
    }
}
