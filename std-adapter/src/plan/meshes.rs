//! The plan's meshes, what they hold, and in which unit.

use kaiser_pme_kernels::Source;

use crate::buffer::Buffer;
use crate::units::charge_unit;
use crate::{Error, Real};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Content {
    Nothing,
    Charge,
    Potential,
}

#[derive(Clone)]
pub(super) struct Meshes<T: Real> {
    pub(super) content: Content,
    /// The charge or the potential. For ik forces, the potential's three derivatives follow.
    pub(super) all: Vec<Buffer<T>>,
    /// The unit of the values on the meshes, for a Coulomb constant of 1.
    pub(super) unit: f64,
    pub(super) gradient_unit: f64,
    /// Whether the caller has had the values since the last spread.
    pub(super) was_lent: bool,
}

impl<T: Real> Meshes<T> {
    /// So many meshes, without any points yet.
    pub(super) fn new(count: usize) -> Self {
        Self {
            content: Content::Nothing,
            all: vec![Buffer::default(); count],
            unit: 1.0,
            gradient_unit: 1.0,
            was_lent: false,
        }
    }

    pub(super) fn resize(&mut self, points: usize) -> Result<(), Error> {
        self.all.iter_mut().try_for_each(|mesh| mesh.resize(points))
    }

    /// The values in the caller's units, which are the same on every rank.
    pub(super) fn lend(&mut self) -> &mut [T] {
        self.convert_to(1.0);
        self.was_lent = true;
        &mut self.all[0]
    }

    /// After the caller has had the charge mesh, rescales it to a unit that suits its values.
    pub(super) fn take_back(&mut self) {
        if self.was_lent {
            self.convert_to(charge_unit(self.all[0].iter().map(|value| value.widen())));
        }
    }

    fn convert_to(&mut self, unit: f64) {
        let factor = self.unit / unit;
        if factor != 1.0 {
            self.all[0].iter_mut().for_each(|value| *value = T::narrow(factor * value.widen()));
        }
        self.unit = unit;
    }

    /// What forces are gathered from, and its unit.
    pub(super) fn force_source(&self) -> (Source<'_, T>, f64) {
        match &self.all[..] {
            [_, x, y, z] => (Source::Three([x, y, z]), self.gradient_unit),
            _ => (Source::Gradient(&self.all[0]), self.unit),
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

/// Room for the virial of each charge. It is empty until those are first asked for.
#[derive(Clone, Default)]
pub(super) struct VirialScratch<T: Real> {
    pub(super) filter: Buffer<T>,
    pub(super) mesh: Buffer<T>,
    /// A copy of a distributed potential.
    pub(super) columns: Buffer<T>,
    /// One for each charge.
    pub(super) values: Buffer<f64>,
}
