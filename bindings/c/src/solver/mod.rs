//! The solver, which computes the whole sum in one call.

mod apart;
mod checkpoint;
mod compute;
mod handle;
mod measure;
mod method;
mod nonbonded;
mod probe;
mod ranks;
mod report;

pub use {
    apart::*, checkpoint::*, compute::*, handle::*, measure::*, method::*, nonbonded::*, probe::*, ranks::*,
    report::*,
};
