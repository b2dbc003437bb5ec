//! The lane trait that every kernel is written against, and its four back ends.
//!
//! A back end is a token type. It can be had only after its instructions were found on the
//! processor, and a vector can be made only from a token. So a vector's existence proves that its
//! instructions are safe to run, and the kernels need no `unsafe` for arithmetic.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod portable;
mod records;
mod scalar;
mod shuffle;
mod traits;
#[cfg(target_arch = "x86_64")]
mod x86;

use kaiser_pme_core::{Floats, Real};

pub use self::portable::Portable;
pub(crate) use self::records::{stride, word_beside};
pub use self::scalar::Scalar;
pub(crate) use self::shuffle::{pair_sums, row_sums, transpose, unzip, zip};
pub use self::traits::InstructionSet;
pub(crate) use self::traits::{Coordinates, Isa, PairLanes, SearchLanes, Vector};
#[cfg(target_arch = "x86_64")]
pub use self::{avx2::Avx2, avx512::Avx512};

/// The most lanes in any vector.
pub(crate) const MAX_LANES: usize = 16;

/// Adding this pushes a float's fraction out of its mantissa. That rounds it to the nearest
/// integer on any back end, and leaves the integer in the [`low_bits`].
///
/// It is 1.5/ε. From 1/ε to 2/ε floats are one apart, and the middle of that range serves both signs.
#[inline(always)]
pub(crate) fn rounder<T: Real>() -> T {
    T::narrow(1.5) / T::epsilon()
}

/// The integer that a [`rounder`] left, if it is from 0 to 65535.
#[inline(always)]
pub(crate) fn low_bits<T: Real>(rounded: T) -> usize {
    usize::from(match T::floats(&[rounded]) {
        Floats::Single(value) => value[0].to_bits() as u16,
        Floats::Double(value) => value[0].to_bits() as u16,
    })
}

/// Asks for the cache line of an address, which need not be valid.
#[inline(always)]
pub(crate) fn prefetch<T>(_address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has the instruction, and it never faults.
    unsafe {
        core::arch::x86_64::_mm_prefetch::<{ core::arch::x86_64::_MM_HINT_T0 }>(_address.cast());
    }
}

/// Starts on a cache line. A vector store that straddles two lines costs several times as much.
#[repr(align(64))]
pub(crate) struct Aligned<T>(pub(crate) T);

/// The part of `values` that starts on a cache line. It loses fewer than `MAX_LANES` values.
pub(crate) fn aligned<T>(values: &mut [T]) -> &mut [T] {
    let skip = to_cache_line(values);
    &mut values[skip..]
}

/// How many values come before the first cache line.
pub(crate) fn to_cache_line<T>(values: &[T]) -> usize {
    values.as_ptr().addr().wrapping_neg() % 64 / size_of::<T>()
}
