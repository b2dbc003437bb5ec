//! One run of the tuner: search, measure, correct the estimates, and search again.

use std::time::Instant;

use super::Tuned;
use super::cost::CostModel;
use super::ladder::most_points;
use super::measure::{Gauge, Measurement, NO_REFERENCE, Sample};
use super::probes::scramble;
use super::search::{Candidate, Search};
use super::space::Pins;
use crate::limits::{MAX_SUPPORT, MIN_SUPPORT};
use crate::{Cell, ChargeTotals, Error, Estimator, Pme, Precision, Settings};

/// What an estimate alone must leave to the tolerance: its own error on charges that fill the cell.
const ESTIMATE_MARGIN: f64 = 1.05;
/// What a measurement must leave, for the reference's error and the next step's positions.
const MEASURED_MARGIN: f64 = 1.01;
/// The reference's error, as a share of the error that it measures.
const REFERENCE_SHARE: f64 = 1.0 / 200.0;
/// Order among real charges cancels much of an error, but never this much of it.
const LEAST_RATIO: f64 = 0.1;
/// Below this share of its estimate, the direct error vanishes by symmetry, as in a perfect crystal.
/// That says nothing about the energy or the next step, so the estimates then stand.
const SYMMETRIC: f64 = 0.02;
/// The modelled nanoseconds, in all and for each charge, after which the tuner measures only what may
/// be the first settings to pass.
const PATIENCE: [f64; 2] = [0.1e9, 2.8e3];
/// Up to this multiple of that time, it still tries other meshes with the splits that it has measured.
const OVERTIME: f64 = 1.3;
/// Settings below this share of the tolerance leave too much of it unused to be the last word.
const WASTEFUL: f64 = 0.25;
const MAX_ROUNDS: usize = 24;
/// Without a sample, timing makes up positions for no more charges than this.
const MAX_TIMED_CHARGES: usize = 1 << 24;

/// What all runs for one request share.
pub(super) struct Run<'a> {
    pub(super) cell: Cell,
    pub(super) totals: ChargeTotals,
    pub(super) estimator: Estimator,
    pub(super) model: CostModel,
    pub(super) cutoff: f64,
    pub(super) tolerance: f64,
    /// Whether missing the tolerance is an error.
    pub(super) strict: bool,
    pub(super) sample: Option<&'a Sample>,
    pub(super) gauge: Option<Gauge<'a>>,
}

impl Run<'_> {
    pub(super) fn tune(&mut self, pins: Pins, progress: &dyn Fn(f64)) -> Result<Tuned, Error> {
        let mut search =
            Search::new((&self.cell, self.totals), self.estimator.clone(), self.cutoff, pins, self.model)?;
        search.caution = if self.sample.is_some() { 1.0 } else { ESTIMATE_MARGIN };
        let mut chosen = search.best_effort(self.tolerance)?;
        // No correction could bridge such a gap, so the largest meshes are not worth measuring.
        let hopeless = self.strict
            && LEAST_RATIO * search.judged(chosen) > self.tolerance
            && search.candidates[chosen].settings.mesh().points() > most_points(self.totals.count()) / 4;
        if let Some(sample) = self.sample.filter(|_| !hopeless) {
            match self.refine(sample, &mut search, chosen, progress) {
                // Settings that cannot be measured still have their estimate.
                Err(NO_REFERENCE) if !self.strict || search.judged(chosen) > self.tolerance => {}
                outcome => chosen = outcome?,
            }
        }

        let Candidate { settings, error, cost, measurement, .. } = search.candidates[chosen];
        let best = search.judged(chosen);
        if self.strict && best > self.tolerance {
            let limit = self.limit(&pins, &search.candidates[chosen]);
            return Err(Error::Unreachable { tolerance: self.tolerance, best, limit });
        }
        Ok(Tuned {
            settings,
            tolerance: self.tolerance,
            meets_tolerance: best <= self.tolerance,
            estimated: error,
            measured: measurement.map(|measurement| measurement.error),
            cost,
        })
    }

    /// Tunes the neighbouring supports too, and keeps what runs fastest here.
    pub(super) fn tune_and_time(&mut self, pins: Pins, progress: &dyn Fn(f64)) -> Result<Tuned, Error> {
        let modelled = self.tune(pins, &|done| progress(0.4 * done))?;
        if pins.support.is_some() || !modelled.meets_tolerance || self.totals.count() > MAX_TIMED_CHARGES {
            return Ok(modelled);
        }
        let made_up;
        let sample = match self.sample {
            Some(sample) => sample,
            None => {
                made_up = uniform_sample(self.cell, self.totals);
                &made_up
            }
        };
        let mut fastest = (self.time(sample, &modelled.settings)?, modelled);
        let others = [-2, -1, 1, 2].map(|step| modelled.support().saturating_add_signed(step));
        for (index, support) in others.into_iter().enumerate() {
            let open = (MIN_SUPPORT..=MAX_SUPPORT).contains(&support);
            let rival =
                open.then(|| self.tune(Pins { support: Some(support), ..pins }, &|_| {}).ok()).flatten();
            if let Some(rival) =
                rival.filter(|rival| rival.meets_tolerance && rival.cost < 3.0 * modelled.cost)
            {
                let time = self.time(sample, &rival.settings)?;
                fastest = if time < fastest.0 { (time, rival) } else { fastest };
            }
            progress(0.55 + 0.15 * index as f64);
        }
        Ok(fastest.1)
    }

    /// What keeps the error from falling further.
    fn limit(&self, pins: &Pins, Candidate { error, .. }: &Candidate) -> &'static str {
        if error.direct() > error.reciprocal() && (pins.beta.is_some() || pins.bandwidth.is_some()) {
            "the direct part of the given split at this cutoff"
        } else if error.rounding() > 0.5 * error.alias().hypot(error.off_mesh()) {
            if self.model.single { "the rounding of f32" } else { "the rounding of f64" }
        } else if pins.mesh.is_some() {
            if pins.support.is_some() { "the given mesh and support" } else { "the given mesh" }
        } else if pins.support.is_some() || pins.window.is_some() || pins.shape.is_some() {
            "the given window or support, on the largest mesh"
        } else {
            "the largest mesh, which goes further with a longer cutoff"
        }
    }

    /// The shortest of several steps, in seconds.
    fn time(&self, sample: &Sample, settings: &Settings) -> Result<f64, Error> {
        fn shortest<T: Precision>(mut pme: Pme<T>, sample: &Sample) -> Result<f64, Error> {
            let mut forces = vec![[0.0; 3]; sample.charges.len()];
            let (start, mut shortest, mut steps) = (Instant::now(), f64::MAX, 0);
            while steps < 3 || start.elapsed().as_millis() < 20 {
                let step = Instant::now();
                pme.add_forces(&sample.positions, &sample.charges, &mut forces)?;
                (shortest, steps) = (shortest.min(step.elapsed().as_secs_f64()), steps + 1);
            }
            Ok(shortest)
        }
        if self.model.single {
            shortest(self.plan::<f32>(settings)?, sample)
        } else {
            shortest(self.plan::<f64>(settings)?, sample)
        }
    }

    fn plan<T: Precision>(&self, settings: &Settings) -> Result<Pme<T>, Error> {
        Pme::builder(self.cell, settings).backend(self.model.backend).build()
    }
}

impl<'a> Run<'a> {
    /// Measures the search's choice and searches again, until it chooses what has been measured.
    fn refine(
        &mut self,
        sample: &'a Sample,
        search: &mut Search,
        mut next: usize,
        progress: &dyn Fn(f64),
    ) -> Result<usize, Error> {
        let (mut measured, mut floor, mut misses) = (Vec::new(), None, 0);
        let patience = PATIENCE[0] + PATIENCE[1] * self.totals.count() as f64;
        let [deadline, last_call] = [1.0, OVERTIME].map(|share| self.spent() + share * patience);
        while !measured.contains(&next) {
            let promising = search.judged(next) <= self.tolerance;
            if let Some((best, passes)) = self.best_of(search, &measured) {
                let affordable =
                    self.spent() + sample.plan_cost(&search.candidates[next].settings) < last_call;
                let goes_on = self.spent() <= deadline || promising && (affordable || !passes);
                if !goes_on || measured.len() >= MAX_ROUNDS {
                    return Ok(best);
                }
            }

            let should_pass = promising && search.is_familiar(next);
            progress(1.0 - 0.9 * 0.7_f64.powi(measured.len() as i32));
            search.record(next, self.measure(sample, &search.candidates[next], &mut floor)?);
            measured.push(next);

            if should_pass && search.judged(next) > self.tolerance {
                // Each miss doubles the margin on the next try, so that near misses cannot go on for long.
                search.caution = (1.0 + 0.005 * 2_f64.powi(misses)).min(10.0);
                misses += 1;
            }
            search.frugal =
                self.spent() > deadline && self.best_of(search, &measured).is_some_and(|best| best.1);
            next = search.best_effort(self.tolerance)?;
        }
        Ok(next)
    }

    /// The cheapest candidate that passes without waste, and true, or else the next best.
    fn best_of(&self, search: &Search, candidates: &[usize]) -> Option<(usize, bool)> {
        let rank = |index: usize| match (search.judged(index) / self.tolerance, search.candidates[index].cost)
        {
            (..WASTEFUL, cost) => (1, cost),
            (..=1.0, cost) => (0, cost),
            (share, _) => (2, share),
        };
        let ranked = candidates.iter().map(|&index| (rank(index), index));
        let ((class, _), best) = ranked.min_by(|a, b| a.0.0.cmp(&b.0.0).then(a.0.1.total_cmp(&b.0.1)))?;
        Some((best, class == 0))
    }

    fn spent(&self) -> f64 {
        self.gauge.as_ref().map_or(0.0, |gauge| gauge.spent)
    }

    fn measure(
        &mut self,
        sample: &'a Sample,
        candidate: &Candidate,
        floor: &mut Option<f64>,
    ) -> Result<Measurement, Error> {
        let Candidate { settings, error: estimate, .. } = candidate;
        let level = REFERENCE_SHARE * estimate.reciprocal().max(0.01 * estimate.total());
        let mut gauge = match self.gauge.take() {
            Some(gauge) if gauge.level < 4.0 * level => gauge,
            looser => {
                let mut gauge = Gauge::new(sample, &settings.split(), level, 1)?;
                gauge.spent += looser.map_or(0.0, |looser| looser.spent);
                gauge
            }
        };
        let (error, deviation) = match self.model.single {
            true => gauge.measure(&mut self.plan::<f32>(settings)?)?,
            false => gauge.measure(&mut self.plan::<f64>(settings)?)?,
        };
        let symmetric =
            error.direct() < SYMMETRIC * estimate.direct() || error.total() < SYMMETRIC * estimate.total();
        let floor = *floor.get_or_insert(if symmetric { 1.0 } else { LEAST_RATIO });
        let margin = MEASURED_MARGIN + 3.0 * deviation;
        self.gauge = Some(gauge);
        Ok(Measurement::new(error, margin, estimate, floor))
    }
}

fn uniform_sample(cell: Cell, totals: ChargeTotals) -> Sample {
    let position = |index| cell.cartesian([0, 1, 2].map(|axis| scramble(3 * index + axis)));
    Sample {
        cell,
        positions: (0..totals.count()).map(position).collect(),
        charges: vec![1.0; totals.count()],
        totals,
    }
}
