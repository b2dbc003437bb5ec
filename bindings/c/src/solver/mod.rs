//! The solver, which computes the whole sum in one call.

mod apart;
mod checkpoint;
mod compute;
mod equilibration;
mod handle;
mod measure;
mod method;
mod nonbonded;
mod operator;
mod probe;
mod ranks;
mod report;
mod sources;

pub use {
    apart::*, checkpoint::*, compute::*, equilibration::*, handle::*, measure::*, method::*, nonbonded::*,
    operator::*, probe::*, ranks::*, report::*, sources::*,
};
