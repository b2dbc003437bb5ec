//! Particle-mesh Ewald electrostatics for molecular dynamics.

#![forbid(unsafe_code)]

mod design;
mod estimate;
mod settings;
mod terms;
mod totals;

pub use estimate::{Correlation, Estimator, ForceError};
pub use kaiser_pme_core::{Cell, Charges, Error, Forces, Mesh, Positions, Prefactor, Real, Table, limits};
pub use kaiser_pme_core::{PairPolynomial, Split, SplitKind};
pub use kaiser_pme_core::{Spectrum, Window};
pub use settings::{Derivative, Settings, WindowKind};
pub use terms::{Boundary, Contribution, DirectSum, Ewald, Exclusions, Moments, PairTable};
pub use totals::ChargeTotals;
