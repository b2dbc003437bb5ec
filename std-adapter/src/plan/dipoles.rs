//! The stages of a step whose charges carry dipoles. Only a solver takes them, on a plan without ranks.

use kaiser_pme_kernels::{DipoleKernels, DipoleResult};

use super::Pme;
use super::meshes::Content;
use crate::allocation::resize;
use crate::terms::system::System;
use crate::terms::triple::{Triple, scale};
use crate::units::{length_unit, power_of_two_below};
use crate::{Error, Precision};

/// What a plan needs besides for dipoles. It lives outside the plan, which most users have without it.
#[derive(Clone)]
pub(crate) struct DipoleSites<T> {
    kernels: DipoleKernels<T>,
    scratch: Vec<[T; 4]>,
}

impl<T: Precision> Pme<T> {
    pub(crate) fn dipole_sites(&self) -> DipoleSites<T> {
        DipoleSites { kernels: self.kernels.for_dipoles(self.backend, &self.tables), scratch: Vec::new() }
    }

    pub(crate) fn spread_dipoles(
        &mut self,
        DipoleSites { kernels, scratch }: &mut DipoleSites<T>,
        system: &System<'_, f64>,
        dipoles: &[Triple],
    ) -> Result<(), Error> {
        self.locate(system)?;
        resize(scratch, 2 * dipoles.len(), [T::zero(); 4])?;
        // The unit must suit the dipoles too, which may come without any charge.
        let per_length = length_unit(&self.cell).recip();
        let sizes = dipoles.as_flattened().iter().map(|x| per_length * x).chain(system.charges.iter());
        let largest = sizes.fold(0.0, |most, size| size.abs().max(most));
        let unit = if largest.is_normal() { power_of_two_below(largest) } else { 1.0 };
        if !(1.0 / 65536.0..=65536.0).contains(&(unit / self.charge_unit)) {
            self.set_charges(system.charges, unit)?;
        }
        let (workspace, meshes) = (&mut self.charges.workspace, &mut self.meshes);
        let dipoles = (dipoles, self.charge_unit.recip());
        self.kernels.spread_dipoles(
            workspace,
            (kernels, scratch),
            dipoles,
            &mut meshes.all[0],
            &*self.workers,
        )?;
        self.note_spread();
        Ok(())
    }

    /// Gives `add` each atom's index and result. A potential has the background, but not yet the self term.
    pub(crate) fn gather_dipoles(
        &mut self,
        DipoleSites { kernels, scratch }: &mut DipoleSites<T>,
        mut add: impl FnMut(usize, DipoleResult),
    ) -> Result<(), Error> {
        debug_assert!(self.meshes.content == Content::Potential);
        let (background, unit, charge) =
            (self.background_potential()?, self.factor() * self.meshes.unit, self.charge_unit);
        let (workspace, mesh) = (&mut self.charges.workspace, &self.meshes.all[0]);
        self.kernels.gather_dipoles(workspace, (kernels, scratch), mesh, &*self.workers, |index, found| {
            let (force, field) = (scale(unit * charge, found.force), scale(unit, found.field));
            add(index, DipoleResult { force, field, potential: unit * found.potential + background });
        })
    }
}
