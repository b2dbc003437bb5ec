//! The virial of each charge, against the slope of its energy in a plain Ewald sum.

use kaiser_pme::{Derivative, Ewald, Interaction, Pme, Precision, Settings, Split, SplitKind};

use crate::common::{System, skewed_cell};

const ELEMENTS: [(usize, usize); 6] = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)];

fn assert_slopes<T: Precision>(settings: &Settings, tolerance: f64) {
    const STEP: f64 = 1e-5;
    let constant = if settings.split().interaction() == Interaction::Coulomb { 138.9 } else { 1.0 };
    let system = System::random(skewed_cell(), 21, 1);
    let mut plan = Pme::<T>::builder(system.cell, settings).coulomb_constant(constant).build().unwrap();
    let sums = plan.compute(&system.positions, &system.charges, &mut system.zero_forces()).unwrap();
    let mut virials = vec![[0.0; 6]; 21];
    plan.gather_virials(&mut virials).unwrap();

    for (element, (a, b)) in ELEMENTS.into_iter().enumerate() {
        let [less, more] = [-STEP, STEP].map(|step| {
            let strained = system.strained(a, b, step);
            strained.ewald(Ewald::reciprocal(strained.cell, settings.split())).potentials
        });
        for (index, charge) in system.charges.iter().enumerate() {
            let (found, slope) =
                (virials[index][element] / constant, 0.25 * charge * (less[index] - more[index]) / STEP);
            assert!(
                (found - slope).abs() < tolerance,
                "element {element} of charge {index} is {found}, not {slope}"
            );
        }
        let sum: f64 = virials.iter().map(|virial| virial[element]).sum();
        assert!((sum - sums.virial()[a][b]).abs() < 1000.0 * T::epsilon().widen() * constant);
    }
}

#[test]
fn each_virial_is_the_slope_of_that_charges_energy() {
    // So long a cutoff keeps its virials as small as the others'.
    let dispersion = Split::new(Interaction::Dispersion, SplitKind::Fitted, 12.0, 1.9);
    for split in [Split::gaussian(2.5, 1.0), Split::prolate(12.0, 1.0), dispersion].map(Result::unwrap) {
        // The second mesh has a large prime, and so another FFT.
        for (mesh, derivative) in [([32, 36, 40], Derivative::Analytic), ([34, 36, 40], Derivative::Ik)] {
            let settings = Settings::new(split, mesh, 10).unwrap().with_derivative(derivative);
            // Virials are near 1. The difference is good to 1e-9, and the mesh to 1e-8.
            assert_slopes::<f64>(&settings, 1e-7);
            assert_slopes::<f32>(&settings, 100.0 * f64::from(f32::EPSILON));
        }
    }
}
