//! The plan's meshes, what they hold, and in which unit.

use kaiser_pme_kernels::Source;

use super::buffer::Buffer;
use crate::units::charge_unit;
use crate::{Error, Mesh, Real};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Content {
    Nothing,
    Charge,
    Potential,
}

#[derive(Clone)]
pub(super) struct Meshes<T: Real> {
    pub(super) content: Content,
    pub(super) values: Buffer<T>,
    /// What a value of 1 stands for, with a Coulomb constant of 1.
    pub(super) unit: f64,
    /// The potential's derivatives, for ik forces.
    pub(super) gradient: Option<[Buffer<T>; 3]>,
    pub(super) gradient_unit: f64,
    /// Whether the caller has had the values since the last spread.
    pub(super) was_lent: bool,
}

impl<T: Real> Meshes<T> {
    pub(super) fn new(mesh: Mesh, with_gradient: bool) -> Result<Self, Error> {
        let zeros = || Buffer::zeros(mesh.points());
        let gradient = if with_gradient { Some([zeros()?, zeros()?, zeros()?]) } else { None };
        Ok(Self {
            content: Content::Nothing,
            values: zeros()?,
            unit: 1.0,
            gradient,
            gradient_unit: 1.0,
            was_lent: false,
        })
    }

    /// The values in the caller's units, which are the same on every rank.
    pub(super) fn lend(&mut self) -> &mut [T] {
        self.convert_to(1.0);
        self.was_lent = true;
        &mut self.values
    }

    /// Takes charge that was lent back to a unit that suits it.
    pub(super) fn take_back(&mut self) {
        if self.was_lent {
            self.convert_to(charge_unit(self.values.iter().map(|value| value.widen())));
        }
    }

    fn convert_to(&mut self, unit: f64) {
        let factor = self.unit / unit;
        if factor != 1.0 {
            self.values.iter_mut().for_each(|value| *value = T::narrow(factor * value.widen()));
        }
        self.unit = unit;
    }

    /// What forces are gathered from, and its unit.
    pub(super) fn force_source(&self) -> (Source<'_, T>, f64) {
        match &self.gradient {
            Some([x, y, z]) => (Source::Three([x, y, z]), self.gradient_unit),
            None => (Source::Gradient(&self.values), self.unit),
        }
    }

    pub(super) fn require_charges(&self, called: &'static str) -> Result<(), Error> {
        if self.content == Content::Nothing {
            Err(Error::OutOfOrder { called, needs: "spread" })
        } else {
            Ok(())
        }
    }

    pub(super) fn require_potential(&self, called: &'static str) -> Result<(), Error> {
        if self.content == Content::Potential {
            Ok(())
        } else {
            Err(Error::OutOfOrder { called, needs: "solve" })
        }
    }
}
