//! The influence function: what each mode of the charge mesh is multiplied by to give the potential.
//!
//! It is G(m) = ĝ(m²) B(m)² / V, where ĝ is the Fourier transform of the split's smooth part and B the product
//! of the three axes' prefactors. The virial also needs its slope, 2 dG/d(m²) at fixed B.

use core::marker::PhantomData;

use kaiser_pme_core::{Cell, Error, Kernel, Mesh, Prefactor, Real, Spectrum, Split, Table, dot};

use super::filter::{Filter, Frequencies, plane_modes};
use crate::threads::{Disjoint, Team, Workers};

/// The influence leaves out the modes whose multiplier is below this many epsilons.
#[doc(hidden)]
pub const NEGLIGIBLE_MULTIPLIER: f64 = 1.0 / 64.0;

/// The least lengths of an [`Influence`]'s two arrays.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct InfluenceSize {
    /// The number of the mesh's floats.
    pub floats: usize,
    /// The number of `f64`.
    pub doubles: usize,
}

impl InfluenceSize {
    /// Room for all the modes of the mesh, which serves any cell.
    pub const fn new(mesh: Mesh) -> Self {
        Self::of_some(mesh, Frequencies::ALL)
    }

    #[doc(hidden)]
    pub const fn of_some(mesh: Mesh, frequencies: Frequencies) -> Self {
        let [x, y, z] = mesh.highest_frequencies();
        Self { floats: 2 * frequencies.modes([x, y, z]), doubles: 2 * (x + y + z) + 3 }
    }
}

/// The influence function of one mesh and window, in the storage `F` and `D`.
#[derive(Clone, Debug)]
pub struct Influence<T, F, D> {
    highest: [usize; 3],
    band: [usize; 3],
    frequencies: Frequencies,
    /// The values, and from the middle on their slopes.
    floats: F,
    /// The squared prefactor of each axis, from its lowest frequency to its highest. It does not depend on the cell.
    prefactors: D,
    float: PhantomData<T>,
}

impl<T: Real, F: AsMut<[T]>, D: AsMut<[f64]>> Influence<T, F, D> {
    /// An influence that is zero until the first [`update`](Self::update).
    pub fn new(
        mesh: Mesh,
        tables: &[Table; 3],
        prefactor: Prefactor,
        floats: F,
        doubles: D,
    ) -> Result<Self, Error> {
        Self::of_some(mesh, Frequencies::ALL, tables, prefactor, floats, doubles)
    }

    /// The same for one rank's share of the planes.
    #[doc(hidden)]
    pub fn of_some(
        mesh: Mesh,
        frequencies: Frequencies,
        tables: &[Table; 3],
        prefactor: Prefactor,
        mut floats: F,
        mut doubles: D,
    ) -> Result<Self, Error> {
        let (size, highest) = (InfluenceSize::of_some(mesh, frequencies), mesh.highest_frequencies());
        let (values, prefactors) = (floats.as_mut(), doubles.as_mut());
        Error::check_length("the influence's floats", size.floats, values.len().min(size.floats))?;
        Error::check_length("the influence's doubles", size.doubles, prefactors.len().min(size.doubles))?;
        if size.floats > 0 {
            (values[0], values[size.floats / 2]) = (T::zero(), T::zero());
        }

        let mut prefactors = prefactors.iter_mut();
        for axis in 0..3 {
            let (spectrum, points) = (Spectrum::new(&tables[axis]), mesh.size()[axis] as f64);
            for (k, square) in (0..=2 * highest[axis]).zip(&mut prefactors) {
                let value = spectrum.prefactor(prefactor, k.abs_diff(highest[axis]) as f64 / points);
                *square = value * value;
            }
        }
        Ok(Self { highest, band: [0; 3], frequencies, floats, prefactors: doubles, float: PhantomData })
    }

    /// What a [`Transform`](crate::Transform) takes. Only `with_sums` does it find the energy and virial.
    pub fn filter(&mut self, with_sums: bool) -> Filter<'_, T> {
        let (values, slopes) = self.floats.as_mut().split_at(self.frequencies.modes(self.highest));
        let (modes, frequencies) = (self.frequencies.modes(self.band), self.frequencies);
        Filter {
            frequencies,
            ..Filter::new(self.band, &values[..modes], with_sums.then(|| &slopes[..modes]))
        }
    }

    /// The same after [`update_with`](Self::update_with), with the slopes that it has written.
    #[doc(hidden)]
    pub fn filter_with<'a>(&'a mut self, with_sums: bool, later_slopes: &'a [T]) -> Filter<'a, T> {
        let ((second, third), filter) =
            (later_slopes.split_at(later_slopes.len() / 2), self.filter(with_sums));
        let modes = filter.influence.len();
        Filter { later_slopes: (!second.is_empty()).then(|| [&second[..modes], &third[..modes]]), ..filter }
    }

    /// Recomputes all that depends on the cell and the split.
    pub fn update(&mut self, cell: &Cell, split: &Split, workers: &dyn Workers) {
        self.fill::<false>(1.0, cell, split, workers);
    }

    /// [`update`](Self::update), with lengths counted in this unit. It also uses the symmetry of a rectangular cell,
    /// whose code the smallest programs have no room for.
    #[doc(hidden)]
    pub fn update_in(&mut self, unit: f64, cell: &Cell, split: &Split, workers: &dyn Workers) {
        self.fill::<true>(unit, cell, split, workers);
    }

    /// [`update_in`](Self::update_in) for a transform that is not isotropic. At any frequencies but zero, it gives ĝ,
    /// and for each axis twice the derivative of that in m² along the axis.
    ///
    /// The slopes of the second and the third axis go to `later_slopes`, which is as long as the floats.
    #[doc(hidden)]
    pub fn update_with(
        &mut self,
        (unit, cell, split): (f64, &Cell, &Split),
        transform: &(dyn Fn([i32; 3]) -> [f64; 4] + Sync),
        later_slopes: &mut [T],
        workers: &dyn Workers,
    ) {
        let (reach, band, modes) =
            (self.set_band(cell, split), self.band, self.frequencies.modes(self.highest));
        assert_eq!(later_slopes.len(), 2 * modes, "the later slopes are as long as the floats");
        let [along_x, along_y, along_z] = in_band(self.prefactors.as_mut(), self.highest, band);
        let ((values, first), (second, third)) =
            (self.floats.as_mut().split_at_mut(modes), later_slopes.split_at_mut(modes));
        let (outputs, frequencies) = ([values, first, second, third].map(Disjoint::new), self.frequencies);
        let ([a, b, c], plane, line) = (cell.reciprocal(), plane_modes(band), along_y.len());
        let per_potential = split.interaction().raise(unit) / cell.volume();
        let units = [1.0, unit * unit, unit * unit, unit * unit].map(|unit| per_potential / unit);
        let [mirrors_y, mirrors_z] = mirrored_axes(cell);
        let skipped = [if mirrors_y { band[1] } else { 0 }, if mirrors_z { band[2] } else { 0 }];
        Team::new(workers).each(frequencies.count(band[0]), |index| {
            // SAFETY: each task has its own plane.
            let mut planes = outputs.map(|output| unsafe { output.part(index * plane..(index + 1) * plane) });
            let x = frequencies.nth(index);
            for (row, z) in (-(band[2] as i32)..=band[2] as i32).enumerate().skip(skipped[1]) {
                let mut rows = planes.each_mut().map(|plane| &mut plane[row * line..][..line]);
                for (place, y) in (-(band[1] as i32)..=band[1] as i32).enumerate().skip(skipped[0]) {
                    let m = step(step(a.map(|a| a * x as f64), y.into(), b), z.into(), c);
                    let is_held = [x as i32, y, z] != [0; 3] && dot(m, m) <= reach * reach;
                    let found = if is_held { transform([x as i32, y, z]) } else { [0.0; 4] };
                    let prefactor = along_x[band[0] + x] * along_y[place] * along_z[row];
                    (0..4).for_each(|k| rows[k][place] = T::narrow(prefactor * units[k] * found[k]));
                }
                mirror(rows, 1, skipped[0]);
            }
            mirror(planes, line, skipped[1]);
        });
    }

    /// Modes that are far below rounding are left out, and the transforms skip their lines. Returns where they begin.
    fn set_band(&mut self, cell: &Cell, split: &Split) -> f64 {
        let reach = split.reach(NEGLIGIBLE_MULTIPLIER * T::epsilon().widen());
        self.band = [0, 1, 2].map(|axis| ((reach * cell.lengths()[axis]) as usize).min(self.highest[axis]));
        reach
    }

    fn fill<const MIRRORS: bool>(&mut self, unit: f64, cell: &Cell, split: &Split, workers: &dyn Workers) {
        let (reach, band, highest) = (self.set_band(cell, split), self.band, self.highest);
        let [along_x, along_y, along_z] = in_band(self.prefactors.as_mut(), highest, band);
        let ([a, b, c], plane, frequencies) = (cell.reciprocal(), plane_modes(band), self.frequencies);
        let (values, slopes) = self.floats.as_mut().split_at_mut(frequencies.modes(highest));
        let outputs = [Disjoint::new(values), Disjoint::new(slopes)];
        let (kernel, per_potential) = (split.kernel(), split.interaction().raise(unit));
        // A mode's product with some edge is a whole number other than 0, so |m| is at least one over the longest.
        let longest = cell.lengths().into_iter().fold(0.0, f64::max);
        let least_square = 0.5 / (longest * longest);
        let [mirrors_y, mirrors_z] = if MIRRORS { mirrored_axes(cell) } else { [false; 2] };
        let (line, first_row) = (along_y.len(), if mirrors_z { band[2] } else { 0 });
        Team::new(workers).each(frequencies.count(band[0]), |index| {
            let (x, own) = (frequencies.nth(index), index * plane..(index + 1) * plane);
            // SAFETY: each task has its own plane.
            let [values, slopes] = outputs.map(|output| unsafe { output.part(own.clone()) });
            let rows = values.chunks_exact_mut(line).zip(slopes.chunks_exact_mut(line));
            for ((z, prefactor_z), (values, slopes)) in (-(band[2] as i32)..).zip(along_z).zip(rows) {
                if MIRRORS && mirrors_z && z < 0 {
                    continue;
                }
                let row = Row {
                    middle: step(a.map(|a| a * x as f64), f64::from(z), c),
                    step: b,
                    kernel,
                    least_square,
                    factor: per_potential * along_x[band[0] + x] * prefactor_z
                        / (kernel.divisor * cell.volume()),
                    slope_factor: 2.0 / (unit * unit),
                    prefactors: along_y,
                };
                row.fill(split, reach, if MIRRORS && mirrors_y { band[1] } else { 0 }, [values, slopes]);
            }
            if MIRRORS {
                mirror([values, slopes], line, first_row);
            }
        });
        // The mode m = 0 is the mean potential, which the background term supplies.
        if frequencies.nth(0) == 0 {
            let origin = band[2] * line + band[1];
            (values[origin], slopes[origin]) = (T::zero(), T::zero());
        }
    }
}

/// The part of each axis's prefactors that lies within a band.
#[inline(always)]
fn in_band(mut prefactors: &[f64], highest: [usize; 3], band: [usize; 3]) -> [&[f64]; 3] {
    [0, 1, 2].map(|axis| {
        let own;
        (own, prefactors) = prefactors.split_at(2 * highest[axis] + 1);
        &own[highest[axis] - band[axis]..=highest[axis] + band[axis]]
    })
}

/// Whether y and z are at right angles to the other two axes. The modes on both sides of 0 then have equal values.
fn mirrored_axes(cell: &Cell) -> [bool; 2] {
    let [a, b, c] = cell.reciprocal();
    // The axes of a turned box are off by their rounding.
    let is_normal = |one, other| {
        dot(one, other).abs() <= 4.0 * f64::EPSILON * libm::sqrt(dot(one, one) * dot(other, other))
    };
    [(b, c), (c, b)].map(|(own, other)| is_normal(own, a) && is_normal(own, other))
}

/// The modes that differ only in their y frequency. A barostat has them redone on every step, so
/// the loops are kept simple enough to vectorize.
struct Row<'a> {
    /// The mode whose y frequency is 0, and the step to the next.
    middle: [f64; 3],
    step: [f64; 3],
    kernel: Kernel,
    /// It stands in for m² at the origin, where the pole would divide by zero. Every other mode's m² is greater.
    least_square: f64,
    factor: f64,
    slope_factor: f64,
    prefactors: &'a [f64],
}

impl Row<'_> {
    /// The most points that [`Split::multipliers_along`] gives to 1e-13.
    const RUN: usize = 32;

    /// So many of the first modes are `mirrored` from the last ones.
    #[inline(always)]
    fn fill<T: Real>(&self, split: &Split, reach: f64, mirrored: usize, [values, slopes]: [&mut [T]; 2]) {
        values.fill(T::zero());
        slopes.fill(T::zero());

        // The part of the row that is within reach is a chord of a sphere.
        let (band, step2) = ((values.len() / 2) as f64, dot(self.step, self.step));
        let nearest = -dot(self.middle, self.step) / step2;
        let foot = step(self.middle, nearest, self.step);
        let half_chord2 = (reach * reach - dot(foot, foot)) / step2;
        if half_chord2 < 0.0 {
            return;
        }
        // Both ends are found by truncation, which is far cheaper than `ceil` in a default build.
        let [after_last, from_first] = [nearest, -nearest]
            .map(|y| ((band + 1.0 + y + libm::sqrt(half_chord2)) as usize).min(values.len()));

        let [mut s, mut ds] = [[0.0; Self::RUN]; 2];
        for first in ((values.len() - from_first).max(mirrored)..after_last).step_by(Self::RUN) {
            let (count, y) = (Self::RUN.min(after_last - first), first as f64 - band);
            let start = step(self.middle, y, self.step);
            split.multipliers_along(
                [dot(start, start), 2.0 * dot(start, self.step), step2],
                &mut s[..count],
                &mut ds[..count],
            );
            let (values, slopes, prefactors) = (
                &mut values[first..][..count],
                &mut slopes[first..][..count],
                &self.prefactors[first..][..count],
            );
            for j in 0..count {
                let from_foot = (y + f64::from(j as i32)) - nearest;
                let m2 = dot(foot, foot) + step2 * from_foot * from_foot;
                let (pole, fall) =
                    self.kernel.pole(if m2 > self.least_square { m2 } else { self.least_square });
                let factor = self.factor * prefactors[j] * pole;
                (values[j], slopes[j]) =
                    (T::narrow(factor * s[j]), T::narrow(self.slope_factor * factor * (ds[j] - s[j] * fall)));
            }
        }
        mirror([values, slopes], 1, mirrored);
    }
}

/// Makes so many of the first runs of this length copies of the last ones, in reverse order.
#[inline(always)]
fn mirror<T: Copy, const N: usize>(arrays: [&mut [T]; N], length: usize, runs: usize) {
    for values in arrays {
        for run in 0..runs {
            let source = values.len() - (run + 1) * length;
            values.copy_within(source..source + length, run * length);
        }
    }
}

#[inline]
fn step(from: [f64; 3], steps: f64, along: [f64; 3]) -> [f64; 3] {
    [0, 1, 2].map(|k| from[k] + steps * along[k])
}
