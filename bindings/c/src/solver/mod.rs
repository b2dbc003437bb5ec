//! The solver, which computes the whole sum in one call.

mod compute;
mod handle;
mod measure;
mod method;
mod probe;

pub use {compute::*, handle::*, measure::*, method::*, probe::*};
