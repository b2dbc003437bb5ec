//! The results of a scene by their definition, pair by pair and image by image.

use std::collections::HashMap;

use kaiser_pme_core::{NearestImage, dot};

use super::{COULOMB, KINDS, Results, Scene};

/// A potential and its force over r, and then the summed sizes of the terms of each.
type Term = [f64; 4];

fn polynomial(coefficients: &[f64], range: f64, r: f64) -> Term {
    let (t, mut term) = (2.0 * (r / range).powi(2) - 1.0, [0.0; 4]);
    for (k, &c) in (0..).zip(coefficients) {
        let slope = -4.0 * f64::from(k) * c / range.powi(2);
        term = plus(term, 1.0, [c * t.powi(k), slope * t.powi((k - 1).max(0)), c.abs(), slope.abs()]);
    }
    term
}

fn power(exponent: i32, r: f64) -> Term {
    let (potential, force) = (r.powi(-exponent), f64::from(exponent) * r.powi(-exponent - 2));
    [potential, force, potential, force]
}

/// A factor of zero hides an infinite term.
fn plus(sum: Term, factor: f64, term: Term) -> Term {
    let factors = [factor, factor, factor.abs(), factor.abs()];
    if factor == 0.0 { sum } else { [0, 1, 2, 3].map(|k| sum[k] + factors[k] * term[k]) }
}

impl Scene {
    /// Coulomb's and Lennard-Jones's term of one image, which may be the nearest of a scaled pair.
    fn terms(&self, [i, j]: [usize; 2], r: f64, scaled: Option<usize>) -> [Term; 2] {
        let (range, product) = (self.range, self.constant * self.charges[i] * self.charges[j]);
        let [c6, c12, m] = self.table[self.types[i] as usize][self.types[j] as usize];
        let full = |r: f64| {
            let (potential, force) = self.truncation.lennard_jones(c6, c12, r);
            let [.., potential_size, force_size] = plus(plus([0.0; 4], c6, power(6, r)), c12, power(12, r));
            [potential, force, potential_size, force_size]
        };
        let (mut coulomb, mut lennard_jones) = ([0.0; 4], [0.0; 4]);
        if r < range {
            coulomb = plus(coulomb, -product / range, polynomial(&COULOMB, range, r));
            if range < self.truncation.cutoff() {
                let [constant, _, size, _] = plus(full(range), -m, polynomial(&self.smooth, range, range));
                lennard_jones = plus([-constant, 0.0, size, 0.0], -m, polynomial(&self.smooth, range, r));
            }
        }
        // The ordinary function has a bare part within the range, and the mesh carries it beyond.
        let (within, is_bare) = (f64::from(u8::from(r < range)), c6 != 0.0 || c12 != 0.0);
        let Some(pair) = scaled else {
            return [
                plus(coulomb, within * product, power(1, r)),
                plus(lennard_jones, within * f64::from(is_bare), full(r)),
            ];
        };
        let own = self.own.get(if self.shares_kinds { pair % KINDS } else { pair }).unwrap_or(&[0.0; 4]);
        for factor in [self.scaled[pair].1 * product, (within - 1.0) * product, self.constant * own[0]] {
            coulomb = plus(coulomb, factor, power(1, r));
        }
        lennard_jones = plus(lennard_jones, within - 1.0, full(r));
        let [truncated, plain] = if self.truncates_scaled { [own[3], 0.0] } else { [0.0, own[3]] };
        lennard_jones = plus(lennard_jones, truncated, full(r));
        for (factor, exponent) in [(-own[1], 6), (own[2], 12), (-plain * c6, 6), (plain * c12, 12)] {
            lennard_jones = plus(lennard_jones, factor, power(exponent, r));
        }
        [coulomb, lennard_jones]
    }

    /// The results, and the summed sizes of their terms. There are none if a pair lies where a function jumps, or is
    /// so close that `f32` refuses it.
    pub(super) fn by_definition(&self) -> Option<[Results; 2]> {
        let (count, cell, nearest) = (self.charges.len(), self.cell.reduced(), NearestImage::new(&self.cell));
        let scaled: HashMap<_, _> = (self.scaled.iter().enumerate())
            .flat_map(|(pair, &([a, b], _))| {
                [[a, b], [b, a]].map(|atoms| (atoms.map(|atom| atom as usize), pair))
            })
            .collect();
        let [mut sums, mut sizes] = [self.zeros(), self.zeros()];
        for [i, j] in (0..self.owned()).flat_map(|i| (0..count).map(move |j| [i, j])) {
            let shortest = nearest.of([0, 1, 2].map(|k| self.positions[i][k] - self.positions[j][k]));
            let [a, b, c] =
                cell.heights().map(|height| (2.0 * self.range / height) as i32).map(|most| -most..=most);
            let images = a.flat_map(|a| b.clone().map(move |b| [a, b]));
            for image in images.flat_map(|[a, b]| c.clone().map(move |c| [a, b, c])) {
                let shift = cell.cartesian(image.map(f64::from));
                let d = [0, 1, 2].map(|k| shortest[k] + shift[k]);
                let (r, pair) = (dot(d, d).sqrt(), scaled.get(&[i, j]).copied().filter(|_| image == [0; 3]));
                if i == j && image == [0; 3] || r > 1.001 * self.range && pair.is_none() {
                    continue;
                }
                let is_at_jump =
                    [self.range, self.truncation.cutoff()].iter().any(|end| (r / end - 1.0).abs() < 1e-6);
                if is_at_jump || r > 0.0 && r < self.range / 250.0 {
                    return None;
                }
                let terms = self.terms([i, j], r, pair);
                // The coordinates of an `f32` site have a step of 1e-9 of the range, which a close pair magnifies.
                let (length, growth) = if r > 0.0 { (r, 1.0 + 0.1 * self.range / r) } else { (0.0, 1.0) };
                for (results, first, d, factor) in
                    [(&mut sums, 0, d, 1.0), (&mut sizes, 2, [length; 3], growth)]
                {
                    let forces = terms.map(|term| factor * term[first + 1]);
                    for k in 0..2 {
                        results.by_atom[k][i] += 0.5 * factor * terms[k][first];
                        results.energies[k] += 0.5 * factor * terms[k][first];
                    }
                    results.trace += 0.5 * forces[1] * r * r;
                    for a in 0..3 {
                        let force = (forces[0] + forces[1]) * d[a];
                        results.forces[i][a] += force;
                        (0..3).for_each(|b| results.virial[a][b] += 0.5 * force * d[b]);
                    }
                    for (k, [a, b]) in
                        [[0, 0], [1, 1], [2, 2], [0, 1], [0, 2], [1, 2]].into_iter().enumerate()
                    {
                        results.virials[i][k] += 0.5 * (forces[0] + forces[1]) * d[a] * d[b];
                    }
                }
            }
        }
        Some([sums, sizes])
    }
}
