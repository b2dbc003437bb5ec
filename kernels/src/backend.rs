//! The choice of instruction set, and the step from that choice to a kernel compiled for it.

use kaiser_pme_core::{Error, Real};
use wide::{f32x4, f64x2};

use crate::gather::GatherColumn;
#[cfg(target_arch = "x86_64")]
use crate::simd::{Avx2, Avx512, F32x8, F32x16, F64x4, F64x8};
use crate::simd::{Portable, Scalar, Vector};
use crate::spread::SpreadColumn;
use crate::transform::{ColumnPass, PlanePass};
use crate::weights::Evaluate;

/// An instruction set that this processor has. The constructors check, so any value is safe to use.
///
/// Back ends agree to rounding, not to the bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Backend(Token);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Token {
    Scalar,
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
}

impl Backend {
    /// The widest vectors that the processor has.
    pub fn widest() -> Self {
        Self::avx512().or(Self::avx2()).unwrap_or(Self::portable())
    }

    /// No vectors.
    pub const fn scalar() -> Self {
        Self(Token::Scalar)
    }

    /// 128-bit vectors as the build's target has them: SSE2, NEON or WebAssembly SIMD.
    pub const fn portable() -> Self {
        Self(Token::Portable)
    }

    /// AVX2 with FMA, if the processor has them.
    pub fn avx2() -> Result<Self, Error> {
        #[cfg(target_arch = "x86_64")]
        if let Some(isa) = Avx2::detect() {
            return Ok(Self(Token::Avx2(isa)));
        }
        Err(Error::Unsupported { reason: "this processor lacks AVX2 or FMA" })
    }

    /// AVX-512 (F, VL and DQ), if the processor has it.
    pub fn avx512() -> Result<Self, Error> {
        #[cfg(target_arch = "x86_64")]
        if let Some(isa) = Avx512::detect() {
            return Ok(Self(Token::Avx512(isa)));
        }
        Err(Error::Unsupported { reason: "this processor lacks AVX-512" })
    }

    /// Every back end that the processor has, narrowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        [Ok(Self::scalar()), Ok(Self::portable()), Self::avx2(), Self::avx512()].into_iter().flatten()
    }

    /// `scalar`, `portable`, `avx2` or `avx512`.
    pub const fn name(self) -> &'static str {
        match self.0 {
            Token::Scalar => "scalar",
            Token::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Token::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Token::Avx512(_) => "avx512",
        }
    }

    /// How many `T` one vector holds.
    pub const fn lanes<T: Real>(self) -> usize {
        let bytes = match self.0 {
            Token::Scalar => size_of::<T>(),
            Token::Portable => 16,
            #[cfg(target_arch = "x86_64")]
            Token::Avx2(_) => 32,
            #[cfg(target_arch = "x86_64")]
            Token::Avx512(_) => 64,
        };
        bytes / size_of::<T>()
    }

    fn run_f32(self, kernel: impl Kernel<f32>) {
        match self.0 {
            Token::Scalar => kernel.run::<f32>(Scalar),
            Token::Portable => kernel.run::<f32x4>(Portable),
            #[cfg(target_arch = "x86_64")]
            Token::Avx2(isa) => kernel.run::<F32x8>(isa),
            #[cfg(target_arch = "x86_64")]
            Token::Avx512(isa) => kernel.run::<F32x16>(isa),
        }
    }

    pub(crate) fn run_f64(self, kernel: impl Kernel<f64>) {
        match self.0 {
            Token::Scalar => kernel.run::<f64>(Scalar),
            Token::Portable => kernel.run::<f64x2>(Portable),
            #[cfg(target_arch = "x86_64")]
            Token::Avx2(isa) => kernel.run::<F64x4>(isa),
            #[cfg(target_arch = "x86_64")]
            Token::Avx512(isa) => kernel.run::<F64x8>(isa),
        }
    }
}

impl Default for Backend {
    fn default() -> Self {
        Self::widest()
    }
}

/// A piece of work, written once for any vector.
pub(crate) trait Kernel<T> {
    fn run<V: Vector<Float = T>>(self, isa: V::Isa);
}

/// A piece of work, written once for any vector and support. `ROW` is the support's
/// [`row_length`](crate::tiling::row_length).
pub(crate) trait SupportKernel<T> {
    fn support(&self) -> usize;

    fn run<V: Vector<Float = T>, const SUPPORT: usize, const ROW: usize>(self, isa: V::Isa);
}

struct BySupport<K>(K);

impl<T, K: SupportKernel<T>> Kernel<T> for BySupport<K> {
    fn run<V: Vector<Float = T>>(self, isa: V::Isa) {
        let Self(kernel) = self;
        match kernel.support() {
            3 => kernel.run::<V, 3, 4>(isa),
            4 => kernel.run::<V, 4, 4>(isa),
            5 => kernel.run::<V, 5, 8>(isa),
            6 => kernel.run::<V, 6, 8>(isa),
            7 => kernel.run::<V, 7, 8>(isa),
            8 => kernel.run::<V, 8, 8>(isa),
            9 => kernel.run::<V, 9, 16>(isa),
            10 => kernel.run::<V, 10, 16>(isa),
            11 => kernel.run::<V, 11, 16>(isa),
            12 => kernel.run::<V, 12, 16>(isa),
            _ => unreachable!("tables have a support from 3 to 12"),
        }
    }
}

/// The float of a mesh: `f32` or `f64`.
pub trait Precision: Real + sealed::Sealed {}

impl Precision for f32 {}
impl Precision for f64 {}

pub(crate) mod sealed {
    use super::*;

    pub trait Sealed: Sized + 'static {
        fn compiled() -> &'static Compiled<Self>;

        /// The low bits of the mantissa, where a [`rounder`](crate::simd::rounder) leaves its integer.
        fn low_bits(self) -> usize;
    }

    /// The heavy kernels for one float. Being held in statics, they are compiled once, here, and
    /// not again in every crate that names a float.
    #[derive(Debug)]
    pub struct Compiled<T> {
        pub(crate) weights: fn(Backend, Evaluate<'_, T>),
        pub(crate) spread: fn(Backend, SpreadColumn<'_, T>),
        pub(crate) gather: fn(Backend, GatherColumn<'_, T>),
        pub(crate) columns: fn(Backend, ColumnPass<'_, T>),
        pub(crate) plane: fn(Backend, PlanePass<'_, T>),
    }

    macro_rules! compile {
        ($float:ty, $run:ident) => {
            impl Sealed for $float {
                fn compiled() -> &'static Compiled<Self> {
                    static COMPILED: Compiled<$float> = Compiled {
                        weights: |backend, kernel| backend.$run(BySupport(kernel)),
                        spread: |backend, kernel| backend.$run(BySupport(kernel)),
                        gather: |backend, kernel| backend.$run(BySupport(kernel)),
                        columns: |backend, kernel| backend.$run(kernel),
                        plane: |backend, kernel| backend.$run(kernel),
                    };
                    &COMPILED
                }

                #[inline(always)]
                fn low_bits(self) -> usize {
                    usize::from(self.to_bits() as u8)
                }
            }
        };
    }

    compile!(f32, run_f32);
    compile!(f64, run_f64);
}
