//! The cheapest way to sum a frame along open axes.
//!
//! ```text
//! rank the atoms by their distance from the middle
//! for ever more of the outermost ones as `strays`:
//!     price the present `room` for the others, if it can be turned to hold them
//!     price a new room, with a share of its tuning
//! ```

use super::room::{Architect, Room};
use super::step::Input;
use crate::allocation::collect;
use crate::open::{Extent, Lattice};
use crate::terms::triple::{Triple, dot, sub};
use crate::tuner::tuning_cost;
use crate::{Error, Real};

/// Plain pairs that take less than so many nanoseconds beat any mesh.
const TRIVIAL: f64 = 4e4;
/// A step may take so many nanoseconds, and so many more for each atom, apart from the pairs that the caller
/// has asked for. Beyond that, the frame is refused.
const MOST_COST: [f64; 2] = [4e9, 1e5];
/// A frozen solver stretches its mesh if strays would make a step this many times as long, by up to the second figure.
const STRETCH: [f64; 2] = [30.0, 2.0];
/// The atoms that decide how a room is turned.
const SAMPLE: usize = 400;
/// In spacings, about what a room adds to the span of its atoms.
const MARGIN: f64 = 7.0;
/// The atoms whose neighbours tell the local spacing, and how many of those count.
const CENTRES: usize = 9;
const NEIGHBOURS: usize = 12;

/// One way to sum a frame.
#[derive(Clone, Copy)]
struct Offer {
    /// How many of the outermost atoms are strays.
    strays: usize,
    room: Option<Room>,
    /// Nanoseconds for each step, with a share of any tuning.
    cost: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Survey<'a, S> {
    pub(super) architect: Architect<'a>,
    pub(super) lattice: Lattice,
    pub(super) input: Input<'a, S>,
    pub(super) present: Option<Room>,
    pub(super) is_frozen: bool,
    /// The calls that a new method is expected to serve.
    pub(super) life: f64,
}

impl<S: Real> Survey<'_, S> {
    /// The cheapest room, and the rising indices of the strays.
    pub(super) fn choose(&self) -> Result<(Option<Room>, Vec<u32>), Error> {
        let (count, is_cluster) = (self.input.positions.len(), !self.lattice.has_images());
        let all_plain =
            Offer { strays: count, room: None, cost: self.lattice.cost(0.5 * (count as f64).powi(2), 0.0) };
        if count == 0 || is_cluster && self.present.is_none() && all_plain.cost <= TRIVIAL {
            return Ok((None, collect(0..count as u32)?));
        }
        let (ranked, local) = (self.outermost_first()?, self.local_spacing());
        let limit =
            MOST_COST[0] + (MOST_COST[1] + 2.0 * self.architect.cost_of_given_cutoff(local)) * count as f64;
        let mut best = Some(all_plain).filter(|offer| is_cluster && offer.cost <= limit);

        let mut next = 0;
        for strays in 0..count {
            let radius = ranked[strays].0;
            let follows_gap =
                strays > 0 && ranked[strays - 1].0 >= (2.0 * radius).max(radius + self.lattice.far());
            if strays < next && !follows_gap {
                continue;
            }
            next = strays + strays.div_ceil(2).max(1);
            let (others, plain) = ((count - strays) as f64, strays as f64);
            let to_beat = best.map_or(limit, |best| best.cost);
            if self.lattice.cost(0.5 * plain * plain, plain * others) > to_beat {
                break;
            }
            let far = ranked[..strays].partition_point(|&(own, _)| own >= radius + self.lattice.far()) as f64;
            let plain_cost = self.lattice.cost(0.5 * plain * plain + (plain - far) * others, far * others);
            let is_needless = |room: &Room| {
                strays > 0
                    && self
                        .architect
                        .holds(room, Extent::in_cell(&room.cell, self.input.positions.iter()).spans())
            };
            for (room, cost) in self.rooms(&ranked[strays..], local)?.filter(|(room, _)| !is_needless(room)) {
                let offer = Offer { strays, room: Some(room), cost: cost + plain_cost };
                best = best
                    .filter(|best| best.cost <= offer.cost)
                    .or(Some(offer).filter(|offer| offer.cost <= limit));
            }
        }
        let (distance, atom) = ranked[0];
        let best = best.ok_or(Error::too_spread_out(atom as usize, distance))?;
        let mut strays = collect(ranked[..best.strays].iter().map(|&(_, index)| index))?;
        strays.sort_unstable();
        Ok((best.room, strays))
    }

    /// The present room if it can be turned to hold these atoms, and a new one, with their costs.
    fn rooms(
        &self,
        atoms: &[(f64, u32)],
        local: f64,
    ) -> Result<impl Iterator<Item = (Room, f64)> + use<S>, Error> {
        let (architect, count) = (self.architect, atoms.len());
        let positions = atoms.iter().map(|&(_, index)| self.position(index));
        let start = architect.directions(self.present.map_or([[0.0; 3]; 3], |room| room.cell.vectors()));
        let priced = |room: Room, tuning: f64| (room, architect.cost(&room, count, local) + tuning);
        let holds = |room: &Room, extent: &Extent| architect.holds(room, extent.spans());
        let in_present =
            self.present.map(|room| (room, self.with_points(Extent::in_cell(&room.cell, positions.clone()))));
        if let Some((room, extent)) = in_present.filter(|_| self.is_frozen) {
            return Ok([self.frozen_room(room, &extent, count, local), None].into_iter().flatten());
        }
        let as_it_is = in_present.filter(|(room, extent)| holds(room, extent)).map(|(room, _)| room);

        let sample = collect(positions.clone().step_by(count.div_ceil(SAMPLE)))?;
        let margin = MARGIN * local;
        let [first, turned] = [start, architect.turned(start, &sample, margin)]
            .map(|directions| self.with_points(Extent::of(directions, positions.clone())));
        let size = |extent: &Extent| {
            architect.periodicity.open().map(|axis| extent.spans()[axis] + margin).product::<f64>()
        };
        let extent = if size(&turned) < size(&first) { turned } else { first };
        let extent = self.present.map_or(extent, |room| architect.in_order_of(&room, extent));
        let turn = |room: Room| {
            Some(Room { cell: architect.cell(extent.directions, room.cell.lengths()).ok()?, ..room })
        };
        let kept = as_it_is.or_else(|| self.present.filter(|room| holds(room, &extent)).and_then(turn));
        let new = architect.room(&extent, count, local, self.present.is_some() && kept.is_none());
        // A slab or a wire can do without tuning, by summing its modes one by one.
        let tuning = if self.lattice.has_images() && self.present.is_none() {
            0.0
        } else {
            tuning_cost(count) / self.life
        };
        Ok([kept.map(|room| priced(room, 0.0)), new.map(|room| priced(room, tuning))].into_iter().flatten())
    }

    /// A frozen solver's room if it holds this extent, or else that room stretched. Its cost is then marked up.
    fn frozen_room(&self, room: Room, extent: &Extent, count: usize, local: f64) -> Option<(Room, f64)> {
        let (architect, edges) = (self.architect, room.cell.lengths());
        let cost = architect.cost(&room, count, local);
        if architect.holds(&room, extent.spans()) {
            return Some((room, cost));
        }
        let needed = architect.edges(extent.spans(), room.cutoff);
        let cell =
            architect.cell(extent.directions, [0, 1, 2].map(|axis| needed[axis].max(edges[axis]))).ok()?;
        let is_allowed = architect.periodicity.open().all(|axis| needed[axis] <= STRETCH[1] * edges[axis]);
        is_allowed.then_some((Room { cell, ..room }, STRETCH[0] * cost))
    }

    /// Each atom's distance from the middle of all, across the periodic axes, with its index.
    fn outermost_first(&self) -> Result<Vec<(f64, u32)>, Error> {
        let across = || self.input.positions.iter().map(|position| self.lattice.across(position));
        let mut middle = [0.0; 3];
        for (axis, middle) in middle.iter_mut().enumerate() {
            let mut levels = collect(across().map(|position| position[axis]))?;
            let half = levels.len() / 2;
            *middle = *levels.select_nth_unstable_by(half, f64::total_cmp).1;
        }
        let distance = |position: Triple| dot(sub(position, middle), sub(position, middle)).sqrt();
        let mut ranked = collect(across().map(distance).zip(0..))?;
        ranked.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        Ok(ranked)
    }

    /// The spacing of the atoms around a typical one, for a frame that has any.
    fn local_spacing(&self) -> f64 {
        let count = self.input.positions.len();
        let mut spacings: [f64; CENTRES] = std::array::from_fn(|draw| {
            let centre = self.position(((2 * draw + 1) * count / (2 * CENTRES)) as u32);
            // The atom itself comes first.
            let mut nearest = [f64::MAX; NEIGHBOURS + 1];
            for position in self.input.positions.iter() {
                let separation = self.lattice.wrapped(sub(position, centre));
                if dot(separation, separation) < nearest[NEIGHBOURS] {
                    nearest[NEIGHBOURS] = dot(separation, separation);
                    nearest.sort_unstable_by(f64::total_cmp);
                }
            }
            let last = NEIGHBOURS.min(count - 1);
            nearest[last].sqrt() * libm::cbrt(4.0 / last.max(1) as f64)
        });
        let median = *spacings.select_nth_unstable_by(CENTRES / 2, f64::total_cmp).1;
        if median > 0.0 { median } else { self.lattice.cell().least_height() }
    }

    /// The extent with the probes near it, if summing those as plain pairs would take longer than tuning.
    pub(super) fn with_points(&self, extent: Extent) -> Extent {
        let (Input { positions, points, .. }, open) = (self.input, self.architect.periodicity.open());
        let is_dear = self.lattice.cost(points.len() as f64 * positions.len() as f64, 0.0)
            > tuning_cost(positions.len());
        if !is_dear || self.is_frozen {
            return extent;
        }
        let reach = open.clone().map(|axis| 0.5 * extent.spans()[axis]).fold(self.lattice.far(), f64::max);
        let is_near = |point: &Triple| {
            open.clone().all(|axis| extent.with(*point).spans()[axis] <= extent.spans()[axis] + reach)
        };
        points.iter().copied().filter(is_near).fold(extent, Extent::with)
    }

    #[inline]
    pub(super) fn position(&self, index: u32) -> Triple {
        self.input.positions.get(index as usize).expect("the atom exists")
    }
}
