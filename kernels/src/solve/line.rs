//! Complex transforms of many lines at once, one line per lane.
//!
//! No operation crosses lanes, so the code reads as a scalar FFT: Stockham's, which sorts as it
//! goes by passing the data between two arrays.
//!
//! Each pass needs all of the one before, and a short line has too few butterflies to fill the
//! pipeline in between. So a *bundle* of vectors goes through together, with value `j` of vector `m`
//! at `j * width + m`. To Stockham's passes that is only a longer inner loop.

use core::ops::{Add, Sub};

use kaiser_pme_core::limits::MAX_MESH_LINE;

use crate::simd::{Isa, Vector};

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

/// The radices whose product is `length`. Those that have no butterfly come last.
pub(crate) fn factors(mut length: usize) -> impl Iterator<Item = usize> {
    core::iter::from_fn(move || {
        // A pass of radix 2 does the least for its loads and stores, so avoid leaving one.
        let fits = |radix: &usize| length.is_multiple_of(*radix);
        let leaves_two = |radix: &usize| length / radix % 4 == 2 && !(length / radix).is_multiple_of(3);
        let radix =
            RADICES.into_iter().filter(fits).min_by_key(leaves_two).or_else(|| (2..=length).find(fits))?;
        length /= radix;
        Some(radix)
    })
}

/// Whether each pass has a butterfly.
pub(crate) fn is_fast(length: usize) -> bool {
    factors(length).all(|radix| RADICES.contains(&radix))
}

/// The radices of one length, and then zeros.
#[derive(Clone, Copy, Debug)]
pub(super) struct Radices([u16; MAX_MESH_LINE.ilog2() as usize]);

impl Radices {
    pub(super) fn new(length: usize) -> Self {
        let mut factors = factors(length);
        Self(core::array::from_fn(|_| factors.next().unwrap_or(0) as u16))
    }

    pub(super) fn as_slice(&self) -> &[u16] {
        self.0.split(|&radix| radix == 0).next().unwrap_or_default()
    }
}

#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Complex<V> {
    pub(super) re: V,
    pub(super) im: V,
}

impl<V: Vector> Complex<V> {
    #[inline(always)]
    pub(super) fn zero(isa: V::Isa) -> Self {
        Self { re: V::zero(isa), im: V::zero(isa) }
    }

    /// Views scratch as vectors. It loses less than one vector to alignment.
    #[inline(always)]
    pub(super) fn view(_: V::Isa, scratch: &mut [V::Float]) -> &mut [Self] {
        // SAFETY: any bits are a valid vector or float, and the token proves the instructions.
        unsafe { scratch.align_to_mut().1 }
    }

    /// The real part for 0, and the imaginary part for 1.
    #[inline(always)]
    pub(super) fn part(&self, part: usize) -> V {
        *if part == 0 { &self.re } else { &self.im }
    }

    #[inline(always)]
    pub(super) fn part_mut(&mut self, part: usize) -> &mut V {
        if part == 0 { &mut self.re } else { &mut self.im }
    }

    /// A forward transform between two swaps is the inverse transform.
    #[inline(always)]
    pub(super) fn swapped(self) -> Self {
        Self { re: self.im, im: self.re }
    }

    #[inline(always)]
    pub(super) fn scaled(self, factor: V) -> Self {
        Self { re: self.re * factor, im: self.im * factor }
    }

    #[inline(always)]
    fn scaled_onto(self, factor: V, sum: Self) -> Self {
        Self { re: self.re.mul_add(factor, sum.re), im: self.im.mul_add(factor, sum.im) }
    }

    /// `self - i other` and `self + i other`.
    #[inline(always)]
    pub(super) fn minus_plus_i(self, other: Self) -> [Self; 2] {
        [
            Self { re: self.re + other.im, im: self.im - other.re },
            Self { re: self.re - other.im, im: self.im + other.re },
        ]
    }

    /// The product with `cos - i sin`.
    #[inline(always)]
    fn turned(self, isa: V::Isa, root: &[V::Float; 2]) -> Self {
        let (cos, sin) = (V::splat(isa, root[0]), V::splat(isa, root[1]));
        Self { re: self.im.mul_add(sin, self.re * cos), im: self.im * cos - self.re * sin }
    }
}

impl<V: Vector> Add for Complex<V> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<V: Vector> Sub for Complex<V> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

/// The plan for lines of one length.
#[derive(Clone, Copy)]
pub(super) struct Line<'a, T> {
    /// The cosine and sine of 2πj/length, for each j.
    pub(super) roots: &'a [[T; 2]],
    pub(super) radices: &'a [u16],
}

impl<T: Copy> Line<'_, T> {
    pub(super) fn len(&self) -> usize {
        self.roots.len()
    }

    pub(super) fn passes(&self) -> usize {
        self.radices.len()
    }

    /// The forward transform of a bundle. Returns whichever array holds it, and then the other.
    pub(super) fn transform<'a, V: Vector<Float = T>>(
        self,
        isa: V::Isa,
        width: usize,
        mut data: &'a mut [Complex<V>],
        mut spare: &'a mut [Complex<V>],
    ) -> [&'a mut [Complex<V>]; 2] {
        let (mut done, mut left) = (1, self.len());
        for radix in self.radices.iter().map(|&radix| usize::from(radix)) {
            let length = self.len() * width;
            let pass = Pass {
                isa,
                roots: self.roots,
                done,
                run: done * width,
                input: &data[..length],
                output: &mut spare[..length],
            };
            match radix {
                2 => pass.with_butterfly::<2>(&mut left),
                3 => pass.with_butterfly::<3>(&mut left),
                4 => pass.with_butterfly::<4>(&mut left),
                5 => pass.with_butterfly::<5>(&mut left),
                6 => pass.with_butterfly::<6>(&mut left),
                7 => pass.with_butterfly::<7>(&mut left),
                8 => pass.with_butterfly::<8>(&mut left),
                9 => pass.with_butterfly::<9>(&mut left),
                11 => pass.with_butterfly::<11>(&mut left),
                13 => pass.with_butterfly::<13>(&mut left),
                _ => pass.plain(radix, &mut left),
            }
            (data, spare, done) = (spare, data, done * radix);
        }
        [data, spare]
    }
}

/// One pass of decimation in frequency, after passes whose radices multiply to `done`.
///
/// ```text
/// for group in 0..length / (done * RADIX):
///     for each place in a run:
///         values = butterfly(input[j][group][place] for j in 0..RADIX)
///         output[group][k][place] = values[k] * roots[group * done * k]
/// ```
struct Pass<'a, V: Vector> {
    isa: V::Isa,
    roots: &'a [[V::Float; 2]],
    done: usize,
    run: usize,
    input: &'a [Complex<V>],
    output: &'a mut [Complex<V>],
}

impl<V: Vector> Pass<'_, V> {
    #[inline(always)]
    fn with_butterfly<const RADIX: usize>(self, left: &mut usize) {
        *left /= RADIX;
        let (Self { isa, roots, done, run, input, output }, groups) = (self, *left);
        isa.run(
            #[inline(always)]
            move || {
                let apart = groups * run;
                assert!(RADIX * apart <= input.len().min(output.len()) && RADIX * groups * done <= roots.len());
                let mut own_roots = [roots[0]; RADIX];
                for j in 1..RADIX {
                    own_roots[j] = roots[j * groups * done];
                }
                // The first group's roots are all 1.
                macro_rules! butterflies {
                    ($group:expr, $turn:expr) => {
                        for place in 0..run {
                            let mut values = [Complex::zero(isa); RADIX];
                            for j in 0..RADIX {
                                // SAFETY: `group * run + place < apart`, so the index is below `RADIX * apart`.
                                values[j] = unsafe { *input.get_unchecked($group * run + place + j * apart) };
                            }
                            let values = butterfly(isa, values, &own_roots);
                            for k in 0..RADIX {
                                // SAFETY: the indices are below `RADIX * groups` times `done` and `run`.
                                unsafe {
                                    let root = roots.get_unchecked($group * done * k);
                                    let value = if $turn && k > 0 { values[k].turned(isa, root) } else { values[k] };
                                    *output.get_unchecked_mut((RADIX * $group + k) * run + place) = value;
                                }
                            }
                        }
                    };
                }
                butterflies!(0, false);
                for group in 1..groups {
                    butterflies!(group, true);
                }
            },
        );
    }

    /// For any radix, with the sum that defines the transform in place of a butterfly.
    fn plain(self, radix: usize, left: &mut usize) {
        *left /= radix;
        let (Self { isa, roots, done, run, input, output }, groups) = (self, *left);
        isa.run(
            #[inline(always)]
            move || {
                for (index, output) in output.chunks_exact_mut(run).enumerate() {
                    let (group, k) = (index / radix, index % radix);
                    output.fill(Complex::zero(isa));
                    for j in 0..radix {
                        let root = &roots[j * k % radix * groups * done];
                        for (sum, term) in output.iter_mut().zip(&input[(j * groups + group) * run..]) {
                            *sum = *sum + term.turned(isa, root);
                        }
                    }
                    for sum in output {
                        *sum = sum.turned(isa, &roots[group * done * k]);
                    }
                }
            },
        );
    }
}

/// The transform of `RADIX` values. `roots` are those of that length.
#[inline(always)]
fn butterfly<V: Vector, const RADIX: usize>(
    isa: V::Isa,
    mut values: [Complex<V>; RADIX],
    roots: &[[V::Float; 2]; RADIX],
) -> [Complex<V>; RADIX] {
    match values.as_mut_slice() {
        [a, b] => (*a, *b) = (*a + *b, *a - *b),
        [a, b, c, d] => [*a, *b, *c, *d] = four([*a, *b, *c, *d]),
        // 2 and 3 share no factor, so the right order of the terms saves the twiddles.
        [a, b, c, d, e, f] => {
            let thirds = [roots[0], roots[2 % RADIX], roots[4 % RADIX]];
            let even = odd(isa, [*a + *d, *c + *f, *e + *b], &thirds);
            [*d, *b, *f] = odd(isa, [*a - *d, *c - *f, *e - *b], &thirds);
            [*a, *e, *c] = even;
        }
        [a, b, c, d, e, f, g, h] => {
            let (even, odd) = (four([*a, *c, *e, *g]), four([*b, *d, *f, *h]));
            let eighth = V::constant(isa, core::f64::consts::FRAC_1_SQRT_2);
            let [first, third] = [
                odd[1].minus_plus_i(odd[1])[0].scaled(eighth),
                odd[3].minus_plus_i(odd[3])[1].scaled(eighth),
            ];
            [*a, *e] = [even[0] + odd[0], even[0] - odd[0]];
            [*b, *f] = [even[1] + first, even[1] - first];
            [*c, *g] = even[2].minus_plus_i(odd[2]);
            [*d, *h] = [even[3] - third, even[3] + third];
        }
        _ => return odd(isa, values, roots),
    }
    values
}

#[inline(always)]
fn four<V: Vector>([a, b, c, d]: [Complex<V>; 4]) -> [Complex<V>; 4] {
    let [first, third] = (a - c).minus_plus_i(b - d);
    [(a + c) + (b + d), first, (a + c) - (b + d), third]
}

/// Any odd length. Terms j and −j share a cosine and have opposite sines, which quarters the work.
#[inline(always)]
fn odd<V: Vector, const RADIX: usize>(
    isa: V::Isa,
    values: [Complex<V>; RADIX],
    roots: &[[V::Float; 2]; RADIX],
) -> [Complex<V>; RADIX] {
    let mut output = [values[0]; RADIX];
    for j in 1..RADIX.div_ceil(2) {
        output[0] = output[0] + (values[j] + values[RADIX - j]);
    }
    for k in 1..RADIX.div_ceil(2) {
        let (mut cosines, mut sines) = (values[0], Complex::zero(isa));
        for j in 1..RADIX.div_ceil(2) {
            let [cos, sin] = roots[j * k % RADIX];
            cosines = (values[j] + values[RADIX - j]).scaled_onto(V::splat(isa, cos), cosines);
            sines = (values[j] - values[RADIX - j]).scaled_onto(V::splat(isa, sin), sines);
        }
        [output[k], output[RADIX - k]] = cosines.minus_plus_i(sines);
    }
    output
}
