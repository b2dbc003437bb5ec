//! What a caller asks of tuning, apart from the cell and the charges.

use std::f64::consts::PI;
use std::fmt::Debug;

use super::defaults::{RELATIVE_TOLERANCE, neighbour_force};
use super::progress::Interrupt;
use super::space::Pins;
use crate::limits::{MAX_LENGTH, MIN_LENGTH};
use crate::ranks::{Call, Group};
use crate::units::CoulombConstant;
use crate::{Backend, Cell, ChargeTotals, Correlation, Error, Interaction, Periodicity};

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
    pub(crate) group: Group,
    /// The ranks whose exchanges and ghosts count towards the cost. It is 1 but for a solver on ranks.
    pub(super) ranks_in_cost: usize,
    /// The longest cutoff that a solver may choose.
    pub(crate) longest_cutoff: f64,
    /// Whether a solver must not sum its modes one by one.
    pub(crate) needs_mesh: bool,
    /// Whether a solver's charges stand in for dipoles.
    pub(crate) has_dipoles: bool,
    /// That of a solver's frame. Tuning takes the cell for periodic, which has the same errors but for chance.
    pub(crate) periodicity: Periodicity,
    /// The share of the cell that is not room along open axes.
    pub(crate) filling: f64,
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
            ranks_in_cost: 1,
            longest_cutoff: f64::INFINITY,
            needs_mesh: false,
            has_dipoles: false,
            periodicity: Periodicity::ALL,
            filling: 1.0,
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

    /// The same before a solver has chosen any room.
    pub(crate) fn with_periodicity(&self, periodicity: Periodicity) -> Self {
        Self { periodicity, filling: 1.0, longest_cutoff: f64::INFINITY, ..self.clone() }
    }

    /// The cutoff that the pins may need, or 0.
    pub(crate) fn pinned_range(&self) -> f64 {
        self.cutoff.or(self.pins.beta.map(|beta| self.interaction().gaussian_end() / beta)).unwrap_or(0.0)
    }

    /// Whether a longer cutoff could make up for what is pinned.
    pub(crate) fn pin_the_long_range(&self) -> bool {
        self.pins.fix_split() || self.pins.mesh.is_some()
    }

    pub(crate) fn pinned_mesh(&mut self) -> &mut Option<[usize; 3]> {
        &mut self.pins.mesh
    }

    /// Those of a Lennard-Jones term beside this Coulomb term, with which it shares the tolerance and the cutoff.
    pub(crate) fn for_lennard_jones(&self) -> Self {
        let pins = Pins { interaction: Interaction::Dispersion, ..Pins::default() };
        Self { constant: 1.0, pins, correlation: Correlation::none(), ..self.clone() }
    }

    /// Those of a search of the solver's own, which takes nothing from the caller but the machine.
    pub(super) fn for_estimates(&self, pins: Pins, cutoff: f64, single: bool) -> Self {
        let (backend, interrupt, ranks_in_cost) = (self.backend, self.interrupt.clone(), self.ranks_in_cost);
        Self { single, backend, interrupt, ranks_in_cost, cutoff: Some(cutoff), pins, ..Self::default() }
    }

    /// Options with which all ranks of a group decide alike. It fails unless they have asked for the same, `more` too.
    pub(super) fn pooled(&self, group: &Group, more: Result<impl Debug, Error>) -> Result<Self, Error> {
        let Self { tolerance, relative_tolerance, constant, cutoff, pins, single, renews, .. } = *self;
        let asked =
            ([tolerance, relative_tolerance], constant, cutoff, pins, single, &self.correlation, renews);
        group.compare(Call::Tune, more.map(|more| (asked, more)))?;
        // The cost of settings must not depend on the rank's processor or its clock.
        let width = Backend::available().position(|backend| backend == self.backend).unwrap_or(0);
        let [minus_narrowest] = group.most([-(width as f64)])?;
        Ok(Self {
            backend: Backend::available().nth(-minus_narrowest as usize).unwrap_or(self.backend),
            time_finalists: false,
            interrupt: Interrupt::default(),
            group: group.clone(),
            ..self.clone()
        })
    }

    /// The same for a solver, which has its ranks if it has any.
    pub(crate) fn for_solver(&self, more: Result<impl Debug, Error>) -> Result<Self, Error> {
        if !self.has_ranks() {
            return more.map(|_| self.clone());
        }
        Ok(Self { ranks_in_cost: self.group.count(), ..self.pooled(&self.group.for_whole_calls(), more)? })
    }

    /// The pairs that all ranks sum for each of so many atoms, if one rank alone would sum `pairs`.
    pub(super) fn pairs_with_ghosts(&self, pairs: f64, count: usize) -> f64 {
        // In a cube of edge a, a share of 9 r / 8 a of the pairs within r cross a face, and two ranks sum those.
        let cube_of_ratio = 2.0 * pairs * self.ranks_in_cost as f64 / (4.0 / 3.0 * PI * count.max(1) as f64);
        if self.ranks_in_cost > 1 {
            pairs * (1.0 + (1.125 * libm::cbrt(cube_of_ratio)).min(1.0))
        } else {
            pairs
        }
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
            * neighbour_force(self.interaction(), &self.filled(cell), totals, closest)
    }

    /// A cell with the volume that the atoms fill, from which their spacing follows.
    pub(crate) fn filled(&self, cell: &Cell) -> Cell {
        let shrunk = || Cell::cubic(libm::cbrt(self.filling * cell.volume())).unwrap_or(*cell);
        if self.filling < 1.0 { shrunk() } else { *cell }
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
