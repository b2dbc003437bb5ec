//! The exclusion correction: what the nearest image of an excluded or scaled pair adds to the sum.
//!
//! ```text
//! for each scaled pair (i, j), at its nearest image r:
//!     energy += weight[i] × weight[j] × (share × bare(r) − smooth(r))
//! ```
//!
//! The mesh adds the smooth part of every pair, and cannot leave one out. This takes it away again, and adds
//! the share of the bare power that the force field keeps.

use kaiser_pme_core::{Real, dot};

use super::function::{PairFunction, Values};
use super::tasks::Report;
use super::types::{TypeTable, UNIT, interact};
use super::{BATCH, CHUNK, Triple};
use crate::simd::Vector;

/// The nearest image of a scaled pair.
#[derive(Clone, Copy, Default)]
pub(super) struct ScaledImage {
    /// The caller's indices of the two atoms.
    pub(super) atoms: [u32; 2],
    /// From the second atom to the first.
    pub(super) separation: Triple,
    /// With a table, these are the types.
    pub(super) weights: [f64; 2],
    pub(super) share: f64,
    /// The force over the distance that nonbonded terms add.
    pub(super) other_force: f64,
}

/// How to evaluate scaled pairs, for a pair sum or for [`ScaledPairs`](super::ScaledPairs) alone.
pub(super) struct Correction<'a, T> {
    pub(super) function: &'a PairFunction<T>,
    /// Multiplies the function's forces.
    pub(super) weight: f64,
    pub(super) table: Option<TypeTable<'a>>,
    /// Turns the square of a separation into units of the range.
    pub(super) square_scale: f64,
    /// Below this squared distance, in units of the range, two atoms lie at one point.
    pub(super) same_point: T,
    /// The part of an image's energy and virial that goes into the report. It is ½ if each pair is visited from
    /// both of its atoms, and `None` if no sums are wanted.
    pub(super) part_of_sums: Option<f64>,
}

impl<T: Real> Correction<'_, T> {
    /// Whether the image keeps some of a bare power that is infinite.
    #[inline(always)]
    pub(super) fn is_singular(&self, image: &ScaledImage) -> bool {
        image.share != 0.0 && self.square(image) < self.same_point && interact(self.table, image.weights)
    }

    /// Gives `add` each image, with the force on its first atom and the potential at both.
    ///
    /// Images that are [singular](Self::is_singular) lose their bare power, and are named in the report.
    #[inline(always)]
    pub(super) fn evaluate<V: Vector<Float = T>>(
        &self,
        isa: V::Isa,
        mut images: impl Iterator<Item = ScaledImage>,
        report: &mut Report,
        mut add: impl FnMut(&ScaledImage, Triple, [f64; 2]),
    ) {
        let (mut values, mut batch) = (Values::<T>::new(), [ScaledImage::default(); BATCH * CHUNK]);
        loop {
            let mut count = 0;
            while count < batch.len()
                && let Some(image) = images.next()
            {
                let square = self.square(&image);
                (values.squares[count], values.shares[count]) = (square, T::narrow(image.share));
                if image.share == 0.0 || square < self.same_point {
                    values.soften(count);
                    if self.is_singular(&image) {
                        report.coincident = image.atoms;
                    }
                } else {
                    report.least_square = report.least_square.min(square.widen());
                }
                (batch[count], count) = (image, count + 1);
            }
            if count == 0 {
                return;
            }
            self.function.apply::<V, true, true>(isa, &mut values, count);

            for (place, image) in batch[..count].iter().enumerate() {
                let [first, second] = match &self.table {
                    Some(table) => [UNIT, UNIT * table.entry(image.weights)],
                    None => image.weights,
                };
                let over_r = self.weight * first * second * values.forces[place].widen() + image.other_force;
                let potential = values.potentials[place].widen();
                let [x, y, z] = image.separation;
                let force = [over_r * x, over_r * y, over_r * z];
                add(image, force, [second * potential, first * potential]);
                if let Some(part) = self.part_of_sums {
                    report.sums[0] += part * first * (second * potential);
                    for (sum, [a, b]) in report.sums[1..].iter_mut().zip(Report::VIRIAL_ELEMENTS) {
                        *sum += part * force[a] * image.separation[b];
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn square(&self, image: &ScaledImage) -> T {
        T::narrow(self.square_scale * dot(image.separation, image.separation))
    }
}
