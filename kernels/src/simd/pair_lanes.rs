//! What the pair kernel needs of a vector, beyond what the mesh does.

use super::{MAX_LANES, Vector, unzip, zip};

/// A vector of up to eight lanes. The methods on records that are given here serve up to four.
pub trait PairLanes: Vector {
    fn divide(self, divisor: Self) -> Self;

    fn root(self) -> Self;

    /// A bit for each lane that is less than the limit's.
    fn lanes_below(self, limit: Self) -> u32;

    /// Zero in the lanes where the key is not less than the limit, whatever they held.
    fn where_below(self, key: Self, limit: Self) -> Self;

    /// The difference of coordinates. In `f32` lanes those are integers that wrap around.
    fn coordinates_less(self, other: Self) -> Self;

    fn coordinates_as_floats(self) -> Self;

    #[inline(always)]
    fn separation(self, other: Self) -> Self {
        self.coordinates_less(other).coordinates_as_floats()
    }

    /// One vector for each field of the records at the first `LANES` slots.
    ///
    /// # Safety
    ///
    /// Those records can be read.
    #[inline(always)]
    unsafe fn load_records(isa: Self::Isa, records: *const [Self::Float; 4], slots: &[u32]) -> [Self; 4] {
        let (mut copies, mut vectors) = ([[Self::Float::default(); 4]; MAX_LANES], [Self::zero(isa); 4]);
        for lane in 0..Self::LANES {
            // SAFETY: the caller vouches for the record.
            copies[lane] = unsafe { *records.add(slots[lane] as usize) };
        }
        for k in 0..4 {
            vectors[k] = Self::load(isa, &copies.as_flattened()[k * Self::LANES..]);
        }
        unzip(vectors)
    }

    /// Subtracts each lane of the fields from the record at its slot. Slots may repeat.
    ///
    /// # Safety
    ///
    /// Those records can be written.
    #[inline(always)]
    unsafe fn subtract_from_records(
        isa: Self::Isa,
        fields: [Self; 4],
        records: *mut [Self::Float; 4],
        slots: &[u32],
    ) {
        for (k, part) in zip(fields).into_iter().enumerate() {
            let (lane, field) = (k * Self::LANES / 4, k * Self::LANES % 4);
            // SAFETY: the caller vouches for the record.
            let record = unsafe { &mut (&mut *records.add(slots[lane] as usize))[field..] };
            (Self::load(isa, record) - part).store(record);
        }
    }

    /// Adds all lanes of each field to one record.
    #[inline(always)]
    fn add_to_record(isa: Self::Isa, fields: [Self; 4], record: &mut [Self::Float; 4]) {
        let (parts, per_record) = (zip(fields), 4 / Self::LANES);
        for first in 0..per_record {
            let mut sum = parts[first];
            for lane in 1..Self::LANES {
                sum = sum + parts[first + lane * per_record];
            }
            let record = &mut record[first * Self::LANES..];
            (Self::load(isa, record) + sum).store(record);
        }
    }
}
