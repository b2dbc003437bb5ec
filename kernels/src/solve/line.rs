//! Complex transforms of many lines at once, one line per lane.
//!
//! No operation crosses lanes, so the code reads as a scalar FFT: Stockham's, which sorts as it
//! goes by passing the data between two arrays.
//!
//! Each pass needs all of the one before, and a short line has too few butterflies to fill the
//! pipeline in between. So a *bundle* of vectors goes through together, with value `j` of vector `m`
//! at `j * width + m`. To Stockham's passes that is only a longer inner loop.

use kaiser_pme_core::limits::MAX_MESH_LINE;

use super::complex::Complex;
use super::pass::{self, Pass};
use crate::simd::Vector;

/// The most lines in a bundle. In `f32`, that takes four cache lines from each plane of the mesh.
const BUNDLE_LINES: usize = 32;

/// The most vectors in a bundle.
pub(super) const fn widest<V: Vector>() -> usize {
    if V::LANES > BUNDLE_LINES / 4 { BUNDLE_LINES / V::LANES } else { 4 }
}

/// The floats in a bundle of lines of up to this length, with a spare row.
pub(super) const fn bundle_length(length: usize) -> usize {
    2 * (length + 1) * BUNDLE_LINES
}

/// The radices, in the order in which they are tried. Large ones mean few passes over the data.
const RADICES: [usize; 10] = [6, 8, 9, 4, 5, 7, 3, 2, 11, 13];

/// The radix of the first pass over a line that is longer than 1. Those that have no butterfly come last.
const fn first_radix(length: usize) -> usize {
    let (mut index, mut reserve) = (0, 0);
    while index < RADICES.len() {
        let (radix, rest) = (RADICES[index], length / RADICES[index]);
        if radix * rest == length {
            // A pass of radix 2 does the least for its loads and stores, so avoid leaving one.
            if rest % 4 != 2 || rest.is_multiple_of(3) {
                return radix;
            }
            reserve = if reserve == 0 { radix } else { reserve };
        }
        index += 1;
    }
    while reserve < 2 || !length.is_multiple_of(reserve) {
        reserve += 1;
    }
    reserve
}

/// The radices whose product is `length`.
pub(crate) fn factors(mut length: usize) -> impl Iterator<Item = usize> {
    core::iter::from_fn(move || (length > 1).then(|| first_radix(length)).inspect(|radix| length /= radix))
}

/// Whether each pass has a butterfly.
pub(crate) fn is_fast(length: usize) -> bool {
    factors(length).all(|radix| RADICES.contains(&radix))
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Step<T> {
    radix: u16,
    /// The product of the radices that follow.
    groups: u16,
    pass: fn(Pass<'_, T>),
}

/// The passes for lines of one length.
#[derive(Clone, Copy, Debug)]
pub(super) struct Steps<T> {
    /// One radix at most is 2.
    steps: [Step<T>; MAX_MESH_LINE.ilog(3) as usize + 1],
    count: usize,
}

impl<T: Copy> Steps<T> {
    /// # Safety
    ///
    /// The result is used only where the processor has the vector's instructions.
    pub(super) const unsafe fn new<V: Vector<Float = T>>(mut length: usize) -> Self {
        let (mut steps, mut count) = ([Step { radix: 1, groups: 1, pass: |_| {} }; _], 0);
        while length > 1 {
            let radix = first_radix(length);
            length /= radix;
            // SAFETY: the caller's promise.
            let pass = unsafe { pass::for_radix::<V>(radix) };
            steps[count] = Step { radix: radix as u16, groups: length as u16, pass };
            count += 1;
        }
        Self { steps, count }
    }

    pub(super) fn as_slice(&self) -> &[Step<T>] {
        &self.steps[..self.count]
    }
}

/// The plan for lines of one length.
#[derive(Clone, Copy)]
pub(super) struct Line<'a, T> {
    /// The cosine and sine of 2πj/length, for each j.
    pub(super) roots: &'a [[T; 2]],
    pub(super) steps: &'a [Step<T>],
}

impl<T: Copy> Line<'_, T> {
    pub(super) fn len(&self) -> usize {
        self.roots.len()
    }

    /// The forward transform of a bundle. Returns whichever array holds it, and then the other.
    pub(super) fn transform<'a, V: Vector<Float = T>>(
        self,
        width: usize,
        mut data: &'a mut [Complex<V>],
        mut spare: &'a mut [Complex<V>],
    ) -> [&'a mut [Complex<V>]; 2] {
        let (mut done, length) = (1, self.len() * width);
        for &Step { radix, groups, pass } in self.steps {
            let (input, output) =
                (Complex::floats(&mut data[..length]), Complex::floats(&mut spare[..length]));
            pass(Pass { roots: self.roots, done, groups: groups.into(), run: done * width, input, output });
            (data, spare, done) = (spare, data, done * usize::from(radix));
        }
        [data, spare]
    }
}
