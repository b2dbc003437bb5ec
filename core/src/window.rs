//! The classical windows as exact formulas, and their polynomial tables.

use core::f64::consts::PI;

use crate::bessel::scaled_i0;
use crate::limits::{MAX_DEGREE, MAX_SHAPE, MAX_SUPPORT, MIN_SHAPE, MIN_SUPPORT};
use crate::{Error, Table};

/// Coefficients of a polynomial in the distance from the middle of a piece, lowest power first.
type Piece = [f64; MAX_DEGREE + 1];

/// A window given by a formula: the weight that a charge gives to a mesh point `x` spacings away.
///
/// It is even, and zero beyond C, which is half of its support.
///
/// ```
/// # use kaiser_pme_core::Window;
/// let window = Window::kaiser_bessel(6, 1.65)?;
/// let table = window.table(9)?;
/// assert!((table.value_and_slope(0.8).0 - window.value(0.8)).abs() < 1e-8);
/// # Ok::<(), kaiser_pme_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Window {
    support: usize,
    formula: Formula,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Formula {
    BSpline,
    KaiserBessel { shape: f64 },
    Bessel { shape: f64 },
}

impl Window {
    /// The cardinal B-spline of order `support`, whose weights sum to 1.
    pub fn bspline(support: usize) -> Result<Self, Error> {
        Self::new(support, Formula::BSpline)
    }

    /// sinh(z)/z with z = πh √(C² − x²) and h = `shape`, scaled to 1 at its centre.
    pub fn kaiser_bessel(support: usize, shape: f64) -> Result<Self, Error> {
        Self::new(support, Formula::KaiserBessel { shape })
    }

    /// I₀(z) with z = πh √(C² − x²) and h = `shape`, scaled to 1 at its centre.
    pub fn bessel(support: usize, shape: f64) -> Result<Self, Error> {
        Self::new(support, Formula::Bessel { shape })
    }

    fn new(support: usize, formula: Formula) -> Result<Self, Error> {
        Error::check_count("the support", support, MIN_SUPPORT, MAX_SUPPORT)?;
        if let Formula::KaiserBessel { shape } | Formula::Bessel { shape } = formula {
            Error::check_range("the shape", shape, MIN_SHAPE, MAX_SHAPE)?;
        }
        Ok(Self { support, formula })
    }

    /// The number of mesh points per axis that a charge touches.
    pub const fn support(&self) -> usize {
        self.support
    }

    /// The window at `x` mesh spacings from its centre. At the edge, it is the limit from inside.
    pub fn value(&self, x: f64) -> f64 {
        let radius = 0.5 * self.support as f64;
        if x.abs() > radius {
            return 0.0;
        }
        match self.formula {
            Formula::BSpline => bspline_value(self.support, radius - x.abs()),
            Formula::KaiserBessel { shape } => bell(scaled_sinhc, shape, radius, x),
            Formula::Bessel { shape } => bell(scaled_i0, shape, radius, x),
        }
    }

    /// The window as polynomial pieces of this degree. The table is exactly even.
    ///
    /// The B-spline's is exact from degree `support - 1`. Any other interpolates the window at the
    /// Chebyshev points of each piece, which is within a small factor of the best fit. For shapes
    /// up to 2, degree 16 is exact to rounding.
    pub fn table(&self, degree: usize) -> Result<Table, Error> {
        let terms = 1 + Error::check_count("the degree", degree, 1, MAX_DEGREE)?;
        let support = self.support;
        if self.formula == Formula::BSpline && terms >= support {
            let pieces = bspline_pieces(support);
            return Table::even(support, degree, |piece| pieces[piece]);
        }
        let interpolation = Interpolation::new(terms);
        Table::even(support, degree, |piece| {
            let middle = piece as f64 - 0.5 * (support - 1) as f64;
            interpolation.fit(|s| self.value(middle + s))
        })
    }
}

/// f(z)/f(z₀) for z = πh √(C² − x²) and z₀ = πhC, given `scaled`(z) = e^(−z) f(z).
fn bell(scaled: fn(f64) -> f64, shape: f64, radius: f64, x: f64) -> f64 {
    // The product keeps its digits at the edge, and the quotient for z − z₀ at the centre.
    let root = libm::sqrt((radius - x) * (radius + x));
    let rate = PI * shape;
    libm::exp(-rate * x * x / (root + radius)) * scaled(rate * root) / scaled(rate * radius)
}

/// e^(−z) sinh(z)/z.
fn scaled_sinhc(z: f64) -> f64 {
    if z == 0.0 { 1.0 } else { -libm::expm1(-2.0 * z) / (2.0 * z) }
}

/// The B-spline at a distance from its edge, by the recursion of Cox and de Boor, which only adds
/// positive terms.
fn bspline_value(support: usize, from_edge: f64) -> f64 {
    let piece = from_edge as usize;
    let t = from_edge - piece as f64;
    let mut values = [0.0; MAX_SUPPORT];
    values[0] = 1.0;
    for order in 2..=support {
        for j in (0..order).rev() {
            let rising = (t + j as f64) * values[j];
            let falling = if j > 0 { ((order - j) as f64 - t) * values[j - 1] } else { 0.0 };
            values[j] = (rising + falling) / (order - 1) as f64;
        }
    }
    values[piece]
}

/// The B-spline's pieces. Each order is the running integral of the differences of the one below.
fn bspline_pieces(support: usize) -> [Piece; MAX_SUPPORT] {
    let mut pieces = [[0.0; MAX_DEGREE + 1]; MAX_SUPPORT];
    pieces[0][0] = 1.0;
    for order in 2..=support {
        let lower = pieces;
        for j in 0..order {
            for power in 1..order {
                let before = if j > 0 { lower[j - 1][power - 1] } else { 0.0 };
                pieces[j][power] = (lower[j][power - 1] - before) / power as f64;
            }
            pieces[j][0] = bspline_value(order, j as f64 + 0.5);
        }
    }
    pieces
}

/// Polynomial interpolation at the Chebyshev points of −½ ≤ s ≤ ½.
struct Interpolation {
    terms: usize,
    points: Piece,
}

impl Interpolation {
    fn new(terms: usize) -> Self {
        let point = |k| 0.5 * libm::cos(PI * (k as f64 + 0.5) / terms as f64);
        Self { terms, points: core::array::from_fn(|k| if k < terms { point(k) } else { 0.0 }) }
    }

    /// The algorithm of Björck and Pereyra: divided differences, then Newton's form multiplied out.
    fn fit(&self, function: impl Fn(f64) -> f64) -> Piece {
        let Self { terms, points } = *self;
        let mut piece: Piece = core::array::from_fn(|k| if k < terms { function(points[k]) } else { 0.0 });
        for span in 1..terms {
            for k in (span..terms).rev() {
                piece[k] = (piece[k] - piece[k - 1]) / (points[k] - points[k - span]);
            }
        }
        for first in (0..terms - 1).rev() {
            for k in first..terms - 1 {
                piece[k] -= points[first] * piece[k + 1];
            }
        }
        piece
    }
}
