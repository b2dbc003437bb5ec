//! The first stage: from the caller's arrays to records.
//!
//! ```text
//! for each share of the charges, in parallel:
//!     place each charge in its tile
//! unless one thread holds all the tiles at once:
//!     sort the records by tile
//! ```

mod input;
mod place;
mod sort;
mod totals;

use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicBool, AtomicUsize};

use kaiser_pme_core::limits::{MAX_CELLS_AWAY, MAX_CHARGE};
use kaiser_pme_core::{Cell, Charges, Error, Positions, Real};

pub(crate) use self::input::Input;
use self::place::{Axis, Fields};
use self::sort::{Scatter, scatter};
pub(crate) use self::totals::charge_sums;
use crate::layout::{BATCH, Located, Order, Parts};
use crate::simd::{Aligned, Isa, Vector, rounder};
use crate::threads::Team;

/// The stage's kernels, compiled for one back end.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Locator<T> {
    place: fn(&Job<'_>, usize, &mut Fields<T>, usize, &mut [u32]),
    scatter: fn(Scatter<'_, T>),
}

struct Job<'a> {
    input: Input<'a>,
    axes: [Axis; 3],
    last_tile: u32,
    /// Set by the fast loops if some input may be invalid. Slower checks then find the value and name it.
    suspect: AtomicBool,
    /// Three times the index of the first charge that reaches outside the part, plus the axis.
    outside: AtomicUsize,
}

impl<T: Real> Locator<T> {
    pub(crate) fn new<V: Vector<Float = T>>(_proof: V::Isa) -> Self {
        // SAFETY: these are made only here, where the proof was shown.
        unsafe {
            Self {
                place: |job, first, fields, stride, keys| {
                    job.place::<<V::Isa as Isa>::Double, T>(Isa::assume(), first, fields, stride, keys)
                },
                scatter: |job| scatter::<V>(Isa::assume(), job),
            }
        }
    }

    /// Without `charges`, each position carries a unit charge.
    pub(crate) fn locate<S: Real>(
        &self,
        team: Team<'_>,
        located: &Located,
        parts: Parts<'_, T>,
        cell: &Cell,
        positions: Positions<'_, S>,
        charges: Option<Charges<'_, S>>,
    ) -> Result<(), Error> {
        let tiling = &located.blocks.tiling;
        let job = Job {
            input: Input::new(positions, charges),
            axes: [0, 1, 2].map(|axis| Axis::new::<T>(tiling, cell, axis)),
            last_tile: (tiling.tiles() - 1) as u32,
            suspect: AtomicBool::new(false),
            outside: AtomicUsize::new(usize::MAX),
        };
        self.fill_records(team, &job, located.order, parts);
        if job.suspect.into_inner() {
            positions.check(cell)?;
            charges.as_ref().map_or(Ok(()), Charges::check)?;
        }
        let outside = job.outside.into_inner();
        let (index, axis) = (outside / 3, outside % 3);
        match positions.get(index) {
            Some(position) => {
                Err(place::outside(&tiling.frame, axis, cell.fractional(position)[axis]).at(index))
            }
            None => Ok(()),
        }
    }

    fn fill_records(&self, team: Team<'_>, job: &Job<'_>, order: Order, parts: Parts<'_, T>) {
        let charges = |first, charges: &mut [T]| job.charges(first, charges);
        match (order, parts) {
            (Order::Input, Parts { records, keys, .. }) => {
                let fields = records.as_chunks_mut().0;
                (self.place)(job, 0, fields, 4, keys);
                for (first, batch) in (0..keys.len()).step_by(BATCH).zip(fields.chunks_exact_mut(4)) {
                    charges(first, &mut batch[3][..BATCH.min(keys.len() - first)]);
                }
            }
            (Order::Tiles, parts) => {
                let place = |first, fields: &mut _, keys: &mut _| (self.place)(job, first, fields, 3, keys);
                sort::sort(team, parts, &place, &charges, self.scatter);
            }
        }
    }
}

impl Job<'_> {
    /// Places the charges from `first` on, one for each key. A batch's coordinates are the first
    /// three of its `stride` fields.
    fn place<V: Vector<Float = f64>, T: Real>(
        &self,
        isa: V::Isa,
        first: usize,
        fields: &mut Fields<T>,
        stride: usize,
        keys: &mut [u32],
    ) {
        let mut cartesian = Aligned([[0.0; BATCH]; 3]);
        for (batch, keys) in keys.chunks_mut(BATCH).enumerate() {
            let (first, count, cartesian) = (first + batch * BATCH, keys.len(), &mut cartesian.0);
            let coordinates = &mut fields[batch * stride..][..3];
            isa.run(
                #[inline(always)]
                || self.input.positions(first, count, cartesian),
            );
            let cartesian = &*cartesian;
            isa.run(
                #[inline(always)]
                move || {
                    let (mut squares, mut tiles) = (V::zero(isa), Aligned([0.0; BATCH]));
                    for (index, axis) in self.axes.iter().enumerate() {
                        squares = squares
                            + axis.place::<V, T>(
                                isa,
                                cartesian,
                                count,
                                &mut coordinates[index],
                                &mut tiles.0,
                            );
                        if let Some(charge) = axis.first_outside::<V>(isa, cartesian, count) {
                            self.outside.fetch_min(3 * (first + charge) + index, Relaxed);
                        }
                    }
                    // A sum passes on NaN, which a maximum would drop.
                    if !(0.0..0.5 * MAX_CELLS_AWAY * MAX_CELLS_AWAY).contains(&squares.sum()) {
                        self.suspect.store(true, Relaxed);
                    }
                    // Only a bad position needs the clamp.
                    let last_tile = self.last_tile;
                    for (key, tile) in keys.iter_mut().zip(&tiles.0) {
                        *key = ((tile + rounder::<f64>()).to_bits() as u32).min(last_tile);
                    }
                },
            );
        }
    }

    /// Reads the charges from `first` on.
    fn charges<T: Real>(&self, first: usize, charges: &mut [T]) {
        self.input.charges(first, charges);
        // Well below the limit, so that narrowing cannot hide a charge from the slow check.
        let limit = T::narrow(0.5 * MAX_CHARGE);
        if !charges.iter().fold(true, |all, charge| all & (charge.abs() <= limit)) {
            self.suspect.store(true, Relaxed);
        }
    }
}
