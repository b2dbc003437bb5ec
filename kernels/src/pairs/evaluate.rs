//! The forces of a batch of ordinary pairs.
//!
//! ```text
//! for each pair (i, j):
//!     d = position[j] + image − position[i]
//!     f = (charge[i] × charge[j] × force(|d|²) + lennard_jones(type[i], type[j], |d|²)) × d
//!     result[j] += f
//!     result[i] −= f
//! ```
//!
//! Measuring the separations, evaluating the functions and adding the forces are separate loops over the batch. In a
//! single loop each pair would be a dependency chain of 80 cycles, which is longer than a processor can overlap.

use bytemuck::Pod;
use kaiser_pme_core::Real;

use super::function::{PerPair, Values};
use super::list::{Batch, COUNT_BITS, Rows};
use super::nonbonded::Nonbonded;
use super::powers::Powers;
use super::sites::square;
use super::step::{Bare, Outputs, Step};
use super::tasks::Report;
use super::types::{TypeTable, UNIT};
use super::{BATCH, CHUNK};
use crate::simd::{Aligned, PairLanes, Vector, stride, word_beside};

/// Where the chunk of zeros lies among the forces of the powers.
const NO_POWERS: u32 = (BATCH * CHUNK) as u32;

/// The state of one task.
pub(super) struct Evaluator<'a, T> {
    pub(super) step: &'a Step<'a, T>,
    pub(super) outputs: Outputs<T>,
    pub(super) report: &'a mut Report,
    /// The separation, and the second charge.
    pub(super) pairs: Aligned<[PerPair<T>; 4]>,
    /// The first charge of each chunk, or of each scaled pair.
    pub(super) charges: Aligned<PerPair<T>>,
    pub(super) values: Values<T>,
    pub(super) powers: Powers<T>,
    /// For each chunk of ordinary pairs, where its powers start. That is at most [`NO_POWERS`].
    powers_of: [u32; BATCH],
    /// Whether the second atoms of the batch are ghosts.
    pub(super) has_ghosts: bool,
}

impl<'a, T: Real + Pod> Evaluator<'a, T> {
    #[inline(always)]
    pub(super) fn new(step: &'a Step<'a, T>, outputs: Outputs<T>, report: &'a mut Report) -> Self {
        Self {
            step,
            outputs,
            report,
            pairs: Aligned([[T::zero(); BATCH * CHUNK]; 4]),
            charges: Aligned([T::zero(); BATCH * CHUNK]),
            values: Values::new(),
            powers: Powers::new(),
            powers_of: [NO_POWERS; BATCH],
            has_ghosts: false,
        }
    }

    /// # Safety
    ///
    /// All slots of the batch exist, and no other thread uses the outputs of the owned ones meanwhile. The first atoms
    /// are owned, and the second ones are all ghosts or all owned, apart from the padding. With nonbonded terms, each
    /// slot has a type of their table.
    #[inline(always)]
    pub(super) unsafe fn add_rows<V: Vector<Float = T>>(&mut self, isa: V::Isa, rows: Rows<'_>) {
        let (step, count) = (self.step, rows.heads.len() * CHUNK);
        assert!(rows.heads.len() <= BATCH && rows.others.len() == rows.heads.len());
        self.has_ghosts = rows.slots_of::<T>(0)[1] >= step.owned;
        // Pairs are fetched and added one by one, so only the functions gain from the widest vectors.
        let narrow = V::narrow_isa(isa);
        // SAFETY: the caller vouches for the slots.
        unsafe {
            let least = self.measure::<V::Narrow>(narrow, rows);
            let is_softened = self.inspect_close_pairs::<V::Narrow>(narrow, rows, least);
            if let Some((nonbonded, form)) = &step.nonbonded {
                let chunks = self.look_up::<V::Narrow>(narrow, nonbonded, rows);
                self.powers.ordinary::<V>(isa, (nonbonded, form), chunks * CHUNK, step.with_sums);
                if step.with_sums {
                    self.add_power_sums::<V::Narrow>(narrow, 1, chunks);
                }
            }
            if is_softened {
                step.function.apply::<V, true, true>(isa, &mut self.values, count);
            } else if step.with_sums {
                step.function.apply::<V, false, true>(isa, &mut self.values, count);
            } else {
                step.function.apply::<V, false, false>(isa, &mut self.values, count);
            }
            if let Some(table) = &step.table {
                self.weigh_by_type(table, rows.heads.len(), CHUNK);
            }
            if !self.outputs.energies.is_null() {
                self.add_rows_by_atom(rows);
            }
            match (step.with_sums, step.nonbonded.is_some()) {
                (true, _) => self.spread::<V::Narrow, true, true>(narrow, rows),
                (false, true) => self.spread::<V::Narrow, false, true>(narrow, rows),
                (false, false) => self.spread::<V::Narrow, false, false>(narrow, rows),
            }
        }
    }

    /// Finds the separations, and returns the least squared distance in each lane.
    ///
    /// # Safety
    ///
    /// As for [`add_rows`](Self::add_rows).
    #[inline(always)]
    unsafe fn measure<V: PairLanes<Float = T>>(&mut self, isa: V::Isa, rows: Rows<'_>) -> V {
        let (sites, shift) = (self.step.sites.as_ptr(), self.step.shift::<V>(isa, rows.image));
        // A slice of this is added to the squared distances. It is 0 for a chunk's pairs and 2 for its padding,
        // which puts the padding out of range.
        let mut beyond = [T::zero(); 2 * CHUNK];
        beyond[CHUNK..].fill(T::narrow(2.0));
        let (scale, mut least) = (V::constant(isa, self.step.square_scale), V::constant(isa, 1.0));

        for chunk in 0..rows.chunks() {
            let (head, others) = (rows.heads[chunk], &rows.others[chunk]);
            // SAFETY: the caller vouches for the slots.
            let own = unsafe { &*sites.add(rows.base as usize).add(head as usize >> COUNT_BITS) };
            self.charges.0[chunk] = own[3];
            let beyond = &beyond[CHUNK - 1 - head as usize % CHUNK..];
            for lane in (0..CHUNK / V::LANES).map(|vector| vector * V::LANES) {
                // SAFETY: as above.
                let mut pair = V::fields(unsafe { V::load_records(isa, sites, |k| others[lane + k]) });
                for k in 0..3 {
                    pair[k] = pair[k].separation(V::splat(isa, own[k]).coordinates_less(shift[k]));
                }
                let squares =
                    square([pair[0], pair[1], pair[2]]).mul_add(scale, V::load(isa, &beyond[lane..]));
                least = least.min(squares);
                let place = chunk * CHUNK + lane;
                squares.store(&mut self.values.squares[place..]);
                squares.root().store(&mut self.values.distances[place..]);
                for k in 0..4 {
                    pair[k].store(&mut self.pairs.0[k][place..]);
                }
            }
        }
        least
    }

    /// Reports the closest pair, and any at one point. Says whether some pair has lost its bare power for that.
    #[inline(always)]
    fn inspect_close_pairs<V: PairLanes<Float = T>>(
        &mut self,
        isa: V::Isa,
        rows: Rows<'_>,
        least: V,
    ) -> bool {
        // Few batches beat the least so far, so the lanes are seldom looked at.
        let mut close = V::splat(isa, self.step.close(self.report));
        if least.lanes_below(close) == 0 {
            return false;
        }
        if self.step.nonbonded.is_none() && least.lanes_below(V::splat(isa, self.step.same_point)) == 0 {
            let mut lanes = [T::one(); CHUNK];
            least.store(&mut lanes);
            self.report.least_square = lanes.into_iter().map(T::widen).fold(1.0, f64::min);
            return false;
        }
        let mut is_softened = false;
        for place in (0..rows.heads.len() * CHUNK).step_by(V::LANES) {
            let mut lanes = V::load(isa, &self.values.squares[place..]).lanes_below(close);
            while lanes != 0 {
                self.inspect(rows, place + lanes.trailing_zeros() as usize, &mut is_softened);
                (lanes, close) = (lanes & (lanes - 1), V::splat(isa, self.step.close(self.report)));
            }
        }
        is_softened
    }

    #[inline(never)]
    fn inspect(&mut self, rows: Rows<'_>, pair: usize, is_softened: &mut bool) {
        let (step, square, slots) = (self.step, self.values.squares[pair], rows.slots_of::<T>(pair));
        let lennard_jones = step.nonbonded.as_ref().is_some_and(|(nonbonded, _)| {
            nonbonded.record([step.types[slots[0]], step.types[slots[1]]])[..2] != [T::zero(); 2]
        });
        step.inspect(square, slots, Bare { share: true, own_product: false, lennard_jones }, self.report);
        if square < step.same_point {
            if !core::mem::replace(is_softened, true) {
                self.values.shares.fill(T::one());
                // Far out of range, a power of the distance would overflow and give NaN.
                self.values.squares.iter_mut().for_each(|square| *square = square.min(T::narrow(2.0)));
            }
            self.values.soften(pair);
        }
    }

    /// Gives the powers the distances and coefficients of the chunks that have any, and returns how many those are.
    /// In water that leaves out the two thirds whose first atom is a hydrogen.
    ///
    /// # Safety
    ///
    /// As for [`add_rows`](Self::add_rows).
    #[inline(always)]
    unsafe fn look_up<V: PairLanes<Float = T>>(
        &mut self,
        isa: V::Isa,
        nonbonded: &Nonbonded<'_, T>,
        rows: Rows<'_>,
    ) -> usize {
        let (table, types) = (&nonbonded.table, self.step.types);
        let (own_types, interacts) = (&types[rows.base as usize..], table.interacts);
        let (mut chosen, mut count) = ([(0_u32, 0_u32); BATCH], 0);
        debug_assert!(
            Batch::Rows(rows).slots::<T>().all(|slot| types[slot] / stride::<T>() < table.types as u32)
        );
        for chunk in 0..rows.chunks() {
            let head = rows.heads[chunk];
            let kind = own_types[head as usize >> COUNT_BITS] / stride::<T>();
            let interacts = interacts[kind as usize] != 0;
            // A branch here would be mispredicted for every other atom.
            chosen[count % BATCH] = (chunk as u32, kind);
            self.powers_of[chunk] =
                core::hint::select_unpredictable(interacts, (count * CHUNK) as u32, NO_POWERS);
            count += usize::from(interacts);
        }
        for (target, &(chunk, kind)) in (0..count).zip(&chosen) {
            let (chunk, row) =
                (chunk as usize % BATCH, table.records[kind as usize * table.types..].as_ptr());
            let others = &rows.others[chunk];
            for lane in (0..CHUNK / V::LANES).map(|vector| vector * V::LANES) {
                // SAFETY: the caller vouches for the slots, and for their types, which keep the records within the row.
                let records =
                    unsafe { V::load_records(isa, row, |k| word_beside::<T>(types, others[lane + k])) };
                let fields = V::fields(records);
                let place = target * CHUNK + lane;
                for k in 0..3 {
                    fields[k].store(&mut self.powers.coefficients[k][place..]);
                }
                V::load(isa, &self.values.squares[chunk * CHUNK + lane..])
                    .store(&mut self.powers.squares[place..]);
            }
        }
        count
    }

    /// Adds the sums of so many chunks of powers to the report, from sum `first` on.
    #[inline(always)]
    pub(super) fn add_power_sums<V: Vector<Float = T>>(&mut self, isa: V::Isa, first: usize, chunks: usize) {
        let part = self.part_of_sums();
        for (total, terms) in self.report.power_sums.iter_mut().zip(&self.powers.sums).skip(first) {
            let mut sum = V::zero(isa);
            for terms in terms[..chunks * CHUNK].chunks_exact(V::LANES) {
                sum = sum + V::load(isa, terms);
            }
            *total += part * sum.sum().widen();
        }
    }

    /// # Safety
    ///
    /// As for [`add_by_atom`](Self::add_by_atom).
    #[inline(never)]
    unsafe fn add_rows_by_atom(&mut self, rows: Rows<'_>) {
        for pair in 0..rows.heads.len() * CHUNK {
            let powers = self.powers_of[pair / CHUNK] as usize + pair % CHUNK;
            let energies = [T::zero(), self.powers.sums[1].get(powers).copied().unwrap_or(T::zero())];
            let forces = [self.charges.0[pair / CHUNK], self.powers.forces[powers]];
            // SAFETY: the caller vouches for the slots.
            unsafe { self.add_by_atom(pair, rows.slots_of::<T>(pair), energies, forces) };
        }
    }

    /// Adds a pair's energies to its owned atoms, and its virial if those are wanted. That follows from the first
    /// atom's charge and the force of the powers.
    ///
    /// # Safety
    ///
    /// As for [`add_rows`](Self::add_rows), and the energies are wanted.
    #[inline(always)]
    pub(super) unsafe fn add_by_atom(
        &self,
        pair: usize,
        slots: [usize; 2],
        own: [T; 2],
        [charge, powers]: [T; 2],
    ) {
        let (Outputs { energies, virials, .. }, [x, y, z, other]) =
            (self.outputs, self.pairs.0.each_ref().map(|all| all[pair]));
        debug_assert!(!energies.is_null());
        for slot in slots.into_iter().filter(|&slot| slot < self.step.owned) {
            // SAFETY: the caller vouches for the slots, and an output that is not null has all owned ones.
            let (energies, virial) =
                unsafe { (&mut *energies.add(slot), (!virials.is_null()).then(|| &mut *virials.add(slot))) };
            (0..2).for_each(|k| energies[k] += own[k]);
            for (sum, [a, b]) in virial.into_iter().flatten().zip(Report::VIRIAL_ELEMENTS) {
                let force = self.step.weight * charge * other * self.values.forces[pair] + powers;
                *sum += force * [x, y, z][a] * [x, y, z][b];
            }
        }
    }

    /// The rank that owns a ghost adds the other half of its pairs.
    #[inline(always)]
    fn part_of_sums(&self) -> f64 {
        if self.has_ghosts { 0.5 } else { 1.0 }
    }

    /// Multiplies the function's values by the table's entries. Each of so many first charges serves `run` pairs.
    #[inline(never)]
    pub(super) fn weigh_by_type(&mut self, table: &TypeTable<'_>, firsts: usize, run: usize) {
        for first in 0..firsts {
            let own = core::mem::replace(&mut self.charges.0[first], T::narrow(UNIT));
            for pair in first * run..(first + 1) * run {
                let other = core::mem::replace(&mut self.pairs.0[3][pair], T::narrow(UNIT));
                let entry = T::narrow(table.entry([own, other]));
                self.values.forces[pair] *= entry;
                self.values.potentials[pair] *= entry;
            }
        }
    }

    /// Adds each pair to both of its charges. Without `POWERS`, it has only the pair function.
    ///
    /// # Safety
    ///
    /// As for [`add_rows`](Self::add_rows).
    #[inline(always)]
    unsafe fn spread<V: PairLanes<Float = T>, const SUMS: bool, const POWERS: bool>(
        &mut self,
        isa: V::Isa,
        rows: Rows<'_>,
    ) {
        let (zero, results, weight) = (V::zero(isa), self.outputs.results, V::splat(isa, self.step.weight));
        let (mut sums, has_ghosts) = ([zero; 7], self.has_ghosts);
        for chunk in 0..rows.chunks() {
            let (head, others) = (rows.heads[chunk], &rows.others[chunk]);
            let own = rows.base as usize + (head as usize >> COUNT_BITS);
            let charge = V::splat(isa, self.charges.0[chunk]);
            let start = self.powers_of[chunk] as usize;
            debug_assert!(start <= NO_POWERS as usize);
            // SAFETY: a whole chunk of forces follows the greatest start.
            let powers = unsafe { self.powers.forces.get_unchecked(start..start + CHUNK) };
            let mut total = [zero; 4];
            for lane in (0..CHUNK / V::LANES).map(|vector| vector * V::LANES) {
                let powers = POWERS.then_some([weight, V::load(isa, &powers[lane..])]);
                let [records, own_records] =
                    self.records::<V, SUMS>(isa, chunk * CHUNK + lane, charge, powers, &mut sums);
                if !has_ghosts {
                    // SAFETY: the caller vouches for the slots.
                    unsafe { V::add_records(isa, records, results, &others[lane..]) };
                }
                for k in 0..4 {
                    total[k] = if lane == 0 { own_records[k] } else { total[k] + own_records[k] };
                }
            }
            // SAFETY: the caller vouches for the slots.
            V::subtract_sum(isa, total, unsafe { &mut *results.add(own) });
        }
        if SUMS {
            self.add_sums(sums);
        }
    }

    /// For one vector of pairs, the records to add to the second atoms' results, and to subtract from the first's.
    /// With the force of the `powers` comes, before it, the weight of the pair function's.
    #[inline(always)]
    pub(super) fn records<V: PairLanes<Float = T>, const SUMS: bool>(
        &self,
        isa: V::Isa,
        place: usize,
        charge: V,
        powers: Option<[V; 2]>,
        sums: &mut [V; 7],
    ) -> [[V; 4]; 2] {
        let [mut pair, mut terms] = [[V::zero(isa); 4]; 2];
        for k in 0..4 {
            pair[k] = V::load(isa, &self.pairs.0[k][place..]);
        }
        let force = V::load(isa, &self.values.forces[place..]);
        let force = match powers {
            Some([weight, powers]) => (weight * charge * pair[3]).mul_add(force, powers),
            None => charge * pair[3] * force,
        };
        for k in 0..3 {
            terms[k] = force * pair[k];
        }
        let mut own_terms = terms;
        if SUMS {
            let potential = V::load(isa, &self.values.potentials[place..]);
            (terms[3], own_terms[3]) = (charge * potential, V::zero(isa) - pair[3] * potential);
            sums[0] = pair[3].mul_add(terms[3], sums[0]);
            for (sum, [a, b]) in sums[1..].iter_mut().zip(Report::VIRIAL_ELEMENTS) {
                *sum = terms[a].mul_add(pair[b], *sum);
            }
        }
        [V::records(terms), V::records(own_terms)]
    }

    #[inline(always)]
    pub(super) fn add_sums<V: Vector<Float = T>>(&mut self, sums: [V; 7]) {
        let part = self.part_of_sums();
        for (total, sum) in self.report.sums.iter_mut().zip(sums) {
            *total += part * sum.sum().widen();
        }
    }
}
