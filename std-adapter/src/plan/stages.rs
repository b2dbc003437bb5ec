//! The stages of a step.

use kaiser_pme_kernels::{ForceUnits, ModeSums};

use super::meshes::Content;
use super::{Pme, Sums};
use crate::units::{charge_unit, length_unit};
use crate::{ChargeTotals, Charges, Contribution, Error, Forces, Positions, Precision, Real};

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
        let (positions, charges) = (positions.into(), charges.into());
        self.meshes.content = Content::Nothing;
        self.charges.reserve(&self.kernels, positions.len(), self.threads)?;
        self.kernels.locate(&mut self.charges.workspace, &self.cell, positions, charges, &*self.workers)?;
        self.charge_unit = charge_unit(charges.iter());
        if self.charge_unit != 1.0 {
            self.kernels.set_scaled_charges(
                &mut self.charges.workspace,
                charges,
                self.charge_unit.recip(),
            )?;
        }
        self.spread_located()
    }

    /// Spreads another set of charges at the positions of the last [`spread`](Self::spread), as
    /// free-energy methods need. It saves locating them again.
    pub fn spread_charges<'a, S: Real>(&mut self, charges: impl Into<Charges<'a, S>>) -> Result<(), Error> {
        self.meshes.require_charges("spread_charges")?;
        let charges = charges.into();
        let unit = charge_unit(charges.iter());
        self.kernels.set_scaled_charges(&mut self.charges.workspace, charges, unit.recip())?;
        self.charge_unit = unit;
        self.spread_located()
    }

    /// The mesh, laid out as [`Mesh`](crate::Mesh) describes. It holds the charge after a spread,
    /// which is when ranks sum theirs, and the potential after a solve, for a Coulomb constant of 1.
    ///
    /// A change to the potential reaches all that is gathered from it: potentials, and analytic forces.
    /// It does not reach ik forces, whose three meshes the solve has already made.
    pub fn mesh_mut(&mut self) -> Result<&mut [T], Error> {
        self.meshes.require_charges("mesh_mut")?;
        Ok(self.meshes.lend())
    }

    /// The totals of the charges last spread, which the self and background terms use.
    pub fn totals(&mut self) -> Result<ChargeTotals, Error> {
        self.meshes.require_charges("totals")?;
        if let Some(totals) = self.totals {
            return Ok(totals);
        }
        let count = self.kernels.charges(&mut self.charges.workspace)?.len();
        let [net, squares, charged] =
            self.kernels.shared_charge_sums(&mut self.charges.workspace, &*self.workers)?;
        let totals = ChargeTotals::new(count, self.charge_unit * net, self.charge_unit.powi(2) * squares)?;
        Ok(*self.totals.insert(totals.with_charged(charged as usize)))
    }

    /// Replaces the totals until the next spread. Ranks that sum their meshes must sum these too,
    /// and then each gets the whole system's [`Sums`].
    pub fn set_totals(&mut self, totals: ChargeTotals) {
        self.totals = Some(totals);
    }

    /// Turns the charge on the mesh into the potential.
    pub fn solve(&mut self) -> Result<(), Error> {
        self.solve_modes(false).map(drop)
    }

    /// Solves, and returns the energy and virial.
    pub fn solve_with_sums(&mut self) -> Result<Sums, Error> {
        let modes = self.solve_modes(true)?;
        let totals = self.totals()?;
        let modes = Contribution { energy: modes.energy, virial: modes.virial(&self.cell) };
        Ok(Sums::new(modes, &self.cell, &self.settings.split(), totals, self.constant.0))
    }

    /// Adds the force on each charge that was spread.
    pub fn gather<'a, S: Real>(&mut self, forces: impl Into<Forces<'a, S>>) -> Result<(), Error> {
        self.meshes.require_potential("gather")?;
        self.gather_at(Target::Charges, forces.into())
    }

    /// Adds the potential at each charge that was spread, self and background terms included, so
    /// that ½ Σ q φ is [`Sums::energy`].
    pub fn gather_potentials<S: Real>(&mut self, potentials: &mut [S]) -> Result<(), Error> {
        self.meshes.require_potential("gather_potentials")?;
        let background = self.background_potential()?;
        let own = 2.0 * self.constant.0 * self.settings.split().self_coefficient() * self.charge_unit;
        self.gather_values_at(Target::Charges, potentials)?;
        for (potential, charge) in
            potentials.iter_mut().zip(self.kernels.charges(&mut self.charges.workspace)?)
        {
            *potential += S::narrow(background + own * charge.widen());
        }
        Ok(())
    }

    /// After a solve, adds the long-range potential and electric field at points that carry no
    /// charge. The charges that were spread stay located.
    pub fn probe<'a, S: Real>(
        &mut self,
        points: impl Into<Positions<'a, S>>,
        potentials: &mut [S],
        fields: impl Into<Forces<'a, S>>,
    ) -> Result<(), Error> {
        self.meshes.require_potential("probe")?;
        let (points, fields, background) = (points.into(), fields.into(), self.background_potential()?);
        Error::check_length("the potentials", points.len(), potentials.len())?;
        Error::check_length("the fields", points.len(), fields.len())?;
        self.probes.reserve(&self.kernels, points.len(), self.threads)?;
        self.kernels.locate_points(&mut self.probes.workspace, &self.cell, points, &*self.workers)?;
        self.gather_values_at(Target::Probes, potentials)?;
        potentials.iter_mut().for_each(|potential| *potential += S::narrow(background));
        self.gather_at(Target::Probes, fields)
    }

    fn spread_located(&mut self) -> Result<(), Error> {
        let meshes = &mut self.meshes;
        meshes.content = Content::Nothing;
        self.kernels.spread(&mut self.charges.workspace, &mut meshes.values, &*self.workers)?;
        (meshes.content, meshes.unit, meshes.was_lent) = (Content::Charge, self.charge_unit, false);
        self.totals = None;
        Ok(())
    }

    fn solve_modes(&mut self, with_sums: bool) -> Result<ModeSums, Error> {
        let meshes = &mut self.meshes;
        if meshes.content != Content::Charge {
            return Err(Error::OutOfOrder { called: "solve", needs: "spread" });
        }
        meshes.take_back();
        // The caller's FFT or pool may panic half way.
        meshes.content = Content::Nothing;
        let gradient = meshes.gradient.as_mut().map(|meshes| meshes.each_mut().map(|mesh| &mut **mesh));
        let filter = self.influence.filter(with_sums);
        let mut sums = self.solver.solve(&mut meshes.values, filter, gradient, &*self.workers)?;

        let (charge, length) = (meshes.unit, length_unit(&self.cell));
        (meshes.content, meshes.unit, meshes.gradient_unit) =
            (Content::Potential, charge / length, charge / length);
        sums.energy *= charge * charge / length;
        sums.moments.as_flattened_mut().iter_mut().for_each(|moment| *moment *= charge * charge * length);
        Ok(sums)
    }

    fn gather_at<S: Real>(&mut self, target: Target, forces: Forces<'_, S>) -> Result<(), Error> {
        let (sites, charge) = match target {
            Target::Charges => (&mut self.charges, self.charge_unit),
            Target::Probes => (&mut self.probes, 1.0),
        };
        let ((source, potential), length) = (self.meshes.force_source(), length_unit(&self.cell));
        let units = ForceUnits { length, force: self.constant.0 * charge * potential / length };
        self.kernels.gather_forces(&mut sites.workspace, source, forces, units, &*self.workers)
    }

    fn gather_values_at<S: Real>(&mut self, target: Target, potentials: &mut [S]) -> Result<(), Error> {
        let sites = match target {
            Target::Charges => &mut self.charges,
            Target::Probes => &mut self.probes,
        };
        let (mesh, unit) = (&self.meshes.values, self.constant.0 * self.meshes.unit);
        self.kernels.gather_scaled_values(&mut sites.workspace, mesh, potentials, unit, &*self.workers)
    }

    fn background_potential(&mut self) -> Result<f64, Error> {
        let coefficient = self.constant.0 * self.settings.split().net_charge_coefficient();
        Ok(2.0 * coefficient * self.totals()?.net() / self.cell.volume())
    }
}
