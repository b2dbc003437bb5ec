//! A stored method, as the fields of Python's `Method`.

use kaiser_pme::Method;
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
