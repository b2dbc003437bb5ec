//! One pass of decimation in frequency, after passes whose radices multiply to `done`.
//!
//! ```text
//! for group in 0..groups:                               length / (done * radix)
//!     for each place in a run:
//!         values = butterfly(input[j][group][place] for j in 0..radix)
//!         output[group][k][place] = values[k] * roots[group * done * k]
//! ```

use super::complex::Complex;
use crate::simd::{Isa, Vector};

pub(super) struct Pass<'a, T> {
    pub(super) roots: &'a [[T; 2]],
    pub(super) done: usize,
    pub(super) groups: usize,
    /// `done` times the vectors in the bundle.
    pub(super) run: usize,
    /// Complex vectors, seen as floats so that the type does not name the back end.
    pub(super) input: &'a mut [T],
    pub(super) output: &'a mut [T],
}

/// The function for passes of this radix. Chosen at compile time, it is the only one that is linked.
///
/// # Safety
///
/// The result is called only where the processor has the vector's instructions.
pub(super) const unsafe fn for_radix<V: Vector>(radix: usize) -> fn(Pass<'_, V::Float>) {
    // SAFETY: the caller's promise.
    unsafe {
        match radix {
            2 => |pass| with_butterfly::<V, 2>(Isa::assume(), pass),
            3 => |pass| with_butterfly::<V, 3>(Isa::assume(), pass),
            4 => |pass| with_butterfly::<V, 4>(Isa::assume(), pass),
            5 => |pass| with_butterfly::<V, 5>(Isa::assume(), pass),
            6 => |pass| with_butterfly::<V, 6>(Isa::assume(), pass),
            7 => |pass| with_butterfly::<V, 7>(Isa::assume(), pass),
            8 => |pass| with_butterfly::<V, 8>(Isa::assume(), pass),
            9 => |pass| with_butterfly::<V, 9>(Isa::assume(), pass),
            11 => |pass| with_butterfly::<V, 11>(Isa::assume(), pass),
            13 => |pass| with_butterfly::<V, 13>(Isa::assume(), pass),
            _ => |pass| plain::<V>(Isa::assume(), pass),
        }
    }
}

#[inline(always)]
fn with_butterfly<V: Vector, const RADIX: usize>(isa: V::Isa, pass: Pass<'_, V::Float>) {
    isa.run(
        #[inline(always)]
        move || {
            let Pass { roots, done, groups, run, input, output } = pass;
            let (input, output) = (&*Complex::<V>::view(isa, input), Complex::<V>::view(isa, output));
            let apart = groups * run;
            assert!(RADIX * apart <= input.len().min(output.len()) && RADIX * groups * done <= roots.len());
            let mut own_roots = [roots[0]; RADIX];
            for j in 1..RADIX {
                own_roots[j] = roots[j * groups * done];
            }
            // The first group's roots are all 1.
            macro_rules! butterflies {
                ($group:expr, $turn:expr) => {
                    debug_assert!(($group + 1) * run <= apart && $group * done * (RADIX - 1) < roots.len());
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
                                let value =
                                    if $turn && k > 0 { values[k].turned(isa, root) } else { values[k] };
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
fn plain<V: Vector>(isa: V::Isa, pass: Pass<'_, V::Float>) {
    isa.run(
        #[inline(always)]
        move || {
            let Pass { roots, done, groups, run, input, output } = pass;
            let (input, output) = (&*Complex::<V>::view(isa, input), Complex::<V>::view(isa, output));
            let radix = roots.len() / (groups * done);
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
