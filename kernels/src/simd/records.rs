//! Addressing the records of four floats in which the pair kernel keeps its sites and results.

/// A record's *place* is its offset in so many bytes, which is the most that an address can scale by for nothing.
const PLACE_BYTES: usize = 8;

/// The places that a record takes.
pub(crate) const fn stride<T>() -> u32 {
    (size_of::<[T; 4]>() / PLACE_BYTES) as u32
}

/// From an array with one word for each record, the word of the record at this place.
///
/// # Safety
///
/// The place is that of a record, and the array has a word for it.
#[inline(always)]
pub(crate) unsafe fn word_beside<T>(words: &[u32], place: u32) -> u32 {
    debug_assert!(place.is_multiple_of(stride::<T>()) && ((place / stride::<T>()) as usize) < words.len());
    let offset = place as usize * (size_of::<u32>() / stride::<T>() as usize);
    // Otherwise the compiler gathers eight words into a vector and takes them out again, which takes twice as long.
    // SAFETY: the caller vouches for the place.
    unsafe { words.as_ptr().byte_add(offset).read_volatile() }
}

/// # Safety
///
/// The place is within the records.
#[inline(always)]
pub(super) unsafe fn record<T>(records: *mut [T; 4], place: u32) -> *mut [T; 4] {
    debug_assert!((PLACE_BYTES * place as usize).is_multiple_of(size_of::<[T; 4]>()));
    // SAFETY: the caller vouches for it.
    unsafe { records.byte_add(PLACE_BYTES * place as usize) }
}
