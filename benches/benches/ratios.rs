//! Whole steps with tuned settings, as ratios: of sizes, orders, back ends, floats, threads and rival settings.
//!
//! Criterion times one case after another, which a machine whose speed drifts turns into a false
//! ratio. Here the cases of a group take turns. An argument picks the groups whose name contains it.

use std::time::{Duration, Instant};

use kaiser_pme::{Backend, Cell, Derivative, Pme, Precision, Settings, SplitKind, Tuner};
use kaiser_pme_benches::Water;

const ROUNDS: usize = 21;
const TURN: Duration = Duration::from_millis(15);

/// Does one step, and returns its nanoseconds per charge.
type Step = Box<dyn FnMut() -> f64 + Send>;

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

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn tuned(copies: usize, tolerance: f64, split: SplitKind) -> Settings {
    tuned_with(copies, tolerance, split, |tuner| tuner).unwrap()
}

fn tuned_with(
    copies: usize,
    tolerance: f64,
    split: SplitKind,
    pin: impl Fn(Tuner<'_>) -> Tuner<'_>,
) -> Option<Settings> {
    let Water { cell, positions, charges, .. } = Water::<f64>::new(copies);
    let tuner = Tuner::new(cell, &charges).sample(&positions).precision::<f32>();
    pin(tuner.cutoff(1.0).tolerance(tolerance).split_kind(split)).tune().ok().map(|tuned| *tuned)
}

fn timed<T: Precision>(mut water: Water<T>, mut work: impl FnMut(&mut Water<T>) + Send + 'static) -> Step {
    Box::new(move || {
        water.drift();
        let start = Instant::now();
        work(&mut water);
        start.elapsed().as_nanos() as f64 / water.charges.len() as f64
    })
}

fn case<T: Precision>(
    name: &str,
    water: Water<T>,
    settings: &Settings,
    backend: Backend,
    threads: usize,
) -> (String, Step) {
    let mut plan = Pme::<T>::builder(water.cell, settings).backend(backend).threads(threads).build().unwrap();
    let name = format!("{name} (mesh {:?}, support {})", settings.mesh().size(), settings.support());
    (
        name,
        timed(water, move |water| {
            plan.add_forces(&water.positions, &water.charges, &mut water.forces).unwrap()
        }),
    )
}

fn plain(name: &str, water: Water<f32>, settings: &Settings) -> (String, Step) {
    case(name, water, settings, Backend::widest(), 1)
}

fn sizes(split: SplitKind) {
    let large = tuned(6, 3e-3, split);
    race(vec![
        plain("water", Water::new(1), &tuned(1, 3e-3, split)),
        plain("water x 27", Water::new(3), &tuned(3, 3e-3, split)),
        plain("water x 216", Water::new(6), &large),
        plain("water x 216, shuffled", Water::new(6).shuffled(), &large),
    ]);
}

fn widths(split: SplitKind) {
    for tolerance in [3e-3, 3e-4, 3e-5] {
        let settings = tuned(1, tolerance, split);
        let mut cases: Vec<_> = Backend::available()
            .map(|backend| case::<f32>(backend.name(), Water::new(1), &settings, backend, 1))
            .collect();
        cases.reverse();
        cases.push(case::<f64>("f64", Water::new(1), &settings, Backend::widest(), 1));
        race(cases);
    }
}

fn threads(split: SplitKind) {
    let settings = tuned(3, 3e-3, split);
    let [mut left, mut right] = [(); 2].map(|()| plain("", Water::new(3), &settings).1);
    // Each of the two runs does several steps, so that they overlap however late the second starts.
    let run = |step: &mut Step| median((0..3).map(|_| step()).collect());
    let side_by_side = move || {
        std::thread::scope(|scope| {
            let other = scope.spawn(|| run(&mut right));
            1.0 / (1.0 / run(&mut left) + 1.0 / other.join().unwrap())
        })
    };
    race(vec![
        case::<f32>("two threads", Water::new(3), &settings, Backend::widest(), 2),
        ("two one-thread runs side by side".into(), Box::new(side_by_side)),
        plain("one thread", Water::new(3), &settings),
    ]);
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
        let chosen = tuned(copies, tolerance, split);
        let (support, size) = (chosen.support(), chosen.mesh().size()[0]);
        let rivals = [
            tuned_with(copies, tolerance, split, |tuner| tuner.support(support - 1)),
            tuned_with(copies, tolerance, split, |tuner| tuner.support(support + 1)),
            tuned_with(copies, tolerance, split, |tuner| tuner.derivative(Derivative::Ik)),
            tuned_with(copies, tolerance, split, |tuner| tuner.mesh([size.next_multiple_of(8); 3])),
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
    for (group, run) in [
        ("sizes", sizes as fn(_)),
        ("widths", widths),
        ("threads", threads),
        ("extras", extras),
        ("choice", choice),
    ] {
        for split in [SplitKind::Gaussian, SplitKind::Prolate] {
            let name = format!("{group}/{split:?}");
            if name.contains(&filter) {
                println!("{name}");
                run(split);
            }
        }
    }
}
