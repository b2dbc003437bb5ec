//! The mathematics of particle-mesh Ewald, without std or an allocator.
//!
//! Everything here is plain data: the [`Cell`], the [`Mesh`], a window as a polynomial [`Table`],
//! and the split of 1/r into a direct and a reciprocal part. The Coulomb constant is 1.

#![no_std]
#![forbid(unsafe_code)]

mod bessel;
mod cell;
mod circle;
mod error;
mod export;
mod image;
mod layout;
pub mod limits;
mod mesh;
mod pair;
mod prolate;
mod real;
mod spectrum;
mod split;
mod table;
mod window;

pub use cell::{Cell, dot};
pub use circle::sin_cos_pi;
pub use error::Error;
pub use image::NearestImage;
pub use layout::{Charges, Forces, Positions};
pub use mesh::Mesh;
pub use pair::PairPolynomial;
pub use real::{Floats, Real};
pub use spectrum::{Prefactor, Spectrum};
pub use split::{Split, SplitKind};
pub use table::Table;
pub use window::Window;
