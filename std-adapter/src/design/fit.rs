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

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector};

use super::Judge;
use super::basis::Basis;
use crate::estimate::{Frequency, Response};
use crate::{Derivative, Prefactor};

/// Newton's method takes about ten steps. The limit is for problems that rounding has made rough.
const MOST_STEPS: usize = 100;
/// It stops when a nearly undamped step gains less than this share of the squared error.
const CONVERGED: f64 = 1e-3;
/// Damping from which the Hessian is positive definite, and the range in which it is kept.
const SAFE_DAMPING: f64 = 1.0;
const LEAST_DAMPING: f64 = 1e-3;
const MOST_DAMPING: f64 = 1e6;
/// The SPME prefactor's bias counts on spreading and on gathering in step, which gives 2², and to
/// some extent in step with the other axes.
const BIAS_WEIGHT: f64 = 6.0;

/// The terms of one frequency.
struct Term {
    /// A at first, and AᵀA once the coordinates are changed.
    alias: DMatrix<f64>,
    /// B.
    own: DMatrix<f64>,
    /// u.
    divisor: DVector<f64>,
}

pub(super) struct Fit {
    terms: Vec<Term>,
    /// R⁻¹, which turns coordinates into coefficients.
    inverse: DMatrix<f64>,
    /// The best window so far.
    coordinates: DVector<f64>,
    /// The error that no window can mend, beside which small gains are not worth a step.
    floor: f64,
}

impl Fit {
    /// Sets the problem up around a first window. `noise` is the relative error that each
    /// coefficient is taken to carry. It keeps the fit from relying on cancellation.
    pub(super) fn new(
        judge: &Judge,
        axis: usize,
        basis: &Basis,
        start: &DVector<f64>,
        noise: f64,
    ) -> Option<Self> {
        let waves = &judge.waves[axis];
        let size = basis.members.len();
        let responses: Vec<Vec<_>> =
            basis.members.iter().map(|table| waves.responses(table).collect()).collect();
        let weights: Vec<_> = waves.weights().collect();
        let field = judge.field();
        let mut terms: Vec<_> = (waves.frequencies.iter().enumerate())
            .map(|(k, sums)| Term::new(judge, sums, &weights, responses.iter().map(|column| &column[k])))
            .collect();

        // Each divisor gets a row as heavy as its frequency's error, since the Hessian has one too.
        let rows = terms[0].alias.nrows() + 1;
        let mut stack = DMatrix::zeros(terms.len() * rows + size, size);
        for (k, term) in terms.iter().enumerate() {
            let g = 1.0 / term.divisor.dot(start);
            let error = g * (&term.alias * start).norm();
            stack.rows_mut(k * rows, rows - 1).copy_from(&(g * &term.alias));
            stack.set_row((k + 1) * rows - 1, &(error * g * term.divisor.transpose()));
        }
        stack.rows_mut(terms.len() * rows, size).fill_diagonal(noise * field.sqrt());
        let triangle = stack.qr().unpack_r();
        let inverse = triangle.solve_upper_triangular(&DMatrix::identity(size, size))?;

        let noise = (noise * &inverse).transpose() * (noise * &inverse);
        for (term, sums) in terms.iter_mut().zip(waves.frequencies) {
            let alias = &term.alias * &inverse;
            term.alias = alias.transpose() * alias + sums.field * &noise;
            term.own *= &inverse;
            term.divisor = inverse.tr_mul(&term.divisor);
        }
        Some(Self { terms, inverse, coordinates: triangle * start, floor: judge.unmendable() })
    }

    /// The coefficients of the best window of the first `size` members, with φ̂(0) = 1. Each call
    /// starts from the last one's result, so `size` must not grow.
    pub(super) fn solve(&mut self, size: usize) -> DVector<f64> {
        self.truncate(size);
        let mut error = self.error(&self.coordinates);
        let mut damping = SAFE_DAMPING;
        for _ in 0..MOST_STEPS {
            let next = self.step(damping).map(|next| (self.error(&next), next));
            match next {
                Some((lower, next)) if lower < error => {
                    let done =
                        damping < 0.1 * SAFE_DAMPING && error - lower < CONVERGED * (lower + self.floor);
                    (error, self.coordinates) = (lower, next);
                    if done {
                        break;
                    }
                    damping = (0.25 * damping).max(LEAST_DAMPING);
                }
                _ if damping > MOST_DAMPING => break,
                _ => damping *= 3.0,
            }
        }
        self.coordinates /= self.terms[0].divisor.dot(&self.coordinates);
        &self.inverse * &self.coordinates
    }

    fn truncate(&mut self, size: usize) {
        self.coordinates.resize_vertically_mut(size, 0.0);
        self.inverse.resize_mut(size, size, 0.0);
        for term in &mut self.terms {
            term.alias.resize_mut(size, size, 0.0);
            term.own.resize_horizontally_mut(size, 0.0);
            term.divisor.resize_vertically_mut(size, 0.0);
        }
    }

    fn error(&self, y: &DVector<f64>) -> f64 {
        let (mut pairs, mut own) = (0.0, DVector::zeros(self.terms[0].own.nrows()));
        for term in &self.terms {
            let g = 1.0 / term.divisor.dot(y);
            pairs += g * g * y.dot(&(&term.alias * y)).abs();
            own.gemv(g, &term.own, y, 1.0);
        }
        pairs + own.norm_squared()
    }

    /// One step of Newton's method. The numerators are exactly quadratic, so only the relative
    /// change of the divisors is damped. That also pins the window's scale, on which E does not depend.
    fn step(&self, damping: f64) -> Option<DVector<f64>> {
        let y = &self.coordinates;
        let (size, nodes) = (y.len(), self.terms[0].own.nrows());
        let (mut gradient, mut hessian) = (DVector::zeros(size), DMatrix::zeros(size, size));
        let (mut own, mut own_jacobian) = (DVector::zeros(nodes), DMatrix::zeros(nodes, size));
        for term in &self.terms {
            let g = 1.0 / term.divisor.dot(y);
            let (u, pull) = (g * &term.divisor, g * g * (&term.alias * y));
            let error = pull.dot(y).abs();
            gradient += &pull - error * &u;
            // g²AᵀA − 2 (pull uᵀ + u pullᵀ) + (3 + damping) error u uᵀ, as one symmetric update.
            let partner = 0.5 * (3.0 + damping) * error * &u - 2.0 * pull;
            hessian.zip_apply(&term.alias, |sum, entry| *sum += g * g * entry);
            hessian.syger(1.0, &partner, &u, 1.0);
            hessian.syger(1.0, &u, &partner, 1.0);

            let force = g * (&term.own * y);
            own_jacobian.zip_apply(&term.own, |sum, entry| *sum += g * entry);
            own_jacobian.ger(-1.0, &force, &u, 1.0);
            own += force;
        }
        gradient += own_jacobian.tr_mul(&own);
        hessian += own_jacobian.transpose() * own_jacobian;
        Some(y - hessian.cholesky()?.solve(&gradient))
    }
}

impl Term {
    /// The terms from each member's response at one frequency.
    fn new<'a>(
        judge: &Judge,
        sums: &Frequency,
        weights: &[f64],
        responses: impl ExactSizeIterator<Item = &'a Response>,
    ) -> Self {
        let analytic = judge.settings.derivative() == Derivative::Analytic && sums.potential > 0.0;
        let spme = judge.settings.prefactor() == Prefactor::Spme;
        // Completing the square turns the cross term of ripple and slope into a row of its own.
        let shear = if analytic { sums.mixed / sums.potential } else { 0.0 };
        let ripple_weight = (2.0 * sums.field - shear * sums.mixed).max(0.0);
        let per_node = if judge.settings.derivative() == Derivative::Analytic { 4 } else { 2 };

        let size = responses.len();
        let mut term = Self {
            alias: DMatrix::zeros(per_node * weights.len() + 1, size),
            own: DMatrix::zeros(weights.len(), size),
            divisor: DVector::zeros(size),
        };
        for (member, response) in responses.enumerate() {
            let mut rows = term.alias.column_mut(member);
            term.divisor[member] = if spme { response.sampled } else { response.transform };
            rows[0] = (BIAS_WEIGHT * sums.field).sqrt() * (term.divisor[member] - response.transform);
            for (i, weight) in weights.iter().enumerate() {
                let (row, ripple, slope) = (1 + per_node * i, response.ripple[i], response.slope[i]);
                let value = (weight * ripple_weight).sqrt() * ripple;
                (rows[row], rows[row + 1]) = (value.re, value.im);
                if analytic {
                    let value = (weight * sums.potential).sqrt() * (slope + shear * ripple);
                    (rows[row + 2], rows[row + 3]) = (value.re, value.im);
                    term.own[(i, member)] =
                        (weight * judge.own_share).sqrt() * 4.0 * PI * sums.own * slope.im;
                }
            }
        }
        term
    }
}
