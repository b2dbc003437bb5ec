//! The public tuner.

use std::fmt;

use super::defaults::default_cutoff;
use super::options::Options;
use super::pooled::{Outcomes, Share, pooled};
use super::progress::{Interrupt, Progress};
use super::space::Pins;
use super::tune::tune_each;
use super::tuned::Tuned;
use crate::ranks::Group;
use crate::terms::system::System;
use crate::{
    Backend, Cell, ChargeTotals, Charges, Correlation, Derivative, Error, Interaction, Positions, Precision,
    Prefactor, Ranks, Real, SplitKind, WindowKind,
};

/// Chooses the cheapest settings whose RMS force error, direct and reciprocal together, meets a tolerance.
///
/// The tolerance also bounds the error per charge of the energy, at tolerance × (V/N)^(1/3), and that of
/// each element of the virial, at five times as much. N and all means count the atoms that have a charge.
///
/// Settings that are given are obeyed, and the rest are chosen. The same request always has the same
/// answer, unless it asks to [time the finalists](Self::time_finalists). Bad values are reported by
/// [`tune`](Self::tune).
///
/// Estimates assume charges that fill the cell evenly. For anything else, give a [`sample`](Self::sample).
///
/// ```
/// # use kaiser_pme::{Cell, Pme, Tuner};
/// let (cell, charges) = (Cell::cubic(3.724)?, [-0.834, 0.417, 0.417].repeat(1728));
/// let tuned = Tuner::new(cell, &charges).cutoff(1.0).tolerance(3e-3).precision::<f32>().tune()?;
/// assert!(tuned.estimated_error().total() <= 3e-3);
/// let pme = Pme::<f32>::new(cell, &tuned)?;
/// # Ok::<(), kaiser_pme::Error>(())
/// ```
#[must_use]
pub struct Tuner<'a, S = f64> {
    cell: Cell,
    totals: Result<ChargeTotals, Error>,
    charges: Option<Charges<'a, S>>,
    positions: Option<Positions<'a, S>>,
    pub(crate) options: Options,
    progress: Progress<'a>,
}

impl Tuner<'_> {
    /// A tuner that knows only the totals of the charges, and so takes no sample.
    pub fn from_totals(cell: Cell, totals: ChargeTotals) -> Self {
        Self::with(cell, Ok(totals), None)
    }

    /// 4.6 (V/N)^(1/3), which is 1 nm in water, or the longest cutoff that the cell allows.
    pub fn default_cutoff(cell: Cell, totals: ChargeTotals) -> f64 {
        default_cutoff(&cell, totals)
    }

    /// 1e-4 q² (N/V)^(2/3), where q² is the mean squared charge: 1e-4 of the force between neighbours.
    ///
    /// If a sample shows that the cell is mostly empty, the tuner takes the real distance of neighbours instead.
    pub fn default_tolerance(cell: Cell, totals: ChargeTotals) -> f64 {
        Options::default().tolerance_for(&cell, totals, f64::INFINITY)
    }
}

impl<'a, S: Real> Tuner<'a, S> {
    /// A tuner for these charges in this cell.
    pub fn new(cell: Cell, charges: impl Into<Charges<'a, S>>) -> Self {
        let charges = charges.into();
        Self::with(cell, ChargeTotals::of(charges), Some(charges))
    }

    fn with(cell: Cell, totals: Result<ChargeTotals, Error>, charges: Option<Charges<'a, S>>) -> Self {
        Self {
            cell,
            totals,
            charges,
            positions: None,
            options: Options::default(),
            progress: Progress::default(),
        }
    }

    fn set(mut self, change: impl FnOnce(&mut Options)) -> Self {
        change(&mut self.options);
        self
    }

    /// Typical positions of the charges. The tuner measures the real error on them, and moves to finer
    /// or to cheaper settings until that lies just under the tolerance.
    ///
    /// If they are ordered like a crystal, the settings also suit shifted, warmed and melted frames.
    pub fn sample(self, positions: impl Into<Positions<'a, S>>) -> Self {
        Self { positions: Some(positions.into()), ..self }
    }

    /// Tunes for the charges of all these ranks. Each gives its own charges or totals, and its own part of any sample.
    ///
    /// All give the same cell and options, call [`tune`](Self::tune) together, and get the same answer. Only the
    /// charges at which it measures are copied to all ranks. [`time_finalists`](Self::time_finalists) has no effect.
    pub fn ranks(self, ranks: impl Ranks + 'static) -> Self {
        self.set(|options| options.group = Group::new(ranks))
    }

    /// The RMS force error allowed. Missing it is [`Error::Unreachable`].
    ///
    /// Without this call the tuner aims at the [default](Tuner::default_tolerance). If pinned settings
    /// rule that out, it comes as close as they allow, and [`Tuned::meets_tolerance`] is false. An error as
    /// large as the forces is refused even then, unless both the split and the mesh are pinned.
    pub fn tolerance(self, tolerance: f64) -> Self {
        self.set(|options| options.tolerance = Some(tolerance))
    }

    /// Makes the default tolerance this share of the force between neighbours, in place of 1e-4. For charges, that
    /// force is then q² (N/V)^(2/3) even in a cell that is mostly empty.
    pub fn relative_tolerance(self, share: f64) -> Self {
        self.set(|options| options.relative_tolerance = Some(share))
    }

    /// The factor of q q / r in the tolerance and in all errors, which is otherwise 1. Give the
    /// [plan](crate::Builder::coulomb_constant) the same.
    pub fn coulomb_constant(self, constant: f64) -> Self {
        self.set(|options| options.constant = constant)
    }

    /// The cutoff of the engine's direct sum, in place of the [default](Tuner::default_cutoff).
    pub fn cutoff(self, cutoff: f64) -> Self {
        self.set(|options| options.cutoff = Some(cutoff))
    }

    /// What is summed, if not Coulomb's interaction. The charges are then its weights, and the default
    /// tolerance is 1e-4 of its force between neighbours.
    pub fn interaction(self, interaction: Interaction) -> Self {
        self.set(|options| options.pins.interaction = interaction)
    }

    /// The kind of split, which is otherwise Gaussian.
    pub fn split_kind(self, kind: SplitKind) -> Self {
        self.set(|options| options.pins.split_kind = Some(kind))
    }

    /// Pins a Gaussian split with this β.
    pub fn beta(self, beta: f64) -> Self {
        self.set(|options| options.pins.beta = Some(beta))
    }

    /// Pins a prolate split with this bandwidth, or for dispersion a fitted one.
    pub fn bandwidth(self, bandwidth: f64) -> Self {
        self.set(|options| options.pins.bandwidth = Some(bandwidth))
    }

    /// Pins the mesh.
    pub fn mesh(self, mesh: [usize; 3]) -> Self {
        self.set(|options| options.pins.mesh = Some(mesh))
    }

    /// Pins the support.
    pub fn support(self, support: usize) -> Self {
        self.set(|options| options.pins.support = Some(support))
    }

    /// Pins the window, which is otherwise fitted.
    pub fn window(self, window: WindowKind) -> Self {
        self.set(|options| options.pins.window = Some(window))
    }

    /// Pins the shape h. Unless another window is pinned, it selects Kaiser-Bessel. Fitted
    /// windows and B-splines have none, and refuse it.
    pub fn shape(self, shape: f64) -> Self {
        self.set(|options| options.pins.shape = Some(shape))
    }

    /// Pins the prefactor, which is otherwise PPPM's.
    pub fn prefactor(self, prefactor: Prefactor) -> Self {
        self.set(|options| options.pins.prefactor = prefactor)
    }

    /// Pins the derivative.
    pub fn derivative(self, derivative: Derivative) -> Self {
        self.set(|options| options.pins.derivative = Some(derivative))
    }

    /// Allows only forces that are the gradient of a smooth energy: analytic ones, from a window
    /// without a jump.
    pub fn conserve_energy(self, conserve_energy: bool) -> Self {
        self.set(|options| options.pins.conserve_energy = conserve_energy)
    }

    /// The float of the plan, which is otherwise `f64`. It sets the cost and the floor of rounding.
    pub fn precision<T: Precision>(self) -> Self {
        self.set(|options| options.single = size_of::<T>() == size_of::<f32>())
    }

    /// The back end of the plan, which is otherwise the widest.
    pub fn backend(self, backend: Backend) -> Self {
        self.set(|options| options.backend = backend)
    }

    /// The order among the charges that the estimates assume.
    pub fn correlation(self, correlation: Correlation) -> Self {
        self.set(|options| options.correlation = correlation)
    }

    /// Also tunes the neighbouring supports, and keeps what runs fastest on this machine. The answer
    /// may then differ from run to run.
    pub fn time_finalists(self, time_finalists: bool) -> Self {
        self.set(|options| options.time_finalists = time_finalists)
    }

    /// Calls `progress` now and then with the share of the work that is done, from 0 to 1.
    ///
    /// The callback need not be `Send`, so it is called and dropped on this thread only. For a tuner
    /// that moves to another, use [`tune_with_progress`](Self::tune_with_progress) there.
    pub fn progress(self, progress: impl Fn(f64) + 'a) -> Self {
        Self { progress: Progress::new(progress), ..self }
    }

    /// Asks `stop` before each estimate and each measurement, on the thread that tunes. If it says yes,
    /// tuning ends with [`Error::Interrupted`]. With [`ranks`](Self::ranks) it is never asked.
    pub fn interrupt(self, stop: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        self.set(|options| options.interrupt = Interrupt::new(stop))
    }

    /// The cheapest settings that meet the tolerance.
    pub fn tune(&self) -> Result<Tuned, Error> {
        self.tune_with_progress(|done| self.progress.report(done))
    }

    /// [`tune`](Self::tune), with this callback in place of that of [`progress`](Self::progress).
    pub fn tune_with_progress(&self, progress: impl Fn(f64)) -> Result<Tuned, Error> {
        self.tune_each([self.options.pins], &progress).and_then(|[tuned]| tuned)
    }

    /// The cheapest settings with each window, or the reason why that window has none.
    #[expect(clippy::type_complexity, reason = "an alias would hide the two kinds of failure")]
    pub fn each_window(&self) -> Result<Vec<(WindowKind, Result<Tuned, Error>)>, Error> {
        let windows = [WindowKind::Fitted, WindowKind::KaiserBessel, WindowKind::Bessel, WindowKind::BSpline];
        // A pinned shape belongs to one window.
        let shaped = self.options.pins.window.unwrap_or(WindowKind::KaiserBessel);
        let pins = |window| Pins {
            window: Some(window),
            shape: self.options.pins.shape.filter(|_| window == shaped),
            ..self.options.pins
        };
        Ok(windows
            .into_iter()
            .zip(self.tune_each(windows.map(pins), &|done| self.progress.report(done))?)
            .collect())
    }

    pub(super) fn totals(&self) -> Result<ChargeTotals, Error> {
        self.totals
    }

    fn tune_each<const N: usize>(&self, pins: [Pins; N], progress: &dyn Fn(f64)) -> Outcomes<N> {
        pooled(&self.options, self.cell, self.checked(), |options, share| {
            tune_each(options, self.cell, share, pins, progress)
        })
    }

    fn checked(&self) -> Result<Share<'a, S>, Error> {
        let totals = self.totals?;
        self.options.check()?;
        let unknown = Error::Unsupported { reason: "a sample needs the charges, not only their totals" };
        let system = |positions| System::new(&self.cell, positions, self.charges.ok_or(unknown)?);
        Ok((totals, self.positions.map(system).transpose()?))
    }
}

impl<S> fmt::Debug for Tuner<'_, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Tuner").field("cell", &self.cell).field("totals", &self.totals))
            .field("tolerance", &self.options.tolerance)
            .field("cutoff", &self.options.cutoff)
            .field("pins", &self.options.pins)
            .finish_non_exhaustive()
    }
}
