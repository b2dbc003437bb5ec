//! Spreading and gathering for charges that carry point dipoles too.
//!
//! A dipole is the derivative of a charge. So it is spread with the window's slopes, and its force takes the
//! window's curvatures. All but the patches is as it is for charges.

mod gather;
mod spread;

use kaiser_pme_core::{Error, Real, dot};

use self::gather::{DipoleReading, read_patches};
use self::spread::{DipolePatches, add_patches};
use crate::gather::{Gatherer, Source};
use crate::layout::{Located, Order, Parts};
use crate::simd::{Isa, Vector};
use crate::spread::Spreader;
use crate::threads::{Disjoint, Team};
use crate::window::{Curvatures, Pieces};

/// The patches of both stages, compiled for one vector and support.
#[derive(Clone, Copy, Debug)]
pub struct DipoleRoutines<T> {
    add_patches: fn(DipolePatches<'_, T>),
    read_patches: fn(DipoleReading<'_, T>),
}

/// What a set of [`Kernels`](crate::Kernels) needs besides for dipoles.
#[derive(Clone, Debug)]
pub struct DipoleKernels<T> {
    pub(crate) routines: DipoleRoutines<T>,
    pub(crate) curvatures: Curvatures<T>,
    /// That of the kernels which it was made for.
    pub(crate) support: usize,
}

/// What is gathered at one atom, in the units of the mesh and of the located charges.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "the names say it")]
pub struct DipoleResult {
    pub force: [f64; 3],
    pub field: [f64; 3],
    pub potential: f64,
}

impl<T: Real> DipoleRoutines<T> {
    pub(crate) fn new<V: Vector<Float = T>, const SUPPORT: usize, const REACH: usize>(
        _proof: V::Isa,
    ) -> Self {
        // SAFETY: these are made only here, where the proof was shown.
        unsafe {
            Self {
                add_patches: |job| add_patches::<V, T, SUPPORT, REACH>(Isa::assume(), job),
                read_patches: |job| read_patches::<V, T, SUPPORT, REACH>(Isa::assume(), job),
            }
        }
    }
}

impl<T: Real> DipoleKernels<T> {
    /// The scratch has two records for each atom: first all dipoles by slot, and then all that is gathered.
    pub(crate) fn check(&self, located: &Located, scratch: &[[T; 4]]) -> Result<(), Error> {
        let support = located.blocks.tiling.frame.support;
        Error::check_count("the support of the dipoles' kernels", self.support, support, support)?;
        Error::check_length("the scratch", 2 * located.count, scratch.len())
    }

    /// The dipoles are multiplied by the factor, and kept in the scratch for the gather.
    pub(crate) fn spread(
        &self,
        (team, spreader, pieces): (Team<'_>, &Spreader<T>, &Pieces<T>),
        (located, parts): (&Located, Parts<'_, T>),
        (given, factor): (&[[f64; 3]], f64),
        scratch: &mut [[T; 4]],
        mesh: &mut [T],
    ) {
        for (index, &dipole) in given.iter().enumerate() {
            let [x, y, z] = located.gradients.map(|gradient| T::narrow(factor * dot(gradient, dipole)));
            let slot = if located.order == Order::Tiles { parts.keys[index] as usize } else { index };
            scratch[slot] = [x, y, z, T::zero()];
        }
        let (tiling, dipoles) = (&located.blocks.tiling, &*scratch);
        spreader.spread_with(team, located, parts, mesh, |records, slabs| {
            (self.routines.add_patches)(DipolePatches { pieces, tiling, records, dipoles, slabs });
        });
    }

    /// Gives `add` each atom's index and result.
    pub(crate) fn gather(
        &self,
        (team, gatherer, pieces): (Team<'_>, &Gatherer<T>, &Pieces<T>),
        (located, parts): (&Located, Parts<'_, T>),
        scratch: &mut [[T; 4]],
        mesh: &[T],
        mut add: impl FnMut(usize, DipoleResult),
    ) {
        let (dipoles, all_fields) = scratch.split_at_mut(located.count);
        let (tiling, curvatures, dipoles) = (&located.blocks.tiling, &self.curvatures, &*dipoles);
        let fields = Disjoint::new(all_fields);
        let gathered = gatherer.gather_with(
            team,
            located,
            parts,
            Source::Gradient(mesh),
            |records, slabs, _, forces| {
                // SAFETY: no two calls at a time have the same slots, since each holds their forces.
                let fields = unsafe { fields.part(records.slots.clone()) };
                let job =
                    DipoleReading { pieces, curvatures, tiling, records, dipoles, slabs, forces, fields };
                (self.routines.read_patches)(job);
            },
        );
        let [a, b, c] = located.gradients;
        let downhill = |along: &[T]| {
            let along = [0, 1, 2].map(|axis| along[axis].widen());
            [0, 1, 2].map(|k| -dot(along, [a[k], b[k], c[k]]))
        };
        for index in 0..located.count {
            let slot = gathered.slots.map_or(index, |slots| slots[index] as usize);
            let (force, field) = (downhill(&gathered.results[3 * slot..]), &all_fields[slot]);
            add(index, DipoleResult { force, field: downhill(field), potential: field[3].widen() });
        }
    }
}
