//! A stored method, as the fields of Python's `Method` or `NonbondedMethod`.

use kaiser_pme::{Method, NonbondedMethod};
use pyo3::prelude::*;

use crate::calls::exception;
use crate::settings::{SettingsFields, SplitFields};

/// The arguments of Python's `Method`.
#[derive(IntoPyObject)]
pub(crate) struct MethodFields {
    split: SplitFields,
    settings: Option<SettingsFields>,
    tolerance: f64,
    error: f64,
}

#[pyfunction]
pub(crate) fn read_method(stored: &[u8]) -> PyResult<MethodFields> {
    let method = Method::from_bytes(stored).map_err(exception)?;
    let (split, settings) = (method.split().into(), method.settings().map(Into::into));
    Ok(MethodFields { split, settings, tolerance: method.tolerance(), error: method.run_error().total() })
}

/// The arguments of Python's `NonbondedMethod`, with Coulomb's method in its stored form.
#[derive(IntoPyObject)]
pub(crate) struct NonbondedMethodFields {
    cutoff: f64,
    coulomb: Option<Vec<u8>>,
    tail_mesh: Option<[usize; 3]>,
    channels: usize,
}

#[pyfunction]
pub(crate) fn read_nonbonded_method(stored: &[u8]) -> PyResult<NonbondedMethodFields> {
    let method = NonbondedMethod::from_bytes(stored).map_err(exception)?;
    Ok(NonbondedMethodFields {
        cutoff: method.cutoff(),
        coulomb: method.coulomb().map(Method::to_bytes),
        tail_mesh: method.tail_mesh().map(|mesh| mesh.size()),
        channels: method.channels(),
    })
}
