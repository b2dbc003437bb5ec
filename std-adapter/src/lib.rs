//! Particle-mesh Ewald electrostatics for molecular dynamics.

#![forbid(unsafe_code)]

mod totals;

pub use kaiser_pme_core::{Cell, Charges, Error, Forces, Mesh, Positions, Real, Table, limits};
pub use kaiser_pme_core::{PairPolynomial, Split, SplitKind};
pub use totals::ChargeTotals;
