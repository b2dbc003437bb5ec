//! Splits and settings, as the fields of Python's classes of those names.

use kaiser_pme::{Derivative, Error, Interaction, Prefactor, Settings, Split, SplitKind, WindowKind};
use numpy::{IntoPyArray, PyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Scalars, reserved};
use crate::calls::{detached, exception};

/// The name of a setting, and Python's word for each of its values.
pub(crate) struct Names<T: 'static>(pub(crate) &'static str, pub(crate) &'static [(&'static str, T)]);

pub(crate) const SPLITS: Names<SplitKind> = Names(
    "split",
    &[("gaussian", SplitKind::Gaussian), ("prolate", SplitKind::Prolate), ("fitted", SplitKind::Fitted)],
);
pub(crate) const INTERACTIONS: Names<Interaction> =
    Names("interaction", &[("coulomb", Interaction::Coulomb), ("dispersion", Interaction::Dispersion)]);
pub(crate) const WINDOWS: Names<WindowKind> = Names(
    "window",
    &[
        ("fitted", WindowKind::Fitted),
        ("kaiser-bessel", WindowKind::KaiserBessel),
        ("bessel", WindowKind::Bessel),
        ("bspline", WindowKind::BSpline),
    ],
);
pub(crate) const DERIVATIVES: Names<Derivative> =
    Names("derivative", &[("analytic", Derivative::Analytic), ("ik", Derivative::Ik)]);
const PREFACTORS: Names<Prefactor> =
    Names("prefactor", &[("pppm", Prefactor::Pppm), ("spme", Prefactor::Spme)]);

impl<T: Copy + PartialEq> Names<T> {
    pub(crate) fn value(&self, name: &str) -> PyResult<T> {
        self.1.iter().find(|entry| entry.0 == name).map(|entry| entry.1).ok_or_else(|| {
            let known: Vec<_> = self.1.iter().map(|entry| entry.0).collect();
            PyValueError::new_err(format!("the {} is {name:?}, but must be one of {known:?}", self.0))
        })
    }

    fn name(&self, value: T) -> String {
        self.1.iter().find(|entry| entry.1 == value).map_or("unknown", |entry| entry.0).to_owned()
    }
}

#[derive(FromPyObject, IntoPyObject)]
pub(crate) struct SplitFields {
    cutoff: f64,
    beta: Option<f64>,
    bandwidth: Option<f64>,
    interaction: String,
}

impl SplitFields {
    fn split(&self) -> PyResult<Split> {
        let interaction = INTERACTIONS.value(&self.interaction)?;
        let split = match (self.beta, self.bandwidth) {
            (Some(beta), None) => Split::new(interaction, SplitKind::Gaussian, beta, self.cutoff),
            (None, Some(bandwidth)) => {
                Split::new(interaction, interaction.compact_split(), bandwidth, self.cutoff)
            }
            _ => Err(Error::Unsupported { reason: "a split takes either beta or a bandwidth" }),
        };
        split.map_err(exception)
    }
}

impl From<Split> for SplitFields {
    fn from(split: Split) -> Self {
        Self {
            cutoff: split.cutoff(),
            beta: split.beta(),
            bandwidth: split.bandwidth(),
            interaction: INTERACTIONS.name(split.interaction()),
        }
    }
}

#[derive(FromPyObject, IntoPyObject)]
pub(crate) struct SettingsFields {
    split: SplitFields,
    mesh: [usize; 3],
    support: usize,
    window: String,
    shape: Option<f64>,
    prefactor: String,
    derivative: String,
}

impl SettingsFields {
    pub(crate) fn settings(&self) -> PyResult<Settings> {
        let settings = (Settings::new(self.split.split()?, self.mesh, self.support).map_err(exception)?)
            .with_window(WINDOWS.value(&self.window)?)
            .with_prefactor(PREFACTORS.value(&self.prefactor)?)
            .with_derivative(DERIVATIVES.value(&self.derivative)?);
        Ok(self.shape.map_or(settings, |shape| settings.with_shape(shape)))
    }
}

impl From<&Settings> for SettingsFields {
    fn from(settings: &Settings) -> Self {
        Self {
            split: settings.split().into(),
            mesh: settings.mesh().size(),
            support: settings.support(),
            window: WINDOWS.name(settings.window()),
            shape: settings.shape(),
            prefactor: PREFACTORS.name(settings.prefactor()),
            derivative: DERIVATIVES.name(settings.derivative()),
        }
    }
}

#[pyfunction]
pub(crate) fn write_settings(settings: SettingsFields) -> PyResult<String> {
    serde_json::to_string(&settings.settings()?).map_err(|error| PyValueError::new_err(error.to_string()))
}

#[pyfunction]
pub(crate) fn read_settings(text: &str) -> PyResult<SettingsFields> {
    let settings =
        serde_json::from_str::<Settings>(text).map_err(|error| PyValueError::new_err(error.to_string()))?;
    Ok((&settings).into())
}

type Column<'py> = Bound<'py, PyArray1<f64>>;

/// The potential and the force over r at each distance.
#[pyfunction]
pub(crate) fn split_terms<'py>(
    py: Python<'py>,
    split: SplitFields,
    distances: Scalars<'py>,
    smooth: bool,
) -> PyResult<(Column<'py>, Column<'py>)> {
    let (split, distances) = (split.split()?, distances.as_slice()?);
    let (potentials, forces) = detached(py, || {
        let mut columns = (reserved(distances.len())?, reserved(distances.len())?);
        for (index, &r) in distances.iter().enumerate() {
            Error::check_range("the distance", r, 0.0, f64::MAX).map_err(|error| error.at(index))?;
            columns.extend([if smooth { split.smooth(r) } else { split.pair(r) }]);
        }
        Ok(columns)
    })?;
    Ok((potentials.into_pyarray(py), forces.into_pyarray(py)))
}
