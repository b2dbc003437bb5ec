//! The multiple of one tail that stands in for each pair of types beyond the cutoff.
//!
//! A pair's own function is C₁₂ φ₁₂ − C₆ φ₆, where φ is a truncated power, and the mesh gives it m (ρ φ₁₂ − φ₆). The
//! pair kernel makes up the difference within the cutoff, but for a constant that keeps the energy from jumping
//! there. So the sum lacks the difference beyond the cutoff, and that constant within it.
//!
//! Each m is chosen so that this has no mean. The pressure is then right even where the types lie apart, as lipids
//! and water do. The matrix of all m is written as a sum of products of weights, the *channels*. The weak ones are
//! dropped, and the mean of what they held is added from the counts of the types.

use super::integrals;
use super::table::LennardJones;
use crate::mixing::strongest_channels;
use crate::{Channel, Error, Split, Truncation};

#[derive(Clone)]
pub(crate) struct TailFit {
    table: LennardJones,
    counts: Vec<usize>,
    cutoff: f64,
    /// The ρ of the tail.
    ratio: f64,
    /// The strongest comes first. There are none if the pairs reach the end of the function.
    channels: Vec<Channel>,
}

/// What an atom of one type adds to the sums, apart from its pairs and the mesh.
#[derive(Clone, Copy, Default)]
pub(crate) struct Constants {
    pub(crate) energy: f64,
    /// These two are to be divided by the volume. The virial is that of each diagonal element.
    pub(crate) mean_energy: f64,
    pub(crate) mean_virial: f64,
}

impl TailFit {
    /// The fit of a split's tail, for so many atoms of each type.
    pub(crate) fn of(table: &LennardJones, counts: &[usize], split: &Split) -> Result<Self, Error> {
        Self::new(table, counts, split.cutoff(), split.tail().map_or(0.0, |tail| tail.ratio))
    }

    pub(crate) fn new(
        table: &LennardJones,
        counts: &[usize],
        cutoff: f64,
        ratio: f64,
    ) -> Result<Self, Error> {
        let mut fit =
            Self { table: table.clone(), counts: counts.to_vec(), cutoff, ratio, channels: Vec::new() };
        if fit.has_tail() {
            let means = integrals::levelled(table.truncation().continuous(), cutoff);
            let multiple = |a, b| potential(table.entry(a, b), means) / potential([1.0, ratio], means);
            fit.channels = strongest_channels(counts, multiple)?;
        }
        Ok(fit)
    }

    pub(crate) fn counts(&self) -> &[usize] {
        &self.counts
    }

    pub(crate) fn cutoff(&self) -> f64 {
        self.cutoff
    }

    pub(crate) fn ratio(&self) -> f64 {
        self.ratio
    }

    pub(crate) fn channels(&self) -> &[Channel] {
        &self.channels
    }

    pub(crate) fn keep(&mut self, channels: usize) {
        self.channels.truncate(channels);
    }

    /// The m of two types.
    pub(crate) fn multiple(&self, a: usize, b: usize) -> f64 {
        product(&self.channels, a, b)
    }

    /// The sum over all pairs of atoms, in both orders, of the integral of the squared force that so many channels
    /// miss. Over the volume and the number of atoms, it is the squared force error at random positions.
    pub(crate) fn squared_miss(&self, channels: usize) -> f64 {
        let [[sixth, both], [_, twelfth]] = integrals::squared_forces(self.table.truncation(), self.cutoff);
        let of_pair = |a: usize, b: usize| {
            let [c6, c12] = self.missed(&self.channels[..channels], a, b);
            c6 * c6 * sixth - 2.0 * c6 * c12 * both + c12 * c12 * twelfth
        };
        self.present()
            .map(|(a, count)| count * self.sum_over_partners(|b| of_pair(a, b)))
            .sum::<f64>()
            .max(0.0)
    }

    /// By type.
    pub(crate) fn constants(&self) -> Vec<Constants> {
        let truncation = self.table.truncation();
        let mut constants = vec![Constants::default(); self.counts.len()];
        // A mean over all space counts an atom as its own neighbour, at a distance of zero.
        let mut add =
            |coefficients: &dyn Fn(usize, usize) -> [f64; 2], at_zero, means: &dyn Fn(Truncation) -> _| {
                // A jump in the potential exerts no force, so it has no virial.
                let [energy, virial] = [truncation, truncation.continuous()].map(means);
                for (a, _) in self.present() {
                    let mean = |of| 0.5 * self.sum_over_partners(|b| potential(coefficients(a, b), of));
                    constants[a].energy -= 0.5 * potential(coefficients(a, a), at_zero);
                    constants[a].mean_energy += mean(energy);
                    constants[a].mean_virial += mean(virial);
                }
            };
        if self.has_tail() {
            let means = |truncation| integrals::levelled(truncation, self.cutoff);
            add(&|a, b| self.missed(&self.channels, a, b), integrals::at(truncation, self.cutoff), &means);
        }
        if self.table.has_mean_tail() {
            add(
                &|a, b| self.table.entry(a, b),
                [6, 12].map(|power| truncation.shift(power)),
                &integrals::removed,
            );
        }
        constants
    }

    fn has_tail(&self) -> bool {
        self.cutoff < self.table.truncation().cutoff()
    }

    /// The C₆ and the C₁₂ that these channels leave out.
    fn missed(&self, channels: &[Channel], a: usize, b: usize) -> [f64; 2] {
        let ([c6, c12], multiple) = (self.table.entry(a, b), product(channels, a, b));
        [c6 - multiple, c12 - self.ratio * multiple]
    }

    /// The types that have atoms, with their counts.
    fn present(&self) -> impl Iterator<Item = (usize, f64)> {
        self.counts.iter().map(|&count| count as f64).enumerate().filter(|&(_, count)| count > 0.0)
    }

    fn sum_over_partners(&self, of_type: impl Fn(usize) -> f64) -> f64 {
        self.present().map(|(kind, count)| count * of_type(kind)).sum()
    }
}

fn potential([c6, c12]: [f64; 2], [sixth, twelfth]: [f64; 2]) -> f64 {
    c12 * twelfth - c6 * sixth
}

fn product(channels: &[Channel], a: usize, b: usize) -> f64 {
    channels.iter().map(|channel| channel.sign() * channel.weights()[a] * channel.weights()[b]).sum()
}
