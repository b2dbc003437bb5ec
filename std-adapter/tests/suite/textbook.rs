//! Ewald's sum as a textbook gives it, in plain loops.
//!
//! The library's own `Ewald` shares the pair kernel and the sum over modes with the solver. This one takes only
//! the `Cell` from the library, so a fault in a shared kernel cannot cancel out.

use std::f64::consts::{PI, TAU};

use kaiser_pme::{Coulomb, Exclusions};

use crate::common::{Answer, System, Vector, lattice, length, rms_difference, skewed_cell};

/// Both parts end where their Gaussian is exp(−DEPTH²), which is below the rounding of `f64`.
const DEPTH: f64 = 6.1;

/// The Coulomb sum with a conducting boundary and a neutralising background, for positions inside the cell.
///
/// The nearest image of each scaled pair keeps only its share of q q / r.
pub(crate) fn textbook_sum(system: &System, scaled: &[([usize; 2], f64)]) -> Answer {
    let beta = 3.0 / system.cell.volume().cbrt();
    let mut sum = system.answer(|_, _| Default::default());
    add_pairs(system, beta, scaled, &mut sum);
    add_modes(system, beta, &mut sum);

    let net: f64 = system.charges.iter().sum();
    let background = -PI * net / (beta * beta * system.cell.volume());
    (0..3).for_each(|axis| sum.virial[axis][axis] += 0.5 * net * background);
    for (potential, charge) in sum.potentials.iter_mut().zip(&system.charges) {
        *potential += background - 2.0 * beta / PI.sqrt() * charge;
        sum.energy += 0.5 * charge * *potential;
    }
    sum
}

fn add_pairs(system: &System, beta: f64, scaled: &[([usize; 2], f64)], sum: &mut Answer) {
    let System { cell, positions, charges } = system;
    let reach = (DEPTH / beta / cell.heights().into_iter().fold(f64::MAX, f64::min)) as i32 + 1;
    let shifts: Vec<Vector> = lattice(reach).map(|image| cell.cartesian(image)).collect();
    for (i, j) in (0..charges.len()).flat_map(|i| (0..charges.len()).map(move |j| (i, j))) {
        let images =
            || shifts.iter().map(|shift| [0, 1, 2].map(|k| positions[i][k] - positions[j][k] + shift[k]));
        let mut add = |apart: Vector, potential: f64, force_over_r: f64| {
            sum.potentials[i] += charges[j] * potential;
            for a in 0..3 {
                let force = charges[i] * charges[j] * force_over_r * apart[a];
                sum.forces[i][a] += force;
                (0..3).for_each(|b| sum.virial[a][b] += 0.5 * force * apart[b]);
            }
        };
        for apart in images().filter(|&apart| length(apart) > 0.0) {
            let r = length(apart);
            let potential = libm::erfc(beta * r) / r;
            add(
                apart,
                potential,
                (potential + 2.0 * beta / PI.sqrt() * (-(beta * r).powi(2)).exp()) / (r * r),
            );
        }
        if let Some((_, share)) = scaled.iter().find(|(pair, _)| *pair == [i, j] || *pair == [j, i]) {
            let nearest = images().min_by(|a, b| length(*a).total_cmp(&length(*b))).unwrap();
            add(nearest, (share - 1.0) / length(nearest), (share - 1.0) / length(nearest).powi(3));
        }
    }
}

fn add_modes(System { cell, positions, charges }: &System, beta: f64, sum: &mut Answer) {
    let reach = (DEPTH * beta / PI * cell.lengths().into_iter().fold(0.0, f64::max)) as i32;
    for frequencies in lattice(reach).filter(|&frequencies| frequencies != [0.0; 3]) {
        let m: Vector =
            [0, 1, 2].map(|k| (0..3).map(|axis| frequencies[axis] * cell.reciprocal()[axis][k]).sum());
        let (m2, damping) = (length(m).powi(2), (PI / beta).powi(2));
        let influence = (-damping * m2).exp() / (PI * m2 * cell.volume());
        let phase = |position: &Vector| (TAU * (0..3).map(|k| m[k] * position[k]).sum::<f64>()).sin_cos();
        let phases: Vec<_> = positions.iter().map(phase).collect();
        let imaginary: f64 = phases.iter().zip(charges).map(|((sin, _), charge)| charge * sin).sum();
        let real: f64 = phases.iter().zip(charges).map(|((_, cos), charge)| charge * cos).sum();
        for (i, (sin, cos)) in phases.into_iter().enumerate() {
            sum.potentials[i] += influence * (real * cos + imaginary * sin);
            let force = charges[i] * influence * TAU * (real * sin - imaginary * cos);
            (0..3).for_each(|k| sum.forces[i][k] += force * m[k]);
        }
        let energy = 0.5 * influence * (real * real + imaginary * imaginary);
        for a in 0..3 {
            sum.virial[a][a] += energy;
            (0..3).for_each(|b| sum.virial[a][b] -= 2.0 * energy * (1.0 / m2 + damping) * m[a] * m[b]);
        }
    }
}

/// It has a net charge, so that the background counts.
fn charged_system() -> System {
    let mut system = System::random(skewed_cell(), 60, 8);
    system.charges[..5].fill(1.0);
    system
}

#[test]
fn the_librarys_ewald_sum_agrees() {
    let system = charged_system();
    // Rounding, in sums of about 1e5 terms.
    system.exact().assert_close(&textbook_sum(&system, &[]), 1e-12);
}

#[test]
fn the_solver_agrees_with_pairs_scaled_at_any_distance() {
    let (system, tolerance) = (charged_system(), 1e-8);
    let scaled: Vec<_> = (0..59).map(|i| ([i, i + 1], [0.0, 0.5][i % 2])).collect();
    let builder = Coulomb::<f64>::builder(system.cell).tolerance(tolerance);
    let mut solver = builder.exclusions(Exclusions::scaled(scaled.clone()).unwrap()).build().unwrap();
    let mut forces = system.zero_forces();
    solver.compute(&system.positions, &system.charges, &mut forces).unwrap();
    let error = rms_difference(&forces, &textbook_sum(&system, &scaled).forces);
    assert!(error <= tolerance, "{error:e}");
}
