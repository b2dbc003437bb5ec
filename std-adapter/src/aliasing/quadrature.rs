//! Gauss rules, for integrals and for sums over a range of integers.

use std::sync::OnceLock;

use nalgebra::{DMatrix, SymmetricEigen};

/// The most nodes in a Gauss-Legendre rule.
const MOST_NODES: usize = 20;
/// Each panel of a graded rule starts this many times closer to zero than the one above it.
const GRADING: f64 = 6.0;
/// Panels below the top one. Four reach from the highest frequency of any mesh down to 1.
const LOWER_PANELS: usize = 4;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Node {
    pub(crate) at: f64,
    pub(crate) weight: f64,
}

/// The Gauss-Legendre rule on −½ ≤ s ≤ ½, in ascending order.
pub(crate) fn legendre(nodes: usize) -> &'static [Node] {
    static RULES: [OnceLock<Vec<Node>>; MOST_NODES + 1] = [const { OnceLock::new() }; MOST_NODES + 1];
    RULES[nodes].get_or_init(|| gauss(nodes, f64::INFINITY))
}

/// A rule for the sum over the integers `first..=last` of a function that is smooth but for a pole
/// at zero. The top five sixths of the range get `nodes` nodes, and each panel below a third of that.
pub(crate) fn graded_sum(first: f64, mut last: f64, nodes: usize) -> Vec<Node> {
    let mut rule = Vec::new();
    for panel in 0..=LOWER_PANELS {
        if last < first {
            break;
        }
        let start = if panel < LOWER_PANELS { ((last / GRADING).floor() + 1.0).max(first) } else { first };
        rule.extend(sum(start, last, if panel == 0 { nodes } else { nodes.div_ceil(3) }));
        last = start - 1.0;
    }
    rule
}

/// The Gauss rule for the sum over `first..=last`, which is the sum itself if there are nodes enough.
fn sum(first: f64, last: f64, nodes: usize) -> Vec<Node> {
    let count = last - first + 1.0;
    if count <= nodes as f64 {
        return (0..count as usize).map(|k| Node { at: first + k as f64, weight: 1.0 }).collect();
    }
    let middle = 0.5 * (first + last);
    let stretch = |node: Node| Node { at: middle + count * node.at, weight: count * node.weight };
    gauss(nodes, count).into_iter().map(stretch).collect()
}

/// The Gauss rule for the mean over the middles of `count` equal parts of −½ ≤ s ≤ ½.
///
/// By Golub and Welsch, its nodes are the eigenvalues of the recurrence of Gram's polynomials.
fn gauss(nodes: usize, count: f64) -> Vec<Node> {
    let coupling = |k: f64| 0.5 * k * ((1.0 - (k / count).powi(2)) / (4.0 * k * k - 1.0)).sqrt();
    let entry = |i: usize, j: usize| if i.abs_diff(j) == 1 { coupling(i.max(j) as f64) } else { 0.0 };
    let eigen = SymmetricEigen::new(DMatrix::from_fn(nodes, nodes, entry));
    let node = |k| Node { at: eigen.eigenvalues[k], weight: eigen.eigenvectors[(0, k)].powi(2) };
    let mut rule: Vec<_> = (0..nodes).map(node).collect();
    rule.sort_by(|a, b| a.at.total_cmp(&b.at));
    rule
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn legendre_rules_are_exact_to_their_degree() {
        for nodes in 2..=MOST_NODES {
            let power = 2 * nodes as i32 - 2;
            let mean: f64 = legendre(nodes).iter().map(|n| n.weight * (2.0 * n.at).powi(power)).sum();
            // Rounding in the nodes, raised to that power.
            assert!((mean * f64::from(power + 1) - 1.0).abs() < 1e-12, "{nodes} nodes");
        }
    }

    #[test]
    fn graded_rules_sum_peaks_at_either_end() {
        for last in [1, 2, 7, 19, 20, 45, 300, 8191] {
            let end = f64::from(last);
            for term in [|m: f64, _| 1.0 / (m * m), |m: f64, end: f64| (30.0 * m / end).exp()] {
                let exact: f64 = (1..=last).map(|m| term(f64::from(m), end)).sum();
                let rule: f64 = graded_sum(1.0, end, 16).iter().map(|n| n.weight * term(n.at, end)).sum();
                // Far below what an estimate needs.
                assert!((rule / exact - 1.0).abs() < 1e-3, "up to {last}");
            }
        }
    }
}
