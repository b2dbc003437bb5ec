//! Ewald's own sum over modes, to check the step by.

use core::array::from_fn;
use core::f64::consts::{PI, TAU};

use kaiser_pme_core::Cell;

use crate::step::LongRange;

/// With the example's cells and β, the modes past this frequency weigh less than 1e-10.
const HIGHEST: i32 = 10;

pub fn sum(
    cell: &Cell,
    beta: f64,
    positions: &[[f64; 3]],
    charges: &[f64],
    forces: &mut [[f64; 3]],
) -> LongRange {
    let (net, squares) = charges.iter().fold((0.0, 0.0), |(net, squares), q| (net + q, squares + q * q));
    let background = -PI * net * net / (2.0 * beta * beta * cell.volume());
    let mut energy = background - beta / libm::sqrt(PI) * squares;
    let mut virial: [[f64; 3]; 3] = from_fn(|a| from_fn(|b| if a == b { background } else { 0.0 }));

    let width = 2 * HIGHEST + 1;
    // Those before the middle are half of the modes. The others are their mirror images.
    for mode in 0..width.pow(3) / 2 {
        let frequencies = [mode / width / width, mode / width, mode].map(|k| f64::from(k % width - HIGHEST));
        let m: [f64; 3] = from_fn(|k| dot(frequencies, cell.reciprocal().map(|vector| vector[k])));
        let exponent = PI * PI * dot(m, m) / (beta * beta);
        let weight = libm::exp(-exponent) / (PI * cell.volume() * dot(m, m));
        for ((&own, own_charge), force) in positions.iter().zip(charges).zip(&mut *forces) {
            for (&other, other_charge) in positions.iter().zip(charges) {
                let (sin, cos) = libm::sincos(TAU * (dot(m, own) - dot(m, other)));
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

fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
