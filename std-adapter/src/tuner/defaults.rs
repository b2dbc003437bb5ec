//! The cutoff and the tolerance of a caller who names none.

use super::bounds::spacing;
use crate::limits::{MAX_CUTOFF_CELLS, MAX_LENGTH, MIN_LENGTH};
use crate::{Cell, ChargeTotals, Interaction};

/// In mean spacings. It is 1 nm in water, as in most force fields.
const CUTOFF: f64 = 4.6;
/// The default tolerance, as a share of the force between neighbours.
pub(super) const RELATIVE_TOLERANCE: f64 = 1e-4;
/// Where neighbours exert this many times the force that they would at the mean spacing, the cell is mostly empty.
const SPARSE: f64 = 25.0;

pub(super) fn default_cutoff(cell: &Cell, totals: ChargeTotals) -> f64 {
    let longest = MAX_CUTOFF_CELLS * cell.reduced().least_height();
    (CUTOFF * spacing(cell, totals.count())).min(longest).clamp(MIN_LENGTH, MAX_LENGTH)
}

/// The size of the force between neighbours. They are taken to lie at the mean spacing, unless `closest`, their
/// measured spacing, is far less. It is infinite where it is not known.
pub(crate) fn neighbour_force(
    interaction: Interaction,
    cell: &Cell,
    totals: ChargeTotals,
    closest: f64,
) -> f64 {
    let mean = spacing(cell, totals.count());
    let weakness = |distance: f64| interaction.raise(distance) * distance;
    let distance = if SPARSE * weakness(closest.min(mean)) < weakness(mean) { closest } else { mean };
    f64::from(interaction.power()) * totals.squares() / (totals.charged().max(1) as f64 * weakness(distance))
}
