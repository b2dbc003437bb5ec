//! The class behind Python's `Coulomb` and `Dispersion`.

use kaiser_pme::{Cell, Error, Exclusions, MeasuredError, Method, Mixing};
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::any_solver::{AnySolver, Recipe, Types, with_solver};
use crate::arrays::{Fields, Frame, FrameArrays, Scalars, Vector, Vectors, rows};
use crate::calls::{Held, detached, exception, is_interrupted};
use crate::options::{Options, Pins, unpinned};
use crate::settings::{INTERACTIONS, SettingsFields, SplitFields};

type TypeArray<'py> = Option<PyReadonlyArray1<'py, u32>>;

fn slice_of<'a>(types: &'a TypeArray<'_>) -> PyResult<Types<'a>> {
    Ok(types.as_ref().map(|types| types.as_slice()).transpose()?)
}

#[pyclass(module = "kaiser_pme._native")]
pub(crate) struct Solver(Held<AnySolver>);

#[pymethods]
impl Solver {
    #[new]
    fn new(
        interaction: &str,
        cell: [Vector; 3],
        options: Options,
        pins: Pins,
        pairs: PyReadonlyArray2<'_, usize>,
        scales: Scalars<'_>,
    ) -> PyResult<Self> {
        let scaled = pairs.as_slice()?.as_chunks().0.iter().copied().zip(scales.as_slice()?.iter().copied());
        let exclusions = Exclusions::scaled(scaled).map_err(exception)?;
        let (interaction, cell) = (INTERACTIONS.value(interaction)?, Cell::new(cell).map_err(exception)?);
        let tuner = pins.apply(unpinned(cell, is_interrupted))?;
        let solver = Recipe { interaction, cell, options, tuner, exclusions }.build();
        Ok(Self(Held::new(solver.map_err(exception)?)))
    }

    fn compute<'py>(
        &mut self,
        py: Python<'py>,
        frame: FrameArrays<'py>,
        types: TypeArray<'py>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (solver, frame, types) = (self.0.get(), frame.frame()?, slice_of(&types)?);
        let (fields, sums) = detached(py, || solver.compute(frame, types))?;
        fields.into_result(py, sums)
    }

    fn probe<'py>(
        &mut self,
        py: Python<'py>,
        frame: FrameArrays<'py>,
        points: Vectors<'py>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (solver, frame, points) = (self.0.get(), frame.frame()?, rows(&points)?);
        let probe = |fields: &mut [Vector], potentials: &mut [f64]| {
            let Frame { positions, charges, .. } = solver.enter(frame)?;
            with_solver!(solver,
                coulomb => coulomb.probe(positions, charges, points, potentials, fields),
                _ => Err(Error::Unsupported { reason: "dispersion has no field to probe" })
            )
        };
        detached(py, || Fields::from(points.len(), probe))?.0.into_probe(py)
    }

    fn measure(&mut self, py: Python<'_>, frame: FrameArrays<'_>) -> PyResult<MeasuredFields> {
        let (solver, frame) = (self.0.get(), frame.frame()?);
        let error = detached(py, || {
            let Frame { positions, charges, .. } = solver.enter(frame)?;
            with_solver!(solver, solver => solver.measure(positions, charges))
        })?;
        Ok(error.into())
    }

    fn method(&mut self) -> Option<MethodFields> {
        with_solver!(self.0.get(), solver => solver.method()).map(Into::into)
    }
}

/// The arguments of Python's `Method`.
#[derive(IntoPyObject)]
pub(crate) struct MethodFields {
    split: SplitFields,
    settings: Option<SettingsFields>,
    tolerance: f64,
    error: f64,
}

impl From<&Method> for MethodFields {
    fn from(method: &Method) -> Self {
        let (split, settings) = (method.split().into(), method.settings().map(Into::into));
        Self { split, settings, tolerance: method.tolerance(), error: method.run_error().total() }
    }
}

/// The arguments of Python's `MeasuredError`.
#[derive(IntoPyObject)]
pub(crate) struct MeasuredFields {
    force: f64,
    energy: f64,
    virial: Option<f64>,
}

impl From<MeasuredError> for MeasuredFields {
    fn from(error: MeasuredError) -> Self {
        Self { force: error.total(), energy: error.energy(), virial: error.virial() }
    }
}

/// The matrix of C₆, row by row.
#[pyfunction]
pub(crate) fn lorentz_berthelot(sigmas: Scalars<'_>, epsilons: Scalars<'_>) -> PyResult<Vec<f64>> {
    let mixing = Mixing::lorentz_berthelot(sigmas.as_slice()?, epsilons.as_slice()?).map_err(exception)?;
    Ok(mixing.matrix().to_vec())
}
