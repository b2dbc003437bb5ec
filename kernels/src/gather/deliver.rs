//! Adding the results to the caller's arrays, in the caller's order.

use core::ops::Range;

use kaiser_pme_core::{Forces, Real};

use crate::layout::BATCH;
use crate::threads::{Disjoint, Team};

/// The charges in one task.
const SHARE: usize = 16 * BATCH;

pub(crate) struct Gathered<'a, T, const WIDTH: usize = 3> {
    pub(crate) count: usize,
    /// Each charge's slot, unless that is its own index and the width is 3.
    pub(crate) slots: Option<&'a [u32]>,
    /// `WIDTH` values for each slot, and some to spare.
    pub(crate) results: &'a [T],
}

impl<T: Real, const WIDTH: usize> Gathered<'_, T, WIDTH> {
    pub(crate) fn add_values<S: Real>(&self, team: Team<'_>, factor: S, values: &mut [S]) {
        team.each_chunk(values, SHARE, |values, task| {
            self.in_order(task * SHARE..task * SHARE + values.len(), |first, results| {
                add(factor, &mut values[first..], results.iter().map(|result| &result[0]));
            });
        });
    }

    pub(crate) fn add_forces<S: Real>(&self, team: Team<'_>, factor: S, mut forces: Forces<'_, S>) {
        let (arrays, stride) = forces.raw();
        let arrays = arrays.map(|array| (array.len(), Disjoint::new(array)));
        team.each(self.count.div_ceil(SHARE), |task| {
            let charges = task * SHARE..self.count.min((task + 1) * SHARE);
            let mut own = arrays.map(|(length, array)| {
                let [start, end] =
                    [charges.start, charges.end].map(|charge| charge.saturating_mul(stride).min(length));
                // SAFETY: each task has its own charges.
                unsafe { array.part(start..end) }
            });
            self.in_order(charges, |first, results| match stride {
                1 => (0..3).for_each(|axis| {
                    add(factor, &mut own[axis][first..], results.iter().map(|result| &result[axis]))
                }),
                3 => add(factor, &mut own[0][3 * first..], results.as_flattened()),
                _ => own[0][first * stride..]
                    .chunks_mut(stride)
                    .zip(results)
                    .for_each(|(sum, result)| add(factor, sum, result)),
            });
        });
    }

    /// Visits the results of these charges in runs, each with its place among them.
    #[inline(always)]
    fn in_order(&self, charges: Range<usize>, mut visit: impl FnMut(usize, &[[T; 3]])) {
        let Some(slots) = self.slots else { return visit(0, &self.results.as_chunks().0[charges]) };
        let (results, mut ordered) = (self.results, [T::zero(); 3 * BATCH + 1]);
        for (batch, slots) in slots[charges].chunks(BATCH).enumerate() {
            for (index, slot) in slots.iter().map(|&slot| slot as usize).enumerate() {
                // Four values take one move. The next result overwrites the fourth.
                ordered[3 * index..][..4].copy_from_slice(&results[WIDTH * slot..WIDTH * slot + 4]);
            }
            visit(batch * BATCH, &ordered.as_chunks().0[..slots.len()]);
        }
    }
}

#[inline(always)]
fn add<'a, T: Real, S: Real>(factor: S, sums: &mut [S], terms: impl IntoIterator<Item = &'a T>) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * S::narrow(term.widen()));
}
