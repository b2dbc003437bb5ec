//! The stages of a step.

use kaiser_pme_kernels::ForceUnits;

use super::meshes::Content;
use super::sites::Sites;
use super::{Pme, Sums};
use crate::ranks::Call;
use crate::terms::system::System;
use crate::units::{charge_unit, length_unit};
use crate::{ChargeTotals, Charges, Contribution, Error, Forces, Positions, Precision, Real};

const NOT_WITH_RANKS: Error =
    Error::Unsupported { reason: "a plan that ranks share lends no mesh and takes no probes" };

enum Target {
    Charges,
    Probes,
}

impl<T: Precision> Pme<T> {
    /// Spreads charges onto the mesh. Their number may differ from step to step.
    pub fn spread<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
    ) -> Result<(), Error> {
        let system = System { positions: positions.into(), charges: charges.into() };
        self.spread_system(Call::Spread, &system, Ok(false)).map(drop)
    }

    /// Spreads another set of charges at the positions of the last [`spread`](Self::spread), as
    /// free-energy methods need. It saves locating them again.
    pub fn spread_charges<'a, S: Real>(&mut self, charges: impl Into<Charges<'a, S>>) -> Result<(), Error> {
        let charges = charges.into();
        let ready = self
            .meshes
            .require_charges("spread_charges")
            .and_then(|()| self.check_count("the charges", charges.len()));
        self.meet(Call::SpreadCharges, ready.and_then(|()| charges.check()).map(|()| false))?;
        if self.link.is_some() {
            return self.respread_together(charges);
        }
        self.set_charges(charges, charge_unit(charges.iter()))?;
        self.spread_located()
    }

    /// Gives all later results the sign of this number, as each [`Channel`](crate::Channel) of a mixing rule needs.
    pub fn set_sign(&mut self, sign: f64) {
        self.sign = if sign < 0.0 { -1.0 } else { 1.0 };
    }

    /// The mesh, laid out as [`Mesh`](crate::Mesh) describes. It holds the charge after a spread,
    /// when an engine may sum those of its ranks, and the potential after a solve, for a Coulomb constant
    /// of 1. A plan that has [`ranks`](Self::ranks) of its own lends none.
    ///
    /// A change to the potential reaches all that is gathered from it: potentials, and analytic forces.
    /// It does not reach ik forces, whose three meshes the solve has already made.
    pub fn mesh_mut(&mut self) -> Result<&mut [T], Error> {
        self.meshes.require_charges("mesh_mut").and(self.require_alone())?;
        Ok(self.meshes.lend())
    }

    /// The totals of the charges last spread, which the self and background terms use.
    pub fn totals(&mut self) -> Result<ChargeTotals, Error> {
        self.meshes.require_charges("totals")?;
        if let Some(totals) = self.totals {
            return Ok(totals);
        }
        let totals = self.located_totals()?;
        Ok(*self.totals.insert(totals))
    }

    /// Replaces the totals until the next spread. An engine that sums the meshes of its ranks itself must sum these too,
    /// and then each rank gets the whole system's [`Sums`].
    pub fn set_totals(&mut self, totals: ChargeTotals) {
        self.totals = Some(totals);
    }

    /// Turns the charge on the mesh into the potential.
    pub fn solve(&mut self) -> Result<(), Error> {
        self.solve_stage(false).map(drop)
    }

    /// Solves, and returns the energy and virial.
    pub fn solve_with_sums(&mut self) -> Result<Sums, Error> {
        self.solve_stage(true)
    }

    /// Adds the force on each charge that was spread.
    pub fn gather<'a, S: Real>(&mut self, forces: impl Into<Forces<'a, S>>) -> Result<(), Error> {
        let forces = forces.into();
        let ready = self.check_gather("gather", "the forces", forces.len());
        self.meet(Call::Gather, ready.map(|()| false))?;
        self.add_own_forces(forces)
    }

    /// Adds the potential at each charge that was spread, self and background terms included, so
    /// that ½ Σ q φ is [`Sums::energy`].
    pub fn gather_potentials<S: Real>(&mut self, potentials: &mut [S]) -> Result<(), Error> {
        let ready = self.check_gather("gather_potentials", "the potentials", potentials.len());
        self.meet(Call::GatherPotentials, ready.map(|()| false))?;
        match self.migrated_count() {
            None => self.add_potentials(potentials),
            Some(_) => self.gather_for_guests(
                |plan, results| plan.add_potentials(results.as_flattened_mut()),
                |index, [potential]| potentials[index] += S::narrow(potential),
            ),
        }
    }

    /// After a solve, adds the long-range potential and electric field at points that carry no
    /// charge. The charges that were spread stay located. A plan with [`ranks`](Self::ranks) refuses it.
    pub fn probe<'a, S: Real>(
        &mut self,
        points: impl Into<Positions<'a, S>>,
        potentials: &mut [S],
        fields: impl Into<Forces<'a, S>>,
    ) -> Result<(), Error> {
        self.meshes.require_potential("probe").and(self.require_alone())?;
        let (points, fields, background) = (points.into(), fields.into(), self.background_potential()?);
        Error::check_length("the potentials", points.len(), potentials.len())?;
        Error::check_length("the fields", points.len(), fields.len())?;
        self.probes.reserve(&self.kernels, points.len(), self.threads)?;
        self.kernels.locate_points(&mut self.probes.workspace, &self.cell, points, &*self.workers)?;
        self.check_probes(points)?;
        self.gather_values_at(Target::Probes, potentials)?;
        potentials.iter_mut().for_each(|potential| *potential += S::narrow(background));
        self.gather_at(Target::Probes, fields)
    }

    /// Checks and spreads the charges. Returns whether this rank or any other wants the energy and virial.
    pub(super) fn spread_system<S: Real>(
        &mut self,
        call: Call,
        system: &System<'_, S>,
        wants_sums: Result<bool, Error>,
    ) -> Result<bool, Error> {
        let wants_sums = if self.link.is_some() {
            self.spread_together(call, system, wants_sums)?
        } else {
            let wants_sums = wants_sums?;
            self.locate(system)?;
            self.spread_located().map(|()| wants_sums)?
        };
        self.check_extent(system.positions).inspect_err(|_| self.meshes.content = Content::Nothing)?;
        Ok(wants_sums)
    }

    pub(super) fn locate<S: Real>(
        &mut self,
        &System { positions, charges }: &System<'_, S>,
    ) -> Result<(), Error> {
        self.meshes.content = Content::Nothing;
        self.charges.reserve(&self.kernels, positions.len(), self.threads)?;
        self.kernels.locate(&mut self.charges.workspace, &self.cell, positions, charges, &*self.workers)?;
        self.charge_unit = charge_unit(charges.iter());
        if self.charge_unit == 1.0 { Ok(()) } else { self.set_charges(charges, self.charge_unit) }
    }

    /// Exchanges the workspace of the charges, and with it those that are located.
    pub(crate) fn swap_sites(&mut self, other: &mut Sites<T>) {
        std::mem::swap(&mut self.charges, other);
    }

    pub(super) fn set_charges<S: Real>(&mut self, charges: Charges<'_, S>, unit: f64) -> Result<(), Error> {
        self.kernels.set_scaled_charges(&mut self.charges.workspace, charges, unit.recip())?;
        self.charge_unit = unit;
        Ok(())
    }

    pub(super) fn located_totals(&mut self) -> Result<ChargeTotals, Error> {
        let count = self.kernels.charges(&mut self.charges.workspace)?.len();
        let [net, squares, charged] =
            self.kernels.shared_charge_sums(&mut self.charges.workspace, &*self.workers)?;
        let totals = ChargeTotals::new(count, self.charge_unit * net, self.charge_unit.powi(2) * squares)?;
        Ok(totals.with_charged(charged as usize))
    }

    pub(super) fn spread_located(&mut self) -> Result<(), Error> {
        let meshes = &mut self.meshes;
        meshes.content = Content::Nothing;
        self.kernels.spread(&mut self.charges.workspace, &mut meshes.all[0], &*self.workers)?;
        self.note_spread();
        Ok(())
    }

    /// Call it when the mesh holds the located charges.
    pub(super) fn note_spread(&mut self) {
        let meshes = &mut self.meshes;
        (meshes.content, meshes.unit, meshes.was_lent) = (Content::Charge, self.charge_unit, false);
        self.totals = None;
    }

    fn solve_stage(&mut self, wants_sums: bool) -> Result<Sums, Error> {
        let is_ready = self.meshes.content == Content::Charge;
        let wish =
            is_ready.then_some(wants_sums).ok_or(Error::OutOfOrder { called: "solve", needs: "spread" });
        let with_sums = self.meet(Call::Solve, wish)?;
        self.solve_charge(with_sums)
    }

    pub(super) fn solve_charge(&mut self, with_sums: bool) -> Result<Sums, Error> {
        let (meshes, filter) = (&mut self.meshes, self.influence.filter(with_sums));
        meshes.take_back();
        // The caller's FFT or pool may panic half way.
        meshes.content = Content::Nothing;
        let mut link = self.link.as_mut().filter(|link| link.is_distributed());
        let distributed = link.as_mut().map(|link| &mut link.mesh);
        let own = self.solver.solve(&mut meshes.all, filter, distributed, &*self.workers)?;
        let mut modes = link.filter(|_| with_sums).map_or(Ok(own), |link| link.total(own))?;

        let (charge, length) = (meshes.unit, length_unit(&self.cell));
        let potential = charge / self.settings.split().interaction().raise(length);
        (meshes.content, meshes.unit, meshes.gradient_unit) = (Content::Potential, potential, potential);
        if !with_sums {
            return Ok(Sums::default());
        }
        modes.energy *= charge * potential;
        modes
            .moments
            .as_flattened_mut()
            .iter_mut()
            .for_each(|moment| *moment *= charge * potential * length * length);
        let (modes, totals) =
            (Contribution { energy: modes.energy, virial: modes.virial(&self.cell) }, self.totals()?);
        Ok(Sums::new(
            modes,
            self.influence.background,
            &self.settings.split(),
            totals,
            self.sign * self.constant.0,
        ))
    }

    pub(super) fn check_gather(
        &mut self,
        called: &'static str,
        what: &'static str,
        length: usize,
    ) -> Result<(), Error> {
        self.meshes.require_potential(called)?;
        self.check_count(what, length)
    }

    /// Checks that an array has one entry for each charge that the caller spread.
    fn check_count(&mut self, what: &'static str, length: usize) -> Result<(), Error> {
        let located = self.kernels.charges(&mut self.charges.workspace)?.len();
        Error::check_length(what, self.migrated_count().unwrap_or(located), length)
    }

    fn require_alone(&self) -> Result<(), Error> {
        if self.link.is_none() { Ok(()) } else { Err(NOT_WITH_RANKS) }
    }

    pub(super) fn add_own_forces<S: Real>(&mut self, mut forces: Forces<'_, S>) -> Result<(), Error> {
        match self.migrated_count() {
            None => self.gather_at(Target::Charges, forces),
            Some(_) => self.gather_for_guests(
                |plan, results| plan.gather_at(Target::Charges, results.into()),
                |index, force| forces.add_at(index, force.map(S::narrow)),
            ),
        }
    }

    fn add_potentials<S: Real>(&mut self, potentials: &mut [S]) -> Result<(), Error> {
        let background = self.background_potential()?;
        let own =
            2.0 * self.sign * self.constant.0 * self.settings.split().self_coefficient() * self.charge_unit;
        self.gather_values_at(Target::Charges, potentials)?;
        for (potential, charge) in
            potentials.iter_mut().zip(self.kernels.charges(&mut self.charges.workspace)?)
        {
            *potential += S::narrow(background + own * charge.widen());
        }
        Ok(())
    }

    fn gather_at<S: Real>(&mut self, target: Target, forces: Forces<'_, S>) -> Result<(), Error> {
        let (sites, charge) = match target {
            Target::Charges => (&mut self.charges, self.charge_unit),
            Target::Probes => (&mut self.probes, 1.0),
        };
        let ((source, potential), length) = (self.meshes.force_source(), length_unit(&self.cell));
        let units = ForceUnits { length, force: self.sign * self.constant.0 * charge * potential / length };
        self.kernels.gather_forces(&mut sites.workspace, source, forces, units, &*self.workers)
    }

    fn gather_values_at<S: Real>(&mut self, target: Target, potentials: &mut [S]) -> Result<(), Error> {
        let sites = match target {
            Target::Charges => &mut self.charges,
            Target::Probes => &mut self.probes,
        };
        let (mesh, unit) = (&self.meshes.all[0], self.sign * self.constant.0 * self.meshes.unit);
        self.kernels.gather_scaled_values(&mut sites.workspace, mesh, potentials, unit, &*self.workers)
    }

    pub(super) fn background_potential(&mut self) -> Result<f64, Error> {
        Ok(2.0 * self.factor() * self.influence.background.energy * self.totals()?.net())
    }
}
