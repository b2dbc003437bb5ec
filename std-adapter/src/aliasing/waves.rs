//! How well a table stands in for the waves along one axis.
//!
//! A charge at offset s in a mesh interval sees the wave of frequency ξ multiplied by
//! f(s) = Σⱼ φ(xⱼ + s) exp(−2πiξ(xⱼ + s)). For a perfect window f is constant. Its mean is φ̂(ξ) and
//! its harmonics are the aliases, so quadrature over s replaces every alias series. Designed
//! windows are even, so f(−s) is the conjugate of f(s), and half of the nodes suffice.

use std::f64::consts::{PI, TAU};

use nalgebra::Complex;

use super::modes::Frequency;
use super::powers::powers;
use super::quadrature::{Node, legendre};
use crate::limits::MAX_SUPPORT;
use crate::{Derivative, Prefactor, Table};

/// Nodes with s > 0. The rule integrates the square of any fitted piece, with terms to spare.
const fn half_nodes(support: usize) -> usize {
    support / 2 + 3
}

const MOST_NODES: usize = half_nodes(MAX_SUPPORT);

type AtNodes = [Complex<f64>; MOST_NODES];

/// What a table does to one wave. Every part is linear in the table.
pub(crate) struct Response {
    /// φ̂(ξ), the mean of f.
    pub(crate) transform: f64,
    /// The transform of the window's values on mesh points, which the SPME prefactor inverts.
    pub(crate) sampled: f64,
    /// f − φ̂ at the nodes.
    pub(crate) ripple: AtNodes,
    /// f′/(2πi) at the nodes, taking no notice of jumps, as the kernels do.
    pub(crate) slope: AtNodes,
}

/// Squared errors along one axis.
#[derive(Clone, Debug, Default)]
pub(crate) struct AxisError {
    /// Of the forces between charges, per unit of q²Q².
    pub(crate) pairs: f64,
    /// Of the force of a charge on itself, per unit of q⁴.
    pub(crate) own: f64,
    /// (gφ̂)² − 1 at each frequency. Unlike the aliases, these add up in step across the axes.
    pub(crate) biases: Vec<f64>,
    /// g² ∫φ² at each frequency, by which white noise is amplified.
    pub(super) gains: Vec<f64>,
}

/// The phases that every table of one support needs along one axis.
pub(crate) struct Waves<'a> {
    pub(crate) frequencies: &'a [Frequency],
    support: usize,
    nodes: &'static [Node],
    phases: Vec<Phases>,
    /// exp(2πis), which picks the nearest alias out of f. Its conjugate picks the next.
    nearest_alias: AtNodes,
}

struct Phases {
    pieces: [Complex<f64>; MAX_SUPPORT],
    nodes: AtNodes,
    /// From the middle of a piece to its start.
    start: Complex<f64>,
}

impl<'a> Waves<'a> {
    pub(crate) fn new(frequencies: &'a [Frequency], support: usize) -> Self {
        let nodes = &legendre(2 * half_nodes(support))[half_nodes(support)..];
        let at_nodes = |xi: f64| turns(nodes.iter().map(|node| -xi * node.at));
        let phases = frequencies.iter().map(|&Frequency { xi, .. }| Phases {
            pieces: turns((0..support).map(|j| -xi * middle(support, j))),
            nodes: at_nodes(xi),
            start: turn(0.5 * xi),
        });
        Self { frequencies, support, nodes, phases: phases.collect(), nearest_alias: at_nodes(-1.0) }
    }

    /// The weights of the nodes, which sum to 1.
    pub(crate) fn weights(&self) -> impl ExactSizeIterator<Item = f64> {
        self.nodes.iter().map(|node| 2.0 * node.weight)
    }

    /// The mean over s of a real function that is given at the nodes.
    fn mean(&self, at_node: impl Fn(usize) -> f64) -> f64 {
        self.weights().enumerate().map(|(i, weight)| weight * at_node(i)).sum()
    }

    /// The table's response at each frequency.
    pub(crate) fn responses(&self, table: &Table) -> impl Iterator<Item = Response> {
        let support = self.support;
        let taps = |s: f64| -> [(f64, f64); MAX_SUPPORT] {
            std::array::from_fn(|j| table.value_and_slope(middle(support, j) + s))
        };
        let at_nodes: Vec<_> = self.nodes.iter().map(|node| taps(node.at)).collect();
        let on_mesh = taps(if support % 2 == 1 { 0.0 } else { -0.5 });

        self.frequencies.iter().zip(&self.phases).map(move |(frequency, phases)| {
            let sum = |taps: &[(f64, f64); MAX_SUPPORT]| {
                let terms = taps[..support].iter().zip(&phases.pieces);
                terms.fold((Complex::ZERO, Complex::ZERO), |(f, df), (tap, phase)| {
                    (f + phase * tap.0, df + phase * tap.1)
                })
            };
            let (mut ripple, mut slope) = (AtNodes::default(), AtNodes::default());
            for (i, taps) in at_nodes.iter().enumerate() {
                let (f, df): (Complex<f64>, Complex<f64>) = sum(taps);
                ripple[i] = phases.nodes[i] * f;
                slope[i] = phases.nodes[i] * (Complex::new(df.im, -df.re) / TAU - frequency.xi * f);
            }
            // Measured from one value of f, so that rounding in the weights scales only the ripple.
            let base = ripple[0].re;
            let transform = base + self.mean(|i| ripple[i].re - base);
            ripple.iter_mut().for_each(|f| f.re -= transform);
            // The real part is the mean of both sides of a jump.
            let sampled =
                if support % 2 == 1 { sum(&on_mesh).0.re } else { (phases.start * sum(&on_mesh).0).re };
            Response { transform, sampled, ripple, slope }
        })
    }

    /// The errors of this table, to all orders in its aliases along this axis.
    pub(crate) fn error(&self, table: &Table, prefactor: Prefactor, derivative: Derivative) -> AxisError {
        let mut error = AxisError::default();
        let (window_power, _) = powers(table);
        let mut own_force = [0.0; MOST_NODES];
        for (sums, response) in self.frequencies.iter().zip(self.responses(table)) {
            let Response { transform, sampled, ripple, slope } = response;
            let alias_power = self.mean(|i| ripple[i].norm_sqr());
            let (g, loss) = if prefactor == Prefactor::Spme {
                (1.0 / sampled, (sampled - transform) / sampled)
            } else {
                let power = transform * transform + alias_power;
                (transform / power, alias_power / power)
            };
            // The plan drops a mode that the window cannot carry.
            let (g, loss) = if g.is_finite() { (g, loss) } else { (0.0, 1.0) };
            let (kept, aliased) = (1.0 - loss, g * g * alias_power);
            let bias = -loss * (1.0 + kept);
            let power = kept * kept + aliased;
            let below = (g * self.mean(|i| (ripple[i] * self.nearest_alias[i]).re)).powi(2);
            let above = (g * self.mean(|i| (ripple[i] * self.nearest_alias[i].conj()).re)).powi(2);
            let beyond = aliased - below - above;

            let at_target = sums.field * (bias * bias + kept * kept * aliased);
            let at_source = power * (sums.aliases[0] * below + sums.aliases[1] * above + sums.bare * beyond);
            error.pairs += at_target + at_source;
            if derivative == Derivative::Analytic {
                let drift = g * self.mean(|i| slope[i].re);
                let covariance = g * g * self.mean(|i| (ripple[i].conj() * slope[i]).re);
                error.pairs += 2.0 * sums.mixed * (power * covariance + kept * drift * (bias + aliased))
                    + sums.potential * power * g * g * self.mean(|i| slope[i].norm_sqr());
                for i in 0..self.nodes.len() {
                    own_force[i] +=
                        4.0 * PI * sums.own * g * g * ((transform + ripple[i]).conj() * slope[i]).im;
                }
            }
            error.biases.push(bias);
            error.gains.push(g * g * window_power);
        }
        error.own = self.mean(|i| own_force[i] * own_force[i]);
        error
    }
}

/// The middle of piece `j`, in mesh spacings from the window's centre.
fn middle(support: usize, j: usize) -> f64 {
    j as f64 - 0.5 * (support - 1) as f64
}

/// exp(2πi × cycles).
fn turn(cycles: f64) -> Complex<f64> {
    let (sin, cos) = libm::sincos(TAU * cycles);
    Complex::new(cos, sin)
}

fn turns<const N: usize>(mut cycles: impl Iterator<Item = f64>) -> [Complex<f64>; N] {
    std::array::from_fn(|_| cycles.next().map_or(Complex::ZERO, turn))
}
