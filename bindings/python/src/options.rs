//! The options of a solver and the pins of a tuner, as Python's classes `Options` and `Pins` hold them.

use kaiser_pme::{Boundary, Cell, ChargeTotals, Error, Periodicity, SolverBuilder, Tuner};
use pyo3::prelude::*;

use crate::arrays::Vector;
use crate::settings::{DERIVATIVES, SPLITS, WINDOWS};

/// The default tolerance, as a share of the force between neighbours. It is tighter than the library's,
/// because Python's users tend to compare energies rather than run dynamics.
pub(crate) const DEFAULT_TOLERANCE: f64 = 1e-6;

#[derive(Clone, Copy, FromPyObject)]
pub(crate) struct Options {
    tolerance: Option<f64>,
    pub(crate) coulomb_constant: f64,
    pub(crate) threads: usize,
    pub(crate) single: bool,
    pub(crate) periodic: [bool; 3],
    slab_axis: Option<usize>,
    permittivity: Option<f64>,
    expected_frames: Option<usize>,
}

impl Options {
    /// Gives a builder the options that all solvers have. `tuner` carries any pins.
    pub(crate) fn apply<S>(self, builder: SolverBuilder<S>, tuner: Tuner<'static>) -> SolverBuilder<S> {
        (builder.tuning(|_| set(tuner, Tuner::tolerance, self.tolerance)))
            .periodicity(self.periodic.into())
            .threads(self.threads)
            .expected_frames(self.expected_frames.unwrap_or(usize::MAX))
    }

    /// The solver's cell, from vectors of which the open ones may be zero.
    pub(crate) fn cell(self, vectors: [Vector; 3]) -> Result<Cell, Error> {
        Periodicity::new(self.periodic).cell(vectors)
    }

    pub(crate) fn boundary(self) -> Result<Option<Boundary>, Error> {
        self.slab_axis.map(Boundary::slab).or(self.permittivity.map(Boundary::dipole)).transpose()
    }
}

/// The tuner for a solver, with Python's default tolerance and no pins. It gives up when `stop` says so.
pub(crate) fn unpinned(cell: Cell, stop: impl Fn() -> bool + Send + Sync + 'static) -> Tuner<'static> {
    Tuner::from_totals(cell, ChargeTotals::default()).relative_tolerance(DEFAULT_TOLERANCE).interrupt(stop)
}

/// The settings that the caller has fixed. The tuner chooses the others.
#[derive(FromPyObject)]
pub(crate) struct Pins {
    cutoff: Option<f64>,
    split: Option<String>,
    beta: Option<f64>,
    bandwidth: Option<f64>,
    mesh: Option<[usize; 3]>,
    support: Option<usize>,
    window: Option<String>,
    derivative: Option<String>,
}

impl Pins {
    pub(crate) fn apply(self, mut tuner: Tuner<'_>) -> PyResult<Tuner<'_>> {
        tuner = set(tuner, Tuner::cutoff, self.cutoff);
        tuner = set(tuner, Tuner::split_kind, self.split.map(|name| SPLITS.value(&name)).transpose()?);
        tuner = set(tuner, Tuner::beta, self.beta);
        tuner = set(tuner, Tuner::bandwidth, self.bandwidth);
        tuner = set(tuner, Tuner::mesh, self.mesh);
        tuner = set(tuner, Tuner::support, self.support);
        tuner = set(tuner, Tuner::window, self.window.map(|name| WINDOWS.value(&name)).transpose()?);
        Ok(set(tuner, Tuner::derivative, self.derivative.map(|name| DERIVATIVES.value(&name)).transpose()?))
    }
}

/// Calls a builder's setter if there is a value for it.
pub(crate) fn set<B, V>(builder: B, setter: impl FnOnce(B, V) -> B, value: Option<V>) -> B {
    match value {
        Some(value) => setter(builder, value),
        None => builder,
    }
}
