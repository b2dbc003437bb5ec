//! The tuner's answer.

use std::ops::Deref;

use crate::{ForceError, MeasuredError, Settings};

/// Tuned settings, and what is known of their error and cost. It dereferences to the [`Settings`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tuned {
    pub(super) settings: Settings,
    pub(super) tolerance: f64,
    pub(super) meets_tolerance: bool,
    pub(super) had_charges: bool,
    pub(super) run_error: ForceError,
    pub(super) estimated: ForceError,
    pub(super) measured: Option<MeasuredError>,
    pub(super) cost: f64,
}

impl Tuned {
    /// The settings, with the shape filled in if the window has one.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The tolerance aimed at, which is the default one unless another was given.
    pub fn tolerance(&self) -> f64 {
        self.tolerance
    }

    /// False only if no tolerance was given and the default one is out of reach, or could not be
    /// checked on the sample. After a [renewal](crate::Watch::renew), the same goes for any tolerance.
    pub fn meets_tolerance(&self) -> bool {
        self.meets_tolerance
    }

    /// False if all charges were zero. The settings then suit charges of 1, and others need tuning anew.
    pub fn had_charges(&self) -> bool {
        self.had_charges
    }

    /// The error that the settings are held to have over a run, with its margin. The total is the least
    /// tolerance that they meet in forces, energy and virial.
    ///
    /// This is the figure to report. The force error of one frame can be far smaller, and in a perfect crystal it is zero.
    pub fn run_error(&self) -> ForceError {
        self.run_error
    }

    /// The error estimated for charges that fill the cell evenly, with the tuner's correlation.
    ///
    /// With a sample, measurements decide, and this figure can lie on either side of the tolerance.
    pub fn estimated_error(&self) -> ForceError {
        self.estimated
    }

    /// The error measured on the sample, if there was one.
    pub fn measured_error(&self) -> Option<MeasuredError> {
        self.measured
    }

    /// The modelled time of one reciprocal step, in nanoseconds on one core of a recent processor.
    pub fn cost(&self) -> f64 {
        self.cost
    }
}

impl Deref for Tuned {
    type Target = Settings;

    fn deref(&self) -> &Settings {
        &self.settings
    }
}
