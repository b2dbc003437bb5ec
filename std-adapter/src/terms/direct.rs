//! The direct part of the sum, over pairs within the cutoff.

use kaiser_pme_kernels::{PairFunction, Serial};

use super::neighbours::{LANES, Neighbours, PairBuffer, distances};
use super::system::{Outputs, System, coincidence, compute_calls};
use super::triple::{add, scale};
use super::{Contribution, Exclusions, pairs};
use crate::units::CoulombConstant;
use crate::{Backend, Cell, Charges, Error, Forces, PairPolynomial, Positions, Real, Split};

/// The direct part of a split, summed over all pairs and images within its cutoff, in O(N).
///
/// The cutoff may be many cells long. Two charges at one point are an error, unless their pair is
/// excluded or one of them is zero; the potential there then leaves out the infinite 1/r.
///
/// It works in `f64` on the calling thread, and keeps nothing from call to call. For a run, a
/// [`Coulomb`](crate::Coulomb) is several times as fast.
///
/// ```
/// # use kaiser_pme::{Cell, DirectSum, Split};
/// let split = Split::gaussian(3.0, 1.0)?;
/// let mut forces = [[0.0; 3]; 2];
/// let direct = DirectSum::new(Cell::cubic(3.0)?, split)?;
/// let sum = direct.compute(&[[0.1, 0.0, 0.0], [2.9, 0.0, 0.0]], &[1.0, -1.0], &mut forces)?;
/// assert!((sum.energy() + split.pair(0.2).0).abs() < 1e-12);
/// # Ok::<(), kaiser_pme::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct DirectSum<'a> {
    cell: Cell,
    split: Split,
    polynomial: PairPolynomial<f64>,
    exclusions: Option<&'a Exclusions>,
    constant: CoulombConstant,
}

impl<'a> DirectSum<'a> {
    /// The sum for this cell and split, exact to rounding.
    pub fn new(cell: Cell, split: Split) -> Result<Self, Error> {
        cell.reduced().check_cutoff(split.cutoff(), 0)?;
        Ok(Self {
            cell,
            split,
            polynomial: PairPolynomial::new(&split, 0.0)?,
            exclusions: None,
            constant: Default::default(),
        })
    }

    /// Lowers the accuracy, for speed. See [`PairPolynomial::new`] for the meaning of `accuracy`.
    pub fn accuracy(self, accuracy: f64) -> Result<Self, Error> {
        Ok(Self { polynomial: PairPolynomial::new(&self.split, accuracy)?, ..self })
    }

    /// Leaves out the nearest image of each of these pairs, as an engine's own loop does.
    /// [`Exclusions::compute`] supplies the rest of their correction.
    #[must_use]
    pub fn exclusions(self, exclusions: &'a Exclusions) -> Self {
        Self { exclusions: Some(exclusions), ..self }
    }

    compute_calls!(|self| self.cell);

    /// Adds the direct part of the potential and the field at points that carry no charge. It
    /// completes [`Pme::probe`](crate::Pme::probe).
    ///
    /// Exclusions do not apply. At a point on a charge, that charge's own 1/r is left out.
    pub fn probe<'s, S: Real>(
        &self,
        positions: impl Into<Positions<'s, S>>,
        charges: impl Into<Charges<'s, S>>,
        points: impl Into<Positions<'s, S>>,
        potentials: &'s mut [S],
        fields: impl Into<Forces<'s, S>>,
    ) -> Result<(), Error> {
        let (system, points) = (System::new(&self.cell, positions.into(), charges.into())?, points.into());
        points.check(&self.cell)?;
        let mut outputs = Outputs::new(points.len(), fields.into(), Some(potentials), self.constant)?;
        let same_point = coincidence(&self.cell, system.positions).max(coincidence(&self.cell, points));
        let range = self.polynomial.range();
        let (neighbours, mut batch) = (Neighbours::new(&self.cell, range, &system)?, PairBuffer::new());
        for (index, point) in points.iter().enumerate() {
            let (mut field, mut potential) = ([0.0; 3], 0.0);
            neighbours.for_each_batch(neighbours.wrap(point), range, &mut batch, |batch| {
                for pairs in batch.chunks(LANES) {
                    let (r2, inverse_r) = distances(pairs, range * range);
                    let inverse_r =
                        std::array::from_fn(|i| if r2[i] > same_point { inverse_r[i] } else { 0.0 });
                    let (unit_potentials, unit_fields) = self.polynomial.pair(r2, inverse_r);
                    for (i, pair) in pairs.iter().enumerate() {
                        let charge = neighbours.sites[pair.other].1;
                        field = add(field, scale(charge * unit_fields[i], pair.separation));
                        potential += charge * unit_potentials[i];
                    }
                }
            });
            outputs.add(index, field, potential);
        }
        Ok(())
    }

    pub(super) fn add_to<S: Real>(
        &self,
        system: &System<'_, S>,
        outputs: &mut Outputs<'_, impl Real>,
    ) -> Result<Contribution, Error> {
        self.exclusions.map(|exclusions| exclusions.check(system.len())).transpose()?;
        let skipped = self.exclusions.map(Exclusions::skipped).unwrap_or_default();
        let (mut sum, function) =
            (pairs::allocate(Backend::widest(), system.len(), skipped)?, PairFunction::of(&self.polynomial)?);
        let outcome = sum.compute(&self.cell, &function, system.positions, system.charges, true, &Serial)?;
        outputs.add_pairs(&outcome)?;
        Ok(pairs::contribution(outcome.sums()))
    }
}
