//! The virial of each charge.
//!
//! It is minus the slope of ½ q φ under strain. So each element is ½ q times a mesh, whose influence is the
//! potential's times δ_ab + 2 m_a m_b d ln G/d(m²). That mesh comes from the potential by one more solve. With open axes
//! the influence has zeros, so it comes from the charges, which are spread again.

use std::slice;

use super::Pme;
use super::meshes::VirialScratch;
use crate::ranks::Call;
use crate::units::length_unit;
use crate::{Contribution, Error, Periodicity, Precision, Real};

impl<T: Precision> Pme<T> {
    /// After a solve, adds the virial of each charge that was spread, as xx, yy, zz, xy, xz and yz.
    ///
    /// That is minus the derivative of its energy ½ q φ by strain, as in LAMMPS, and their sum is
    /// [`Sums::virial`](crate::Sums::virial). It takes about six steps' time, and the first call allocates.
    pub fn gather_virials<S: Real>(&mut self, virials: &mut [[S; 6]]) -> Result<(), Error> {
        let ready = self
            .check_gather("gather_virials", "the virials", virials.len())
            .and_then(|()| self.reserve_virials());
        self.meet(Call::GatherVirials, ready.map(|()| false))?;
        match self.migrated_count() {
            None => self.add_virials(virials),
            Some(_) => self.gather_for_guests(Self::add_virials, |index, values| {
                virials[index].iter_mut().zip(values).for_each(|(sum, value)| *sum += S::narrow(value));
            }),
        }
    }

    fn reserve_virials(&mut self) -> Result<(), Error> {
        let VirialScratch { filter, mesh, columns, values } = &mut self.virial_scratch;
        filter.resize(self.influence.filter(false).influence.len())?;
        mesh.resize(self.meshes.all[0].len())?;
        if let Some(link) = self.link.as_mut().filter(|link| link.is_distributed()) {
            columns.resize(link.mesh.first_columns().len())?;
        }
        values.resize(self.kernels.charges(&mut self.charges.workspace)?.len())
    }

    fn add_virials<S: Real>(&mut self, virials: &mut [[S; 6]]) -> Result<(), Error> {
        let (length, is_open) = (length_unit(&self.cell), self.periodicity() != Periodicity::ALL);
        let background =
            self.influence.background.scaled(2.0 * self.factor() * self.totals()?.net()).elements();
        let potential = self.charge_unit / self.settings.split().interaction().raise(length);
        let (unit, workers) =
            (self.factor() * if is_open { potential } else { self.meshes.unit }, &*self.workers);
        let VirialScratch { filter, mesh, columns, values } = &mut self.virial_scratch;
        let is_distributed = self.link.as_ref().is_some_and(|link| link.is_distributed());
        self.link
            .iter_mut()
            .filter(|_| is_distributed)
            .for_each(|link| columns.copy_from_slice(link.mesh.first_columns()));
        // A transform there and back multiplies by the number of points.
        let scale = (!is_open).then(|| (self.settings.mesh().points() as f64).recip());
        let workspace = &mut self.charges.workspace;

        for (element, axes) in Contribution::ELEMENTS.into_iter().enumerate() {
            let filter = self.influence.filter(true).strained((&self.cell, length), axes, scale, filter);
            if is_open {
                self.kernels.spread(workspace, mesh, workers)?;
                self.link.iter_mut().try_for_each(|link| link.add_meshes(mesh))?;
            } else {
                mesh.copy_from_slice(&self.meshes.all[0]);
            }
            let mut shared = self.link.as_mut().filter(|_| is_distributed).map(|link| &mut link.mesh);
            self.solver.solve(slice::from_mut(mesh), filter, shared.as_deref_mut(), workers)?;
            shared.iter_mut().for_each(|shared| shared.first_columns().copy_from_slice(columns));

            values.fill(background[element]);
            self.kernels.gather_scaled_values(workspace, mesh, values, unit, workers)?;
            for ((virial, value), charge) in
                virials.iter_mut().zip(&**values).zip(self.kernels.charges(workspace)?)
            {
                virial[element] += S::narrow(0.5 * self.charge_unit * charge.widen() * value);
            }
        }
        Ok(())
    }
}
