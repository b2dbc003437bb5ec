//! The class behind Python's `Operator`.

use kaiser_pme::{Equilibration, Error};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::arrays::{Scalars, defaults, reserved};
use crate::calls::{Held, detached, is_interrupted};

type Array<'py> = Bound<'py, PyArray1<f64>>;

#[pyclass(module = "kaiser_pme._native")]
pub(crate) struct Operator(pub(crate) Held<kaiser_pme::Operator>);

/// The arguments of `Operator.equilibrate`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Problem<'py> {
    electronegativities: Scalars<'py>,
    hardnesses: Scalars<'py>,
    total_charge: Option<f64>,
    fixed: PyReadonlyArray1<'py, usize>,
    tolerance: Option<f64>,
    most_products: Option<usize>,
}

impl Problem<'_> {
    fn equilibration(&self) -> PyResult<Equilibration<'_>> {
        let problem = Equilibration::new(self.electronegativities.as_slice()?, self.hardnesses.as_slice()?)
            .total_charge(self.total_charge)
            .fixed(self.fixed.as_slice()?);
        let problem = self.tolerance.map_or(problem, |tolerance| problem.tolerance(tolerance));
        Ok(self.most_products.map_or(problem, |most| problem.most_products(most)))
    }
}

/// The arguments of Python's `Equilibrium`.
#[derive(IntoPyObject)]
pub(crate) struct EquilibriumFields {
    products: usize,
    residual: f64,
    electronegativity: f64,
}

#[pymethods]
impl Operator {
    fn count(&mut self) -> usize {
        self.0.get().len()
    }

    /// The potentials of sets of charges that follow each other.
    fn potentials<'py>(&mut self, py: Python<'py>, charges: Scalars<'py>) -> PyResult<Array<'py>> {
        let (operator, charges) = (self.0.get(), charges.as_slice()?);
        let potentials = detached(py, || {
            let (mut potentials, count) = (defaults(charges.len())?, operator.len().max(1));
            // One set at a time, so that Ctrl-C is heard and the index in an error is that of an atom.
            for (charges, potentials) in charges.chunks(count).zip(potentials.chunks_mut(count)) {
                if is_interrupted() {
                    return Err(Error::interrupted());
                }
                operator.add_potentials(charges, potentials)?;
            }
            Ok(potentials)
        })?;
        Ok(potentials.into_pyarray(py))
    }

    /// The matrix, row by row.
    fn matrix<'py>(&mut self, py: Python<'py>) -> PyResult<Array<'py>> {
        let operator = self.0.get();
        Ok(detached(py, || operator.matrix())?.into_pyarray(py))
    }

    fn equilibrate<'py>(
        &mut self,
        py: Python<'py>,
        problem: Problem<'py>,
        start: Scalars<'py>,
    ) -> PyResult<(Array<'py>, EquilibriumFields)> {
        let (operator, problem, start) = (self.0.get(), problem.equilibration()?, start.as_slice()?);
        let (charges, end) = detached(py, || {
            let mut charges = reserved(start.len())?;
            charges.extend_from_slice(start);
            operator.equilibrate(&problem, &mut charges).map(|end| (charges, end))
        })?;
        let (products, residual, electronegativity) =
            (end.products(), end.residual(), end.electronegativity());
        Ok((charges.into_pyarray(py), EquilibriumFields { products, residual, electronegativity }))
    }
}
