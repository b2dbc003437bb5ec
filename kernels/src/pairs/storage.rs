//! The arrays of a pair sum, within the caller's storage.

use core::ops::DerefMut;

use bytemuck::Pod;
use stable_deref_trait::StableDeref;

use super::tasks::{Report, Tasks};
use crate::simd::MAX_LANES;

/// The charges in one task of a stage that goes through all of them.
pub(super) const SHARE: usize = 1024;
/// The words of a cache line.
const LINE: usize = 4;

/// Storage whose words stay at one address: a `&mut [u128]`, or a `Vec` or `Box` with the `alloc` feature of
/// `stable_deref_trait`. The kernels read indices back from it without checking them, so it must not change between
/// calls.
pub trait PairStorage: DerefMut<Target = [u128]> + StableDeref {}

impl<S: DerefMut<Target = [u128]> + StableDeref> PairStorage for S {}

#[derive(Clone, Copy, Debug)]
pub(super) struct Sizes {
    pub(super) count: usize,
    /// Those that are no ghosts.
    pub(super) owned: usize,
    pub(super) scaled_pairs: usize,
    /// The number of kinds of scaled pairs.
    pub(super) kinds: usize,
    /// Whether there is room for nonbonded terms.
    pub(super) is_nonbonded: bool,
}

/// An array "by slot" is in the sorted order. Those that are read as vectors have one vector of padding at the end.
pub(super) struct Arrays<'a, T> {
    /// The first ghost's index, which is also the first slot that holds a ghost.
    pub(super) owned: usize,
    /// By slot: three coordinates and the charge.
    pub(super) sites: &'a mut [[T; 4]],
    /// By slot: the force and the potential.
    pub(super) results: &'a mut [[T; 4]],
    /// By slot: the wrapped position at the last search.
    pub(super) anchors: [&'a mut [f64]; 3],
    /// By slot: the anchor in the [steps](super::order::Layout::steps) of the search.
    pub(super) steps: [&'a mut [u32]; 3],
    pub(super) keys: &'a mut [u128],
    /// By the caller's index.
    pub(super) slots: &'a mut [u32],
    pub(super) reports: &'a mut [Report],
    /// By the caller's index: where its partners start. It is empty if no charge has any.
    pub(super) first_partners: &'a mut [u32],
    /// The partner's index, and the number of the scaled pair.
    pub(super) partners: &'a mut [[u32; 2]],
    /// By kind of scaled pair.
    pub(super) shares: &'a mut [f64],
    /// By scaled pair: its kind, with the bit [`LISTED`](super::scaled::LISTED).
    pub(super) kinds: &'a mut [u32],
    /// By slot, for nonbonded terms: the place of the type's record within a row of their table.
    pub(super) types: &'a mut [u32],
    /// By slot: the own Coulomb energies and the Lennard-Jones energies of the atom's pairs. It is empty unless a call
    /// that wants them has lent the room.
    pub(super) energies: &'a mut [[T; 2]],
    /// By slot, likewise: the virials of the atom's pairs.
    pub(super) virials: &'a mut [[T; 6]],
    /// By slot, likewise: the electric field.
    pub(super) fields: &'a mut [[T; 4]],
}

impl Sizes {
    pub(super) fn words<T>(self) -> usize {
        self.bytes::<T>().into_iter().map(words).fold(LINE, usize::saturating_add)
    }

    fn bytes<T>(self) -> [usize; 16] {
        let Self { count, scaled_pairs, kinds, is_nonbonded, .. } = self;
        let (record, padded) = (size_of::<[T; 4]>(), count + MAX_LANES);
        let typed = if is_nonbonded { count } else { 0 };
        let lengths = [
            (padded, record),
            (padded, record),
            (padded, 8),
            (padded, 8),
            (padded, 8),
            (count, 16),
            (count, 4),
            (Tasks::most(count), size_of::<Report>()),
            (if scaled_pairs == 0 { 0 } else { count + 1 }, 4),
            (scaled_pairs, 16),
            (kinds, 8),
            (scaled_pairs, 4),
            (typed, 4),
            (padded, 4),
            (padded, 4),
            (padded, 4),
        ];
        lengths.map(|(length, size)| length.saturating_mul(size))
    }

    /// Those two of the [`arrays`](Self::arrays), for reading only.
    pub(super) fn anchors_and_slots<T>(self, storage: &[u128]) -> ([&[f64]; 3], &[u32]) {
        use bytemuck::cast_slice as cast;
        let mut rest = &storage[crate::simd::to_cache_line(storage)..];
        let [_, _, x, y, z, _, slots, ..] = self.bytes::<T>().map(|bytes| {
            let own = rest.split_off(..words(bytes)).expect("the length was checked");
            &cast::<u128, u8>(own)[..bytes]
        });
        ([cast(x), cast(y), cast(z)], cast(slots))
    }

    pub(super) fn arrays<T: Pod>(self, storage: &mut [u128]) -> Arrays<'_, T> {
        use bytemuck::cast_slice_mut as cast;
        let mut rest = crate::simd::aligned(storage);
        let [
            sites,
            results,
            x,
            y,
            z,
            keys,
            slots,
            reports,
            first_partners,
            partners,
            shares,
            kinds,
            types,
            steps @ ..,
        ] = self.bytes::<T>().map(|bytes| {
            let own = rest.split_off_mut(..words(bytes)).expect("the length was checked");
            &mut cast::<u128, u8>(own)[..bytes]
        });
        Arrays {
            sites: cast(sites),
            results: cast(results),
            anchors: [cast(x), cast(y), cast(z)],
            steps: steps.map(cast),
            keys: cast(keys),
            slots: cast(slots),
            reports: cast(reports),
            first_partners: cast(first_partners),
            partners: cast(partners),
            shares: cast(shares),
            kinds: cast(kinds),
            types: cast(types),
            energies: &mut [],
            virials: &mut [],
            fields: &mut [],
            owned: self.owned,
        }
    }
}

/// In whole cache lines.
fn words(bytes: usize) -> usize {
    bytes.div_ceil(LINE * size_of::<u128>()) * LINE
}
