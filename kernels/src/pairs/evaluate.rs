//! The forces of a batch of pairs.
//!
//! ```text
//! for each pair (i, j):
//!     d = position[i] − position[j] − image
//!     f = charge[i] × charge[j] × force(|d|²) × d
//!     result[i] += f
//!     result[j] −= f
//! ```
//!
//! Measuring the separations, evaluating the pair function and adding the forces are three separate loops over the
//! batch. In a single loop each pair would be a dependency chain of 80 cycles, which is longer than a processor can
//! overlap.

use bytemuck::Pod;
use kaiser_pme_core::{Cell, Real};

use super::function::{PairFunction, PerPair, Values};
use super::list::{Batch, COUNT_BITS};
use super::sites::{Units, square};
use super::tasks::Report;
use super::types::{TypeTable, UNIT, interact};
use super::{BATCH, CHUNK, sort};
use crate::simd::{Aligned, PLACE_BYTES, PairLanes, Vector};

/// What all tasks of a step share.
pub(super) struct Step<'a, T> {
    pub(super) function: &'a PairFunction<T>,
    pub(super) table: Option<TypeTable<'a>>,
    pub(super) with_sums: bool,
    /// The reduced cell.
    pub(super) cell: &'a Cell,
    pub(super) units: Units,
    /// Up to this squared distance, in units of the range, two charges lie at one point.
    pub(super) same_point: T,
    pub(super) keys: &'a [u128],
    pub(super) sites: &'a [[T; 4]],
}

/// The state of one task.
pub(super) struct Evaluator<'a, T> {
    step: &'a Step<'a, T>,
    /// The force and potential of each site.
    results: *mut [T; 4],
    report: &'a mut Report,
    /// The separation, and the second charge.
    pairs: Aligned<[PerPair<T>; 4]>,
    /// The first charge of each chunk.
    charges: [T; BATCH],
    values: Values<T>,
}

impl<T: Real> Step<'_, T> {
    /// Turns the square of a separation into units of the range.
    pub(super) fn square_scale(&self) -> f64 {
        let ratio = self.units.length / self.function.range();
        ratio * ratio
    }
}

impl<'a, T: Real + Pod> Evaluator<'a, T> {
    #[inline(always)]
    pub(super) fn new(step: &'a Step<'a, T>, results: *mut [T; 4], report: &'a mut Report) -> Self {
        Self {
            step,
            results,
            report,
            pairs: Aligned([[T::zero(); BATCH * CHUNK]; 4]),
            charges: [T::zero(); BATCH],
            values: Values::new(),
        }
    }

    /// # Safety
    ///
    /// All slots of the batch exist, and no other thread uses their results meanwhile.
    #[inline(always)]
    pub(super) unsafe fn add<V: Vector<Float = T>>(&mut self, isa: V::Isa, batch: Batch<'_>) {
        let (function, count) = (self.step.function, batch.heads.len() * CHUNK);
        assert!(batch.heads.len() <= BATCH && batch.others.len() == batch.heads.len());
        debug_assert!(batch.slots(stride::<T>()).all(|slot| slot < self.step.keys.len()));
        // Pairs are fetched and added one by one, so only the function gains from the widest vectors.
        let narrow = V::narrow_isa(isa);
        // SAFETY: the caller vouches for the slots.
        unsafe {
            if self.measure::<V::Narrow>(narrow, batch) {
                self.soften_coincident(batch);
                function.apply::<V, true, true>(isa, &mut self.values, count);
            } else if self.step.with_sums {
                function.apply::<V, false, true>(isa, &mut self.values, count);
            } else {
                function.apply::<V, false, false>(isa, &mut self.values, count);
            }
            if let Some(table) = &self.step.table {
                self.weigh_by_type(table, batch.heads.len());
            }
            if self.step.with_sums {
                self.spread::<V::Narrow, true>(narrow, batch)
            } else {
                self.spread::<V::Narrow, false>(narrow, batch)
            }
        }
    }

    /// Finds the separations, and reports the least. Says whether two charges lie at one point.
    ///
    /// # Safety
    ///
    /// As for [`add`](Self::add).
    #[inline(always)]
    unsafe fn measure<V: PairLanes<Float = T>>(&mut self, isa: V::Isa, batch: Batch<'_>) -> bool {
        let (sites, per_length) = (self.step.sites.as_ptr(), self.step.units.length.recip());
        let (image, mut shift) = (self.step.cell.cartesian(batch.image.map(f64::from)), [V::zero(isa); 3]);
        for k in 0..3 {
            shift[k] = V::splat(isa, Units::coordinate(per_length, image[k]));
        }
        // A slice of this is added to the squared distances. It is 0 for a chunk's pairs and 2 for its padding,
        // which puts the padding out of range.
        let mut beyond = [T::zero(); 2 * CHUNK];
        beyond[CHUNK..].fill(T::narrow(2.0));
        let (scale, mut least) = (V::constant(isa, self.step.square_scale()), V::constant(isa, 1.0));

        for (chunk, (&head, others)) in (0..BATCH).zip(batch.heads.iter().zip(batch.others)) {
            // SAFETY: the caller vouches for the slots.
            let own = unsafe { &*sites.add(batch.base as usize).add(head as usize >> COUNT_BITS) };
            self.charges[chunk] = own[3];
            let beyond = &beyond[CHUNK - 1 - head as usize % CHUNK..];
            for lane in (0..CHUNK / V::LANES).map(|vector| vector * V::LANES) {
                // SAFETY: as above.
                let mut pair = V::fields(unsafe { V::load_records(isa, sites, &others[lane..]) });
                for k in 0..3 {
                    pair[k] = V::splat(isa, own[k]).coordinates_less(shift[k]).separation(pair[k]);
                }
                let squares =
                    square([pair[0], pair[1], pair[2]]).mul_add(scale, V::load(isa, &beyond[lane..]));
                least = least.min(squares);
                let place = chunk * CHUNK + lane;
                squares.store(&mut self.values.squares[place..]);
                for k in 0..4 {
                    pair[k].store(&mut self.pairs.0[k][place..]);
                }
            }
        }
        if least.lanes_below(V::splat(isa, self.step.same_point)) != 0 {
            return true;
        }
        // Few batches beat the least so far, so the lanes are seldom looked at.
        if least.lanes_below(V::constant(isa, self.report.least_square)) != 0 {
            let mut lanes = [T::one(); CHUNK];
            least.store(&mut lanes);
            self.report.least_square = lanes.into_iter().map(T::widen).fold(1.0, f64::min);
        }
        false
    }

    /// Drops the bare power of pairs whose atoms lie at one point. If the two interact, it reports them as an
    /// error.
    #[cold]
    fn soften_coincident(&mut self, batch: Batch<'_>) {
        self.values.shares.fill(T::one());
        for pair in 0..batch.heads.len() * CHUNK {
            // Far out of range, a power of the distance would overflow and give NaN.
            self.values.squares[pair] = self.values.squares[pair].min(T::narrow(2.0));
            if self.values.squares[pair] < self.step.same_point {
                self.values.soften(pair);
                let own = batch.base + (batch.heads[pair / CHUNK] >> COUNT_BITS);
                let slots =
                    [own, batch.others[pair / CHUNK][pair % CHUNK] / stride::<T>()].map(|slot| slot as usize);
                if interact(self.step.table, slots.map(|slot| self.step.sites[slot][3].widen())) {
                    self.report.coincident = slots.map(|slot| sort::index(self.step.keys[slot]) as u32);
                }
            } else {
                self.report.least_square = self.report.least_square.min(self.values.squares[pair].widen());
            }
        }
    }

    #[inline(never)]
    fn weigh_by_type(&mut self, table: &TypeTable<'_>, chunks: usize) {
        for chunk in 0..chunks.min(BATCH) {
            let own = core::mem::replace(&mut self.charges[chunk], T::narrow(UNIT));
            for pair in chunk * CHUNK..(chunk + 1) * CHUNK {
                let other = core::mem::replace(&mut self.pairs.0[3][pair], T::narrow(UNIT));
                let entry = T::narrow(table.entry([own, other]));
                self.values.forces[pair] *= entry;
                self.values.potentials[pair] *= entry;
            }
        }
    }

    /// Adds each pair to both of its charges.
    ///
    /// # Safety
    ///
    /// As for [`add`](Self::add).
    #[inline(always)]
    unsafe fn spread<V: PairLanes<Float = T>, const SUMS: bool>(&mut self, isa: V::Isa, batch: Batch<'_>) {
        let (zero, results) = (V::zero(isa), self.results);
        let mut sums = [zero; 7];
        for (chunk, (&head, others)) in (0..BATCH).zip(batch.heads.iter().zip(batch.others)) {
            let own = batch.base as usize + (head as usize >> COUNT_BITS);
            let charge = V::splat(isa, self.charges[chunk]);
            let mut total = [zero; 4];
            for lane in (0..CHUNK / V::LANES).map(|vector| vector * V::LANES) {
                let (place, mut pair, mut terms) = (chunk * CHUNK + lane, [zero; 4], [zero; 4]);
                for k in 0..4 {
                    pair[k] = V::load(isa, &self.pairs.0[k][place..]);
                }
                let force = charge * pair[3] * V::load(isa, &self.values.forces[place..]);
                for k in 0..3 {
                    terms[k] = force * pair[k];
                }
                let mut own_terms = terms;
                if SUMS {
                    let potential = V::load(isa, &self.values.potentials[place..]);
                    (terms[3], own_terms[3]) = (zero - charge * potential, pair[3] * potential);
                    sums[0] = charge.mul_add(own_terms[3], sums[0]);
                    for (sum, [a, b]) in sums[1..].iter_mut().zip(Report::VIRIAL_ELEMENTS) {
                        *sum = terms[a].mul_add(pair[b], *sum);
                    }
                }
                let (records, own_records) = (V::records(terms), V::records(own_terms));
                // SAFETY: the caller vouches for the slots.
                unsafe { V::subtract_records(isa, records, results, &others[lane..]) };
                for k in 0..4 {
                    total[k] = if lane == 0 { own_records[k] } else { total[k] + own_records[k] };
                }
            }
            // SAFETY: as above.
            V::add_records(isa, total, unsafe { &mut *results.add(own) });
        }
        if SUMS {
            for (total, sum) in self.report.sums.iter_mut().zip(sums) {
                *total += sum.sum().widen();
            }
        }
    }
}

/// The places that a record takes.
pub(super) const fn stride<T>() -> u32 {
    (size_of::<[T; 4]>() / PLACE_BYTES) as u32
}
