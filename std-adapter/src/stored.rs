//! The stored form of [`Settings`], apart from the type so that either can change alone.
//!
//! What one release writes, every later one reads. A change of form takes a new version, and a
//! migration from each older one. A new split only takes a new name, which older releases refuse.

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::Interaction::{Coulomb, Dispersion};
use crate::{Derivative, Error, Prefactor, Settings, Split, SplitKind, WindowKind};

const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
#[serde(rename = "Settings")]
struct Stored {
    version: u32,
    split: StoredSplit,
    cutoff: f64,
    mesh: [usize; 3],
    support: usize,
    window: String,
    shape: Option<f64>,
    prefactor: String,
    derivative: String,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum StoredSplit {
    Gaussian {
        beta: f64,
    },
    Prolate {
        bandwidth: f64,
    },
    #[serde(rename = "dispersion-gaussian")]
    DispersionGaussian {
        beta: f64,
    },
    #[serde(rename = "dispersion-fitted")]
    DispersionFitted {
        bandwidth: f64,
    },
}

const WINDOWS: [(WindowKind, &str); 4] = [
    (WindowKind::BSpline, "bspline"),
    (WindowKind::KaiserBessel, "kaiser-bessel"),
    (WindowKind::Bessel, "bessel"),
    (WindowKind::Fitted, "fitted"),
];
const PREFACTORS: [(Prefactor, &str); 2] = [(Prefactor::Pppm, "pppm"), (Prefactor::Spme, "spme")];
const DERIVATIVES: [(Derivative, &str); 2] = [(Derivative::Ik, "ik"), (Derivative::Analytic, "analytic")];

fn name<T: PartialEq>(names: &[(T, &str)], value: T) -> Option<String> {
    names.iter().find(|entry| entry.0 == value).map(|entry| entry.1.to_owned())
}

fn value<T: Copy>(names: &[(T, &str)], name: &str) -> Result<T, String> {
    names.iter().find(|entry| entry.1 == name).map(|entry| entry.0).ok_or_else(|| {
        let known: Vec<_> = names.iter().map(|entry| entry.1).collect();
        format!("`{name}` is not one of {}", known.join(", "))
    })
}

impl Stored {
    fn new(settings: &Settings) -> Option<Self> {
        let split = settings.split();
        let stored = match (split.interaction(), split.kind(), split.parameter()) {
            (Coulomb, SplitKind::Gaussian, beta) => StoredSplit::Gaussian { beta },
            (Coulomb, SplitKind::Prolate, bandwidth) => StoredSplit::Prolate { bandwidth },
            (Dispersion, SplitKind::Gaussian, beta) => StoredSplit::DispersionGaussian { beta },
            (Dispersion, SplitKind::Fitted, bandwidth) => StoredSplit::DispersionFitted { bandwidth },
            _ => return None,
        };
        Some(Self {
            version: VERSION,
            split: stored,
            cutoff: split.cutoff(),
            mesh: settings.mesh().size(),
            support: settings.support(),
            window: name(&WINDOWS, settings.window())?,
            shape: settings.shape(),
            prefactor: name(&PREFACTORS, settings.prefactor())?,
            derivative: name(&DERIVATIVES, settings.derivative())?,
        })
    }

    fn settings(self) -> Result<Settings, String> {
        if self.version != VERSION {
            return Err(format!(
                "the settings are of version {}, and this release reads {VERSION}",
                self.version
            ));
        }
        let (interaction, kind, parameter) = match self.split {
            StoredSplit::Gaussian { beta } => (Coulomb, SplitKind::Gaussian, beta),
            StoredSplit::Prolate { bandwidth } => (Coulomb, SplitKind::Prolate, bandwidth),
            StoredSplit::DispersionGaussian { beta } => (Dispersion, SplitKind::Gaussian, beta),
            StoredSplit::DispersionFitted { bandwidth } => (Dispersion, SplitKind::Fitted, bandwidth),
        };
        let settings = Split::new(interaction, kind, parameter, self.cutoff)
            .and_then(|split| Settings::new(split, self.mesh, self.support))
            .map_err(|error: Error| error.to_string())?
            .with_window(value(&WINDOWS, &self.window)?)
            .with_prefactor(value(&PREFACTORS, &self.prefactor)?)
            .with_derivative(value(&DERIVATIVES, &self.derivative)?);
        Ok(self.shape.map_or(settings, |shape| settings.with_shape(shape)))
    }
}

impl Serialize for Settings {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let stored =
            Stored::new(self).ok_or_else(|| serde::ser::Error::custom("a setting has no stored form"))?;
        stored.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Settings {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Stored::deserialize(deserializer)?.settings().map_err(D::Error::custom)
    }
}
