//! The tolerance holds on the frames that follow the sample, and for the energy and virial.

use kaiser_pme::{Cell, Correlation, Error, MeasuredError, Pme, Settings, Tuner};

use crate::common::{Random, System, crystals, read, rms_difference, water};
use crate::materials::{lattice_of_water, rock_salt};
use crate::tuner::{SPLITS, force_scale, sampled, total};

/// The manual's promise for frames that the tuner has not seen.
const LATER: f64 = 1.25;

/// Each coordinate moves by a normal deviate, as the sum of twelve uniform ones.
fn warmed(system: &System, deviation: f64, seed: u64) -> System {
    let mut random = Random(seed);
    let mut moved = |x: f64| x + deviation * ((0..12).map(|_| random.uniform()).sum::<f64>() - 6.0);
    System {
        positions: system.positions.iter().map(|position| position.map(&mut moved)).collect(),
        ..system.clone()
    }
}

fn shifted(system: &System, shift: [f64; 3]) -> System {
    let positions =
        system.positions.iter().map(|position| [0, 1, 2].map(|axis| position[axis] + shift[axis]));
    System { positions: positions.collect(), ..system.clone() }
}

fn force_error(system: &System, settings: &Settings) -> f64 {
    rms_difference(&total::<f64>(system, settings).forces, &system.exact().forces)
}

#[test]
fn an_ordered_start_gives_settings_for_shifted_warm_and_melted_frames() {
    let starts = [
        (read("data/hard/vacancy.xyz").0, 8.0, 2.82),
        (read("data/hard/plates.xyz").0, 9.0, 2.5),
        (rock_salt(0.0), 3.0, 1.0),
        (lattice_of_water(), 0.9, 0.2),
    ];
    for (start, cutoff, gap) in starts {
        let mut frames = vec![System {
            charges: start.charges.clone(),
            ..System::random(start.cell, start.charges.len(), 3)
        }];
        frames.extend([[1.1, 0.7, 0.4], [0.31, 2.9, 1.57]].map(|shift| shifted(&start, shift)));
        frames.extend([0.01, 0.04, 0.1, 0.5].map(|share| warmed(&start, share * gap, 4)));
        let exact: Vec<_> = frames.iter().map(System::exact).collect();
        for (kind, relative) in
            SPLITS.into_iter().flat_map(|kind| [1e-3, 1e-4, 1e-6].map(|relative| (kind, relative)))
        {
            let tolerance = relative * force_scale(&start);
            let tuned = sampled(&start).cutoff(cutoff).split_kind(kind).tolerance(tolerance).tune().unwrap();
            for (index, (frame, exact)) in frames.iter().zip(&exact).enumerate() {
                let share = rms_difference(&total::<f64>(frame, &tuned).forces, &exact.forces) / tolerance;
                assert!(share < LATER, "{share} on frame {index} with {tuned:?}");
            }
        }
    }
}

#[test]
fn a_vacancy_that_warms_keeps_the_default_tolerance() {
    let tuned = sampled(&read("data/hard/vacancy.xyz").0).cutoff(8.0).tune().unwrap();
    let (warm, exact) = read("data/hard/vacancy_warm.xyz");
    assert!(rms_difference(&total::<f64>(&warm, &tuned).forces, &exact.forces) < tuned.tolerance());
}

#[test]
fn a_liquid_keeps_the_gain_from_its_order() {
    let water = water().0;
    let tuned = sampled(&water).cutoff(1.0).tolerance(3e-3).tune().unwrap();
    assert!(tuned.estimated_error().total() > 1.5 * tuned.tolerance(), "{tuned:?}");
    // The margins of a measurement, and nothing for later frames.
    assert!(tuned.run_error().total() < 1.06 * tuned.measured_error().unwrap().total(), "{tuned:?}");
}

/// The errors per charge of the energy and of the worst element of the virial.
fn errors_of_sums(system: &System, settings: &Settings) -> [f64; 2] {
    let (found, exact) = (total::<f64>(system, settings), system.exact());
    let elements = found.virial.as_flattened().iter().zip(exact.virial.as_flattened());
    let virial = elements.map(|(found, exact)| (found - exact).abs()).fold(0.0, f64::max);
    [(found.energy - exact.energy).abs(), virial].map(|error| error / system.charges.len() as f64)
}

fn assert_bounds_hold(system: &System, tuner: Tuner<'_>) {
    let tuned = tuner.tune().unwrap();
    let bound = tuned.tolerance() * (system.cell.volume() / system.charges.len() as f64).cbrt();
    let [energy, virial] = errors_of_sums(system, &tuned);
    assert!(
        energy <= bound && virial <= 5.0 * bound,
        "{} and {} for {tuned:?}",
        energy / bound,
        virial / bound
    );
}

#[test]
fn the_tolerance_bounds_energy_and_virial_of_crystals_and_like_charges() {
    // In ångström, with the cubic edge of rock salt.
    let mut systems: Vec<_> = crystals().into_iter().map(|(crystal, _)| crystal.scaled([5.64; 3])).collect();
    systems.extend([
        systems[1].replicated([2, 2, 3]),
        systems[2].replicated([3, 2, 2]),
        systems[3].replicated([2; 3]),
    ]);
    for (index, crystal) in systems.clone().iter().enumerate() {
        systems.push(warmed(crystal, [0.01, 0.05, 0.2][index % 3], 5));
    }
    systems.extend(["near_crystal", "like_charges"].map(|name| read(&format!("data/hard/{name}.xyz")).0));
    systems.push(System { charges: vec![1.0; 60], ..System::random(Cell::cubic(9.0).unwrap(), 60, 6) });
    for (system, kind) in systems.iter().flat_map(|system| SPLITS.map(|kind| (system, kind))) {
        for relative in [3e-3, 1e-4, 1e-6, 1e-8] {
            assert_bounds_hold(
                system,
                sampled(system).split_kind(kind).tolerance(relative * force_scale(system)),
            );
        }
    }
    let like = read("data/hard/like_charges.xyz").0;
    assert_bounds_hold(&like, sampled(&like).tolerance(1e-4));
}

#[test]
fn a_net_charge_keeps_the_bounds_without_a_sample() {
    let system = System { charges: vec![1.0; 1000], ..System::random(Cell::cubic(10.0).unwrap(), 1000, 7) };
    for kind in SPLITS {
        assert_bounds_hold(&system, Tuner::new(system.cell, &system.charges).split_kind(kind));
    }
}

#[test]
fn a_perfect_crystal_reports_the_errors_of_its_energy_and_virial() {
    let crystal = rock_salt(0.0);
    let tuned = sampled(&crystal).tune().unwrap();
    let [energy, virial] = errors_of_sums(&crystal, &tuned);
    // The spacing is 1.
    assert!(tuned.run_error().total() >= energy.max(virial / 5.0).max(0.5 * tuned.tolerance()));

    let mut pme = Pme::<f64>::new(crystal.cell, &tuned).unwrap();
    let measured = MeasuredError::of(&mut pme, &crystal.positions, &crystal.charges).unwrap();
    // The reference is estimated at 1e-5 of the tolerance, and a crystal may add that up a hundredfold.
    let slack = 1e-3 * tuned.tolerance();
    assert!(
        (measured.energy() - energy).abs() < slack && (measured.virial().unwrap() - virial).abs() < slack
    );
}

#[test]
fn the_mean_is_over_the_atoms_that_have_a_charge() {
    let mut system = System::random(Cell::cubic(30.0).unwrap(), 2002, 8);
    system.charges[2..].fill(0.0);
    let tuned = sampled(&system).cutoff(9.0).tolerance(1e-5).tune().unwrap();
    assert!(force_error(&system, &tuned) * 1001_f64.sqrt() < 1e-5);
}

#[test]
fn charges_that_are_still_zero_are_taken_for_unit_ones() {
    let system = System::random(Cell::cubic(10.0).unwrap(), 1000, 9);
    let tuned =
        Tuner::new(system.cell, &[0.0; 1000]).sample(&system.positions).tolerance(1e-6).tune().unwrap();
    assert!(!tuned.had_charges() && force_error(&system, &tuned) < 1e-6);
}

#[test]
fn estimates_are_refused_where_they_would_mislead() {
    let cell = Cell::new([[2.0, 0.0, 0.0], [140.0, 2.0, 0.0], [0.0, 0.0, 2.0]]).unwrap();
    let system = System::random(cell, 200, 10);
    let refusal = |tuner: Tuner<'_>| match tuner.tune() {
        Err(Error::Unsupported { reason }) => reason,
        other => panic!("{other:?}"),
    };
    assert!(refusal(Tuner::new(cell, &system.charges)).contains("skewed"));
    let tuned = sampled(&system).tune().unwrap();
    assert!(force_error(&system, &tuned) < tuned.tolerance());

    let in_angstrom = water().0.scaled([10.0; 3]);
    let tuner = |correlation| Tuner::new(in_angstrom.cell, &in_angstrom.charges).correlation(correlation);
    assert!(refusal(tuner(Correlation::tip3p())).contains("density"));
    assert!(tuner(Correlation::tip3p().scaled(10.0).unwrap()).tune().is_ok());
}

#[test]
fn a_short_prolate_cutoff_does_not_lose_the_sample() {
    let system = System::random(Cell::cubic(10.0).unwrap(), 100, 11);
    let tuned = sampled(&system).split_kind(SPLITS[1]).cutoff(0.4).mesh([40; 3]).tune().unwrap();
    // The reference is estimated at 1/200 of the error.
    assert!((tuned.measured_error().unwrap().total() / force_error(&system, &tuned) - 1.0).abs() < 0.01);
}
