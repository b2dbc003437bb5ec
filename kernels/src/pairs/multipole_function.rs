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
    /// The square of the smooth part's end, in units of the range, and its inverse.
    smooth_end: [T; 2],
    /// Its lengths count in its end.
    gaussian: Option<Radial<T>>,
    /// What turns the sum of two atoms' squared widths into the square of their Gaussian's end, in those units.
    pub(super) end_per_width: f64,
}

/// B₀ to B₃ as polynomials in t = 2r²/end² − 1.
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
    /// Lengths count in this unit.
    fn of(polynomial: &PairPolynomial<f64>, unit: f64) -> Self {
        let (given, mut own) = (polynomial.potential_coefficients(), [0.0; MAX_TERMS + 1]);
        own.iter_mut().zip(given).for_each(|(own, given)| *own = unit * given);
        let orders = core::array::from_fn(|_| {
            let order = core::array::from_fn(|k| T::narrow(own[k]));
            // −(1/r) d/dr is −2 d/d(r²).
            (0..MAX_TERMS)
                .for_each(|k| own[k] = -2.0 * polynomial.scale() * unit * unit * (k + 1) as f64 * own[k + 1]);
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
            smooth: Radial::of(split, range),
            smooth_end: [squared(split.range()), squared(split.range()).recip()].map(T::narrow),
            gaussian: widths.map(|(gaussian, _)| Radial::of(gaussian, reach)),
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
        let floor = V::splat(isa, floor);
        for first in (0..count.min(RUN)).step_by(ABREAST * V::LANES) {
            let mut group = Group::new(isa, self, values, first, floor);
            // Written out, each order has its own constants and keeps its vectors in registers.
            if with_sums {
                group.add_order::<0>(isa, self, values, with_sums);
            }
            group.add_order::<1>(isa, self, values, with_sums);
            if DIPOLES {
                group.add_order::<2>(isa, self, values, with_sums);
                group.add_order::<3>(isa, self, values, with_sums);
            }
        }
    }
}

/// The vectors whose polynomials are evaluated together, on their way from order to order.
struct Group<V> {
    first: usize,
    /// The bare power and the Gaussian's unit at the last order, and the inverse squares that lead to the next.
    bare: [V; ABREAST],
    per_square: [V; ABREAST],
    unit: [V; ABREAST],
    per_end: [V; ABREAST],
    /// The Gaussians' last order.
    lower: [V; ABREAST],
}

impl<T: Real, V: Vector<Float = T>> Group<V> {
    #[inline(always)]
    fn new(
        isa: V::Isa,
        function: &MultipoleFunction<T>,
        values: &RadialValues<T>,
        first: usize,
        floor: V,
    ) -> Self {
        let zeros = [V::zero(isa); ABREAST];
        let mut group =
            Self { first, bare: zeros, per_square: zeros, unit: zeros, per_end: zeros, lower: zeros };
        for k in 0..ABREAST {
            group.bare[k] = V::load(isa, &values.squares[group.place(k)..]).max(floor).inverse_root(isa);
            group.per_square[k] = group.bare[k] * group.bare[k];
            if function.has_widths() {
                group.unit[k] = V::load(isa, &values.ends[group.place(k)..]).max(floor).inverse_root(isa);
                group.per_end[k] = group.unit[k] * group.unit[k];
            }
        }
        group
    }

    /// The remainder changes nothing, but shows the compiler that no place is out of bounds.
    #[inline(always)]
    fn place(&self, vector: usize) -> usize {
        (self.first / (ABREAST * V::LANES) * ABREAST + vector) * V::LANES % RUN
    }

    #[inline(always)]
    fn add_order<const ORDER: usize>(
        &mut self,
        isa: V::Isa,
        function: &MultipoleFunction<T>,
        values: &mut RadialValues<T>,
        with_sums: bool,
    ) {
        let (one, odd) = (V::constant(isa, 1.0), V::constant(isa, 2.0 * ORDER as f64 - 1.0));
        let [mut squares, mut t] = [[one; ABREAST]; 2];
        for k in 0..ABREAST {
            squares[k] = V::load(isa, &values.squares[self.place(k)..]);
            if ORDER > 0 {
                (self.bare[k], self.unit[k]) =
                    (odd * self.per_square[k] * self.bare[k], self.per_end[k] * self.unit[k]);
            }
        }

        let mut whole = self.bare;
        if let Some(gaussian) = &function.gaussian {
            for k in 0..ABREAST {
                let bounded = (squares[k] * self.per_end[k]).min(one);
                t[k] = bounded + bounded - one;
            }
            let inside = horner(isa, gaussian.order(ORDER), t);
            for k in 0..ABREAST {
                let (place, end) = (self.place(k), V::load(isa, &values.ends[self.place(k)..]));
                whole[k] = select([self.unit[k] * inside[k], self.bare[k]], squares[k], end);
                if ORDER > 0 && with_sums {
                    // Bₙ is homogeneous in r and s together, of degree −(2n + 1).
                    let slope = (squares[k] * whole[k] - odd * self.lower[k]).where_below(squares[k], end);
                    (V::load(isa, &values.shares[place..]) * slope)
                        .store(&mut values.widening[ORDER - 1][place..]);
                }
            }
            self.lower = whole;
        }

        let [end, per_end] = [V::splat(isa, function.smooth_end[0]), V::splat(isa, function.smooth_end[1])];
        for k in 0..ABREAST {
            let bounded = (squares[k] * per_end).min(one);
            t[k] = bounded + bounded - one;
        }
        let inside = horner(isa, function.smooth.order(ORDER), t);
        for k in 0..ABREAST {
            let (place, carried) = (self.place(k), select([inside[k], self.bare[k]], squares[k], end));
            (V::load(isa, &values.shares[place..]) * whole[k] - carried)
                .store(&mut values.orders[ORDER][place..]);
        }
    }
}

/// The first value where the key is below the limit, and elsewhere the second, which must be finite.
#[inline(always)]
fn select<V: Vector>([below, beyond]: [V; 2], key: V, limit: V) -> V {
    below.where_below(key, limit) + (beyond - beyond.where_below(key, limit))
}
