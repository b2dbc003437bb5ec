//! The room that a solver's cell leaves along open axes: how it is turned, how long it is, and what it costs.

use std::f64::consts::{FRAC_PI_2, PI};

use super::setup::Setup;
use super::tail_audit::LONGER;
use super::widths::furthest;
use crate::limits::{MAX_CUTOFF_CELLS, MAX_MESH_LINE, MIN_LENGTH};
use crate::open::{Extent, capacity, edge_for, longest_cutoff};
use crate::terms::triple::{Triple, add, dot, scale, sub};
use crate::tuner::Options;
use crate::{Cell, Error, Periodicity};

/// The longest cutoff that a new room leaves to the tuner, in spacings. What it does not take is room to spare.
const SPACINGS: f64 = 3.6;
/// A room is made for so many times the span of the atoms. The second figure is for atoms that have outgrown one.
const SPARE: [f64; 2] = [1.04, 1.3];
/// The cutoff is this many times the distance at which the force of r⁻¹² falls below the tolerance.
const BEYOND_REPULSION: f64 = 1.2;
/// The mesh points within one cutoff in `f32` and in `f64`, and the most that a reference can need.
const POINTS_PER_CUTOFF: [f64; 3] = [3.5, 5.5, 12.0];
/// The nanoseconds that a step takes for itself, and for each atom, pair and mesh point.
const PRICES: [f64; 4] = [2e4, 100.0, 2.2, 6.0];
/// The angles that are tried in a plane, and the share of a quarter turn that they cover in each sweep.
const ANGLES: u32 = 12;
const SWEEPS: [f64; 4] = [1.0, 1.0, 0.12, 0.015];
/// Two open edges are the same if they differ by no more than this share.
const ROUNDING: f64 = 1e-9;

#[derive(Clone, Copy)]
pub(super) struct Room {
    pub(super) cell: Cell,
    /// The share of the cell that the atoms filled when the room was made.
    pub(super) filling: f64,
    /// The longest cutoff that is in use, or that the tuner may choose.
    pub(super) cutoff: f64,
}

/// Makes rooms for one frame.
#[derive(Clone, Copy)]
pub(super) struct Architect<'a> {
    pub(super) setup: &'a Setup,
    /// Those of the first term.
    pub(super) options: &'a Options,
    pub(super) periodicity: Periodicity,
    pub(super) least_cutoff: f64,
    /// The greatest width of a charge.
    pub(super) widest: f64,
}

/// Whether two cells have the same open edges.
pub(super) fn have_same_edges(periodicity: Periodicity, one: &Cell, other: &Cell) -> bool {
    periodicity.open().all(|axis| (one.lengths()[axis] / other.lengths()[axis] - 1.0).abs() <= ROUNDING)
}

impl Architect<'_> {
    /// The directions of the open axes that lie nearest to these.
    pub(super) fn directions(&self, wishes: [Triple; 3]) -> [Triple; 3] {
        self.periodicity.directions(self.setup.cell.vectors(), wishes)
    }

    pub(super) fn cell(&self, directions: [Triple; 3], edges: Triple) -> Result<Cell, Error> {
        self.periodicity.with_edges(self.setup.cell.vectors(), directions, edges)
    }

    /// The cell with the caller's periodic vectors and the open ones of another.
    pub(super) fn follow(&self, other: &Cell) -> Result<Cell, Error> {
        let is_same = |axis: usize| other.vectors()[axis] == self.setup.cell.vectors()[axis];
        // Any change of the cell, even by rounding, makes a mesh compute its influence again.
        if self.periodicity.periodic().all(is_same) {
            return Ok(*other);
        }
        self.cell(self.directions(other.vectors()), other.lengths())
    }

    /// How far atoms may span along each open axis of a room.
    pub(super) fn capacities(&self, room: &Room) -> Triple {
        room.cell.lengths().map(|edge| capacity(edge, self.audited_share() * room.cutoff))
    }

    pub(super) fn holds(&self, room: &Room, spans: Triple) -> bool {
        self.periodicity.open().all(|axis| spans[axis] <= self.capacities(room)[axis])
    }

    /// The longest cutoff that leaves these spans some room to spare.
    pub(super) fn longest_cutoff(&self, room: &Room, spans: Triple) -> f64 {
        let along = |axis: usize| longest_cutoff(room.cell.lengths()[axis], SPARE[1] * spans[axis]);
        (self.periodicity.open().map(along).fold(f64::MAX, f64::min) / self.audited_share()).max(room.cutoff)
    }

    /// The open edges that just hold these spans.
    pub(super) fn edges(&self, spans: Triple, cutoff: f64) -> Triple {
        spans.map(|span| edge_for((1.0 + ROUNDING) * span, (1.0 + ROUNDING) * self.audited_share() * cutoff))
    }

    /// A room for so many atoms, which lie this far apart where they are dense. There is none if no mesh could span it.
    pub(super) fn room(&self, extent: &Extent, count: usize, local: f64, has_outgrown: bool) -> Option<Room> {
        let (spans, mean) = (extent.spans(), self.mean_spacing(extent, count));
        let spans = spans.map(|span| SPARE[usize::from(has_outgrown)] * span);
        // Where the atoms leave a share of their box empty, pairs and mesh balance at its inverse sixth root.
        let balanced = SPACINGS * (mean * local.min(mean)).sqrt();
        let longest_edge = self.periodicity.open().map(|axis| edge_for(spans[axis], 0.0)).fold(0.0, f64::max);
        let coarsest = longest_edge * POINTS_PER_CUTOFF[2] / MAX_MESH_LINE as f64;
        let cutoff = self.options.cutoff.unwrap_or(balanced.max(coarsest).max(self.repulsion_range()));
        let cutoff = cutoff.max(self.given_cutoff()).max(self.least_cutoff);
        let cell = self.cell(extent.directions, self.edges(spans, cutoff)).ok()?;
        let most = 0.5 * MAX_CUTOFF_CELLS * cell.reduced().least_height();
        let filling = (count as f64 * mean.powi(3) / cell.volume()).min(1.0);
        let is_possible = coarsest <= cutoff.min(most) && cutoff >= MIN_LENGTH && filling.is_normal();
        is_possible.then_some(Room { cell, filling, cutoff })
    }

    /// About the nanoseconds of a step in a room.
    pub(super) fn cost(&self, room: &Room, count: usize, local: f64) -> f64 {
        let (count, cell) = (count as f64, room.cell.reduced());
        let images = |axis: usize| (2.0 * room.cutoff / cell.heights()[axis]).max(1.0);
        let neighbours = neighbours(room.cutoff, local);
        let pairs =
            0.5 * count * neighbours.min(count * self.periodicity.periodic().map(images).product::<f64>());
        let points =
            cell.volume() * (POINTS_PER_CUTOFF[usize::from(!self.setup.single)] / room.cutoff).powi(3);
        PRICES.into_iter().zip([1.0, count, pairs, points]).map(|(price, count)| price * count).sum()
    }

    /// The nanoseconds for each atom of the pairs that the caller has asked for.
    pub(super) fn cost_of_given_cutoff(&self, local: f64) -> f64 {
        PRICES[2] * 0.5 * neighbours(self.given_cutoff(), local)
    }

    /// The spacing of so many atoms in their box, which is at least one spacing thick.
    pub(super) fn mean_spacing(&self, extent: &Extent, count: usize) -> f64 {
        let mut spans =
            [0, 1, 2].map(|axis| if self.periodicity.repeats()[axis] { 0.0 } else { extent.spans()[axis] });
        spans.sort_by(|a, b| b.total_cmp(a));
        let periodic = self.periodicity.periodic().count();
        let measure = self.cell(extent.directions, [1.0; 3]).map_or(1.0, |cell| cell.volume());
        let with_thick = |axes: usize| {
            libm::pow(
                measure * spans[..axes].iter().product::<f64>() / count as f64,
                ((periodic + axes) as f64).recip(),
            )
        };
        (usize::from(periodic == 0)..=3 - periodic).map(with_thick).fold(0.0, f64::max)
    }

    /// Turns the open directions until the box around these points is about the smallest. No side counts for less
    /// than `margin`.
    pub(super) fn turned(&self, mut directions: [Triple; 3], points: &[Triple], margin: f64) -> [Triple; 3] {
        let is_open = |plane: &[usize; 2]| plane.iter().all(|&axis| !self.periodicity.repeats()[axis]);
        let centre = scale((points.len() as f64).recip(), points.iter().copied().fold([0.0; 3], add));
        let planes = [[0, 1], [1, 2], [0, 2]].into_iter().filter(is_open);
        for (share, [a, b]) in
            SWEEPS.into_iter().flat_map(|share| planes.clone().map(move |plane| (share, plane)))
        {
            let turn = |angle: f64| {
                let ((sin, cos), mut turned) = (libm::sincos(angle), directions);
                turned[a] = add(scale(cos, directions[a]), scale(sin, directions[b]));
                turned[b] = sub(scale(cos, directions[b]), scale(sin, directions[a]));
                turned
            };
            let area = |angle: f64| {
                let spans = Extent::of(turn(angle), points.iter().copied()).spans();
                (spans[a] + margin) * (spans[b] + margin)
            };
            // A needle or a sheet needs the exact angle of its principal axis. A cube has none.
            let offsets =
                points.iter().map(|&point| [a, b].map(|axis| dot(directions[axis], sub(point, centre))));
            let [both, excess] =
                offsets.fold([0.0; 2], |[both, excess], [x, y]| [both + 2.0 * x * y, excess + x * x - y * y]);
            let principal = 0.5 * libm::atan2(both * excess.signum(), excess.abs());
            let angles =
                (0..ANGLES).map(|step| share * FRAC_PI_2 * (f64::from(step) / f64::from(ANGLES) - 0.5));
            let tried = angles.chain([principal]).map(|angle| (area(angle), angle));
            let best = tried.fold((area(0.0), 0.0), |best, next| if next.0 < best.0 { next } else { best });
            directions = turn(best.1);
        }
        directions
    }

    /// The same box with its open sides in the order of a room's, from the shortest to the longest.
    pub(super) fn in_order_of(&self, room: &Room, extent: Extent) -> Extent {
        let sorted = |sizes: Triple| {
            let mut axes: Vec<_> = self.periodicity.open().collect();
            axes.sort_by(|&a, &b| sizes[a].total_cmp(&sizes[b]));
            axes
        };
        let mut new = extent;
        for (to, from) in sorted(room.cell.lengths()).into_iter().zip(sorted(extent.spans())) {
            (new.directions[to], new.low[to], new.high[to]) =
                (extent.directions[from], extent.low[from], extent.high[from]);
        }
        new
    }

    /// The cutoff that a room must have for the terms themselves. The pairs of Gaussians may reach beyond the
    /// cutoff, but not to the atoms' copies. Those lie at least an edge less twice the span away.
    pub(super) fn cutoff_of_terms(&self) -> f64 {
        self.lennard_jones_end().max(furthest(self.widest) / (edge_for(1.0, 1.0) - 2.0))
    }

    /// Where the Lennard-Jones function ends, or 0. The pairs may have to reach that far.
    fn lennard_jones_end(&self) -> f64 {
        let end = self.setup.lennard_jones.as_ref().map(|table| table.truncation().cutoff());
        end.filter(|end| end.is_finite()).unwrap_or(0.0)
    }

    /// The cutoff that the pins or the force field may need.
    fn given_cutoff(&self) -> f64 {
        self.options.pinned_range().max(self.cutoff_of_terms())
    }

    fn has_endless_tail(&self) -> bool {
        self.setup.lennard_jones.is_some() && self.lennard_jones_end() == 0.0
    }

    /// The factor between the longest cutoff of an audit and that of the method.
    fn audited_share(&self) -> f64 {
        if self.has_endless_tail() { LONGER } else { 1.0 }
    }

    /// A mesh carries r⁻¹² only for one ratio of C₁₂ to C₆, so the pairs must reach to where the rest is negligible.
    fn repulsion_range(&self) -> f64 {
        let Some(tolerance) = self.options.tolerance.filter(|_| self.has_endless_tail()) else { return 0.0 };
        let strongest = self.setup.table().c12().iter().copied().fold(0.0, f64::max);
        BEYOND_REPULSION * libm::pow(12.0 * strongest / tolerance.max(1e-100), 1.0 / 13.0)
    }
}

fn neighbours(distance: f64, spacing: f64) -> f64 {
    4.0 / 3.0 * PI * (distance / spacing).powi(3)
}
