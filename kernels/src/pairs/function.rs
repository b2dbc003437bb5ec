//! The pair function: a power of the distance, less a polynomial in its square.

use kaiser_pme_core::limits::{MAX_LENGTH, MIN_LENGTH};
use kaiser_pme_core::{Error, PairPolynomial, Real};

use super::{BATCH, CHUNK};
use crate::simd::Vector;

pub(super) const MAX_TERMS: usize = PairPolynomial::<f64>::MAX_POTENTIAL_TERMS;
/// The number of vectors whose polynomials are evaluated together, to hide the latency of each multiply-add.
pub(super) const ABREAST: usize = 4;

/// One value for each pair of a batch.
pub(super) type PerPair<T> = [T; BATCH * CHUNK];

/// The potential 1/rᵖ − Σ cₖ tᵏ with t = 2r²/range² − 1, which is zero from the range on.
///
/// The force is its exact derivative.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PairFunction<T> {
    power: Power,
    /// The sign of the whole function, which is −1 for an attraction.
    sign: f64,
    range: f64,
    smooth: Polynomial<T>,
}

/// A polynomial in t = 2r² − 1 as a potential, with lengths in units of the range.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Polynomial<T> {
    potential: [T; MAX_TERMS],
    /// The coefficients of the force over r.
    force: [T; MAX_TERMS],
    terms: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Power {
    First = 1,
    Sixth = 6,
}

/// The inputs and outputs of the function for one batch. Lengths are in units of the range.
#[repr(C, align(64))]
pub(super) struct Values<T> {
    pub(super) squares: PerPair<T>,
    /// Their roots, for ordinary pairs. Taking them while the pairs are measured uses a divider that is idle then.
    pub(super) distances: PerPair<T>,
    /// The share of 1/rᵖ that each pair keeps, at any distance.
    pub(super) shares: PerPair<T>,
    /// The force over the distance.
    pub(super) forces: PerPair<T>,
    pub(super) potentials: PerPair<T>,
}

impl<T: Real> Polynomial<T> {
    /// From at least two coefficients, lowest first.
    pub(super) fn new(coefficients: &[f64]) -> Self {
        let (mut potential, mut force) = ([T::zero(); MAX_TERMS], [T::zero(); MAX_TERMS]);
        for (k, &coefficient) in coefficients.iter().enumerate() {
            potential[k] = T::narrow(coefficient);
            // The force over r is −2 d/d(r²), and t grows twice as fast as r².
            force[k.saturating_sub(1)] = T::narrow(-4.0 * k as f64 * coefficient);
        }
        Self { potential, force, terms: coefficients.len() }
    }

    #[inline(always)]
    pub(super) fn potential(&self) -> &[T] {
        &self.potential[..self.terms]
    }

    #[inline(always)]
    pub(super) fn force(&self) -> &[T] {
        &self.force[..self.terms - 1]
    }
}

impl<T: Real> Values<T> {
    #[inline(always)]
    pub(super) fn new() -> Self {
        let ones = [T::one(); BATCH * CHUNK];
        Self { squares: ones, distances: ones, shares: ones, forces: ones, potentials: ones }
    }

    /// Below this squared distance a polynomial is constant to rounding, and the eighth power of 1/r still fits the
    /// float.
    #[inline(always)]
    pub(super) fn softened_square() -> T {
        T::epsilon() / T::narrow(64.0)
    }

    /// Removes a pair's bare power, and raises its squared distance if need be so that the unused power stays
    /// finite.
    #[inline(always)]
    pub(super) fn soften(&mut self, pair: usize) {
        self.shares[pair] = T::zero();
        self.distances[pair] = T::one();
        if self.squares[pair] < Self::softened_square() {
            self.squares[pair] = Self::softened_square();
        }
    }
}

impl<T: Real> PairFunction<T> {
    /// The function with the power p, which is 1 or 6, and the coefficients cₖ from c₀ on.
    pub fn new(power: u32, range: f64, coefficients: &[f64]) -> Result<Self, Error> {
        let power = match power {
            1 => Power::First,
            6 => Power::Sixth,
            _ => return Err(Error::Unsupported { reason: "the power of a pair function must be 1 or 6" }),
        };
        // A Gaussian's polynomial can end well before its cutoff.
        Error::check_range("the range of the pair function", range, 1e-4 * MIN_LENGTH, MAX_LENGTH)?;
        let terms = Error::check_count("the number of coefficients", coefficients.len(), 2, MAX_TERMS)?;
        let (unit, mut scaled) = (libm::pow(range, f64::from(power as u8)), [0.0; MAX_TERMS]);
        for (k, &coefficient) in coefficients.iter().enumerate() {
            Error::check_range("the coefficient", coefficient, -1e15 / unit, 1e15 / unit)
                .map_err(|e| e.at(k))?;
            scaled[k] = unit * coefficient;
        }
        Ok(Self { power, sign: 1.0, range, smooth: Polynomial::new(&scaled[..terms]) })
    }

    /// The direct part of a split.
    pub fn of(polynomial: &PairPolynomial<f64>) -> Result<Self, Error> {
        let (interaction, given) = (polynomial.interaction(), polynomial.potential_coefficients());
        let (sign, mut coefficients) = (interaction.bare(1.0).0, [0.0; MAX_TERMS]);
        coefficients.iter_mut().zip(given).for_each(|(coefficient, given)| *coefficient = sign * given);
        Ok(Self { sign, ..Self::new(interaction.power(), polynomial.range(), &coefficients[..given.len()])? })
    }

    /// The distance from which the function is zero.
    pub fn range(&self) -> f64 {
        self.range
    }

    pub(super) fn is_coulomb(&self) -> bool {
        self.power == Power::First
    }

    /// The factor that turns a potential in [`Values`] into the caller's units.
    pub(super) fn potential_unit(&self) -> f64 {
        self.sign * libm::pow(self.range, -f64::from(self.power as u8))
    }

    /// The least distance, in units of the range, whose force is sure to fit the float.
    pub(super) fn closest(&self) -> f64 {
        if self.power == Power::Sixth && size_of::<T>() == size_of::<f32>() { 1e-3 } else { 0.0 }
    }

    /// Fills in the forces of the first `count` pairs, and perhaps their potentials. Shares count only if `SCALED`,
    /// and distances only if not.
    #[inline(always)]
    pub(super) fn apply<V: Vector<Float = T>, const SCALED: bool, const POTENTIALS: bool>(
        &self,
        isa: V::Isa,
        values: &mut Values<T>,
        count: usize,
    ) {
        let (zero, one) = (V::zero(isa), V::constant(isa, 1.0));
        for first in groups::<V>(count) {
            let place = |k: usize| first + k * V::LANES;
            let [mut squares, mut t, mut bare_force, mut bare] = [[zero; ABREAST]; 4];
            for k in 0..ABREAST {
                squares[k] = V::load(isa, &values.squares[place(k)..]);
                // A scaled pair can lie at any distance, and far out of range its polynomial would overflow.
                let bounded = if SCALED { squares[k].min(one) } else { squares[k] };
                t[k] = bounded + bounded - one;
            }
            for k in 0..ABREAST {
                if self.power == Power::First {
                    bare[k] = match SCALED {
                        true => squares[k].inverse_root(isa),
                        false => V::load(isa, &values.distances[place(k)..]).inverse(isa),
                    };
                    bare_force[k] = bare[k] * bare[k] * bare[k];
                } else {
                    let inverse = squares[k].inverse(isa);
                    bare[k] = inverse * inverse * inverse;
                    bare_force[k] = V::constant(isa, 6.0) * inverse * bare[k];
                }
            }

            let parts = [
                (self.smooth.force(), bare_force, &mut values.forces),
                (self.smooth.potential(), bare, &mut values.potentials),
            ];
            for (coefficients, bare, results) in parts.into_iter().take(1 + usize::from(POTENTIALS)) {
                let smooth = horner(isa, coefficients, t);
                for k in 0..ABREAST {
                    let result = if SCALED {
                        // Beyond the range, the mesh carries the whole of the bare power.
                        let carried = smooth[k].where_below(squares[k], one)
                            + (bare[k] - bare[k].where_below(squares[k], one));
                        V::load(isa, &values.shares[place(k)..]) * bare[k] - carried
                    } else {
                        (bare[k] - smooth[k]).where_below(squares[k], one)
                    };
                    result.store(&mut results[place(k)..]);
                }
            }
        }
    }
}

/// The first pair of each group of [`ABREAST`] vectors that holds some of the first `count` pairs.
#[inline(always)]
pub(super) fn groups<V: Vector>(count: usize) -> impl Iterator<Item = usize> {
    // The remainder changes nothing, but shows the compiler that no place is out of bounds.
    (0..count.div_ceil(ABREAST * V::LANES)).map(|group| group * ABREAST * V::LANES % (BATCH * CHUNK))
}

#[inline(always)]
pub(super) fn horner<V: Vector>(isa: V::Isa, coefficients: &[V::Float], t: [V; ABREAST]) -> [V; ABREAST] {
    let (&highest, rest) = coefficients.split_last().expect("a polynomial has a term");
    let mut sums = [V::splat(isa, highest); ABREAST];
    for &coefficient in rest.iter().rev() {
        for k in 0..ABREAST {
            sums[k] = sums[k].mul_add(t[k], V::splat(isa, coefficient));
        }
    }
    sums
}
