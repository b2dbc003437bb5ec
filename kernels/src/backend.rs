//! The choice of instruction set at run time.

use kaiser_pme_core::{Error, Real};

#[cfg(target_arch = "x86_64")]
use crate::simd::{Avx2, Avx512};
use crate::simd::{Isa, Portable, Scalar};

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

    pub(crate) fn visit<V: Visitor>(self, visitor: V) -> V::Output {
        match self.0 {
            Token::Scalar => visitor.visit(Scalar),
            Token::Portable => visitor.visit(Portable),
            #[cfg(target_arch = "x86_64")]
            Token::Avx2(isa) => visitor.visit(isa),
            #[cfg(target_arch = "x86_64")]
            Token::Avx512(isa) => visitor.visit(isa),
        }
    }
}

impl Default for Backend {
    fn default() -> Self {
        Self::widest()
    }
}

/// A closure that is generic over the instruction set.
pub(crate) trait Visitor {
    type Output;

    fn visit<I: Isa>(self, isa: I) -> Self::Output;
}
