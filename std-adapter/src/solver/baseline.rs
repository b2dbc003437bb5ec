//! A frame whose error was measured, and what it tells about the error of a later one.

use super::audit::Measurement;
use super::job::Job;
use super::passes::sum_of;
use super::results::Results;
use super::term::Term;
use crate::allocation::refill;
use crate::bytes::{Reader, Writer};
use crate::growth::{Conditions, Steepness};
use crate::limits::{MAX_CHARGES, MAX_TYPES};
use crate::method::Method;
use crate::terms::triple::dot;
use crate::tuner::neighbour_force;
use crate::{Cell, Error, Interaction};

/// Order can build up without any sign but the error itself, so a measurement counts for so many calls only.
pub(super) const LIFETIME: u64 = 100;
/// The same for drift, in resolved lengths. In this much, a Bragg peak can move noticeably against the band.
const MOST_DRIFT: f64 = 0.01;
/// About how many resolved lengths a cutoff is.
const CUTOFF: f64 = 3.0;
/// Moves below this many resolved lengths are rounding.
const AT_REST: f64 = 1e-9;
/// A strain of this size is taken to double an error, since it moves each Bragg peak against the band.
const DOUBLING_STRAIN: f64 = 0.02;
/// In a crystal the forces vanish, and their ratios with them would mean nothing. So the long range's force is
/// raised by the first share of what random charges would feel, and the whole force by the second share of the
/// force between neighbours.
const FLOORS: [f64; 2] = [0.02, 0.2];

/// The figures that a step gives almost for nothing, and that the error follows. All are in the caller's units.
#[derive(Clone, Copy)]
pub(super) struct Signature {
    cell: Cell,
    basis: Cell,
    charged: usize,
    /// Σq² times the Coulomb constant.
    strength: f64,
    /// Σq⁴ / (Σq²)².
    concentration: f64,
    /// The mean size of the long range's force and of the whole force. They are unknown before the step.
    forces: Option<[f64; 2]>,
}

impl Signature {
    pub(super) fn new(Job { frame, term, .. }: Job<'_>, method: &Method, results: Option<&Results>) -> Self {
        let (charged, basis) = (term.totals.charged(), method.basis(&frame.cell, &frame.reduced));
        let (interaction, width) = (method.split.interaction(), method.split.width());
        let crowding = term.totals.squares() / (charged as f64 * frame.cell.volume()).sqrt();
        let typical = [
            crowding * width.sqrt() / interaction.raise(width),
            neighbour_force(interaction, &frame.cell, term.totals, method.design.closest),
        ];
        let sizes = results.map(|results| results.sizes.map(|sum| sum / charged as f64));
        let forces = sizes.map(|sizes| [0, 1].map(|k| term.factor() * (sizes[k] + FLOORS[k] * typical[k])));
        let (strength, concentration) = (term.factor() * term.totals.squares(), term.concentration);
        Self { cell: frame.cell, basis, charged, strength, concentration, forces }
    }

    pub(super) fn conditions(&self) -> Conditions {
        Conditions::new(&self.basis, self.charged, self.strength)
    }

    /// The most by which the error is expected to have grown since `then`, if the charges kept their pattern.
    pub(super) fn growth_since(&self, then: &Self, interaction: Interaction, steepness: Steepness) -> f64 {
        let (now, before) = (self.conditions(), then.conditions());
        let mean_square = self.strength / then.strength * then.charged as f64 / self.charged as f64;
        let peaks = self.concentration / then.concentration * self.charged as f64 / then.charged as f64;
        // The first is the error from other charges, and the second that of each charge on itself.
        let mut growth = now.crowding_since(&before).max(mean_square * peaks.sqrt());
        if let (Some(now), Some(then)) = (self.forces, then.forces) {
            // Waves of charge and lost screening raise the force of the long range as they raise its error. The
            // whole force tells the local spacing, by its power p + 1, and errors grow with the root of the density.
            let closeness = now[1] / (then[1] * mean_square);
            let denser = libm::pow(closeness, 1.5 / f64::from(interaction.power() + 1));
            growth = growth.max(now[0] / then[0]).max(mean_square * denser);
        }
        growth
            * steepness.growth(&before, &now)
            * (1.0 + (strain(&then.cell, &self.cell) / DOUBLING_STRAIN).powi(2))
    }
}

/// The largest element of the strain from one cell to another.
fn strain(from: &Cell, to: &Cell) -> f64 {
    let column = |rows: [[f64; 3]; 3], k: usize| rows.map(|row| row[k]);
    let element = |a, b| dot(column(from.reciprocal(), a), column(to.vectors(), b)) - f64::from(a == b);
    (0..9).map(|index| element(index / 3, index % 3).abs()).fold(0.0, f64::max)
}

const _: () = assert!(MAX_TYPES <= u16::MAX as usize);

pub(super) struct Baseline {
    pub(super) signature: Signature,
    pub(super) measured: Measurement,
    /// The frame's count of calls at the time, its drift and its travel.
    pub(super) call: u64,
    drift: f64,
    travel: f64,
    /// The further travel after which the error must be measured again.
    reach: f64,
    /// The weights over the root of the sum of their squares. They are by type if there are types, or else by slot.
    /// On ranks, whose atoms change slots, it is their sketch.
    pattern: Vec<f32>,
    types: Vec<u16>,
    mixing: u64,
    /// The last result of `novelty`, with the term's revision.
    known_novelty: Option<(u64, f64)>,
}

impl Baseline {
    /// It takes over the memory of an `old` one.
    pub(super) fn new(
        Job { frame, term, .. }: Job<'_>,
        signature: Signature,
        measured: Measurement,
        reach: f64,
        old: Option<Self>,
    ) -> Result<Self, Error> {
        let (pattern, types) = old.map(|old| (old.pattern, old.types)).unwrap_or_default();
        let unit = term.totals.squares().sqrt().recip();
        let weights = (0..term.slots()).map(|slot| (unit * term.weight_at(slot)) as f32);
        let given = if term.sketch.is_some() { &[] } else { term.types() };
        let pattern = match given.iter().max() {
            None => refill(pattern, term.pattern().iter().map(|entry| (unit * entry) as f32))?,
            Some(&last) => {
                let mut by_type = refill(pattern, (0..=last).map(|_| 0.0))?;
                weights.zip(given).for_each(|(weight, &kind)| by_type[kind as usize] = weight);
                by_type
            }
        };
        Ok(Self {
            signature,
            measured,
            call: frame.calls,
            drift: frame.drift,
            travel: frame.travel,
            reach,
            pattern,
            types: refill(types, given.iter().map(|&kind| kind as u16))?,
            mixing: term.given.fingerprint(),
            known_novelty: None,
        })
    }

    /// Whether the atoms are still arranged much as they were.
    ///
    /// In a cold crystal, the least strain or drift can take a whole shell of neighbours across the cutoff, and the
    /// error then jumps. Thermal motion blurs the shells, so no more is allowed than there has been of that.
    pub(super) fn applies(&self, Job { frame, term, .. }: Job<'_>) -> bool {
        let (drift, travel) = (frame.drift - self.drift, frame.travel - self.travel);
        frame.calls.wrapping_sub(self.call) < LIFETIME
            && drift <= MOST_DRIFT
            && travel <= self.reach
            && drift + CUTOFF * strain(&self.signature.cell, &frame.cell) <= travel - drift + AT_REST
            && term.given.fingerprint() == self.mixing
            && self.has_length_of(term)
    }

    fn has_length_of(&self, term: &Term) -> bool {
        if self.types.is_empty() {
            self.pattern.len() == term.pattern().len()
        } else {
            self.types.len() == term.slots()
        }
    }

    /// The share of Σq² that is no multiple of the measured charges, or the share of types that have changed.
    pub(super) fn novelty(&mut self, term: &Term) -> f64 {
        if let Some((_, novelty)) = self.known_novelty.filter(|known| known.0 == term.revision) {
            return novelty;
        }
        let of_type = |kind: u16| self.pattern.get(usize::from(kind)).map_or(0.0, |&weight| weight.into());
        let (overlap, own) = if self.types.is_empty() {
            let (now, then) = (term.pattern(), &self.pattern);
            (
                sum_of(now, then, |now, then| now * f64::from(then)),
                sum_of(then, then, |then, _| f64::from(then).powi(2)),
            )
        } else {
            let both =
                self.types.iter().enumerate().map(|(slot, &kind)| (term.weight_at(slot), of_type(kind)));
            both.fold((0.0, 0.0), |(overlap, own), (now, then)| (overlap + now * then, own + then * then))
        };
        let changed =
            term.types().iter().zip(&self.types).filter(|&(&now, &then)| now != u32::from(then)).count();
        let squares =
            term.sketch.map_or(term.totals.squares(), |sketch| sum_of(&sketch, &sketch, |a, b| a * b));
        let novelty = (1.0 - overlap.powi(2) / (own * squares).max(f64::MIN_POSITIVE))
            .max(changed as f64 / term.slots().max(1) as f64);
        self.known_novelty.insert((term.revision, novelty)).1
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        let Signature { cell, basis, charged, strength, concentration, forces } = self.signature;
        writer.cell(&cell);
        writer.cell(&basis);
        writer.count(charged);
        writer.option(forces, |writer, forces| writer.numbers(&forces));
        writer.numbers(&[
            strength,
            concentration,
            self.measured.force,
            self.measured.level,
            self.drift,
            self.travel,
            self.reach,
        ]);
        writer.word(self.call);
        writer.word(self.mixing);
        writer.list(self.pattern.iter(), |writer, &weight| writer.numbers(&[weight.into()]));
        writer.list(self.types.iter(), |writer, &kind| writer.word(kind.into()));
    }

    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        let (cell, basis, charged) = (reader.cell()?, reader.cell()?, reader.count(MAX_CHARGES)?);
        let (forces, [strength, concentration, force, level, drift, travel, reach]) =
            (reader.option(Reader::sizes)?, reader.sizes()?);
        Ok(Self {
            signature: Signature { cell, basis, charged, strength, concentration, forces },
            measured: Measurement { force, level },
            travel,
            reach,
            call: reader.word()?,
            drift,
            mixing: reader.word()?,
            pattern: reader.list(|reader| reader.numbers().map(|[weight]| weight as f32))?,
            types: reader.list(|reader| Ok(reader.count(MAX_TYPES)? as u16))?,
            known_novelty: None,
        })
    }
}
