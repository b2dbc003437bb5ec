//! The families of splits.

/// The family of a [`Split`](crate::Split).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SplitKind {
    /// Ewald's split, whose direct part engines already have: erfc(βr)/r for Coulomb, and for dispersion
    /// −exp(−x²) (1 + x² + x⁴/2) / r⁶ with x = βr.
    #[default]
    Gaussian,
    /// The split of Liang, Lu, Barnett, Greengard and Jiang (arXiv:2505.09727). It needs a much
    /// coarser mesh, but the engine must use its pair function. It is for Coulomb.
    Prolate,
    /// Its counterpart for dispersion: a polynomial that is fitted for the least force error. Its force has no jump.
    Fitted,
}
