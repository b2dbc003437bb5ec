//! Keeps a plan to its tolerance while the cell and the charges change.

use super::space::Pins;
use super::{Tuned, Tuner};
use crate::{Cell, ChargeTotals, Charges, Error, Estimator, Pme, Positions, Precision, Real};

/// The error may grow by the first factor with longer edges, and by the second with the density and
/// the charges. Together they make 1.21.
const GROWTH_BY_STRETCH: f64 = 1.12;
const GROWTH_BY_CROWDING: f64 = 1.08;
/// An edge may shrink to this share. Beyond it, a coarser mesh pays for the renewal.
const LEAST_STRETCH: f64 = 0.9;
/// Stretches that are tried, as 1 + this, halved again and again. Errors grow as a power of 10 to 40.
const FIRST_STRAIN: f64 = 0.064;
const HALVINGS: i32 = 7;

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
    lengths: [f64; 3],
    most_stretch: f64,
    most_crowding: f64,
}

impl Watch {
    /// Watches a plan that meets `tolerance` in its present cell, with these charges.
    ///
    /// The tolerance is in the plan's units, so it includes its Coulomb constant.
    pub fn new<T: Precision>(pme: &Pme<T>, totals: ChargeTotals, tolerance: f64) -> Result<Self, Error> {
        Error::check_range("the tolerance", tolerance, f64::MIN_POSITIVE, f64::MAX)?;
        let cell = pme.cell();
        // The crowding is watched on its own, so it is taken out here.
        let error = |stretch: f64| {
            let cell = Cell::new(cell.vectors().map(|edge| edge.map(|x| stretch * x))).ok()?;
            let estimator = Estimator::new(cell, totals).precision::<T>();
            Some(estimator.estimate_tables(pme.settings(), pme.tables()).reciprocal() * cell.volume().sqrt())
        };
        let allowed = error(1.0).map(|now| GROWTH_BY_STRETCH * now);
        let (mut strain, mut step) = (0.0, FIRST_STRAIN);
        for _ in 0..HALVINGS {
            if error(1.0 + strain + step).zip(allowed).is_some_and(|(error, allowed)| error <= allowed) {
                strain += step;
            }
            step /= 2.0;
        }
        let most_crowding = GROWTH_BY_CROWDING * crowding(&cell, totals);
        Ok(Self { tolerance, lengths: cell.lengths(), most_stretch: 1.0 + strain, most_crowding })
    }

    /// For modes that are summed one by one, and so follow any cell. Only their cost changes with it.
    pub(crate) fn without_mesh(cell: &Cell, totals: ChargeTotals, tolerance: f64) -> Self {
        let most_crowding = GROWTH_BY_CROWDING * crowding(cell, totals);
        Self { tolerance, lengths: cell.lengths(), most_stretch: LEAST_STRETCH.recip(), most_crowding }
    }

    pub(crate) fn holds_for_edges(&self, cell: &Cell) -> bool {
        let mut stretches = cell.lengths().into_iter().zip(self.lengths).map(|(now, then)| now / then);
        stretches.all(|stretch| (LEAST_STRETCH..=self.most_stretch).contains(&stretch))
    }

    /// Whether the plan still suits this cell and these charges. It takes some tens of nanoseconds.
    pub fn holds(&self, cell: &Cell, totals: ChargeTotals) -> bool {
        self.holds_for_edges(cell) && crowding(cell, totals) <= self.most_crowding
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
        tuner: Tuner<'_, S>,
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
        let tuner = Tuner { pins, renews: true, group: pme.group(), ..tuner }
            .cutoff(split.cutoff())
            .tolerance(self.tolerance);
        let tuner = tuner.coulomb_constant(pme.coulomb_constant()).precision::<T>().backend(pme.backend());
        let tuned = tuner.tune()?;
        let mut renewed = pme.rebuilder(&tuned).build()?;
        renewed.set_sign(pme.factor());
        *self = Self::new(&renewed, tuner.group.totals(tuner.totals)?, self.tolerance)?;
        *pme = renewed;
        Ok(tuned)
    }
}

/// √(q²Q²/V), to which both parts of the force error are proportional.
fn crowding(cell: &Cell, totals: ChargeTotals) -> f64 {
    totals.squares() / (totals.charged().max(1) as f64 * cell.volume()).sqrt()
}
