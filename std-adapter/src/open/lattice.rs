//! The interaction of one pair with all its images along the periodic axes, without a mesh.
//!
//! It is an Ewald sum whose Gaussian is so wide that only the mode 0 is left, and that has a closed form. Far from a
//! slab or a wire, the mode 0 of the bare power is all there is.

use std::array::from_fn;
use std::f64::consts::PI;

use super::gamma::{COMPLETE_FROM, EULER, gamma, scaled_lower, scaled_whole, upper_shares};
use super::periodicity::Periodicity;
use super::taper::VANISHES;
use crate::limits::MAX_CUTOFF_CELLS;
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

/// The mode 0 of a pair's images, which is a function of the distance across the periodic axes.
pub(crate) struct Mean<const N: usize> {
    pub(crate) across: Triple,
    pub(crate) orders: [f64; N],
    /// What the virial along a wire lacks of the energy. The potential of a line of charge is zero at a distance of
    /// one period, which moves with a stretch.
    pub(crate) stretch: f64,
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
        let mut sum = PairTerm::default();
        let Mean { across, orders: [energy, force], stretch } =
            self.visit_other_images(power, separation, |image, [energy, force]| {
                sum.add_central((energy, force), image)
            });
        sum.add_central((energy, force), across);
        self.periodic_directions().for_each(|direction| sum.add_outer(energy - stretch, direction));
        sum
    }

    /// The same sum in parts. It visits functions of the lengths of vectors, and returns the last part.
    ///
    /// Each function comes with its *orders*, of which each is −(1/r) d/dr of the one before.
    pub(crate) fn visit_other_images<const N: usize>(
        &self,
        power: u32,
        separation: Triple,
        mut visit: impl FnMut(Triple, [f64; N]),
    ) -> Mean<N> {
        let (rate, order, across) = (self.rate(), 0.5 * f64::from(power), self.across(separation));
        let (square, is_far) = (dot(separation, separation), self.is_far(separation));
        let strength = rate.powi(power as i32) / gamma(order);

        let own =
            if is_far { bare(power, square) } else { smeared(scaled_lower, [strength, rate, order], square) };
        visit(separation, own.map(|own: f64| -own));
        if !is_far {
            // Higher powers have a factor before their Gaussian, and are as much weaker.
            self.for_each_other_within(VANISHES / rate, separation, |image, square| {
                let (whole, shares) =
                    (bare::<N>(power, square), upper_shares::<N>(power, rate * rate * square));
                visit(image, from_fn(|order| shares[order] * whole[order]));
            });
        }

        let (dimensions, measure) =
            (self.periodicity.periodic().count(), self.periodicity.measure(&self.cell));
        let (factor, order) = (
            strength * (PI.sqrt() / rate).powi(dimensions as i32) / measure,
            order - 0.5 * dimensions as f64,
        );
        let mut orders = smeared(
            if is_far { scaled_whole } else { scaled_lower },
            [factor, rate, order],
            dot(across, across),
        );
        let stretch = if order == 0.0 { 2.0 * factor } else { 0.0 };
        orders[0] += stretch * (libm::log(rate * measure) + 0.5 * EULER);
        Mean { across, orders, stretch }
    }

    /// Unit vectors that span the periodic axes, and are normal to each other.
    pub(crate) fn periodic_directions(&self) -> impl Iterator<Item = Triple> {
        self.periodicity.periodic().map(|axis| self.directions[axis])
    }

    /// The longest range within which images may be asked for.
    pub(crate) fn longest_range(&self) -> f64 {
        MAX_CUTOFF_CELLS
            * self.periodicity.periodic().map(|axis| self.cell.heights()[axis]).fold(f64::INFINITY, f64::min)
    }

    /// [`other_images`](Self::other_images) for a function of the squared distance that ends at `range`.
    pub(crate) fn others_within(
        &self,
        range: f64,
        separation: Triple,
        function: impl Fn(f64) -> (f64, f64),
    ) -> PairTerm {
        let mut sum = PairTerm::default();
        self.for_each_other_within(range, separation, |image, square| {
            sum.add_central(function(square), image)
        });
        sum
    }

    /// Visits those images, each with its squared length.
    pub(crate) fn for_each_other_within(
        &self,
        range: f64,
        separation: Triple,
        mut visit: impl FnMut(Triple, f64),
    ) {
        let across = self.across(separation);
        if dot(across, across) < range * range {
            self.for_each_shift(self.cell.heights().map(|height| (range / height) as i32 + 1), |shift| {
                let image = add(separation, shift);
                if dot(image, image) < range * range {
                    visit(image, dot(image, image));
                }
            });
        }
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

/// The orders of erf(r/s)/r, from s² and r². One of the two may be zero.
pub(crate) fn gaussian_orders(smear: f64, square: f64) -> [f64; 4] {
    if square >= COMPLETE_FROM * smear {
        return bare(1, square);
    }
    let rate = smear.sqrt().recip();
    smeared(scaled_lower, [rate / PI.sqrt(), rate, 0.5], square)
}

/// The orders of 1/rᵖ.
fn bare<const N: usize>(power: u32, square: f64) -> [f64; N] {
    let mut next = if power == 1 { square.sqrt().recip() } else { square.recip().powi(power as i32 / 2) };
    from_fn(|order| {
        let following = (f64::from(power) + 2.0 * order as f64) * next / square;
        std::mem::replace(&mut next, following)
    })
}

/// The orders of a factor times an incomplete gamma function of (rate × r)².
fn smeared<const N: usize>(
    integral: fn(f64, f64) -> f64,
    [factor, rate, order]: [f64; 3],
    square: f64,
) -> [f64; N] {
    from_fn(|more| {
        factor * (2.0 * rate * rate).powi(more as i32) * integral(order + more as f64, rate * rate * square)
    })
}
