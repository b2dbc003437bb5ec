//! The tuner of the reciprocal part.

use kaiser_pme::{Cell, Tuner};
use pyo3::prelude::*;

use crate::arrays::{Scalars, Vector, Vectors, rows};
use crate::calls::{detached, exception, is_interrupted};
use crate::options::{DEFAULT_TOLERANCE, Pins, set};
use crate::settings::{INTERACTIONS, SettingsFields};

/// The arguments of Python's `tune` that are neither arrays nor pins.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Request {
    interaction: String,
    tolerance: Option<f64>,
    coulomb_constant: f64,
    single: bool,
    conserve_energy: bool,
}

/// The arguments of Python's `Tuned`.
#[derive(IntoPyObject)]
pub(crate) struct TunedFields {
    settings: SettingsFields,
    tolerance: f64,
    error: f64,
    meets_tolerance: bool,
}

#[pyfunction]
pub(crate) fn tune(
    py: Python<'_>,
    cell: [Vector; 3],
    charges: Scalars<'_>,
    sample: Option<Vectors<'_>>,
    request: Request,
    pins: Pins,
) -> PyResult<TunedFields> {
    let tuner = (Tuner::new(Cell::new(cell).map_err(exception)?, charges.as_slice()?))
        .interaction(INTERACTIONS.value(&request.interaction)?)
        .relative_tolerance(DEFAULT_TOLERANCE)
        .coulomb_constant(request.coulomb_constant)
        .conserve_energy(request.conserve_energy)
        .interrupt(is_interrupted);
    let tuner = if request.single { tuner.precision::<f32>() } else { tuner };
    let tuner = set(tuner, Tuner::sample, sample.as_ref().map(rows).transpose()?);
    let tuner = pins.apply(set(tuner, Tuner::tolerance, request.tolerance))?;
    let tuned = detached(py, move || tuner.tune())?;
    Ok(TunedFields {
        settings: tuned.settings().into(),
        tolerance: tuned.tolerance(),
        error: tuned.run_error().total(),
        meets_tolerance: tuned.meets_tolerance(),
    })
}
