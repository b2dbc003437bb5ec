//! Tuning the whole sum, where the cutoff is free and the pairs are ours.
//!
//! `cutoff` weighs pairs against a mesh or plain modes. A mesh is then tuned as it is for an engine, and `modes`
//! get a split from a bound on their error. `tune` puts these together, and `reference` finds the more accurate
//! method with which a solver audits its own. `tail` finds the mesh of a Lennard-Jones term.

mod cutoff;
mod modes;
mod reference;
mod tail;
mod tune;

pub(crate) use self::cutoff::three_digits;
pub(crate) use self::reference::{SHARPER, reference_for};
pub(crate) use self::tail::{TailCase, TailGoal};
pub(crate) use self::tune::{Case, MOST_ROUNDING, refine, suggest_cutoff, tune};
