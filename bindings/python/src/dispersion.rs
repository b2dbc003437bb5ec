//! The whole dispersion sum.

use kaiser_pme::{Cell, Coefficients, Dispersion, Error, Mixing};
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::arrays::{Fields, Frame, FrameArrays, Scalars, Vector};
use crate::calls::{Held, detached, exception, is_interrupted};
use crate::solver::{MeasuredFields, MethodFields, Options, exclusions};
use crate::{Either, either};

#[pyclass(module = "kaiser_pme._native")]
pub(crate) struct DispersionSolver(Held<Either<Dispersion<f32>, Dispersion<f64>>>);

#[pymethods]
impl DispersionSolver {
    #[new]
    fn new(
        cell: [Vector; 3],
        options: Options,
        pairs: PyReadonlyArray2<'_, usize>,
        scales: Scalars<'_>,
    ) -> PyResult<Self> {
        let (cell, pairs) = (Cell::new(cell).map_err(exception)?, exclusions(&pairs, &scales)?);
        let solver = match options.single {
            true => options
                .set_up(Dispersion::<f32>::builder(cell), pairs, is_interrupted)
                .build()
                .map(Either::Single),
            false => options
                .set_up(Dispersion::<f64>::builder(cell), pairs, is_interrupted)
                .build()
                .map(Either::Double),
        };
        Ok(Self(Held::new(solver.map_err(exception)?)))
    }

    /// With types, the frame's charges are the rows of the matrix. The atoms' energies take the place of potentials.
    fn compute<'py>(
        &mut self,
        py: Python<'py>,
        frame: FrameArrays<'py>,
        types: Option<PyReadonlyArray1<'py, u32>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (solver, Frame { positions, charges, cell }) = (self.0.get(), frame.frame()?);
        let types = types.as_ref().map(|types| types.as_slice()).transpose()?;
        let step = |forces: &mut [Vector], energies: &mut [f64]| {
            let mixing = types.map(|_| Mixing::new(charges.len().isqrt(), charges)).transpose()?;
            let by_type = mixing.as_ref().zip(types).map(|(mixing, types)| mixing.by_type(types));
            let c6: Coefficients<'_, f64> = by_type.unwrap_or(charges.into());
            either!(solver, solver => {
                solver.set_cell(Cell::new(cell)?);
                solver.compute_with_energies(positions, c6, forces, energies).map(Into::into)
            })
        };
        let (fields, sums) = detached(py, || Fields::from(positions.len(), step))?;
        fields.into_result(py, sums)
    }

    fn measure(&mut self, py: Python<'_>, frame: FrameArrays<'_>) -> PyResult<MeasuredFields> {
        let (solver, Frame { positions, charges, cell }) = (self.0.get(), frame.frame()?);
        let measure = || -> Result<_, Error> {
            either!(solver, solver => {
                solver.set_cell(Cell::new(cell)?);
                solver.measure(positions, charges)
            })
        };
        detached(py, measure).map(Into::into)
    }

    fn method(&mut self) -> Option<MethodFields> {
        either!(self.0.get(), solver => solver.method()).map(Into::into)
    }
}

#[pyfunction]
pub(crate) fn lorentz_berthelot(sigmas: Scalars<'_>, epsilons: Scalars<'_>) -> PyResult<Vec<f64>> {
    Ok(Mixing::lorentz_berthelot(sigmas.as_slice()?, epsilons.as_slice()?)
        .map_err(exception)?
        .matrix()
        .to_vec())
}
