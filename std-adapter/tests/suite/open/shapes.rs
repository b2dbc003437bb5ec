//! Systems with open axes and a spacing of 1, each with its exact result.

use kaiser_pme::{Cell, Coulomb, Periodicity, Precision, SolverBuilder};

use super::fields::Shape;
use crate::common::{Answer, Random, System, Vector, rms_difference};

#[derive(Clone)]
pub(super) struct Case {
    pub(super) periodicity: Periodicity,
    pub(super) system: System,
    pub(super) exact: Answer,
}

/// Unit charges on a shaken lattice with so many sites along each axis, whose rows are shifted against each other.
/// A charged one has twice as many of one sign.
pub(super) fn block(shape: Shape, sites: [usize; 3], is_charged: bool) -> System {
    let ([x, y, z], mut random) =
        (sites.map(|count| count as f64), Random(sites.iter().sum::<usize>() as u64));
    let count = sites.iter().product();
    let site = |index: usize| [index / sites[2] / sites[1], index / sites[2] % sites[1], index % sites[2]];
    let skew = if shape == Shape::Slab { 0.35 } else { 0.0 };
    let mut shaken = |index| {
        let [a, b, c] = site(index).map(|whole| whole as f64 + 0.5 * random.uniform() - 0.25);
        [a + skew * b, b, c]
    };
    let positions = (0..count).map(&mut shaken).collect();
    let mut charges: Vec<_> =
        (0..count)
            .map(|index| {
                if index % (2 + usize::from(is_charged)) == 2 - usize::from(!is_charged) { -1.0 } else { 1.0 }
            })
            .collect();
    (1..count).for_each(|index| charges.swap(index, (random.uniform() * (index + 1) as f64) as usize));
    System {
        cell: Cell::new([[x, 0.0, 0.0], [skew * y, y, 0.0], [0.0, 0.0, z]]).unwrap(),
        positions,
        charges,
    }
}

impl Case {
    pub(super) fn new(shape: Shape, system: System) -> Self {
        Self { periodicity: shape.periodicity(), exact: shape.exact(&system), system }
    }

    /// So many copies along each periodic axis.
    pub(super) fn replicated(&self, copies: usize) -> Self {
        let copies = self.periodicity.repeats().map(|repeats| if repeats { copies } else { 1 });
        let (all, Answer { energy, virial, forces, potentials }) = (copies.iter().product(), &self.exact);
        // The zero of a wire's potential moves out with its period.
        let (net, period) = (self.system.totals().net(), self.system.cell.lengths()[2]);
        let rise = if copies == [1, 1, all] { 2.0 * net / period * (all as f64).ln() } else { 0.0 };
        let mut virial = virial.map(|row| row.map(|element| all as f64 * element));
        virial[2][2] += 0.5 * all as f64 * net * rise;
        let potentials = potentials.iter().map(|potential| potential + rise).collect::<Vec<_>>().repeat(all);
        let exact = Answer {
            energy: all as f64 * (energy + 0.5 * net * rise),
            virial,
            forces: forces.repeat(all),
            potentials,
        };
        Self { system: self.system.replicated(copies), exact, ..*self }
    }

    /// Turned in space and moved, with the cell's vectors in another order and its open ones leaning.
    pub(super) fn turned(&self, places: usize) -> Self {
        let rows =
            [[3.0, -6.0, 2.0], [6.0, 2.0, -3.0], [2.0, 3.0, 6.0]].map(|row: Vector| row.map(|x| x / 7.0));
        let turn = |vector: Vector| rows.map(|row| (0..3).map(|k| row[k] * vector[k]).sum::<f64>());
        let (mut repeats, mut vectors) = (self.periodicity.repeats(), self.system.cell.vectors());
        (0..3)
            .filter(|&axis| !repeats[axis])
            .for_each(|axis| vectors[axis][(axis + 1) % 3] += 0.3 * vectors[axis][axis]);
        repeats.rotate_left(places % 3);
        vectors.rotate_left(places % 3);
        let positions =
            self.system.positions.iter().map(|&position| turn(position).map(|x| x - 37.0)).collect();
        let half = self.exact.virial.map(turn);
        let virial = [0, 1, 2].map(|column| turn(half.map(|row| row[column])));
        Self {
            periodicity: repeats.into(),
            system: System { cell: Cell::new(vectors.map(turn)).unwrap(), positions, ..self.system.clone() },
            exact: Answer {
                virial,
                forces: self.exact.forces.iter().copied().map(turn).collect(),
                ..self.exact.clone()
            },
        }
    }

    pub(super) fn builder<T: Precision>(&self, tolerance: f64) -> SolverBuilder<Coulomb<T>> {
        Coulomb::builder(self.system.cell).periodicity(self.periodicity).tolerance(tolerance)
    }

    /// The errors of the forces, the energy and the virial, each as a share of what the tolerance allows.
    pub(super) fn shares(&self, found: &Answer, tolerance: f64) -> [f64; 3] {
        let allowed = tolerance * found.forces.len() as f64;
        let elements = found.virial.as_flattened().iter().zip(self.exact.virial.as_flattened());
        [
            rms_difference(&found.forces, &self.exact.forces) / tolerance,
            (found.energy - self.exact.energy).abs() / allowed,
            elements.map(|(a, b)| (a - b).abs()).fold(0.0, f64::max) / (5.0 * allowed),
        ]
    }

    #[track_caller]
    pub(super) fn assert_within(&self, found: &Answer, tolerance: f64) {
        let (shares, count) = (self.shares(found, tolerance), found.forces.len());
        assert!(
            shares.iter().all(|&share| share <= 1.0),
            "{shares:?} of {tolerance} for {count} in {:?}",
            self.periodicity
        );
    }
}

/// The system with a new first and a new last atom, which lie together far out along an open axis.
pub(super) fn with_strays(mut system: System, shape: Shape) -> System {
    let (axis, mut first) = (if shape == Shape::Slab { 2 } else { 0 }, [0.2; 3]);
    first[axis] = if shape == Shape::Slab { 1e4 } else { 300.0 };
    system.positions.insert(0, first);
    system.positions.push([first[0] + 0.5, first[1] + 0.3, first[2] - 0.4]);
    system.charges.insert(0, 2.0);
    system.charges.push(-1.0);
    system
}
