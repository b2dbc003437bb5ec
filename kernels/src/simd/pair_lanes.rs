//! What the pair kernel needs of a vector to find, fetch and add pairs.

use super::{Vector, unzip, zip};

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

/// A vector of up to eight lanes. The methods on records that are given here serve up to four.
pub trait PairLanes: Vector {
    /// A bit for each lane that is less than the limit's.
    fn lanes_below(self, limit: Self) -> u32;

    /// The difference of coordinates. In `f32` lanes those are integers that wrap around.
    fn coordinates_less(self, other: Self) -> Self;

    fn coordinates_as_floats(self) -> Self;

    #[inline(always)]
    fn separation(self, other: Self) -> Self {
        self.coordinates_less(other).coordinates_as_floats()
    }

    /// From `LANES` records, in an order of the back end's choice, to one vector for each field.
    #[inline(always)]
    fn fields(records: [Self; 4]) -> [Self; 4] {
        unzip(records)
    }

    /// The inverse of [`fields`](Self::fields).
    #[inline(always)]
    fn records(fields: [Self; 4]) -> [Self; 4] {
        zip(fields)
    }

    /// The records at the first `LANES` places.
    ///
    /// # Safety
    ///
    /// They can be read.
    #[inline(always)]
    unsafe fn load_records(isa: Self::Isa, from: *const [Self::Float; 4], places: &[u32]) -> [Self; 4] {
        let mut records = [Self::zero(isa); 4];
        for k in 0..4 {
            // SAFETY: the caller vouches for the record.
            let record = unsafe { &*record(from.cast_mut(), places[k * Self::LANES / 4]) };
            records[k] = Self::load(isa, &record[k * Self::LANES % 4..]);
        }
        records
    }

    /// Subtracts each record from the one at its place. Places may repeat.
    ///
    /// # Safety
    ///
    /// Those can be written.
    #[inline(always)]
    unsafe fn subtract_records(
        isa: Self::Isa,
        records: [Self; 4],
        from: *mut [Self::Float; 4],
        places: &[u32],
    ) {
        for k in 0..4 {
            // SAFETY: the caller vouches for the record.
            let record = unsafe { &mut *record(from, places[k * Self::LANES / 4]) };
            let part = &mut record[k * Self::LANES % 4..];
            (Self::load(isa, part) - records[k]).store(part);
        }
    }

    /// Adds all the records to one.
    #[inline(always)]
    fn add_records(isa: Self::Isa, records: [Self; 4], total: &mut [Self::Float; 4]) {
        let per_record = 4 / Self::LANES;
        for first in 0..per_record {
            let mut sum = records[first];
            for lane in 1..Self::LANES {
                sum = sum + records[first + lane * per_record];
            }
            let part = &mut total[first * Self::LANES..];
            (Self::load(isa, part) + sum).store(part);
        }
    }
}
