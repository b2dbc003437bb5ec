//! Fitted windows: for each axis, the lowest degree that is as good as it needs to be.

use super::basis::Basis;
use super::classical;
use super::fit::Fit;
use super::judge::Judge;
use super::windows::{Design, bspline};
use crate::{Derivative, Error, Table, Window};

/// How far a table's squared error may exceed the converged one: 5% in the error.
const DEGREE_TOLERANCE: f64 = 1.05 * 1.05;

/// The mean squared gain of noise that a fit may reach along each axis. The first is about
/// epsilon^(−2/3) of `f32`, which is safe if the three axes amplify independently. In a skewed cell
/// they need not, so the others are there to fall back on.
const STEEPNESS: [f64; 3] = [4e4, 2e2, 1.0];

/// A table and its squared error along the axis in hand.
type Judged = (Table, f64);

pub(super) fn design(judge: &Judge) -> Result<Design, Error> {
    let (support, derivative) = (judge.settings.support(), judge.settings.derivative());
    let mut rivals = vec![bspline(support)?.tables[0]];
    // These jump, which analytic forces must not.
    if derivative == Derivative::Ik {
        for family in [Window::kaiser_bessel, Window::bessel] {
            rivals.push(classical::design(judge, family, None)?.tables[0]);
        }
    }
    let basis = Basis::new(support, support + 1, derivative)?;
    let mut tables = [rivals[0]; 3];
    for steepness in STEEPNESS {
        for (axis, &first) in judge.alike.iter().enumerate() {
            let fits = || fits(judge, axis, &basis, &rivals[0], steepness);
            tables[axis] = if first < axis { tables[first] } else { choose(judge, axis, fits(), &rivals) };
        }
        let (_, noise) = judge.overall(tables.each_ref());
        if noise <= 1.0 {
            break;
        }
    }
    Ok(Design { tables, shape: None })
}

/// The table of lowest degree that is near the converged fit and no worse than any rival. The
/// rivals are candidates too, so there is always one.
fn choose(judge: &Judge, axis: usize, fits: impl Iterator<Item = Table>, rivals: &[Table]) -> Table {
    let judged = |table: Table| (table, judge.along(axis, &table));
    let mut candidates: Vec<Judged> = rivals.iter().copied().map(judged).collect();
    let least = |candidates: &[Judged]| candidates.iter().map(|c| c.1).fold(f64::INFINITY, f64::min);
    let best_rival = least(&candidates);
    let bound = |candidates: &[Judged]| {
        best_rival.min(DEGREE_TOLERANCE * (least(candidates) + judge.unmendable()) - judge.unmendable())
    };

    for table in fits {
        let (table, error) = judged(table);
        candidates.push((table, error));
        if error > bound(&candidates) || error.is_nan() {
            break;
        }
    }
    let bound = bound(&candidates).max(least(&candidates));
    let good = candidates.into_iter().filter(|&(_, error)| error <= bound);
    good.min_by(|a, b| a.0.degree().cmp(&b.0.degree()).then(a.1.total_cmp(&b.1))).map_or(rivals[0], |c| c.0)
}

/// The best window of each degree, from the highest down.
fn fits(
    judge: &Judge,
    axis: usize,
    basis: &Basis,
    start: &Table,
    steepness: f64,
) -> impl Iterator<Item = Table> {
    let mut fit = basis.coefficients(start).and_then(|start| Fit::new(judge, axis, basis, &start, steepness));
    let sizes = (1..=start.support() + 1).rev().map(|degree| basis.size(degree)).filter(|&size| size > 0);
    sizes.map_while(move |size| basis.table(&fit.as_mut()?.solve(size)).ok())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::aliasing::Modes;
    use crate::{Cell, Correlation, Settings, Split};

    /// A lower degree is fitted afresh here, so that a fit stuck on the way down would show.
    #[test]
    fn the_degree_is_the_lowest_within_five_percent_of_a_much_higher_one() {
        let (cell, split) = (Cell::cubic(3.724).unwrap(), Split::gaussian(3.2, 1.0).unwrap());
        for support in 4..=9 {
            for derivative in [Derivative::Ik, Derivative::Analytic] {
                let settings = Settings::new(split, [40; 3], support).unwrap().with_derivative(derivative);
                let modes = Modes::new(&cell, &split, settings.mesh(), &Correlation::none());
                let judge = Judge::new(&modes, &cell, &settings);
                let basis = Basis::new(support, support + 2, derivative).unwrap();
                let first = basis.coefficients(&bspline(support).unwrap().tables[0]).unwrap();
                let error = |table: &Table| (judge.along(0, table) + judge.unmendable()).sqrt();
                let best = |degree: usize| {
                    let coefficients =
                        Fit::new(&judge, 0, &basis, &first, STEEPNESS[0]).unwrap().solve(basis.size(degree));
                    error(&basis.table(&coefficients).unwrap())
                };
                let (chosen, converged) = (design(&judge).unwrap().tables[0], best(support + 2));
                assert!(error(&chosen) < 1.05 * converged, "{settings:?}");
                assert!(best(chosen.degree() - 1) > 1.05 * converged, "{settings:?}");
            }
        }
    }
}
