//! The check: the real error of settings, on the sample and on the frames that may follow it.
//!
//! `frame` holds positions, and `order` says whether they are like a crystal. `sample` makes later frames from
//! those that are. `exact` compares a `subject` with a converged sum at the `probes` of one frame, and `judge`
//! turns such comparisons into a verdict. `measure` makes one for a caller.

mod census;
mod errors;
mod exact;
mod frame;
mod judge;
mod measure;
mod order;
mod probes;
mod reference;
mod sample;
mod scramble;
mod subject;

pub(super) use self::census::Census;
pub(crate) use self::errors::Errors;
pub use self::errors::MeasuredError;
pub(super) use self::judge::{Check, Verdict};
pub(crate) use self::measure::{measure_modes, measure_pairs};
pub(super) use self::reference::NO_REFERENCE;
pub(super) use self::sample::{Sample, closest_spacing, spacings};
pub(super) use self::scramble::scramble;
