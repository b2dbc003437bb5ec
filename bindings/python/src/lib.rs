//! The module `kaiser_pme._native`. The Python package around it owns the names, the defaults and the docs.
//!
//! It hands over contiguous arrays that nothing else refers to, so they can be read without the GIL.

#![forbid(unsafe_code)]

mod arrays;
mod batch;
mod calls;
mod dispersion;
mod plan;
mod settings;
mod solver;
mod tuner;

#[pyo3::pymodule(name = "_native")]
mod native {
    #[pymodule_export]
    #[expect(non_upper_case_globals, reason = "Python's name for it")]
    const __version__: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_export]
    use crate::{
        batch::batch,
        dispersion::{DispersionSolver, lorentz_berthelot},
        plan::Plan,
        settings::{read_settings, split_terms, write_settings},
        solver::Solver,
        tuner::tune,
    };
}

/// A value of the library in one of its two floats.
enum Either<Single, Double> {
    Single(Single),
    Double(Double),
}

/// Runs one expression on whichever it is.
macro_rules! either {
    ($value:expr, $name:ident => $body:expr) => {
        match $value {
            $crate::Either::Single($name) => $body,
            $crate::Either::Double($name) => $body,
        }
    };
}
use either;
