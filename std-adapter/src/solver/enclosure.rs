//! Which atoms get a room along open axes, and when the room changes.
//!
//! Nothing changes while the atoms fit. When they do not, a `survey` finds the cheapest way to go on.

use super::room::{Architect, Room, have_same_edges};
use super::state::Solver;
use super::step::Input;
use super::strays::Strays;
use super::survey::Survey;
use super::tail_tuning::BEYOND_PAIRS;
use crate::limits::MAX_MESH_LINE;
use crate::open::{Extent, Lattice};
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
/// How often tuning is tried again, and how many times as long a cutoff each new room then leaves it.
const RETRIES: usize = 4;
const WIDENING: f64 = 1.6;

impl Solver {
    /// Encloses a frame, and does some work on it. If tuning then fails for what the room allows, it tries again.
    pub(super) fn in_room<S: Real, R>(
        &mut self,
        input: Input<'_, S>,
        mut work: impl FnMut(&mut Self) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let (mut least_cutoff, mut retries, pinned) =
            (0.0, 0..RETRIES, *self.frame.terms[0].options.pinned_mesh());
        loop {
            let outcome = self.enclose(input, least_cutoff).and_then(|()| work(self));
            let options = &mut self.frame.terms[0].options;
            let (Err(Error::Unreachable { limit, .. }), true) =
                (&outcome, options.periodicity != Periodicity::ALL)
            else {
                return outcome;
            };
            let can_widen =
                options.cutoff.is_none() && (*limit == BEYOND_PAIRS || options.pin_the_long_range());
            match (retries.next(), options.pinned_mesh().as_mut().zip(self.setup.gap_axis())) {
                // A mesh that was pinned for a slab and a vacuum may be too coarse for a room, which is longer.
                (Some(_), Some((mesh, axis))) if 2 * mesh[axis] <= MAX_MESH_LINE => mesh[axis] *= 2,
                (Some(_), _) if can_widen => least_cutoff = WIDENING * options.longest_cutoff,
                _ => {
                    *options.pinned_mesh() = pinned;
                    return outcome;
                }
            }
        }
    }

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
            self.frame
                .terms
                .iter_mut()
                .for_each(|term| term.options = term.options.with_periodicity(periodicity));
            self.set_strays(Strays::default());
        }
        self.frame.next_cell = self.setup.cell;
        if periodicity == Periodicity::ALL {
            // A checkpoint may have brought strays. Making an empty set allocates.
            if !self.strays.is_empty() {
                self.set_strays(Strays::default());
            }
            return Ok(());
        }
        periodicity.check(&self.setup.cell, input.positions)?;
        self.strays.renew_exceptions(count, &self.setup.exceptions)?;
        let architect = Architect {
            setup: &self.setup,
            options: &self.frame.terms[0].options,
            periodicity,
            least_cutoff,
            widest: input.sources().map_or(0.0, |sources| sources.widest()),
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
        let is_settled =
            self.strays.suit(count, if self.setup.is_judged { tuning_cost(count) } else { f64::INFINITY })
                && (self.strays.is_empty() || !self.is_frozen || survey.present.is_none());
        let enclosed = || self.strays.enclosed(count).map(|index| survey.position(index));
        let extent = survey.present.map(|room| survey.with_points(Extent::in_cell(&room.cell, enclosed())));
        let kept = survey.present.zip(extent).filter(|(room, extent)| architect.holds(room, extent.spans()));
        let (room, new_strays) = if is_settled && self.strays.len() == count {
            (None, None)
        } else if is_settled && kept.is_some() {
            (kept, None)
        } else {
            // Probes that no room can hold have plain pairs.
            let without_points = || Survey { input: Input { points: &[], ..input }, ..survey }.choose();
            let (room, strays) = survey
                .choose()
                .or_else(|error| if input.points.is_empty() { Err(error) } else { without_points() })?;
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
            // The frame may yet be tuned for a longer cutoff.
            let capacities = architect.capacities(&Room { cutoff: longest, ..room });
            (self.frame.next_cell, self.frame.capacities) = (room.cell, capacities);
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
            methods().map(|method| method.split.cutoff()).fold(architect.cutoff_of_terms(), f64::max);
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
