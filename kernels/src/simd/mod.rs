//! The lane trait that every kernel is written against, and its four back ends.
//!
//! A back end is a token type. It can be had only after its instructions were found on the
//! processor, and a vector can be made only from a token. So a vector's existence proves that its
//! instructions are safe to run, and the kernels need no `unsafe` for arithmetic.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod pair_lanes;
mod portable;
mod scalar;
mod shuffle;

use core::ops::{Add, Mul, Sub};

use kaiser_pme_core::{Floats, Real};

pub(crate) use self::pair_lanes::{PLACE_BYTES, PairLanes};
pub use self::portable::Portable;
pub use self::scalar::Scalar;
pub(crate) use self::shuffle::{pair_sums, row_sums, transpose, unzip, zip};
#[cfg(target_arch = "x86_64")]
pub use self::{avx2::Avx2, avx512::Avx512};

/// The most lanes in any vector.
pub(crate) const MAX_LANES: usize = 16;

/// A back end as a type, for a program that is to link no other. A value proves that its
/// instructions exist.
pub trait InstructionSet: Isa {}

/// The private side of [`InstructionSet`].
pub trait Isa: Copy + 'static {
    type Single: Vector<Float = f32, Isa = Self>;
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

    fn divide(self, divisor: Self) -> Self;

    fn root(self) -> Self;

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

/// Makes a vector type of an x86 register, with the arithmetic operators.
#[cfg(target_arch = "x86_64")]
macro_rules! x86_vector {
    ($name:ident($register:ty): $($operator:ident $method:ident $intrinsic:ident),*) => {
        #[derive(Clone, Copy, Debug)]
        #[repr(transparent)]
        pub struct $name($register);

        $(impl core::ops::$operator for $name {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                // SAFETY: the vector proves that its instructions exist.
                Self(unsafe { $intrinsic(self.0, other.0) })
            }
        })*
    };
}

/// The rounding mode: to the nearest integer, and silently.
#[cfg(target_arch = "x86_64")]
const NEAREST: i32 = core::arch::x86_64::_MM_FROUND_TO_NEAREST_INT | core::arch::x86_64::_MM_FROUND_NO_EXC;

/// The methods of [`Vector`] that are one x86 instruction each.
#[cfg(target_arch = "x86_64")]
macro_rules! x86_methods {
    ($splat:ident, $mul_add:ident, $min:ident, $divide:ident, $root:ident, $round:expr) => {
        #[inline(always)]
        fn splat(_: Self::Isa, value: Self::Float) -> Self {
            // SAFETY: the token proves that the instruction exists.
            Self(unsafe { $splat(value) })
        }

        #[inline(always)]
        fn mul_add(self, factor: Self, addend: Self) -> Self {
            // SAFETY: the vector proves that the instruction exists.
            Self(unsafe { $mul_add(self.0, factor.0, addend.0) })
        }

        #[inline(always)]
        fn min(self, other: Self) -> Self {
            // SAFETY: the vector proves that the instruction exists.
            Self(unsafe { $min(self.0, other.0) })
        }

        #[inline(always)]
        fn divide(self, divisor: Self) -> Self {
            // SAFETY: the vector proves that the instruction exists.
            Self(unsafe { $divide(self.0, divisor.0) })
        }

        #[inline(always)]
        fn root(self) -> Self {
            // SAFETY: the vector proves that the instruction exists.
            Self(unsafe { $root(self.0) })
        }

        #[inline(always)]
        fn nearest(self, _: Self::Isa) -> Self {
            // SAFETY: the vector proves that the instruction exists.
            Self(unsafe { $round(self.0) })
        }
    };
}

#[cfg(target_arch = "x86_64")]
use {x86_methods, x86_vector};
