//! The window's polynomials, evaluated with charges along the lanes.
//!
//! ```text
//! for each tap:
//!     for each charge:                        along the lanes
//!         even, odd = horner(s²), s * horner(s²)
//!         weight[tap] = even + odd
//!         weight[SUPPORT - 1 - tap] = even - odd
//! ```
//!
//! In an even window, the mirror tap has the same polynomial at −s, so it comes for one subtraction.
//! Slopes are polynomials too, and their mirror image also changes sign.

use core::array::from_fn;

use kaiser_pme_core::limits::{MAX_DEGREE, MAX_SUPPORT};
use kaiser_pme_core::{Real, Table};

use crate::layout::{BATCH, vectors};
use crate::simd::{Isa, Vector};

const MAX_TERMS: usize = MAX_DEGREE + 1;

/// A value for each charge of a batch. The padding puts one charge's taps in different banks of
/// the cache, so that two can be loaded in a cycle.
pub(crate) type Lanes<T> = [T; BATCH + 8];

/// The three axes' tables, by tap.
#[derive(Clone, Debug)]
pub struct Pieces<T> {
    pub(super) weights: [Polynomials<T>; 3],
    pub(super) slopes: [Polynomials<T>; 3],
}

impl<T: Real> Pieces<T> {
    pub(crate) fn new(tables: &[Table; 3], horner: fn(usize) -> Horner<T>) -> Self {
        let along = |axis: usize, order: usize| {
            Polynomials::new(&tables[axis], order, horner(tables[axis].degree()).0[order])
        };
        Self { weights: from_fn(|axis| along(axis, 0)), slopes: from_fn(|axis| along(axis, 1)) }
    }
}

/// The second derivatives of the three axes' tables, which only dipoles need.
#[derive(Clone, Debug)]
pub(crate) struct Curvatures<T>(pub(super) [Polynomials<T>; 3]);

impl<T: Real> Curvatures<T> {
    pub(crate) fn new(tables: &[Table; 3], horner: fn(usize) -> Horner<T>) -> Self {
        Self(tables.each_ref().map(|table| {
            // They are even where the values are, and so take the same kernel.
            let slopes = Polynomials::new(table, 1, horner(table.degree()).0[0]);
            let derive = |tap: [T; MAX_TERMS]| {
                from_fn(|power| {
                    tap.get(power + 1).map_or(T::zero(), |&next| T::narrow((power + 1) as f64) * next)
                })
            };
            Polynomials { taps: slopes.taps.map(derive), ..slopes }
        }))
    }
}

type Evaluator<T> = fn(&Polynomials<T>, &[T; BATCH], usize, &mut [Lanes<T>]);

/// The kernels for a table's values and for its slopes.
#[derive(Clone, Copy)]
pub(crate) struct Horner<T>([Evaluator<T>; 2]);

impl<T: Real> Horner<T> {
    /// For tables of up to this degree.
    ///
    /// # Safety
    ///
    /// The result is used only where the processor has the vector's instructions.
    pub(crate) const unsafe fn new<V: Vector<Float = T>>(degree: usize) -> Self {
        // SAFETY: the caller's promise.
        unsafe { Self([Self::for_terms::<V, false>(degree + 1), Self::for_terms::<V, true>(degree)]) }
    }

    /// With the number of terms known, the coefficients stay in registers.
    ///
    /// # Safety
    ///
    /// As for [`new`](Self::new).
    const unsafe fn for_terms<V: Vector<Float = T>, const SLOPE: bool>(terms: usize) -> Evaluator<T> {
        macro_rules! with_terms {
            ($terms:expr) => {
                |own, offsets, count, taps| {
                    // SAFETY: the caller's promise.
                    own.with_terms::<V, $terms, SLOPE>(unsafe { Isa::assume() }, offsets, count, taps)
                }
            };
        }
        match terms {
            ..=3 => with_terms!(3),
            4 => with_terms!(4),
            5 => with_terms!(5),
            6 => with_terms!(6),
            7 => with_terms!(7),
            8 => with_terms!(8),
            9..=10 => with_terms!(10),
            11..=14 => with_terms!(14),
            _ => with_terms!(MAX_TERMS),
        }
    }
}

/// The window along one axis, or one of its derivatives.
#[derive(Clone, Debug)]
pub(super) struct Polynomials<T> {
    /// Lowest power first, and then zeros.
    taps: [[T; MAX_TERMS]; MAX_SUPPORT],
    evaluator: Evaluator<T>,
    /// Whether the window is even.
    mirrored: bool,
}

impl<T: Real> Polynomials<T> {
    /// The table's derivative of this `order`, which is 0 or 1.
    fn new(table: &Table, order: usize, evaluator: Evaluator<T>) -> Self {
        let mut taps = [[T::zero(); MAX_TERMS]; MAX_SUPPORT];
        let mut mirrored = true;
        // A later tap lies farther right of the charge, so it reads an earlier piece.
        for (tap, (piece, mirror)) in taps.iter_mut().zip(table.pieces().rev().zip(table.pieces())) {
            for power in order..piece.len() {
                tap[power - order] =
                    T::narrow(piece[power] * if order == 1 { f64::from(power as u32) } else { 1.0 });
                mirrored &= piece[power] == [1.0, -1.0][power % 2] * mirror[power];
            }
        }
        Self { taps, evaluator, mirrored }
    }

    /// The values at the first `count` offsets.
    #[inline]
    pub(super) fn evaluate(&self, offsets: &[T; BATCH], count: usize, taps: &mut [Lanes<T>]) {
        (self.evaluator)(self, offsets, count, taps);
    }

    #[inline(always)]
    fn with_terms<V: Vector<Float = T>, const TERMS: usize, const SLOPE: bool>(
        &self,
        isa: V::Isa,
        offsets: &[T; BATCH],
        count: usize,
        taps: &mut [Lanes<T>],
    ) {
        isa.run(
            #[inline(always)]
            move || {
                let support = taps.len();
                for tap in 0..if self.mirrored { support.div_ceil(2) } else { support } {
                    let mut terms = [V::zero(isa); TERMS];
                    for power in 0..TERMS {
                        terms[power] = V::splat(isa, self.taps[tap][power]);
                    }
                    // The mirror is stored first, so that without one the tap itself overwrites it.
                    let mirror = if self.mirrored { support - 1 - tap } else { tap };
                    for first in vectors::<V>(count) {
                        let s = V::load(isa, &offsets[first..]);
                        let (square, mut sums) = (s * s, terms);
                        for power in (2..TERMS).rev() {
                            sums[power - 2] = sums[power].mul_add(square, sums[power - 2]);
                        }
                        let (even, odd) = (sums[0], s * sums[1]);
                        if SLOPE { odd - even } else { even - odd }.store(&mut taps[mirror][first..]);
                        (even + odd).store(&mut taps[tap][first..]);
                    }
                }
            },
        );
    }
}
