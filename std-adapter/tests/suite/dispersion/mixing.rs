//! Mixing by a matrix, against plain sums that know no channels.

use allocation_counter::measure;
use kaiser_pme::{Dispersion, Error, Exclusions, Mixing, Pme, Precision, Settings, SplitKind};

use super::exact::spaced;
use super::{KINDS, exact, film, force_scale, split};
use crate::common::{Answer, Random, System, length, skewed_cell};
use crate::coulomb::{assert_within, shares};

fn weighted(system: &System, types: &[u32], weight: impl Fn(usize) -> f64) -> System {
    System { charges: types.iter().map(|&kind| weight(kind as usize)).collect(), ..system.clone() }
}

fn scaled(mut answer: Answer, system: &System, factor: f64) -> Answer {
    let sums = answer.forces.as_flattened_mut().iter_mut().chain(answer.virial.as_flattened_mut());
    sums.chain([&mut answer.energy]).for_each(|value| *value *= factor);
    answer
        .potentials
        .iter_mut()
        .zip(&system.charges)
        .for_each(|(value, weight)| *value *= 0.5 * factor * weight);
    answer
}

/// The sum over two types together holds their pairs with each other, and those within each. Potentials are energies.
fn plain(system: &System, types: &[u32], mixing: &Mixing) -> Answer {
    let (count, c6) = (mixing.types(), |a: usize, b: usize| mixing.matrix()[a * mixing.types() + b]);
    let terms = (0..count).flat_map(|a| (0..=a).map(move |b| (a, b))).map(|(a, b)| {
        let both = weighted(system, types, |kind| f64::from(kind == a || kind == b));
        let factor = if a == b {
            2.0 * c6(a, a) - (0..count).map(|other| c6(a, other)).sum::<f64>()
        } else {
            c6(a, b)
        };
        scaled(exact(&both), &both, factor)
    });
    terms.reduce(|sum, term| sum + term).unwrap()
}

fn solve<T: Precision>(
    solver: &mut Dispersion<T>,
    system: &System,
    types: &[u32],
    mixing: &Mixing,
) -> Answer {
    system.answer(|f, e| {
        solver.compute_with_energies(&system.positions, mixing.by_type(types), f, e).unwrap().into()
    })
}

fn ten_types() -> Mixing {
    let mut random = Random(3);
    let (sigmas, epsilons): (Vec<_>, Vec<_>) =
        (0..10).map(|_| (0.2 + 0.25 * random.uniform(), 0.1 + random.uniform())).unzip();
    Mixing::lorentz_berthelot(&sigmas, &epsilons).unwrap()
}

#[test]
fn ten_types_meet_the_tolerance_with_few_channels() {
    let (system, mixing) = (film(), ten_types());
    // In layers, so that the errors of a dropped channel add up.
    let types: Vec<_> = system.positions.iter().map(|position| (position[2] * 4.0) as u32).collect();
    let expected = plain(&system, &types, &mixing);
    let scale = force_scale(&weighted(&system, &types, |kind| mixing.matrix()[11 * kind].sqrt()));
    for kind in KINDS {
        for (relative, most) in [(1e-3, 3), (1e-5, 5), (1e-8, 7)] {
            let mut solver = super::solver::<f64>(&system, kind, relative * scale);
            let found = solve(&mut solver, &system, &types, &mixing);
            assert_within(shares(&system, &found, &expected, relative * scale), 1.0);
            assert!(solver.channels() <= most, "{} channels at {relative}", solver.channels());
        }
    }
    let mut single = super::solver::<f32>(&system, SplitKind::Fitted, 1e-3 * scale);
    assert_within(
        shares(&system, &solve(&mut single, &system, &types, &mixing), &expected, 1e-3 * scale),
        1.0,
    );
    let mut forces = system.zero_forces();
    let mut step = || single.add_forces(&system.positions, mixing.by_type(&types), &mut forces).unwrap();
    step();
    assert_eq!(measure(step).count_total, 0);
}

#[test]
fn any_matrix_serves_with_exclusions_and_may_change() {
    // Unlike types alone attract in the first, so it has a negative channel. Its last type is inert.
    let unlike = Mixing::new(3, &[0.0, 2.0, 0.0, 2.0, 0.0, 0.0, 0.0, 0.0, 0.0]).unwrap();
    let like = Mixing::new(3, &[1.0, 0.0, 0.3, 0.0, 2.0, 0.0, 0.3, 0.0, 3.0]).unwrap();
    for along in [2, 10] {
        let system = spaced(skewed_cell(), along, 2);
        let types: Vec<_> = (0..system.charges.len() as u32).map(|index| index % 3).collect();
        let builder = Dispersion::<f64>::builder(system.cell).tolerance(1e-9 * force_scale(&system));
        let mut solver =
            builder.exclusions(Exclusions::scaled([([0, 1], 0.25)]).unwrap()).threads(2).build().unwrap();
        for mixing in [&unlike, &like, &unlike] {
            let mut expected = plain(&system, &types, mixing);
            let images = crate::common::lattice(1).map(|image| system.cell.cartesian(image));
            let apart = images
                .map(|shift| [0, 1, 2].map(|k| system.positions[0][k] - system.positions[1][k] + shift[k]));
            let d = apart.min_by(|a, b| length(*a).total_cmp(&length(*b))).unwrap();
            let lost = 0.75 * mixing.matrix()[1] / length(d).powi(6);
            expected.energy += lost;
            for (atom, sign) in [(0, 1.0), (1, -1.0)] {
                expected.potentials[atom] += 0.5 * lost;
                for (a, b) in (0..9).map(|element| (element / 3, element % 3)) {
                    let force = 6.0 * lost * d[a] / length(d).powi(2);
                    expected.forces[atom][a] += sign * force / 3.0;
                    expected.virial[a][b] += 0.5 * force * d[b];
                }
            }
            // Forces are about as large as their scale.
            solve(&mut solver, &system, &types, mixing).assert_close(&expected, 1e-8);
        }
    }
}

#[test]
fn a_plan_takes_the_channels_in_turn() {
    let (system, mixing) = (spaced(skewed_cell(), 3, 2), Mixing::new(2, &[0.5, 2.0, 2.0, 1.0]).unwrap());
    let (types, split) = ([0, 1, 1].repeat(9), split(SplitKind::Fitted, 20.0, 1.0));
    let mut plan = Pme::<f64>::new(system.cell, &Settings::new(split, [30; 3], 10).unwrap()).unwrap();
    let channels = mixing.channels(&[9, 18]).unwrap();
    let terms = channels.all().iter().map(|channel| {
        let part = weighted(&system, &types, |kind| channel.weights()[kind]);
        let direct = kaiser_pme::DirectSum::new(system.cell, split).unwrap();
        let pairs = part.answer(|f, _| direct.compute(&part.positions, &part.charges, f).unwrap());
        plan.set_sign(channel.sign());
        scaled(pairs, &part, channel.sign())
            + part.answer(|f, _| plan.compute(&part.positions, &part.charges, f).unwrap().into())
    });
    let expected = Answer { potentials: Vec::new(), ..plain(&system, &types, &mixing) };
    // The split's error is 2e-5 for unit weights and density, and forces are some hundreds.
    terms.reduce(|sum, term| sum + term).unwrap().assert_close(&expected, 1e-6);
}

#[test]
fn bad_coefficients_are_named() {
    let message = |error: Error| error.to_string();
    assert!(message(Mixing::new(2, &[1.0, 2.0, 2.1, 1.0]).unwrap_err()).contains("not symmetric"));
    assert!(message(Mixing::new(2, &[1.0, -2.0, -2.0, 1.0]).unwrap_err()).contains("index 1 is -2"));
    assert!(message(Mixing::new(2, &[1.0; 3]).unwrap_err()).contains("is 3, but must be 4"));
    assert!(
        message(Mixing::lorentz_berthelot(&[1.0, f64::NAN], &[1.0; 2]).unwrap_err())
            .contains("sigma at index 1")
    );

    let (positions, mut forces) = ([[0.0; 3], [0.5; 3]], [[0.0; 3]; 2]);
    let mut solver = Dispersion::<f32>::new(skewed_cell(), 1e-3).unwrap();
    let mut refusal = |c6: kaiser_pme::Coefficients<'_, f64>| {
        message(solver.compute(&positions, c6, &mut forces).unwrap_err())
    };
    assert!(refusal((&[1.0, -1.0]).into()).contains("the C6 at index 1 is -1"));
    assert!(refusal((&[1.0]).into()).contains("the length of the C6 is 1"));
    assert!(refusal(ten_types().by_type(&[0, 10])).contains("the type at index 1 is 10"));
    // In f32 their force would overflow.
    let touching = solver.compute(&[[0.0; 3], [1e-6; 3]], &[1.0; 2], &mut forces);
    assert!(matches!(touching, Err(Error::CoincidentCharges { .. })));
    assert_eq!(forces, [[0.0; 3]; 2]);
    let apart = Mixing::new(2, &[1.0, 0.0, 0.0, 1.0]).unwrap();
    assert!(
        solver.compute(&[[0.5; 3]; 2], apart.by_type(&[0, 1]), &mut forces).is_ok(),
        "they do not interact"
    );
    let scaled = Dispersion::<f64>::builder(skewed_cell()).tuning(|tuner| tuner.coulomb_constant(138.9));
    assert!(message(scaled.build().unwrap_err()).contains("no Coulomb constant"));
    let inert = Mixing::new(1, &[0.0]).unwrap();
    assert_eq!(solver.compute(&positions, inert.by_type(&[0, 0]), &mut forces).unwrap().energy(), 0.0);
}
