//! The space: what the user has pinned, and the choices that this leaves.

use kaiser_pme_core::Tail;

use super::ladder;
use crate::limits::{MAX_SHAPE, MAX_SUPPORT, MIN_SHAPE, MIN_SUPPORT};
use crate::{Cell, Derivative, Error, Interaction, Mesh, Prefactor, Settings, Split, SplitKind, WindowKind};

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Pins {
    pub(super) interaction: Interaction,
    pub(super) split_kind: Option<SplitKind>,
    /// What a fitted split leaves to the mesh, if that is not plain dispersion.
    pub(super) tail: Option<Tail>,
    pub(super) beta: Option<f64>,
    pub(super) bandwidth: Option<f64>,
    pub(super) mesh: Option<[usize; 3]>,
    pub(super) support: Option<usize>,
    pub(super) window: Option<WindowKind>,
    pub(super) shape: Option<f64>,
    pub(super) prefactor: Prefactor,
    pub(super) derivative: Option<Derivative>,
    pub(super) conserve_energy: bool,
}

/// What settings have in common that differ only in their split and mesh.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Kind {
    pub(super) support: usize,
    pub(super) window: WindowKind,
    pub(super) derivative: Derivative,
}

impl Kind {
    /// The difference in support, and [`MAX_SUPPORT`] more for another derivative.
    pub(super) fn remoteness(self, other: Self) -> usize {
        self.support.abs_diff(other.support) + MAX_SUPPORT * usize::from(self.derivative != other.derivative)
    }
}

#[derive(Clone)]
pub(super) struct Family {
    pub(super) kind: Kind,
    /// From coarse to fine.
    pub(super) meshes: Vec<[usize; 3]>,
}

impl Pins {
    pub(super) fn fix_split(&self) -> bool {
        self.beta.is_some() || self.bandwidth.is_some()
    }

    /// Whether they ask for a window that jumps at its ends.
    pub(super) fn may_jump(&self) -> bool {
        self.shape.is_some() || matches!(self.window, Some(WindowKind::KaiserBessel | WindowKind::Bessel))
    }

    /// Whether a sum without a mesh, and with a split of its own, would obey them.
    pub(super) fn leave_mesh_open(&self) -> bool {
        let is_pinned =
            self.mesh.is_some() || self.support.is_some() || self.window.is_some() || self.shape.is_some();
        !is_pinned && !self.fix_split() && self.derivative != Some(Derivative::Ik)
    }

    /// The split, if its parameter is pinned.
    pub(super) fn split(&self, cutoff: f64) -> Result<Option<Split>, Error> {
        let (kind, parameter) = match (self.beta, self.bandwidth, self.split_kind) {
            (None, None, _) => return Ok(None),
            (Some(beta), None, None | Some(SplitKind::Gaussian)) => (SplitKind::Gaussian, beta),
            (None, Some(bandwidth), kind) if kind != Some(SplitKind::Gaussian) => {
                (kind.unwrap_or(self.interaction.compact_split()), bandwidth)
            }
            _ => {
                let reason =
                    "beta belongs to the Gaussian split and the bandwidth to the prolate or fitted one";
                return Err(Error::Unsupported { reason });
            }
        };
        match self.tail {
            Some(tail) => Split::of_tail(tail, parameter, cutoff).map(Some),
            None => Split::new(self.interaction, kind, parameter, cutoff).map(Some),
        }
    }

    /// The families left open. There is at least one.
    pub(super) fn families(
        &self,
        cell: &Cell,
        most_points: impl Fn(Derivative) -> usize,
    ) -> Result<Vec<Family>, Error> {
        if let Some(shape) = self.shape {
            Error::check_range("the shape", shape, MIN_SHAPE, MAX_SHAPE)?;
        }
        // Fitted windows are never worse than the others, but only those have a shape.
        let usual = if self.shape.is_some() { WindowKind::KaiserBessel } else { WindowKind::Fitted };
        let window = self.window.unwrap_or(usual);
        let has_shape = matches!(window, WindowKind::KaiserBessel | WindowKind::Bessel);
        if self.shape.is_some() && !has_shape {
            return Err(Error::Unsupported {
                reason: "only the Kaiser-Bessel and Bessel windows have a shape",
            });
        }
        // Both windows with a shape jump at their ends.
        if self.conserve_energy && (has_shape || self.derivative == Some(Derivative::Ik)) {
            let reason = "conserving energy takes analytic forces, and a fitted or B-spline window";
            return Err(Error::Unsupported { reason });
        }
        let derivatives = match self.derivative {
            Some(derivative) => vec![derivative],
            None if self.conserve_energy => vec![Derivative::Analytic],
            None => vec![Derivative::Analytic, Derivative::Ik],
        };

        let least =
            Error::check_count("the support", self.support.unwrap_or(MIN_SUPPORT), MIN_SUPPORT, MAX_SUPPORT)?;
        let mut most = self.support.unwrap_or(MAX_SUPPORT);
        if let Some(mesh) = self.mesh {
            Mesh::new(mesh)?.check_support(least)?;
            most = mesh.into_iter().fold(most, usize::min);
        }
        let mut families = Vec::new();
        for support in least..=most {
            for &derivative in &derivatives {
                let ladder = || ladder::meshes(cell, support, most_points(derivative));
                let meshes = self.mesh.map_or_else(ladder, |mesh| vec![mesh]);
                families.push(Family { kind: Kind { support, window, derivative }, meshes });
            }
        }
        Ok(families)
    }

    pub(super) fn settings(&self, kind: Kind, split: Split, mesh: [usize; 3]) -> Result<Settings, Error> {
        let settings = Settings::new(split, mesh, kind.support)?
            .with_window(kind.window)
            .with_prefactor(self.prefactor)
            .with_derivative(kind.derivative);
        Ok(self.shape.map_or(settings, |shape| settings.with_shape(shape)))
    }
}
