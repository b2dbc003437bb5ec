//! The search: the cheapest settings whose corrected estimate meets a target.
//!
//! An estimate designs a window, which is too slow to do for every choice. So the search is lazy:
//!
//! ```text
//! repeat:
//!     guess the cheapest settings that pass, scaling each guess to the nearest estimate so far
//!     stop if they are no cheaper than settings that are known to pass
//!     estimate them
//! ```
//!
//! Guesses far from any estimate are made optimistic, so that no family is lost to a bad one.

use std::ops::Range;

use super::bounds::{ESTIMATE_MARGIN, Parts};
use super::check::Verdict;
use super::corrections::Corrections;
use super::guess::Guess;
use super::ladder::Splits;
use super::request::Request;
use super::space::{Family, Kind, Pins};
use crate::limits::MAX_SUPPORT;
use crate::{Error, ForceError, Settings, Split, SplitKind, WindowKind};

/// Shares of the target for the direct error. The first is near the best for most meshes. None is
/// small, since accuracy beyond the target would only slow the engine's pair function. None is large,
/// since a run keeps its split, whose error grows with the root of the density.
const DIRECT_SHARES: [f64; 4] = [0.55, 0.35, 0.45, 0.65];
/// The shares at which a split that has been measured is used again.
const USABLE_SHARES: Range<f64> = 0.3..0.7;
/// A saving smaller than this is not worth another estimate.
const WORTHWHILE: f64 = 1.02;
/// Settings below this share of the target have a split that is needlessly sharp.
const TOO_ACCURATE: f64 = 0.4;
/// A guess below this share of the target leaves room enough for its own error.
const AMPLE_ROOM: f64 = 0.93;
/// How many meshes from the first that passes are compared, since a finer one can be faster.
const LOOKAHEAD: usize = 9;
/// Errors that differ by more than this factor belong to quite different meshes.
const FAR: f64 = 30.0;
/// The factors on a guess that is scaled to an estimate with another support, and with the other derivative.
const HOPE_FOR_SUPPORT: f64 = 0.7;
const HOPE_FOR_DERIVATIVE: f64 = 0.3;
/// A search takes about ten estimates. After those it asks for more room by powers of the second
/// figure, or it would chase an error that levels off in small steps.
const USUAL_ESTIMATES: i32 = 10;
const DOUBT: f64 = 1.01;
const MAX_ESTIMATES: i32 = 40;
/// The factors by which the least error is approached, each for as long as it succeeds.
const STRIDES: [f64; 6] = [8.0, 2.0, 1.3, 1.1, 1.03, 1.01];
/// Near a floor, the last percent of error can cost any amount of mesh. This much is given up.
const NEAR_ENOUGH: f64 = 1.05;

/// Settings whose error has been estimated.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub(super) settings: Settings,
    pub(super) error: ForceError,
    /// The same, with what is known of the virial.
    pub(super) estimate: Parts,
    pub(super) cost: f64,
    pub(super) verdict: Option<Verdict>,
    kind: Kind,
    degree: usize,
    guess: f64,
}

/// Settings that a guess expects to pass.
struct Proposal {
    kind: Kind,
    split: Split,
    mesh: [usize; 3],
    cost: f64,
}

#[derive(Clone)]
enum SplitChoice {
    Pinned(Box<Split>),
    Free(Splits),
}

#[derive(Clone)]
pub(super) struct Search<'a> {
    request: &'a Request<'a>,
    guess: Guess,
    pins: Pins,
    splits: SplitChoice,
    families: Vec<Family>,
    pub(super) candidates: Vec<Candidate>,
    pub(super) corrections: Corrections,
    /// Whether to keep to splits that have been measured.
    pub(super) frugal: bool,
    /// The share of the largest mesh's points that may be proposed.
    pub(super) mesh_share: f64,
}

impl<'a> Search<'a> {
    pub(super) fn new(request: &'a Request<'a>, pins: Pins) -> Result<Self, Error> {
        let kind = pins.split_kind.unwrap_or(SplitKind::Gaussian);
        let splits = match pins.split(request.cutoff)? {
            Some(split) => SplitChoice::Pinned(Box::new(split)),
            None => {
                SplitChoice::Free(Splits::new(pins.interaction, kind, pins.tail, request.cutoff, |split| {
                    request.direct_error(split)
                })?)
            }
        };
        Ok(Self {
            request,
            guess: Guess::new(&request.cell, request.totals),
            pins,
            splits,
            families: pins.families(&request.cell, |derivative| request.most_points(derivative))?,
            candidates: Vec::new(),
            corrections: Corrections::new(if request.sample.is_some() { 1.0 } else { ESTIMATE_MARGIN }),
            frugal: false,
            mesh_share: 1.0,
        })
    }

    /// Takes a verdict into account for this candidate and, in proportion, for all others.
    pub(super) fn record(&mut self, index: usize, verdict: Verdict) {
        let candidate = &mut self.candidates[index];
        candidate.verdict = Some(verdict);
        self.corrections.learn(candidate.kind, &candidate.settings, verdict.ratios);
    }

    pub(super) fn is_familiar(&self, index: usize) -> bool {
        self.corrections.knows(self.candidates[index].kind)
    }

    /// The error that a candidate is held to have.
    pub(super) fn judged(&self, index: usize) -> f64 {
        let Candidate { settings, estimate, verdict, kind, .. } = &self.candidates[index];
        let (direct, reciprocal) =
            (self.corrections.direct(), self.corrections.reciprocal(*kind).on(settings.mesh().size()));
        verdict.map_or((direct * estimate.direct).hypot(reciprocal * estimate.reciprocal), |verdict| {
            verdict.judged
        })
    }

    /// The cheapest candidate that meets the target, or else one that comes close to the least error.
    pub(super) fn best_effort(&mut self, target: f64) -> Result<usize, Error> {
        if let Some(found) = self.cheapest(target)? {
            return Ok(found);
        }
        let closest = self.closest_to(target)?;
        let settled = if self.judged(closest) > target { NEAR_ENOUGH * self.judged(closest) } else { target };
        Ok(self.cheapest(settled)?.unwrap_or(closest))
    }

    /// A candidate that meets the target, or else the one with the least error.
    pub(super) fn closest_to(&mut self, target: f64) -> Result<usize, Error> {
        let split = self.splits_for(target)?[0].0;
        let mut loose = target.max(f64::EPSILON * self.guess.force(&split)).max(f64::MIN_POSITIVE);
        let mut closest = loop {
            loose = Error::check_range("the estimated error", STRIDES[0] * loose, 0.0, f64::MAX)?;
            if let Some(found) = self.cheapest(loose)? {
                break found;
            }
        };
        for stride in STRIDES {
            while self.judged(closest) > target {
                let Some(closer) = self.cheapest(target.max(self.judged(closest) / stride))? else { break };
                closest = closer;
            }
        }
        Ok(closest)
    }

    pub(super) fn cheapest(&mut self, target: f64) -> Result<Option<usize>, Error> {
        let splits = self.splits_for(target)?;
        for attempt in 0..MAX_ESTIMATES {
            // One that is far too accurate gives way to the same mesh with a split that suits the target.
            let price = |index: usize| {
                let Candidate { settings, cost, .. } = &self.candidates[index];
                let suits = self.judged(index) > TOO_ACCURATE * target
                    || splits.iter().any(|split| split.0 == settings.split());
                cost * if suits { 1.0 } else { WORTHWHILE * WORTHWHILE }
            };
            let known = self.passing(target).min_by(|&a, &b| price(a).total_cmp(&price(b)));
            let doubt = DOUBT.powi((attempt - USUAL_ESTIMATES).max(0).pow(2));
            let proposals =
                self.families.iter().filter_map(|family| self.propose(family, &splits, target / doubt));
            match proposals.min_by(|a, b| a.cost.total_cmp(&b.cost)) {
                Some(next) if known.is_none_or(|known| WORTHWHILE * next.cost < price(known)) => {
                    self.estimate(&next)?
                }
                _ => return Ok(known),
            }
        }
        Ok(self.passing(target).min_by(|&a, &b| self.candidates[a].cost.total_cmp(&self.candidates[b].cost)))
    }

    /// Whether guesses, which are optimistic, promise the target for less than this cost.
    pub(super) fn hopes_for(&self, target: f64, cost: f64) -> Result<bool, Error> {
        let splits = self.splits_for(target)?;
        let mut proposals =
            self.families.iter().filter_map(|family| self.propose(family, &splits, FAR.sqrt() * target));
        Ok(proposals.any(|proposal| proposal.cost < cost))
    }

    fn passing(&self, target: f64) -> impl Iterator<Item = usize> {
        (0..self.candidates.len()).filter(move |&index| self.judged(index) <= target)
    }

    /// The splits worth trying, each with its estimated direct error.
    fn splits_for(&self, target: f64) -> Result<Vec<(Split, f64)>, Error> {
        let with_error = |split| (split, self.request.direct_error(&split));
        let measured = self.corrections.measured_splits().map(with_error);
        Ok(match &self.splits {
            SplitChoice::Pinned(split) => vec![with_error(**split)],
            SplitChoice::Free(_) if self.frugal => measured.collect(),
            SplitChoice::Free(splits) => {
                let allowed = target / self.corrections.direct();
                // A split that has been measured comes first, being quicker to measure with again.
                let mut suitable: Vec<_> = measured
                    .filter(|split| {
                        (USABLE_SHARES.start * allowed..USABLE_SHARES.end * allowed).contains(&split.1)
                    })
                    .collect();
                for share in DIRECT_SHARES {
                    suitable.push(with_error(splits.with_error(share * allowed)?));
                }
                suitable
            }
        })
    }

    /// The cheapest settings of a family that have not been estimated and are guessed to pass.
    fn propose(
        &self,
        Family { kind, meshes }: &Family,
        splits: &[(Split, f64)],
        target: f64,
    ) -> Option<Proposal> {
        let (kind, direct, reciprocal) =
            (*kind, self.corrections.direct(), self.corrections.reciprocal(*kind));
        let total = |mesh, (split, error): &(Split, f64)| {
            (direct * error).hypot(reciprocal.on(mesh) * self.expected(kind, split, mesh))
        };
        let most_points = self.mesh_share * self.request.most_points(kind.derivative) as f64;
        let allowed = meshes.partition_point(|mesh| mesh.iter().product::<usize>() as f64 <= most_points);
        // A pinned mesh is the only one, whatever its size.
        let meshes = &meshes[..allowed.max(1).min(meshes.len())];
        let first = meshes.partition_point(|&mesh| !splits.iter().any(|split| total(mesh, split) <= target));

        let relative = self.candidates.iter().rfind(|candidate| candidate.kind == kind);
        let usual = kind.support - usize::from(kind.window == WindowKind::BSpline);
        let degree = relative.map_or(usual, |candidate| candidate.degree);
        let proposals = meshes[first..].iter().take(LOOKAHEAD).filter_map(|&mesh| {
            let is_new = |split: &Split| {
                let same = |settings: &Settings| settings.mesh().size() == mesh && settings.split() == *split;
                !self.candidates.iter().any(|known| known.kind == kind && same(&known.settings))
            };
            // Any split that leaves ample room will do, and otherwise the one that leaves the most.
            let open = splits.iter().filter(|split| is_new(&split.0));
            let ranked = open.map(|split| (total(mesh, split).max(AMPLE_ROOM * target), split.0));
            let (error, split) = ranked.min_by(|a, b| a.0.total_cmp(&b.0))?;
            let cost = self.request.step_cost(mesh, kind.support, degree, kind.derivative);
            (error <= target).then_some(Proposal { kind, split, mesh, cost })
        });
        proposals.min_by(|a, b| a.cost.total_cmp(&b.cost))
    }

    /// The guess of the reciprocal error, scaled to agree with the nearest estimate.
    fn expected(&self, kind: Kind, split: &Split, mesh: [usize; 3]) -> f64 {
        let guess = self.guess.error(split, mesh, kind.support, kind.window);
        let distance = |candidate: &Candidate| {
            (kind.remoteness(candidate.kind), (candidate.guess / guess).max(guess / candidate.guess))
        };
        let nearest = self.candidates.iter().map(|candidate| (distance(candidate), candidate));
        let Some(((remoteness, _), anchor)) =
            nearest.min_by(|a, b| a.0.0.cmp(&b.0.0).then(a.0.1.total_cmp(&b.0.1)))
        else {
            return guess;
        };
        let mendable = anchor.error.alias().hypot(anchor.error.off_mesh());
        let hope = match remoteness {
            0 => 1.0,
            1..MAX_SUPPORT => HOPE_FOR_SUPPORT,
            _ => HOPE_FOR_DERIVATIVE,
        };
        // An error that has levelled off, as with a window that jumps, says nothing of far coarser meshes
        // or of the other derivative.
        let applies = remoteness < MAX_SUPPORT && guess < FAR * anchor.guess;
        let factor = (mendable / anchor.guess).min(if applies { f64::MAX } else { 1.0 });
        hope * (factor * guess).hypot(anchor.error.rounding())
    }

    fn estimate(&mut self, &Proposal { kind, split, mesh, .. }: &Proposal) -> Result<(), Error> {
        self.request.options.interrupt.check()?;
        let settings = self.pins.settings(kind, split, mesh)?;
        let (error, design) = self.request.estimator.survey(&split, settings.mesh()).estimate(&settings)?;
        let degree = design.tables.iter().map(|table| table.degree()).fold(0, usize::max);
        self.candidates.push(Candidate {
            settings: design.shape.map_or(settings, |shape| settings.with_shape(shape)),
            error,
            estimate: Parts { direct: self.request.direct_error(&split), reciprocal: error.reciprocal() },
            cost: self.request.step_cost(mesh, kind.support, degree, kind.derivative),
            verdict: None,
            kind,
            degree,
            guess: self.guess.error(&split, mesh, kind.support, kind.window),
        });
        Ok(())
    }
}
