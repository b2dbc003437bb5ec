//! The part of a Lennard-Jones term that no pair holds: its tail on the mesh, and the means from the counts of types.
//!
//! It works on the term's *members* alone, which are the atoms that have such a function. In water that is a third.

use std::sync::Arc;

use kaiser_pme_core::Tail;

use super::job::Job;
use super::long_range::{self, ChannelSum, LongRange, Request, Stage};
use super::passes::part_length;
use super::results::Results;
use super::setup::Setup;
use super::tail_model::TailModel;
use crate::allocation::{refill, resize};
use crate::method::{Design, Method};
use crate::sharing::share;
use crate::terms::triple::Triple;
use crate::{Contribution, Error, Periodicity, Settings, Split};

pub(super) struct TailSum {
    /// It is made on the first frame, and again when the counts of the types change.
    model: Option<Arc<TailModel>>,
    /// For a function that is cut and not shifted. It has the forces and the virial of the shifted one, which the
    /// method's own mesh carries. This second mesh carries the jump too, and gives only the energy.
    for_energy: Option<Box<dyn LongRange>>,
    /// Those of the members.
    pub(super) positions: Vec<Triple>,
    pub(super) types: Vec<u32>,
    /// The term's revision when the types were copied.
    revision: Option<u64>,
}

impl TailSum {
    pub(super) fn new(setup: &Setup, method: &Method, tail: Tail, single: bool) -> Result<Self, Error> {
        let truncation = setup.table().truncation();
        let with_jump = |settings: Settings| {
            let split =
                Split::of_tail(Tail { truncation, ..tail }, method.split.parameter(), method.split.cutoff())?;
            let settings = Some(Settings::new(split, settings.mesh().size(), settings.support())?);
            long_range::of_method(setup, &Method { split, settings, ..*method }, single)
        };
        let for_energy =
            method.settings.filter(|_| truncation != tail.truncation).map(with_jump).transpose()?;
        Ok(Self { model: None, for_energy, positions: Vec::new(), types: Vec::new(), revision: None })
    }

    pub(super) fn model(&mut self, job: Job<'_>, method: &Method) -> Result<Arc<TailModel>, Error> {
        let known = self.model.take().filter(|model| model.fit.counts() == job.term.counts());
        let new = || TailModel::new(job.setup.table(), job.term.counts(), method).map(Arc::new);
        Ok(Arc::clone(self.model.insert(known.map_or_else(new, Ok)?)))
    }

    /// Adds to results by member. `mesh` is the method's own, and `channels` is scratch.
    pub(super) fn add(
        &mut self,
        (job, method): (Job<'_>, &Method),
        (mesh, channels): (Option<&mut (dyn LongRange + 'static)>, &mut ChannelSum),
        with_sums: bool,
        results: &mut Results,
        done: &mut dyn FnMut(Stage),
    ) -> Result<(), Error> {
        let (Job { frame, term, .. }, model) = (job, self.model(job, method)?);
        resize(&mut self.positions, term.members.len(), [0.0; 3])?;
        let length = part_length(term.members.len());
        let parts = self.positions.chunks_mut(length).zip(term.members.chunks(length));
        share(&*job.setup.workers, parts, |(copies, slots)| {
            copies.iter_mut().zip(slots).for_each(|(copy, &slot)| *copy = frame.positions[slot as usize]);
        });
        if self.revision.take() != Some(term.revision) {
            let types = term.members.iter().map(|&slot| term.types()[slot as usize]);
            self.types = refill(std::mem::take(&mut self.types), types)?;
        }
        self.revision = Some(term.revision);

        let (atoms, all) = ((&self.positions[..term.rows], &self.types[..term.rows]), model.fit.channels());
        let (mut request, for_energy) =
            (results.request(with_sums), self.for_energy.as_deref_mut().filter(|_| with_sums));
        let with_jump = request.potentials.take_if(|_| for_energy.is_some());
        let sums =
            mesh.map(|mesh| channels.add(mesh, all, atoms, request, done)).transpose()?.unwrap_or_default();
        let mut rest = Contribution::default();
        if let Some(mesh) = for_energy {
            mesh.set_cell(frame.reduced)?;
            let request = Request { with_sums, potentials: with_jump, ..Request::default() };
            rest.energy = channels.add(mesh, all, atoms, request, done)?.energy() - sums.energy();
        }

        // With open axes, the volume that counts is the one that the atoms would take at their own density.
        let Design { cell, periodicity, density, charged, .. } = method.design;
        let crowding = if periodicity == Periodicity::ALL {
            1.0
        } else {
            density * cell.volume() / charged.max(1) as f64
        };
        let per_volume = crowding / frame.cell.volume();
        let energy =
            |kind: usize| model.constants[kind].energy + per_volume * model.constants[kind].mean_energy;
        for (kind, &count) in term.counts().iter().enumerate() {
            rest.energy += count as f64 * energy(kind);
            rest.add_isotropic(count as f64 * per_volume * model.constants[kind].mean_virial);
        }
        for (twice, &kind) in results.potentials.iter_mut().zip(&self.types) {
            *twice += 2.0 * energy(kind as usize);
        }
        for (virial, &kind) in results.virials.iter_mut().zip(&self.types) {
            virial[..3]
                .iter_mut()
                .for_each(|element| *element += per_volume * model.constants[kind as usize].mean_virial);
        }
        (results.long_range, results.direct, results.channels) = (sums, rest, all.len());
        Ok(())
    }
}
