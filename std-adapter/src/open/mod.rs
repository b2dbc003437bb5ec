//! Axes that do not repeat.
//!
//! A mesh always repeats. So along an open axis it is over twice as long as the atoms span, and `kernel` gives it an
//! interaction that has ended where the atoms' copies begin. All else in a step stays as it is in a periodic cell.
//! `lattice` sums a single pair without any mesh, for atoms that lie too far away for one.

mod gamma;
mod kernel;
mod lattice;
mod periodicity;
mod taper;

pub(crate) use self::kernel::OpenKernel;
pub(crate) use self::lattice::{Lattice, PairTerm, gaussian_orders};
pub(crate) use self::periodicity::Extent;
pub use self::periodicity::Periodicity;
pub(crate) use self::taper::{capacity, edge_for, longest_cutoff};
