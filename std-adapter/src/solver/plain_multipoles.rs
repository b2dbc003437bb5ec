//! Plain pairs of atoms that have widths or dipoles, with their images along any periodic axes.

use super::plain::{Link, PlainSum, Tally};
use super::widths::furthest;
use crate::open::gaussian_orders;
use crate::terms::triple::{Triple, add, dot, scale, sub};
use crate::{Contribution, Error};

/// A charge and its dipole.
type Source = (f64, Triple);

/// What one pair gives. The arrays are for its first atom and its second.
#[derive(Default)]
pub(super) struct MultipolePair {
    /// Its virial is at fixed dipoles.
    sums: Contribution,
    /// On the second atom.
    force: Triple,
    pub(super) potentials: [f64; 2],
    fields: [Triple; 2],
}

impl MultipolePair {
    /// Adds a function of the length of `d`, which leads from the first atom to the second. Each of the `orders` is
    /// −(1/r) d/dr of the one before. It returns the energy.
    fn add(&mut self, [(q_i, mu_i), (q_j, mu_j)]: [Source; 2], d: Triple, orders: [f64; 4]) -> f64 {
        let ([b0, b1, b2, b3], a, b) = (orders, dot(mu_i, d), dot(mu_j, d));
        let factors = [q_i * q_j, q_j * a - q_i * b + dot(mu_i, mu_j), -a * b];
        let (energy, u, v) = (dot(factors, [b0, b1, b2]), q_i * b1 + a * b2, b * b2 - q_j * b1);
        let force = add(scale(dot(factors, [b1, b2, b3]), d), add(scale(v, mu_i), scale(u, mu_j)));
        self.force = add(self.force, force);
        self.potentials = [self.potentials[0] + q_j * b0 - b * b1, self.potentials[1] + q_i * b0 + a * b1];
        self.fields[0] = add(self.fields[0], sub(scale(v, d), scale(b1, mu_j)));
        self.fields[1] = add(self.fields[1], sub(scale(u, d), scale(b1, mu_i)));
        self.sums.energy += energy;
        self.sums.add_product(d, force);
        energy
    }
}

impl PlainSum<'_> {
    /// As [`add`](Self::add) for charges with widths or dipoles. The tally has fields if there are dipoles.
    pub(super) fn add_multipoles(
        &self,
        strays: usize,
        links: &[Link],
        tally: &mut Tally,
    ) -> Result<(Contribution, f64), Error> {
        let (count, mut total, mut near) = (self.atoms.positions.len(), Contribution::default(), 0.0);
        let charges = self.atoms.charges.unwrap_or_default();
        let source = |place: usize| {
            (charges[place], self.atoms.shapes.dipoles.as_ref().map_or([0.0; 3], |all| all[place]))
        };
        for first in 0..strays {
            let mut row = Contribution::default();
            self.for_each_partner(first, links, |second, share| {
                let places = [first, second];
                let pair = self.multipole_pair(places, places.map(source), share)?;
                let factor = if first == second { 0.5 } else { 1.0 } * self.constant;
                for (side, sign) in [(0, -factor), (1, factor)] {
                    let place = places[side];
                    tally.forces[place] = add(tally.forces[place], scale(sign, pair.force));
                    tally.per_term[0][place] += factor * pair.potentials[side];
                    tally
                        .fields
                        .get_mut(place)
                        .into_iter()
                        .for_each(|sum| *sum = add(*sum, scale(factor, pair.fields[side])));
                }
                row += pair.sums.scaled(factor);
                near += f64::from(
                    !self.lattice.is_far(sub(self.atoms.positions[second], self.atoms.positions[first])),
                );
                Ok(())
            })?;
            total += row;
        }
        let pairs = strays as f64 * (count as f64 - 0.5 * strays as f64);
        Ok((total, self.lattice.cost(near, (pairs - near).max(0.0))))
    }

    /// Visits the atoms from `first` on, each with the share that its nearest image keeps. An atom meets only its own
    /// other images.
    pub(super) fn for_each_partner(
        &self,
        first: usize,
        links: &[Link],
        mut visit: impl FnMut(usize, f64) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut links = links[links.partition_point(|link| link.places[0] < first)..].iter().peekable();
        (first + usize::from(!self.lattice.has_images())..self.atoms.positions.len()).try_for_each(|second| {
            let link = links.next_if(|link| link.places == [first, second]);
            visit(second, link.map_or(f64::from(first != second), |link| link.exception.values()[0]))
        })
    }

    /// One pair with all its images, for a Coulomb constant of 1.
    pub(super) fn multipole_pair(
        &self,
        [first, second]: [usize; 2],
        sources: [Source; 2],
        share: f64,
    ) -> Result<MultipolePair, Error> {
        let (lattice, mut pair) = (&self.lattice, MultipolePair::default());
        let separation = lattice.nearest(sub(self.atoms.positions[second], self.atoms.positions[first]));
        let widths = self.atoms.shapes.widths.as_ref().map_or([0.0; 2], |all| [all[first], all[second]]);
        let (square, smear) = (dot(separation, separation), 2.0 * (widths[0].powi(2) + widths[1].powi(2)));
        if square.max(smear) > self.same_point {
            pair.add(sources, separation, gaussian_orders(smear, square).map(|order| share * order));
        } else if share != 0.0 && !sources.contains(&(0.0, [0.0; 3])) {
            return Err(Error::CoincidentCharges { first, second });
        }
        if !lattice.has_images() {
            return Ok(pair);
        }

        let mean =
            lattice.visit_other_images(1, separation, |image, orders| _ = pair.add(sources, image, orders));
        let (across, before) =
            (sources.map(|(charge, dipole)| (charge, lattice.across(dipole))), pair.fields);
        let energy = pair.add(across, mean.across, mean.orders);
        // A shear turns the mean field against the dipoles.
        for side in 0..2 {
            pair.sums.add_product(sub(across[side].1, sources[side].1), sub(pair.fields[side], before[side]));
        }
        for direction in lattice.periodic_directions() {
            pair.sums.add_outer(energy - mean.stretch * sources[0].0 * sources[1].0, direction);
        }
        if smear > 0.0 {
            let widest = (0.25 * smear).sqrt();
            let most = lattice.longest_range() / furthest(1.0);
            Error::check_range("the greatest width in this cell", widest, 0.0, most)?;
            lattice.for_each_other_within(furthest(widest), separation, |image, square| {
                let [smeared, bare] = [smear, 0.0].map(|smear| gaussian_orders(smear, square));
                pair.add(sources, image, std::array::from_fn(|order| smeared[order] - bare[order]));
            });
        }
        Ok(pair)
    }
}
