//! What each atom of a Coulomb sum carries.

use crate::limits::{MAX_CHARGE, MAX_LENGTH};
use crate::{Charges, Error, Positions, Real};

/// Charges, perhaps with Gaussian widths and with dipoles. Plain charges convert to this, so most calls never name it.
///
/// ```
/// # use kaiser_pme::{Cell, Coulomb, Sources};
/// // A simple cubic lattice of dipoles has the energy −2πμ²/3V.
/// let sources = Sources::new(&[0.0]).dipoles(&[[0.0, 0.0, 1.0]]);
/// let sums = Coulomb::<f64>::new(Cell::cubic(1.0)?, 1e-8)?.compute(&[[0.0; 3]], sources, &mut [[0.0; 3]])?;
/// assert!((sums.energy() + 2.0 * std::f64::consts::PI / 3.0).abs() < 1e-8);
/// # Ok::<(), kaiser_pme::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Sources<'a, S> {
    pub(crate) charges: Charges<'a, S>,
    pub(crate) widths: Option<Charges<'a, S>>,
    pub(crate) dipoles: Option<Positions<'a, S>>,
}

impl<'a, S: Real> Sources<'a, S> {
    /// Point charges.
    pub fn new(charges: impl Into<Charges<'a, S>>) -> Self {
        Self { charges: charges.into(), widths: None, dipoles: None }
    }

    /// Smears each atom's charge and dipole into a Gaussian with this standard deviation. A width of 0 is a point.
    ///
    /// Widths change only the terms of pairs, among them those of an atom with its own images. An atom's energy with
    /// itself is left out.
    pub fn widths(self, widths: impl Into<Charges<'a, S>>) -> Self {
        Self { widths: Some(widths.into()), ..self }
    }

    /// Gives each atom a dipole, in units of charge times length. They may have any layout that positions may.
    pub fn dipoles(self, dipoles: impl Into<Positions<'a, S>>) -> Self {
        Self { dipoles: Some(dipoles.into()), ..self }
    }

    pub(crate) fn are_point_charges(&self) -> bool {
        self.widths.is_none() && self.dipoles.is_none()
    }

    pub(crate) fn check_length(&self, count: usize) -> Result<(), Error> {
        Error::check_length("the charges", count, self.charges.len())?;
        Error::check_length("the widths", count, self.widths.map_or(count, |widths| widths.len()))?;
        Error::check_length("the dipoles", count, self.dipoles.map_or(count, |dipoles| dipoles.len()))
    }

    pub(crate) fn check_values(&self) -> Result<(), Error> {
        self.charges.check()?;
        for (index, width) in self.widths.iter().flat_map(Charges::iter).enumerate() {
            Error::check_range("the width", width, 0.0, MAX_LENGTH).map_err(|e| e.at(index))?;
        }
        let most = MAX_CHARGE * MAX_LENGTH;
        for (index, dipole) in self.dipoles.iter().flat_map(Positions::iter).enumerate() {
            for component in dipole {
                Error::check_range("a component of the dipole", component, -most, most)
                    .map_err(|e| e.at(index))?;
            }
        }
        Ok(())
    }

    /// The greatest width, or 0. One that is out of range counts as 0, and is refused later.
    pub(crate) fn widest(&self) -> f64 {
        self.widths.iter().flat_map(Charges::iter).filter(|&width| width <= MAX_LENGTH).fold(0.0, f64::max)
    }
}

impl<'a, S: Real, C: Into<Charges<'a, S>>> From<C> for Sources<'a, S> {
    fn from(charges: C) -> Self {
        Self::new(charges)
    }
}
