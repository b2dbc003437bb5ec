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
mod scalar;
mod square;

use core::ops::{Add, Mul, Sub};

use kaiser_pme_core::Real;

pub(crate) use self::square::Square;
#[cfg(target_arch = "x86_64")]
pub(crate) use {
    avx2::{Avx2, F32x8, F64x4},
    avx512::{Avx512, F32x16, F64x8},
};
pub(crate) use {portable::Portable, scalar::Scalar};

/// The most lanes in any vector.
pub(crate) const MAX_LANES: usize = 16;

/// Proof that an instruction set is there.
pub(crate) trait Isa: Copy {
    /// What this one implies, with vectors half as wide if there is such a thing.
    type Narrower: Isa;

    fn narrower(self) -> Self::Narrower;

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
pub(crate) unsafe trait Vector:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self>
{
    type Float: Real;
    type Isa: Isa;
    /// Half as many lanes, or the same if there are four or fewer.
    type Half: Vector<Float = Self::Float, Isa = <Self::Isa as Isa>::Narrower>;
    const LANES: usize;

    fn splat(isa: Self::Isa, value: Self::Float) -> Self;

    /// `self * factor + addend`, fused where the processor can.
    fn mul_add(self, factor: Self, addend: Self) -> Self;

    fn min(self, other: Self) -> Self;

    /// Sees the two as runs of `RUN` lanes, a power of two below `LANES`, and swaps the odd runs of
    /// the first with the even runs of the second: `a0 b0 a2 b2 …` and `a1 b1 a3 b3 …`.
    fn exchange<const RUN: usize>(self, other: Self) -> [Self; 2];

    /// Lane `i` is `values[i % ROW]`. Vectors of more than four lanes must override it.
    #[inline(always)]
    fn repeat<const ROW: usize>(isa: Self::Isa, values: &[Self::Float]) -> Self {
        Self::load(isa, values)
    }

    /// Lane `i` is `values[first + i / ROW * STEP]`. Vectors of more than four lanes must
    /// override it. They may read a whole vector's length, and need `first` to leave every lane within
    /// the first four values for a step of 1, and within its own four for a step of 4.
    #[inline(always)]
    fn stretch<const ROW: usize, const STEP: usize>(
        isa: Self::Isa,
        values: &[Self::Float],
        first: usize,
    ) -> Self {
        Self::splat(isa, values[first])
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
        // SAFETY: the slice is a vector long, and any bits are a valid vector.
        unsafe { values[..Self::LANES].as_ptr().cast::<Self>().read_unaligned() }
    }

    #[inline(always)]
    fn store(self, values: &mut [Self::Float]) {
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
/// integer on any back end, and leaves the integer in the low bits.
#[inline(always)]
pub(crate) fn rounder<T: Real>() -> T {
    T::narrow(1.5) / T::epsilon()
}

/// Starts on a cache line. A vector store that straddles two lines costs several times as much.
#[repr(align(64))]
pub(crate) struct Aligned<T>(pub(crate) T);

/// The part of `values` that starts on a cache line. It loses fewer than `MAX_LANES` values.
pub(crate) fn aligned<T>(values: &mut [T]) -> &mut [T] {
    let skip = values.as_ptr().addr().wrapping_neg() % 64 / size_of::<T>();
    &mut values[skip..]
}

/// Makes a vector type of an x86 register, with the arithmetic operators.
#[cfg(target_arch = "x86_64")]
macro_rules! x86_vector {
    ($name:ident($register:ty): $($operator:ident $method:ident $intrinsic:ident),*) => {
        #[derive(Clone, Copy)]
        #[repr(transparent)]
        pub(crate) struct $name(pub(super) $register);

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

/// The methods of [`Vector`] that are one x86 instruction each.
#[cfg(target_arch = "x86_64")]
macro_rules! x86_methods {
    ($splat:ident, $mul_add:ident, $min:ident) => {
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
    };
}

#[cfg(target_arch = "x86_64")]
use {x86_methods, x86_vector};

/// The source lane of each lane in [`Vector::stretch`].
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn stretch_pattern<const LANES: usize, const ROW: usize, const STEP: usize>(first: usize) -> [i32; LANES] {
    let mut pattern = [0; LANES];
    for lane in 0..LANES {
        pattern[lane] = (first + lane / ROW * STEP) as i32;
    }
    pattern
}
