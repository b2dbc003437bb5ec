//! Pairs that are summed one by one in `f64`, with their images along any periodic axes. That is exact.

use crate::allocation::resize;
use crate::open::{Lattice, PairTerm};
use crate::terms::triple::{Triple, add, dot, sub};
use crate::{Contribution, Error, Exception, LennardJones, Mixing, Truncation};

#[derive(Clone, Copy)]
pub(super) struct Atoms<'a> {
    pub(super) positions: &'a [Triple],
    pub(super) charges: Option<&'a [f64]>,
    pub(super) powers: Option<Powers<'a>>,
}

/// Where the C₆ and the C₁₂ of a pair come from.
#[derive(Clone, Copy)]
pub(super) enum Powers<'a> {
    Geometric(&'a [f64]),
    Mixed(&'a Mixing, &'a [u32]),
    LennardJones(&'a LennardJones, &'a [u32]),
}

/// An exception, with the lower place first.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub(super) places: [usize; 2],
    pub(super) exception: Exception,
}

/// Results by place, in the caller's units.
#[derive(Default)]
pub(super) struct Tally {
    pub(super) forces: Vec<Triple>,
    /// Plain pairs add nothing to these.
    pub(super) mesh_forces: Vec<Triple>,
    /// For the charges and for the powers. They are energies, or potentials if there are only charges.
    pub(super) per_term: [Vec<f64>; 2],
    /// It is empty unless they are wanted.
    pub(super) virials: Vec<[f64; 6]>,
}

impl Tally {
    pub(super) fn clear(&mut self, count: usize, with_virials: bool) -> Result<(), Error> {
        fn zeros<T: Clone + Default>(values: &mut Vec<T>, length: usize) -> Result<(), Error> {
            values.clear();
            resize(values, length, T::default())
        }
        self.per_term.iter_mut().try_for_each(|values| zeros(values, count))?;
        zeros(&mut self.forces, count).and(zeros(&mut self.virials, if with_virials { count } else { 0 }))
    }
}

pub(super) struct PlainSum<'a> {
    lattice: Lattice,
    atoms: Atoms<'a>,
    constant: f64,
    truncation: Truncation,
    /// The squared distance up to which two atoms lie at one point.
    same_point: f64,
}

/// What one pair has.
struct Pair {
    /// The Coulomb term of two unit charges, without the constant.
    unit: PairTerm,
    /// That of an exception's own charge product.
    own: Option<PairTerm>,
    powers: PairTerm,
}

impl<'a> PlainSum<'a> {
    pub(super) fn new(lattice: Lattice, atoms: Atoms<'a>, constant: f64) -> Result<Self, Error> {
        let truncation = match atoms.powers {
            Some(Powers::LennardJones(table, _)) => table.truncation(),
            _ => Truncation::NONE,
        };
        if lattice.has_images() && truncation != Truncation::NONE {
            lattice.cell().check_cutoff(truncation.cutoff(), 0)?;
        }
        let coordinate = atoms.positions.as_flattened().iter().fold(0.0, |most, x| x.abs().max(most));
        // The floor keeps a twelfth power finite.
        let same_point = lattice.coincidence(coordinate).max(1e-19).powi(2);
        Ok(Self { lattice, atoms, constant, truncation, same_point })
    }

    /// Adds each pair that has one of the first so many atoms. It returns the sums of the charges and of the powers,
    /// and about the nanoseconds that it took.
    pub(super) fn add(
        &self,
        strays: usize,
        links: &[Link],
        tally: &mut Tally,
    ) -> Result<([Contribution; 2], f64), Error> {
        match (self.lattice.has_images(), self.atoms.powers.is_some()) {
            (false, false) => self.add_rows::<false, false>(strays, links, tally),
            (false, true) => self.add_rows::<false, true>(strays, links, tally),
            (true, _) => self.add_rows::<true, true>(strays, links, tally),
        }
    }

    /// The potential and the field of the first so many charges at a point.
    pub(super) fn probe(&self, count: usize, point: Triple) -> (f64, Triple) {
        let mut sum = PairTerm::default();
        for (&position, &charge) in
            self.atoms.positions.iter().zip(self.atoms.charges.unwrap_or_default()).take(count)
        {
            let (separation, mut term) = (self.lattice.nearest(sub(point, position)), PairTerm::default());
            let square = dot(separation, separation);
            if self.lattice.has_images() {
                term = self.lattice.other_images(1, separation);
            }
            if square > self.same_point.max(self.lattice.coincidence(dot(point, point).sqrt()).powi(2)) {
                term.add_central(coulomb(1.0, square), separation);
            }
            sum.add_scaled(self.constant * charge, &term);
        }
        (sum.energy, sum.force)
    }

    fn add_rows<const IMAGES: bool, const POWERS: bool>(
        &self,
        strays: usize,
        links: &[Link],
        tally: &mut Tally,
    ) -> Result<([Contribution; 2], f64), Error> {
        let (Atoms { positions, charges, powers }, mut links) = (self.atoms, links.iter().peekable());
        let charge = |place: usize| charges.map_or(0.0, |charges| charges[place]);
        let (mut sums, mut near, mut pairs) = ([PairTerm::default(); 2], 0.0, 0.0);
        for first in 0..strays {
            // Rows are summed apart, since one long sum would lose digits.
            let (mut row, mut own_values) = ([PairTerm::default(); 2], [0.0; 2]);
            for second in first + usize::from(!IMAGES)..positions.len() {
                let mut separation = sub(positions[second], positions[first]);
                if IMAGES {
                    separation = self.lattice.nearest(separation);
                    near += f64::from(!self.lattice.is_far(separation));
                }
                let exception =
                    links.next_if(|link| link.places == [first, second]).map(|link| link.exception);
                // An atom's own images count as half a pair, which has no nearest image.
                let (share, exception) = if IMAGES && first == second {
                    (0.5, Some(Exception::EXCLUDED))
                } else {
                    (1.0, exception)
                };
                let [own_charge, other_charge] = [charge(first), charge(second)];
                let pair = self.pair::<IMAGES, POWERS>(
                    [first, second],
                    separation,
                    own_charge * other_charge,
                    exception,
                )?;

                let mut terms = [PairTerm::default(); 2];
                terms[0].add_scaled(share * self.constant * own_charge * other_charge, &pair.unit);
                pair.own.iter().for_each(|own| terms[0].add_scaled(self.constant, own));
                terms[1].add_scaled(share, &pair.powers);
                let values = match powers.filter(|_| POWERS) {
                    Some(_) => [0.5 * terms[0].energy; 2],
                    None => [other_charge, own_charge]
                        .map(|charge| share * self.constant * charge * pair.unit.energy),
                };
                own_values[0] += values[0];
                tally.per_term[0][second] += values[1];
                row[0].add_scaled(1.0, &terms[0]);
                if POWERS {
                    own_values[1] += 0.5 * terms[1].energy;
                    tally.per_term[1][second] += 0.5 * terms[1].energy;
                    row[1].add_scaled(1.0, &terms[1]);
                }
                tally.forces[second] = add(tally.forces[second], add(terms[0].force, terms[1].force));
                if let Some(virial) = tally.virials.get_mut(second) {
                    (0..6).for_each(|k| virial[k] += 0.5 * (terms[0].virial[k] + terms[1].virial[k]));
                }
            }
            for (term, row) in row.iter().enumerate() {
                tally.forces[first] = sub(tally.forces[first], row.force);
                tally.per_term[term][first] += own_values[term];
                tally
                    .virials
                    .get_mut(first)
                    .into_iter()
                    .flatten()
                    .zip(row.virial)
                    .for_each(|(sum, element)| *sum += 0.5 * element);
                sums[term].add_scaled(1.0, row);
            }
            pairs += (positions.len() - first) as f64;
        }
        Ok((
            sums.map(|sum| Contribution::of_elements(sum.energy, sum.virial)),
            self.lattice.cost(near, pairs - near),
        ))
    }

    /// `separation` is that of the nearest image, and `product` that of the charges.
    #[inline(always)]
    fn pair<const IMAGES: bool, const POWERS: bool>(
        &self,
        places: [usize; 2],
        separation: Triple,
        product: f64,
        exception: Option<Exception>,
    ) -> Result<Pair, Error> {
        let (square, has_charges) = (dot(separation, separation), self.atoms.charges.is_some());
        let coefficients = if POWERS { self.coefficients(places) } else { [0.0; 2] };
        let (mut unit, mut own, mut powers) = (PairTerm::default(), None, PairTerm::default());
        if IMAGES {
            unit = if has_charges { self.lattice.other_images(1, separation) } else { unit };
            powers = self.powers_of_other_images(coefficients, separation);
        }
        if exception.is_none() && square > self.same_point {
            if has_charges {
                unit.add_central(coulomb(1.0, square), separation);
            }
            if POWERS && coefficients != [0.0; 2] {
                powers.add_central(lennard_jones(self.truncation, coefficients, square), separation);
            }
            return Ok(Pair { unit, own, powers });
        }

        let [coulomb_scale, mut powers_scale, own_product, c6, c12] =
            exception.unwrap_or(Exception::scaled(1.0, 1.0)).values();
        let mut truncation = Truncation::NONE;
        match self.atoms.powers {
            Some(Powers::LennardJones(table, _)) if table.truncates_scaled_pairs() => {
                truncation = self.truncation
            }
            Some(Powers::Geometric(_) | Powers::Mixed(..)) => powers_scale = coulomb_scale,
            _ => {}
        }
        let scaled = coefficients.map(|coefficient| powers_scale * coefficient);
        if square > self.same_point {
            unit.add_central(coulomb(coulomb_scale, square), separation);
            own.insert(PairTerm::default()).add_central(coulomb(own_product, square), separation);
            powers.add_central(lennard_jones(truncation, scaled, square), separation);
            powers.add_central(lennard_jones(Truncation::NONE, [c6, c12], square), separation);
        } else if [coulomb_scale * product, own_product, scaled[0], scaled[1], c6, c12] != [0.0; 6] {
            return Err(Error::CoincidentCharges { first: places[0], second: places[1] });
        }
        Ok(Pair { unit, own, powers })
    }

    #[inline(always)]
    fn coefficients(&self, [a, b]: [usize; 2]) -> [f64; 2] {
        match self.atoms.powers {
            Some(Powers::Geometric(c6)) => [c6[a].sqrt() * c6[b].sqrt(), 0.0],
            Some(Powers::Mixed(mixing, types)) => {
                [mixing.matrix()[types[a] as usize * mixing.types() + types[b] as usize], 0.0]
            }
            Some(Powers::LennardJones(table, types)) => table.entry(types[a] as usize, types[b] as usize),
            None => [0.0; 2],
        }
    }

    fn powers_of_other_images(&self, [c6, c12]: [f64; 2], separation: Triple) -> PairTerm {
        let mut sum = PairTerm::default();
        if self.truncation == Truncation::NONE {
            for (power, factor) in [(6, -c6), (12, c12)].into_iter().filter(|&(_, factor)| factor != 0.0) {
                sum.add_scaled(factor, &self.lattice.other_images(power, separation));
            }
        } else if [c6, c12] != [0.0; 2] {
            let function = |square| lennard_jones(self.truncation, [c6, c12], square);
            sum = self.lattice.others_within(self.truncation.cutoff(), separation, function);
        }
        sum
    }
}

/// The energy, and the force divided by the distance.
#[inline(always)]
fn coulomb(product: f64, square: f64) -> (f64, f64) {
    let inverse = square.recip();
    let energy = product * inverse.sqrt();
    (energy, energy * inverse)
}

#[inline(always)]
fn lennard_jones(truncation: Truncation, [c6, c12]: [f64; 2], square: f64) -> (f64, f64) {
    if truncation.cutoff().is_finite() {
        return truncation.lennard_jones(c6, c12, square.sqrt());
    }
    let (inverse, sixth) = (square.recip(), square.recip().powi(3));
    let [attraction, repulsion] = [c6 * sixth, c12 * sixth * sixth];
    (repulsion - attraction, (12.0 * repulsion - 6.0 * attraction) * inverse)
}
