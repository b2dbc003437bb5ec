//! The first prolate spheroidal wave function ψ of bandwidth c, scaled to ψ(0) = 1.
//!
//! Method: a power series ψ = Σ aₖ yᵏ in y = 1 − x². The differential equation
//! ((1 − x²) ψ′)′ + (χ − c²x²) ψ = 0 turns into
//!
//! ```text
//! 4(k + 1)² aₖ₊₁ = (2k(2k + 1) + c² − χ) aₖ − c² aₖ₋₁,
//! ```
//!
//! a tridiagonal eigenproblem whose lowest eigenvector is positive. So no sum over it cancels, and
//! ψ keeps its digits even at x = 1, where it has fallen to about e⁻ᶜ.
//!
//! Error: below 1e-14 for bandwidths up to [`MAX_BANDWIDTH`].

/// Here ψ(1) is 1e-16, so a greater bandwidth gains nothing in `f64`.
pub(super) const MAX_BANDWIDTH: f64 = 40.0;

/// Enough terms for the greatest bandwidth.
const MAX_TERMS: usize = 52;
/// Where the eigenproblem is cut off, far enough past the last term to leave it exact.
const ROWS: usize = MAX_TERMS + 8;
/// The independent Horner chains that share the series, so that they overlap in the processor.
const CHAINS: usize = 4;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Prolate {
    series: [f64; MAX_TERMS],
    terms: usize,
}

impl Prolate {
    pub(super) fn new(bandwidth: f64) -> Self {
        let c2 = bandwidth * bandwidth;
        let shift = c2 - lowest_eigenvalue(c2);

        // Each ratio aₖ/aₖ₋₁ comes from the direction in which the recurrence is stable: upwards
        // while the terms grow, and downwards where they fall.
        let peak = (0.5 * bandwidth) as usize;
        let mut ratios = [0.0; ROWS + 1];
        for k in 0..peak {
            let previous = if k == 0 { 0.0 } else { c2 / ratios[k] };
            ratios[k + 1] = (diagonal(k) + shift - previous) / upper(k);
        }
        for k in (peak + 1..ROWS).rev() {
            ratios[k] = c2 / (diagonal(k) + shift - upper(k) * ratios[k + 1]);
        }

        let mut series = [1.0; MAX_TERMS];
        for k in 1..MAX_TERMS {
            series[k] = series[k - 1] * ratios[k];
        }
        let at_centre: f64 = series.iter().sum();
        let last = series.iter().rposition(|&term| term > 1e-17 * at_centre).unwrap_or(0);
        Self { series: series.map(|term| term / at_centre), terms: (last + 1).next_multiple_of(CHAINS) }
    }

    /// ψ and dψ/dy at y = 1 − x².
    #[inline]
    pub(super) fn value_and_slope(&self, y: f64) -> (f64, f64) {
        let y2 = y * y;
        let (y3, y4) = (y2 * y, y2 * y2);
        let (mut p, mut d) = ([0.0; CHAINS], [0.0; CHAINS]);
        for terms in self.series[..self.terms].as_chunks::<CHAINS>().0.iter().rev() {
            d = core::array::from_fn(|i| d[i] * y4 + p[i]);
            p = core::array::from_fn(|i| p[i] * y4 + terms[i]);
        }
        let join = |chains: [f64; CHAINS]| (chains[0] + y2 * chains[2]) + y * (chains[1] + y2 * chains[3]);
        (join(p), p[1] + 2.0 * y * p[2] + 3.0 * y2 * p[3] + 4.0 * y3 * join(d))
    }

    /// The mean of ψ over 0..x, and its derivative in y = 1 − x².
    pub(super) fn mean_and_slope(&self, y: f64) -> (f64, f64) {
        // (x · mean)′ = ψ gives the mean's own series, from the highest term down.
        let (mut term, mut value, mut slope) = (0.0, 0.0, 0.0);
        for k in (0..self.terms).rev() {
            let share = 1.0 / (2 * k + 1) as f64;
            term = self.series[k] * share + (1.0 + share) * term;
            (value, slope) = (value * y + term, slope * y + value);
        }
        (value, slope)
    }

    /// ∫₀¹ x²ψ dx.
    pub(super) fn second_moment(&self) -> f64 {
        let (mut sum, mut integral_of_power) = (0.0, 1.0);
        for (k, term) in self.series[..self.terms].iter().enumerate() {
            let next_odd = (2 * k + 3) as f64;
            sum += term * integral_of_power / next_odd;
            integral_of_power *= (next_odd - 1.0) / next_odd;
        }
        sum
    }
}

fn diagonal(k: usize) -> f64 {
    (2 * k * (2 * k + 1)) as f64
}

fn upper(k: usize) -> f64 {
    (4 * (k + 1) * (k + 1)) as f64
}

/// Bisects for χ. Below it, and only there, every pivot of the shifted matrix is positive.
fn lowest_eigenvalue(c2: f64) -> f64 {
    let is_below = |chi: f64| {
        let mut pivot = c2 - chi;
        (1..ROWS).all(|k| {
            pivot = diagonal(k) + (c2 - chi) - c2 * upper(k - 1) / pivot;
            pivot > 0.0
        })
    };
    let (mut low, mut high) = (0.0, c2.min(libm::sqrt(c2)));
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle = 0.5 * (low + high);
        *(if is_below(middle) { &mut low } else { &mut high }) = middle;
    }
    low
}
