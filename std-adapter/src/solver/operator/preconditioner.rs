//! A cheap guess of the charges that a potential calls forth.
//!
//! A wave of charge with the wave number k has the stiffness J + 4πρ/k², so long waves make conjugate gradients slow in a
//! large box. The inverse grows as k² from zero, and levels off at 1/J. The Laplacian of a graph of neighbours does the same:
//!
//! ```text
//! guess[i] = Σ bond[i][j] × (residual[i] − residual[j]) + leak[i] × residual[i]
//! ```
//!
//! Its flows conserve charge exactly, however unevenly the atoms lie. An inverse on the mesh does so only for an even
//! density, and what it misses has the stiffness of the longest wave again. The *leak* lets charge cross between groups
//! of atoms that have no bond, and is just as small as that stiffness asks.

use super::sparse::Sparse;
use crate::allocation::{collect, filled};
use crate::{Error, Workers};

pub(super) struct Preconditioner {
    /// Each bond is multiplied by those of its two atoms. A fixed atom has zero.
    weights: Vec<f64>,
    /// The sum of an atom's weighted bonds, and its leak.
    diagonal: Vec<f64>,
    /// They are the guess for an even residual.
    pub(super) leaks: Vec<f64>,
    scratch: Vec<f64>,
}

impl Preconditioner {
    /// `softnesses` are 1/J, and zero for fixed atoms. `stiffness` is that of the longest wave.
    pub(super) fn new(
        bonds: &Sparse<f32>,
        softnesses: &[f64],
        stiffness: f64,
        workers: &dyn Workers,
    ) -> Result<Self, Error> {
        let product = |vector: &[f64]| {
            let mut sums = filled(vector.len(), 0.0)?;
            bonds.add_product(vector, &mut sums, workers);
            Ok(sums)
        };
        let degrees = product(&collect(softnesses.iter().map(|&softness| f64::from(softness > 0.0)))?)?;
        let atoms = || softnesses.iter().zip(&degrees);
        // The weighted bonds of an atom add up to about its softness, unless it has hardly any.
        let weights = collect(atoms().map(|(softness, degree)| (softness / degree.max(0.1)).sqrt()))?;
        let leak = |(&softness, &degree): (&f64, &f64)| {
            if degree > 0.0 { softness / (1.0 + softness * stiffness) } else { softness }
        };
        let (leaks, mut diagonal) = (collect(atoms().map(leak))?, product(&weights)?);
        for ((sum, weight), leak) in diagonal.iter_mut().zip(&weights).zip(&leaks) {
            *sum = weight * *sum + leak;
        }
        Ok(Self { weights, diagonal, leaks, scratch: degrees })
    }

    pub(super) fn guess(
        &mut self,
        bonds: &Sparse<f32>,
        residual: &[f64],
        guess: &mut [f64],
        workers: &dyn Workers,
    ) {
        for ((weighted, weight), residual) in self.scratch.iter_mut().zip(&self.weights).zip(residual) {
            *weighted = weight * residual;
        }
        guess.fill(0.0);
        bonds.add_product(&self.scratch, guess, workers);
        for (((guess, weight), diagonal), residual) in
            guess.iter_mut().zip(&self.weights).zip(&self.diagonal).zip(residual)
        {
            *guess = diagonal * residual - weight * *guess;
        }
    }
}
