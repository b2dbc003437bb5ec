//! The map from charges to potentials at fixed positions, and the charges that minimise an energy with it.
//!
//! All that the pairs give is one `sparse` matrix, which `near` fills once. The long range is a copy of the solver's,
//! whose atoms stay located. So a product is a sparse product, a spread, a solve and a gather.

mod equilibration;
mod near;
mod preconditioner;
mod product;
mod sparse;

pub use self::equilibration::{Equilibration, Equilibrium};
pub use self::product::Operator;
