//! A solver of any periodicity, through frames whose atoms spread, gather and fly off. Each frame is refused and loses
//! nothing, or else it is finite. A tame one has the forces of a plain sum.

#![no_main]

#[path = "../../std-adapter/tests/suite/open/fields.rs"]
mod fields;

use std::array::from_fn;

use fields::{SHAPES, Shape, plus};
use kaiser_pme::{Cell, Coulomb, Error, Periodicity, Precision};
use kaiser_pme_fuzz::{Input, assert_finite, show};

type Vector = [f64; 3];

/// What the manual promises on every frame, as a multiple of the tolerance.
const PROMISE: f64 = 1.25;
/// Both sums round each force by some multiples of ε. That shows if two atoms come very close.
const ROUNDING: f64 = 1e-11;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let input = &mut Input::new(bytes).wilder();
    _ = if input.flag() { check::<f32>(input, 2.0) } else { check::<f64>(input, 6.0) };
});

/// The tolerance is up to so many digits below a hundredth of the force between neighbours.
fn check<T: Precision>(input: &mut Input, digits: f64) -> Option<()> {
    let (shape, unit, turn) = (input.pick(&SHAPES), input.unit(), input.within(0..=2));
    // Fewer atoms of a cluster would all be summed as plain pairs.
    let count = input.within(0..=30) * if shape == Shape::Cluster { 20 } else { 1 };
    let spans: Vector = from_fn(|_| unit * (count.max(1) as f64).cbrt() * input.number(0.4..=2.5));
    let skew = input.number(-0.5..=0.5) * spans[0];
    let vectors = [[spans[0], 0.0, 0.0], [skew, spans[1], 0.0], [0.0, 0.0, spans[2]]];
    let aligned = input.accepted(Cell::new(vectors))?;

    // The solver has the vectors in another order than the plain sum.
    let (mut repeats, mut shuffled) = (shape.periodicity().repeats(), vectors);
    repeats.rotate_left(turn);
    shuffled.rotate_left(turn);
    let periodicity = Periodicity::new(repeats);
    let given = from_fn(|axis| shuffled[axis].map(|x| x * f64::from(repeats[axis])));
    let cell = input.accepted(periodicity.cell(given))?;
    let tolerance = 0.01 * 10_f64.powf(-input.number(0.0..=digits)) / (unit * unit);
    let (frames, is_frozen) = (input.pick(&[usize::MAX, usize::MAX, 1]), input.rarely());
    let build = || {
        Coulomb::<T>::builder(cell)
            .periodicity(periodicity)
            .tolerance(tolerance)
            .expected_frames(frames)
            .build()
    };
    let mut solver = input.accepted(build())?;
    if is_frozen {
        solver.freeze();
    }
    show!(cell, periodicity, count, tolerance, frames, is_frozen);

    let mut positions: Vec<Vector> =
        (0..count).map(|_| aligned.cartesian(from_fn(|_| 0.5 * input.noise()))).collect();
    let mut charges: Vec<f64> = (0..count).map(|_| input.noise()).collect();
    for _ in 0..=input.within(0..=5) {
        let mut forces = vec![[0.0; 3]; positions.len()];
        let outcome = solver.compute(&positions, &charges, &mut forces);
        show!(positions.first(), outcome, solver);
        match outcome {
            Ok(sums) => {
                let virial = sums.virial().into_iter().flatten();
                assert_finite(
                    "the results",
                    forces.iter().flatten().copied().chain(virial).chain([sums.energy()]),
                );
                if input.is_tame() && solver.meets_tolerance() {
                    compare(shape, &aligned, (&positions, &charges), &forces, tolerance);
                }
            }
            Err(error) => {
                assert!(forces.iter().all(|&force| force == [0.0; 3]), "{error}");
                // Tame atoms may crowd until the float cannot meet the tolerance, or tell two of them apart.
                if !matches!(error, Error::Unreachable { .. } | Error::CoincidentCharges { .. }) {
                    input.accepted::<()>(Err(error));
                }
            }
        }
        if input.rarely() {
            let checkpoint = solver.checkpoint().unwrap();
            solver = build().unwrap();
            solver.restore(&checkpoint).unwrap();
        }
        change(input, unit, shape, &mut positions, &mut charges);
    }
    Some(())
}

fn change(input: &mut Input, unit: f64, shape: Shape, positions: &mut Vec<Vector>, charges: &mut Vec<f64>) {
    let open = shape.periodicity().repeats().map(|repeats| f64::from(!repeats));
    match input.within(0..=4) {
        0 => {
            let stretch = open.map(|open| 1.0 + open * input.number(-0.6..=1.5));
            positions.iter_mut().for_each(|position| *position = from_fn(|k| stretch[k] * position[k]));
        }
        1 => {
            let shift: Vector = from_fn(|_| unit * input.number(-100.0..=100.0));
            positions.iter_mut().for_each(|position| *position = from_fn(|k| position[k] + shift[k]));
        }
        2 => {
            let (distance, leaving) = (unit * input.number(1.0..=4.0).powi(5), input.within(1..=12));
            let (together, scatter) = (open.map(|open| open * input.noise()), input.pick(&[0.0, 1.0]));
            for position in positions.iter_mut().take(leaving) {
                *position =
                    from_fn(|k| position[k] + distance * (together[k] + scatter * open[k] * input.noise()));
            }
        }
        3 => {
            let (mean, size) = (input.number(0.0..=1.0), input.number(0.0..=2.0));
            charges.fill_with(|| size * (mean + input.noise()));
        }
        _ => {
            let count = positions.len() * input.within(1..=4) / 4;
            positions.truncate(count);
            charges.truncate(count);
        }
    }
}

fn compare(
    shape: Shape,
    cell: &Cell,
    (positions, charges): (&[Vector], &[f64]),
    forces: &[Vector],
    tolerance: f64,
) {
    let [mut errors, mut sizes] = [0.0; 2];
    for ((here, own), found) in positions.iter().zip(charges).zip(forces) {
        let of_other = |(there, other): (&Vector, &f64)| {
            (0.0, shape.field(cell, from_fn(|k| here[k] - there[k])).1.map(|x| own * other * x))
        };
        let exact = positions.iter().zip(charges).map(of_other).fold((0.0, [0.0; 3]), plus).1;
        errors += (0..3).map(|k| (found[k] - exact[k]).powi(2)).sum::<f64>();
        sizes += exact.iter().map(|x| x * x).sum::<f64>();
    }
    let allowed = PROMISE * tolerance * (charges.len() as f64).sqrt() + ROUNDING * sizes.sqrt();
    assert!(errors.sqrt() <= allowed, "the force error is {} of what is allowed", errors.sqrt() / allowed);
}
