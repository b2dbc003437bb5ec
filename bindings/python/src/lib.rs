//! The module `kaiser_pme._native`. The Python package around it owns the names, the defaults and the docs.
//!
//! The package passes contiguous copies of the caller's arrays. Nothing else refers to them, so they can be
//! read without the GIL.

#![forbid(unsafe_code)]

mod any_solver;
mod arrays;
mod batch;
mod calls;
mod either;
mod lennard_jones;
mod method;
mod operator;
mod options;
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
        lennard_jones::{check_lennard_jones, mix},
        method::{read_method, read_nonbonded_method},
        operator::Operator,
        plan::{Plan, padded_cell},
        settings::{read_settings, split_terms, write_settings},
        solver::{Solver, lorentz_berthelot},
        tuner::tune,
    };
}
