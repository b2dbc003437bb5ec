//! A plain Ewald sum for Gaussian charges and dipoles, in Cartesian tensors.

use std::f64::consts::PI;

use super::atoms::{Atoms, Found, virial_of};
use crate::common::{Vector, lattice};

/// Here erfc has fallen to 1e-16.
const VANISHED: f64 = 5.9;

fn dot(a: Vector, b: Vector) -> f64 {
    (0..3).map(|k| a[k] * b[k]).sum()
}

/// erfc(αr)/r, and three times −(1/r) d/dr of it, by Smith's recurrence.
fn screened(alpha: f64, r: f64) -> [f64; 4] {
    let (mut orders, gaussian) =
        ([libm::erfc(alpha * r) / r; 4], (-(alpha * r).powi(2)).exp() / (alpha * PI.sqrt()));
    for n in 1..4 {
        orders[n] =
            ((2 * n - 1) as f64 * orders[n - 1] + (2.0 * alpha * alpha).powi(n as i32) * gaussian) / (r * r);
    }
    orders
}

impl Atoms {
    /// The periodic sum.
    pub(super) fn exact(&self) -> Found {
        Found { virial: virial_of(self, |atoms| atoms.ewald().energy), ..self.ewald() }
    }

    /// A column of the matrix.
    pub(super) fn potentials_of_unit_charge(&self, atom: usize) -> Vec<f64> {
        let mut alone = self.clone().without_charges();
        alone.system.charges[atom] = 1.0;
        alone.ewald().potentials
    }

    /// What the widths change, with images along these axes.
    pub(super) fn change_by_widths(&self, repeats: [bool; 3]) -> Found {
        let sum = |atoms: &Self| atoms.with_energy(atoms.pairs(repeats, None));
        Found { virial: virial_of(self, |atoms| sum(atoms).energy), ..sum(self) }
    }

    fn ewald(&self) -> Found {
        let (cell, charges) = (self.system.cell, &self.system.charges);
        let alpha = 3.0 / cell.volume().cbrt();
        let mut found = self.pairs([true; 3], Some(alpha));
        let longest = cell.lengths().into_iter().fold(0.0, f64::max);
        for frequencies in lattice((VANISHED * alpha * longest / PI) as i32) {
            let k = [0, 1, 2].map(|axis| 2.0 * PI * dot(frequencies, cell.reciprocal().map(|row| row[axis])));
            if !(1e-9..(2.0 * VANISHED * alpha).powi(2)).contains(&dot(k, k)) {
                continue;
            }
            let weight = 4.0 * PI / (cell.volume() * dot(k, k)) * (-dot(k, k) / (4.0 * alpha * alpha)).exp();
            let waves: Vec<_> = self.system.positions.iter().map(|&r| dot(k, r).sin_cos()).collect();
            let (mut real, mut imaginary) = (0.0, 0.0);
            for (atom, (sine, cosine)) in waves.iter().enumerate() {
                real += charges[atom] * cosine - dot(k, self.dipole(atom)) * sine;
                imaginary += charges[atom] * sine + dot(k, self.dipole(atom)) * cosine;
            }
            for (atom, (sine, cosine)) in waves.iter().enumerate() {
                let (potential, fall) = (
                    weight * (real * cosine + imaginary * sine),
                    weight * (real * sine - imaginary * cosine),
                );
                found.potentials[atom] += potential;
                for (axis, along) in k.into_iter().enumerate() {
                    found.fields[atom][axis] += along * fall;
                    found.forces[atom][axis] +=
                        along * (charges[atom] * fall + dot(k, self.dipole(atom)) * potential);
                }
            }
        }
        let background = -PI * charges.iter().sum::<f64>() / (cell.volume() * alpha * alpha);
        for (atom, charge) in charges.iter().enumerate() {
            found.potentials[atom] += background - 2.0 * alpha / PI.sqrt() * charge;
            (0..3).for_each(|k| {
                found.fields[atom][k] += 4.0 * alpha.powi(3) / (3.0 * PI.sqrt()) * self.dipole(atom)[k]
            });
        }
        self.with_energy(found)
    }

    /// The sum of erfc(αr)/r − erfc(r/s)/r. Without an α it has only the second part.
    fn pairs(&self, repeats: [bool; 3], alpha: Option<f64>) -> Found {
        let (cell, count) = (self.system.cell, self.len());
        let (forces, fields) = (self.system.zero_forces(), self.system.zero_forces());
        let mut found = Found { forces, fields, potentials: vec![0.0; count], ..Found::default() };
        let width = |atom: usize| self.widths.as_ref().map_or(0.0, |widths| widths[atom]);
        let range =
            VANISHED * (0..count).map(|atom| 2.0 * width(atom)).fold(alpha.map_or(0.0, f64::recip), f64::max);
        let cells = lattice((range / cell.heights().into_iter().fold(f64::MAX, f64::min)) as i32 + 1);
        let shifts: Vec<_> =
            cells.filter(|n| (0..3).all(|k| repeats[k] || n[k] == 0.0)).map(|n| cell.cartesian(n)).collect();
        for (at, from) in (0..count).flat_map(|at| (0..count).map(move |from| (at, from))) {
            let s = (2.0 * (width(at).powi(2) + width(from).powi(2))).sqrt();
            let range = VANISHED * alpha.map_or(0.0, f64::recip).max(s);
            for shift in &shifts {
                let d = [0, 1, 2]
                    .map(|k| self.system.positions[at][k] - self.system.positions[from][k] + shift[k]);
                let r = dot(d, d).sqrt();
                if r > 0.0 && r < range {
                    let of = |alpha: Option<f64>| alpha.map_or([0.0; 4], |alpha| screened(alpha, r));
                    let [ewald, smear] = [of(alpha), of((s > 0.0).then(|| s.recip()))];
                    self.add_pair([at, from], d, [0, 1, 2, 3].map(|n| ewald[n] - smear[n]), &mut found);
                }
            }
        }
        found
    }

    /// The potential of `from` is (q − μ·∇) of the function. The tensors are the function's derivatives.
    fn add_pair(&self, [at, from]: [usize; 2], d: Vector, orders: [f64; 4], found: &mut Found) {
        let (charges, own, other, delta) =
            (&self.system.charges, self.dipole(at), self.dipole(from), |a, b| f64::from(a == b));
        let first = |a: usize| -orders[1] * d[a];
        let second = |a: usize, b: usize| orders[2] * d[a] * d[b] - orders[1] * delta(a, b);
        let third = |a: usize, b: usize, c: usize| {
            orders[2] * (delta(a, b) * d[c] + delta(a, c) * d[b] + delta(b, c) * d[a])
                - orders[3] * d[a] * d[b] * d[c]
        };
        let along = |vector: Vector, tensor: &dyn Fn(usize) -> f64| dot(vector, [0, 1, 2].map(tensor));
        found.potentials[at] += charges[from] * orders[0] - along(other, &first);
        for a in 0..3 {
            let field = along(other, &|b| second(a, b)) - charges[from] * first(a);
            let gradient = along(own, &|c| along(other, &|b| third(a, b, c)) - charges[from] * second(a, c));
            found.fields[at][a] += field;
            found.forces[at][a] += charges[at] * field + gradient;
        }
    }

    fn with_energy(&self, found: Found) -> Found {
        let own = |atom: usize| {
            self.system.charges[atom] * found.potentials[atom] - dot(self.dipole(atom), found.fields[atom])
        };
        Found { energy: 0.5 * (0..self.len()).map(own).sum::<f64>(), ..found }
    }
}
