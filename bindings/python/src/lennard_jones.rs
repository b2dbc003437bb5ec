//! A Lennard-Jones function and a force field's exceptions, as Python holds them.

use kaiser_pme::{Error, Exception, Exceptions, LennardJones, Modifier, Truncation};
use numpy::PyReadonlyArray2;
use pyo3::prelude::*;

use crate::arrays::{Pairs, Scalars, Vectors, pairs_of, rows};
use crate::calls::exception;
use crate::settings::Names;

const MODIFIERS: Names<Modifier> = Names(
    "modifier",
    &[
        ("none", Modifier::None),
        ("shift", Modifier::Shift),
        ("switch", Modifier::Switch),
        ("force-switch", Modifier::ForceSwitch),
        ("charmm-switch", Modifier::CharmmSwitch),
        ("charmm-force-switch", Modifier::CharmmForceSwitch),
    ],
);

/// The fields of Python's `LennardJones`.
#[derive(FromPyObject)]
pub(crate) struct LennardJonesFields<'py> {
    c6: PyReadonlyArray2<'py, f64>,
    c12: PyReadonlyArray2<'py, f64>,
    cutoff: Option<f64>,
    modifier: String,
    switch_from: Option<f64>,
    mean_tail: bool,
}

impl LennardJonesFields<'_> {
    pub(crate) fn function(&self) -> PyResult<LennardJones> {
        let (c6, c12) = (self.c6.as_slice()?, self.c12.as_slice()?);
        let truncation = self.truncation(MODIFIERS.value(&self.modifier)?).map_err(exception)?;
        let function = LennardJones::new(c6.len().isqrt(), c6, c12).map_err(exception)?;
        Ok(function.truncated(truncation).with_mean_tail(self.mean_tail))
    }

    fn truncation(&self, modifier: Modifier) -> Result<Truncation, Error> {
        match (modifier, self.switch_from, self.cutoff) {
            (Modifier::None, None, None) => Ok(Truncation::NONE),
            (_, _, None) => Err(Error::Unsupported { reason: "a modifier or switch_from needs a cutoff" }),
            (_, Some(start), Some(cutoff)) => Truncation::switched(modifier, start, cutoff),
            (Modifier::None, None, Some(cutoff)) => Truncation::cut(cutoff),
            (Modifier::Shift, None, Some(cutoff)) => Truncation::shifted(cutoff),
            (_, None, Some(_)) => Err(Error::Unsupported {
                reason: "a switch needs switch_from, the distance at which it starts",
            }),
        }
    }
}

#[pyfunction]
pub(crate) fn check_lennard_jones(fields: LennardJonesFields<'_>) -> PyResult<()> {
    fields.function().map(drop)
}

/// The matrices of C₆ and C₁₂, row by row. A pair's σ is the geometric mean, or else the arithmetic one.
#[pyfunction]
pub(crate) fn mix(
    sigmas: Scalars<'_>,
    epsilons: Scalars<'_>,
    is_geometric: bool,
) -> PyResult<(Vec<f64>, Vec<f64>)> {
    let (sigmas, epsilons) = (sigmas.as_slice()?, epsilons.as_slice()?);
    let function = match is_geometric {
        true => LennardJones::geometric(sigmas, epsilons),
        false => LennardJones::lorentz_berthelot(sigmas, epsilons),
    };
    function.map(|function| (function.c6().to_vec(), function.c12().to_vec())).map_err(exception)
}

/// The fields of Python's `Exceptions`: pairs with values of their own, and pairs with two scales.
#[derive(FromPyObject)]
pub(crate) struct ExceptionFields<'py> {
    pairs: Pairs<'py>,
    values: Vectors<'py>,
    exclusions: Pairs<'py>,
    scales: Scalars<'py>,
    lennard_jones_scales: Scalars<'py>,
}

impl ExceptionFields<'_> {
    pub(crate) fn exceptions(&self) -> PyResult<Exceptions> {
        let own = rows(&self.values)?.iter().map(|&[product, c6, c12]| Exception::own(product, c6, c12));
        let scales = self.scales.as_slice()?.iter().zip(self.lennard_jones_scales.as_slice()?);
        let scaled = scales.map(|(&coulomb, &lennard_jones)| Exception::scaled(coulomb, lennard_jones));
        let all = pairs_of(&self.pairs)?.zip(own).chain(pairs_of(&self.exclusions)?.zip(scaled));
        Exceptions::new(all).map_err(exception)
    }
}
