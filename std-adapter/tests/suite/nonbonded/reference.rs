//! A plain double loop, with each modifier written as the engine that has it documents it.

use std::collections::HashSet;
use std::f64::consts::PI;

use kaiser_pme::{Cell, Contribution, Ewald, Interaction, LennardJones, Modifier, Truncation};

use crate::common::{Vector, lattice, length};

/// In kJ nm / (mol e²).
pub(super) const COULOMB: f64 = 138.935_458;
/// Beyond this, r⁻¹² exerts under 1e-5 kJ/mol/nm in any system here, and only its mean is added.
const REPULSION_RANGE: f64 = 2.2;

#[derive(Clone, Debug)]
pub(super) struct Molecules {
    pub(super) cell: Cell,
    pub(super) positions: Vec<Vector>,
    pub(super) charges: Vec<f64>,
    pub(super) types: Vec<u32>,
    pub(super) table: LennardJones,
    /// Each pair has its lower index first.
    pub(super) special: Vec<([usize; 2], Special)>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Special {
    Scaled(f64, f64),
    Own(f64, f64, f64),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Sum {
    /// Coulomb, and then Lennard-Jones.
    pub(super) energies: [f64; 2],
    pub(super) virial: [Vector; 3],
    pub(super) forces: Vec<Vector>,
}

impl Sum {
    /// `pair` is the energy and minus its slope, and `apart` points from the second atom to the first.
    fn add_pair(&mut self, term: usize, [i, j]: [usize; 2], apart: Vector, (energy, force): (f64, f64)) {
        let force = apart.map(|x| force * x / length(apart));
        self.energies[term] += energy;
        for a in 0..3 {
            self.forces[i][a] += force[a];
            self.forces[j][a] -= force[a];
            (0..3).for_each(|b| self.virial[a][b] += apart[a] * force[b]);
        }
    }

    fn add_lattice(&mut self, term: usize, factor: f64, sums: Contribution, forces: &[Vector]) {
        self.energies[term] += factor * sums.energy();
        let add = |totals: &mut [f64], terms: &[f64]| {
            totals.iter_mut().zip(terms).for_each(|(sum, x)| *sum += factor * x)
        };
        add(self.virial.as_flattened_mut(), sums.virial().as_flattened());
        add(self.forces.as_flattened_mut(), forces.as_flattened());
    }
}

/// The truncated 1/rᵖ, and minus its slope.
pub(super) fn power(truncation: Truncation, p: i32, r: f64) -> (f64, f64) {
    let (on, off, alpha) = (truncation.switch_from(), truncation.cutoff(), f64::from(p));
    let (bare, force) = (r.powi(-p), alpha * r.powi(-p - 1));
    let x = (r - on).max(0.0);
    match truncation.modifier() {
        _ if r >= off => (0.0, 0.0),
        Modifier::None => (bare, force),
        Modifier::Shift => (bare - off.powi(-p), force),
        Modifier::Switch => {
            let t = x / (off - on);
            let factor = 1.0 - 6.0 * t.powi(5) + 15.0 * t.powi(4) - 10.0 * t.powi(3);
            let slope = (-30.0 * t.powi(4) + 60.0 * t.powi(3) - 30.0 * t * t) / (off - on);
            (bare * factor, force * factor - bare * slope)
        }
        Modifier::ForceSwitch => {
            let a =
                -alpha * ((alpha + 4.0) * off - (alpha + 1.0) * on) / (off.powi(p + 2) * (off - on).powi(2));
            let b =
                alpha * ((alpha + 3.0) * off - (alpha + 1.0) * on) / (off.powi(p + 2) * (off - on).powi(3));
            let added = |x: f64| a / 3.0 * x.powi(3) + b / 4.0 * x.powi(4);
            (bare - added(x) - off.powi(-p) + added(off - on), force + a * x * x + b * x.powi(3))
        }
        Modifier::CharmmSwitch if r <= on => (bare, force),
        Modifier::CharmmSwitch => {
            let (left, width) = (off * off - r * r, (off * off - on * on).powi(3));
            let factor = left * left * (off * off + 2.0 * r * r - 3.0 * on * on) / width;
            (bare * factor, force * factor + bare * 12.0 * r * left * (r * r - on * on) / width)
        }
        _ if r <= on => (bare - (on * off).powi(-p / 2), force),
        _ => {
            let scale = off.powi(p / 2) / (off.powi(p / 2) - on.powi(p / 2));
            let gap = r.powi(-p / 2) - off.powi(-p / 2);
            (scale * gap * gap, scale * gap * alpha * r.powi(-p / 2 - 1))
        }
    }
}

fn lennard_jones(truncation: Truncation, [c6, c12]: [f64; 2], r: f64) -> (f64, f64) {
    let (sixth, twelfth) = (power(truncation, 6, r), power(truncation, 12, r));
    (c12 * twelfth.0 - c6 * sixth.0, c12 * twelfth.1 - c6 * sixth.1)
}

impl Molecules {
    pub(super) fn exact(&self, truncation: Truncation) -> Sum {
        self.with_lennard_jones(self.without_cutoff(), truncation)
    }

    /// The terms that no truncation changes: the Coulomb sum, and the exceptions.
    pub(super) fn without_cutoff(&self) -> Sum {
        let zeros = vec![[0.0; 3]; self.types.len()];
        let (mut sum, mut forces) =
            (Sum { energies: [0.0; 2], virial: [[0.0; 3]; 3], forces: zeros.clone() }, zeros);
        let sums = Ewald::new(self.cell).compute(&self.positions, &self.charges, &mut forces).unwrap();
        sum.add_lattice(0, COULOMB, sums, &forces);
        for &([i, j], special) in &self.special {
            let (apart, product) = (self.nearest(i, j), self.charges[i] * self.charges[j]);
            let (kept, coefficients) = match special {
                Special::Scaled(coulomb, share) => (coulomb * product, self.entry(i, j).map(|c| share * c)),
                Special::Own(product, c6, c12) => (product, [c6, c12]),
            };
            let (r, change) = (length(apart), COULOMB * (kept - product));
            sum.add_pair(0, [i, j], apart, (change / r, change / (r * r)));
            sum.add_pair(1, [i, j], apart, lennard_jones(Truncation::NONE, coefficients, r));
        }
        sum
    }

    /// Adds the Lennard-Jones terms of all other pairs and images.
    pub(super) fn with_lennard_jones(&self, mut sum: Sum, truncation: Truncation) -> Sum {
        let is_endless = truncation == Truncation::NONE;
        let range = if is_endless { REPULSION_RANGE } else { truncation.cutoff() };
        let reach = (range / self.cell.least_height() + 0.5) as i32;
        let shifts: Vec<_> = lattice(reach).map(|cells| self.cell.cartesian(cells)).collect();
        let special: HashSet<_> = self.special.iter().map(|special| special.0).collect();
        for (i, j) in (0..self.types.len()).flat_map(|j| (0..=j).map(move |i| (i, j))) {
            let [c6, c12] = self.entry(i, j);
            if [c6, c12] == [0.0; 2] {
                continue;
            }
            let (nearest, share) = (self.nearest(i, j), if i == j { 0.5 } else { 1.0 });
            for &shift in &shifts {
                let apart = [0, 1, 2].map(|k| nearest[k] + shift[k]);
                let square = apart[0] * apart[0] + apart[1] * apart[1] + apart[2] * apart[2];
                if square == 0.0 || square >= range * range {
                    continue;
                }
                let is_special = shift == [0.0; 3] && special.contains(&[i, j]);
                // Without a cutoff, a lattice sum adds r⁻⁶ for every pair, and that of a special one must go again.
                let coefficients = match (is_special, is_endless) {
                    (false, false) => [c6, c12],
                    (false, true) => [0.0, c12],
                    (true, false) => continue,
                    (true, true) => [-c6, 0.0],
                };
                sum.add_pair(
                    1,
                    [i, j],
                    apart,
                    lennard_jones(truncation, coefficients.map(|c| share * c), square.sqrt()),
                );
            }
            if is_endless {
                let mean = share * c12 * 4.0 * PI / (9.0 * range.powi(9) * self.cell.volume());
                sum.energies[1] += mean;
                (0..3).for_each(|a| sum.virial[a][a] += 4.0 * mean);
            }
        }
        if is_endless {
            self.add_dispersion(&mut sum);
        }
        sum
    }

    /// Gaussian elimination writes the matrix of C₆ as a sum of products, and each takes one Ewald sum.
    fn add_dispersion(&self, sum: &mut Sum) {
        let (types, mut rest) = (self.table.types(), self.table.c6().to_vec());
        let negligible = 1e-13 * rest.iter().fold(0.0, |most: f64, c| most.max(c.abs()));
        loop {
            let largest = (0..rest.len()).max_by(|&a, &b| rest[a].abs().total_cmp(&rest[b].abs())).unwrap();
            if rest[largest].abs() <= negligible {
                return;
            }
            // Of these three directions, one has a quadratic form as large as the largest entry.
            let (a, b) = (largest / types, largest % types);
            let image = |[x, y]: [f64; 2]| {
                (0..types).map(|k| x * rest[a * types + k] + y * rest[b * types + k]).collect::<Vec<_>>()
            };
            let form = |[x, y]: [f64; 2]| x * image([x, y])[a] + y * image([x, y])[b];
            let directions = [[1.0, 0.0], [1.0, 1.0], [1.0, -1.0]].into_iter();
            let direction = directions.max_by(|&p, &q| form(p).abs().total_cmp(&form(q).abs())).unwrap();
            let (row, pivot) = (image(direction), form(direction));
            let weights: Vec<_> =
                self.types.iter().map(|&kind| row[kind as usize] / pivot.abs().sqrt()).collect();
            let mut forces = vec![[0.0; 3]; weights.len()];
            let sums =
                Ewald::of(Interaction::Dispersion, self.cell).compute(&self.positions, &weights, &mut forces);
            sum.add_lattice(1, pivot.signum(), sums.unwrap(), &forces);
            (0..rest.len()).for_each(|index| rest[index] -= row[index / types] * row[index % types] / pivot);
        }
    }

    fn entry(&self, i: usize, j: usize) -> [f64; 2] {
        let index = self.types[i] as usize * self.table.types() + self.types[j] as usize;
        [self.table.c6()[index], self.table.c12()[index]]
    }

    /// From the second atom to the first. It is the nearest image if that lies within half of the cell's heights.
    pub(super) fn nearest(&self, i: usize, j: usize) -> Vector {
        let apart = [0, 1, 2].map(|k| self.positions[i][k] - self.positions[j][k]);
        let shift = self.cell.cartesian(self.cell.fractional(apart).map(f64::round));
        [0, 1, 2].map(|k| apart[k] - shift[k])
    }
}
