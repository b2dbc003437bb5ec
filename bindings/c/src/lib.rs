//! The C interface. `include/kaiser_pme.h` is made from these files, comments included.
//!
//! # Safety
//!
//! Every exported function has the same contract, which the top of the header states: a pointer is
//! null or valid for as many values as the call names, a handle came from this library and has not
//! been freed, and nothing else uses what a call writes to.

#![allow(clippy::missing_safety_doc, reason = "the contract is the same for all, and stands above")]

mod allocation;
mod lennard_jones;
mod mixing;
mod open;
mod pairs;
mod plan;
mod pointers;
mod pool;
mod ranks;
mod settings;
mod slab;
mod solver;
mod status;
mod step;
mod sums;
mod watch;

pub use {
    lennard_jones::*, mixing::*, open::*, pairs::*, plan::*, pool::*, ranks::*, settings::*, slab::*,
    solver::*, status::*, step::*, sums::*, watch::*,
};
