//! The terms of the energy that need no mesh, and the plain Ewald sum that checks those that do.

mod boundary;
mod contribution;
mod direct;
mod ewald;
mod exceptions;
mod exclusions;
mod kinds;
pub(crate) mod neighbours;
mod pair_table;
pub(crate) mod pairs;
pub(crate) mod reciprocal;
pub(crate) mod system;
pub(crate) mod triple;

pub use boundary::{Boundary, Moments};
pub use contribution::Contribution;
pub use direct::DirectSum;
pub use ewald::Ewald;
pub use exceptions::{Exception, Exceptions};
pub use exclusions::Exclusions;
pub use pair_table::PairTable;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/corrections.md")]
struct Manual;
