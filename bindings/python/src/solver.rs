//! The whole sum.

use kaiser_pme::{
    Boundary, Cell, Contribution, Coulomb, Error, Exclusions, MeasuredError, Method, Precision, SolverBuilder,
};
use numpy::PyReadonlyArray2;
use pyo3::prelude::*;

use crate::arrays::{Fields, Frame, FrameArrays, Scalars, Vector, Vectors, rows};
use crate::calls::{Held, detached, exception, is_interrupted};
use crate::settings::{SettingsFields, SplitFields};
use crate::{Either, either};

/// As a share of the force between neighbours. It is tighter than the library's, since Python's users compare energies.
pub(crate) const DEFAULT_TOLERANCE: f64 = 1e-6;

pub(crate) type AnySolver = Either<Coulomb<f32>, Coulomb<f64>>;

#[derive(Clone, Copy, FromPyObject)]
pub(crate) struct Options {
    tolerance: Option<f64>,
    coulomb_constant: f64,
    pub(crate) threads: usize,
    pub(crate) single: bool,
    slab_axis: Option<usize>,
    permittivity: Option<f64>,
    expected_frames: Option<usize>,
}

impl Options {
    pub(crate) fn solver(
        self,
        cell: [Vector; 3],
        exclusions: Exclusions,
        stop: impl Fn() -> bool + Send + Sync + 'static,
    ) -> Result<AnySolver, Error> {
        match self.single {
            true => self.coulomb(Cell::new(cell)?, exclusions, stop).map(Either::Single),
            false => self.coulomb(Cell::new(cell)?, exclusions, stop).map(Either::Double),
        }
    }

    fn coulomb<T: Precision>(
        self,
        cell: Cell,
        exclusions: Exclusions,
        stop: impl Fn() -> bool + Send + Sync + 'static,
    ) -> Result<Coulomb<T>, Error> {
        let builder =
            self.set_up(Coulomb::builder(cell), exclusions, stop).coulomb_constant(self.coulomb_constant);
        match self.slab_axis.map(Boundary::slab).or(self.permittivity.map(Boundary::dipole)) {
            Some(boundary) => builder.boundary(boundary?).choose_gap(true).build(),
            None => builder.build(),
        }
    }

    /// Gives a builder the options that both interactions have.
    pub(crate) fn set_up<S>(
        self,
        builder: SolverBuilder<S>,
        exclusions: Exclusions,
        stop: impl Fn() -> bool + Send + Sync + 'static,
    ) -> SolverBuilder<S> {
        let builder = (builder.tuning(|tuner| tuner.relative_tolerance(DEFAULT_TOLERANCE).interrupt(stop)))
            .exclusions(exclusions)
            .threads(self.threads)
            .expected_frames(self.expected_frames.unwrap_or(usize::MAX));
        match self.tolerance {
            Some(tolerance) => builder.tolerance(tolerance),
            None => builder,
        }
    }
}

pub(crate) fn exclusions(pairs: &PyReadonlyArray2<'_, usize>, scales: &Scalars<'_>) -> PyResult<Exclusions> {
    let scaled = pairs.as_slice()?.as_chunks().0.iter().copied().zip(scales.as_slice()?.iter().copied());
    Exclusions::scaled(scaled).map_err(exception)
}

impl AnySolver {
    pub(crate) fn compute(&mut self, frame: Frame<'_>) -> Result<(Fields, Contribution), Error> {
        let Frame { positions, charges, .. } = self.enter(frame)?;
        Fields::from(positions.len(), |forces, potentials| {
            either!(self, solver => solver.compute_with_potentials(positions, charges, forces, potentials))
                .map(Into::into)
        })
    }

    fn enter<'a>(&mut self, frame: Frame<'a>) -> Result<Frame<'a>, Error> {
        either!(self, solver => solver.set_cell(Cell::new(frame.cell)?));
        Ok(frame)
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

#[pyclass(module = "kaiser_pme._native")]
pub(crate) struct Solver(Held<AnySolver>);

#[pymethods]
impl Solver {
    #[new]
    fn new(
        cell: [Vector; 3],
        options: Options,
        pairs: PyReadonlyArray2<'_, usize>,
        scales: Scalars<'_>,
    ) -> PyResult<Self> {
        let solver = options.solver(cell, exclusions(&pairs, &scales)?, is_interrupted);
        Ok(Self(Held::new(solver.map_err(exception)?)))
    }

    fn compute<'py>(&mut self, py: Python<'py>, frame: FrameArrays<'py>) -> PyResult<Bound<'py, PyAny>> {
        let (solver, frame) = (self.0.get(), frame.frame()?);
        let (fields, sums) = detached(py, || solver.compute(frame))?;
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
            either!(solver, solver => solver.probe(positions, charges, points, potentials, fields))
        };
        detached(py, || Fields::from(points.len(), probe))?.0.into_probe(py)
    }

    fn measure(&mut self, py: Python<'_>, frame: FrameArrays<'_>) -> PyResult<MeasuredFields> {
        let (solver, frame) = (self.0.get(), frame.frame()?);
        let error = detached(py, || {
            let Frame { positions, charges, .. } = solver.enter(frame)?;
            either!(solver, solver => solver.measure(positions, charges))
        })?;
        Ok(error.into())
    }

    fn method(&mut self) -> Option<MethodFields> {
        either!(self.0.get(), solver => solver.method()).map(Into::into)
    }
}
