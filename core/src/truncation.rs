//! The ways in which a force field ends its Lennard-Jones function.
//!
//! Each of them treats r⁻⁶ and r⁻¹² alike and apart, so a truncation is a rule for one power of the distance.

use crate::Error;
use crate::limits::{MAX_LENGTH, MIN_LENGTH};

/// What is done to a Lennard-Jones function before its cutoff.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Modifier {
    /// Nothing, so the energy jumps at the cutoff. It is OpenMM's default, and LAMMPS's `lj/cut`.
    None,
    /// A constant makes the potential reach zero. It is GROMACS's default, and LAMMPS's `pair_modify shift`.
    Shift,
    /// The potential is multiplied by 1 − 10x³ + 15x⁴ − 6x⁵, where x rises linearly from 0 at the start of the
    /// switch to 1 at the cutoff. It is OpenMM's switching function, and GROMACS's `potential-switch`.
    Switch,
    /// A cubic is added to the force, so that it and its slope reach zero. It is GROMACS's `force-switch`.
    ForceSwitch,
    /// The potential is multiplied by a cubic in r² that falls from 1 to 0. It is LAMMPS's `lj/charmm`.
    CharmmSwitch,
    /// Within the switch, r⁻²ⁿ becomes a multiple of (r⁻ⁿ − cutoff⁻ⁿ)². It is LAMMPS's `lj/charmmfsw`.
    CharmmForceSwitch,
}

/// The cutoff of a Lennard-Jones function, and its [`Modifier`].
///
/// ```
/// # use kaiser_pme_core::{Modifier, Truncation};
/// let charmm = Truncation::switched(Modifier::ForceSwitch, 1.0, 1.2)?;
/// let (potential, force_over_r) = charmm.lennard_jones(1.0, 1.0, 1.2 - 1e-6);
/// assert!(potential.abs() < 1e-12 && force_over_r.abs() < 1e-8);
/// # Ok::<(), kaiser_pme_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Truncation {
    modifier: Modifier,
    switch_from: f64,
    cutoff: f64,
}

impl Truncation {
    /// No cutoff, so that all pairs and images count, as in LJ-PME.
    pub const NONE: Self =
        Self { modifier: Modifier::None, switch_from: f64::INFINITY, cutoff: f64::INFINITY };

    /// The plain function up to the cutoff.
    pub fn cut(cutoff: f64) -> Result<Self, Error> {
        Error::check_range("the Lennard-Jones cutoff", cutoff, MIN_LENGTH, MAX_LENGTH)?;
        Ok(Self { modifier: Modifier::None, switch_from: cutoff, cutoff })
    }

    /// The plain function less its value at the cutoff.
    pub fn shifted(cutoff: f64) -> Result<Self, Error> {
        Ok(Self { modifier: Modifier::Shift, ..Self::cut(cutoff)? })
    }

    /// A function that is switched off between two distances. The modifier must be one of the switches.
    pub fn switched(modifier: Modifier, switch_from: f64, cutoff: f64) -> Result<Self, Error> {
        Self::cut(cutoff)?;
        let least = match modifier {
            Modifier::None | Modifier::Shift => {
                return Err(Error::Unsupported { reason: "only a switch has a distance at which it starts" });
            }
            // Its shift is infinite if it starts at zero.
            Modifier::CharmmForceSwitch => 0.1 * cutoff,
            _ => 0.0,
        };
        Error::check_range("the start of the switch", switch_from, least, (1.0 - 1e-4) * cutoff)?;
        Ok(Self { modifier, switch_from, cutoff })
    }

    /// The modifier.
    pub const fn modifier(&self) -> Modifier {
        self.modifier
    }

    /// The distance up to which the force is the plain one. Without a switch, it is the cutoff.
    pub const fn switch_from(&self) -> f64 {
        self.switch_from
    }

    /// The distance from which the function is zero. It is infinite for [`NONE`](Self::NONE).
    pub const fn cutoff(&self) -> f64 {
        self.cutoff
    }

    /// The potential that takes the place of C₁₂/r¹² − C₆/r⁶, and its force divided by `r`.
    pub fn lennard_jones(&self, c6: f64, c12: f64, r: f64) -> (f64, f64) {
        let [sixth, twelfth] = [6, 12].map(|power| self.power(power, r));
        (c12 * twelfth.0 - c6 * sixth.0, c12 * twelfth.1 - c6 * sixth.1)
    }

    /// The same for 1/rᵖ alone, where p is even.
    #[doc(hidden)]
    pub fn power(&self, power: u32, r: f64) -> (f64, f64) {
        let Self { switch_from: start, cutoff: end, .. } = *self;
        if r >= end {
            return (0.0, 0.0);
        }
        let p = f64::from(power);
        let bare = inverse_power(r, power);
        let bare_force = p * bare / (r * r);
        if r <= start {
            return (bare - self.shift(power), bare_force);
        }
        // The second argument is the slope of the factor, divided by r.
        let times = |factor: f64, slope: f64| (bare * factor, bare_force * factor - bare * slope);
        match self.modifier {
            Modifier::Switch => {
                let (x, y) = ((r - start) / (end - start), (end - r) / (end - start));
                times(y * y * y * (1.0 + x * (3.0 + 6.0 * x)), -30.0 * x * x * y * y / ((end - start) * r))
            }
            Modifier::CharmmSwitch => {
                let width = (end - start) * (end + start);
                let (x, y) = ((r - start) * (r + start) / width, (end - r) * (end + r) / width);
                times(y * y * (1.0 + 2.0 * x), -12.0 * x * y / width)
            }
            Modifier::ForceSwitch => {
                let ([a, b], x) = (self.force_switch(power), r - start);
                let potential = bare - x * x * x * (a / 3.0 + 0.25 * b * x) - self.shift(power);
                (potential, bare_force + x * x * (a + b * x) / r)
            }
            _ => {
                let [root, first, last] = [r, start, end].map(|r| inverse_power(r, power / 2));
                let factor = first / (first - last);
                (factor * (root - last) * (root - last), factor * p * (root - last) * root / (r * r))
            }
        }
    }

    /// The constant that is taken from 1/rᵖ before the switch starts.
    #[doc(hidden)]
    pub fn shift(&self, power: u32) -> f64 {
        let Self { switch_from: start, cutoff: end, .. } = *self;
        match self.modifier {
            Modifier::None | Modifier::Switch | Modifier::CharmmSwitch => 0.0,
            Modifier::Shift => inverse_power(end, power),
            Modifier::ForceSwitch => {
                let ([a, b], x) = (self.force_switch(power), end - start);
                inverse_power(end, power) - x * x * x * (a / 3.0 + 0.25 * b * x)
            }
            Modifier::CharmmForceSwitch => inverse_power(start * end, power / 2),
        }
    }

    /// The a and b of the a x² + b x³ that a force switch adds to the force of 1/rᵖ, x beyond its start.
    #[doc(hidden)]
    pub fn force_switch(&self, power: u32) -> [f64; 2] {
        let (p, width) = (f64::from(power), self.cutoff - self.switch_from);
        // At the cutoff they cancel the force, and its slope times the width.
        let force = p * inverse_power(self.cutoff, power + 1);
        let fall = (p + 1.0) * force * width / self.cutoff;
        [-(3.0 * force + fall) / (width * width), (2.0 * force + fall) / (width * width * width)]
    }

    /// One with the same forces, whose potential does not jump.
    #[doc(hidden)]
    #[must_use]
    pub fn continuous(self) -> Self {
        let jumps = self.modifier == Modifier::None && self.cutoff.is_finite();
        if jumps { Self { modifier: Modifier::Shift, ..self } } else { self }
    }

    /// The same with lengths counted in this unit.
    #[doc(hidden)]
    #[must_use]
    pub fn in_units_of(self, length: f64) -> Self {
        Self { switch_from: self.switch_from / length, cutoff: self.cutoff / length, ..self }
    }
}

fn inverse_power(r: f64, power: u32) -> f64 {
    num_traits::pow(r.recip(), power as usize)
}
