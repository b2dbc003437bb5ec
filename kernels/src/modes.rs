//! The two halves of an Ewald sum without a mesh, for a block of charges along the lanes.
//!
//! ```text
//! structure[m] += Σ charge × exp(2πi m·r)
//! potential    += Σ Re(amplitude[m]* × exp(2πi m·r)), and likewise its gradient
//! ```
//!
//! A dipole μ adds 2πi m·μ to its atom's charge.
//!
//! A wave is a product of one phase for each axis, and a row of modes shares the first two.

use core::f64::consts::FRAC_PI_2;
use core::ops::RangeInclusive;

use crate::backend::{Backend, Visitor};
use crate::simd::{Isa, Vector};

/// The charges that pass over the modes together, so that each mode is loaded once for all of them.
pub const MODE_BLOCK: usize = 32;
/// The terms of the Taylor series of a sine or cosine that reach the rounding of `f64` at π/4.
const TAYLOR_TERMS: u32 = 9;

/// One complex number for each charge of a block: the real parts, and the imaginary ones.
pub type Phases = [[f64; MODE_BLOCK]; 2];

/// The dipoles of a block, in fractional coordinates and times 2π.
pub type ModeDipoles = [[f64; MODE_BLOCK]; 3];

/// Modes that share their first two frequencies.
#[derive(Clone, Debug)]
pub struct ModeRow {
    /// Those two.
    pub leading: [i32; 2],
    /// The third.
    pub last: RangeInclusive<i32>,
}

impl ModeRow {
    /// The frequencies of its first mode.
    #[inline(always)]
    fn first(&self) -> [i32; 3] {
        [self.leading[0], self.leading[1], *self.last.start()]
    }
}

/// A block of charges and the modes that they pass over.
#[derive(Debug)]
pub struct ModeBlock<'a> {
    /// None of them is empty.
    pub rows: &'a [ModeRow],
    /// The greatest size of a frequency along each axis.
    pub highest: [i32; 3],
    /// The fractional coordinates.
    pub turns: &'a [[f64; MODE_BLOCK]; 3],
    /// Those of the charges, if they have any.
    pub dipoles: Option<&'a ModeDipoles>,
    /// Scratch for each frequency of each axis.
    pub phases: &'a mut [Phases],
}

enum Half<'a> {
    Structure { charges: &'a [f64; MODE_BLOCK], structure: &'a mut [[f64; 2]] },
    Fields { amplitudes: &'a [[f64; 2]], fields: &'a mut [[f64; MODE_BLOCK]; 7] },
}

impl ModeBlock<'_> {
    /// Adds the block's share of each mode's structure factor.
    pub fn add_structure(self, backend: Backend, charges: &[f64; MODE_BLOCK], structure: &mut [[f64; 2]]) {
        backend.visit((self, Half::Structure { charges, structure }));
    }

    /// Minus the potential's derivative by 2π times each fractional coordinate, and then the potential. The last three
    /// are the same derivatives of a dipole's energy.
    pub fn fields(self, backend: Backend, amplitudes: &[[f64; 2]]) -> [[f64; MODE_BLOCK]; 7] {
        let mut fields = [[0.0; MODE_BLOCK]; 7];
        backend.visit((self, Half::Fields { amplitudes, fields: &mut fields }));
        fields
    }

    /// Where the phases of a frequency are.
    #[inline(always)]
    fn place(&self, axis: usize, frequency: i32) -> usize {
        let before: i32 = self.highest[..axis].iter().map(|highest| 2 * highest + 1).sum();
        (before + self.highest[axis] + frequency) as usize
    }

    /// Powers of the first phase round as the product of a frequency and a coordinate would.
    #[inline(always)]
    fn fill_phases<V: Vector<Float = f64>>(&mut self, isa: V::Isa) {
        for axis in 0..3 {
            for lane in lanes::<V>() {
                let first = phase(isa, V::load(isa, &self.turns[axis][lane..]));
                let mut power = [V::constant(isa, 1.0), V::zero(isa)];
                for frequency in 0..=self.highest[axis] {
                    store(
                        [power[0], V::zero(isa) - power[1]],
                        &mut self.phases[self.place(axis, -frequency)],
                        lane,
                    );
                    store(power, &mut self.phases[self.place(axis, frequency)], lane);
                    power = product(power, first);
                }
            }
        }
    }

    #[inline(always)]
    fn leading<V: Vector<Float = f64>>(&self, isa: V::Isa, row: &ModeRow, lane: usize) -> [V; 2] {
        let (first, second) = (self.place(0, row.leading[0]), self.place(1, row.leading[1]));
        product(load(isa, &self.phases[first], lane), load(isa, &self.phases[second], lane))
    }

    #[inline(always)]
    fn lasts(&self, row: &ModeRow) -> &[Phases] {
        &self.phases[self.place(2, *row.last.start())..=self.place(2, *row.last.end())]
    }

    /// 2π m·μ for the first mode of a row, and its step from each mode to the next.
    #[inline(always)]
    fn projections<V: Vector<Float = f64>>(&self, isa: V::Isa, row: &ModeRow, lane: usize) -> [V; 2] {
        let (mut first, dipoles) = (V::zero(isa), self.dipoles.unwrap_or(&[[0.0; MODE_BLOCK]; 3]));
        for (along, frequency) in dipoles.iter().zip(row.first()) {
            first = V::load(isa, &along[lane..]).mul_add(V::splat(isa, frequency.into()), first);
        }
        [first, V::load(isa, &dipoles[2][lane..])]
    }

    #[inline(always)]
    fn structure<V: Vector<Float = f64>, const DIPOLES: bool>(
        &self,
        isa: V::Isa,
        charges: &[f64; MODE_BLOCK],
        structure: &mut [[f64; 2]],
    ) {
        let (mut structure, [mut weighted, mut steps]) = (structure.iter_mut(), [[[0.0; MODE_BLOCK]; 2]; 2]);
        for row in self.rows {
            for lane in lanes::<V>() {
                let ([re, im], charge) = (self.leading::<V>(isa, row, lane), V::load(isa, &charges[lane..]));
                if DIPOLES {
                    let [first, step] = self.projections::<V>(isa, row, lane);
                    store(product([charge, first], [re, im]), &mut weighted, lane);
                    store([V::zero(isa) - step * im, step * re], &mut steps, lane);
                } else {
                    store([charge * re, charge * im], &mut weighted, lane);
                }
            }
            for (place, (last, sum)) in self.lasts(row).iter().zip(&mut structure).enumerate() {
                let (mut parts, place) = ([V::zero(isa); 4], V::splat(isa, place as f64));
                for lane in lanes::<V>() {
                    let (mut a, b) = (load::<V>(isa, &weighted, lane), load::<V>(isa, last, lane));
                    if DIPOLES {
                        let step = load::<V>(isa, &steps, lane);
                        a = [place.mul_add(step[0], a[0]), place.mul_add(step[1], a[1])];
                    }
                    for k in 0..4 {
                        parts[k] = a[k / 2].mul_add(b[k % 2], parts[k]);
                    }
                }
                *sum = [sum[0] + (parts[0] - parts[3]).sum(), sum[1] + (parts[1] + parts[2]).sum()];
            }
        }
    }

    #[inline(always)]
    fn synthesise<V: Vector<Float = f64>, const DIPOLES: bool>(
        &self,
        isa: V::Isa,
        mut amplitudes: &[[f64; 2]],
        fields: &mut [[f64; MODE_BLOCK]; 7],
    ) {
        for row in self.rows {
            let lasts = self.lasts(row);
            let own = amplitudes.split_off(..lasts.len()).expect("each mode has an amplitude");
            for lane in lanes::<V>() {
                // From the far end, the sum of the partial sums weighs each term by its place j in the row, and the
                // sum of those by j(j − 1)/2.
                let [mut plain, mut weighted, mut twice] = [[V::zero(isa); 2]; 3];
                for (last, &[re, im]) in lasts.iter().zip(own).rev() {
                    let term = product([V::splat(isa, re), V::splat(isa, -im)], load(isa, last, lane));
                    for k in 0..2 {
                        (twice[k], weighted[k], plain[k]) =
                            (twice[k] + weighted[k], weighted[k] + plain[k], plain[k] + term[k]);
                    }
                }
                let leading = self.leading::<V>(isa, row, lane);
                let ([cosine, sine], [by_place, more]) =
                    (product(leading, plain), product(leading, weighted));
                let (mut terms, mut projected) = ([V::zero(isa); 7], V::zero(isa));
                (terms[2], terms[3]) = (more, cosine);
                if DIPOLES {
                    let ([first, step], [by_pairs, _]) =
                        (self.projections::<V>(isa, row, lane), product(leading, twice));
                    projected = first.mul_add(cosine, step * by_place);
                    terms[6] = first.mul_add(by_place, step * (by_pairs + by_pairs + by_place));
                }
                for (k, frequency) in row.first().into_iter().enumerate() {
                    let frequency = V::splat(isa, frequency.into());
                    (terms[k], terms[4 + k]) =
                        (sine.mul_add(frequency, terms[k]), projected.mul_add(frequency, terms[4 + k]));
                }
                for k in 0..if DIPOLES { 7 } else { 4 } {
                    (V::load(isa, &fields[k][lane..]) + terms[k]).store(&mut fields[k][lane..]);
                }
            }
        }
    }

    #[inline(always)]
    fn add<V: Vector<Float = f64>, const DIPOLES: bool>(&self, isa: V::Isa, half: Half<'_>) {
        match half {
            Half::Structure { charges, structure } => self.structure::<V, DIPOLES>(isa, charges, structure),
            Half::Fields { amplitudes, fields } => self.synthesise::<V, DIPOLES>(isa, amplitudes, fields),
        }
    }
}

impl Visitor for (ModeBlock<'_>, Half<'_>) {
    type Output = ();

    fn visit<I: Isa>(self, isa: I) {
        let (mut block, half) = self;
        isa.run(
            #[inline(always)]
            || {
                block.fill_phases::<I::Double>(isa);
                match block.dipoles {
                    Some(_) => block.add::<I::Double, true>(isa, half),
                    None => block.add::<I::Double, false>(isa, half),
                }
            },
        );
    }
}

/// exp(2πi turns), as the fourth power of a Taylor series.
#[inline(always)]
fn phase<V: Vector<Float = f64>>(isa: V::Isa, turns: V) -> [V; 2] {
    let (one, angle) = (V::constant(isa, 1.0), V::constant(isa, FRAC_PI_2) * (turns - turns.nearest(isa)));
    let mut series = [one; 2];
    for n in (1..=TAYLOR_TERMS).rev() {
        for (sum, last) in series.iter_mut().zip([2 * n, 2 * n + 1]) {
            *sum = (V::constant(isa, -1.0 / f64::from(last * (last - 1))) * angle * angle).mul_add(*sum, one);
        }
    }
    let quarter = [series[0], angle * series[1]];
    let half = product(quarter, quarter);
    product(half, half)
}

#[inline(always)]
fn lanes<V: Vector>() -> impl Iterator<Item = usize> {
    (0..MODE_BLOCK / V::LANES).map(|vector| vector * V::LANES)
}

#[inline(always)]
fn product<V: Vector>([a, b]: [V; 2], [c, d]: [V; 2]) -> [V; 2] {
    [a * c - b * d, a.mul_add(d, b * c)]
}

#[inline(always)]
fn load<V: Vector<Float = f64>>(isa: V::Isa, phases: &Phases, lane: usize) -> [V; 2] {
    [V::load(isa, &phases[0][lane..]), V::load(isa, &phases[1][lane..])]
}

#[inline(always)]
fn store<V: Vector<Float = f64>>([re, im]: [V; 2], phases: &mut Phases, lane: usize) {
    re.store(&mut phases[0][lane..]);
    im.store(&mut phases[1][lane..]);
}
