//! The pair potentials that can be summed.

use crate::SplitKind;

/// A potential between two atoms, which is the product of their weights and a power of their distance.
///
/// Wherever a call takes charges, it takes the weights of its interaction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Interaction {
    /// q q / r, whose weights are charges.
    #[default]
    Coulomb,
    /// −w w / r⁶. With geometric mixing, an atom's weight is the root of its C₆.
    Dispersion,
}

impl Interaction {
    /// The p of 1/rᵖ.
    pub const fn power(self) -> u32 {
        match self {
            Self::Coulomb => 1,
            Self::Dispersion => 6,
        }
    }

    /// The split that needs the coarsest mesh, and whose direct part ends at the cutoff.
    pub const fn compact_split(self) -> SplitKind {
        match self {
            Self::Coulomb => SplitKind::Prolate,
            Self::Dispersion => SplitKind::Fitted,
        }
    }

    /// Between unit weights, from 1/r: the potential, and the force divided by r.
    #[inline(always)]
    pub fn bare<T: crate::Real>(self, inverse_r: T) -> (T, T) {
        let cube = inverse_r * inverse_r * inverse_r;
        match self {
            Self::Coulomb => (inverse_r, cube),
            Self::Dispersion => (-cube * cube, T::narrow(-6.0) * (cube * inverse_r) * (cube * inverse_r)),
        }
    }

    /// From this βr on, the Gaussian's direct part is lost in the rounding of the bare potential.
    #[doc(hidden)]
    pub const fn gaussian_end(self) -> f64 {
        match self {
            Self::Coulomb => 6.2,
            Self::Dispersion => 6.6,
        }
    }

    /// A length to the power p.
    #[doc(hidden)]
    #[inline]
    pub const fn raise(self, length: f64) -> f64 {
        match self {
            Self::Coulomb => length,
            Self::Dispersion => (length * length * length) * (length * length * length),
        }
    }
}
