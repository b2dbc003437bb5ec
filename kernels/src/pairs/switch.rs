//! The four switches of a Lennard-Jones function, on vectors. [`Truncation::power`] defines them.

use kaiser_pme_core::{Modifier, Real, Truncation};

use crate::simd::Vector;

/// A switch, with lengths in units of the range. Each array holds a value for r⁻⁶ and one for r⁻¹².
#[derive(Clone, Copy)]
pub(super) struct Switch<T> {
    start: T,
    end: T,
    /// What is taken from each power before the switch starts.
    shifts: [T; 2],
    kind: Kind<T>,
}

#[derive(Clone, Copy)]
enum Kind<T> {
    /// The potential is multiplied by a quintic in r, over a width whose inverse this is.
    Potential { per_width: T },
    /// It is multiplied by a cubic in r², likewise.
    Charmm { per_width: T },
    /// a x² + b x³ is added to the force.
    Force { a: [T; 2], b: [T; 2] },
    /// r⁻²ⁿ becomes factor × (r⁻ⁿ − last)².
    CharmmForce { factors: [T; 2], last: [T; 2] },
}

impl<T: Real> Switch<T> {
    pub(super) fn new(truncation: Truncation) -> Self {
        let (start, end) = (truncation.switch_from(), truncation.cutoff());
        let each = |value: &dyn Fn(u32) -> f64| [6, 12].map(|power| T::narrow(value(power)));
        let kind = match truncation.modifier() {
            Modifier::Switch => Kind::Potential { per_width: T::narrow((end - start).recip()) },
            Modifier::CharmmSwitch => {
                Kind::Charmm { per_width: T::narrow(((end - start) * (end + start)).recip()) }
            }
            Modifier::ForceSwitch => Kind::Force {
                a: each(&|power| truncation.force_switch(power)[0]),
                b: each(&|power| truncation.force_switch(power)[1]),
            },
            _ => Kind::CharmmForce {
                factors: each(&|power| (1.0 - libm::pow(start / end, f64::from(power / 2))).recip()),
                last: each(&|power| libm::pow(end, -f64::from(power / 2))),
            },
        };
        Self {
            start: T::narrow(start),
            end: T::narrow(end),
            shifts: each(&|power| truncation.shift(power)),
            kind,
        }
    }

    /// The potential that takes the place of c12 r⁻¹² − c6 r⁻⁶, and its force over r.
    #[inline(always)]
    pub(super) fn apply<V: Vector<Float = T>>(&self, isa: V::Isa, square: V, c6: V, c12: V) -> [V; 2] {
        let (start, end) = (V::splat(isa, self.start), V::splat(isa, self.end));
        let [one, three, six] = [V::constant(isa, 1.0), V::constant(isa, 3.0), V::constant(isa, 6.0)];
        let bounded = square.min(end * end);
        let (per_r, per_square) = (bounded.inverse_root(isa), bounded.inverse(isa));
        let (sixth, r) = (per_square * per_square * per_square, (bounded * per_r).max(start));
        let (c, twelfth) = ([c6, c12], c12 * sixth);
        let energy = sixth * (twelfth - c6) - combine(isa, c, self.shifts);
        let force = (six * per_square * sixth) * (twelfth + twelfth - c6);
        let [energy, force] = match self.kind {
            Kind::Potential { per_width } => {
                let per_width = V::splat(isa, per_width);
                let (x, y) = ((r - start) * per_width, (end - r) * per_width);
                let factor = y * y * y * x.mul_add(six.mul_add(x, three), one);
                let fall = V::constant(isa, 30.0) * (x * y) * (x * y) * (per_width * per_r);
                [energy * factor, energy.mul_add(fall, force * factor)]
            }
            Kind::Charmm { per_width } => {
                let per_width = V::splat(isa, per_width);
                let (x, y) = ((r - start) * (r + start) * per_width, (end - r) * (end + r) * per_width);
                let (factor, fall) = (y * y * (one + x + x), V::constant(isa, 12.0) * x * y * per_width);
                [energy * factor, energy.mul_add(fall, force * factor)]
            }
            Kind::Force { a, b } => {
                let (a, b, x) = (combine(isa, c, a), combine(isa, c, b), r - start);
                let work = a.mul_add(V::constant(isa, 1.0 / 3.0), V::constant(isa, 0.25) * b * x);
                [energy - x * x * x * work, (x * x * per_r).mul_add(b.mul_add(x, a), force)]
            }
            Kind::CharmmForce { factors, last } => {
                let (roots, mut switched) = ([per_r * per_square, sixth], [V::zero(isa); 2]);
                for k in 0..2 {
                    let (sign, power) = [(-1.0, 6.0), (1.0, 12.0)][k];
                    let gap = roots[k] - V::splat(isa, last[k]);
                    let term = c[k] * V::splat(isa, T::narrow(sign) * factors[k]) * gap;
                    // The key is the other way round, so this keeps the lanes beyond the start.
                    let term = term.where_below(start, r);
                    switched[0] = term.mul_add(gap, switched[0]);
                    switched[1] = term.mul_add(V::constant(isa, power) * roots[k] * per_square, switched[1]);
                }
                [
                    (energy - energy.where_below(start, r)) + switched[0],
                    (force - force.where_below(start, r)) + switched[1],
                ]
            }
        };
        [energy.where_below(square, end * end), force.where_below(square, end * end)]
    }
}

/// What a value for each power comes to in c12 r⁻¹² − c6 r⁻⁶.
#[inline(always)]
fn combine<V: Vector>(isa: V::Isa, [c6, c12]: [V; 2], values: [V::Float; 2]) -> V {
    c12 * V::splat(isa, values[1]) - c6 * V::splat(isa, values[0])
}
