//! What a solve takes and gives, besides the mesh.

use core::array::from_fn;

use kaiser_pme_core::Cell;

/// A real, even function of the frequency, which is zero outside a band.
///
/// Values run over x from 0 to `band[0]`, then z from `-band[2]` to `band[2]`, then, fastest, y.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Filter<'a, T> {
    /// The highest frequency along each axis.
    pub band: [usize; 3],
    /// What each mode is multiplied by.
    pub influence: &'a [T],
    /// The weight of each mode in the moments. Without it, nothing is summed.
    pub slope: Option<&'a [T]>,
}

impl<'a, T> Filter<'a, T> {
    /// A filter of the caller's own. [`Influence::filter`](crate::Influence::filter) gives Coulomb's.
    pub const fn new(band: [usize; 3], influence: &'a [T], slope: Option<&'a [T]>) -> Self {
        Self { band, influence, slope }
    }
}

/// The values in a filter with this band.
pub(super) const fn modes([x, y, z]: [usize; 3]) -> usize {
    (x + 1) * (2 * y + 1) * (2 * z + 1)
}

/// Sums over all modes k of a mesh's transform Q̂.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct ModeSums {
    /// ½ Σ influence |Q̂|²: the reciprocal energy.
    pub energy: f64,
    /// ½ Σ slope |Q̂|² k ⊗ k.
    pub moments: [[f64; 3]; 3],
}

impl ModeSums {
    /// The virial of the reciprocal energy, as the sum of r ⊗ F.
    pub fn virial(&self, cell: &Cell) -> [[f64; 3]; 3] {
        // The moments are over integer frequencies, and the reciprocal vectors take them to m ⊗ m.
        let basis = cell.reciprocal();
        let moment = |a: usize, b: usize| -> f64 {
            (0..9).map(|k| self.moments[k / 3][k % 3] * basis[k / 3][a] * basis[k % 3][b]).sum()
        };
        from_fn(|a| from_fn(|b| moment(a.min(b), a.max(b)) + if a == b { self.energy } else { 0.0 }))
    }
}
