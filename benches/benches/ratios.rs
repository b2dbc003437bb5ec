//! Whole steps with tuned settings, as ratios: of sizes, orders, back ends, floats and rival settings.
//!
//! Criterion times one case after another, which a machine whose speed drifts turns into a false
//! ratio. Here the cases of a group take turns. An argument picks the groups whose name contains it.

use std::time::{Duration, Instant};

use kaiser_pme::{Backend, Cell, Derivative, Pme, Precision, Settings, SplitKind};
use kaiser_pme_benches::{Water, median};

const ROUNDS: usize = 21;
const TURN: Duration = Duration::from_millis(15);

/// Does one step, and returns its nanoseconds per charge.
type Step = Box<dyn FnMut() -> f64>;

/// Prints each case's time and its ratio to the first's.
fn race(mut cases: Vec<(String, Step)>) {
    let mut times = vec![Vec::new(); cases.len()];
    for _ in 0..ROUNDS {
        for ((_, step), times) in cases.iter_mut().zip(&mut times) {
            // The first step refills the caches.
            step();
            let start = Instant::now();
            let mut turn = vec![step()];
            while start.elapsed() < TURN {
                turn.push(step());
            }
            times.push(median(turn));
        }
    }
    for ((name, _), own) in cases.iter().zip(&times) {
        let ratio = median(own.iter().zip(&times[0]).map(|(own, first)| own / first).collect());
        println!("  {name:<58} {:7.1} ns per charge  x{ratio:.2}", median(own.clone()));
    }
}

fn tuned(copies: usize, tolerance: f64, split: SplitKind) -> Settings {
    Water::<f64>::new(copies).tuned(tolerance, split, |tuner| tuner).unwrap()
}

fn timed<T: Precision>(mut water: Water<T>, mut work: impl FnMut(&mut Water<T>) + 'static) -> Step {
    Box::new(move || {
        water.drift();
        let start = Instant::now();
        work(&mut water);
        start.elapsed().as_nanos() as f64 / water.charges.len() as f64
    })
}

fn case<T: Precision>(name: &str, water: Water<T>, settings: &Settings, backend: Backend) -> (String, Step) {
    let mut plan = Pme::<T>::builder(water.cell, settings).backend(backend).build().unwrap();
    let name = format!("{name} (mesh {:?}, support {})", settings.mesh().size(), settings.support());
    (
        name,
        timed(water, move |water| {
            plan.add_forces(&water.positions, &water.charges, &mut water.forces).unwrap()
        }),
    )
}

fn plain(name: &str, water: Water<f32>, settings: &Settings) -> (String, Step) {
    case(name, water, settings, Backend::widest())
}

fn sizes(split: SplitKind) {
    let large = tuned(6, 3e-3, split);
    race(vec![
        plain("water x 27", Water::new(3), &tuned(3, 3e-3, split)),
        plain("water", Water::new(1), &tuned(1, 3e-3, split)),
        plain("water x 216", Water::new(6), &large),
        plain("water x 216, shuffled", Water::new(6).shuffled(), &large),
    ]);
}

fn widths(split: SplitKind) {
    for tolerance in [3e-3, 3e-4, 3e-5] {
        let settings = tuned(1, tolerance, split);
        let mut cases: Vec<_> = Backend::available()
            .map(|backend| case::<f32>(backend.name(), Water::new(1), &settings, backend))
            .collect();
        cases.reverse();
        cases.push(case::<f64>("f64", Water::new(1), &settings, Backend::widest()));
        race(cases);
    }
}

fn extras(split: SplitKind) {
    for tolerance in [3e-3, 3e-5] {
        let (water, settings) = (Water::<f32>::new(1), tuned(1, tolerance, split));
        let [mut summing, mut strained] = [(); 2].map(|()| Pme::<f32>::new(water.cell, &settings).unwrap());
        let with_sums = timed(water.clone(), move |water| {
            summing.compute(&water.positions, &water.charges, &mut water.forces).unwrap();
        });
        let set_cell = timed(water.clone(), move |_| {
            let mut vectors = strained.cell().vectors();
            vectors[1][0] += 1e-7;
            strained.set_cell(Cell::new(vectors).unwrap()).unwrap();
        });
        race(vec![
            plain("forces", water, &settings),
            ("with energy and virial".into(), with_sums),
            ("a change of cell".into(), set_cell),
        ]);
    }
}

/// The tuner's choice beside its rivals: other supports, ik forces, and finer meshes.
fn choice(split: SplitKind) {
    for (copies, tolerance) in [(1, 3e-3), (1, 3e-4), (1, 3e-5), (3, 3e-3)] {
        let water = Water::<f64>::new(copies);
        let chosen = tuned(copies, tolerance, split);
        let (support, size) = (chosen.support(), chosen.mesh().size()[0]);
        let rivals = [
            water.tuned(tolerance, split, |tuner| tuner.support(support - 1)),
            water.tuned(tolerance, split, |tuner| tuner.support(support + 1)),
            water.tuned(tolerance, split, |tuner| tuner.derivative(Derivative::Ik)),
            water.tuned(tolerance, split, |tuner| tuner.mesh([size.next_multiple_of(8); 3])),
        ];
        let mut cases = vec![plain(&format!("{tolerance:e}, the tuner's"), Water::new(copies), &chosen)];
        cases.extend(
            rivals
                .iter()
                .flatten()
                .map(|rival| plain(&format!("{:?}", rival.derivative()), Water::new(copies), rival)),
        );
        race(cases);
    }
}

fn main() {
    let filter = std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    for (group, run) in
        [("sizes", sizes as fn(_)), ("widths", widths), ("extras", extras), ("choice", choice)]
    {
        for split in [SplitKind::Gaussian, SplitKind::Prolate] {
            let name = format!("{group}/{split:?}");
            if name.contains(&filter) {
                println!("{name}");
                run(split);
            }
        }
    }
}
