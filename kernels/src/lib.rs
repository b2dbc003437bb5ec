//! SIMD kernels for particle-mesh Ewald, without std or an allocator.
//!
//! [`Kernels`] locates charges, spreads them onto a mesh, and gathers values and forces back. Between
//! the two, a [`Transform`] applies the [`Influence`]. The repository's `kernels/examples/no_std` is a
//! whole step, which links only the kernels that it names with [`Kernels::fixed`].
//!
//! A [`PairSum`] adds the pairs within a cutoff.
//!
//! A call takes up to about 90 kB of stack, with `f64`, a support above 8 and a pool of threads.
//! Bare-metal x86 targets detect no AVX, unless the build itself enables it.
//!
//! ```
//! use kaiser_pme_core::{Cell, Mesh, Window};
//! use kaiser_pme_kernels::{Backend, Kernels, Serial, Workspace};
//!
//! let table = Window::bspline(4)?.table(3)?;
//! let kernels = Kernels::<f32>::new(Backend::widest(), Mesh::new([8; 3])?, &[table; 3])?;
//! let size = kernels.workspace_size(2, 1);
//! let mut workspace = Workspace::new(vec![0.0; size.floats], vec![0; size.indices]);
//!
//! let (positions, charges) = ([[0.1, 0.2, 0.3], [1.5, -0.7, 0.9]], [1.0, 2.0]);
//! let mut mesh = [0.0; 8 * 8 * 8];
//! kernels.locate(&mut workspace, &Cell::cubic(2.0)?, &positions, &charges, &Serial)?;
//! kernels.spread(&mut workspace, &mut mesh, &Serial)?;
//! assert!((mesh.iter().sum::<f32>() - 3.0).abs() < 1e-5);
//! # Ok::<(), kaiser_pme_core::Error>(())
//! ```

#![no_std]

mod backend;
mod dipoles;
mod dispatch;
mod gather;
mod kernels;
mod layout;
mod locate;
mod modes;
mod pairs;
mod simd;
mod solve;
mod spread;
mod threads;
mod transform;
mod window;
mod work;

pub use backend::Backend;
pub use dispatch::Precision;
pub use kernels::Kernels;
pub use layout::{Workspace, WorkspaceSize};
pub use pairs::{PairFunction, PairOutcome, PairStorage, PairSum, PairSums, ScaledPairs};
#[cfg(target_arch = "x86_64")]
pub use simd::{Avx2, Avx512};
pub use simd::{InstructionSet, Portable, Scalar};
pub use solve::{Filter, Influence, InfluenceSize, ModeSums};
pub use threads::{Serial, Workers};
pub use transform::{Transform, transform_is_fast, transform_size};
// For `kaiser-pme` alone, which pins this crate's version. They are no part of the stable interface.
#[doc(hidden)]
pub use {
    dipoles::{DipoleKernels, DipoleResult},
    gather::{ForceUnits, Source},
    layout::TILE_WIDTH,
    modes::{MODE_BLOCK, ModeBlock, ModeDipoles, ModeRow, Phases},
    pairs::{
        AtomScratch, LennardJonesFunction, MultipoleFunction, MultipoleTerms, NonbondedTerms, PairHistory,
        PairParameters, PointSearch, TypeTable,
    },
    solve::{Direction, Frequencies, NEGLIGIBLE_MULTIPLIER},
    threads::{Handoff, for_each_value},
    work::Work,
};
