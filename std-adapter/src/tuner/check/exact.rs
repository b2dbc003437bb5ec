//! Compares plans with the exact sum, on one frame.
//!
//! The exact sum is a compact split on a mesh whose estimated error is hundreds of times smaller than
//! the plan's. Meshes see every charge, but pair sums run only at the probes.

use super::errors::MeasuredError;
use super::frame::Frame;
use super::probes::Probes;
use super::reference;
use super::subject::Subject;
use crate::allocation::collect;
use crate::terms::reciprocal::ModeSum;
use crate::terms::system::Solution;
use crate::tuner::bounds::Parts;
use crate::tuner::cost::{Budget, plan_cost, step_cost};
use crate::tuner::guess::Guess;
use crate::tuner::ladder::Splits;
use crate::{Backend, Contribution, Error, Estimator, Interaction, Pme, Settings, Split, SplitKind};

/// The errors of some thousands of pairs must add up to less than the level, so each gets this share.
const PAIR_SHARE: f64 = 0.01;
/// Polynomials that are worse than this save no time.
const WORST_PAIR_ACCURACY: f64 = 1e-4;

/// Nanoseconds for each part of an exact sum.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    /// For pair sums at all charges.
    all_probes: f64,
    /// For pair sums at a choice of them.
    some_probes: Budget,
    /// For a converged reciprocal part, which only tells the two causes of an error apart.
    parts: Budget,
    /// Up to so many atoms, dispersion's reference is a plain Ewald sum, which shares nothing with a mesh or a fit.
    most_for_plain: usize,
}

impl Effort {
    pub(super) const TUNING: Self = Self {
        all_probes: 0.06e9,
        some_probes: Budget { fixed: 0.03e9, per_charge: 10.0 },
        parts: Budget { fixed: 0.15e9, per_charge: 100.0 },
        most_for_plain: 0,
    };
    pub(super) const THOROUGH: Self = Self {
        all_probes: 5e9,
        some_probes: Budget { fixed: 1e9, per_charge: 0.0 },
        parts: Budget { fixed: 2e9, per_charge: 1e4 },
        most_for_plain: 10_000,
    };
}

/// What a plan's results are compared with.
struct Targets {
    split: Split,
    /// What a mesh must supply for an exact total.
    needed: Solution,
    /// What it converges to.
    converged: Option<Solution>,
}

pub(super) struct ExactSum<'a> {
    frame: &'a Frame,
    probes: Probes<'a>,
    effort: Effort,
    /// The estimated error of the reference.
    pub(super) level: f64,
    /// Without the bare terms of the pairs within the cutoff.
    exact: Solution,
    known: Vec<Targets>,
    /// Modelled nanoseconds.
    pub(super) spent: f64,
}

impl<'a> ExactSum<'a> {
    /// There is none if the reference takes too large a mesh.
    pub(super) fn new(
        frame: &'a Frame,
        interaction: Interaction,
        level: f64,
        effort: Effort,
    ) -> Result<Option<Self>, Error> {
        let estimator = Estimator::new(frame.cell, frame.totals);
        let is_plain = interaction != Interaction::Coulomb
            && frame.count() <= effort.most_for_plain
            && frame.group.count() == 1;
        let kind = if is_plain { SplitKind::Gaussian } else { interaction.compact_split() };
        let split =
            Splits::new(interaction, kind, None, frame.reference_cutoff, |split| estimator.direct(split))?
                .with_error(level)?;
        let settings = if is_plain { None } else { reference::converged(frame, &split, level)? };
        if settings.is_none() && !is_plain {
            return Ok(None);
        }

        let probes = Probes::new(frame, effort.all_probes, effort.some_probes)?;
        let exact = Solution { fields: Vec::new(), contribution: Contribution::default() };
        let mut sum = Self { frame, probes, effort, level, exact, known: Vec::new(), spent: 0.0 };
        let mut exact = match settings {
            Some(settings) => sum.long_range_with(&settings)?,
            None => {
                ModeSum::new(Backend::widest(), &frame.cell, split)?.long_range(frame, &sum.probes, 0.0)?
            }
        };
        exact.add_scaled(1.0, &sum.short_range(&split)?);
        Ok(Some(Self { exact, ..sum }))
    }

    /// The error for a Coulomb constant of 1, with the frame moved along the diagonal of a mesh cell.
    pub(super) fn measure(
        &mut self,
        subject: &mut dyn Subject,
        shift: f64,
        estimate: Parts,
    ) -> Result<MeasuredError, Error> {
        let (split, settings) = (subject.split(), subject.settings());
        let place = self.known.iter().position(|known| known.split == split).unwrap_or(self.known.len());
        if place == self.known.len() {
            let needed = self.remainder(&split)?;
            // Modes without a mesh are converged already.
            let converged = if settings.is_some() { self.converged(&split)? } else { None };
            let targets = Targets { split, needed, converged };
            self.known.push(targets);
        }
        self.spent += settings.map_or(0.0, |settings| step_cost(&settings, self.frame.count()));
        let found = subject.long_range(self.frame, &self.probes, shift)?;

        let Targets { needed, converged, .. } = &self.known[place];
        let (total, uncertainty) = self.probes.compare(&found, needed);
        Error::check_range("the measured force error", total.force, f64::MIN, f64::MAX)?;
        let [direct, reciprocal] = match converged {
            Some(converged) => {
                [self.probes.compare(converged, needed).0, self.probes.compare(&found, converged).0]
            }
            None => [estimate.direct, estimate.reciprocal].map(|part| total.scaled(part / estimate.total())),
        };
        Ok(MeasuredError { direct, reciprocal, total, uncertainty })
    }

    /// About how many nanoseconds the pair sums of the reference and of this split take.
    pub(super) fn pair_cost(&self, split: &Split) -> f64 {
        self.probes.cost(self.frame.reference_cutoff) + self.probes.cost(split.cutoff())
    }

    /// What a perfect mesh would give, if that is affordable.
    fn converged(&mut self, split: &Split) -> Result<Option<Solution>, Error> {
        let (frame, count) = (self.frame, self.frame.count());
        // For a Gaussian, that is also the exact sum less the direct part with its whole tail.
        let whole = split.beta().and_then(|beta| {
            let depth =
                libm::log((Guess::new(&frame.cell, frame.totals).force(split) / self.level).max(1.0)) + 1.0;
            Split::new(
                split.interaction(),
                SplitKind::Gaussian,
                beta,
                split.cutoff().max(depth.sqrt() / beta),
            )
            .ok()
        });
        let by_pairs = whole.map_or(f64::MAX, |whole| self.probes.cost(whole.cutoff()));
        let by_mesh =
            reference::guessed(frame, split, self.level).map_or(f64::MAX, |fine| plan_cost(&fine, count));
        let funds = self.effort.parts.for_charges(count);
        match whole {
            _ if by_pairs.min(by_mesh) > funds => Ok(None),
            Some(whole) if by_pairs < by_mesh => {
                let mut converged = self.remainder(&whole)?;
                // A plan also stands in for the mean of that tail.
                let potential = 2.0
                    * (split.net_charge_coefficient() - whole.net_charge_coefficient())
                    * frame.totals.net()
                    / frame.cell.volume();
                converged.fields.iter_mut().for_each(|field| field[3] += potential);
                converged.contribution.add_per_volume(0.5 * potential * frame.totals.net());
                Ok(Some(converged))
            }
            _ => {
                let fine = reference::converged(frame, split, self.level)?;
                fine.filter(|fine| plan_cost(fine, count) <= 2.0 * funds)
                    .map(|fine| self.long_range_with(&fine))
                    .transpose()
            }
        }
    }

    /// The exact sum less a direct one.
    fn remainder(&mut self, split: &Split) -> Result<Solution, Error> {
        let mut remainder = Solution { fields: collect(self.exact.fields.iter().copied())?, ..self.exact };
        remainder.add_scaled(-1.0, &self.short_range(split)?);
        Ok(remainder)
    }

    fn short_range(&mut self, split: &Split) -> Result<Solution, Error> {
        self.spent += self.probes.cost(split.cutoff());
        let totals = self.frame.totals;
        let force_at_cutoff = totals.squares()
            / (totals.count() as f64 * (split.interaction().raise(split.cutoff()) * split.cutoff()));
        self.probes.short_range(split, (PAIR_SHARE * self.level / force_at_cutoff).min(WORST_PAIR_ACCURACY))
    }

    fn long_range_with(&mut self, settings: &Settings) -> Result<Solution, Error> {
        self.spent += plan_cost(settings, self.frame.count());
        let mut plan = Pme::<f64>::builder(self.frame.cell, settings).group(&self.frame.group).build()?;
        plan.long_range(self.frame, &self.probes, 0.0)
    }
}
