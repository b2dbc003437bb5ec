//! The RMS force error, known before any force is computed.
//!
//! It adds the error of the split to that of the windows which a plan would design.
//! `docs/estimates.md` has the formulas.

mod direct;

use nalgebra::DVectorView;

use crate::aliasing::{Modes, Waves, rounding};
use crate::{
    Cell, ChargeTotals, Correlation, Error, Interaction, Mesh, Prefactor, Real, Settings, Split, Table,
    design,
};

/// Dispersion is summed for the sake of interfaces. So its estimates allow for a film that fills only a third of the cell.
pub(crate) fn crowding(split: &Split) -> f64 {
    if split.interaction() == Interaction::Coulomb { 1.0 } else { 3.0 }
}

/// An estimate of the RMS error in the force on a charge, and the independent parts that make it up.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ForceError {
    direct: f64,
    alias: f64,
    off_mesh: f64,
    rounding: f64,
}

impl ForceError {
    /// The whole error. Parts add in squares.
    pub fn total(&self) -> f64 {
        self.direct.hypot(self.reciprocal())
    }

    /// The error of the split, whatever the mesh: the Gaussian's pairs beyond the cutoff, or the
    /// others' modes beyond their band.
    pub fn direct(&self) -> f64 {
        self.direct
    }

    /// The error of the mesh: [`alias`](Self::alias), [`off_mesh`](Self::off_mesh) and
    /// [`rounding`](Self::rounding) together.
    pub fn reciprocal(&self) -> f64 {
        self.alias.hypot(self.off_mesh).hypot(self.rounding)
    }

    /// The error of the window. For analytic forces it includes the force of a charge on itself.
    pub fn alias(&self) -> f64 {
        self.alias
    }

    /// The force in the modes that the mesh is too coarse to hold.
    pub fn off_mesh(&self) -> f64 {
        self.off_mesh
    }

    /// The rounding error of the plan's float.
    pub fn rounding(&self) -> f64 {
        self.rounding
    }

    pub(crate) fn to_parts(self) -> [f64; 4] {
        [self.direct, self.alias, self.off_mesh, self.rounding]
    }

    pub(crate) fn of_parts([direct, alias, off_mesh, rounding]: [f64; 4]) -> Self {
        Self { direct, alias, off_mesh, rounding }
    }

    pub(crate) fn with_direct(self, direct: f64) -> Self {
        Self { direct, ..self }
    }

    pub(crate) fn with_more_rounding(self, rounding: f64) -> Self {
        Self { rounding: self.rounding.hypot(rounding), ..self }
    }

    pub(crate) fn scaled(self, factor: f64) -> Self {
        Self::of_parts(self.to_parts().map(|part| factor * part))
    }
}

/// Estimates force errors for charges that fill a cell evenly, with a Coulomb constant of 1.
///
/// For dispersion, the atoms may also form a film that fills a third of the cell. An even liquid then has about half
/// of the estimate.
///
/// ```
/// # use kaiser_pme::{Cell, ChargeTotals, Correlation, Estimator, Settings, Split};
/// let water = ChargeTotals::of(&[-0.834, 0.417, 0.417].repeat(1728))?;
/// let estimator = Estimator::new(Cell::cubic(3.724)?, water).correlation(Correlation::tip3p());
/// let settings = Settings::new(Split::gaussian(3.22, 1.0)?, [30; 3], 5)?;
/// assert!(estimator.precision::<f32>().estimate(&settings)?.total() < 4e-4);
/// # Ok::<(), kaiser_pme::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Estimator {
    cell: Cell,
    totals: ChargeTotals,
    correlation: Correlation,
    epsilon: f64,
}

impl Estimator {
    /// An estimator for uncorrelated charges and an `f64` plan.
    pub fn new(cell: Cell, totals: ChargeTotals) -> Self {
        Self { cell, totals, correlation: Correlation::none(), epsilon: f64::EPSILON }
    }

    /// Assumes this order among the charges.
    #[must_use]
    pub fn correlation(self, correlation: Correlation) -> Self {
        Self { correlation, ..self }
    }

    /// Assumes the rounding of a plan in this float.
    #[must_use]
    pub fn precision<T: Real>(self) -> Self {
        let single = size_of::<T>() == size_of::<f32>();
        Self { epsilon: if single { f32::EPSILON.into() } else { f64::EPSILON }, ..self }
    }

    /// The error of the plan that these settings make. It designs the same windows as the plan does.
    pub fn estimate(&self, settings: &Settings) -> Result<ForceError, Error> {
        self.correlation.check_density(self.totals.count() as f64 / self.cell.volume())?;
        self.survey(&settings.split(), settings.mesh()).estimate(settings).map(|(error, _)| error)
    }

    /// The error with tables that are already designed.
    pub(crate) fn estimate_tables(&self, settings: &Settings, tables: &[Table; 3]) -> ForceError {
        let modes = Modes::new(&self.cell, &settings.split(), settings.mesh(), &self.correlation);
        self.weigh(&modes, settings, tables)
    }

    /// The direct part of the error, which needs no mesh.
    pub(crate) fn direct(&self, split: &Split) -> f64 {
        self.scale(split) * (direct::squared_error(split, &self.correlation) / self.cell.volume()).sqrt()
    }

    /// Does the part of the work that all supports, windows and derivatives share.
    pub(crate) fn survey(&self, split: &Split, mesh: Mesh) -> Survey<'_> {
        let modes = |correlation| Modes::new(&self.cell, split, mesh, correlation);
        let correlated = (!self.correlation.is_none()).then(|| modes(&self.correlation));
        Survey { estimator: self, plain: modes(&Correlation::none()), correlated }
    }

    /// √(q²Q²), and the root of the density that is allowed for, over the mean one.
    fn scale(&self, split: &Split) -> f64 {
        self.totals.squares() / (self.totals.charged().max(1) as f64 / crowding(split)).sqrt()
    }

    fn weigh(&self, modes: &Modes, settings: &Settings, tables: &[Table; 3]) -> ForceError {
        let errors = [0, 1, 2].map(|axis| {
            let waves = Waves::new(&modes.axes[axis], settings.support());
            waves.error(&tables[axis], settings.prefactor(), settings.derivative())
        });
        // The mean of q⁴ over q²Q². It is 1/N if all charges are of one size.
        let own_share = self.correlation.peakedness() / self.totals.charged().max(1) as f64;
        let mut alias: f64 = errors.iter().map(|error| error.pairs + own_share * error.own).sum();
        // The PPPM prefactor's bias is of second order.
        if settings.prefactor() == Prefactor::Spme {
            let biases = |axis: usize| DVectorView::from(&errors[axis % 3].biases[..]);
            let across = |axis: usize| biases(axis + 1).dot(&(&modes.planes[axis] * biases(axis + 2)));
            alias += 2.0 * (0..3).map(across).sum::<f64>();
        }
        let rounding = rounding::squared_error(modes, settings, tables, errors.each_ref(), self.epsilon);
        let [alias, off_mesh, rounding] = [alias, modes.off_mesh, rounding]
            .map(|squared| self.scale(&settings.split()) * squared.abs().sqrt());
        ForceError { direct: self.direct(&settings.split()), alias, off_mesh, rounding }
    }
}

/// The sums over modes for one split and one mesh. Settings given to it must have those two.
pub(crate) struct Survey<'a> {
    estimator: &'a Estimator,
    /// Windows are designed for uncorrelated charges, since a plan knows nothing of molecules.
    plain: Modes,
    correlated: Option<Modes>,
}

impl Survey<'_> {
    /// The error, and the windows that a plan would design.
    pub(crate) fn estimate(&self, settings: &Settings) -> Result<(ForceError, design::Design), Error> {
        let design = design::from_modes(&self.plain, &self.estimator.cell, settings)?;
        Ok((self.estimate_tables(settings, &design.tables), design))
    }

    /// The error with tables that are already designed, for these settings or for similar ones.
    pub(crate) fn estimate_tables(&self, settings: &Settings, tables: &[Table; 3]) -> ForceError {
        self.estimator.weigh(self.correlated.as_ref().unwrap_or(&self.plain), settings, tables)
    }
}
