//! What a method makes of a Lennard-Jones table, for the atoms of each type that a frame has.

use kaiser_pme_kernels::LennardJonesFunction;

use crate::lennard_jones::{Constants, TailFit};
use crate::method::Method;
use crate::terms::pairs::words;
use crate::{Error, LennardJones, PairPolynomial, Precision};

pub(super) type TableFunction<T> = LennardJonesFunction<T, Vec<u128>>;

pub(super) struct TailModel {
    /// With the method's channels alone.
    pub(super) fit: TailFit,
    /// By type.
    pub(super) constants: Vec<Constants>,
    /// The pair kernel's function in both floats, since a solver in `f32` turns to `f64` where it must.
    pub(super) single: TableFunction<f32>,
    pub(super) double: TableFunction<f64>,
}

impl TailModel {
    pub(super) fn new(table: &LennardJones, counts: &[usize], method: &Method) -> Result<Self, Error> {
        let mut fit = TailFit::of(table, counts, &method.split)?;
        fit.keep(method.channels);
        let polynomial = method
            .settings
            .map(|_| PairPolynomial::<f64>::new(&method.split, method.accuracy))
            .transpose()?;
        let smooth = polynomial.as_ref().map_or(&[][..], PairPolynomial::potential_coefficients);
        let cutoff = method.split.cutoff();
        let (single, double) =
            (function(table, &fit, cutoff, smooth)?, function(table, &fit, cutoff, smooth)?);
        Ok(Self { constants: fit.constants(), fit, single, double })
    }
}

fn function<T: Precision>(
    table: &LennardJones,
    fit: &TailFit,
    cutoff: f64,
    smooth: &[f64],
) -> Result<TableFunction<T>, Error> {
    let entry = |a, b| {
        let [c6, c12] = table.entry(a, b);
        [c6, c12, fit.multiple(a, b)]
    };
    let storage = words(TableFunction::<T>::storage_length(table.types()))?;
    TableFunction::new(cutoff, table.truncation(), smooth, table.types(), entry, storage)
}
