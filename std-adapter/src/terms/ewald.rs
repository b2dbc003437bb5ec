//! The plain Ewald sum, converged to rounding: the reference for everything else.

use kaiser_pme_kernels::Serial;

use super::reciprocal::ModeSum;
use super::system::{Outputs, System, compute_calls};
use super::triple::Triple;
use super::{Contribution, DirectSum};
use crate::limits::{MAX_CUTOFF_CELLS, MAX_LENGTH, MIN_LENGTH};
use crate::units::CoulombConstant;
use crate::{Backend, Cell, ChargeTotals, Error, Interaction, Real, Split, SplitKind, allocation};

/// β times the cutoff at which the direct part has fallen to the rounding of `f64`.
const fn converged_depth(interaction: Interaction) -> f64 {
    interaction.gaussian_end() - 0.2
}

/// A converged Ewald sum with a conducting boundary, and a background that cancels any net charge.
///
/// It uses no mesh, so it can check a plan. Its time grows as N^(3/2), which serves up to
/// about 100,000 charges.
///
/// ```
/// # use kaiser_pme::{Cell, Ewald};
/// let caesium_chloride = Ewald::new(Cell::cubic(2.0)?);
/// let sum = caesium_chloride.compute(&[[0.0; 3], [1.0; 3]], &[1.0, -1.0], &mut [[0.0; 3]; 2])?;
/// assert!((sum.energy() * 3_f64.sqrt() + 1.762674773070988).abs() < 1e-13);
/// # Ok::<(), kaiser_pme::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ewald {
    cell: Cell,
    interaction: Interaction,
    only_reciprocal: Option<Split>,
    constant: CoulombConstant,
}

impl Ewald {
    /// The whole Coulomb sum.
    pub fn new(cell: Cell) -> Self {
        Self::of(Interaction::Coulomb, cell)
    }

    /// The whole sum of any interaction.
    pub fn of(interaction: Interaction, cell: Cell) -> Self {
        Self { cell, interaction, only_reciprocal: None, constant: Default::default() }
    }

    /// The reciprocal part of `split` alone, with the self and background terms: what a mesh with that
    /// split converges to.
    pub fn reciprocal(cell: Cell, split: Split) -> Self {
        Self { only_reciprocal: Some(split), ..Self::of(split.interaction(), cell) }
    }

    compute_calls!(|self| self.cell);

    fn add_to<S: Real>(
        &self,
        system: &System<'_, S>,
        outputs: &mut Outputs<'_, impl Real>,
    ) -> Result<Contribution, Error> {
        let cheapest = self.cheapest_cutoff(system.len());
        let tally = match self.only_reciprocal {
            None => self.total(cheapest, system)?,
            Some(split) => match split.beta().map(|beta| converged_depth(self.interaction) / beta) {
                // A split with a large β has very many modes and few pairs. Subtracting its direct part from the
                // whole sum is then cheaper than summing its modes.
                Some(cutoff) if (MIN_LENGTH..0.6 * cheapest).contains(&cutoff) => self
                    .total_less_direct(cheapest, cutoff, &split, system)
                    .or_else(|_| self.modes(split, system))?,
                _ => self.modes(split, system)?,
            },
        };
        // Until here, a failure leaves the caller's buffers as they were.
        for (index, (&force, &potential)) in tally.forces.iter().zip(&tally.potentials).enumerate() {
            outputs.add(index, force, potential);
        }
        Ok(tally.contribution)
    }

    /// The cutoff that balances the cost of N cutoff³/V pairs against that of V/cutoff³ modes. A pair costs about
    /// as much as ten modes.
    fn cheapest_cutoff(&self, count: usize) -> f64 {
        let balanced = 2.3 * self.cell.volume().cbrt() / (count.max(1) as f64).powf(1.0 / 6.0);
        balanced.min(MAX_CUTOFF_CELLS * self.cell.reduced().least_height()).clamp(MIN_LENGTH, MAX_LENGTH)
    }

    fn modes<S: Real>(&self, split: Split, system: &System<'_, S>) -> Result<Tally, Error> {
        let (mut modes, mut tally) =
            (ModeSum::new(Backend::widest(), &self.cell, split)?, Tally::new(system.len())?);
        tally.contribution = modes.solve(system, ChargeTotals::of(system.charges)?, 1.0, &Serial)?.into();
        tally.outputs(1.0)?.add_fields(system.charges.iter(), &modes.fields);
        Ok(tally)
    }

    /// Adds `sign` times the converged direct part that ends at this cutoff.
    fn add_direct<S: Real>(
        &self,
        sign: f64,
        cutoff: f64,
        system: &System<'_, S>,
        tally: &mut Tally,
    ) -> Result<(), Error> {
        let direct =
            DirectSum::new(self.cell, self.converged(cutoff)?)?.add_to(system, &mut tally.outputs(sign)?)?;
        tally.contribution += direct.scaled(sign);
        Ok(())
    }

    fn total<S: Real>(&self, cutoff: f64, system: &System<'_, S>) -> Result<Tally, Error> {
        let mut tally = self.modes(self.converged(cutoff)?, system)?;
        self.add_direct(1.0, cutoff, system, &mut tally)?;
        Ok(tally)
    }

    fn total_less_direct<S: Real>(
        &self,
        cheapest: f64,
        cutoff: f64,
        split: &Split,
        system: &System<'_, S>,
    ) -> Result<Tally, Error> {
        let mut tally = self.total(cheapest, system)?;
        self.add_direct(-1.0, cutoff, system, &mut tally)?;
        // The direct part just subtracted is converged, but the split's own ends at its cutoff. Add the mean of
        // what a net charge loses beyond that cutoff, as a plan does.
        let net: f64 = system.charges.iter().sum();
        let tail =
            (split.net_charge_coefficient() - split.background_coefficient()) * net / self.cell.volume();
        tally.potentials.iter_mut().for_each(|potential| *potential += 2.0 * tail);
        tally.contribution.add_per_volume(tail * net);
        Ok(tally)
    }

    fn converged(&self, cutoff: f64) -> Result<Split, Error> {
        Split::new(self.interaction, SplitKind::Gaussian, converged_depth(self.interaction) / cutoff, cutoff)
    }
}

/// The terms so far, in double precision.
struct Tally {
    forces: Vec<Triple>,
    potentials: Vec<f64>,
    contribution: Contribution,
}

impl Tally {
    fn new(count: usize) -> Result<Self, Error> {
        Ok(Self {
            forces: allocation::filled(count, [0.0; 3])?,
            potentials: allocation::filled(count, 0.0)?,
            contribution: Contribution::default(),
        })
    }

    fn outputs(&mut self, factor: f64) -> Result<Outputs<'_, f64>, Error> {
        Outputs::new(
            self.forces.len(),
            (&mut self.forces).into(),
            Some(&mut self.potentials),
            CoulombConstant(factor),
        )
    }
}
