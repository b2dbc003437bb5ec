//! NumPy's arrays on the way in and out.

use kaiser_pme::{Contribution, Error, Sources};
use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

pub(crate) type Vector = [f64; 3];
pub(crate) type Scalars<'py> = PyReadonlyArray1<'py, f64>;
pub(crate) type Vectors<'py> = PyReadonlyArray2<'py, f64>;
pub(crate) type Pairs<'py> = PyReadonlyArray2<'py, usize>;

pub(crate) fn rows<'a>(vectors: &'a Vectors<'_>) -> PyResult<&'a [Vector]> {
    Ok(vectors.as_slice()?.as_chunks().0)
}

pub(crate) fn pairs_of<'a>(pairs: &'a Pairs<'_>) -> PyResult<impl Iterator<Item = [usize; 2]> + use<'a>> {
    Ok(pairs.as_slice()?.as_chunks().0.iter().copied())
}

/// An empty vector with room for `count` values. Use it for whatever grows with the caller's input: `vec!`
/// and `collect` abort the interpreter when memory runs out, whereas this error becomes a `MemoryError`.
pub(crate) fn reserved<T>(count: usize) -> Result<Vec<T>, Error> {
    let mut values = Vec::new();
    let bytes = count.saturating_mul(size_of::<T>());
    values.try_reserve_exact(count).map_err(|_| Error::OutOfMemory { bytes })?;
    Ok(values)
}

/// `count` default values, which for numbers are zeros.
pub(crate) fn defaults<T: Default>(count: usize) -> Result<Vec<T>, Error> {
    let mut values = reserved(count)?;
    values.resize_with(count, T::default);
    Ok(values)
}

/// Positions, charges, the vectors of the cell, and any widths and dipoles.
#[derive(FromPyObject)]
pub(crate) struct FrameArrays<'py>(
    Vectors<'py>,
    Scalars<'py>,
    [Vector; 3],
    Option<Scalars<'py>>,
    Option<Vectors<'py>>,
);

/// The contents of [`FrameArrays`], which can be used without the GIL.
#[derive(Clone, Copy)]
pub(crate) struct Frame<'a> {
    pub(crate) positions: &'a [Vector],
    pub(crate) charges: &'a [f64],
    pub(crate) cell: [Vector; 3],
    pub(crate) widths: Option<&'a [f64]>,
    pub(crate) dipoles: Option<&'a [Vector]>,
}

impl<'a> Frame<'a> {
    /// The charges with their widths and dipoles, which only the Coulomb solver takes.
    pub(crate) fn sources(&self) -> Sources<'a, f64> {
        let sources = Sources::new(self.charges);
        let sources = self.widths.map_or(sources, |widths| sources.widths(widths));
        self.dipoles.map_or(sources, |dipoles| sources.dipoles(dipoles))
    }
}

impl FrameArrays<'_> {
    pub(crate) fn frame(&self) -> PyResult<Frame<'_>> {
        Ok(Frame {
            positions: rows(&self.0)?,
            charges: self.1.as_slice()?,
            cell: self.2,
            widths: self.3.as_ref().map(|widths| widths.as_slice()).transpose()?,
            dipoles: self.4.as_ref().map(rows).transpose()?,
        })
    }
}

/// A force or field, and a potential, at each of some points.
pub(crate) struct Fields {
    pub(crate) vectors: Vec<Vector>,
    pub(crate) potentials: Vec<f64>,
}

impl Fields {
    /// Starts with zeros at `count` points, and lets `add` add to them.
    pub(crate) fn from<R>(
        count: usize,
        add: impl FnOnce(&mut [Vector], &mut [f64]) -> Result<R, Error>,
    ) -> Result<(Self, R), Error> {
        let mut fields = Self { vectors: defaults(count)?, potentials: defaults(count)? };
        let outcome = add(&mut fields.vectors, &mut fields.potentials)?;
        Ok((fields, outcome))
    }

    /// The arguments of Python's `Probe`.
    pub(crate) fn into_probe(self, py: Python<'_>) -> PyResult<Bound<'_, PyAny>> {
        Ok((self.potentials.into_pyarray(py), matrix(py, self.vectors)).into_pyobject(py)?.into_any())
    }

    /// The arguments of Python's `Result`.
    pub(crate) fn into_result(self, py: Python<'_>, sums: Contribution) -> PyResult<Bound<'_, PyAny>> {
        let (forces, virial) = (matrix(py, self.vectors), matrix(py, sums.virial().to_vec()));
        Ok((sums.energy(), forces, self.potentials.into_pyarray(py), virial).into_pyobject(py)?.into_any())
    }
}

/// An array of shape (N, 3). NumPy takes over the memory without a copy.
pub(crate) fn matrix(py: Python<'_>, rows: Vec<Vector>) -> Bound<'_, PyArray2<f64>> {
    Array2::from(rows).into_pyarray(py)
}
