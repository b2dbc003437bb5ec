//! The reciprocal part.

use kaiser_pme::{Cell, Error, Periodicity, Pme, Precision, Settings};
use pyo3::prelude::*;

use crate::arrays::{Fields, Frame, FrameArrays, Vector};
use crate::calls::{Held, detached, exception};
use crate::either::{Either, either};
use crate::settings::SettingsFields;

#[pyclass(module = "kaiser_pme._native")]
pub(crate) struct Plan(Held<Either<Pme<f32>, Pme<f64>>>);

#[pymethods]
impl Plan {
    #[new]
    fn new(
        py: Python<'_>,
        cell: [Vector; 3],
        periodic: [bool; 3],
        settings: SettingsFields,
        constant: f64,
        threads: usize,
        single: bool,
    ) -> PyResult<Self> {
        let settings = settings.settings()?;
        let plan = detached(py, || match single {
            true => build(cell, periodic, &settings, constant, threads).map(Either::Single),
            false => build(cell, periodic, &settings, constant, threads).map(Either::Double),
        })?;
        Ok(Self(Held::new(plan)))
    }

    fn compute<'py>(&mut self, py: Python<'py>, frame: FrameArrays<'py>) -> PyResult<Bound<'py, PyAny>> {
        let (plan, Frame { positions, charges, cell, .. }) = (self.0.get(), frame.frame()?);
        let step = |forces: &mut [Vector], potentials: &mut [f64]| {
            either!(plan, plan => {
                plan.set_cell(Cell::new(cell)?)?;
                let sums = plan.compute(positions, charges, forces)?;
                plan.gather_potentials(potentials).map(|()| sums.into())
            })
        };
        let (fields, sums) = detached(py, || Fields::from(positions.len(), step))?;
        fields.into_result(py, sums)
    }
}

fn build<T: Precision>(
    cell: [Vector; 3],
    periodic: [bool; 3],
    settings: &Settings,
    constant: f64,
    threads: usize,
) -> Result<Pme<T>, Error> {
    let builder = Pme::builder(Cell::new(cell)?, settings).periodicity(periodic.into());
    builder.coulomb_constant(constant).threads(threads).build()
}

#[pyfunction]
pub(crate) fn padded_cell(
    cell: [Vector; 3],
    periodic: [bool; 3],
    spans: Vector,
    cutoff: f64,
) -> PyResult<[Vector; 3]> {
    Ok(Periodicity::new(periodic).padded(cell, spans, cutoff).map_err(exception)?.vectors())
}
