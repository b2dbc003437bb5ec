//! The class behind Python's `Coulomb`, `Dispersion` and `Nonbonded`.

use kaiser_pme::{Error, Exclusions, MeasuredError, Method, Mixing, NonbondedMethod};
use numpy::{IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::any_solver::{AnySolver, Recipe, Terms, Types, with_solver};
use crate::arrays::{Fields, Frame, FrameArrays, Pairs, Scalars, Vector, Vectors, matrix, pairs_of, rows};
use crate::calls::{Held, detached, exception, is_interrupted};
use crate::lennard_jones::{ExceptionFields, LennardJonesFields};
use crate::operator::Operator;
use crate::options::{Options, Pins, unpinned};
use crate::settings::INTERACTIONS;

type Matrix<'py> = Bound<'py, PyArray2<f64>>;
type TypeArray<'py> = Option<PyReadonlyArray1<'py, u32>>;

fn slice_of<'a>(types: &'a TypeArray<'_>) -> PyResult<Types<'a>> {
    Ok(types.as_ref().map(|types| types.as_slice()).transpose()?)
}

#[pyclass(module = "kaiser_pme._native")]
pub(crate) struct Solver(Held<AnySolver>);

impl Solver {
    fn build(terms: Terms, cell: [Vector; 3], options: Options, pins: Pins) -> PyResult<Self> {
        let cell = options.cell(cell).map_err(exception)?;
        let tuner = pins.apply(unpinned(cell, is_interrupted))?;
        Ok(Self(Held::new(Recipe { terms, cell, options, tuner }.build().map_err(exception)?)))
    }
}

#[pymethods]
impl Solver {
    #[new]
    fn new(
        interaction: &str,
        cell: [Vector; 3],
        options: Options,
        pins: Pins,
        pairs: Pairs<'_>,
        scales: Scalars<'_>,
    ) -> PyResult<Self> {
        let scaled = pairs_of(&pairs)?.zip(scales.as_slice()?.iter().copied());
        let exclusions = Exclusions::scaled(scaled).map_err(exception)?;
        Self::build(Terms::One(INTERACTIONS.value(interaction)?, exclusions), cell, options, pins)
    }

    #[staticmethod]
    fn nonbonded(
        function: LennardJonesFields<'_>,
        cell: [Vector; 3],
        options: Options,
        pins: Pins,
        exceptions: ExceptionFields<'_>,
    ) -> PyResult<Self> {
        Self::build(Terms::Nonbonded(function.function()?, exceptions.exceptions()?), cell, options, pins)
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

    fn compute_with_fields<'py>(
        &mut self,
        py: Python<'py>,
        frame: FrameArrays<'py>,
    ) -> PyResult<(Bound<'py, PyAny>, Matrix<'py>)> {
        let (solver, frame) = (self.0.get(), frame.frame()?);
        let (results, sums, fields) = detached(py, || solver.compute_with_fields(frame))?;
        Ok((results.into_result(py, sums)?, matrix(py, fields)))
    }

    fn at(&mut self, py: Python<'_>, frame: FrameArrays<'_>) -> PyResult<Operator> {
        let (solver, frame) = (self.0.get(), frame.frame()?);
        Ok(Operator(Held::new(detached(py, || solver.at(frame))?)))
    }

    fn compute_nonbonded<'py>(
        &mut self,
        py: Python<'py>,
        frame: FrameArrays<'py>,
        types: PyReadonlyArray1<'py, u32>,
        by_atom: bool,
    ) -> PyResult<NonbondedFields<'py>> {
        let (solver, frame, types) = (self.0.get(), frame.frame()?, types.as_slice()?);
        let (forces, energies, sums) = detached(py, || solver.compute_nonbonded(frame, types, by_atom))?;
        let (coulomb_energies, lennard_jones_energies) =
            energies.map(|[first, second]| (first.into_pyarray(py), second.into_pyarray(py))).unzip();
        Ok(NonbondedFields {
            energy: sums.energy(),
            forces: matrix(py, forces),
            virial: matrix(py, sums.virial().to_vec()),
            coulomb_energy: sums.coulomb(),
            lennard_jones_energy: sums.lennard_jones(),
            coulomb_energies,
            lennard_jones_energies,
        })
    }

    /// The energy, the forces of the pairs and of the mesh, and the virial.
    fn compute_apart<'py>(
        &mut self,
        py: Python<'py>,
        frame: FrameArrays<'py>,
        types: TypeArray<'py>,
    ) -> PyResult<(f64, Matrix<'py>, Matrix<'py>, Matrix<'py>)> {
        let (solver, frame, types) = (self.0.get(), frame.frame()?, slice_of(&types)?);
        let ([pairs, mesh], energy, virial) = detached(py, || solver.compute_apart(frame, types))?;
        Ok((energy, matrix(py, pairs), matrix(py, mesh), matrix(py, virial.to_vec())))
    }

    fn forces<'py>(
        &mut self,
        py: Python<'py>,
        frame: FrameArrays<'py>,
        types: TypeArray<'py>,
    ) -> PyResult<Matrix<'py>> {
        let (solver, frame, types) = (self.0.get(), frame.frame()?, slice_of(&types)?);
        Ok(matrix(py, detached(py, || solver.forces(frame, types))?))
    }

    fn pair_forces<'py>(
        &mut self,
        py: Python<'py>,
        frame: FrameArrays<'py>,
        types: TypeArray<'py>,
    ) -> PyResult<Matrix<'py>> {
        let (solver, frame, types) = (self.0.get(), frame.frame()?, slice_of(&types)?);
        Ok(matrix(py, detached(py, || solver.pair_forces(frame, types))?))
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
                _ => Err(Error::Unsupported { reason: "dispersion has no field to probe" }),
                _ => Err(Error::Unsupported { reason: "the nonbonded solver cannot probe" })
            )
        };
        detached(py, || Fields::from(points.len(), probe))?.0.into_probe(py)
    }

    fn measure(&mut self, py: Python<'_>, frame: FrameArrays<'_>) -> PyResult<MeasuredFields> {
        let (solver, frame) = (self.0.get(), frame.frame()?);
        let error = detached(py, || {
            let Frame { positions, charges, .. } = solver.enter(frame)?;
            with_solver!(solver,
                coulomb => coulomb.measure(positions, charges),
                dispersion => dispersion.measure(positions, charges),
                _ => Err(Error::Unsupported { reason: "the nonbonded solver cannot measure a frame" })
            )
        })?;
        Ok(error.into())
    }

    fn method(&mut self) -> Option<Vec<u8>> {
        with_solver!(self.0.get(), solver => solver.method().map(|method| method.to_bytes()))
    }

    fn set_method(&mut self, py: Python<'_>, stored: &[u8]) -> PyResult<()> {
        let solver = self.0.get();
        detached(py, || {
            with_solver!(solver,
                coulomb => coulomb.set_method(&Method::from_bytes(stored)?),
                dispersion => dispersion.set_method(&Method::from_bytes(stored)?),
                nonbonded => nonbonded.set_method(&NonbondedMethod::from_bytes(stored)?)
            )
        })
    }

    fn set_frozen(&mut self, frozen: bool) {
        with_solver!(self.0.get(), solver => if frozen { solver.freeze() } else { solver.unfreeze() });
    }

    fn set_judged(&mut self, is_judged: bool) {
        with_solver!(self.0.get(), coulomb => coulomb.set_judged(is_judged), _ => {}, _ => {});
    }

    fn is_frozen(&mut self) -> bool {
        with_solver!(self.0.get(), solver => solver.is_frozen())
    }

    fn tunings(&mut self) -> u64 {
        with_solver!(self.0.get(), solver => solver.tunings())
    }

    fn error(&mut self) -> Option<f64> {
        with_solver!(self.0.get(), solver => solver.error())
    }

    fn meets_tolerance(&mut self) -> bool {
        self.0.get().meets_tolerance()
    }

    fn checkpoint<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        let solver = self.0.get();
        let stored = detached(py, || with_solver!(solver, solver => solver.checkpoint()))?;
        // Unlike `PyBytes::new`, this raises `MemoryError` if Python cannot allocate.
        PyBytes::new_with(py, stored.len(), |bytes| {
            bytes.copy_from_slice(&stored);
            Ok(())
        })
    }

    fn restore(&mut self, py: Python<'_>, stored: &[u8]) -> PyResult<()> {
        let solver = self.0.get();
        detached(py, || with_solver!(solver, solver => solver.restore(stored)))
    }
}

/// The arguments of Python's `NonbondedResult`.
#[derive(IntoPyObject)]
pub(crate) struct NonbondedFields<'py> {
    energy: f64,
    forces: Matrix<'py>,
    virial: Matrix<'py>,
    coulomb_energy: f64,
    lennard_jones_energy: f64,
    coulomb_energies: Option<Bound<'py, PyArray1<f64>>>,
    lennard_jones_energies: Option<Bound<'py, PyArray1<f64>>>,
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
