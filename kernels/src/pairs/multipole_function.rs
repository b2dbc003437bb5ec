//! The pair function of charges that have Gaussian widths, with the derivatives that dipoles need.
//!
//! ```text
//! B₀ = share × erf(r/s)/r − smooth(r),   s² = 2(σᵢ² + σⱼ²)
//! Bₙ₊₁ = −(1/r) dBₙ/dr
//! ```
//!
//! Both parts are entire functions of r² that turn into 1/r. So each is a polynomial up to its *end*, and the bare
//! power from there on. The Gaussian's end is a fixed multiple of s, which lets one polynomial serve all pairs.

use kaiser_pme_core::{Error, PairPolynomial, Real};

use super::function::{ABREAST, MAX_TERMS, PairFunction, horner};
use crate::simd::{MAX_LANES, Vector};

/// The pairs that go through the stages together. All their values fit the first-level cache.
pub(super) const RUN: usize = ABREAST * MAX_LANES;
/// Two dipoles take B₀ to B₃.
const ORDERS: usize = 4;

/// One value for each pair of a run.
pub(super) type PerRun<T> = [T; RUN];

/// The direct part of a split of 1/r, for atoms with widths or dipoles.
#[derive(Clone, Copy, Debug)]
pub struct MultipoleFunction<T> {
    /// It has the range, from which both parts are bare. Its polynomial is not used.
    pub(super) outline: PairFunction<T>,
    smooth: Radial<T>,
    /// The square of the smooth part's end, in units of the range.
    smooth_end: f64,
    gaussian: Option<Radial<T>>,
    /// What turns the sum of two atoms' squared widths into the square of their Gaussian's end, in those units.
    pub(super) end_per_width: f64,
}

/// B₀ to B₃ as polynomials in t = 2r² − 1, with lengths in units of their end.
#[derive(Clone, Copy, Debug)]
struct Radial<T> {
    orders: [[T; MAX_TERMS]; ORDERS],
    terms: usize,
}

/// The inputs and outputs of the function for one run. Lengths are in units of the range.
#[repr(C, align(64))]
pub(super) struct RadialValues<T> {
    pub(super) squares: PerRun<T>,
    /// The square of the Gaussian's end, which is 0 for two points.
    pub(super) ends: PerRun<T>,
    pub(super) shares: PerRun<T>,
    pub(super) orders: [PerRun<T>; ORDERS],
    /// The slopes of B₀ to B₂ in the logarithm of s. They are filled in only with the sums.
    pub(super) widening: [PerRun<T>; ORDERS - 1],
}

impl<T: Real> Radial<T> {
    fn of(polynomial: &PairPolynomial<f64>) -> Self {
        let (given, mut own) = (polynomial.potential_coefficients(), [0.0; MAX_TERMS + 1]);
        own.iter_mut().zip(given).for_each(|(own, given)| *own = polynomial.range() * given);
        let orders = core::array::from_fn(|_| {
            let order = core::array::from_fn(|k| T::narrow(own[k]));
            // −(1/r) d/dr is −2 d/d(r²), and t grows twice as fast as r².
            (0..MAX_TERMS).for_each(|k| own[k] = -4.0 * (k + 1) as f64 * own[k + 1]);
            order
        });
        Self { orders, terms: given.len() }
    }

    #[inline(always)]
    fn order(&self, order: usize) -> &[T] {
        &self.orders[order][..self.terms.saturating_sub(order).max(1)]
    }
}

impl<T: Real> RadialValues<T> {
    #[inline(always)]
    pub(super) fn new() -> Self {
        let (ones, zeros) = ([T::one(); RUN], [T::zero(); RUN]);
        Self { squares: ones, ends: zeros, shares: ones, orders: [zeros; _], widening: [zeros; _] }
    }
}

impl<T: Real> MultipoleFunction<T> {
    /// The function for a split's polynomial.
    ///
    /// Atoms with widths need the polynomial of the Gaussian split with a β of 1, and the greatest width. Their
    /// Gaussians end at s times that polynomial's range.
    pub fn new(
        split: &PairPolynomial<f64>,
        widths: Option<(&PairPolynomial<f64>, f64)>,
    ) -> Result<Self, Error> {
        let (reach, widest) = widths.map_or((0.0, 0.0), |(gaussian, widest)| (gaussian.range(), widest));
        let range = split.range().max(2.0 * reach * widest);
        let squared = |length: f64| (length / range) * (length / range);
        Ok(Self {
            outline: PairFunction::new(1, range, &[0.0; 2])?,
            smooth: Radial::of(split),
            smooth_end: squared(split.range()),
            gaussian: widths.map(|(gaussian, _)| Radial::of(gaussian)),
            end_per_width: 2.0 * squared(reach),
        })
    }

    pub(super) fn has_widths(&self) -> bool {
        self.gaussian.is_some()
    }

    /// Fills in B₁ to B₃ of the first `count` pairs, or only B₁ unless `DIPOLES`. With the sums it fills in the rest.
    ///
    /// A bare power is never taken at less than the square `floor`. Closer pairs must lie within their Gaussian's end,
    /// or have a share of zero.
    #[inline(always)]
    pub(super) fn apply<V: Vector<Float = T>, const DIPOLES: bool>(
        &self,
        isa: V::Isa,
        values: &mut RadialValues<T>,
        count: usize,
        (floor, with_sums): (T, bool),
    ) {
        let (zero, one, floor) = (V::zero(isa), V::constant(isa, 1.0), V::splat(isa, floor));
        let (smooth_end, per_smooth_end) = (V::constant(isa, self.smooth_end), self.smooth_end.recip());
        for group in 0..count.min(RUN).div_ceil(ABREAST * V::LANES) {
            let place = |k: usize| (group * ABREAST + k) * V::LANES % RUN;
            let [mut squares, mut ends, mut t, mut gaussian_t, mut lower] = [[zero; ABREAST]; 5];
            // The bare power and the Gaussian's unit at the present order, and their steps to the next.
            let [mut bare, mut per_square, mut unit, mut per_end] = [[zero; ABREAST]; 4];
            for k in 0..ABREAST {
                squares[k] = V::load(isa, &values.squares[place(k)..]);
                bare[k] = squares[k].max(floor).inverse_root(isa);
                per_square[k] = bare[k] * bare[k];
                let bounded = (squares[k] * V::constant(isa, per_smooth_end)).min(one);
                t[k] = bounded + bounded - one;
                if self.has_widths() {
                    ends[k] = V::load(isa, &values.ends[place(k)..]);
                    unit[k] = ends[k].max(floor).inverse_root(isa);
                    per_end[k] = unit[k] * unit[k];
                    let bounded = squares[k].min(ends[k]) * per_end[k];
                    gaussian_t[k] = bounded + bounded - one;
                }
            }

            let mut smooth_unit = libm::sqrt(per_smooth_end);
            for order in 0..if DIPOLES { ORDERS } else { 2 } {
                let odd = V::constant(isa, 2.0 * order as f64 - 1.0);
                if order > 0 {
                    smooth_unit *= per_smooth_end;
                    for k in 0..ABREAST {
                        (bare[k], unit[k]) = (odd * per_square[k] * bare[k], per_end[k] * unit[k]);
                    }
                } else if !with_sums {
                    continue;
                }
                let mut whole = bare;
                if let Some(gaussian) = &self.gaussian {
                    let inside = horner(isa, gaussian.order(order), gaussian_t);
                    for k in 0..ABREAST {
                        whole[k] = select([unit[k] * inside[k], bare[k]], squares[k], ends[k]);
                        if with_sums && order > 0 {
                            // Bₙ is homogeneous in r and s together, of degree −(2n + 1).
                            let slope =
                                (squares[k] * whole[k] - odd * lower[k]).where_below(squares[k], ends[k]);
                            (V::load(isa, &values.shares[place(k)..]) * slope)
                                .store(&mut values.widening[order - 1][place(k)..]);
                        }
                    }
                    lower = whole;
                }
                let inside = horner(isa, self.smooth.order(order), t);
                for k in 0..ABREAST {
                    let smooth = V::constant(isa, smooth_unit) * inside[k];
                    let carried = select([smooth, bare[k]], squares[k], smooth_end);
                    (V::load(isa, &values.shares[place(k)..]) * whole[k] - carried)
                        .store(&mut values.orders[order][place(k)..]);
                }
            }
        }
    }
}

/// The first value where the key is below the limit, and elsewhere the second, which must be finite.
#[inline(always)]
fn select<V: Vector>([below, beyond]: [V; 2], key: V, limit: V) -> V {
    below.where_below(key, limit) + (beyond - beyond.where_below(key, limit))
}
