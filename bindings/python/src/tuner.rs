//! The tuner of the reciprocal part.

use kaiser_pme::{Cell, Tuner};
use pyo3::prelude::*;

use crate::arrays::{Scalars, Vector, Vectors, rows};
use crate::calls::{detached, exception, is_interrupted};
use crate::settings::{DERIVATIVES, INTERACTIONS, SPLITS, SettingsFields, WINDOWS};
use crate::solver::DEFAULT_TOLERANCE;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Wishes {
    interaction: String,
    tolerance: Option<f64>,
    coulomb_constant: f64,
    single: bool,
    cutoff: Option<f64>,
    split: Option<String>,
    beta: Option<f64>,
    bandwidth: Option<f64>,
    mesh: Option<[usize; 3]>,
    support: Option<usize>,
    window: Option<String>,
    derivative: Option<String>,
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
    wishes: Wishes,
) -> PyResult<TunedFields> {
    let tuner = (Tuner::new(Cell::new(cell).map_err(exception)?, charges.as_slice()?))
        .interaction(INTERACTIONS.value(&wishes.interaction)?)
        .relative_tolerance(DEFAULT_TOLERANCE)
        .coulomb_constant(wishes.coulomb_constant)
        .conserve_energy(wishes.conserve_energy)
        .interrupt(is_interrupted);
    let tuner = if wishes.single { tuner.precision::<f32>() } else { tuner };
    let tuner = pin(tuner, Tuner::sample, sample.as_ref().map(rows).transpose()?);
    let tuner = pin(tuner, Tuner::tolerance, wishes.tolerance);
    let tuner = pin(tuner, Tuner::cutoff, wishes.cutoff);
    let tuner = pin(tuner, Tuner::split_kind, wishes.split.map(|name| SPLITS.value(&name)).transpose()?);
    let tuner = pin(tuner, Tuner::beta, wishes.beta);
    let tuner = pin(tuner, Tuner::bandwidth, wishes.bandwidth);
    let tuner = pin(tuner, Tuner::mesh, wishes.mesh);
    let tuner = pin(tuner, Tuner::support, wishes.support);
    let tuner = pin(tuner, Tuner::window, wishes.window.map(|name| WINDOWS.value(&name)).transpose()?);
    let tuner =
        pin(tuner, Tuner::derivative, wishes.derivative.map(|name| DERIVATIVES.value(&name)).transpose()?);
    let tuned = detached(py, move || tuner.tune())?;
    Ok(TunedFields {
        settings: tuned.settings().into(),
        tolerance: tuned.tolerance(),
        error: tuned.run_error().total(),
        meets_tolerance: tuned.meets_tolerance(),
    })
}

fn pin<'a, V>(tuner: Tuner<'a>, set: impl FnOnce(Tuner<'a>, V) -> Tuner<'a>, value: Option<V>) -> Tuner<'a> {
    match value {
        Some(value) => set(tuner, value),
        None => tuner,
    }
}
