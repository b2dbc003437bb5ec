//! The sixth and twelfth powers of a batch of pairs, on vectors. Lengths are in units of the range.
//!
//! ```text
//! an ordinary pair:  c12 (r⁻¹² − shift12) − c6 (r⁻⁶ − shift6) − m smooth(r)    or the switched function
//! a scaled pair:     own product / r + own c12 r⁻¹² − own c6 r⁻⁶ − F(range) − m smooth(r)
//! ```

use kaiser_pme_core::Real;

use super::function::{ABREAST, PerPair, groups, horner};
use super::nonbonded::Nonbonded;
use super::switch::Switch;
use super::{BATCH, CHUNK};
use crate::simd::Vector;

/// The inputs and outputs for one batch. Outputs are in the call's unit of energy.
#[repr(C, align(64))]
pub(super) struct Powers<T> {
    pub(super) squares: PerPair<T>,
    /// C₆, C₁₂, m and F(range), as in the table. A scaled pair has its own C₆ and C₁₂, in the unit of the outputs.
    pub(super) coefficients: [PerPair<T>; 4],
    /// The own charge product of a scaled pair.
    pub(super) products: PerPair<T>,
    /// The own Coulomb energy, the Lennard-Jones energy, and the trace of the latter's virial.
    pub(super) sums: [PerPair<T>; 3],
    /// The force over the distance. A chunk of zeros follows, for the chunks that have no such terms.
    pub(super) forces: [T; (BATCH + 1) * CHUNK],
}

/// What the powers of ordinary pairs need in each batch of a call.
#[derive(Clone, Copy)]
pub(super) enum Form<T> {
    /// The function ends at a squared distance, and a constant is taken from each power.
    Shifted {
        end: T,
        shifts: [T; 2],
    },
    Switched(Switch<T>),
}

impl<T: Real> Form<T> {
    pub(super) fn of(nonbonded: &Nonbonded<'_, T>) -> Self {
        let truncation = nonbonded.table.shape.truncation;
        let cutoff = truncation.cutoff();
        if cutoff > 1.0 {
            Self::Shifted { end: T::one(), shifts: [T::one(); 2] }
        } else if truncation.switch_from() < cutoff {
            Self::Switched(Switch::new(truncation))
        } else {
            let shifts = [6, 12].map(|power| T::narrow(truncation.shift(power)));
            Self::Shifted { end: T::narrow(cutoff * cutoff), shifts }
        }
    }
}

impl<T: Real> Powers<T> {
    #[inline(always)]
    pub(super) fn new() -> Self {
        let zeros = [T::zero(); BATCH * CHUNK];
        let forces = [T::zero(); (BATCH + 1) * CHUNK];
        Self { squares: zeros, coefficients: [zeros; 4], products: zeros, sums: [zeros; 3], forces }
    }

    /// Fills in the forces of the first `count` pairs, which are ordinary, and perhaps their Lennard-Jones sums.
    #[inline(always)]
    pub(super) fn ordinary<V: Vector<Float = T>>(
        &mut self,
        isa: V::Isa,
        (nonbonded, form): (&Nonbonded<'_, T>, &Form<T>),
        count: usize,
        with_sums: bool,
    ) {
        let (weight, least) = (V::constant(isa, nonbonded.weight), V::splat(isa, Nonbonded::least_square()));
        match form {
            Form::Shifted { end, shifts } => {
                let (end, shifts) =
                    (V::splat(isa, *end), [V::splat(isa, shifts[0]), V::splat(isa, shifts[1])]);
                for first in groups::<V>(count) {
                    let [smooth_force, smooth] = self.smooth::<V>(isa, nonbonded, first, with_sums);
                    for k in 0..ABREAST {
                        let place = first + k * V::LANES;
                        let [square, c6, c12] = self.inputs::<V>(isa, place);
                        let (sixth, force) = bare(isa, square.max(least), c6, c12);
                        let force = (weight * (force - smooth_force[k])).where_below(square, end);
                        force.store(&mut self.forces[place..]);
                        if with_sums {
                            let energy = c12 * (sixth * sixth - shifts[1]) - c6 * (sixth - shifts[0]);
                            (weight * (energy - smooth[k]))
                                .where_below(square, end)
                                .store(&mut self.sums[1][place..]);
                            (force * square).store(&mut self.sums[2][place..]);
                        }
                    }
                }
            }
            Form::Switched(switch) => {
                for place in (0..count.min(BATCH * CHUNK).div_ceil(V::LANES)).map(|k| k * V::LANES) {
                    let [square, c6, c12] = self.inputs::<V>(isa, place);
                    let [energy, force] = switch.apply(isa, square.max(least), c6, c12);
                    (weight * force).store(&mut self.forces[place..]);
                    (weight * energy).store(&mut self.sums[1][place..]);
                    (weight * force * square).store(&mut self.sums[2][place..]);
                }
            }
        }
    }

    /// The same for scaled pairs, with all of their sums. Beyond the range, it gives only their own terms.
    #[inline(always)]
    pub(super) fn scaled<V: Vector<Float = T>>(
        &mut self,
        isa: V::Isa,
        nonbonded: &Nonbonded<'_, T>,
        count: usize,
        with_sums: bool,
    ) {
        let (weight, least) = (V::constant(isa, nonbonded.weight), V::splat(isa, Nonbonded::least_square()));
        // Two atoms that are closer than this lie at one point, and so have no charge product.
        let (one, least_for_coulomb) = (V::constant(isa, 1.0), V::splat(isa, T::min_positive_value().sqrt()));
        for first in groups::<V>(count) {
            let [smooth_force, smooth] = self.smooth::<V>(isa, nonbonded, first, with_sums);
            for k in 0..ABREAST {
                let place = first + k * V::LANES;
                let [square, c6, c12] = self.inputs::<V>(isa, place);
                let (sixth, force) = bare(isa, square.max(least), c6, c12);
                let force = force - (weight * smooth_force[k]).where_below(square, one);
                let inverse = square.max(least_for_coulomb).inverse_root(isa);
                let coulomb = V::load(isa, &self.products[place..]) * inverse;
                (coulomb * inverse).mul_add(inverse, force).store(&mut self.forces[place..]);
                if with_sums {
                    let carried = weight * (smooth[k] + V::load(isa, &self.coefficients[3][place..]));
                    let energy = sixth * (c12 * sixth - c6) - carried.where_below(square, one);
                    coulomb.store(&mut self.sums[0][place..]);
                    energy.store(&mut self.sums[1][place..]);
                    (force * square).store(&mut self.sums[2][place..]);
                }
            }
        }
    }

    #[inline(always)]
    fn inputs<V: Vector<Float = T>>(&self, isa: V::Isa, place: usize) -> [V; 3] {
        let [c6, c12, ..] = &self.coefficients;
        [V::load(isa, &self.squares[place..]), V::load(isa, &c6[place..]), V::load(isa, &c12[place..])]
    }

    /// m times the force over r of the smooth polynomial, and perhaps m times its value, for one group of vectors.
    #[inline(always)]
    fn smooth<V: Vector<Float = T>>(
        &self,
        isa: V::Isa,
        nonbonded: &Nonbonded<'_, T>,
        first: usize,
        with_values: bool,
    ) -> [[V; ABREAST]; 2] {
        let (one, [mut t, mut forces, mut values]) = (V::constant(isa, 1.0), [[V::zero(isa); ABREAST]; 3]);
        let Some(polynomial) = &nonbonded.table.shape.smooth else { return [forces, values] };
        for k in 0..ABREAST {
            // Far out of range the polynomial would overflow.
            let square = V::load(isa, &self.squares[first + k * V::LANES..]).min(one);
            t[k] = square + square - one;
        }
        forces = horner(isa, polynomial.force(), t);
        if with_values {
            values = horner(isa, polynomial.potential(), t);
        }
        for k in 0..ABREAST {
            let m = V::load(isa, &self.coefficients[2][first + k * V::LANES..]);
            (forces[k], values[k]) = (m * forces[k], m * values[k]);
        }
        [forces, values]
    }
}

/// r⁻⁶, and the force over r of c12 r⁻¹² − c6 r⁻⁶.
#[inline(always)]
fn bare<V: Vector>(isa: V::Isa, square: V, c6: V, c12: V) -> (V, V) {
    let inverse = square.inverse(isa);
    let sixth = inverse * inverse * inverse;
    (sixth, (V::constant(isa, -6.0) * inverse * sixth) * (V::constant(isa, -2.0) * sixth).mul_add(c12, c6))
}
