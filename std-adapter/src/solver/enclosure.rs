//! Which atoms get a room along open axes, and when the room changes.
//!
//! Nothing changes while the atoms fit. When they do not, the cheapest of these is taken: turning the room, making
//! the outermost atoms `strays`, or tuning again in a new room.

use super::room::{Architect, Room, have_same_edges};
use super::state::Solver;
use super::step::Input;
use super::strays::Strays;
use crate::allocation::collect;
use crate::open::{Extent, Lattice};
use crate::terms::triple::{Triple, dot, sub};
use crate::tuner::tuning_cost;
use crate::{Error, Periodicity, Real};

/// Strays and rooms that are too large are looked at again after so many calls, or once they have cost as much as
/// a tuning.
const REVIEW: f64 = 1000.0;
/// The calls that a first method is expected to serve. A later one is expected to serve twice as many as the one before
/// it, and never fewer than the second figure.
const LIVES: [usize; 2] = [10_000, 100];
/// A room is too large at this many times the volume that it needs.
const TOO_LARGE: f64 = 4.0;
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

impl Solver {
    /// Decides the strays and the cell of the next frame, which has room for at least this cutoff.
    pub(super) fn enclose<S: Real>(&mut self, input: Input<'_, S>, least_cutoff: f64) -> Result<(), Error> {
        self.choose_room(input, least_cutoff)?;
        // A frozen solver's strays follow from its method, so it must have that first.
        if self.is_frozen && self.current.is_none() && (1..input.positions.len()).contains(&self.strays.len())
        {
            self.with_sorted(input, |solver, _, enclosed, _| {
                solver.visit(enclosed).map_err(|e| solver.among_all(e))
            })?;
            self.choose_room(input, 0.0)?;
        }
        Ok(())
    }

    fn choose_room<S: Real>(&mut self, input: Input<'_, S>, least_cutoff: f64) -> Result<(), Error> {
        let (periodicity, count) = (self.setup.periodicity()?, input.positions.len());
        if periodicity != self.frame.terms[0].options.periodicity {
            self.set_strays(Strays::default());
            self.frame
                .terms
                .iter_mut()
                .for_each(|term| term.options = term.options.with_periodicity(periodicity));
        }
        self.frame.next_cell = self.setup.cell;
        if periodicity == Periodicity::ALL {
            return Ok(());
        }
        periodicity.check(&self.setup.cell, input.positions)?;
        self.strays.renew_exceptions(count, &self.setup.exceptions)?;
        let architect = Architect {
            setup: &self.setup,
            options: &self.frame.terms[0].options,
            periodicity,
            least_cutoff,
        };
        let survey = Survey {
            architect,
            lattice: Lattice::new(periodicity, &self.setup.cell)?,
            input,
            present: self.present_room(architect)?.filter(|room| room.cutoff >= least_cutoff),
            is_frozen: self.is_frozen,
            life: self.expected_life(count),
        };

        // A frozen solver's strays must be a function of the frame.
        let is_settled = self.strays.suit(count, tuning_cost(count))
            && (self.strays.is_empty() || !self.is_frozen || survey.present.is_none());
        let enclosed = || self.strays.enclosed(count).map(|index| survey.position(index));
        let extent = survey.present.map(|room| survey.with_points(Extent::in_cell(&room.cell, enclosed())));
        let kept = survey.present.zip(extent).filter(|(room, extent)| architect.holds(room, extent.spans()));
        let (room, new_strays) = if is_settled && self.strays.len() == count {
            (None, None)
        } else if is_settled && kept.is_some() {
            (kept, None)
        } else {
            let (room, strays) = survey.choose()?;
            let strays = Strays::new(count, strays, &self.setup.exceptions)?;
            let enclosed = strays.enclosed(count).map(|index| survey.position(index));
            (room.map(|room| (room, survey.with_points(Extent::in_cell(&room.cell, enclosed)))), Some(strays))
        };

        let mut is_wasteful = !new_strays.as_ref().unwrap_or(&self.strays).is_empty();
        if let Some((room, extent)) = room {
            let longest = architect.longest_cutoff(&room, extent.spans());
            let needed = architect.edges(extent.spans(), room.cutoff);
            is_wasteful |=
                periodicity.open().map(|axis| room.cell.lengths()[axis] / needed[axis]).product::<f64>()
                    > TOO_LARGE;
            (self.frame.next_cell, self.frame.capacities) = (room.cell, architect.capacities(&room));
            for options in self.frame.terms.iter_mut().map(|term| &mut term.options) {
                (options.filling, options.longest_cutoff) = (room.filling, longest);
            }
        } else {
            self.frame.next_cell = self.frame.cell;
        }
        self.frame.may_stretch = self.is_frozen;
        new_strays.into_iter().for_each(|strays| self.set_strays(strays));
        self.strays.spent += if is_wasteful { tuning_cost(count) / REVIEW } else { 0.0 };
        Ok(())
    }

    pub(super) fn set_strays(&mut self, strays: Strays) {
        if !strays.are_like(&self.strays) {
            self.frame.forget_exclusions();
            self.forget_baselines();
        }
        self.strays = strays;
    }

    /// The room of the present method, as the last frame had turned it.
    fn present_room(&self, architect: Architect<'_>) -> Result<Option<Room>, Error> {
        let methods = || self.current.iter().flat_map(|current| current.methods());
        let Some(design) =
            methods().map(|method| method.design).find(|design| design.periodicity == architect.periodicity)
        else {
            return Ok(None);
        };
        let last = Some(self.frame.cell)
            .filter(|last| !self.is_frozen && have_same_edges(architect.periodicity, last, &design.cell));
        let cutoff =
            methods().map(|method| method.split.cutoff()).fold(architect.lennard_jones_end(), f64::max);
        Ok(Some(Room {
            cell: architect.follow(&last.unwrap_or(design.cell))?,
            filling: design.filling,
            cutoff,
        }))
    }

    /// The calls that a new method is expected to serve.
    fn expected_life(&self, count: usize) -> f64 {
        let life = match self.current.as_ref().map(|current| current.ledger.calls) {
            // Strays that have cost as much as a tuning show that the frames last.
            _ if self.strays.spent > tuning_cost(count) => LIVES[0],
            // Unrelated structures outgrow every room at once.
            Some(served) if served.max(self.history.lifetimes[1]) <= 1 => 1,
            Some(served) => served.saturating_mul(2).max(LIVES[1]),
            None => LIVES[0],
        };
        life.min(self.setup.frames) as f64
    }
}

struct Survey<'a, S> {
    architect: Architect<'a>,
    lattice: Lattice,
    input: Input<'a, S>,
    present: Option<Room>,
    is_frozen: bool,
    life: f64,
}

impl<S: Real> Survey<'_, S> {
    /// The cheapest room, and the rising indices of the strays.
    fn choose(&self) -> Result<(Option<Room>, Vec<u32>), Error> {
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
            // While all atoms fit, a frozen solver has no choice to make.
            if self.is_frozen && self.present.is_some() && best.is_some_and(|best| best.strays == 0) {
                break;
            }
        }
        let (distance, atom) = ranked[0];
        let best =
            self.stretched(best, local).or(best).ok_or(Error::too_spread_out(atom as usize, distance))?;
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
        let as_it_is = self
            .present
            .filter(|room| holds(room, &self.with_points(Extent::in_cell(&room.cell, positions.clone()))));
        if self.is_frozen && self.present.is_some() {
            return Ok([as_it_is.map(|room| priced(room, 0.0)), None].into_iter().flatten());
        }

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

    /// For a frozen solver, its room stretched to hold all atoms, if that is called for.
    fn stretched(&self, best: Option<Offer>, local: f64) -> Option<Offer> {
        let (architect, room) = (self.architect, self.present.filter(|_| self.is_frozen)?);
        let extent = Extent::in_cell(&room.cell, self.input.positions.iter());
        let (needed, edges) = (architect.edges(extent.spans(), room.cutoff), room.cell.lengths());
        let cost = architect.cost(&room, self.input.positions.len(), local);
        let is_called_for = best.is_none_or(|best| best.cost > STRETCH[0] * cost)
            && architect.periodicity.open().all(|axis| needed[axis] <= STRETCH[1] * edges[axis]);
        let cell =
            architect.cell(extent.directions, [0, 1, 2].map(|axis| needed[axis].max(edges[axis]))).ok()?;
        is_called_for.then_some(Offer { strays: 0, room: Some(Room { cell, ..room }), cost })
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
    fn with_points(&self, extent: Extent) -> Extent {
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
    fn position(&self, index: u32) -> Triple {
        self.input.positions.get(index as usize).expect("the atom exists")
    }
}
