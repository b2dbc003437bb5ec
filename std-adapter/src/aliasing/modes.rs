//! The sum over modes, reduced to a few weights per frequency along each axis.
//!
//! To leading order a window's error is a sum over axes, and along each axis it depends on that
//! axis's frequency alone. So the three-dimensional sum is done once, here, without any window.
//! Comparing and fitting windows are then problems in one dimension.

use std::f64::consts::PI;

use nalgebra::{DMatrix, Vector3};

use super::Correlation;
use super::quadrature::{Node, graded_sum};
use crate::{Cell, Interaction, Mesh, Split};

/// Modes whose multiplier is below this are lost in rounding.
const NEGLIGIBLE: f64 = 1e-16;
/// The least multiplier of a mode in an `f32` plan's influence function.
const KEPT_IN_F32: f64 = f32::EPSILON as f64 * kaiser_pme_kernels::NEGLIGIBLE_MULTIPLIER;
/// Modes off the mesh count until the multiplier has fallen by this factor from the mesh's edge.
const OFF_MESH_FALL: f64 = 1e-3;
/// Nodes for the bulk of an axis's frequencies. The error of the widest window has six zeros there.
const NODES_ON_MESH: usize = 15;
/// Nodes for the frequencies beyond them, where the terms only decay.
const NODES_OFF_MESH: usize = 5;
/// In a skewed cell the terms form narrow ridges, which need up to this many times as many nodes.
const MOST_REFINEMENT: f64 = 3.0;
/// The atoms in a cube of the cutoff, for a liquid with a usual one. A plan does not know the real number.
const LIQUID_DENSITY: f64 = 30.0;

/// Sums over the modes of frequency ±ξ along one axis, whose K a* is written b.
///
/// With G = 4π|m|F, G² is the mean squared force that a mode carries, per unit of q²Q².
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Frequency {
    pub(crate) xi: f64,
    /// Σ G² S(m).
    pub(crate) field: f64,
    /// Σ G² S(m) (m·b)/m².
    pub(crate) mixed: f64,
    /// Σ G² S(m) b²/m². It weighs errors in the window's slope.
    pub(crate) potential: f64,
    /// Σ G² S(m − b) and Σ G² S(m + b): the charges' power at the two nearest aliases.
    pub(super) aliases: [f64; 2],
    /// Σ G², for the aliases beyond, where S is close to 1.
    pub(super) bare: f64,
    /// Σ F S(m) |b|. It weighs the force of a charge on itself.
    pub(crate) own: f64,
}

/// All that an estimate needs to know of a cell, a split and a mesh.
#[derive(Clone, Debug)]
pub(crate) struct Modes {
    pub(crate) axes: [Vec<Frequency>; 3],
    /// For each axis, Σ G² S(m) by the frequencies of the next two.
    pub(crate) planes: [DMatrix<f64>; 3],
    /// Σ G² by the frequencies of all three axes, the last one fastest, over the modes that an
    /// `f32` plan keeps. The faintest of them can still be amplified beyond all the rest.
    pub(super) bare: Vec<f64>,
    /// Σ G² S(m) over the modes that the mesh does not hold.
    pub(crate) off_mesh: f64,
}

impl Modes {
    pub(crate) fn new(cell: &Cell, split: &Split, mesh: Mesh, correlation: &Correlation) -> Self {
        let (rules, held, off_reach) = rules(cell, split, mesh);
        let on_reach = split.reach(NEGLIGIBLE);
        let reciprocal = cell.reciprocal().map(Vector3::from);
        let size = mesh.size().map(|points| points as f64);
        let alias = [0, 1, 2].map(|axis| size[axis] * reciprocal[axis]);
        let alias_squared = alias.map(|b| b.norm_squared());
        let structure = |m2: f64| {
            if correlation.is_none() { 1.0 } else { correlation.structure_factor(m2.abs().sqrt()) }
        };

        let mut axes = [0, 1, 2].map(|axis| {
            let frequency = |node: &Node| Frequency { xi: node.at / size[axis], ..Frequency::default() };
            rules[axis][..held[axis]].iter().map(frequency).collect::<Vec<_>>()
        });
        let mut planes = [0, 1, 2].map(|axis| DMatrix::zeros(held[(axis + 1) % 3], held[(axis + 2) % 3]));
        let (mut bare, mut off_mesh) = (vec![0.0; held.iter().product()], 0.0);
        let octants = octants(&reciprocal);
        let (form, interfaces) = (split.kernel(), interface_power(cell, split));
        let per_kernel = 1.0 / (2.0 * form.divisor * cell.volume());
        let mut add = |index: [usize; 3], signs: [f64; 3], m: Vector3<f64>, weight: f64| {
            let (m2, on_mesh) = (m.norm_squared(), (0..3).all(|axis| index[axis] < held[axis]));
            let reach = if on_mesh { on_reach } else { off_reach };
            if m2 == 0.0 || m2 > reach * reach {
                return;
            }
            let multiplier = split.multiplier(m2).0;
            let kernel = per_kernel * multiplier * form.pole(m2).0;
            let potential = weight * (4.0 * PI * kernel).powi(2);
            let (field, mut screening) = (potential * m2, structure(m2));
            if let [n, 0, 0] | [0, n, 0] | [0, 0, n] = index {
                let axis = index.iter().position(|&own| own == n).unwrap_or(0);
                screening += interfaces / rules[axis][n].at.powi(2);
            }
            if !on_mesh {
                off_mesh += field * screening;
                return;
            }
            if multiplier > KEPT_IN_F32 {
                bare[(index[0] * held[1] + index[1]) * held[2] + index[2]] += field;
            }
            for axis in 0..3 {
                let along = signs[axis] * m.dot(&alias[axis]);
                let sums = &mut axes[axis][index[axis]];
                sums.field += field * screening;
                sums.mixed += potential * screening * along;
                sums.potential += potential * screening * alias_squared[axis];
                sums.aliases[0] += field * structure(m2 - 2.0 * along + alias_squared[axis]);
                sums.aliases[1] += field * structure(m2 + 2.0 * along + alias_squared[axis]);
                sums.bare += field;
                sums.own += weight * kernel * screening;
                planes[axis][(index[(axis + 1) % 3], index[(axis + 2) % 3])] += field * screening;
            }
        };
        for &signs in octants {
            let [a, b, c] = [0, 1, 2].map(|axis| signs[axis] * reciprocal[axis]);
            for (i, x) in rules[0].iter().enumerate() {
                for (j, y) in rules[1].iter().enumerate() {
                    let (row, weight) = (x.at * a + y.at * b, x.weight * y.weight / octants.len() as f64);
                    for (k, z) in rules[2].iter().enumerate() {
                        add([i, j, k], signs, row + z.at * c, weight * z.weight);
                    }
                }
            }
        }
        for (frequencies, b) in axes.iter_mut().zip(alias) {
            frequencies.iter_mut().for_each(|sums| sums.own *= b.norm());
        }
        Self { axes, planes, bare, off_mesh }
    }

    /// The first axis with the same weights as this one, so that work on it need not be repeated.
    pub(crate) fn first_alike(&self, axis: usize) -> usize {
        // Far above the rounding of the sums, and far below what would change a window.
        let close = |a: f64, b: f64| (a - b).abs() <= 1e-9 * a.abs();
        let alike = |(a, b): (&Frequency, &Frequency)| {
            close(a.xi, b.xi) && close(a.field, b.field) && close(a.potential, b.potential)
        };
        let own = &self.axes[axis];
        let same = |other: &Vec<Frequency>| other.len() == own.len() && other.iter().zip(own).all(alike);
        self.axes[..axis].iter().position(same).unwrap_or(axis)
    }
}

/// The extra structure factor that interfaces give to the modes along an axis, times n² for the nth mode.
///
/// Dispersion weights all have one sign, so they do not screen each other. If the atoms fill half of the cell, the
/// nth mode across the interface has a structure factor of 2N/(πn)² on average. The direction of the interface is
/// unknown, so each axis gets a third.
fn interface_power(cell: &Cell, split: &Split) -> f64 {
    match split.interaction() {
        Interaction::Coulomb => 0.0,
        _ => 2.0 / (3.0 * PI * PI) * LIQUID_DENSITY * cell.volume() / split.cutoff().powi(3),
    }
}

/// For each axis a rule over |frequency|, and how many of its nodes lie on the mesh. Last comes the
/// greatest |m| that matters off the mesh.
fn rules(cell: &Cell, split: &Split, mesh: Mesh) -> ([Vec<Node>; 3], [usize; 3], f64) {
    let (lengths, heights) = (cell.lengths(), cell.heights());
    let highest = mesh.highest_frequencies().map(|frequency| frequency as f64);
    let edge = (0..3).map(|axis| (highest[axis] + 1.0) / lengths[axis]).fold(f64::INFINITY, f64::min);
    let reach = split.reach(NEGLIGIBLE.max(OFF_MESH_FALL * split.multiplier(edge * edge).0));
    let mut held = [0; 3];
    let rules = [0, 1, 2].map(|axis| {
        let refinement = (lengths[axis] / heights[axis]).min(MOST_REFINEMENT);
        let refined = |nodes: usize| (nodes as f64 * refinement).round() as usize;
        let last = |reach: f64| (reach * lengths[axis]).floor();
        let top = highest[axis].min(last(split.reach(NEGLIGIBLE)));
        let mut rule = graded_sum(1.0, top - 1.0, refined(NODES_ON_MESH));
        // The prefactor can be far steeper at the last frequency than any rule would see.
        rule.extend((top > 0.0).then_some(Node { at: top, weight: 1.0 }));
        held[axis] = 1 + rule.len();
        rule.extend(graded_sum(highest[axis] + 1.0, last(reach), refined(NODES_OFF_MESH)));
        rule.iter_mut().for_each(|node| node.weight *= 2.0);
        rule.insert(0, Node { at: 0.0, weight: 1.0 });
        rule
    });
    (rules, held, reach)
}

/// The signs of the frequencies that give different sums. m and −m never do.
fn octants(reciprocal: &[Vector3<f64>; 3]) -> &'static [[f64; 3]] {
    const OCTANTS: [[f64; 3]; 4] = [[1.0, 1.0, 1.0], [1.0, 1.0, -1.0], [1.0, -1.0, 1.0], [1.0, -1.0, -1.0]];
    let [a, b, c] = reciprocal.map(|vector| vector.normalize());
    let orthogonal = [a.dot(&b), b.dot(&c), c.dot(&a)].iter().all(|cosine| cosine.abs() < 1e-12);
    if orthogonal { &OCTANTS[..1] } else { &OCTANTS }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Σ G² ξ⁸ over the mesh, which weighs like a window's error, Σ G²/m², and Σ G² off the mesh.
    fn every_mode(cell: &Cell, split: &Split, mesh: Mesh) -> [f64; 3] {
        let [x, y, z] = cell.lengths().map(|length| (split.reach(1e-7) * length) as i32);
        let [a, b, c] = cell.reciprocal().map(Vector3::from);
        let mut sums = [0.0; 3];
        for n in (-x..=x).flat_map(|i| (-y..=y).flat_map(move |j| (-z..=z).map(move |k| [i, j, k]))) {
            let m2 = (f64::from(n[0]) * a + f64::from(n[1]) * b + f64::from(n[2]) * c).norm_squared();
            let field = 4.0 * (split.multiplier(m2).0 / cell.volume()).powi(2) / m2;
            if n.iter()
                .zip(mesh.highest_frequencies())
                .any(|(n, highest)| n.unsigned_abs() as usize > highest)
            {
                sums[2] += field;
            } else if m2 > 0.0 {
                sums[0] += field * (f64::from(n[0]) / mesh.size()[0] as f64).powi(8);
                sums[1] += field / m2;
            }
        }
        sums
    }

    #[test]
    fn the_rules_match_the_sum_over_every_mode() {
        for (vectors, size) in [
            ([[16.0, 0.0, 0.0], [0.0, 16.0, 0.0], [0.0, 0.0, 16.0]], [90, 90, 90]),
            ([[200.0, 0.0, 0.0], [0.0, 2.0, 0.0], [0.0, 0.0, 3.0]], [1100, 12, 15]),
            ([[12.0, 0.0, 0.0], [5.0, 11.0, 0.0], [-6.0, 4.0, 9.0]], [64, 66, 63]),
            ([[24.0, 6.0, 0.0], [6.0, 0.0, 0.0], [0.0, 0.0, 6.0]], [135, 33, 32]),
        ] {
            let (cell, mesh) = (Cell::new(vectors).unwrap(), Mesh::new(size).unwrap());
            let split = Split::gaussian(3.0, 1.0).unwrap();
            let modes = Modes::new(&cell, &split, mesh, &Correlation::none());
            let sum = |term: fn(&Frequency) -> f64| modes.axes[0].iter().map(term).sum::<f64>();
            let spacing = cell.heights()[0] / size[0] as f64;
            let found =
                [sum(|f| f.field * f.xi.powi(8)), sum(|f| f.potential) * spacing * spacing, modes.off_mesh];
            for (found, exact) in found.into_iter().zip(every_mode(&cell, &split, mesh)) {
                // 1% in the error itself.
                assert!((found / exact - 1.0).abs() < 0.02, "{size:?}: {found:e} against {exact:e}");
            }
        }
    }
}
