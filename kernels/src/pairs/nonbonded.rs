//! Lennard-Jones and the own parameters of scaled pairs, in the same pass as Coulomb.
//!
//! All terms add to one force for each atom, so they need one unit of energy. It is chosen anew in each call, from
//! the largest of them. That lets `f32` serve any system of units, and any of the terms vanish.

use core::fmt;

use kaiser_pme_core::{Charges, Error, Real, Truncation};

use super::lennard_jones::{ENERGIES, LennardJonesFunction, Table, energy_of};
use super::types::{UNIT, check_types};

/// The unit of energy is this much above the largest term. Own parameters up to that size then need no other unit,
/// so they need not be looked at in advance.
const HEADROOM: f64 = 1024.0;

/// The atoms' parameters for Coulomb and Lennard-Jones together.
pub struct NonbondedTerms<'a, R, T, S> {
    /// The charges.
    pub charges: Charges<'a, R>,
    /// Multiplies every Coulomb term, the own charge products too.
    pub coulomb_constant: f64,
    /// Each atom's type, from 0.
    pub types: &'a [u32],
    /// It has the range of the Coulomb function.
    pub lennard_jones: &'a LennardJonesFunction<T, S>,
    /// For each kind of the [`ScaledPairs`](super::ScaledPairs): the charge product, C₆ and C₁₂ that such a pair has for
    /// itself, and the scale with which the table's C₆ and C₁₂ add to those. If it is empty, all are zero.
    pub own: &'a [[f64; 4]],
    /// Whether that scale applies to the truncated function, and not to the plain powers.
    pub truncates_scaled: bool,
}

/// Room for the results of each owned atom. What it holds at first does not matter.
#[derive(Debug)]
pub struct AtomScratch<'a, T> {
    /// For the energies.
    pub energies: &'a mut [[T; 2]],
    /// For the virials, if they are wanted.
    pub virials: Option<&'a mut [[T; 6]]>,
}

impl<T> AtomScratch<'_, T> {
    pub(super) fn check(&self, owned: usize) -> Result<(), Error> {
        Error::check_length("the room for the energies", owned, self.energies.len())?;
        Error::check_length(
            "the room for the virials",
            owned,
            self.virials.as_ref().map_or(owned, |all| all.len()),
        )
    }
}

/// The same, without the charges and the type of the storage.
#[derive(Clone, Copy)]
pub(super) struct Terms<'a, T> {
    pub(super) coulomb_constant: f64,
    pub(super) types: &'a [u32],
    pub(super) table: Table<'a, T>,
    pub(super) own: &'a [[f64; 4]],
    pub(super) truncates_scaled: bool,
    pub(super) by_atom: bool,
}

/// The terms in the units of one call.
#[derive(Clone, Copy)]
pub(super) struct Nonbonded<'a, T> {
    pub(super) table: Table<'a, T>,
    pub(super) own: &'a [[f64; 4]],
    pub(super) truncates_scaled: bool,
    pub(super) by_atom: bool,
    /// The unit of energy, in the caller's units. Like the square of a site's charge, it has a factor that cancels
    /// the size of a separation.
    pub(super) unit: f64,
    /// The table's unit in that unit.
    pub(super) weight: f64,
    /// These turn own parameters into that unit and units of the range, if they are no larger than the limits.
    own_factors: [f64; 4],
    own_limits: [f64; 4],
}

impl<'a, T: Real> Terms<'a, T> {
    /// The checks that take no time, for so many atoms and kinds of scaled pairs, and a Coulomb function of this range.
    pub(super) fn check(&self, count: usize, kinds: usize, range: f64) -> Result<(), Error> {
        Error::check_length("the types", count, self.types.len())?;
        if !self.own.is_empty() {
            Error::check_length("the own parameters", kinds, self.own.len())?;
        }
        Error::check_range("the Coulomb constant", self.coulomb_constant, -1e50, 1e50)?;
        Error::check_range("the range of the Lennard-Jones function", self.table.shape.range, range, range)?;
        Ok(())
    }

    pub(super) fn check_types(&self) -> Result<(), Error> {
        check_types(self.types, self.table.types)
    }

    /// The largest energy that an own parameter has at the range.
    pub(super) fn largest_own_energy(&self) -> Result<f64, Error> {
        let (factors, mut largest) = (self.own_energies(), 0.0);
        for (kind, own) in self.own.iter().enumerate() {
            for (k, what) in ["the own charge product", "the own C6", "the own C12", "the own scale"]
                .into_iter()
                .enumerate()
            {
                largest = energy_of(what, own[k], factors[k]).map_err(|e| e.at(kind))?.abs().max(largest);
            }
        }
        Ok(largest)
    }

    /// In units that suit this largest charge, and own parameters with at least this energy.
    pub(super) fn in_units(&self, charge: f64, own_energy: f64) -> Nonbonded<'a, T> {
        let (Self { table, own, truncates_scaled, by_atom, .. }, energies) = (*self, self.own_energies());
        let coulomb = (energies[0] * charge * charge).abs();
        let most = HEADROOM * coulomb.max(table.shape.energy).max(own_energy).max(ENERGIES[0]);
        let unit = most / (UNIT * UNIT);
        let (mut own_factors, mut own_limits) = ([0.0; 4], [0.0; 4]);
        for k in 0..4 {
            (own_factors[k], own_limits[k]) = (energies[k] / unit, most / energies[k].abs().max(1e-180));
        }
        Nonbonded {
            table,
            own,
            truncates_scaled,
            by_atom,
            unit,
            weight: table.shape.energy / unit,
            own_factors,
            own_limits,
        }
    }

    /// The energy at the range of each own parameter, if it is 1.
    fn own_energies(&self) -> [f64; 4] {
        let inverse = self.table.shape.range.recip();
        let sixth = (inverse * inverse * inverse) * (inverse * inverse * inverse);
        [self.coulomb_constant * inverse, sixth, sixth * sixth, self.table.shape.energy]
    }
}

impl<T: Real> Nonbonded<'_, T> {
    /// Below this squared distance, in units of the range, a twelfth power's force or virial might not fit the float.
    pub(super) fn least_square() -> T {
        T::narrow(if size_of::<T>() == size_of::<f32>() { 1.0 / 65536.0 } else { 1e-36 })
    }

    /// The own parameters of a kind in the units of the call. One that is too large or not finite becomes zero, and is
    /// marked among the `misfits`.
    #[inline(always)]
    pub(super) fn own<U: Real>(&self, kind: u32, misfits: &mut [u64; 4]) -> [U; 4] {
        let (given, mut own) = (self.own.get(kind as usize).unwrap_or(&[0.0; 4]), [U::zero(); 4]);
        for k in 0..4 {
            // A mask, since the compiler may multiply ahead of a branch, where that would overflow.
            let fits = u64::from(given[k].abs() <= self.own_limits[k]).wrapping_neg();
            own[k] = U::narrow(self.own_factors[k] * f64::from_bits(given[k].to_bits() & fits));
            misfits[k] |= !fits;
        }
        own
    }

    /// The record for two types, each given as the place of its record within a row.
    #[inline(always)]
    pub(super) fn record(&self, [a, b]: [u32; 2]) -> [T; 4] {
        let stride = crate::simd::stride::<T>() as usize;
        self.table.records[(a as usize * self.table.types + b as usize) / stride]
    }

    /// What a scaled pair beyond the range adds to the share of Coulomb: its own terms, less the Lennard-Jones
    /// function that the mesh carries.
    ///
    /// The results are the force over the distance, and then the own Coulomb energy, the Lennard-Jones energy and
    /// the trace of the latter's virial.
    pub(super) fn beyond_range(&self, square: f64, types: [u32; 2], own: [f64; 4]) -> (f64, [f64; 3]) {
        let ([c6, c12, ..], r) = (self.record(types), libm::sqrt(square.max(1.0)));
        let truncation = self.table.shape.truncation;
        let carried = truncation.lennard_jones(self.weight * c6.widen(), self.weight * c12.widen(), r);
        let kept =
            Truncation::NONE.lennard_jones(own[1] + own[3] * c6.widen(), own[2] + own[3] * c12.widen(), r);
        let lost = self.lost_to_truncation(square, types, own[3]);
        let (coulomb, force) = (own[0] / r, kept.1 - carried.1 - lost.1);
        (force + coulomb / (r * r), [coulomb, kept.0 - carried.0 - lost.0, force * r * r])
    }

    /// The energy and the force over the distance that a pair with this scale lacks, if scaled pairs are truncated.
    pub(super) fn lost_to_truncation(&self, square: f64, types: [u32; 2], scale: f64) -> (f64, f64) {
        if !self.truncates_scaled || scale == 0.0 {
            return (0.0, 0.0);
        }
        let ([c6, c12, ..], truncation) =
            (self.record(types).map(|c| scale * c.widen()), self.table.shape.truncation);
        let r = libm::sqrt(square);
        if r < truncation.switch_from() {
            return (c12 * truncation.shift(12) - c6 * truncation.shift(6), 0.0);
        }
        // A switch may start at zero. A pair that is closer than this is refused anyway.
        let r = r.max(libm::sqrt(Self::least_square().widen()));
        let [plain, truncated] = [Truncation::NONE, truncation].map(|form| form.lennard_jones(c6, c12, r));
        (plain.0 - truncated.0, plain.1 - truncated.1)
    }
}

impl<R, T, S> fmt::Debug for NonbondedTerms<'_, R, T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NonbondedTerms").field("lennard_jones", self.lennard_jones).finish_non_exhaustive()
    }
}
