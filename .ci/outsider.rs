//! What `packages` builds outside the checkout: tuned forces, checked against the Ewald sum.

use kaiser_pme::{Cell, DirectSum, Error, Ewald, Pme, Tuner};

const TOLERANCE: f64 = 1e-6;

fn main() -> Result<(), Error> {
    let cell = Cell::cubic(2.0)?;
    let (positions, charges) = ([[0.1, 0.2, 0.3], [0.9, 1.3, 0.5], [1.6, 0.4, 1.4]], [2.0, -1.0, -1.0]);
    let tuned = Tuner::new(cell, &charges).sample(&positions).tolerance(TOLERANCE).tune()?;

    let [mut forces, mut exact] = [[[0.0_f64; 3]; 3]; 2];
    Pme::<f64>::new(cell, &tuned)?.add_forces(&positions, &charges, &mut forces)?;
    DirectSum::new(cell, tuned.split())?.compute(&positions, &charges, &mut forces)?;
    Ewald::new(cell).compute(&positions, &charges, &mut exact)?;

    let squares = forces.as_flattened().iter().zip(exact.as_flattened()).map(|(a, b)| (a - b).powi(2));
    let error = (squares.sum::<f64>() / charges.len() as f64).sqrt();
    println!("forces {forces:.6?}, RMS error {error:.1e}");
    assert!(error <= TOLERANCE);
    Ok(())
}
