//! Addressing the records of four floats in which the pair kernel keeps its sites and results.

/// A record's *place* is its offset in so many bytes, which is the most that an address can scale by for nothing.
pub(crate) const PLACE_BYTES: usize = 8;

/// # Safety
///
/// The place is within the records.
#[inline(always)]
pub(super) unsafe fn record<T>(records: *mut [T; 4], place: u32) -> *mut [T; 4] {
    debug_assert!((PLACE_BYTES * place as usize).is_multiple_of(size_of::<[T; 4]>()));
    // SAFETY: the caller vouches for it.
    unsafe { records.byte_add(PLACE_BYTES * place as usize) }
}
