//! The r⁻⁶ sum. A system's charges are its weights, the roots of its C₆.

mod exact;
mod mixing;
mod tolerance;

use kaiser_pme::{Cell, Dispersion, Ewald, Interaction, Precision, Split, SplitKind};

use crate::common::{Answer, System, length, water};

const KINDS: [SplitKind; 2] = [SplitKind::Gaussian, SplitKind::Fitted];

fn split(kind: SplitKind, parameter: f64, cutoff: f64) -> Split {
    Split::new(Interaction::Dispersion, kind, parameter, cutoff).unwrap()
}

fn exact(system: &System) -> Answer {
    system.ewald(Ewald::of(Interaction::Dispersion, system.cell))
}

/// Between neighbours.
fn force_scale(system: &System) -> f64 {
    let totals = system.totals();
    6.0 * totals.squares() / totals.charged() as f64
        * (totals.count() as f64 / system.cell.volume()).powf(7.0 / 3.0)
}

fn solver<T: Precision>(system: &System, kind: SplitKind, tolerance: f64) -> Dispersion<T> {
    Dispersion::builder(system.cell)
        .tolerance(tolerance)
        .tuning(|tuner| tuner.split_kind(kind))
        .build()
        .unwrap()
}

/// Its potentials are the atoms' energies.
fn solve<T: Precision>(solver: &mut Dispersion<T>, system: &System) -> Answer {
    let c6: Vec<_> = system.charges.iter().map(|weight| weight * weight).collect();
    solver.set_cell(system.cell);
    system.answer(|f, e| solver.compute_with_energies(&system.positions, &c6, f, e).unwrap().into())
}

/// The oxygens of the water, with weights that differ by a factor of up to two.
fn liquid() -> System {
    let System { cell, positions, .. } = water().0;
    let wrapped = |position: &[f64; 3]| position.map(|x| x.rem_euclid(cell.lengths()[0]));
    let positions: Vec<_> = positions.iter().step_by(3).map(wrapped).collect();
    System {
        cell,
        charges: (0..positions.len()).map(|index| [0.05, 0.07, 0.1][index % 3]).collect(),
        positions,
    }
}

fn cut_from_liquid(edges: [f64; 3], keep: impl Fn([f64; 3]) -> bool) -> System {
    let liquid = liquid();
    let (positions, charges) =
        liquid.positions.into_iter().zip(liquid.charges).filter(|site| keep(site.0)).unzip();
    System { cell: Cell::orthorhombic(edges).unwrap(), positions, charges }
}

fn film() -> System {
    cut_from_liquid([3.724, 3.724, 7.0], |position| position[2] < 2.5)
}

fn droplet() -> System {
    cut_from_liquid([7.0; 3], |position| length(position.map(|x| x - 1.86)) < 1.8)
}
