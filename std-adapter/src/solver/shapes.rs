//! The widths and the dipoles of a Coulomb term, and the charges that stand in for dipoles in tuning.

use super::given::are_equal;
use crate::allocation::{refill, resize};
use crate::hashing::mixed;
use crate::limits::MAX_CHARGE;
use crate::terms::triple::{Triple, dot, scale};
use crate::{Error, Real, Sources};

/// A dipole μ makes about the error of a charge of this many μ over the spacing of the atoms. The shortest waves on
/// the mesh decide that.
const WAVES_PER_SPACING: f64 = 4.0;

/// A copy of some atoms' widths and dipoles.
#[derive(Default)]
pub(super) struct Shapes {
    pub(super) widths: Option<Vec<f64>>,
    pub(super) dipoles: Option<Vec<Triple>>,
}

impl Shapes {
    /// Copies those of the atoms with these indices.
    pub(super) fn fill<S: Real>(
        &mut self,
        sources: Sources<'_, S>,
        indices: impl Iterator<Item = usize> + Clone,
    ) -> Result<(), Error> {
        let (widths, dipoles) =
            (self.widths.take().unwrap_or_default(), self.dipoles.take().unwrap_or_default());
        if let Some(given) = sources.widths {
            let width = |index| given.get(index).expect("the length was checked");
            self.widths = Some(refill(widths, indices.clone().map(width))?);
        }
        if let Some(given) = sources.dipoles {
            let dipole = |index| given.get(index).expect("the length was checked");
            self.dipoles = Some(refill(dipoles, indices.map(dipole))?);
        }
        Ok(())
    }

    /// These shapes from one place on, on the charges from there on.
    pub(super) fn on<'a>(&'a self, charges: &'a [f64], first: usize) -> Sources<'a, f64> {
        Sources {
            charges: charges[first..].into(),
            widths: self.widths.as_ref().map(|widths| widths[first..].into()),
            dipoles: self.dipoles.as_ref().map(|dipoles| dipoles[first..].into()),
        }
    }

    pub(super) fn are_points(&self) -> bool {
        self.widths.is_none() && self.dipoles.is_none()
    }
}

/// What a term holds beside its weights, if its charges have widths or dipoles.
///
/// Tuning, and the forecasts between audits, know only charges. With dipoles, the term's weights are therefore
/// *stand-ins*, which are charges with about the same errors. Audits measure the real sum.
#[derive(Default)]
pub(super) struct Multipoles {
    /// By the caller's index.
    pub(super) given: Shapes,
    /// By slot.
    pub(super) shapes: Shapes,
    /// By slot, if there are dipoles.
    pub(super) charges: Vec<f64>,
    /// Likewise, each charge and the parts of its stand-in that come from its dipole.
    pub(super) pattern: Vec<[f64; 4]>,
    /// The charge that stands in for a unit dipole.
    pub(super) per_dipole: f64,
    /// The least width above zero and the greatest, if there is one.
    pub(super) extreme_widths: Option<[f64; 2]>,
}

impl Multipoles {
    /// Takes checked sources, whose atoms lie about so far apart.
    pub(super) fn update<S: Real>(&mut self, sources: Sources<'_, S>, spacing: f64) -> Result<(), Error> {
        self.per_dipole = WAVES_PER_SPACING / spacing;
        self.given.fill(sources, 0..sources.charges.len())
    }

    /// Whether the sources have the widths of the last update, and neither has dipoles. Stand-ins follow the cell, so
    /// they are made anew on every call.
    pub(super) fn are_as<S: Real>(&self, sources: Sources<'_, S>) -> bool {
        let are_alike = match (&self.given.widths, sources.widths) {
            (Some(old), Some(new)) => are_equal(new, old),
            (old, new) => old.is_none() && new.is_none(),
        };
        are_alike && self.given.dipoles.is_none() && sources.dipoles.is_none()
    }

    /// The weight of the caller's atom with this index and charge.
    #[inline]
    pub(super) fn weight(&self, index: usize, charge: f64) -> f64 {
        let Some(dipoles) = &self.given.dipoles else { return charge };
        let dipole = scale(self.per_dipole, dipoles[index]);
        let size = (charge * charge + dot(dipole, dipole)).sqrt().min(MAX_CHARGE);
        size.copysign(if charge == 0.0 { arbitrary_sign(index) } else { charge })
    }

    /// Makes the arrays by slot, for these atoms out of those with the given charges.
    pub(super) fn gather(
        &mut self,
        charges: &[f64],
        atoms: impl ExactSizeIterator<Item = usize> + Clone,
    ) -> Result<(), Error> {
        self.shapes.fill(self.given.on(charges, 0), atoms.clone())?;
        let wide = self.shapes.widths.iter().flatten().filter(|&&width| width > 0.0);
        self.extreme_widths = wide
            .map(|&width| [width; 2])
            .reduce(|[least, most], [width, _]| [least.min(width), most.max(width)]);
        if let Some(dipoles) = &self.shapes.dipoles {
            self.charges = refill(std::mem::take(&mut self.charges), atoms.map(|index| charges[index]))?;
            resize(&mut self.pattern, dipoles.len(), [0.0; 4])?;
            for ((entry, &charge), &dipole) in self.pattern.iter_mut().zip(&self.charges).zip(dipoles) {
                let [x, y, z] = scale(self.per_dipole, dipole);
                *entry = [charge, x, y, z];
            }
        }
        Ok(())
    }
}

/// 1 or −1, with no order among the indices.
pub(super) fn arbitrary_sign(index: usize) -> f64 {
    if mixed(mixed(index as u64)) & 1 == 0 { 1.0 } else { -1.0 }
}
