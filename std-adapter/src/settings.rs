//! The numerical choices that make a plan.

use crate::limits::{MAX_SUPPORT, MIN_SUPPORT};
use crate::{Error, Mesh, Prefactor, Split};

/// The family of the window that spreads charges onto the mesh.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum WindowKind {
    /// The cardinal B-spline of SPME and PPPM.
    BSpline,
    /// The Kaiser-Bessel window. It jumps at its edge, so it suits ik forces only.
    KaiserBessel,
    /// The Bessel window. It too jumps at its edge.
    Bessel,
    /// Polynomials fitted, axis by axis, to minimise the error estimate.
    #[default]
    Fitted,
}

/// How forces are taken from the mesh.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Derivative {
    /// Differentiate in Fourier space and gather three meshes. Momentum is conserved.
    Ik,
    /// Gather one mesh with the window's slope. Energy is conserved, and it is the cheaper way.
    #[default]
    Analytic,
}

/// The split, mesh and window of a plan. The same settings and cell always make the same plan.
///
/// Most users get theirs from the tuner.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    split: Split,
    mesh: Mesh,
    support: usize,
    window: WindowKind,
    shape: Option<f64>,
    prefactor: Prefactor,
    derivative: Derivative,
}

impl Settings {
    /// Settings with a fitted window, the PPPM prefactor and analytic forces.
    ///
    /// `support` is the number of mesh points per axis that a charge touches.
    pub fn new(split: Split, mesh: [usize; 3], support: usize) -> Result<Self, Error> {
        let mesh = Mesh::new(mesh)?;
        mesh.check_support(Error::check_count("the support", support, MIN_SUPPORT, MAX_SUPPORT)?)?;
        let (window, prefactor, derivative) = Default::default();
        Ok(Self { split, mesh, support, window, shape: None, prefactor, derivative })
    }

    /// Uses another window.
    #[must_use]
    pub fn with_window(self, window: WindowKind) -> Self {
        Self { window, ..self }
    }

    /// Fixes the shape h of a Kaiser-Bessel or Bessel window, which otherwise takes the optimal one.
    #[must_use]
    pub fn with_shape(self, shape: f64) -> Self {
        Self { shape: Some(shape), ..self }
    }

    /// Uses another prefactor.
    #[must_use]
    pub fn with_prefactor(self, prefactor: Prefactor) -> Self {
        Self { prefactor, ..self }
    }

    /// Takes forces another way.
    #[must_use]
    pub fn with_derivative(self, derivative: Derivative) -> Self {
        Self { derivative, ..self }
    }

    /// The split, which holds the cutoff.
    pub fn split(&self) -> Split {
        self.split
    }

    /// The mesh.
    pub fn mesh(&self) -> Mesh {
        self.mesh
    }

    /// The number of mesh points per axis that a charge touches.
    pub fn support(&self) -> usize {
        self.support
    }

    /// The window's family.
    pub fn window(&self) -> WindowKind {
        self.window
    }

    /// The window's shape h, if it has one and it is fixed.
    pub fn shape(&self) -> Option<f64> {
        self.shape.filter(|_| matches!(self.window, WindowKind::KaiserBessel | WindowKind::Bessel))
    }

    /// The prefactor.
    pub fn prefactor(&self) -> Prefactor {
        self.prefactor
    }

    /// How forces are taken.
    pub fn derivative(&self) -> Derivative {
        self.derivative
    }
}

/// A shape that the window does not use makes no difference.
impl PartialEq for Settings {
    fn eq(&self, other: &Self) -> bool {
        let key = |s: &Self| (s.split, s.mesh, s.support, s.window, s.shape(), s.prefactor, s.derivative);
        key(self) == key(other)
    }
}
