//! The mathematics of particle-mesh Ewald, without std or an allocator.
//!
//! Everything here is plain data: the [`Cell`], the [`Mesh`], a window as a polynomial [`Table`],
//! and the split of an [`Interaction`] into a direct and a reciprocal part. The Coulomb constant is 1.

#![no_std]
#![forbid(unsafe_code)]

mod bessel;
mod cell;
mod chebyshev;
mod circle;
mod error;
mod export;
mod image;
mod interaction;
mod layout;
pub mod limits;
mod mesh;
mod pair;
mod real;
mod spectrum;
mod split;
mod table;
mod truncation;
mod window;

pub use cell::{Cell, dot};
pub use circle::sin_cos_pi;
pub use error::Error;
pub use image::NearestImage;
pub use interaction::Interaction;
pub use layout::{Charges, Forces, Positions};
pub use mesh::Mesh;
pub use pair::PairPolynomial;
pub use real::{Floats, Real};
pub use spectrum::{Prefactor, Spectrum};
#[doc(hidden)]
pub use split::Tail;
pub use split::{Kernel, Split, SplitKind};
pub use table::Table;
pub use truncation::{Modifier, Truncation};
pub use window::Window;
