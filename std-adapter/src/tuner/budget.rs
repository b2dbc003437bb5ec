//! The time that tuning itself may take. It is modelled, since a clock would make answers differ from run to run.

use crate::{Derivative, Settings};

/// Nanoseconds to design windows, and to fill fresh memory.
const PLAN: f64 = 2e6;
const PLAN_PER_POINT: f64 = 15.0;
/// Nanoseconds to spread, solve and probe in `f64`, on a mesh that may be far larger than the cache.
const STEP_PER_POINT: f64 = 12.0;
const STEP_PER_CHARGE: f64 = 35.0;
const STEP_PER_TAP: f64 = 0.2;
/// The factor on both prices per point for ik forces, which have three more meshes.
pub(super) const IK_FACTOR: f64 = 3.0;
/// Nanoseconds for each site that a search of neighbours looks at.
pub(super) const PER_LOOK: f64 = 5.0;

/// An allowance that grows with the system.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    pub(super) fixed: f64,
    pub(super) per_charge: f64,
}

impl Budget {
    pub(super) fn for_charges(self, count: usize) -> f64 {
        self.fixed + self.per_charge * count as f64
    }
}

pub(super) fn step_cost(settings: &Settings, count: usize) -> f64 {
    let per_charge = STEP_PER_CHARGE + STEP_PER_TAP * settings.support().pow(3) as f64;
    STEP_PER_POINT * points(settings) + per_charge * count as f64
}

/// To make a plan and run one step.
pub(super) fn plan_cost(settings: &Settings, count: usize) -> f64 {
    PLAN + PLAN_PER_POINT * points(settings) + step_cost(settings, count)
}

fn points(settings: &Settings) -> f64 {
    settings.mesh().points() as f64 * if settings.derivative() == Derivative::Ik { IK_FACTOR } else { 1.0 }
}
