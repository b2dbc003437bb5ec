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
pub(crate) struct Pieces<T> {
    pub(super) weights: [Polynomials<T, false>; 3],
    pub(super) slopes: [Polynomials<T, true>; 3],
}

impl<T: Real> Pieces<T> {
    pub(crate) fn new(tables: &[Table; 3]) -> Self {
        Self {
            weights: tables.each_ref().map(Polynomials::new),
            slopes: tables.each_ref().map(Polynomials::new),
        }
    }
}

/// The window along one axis, or its slope.
#[derive(Clone, Debug)]
pub(super) struct Polynomials<T, const SLOPE: bool> {
    /// Lowest power first, and then zeros.
    taps: [[T; MAX_TERMS]; MAX_SUPPORT],
    terms: usize,
    /// Whether the window is even.
    mirrored: bool,
}

impl<T: Real, const SLOPE: bool> Polynomials<T, SLOPE> {
    fn new(table: &Table) -> Self {
        let (mut taps, lost) = ([[T::zero(); MAX_TERMS]; MAX_SUPPORT], usize::from(SLOPE));
        // A later tap lies farther right of the charge, so it reads an earlier piece.
        for (tap, piece) in taps.iter_mut().zip(table.pieces().rev()) {
            for power in lost..piece.len() {
                tap[power - lost] = T::narrow(piece[power] * if SLOPE { power as f64 } else { 1.0 });
            }
        }
        let mirrored = table.pieces().zip(table.pieces().rev()).all(|(piece, mirror)| {
            (0..piece.len()).all(|power| piece[power] == [1.0, -1.0][power % 2] * mirror[power])
        });
        Self { taps, terms: table.degree() + 1 - lost, mirrored }
    }

    /// The values at the first `count` offsets.
    pub(super) fn evaluate<V: Vector<Float = T>>(
        &self,
        isa: V::Isa,
        offsets: &[T; BATCH],
        count: usize,
        taps: &mut [Lanes<T>],
    ) {
        // With the number of terms known, the coefficients stay in registers.
        let evaluate = match self.terms {
            ..=3 => Self::with_terms::<V, 3>,
            4 => Self::with_terms::<V, 4>,
            5 => Self::with_terms::<V, 5>,
            6 => Self::with_terms::<V, 6>,
            7 => Self::with_terms::<V, 7>,
            8 => Self::with_terms::<V, 8>,
            9..=10 => Self::with_terms::<V, 10>,
            11..=14 => Self::with_terms::<V, 14>,
            _ => Self::with_terms::<V, MAX_TERMS>,
        };
        evaluate(self, isa, offsets, count, taps);
    }

    fn with_terms<V: Vector<Float = T>, const TERMS: usize>(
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
