//! What the caller gave, checked and with its defaults filled in.

use super::Tuner;
use super::bounds::Bounds;
use super::check::Sample;
use super::cost::CostModel;
use super::defaults::neighbour_force;
use super::progress::{Interrupt, Progress};
use super::request::Request;
use super::space::Pins;
use crate::limits::{MAX_LENGTH, MIN_LENGTH};
use crate::terms::system::System;
use crate::units::CoulombConstant;
use crate::{Backend, Cell, ChargeTotals, Error, Estimator, Real};

/// Charges that are still to come are taken for unit ones. In units where that is absurd, a tolerance
/// must not ask for more than this share of their force.
const FINEST_FOR_UNIT_CHARGES: f64 = 1e-8;

/// All errors are for a Coulomb constant of 1.
pub(super) struct Problem {
    pub(super) cell: Cell,
    /// Those of unit charges, if there are none.
    pub(super) totals: ChargeTotals,
    pub(super) has_charges: bool,
    pub(super) sample: Option<Sample>,
    pub(super) bounds: Bounds,
    pub(super) cutoff: f64,
    /// Between neighbours.
    pub(super) force: f64,
    pub(super) tolerance: f64,
    pub(super) interrupt: Interrupt,
}

impl Problem {
    pub(super) fn set_cutoff(&mut self, cutoff: f64) -> Result<(), Error> {
        self.cutoff = cutoff;
        self.sample.as_mut().map_or(Ok(()), |sample| sample.set_cutoff(cutoff))
    }
}

impl<'a, S: Real> Tuner<'a, S> {
    /// Checks the wishes that need no charges, and gives those that a solver needs too.
    pub(crate) fn checked_wishes(&self) -> Result<(CoulombConstant, Backend), Error> {
        let constant = CoulombConstant::of(self.pins.interaction, self.constant)?;
        if let Some(cutoff) = self.cutoff {
            Error::check_range("the cutoff", cutoff, MIN_LENGTH, MAX_LENGTH)?;
        }
        if let Some(tolerance) = self.tolerance {
            Error::check_range("the tolerance", tolerance, f64::MIN_POSITIVE, f64::MAX)?;
        }
        if let Some(share) = self.relative_tolerance {
            Error::check_range("the relative tolerance", share, f64::EPSILON, 1.0)?;
        }
        Ok((constant, self.backend))
    }

    pub(crate) fn has_ranks(&self) -> bool {
        self.group.ranks().is_some()
    }

    pub(crate) fn pins_mesh(&self) -> bool {
        self.pins.mesh.is_some()
    }

    /// The same wishes for another sample.
    pub(super) fn for_frame<'r, R: Real>(&self, cell: Cell, system: &System<'r, R>) -> Tuner<'r, R> {
        let Self { tolerance, constant, cutoff, pins, single, backend, time_finalists, renews, .. } = *self;
        Tuner {
            cell,
            totals: ChargeTotals::of(system.charges),
            charges: Some(system.charges),
            positions: Some(system.positions),
            correlation: self.correlation.clone(),
            progress: Progress::default(),
            interrupt: self.interrupt.clone(),
            relative_tolerance: self.relative_tolerance,
            group: self.group.clone(),
            tolerance,
            constant,
            cutoff,
            pins,
            single,
            backend,
            time_finalists,
            renews,
        }
    }

    pub(super) fn problem(&self) -> Result<Problem, Error> {
        self.problem_with(None)
    }

    /// `closest` is the spacing of an atom's closest neighbours, if it is known without a sample.
    pub(super) fn problem_with(&self, closest: Option<f64>) -> Result<Problem, Error> {
        let (cell, given, (CoulombConstant(constant), _)) = (self.cell, self.totals?, self.checked_wishes()?);
        let cutoff = self.cutoff.unwrap_or_else(|| Tuner::default_cutoff(cell, given));
        self.correlation.check_density(given.count() as f64 / cell.volume())?;

        let has_charges = !given.is_negligible();
        let sample = self
            .system()?
            .filter(|_| has_charges)
            .map(|system| Sample::new(&cell, &system, cutoff, &self.group))
            .transpose()?;
        let count = given.count().max(1);
        let totals = if has_charges { given } else { ChargeTotals::new(count, 0.0, count as f64)? };
        let force = neighbour_force(
            self.pins.interaction,
            &cell,
            totals,
            sample.as_ref().map(Sample::closest_spacing).transpose()?.or(closest),
        );
        let default = self.unasked_tolerance(&cell, totals, force);
        let tolerance =
            match self.tolerance.map(|tolerance| (tolerance / constant).clamp(f64::MIN_POSITIVE, f64::MAX)) {
                None => default,
                Some(tolerance) if has_charges => tolerance,
                Some(tolerance) => tolerance.max(FINEST_FOR_UNIT_CHARGES * force).min(default),
            };
        let bounds = Bounds::new(&cell, totals, self.renews);
        Ok(Problem {
            cell,
            totals,
            has_charges,
            sample,
            bounds,
            cutoff,
            force,
            tolerance,
            interrupt: self.interrupt.clone(),
        })
    }

    /// Whether the caller has left no choice that matters to the error, and asks for no tolerance.
    pub(super) fn is_fixed(&self, pins: Pins) -> bool {
        self.tolerance.is_none() && pins.fix_split() && pins.mesh.is_some()
    }

    pub(super) fn cost_model(&self, count: usize) -> CostModel {
        CostModel { count, single: self.single, backend: self.backend }
    }

    /// The problem as a request for this tolerance.
    pub(super) fn request<'p>(&self, problem: &'p Problem, pins: Pins, tolerance: f64) -> Request<'p> {
        let Problem { cell, totals, bounds, cutoff, .. } = *problem;
        // An error as large as the forces is no answer, unless the caller has left no choice.
        let most = match self.tolerance {
            _ if self.is_fixed(pins) || !problem.has_charges || self.renews => f64::INFINITY,
            Some(_) => tolerance,
            None => problem.force,
        };
        let estimator = Estimator::new(cell, totals).correlation(self.correlation.clone());
        let estimator = if self.single { estimator.precision::<f32>() } else { estimator };
        let (model, sample) = (self.cost_model(totals.count()), problem.sample.as_ref());
        let interrupt = &problem.interrupt;
        Request { cell, totals, estimator, bounds, model, sample, cutoff, tolerance, most, interrupt }
    }

    pub(super) fn system(&self) -> Result<Option<System<'a, S>>, Error> {
        let unknown = Error::Unsupported { reason: "a sample needs the charges, not only their totals" };
        self.positions
            .map(|positions| System::new(&self.cell, positions, self.charges.ok_or(unknown)?))
            .transpose()
    }
}
