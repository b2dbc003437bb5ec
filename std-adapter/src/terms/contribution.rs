//! What one term adds to the energy and the virial.

use std::ops::{Add, AddAssign};

use super::triple::{Triple, add, scale};
use crate::{Cell, Interaction, Periodicity, Split};

/// The energy and virial of one term. Contributions add up with `+`, to each other and to a plan's
/// [`Sums`](crate::Sums).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Contribution {
    pub(crate) energy: f64,
    pub(crate) virial: [[f64; 3]; 3],
}

impl Contribution {
    pub(crate) const ELEMENTS: [[usize; 2]; 6] = [[0, 0], [1, 1], [2, 2], [0, 1], [0, 2], [1, 2]];

    /// The energy.
    pub fn energy(&self) -> f64 {
        self.energy
    }

    /// The virial, as the sum of r ⊗ F. It is minus the derivative of the energy in the strain.
    ///
    /// Dipoles are held fixed under that strain. Their torques then make the virial asymmetric.
    pub fn virial(&self) -> [[f64; 3]; 3] {
        self.virial
    }

    /// The greatest size of an element of the virial.
    pub(crate) fn largest_virial(&self) -> f64 {
        self.virial.as_flattened().iter().fold(0.0, |most, element| element.abs().max(most))
    }

    pub(crate) fn scaled(self, factor: f64) -> Self {
        Self { energy: factor * self.energy, virial: self.virial.map(|row| scale(factor, row)) }
    }

    /// What to add to the sums of a whole lattice so that the virial has the trace that the energy implies.
    ///
    /// A sum of 1/rᵖ is homogeneous, so that trace is p times the energy. The trace that is summed is the slope of
    /// the computed energy, whose error oscillates with the cell and so has a slope many times its size.
    ///
    /// Where some axes of the cell are open, it goes to those, whose virial is the less accurate.
    pub(crate) fn trace_correction(
        &self,
        interaction: Interaction,
        periodicity: Periodicity,
        cell: &Cell,
    ) -> Self {
        let trace: f64 = (0..3).map(|axis| self.virial[axis][axis]).sum();
        let (lack, open) = (f64::from(interaction.power()) * self.energy - trace, periodicity.open());
        let mut correction = Self::default();
        match open.clone().count() {
            0 => correction.add_isotropic(lack / 3.0),
            count => open.for_each(|axis| {
                correction
                    .add_outer(lack / (count as f64 * cell.lengths()[axis].powi(2)), cell.vectors()[axis]);
            }),
        }
        correction
    }

    /// The virial as xx, yy, zz, xy, xz and yz.
    pub(crate) fn elements(&self) -> [f64; 6] {
        Self::ELEMENTS.map(|[a, b]| self.virial[a][b])
    }

    pub(crate) fn of_elements(energy: f64, [xx, yy, zz, xy, xz, yz]: [f64; 6]) -> Self {
        Self { energy, virial: [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]] }
    }

    /// That of the mode 0 of a periodic cell, for a net charge of 1.
    pub(crate) fn background(cell: &Cell, split: &Split) -> Self {
        let mut background = Self::default();
        background.add_per_volume(split.net_charge_coefficient() / cell.volume());
        background
    }

    /// Adds an energy that is inversely proportional to the volume.
    pub(crate) fn add_per_volume(&mut self, energy: f64) {
        self.energy += energy;
        self.add_isotropic(energy);
    }

    /// Adds to each diagonal element of the virial.
    pub(crate) fn add_isotropic(&mut self, element: f64) {
        (0..3).for_each(|axis| self.virial[axis][axis] += element);
    }

    /// Adds `first` ⊗ `second` to the virial.
    pub(crate) fn add_product(&mut self, first: Triple, second: Triple) {
        self.virial = [0, 1, 2].map(|row| add(self.virial[row], scale(first[row], second)));
    }

    /// The virial −Σ μ ⊗ E.
    ///
    /// Sums over dipoles give a virial in which each is strained like a bond. That one is symmetric, and its trace
    /// follows from the energy. Adding this leaves the virial at fixed dipoles.
    pub(crate) fn of_fixed_dipoles(
        dipoles: impl Iterator<Item = Triple>,
        fields: impl Iterator<Item = Triple>,
    ) -> Self {
        let mut sum = Self::default();
        dipoles.zip(fields).for_each(|(dipole, field)| sum.add_product(dipole, field));
        sum.scaled(-1.0)
    }

    /// Adds `factor` times `vector` ⊗ `vector` to the virial.
    #[inline(always)]
    pub(crate) fn add_outer(&mut self, factor: f64, vector: Triple) {
        let scaled = scale(factor, vector);
        for a in 0..3 {
            for b in 0..3 {
                // One product serves both triangles, so that the virial is symmetric to the last bit.
                self.virial[a][b] += scaled[a.min(b)] * vector[a.max(b)];
            }
        }
    }
}

impl AddAssign for Contribution {
    fn add_assign(&mut self, other: Self) {
        self.energy += other.energy;
        self.virial = [0, 1, 2].map(|row| add(self.virial[row], other.virial[row]));
    }
}

impl Add for Contribution {
    type Output = Self;

    fn add(mut self, other: Self) -> Self {
        self += other;
        self
    }
}
