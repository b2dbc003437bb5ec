//! What a table does to the modes of a mesh. Window design minimises it, and the estimates report it.
//!
//! `modes` reduces the sum over modes to weights along each axis, `waves` weighs a table with them,
//! and `rounding` adds the noise that its prefactor amplifies.

mod correlation;
mod modes;
mod powers;
pub(crate) mod quadrature;
pub(crate) mod rounding;
mod waves;

pub use self::correlation::Correlation;
pub(crate) use self::modes::{Frequency, Modes};
pub(crate) use self::powers::term_powers;
pub(crate) use self::rounding::mesh_noise;
pub(crate) use self::waves::{AxisError, Response, Waves};
