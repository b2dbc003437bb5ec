//! The step of the `no_std` example against Ewald's own sum over modes.

use std::array::from_fn;
use std::f64::consts::{PI, TAU};

use kaiser_pme_core::{Cell, Split, dot};

use crate::scene::relative_difference;
use crate::step::{LongRange, Step, Storage};

/// With these cells and β, the modes past this frequency weigh less than 1e-10.
const HIGHEST: i32 = 10;

#[test]
fn the_example_is_right_before_and_after_a_change_of_cell() {
    let (positions, charges) = ([[0.3, 0.4, 0.5], [0.7, 0.5, 0.3], [-1.1, 5.9, 1.2]], [1.0, -1.0, 0.5]);
    let (beta, storage) = (2.0, &mut Box::new(Storage::new()));
    let mut step =
        Step::new(Cell::cubic(9.0).unwrap(), Split::gaussian(beta, 1.5).unwrap(), storage).unwrap();
    for cell in [Cell::cubic(2.2), Cell::new([[2.0, 0.1, -0.2], [0.7, 2.3, 0.3], [-0.6, 0.9, 2.6]])] {
        let (cell, [mut forces, mut exact_forces]) = (cell.unwrap(), [[[0.0; 3]; 3]; 2]);
        step.set_cell(cell);
        let ours = step.run(&positions, &charges, &mut forces).unwrap();
        let exact = sum(&cell, beta, &positions, &charges, &mut exact_forces);
        // A cubic spline errs by less than (βh)⁴ in its values and (βh)³ in its slopes, and βh is 0.24 at most.
        let (values, slopes) = (0.24_f64.powi(4), 0.24_f64.powi(3));
        assert!(relative_difference(&[ours.energy], &[exact.energy]) < values);
        assert!(relative_difference(ours.virial.as_flattened(), exact.virial.as_flattened()) < values);
        assert!(relative_difference(forces.as_flattened(), exact_forces.as_flattened()) < slopes);
    }
}

fn sum(
    cell: &Cell,
    beta: f64,
    positions: &[[f64; 3]],
    charges: &[f64],
    forces: &mut [[f64; 3]],
) -> LongRange {
    let (net, squares) = charges.iter().fold((0.0, 0.0), |(net, squares), q| (net + q, squares + q * q));
    let background = -PI * net * net / (2.0 * beta * beta * cell.volume());
    let mut energy = background - beta / PI.sqrt() * squares;
    let mut virial: [[f64; 3]; 3] = from_fn(|a| from_fn(|b| if a == b { background } else { 0.0 }));

    let width = 2 * HIGHEST + 1;
    // Those before the middle are half of the modes. The others are their mirror images.
    for mode in 0..width.pow(3) / 2 {
        let frequencies = [mode / width / width, mode / width, mode].map(|k| f64::from(k % width - HIGHEST));
        let m: [f64; 3] = from_fn(|k| dot(frequencies, cell.reciprocal().map(|vector| vector[k])));
        let exponent = PI * PI * dot(m, m) / (beta * beta);
        let weight = (-exponent).exp() / (PI * cell.volume() * dot(m, m));
        for ((&own, own_charge), force) in positions.iter().zip(charges).zip(&mut *forces) {
            for (&other, other_charge) in positions.iter().zip(charges) {
                let (sin, cos) = (TAU * (dot(m, own) - dot(m, other))).sin_cos();
                let pair = weight * own_charge * other_charge;
                energy += pair * cos;
                for a in 0..3 {
                    force[a] += 2.0 * pair * sin * TAU * m[a];
                    virial[a][a] += pair * cos;
                    (0..3).for_each(|b| {
                        virial[a][b] -= 2.0 * pair * cos * (1.0 + exponent) * m[a] * m[b] / dot(m, m)
                    });
                }
            }
        }
    }
    LongRange { energy, virial }
}
