//! The forces of a batch of scaled pairs that the search found.
//!
//! The stages are those of ordinary pairs. But each lane has its own first atom, since an atom has too few scaled
//! pairs to fill a chunk, and its own share and parameters. Keeping these pairs apart spares the ordinary ones all of
//! that.

use bytemuck::Pod;
use kaiser_pme_core::Real;

use super::evaluate::Evaluator;
use super::function::Values;
use super::list::{Batch, Scaled};
use super::nonbonded::Nonbonded;
use super::sites::square;
use super::step::Bare;
use super::{BATCH, CHUNK};
use crate::simd::{PairLanes, Vector, stride, word_beside};

impl<T: Real + Pod> Evaluator<'_, T> {
    /// # Safety
    ///
    /// As for [`add_rows`](Self::add_rows).
    #[inline(always)]
    pub(super) unsafe fn add_scaled<V: Vector<Float = T>>(&mut self, isa: V::Isa, batch: Scaled<'_>) {
        let (step, narrow, chunks) = (self.step, V::narrow_isa(isa), batch.labels.len().div_ceil(CHUNK));
        assert!(
            (1..=BATCH).contains(&chunks) && batch.firsts.len() == chunks && batch.others.len() == chunks
        );
        let count = chunks * CHUNK;
        self.has_ghosts = batch.slots_of::<T>(0)[1] >= step.owned;
        // SAFETY: the caller vouches for the slots and the types.
        unsafe {
            self.fetch_shares(batch);
            if let Some((nonbonded, _)) = &step.nonbonded {
                self.look_up_scaled::<V::Narrow>(narrow, nonbonded, batch);
            }
            let is_any_beyond = self.measure_scaled::<V::Narrow>(narrow, batch);
            if step.with_sums {
                step.function.apply::<V, true, true>(isa, &mut self.values, count);
            } else {
                step.function.apply::<V, true, false>(isa, &mut self.values, count);
            }
            if let Some(table) = &step.table {
                self.weigh_by_type(table, count, 1);
            }
            if let Some((nonbonded, _)) = &step.nonbonded {
                self.powers.scaled::<V>(isa, nonbonded, count, step.with_sums);
                if is_any_beyond {
                    self.take_carried_beyond_range(nonbonded, batch);
                }
                // Before the switch starts, a truncation changes only the energy.
                let may_switch = is_any_beyond || nonbonded.table.shape.truncation.switch_from() <= 1.0;
                if nonbonded.truncates_scaled && (step.with_sums || may_switch) {
                    self.truncate_scaled(nonbonded, batch);
                }
            }
            for pair in batch.labels.len()..count {
                (self.charges.0[pair], self.pairs.0[3][pair]) = (T::zero(), T::zero());
                self.powers.forces[pair] = T::zero();
                self.powers.sums.iter_mut().for_each(|sums| sums[pair] = T::zero());
            }
            if step.nonbonded.is_some() && step.with_sums {
                self.add_power_sums::<V::Narrow>(narrow, 0, chunks);
            }
            if !self.outputs.energies.is_null() {
                self.add_scaled_by_atom(batch);
            }
            if step.with_sums {
                self.spread_scaled::<V::Narrow, true>(narrow, batch)
            } else {
                self.spread_scaled::<V::Narrow, false>(narrow, batch)
            }
        }
    }

    /// The padding gets none.
    #[inline(always)]
    fn fetch_shares(&mut self, batch: Scaled<'_>) {
        let (by_kind, shares) = (self.step.shares, &mut self.values.shares);
        shares[(batch.firsts.len() - 1) * CHUNK..][..CHUNK].fill(T::zero());
        for (share, &kind) in shares.iter_mut().zip(batch.labels) {
            *share = T::narrow(by_kind[kind as usize]);
        }
    }

    /// Fetches each pair's own parameters with its scale of the table's, and m and F(range).
    ///
    /// # Safety
    ///
    /// As for [`add_rows`](Self::add_rows).
    #[inline(always)]
    unsafe fn look_up_scaled<V: PairLanes<Float = T>>(
        &mut self,
        isa: V::Isa,
        &nonbonded: &Nonbonded<'_, T>,
        batch: Scaled<'_>,
    ) {
        let (table, types, mut misfits) = (nonbonded.table, self.step.types, [0; 4]);
        debug_assert!(
            Batch::Scaled(batch).slots::<T>().all(|slot| types[slot] / stride::<T>() < table.types as u32)
        );
        // The separations are not measured yet, so their place holds the records meanwhile.
        let records: &mut [[T; 4]] = self.pairs.0.as_flattened_mut().as_chunks_mut().0;
        records[(batch.firsts.len() - 1) * CHUNK..][..CHUNK].fill([T::zero(); 4]);
        for (record, &kind) in records.iter_mut().zip(batch.labels) {
            *record = nonbonded.own(kind, &mut misfits);
        }
        self.report.refused_own |= u32::from(misfits != [0; 4]);
        for (chunk, (firsts, others)) in (0..BATCH).zip(batch.firsts.iter().zip(batch.others)) {
            for lane in (0..CHUNK / V::LANES).map(|vector| vector * V::LANES) {
                let place = chunk * CHUNK + lane;
                // SAFETY: there is a record for each pair of a batch.
                let [product, own_c6, own_c12, scale] = V::fields(unsafe {
                    V::load_records(isa, records[place..].as_ptr(), |k| k as u32 * stride::<T>())
                });
                // SAFETY: the caller vouches for the slots, and for their types, which keep the records within the table.
                let [c6, c12, m, at_range] = V::fields(unsafe {
                    V::load_records(isa, table.records.as_ptr(), |k| {
                        let row = word_beside::<T>(types, firsts[lane + k]) * table.types as u32;
                        row + word_beside::<T>(types, others[lane + k])
                    })
                });
                product.store(&mut self.powers.products[place..]);
                let coefficients = [scale.mul_add(c6, own_c6), scale.mul_add(c12, own_c12), m, at_range];
                for k in 0..4 {
                    coefficients[k].store(&mut self.powers.coefficients[k][place..]);
                }
            }
        }
    }

    /// Finds the separations, and inspects the close pairs. Says whether any pair lies beyond the range.
    ///
    /// # Safety
    ///
    /// As for [`add_rows`](Self::add_rows).
    #[inline(always)]
    unsafe fn measure_scaled<V: PairLanes<Float = T>>(&mut self, isa: V::Isa, batch: Scaled<'_>) -> bool {
        let (sites, shift) = (self.step.sites.as_ptr(), self.step.shift::<V>(isa, batch.image));
        let (zero, scale, tiny) =
            (V::zero(isa), V::constant(isa, self.step.square_scale), V::splat(isa, T::min_positive_value()));
        let (mut close, mut most) = (V::splat(isa, self.step.close(self.report)), zero);
        for (chunk, (firsts, others)) in (0..BATCH).zip(batch.firsts.iter().zip(batch.others)) {
            for lane in (0..CHUNK / V::LANES).map(|vector| vector * V::LANES) {
                // SAFETY: the caller vouches for the slots.
                let [own, other] = unsafe {
                    [
                        V::load_records(isa, sites, |k| firsts[lane + k]),
                        V::load_records(isa, sites, |k| others[lane + k]),
                    ]
                };
                let (own, mut pair, place) = (V::fields(own), V::fields(other), chunk * CHUNK + lane);
                for k in 0..3 {
                    pair[k] = pair[k].separation(own[k].coordinates_less(shift[k]));
                }
                own[3].store(&mut self.charges.0[place..]);
                for k in 0..4 {
                    pair[k].store(&mut self.pairs.0[k][place..]);
                }
                let squares = square([pair[0], pair[1], pair[2]]) * scale;
                most = most.max(squares);
                squares.store(&mut self.powers.squares[place..]);

                let [c6, c12, ..] = &self.powers.coefficients;
                let (mut highest, mut lowest) = (zero, zero);
                for factors in [&self.values.shares, &self.powers.products, c6, c12] {
                    let factor = V::load(isa, &factors[place..]);
                    (highest, lowest) = (highest.max(factor), lowest.min(factor));
                }
                // A pair without any bare power may lie at one point, and never counts as close.
                let size = highest - lowest;
                let softened = V::splat(isa, Values::softened_square()).where_below(size, tiny);
                squares.max(softened).store(&mut self.values.squares[place..]);
                let mut lanes = squares.lanes_below(close) & !size.lanes_below(tiny);
                while lanes != 0 {
                    self.inspect_scaled(batch, place + lanes.trailing_zeros() as usize);
                    (lanes, close) = (lanes & (lanes - 1), V::splat(isa, self.step.close(self.report)));
                }
            }
        }
        most.lanes_below(V::constant(isa, 1.0)).count_ones() as usize != V::LANES
    }

    #[cold]
    fn inspect_scaled(&mut self, batch: Scaled<'_>, pair: usize) {
        let (square, [c6, c12, ..]) = (self.values.squares[pair], &self.powers.coefficients);
        let bare = Bare {
            share: self.values.shares[pair] != T::zero(),
            own_product: self.powers.products[pair] != T::zero(),
            lennard_jones: c6[pair] != T::zero() || c12[pair] != T::zero(),
        };
        self.step.inspect(square, batch.slots_of::<T>(pair), bare, self.report);
        if square < self.step.same_point || !bare.share {
            self.values.soften(pair);
        }
    }

    /// Beyond the range the mesh carries the whole Lennard-Jones function, with its switch. Few pairs get there.
    #[cold]
    fn take_carried_beyond_range(&mut self, nonbonded: &Nonbonded<'_, T>, batch: Scaled<'_>) {
        for pair in (0..batch.labels.len()).filter(|&pair| self.powers.squares[pair] >= T::one()) {
            let types = batch.slots_of::<T>(pair).map(|slot| self.step.types[slot]);
            let (force, sums) = nonbonded.beyond_range(self.powers.squares[pair].widen(), types, [0.0; 4]);
            self.powers.forces[pair] += T::narrow(force);
            if self.step.with_sums {
                (1..3).for_each(|k| self.powers.sums[k][pair] += T::narrow(sums[k]));
            }
        }
    }

    #[inline(never)]
    fn truncate_scaled(&mut self, nonbonded: &Nonbonded<'_, T>, batch: Scaled<'_>) {
        for (pair, &kind) in batch.labels.iter().enumerate() {
            if nonbonded.own.get(kind as usize).is_none_or(|own| own[3] == 0.0) {
                continue;
            }
            let (types, square) = (
                batch.slots_of::<T>(pair).map(|slot| self.step.types[slot]),
                self.powers.squares[pair].widen(),
            );
            let (energy, force) =
                nonbonded.lost_to_truncation(square, types, nonbonded.own::<f64>(kind, &mut [0; 4])[3]);
            self.powers.forces[pair] += T::narrow(-force);
            if self.step.with_sums {
                self.powers.sums[1][pair] += T::narrow(-energy);
                self.powers.sums[2][pair] += T::narrow(-force * square);
            }
        }
    }

    /// # Safety
    ///
    /// As for [`add_by_atom`](Self::add_by_atom).
    #[inline(never)]
    unsafe fn add_scaled_by_atom(&mut self, batch: Scaled<'_>) {
        for pair in 0..batch.labels.len() {
            let energies = [self.powers.sums[0][pair], self.powers.sums[1][pair]];
            let forces = [self.charges.0[pair], self.powers.forces[pair]];
            // SAFETY: the caller vouches for the slots.
            unsafe { self.add_by_atom(pair, batch.slots_of::<T>(pair), energies, forces) };
        }
    }

    /// # Safety
    ///
    /// As for [`add_rows`](Self::add_rows).
    #[inline(always)]
    unsafe fn spread_scaled<V: PairLanes<Float = T>, const SUMS: bool>(
        &mut self,
        isa: V::Isa,
        batch: Scaled<'_>,
    ) {
        let (zero, results, weight) = (V::zero(isa), self.outputs.results, V::splat(isa, self.step.weight));
        let mut sums = [zero; 7];
        for (chunk, (firsts, others)) in (0..BATCH).zip(batch.firsts.iter().zip(batch.others)) {
            for lane in (0..CHUNK / V::LANES).map(|vector| vector * V::LANES) {
                let place = chunk * CHUNK + lane;
                let charge = V::load(isa, &self.charges.0[place..]);
                let powers = Some([weight, V::load(isa, &self.powers.forces[place..])]);
                let [records, mut own_records] =
                    self.records::<V, SUMS>(isa, place, charge, powers, &mut sums);
                for k in 0..4 {
                    own_records[k] = zero - own_records[k];
                }
                // SAFETY: the caller vouches for the slots.
                unsafe {
                    if !self.has_ghosts {
                        V::add_records(isa, records, results, &others[lane..]);
                    }
                    V::add_records(isa, own_records, results, &firsts[lane..]);
                }
            }
        }
        if SUMS {
            self.add_sums(sums);
        }
    }
}
