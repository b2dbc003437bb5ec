//! The virial of each charge.
//!
//! It is minus the slope of ½ q φ under strain. So each element is ½ q times a mesh, whose influence is the
//! potential's times δ_ab + 2 m_a m_b d ln G/d(m²). That mesh comes from the potential by one more solve.

use std::slice;

use super::Pme;
use super::meshes::VirialScratch;
use crate::ranks::Call;
use crate::units::length_unit;
use crate::{Error, Precision, Real};

const ELEMENTS: [[usize; 2]; 6] = [[0, 0], [1, 1], [2, 2], [0, 1], [0, 2], [1, 2]];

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
        let (background, workers) = (self.background_potential()?, &*self.workers);
        let VirialScratch { filter, mesh, columns, values } = &mut self.virial_scratch;
        let mut shared = self.link.as_mut().filter(|link| link.is_distributed()).map(|link| &mut link.mesh);
        shared.iter_mut().for_each(|shared| columns.copy_from_slice(shared.first_columns()));
        // A transform there and back multiplies by the number of points.
        let scale = (self.settings.mesh().points() as f64).recip();
        let (workspace, unit) = (&mut self.charges.workspace, self.sign * self.constant.0 * self.meshes.unit);

        for (element, [a, b]) in ELEMENTS.into_iter().enumerate() {
            let filter = self.influence.filter(true).strained(
                (&self.cell, length_unit(&self.cell)),
                [a, b],
                scale,
                filter,
            );
            mesh.copy_from_slice(&self.meshes.all[0]);
            self.solver.solve(slice::from_mut(mesh), filter, shared.as_deref_mut(), workers)?;
            shared.iter_mut().for_each(|shared| shared.first_columns().copy_from_slice(columns));

            values.fill(if a == b { background } else { 0.0 });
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
