//! The direct part of the sum, over pairs within the cutoff.

use std::f64::consts::PI;

use super::neighbours::Neighbours;
use super::system::{NearestImage, Outputs, Solution, System, compute_calls, least_height};
use super::vector::{Vector, add, dot, scale, sub};
use super::{Contribution, Exclusions};
use crate::limits::MAX_CUTOFF_CELLS;
use crate::{Cell, Error, PairPolynomial, Real, Split};

/// The pairs that go through the polynomial side by side.
const LANES: usize = 16;
/// The pairs that are collected before they are evaluated.
const BATCH: usize = 512;
/// The most charges within the range of one, on average. Past it, a sum would never finish.
const MAX_NEIGHBOURS: f64 = 1e7;

/// The direct part of a split, summed over all pairs and images within its cutoff, in O(N).
///
/// The cutoff may be many cells long. Two charges at one point are an error, unless their pair is
/// excluded or one of them is zero; the potential there then leaves out the infinite 1/r.
///
/// ```
/// # use kaiser_pme::{Cell, DirectSum, Split};
/// let split = Split::gaussian(3.0, 1.0)?;
/// let mut forces = [[0.0; 3]; 2];
/// let direct = DirectSum::new(Cell::cubic(3.0)?, split)?;
/// let sum = direct.compute(&[[0.1, 0.0, 0.0], [2.9, 0.0, 0.0]], &[1.0, -1.0], &mut forces)?;
/// assert!((sum.energy() + split.pair(0.2).0).abs() < 1e-12);
/// # Ok::<(), kaiser_pme::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct DirectSum<'a> {
    cell: Cell,
    split: Split,
    polynomial: PairPolynomial<f64>,
    exclusions: Option<&'a Exclusions>,
}

impl<'a> DirectSum<'a> {
    /// The sum for this cell and split, exact to rounding.
    pub fn new(cell: Cell, split: Split) -> Result<Self, Error> {
        Error::check_range(
            "the cutoff",
            split.cutoff(),
            0.0,
            MAX_CUTOFF_CELLS * least_height(&cell.reduced()),
        )?;
        Ok(Self { cell, split, polynomial: PairPolynomial::new(&split, 0.0)?, exclusions: None })
    }

    /// Trades digits for speed. See [`PairPolynomial::new`] for the meaning of `accuracy`.
    pub fn accuracy(self, accuracy: f64) -> Result<Self, Error> {
        Ok(Self { polynomial: PairPolynomial::new(&self.split, accuracy)?, ..self })
    }

    /// Leaves out the nearest image of each of these pairs, as an engine's own loop does.
    /// [`Exclusions::compute`] supplies the rest of their correction.
    #[must_use]
    pub fn exclusions(self, exclusions: &'a Exclusions) -> Self {
        Self { exclusions: Some(exclusions), ..self }
    }

    compute_calls!(|self| self.cell);

    fn add_to<S: Real>(
        &self,
        system: &System<'_, S>,
        outputs: &mut Outputs<'_, S>,
    ) -> Result<Contribution, Error> {
        Ok(outputs.deliver(system, &self.solve(system)?))
    }

    pub(super) fn solve<S: Real>(&self, system: &System<'_, S>) -> Result<Solution, Error> {
        let range = self.polynomial.range();
        let within_range = system.len() as f64 * (4.0 / 3.0 * PI) * range.powi(3) / self.cell.volume();
        Error::check_range("the number of charges within the cutoff", within_range, 0.0, MAX_NEIGHBOURS)?;
        let neighbours = Neighbours::new(&self.cell, range, system);
        let skipped = self.exclusions.map(|pairs| Skipped::new(&self.cell, pairs, system, &neighbours));
        let walk = Walk {
            neighbours: &neighbours,
            polynomial: &self.polynomial,
            skipped: skipped.transpose()?,
            coincidence: system.coincidence(&self.cell),
            batch: [Pair::default(); BATCH],
            fields: vec![[0.0; 4]; system.len()],
            contribution: Contribution::default(),
        };
        walk.run()
    }
}

/// A neighbour of the site at hand.
#[derive(Clone, Copy, Default)]
struct Pair {
    other: usize,
    /// From the neighbour to the site.
    separation: Vector,
    r2: f64,
}

/// The state of one sum. Its fields are in sorted order.
struct Walk<'a> {
    neighbours: &'a Neighbours,
    polynomial: &'a PairPolynomial<f64>,
    skipped: Option<Skipped>,
    coincidence: f64,
    batch: [Pair; BATCH],
    fields: Vec<[f64; 4]>,
    contribution: Contribution,
}

impl Walk<'_> {
    fn run(mut self) -> Result<Solution, Error> {
        let neighbours = self.neighbours;
        let range2 = self.polynomial.range().powi(2);
        for site in 0..neighbours.sites.len() {
            let (mut collected, mut outcome) = (0, Ok(()));
            neighbours.for_each_run(site, true, |run, centre| {
                let mut count = collected;
                for (other, &(position, _)) in run.clone().zip(&neighbours.sites[run]) {
                    // Every candidate is written and only those in range are kept, so nothing is mispredicted.
                    let separation = sub(centre, position);
                    let r2 = dot(separation, separation);
                    self.batch[count] = Pair { other, separation, r2 };
                    count += usize::from(r2 < range2);
                    if count == BATCH {
                        outcome = outcome.and_then(|()| self.evaluate(site, BATCH));
                        count = 0;
                    }
                }
                collected = count;
            });
            outcome?;
            self.evaluate(site, collected)?;
        }
        let mut fields = vec![[0.0; 4]; self.fields.len()];
        neighbours.indices.iter().zip(self.fields).for_each(|(&index, field)| fields[index as usize] = field);
        Ok(Solution { fields, contribution: self.contribution })
    }

    /// Adds the first `count` pairs of the batch to both of their sites.
    fn evaluate(&mut self, site: usize, mut count: usize) -> Result<(), Error> {
        if let Some(skipped) = &self.skipped {
            count = skipped.remove_from(site, &mut self.batch[..count]);
        }
        let sites = &self.neighbours.sites;
        let charge = sites[site].1;
        let (mut field, mut sums) = ([0.0; 3], Contribution::default());
        for pairs in self.batch[..count].chunks(LANES) {
            let mut r2 = [self.polynomial.range().powi(2); LANES];
            r2.iter_mut().zip(pairs).for_each(|(r2, pair)| *r2 = pair.r2);
            let mut inverse_r = r2;
            inverse_r.iter_mut().for_each(|r2| *r2 = 1.0 / r2.sqrt());
            if r2.iter().fold(false, |any, &r2| any | (r2 <= self.coincidence)) {
                self.soften_coincident(site, pairs, &mut inverse_r)?;
            }
            let (potentials, forces) = self.polynomial.pair(r2, inverse_r);
            for (pair, (potential, force)) in pairs.iter().zip(potentials.into_iter().zip(forces)) {
                let other_charge = sites[pair.other].1;
                field = add(field, scale(other_charge * force, pair.separation));
                sums.energy += other_charge * potential;
                sums.add_outer(other_charge * force, pair.separation);
                accumulate(
                    &mut self.fields[pair.other],
                    scale(-charge * force, pair.separation),
                    charge * potential,
                );
            }
        }
        accumulate(&mut self.fields[site], field, sums.energy);
        self.contribution +=
            Contribution { energy: charge * sums.energy, virial: sums.virial.map(|row| scale(charge, row)) };
        Ok(())
    }

    /// Drops the 1/r of coincident pairs, which is allowed only where one has no charge.
    #[cold]
    fn soften_coincident(&self, site: usize, pairs: &[Pair], inverse_r: &mut [f64]) -> Result<(), Error> {
        let Neighbours { sites, indices, .. } = self.neighbours;
        for (pair, inverse_r) in pairs.iter().zip(inverse_r).filter(|(pair, _)| pair.r2 <= self.coincidence) {
            if sites[site].1 != 0.0 && sites[pair.other].1 != 0.0 {
                let [a, b] = [site, pair.other].map(|site| indices[site] as usize);
                return Err(Error::CoincidentCharges { first: a.min(b), second: a.max(b) });
            }
            *inverse_r = 0.0;
        }
        Ok(())
    }
}

#[inline(always)]
fn accumulate(sum: &mut [f64; 4], [x, y, z]: Vector, potential: f64) {
    *sum = [sum[0] + x, sum[1] + y, sum[2] + z, sum[3] + potential];
}

/// The excluded images, from both of their sites.
struct Skipped {
    /// The site, its partner, and their separation, in order of site and partner.
    pairs: Vec<(usize, usize, Vector)>,
    /// Separations that differ by less than the root of this belong to one image.
    same_image: f64,
}

impl Skipped {
    fn new<S: Real>(
        cell: &Cell,
        exclusions: &Exclusions,
        system: &System<'_, S>,
        neighbours: &Neighbours,
    ) -> Result<Self, Error> {
        exclusions.check(system.len())?;
        let mut sites = vec![0; system.len()];
        neighbours.indices.iter().enumerate().for_each(|(site, &index)| sites[index as usize] = site);
        let nearest = NearestImage::new(cell);
        let mut pairs = Vec::with_capacity(2 * exclusions.len());
        for ([first, second], _) in exclusions.iter() {
            let separation = nearest.of(sub(system.site(first).0, system.site(second).0));
            pairs.push((sites[first], sites[second], separation));
            pairs.push((sites[second], sites[first], scale(-1.0, separation)));
        }
        pairs.sort_unstable_by_key(|pair| (pair.0, pair.1));
        Ok(Self { pairs, same_image: (0.5 * least_height(&cell.reduced())).powi(2) })
    }

    /// Moves the pairs that count to the front, and says how many they are.
    fn remove_from(&self, site: usize, batch: &mut [Pair]) -> usize {
        let from_site = &self.pairs[self.pairs.partition_point(|pair| pair.0 < site)..];
        let partners = &from_site[..from_site.iter().take_while(|pair| pair.0 == site).count()];
        let mut count = 0;
        for index in 0..batch.len() {
            let pair = batch[index];
            let excluded =
                partners.binary_search_by_key(&pair.other, |partner| partner.1).is_ok_and(|found| {
                    let offset = sub(partners[found].2, pair.separation);
                    dot(offset, offset) < self.same_image
                });
            batch[count] = pair;
            count += usize::from(!excluded);
        }
        count
    }
}
