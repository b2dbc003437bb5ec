//! Minimises the estimate along one axis over the coefficients of a basis.
//!
//! To leading order the prefactor is one over a linear function of the window, and all that it
//! amplifies is linear in the window too. With the prefactor put in, the squared error is
//!
//! ```text
//! E(c) = Σ |A c|² / (u·c)²  +  |Σ B c / (u·c)|²        sums over frequencies
//! ```
//!
//! where the last term is the force of a charge on itself. The rows of A nearly cancel on a good
//! window, by up to 15 digits, so AᵀA would lose everything. One QR factorisation of all the rows
//! gives coordinates y = R c in which they are orthonormal. There, Newton's method can work with
//! small Gram matrices. R is triangular, so the leading coordinates serve every lower degree.
//!
//! Along a short axis there are few frequencies, and E can be made tiny by a wild window whose
//! spectrum is small at just those. Its prefactor would amplify rounding errors without bound. So E
//! is multiplied by a penalty on that gain, which sets in where it exceeds the first window's.

use nalgebra::{Cholesky, DMatrix, DVector, Dyn};

use super::basis::Basis;
use super::judge::Judge;
use super::term::Term;

/// Newton's method takes up to about 50 steps. The limit is for problems that rounding has made rough.
const MOST_STEPS: usize = 100;
/// It stops when a lightly damped step changes the squared error by less than this share.
const CONVERGED: f64 = 1e-3;
/// From a damping of 1 the Hessian is positive definite.
const FIRST_DAMPING: f64 = 1.0;
const LIGHT_DAMPING: f64 = 0.1;
const LEAST_DAMPING: f64 = 1e-3;
const MOST_DAMPING: f64 = 1e4;
/// The greatest fraction by which a divisor may fall in one step.
const MOST_FALL: f64 = 0.8;
/// The penalty is exp(this × excess²), for a gain of 1 + excess times the first window's. It
/// balances an error that falls like 1/gain when the noise along the axis has grown by 1.6.
const STIFFNESS: f64 = 0.25;
/// The share of the modes off the mesh, in the squared error, below which gains are not pursued.
const NEGLIGIBLE: f64 = 1e-6;

pub(super) struct Fit {
    /// In the coordinates y, with AᵀA in place of A.
    terms: Vec<Term>,
    /// The Gram matrix of the window's norm.
    norm: DMatrix<f64>,
    /// R⁻¹, which turns coordinates into coefficients.
    inverse: DMatrix<f64>,
    /// The best window so far.
    coordinates: DVector<f64>,
    first_gain: f64,
    /// The gain from which its square counts too, for the noise that meets the prefactor twice.
    steepness: f64,
    floor: f64,
}

impl Fit {
    /// Sets the problem up around a first window.
    pub(super) fn new(
        judge: &Judge,
        axis: usize,
        basis: &Basis,
        first: &DVector<f64>,
        steepness: f64,
    ) -> Option<Self> {
        let mut terms = Term::all(judge, axis, basis);
        let sizes = basis.sizes();
        let (rows, size) = (terms[0].alias.nrows() + 1, first.len());

        // The divisors and the norm get rows too, as heavy as they are in the Hessian.
        let mut stack = DMatrix::zeros(terms.len() * rows + sizes.nrows(), size);
        let mut total = judge.floor();
        for (k, term) in terms.iter().enumerate() {
            let g = 1.0 / term.divisor.dot(first);
            let error = g * (&term.alias * first).norm();
            stack.rows_mut(k * rows, rows - 1).copy_from(&(g * &term.alias));
            stack.set_row((k + 1) * rows - 1, &(error * g * term.divisor.transpose()));
            total += error * error;
        }
        stack.rows_mut(terms.len() * rows, sizes.nrows()).copy_from(&(total.sqrt() * &sizes));
        let triangle = stack.qr().unpack_r();
        let inverse = triangle.solve_upper_triangular(&DMatrix::identity(size, size))?;

        let gram = |rows: &DMatrix<f64>| {
            let rows = rows * &inverse;
            rows.transpose() * rows
        };
        for term in &mut terms {
            term.alias = gram(&term.alias);
            term.own *= &inverse;
            term.divisor = inverse.tr_mul(&term.divisor);
        }
        // The Gram matrices resolve the error to some roundings of the first window's.
        let floor = judge.floor() + NEGLIGIBLE * judge.modes.off_mesh + 16.0 * f64::EPSILON * total;
        let (norm, coordinates) = (gram(&sizes), triangle * first);
        let fit = Self { terms, norm, inverse, coordinates, first_gain: 1.0, steepness, floor };
        Some(Self { first_gain: fit.gain(&fit.coordinates), ..fit })
    }

    /// The coefficients of the best window of the first `size` members, with a prefactor of 1 at
    /// ξ = 0. Each call starts from the last one's result, so `size` must not grow.
    pub(super) fn solve(&mut self, size: usize) -> DVector<f64> {
        self.truncate(size);
        let (mut cost, mut damping) = (self.cost(&self.coordinates), FIRST_DAMPING);
        for _ in 0..MOST_STEPS {
            let next = self.step(damping).map(|next| (self.cost(&next), next));
            let change = next.as_ref().map_or(f64::INFINITY, |next| next.0 - cost);
            let converged = damping < LIGHT_DAMPING && change.abs() < CONVERGED;
            match next {
                Some(better) if change <= 0.0 => {
                    (cost, self.coordinates) = better;
                    damping = (0.25 * damping).max(LEAST_DAMPING);
                }
                _ => damping *= 3.0,
            }
            if converged || damping > MOST_DAMPING {
                break;
            }
        }
        self.coordinates /= self.terms[0].divisor.dot(&self.coordinates);
        &self.inverse * &self.coordinates
    }

    fn truncate(&mut self, size: usize) {
        self.coordinates.resize_vertically_mut(size, 0.0);
        self.inverse.resize_mut(size, size, 0.0);
        self.norm.resize_mut(size, size, 0.0);
        for term in &mut self.terms {
            term.alias.resize_mut(size, size, 0.0);
            term.own.resize_horizontally_mut(size, 0.0);
            term.divisor.resize_vertically_mut(size, 0.0);
        }
    }

    /// How much the window and its prefactor amplify white noise, beside the first window.
    fn gain(&self, y: &DVector<f64>) -> f64 {
        let norm = y.dot(&(&self.norm * y));
        let gains = self
            .terms
            .iter()
            .map(|term| term.share * self.amplification(norm / term.divisor.dot(y).powi(2)).0);
        gains.sum::<f64>() / self.first_gain
    }

    /// What a gain at one frequency counts for, and the slope of that against the gain's logarithm.
    fn amplification(&self, gain: f64) -> (f64, f64) {
        let twice = gain * gain / self.steepness;
        (gain + twice, gain + 2.0 * twice)
    }

    /// The logarithm of E times the penalty.
    fn cost(&self, y: &DVector<f64>) -> f64 {
        libm::log(self.error(y)) + STIFFNESS * (self.gain(y) - 1.0).max(0.0).powi(2)
    }

    fn error(&self, y: &DVector<f64>) -> f64 {
        let (mut pairs, mut own) = (self.floor, DVector::zeros(self.terms[0].own.nrows()));
        for term in &self.terms {
            let g = 1.0 / term.divisor.dot(y);
            pairs += g * g * y.dot(&(&term.alias * y)).abs();
            own.gemv(g, &term.own, y, 1.0);
        }
        pairs + own.norm_squared()
    }

    /// One step of Newton's method, with half the gradient and half the Hessian of E.
    ///
    /// The numerators are exactly quadratic, so only relative changes of the divisors and of the
    /// window are damped. That also pins the window's scale, on which nothing depends.
    fn step(&self, damping: f64) -> Option<DVector<f64>> {
        let y = &self.coordinates;
        let (size, nodes) = (y.len(), self.terms[0].own.nrows());
        let (mut gradient, mut hessian) = (DVector::zeros(size), DMatrix::zeros(size, size));
        let (mut own, mut own_jacobian) = (DVector::zeros(nodes), DMatrix::zeros(nodes, size));
        let total = self.error(y);
        // Even a divisor with no error to speak of is damped, so that it keeps its sign.
        let least_weight = total / self.terms.len() as f64;
        let normed = &self.norm * y;
        let (norm, mut gain_gradient) = (normed.dot(y), DVector::zeros(size));
        for term in &self.terms {
            let g = 1.0 / term.divisor.dot(y);
            let (u, pull) = (g * &term.divisor, g * g * (&term.alias * y));
            let error = pull.dot(y).abs();
            gradient += &pull - error * &u;
            // g²AᵀA − 2 (pull uᵀ + u pullᵀ) + (3 + damping) error u uᵀ. Only the lower half is read.
            let partner = 0.5 * ((3.0 + damping) * error + damping * least_weight) * &u - 2.0 * pull;
            add_scaled(&mut hessian, g * g, &term.alias);
            hessian.syger(1.0, &partner, &u, 1.0);
            hessian.syger(1.0, &u, &partner, 1.0);

            let force = g * (&term.own * y);
            add_scaled(&mut own_jacobian, g, &term.own);
            own_jacobian.ger(-1.0, &force, &u, 1.0);
            own += force;

            gain_gradient += term.share * self.amplification(norm * g * g).1 * (&normed / norm - u);
        }
        gradient += own_jacobian.tr_mul(&own);
        hessian += own_jacobian.transpose() * own_jacobian;

        let gain = self.gain(y);
        let pressure = 2.0 * STIFFNESS * gain * (gain - 1.0).max(0.0);
        add_scaled(&mut hessian, total * (pressure + damping) / norm, &self.norm);
        if gain > 1.0 {
            // Half the gradient of the gain's logarithm.
            let direction = gain_gradient / (gain * self.first_gain);
            gradient += total * pressure * &direction;
            hessian.syger(4.0 * STIFFNESS * total * gain * gain, &direction, &direction, 1.0);
        }
        let step = cholesky(hessian)?.solve(&gradient);
        // A step must not cross a zero of a divisor. The error has a pole there that is too narrow for the cost to
        // show, and beyond it lies a poor local minimum.
        let falls = self.terms.iter().map(|term| term.divisor.dot(&step) / term.divisor.dot(y));
        (falls.fold(0.0, f64::max) < MOST_FALL).then(|| y - step)
    }
}

/// The factor of a matrix's lower half, if it is positive definite.
///
/// nalgebra's own compiles to code that takes the root of a pivot before it tests the sign. That kills an engine
/// which traps invalid operations, and a step with too little damping has a negative pivot.
fn cholesky(mut matrix: DMatrix<f64>) -> Option<Cholesky<f64, Dyn>> {
    for j in 0..matrix.nrows() {
        for k in 0..j {
            let (mut column, earlier) = matrix.columns_range_pair_mut(j, k);
            column.rows_range_mut(j..).axpy(-earlier[j], &earlier.rows_range(j..), 1.0);
        }
        let pivot = matrix[(j, j)];
        let root = (pivot > 0.0).then_some(pivot.max(f64::MIN_POSITIVE).sqrt())?;
        matrix[(j, j)] = root;
        matrix.view_range_mut(j + 1.., j).unscale_mut(root);
    }
    Some(Cholesky::pack_dirty(matrix))
}

fn add_scaled(sum: &mut DMatrix<f64>, scale: f64, matrix: &DMatrix<f64>) {
    sum.as_mut_slice().iter_mut().zip(matrix.as_slice()).for_each(|(sum, entry)| *sum += scale * entry);
}
