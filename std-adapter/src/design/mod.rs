//! From settings to tables: the best shape, the lowest degree, and fitted windows.

mod basis;
mod classical;
mod fit;
mod fitted;
mod term;

use crate::aliasing::{AxisError, Correlation, Modes, Waves, mesh_noise};
use crate::{Cell, Error, Settings, Table, Window, WindowKind};

/// The density of charges for which windows are designed, times the cube of the length over which
/// the split smooths a charge. It matters only for the force of a charge on itself, which weighs
/// more in a dilute system. Water with a cutoff of 1 nm has about 3.
const DESIGN_DENSITY: f64 = 0.3;

/// The windows of a plan.
#[derive(Clone, Debug)]
pub(crate) struct Design {
    /// One for each axis. They are even, and may differ in degree.
    pub(crate) tables: [Table; 3],
    /// The shape h, for the windows that have one.
    pub(crate) shape: Option<f64>,
}

/// The tables for these settings. The same arguments always give the same tables.
pub(crate) fn tables(cell: &Cell, settings: &Settings) -> Result<Design, Error> {
    if settings.window() == WindowKind::BSpline {
        return bspline(settings.support());
    }
    from_modes(&Modes::new(cell, &settings.split(), settings.mesh(), &Correlation::none()), cell, settings)
}

/// The same, given the uncorrelated sums over modes.
pub(crate) fn from_modes(modes: &Modes, cell: &Cell, settings: &Settings) -> Result<Design, Error> {
    let judge = || Judge::new(modes, cell, settings);
    match settings.window() {
        WindowKind::BSpline => bspline(settings.support()),
        WindowKind::KaiserBessel => classical::design(&judge(), Window::kaiser_bessel, settings.shape()),
        WindowKind::Bessel => classical::design(&judge(), Window::bessel, settings.shape()),
        WindowKind::Fitted => fitted::design(&judge()),
    }
}

fn bspline(support: usize) -> Result<Design, Error> {
    Ok(Design { tables: [Window::bspline(support)?.table(support - 1)?; 3], shape: None })
}

/// Gives the squared alias errors of candidate tables, per unit of q²Q².
struct Judge<'a> {
    modes: &'a Modes,
    settings: &'a Settings,
    /// The first axis that is like each axis.
    alike: [usize; 3],
    waves: [Waves<'a>; 3],
    /// The weight of the force of a charge on itself: one over the number of charges.
    own_share: f64,
}

impl<'a> Judge<'a> {
    fn new(modes: &'a Modes, cell: &Cell, settings: &'a Settings) -> Self {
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
    fn along(&self, axis: usize, table: &Table) -> f64 {
        self.sum(&self.parts(axis, table))
    }

    /// The error with these tables, and how many times `f32`'s squared rounding error then exceeds
    /// what it may be: a third of the error from the modes off the mesh, or five epsilons of the force.
    fn overall(&self, tables: [&Table; 3]) -> (f64, f64) {
        let distinct = [0, 1, 2].map(|axis| {
            if self.alike[axis] == axis { self.parts(axis, tables[axis]) } else { AxisError::default() }
        });
        let errors = self.alike.map(|first| &distinct[first]);
        let epsilon = f64::from(f32::EPSILON);
        let allowed = 0.1 * self.modes.off_mesh + (5.0 * epsilon).powi(2) * self.field();
        (errors.iter().map(|error| self.sum(error)).sum(), mesh_noise(self.modes, errors, epsilon) / allowed)
    }

    fn parts(&self, axis: usize, table: &Table) -> AxisError {
        self.waves[axis].error(table, self.settings.prefactor(), self.settings.derivative())
    }

    fn sum(&self, error: &AxisError) -> f64 {
        error.pairs + self.own_share * error.own
    }

    /// Σ G² over the modes on the mesh: the squared force itself, by which errors are relative.
    fn field(&self) -> f64 {
        self.modes.axes[0].iter().map(|sums| sums.field).sum()
    }

    /// The error below which `f64` cannot tell tables apart.
    fn floor(&self) -> f64 {
        (4.0 * f64::EPSILON).powi(2) * self.field()
    }

    /// One axis's share of the reciprocal error that remains with a perfect window.
    fn unmendable(&self) -> f64 {
        (self.modes.off_mesh + self.floor()) / 3.0
    }
}
