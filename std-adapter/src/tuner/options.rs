//! What a caller asks of tuning, apart from the cell and the charges.

use super::defaults::{RELATIVE_TOLERANCE, neighbour_force};
use super::progress::Interrupt;
use super::space::Pins;
use crate::limits::{MAX_LENGTH, MIN_LENGTH};
use crate::ranks::Group;
use crate::units::CoulombConstant;
use crate::{Backend, Cell, ChargeTotals, Correlation, Error, Interaction};

#[derive(Clone)]
pub(crate) struct Options {
    pub(crate) tolerance: Option<f64>,
    /// The share of the force between neighbours that takes the place of the default tolerance.
    pub(super) relative_tolerance: Option<f64>,
    pub(crate) constant: f64,
    pub(crate) cutoff: Option<f64>,
    pub(super) pins: Pins,
    /// Whether the mesh and the pairs are in `f32`.
    pub(crate) single: bool,
    pub(crate) backend: Backend,
    pub(super) correlation: Correlation,
    pub(super) time_finalists: bool,
    /// Whether a watch is asking, which keeps its split and takes the closest settings there are.
    pub(super) renews: bool,
    pub(super) interrupt: Interrupt,
    pub(super) group: Group,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            tolerance: None,
            relative_tolerance: None,
            constant: 1.0,
            cutoff: None,
            pins: Pins::default(),
            single: false,
            backend: Backend::widest(),
            correlation: Correlation::none(),
            time_finalists: false,
            renews: false,
            interrupt: Interrupt::default(),
            group: Group::default(),
        }
    }
}

impl Options {
    /// Checks what can be checked without charges.
    pub(crate) fn check(&self) -> Result<(), Error> {
        CoulombConstant::of(self.pins.interaction, self.constant)?;
        if let Some(cutoff) = self.cutoff {
            Error::check_range("the cutoff", cutoff, MIN_LENGTH, MAX_LENGTH)?;
        }
        if let Some(tolerance) = self.tolerance {
            Error::check_range("the tolerance", tolerance, f64::MIN_POSITIVE, f64::MAX)?;
        }
        if let Some(share) = self.relative_tolerance {
            Error::check_range("the relative tolerance", share, f64::EPSILON, 1.0)?;
        }
        Ok(())
    }

    pub(crate) fn interaction(&self) -> Interaction {
        self.pins.interaction
    }

    pub(crate) fn with_interaction(&self, interaction: Interaction) -> Self {
        Self { pins: Pins { interaction, ..self.pins }, ..self.clone() }
    }

    /// Those of a Lennard-Jones term beside this Coulomb term, with which it shares the tolerance and the cutoff.
    pub(crate) fn for_lennard_jones(&self) -> Self {
        let pins = Pins { interaction: Interaction::Dispersion, ..Pins::default() };
        Self { constant: 1.0, pins, correlation: Correlation::none(), ..self.clone() }
    }

    /// Those of a search of the solver's own, which takes nothing from the caller but the machine.
    pub(super) fn for_estimates(&self, pins: Pins, cutoff: f64, single: bool) -> Self {
        let (backend, interrupt) = (self.backend, self.interrupt.clone());
        Self { single, backend, interrupt, cutoff: Some(cutoff), pins, ..Self::default() }
    }

    pub(crate) fn has_ranks(&self) -> bool {
        self.group.ranks().is_some()
    }

    /// The tolerance for a Coulomb constant of 1. `closest` is the spacing of an atom's closest neighbours.
    pub(super) fn tolerance_for(&self, cell: &Cell, totals: ChargeTotals, closest: f64) -> f64 {
        if let Some(tolerance) = self.tolerance {
            return (tolerance / self.constant).clamp(f64::MIN_POSITIVE, f64::MAX);
        }
        self.default_tolerance(cell, totals, closest)
    }

    pub(crate) fn default_tolerance(&self, cell: &Cell, totals: ChargeTotals, closest: f64) -> f64 {
        // Dispersion at the mean spacing of a sparse cell would be lost in rounding, so it always takes the real one.
        let by_mean = self.relative_tolerance.is_some() && self.interaction() == Interaction::Coulomb;
        let closest = if by_mean { f64::INFINITY } else { closest };
        self.relative_tolerance.unwrap_or(RELATIVE_TOLERANCE)
            * neighbour_force(self.interaction(), cell, totals, closest)
    }

    /// Whether the caller has left no choice that matters to the error, and asks for no tolerance.
    pub(super) fn leave_no_choice(&self, pins: Pins) -> bool {
        self.tolerance.is_none() && pins.fix_split() && pins.mesh.is_some()
    }

    /// The name of the limit that the float sets, for a refusal.
    pub(super) fn rounding_limit(&self) -> &'static str {
        if self.single { "the rounding of f32" } else { "the rounding of f64" }
    }
}
