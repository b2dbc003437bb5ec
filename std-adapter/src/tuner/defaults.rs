//! The cutoff and the tolerance of a caller who names none.

use super::Tuner;
use super::bounds::spacing;
use crate::limits::{MAX_CUTOFF_CELLS, MAX_LENGTH, MIN_LENGTH};
use crate::{Cell, ChargeTotals, Interaction};

/// In mean spacings. It is 1 nm in water, as in most force fields.
const CUTOFF: f64 = 4.6;
/// As a share of the force between neighbours.
const TOLERANCE: f64 = 1e-4;
/// Where neighbours exert this many times the force that they would at the mean spacing, the cell is mostly empty.
const SPARSE: f64 = 25.0;

impl Tuner<'_> {
    /// 4.6 (V/N)^(1/3), which is 1 nm in water, or the longest cutoff that the cell allows.
    pub fn default_cutoff(cell: Cell, totals: ChargeTotals) -> f64 {
        let longest = MAX_CUTOFF_CELLS * cell.reduced().least_height();
        (CUTOFF * spacing(&cell, totals.count())).min(longest).clamp(MIN_LENGTH, MAX_LENGTH)
    }

    /// 1e-4 q² (N/V)^(2/3), where q² is the mean squared charge: 1e-4 of the force between neighbours.
    ///
    /// If a sample shows that the cell is mostly empty, the tuner takes the real distance of neighbours instead.
    pub fn default_tolerance(cell: Cell, totals: ChargeTotals) -> f64 {
        TOLERANCE * neighbour_force(Interaction::Coulomb, &cell, totals, None)
    }
}

impl<S> Tuner<'_, S> {
    /// The default tolerance, where neighbours exert this force.
    pub(super) fn unasked_tolerance(&self, cell: &Cell, totals: ChargeTotals, force: f64) -> f64 {
        // Dispersion at the mean spacing of a sparse cell would be lost in rounding.
        let by_mean = self.relative_tolerance.is_some() && self.pins.interaction == Interaction::Coulomb;
        let force = if by_mean { neighbour_force(Interaction::Coulomb, cell, totals, None) } else { force };
        self.relative_tolerance.unwrap_or(TOLERANCE) * force
    }

    /// The tolerance for a Coulomb constant of 1, or less if a sample would loosen it.
    pub(crate) fn least_tolerance(&self, cell: &Cell, totals: ChargeTotals) -> f64 {
        let given = self.tolerance.map(|tolerance| tolerance / self.constant);
        given.unwrap_or_else(|| {
            self.unasked_tolerance(cell, totals, neighbour_force(self.pins.interaction, cell, totals, None))
        })
    }
}

/// The size of the force between neighbours, which a sample may show to be so close.
pub(super) fn neighbour_force(
    interaction: Interaction,
    cell: &Cell,
    totals: ChargeTotals,
    closest: Option<f64>,
) -> f64 {
    let mean = spacing(cell, totals.count());
    let weakness = |distance: f64| interaction.raise(distance) * distance;
    let distance = closest.filter(|&closest| SPARSE * weakness(closest) < weakness(mean)).unwrap_or(mean);
    f64::from(interaction.power()) * totals.squares() / (totals.charged().max(1) as f64 * weakness(distance))
}
