//! The traits that a back end implements. They are in one file because each names the others.

use core::ops::{Add, Mul, Sub};

use kaiser_pme_core::Real;

use super::records::record;
use super::{MAX_LANES, rounder};

/// A back end as a type, for a program that is to link no other. A value proves that its
/// instructions exist.
pub trait InstructionSet: Isa {}

/// The private side of [`InstructionSet`].
pub trait Isa: Copy + 'static {
    type Single: SearchLanes<Isa = Self>;
    type Double: Vector<Float = f64, Isa = Self>;

    /// # Safety
    ///
    /// The processor has these instructions.
    unsafe fn assume() -> Self;

    /// Runs `code` in a function of its own that is compiled for this instruction set.
    ///
    /// Only what is inlined into that function gains, so `code` and all that it calls must be
    /// `#[inline(always)]`.
    fn run<R>(self, code: impl FnOnce() -> R) -> R;
}

/// `LANES` floats that are worked on at once.
///
/// # Safety
///
/// The type has the size of `[Self::Float; LANES]`, and any bits are a valid value.
pub unsafe trait Vector: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> {
    type Float: Real;
    type Isa: Isa;
    /// The same type, or one of 256 bits if this one is wider. Its instructions come with this one's.
    type Narrow: PairLanes<Float = Self::Float>;
    const LANES: usize;

    #[inline(always)]
    fn narrow_isa(_isa: Self::Isa) -> <Self::Narrow as Vector>::Isa {
        // SAFETY: `_isa` proves the instructions of this vector, and those of the narrow one come with them.
        unsafe { Isa::assume() }
    }

    fn splat(isa: Self::Isa, value: Self::Float) -> Self;

    /// `self * factor + addend`, fused where the processor can.
    fn mul_add(self, factor: Self, addend: Self) -> Self;

    fn min(self, other: Self) -> Self;

    fn max(self, other: Self) -> Self;

    fn divide(self, divisor: Self) -> Self;

    fn root(self) -> Self;

    /// 1/x for a positive, normal x, to about the last bit.
    #[inline(always)]
    fn inverse(self, isa: Self::Isa) -> Self {
        Self::constant(isa, 1.0).divide(self)
    }

    /// 1/√x, likewise.
    #[inline(always)]
    fn inverse_root(self, isa: Self::Isa) -> Self {
        self.root().inverse(isa)
    }

    /// Zero in the lanes where the key is not less than the limit, whatever they held.
    fn where_below(self, key: Self, limit: Self) -> Self;

    /// The nearest integer, with ties to even, for magnitudes below ¼/ε.
    #[inline(always)]
    fn nearest(self, isa: Self::Isa) -> Self {
        let rounder = Self::splat(isa, rounder());
        (self + rounder) - rounder
    }

    /// Lane `i` is `values[i % 2]`.
    #[inline(always)]
    fn pair_repeated(isa: Self::Isa, values: &[Self::Float]) -> Self {
        Self::load(isa, &core::array::from_fn::<_, MAX_LANES, _>(|lane| values[lane % 2]))
    }

    /// Lane `i` is `values[i / 2]`.
    #[inline(always)]
    fn each_twice(isa: Self::Isa, values: &[Self::Float]) -> Self {
        Self::load(isa, &core::array::from_fn::<_, MAX_LANES, _>(|lane| values[lane % Self::LANES / 2]))
    }

    /// Sees the two as runs of `RUN` lanes, a power of two below `LANES`, and swaps the odd runs of
    /// the first with the even runs of the second: `a0 b0 a2 b2 …` and `a1 b1 a3 b3 …`.
    fn exchange<const RUN: usize>(self, other: Self) -> [Self; 2];

    /// From three components to `LANES` triples, one after another.
    #[inline(always)]
    fn triples(isa: Self::Isa, components: [Self; 3]) -> [Self; 3] {
        let [mut apart, mut together] = [[Self::Float::default(); 3 * MAX_LANES]; 2];
        for k in 0..3 {
            components[k].store(&mut apart[k * Self::LANES..]);
        }
        for index in 0..3 * Self::LANES {
            together[index] = apart[index % 3 * Self::LANES + index / 3];
        }
        [
            Self::load(isa, &together),
            Self::load(isa, &together[Self::LANES..]),
            Self::load(isa, &together[2 * Self::LANES..]),
        ]
    }

    /// The sum of the two results of [`exchange`](Self::exchange).
    #[inline(always)]
    fn exchange_and_add<const RUN: usize>(self, other: Self) -> Self {
        let [first, second] = self.exchange::<RUN>(other);
        first + second
    }

    /// The sum of the lanes, for use outside hot loops.
    #[inline(always)]
    fn sum(self) -> Self::Float {
        let mut lanes = [Self::Float::default(); MAX_LANES];
        self.store(&mut lanes);
        lanes[1..Self::LANES].iter().fold(lanes[0], |sum, &lane| sum + lane)
    }

    #[inline(always)]
    fn zero(isa: Self::Isa) -> Self {
        Self::constant(isa, 0.0)
    }

    #[inline(always)]
    fn constant(isa: Self::Isa, value: f64) -> Self {
        Self::splat(isa, Real::narrow(value))
    }

    #[inline(always)]
    fn load(_: Self::Isa, values: &[Self::Float]) -> Self {
        const { assert!(size_of::<Self>() == Self::LANES * size_of::<Self::Float>()) };
        // SAFETY: the slice is a vector long, and any bits are a valid vector.
        unsafe { values[..Self::LANES].as_ptr().cast::<Self>().read_unaligned() }
    }

    #[inline(always)]
    fn store(self, values: &mut [Self::Float]) {
        const { assert!(size_of::<Self>() == Self::LANES * size_of::<Self::Float>()) };
        // SAFETY: the slice is a vector long.
        unsafe { values[..Self::LANES].as_mut_ptr().cast::<Self>().write_unaligned(self) }
    }

    /// Loads as many lanes as the slice has, and zeros in the rest.
    #[inline(always)]
    fn load_some(isa: Self::Isa, values: &[Self::Float]) -> Self {
        if values.len() >= Self::LANES {
            return Self::load(isa, values);
        }
        Self::load(isa, &pad(values))
    }

    /// Stores as many lanes as the slice has room for.
    #[inline(always)]
    fn store_some(self, values: &mut [Self::Float]) {
        if values.len() >= Self::LANES {
            return self.store(values);
        }
        let mut lanes = [Self::Float::default(); MAX_LANES];
        self.store(&mut lanes);
        values.copy_from_slice(&lanes[..values.len()]);
    }
}

#[cold]
fn pad<T: Real>(values: &[T]) -> [T; MAX_LANES] {
    let mut lanes = [T::zero(); MAX_LANES];
    lanes[..values.len()].copy_from_slice(values);
    lanes
}

/// What the pair kernel needs of a vector to measure pairs.
pub trait Coordinates: Vector {
    /// A bit for each lane that is less than the limit's.
    fn lanes_below(self, limit: Self) -> u32;

    /// The difference of coordinates. In `f32` lanes those are integers that wrap around.
    fn coordinates_less(self, other: Self) -> Self;

    fn coordinates_as_floats(self) -> Self;

    #[inline(always)]
    fn separation(self, other: Self) -> Self {
        self.coordinates_less(other).coordinates_as_floats()
    }
}

/// What it needs to search for pairs. Lanes may hold the bits of integers.
pub trait SearchLanes: Coordinates<Float = f32> {
    /// A bit for each lane whose bits, as an unsigned integer, are less than the limit's.
    #[inline(always)]
    fn lanes_below_as_unsigned(self, limit: Self) -> u32 {
        let [mut own, mut limits] = [[0.0_f32; MAX_LANES]; 2];
        self.store(&mut own);
        limit.store(&mut limits);
        (0..Self::LANES)
            .fold(0, |bits, lane| bits | u32::from(own[lane].to_bits() < limits[lane].to_bits()) << lane)
    }

    /// Stores the lanes whose bits are set, one after another. The rest of a vector's length gets any of the lanes.
    #[inline(always)]
    fn store_chosen(self, chosen: u32, values: &mut [f32]) {
        let (mut lanes, values, mut count) = ([0.0; MAX_LANES], &mut values[..Self::LANES], 0);
        self.store(&mut lanes);
        for lane in 0..Self::LANES {
            values[count % Self::LANES] = lanes[lane];
            count += (chosen >> lane & 1) as usize;
        }
    }
}

/// What it needs to fetch and add pairs.
///
/// The vector has up to eight lanes. The default methods on records serve up to four.
pub trait PairLanes: Coordinates {
    /// From `LANES` records, in an order of the back end's choice, to one vector for each field.
    fn fields(records: [Self; 4]) -> [Self; 4];

    /// The inverse of [`fields`](Self::fields).
    fn records(fields: [Self; 4]) -> [Self; 4];

    /// The records at the `place` of each lane.
    ///
    /// # Safety
    ///
    /// They can be read.
    #[inline(always)]
    unsafe fn load_records(
        isa: Self::Isa,
        from: *const [Self::Float; 4],
        place: impl Fn(usize) -> u32,
    ) -> [Self; 4] {
        let mut records = [Self::zero(isa); 4];
        for k in 0..4 {
            // SAFETY: the caller vouches for the record.
            let record = unsafe { &*record(from.cast_mut(), place(k * Self::LANES / 4)) };
            records[k] = Self::load(isa, &record[k * Self::LANES % 4..]);
        }
        records
    }

    /// Adds each record to the one at its place. Places may repeat.
    ///
    /// # Safety
    ///
    /// Those can be written.
    #[inline(always)]
    unsafe fn add_records(isa: Self::Isa, records: [Self; 4], to: *mut [Self::Float; 4], places: &[u32]) {
        for k in 0..4 {
            // SAFETY: the caller vouches for the record.
            let record = unsafe { &mut *record(to, places[k * Self::LANES / 4]) };
            let part = &mut record[k * Self::LANES % 4..];
            (Self::load(isa, part) + records[k]).store(part);
        }
    }

    /// Subtracts all the records from one.
    #[inline(always)]
    fn subtract_sum(isa: Self::Isa, records: [Self; 4], total: &mut [Self::Float; 4]) {
        let per_record = 4 / Self::LANES;
        for first in 0..per_record {
            let mut sum = records[first];
            for lane in 1..Self::LANES {
                sum = sum + records[first + lane * per_record];
            }
            let part = &mut total[first * Self::LANES..];
            (Self::load(isa, part) - sum).store(part);
        }
    }
}
