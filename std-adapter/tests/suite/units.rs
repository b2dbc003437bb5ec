//! Results scale with the units of length, charge and energy.

use kaiser_pme::limits::{MAX_CHARGE, MAX_LENGTH, MIN_LENGTH};
use kaiser_pme::{
    Boundary, Derivative, DirectSum, Ewald, Exclusions, Pme, Precision, Settings, Split, Tuner,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::accuracy::long_range;
use crate::common::{Answer, System, read_system, skewed_cell};
use crate::tuner::{sampled, total};

#[derive(Clone, Copy, Debug)]
struct Units {
    length: f64,
    charge: f64,
    constant: f64,
}

impl Units {
    const PLAIN: Self = Self { length: 1.0, charge: 1.0, constant: 1.0 };

    fn system(self) -> System {
        let system = System::random(skewed_cell(), 41, 1).scaled([self.length; 3]);
        System { charges: system.charges.iter().map(|charge| self.charge * charge).collect(), ..system }
    }

    fn force(self) -> f64 {
        self.constant * (self.charge / self.length).powi(2)
    }

    fn undo(self, answer: Answer) -> Answer {
        let energy = self.force() * self.length;
        Answer {
            energy: answer.energy / energy,
            virial: answer.virial.map(|row| row.map(|element| element / energy)),
            forces: answer.forces.iter().map(|force| force.map(|x| x / self.force())).collect(),
            potentials: answer.potentials.iter().map(|potential| potential * self.charge / energy).collect(),
        }
    }

    fn settings(self, is_prolate: bool, derivative: Derivative) -> Settings {
        let split = if is_prolate {
            Split::prolate(9.0, self.length)
        } else {
            Split::gaussian(2.5 / self.length, self.length)
        };
        Settings::new(split.unwrap(), [15, 18, 20], 5).unwrap().with_derivative(derivative)
    }

    fn long_range<T: Precision>(self, settings: &Settings) -> Answer {
        let system = self.system();
        let mut plan =
            Pme::<T>::builder(system.cell, settings).coulomb_constant(self.constant).build().unwrap();
        self.undo(long_range(&mut plan, &system))
    }

    /// The terms that need no mesh.
    fn others(self, split: Split) -> Answer {
        let (system, constant) = (self.system(), self.constant);
        let System { cell, positions, charges } = &system;
        let direct = DirectSum::new(*cell, split).unwrap().coulomb_constant(constant).unwrap();
        let excluded = Exclusions::new([[0, 1]]).unwrap().coulomb_constant(constant).unwrap();
        let slab = Boundary::slab(2).unwrap().coulomb_constant(constant).unwrap();
        self.undo(
            system.ewald(Ewald::new(*cell).coulomb_constant(constant).unwrap())
                + system.answer(|f, p| {
                    direct.compute_with_potentials(positions, charges, &mut *f, p).unwrap()
                        + excluded
                            .compute_with_potentials(*cell, &split, positions, charges, &mut *f, p)
                            .unwrap()
                        + slab.compute_with_potentials(*cell, positions, charges, f, p).unwrap()
                }),
        )
    }
}

/// The ends of each range come up as often as all between them.
fn units() -> impl Strategy<Value = Units> {
    let between = |least: f64, most: f64| {
        prop_oneof![
            Just(least),
            Just(most),
            (least.ln()..most.ln()).prop_map(f64::exp),
            (least.ln()..most.ln()).prop_map(f64::exp)
        ]
    };
    // The cell's edges are from 2 to 3 units, and the cutoff is 1.
    (between(MIN_LENGTH, MAX_LENGTH / 3.0), between(1e-30, MAX_CHARGE), between(1e-20, 1e20))
        .prop_map(|(length, charge, constant)| Units { length, charge, constant })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(2), ..ProptestConfig::default() })]

    #[test]
    fn every_term_scales_in_both_floats(units in units(), is_prolate: bool, is_ik: bool) {
        let derivative = if is_ik { Derivative::Ik } else { Derivative::Analytic };
        let [plain, scaled] = [Units::PLAIN, units].map(|units| units.settings(is_prolate, derivative));
        let expected = Units::PLAIN.long_range::<f64>(&plain);
        // The fit of the windows magnifies the rounding of its input. In f32, that of the mesh leads.
        units.long_range::<f64>(&scaled).assert_close(&expected, 1e-9);
        units.long_range::<f32>(&scaled).assert_close(&expected, 1e-5);
        units.others(scaled.split()).assert_close(&Units::PLAIN.others(plain.split()), 1e-11);
    }

    #[test]
    fn the_tuner_meets_a_scaled_tolerance(units in units(), is_single: bool) {
        let system = units.system();
        let tuner = sampled(&system).cutoff(units.length).coulomb_constant(units.constant).tolerance(1e-3 * units.force());
        let tuned = if is_single { tuner.precision::<f32>().tune() } else { tuner.tune() }.unwrap();
        let found = if is_single { total::<f32>(&system, &tuned) } else { total::<f64>(&system, &tuned) };
        let found = Units { constant: 1.0, ..units }.undo(found);
        let error = crate::common::rms_difference(&found.forces, &Units::PLAIN.system().exact().forces);
        prop_assert!((2e-4..1e-3).contains(&error), "{}", error);
        // The tuner's reference is estimated at 1/200 of the error.
        prop_assert!((tuned.measured_error().unwrap().total() / units.force() / error - 1.0).abs() < 0.01);
    }
}

#[test]
fn a_pair_in_si_units_has_its_virial_in_single_precision() {
    let pair = read_system("data/hard/si.xyz");
    let tuned = Tuner::new(pair.cell, &pair.charges)
        .sample(&pair.positions)
        .cutoff(1e-9)
        .precision::<f32>()
        .tune()
        .unwrap();
    let virial = 8.988e9 * total::<f32>(&pair, &tuned).virial[0][0];
    // The reference has four digits.
    assert!((virial / -3.777e-19 - 1.0).abs() < 5e-4, "{virial:e}");
}
