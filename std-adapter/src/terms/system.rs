//! The checked inputs and outputs that all these terms share.

use kaiser_pme_kernels::{PairOutcome, Serial};

use super::Contribution;
use super::triple::{Triple, scale};
use crate::units::CoulombConstant;
use crate::{Cell, Charges, Error, Forces, Positions, Real};

/// Positions and charges that have passed their checks.
#[derive(Clone, Copy)]
pub(crate) struct System<'a, S> {
    pub(crate) positions: Positions<'a, S>,
    pub(crate) charges: Charges<'a, S>,
}

impl<'a, S: Real> System<'a, S> {
    pub(crate) fn new(
        cell: &Cell,
        positions: Positions<'a, S>,
        charges: Charges<'a, S>,
    ) -> Result<Self, Error> {
        Error::check_length("the charges", positions.len(), charges.len())?;
        positions.check(cell)?;
        charges.check()?;
        Ok(Self { positions, charges })
    }

    pub(crate) fn len(&self) -> usize {
        self.positions.len()
    }

    /// The position and charge at `index`, which must exist.
    #[inline]
    pub(crate) fn site(&self, index: usize) -> (Triple, f64) {
        self.positions.get(index).zip(self.charges.get(index)).expect("the index was checked")
    }

    pub(crate) fn sites(&self) -> impl ExactSizeIterator<Item = (Triple, f64)> + use<'a, S> {
        self.positions.iter().zip(self.charges.iter())
    }
}

/// The squared distance up to which two positions are one point, once wrapping has rounded them.
pub(super) fn coincidence<S: Real>(cell: &Cell, positions: Positions<'_, S>) -> f64 {
    cell.coincidence(positions.iter().flatten().map(f64::abs).fold(0.0, f64::max)).powi(2)
}

/// The caller's forces, and perhaps potentials, of the right length.
pub(crate) struct Outputs<'a, S> {
    forces: Forces<'a, S>,
    potentials: Option<&'a mut [S]>,
    constant: f64,
}

impl<'a, S: Real> Outputs<'a, S> {
    pub(crate) fn new(
        count: usize,
        forces: Forces<'a, S>,
        potentials: Option<&'a mut [S]>,
        CoulombConstant(constant): CoulombConstant,
    ) -> Result<Self, Error> {
        Error::check_length("the forces", count, forces.len())?;
        Error::check_length("the potentials", count, potentials.as_ref().map_or(count, |slice| slice.len()))?;
        Ok(Self { forces, potentials, constant })
    }

    pub(super) fn constant(&self) -> f64 {
        self.constant
    }

    #[inline]
    pub(super) fn add(&mut self, index: usize, force: Triple, potential: f64) {
        self.forces.add_at(index, scale(self.constant, force).map(S::narrow));
        if let Some(potentials) = &mut self.potentials {
            potentials[index] += S::narrow(self.constant * potential);
        }
    }

    /// Adds a field and a potential for each charge.
    pub(crate) fn add_fields(&mut self, charges: impl Iterator<Item = f64>, fields: &[[f64; 4]]) {
        for (index, (charge, &[x, y, z, potential])) in charges.zip(fields).enumerate() {
            self.add(index, scale(charge, [x, y, z]), potential);
        }
    }

    pub(super) fn add_pairs(&mut self, outcome: &PairOutcome<'_, f64>) -> Result<(), Error> {
        outcome.add_forces(self.constant, self.forces.reborrow(), &Serial)?;
        self.potentials
            .as_mut()
            .map_or(Ok(()), |potentials| outcome.add_potentials(self.constant, potentials, &Serial))
    }
}

/// A sum in double precision.
#[derive(Clone)]
pub(crate) struct Solution {
    /// The field and then the potential at each charge.
    pub(crate) fields: Vec<[f64; 4]>,
    pub(crate) contribution: Contribution,
}

impl Solution {
    pub(crate) fn add_scaled(&mut self, factor: f64, other: &Self) {
        let pairs = self.fields.as_flattened_mut().iter_mut().zip(other.fields.as_flattened());
        pairs.for_each(|(sum, term)| *sum += factor * term);
        self.contribution += other.contribution.scaled(factor);
    }
}

/// Gives a term its public calls, from its `constant` and its private `add_to(context.., &system, &mut outputs)`.
macro_rules! compute_calls {
    (|$this:ident $(, $name:ident: $type:ty)*| $cell:expr) => {
        /// Adds this term's forces to `forces`, and returns its energy and virial.
        pub fn compute<'s, S: $crate::Real>(
            &$this,
            $($name: $type,)*
            positions: impl Into<$crate::Positions<'s, S>>,
            charges: impl Into<$crate::Charges<'s, S>>,
            forces: impl Into<$crate::Forces<'s, S>>,
        ) -> Result<$crate::Contribution, $crate::Error> {
            $this.run($($name,)* positions.into(), charges.into(), forces.into(), None)
        }

        /// [`compute`](Self::compute) for forces that are a plain slice, in either float. Unlike a generic
        /// argument, a `&mut [[F; 3]]` can be passed here and then again.
        pub fn compute_into<'s, S: $crate::Real, F: $crate::Real>(
            &$this,
            $($name: $type,)*
            positions: impl Into<$crate::Positions<'s, S>>,
            charges: impl Into<$crate::Charges<'s, S>>,
            forces: &mut [[F; 3]],
        ) -> Result<$crate::Contribution, $crate::Error> {
            $this.run($($name,)* positions.into(), charges.into(), forces.into(), None)
        }

        /// Like [`compute`](Self::compute), and adds this term's potential at each charge to `potentials`.
        pub fn compute_with_potentials<'s, S: $crate::Real>(
            &$this,
            $($name: $type,)*
            positions: impl Into<$crate::Positions<'s, S>>,
            charges: impl Into<$crate::Charges<'s, S>>,
            forces: impl Into<$crate::Forces<'s, S>>,
            potentials: &'s mut [S],
        ) -> Result<$crate::Contribution, $crate::Error> {
            $this.run($($name,)* positions.into(), charges.into(), forces.into(), Some(potentials))
        }

        /// Multiplies all results by this factor of q q / r. The default is 1.
        pub fn coulomb_constant(self, constant: f64) -> Result<Self, $crate::Error> {
            Ok(Self { constant: $crate::units::CoulombConstant::new(constant)?, ..self })
        }

        fn run<'s, S: $crate::Real, F: $crate::Real>(
            &$this,
            $($name: $type,)*
            positions: $crate::Positions<'_, S>,
            charges: $crate::Charges<'_, S>,
            forces: $crate::Forces<'s, F>,
            potentials: Option<&'s mut [F]>,
        ) -> Result<$crate::Contribution, $crate::Error> {
            let system = System::new(&$cell, positions, charges)?;
            let outputs = &mut Outputs::new(system.len(), forces, potentials, $this.constant)?;
            Ok($this.add_to($($name,)* &system, outputs)?.scaled($this.constant.0))
        }
    };
}
pub(super) use compute_calls;
