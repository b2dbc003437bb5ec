//! What ranks tell each other, apart from meshes and charges.

use std::fmt::{self, Debug, Write};
use std::hash::{DefaultHasher, Hasher};
use std::sync::{Arc, Mutex};

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use super::Ranks;
use super::notice::{CALL, Call, FAILED, Notice};
use crate::bytes::digest;
use crate::sharing::locked;
use crate::{ChargeTotals, Contribution, Error};

const OTHER_CALLS: Error =
    Error::Unsupported { reason: "the ranks must make the same calls in the same order" };
const OTHER_VALUES: Error = Error::Unsupported {
    reason: "the ranks must have the same cell and settings, and ask for the same results",
};

/// The ranks that work together. The default is one process alone.
#[derive(Clone, Default)]
pub(crate) struct Group {
    ranks: Option<Arc<dyn Ranks>>,
    /// Clones share it.
    shared: Arc<Shared>,
    /// Whether a failure ends all meetings until the next [`as_one_call`](Self::as_one_call).
    stays_failed: bool,
}

#[derive(Default)]
struct Shared {
    /// The first error of a meeting, which every rank then knows of.
    failure: Mutex<Option<Error>>,
    /// Room for a meeting, so that a step need not allocate.
    notices: Mutex<Vec<Notice>>,
}

impl Group {
    pub(crate) fn new(ranks: impl Ranks + 'static) -> Self {
        Self { ranks: Some(Arc::new(ranks)), ..Self::default() }
    }

    /// The same ranks, without their past failures.
    pub(crate) fn afresh(&self) -> Self {
        Self { ranks: self.ranks.clone(), ..Self::default() }
    }

    pub(crate) fn has_failed(&self) -> bool {
        locked(&self.shared.failure).is_some()
    }

    /// The same ranks, for work that always runs within [`as_one_call`](Self::as_one_call).
    pub(crate) fn for_whole_calls(&self) -> Self {
        Self { stays_failed: true, ..self.afresh() }
    }

    /// Runs work in which the ranks meet any number of times, and makes an error on one an error on all.
    ///
    /// A rank that fails on its own leaves the work, and tells the others at whichever meeting they come to next.
    /// After that nobody meets again, so it does no harm if the work overlooks an error.
    pub(crate) fn as_one_call<T>(&self, work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        if self.ranks.is_none() {
            return work();
        }
        debug_assert!(self.stays_failed);
        *locked(&self.shared.failure) = None;
        let outcome = work();
        self.merged(Call::Done, outcome.as_ref().map(|_| []).map_err(|&error| error), f64::max).and(outcome)
    }

    /// Each value folded over the ranks, with the same bits on all.
    fn merged<const N: usize>(
        &self,
        call: Call,
        own: Result<[f64; N], Error>,
        merge: fn(f64, f64) -> f64,
    ) -> Result<[f64; N], Error> {
        if self.ranks.is_none() {
            return own;
        }
        let all = &mut *locked(&self.shared.notices);
        self.meet_into(call, own, all)?;
        Ok(std::array::from_fn(|index| {
            all[1..].iter().map(|notice| notice[index]).fold(all[0][index], merge)
        }))
    }

    /// The sum of each of up to eight values over the ranks.
    pub(crate) fn total<const N: usize>(&self, own: [f64; N]) -> Result<[f64; N], Error> {
        self.merged(Call::Total, Ok(own), |sum, value| sum + value)
    }

    /// The greatest of each of up to eight values over the ranks.
    pub(crate) fn most<const N: usize>(&self, own: [f64; N]) -> Result<[f64; N], Error> {
        self.merged(Call::Most, Ok(own), f64::max)
    }

    /// Whether any rank's flag is set. It fails unless all have the same words.
    pub(crate) fn any(&self, flag: bool, words: impl IntoIterator<Item = u64>) -> Result<bool, Error> {
        let hash = (digest(words) >> (u64::BITS - f64::MANTISSA_DIGITS)) as f64;
        let [any, most, minus_least] =
            self.merged(Call::Load, Ok([f64::from(flag), hash, -hash]), f64::max)?;
        self.noted(if most == -minus_least { Ok(()) } else { Err(OTHER_VALUES) }).map(|()| any != 0.0)
    }

    /// The sum of the ranks' energies and virials.
    pub(crate) fn contribution(&self, own: Contribution) -> Result<Contribution, Error> {
        let [[xx, xy, xz], [_, yy, yz], [_, _, zz]] = own.virial;
        let [energy, xx, yy, zz, xy, xz, yz] = self.total([own.energy, xx, yy, zz, xy, xz, yz])?;
        Ok(Contribution { energy, virial: [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]] })
    }

    pub(crate) fn ranks(&self) -> Option<&dyn Ranks> {
        self.ranks.as_deref()
    }

    pub(crate) fn count(&self) -> usize {
        self.ranks().map_or(1, Ranks::count)
    }

    pub(crate) fn own(&self) -> usize {
        self.ranks().map_or(0, Ranks::own)
    }

    /// Leaves each rank's values in `all`, unless any rank has an error or is in another call.
    pub(crate) fn meet_into<const N: usize>(
        &self,
        call: Call,
        own: Result<[f64; N], Error>,
        all: &mut Vec<Notice>,
    ) -> Result<(), Error> {
        Error::check_range("the rank's own number", self.own() as f64, 0.0, self.count() as f64 - 1.0)?;
        if let Some(failure) = locked(&self.shared.failure).filter(|_| self.stays_failed) {
            return own.and(Err(failure));
        }
        let mut notice = FAILED;
        if let Ok(values) = &own {
            notice[CALL] = f64::from(call as u8);
            notice[..CALL][..N].copy_from_slice(values);
        }
        all.clear();
        all.resize(self.count(), notice);
        let gathered =
            self.ranks().map_or(Ok(()), |ranks| ranks.gather(cast_slice(&[notice]), cast_slice_mut(all)));
        let outcome = own.and(gathered).and_then(|()| {
            let failed = all.iter().position(|other| other[CALL] == FAILED[CALL]);
            failed.map_or(Ok(()), |rank| Err(Error::other_rank(rank)))?;
            if all.iter().all(|other| other[CALL] == notice[CALL]) { Ok(()) } else { Err(OTHER_CALLS) }
        });
        self.noted(outcome)
    }

    /// Like [`meet_into`](Self::meet_into), and fails unless all ranks have the same value. Values are compared by
    /// a hash of their `Debug` text.
    pub(crate) fn compare_into(
        &self,
        call: Call,
        own: Result<impl Debug, Error>,
        all: &mut Vec<Notice>,
    ) -> Result<(), Error> {
        if self.ranks.is_none() {
            return own.map(drop);
        }
        self.meet_into(call, own.map(|value| [Digest::of(&value)]), all)?;
        let is_shared = all.iter().all(|other| *other == all[0]);
        self.noted(if is_shared { Ok(()) } else { Err(OTHER_VALUES) })
    }

    pub(crate) fn compare(&self, call: Call, own: Result<impl Debug, Error>) -> Result<(), Error> {
        self.compare_into(call, own, &mut Vec::new())
    }

    /// Each rank's values.
    pub(crate) fn each<const N: usize>(&self, own: Result<[f64; N], Error>) -> Result<Vec<[f64; N]>, Error> {
        let mut all = Vec::new();
        self.meet_into(Call::Within, own, &mut all)?;
        Ok(all.iter().map(|notice| std::array::from_fn(|index| notice[index])).collect())
    }

    /// The sum of a value over the ranks before this one, and over all.
    pub(crate) fn prefix_and_sum(&self, own: f64) -> Result<[f64; 2], Error> {
        let all = self.each(Ok([own]))?;
        Ok([self.own(), all.len()].map(|end| all.as_flattened()[..end].iter().sum()))
    }

    pub(crate) fn totals(&self, own: Result<ChargeTotals, Error>) -> Result<ChargeTotals, Error> {
        Ok(ChargeTotals::of_parts(self.each(own.map(ChargeTotals::to_part))?))
    }

    /// Fails if an exchange cannot carry so many values. Ranks must agree on that before they start one.
    pub(super) fn check_load<T>(&self, values: usize) -> Result<(), Error> {
        let most = self.ranks().map_or(usize::MAX, Ranks::most_bytes);
        let what = "the number of bytes that a rank exchanges at once, which more ranks would lower,";
        Error::check_count(what, values.saturating_mul(size_of::<T>()), 0, most).map(drop)
    }

    /// [`Ranks::exchange`] for floats. The lengths are still in bytes.
    pub(super) fn exchange<T: Pod>(
        &self,
        sent: &[T],
        sent_lengths: &[usize],
        received: &mut [T],
        received_lengths: &[usize],
    ) -> Result<(), Error> {
        let ranks = self.ranks().expect("a process alone exchanges nothing");
        self.noted(ranks.exchange(cast_slice(sent), sent_lengths, cast_slice_mut(received), received_lengths))
    }

    /// Replaces values by their sums over the ranks, which have the same bits on all.
    pub(crate) fn sum(&self, values: &mut [f64]) -> Result<(), Error> {
        let Some(ranks) = self.ranks().filter(|_| !values.is_empty()) else { return Ok(()) };
        self.compare(Call::Sum, Ok(values.len()))?;
        let share = values.len().div_ceil(ranks.count());
        let (mut all, mut terms) = (values.to_vec(), vec![0.0; share * ranks.count()]);
        all.resize(terms.len(), 0.0);
        let lengths = vec![share * size_of::<f64>(); ranks.count()];
        self.exchange(&all, &lengths, &mut terms, &lengths)?;
        let own: Vec<f64> = (0..share).map(|index| terms[index..].iter().step_by(share).sum()).collect();
        ranks.gather(cast_slice(&own), cast_slice_mut(&mut all))?;
        values.copy_from_slice(&all[..values.len()]);
        Ok(())
    }

    /// The records of each rank in turn, and where this one's start.
    pub(crate) fn join<const N: usize>(&self, own: Vec<[f64; N]>) -> Result<(Vec<[f64; N]>, usize), Error> {
        if self.ranks.is_none() {
            return Ok((own, 0));
        }
        let [first, count] = self.prefix_and_sum(own.len() as f64)?.map(|count| count as usize);
        let mut all = vec![[0.0; N]; count];
        all[first..][..own.len()].copy_from_slice(&own);
        self.sum(all.as_flattened_mut())?;
        Ok((all, first))
    }

    fn noted(&self, outcome: Result<(), Error>) -> Result<(), Error> {
        outcome.inspect_err(|&error| _ = locked(&self.shared.failure).get_or_insert(error))
    }
}

struct Digest(DefaultHasher);

impl Digest {
    fn of(value: &dyn Debug) -> f64 {
        let mut digest = Self(DefaultHasher::new());
        write!(digest, "{value:?}").expect("a hasher takes any text");
        (digest.0.finish() >> (u64::BITS - f64::MANTISSA_DIGITS)) as f64
    }
}

impl Write for Digest {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0.write(text.as_bytes());
        Ok(())
    }
}
