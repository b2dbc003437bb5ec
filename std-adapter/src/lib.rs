//! Particle-mesh Ewald electrostatics for molecular dynamics.
//!
//! Give a [`Coulomb`] a cell and a tolerance, and call it on every step. The Coulomb constant is 1
//! unless you give another, and lengths and charges are in any unit.
//!
//! ```
//! use kaiser_pme::{Cell, Coulomb};
//!
//! let mut coulomb = Coulomb::<f64>::new(Cell::cubic(3.0)?, 1e-4)?;
//! let mut forces = vec![[0.0; 3]; 2];
//! let sums = coulomb.compute(&[[0.5, 0.5, 0.5], [1.0, 0.7, 0.5]], &[1.0, -1.0], &mut forces)?;
//! println!("energy {}", sums.energy());
//! # Ok::<(), kaiser_pme::Error>(())
//! ```
//!
//! An engine with its own pair loop takes only the long-range part. It states a tolerance to the
//! [`Tuner`], and makes a [`Pme`] from those [`Settings`].
//!
//! ```
//! use kaiser_pme::{Cell, Pme, Tuner};
//!
//! let cell = Cell::cubic(3.0)?;
//! let (positions, charges) = (vec![[0.5, 0.5, 0.5], [1.0, 0.7, 0.5]], vec![1.0, -1.0]);
//! let settings = Tuner::new(cell, &charges).cutoff(1.0).tolerance(1e-4).tune()?;
//! let mut pme = Pme::<f64>::new(cell, &settings)?;
//!
//! let mut forces = vec![[0.0; 3]; 2];
//! let sums = pme.compute(&positions, &charges, &mut forces)?;
//! println!("long-range energy {}", sums.energy());
//! # Ok::<(), kaiser_pme::Error>(())
//! ```
//!
//! | For | See |
//! |---|---|
//! | A force field's Coulomb and Lennard-Jones terms | [`Nonbonded`], [`LennardJones`], [`Exceptions`] |
//! | Gaussian charges and dipoles | [`Sources`] |
//! | Many sets of charges at fixed positions | [`Operator`], [`Equilibration`] |
//! | The r⁻⁶ sum | [`Dispersion`], [`Mixing`], [`Tuner::interaction`] |
//! | Your own array layout | [`Positions`], [`Charges`], [`Forces`] |
//! | Threads, back end and FFT | [`Builder`] |
//! | Several MPI ranks | [`Ranks`], [`Builder::ranks`], [`Tuner::ranks`] |
//! | A cell or charges that change | [`Watch`] |
//! | The direct part | [`Split`], [`PairPolynomial`], [`PairTable`], [`DirectSum`] |
//! | Molecules, wires and slabs | [`Periodicity`] |
//! | Bonded pairs and dielectrics | [`Exclusions`], [`Boundary`] |
//! | Errors, estimated and measured | [`Estimator`], [`MeasuredError`], [`Ewald`] |
//!
//! The features are `rustfft` (default), which is faster on mesh sizes with a prime factor above 13,
//! and `serde` to store settings.

#![forbid(unsafe_code)]

mod aliasing;
mod allocation;
mod buffer;
mod bytes;
mod design;
mod estimate;
mod fft;
mod growth;
mod hashing;
mod lennard_jones;
mod method;
mod mixing;
mod open;
mod plan;
mod ranks;
mod settings;
mod sharing;
mod solver;
mod sources;
#[cfg(feature = "serde")]
mod stored;
mod terms;
mod totals;
mod tuner;
mod type_matrix;
mod units;

pub use aliasing::Correlation;
pub use estimate::{Estimator, ForceError};
pub use fft::Fft;
#[cfg(feature = "rustfft")]
pub use fft::RustFft;
pub use kaiser_pme_core::{Cell, Charges, Error, Forces, Mesh, Positions, Prefactor, Real, Table, limits};
pub use kaiser_pme_core::{Interaction, Modifier, PairPolynomial, Split, SplitKind, Truncation};
pub use kaiser_pme_core::{Spectrum, Window};
pub use kaiser_pme_kernels::{Backend, Precision, Workers};
pub use lennard_jones::LennardJones;
pub use method::Method;
pub use mixing::{Channel, Channels, Coefficients, Mixing};
pub use open::Periodicity;
pub use plan::{Builder, Pme, Sums};
pub use ranks::{Decomposition, Ranks};
pub use settings::{Derivative, Settings, WindowKind};
pub use solver::{
    Coulomb, Dispersion, Equilibration, Equilibrium, Nonbonded, NonbondedMethod, NonbondedSums, Operator,
    SolverBuilder, SolverSums,
};
pub use sources::Sources;
pub use terms::{
    Boundary, Contribution, DirectSum, Ewald, Exception, Exceptions, Exclusions, Moments, PairTable,
};
pub use totals::ChargeTotals;
pub use tuner::{MeasuredError, Tuned, Tuner, Watch};
// For the benchmarks. They are no part of the stable interface.
#[doc(hidden)]
pub use {
    solver::Stage,
    tuner::{CostModel, CostTerm},
};

/// The examples of the README and of the manual run as tests.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!(concat!("../", env!("CARGO_PKG_README")))]
    struct Readme;
    #[doc = include_str!("../../docs/whole-sum.md")]
    struct WholeSum;
    #[doc = include_str!("../../docs/nonbonded.md")]
    struct Nonbonded;
    #[doc = include_str!("../../docs/open-axes.md")]
    struct OpenAxes;
    #[doc = include_str!("../../docs/widths-and-dipoles.md")]
    struct WidthsAndDipoles;
    #[doc = include_str!("../../docs/fixed-positions.md")]
    struct FixedPositions;
    #[doc = include_str!("../../docs/embedding.md")]
    struct Embedding;
    #[doc = include_str!("../../docs/tuning.md")]
    struct Tuning;
    #[doc = include_str!("../../docs/estimates.md")]
    struct Estimates;
    #[doc = include_str!("../../docs/corrections.md")]
    struct Corrections;
    #[doc = include_str!("../../docs/dispersion.md")]
    struct Dispersion;
}
