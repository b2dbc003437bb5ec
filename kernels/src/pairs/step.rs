//! What all tasks of one call share, and what they make of pairs that are very close.

use kaiser_pme_core::{Cell, Real};

use super::function::PairFunction;
use super::multipoles::Multipoles;
use super::nonbonded::Nonbonded;
use super::order;
use super::powers::Form;
use super::sites::Units;
use super::tasks::Report;
use super::types::{TypeTable, interact};
use crate::simd::Vector;

pub(super) struct Step<'a, T> {
    pub(super) function: &'a PairFunction<T>,
    /// Turns the function's forces into the unit that they share with the nonbonded terms.
    pub(super) weight: T,
    pub(super) table: Option<TypeTable<'a>>,
    pub(super) nonbonded: Option<(Nonbonded<'a, T>, Form<T>)>,
    pub(super) multipoles: Option<Multipoles<'a, T>>,
    pub(super) with_sums: bool,
    /// The reduced cell.
    pub(super) cell: &'a Cell,
    pub(super) units: Units,
    /// Turns the square of a separation into units of the range.
    pub(super) square_scale: f64,
    /// Up to this squared distance, in units of the range, two charges lie at one point.
    pub(super) same_point: T,
    pub(super) keys: &'a [u128],
    /// The slots before those of the ghosts.
    pub(super) owned: usize,
    pub(super) sites: &'a [[T; 4]],
    /// By slot, with nonbonded terms: the place of the type's record within a row of their table.
    pub(super) types: &'a [u32],
    /// By the kind of a scaled pair.
    pub(super) shares: &'a [f64],
}

/// Where a task adds what it finds. They are by slot, and all but the first are null unless they are wanted.
#[derive(Clone, Copy)]
pub(super) struct Outputs<T> {
    /// The force and the potential.
    pub(super) results: *mut [T; 4],
    /// The own Coulomb energies and the Lennard-Jones energies of the atom's pairs.
    pub(super) energies: *mut [T; 2],
    /// The virials of the atom's pairs.
    pub(super) virials: *mut [T; 6],
    /// The electric field, and a spare value.
    pub(super) fields: *mut [T; 4],
}

/// The same, for the slots of one share of the atoms. Those that are not wanted are empty.
pub(super) struct OwnOutputs<'a, T> {
    pub(super) results: &'a mut [[T; 4]],
    pub(super) energies: &'a mut [[T; 2]],
    pub(super) virials: &'a mut [[T; 6]],
    pub(super) fields: &'a mut [[T; 4]],
}

/// Which powers of the distance a pair has, and so would be infinite at zero.
#[derive(Clone, Copy)]
pub(super) struct Bare {
    /// Whether it keeps a share of the function's power. The weights may still be zero.
    pub(super) share: bool,
    pub(super) own_product: bool,
    pub(super) lennard_jones: bool,
}

impl<T: Real> Step<'_, T> {
    /// The shift of an image of the cell, as a site's coordinates.
    #[inline(always)]
    pub(super) fn shift<V: Vector<Float = T>>(&self, isa: V::Isa, [a, b, c]: [i32; 3]) -> [V; 3]
    where
        T: bytemuck::Pod,
    {
        let mut shift = [V::zero(isa); 3];
        if [a, b, c] != [0; 3] {
            let ([first, second, third], per_length) = (self.cell.vectors(), self.units.length.recip());
            for k in 0..3 {
                let image = f64::from(a) * first[k] + f64::from(b) * second[k] + f64::from(c) * third[k];
                shift[k] = V::splat(isa, Units::coordinate(per_length, image));
            }
        }
        shift
    }

    /// A pair whose squared distance is below this must be [inspected](Self::inspect).
    #[inline(always)]
    pub(super) fn close(&self, report: &Report) -> T {
        let least = if self.nonbonded.is_some() { Nonbonded::least_square() } else { T::zero() };
        T::narrow(report.least_square).max(self.same_point).max(least)
    }

    /// Reports a pair if it is the closest so far, or if one of its powers would be infinite.
    pub(super) fn inspect(&self, square: T, slots: [usize; 2], bare: Bare, report: &mut Report) {
        let weights = [self.sites[slots[0]][3].widen(), self.sites[slots[1]][3].widen()];
        let coulomb =
            bare.own_product || bare.share && self.weight != T::zero() && interact(self.table, weights);
        let is_same_point = square < self.same_point;
        if coulomb && is_same_point
            || bare.lennard_jones && (is_same_point || square < Nonbonded::least_square())
        {
            report.coincident = slots.map(|slot| order::index(self.keys[slot]) as u32);
        }
        // Without nonbonded terms the caller may want potentials, which have the power even where a weight is zero.
        if !is_same_point && (coulomb || bare.lennard_jones || self.nonbonded.is_none()) {
            report.least_square = report.least_square.min(square.widen());
        }
    }
}
