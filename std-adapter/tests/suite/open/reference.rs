//! The exact result of a system, from the fields of its pairs.

use kaiser_pme::Cell;

use super::fields::{Field, Shape};
use crate::common::{Answer, System, Vector};

impl Shape {
    pub(crate) fn exact(self, system: &System) -> Answer {
        self.sum(system, &|cell, _, apart| self.field(cell, apart))
    }

    /// The sum for any function of the cell, two indices and their separation, times the two charges.
    pub(super) fn sum(self, system: &System, field: &dyn Fn(&Cell, [usize; 2], Vector) -> Field) -> Answer {
        let mut answer = without_virial(system, field);
        let repeats = self.periodicity().repeats();
        for (a, b) in [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)] {
            let element = if repeats[a] && repeats[b] {
                // With this step, a difference of the fourth order errs by 1e-11 of the energy's scale.
                let step = 1e-3;
                let at = |steps: f64| without_virial(&system.strained(a, b, steps * step), field).energy;
                (8.0 * (at(-1.0) - at(1.0)) - (at(-2.0) - at(2.0))) / (12.0 * step)
            } else {
                let (open, other) = if repeats[a] { (b, a) } else { (a, b) };
                let origin = system.positions[0][open];
                system
                    .positions
                    .iter()
                    .zip(&answer.forces)
                    .map(|(r, force)| (r[open] - origin) * force[other])
                    .sum()
            };
            (answer.virial[a][b], answer.virial[b][a]) = (element, element);
        }
        answer
    }
}

fn without_virial(system: &System, field: &dyn Fn(&Cell, [usize; 2], Vector) -> Field) -> Answer {
    let System { cell, positions, charges } = system;
    let (mut forces, mut potentials) = (system.zero_forces(), vec![0.0; charges.len()]);
    for i in 0..charges.len() {
        potentials[i] += charges[i] * field(cell, [i, i], [0.0; 3]).0;
        for j in 0..i {
            let (potential, field) =
                field(cell, [j, i], [0, 1, 2].map(|k| positions[i][k] - positions[j][k]));
            potentials[i] += charges[j] * potential;
            potentials[j] += charges[i] * potential;
            for (k, field) in field.into_iter().enumerate() {
                forces[i][k] += charges[i] * charges[j] * field;
                forces[j][k] -= charges[i] * charges[j] * field;
            }
        }
    }
    let energy = 0.5 * charges.iter().zip(&potentials).map(|(q, potential)| q * potential).sum::<f64>();
    Answer { energy, virial: [[0.0; 3]; 3], forces, potentials }
}
