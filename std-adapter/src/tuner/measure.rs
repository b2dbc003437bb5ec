//! The real force error of a plan on given positions.
//!
//! The reference is a prolate split on a mesh whose estimated error is hundreds of times smaller than
//! the plan's. Meshes see every charge, but pair sums run only at the probes.

use super::guess::Guess;
use super::ladder::{self, Splits};
use super::probes::Probes;
use crate::limits::MAX_MESH_POINTS;
use crate::terms::system::System;
use crate::terms::vector::{Vector, add, sub};
use crate::{
    Cell, ChargeTotals, Charges, Correlation, DirectSum, Error, Estimator, ForceError, Pme, Positions,
    Precision, Real, Settings, Split, SplitKind, Tuner, WindowKind,
};

/// No reference gets closer than this share of the reciprocal force.
const ROUNDING: f64 = 2e-14;
/// A reference that is this many times worse than intended still adds only 2% to a measured error.
const MOST_EXCESS: f64 = 40.0;

/// The RMS force error of a plan and its direct sum, measured on real positions.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct MeasuredError {
    direct: f64,
    reciprocal: f64,
    total: f64,
}

impl MeasuredError {
    /// Measures the error of `pme` against a converged sum, in O(N log N). It runs one step of the plan.
    ///
    /// Up to about 20,000 charges it compares the force on each. In a larger system it compares a fixed
    /// random choice of them, which leaves the figures uncertain by some tenths of a percent.
    pub fn of<'a, T: Precision, S: Real>(
        pme: &mut Pme<T>,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
    ) -> Result<Self, Error> {
        let sample = Sample::new(pme.cell(), positions.into(), charges.into())?;
        if sample.totals.squares() == 0.0 {
            return Ok(Self::default());
        }
        let share = if sample.totals.count() <= 20_000 { 1e-5 } else { 1e-3 };
        let level = share * pme.estimated_error(sample.totals, &Correlation::none()).reciprocal();
        Ok(Gauge::new(&sample, &pme.settings().split(), level, 4)?.measure(pme)?.0)
    }

    /// The error of the split, which a perfect mesh would leave.
    pub fn direct(&self) -> f64 {
        self.direct
    }

    /// The error of the mesh, against the converged reciprocal part of the same split.
    pub fn reciprocal(&self) -> f64 {
        self.reciprocal
    }

    /// The error of the whole force.
    pub fn total(&self) -> f64 {
        self.total
    }
}

/// A measured error, and what the tuner makes of it.
#[derive(Clone, Copy)]
pub(super) struct Measurement {
    pub(super) error: MeasuredError,
    /// The total with its margins.
    pub(super) judged: f64,
    /// The factors that turn the direct and the reciprocal estimate into the parts of that.
    pub(super) ratios: [f64; 2],
}

impl Measurement {
    /// `floor` is the least share of an estimate that a measurement is believed to reach.
    pub(super) fn new(error: MeasuredError, margin: f64, estimate: &ForceError, floor: f64) -> Self {
        // In a small system the two parts can line up, so that the total exceeds their sum in squares.
        let excess = (error.total / error.direct.hypot(error.reciprocal)).max(1.0);
        let parts = [(error.direct, estimate.direct()), (error.reciprocal, estimate.reciprocal())];
        // A part that is all but absent is measured as the noise of the reference.
        let ratios = parts.map(|(measured, estimated)| {
            (margin * excess * measured / estimated.max(1e-3 * estimate.total())).max(floor)
        });
        Self { error, judged: (margin * error.total).max(floor * estimate.total()), ratios }
    }
}

/// A checked copy of the user's positions and charges.
pub(super) struct Sample {
    pub(super) cell: Cell,
    pub(super) positions: Vec<Vector>,
    pub(super) charges: Vec<f64>,
    pub(super) totals: ChargeTotals,
}

impl Sample {
    pub(super) fn new<S: Real>(
        cell: Cell,
        positions: Positions<'_, S>,
        charges: Charges<'_, S>,
    ) -> Result<Self, Error> {
        let (positions, charges): (_, Vec<_>) = System::new(&cell, positions, charges)?.sites().unzip();
        Ok(Self { cell, positions, totals: ChargeTotals::of(&charges)?, charges })
    }

    /// About how many nanoseconds it takes to make a plan and run one step in fresh memory.
    pub(super) fn plan_cost(&self, settings: &Settings) -> f64 {
        let taps = settings.support().pow(3) as f64;
        2e6 + 20.0 * settings.mesh().points() as f64 + (60.0 + 0.4 * taps) * self.charges.len() as f64
    }
}

/// Measures plans that share one cutoff.
pub(super) struct Gauge<'a> {
    sample: &'a Sample,
    /// References use the most compact basis, whatever the plan's.
    cell: Cell,
    guess: Guess,
    probes: Probes,
    /// The estimated error of the reference.
    pub(super) level: f64,
    /// The exact field at the probes, without the bare Coulomb field of charges within the cutoff.
    exact: Vec<Vector>,
    /// For each split so far: what a mesh must supply for an exact total, and what it converges to.
    known: Vec<(Split, [Vec<Vector>; 2])>,
    /// A model of the nanoseconds spent so far, which unlike a clock is the same in every run.
    pub(super) spent: f64,
}

impl<'a> Gauge<'a> {
    pub(super) fn new(sample: &'a Sample, split: &Split, level: f64, effort: usize) -> Result<Self, Error> {
        DirectSum::new(sample.cell, *split)?;
        let (cell, totals) = (sample.cell.reduced(), sample.totals);
        // Where probes are few, a longer cutoff for the reference saves more mesh than it costs pairs.
        let stretch = if totals.count() > 50_000 * effort { 1.5 } else { 1.0 };
        let cutoff = split.cutoff().max(stretch * Tuner::default_cutoff(cell, totals));
        let system = System { positions: (&sample.positions).into(), charges: (&sample.charges).into() };
        let (guess, probes) = (Guess::new(&cell, totals), Probes::new(&cell, cutoff, &system, effort)?);
        let mut gauge =
            Self { sample, cell, guess, probes, level, exact: Vec::new(), known: Vec::new(), spent: 0.0 };

        let reference =
            Splits::new(&Estimator::new(cell, totals), SplitKind::Prolate, cutoff)?.with_error(level)?;
        let (mesh, pairs) = (gauge.converged(&reference)?, gauge.short_range(&reference, split.cutoff())?);
        gauge.exact = combine(&mesh, &pairs, add);
        Ok(gauge)
    }

    /// The error, and the relative standard deviation of its total.
    pub(super) fn measure<T: Precision>(&mut self, pme: &mut Pme<T>) -> Result<(MeasuredError, f64), Error> {
        let split = pme.settings().split();
        let place = self.known.iter().position(|known| known.0 == split).unwrap_or(self.known.len());
        if place == self.known.len() {
            let targets = self.targets(&split)?;
            self.known.push((split, targets));
        }
        let found = self.fields(pme)?;
        let [needed, converged] = &self.known[place].1;
        let (total, deviation) = self.probes.rms_difference(&found, needed);
        // A plan in f32 overflows if the units make forces huge.
        Error::check_range("the measured force error", total, f64::MIN, f64::MAX)?;
        let direct = self.probes.rms_difference(converged, needed).0;
        let reciprocal = self.probes.rms_difference(&found, converged).0;

        Ok((MeasuredError { direct, reciprocal, total }, deviation))
    }

    fn targets(&mut self, split: &Split) -> Result<[Vec<Vector>; 2], Error> {
        let cutoff = split.cutoff();
        // A Gaussian's reciprocal part is also the exact field less its direct part with the whole tail.
        let whole = split.beta().and_then(|beta| {
            let depth = libm::log((self.guess.force(split) / self.level).max(1.0)) + 1.0;
            Split::gaussian(beta, cutoff.max(depth.sqrt() / beta)).ok()
        });
        let mesh_cost =
            self.tight_settings(split, self.level).map_or(f64::MAX, |tight| self.sample.plan_cost(&tight));
        let converged = match whole {
            Some(whole) if self.probes.cost(whole.cutoff()) < mesh_cost => self.remainder(&whole, cutoff)?,
            _ => self.converged(split)?,
        };
        Ok([self.remainder(split, cutoff)?, converged])
    }

    /// The exact field less a direct sum.
    fn remainder(&mut self, split: &Split, bare: f64) -> Result<Vec<Vector>, Error> {
        let pairs = self.short_range(split, bare)?;
        Ok(combine(&self.exact, &pairs, sub))
    }

    fn short_range(&mut self, split: &Split, bare: f64) -> Result<Vec<Vector>, Error> {
        self.spent += self.probes.cost(split.cutoff());
        let totals = self.sample.totals;
        let force_at_cutoff = totals.squares() / (totals.count() as f64 * split.cutoff().powi(2));
        // The errors of some thousands of pairs must still add up to less than the level.
        self.probes.short_range(split, bare, (0.01 * self.level / force_at_cutoff).min(1e-4))
    }

    /// The reciprocal field of a split, from a mesh that is fine enough for the level.
    fn converged(&mut self, split: &Split) -> Result<Vec<Vector>, Error> {
        let (mut aim, mut best) = (self.level, None::<(f64, Settings)>);
        for attempt in 0..6 {
            let Ok(settings) = self.tight_settings(split, aim) else { break };
            let error = Estimator::new(self.cell, self.sample.totals).estimate(&settings)?;
            let allowed = self.level.max(ROUNDING * self.guess.force(split)).max(error.rounding());
            let excess = error.alias().hypot(error.off_mesh()) / allowed;
            // A finer mesh has to earn its cost, which it does not where the error has levelled off.
            best = best.filter(|best| best.0 < 1.5 * excess).or(Some((excess, settings)));
            if excess < 2.0 {
                break;
            }
            // In a thin cell the error falls more slowly than the guess, so overshoot more each time.
            aim = aim.min(allowed) / (excess * 3_f64.powi(attempt));
        }
        let (_, settings) = best.filter(|best| best.0 < MOST_EXCESS).ok_or(NO_REFERENCE)?;
        self.fields(&mut Pme::<f64>::new(self.cell, &settings)?)
    }

    fn tight_settings(&self, split: &Split, aim: f64) -> Result<Settings, Error> {
        let relative = (aim / self.guess.force(split)).max(0.01 * ROUNDING);
        let support = if relative > 1e-7 { 8 } else { 12 };
        let meshes = ladder::meshes(
            &self.cell,
            support,
            (2 * ladder::most_points(self.sample.charges.len())).min(MAX_MESH_POINTS),
        );
        let coarsest = |window| {
            let passes =
                |mesh| self.guess.error(split, mesh, support, window) <= relative * self.guess.force(split);
            let mesh = *meshes.get(meshes.partition_point(|&mesh| !passes(mesh))).ok_or(NO_REFERENCE)?;
            Ok(Settings::new(*split, mesh, support)?.with_window(window))
        };
        // The B-spline needs a finer mesh but no fit, which is the quicker way while the mesh is small.
        let small = coarsest(WindowKind::BSpline).ok().filter(|settings| settings.mesh().points() < 1 << 20);
        small.map_or_else(|| coarsest(WindowKind::Fitted), Ok)
    }

    fn fields<T: Precision>(&mut self, pme: &mut Pme<T>) -> Result<Vec<Vector>, Error> {
        self.spent += self.sample.plan_cost(pme.settings());
        let mut forces = vec![[0.0; 3]; self.sample.charges.len()];
        pme.add_forces(&self.sample.positions, &self.sample.charges, &mut forces)?;
        Ok(self.probes.fields(&forces))
    }
}

pub(super) const NO_REFERENCE: Error = Error::Unsupported {
    reason: "measuring this error needs too large a mesh; a longer cutoff needs a smaller one",
};

fn combine(a: &[Vector], b: &[Vector], operation: fn(Vector, Vector) -> Vector) -> Vec<Vector> {
    a.iter().zip(b).map(|(&a, &b)| operation(a, b)).collect()
}
