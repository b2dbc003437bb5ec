//! The interaction of one pair with all its images along the periodic axes, without a mesh.
//!
//! It is an Ewald sum whose Gaussian is so wide that only the mode 0 is left, and that has a closed form. Far from a
//! slab or a wire, the mode 0 of the bare power is all there is.

use std::f64::consts::PI;

use super::gamma::{EULER, gamma, scaled_lower, scaled_whole, upper_shares};
use super::periodicity::Periodicity;
use super::taper::VANISHES;
use crate::terms::triple::{Triple, add, dot, scale, sub};
use crate::{Cell, Error};

/// In wavelengths of the longest wave, whose field has fallen by exp(−2π times this) there, or to 1e-14.
const FAR: f64 = 5.2;
/// The nanoseconds of a pair without images, of one with images, and of each image that it visits.
const PRICES: [f64; 3] = [8.0, 150.0, 30.0];

/// The energy of a pair, the force on its second atom, and its virial as xx, yy, zz, xy, xz and yz.
#[derive(Clone, Copy, Default)]
pub(crate) struct PairTerm {
    pub(crate) energy: f64,
    pub(crate) force: Triple,
    pub(crate) virial: [f64; 6],
}

impl PairTerm {
    /// Adds a central term, with its force divided by the distance.
    #[inline(always)]
    pub(crate) fn add_central(&mut self, (energy, force): (f64, f64), separation: Triple) {
        self.energy += energy;
        self.force = add(self.force, scale(force, separation));
        self.add_outer(force, separation);
    }

    #[inline(always)]
    pub(crate) fn add_scaled(&mut self, factor: f64, other: &Self) {
        self.energy += factor * other.energy;
        self.force = add(self.force, scale(factor, other.force));
        self.virial.iter_mut().zip(other.virial).for_each(|(sum, element)| *sum += factor * element);
    }

    #[inline(always)]
    fn add_outer(&mut self, factor: f64, [x, y, z]: Triple) {
        let products = [x * x, y * y, z * z, x * y, x * z, y * z];
        self.virial.iter_mut().zip(products).for_each(|(sum, product)| *sum += factor * product);
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Lattice {
    periodicity: Periodicity,
    /// Reduced, with open vectors that are normal to the others.
    cell: Cell,
    directions: [Triple; 3],
    /// The longest wave along the periodic axes.
    wavelength: f64,
}

impl Lattice {
    pub(crate) fn new(periodicity: Periodicity, cell: &Cell) -> Result<Self, Error> {
        let cell = periodicity.cell(cell.vectors())?.reduced();
        let wavelength = periodicity.periodic().map(|axis| cell.heights()[axis]).fold(0.0, f64::max);
        let directions = periodicity.directions(cell.vectors(), cell.vectors());
        Ok(Self { periodicity, cell, directions, wavelength })
    }

    pub(crate) fn has_images(&self) -> bool {
        self.periodicity != Periodicity::NONE
    }

    /// The cell, whose open vectors mean nothing.
    pub(crate) fn cell(&self) -> &Cell {
        &self.cell
    }

    /// A pair that is further apart than this across the periodic axes takes no sum over images.
    pub(crate) fn far(&self) -> f64 {
        FAR * self.wavelength
    }

    pub(crate) fn is_far(&self, separation: Triple) -> bool {
        let across = self.across(separation);
        dot(across, across) >= self.far().powi(2)
    }

    /// About the nanoseconds of so many pairs that are near, and so many that are far.
    pub(crate) fn cost(&self, near: f64, far: f64) -> f64 {
        if !self.has_images() {
            return PRICES[0] * (near + far);
        }
        let along = |axis: usize| 1.0 + 2.0 * VANISHES / (self.rate() * self.cell.heights()[axis]);
        PRICES[1] * (near + far) + PRICES[2] * near * self.periodicity.periodic().map(along).product::<f64>()
    }

    /// The distance up to which two positions with coordinates of this size are one point, once wrapping or the caller
    /// has rounded them.
    pub(crate) fn coincidence(&self, coordinate: f64) -> f64 {
        if self.has_images() { self.cell.coincidence(coordinate) } else { 16.0 * f64::EPSILON * coordinate }
    }

    /// The part of a vector that is normal to the periodic axes.
    #[inline]
    pub(crate) fn across(&self, vector: Triple) -> Triple {
        let along = |axis: usize| scale(dot(vector, self.directions[axis]), self.directions[axis]);
        self.periodicity.periodic().map(along).fold(vector, sub)
    }

    /// The image of a separation that lies within half a cell.
    #[inline]
    pub(crate) fn wrapped(&self, separation: Triple) -> Triple {
        let whole = |axis: usize| {
            scale(dot(separation, self.cell.reciprocal()[axis]).round(), self.cell.vectors()[axis])
        };
        self.periodicity.periodic().map(whole).fold(separation, sub)
    }

    /// The shortest one.
    pub(crate) fn nearest(&self, separation: Triple) -> Triple {
        if !self.has_images() {
            return separation;
        }
        let near = self.wrapped(separation);
        // Far out along an open axis, the squares of whole separations would all round alike.
        let along = sub(near, self.across(near));
        let mut best = (dot(along, along), [0.0; 3]);
        self.for_each_shift([1; 3], |shift| {
            let square = dot(add(along, shift), add(along, shift));
            best = if square < best.0 { (square, shift) } else { best };
        });
        add(near, best.1)
    }

    /// The sum of 1/rᵖ over all images of a [`nearest`](Self::nearest) separation but itself.
    pub(crate) fn other_images(&self, power: u32, separation: Triple) -> PairTerm {
        let (rate, order, across) = (self.rate(), 0.5 * f64::from(power), self.across(separation));
        let bare = |square: f64| {
            let energy =
                if power == 1 { square.sqrt().recip() } else { square.recip().powi(power as i32 / 2) };
            (energy, f64::from(power) * energy / square)
        };
        let smeared = |integral: fn(f64, f64) -> f64, factor: f64, order: f64, square: f64| {
            let x = rate * rate * square;
            (factor * integral(order, x), 2.0 * factor * rate * rate * integral(order + 1.0, x))
        };
        let (square, is_far) = (dot(separation, separation), self.is_far(separation));
        let strength = rate.powi(power as i32) / gamma(order);

        let mut sum = PairTerm::default();
        let own = if is_far { bare(square) } else { smeared(scaled_lower, strength, order, square) };
        sum.add_central((-own.0, -own.1), separation);
        if !is_far {
            let short = |square: f64| {
                let ((energy, force), shares) = (bare(square), upper_shares(power, rate * rate * square));
                (shares[0] * energy, shares[1] * force)
            };
            // Higher powers have a factor before their Gaussian, and are as much weaker.
            sum.add_scaled(1.0, &self.others_within(VANISHES / rate, separation, short));
        }

        let (dimensions, measure) =
            (self.periodicity.periodic().count(), self.periodicity.measure(&self.cell));
        let (factor, order) = (
            strength * (PI.sqrt() / rate).powi(dimensions as i32) / measure,
            order - 0.5 * dimensions as f64,
        );
        let mut mean =
            smeared(if is_far { scaled_whole } else { scaled_lower }, factor, order, dot(across, across));
        // The potential of a line of charge is zero at a distance of one period, which moves with a stretch.
        let stretch = if order == 0.0 { 2.0 * factor } else { 0.0 };
        mean.0 += stretch * (libm::log(rate * measure) + 0.5 * EULER);
        sum.add_central(mean, across);
        self.periodicity.periodic().for_each(|axis| sum.add_outer(mean.0 - stretch, self.directions[axis]));
        sum
    }

    /// The same for a function of the squared distance that ends at `range`.
    pub(crate) fn others_within(
        &self,
        range: f64,
        separation: Triple,
        function: impl Fn(f64) -> (f64, f64),
    ) -> PairTerm {
        let (mut sum, across) = (PairTerm::default(), self.across(separation));
        if dot(across, across) < range * range {
            self.for_each_shift(self.cell.heights().map(|height| (range / height) as i32 + 1), |shift| {
                let image = add(separation, shift);
                if dot(image, image) < range * range {
                    sum.add_central(function(dot(image, image)), image);
                }
            });
        }
        sum
    }

    /// The t of the Gaussian exp(−t²r²) whose waves have all vanished.
    fn rate(&self) -> f64 {
        PI / (VANISHES * self.wavelength.max(f64::MIN_POSITIVE))
    }

    /// Visits the lattice vectors other than zero, with up to so many of each periodic vector.
    fn for_each_shift(&self, most: [i32; 3], mut visit: impl FnMut(Triple)) {
        let [a, b, c] = [0, 1, 2].map(|axis| if self.periodicity.repeats()[axis] { most[axis] } else { 0 });
        for cells in (-a..=a).flat_map(|i| (-b..=b).flat_map(move |j| (-c..=c).map(move |k| [i, j, k]))) {
            if cells != [0; 3] {
                visit(self.cell.cartesian(cells.map(f64::from)));
            }
        }
    }
}
