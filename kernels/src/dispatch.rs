//! From a float, a back end and a support to the kernels compiled for them.
//!
//! This is the one place that knows every kernel. A set of them is a table of functions, so a
//! program links only the tables that it can make.

use core::marker::PhantomData;

use kaiser_pme_core::limits::{MAX_SUPPORT, MIN_SUPPORT};
use kaiser_pme_core::{Mesh, Real};

use crate::backend::{Backend, Visitor};
use crate::dipoles::DipoleRoutines;
use crate::gather::Gatherer;
use crate::layout::{reach, row_length};
use crate::locate::Locator;
use crate::pairs::{PairPasses, PairRoutines};
use crate::simd::{Isa, Portable, Vector};
use crate::solve::Convolution;
use crate::spread::Spreader;
use crate::window::{Horner, Pieces, weights_by_charge};

/// The float of a mesh: `f32` or `f64`.
pub trait Precision: Real + Dispatch {}

impl Precision for f32 {}
impl Precision for f64 {}

/// The private side of [`Precision`].
pub trait Dispatch: Real + bytemuck::Pod {
    #[doc(hidden)]
    type Lanes<I: Isa>: Vector<Float = Self, Isa = I>;

    /// Not generic, so that the kernels are compiled once, here, and not in every crate that names a float.
    #[doc(hidden)]
    fn routines(backend: Backend, support: usize) -> Routines<Self>;

    #[doc(hidden)]
    fn convolution(backend: Backend, mesh: Mesh) -> Convolution<Self>;

    #[doc(hidden)]
    fn pair_routines(backend: Backend) -> PairRoutines<Self>;

    #[doc(hidden)]
    fn dipole_routines(backend: Backend, support: usize) -> DipoleRoutines<Self>;

    #[doc(hidden)]
    fn multipole_passes(backend: Backend, with_dipoles: bool) -> PairPasses<Self>;

    #[doc(hidden)]
    fn weights(pieces: &Pieces<Self>, support: usize, offsets: &[[Self; 3]], outputs: [&mut [Self]; 2]);
}

/// Evaluates an expression in which the support is a constant.
macro_rules! with_support {
    ($support:expr, $name:ident => $result:expr) => {
        with_support!($support, $name => $result, 3 4 5 6 7 8 9 10 11 12)
    };
    ($support:expr, $name:ident => $result:expr, $($value:literal)*) => {
        match $support {
            $($value => {
                const $name: usize = $value;
                $result
            })*
            _ => unreachable!("tables have a support from 3 to 12"),
        }
    };
}

macro_rules! dispatch {
    ($float:ty, $vector:ident) => {
        impl Dispatch for $float {
            type Lanes<I: Isa> = I::$vector;

            #[inline(never)]
            fn routines(backend: Backend, support: usize) -> Routines<Self> {
                backend.visit(WithSupport(support, PhantomData))
            }

            #[inline(never)]
            fn convolution(backend: Backend, mesh: Mesh) -> Convolution<Self> {
                backend.visit(ForMesh(mesh, PhantomData))
            }

            #[inline(never)]
            fn pair_routines(backend: Backend) -> PairRoutines<Self> {
                backend.visit(ForPairs(PhantomData))
            }

            #[inline(never)]
            fn dipole_routines(backend: Backend, support: usize) -> DipoleRoutines<Self> {
                backend.visit(ForDipoles(support, PhantomData))
            }

            #[inline(never)]
            fn multipole_passes(backend: Backend, with_dipoles: bool) -> PairPasses<Self> {
                backend.visit(ForMultipoles(with_dipoles, PhantomData))
            }

            #[inline(never)]
            fn weights(pieces: &Pieces<Self>, support: usize, offsets: &[[Self; 3]], outputs: [&mut [Self]; 2]) {
                // The pieces bring their own back end. This one only moves their results.
                type Lanes = <Portable as Isa>::$vector;
                with_support!(support, P => weights_by_charge::<Lanes, P, { reach(P) }>(Portable, pieces, offsets, outputs))
            }
        }
    };
}

dispatch!(f32, Single);
dispatch!(f64, Double);

/// No table has this degree. It asks for code that suits each of them.
const ANY_DEGREE: usize = 0;

/// Locate, spread and gather.
#[derive(Clone, Copy, Debug)]
pub struct Routines<T> {
    pub(crate) locator: Locator<T>,
    /// For tables of a degree.
    pub(crate) horner: fn(usize) -> Horner<T>,
    pub(crate) spreader: Spreader<T>,
    pub(crate) gatherer: Gatherer<T>,
}

impl<T: Dispatch> Routines<T> {
    /// For tables of up to `DEGREE`, unless that is [`ANY_DEGREE`].
    pub(crate) fn new<I: Isa, const SUPPORT: usize, const DEGREE: usize>(isa: I) -> Self {
        const { assert!(MIN_SUPPORT <= SUPPORT && SUPPORT <= MAX_SUPPORT, "the support must be from 3 to 12") };
        for_patches::<T, I, SUPPORT, _>(isa, OfDegree::<T, DEGREE>(Locator::new::<T::Lanes<I>>(isa)))
    }
}

/// A closure that is generic over the vector and the layout of a charge's patch.
trait PatchVisitor<T> {
    type Output;

    fn visit_patch<V: Vector<Float = T>, const SUPPORT: usize, const REACH: usize, const ROW: usize>(
        self,
        isa: V::Isa,
    ) -> Self::Output;
}

#[inline(always)]
fn for_patches<T: Dispatch, I: Isa, const SUPPORT: usize, P: PatchVisitor<T>>(
    isa: I,
    visitor: P,
) -> P::Output {
    // A 512-bit vector that spans rows straddles cache lines, so 256 bits measure faster. The exception is a support
    // of 8 in `f64`, whose runs are two cache lines long.
    let narrow = T::Lanes::<I>::narrow_isa(isa);
    if const { reach(SUPPORT) == 4 } {
        visitor.visit_patch::<Narrow<T, I>, SUPPORT, 4, 2>(narrow)
    } else if const { row_length::<T>(SUPPORT) == 2 } {
        visitor.visit_patch::<T::Lanes<I>, SUPPORT, 8, 2>(isa)
    } else if const { reach(SUPPORT) == 16 } {
        visitor.visit_patch::<T::Lanes<I>, SUPPORT, 16, 16>(isa)
    } else if const { row_length::<T>(SUPPORT) == 16 } {
        visitor.visit_patch::<Narrow<T, I>, SUPPORT, 8, 16>(narrow)
    } else if const { <T::Lanes<I>>::LANES > 8 } {
        visitor.visit_patch::<Narrow<T, I>, SUPPORT, 8, 8>(narrow)
    } else {
        visitor.visit_patch::<T::Lanes<I>, SUPPORT, 8, 8>(isa)
    }
}

struct OfDegree<T, const DEGREE: usize>(Locator<T>);

impl<T: Dispatch, const DEGREE: usize> PatchVisitor<T> for OfDegree<T, DEGREE> {
    type Output = Routines<T>;

    fn visit_patch<V: Vector<Float = T>, const SUPPORT: usize, const REACH: usize, const ROW: usize>(
        self,
        isa: V::Isa,
    ) -> Routines<T> {
        Routines {
            locator: self.0,
            // SAFETY: it is made only here, where `isa` is the proof.
            horner: |degree| unsafe {
                if const { DEGREE == ANY_DEGREE } {
                    Horner::new::<V>(degree)
                } else {
                    const { Horner::new::<V>(DEGREE) }
                }
            },
            spreader: Spreader::new::<V, SUPPORT, REACH, ROW>(isa),
            gatherer: Gatherer::new::<V, SUPPORT, REACH, ROW>(isa),
        }
    }
}

type Narrow<T, I> = <<T as Dispatch>::Lanes<I> as Vector>::Narrow;

struct WithSupport<T>(usize, PhantomData<T>);

impl<T: Dispatch> Visitor for WithSupport<T> {
    type Output = Routines<T>;

    fn visit<I: Isa>(self, isa: I) -> Routines<T> {
        with_support!(self.0, P => Routines::new::<I, P, ANY_DEGREE>(isa))
    }
}

struct ForMesh<T>(Mesh, PhantomData<T>);

impl<T: Dispatch> Visitor for ForMesh<T> {
    type Output = Convolution<T>;

    fn visit<I: Isa>(self, _isa: I) -> Convolution<T> {
        // SAFETY: `_isa` proves the instructions.
        unsafe { Convolution::new::<T::Lanes<I>>(self.0) }
    }
}

struct ForPairs<T>(PhantomData<T>);

impl<T: Dispatch> Visitor for ForPairs<T> {
    type Output = PairRoutines<T>;

    fn visit<I: Isa>(self, isa: I) -> PairRoutines<T> {
        PairRoutines::new::<T::Lanes<I>>(isa)
    }
}

struct ForDipoles<T>(usize, PhantomData<T>);

impl<T: Dispatch> Visitor for ForDipoles<T> {
    type Output = DipoleRoutines<T>;

    fn visit<I: Isa>(self, isa: I) -> DipoleRoutines<T> {
        with_support!(self.0, P => for_patches::<T, I, P, _>(isa, self))
    }
}

impl<T: Dispatch> PatchVisitor<T> for ForDipoles<T> {
    type Output = DipoleRoutines<T>;

    fn visit_patch<V: Vector<Float = T>, const SUPPORT: usize, const REACH: usize, const ROW: usize>(
        self,
        isa: V::Isa,
    ) -> DipoleRoutines<T> {
        DipoleRoutines::new::<V, SUPPORT, REACH>(isa)
    }
}

/// It says whether they have dipoles.
struct ForMultipoles<T>(bool, PhantomData<T>);

impl<T: Dispatch> Visitor for ForMultipoles<T> {
    type Output = PairPasses<T>;

    fn visit<I: Isa>(self, isa: I) -> PairPasses<T> {
        match self.0 {
            true => PairPasses::for_multipoles::<T::Lanes<I>, true>(isa),
            false => PairPasses::for_multipoles::<T::Lanes<I>, false>(isa),
        }
    }
}
