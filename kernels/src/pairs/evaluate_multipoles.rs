//! The forces and fields of pairs whose atoms have widths or dipoles.
//!
//! ```text
//! for each pair (i, j), with d from i to j, a = μᵢ·d and b = μⱼ·d:
//!     energy = qᵢqⱼ B₀ + (qⱼa − qᵢb + μᵢ·μⱼ) B₁ − ab B₂
//!     u = qᵢB₁ + aB₂,  v = bB₂ − qⱼB₁
//!     force on j = (qᵢqⱼ B₁ + (qⱼa − qᵢb + μᵢ·μⱼ) B₂ − ab B₃) d + vμᵢ + uμⱼ
//!     field at j = ud − B₁μᵢ,  field at i = vd − B₁μⱼ
//! ```
//!
//! Such a pair costs several times what two point charges do. Beside that a share costs little, so ordinary pairs,
//! scaled ones and those that no search found all take the same stages here.

use core::ops::Range;

use bytemuck::Pod;
use kaiser_pme_core::{Real, dot};

use super::list::{Batch, COUNT_BITS};
use super::multipole_function::{PerRun, RUN, RadialValues};
use super::multipoles::Multipoles;
use super::scaled::Partners;
use super::sites::square;
use super::step::{Outputs, OwnOutputs, Step};
use super::tasks::Report;
use super::{CHUNK, order};
use crate::simd::{Aligned, Coordinates, PairLanes, Vector};

/// A Gaussian keeps its atoms as far apart as this share of its squared end, as far as rounding is concerned.
const CORE: f64 = 0.02;
/// The energy, the six elements of the virial, and the slope of the energy in the logarithm of the widths.
type Sums<V> = [V; 8];

/// The state of one task.
pub(super) struct MultipoleEvaluator<'a, T> {
    step: &'a Step<'a, T>,
    multipoles: Multipoles<'a, T>,
    report: &'a mut Report,
    separations: Aligned<[PerRun<T>; 3]>,
    /// Of the first atom and of the second: the dipole, and the charge.
    atoms: Aligned<[[PerRun<T>; 4]; 2]>,
    values: RadialValues<T>,
    /// A slice of this is added to the squared distances, and puts a chunk's padding out of range.
    beyond: [T; 2 * CHUNK],
}

/// What a vector of pairs gives. For the second atoms it is to be added, and for the first ones subtracted.
struct Terms<V> {
    /// The force and the potential.
    results: [[V; 4]; 2],
    fields: [[V; 4]; 2],
}

impl<'a, T: Real + Pod> MultipoleEvaluator<'a, T> {
    #[inline(always)]
    pub(super) fn new(step: &'a Step<'a, T>, report: &'a mut Report) -> Self {
        let (multipoles, zeros) = (step.multipoles.expect("the step has multipoles"), [T::zero(); RUN]);
        let (separations, atoms) = (Aligned([zeros; 3]), Aligned([[zeros; 4]; 2]));
        let beyond = core::array::from_fn(|place| T::narrow(if place < CHUNK { 0.0 } else { 2.0 }));
        Self { step, multipoles, report, separations, atoms, values: RadialValues::new(), beyond }
    }

    /// # Safety
    ///
    /// All slots of the batch exist and have shapes. No other thread uses their results meanwhile, nor their fields,
    /// which are there if `DIPOLES`.
    #[inline(always)]
    pub(super) unsafe fn add<V: Vector<Float = T>, const DIPOLES: bool>(
        &mut self,
        isa: V::Isa,
        batch: Batch<'_>,
        outputs: Outputs<T>,
    ) {
        let (narrow, chunks) = (V::narrow_isa(isa), batch.others().len());
        let (mut sums, shift) =
            ([V::Narrow::zero(narrow); 8], self.step.shift::<V::Narrow>(narrow, batch.image()));
        for first in (0..chunks).step_by(RUN / CHUNK) {
            let run = first..chunks.min(first + RUN / CHUNK);
            self.values.shares.fill(T::one());
            if let Batch::Scaled(scaled) = batch {
                for (share, &kind) in self.values.shares.iter_mut().zip(&scaled.labels[first * CHUNK..]) {
                    *share = T::narrow(self.step.shares[kind as usize]);
                }
            }
            // SAFETY: the caller vouches for the slots.
            let least = unsafe { self.measure::<V::Narrow, DIPOLES>(narrow, (batch, shift), run.clone()) };
            if least.lanes_below(V::Narrow::splat(narrow, self.step.close(self.report))) != 0 {
                self.inspect(batch, first * CHUNK, run.len() * CHUNK);
            }
            self.apply::<V, DIPOLES>(isa, run.len() * CHUNK);
            // SAFETY: as above, and for the outputs.
            unsafe { self.spread::<V::Narrow, DIPOLES>(narrow, batch, run, outputs, &mut sums) };
        }
        self.add_sums(1.0, sums);
    }

    /// Adds the scaled pairs that no search found to the slots from `first` on. Each is visited from both atoms.
    #[inline(always)]
    pub(super) fn add_unlisted<V: Vector<Float = T>, const DIPOLES: bool>(
        &mut self,
        isa: V::Isa,
        (partners, kinds): (&Partners<'_>, &[u32]),
        first: usize,
        OwnOutputs { results, fields, .. }: OwnOutputs<'_, T>,
    ) {
        let (step, zero, per_range) = (self.step, V::zero(isa), self.step.function.range().recip());
        let mut entries = partners.unlisted(step.keys, kinds, first..first + results.len());
        self.report.unlisted = 0;
        loop {
            let (mut slots, mut count, mut sums) = ([0; RUN], 0, [zero; 8]);
            self.values.squares.fill(T::narrow(2.0));
            self.values.shares.fill(T::one());
            for (place, (slot, partner, kind)) in (0..RUN).zip(&mut entries) {
                let pair = [partners.slots[partner as usize] as usize, slot];
                let separation = partners
                    .separation(order::index(step.keys[slot]), partner as usize)
                    .map(|x| per_range * x);
                let shapes = pair.map(|slot| self.multipoles.shapes[slot]);
                for k in 0..3 {
                    self.separations.0[k][place] = T::narrow(separation[k]);
                    (0..2).for_each(|side| self.atoms.0[side][k][place] = shapes[side][k]);
                }
                for side in 0..2 {
                    self.atoms.0[side][3][place] = self.multipoles.per_weight * step.sites[pair[side]][3];
                }
                self.values.squares[place] = T::narrow(dot(separation, separation));
                self.values.ends[place] = shapes[0][3] + shapes[1][3];
                self.values.shares[place] = T::narrow(step.shares[kind as usize]);
                (slots[place], count) = (slot - first, place + 1);
            }
            if count == 0 {
                return;
            }
            self.apply::<V, DIPOLES>(isa, count);

            let mut found = [[[T::zero(); RUN]; 4]; 2];
            for place in (0..count).step_by(V::LANES) {
                let terms = self.terms::<V, DIPOLES>(isa, place, &mut sums);
                for k in 0..4 {
                    terms.results[1][k].store(&mut found[0][k][place..]);
                    terms.fields[1][k].store(&mut found[1][k][place..]);
                }
            }
            for (outputs, found) in [&mut *results, &mut *fields].into_iter().zip(&found) {
                for (place, &slot) in slots[..count].iter().enumerate() {
                    outputs
                        .get_mut(slot)
                        .into_iter()
                        .flatten()
                        .zip(found)
                        .for_each(|(sum, all)| *sum += all[place]);
                }
            }
            self.add_sums(0.5, sums);
            self.report.unlisted = 1;
        }
    }

    /// Fills in a run of the batch's chunks, and returns how close its pairs are in each lane.
    ///
    /// # Safety
    ///
    /// As for [`add`](Self::add).
    #[inline(always)]
    unsafe fn measure<V: PairLanes<Float = T>, const DIPOLES: bool>(
        &mut self,
        isa: V::Isa,
        (batch, shift): (Batch<'_>, [V; 3]),
        run: Range<usize>,
    ) -> V {
        let (step, Multipoles { shapes, per_weight, per_length, .. }) = (self.step, self.multipoles);
        let (arrays, zero, mut least) =
            ([step.sites.as_ptr(), shapes.as_ptr()], V::zero(isa), V::constant(isa, 1.0));
        let (per_length, per_weight) = (V::splat(isa, per_length), V::splat(isa, per_weight));
        for (start, chunk) in (0..RUN).step_by(CHUNK).zip(run) {
            let (others, beyond) = (&batch.others()[chunk], &self.beyond[CHUNK - batch.pairs_in(chunk)..]);
            for lane in (0..CHUNK / V::LANES).map(|vector| vector * V::LANES) {
                let ([mut first, mut second], place) = ([[[zero; 4]; 2]; 2], start + lane);
                for (array, &records) in arrays.iter().enumerate() {
                    // SAFETY: the caller vouches for the slots.
                    unsafe {
                        second[array] = V::fields(V::load_records(isa, records, |k| others[lane + k]));
                        match batch {
                            Batch::Rows(rows) => {
                                let own =
                                    &*records.add((rows.base + (rows.heads[chunk] >> COUNT_BITS)) as usize);
                                for k in 0..4 {
                                    first[array][k] = V::splat(isa, own[k]);
                                }
                            }
                            Batch::Scaled(scaled) => {
                                let firsts = &scaled.firsts[chunk];
                                first[array] = V::fields(V::load_records(isa, records, |k| firsts[lane + k]));
                            }
                        }
                    }
                }
                let mut separation = [zero; 3];
                for k in 0..3 {
                    separation[k] =
                        per_length * second[0][k].separation(first[0][k].coordinates_less(shift[k]));
                    separation[k].store(&mut self.separations.0[k][place..]);
                }
                for (atoms, [site, shape]) in self.atoms.0.iter_mut().zip([first, second]) {
                    for k in 0..if DIPOLES { 3 } else { 0 } {
                        shape[k].store(&mut atoms[k][place..]);
                    }
                    (per_weight * site[3]).store(&mut atoms[3][place..]);
                }
                let (squares, ends) =
                    (square(separation) + V::load(isa, &beyond[lane..]), first[1][3] + second[1][3]);
                squares.store(&mut self.values.squares[place..]);
                ends.store(&mut self.values.ends[place..]);
                least = least.min(squares.max(V::constant(isa, CORE) * ends));
            }
        }
        least
    }

    /// Reports the closest of so many pairs of a run, and any with two points in one place. Those lose their bare power.
    #[inline(never)]
    fn inspect(&mut self, batch: Batch<'_>, first: usize, count: usize) {
        let RadialValues { squares, ends, shares, .. } = &mut self.values;
        // A pair without a share may lie at one point, and never counts as close.
        for (place, share) in shares[..count].iter_mut().enumerate().filter(|(_, share)| **share != T::zero())
        {
            let apart = squares[place].max(T::narrow(CORE) * ends[place]);
            if apart >= self.step.same_point {
                self.report.least_square = self.report.least_square.min(apart.widen());
                continue;
            }
            *share = T::zero();
            if self.atoms.0.iter().all(|atom| atom.iter().any(|values| values[place] != T::zero())) {
                let slots = batch.slots_of::<T>(first + place);
                self.report.coincident = slots.map(|slot| order::index(self.step.keys[slot]) as u32);
            }
        }
    }

    #[inline(always)]
    fn apply<V: Vector<Float = T>, const DIPOLES: bool>(&mut self, isa: V::Isa, count: usize) {
        let options = (self.step.same_point, self.step.with_sums);
        self.multipoles.function.apply::<V, DIPOLES>(isa, &mut self.values, count, options);
    }

    /// Adds each pair of a run to both of its atoms.
    ///
    /// # Safety
    ///
    /// As for [`add`](Self::add).
    #[inline(always)]
    unsafe fn spread<V: PairLanes<Float = T>, const DIPOLES: bool>(
        &self,
        isa: V::Isa,
        batch: Batch<'_>,
        run: Range<usize>,
        Outputs { results, fields, .. }: Outputs<T>,
        sums: &mut Sums<V>,
    ) {
        let zero = V::zero(isa);
        for (start, chunk) in (0..RUN).step_by(CHUNK).zip(run) {
            for lane in (0..CHUNK / V::LANES).map(|vector| vector * V::LANES) {
                let terms = self.terms::<V, DIPOLES>(isa, start + lane, sums);
                for array in 0..if DIPOLES { 2 } else { 1 } {
                    let (to, [first, second]) =
                        if array == 0 { (results, terms.results) } else { (fields, terms.fields) };
                    let mut first = V::records(first);
                    // SAFETY: the caller vouches for the slots and the outputs.
                    unsafe {
                        V::add_records(isa, V::records(second), to, &batch.others()[chunk][lane..]);
                        match batch {
                            Batch::Rows(rows) => {
                                let own = (rows.base + (rows.heads[chunk] >> COUNT_BITS)) as usize;
                                V::subtract_sum(isa, first, &mut *to.add(own));
                            }
                            Batch::Scaled(scaled) => {
                                for k in 0..4 {
                                    first[k] = zero - first[k];
                                }
                                V::add_records(isa, first, to, &scaled.firsts[chunk][lane..]);
                            }
                        }
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn terms<V: Vector<Float = T>, const DIPOLES: bool>(
        &self,
        isa: V::Isa,
        place: usize,
        sums: &mut Sums<V>,
    ) -> Terms<V> {
        let zero = V::zero(isa);
        let [mut d, mut first, mut second, mut radial, mut force] = [[zero; 4]; 5];
        for k in 0..4 {
            first[k] = V::load(isa, &self.atoms.0[0][k][place..]);
            second[k] = V::load(isa, &self.atoms.0[1][k][place..]);
            radial[k] = V::load(isa, &self.values.orders[k][place..]);
        }
        for k in 0..3 {
            d[k] = V::load(isa, &self.separations.0[k][place..]);
        }
        let ([q_i, q_j], [a, b]) = ([first[3], second[3]], [inner(first, d), inner(second, d)]);
        // The factors of B₀, B₁ and B₂ in the energy.
        let factors = [q_i * q_j, q_j.mul_add(a, inner(first, second) - q_i * b), zero - a * b];
        let (along, mut fields) =
            (weigh::<V, DIPOLES>(factors, [radial[1], radial[2], radial[3]]), [[zero; 4]; 2]);
        let [u, v] = [q_i.mul_add(radial[1], a * radial[2]), b * radial[2] - q_j * radial[1]];
        for k in 0..3 {
            force[k] = along * d[k];
            if DIPOLES {
                force[k] = v.mul_add(first[k], u.mul_add(second[k], force[k]));
                (fields[0][k], fields[1][k]) =
                    (radial[1] * second[k] - v * d[k], u * d[k] - radial[1] * first[k]);
            }
        }

        let mut results = [force; 2];
        if self.step.with_sums {
            (results[0][3], results[1][3]) = (zero - q_j * radial[0], q_i * radial[0]);
            if DIPOLES {
                (results[0][3], results[1][3]) =
                    (b.mul_add(radial[1], results[0][3]), a.mul_add(radial[1], results[1][3]));
            }
            sums[0] = sums[0] + weigh::<V, DIPOLES>(factors, [radial[0], radial[1], radial[2]]);
            for (sum, [a, b]) in sums[1..7].iter_mut().zip(Report::VIRIAL_ELEMENTS) {
                *sum = d[a].mul_add(force[b], *sum);
            }
            let mut widening = [zero; 3];
            for k in 0..3 {
                widening[k] = V::load(isa, &self.values.widening[k][place..]);
            }
            sums[7] = sums[7] + weigh::<V, DIPOLES>(factors, widening);
        }
        Terms { results, fields }
    }

    #[inline(always)]
    fn add_sums<V: Vector<Float = T>>(&mut self, part: f64, sums: Sums<V>) {
        if self.step.with_sums {
            for (total, sum) in self.report.sums.iter_mut().chain([&mut self.report.widening]).zip(sums) {
                *total += part * sum.sum().widen();
            }
        }
    }
}

/// The dot product of the first three components.
#[inline(always)]
fn inner<V: Vector>(a: [V; 4], b: [V; 4]) -> V {
    a[2].mul_add(b[2], a[1].mul_add(b[1], a[0] * b[0]))
}

/// Without dipoles, only the first factor counts.
#[inline(always)]
fn weigh<V: Vector, const DIPOLES: bool>(factors: [V; 3], radial: [V; 3]) -> V {
    let first = factors[0] * radial[0];
    if DIPOLES { factors[2].mul_add(radial[2], factors[1].mul_add(radial[1], first)) } else { first }
}
