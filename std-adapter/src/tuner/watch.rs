//! Keeps a plan to its tolerance while the cell and the charges change.

use super::front::Tuner;
use super::space::Pins;
use super::tuned::Tuned;
use crate::growth::{Conditions, MOST_GROWTH, Steepness};
use crate::{Cell, ChargeTotals, Charges, Error, Pme, Positions, Precision, Real};

/// An edge may shrink to this share. Beyond it, a coarser mesh pays for the renewal.
const LEAST_STRETCH: f64 = 0.9;
/// The growth of the split's own error beyond which a renewal leaves too little to the mesh.
const MOST_SPLIT_GROWTH: f64 = 1.05;

/// Tells an engine when its plan no longer meets a tolerance, and renews it.
///
/// A fitted window suits one mesh spacing, so its error grows quickly with the cell. While
/// [`holds`](Self::holds) is true, the error is within about 1.2 times what it was.
///
/// ```
/// # use kaiser_pme::{Cell, ChargeTotals, Pme, Tuner, Watch};
/// let (cell, charges) = (Cell::cubic(3.0)?, [1.0, -1.0].repeat(500));
/// let totals = ChargeTotals::of(&charges)?;
/// let tuned = Tuner::new(cell, &charges).cutoff(1.0).tolerance(1e-3).tune()?;
/// let mut pme = Pme::<f32>::new(cell, &tuned)?;
/// let mut watch = Watch::new(&pme, totals, tuned.tolerance())?;
///
/// pme.set_cell(Cell::cubic(3.6)?)?;
/// if !watch.holds(&pme.cell(), totals) {
///     watch.renew_for_totals(&mut pme, totals)?;
/// }
/// assert!(pme.settings().split() == tuned.split() && pme.settings().mesh() != tuned.mesh());
/// # Ok::<(), kaiser_pme::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Watch {
    tolerance: f64,
    steepness: Steepness,
    /// When the mesh was chosen.
    start: Conditions,
    /// When the split was chosen.
    first: Conditions,
}

impl Watch {
    /// Watches a plan that meets `tolerance` in its present cell, with these charges.
    ///
    /// The tolerance is in the plan's units, so it includes its Coulomb constant.
    pub fn new<T: Precision>(pme: &Pme<T>, totals: ChargeTotals, tolerance: f64) -> Result<Self, Error> {
        Error::check_range("the tolerance", tolerance, f64::MIN_POSITIVE, f64::MAX)?;
        let start = conditions(&pme.cell(), totals);
        Ok(Self { tolerance, steepness: Steepness::of(pme, totals.charged()), start, first: start })
    }

    /// Whether the plan still suits this cell and these charges. It takes some tens of nanoseconds.
    pub fn holds(&self, cell: &Cell, totals: ChargeTotals) -> bool {
        let now = conditions(cell, totals);
        // Weaker charges are not counted against a longer edge, since a watch does not measure what is left of the error.
        let growth = now.crowding_since(&self.start).max(1.0) * self.steepness.growth(&self.start, &now);
        growth <= MOST_GROWTH
            && now.stretches_since(&self.start).iter().all(|&stretch| stretch >= LEAST_STRETCH)
    }

    /// Whether the split still suits them. Its own error grows with the density and the charges, and no renewal
    /// mends that. If this is false, an engine that can change its pair function should tune afresh.
    pub fn split_holds(&self, cell: &Cell, totals: ChargeTotals) -> bool {
        conditions(cell, totals).crowding_since(&self.first) <= MOST_SPLIT_GROWTH
    }

    /// Tunes the mesh, support and windows for the plan's present cell and this sample, and replaces the plan.
    ///
    /// The split stays, so the engine's pair function does too. So do the kind of window, the prefactor,
    /// the derivative, the Coulomb constant and the threads. A plan with the caller's FFT keeps its mesh.
    ///
    /// If those rule out the tolerance, it comes as close as they allow, and [`Tuned::meets_tolerance`]
    /// is false. After an error, the plan and the watch are as they were.
    ///
    /// The ranks of a plan renew it together, each with its own charges.
    pub fn renew<'a, T: Precision, S: Real>(
        &mut self,
        pme: &mut Pme<T>,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
    ) -> Result<Tuned, Error> {
        self.renew_with(Tuner::new(pme.cell(), charges).sample(positions), pme)
    }

    /// [`renew`](Self::renew) by estimates alone, which takes milliseconds and suits charges that fill the cell evenly.
    /// On ranks, the totals are those of the whole system.
    pub fn renew_for_totals<T: Precision>(
        &mut self,
        pme: &mut Pme<T>,
        totals: ChargeTotals,
    ) -> Result<Tuned, Error> {
        // The tuner adds up those of the ranks.
        let own = if pme.group().own() == 0 { totals } else { ChargeTotals::default() };
        self.renew_with(Tuner::from_totals(pme.cell(), own), pme)
    }

    fn renew_with<T: Precision, S: Real>(
        &mut self,
        mut tuner: Tuner<'_, S>,
        pme: &mut Pme<T>,
    ) -> Result<Tuned, Error> {
        let (settings, split) = (pme.settings(), pme.settings().split());
        let pins = Pins {
            interaction: split.interaction(),
            beta: split.beta(),
            bandwidth: split.bandwidth(),
            mesh: pme.has_callers_fft().then(|| settings.mesh().size()),
            window: Some(settings.window()),
            prefactor: settings.prefactor(),
            derivative: Some(settings.derivative()),
            ..Pins::default()
        };
        (tuner.options.pins, tuner.options.renews, tuner.options.group) = (pins, true, pme.group());
        let tuner = tuner.cutoff(split.cutoff()).tolerance(self.tolerance);
        let tuner = tuner.coulomb_constant(pme.coulomb_constant()).precision::<T>().backend(pme.backend());
        let tuned = tuner.tune()?;
        let mut renewed = pme.rebuilder(&tuned).build()?;
        renewed.set_sign(pme.factor());
        let totals = tuner.options.group.totals(tuner.totals())?;
        *self = Self { first: self.first, ..Self::new(&renewed, totals, self.tolerance)? };
        *pme = renewed;
        Ok(tuned)
    }
}

fn conditions(cell: &Cell, totals: ChargeTotals) -> Conditions {
    Conditions::new(cell, totals.charged(), totals.squares())
}
