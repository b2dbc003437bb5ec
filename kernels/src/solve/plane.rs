//! All the work on one x frequency, while its plane is in cache.
//!
//! ```text
//! transform along y       lanes along z
//! transpose               only the y frequencies in the band
//! transform along z       lanes along y
//! sum energy and virial, and multiply by the influence
//! and back: along z, transpose, along y
//! ```

use core::f64::consts::TAU;

use kaiser_pme_core::Real;

use super::complex::Complex;
use super::line::{Line, bundle_length, widest};
use crate::simd::{Isa, MAX_LANES, Vector, transpose};

/// The real and imaginary planes of one x frequency. Frequency 0 has an empty imaginary plane.
pub(super) type Planes<'a, T> = [&'a mut [T]; 2];

/// One for each axis.
type Slopes<'a, T> = [&'a [T]; 3];

/// A plane's share of the energy, then of the moments xx, yy, zz, xy, xz and yz.
pub(super) type PlaneSums<T> = [T; SUMS];
pub(super) const SUMS: usize = 7;

pub(super) struct PlanePass<'a, T> {
    pub(super) lines: [Line<'a, T>; 3],
    pub(super) band: [usize; 3],
    pub(super) frequency: usize,
    /// The influence, its slopes if sums are wanted, and where this plane starts in them.
    pub(super) influence: &'a [T],
    pub(super) slopes: Option<Slopes<'a, T>>,
    pub(super) first_mode: usize,
    pub(super) sums: &'a mut PlaneSums<T>,
    pub(super) planes: Planes<'a, T>,
    pub(super) gradient: Option<[Planes<'a, T>; 3]>,
    pub(super) scratch: &'a mut [T],
}

/// The floats of scratch that a plane needs with any back end.
pub(super) const fn scratch_length([_, rows, line]: [usize; 3], gradient: bool) -> usize {
    let bundles = 2 * bundle_length(if rows > line { rows } else { line });
    let spectrum = 2 * rows.next_multiple_of(MAX_LANES) * line.next_multiple_of(MAX_LANES);
    bundles + (1 + gradient as usize) * spectrum + MAX_LANES
}

/// The index in a transform of `length` of the `index`th frequency from `-band` up.
#[inline(always)]
fn wrap(index: usize, band: usize, length: usize) -> usize {
    if index < band { index + length - band } else { index - band }
}

impl<T: Real> PlanePass<'_, T> {
    pub(super) fn run<V: Vector<Float = T>>(self, isa: V::Isa) {
        let Self {
            lines,
            band,
            frequency,
            influence,
            slopes,
            first_mode,
            sums,
            mut planes,
            gradient,
            scratch,
        } = self;
        let [rows, line] = [lines[1].len(), lines[2].len()];
        let padded = line.next_multiple_of(V::LANES);
        let (groups, bundle) = ((2 * band[1] + 1).div_ceil(V::LANES), (rows.max(line) + 1) * widest::<V>());
        let (data, rest) = Complex::<V>::view(isa, scratch).split_at_mut(bundle);
        let (spare, rest) = rest.split_at_mut(bundle);
        let (spectrum, rest) = rest.split_at_mut(groups * padded);
        let along_z = &mut rest[..if gradient.is_some() { groups * padded } else { 0 }];
        let mut plane = Plane { isa, lines, band, padded, data, spare };

        if slopes.is_some() {
            *sums = Default::default();
        }
        plane.forward_y(&planes, spectrum);
        plane.filter_z(
            spectrum,
            along_z,
            (influence, first_mode),
            slopes.map(|slopes| (slopes, frequency, sums)),
        );
        plane.inverse_y(spectrum, false, &mut planes);

        if let Some([x, mut y, mut z]) = gradient {
            plane.inverse_y(spectrum, true, &mut y);
            plane.inverse_y(along_z, false, &mut z);
            // The x frequency is the same all over the plane, so its derivative needs no transform.
            let factor = T::narrow(TAU * frequency as f64 / lines[0].len() as f64);
            let ([re, im], [x_re, x_im]) = (planes, x);
            x_re.fill(T::zero());
            x_re.iter_mut().zip(&*im).for_each(|(derivative, &im)| *derivative = -factor * im);
            x_im.iter_mut().zip(&*re).for_each(|(derivative, &re)| *derivative = factor * re);
        }
    }
}

/// A spectrum is stored as bundles that are `padded` values long in z. Each of their vectors holds a
/// *group* of `LANES` y frequencies.
struct Plane<'a, V: Vector> {
    isa: V::Isa,
    lines: [Line<'a, V::Float>; 3],
    band: [usize; 3],
    padded: usize,
    data: &'a mut [Complex<V>],
    spare: &'a mut [Complex<V>],
}

impl<T: Real, V: Vector<Float = T>> Plane<'_, V> {
    fn forward_y(&mut self, [re, im]: &Planes<'_, T>, spectrum: &mut [Complex<V>]) {
        let Self { isa, lines: [_, along_y, along_z], band: [_, band, _], padded, .. } = *self;
        let (data, spare, re, im) = (&mut *self.data, &mut *self.spare, &**re, &**im);
        isa.run(
            #[inline(always)]
            move || {
                let (rows, line) = (along_y.len(), along_z.len());
                for z in (0..line).step_by(widest::<V>() * V::LANES) {
                    let width = (line - z).div_ceil(V::LANES).min(widest::<V>());
                    // Lanes past a row's end read the next row. They become z values that nothing reads.
                    // The inner loop has one stride, which the prefetcher can follow.
                    for m in 0..width {
                        for y in 0..rows {
                            let start = y * line + z + m * V::LANES;
                            let im =
                                if im.is_empty() { V::zero(isa) } else { V::load_some(isa, &im[start..]) };
                            data[y * width + m] = Complex { re: V::load_some(isa, &re[start..]), im };
                        }
                    }
                    let [transformed, _] = along_y.transform(width, data, spare);
                    transformed[rows * width..][..width].fill(Complex::zero(isa));
                    let mut first = 0;
                    for bundle in spectrum.chunks_mut(widest::<V>() * padded) {
                        let groups = bundle.len() / padded;
                        for group in 0..groups {
                            let places = places::<V>(first, band, rows, width);
                            first += V::LANES;
                            for (m, part) in (0..2 * width).map(|index| (index / 2, index % 2)) {
                                let mut square = [V::zero(isa); MAX_LANES];
                                for lane in 0..V::LANES {
                                    square[lane] = transformed[places[lane] + m].part(part);
                                }
                                transpose(&mut square);
                                let values = &mut bundle[(z + m * V::LANES) * groups + group..];
                                for lane in 0..V::LANES {
                                    *values[lane * groups].part_mut(part) = square[lane];
                                }
                            }
                        }
                    }
                }
            },
        );
    }

    /// Takes `spectrum` along z, through the influence and back, and leaves it swapped for
    /// [`inverse_y`](Self::inverse_y). Does the same for its z derivative, if there is room for it.
    fn filter_z(
        &mut self,
        spectrum: &mut [Complex<V>],
        derivative: &mut [Complex<V>],
        (influence, first_mode): (&[T], usize),
        mut sums: Option<(Slopes<'_, T>, usize, &mut PlaneSums<T>)>,
    ) {
        let Self { isa, lines: [.., along_z], band: [_, band_y, band], padded, .. } = *self;
        let (data, spare) = (&mut *self.data, &mut *self.spare);
        isa.run(
            #[inline(always)]
            move || {
                let (line, stride) = (along_z.len(), 2 * band_y + 1);
                let mut derivatives = derivative.chunks_mut(widest::<V>() * padded);
                for (bundle, values) in spectrum.chunks_mut(widest::<V>() * padded).enumerate() {
                    let (first, width) = (bundle * widest::<V>() * V::LANES, values.len() / padded);
                    let [modes, other] = along_z.transform(width, values, spare);
                    let modes_length = line * width;
                    if let Some((slopes, x, sums)) = &mut sums {
                        for group in 0..width {
                            let first = first + group * V::LANES;
                            let modes =
                                (0..2 * band + 1).map(|index| modes[wrap(index, band, line) * width + group]);
                            let corner = [*x as f64, first as f64 - band_y as f64, -(band as f64)];
                            add_sums(
                                isa,
                                modes,
                                (influence, *slopes),
                                [first_mode + first, stride],
                                corner,
                                sums,
                            );
                        }
                    }

                    // Lanes past the band are zero, so it does no harm that they meet the next row's influence.
                    let half = V::constant(isa, 0.5);
                    for index in 0..2 * band + 1 {
                        let influence = &influence[first_mode + index * stride + first..];
                        for (group, mode) in
                            modes[wrap(index, band, line) * width..][..width].iter_mut().enumerate()
                        {
                            *mode = mode
                                .scaled(half * V::load_some(isa, &influence[group * V::LANES..]))
                                .swapped();
                        }
                    }
                    modes[(band + 1) * width..(line - band) * width].fill(Complex::zero(isa));

                    if let Some(derivative) = derivatives.next() {
                        // Start in whichever array makes the passes end in `derivative`.
                        let [start, spare] = if along_z.steps.len() % 2 == 0 {
                            [derivative, &mut *data]
                        } else {
                            [&mut *data, derivative]
                        };
                        start[..modes_length].copy_from_slice(&modes[..modes_length]);
                        differentiate(isa, start, line, width, band);
                        along_z.transform(width, start, spare);
                    }
                    // As many passes again bring the data back to `values`.
                    along_z.transform(width, modes, other);
                }
            },
        );
    }

    fn inverse_y(&mut self, spectrum: &[Complex<V>], derivative: bool, [re, im]: &mut Planes<'_, T>) {
        let Self { isa, lines: [_, along_y, along_z], band: [_, band, _], padded, .. } = *self;
        let (data, spare, re, im) = (&mut *self.data, &mut *self.spare, &mut **re, &mut **im);
        isa.run(
            #[inline(always)]
            move || {
                let (rows, line) = (along_y.len(), along_z.len());
                // Last columns first: lanes past a row's end spoil the next row's start, which is written later.
                for z in (0..line).step_by(widest::<V>() * V::LANES).rev() {
                    let width = (line - z).div_ceil(V::LANES).min(widest::<V>());
                    let mut first = 0;
                    for bundle in spectrum.chunks(widest::<V>() * padded) {
                        let groups = bundle.len() / padded;
                        for group in 0..groups {
                            let places = places::<V>(first, band, rows, width);
                            first += V::LANES;
                            for (m, part) in (0..2 * width).map(|index| (index / 2, index % 2)) {
                                let (values, mut square) = (
                                    &bundle[(z + m * V::LANES) * groups + group..],
                                    [V::zero(isa); MAX_LANES],
                                );
                                for lane in 0..V::LANES {
                                    square[lane] = values[lane * groups].part(part);
                                }
                                transpose(&mut square);
                                for lane in 0..V::LANES {
                                    *data[places[lane] + m].part_mut(part) = square[lane];
                                }
                            }
                        }
                    }
                    data[(band + 1) * width..(rows - band) * width].fill(Complex::zero(isa));
                    if derivative {
                        differentiate(isa, data, rows, width, band);
                    }
                    let [transformed, _] = along_y.transform(width, data, spare);
                    for y in 0..rows {
                        for (m, value) in transformed[y * width..][..width].iter().enumerate() {
                            let (start, value) = (y * line + z + m * V::LANES, value.swapped());
                            value.re.store_some(&mut re[start..]);
                            if !im.is_empty() {
                                value.im.store_some(&mut im[start..]);
                            }
                        }
                    }
                }
            },
        );
    }
}

/// Where the y frequencies of a group, from the `first` of the band on, start in a bundle along y.
/// Those past the band get the spare row.
#[inline(always)]
fn places<V: Vector>(first: usize, band: usize, rows: usize, width: usize) -> [usize; MAX_LANES] {
    let mut places = [0; MAX_LANES];
    for lane in 0..V::LANES {
        places[lane] = width * if first + lane <= 2 * band { wrap(first + lane, band, rows) } else { rows };
    }
    places
}

/// Multiplies swapped modes by 2πik/K, which differentiates per mesh spacing.
#[inline(always)]
fn differentiate<V: Vector>(
    isa: V::Isa,
    bundle: &mut [Complex<V>],
    length: usize,
    width: usize,
    band: usize,
) {
    for index in 0..2 * band + 1 {
        let rate = TAU / length as f64 * (index as f64 - band as f64);
        for mode in &mut bundle[wrap(index, band, length) * width..][..width] {
            *mode = Complex { re: mode.im * V::constant(isa, rate), im: mode.re * V::constant(isa, -rate) };
        }
    }
}

/// Adds one group's modes along z, whose first has the frequencies `x`, `y` and `z`, to a plane's sums.
#[inline(always)]
fn add_sums<T: Real, V: Vector<Float = T>>(
    isa: V::Isa,
    modes: impl Iterator<Item = Complex<V>>,
    (influence, slopes): (&[T], Slopes<'_, T>),
    [first, stride]: [usize; 2],
    [x, y, z]: [f64; 3],
    sums: &mut PlaneSums<T>,
) {
    // The first and the second of each pair are for the moments of x and of y.
    let ([mut energy, mut times_zz], [mut plain, mut times_z]) = ([V::zero(isa); 2], [[V::zero(isa); 2]; 2]);
    let mut z = V::constant(isa, z);
    for (index, mode) in modes.enumerate() {
        let (power, place) = (mode.re.mul_add(mode.re, mode.im * mode.im), first + index * stride);
        energy = power.mul_add(V::load_some(isa, &influence[place..]), energy);
        for axis in 0..2 {
            let term = power * V::load_some(isa, &slopes[axis][place..]);
            (plain[axis], times_z[axis]) = (plain[axis] + term, term.mul_add(z, times_z[axis]));
        }
        times_zz = (power * V::load_some(isa, &slopes[2][place..])).mul_add(z * z, times_zz);
        z = z + V::constant(isa, 1.0);
    }
    let lanes: [T; MAX_LANES] = core::array::from_fn(|lane| T::narrow(lane as f64));
    let (x, y) = (V::constant(isa, x), V::constant(isa, y) + V::load(isa, &lanes));
    let terms = [
        energy,
        plain[0] * x * x,
        plain[1] * y * y,
        times_zz,
        plain[0] * x * y,
        times_z[0] * x,
        times_z[1] * y,
    ];
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum += term.sum();
    }
}
