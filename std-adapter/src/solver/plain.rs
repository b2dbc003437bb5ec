//! Pairs that are summed one by one in `f64`, with their images along any periodic axes. That is exact.

use std::ops::Range;

use super::shapes::Shapes;
use crate::allocation::resize;
use crate::open::{Lattice, PairTerm};
use crate::terms::triple::{Triple, add, dot, scale, sub};
use crate::{Contribution, Error, Exception, LennardJones, Mixing, Truncation};

#[derive(Clone, Copy)]
pub(super) struct Atoms<'a> {
    pub(super) positions: &'a [Triple],
    pub(super) charges: Option<&'a [f64]>,
    pub(super) shapes: &'a Shapes,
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
    /// It is empty unless there are dipoles.
    pub(super) fields: Vec<Triple>,
}

impl Tally {
    fn add_half_virial(&mut self, place: usize, term: &PairTerm) {
        let sums = self.virials.get_mut(place).into_iter().flatten();
        sums.zip(term.virial).for_each(|(sum, element)| *sum += 0.5 * element);
    }

    pub(super) fn clear(
        &mut self,
        count: usize,
        [with_virials, with_fields]: [bool; 2],
    ) -> Result<(), Error> {
        fn zeros<T: Clone + Default>(values: &mut Vec<T>, length: usize) -> Result<(), Error> {
            values.clear();
            resize(values, length, T::default())
        }
        self.per_term.iter_mut().try_for_each(|values| zeros(values, count))?;
        zeros(&mut self.fields, if with_fields { count } else { 0 })?;
        zeros(&mut self.forces, count).and(zeros(&mut self.virials, if with_virials { count } else { 0 }))
    }
}

pub(super) struct PlainSum<'a> {
    pub(super) lattice: Lattice,
    pub(super) atoms: Atoms<'a>,
    pub(super) constant: f64,
    truncation: Truncation,
    /// The squared distance up to which two atoms lie at one point.
    pub(super) same_point: f64,
}

/// The pairs of one atom with those after it. They are summed apart, since one long sum would lose digits.
#[derive(Default)]
struct Row {
    /// Those of the charges and of the powers. Only their energies are told apart for sure.
    terms: [PairTerm; 2],
    potential: f64,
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
        // Only the periodic axes are wrapped, so an atom that is far out along another rounds no other's position.
        let along = atoms.positions.iter().flat_map(|&position| sub(position, lattice.across(position)));
        let coordinate = along.fold(0.0, |most, x| x.abs().max(most));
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
        let (count, has_images) = (self.atoms.positions.len(), self.lattice.has_images());
        let (mut links, mut sums, mut near) = (links.iter().peekable(), [PairTerm::default(); 2], 0.0);
        for first in 0..strays {
            let (mut row, mut second) = (Row::default(), first + usize::from(!has_images));
            while second < count {
                let link = links.peek().filter(|link| link.places[0] == first);
                let ordinary = second..link.map_or(count, |link| link.places[1]);
                second = match self.atoms.powers {
                    _ if has_images || !tally.virials.is_empty() => second,
                    Some(_) => self.add_ordinary::<true>(first, ordinary, &mut row, tally),
                    None => self.add_ordinary::<false>(first, ordinary, &mut row, tally),
                };
                if second < count {
                    let exception =
                        links.next_if(|link| link.places == [first, second]).map(|link| link.exception);
                    near += f64::from(self.add_any([first, second], exception, &mut row, tally)?);
                    second += 1;
                }
            }
            tally.per_term[0][first] +=
                if self.atoms.powers.is_some() { 0.5 * row.terms[0].energy } else { row.potential };
            tally.per_term[1][first] += 0.5 * row.terms[1].energy;
            for (sum, term) in sums.iter_mut().zip(&row.terms) {
                tally.forces[first] = sub(tally.forces[first], term.force);
                tally.add_half_virial(first, term);
                sum.add_scaled(1.0, term);
            }
        }
        let pairs = strays as f64 * (count as f64 - 0.5 * strays as f64);
        Ok((
            sums.map(|sum| Contribution::of_elements(sum.energy, sum.virial)),
            self.lattice.cost(near, pairs - near),
        ))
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

    /// The quick way for pairs without images, exceptions or virials by atom. It returns the place at which it has
    /// stopped, which is early if two atoms lie at one point.
    fn add_ordinary<const POWERS: bool>(
        &self,
        first: usize,
        others: Range<usize>,
        row: &mut Row,
        tally: &mut Tally,
    ) -> usize {
        let Atoms { positions, charges, .. } = self.atoms;
        let (origin, own) = (positions[first], self.constant * charges.map_or(0.0, |charges| charges[first]));
        let (mut sum, mut potential, mut of_powers, mut end) = (PairTerm::default(), 0.0, 0.0, others.end);
        let [first_values, second_values] = tally.per_term.each_mut().map(|values| &mut values[..others.end]);
        let (positions, forces) = (&positions[..others.end], &mut tally.forces[..others.end]);
        for second in others {
            let separation = sub(positions[second], origin);
            let (square, other) =
                (dot(separation, separation), charges.map_or(0.0, |charges| charges[second]));
            if square <= self.same_point {
                end = second;
                break;
            }
            let unit = coulomb(1.0, square);
            let mut force = own * other * unit.1;
            potential += other * unit.0;
            first_values[second] += if POWERS { 0.5 * own * other } else { own } * unit.0;
            if POWERS {
                let powers = lennard_jones(self.truncation, self.coefficients([first, second]), square);
                (force, of_powers) = (force + powers.1, of_powers + powers.0);
                second_values[second] += 0.5 * powers.0;
            }
            sum.add_central((0.0, force), separation);
            forces[second] = add(forces[second], scale(force, separation));
        }
        row.terms[0].add_scaled(1.0, &PairTerm { energy: own * potential, ..sum });
        row.terms[1].energy += of_powers;
        row.potential += self.constant * potential;
        end
    }

    /// Adds any pair, and says whether it took a sum over images.
    fn add_any(
        &self,
        places @ [first, second]: [usize; 2],
        exception: Option<Exception>,
        row: &mut Row,
        tally: &mut Tally,
    ) -> Result<bool, Error> {
        let (Atoms { positions, charges, .. }, has_images) = (self.atoms, self.lattice.has_images());
        let separation = self.lattice.nearest(sub(positions[second], positions[first]));
        let (square, coefficients) = (dot(separation, separation), self.coefficients(places));
        let [own_charge, other_charge] = places.map(|place| charges.map_or(0.0, |charges| charges[place]));
        // The first is for two unit charges, and the second for an exception's own product of charges.
        let [mut unit, mut own, mut powers] = [PairTerm::default(); 3];
        if has_images {
            unit = if charges.is_some() { self.lattice.other_images(1, separation) } else { unit };
            powers = self.powers_of_other_images(coefficients, separation);
        }

        // An atom's own images count as half a pair, which has no nearest image.
        let (share, exception) =
            if first == second { (0.5, Some(Exception::EXCLUDED)) } else { (1.0, exception) };
        let [coulomb_scale, powers_scale, own_product, c6, c12] =
            exception.unwrap_or(Exception::scaled(1.0, 1.0)).values();
        let (powers_scale, truncation) = match self.atoms.powers {
            Some(Powers::LennardJones(table, _)) if exception.is_none() || table.truncates_scaled_pairs() => {
                (powers_scale, self.truncation)
            }
            Some(Powers::LennardJones(..)) => (powers_scale, Truncation::NONE),
            _ => (coulomb_scale, Truncation::NONE),
        };
        let scaled = coefficients.map(|coefficient| powers_scale * coefficient);
        if square > self.same_point {
            unit.add_central(coulomb(coulomb_scale, square), separation);
            own.add_central(coulomb(own_product, square), separation);
            powers.add_central(lennard_jones(truncation, scaled, square), separation);
            powers.add_central(lennard_jones(Truncation::NONE, [c6, c12], square), separation);
        } else if [coulomb_scale * own_charge * other_charge, own_product, scaled[0], scaled[1], c6, c12]
            != [0.0; 6]
        {
            return Err(Error::CoincidentCharges { first, second });
        }

        let (mut terms, potential) = ([PairTerm::default(); 2], share * self.constant * unit.energy);
        terms[0].add_scaled(share * self.constant * own_charge * other_charge, &unit);
        terms[0].add_scaled(self.constant, &own);
        terms[1].add_scaled(share, &powers);
        row.potential += other_charge * potential;
        tally.per_term[0][second] +=
            if self.atoms.powers.is_some() { 0.5 * terms[0].energy } else { own_charge * potential };
        tally.per_term[1][second] += 0.5 * terms[1].energy;
        for (sum, term) in row.terms.iter_mut().zip(&terms) {
            tally.forces[second] = add(tally.forces[second], term.force);
            tally.add_half_virial(second, term);
            sum.add_scaled(1.0, term);
        }
        Ok(has_images && !self.lattice.is_far(separation))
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
        let is_within = square < truncation.cutoff().powi(2);
        return if is_within { truncation.lennard_jones(c6, c12, square.sqrt()) } else { (0.0, 0.0) };
    }
    let (inverse, sixth) = (square.recip(), square.recip().powi(3));
    let [attraction, repulsion] = [c6 * sixth, c12 * sixth * sixth];
    (repulsion - attraction, (12.0 * repulsion - 6.0 * attraction) * inverse)
}
