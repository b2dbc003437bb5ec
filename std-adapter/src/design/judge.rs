//! The force error that a candidate window would give, by which all designs choose.

use crate::aliasing::{AxisError, Modes, Waves, mesh_noise};
use crate::{Cell, Settings, Table};

/// The density of charges for which windows are designed, times the cube of the length over which
/// the split smooths a charge. It matters only for the force of a charge on itself, which weighs
/// more in a dilute system. Water with a cutoff of 1 nm has about 3.
const DESIGN_DENSITY: f64 = 0.3;

/// Gives the squared alias errors of candidate tables, per unit of q²Q².
pub(super) struct Judge<'a> {
    pub(super) modes: &'a Modes,
    pub(super) settings: &'a Settings,
    /// The first axis that is like each axis.
    pub(super) alike: [usize; 3],
    pub(super) waves: [Waves<'a>; 3],
    /// The weight of the force of a charge on itself: one over the number of charges.
    pub(super) own_share: f64,
}

impl<'a> Judge<'a> {
    pub(super) fn new(modes: &'a Modes, cell: &Cell, settings: &'a Settings) -> Self {
        let smoothing = settings.split().width();
        Self {
            modes,
            settings,
            alike: [0, 1, 2].map(|axis| modes.first_alike(axis)),
            waves: modes.axes.each_ref().map(|frequencies| Waves::new(frequencies, settings.support())),
            own_share: (smoothing.powi(3) / (DESIGN_DENSITY * cell.volume())).min(1.0),
        }
    }

    /// The error along one axis.
    pub(super) fn along(&self, axis: usize, table: &Table) -> f64 {
        self.sum(&self.parts(axis, table))
    }

    /// The error with these tables, and how many times `f32`'s squared rounding error then exceeds
    /// what it may be: a third of the error from the modes off the mesh, or five epsilons of the force.
    pub(super) fn overall(&self, tables: [&Table; 3]) -> (f64, f64) {
        let distinct = [0, 1, 2].map(|axis| {
            if self.alike[axis] == axis { self.parts(axis, tables[axis]) } else { AxisError::default() }
        });
        let errors = self.alike.map(|first| &distinct[first]);
        let epsilon = f64::from(f32::EPSILON);
        // The floor is for a band so narrow that it holds no mode.
        let allowed =
            (0.1 * self.modes.off_mesh + (5.0 * epsilon).powi(2) * self.field()).max(f64::MIN_POSITIVE);
        (errors.iter().map(|error| self.sum(error)).sum(), mesh_noise(self.modes, errors, epsilon) / allowed)
    }

    pub(super) fn parts(&self, axis: usize, table: &Table) -> AxisError {
        self.waves[axis].error(table, self.settings.prefactor(), self.settings.derivative())
    }

    pub(super) fn sum(&self, error: &AxisError) -> f64 {
        error.pairs + self.own_share * error.own
    }

    /// Σ G² over the modes on the mesh: the squared force itself, by which errors are relative.
    pub(super) fn field(&self) -> f64 {
        self.modes.axes[0].iter().map(|sums| sums.field).sum()
    }

    /// The error below which `f64` cannot tell tables apart.
    pub(super) fn floor(&self) -> f64 {
        (4.0 * f64::EPSILON).powi(2) * self.field()
    }

    /// One axis's share of the reciprocal error that remains with a perfect window.
    pub(super) fn unmendable(&self) -> f64 {
        (self.modes.off_mesh + self.floor()) / 3.0
    }
}
