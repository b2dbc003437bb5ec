//! Particle-mesh Ewald electrostatics for molecular dynamics.

#![forbid(unsafe_code)]

mod design;
mod estimate;
mod fft;
mod plan;
mod settings;
#[cfg(feature = "serde")]
mod stored;
mod terms;
mod totals;
mod tuner;

pub use estimate::{Correlation, Estimator, ForceError};
pub use fft::Fft;
#[cfg(feature = "rustfft")]
pub use fft::RustFft;
pub use kaiser_pme_core::{Cell, Charges, Error, Forces, Mesh, Positions, Prefactor, Real, Table, limits};
pub use kaiser_pme_core::{PairPolynomial, Split, SplitKind};
pub use kaiser_pme_core::{Spectrum, Window};
pub use kaiser_pme_kernels::{Backend, Precision};
pub use plan::{Builder, Pme, Sums};
pub use settings::{Derivative, Settings, WindowKind};
pub use terms::{Boundary, Contribution, DirectSum, Ewald, Exclusions, Moments, PairTable};
pub use totals::ChargeTotals;
pub use tuner::{MeasuredError, Tuned, Tuner};
