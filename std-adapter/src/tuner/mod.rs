//! From a tolerance to the cheapest settings that meet it.
//!
//! `space` lists what the pins leave open, and `search` picks from that by `guess`, estimate and
//! `cost`. With a sample, `run` has `measure` check each pick, and feeds the result back.

mod cost;
mod guess;
mod ladder;
mod measure;
mod probes;
mod run;
mod search;
mod space;
mod tuned;

use std::fmt;

pub use measure::MeasuredError;
pub use tuned::Tuned;

pub use self::cost::{CostModel, CostTerm};
use self::measure::Sample;
use self::run::Run;
use self::space::Pins;
use crate::limits::{MAX_CUTOFF_CELLS, MAX_LENGTH, MIN_LENGTH};
use crate::terms::system::least_height;
use crate::{
    Backend, Cell, ChargeTotals, Charges, Correlation, Derivative, Error, Estimator, Positions, Precision,
    Prefactor, Real, SplitKind, WindowKind,
};

/// Below this Σq², squared force errors underflow, and the charges count as zero.
const LEAST_SQUARES: f64 = 1e-100;

/// Chooses the cheapest settings whose RMS force error, direct and reciprocal together, meets a tolerance.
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
    tolerance: Option<f64>,
    cutoff: Option<f64>,
    pins: Pins,
    single: bool,
    backend: Backend,
    correlation: Correlation,
    time_finalists: bool,
    progress: Box<dyn Fn(f64) + 'a>,
}

impl Tuner<'_> {
    /// A tuner that knows only the totals of the charges, and so takes no sample.
    pub fn from_totals(cell: Cell, totals: ChargeTotals) -> Self {
        Self::with(cell, Ok(totals), None)
    }

    /// 4.6 (V/N)^(1/3), which is 1 nm in water, or the longest cutoff that the cell allows.
    pub fn default_cutoff(cell: Cell, totals: ChargeTotals) -> f64 {
        let longest = MAX_CUTOFF_CELLS * least_height(&cell.reduced());
        (4.6 * spacing(&cell, totals)).min(longest).clamp(MIN_LENGTH, MAX_LENGTH)
    }

    /// 1e-4 q² (N/V)^(2/3), where q² is the mean squared charge: 1e-4 of the force between neighbours.
    pub fn default_tolerance(cell: Cell, totals: ChargeTotals) -> f64 {
        1e-4 * totals.squares() / (totals.count().max(1) as f64 * spacing(&cell, totals).powi(2))
    }
}

fn spacing(cell: &Cell, totals: ChargeTotals) -> f64 {
    libm::cbrt(cell.volume() / totals.count().max(1) as f64)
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
            tolerance: None,
            cutoff: None,
            pins: Pins::default(),
            single: false,
            backend: Backend::widest(),
            correlation: Correlation::none(),
            time_finalists: false,
            progress: Box::new(|_| {}),
        }
    }

    /// Typical positions of the charges. The tuner measures the real error on them, and moves to finer
    /// or to cheaper settings until that lies just under the tolerance.
    pub fn sample(self, positions: impl Into<Positions<'a, S>>) -> Self {
        Self { positions: Some(positions.into()), ..self }
    }

    /// The RMS force error allowed, with a Coulomb constant of 1. Missing it is [`Error::Unreachable`].
    ///
    /// Without this call the tuner aims at the [default](Tuner::default_tolerance). If pinned settings
    /// rule that out, it comes as close as they allow, and [`Tuned::meets_tolerance`] is false.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// The cutoff of the engine's direct sum, in place of the [default](Tuner::default_cutoff).
    pub fn cutoff(self, cutoff: f64) -> Self {
        Self { cutoff: Some(cutoff), ..self }
    }

    /// The kind of split, which is otherwise Gaussian.
    pub fn split_kind(self, kind: SplitKind) -> Self {
        Self { pins: Pins { split_kind: Some(kind), ..self.pins }, ..self }
    }

    /// Pins a Gaussian split with this β.
    pub fn beta(self, beta: f64) -> Self {
        Self { pins: Pins { beta: Some(beta), ..self.pins }, ..self }
    }

    /// Pins a prolate split with this bandwidth.
    pub fn bandwidth(self, bandwidth: f64) -> Self {
        Self { pins: Pins { bandwidth: Some(bandwidth), ..self.pins }, ..self }
    }

    /// Pins the mesh.
    pub fn mesh(self, mesh: [usize; 3]) -> Self {
        Self { pins: Pins { mesh: Some(mesh), ..self.pins }, ..self }
    }

    /// Pins the support.
    pub fn support(self, support: usize) -> Self {
        Self { pins: Pins { support: Some(support), ..self.pins }, ..self }
    }

    /// Pins the window, which is otherwise fitted.
    pub fn window(self, window: WindowKind) -> Self {
        Self { pins: Pins { window: Some(window), ..self.pins }, ..self }
    }

    /// Pins the shape h. Unless another window is pinned, it selects Kaiser-Bessel.
    pub fn shape(self, shape: f64) -> Self {
        Self { pins: Pins { shape: Some(shape), ..self.pins }, ..self }
    }

    /// Pins the prefactor, which is otherwise PPPM's.
    pub fn prefactor(self, prefactor: Prefactor) -> Self {
        Self { pins: Pins { prefactor, ..self.pins }, ..self }
    }

    /// Pins the derivative.
    pub fn derivative(self, derivative: Derivative) -> Self {
        Self { pins: Pins { derivative: Some(derivative), ..self.pins }, ..self }
    }

    /// Allows only forces that are the gradient of a smooth energy: analytic ones, from a window
    /// without a jump.
    pub fn conserve_energy(self, conserve_energy: bool) -> Self {
        Self { pins: Pins { conserve_energy, ..self.pins }, ..self }
    }

    /// The float of the plan, which is otherwise `f64`. It sets the cost and the floor of rounding.
    pub fn precision<T: Precision>(self) -> Self {
        Self { single: size_of::<T>() == size_of::<f32>(), ..self }
    }

    /// The back end of the plan, which is otherwise the widest.
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// The order among the charges that the estimates assume.
    pub fn correlation(self, correlation: Correlation) -> Self {
        Self { correlation, ..self }
    }

    /// Also tunes the neighbouring supports, and keeps what runs fastest on this machine. The answer
    /// may then differ from run to run, and between MPI ranks.
    pub fn time_finalists(self, time_finalists: bool) -> Self {
        Self { time_finalists, ..self }
    }

    /// Calls `progress` now and then with the share of the work that is done, from 0 to 1.
    pub fn progress(self, progress: impl Fn(f64) + 'a) -> Self {
        Self { progress: Box::new(progress), ..self }
    }

    /// The cheapest settings that meet the tolerance.
    pub fn tune(&self) -> Result<Tuned, Error> {
        self.tune_each([self.pins]).and_then(|[tuned]| tuned)
    }

    /// The cheapest settings with each window, or the reason why that window has none.
    #[expect(clippy::type_complexity, reason = "an alias would hide the two kinds of failure")]
    pub fn each_window(&self) -> Result<Vec<(WindowKind, Result<Tuned, Error>)>, Error> {
        let windows = [WindowKind::Fitted, WindowKind::KaiserBessel, WindowKind::Bessel, WindowKind::BSpline];
        // A pinned shape belongs to one window.
        let shaped = self.pins.window.unwrap_or(WindowKind::KaiserBessel);
        let pins = |window| Pins {
            window: Some(window),
            shape: self.pins.shape.filter(|_| window == shaped),
            ..self.pins
        };
        Ok(windows.into_iter().zip(self.tune_each(windows.map(pins))?).collect())
    }

    fn tune_each<const N: usize>(&self, requests: [Pins; N]) -> Result<[Result<Tuned, Error>; N], Error> {
        let (cell, given) = (self.cell, self.totals?);
        let cutoff = self.cutoff.unwrap_or_else(|| Tuner::default_cutoff(cell, given));
        Error::check_range("the cutoff", cutoff, MIN_LENGTH, MAX_LENGTH)?;
        if let Some(tolerance) = self.tolerance {
            Error::check_range("the tolerance", tolerance, f64::MIN_POSITIVE, f64::MAX)?;
        }
        let sample = match (self.positions, self.charges) {
            (None, _) => None,
            (Some(positions), Some(charges)) => Some(Sample::new(cell, positions, charges)?),
            (Some(_), None) => {
                return Err(Error::Unsupported {
                    reason: "a sample needs the charges, not only their totals",
                });
            }
        };

        // Without any charge all settings are exact, so choose those that would suit unit charges.
        let uncharged = given.count() == 0 || given.squares() < LEAST_SQUARES;
        let count = given.count().max(1);
        let totals = if uncharged { ChargeTotals::new(count, 0.0, count as f64)? } else { given };
        let tolerance = self.tolerance.filter(|_| !uncharged);
        let estimator = Estimator::new(cell, totals).correlation(self.correlation.clone());
        let mut run = Run {
            cell,
            totals,
            estimator: if self.single { estimator.precision::<f32>() } else { estimator },
            model: CostModel { count, single: self.single, backend: self.backend },
            cutoff,
            tolerance: tolerance.unwrap_or_else(|| Tuner::default_tolerance(cell, totals)),
            strict: tolerance.is_some(),
            sample: sample.as_ref().filter(|_| !uncharged),
            gauge: None,
        };

        (self.progress)(0.0);
        let outcomes = std::array::from_fn(|index| {
            let progress = |done: f64| (self.progress)((index as f64 + done) / N as f64);
            let tune = if self.time_finalists { Run::tune_and_time } else { Run::tune };
            let tuned = tune(&mut run, requests[index], &progress)?;
            let exact = || Tuned {
                tolerance: self.tolerance.unwrap_or(0.0),
                meets_tolerance: true,
                estimated: Default::default(),
                measured: sample.as_ref().map(|_| MeasuredError::default()),
                ..tuned
            };
            Ok(if uncharged { exact() } else { tuned })
        });
        (self.progress)(1.0);
        Ok(outcomes)
    }
}

impl<S> fmt::Debug for Tuner<'_, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Tuner").field("cell", &self.cell).field("totals", &self.totals))
            .field("tolerance", &self.tolerance)
            .field("cutoff", &self.cutoff)
            .field("pins", &self.pins)
            .finish_non_exhaustive()
    }
}

#[cfg(doctest)]
#[doc = include_str!("../../../docs/tuning.md")]
struct Manual;
