//! The direct part of the sum, over pairs within the cutoff.

use super::neighbours::{LANES, Neighbours, Pair, PairBuffer, distances};
use super::system::{NearestImage, Outputs, Solution, System, coincidence, compute_calls, least_height};
use super::triple::{Triple, add, dot, scale, sub};
use super::{Contribution, Exclusions};
use crate::limits::MAX_CUTOFF_CELLS;
use crate::units::CoulombConstant;
use crate::{Cell, Charges, Error, Forces, PairPolynomial, Positions, Real, Split};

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
    constant: CoulombConstant,
}

impl<'a> DirectSum<'a> {
    /// The sum for this cell and split, exact to rounding.
    pub fn new(cell: Cell, split: Split) -> Result<Self, Error> {
        Self::check_cutoff(&cell, split.cutoff())?;
        Ok(Self {
            cell,
            split,
            polynomial: PairPolynomial::new(&split, 0.0)?,
            exclusions: None,
            constant: Default::default(),
        })
    }

    pub(crate) fn check_cutoff(cell: &Cell, cutoff: f64) -> Result<f64, Error> {
        Error::check_range("the cutoff", cutoff, 0.0, MAX_CUTOFF_CELLS * least_height(&cell.reduced()))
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

    /// Adds the direct part of the potential and the field at points that carry no charge. It
    /// completes [`Pme::probe`](crate::Pme::probe).
    ///
    /// Exclusions do not apply. At a point on a charge, that charge's own 1/r is left out.
    pub fn probe<'s, S: Real>(
        &self,
        positions: impl Into<Positions<'s, S>>,
        charges: impl Into<Charges<'s, S>>,
        points: impl Into<Positions<'s, S>>,
        potentials: &'s mut [S],
        fields: impl Into<Forces<'s, S>>,
    ) -> Result<(), Error> {
        let (system, points) = (System::new(&self.cell, positions.into(), charges.into())?, points.into());
        points.check(&self.cell)?;
        let mut outputs = Outputs::new(points.len(), fields.into(), Some(potentials), self.constant)?;
        let same_point = coincidence(&self.cell, system.positions).max(coincidence(&self.cell, points));
        let range = self.polynomial.range();
        let (neighbours, mut batch) = (Neighbours::new(&self.cell, range, &system)?, PairBuffer::new());
        for (index, point) in points.iter().enumerate() {
            let (mut field, mut potential) = ([0.0; 3], 0.0);
            neighbours.for_each_batch(neighbours.wrap(point), None, range, &mut batch, |batch| {
                for pairs in batch.chunks(LANES) {
                    let (r2, inverse_r) = distances(pairs, range * range);
                    let inverse_r =
                        std::array::from_fn(|i| if r2[i] > same_point { inverse_r[i] } else { 0.0 });
                    let (unit_potentials, unit_fields) = self.polynomial.pair(r2, inverse_r);
                    for (i, pair) in pairs.iter().enumerate() {
                        let charge = neighbours.sites[pair.other].1;
                        field = add(field, scale(charge * unit_fields[i], pair.separation));
                        potential += charge * unit_potentials[i];
                    }
                }
            });
            outputs.add(index, field, potential);
        }
        Ok(())
    }

    fn add_to<S: Real>(
        &self,
        system: &System<'_, S>,
        outputs: &mut Outputs<'_, impl Real>,
    ) -> Result<Contribution, Error> {
        Ok(outputs.deliver(system, &self.solve(system)?))
    }

    pub(super) fn solve<S: Real>(&self, system: &System<'_, S>) -> Result<Solution, Error> {
        let neighbours = Neighbours::new(&self.cell, self.polynomial.range(), system)?;
        let skipped = self.exclusions.map(|pairs| Skipped::new(&self.cell, pairs, system, &neighbours));
        let walk = Walk {
            neighbours: &neighbours,
            polynomial: &self.polynomial,
            skipped: skipped.transpose()?,
            coincidence: coincidence(&self.cell, system.positions),
            fields: vec![[0.0; 4]; system.len()],
            contribution: Contribution::default(),
        };
        walk.run()
    }
}

/// The state of one sum. Its fields are in sorted order.
struct Walk<'a> {
    neighbours: &'a Neighbours,
    polynomial: &'a PairPolynomial<f64>,
    skipped: Option<Skipped>,
    coincidence: f64,
    fields: Vec<[f64; 4]>,
    contribution: Contribution,
}

impl Walk<'_> {
    fn run(mut self) -> Result<Solution, Error> {
        let neighbours = self.neighbours;
        let (mut batch, mut outcome) = (PairBuffer::new(), Ok(()));
        for (site, &(position, _)) in neighbours.sites.iter().enumerate() {
            neighbours.for_each_batch(position, Some(site), self.polynomial.range(), &mut batch, |pairs| {
                outcome = outcome.and_then(|()| self.evaluate(site, pairs));
            });
            outcome?;
        }
        let mut fields = vec![[0.0; 4]; self.fields.len()];
        neighbours.indices.iter().zip(self.fields).for_each(|(&index, field)| fields[index as usize] = field);
        Ok(Solution { fields, contribution: self.contribution })
    }

    /// Adds pairs to both of their sites.
    fn evaluate(&mut self, site: usize, batch: &mut [Pair]) -> Result<(), Error> {
        let count = self.skipped.as_ref().map_or(batch.len(), |skipped| skipped.remove_from(site, batch));
        let sites = &self.neighbours.sites;
        let charge = sites[site].1;
        let (mut field, mut sums) = ([0.0; 3], Contribution::default());
        for pairs in batch[..count].chunks(LANES) {
            let (r2, mut inverse_r) = distances(pairs, self.polynomial.range().powi(2));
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
        self.contribution += sums.scaled(charge);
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
fn accumulate(sum: &mut [f64; 4], [x, y, z]: Triple, potential: f64) {
    *sum = [sum[0] + x, sum[1] + y, sum[2] + z, sum[3] + potential];
}

/// The excluded images, from both of their sites.
struct Skipped {
    /// The site, its partner, and their separation, in order of site and partner.
    pairs: Vec<(usize, usize, Triple)>,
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
