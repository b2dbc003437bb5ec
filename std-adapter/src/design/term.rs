//! The estimate at one frequency, to leading order, as matrices that act on a basis's coefficients.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector};

use super::basis::Basis;
use super::judge::Judge;
use crate::aliasing::{Frequency, Response};
use crate::{Derivative, Prefactor};

/// The SPME prefactor's bias counts on spreading and on gathering in step, which gives 2², and to
/// some extent in step with the other axes.
const BIAS_WEIGHT: f64 = 6.0;

pub(super) struct Term {
    /// A, whose rows are the weighted errors at the nodes.
    pub(super) alias: DMatrix<f64>,
    /// B, whose rows give the force of a charge on itself at the nodes.
    pub(super) own: DMatrix<f64>,
    /// u, which gives one over the prefactor.
    pub(super) divisor: DVector<f64>,
    /// The frequency's share of the squared force.
    pub(super) share: f64,
}

impl Term {
    /// The terms of all frequencies along an axis, from ξ = 0 on.
    pub(super) fn all(judge: &Judge, axis: usize, basis: &Basis) -> Vec<Self> {
        let waves = &judge.waves[axis];
        let responses: Vec<Vec<_>> =
            basis.members.iter().map(|table| waves.responses(table).collect()).collect();
        let weights: Vec<_> = waves.weights().collect();
        let term = |(k, sums): (usize, _)| {
            Self::new(judge, sums, &weights, responses.iter().map(|column| &column[k]))
        };
        waves.frequencies.iter().enumerate().map(term).collect()
    }

    /// The terms from each member's response at one frequency.
    fn new<'a>(
        judge: &Judge,
        sums: &Frequency,
        weights: &[f64],
        responses: impl ExactSizeIterator<Item = &'a Response>,
    ) -> Self {
        let analytic = judge.settings.derivative() == Derivative::Analytic && sums.potential > 0.0;
        let spme = judge.settings.prefactor() == Prefactor::Spme;
        // A frequency may have no modes, and a narrow band none at all. So both divisors below have a floor.
        // Completing the square turns the cross term of ripple and slope into a row of its own.
        let shear = if analytic { sums.mixed / sums.potential.max(f64::MIN_POSITIVE) } else { 0.0 };
        let ripple_weight = (2.0 * sums.field - shear * sums.mixed).max(0.0);
        let per_node = if judge.settings.derivative() == Derivative::Analytic { 4 } else { 2 };

        let size = responses.len();
        let mut term = Self {
            alias: DMatrix::zeros(per_node * weights.len() + 1, size),
            own: DMatrix::zeros(weights.len(), size),
            divisor: DVector::zeros(size),
            share: sums.field / judge.field().max(f64::MIN_POSITIVE),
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
