//! A force field's Lennard-Jones function, and the part of it that a mesh can carry.
//!
//! Pairs within the solver's cutoff take their own C₆ and C₁₂ from the `table`. Beyond it, the mesh gives each pair
//! a multiple of one function, the *tail*, and those multiples are sums of products of weights. `fit` chooses the
//! weights from the `integrals` of the two powers, and finds what they miss.

mod fit;
mod integrals;
mod table;

pub(crate) use self::fit::{Constants, TailFit};
pub use self::table::LennardJones;
