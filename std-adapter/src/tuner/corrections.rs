//! What measurements teach about the estimates of settings that have not been measured.

use super::bounds::Parts;
use super::space::Kind;
use crate::{Derivative, Settings, Split};

/// Order and clusters change the long waves most. These are the powers to which a ratio is raised for
/// analytic forces after ik ones, for the reverse, and for each point less of support.
const ANALYTIC_AFTER_IK: f64 = 6.0;
const IK_AFTER_ANALYTIC: f64 = 0.3;
const PER_SUPPORT: f64 = 1.6;
/// No other kind is expected to do better than this share of a measured ratio.
const MOST_HOPE: f64 = 0.2;
/// A ratio above this means clusters, such as a molecule in vacuum. It grows as the mesh resolves them.
const CLUSTERED: f64 = 3.0;
/// That growth is taken from meshes whose points differ by this factor or more.
const LEAST_LEVER: f64 = 1.5;
/// It is at most this power of the points, as for a pair much closer than the mesh spacing.
const STEEPEST: f64 = 5.0 / 6.0;

/// A factor on the reciprocal estimate.
#[derive(Clone, Copy)]
pub(super) struct Factor {
    ratio: f64,
    points: f64,
    power: f64,
}

impl Factor {
    pub(super) fn on(self, mesh: [usize; 3]) -> f64 {
        self.ratio * libm::pow(mesh.iter().product::<usize>() as f64 / self.points, self.power)
    }
}

#[derive(Clone, Copy)]
struct Lesson {
    kind: Kind,
    split: Split,
    points: f64,
    ratios: Parts,
}

#[derive(Clone)]
pub(super) struct Corrections {
    /// The latest last.
    lessons: Vec<Lesson>,
    /// The factor by which settings that have not been measured must stay below a target.
    pub(super) caution: f64,
    /// Whether to assume the best of a kind that has not been measured, so that it gets measured.
    pub(super) hopeful: bool,
}

impl Corrections {
    pub(super) fn new(caution: f64) -> Self {
        Self { lessons: Vec::new(), caution, hopeful: true }
    }

    pub(super) fn learn(&mut self, kind: Kind, settings: &Settings, ratios: Parts) {
        self.lessons.push(Lesson {
            kind,
            split: settings.split(),
            points: settings.mesh().points() as f64,
            ratios,
        });
    }

    /// Whether a miss with this kind would be more than an exploration.
    pub(super) fn knows(&self, kind: Kind) -> bool {
        !self.hopeful || self.lessons.iter().any(|lesson| lesson.kind == kind)
    }

    /// The latest first.
    pub(super) fn measured_splits(&self) -> impl Iterator<Item = Split> {
        self.lessons.iter().rev().map(|lesson| lesson.split)
    }

    /// The factor on the direct estimate, from the latest measurement.
    pub(super) fn direct(&self) -> f64 {
        self.caution * self.lessons.last().map_or(1.0, |lesson| lesson.ratios.direct)
    }

    /// The factor on the reciprocal estimate, from the latest measurement of the closest kind.
    pub(super) fn reciprocal(&self, kind: Kind) -> Factor {
        let remoteness = |lesson: &&Lesson| match kind.remoteness(lesson.kind) {
            remoteness if self.hopeful => remoteness,
            _ => usize::from(kind.derivative != lesson.kind.derivative),
        };
        let Some(closest) = self.lessons.iter().rev().min_by_key(remoteness) else {
            return Factor { ratio: self.caution, points: 1.0, power: 0.0 };
        };
        let (kin, ratio) = (closest.kind, closest.ratios.reciprocal);
        let power = match (kind.derivative, kin.derivative) {
            _ if !self.hopeful => 1.0,
            (Derivative::Analytic, Derivative::Ik) => ANALYTIC_AFTER_IK,
            (Derivative::Ik, Derivative::Analytic) => IK_AFTER_ANALYTIC,
            _ => PER_SUPPORT.powi(kin.support as i32 - kind.support as i32),
        };
        let ratio = self.caution * ratio.min(libm::pow(ratio, power).max(MOST_HOPE * ratio));
        Factor { ratio, points: closest.points, power: self.growth(closest) }
    }

    /// The power of the mesh points by which the ratio of a lesson grows.
    fn growth(&self, lesson: &Lesson) -> f64 {
        let lever = |other: &Lesson| libm::log(lesson.points / other.points);
        let other = self.lessons.iter().rev().find(|other| lever(other).abs() >= libm::log(LEAST_LEVER));
        let clustered =
            other.filter(|other| other.ratios.reciprocal.min(lesson.ratios.reciprocal) > CLUSTERED);
        let rise = |other: &Lesson| libm::log(lesson.ratios.reciprocal / other.ratios.reciprocal);
        clustered.map_or(0.0, |other| (rise(other) / lever(other)).clamp(0.0, STEEPEST))
    }
}
