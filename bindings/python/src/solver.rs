//! The whole sum.

use kaiser_pme::{Boundary, Cell, Contribution, Coulomb, Error, Exclusions, Precision, Tuner};
use numpy::PyReadonlyArray2;
use pyo3::prelude::*;

use crate::arrays::{Fields, Frame, FrameArrays, Scalars, Vector, Vectors, rows};
use crate::calls::{Held, detached, exception, is_interrupted};
use crate::settings::{SettingsFields, SplitFields};
use crate::{Either, either};

/// As a share of q²/a². It is tighter than the library's, since Python's users compare energies.
pub(crate) const DEFAULT_TOLERANCE: f64 = 1e-6;

pub(crate) type AnySolver = Either<Coulomb<f32>, Coulomb<f64>>;

#[derive(Clone, Copy, FromPyObject)]
pub(crate) struct Options {
    tolerance: Option<f64>,
    coulomb_constant: f64,
    pub(crate) threads: usize,
    single: bool,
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
        let wishes = |tuner: Tuner<'static>| tuner.relative_tolerance(DEFAULT_TOLERANCE).interrupt(stop);
        match self.single {
            true => self.build(Cell::new(cell)?, exclusions, wishes).map(Either::Single),
            false => self.build(Cell::new(cell)?, exclusions, wishes).map(Either::Double),
        }
    }

    fn build<T: Precision>(
        self,
        cell: Cell,
        exclusions: Exclusions,
        wishes: impl FnOnce(Tuner<'static>) -> Tuner<'static>,
    ) -> Result<Coulomb<T>, Error> {
        let mut builder = (Coulomb::builder(cell).tuning(wishes).exclusions(exclusions))
            .coulomb_constant(self.coulomb_constant)
            .threads(self.threads)
            .expected_frames(self.expected_frames.unwrap_or(usize::MAX));
        if let Some(tolerance) = self.tolerance {
            builder = builder.tolerance(tolerance);
        }
        if let Some(boundary) = self.slab_axis.map(Boundary::slab).or(self.permittivity.map(Boundary::dipole))
        {
            builder = builder.boundary(boundary?).choose_gap(true);
        }
        builder.build()
    }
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

/// The arguments of Python's `MeasuredError`.
#[derive(IntoPyObject)]
pub(crate) struct MeasuredFields {
    force: f64,
    energy: f64,
    virial: Option<f64>,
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
        let scaled = pairs.as_slice()?.as_chunks().0.iter().copied().zip(scales.as_slice()?.iter().copied());
        let solver = Exclusions::scaled(scaled).and_then(|pairs| options.solver(cell, pairs, is_interrupted));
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
        Ok(MeasuredFields { force: error.total(), energy: error.energy(), virial: error.virial() })
    }

    fn method(&mut self) -> Option<MethodFields> {
        either!(self.0.get(), solver => solver.method()).map(|method| MethodFields {
            split: method.split().into(),
            settings: method.settings().map(Into::into),
            tolerance: method.tolerance(),
            error: method.run_error().total(),
        })
    }
}
