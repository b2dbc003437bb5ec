//! Measures the prices in the tuner's cost model, and prints them for `std-adapter/src/tuner/cost.rs`.
//!
//! It times the stages of a few hundred plans and solvers, and fits prices that are not negative by least squares
//! in the relative error. The scalar back end is a reference and not a choice, so it is left out.

use std::f64::consts::PI;
use std::time::{Duration, Instant};

use kaiser_pme::{Backend, CostModel, CostTerm, Coulomb, Derivative, Pme, Precision, Settings, Split, Stage};
use kaiser_pme_benches::{Water, median};
use nalgebra::{DMatrix, DVector};

const PLANS: usize = 400;
const SOLVERS: usize = 60;
/// Enough to hold several searches.
const SOLVER_STEPS: usize = 30;
/// Each plan keeps the best of these turns. They lie far apart, so that one of them is undisturbed.
const TURNS: usize = 3;
const TURN: Duration = Duration::from_millis(10);
/// For each number of copies of the water along an axis, sizes from well below the tuner's choices to well above.
const SIZES: [(usize, &[usize]); 3] = [
    (1, &[14, 15, 16, 18, 20, 21, 24, 25, 27, 28, 30, 32, 35, 36, 40, 42]),
    (2, &[30, 32, 35, 36, 40, 42, 45, 48, 49, 50, 54, 56, 60, 63, 64, 70]),
    (3, &[48, 50, 54, 56, 60, 63, 64, 70, 72, 75, 80, 81, 84, 90, 96, 100]),
];

/// The terms of one part of a step, and its time.
type Sample = (Vec<CostTerm>, f64);

/// Picks one of some choices for case number `index`. Multiples of irrational numbers spread them evenly.
fn picker(index: usize) -> impl Fn(f64, usize) -> usize {
    move |prime, choices| ((index as f64 * prime.sqrt()).fract() * choices as f64) as usize
}

fn backend(index: usize) -> Backend {
    let backends: Vec<_> = Backend::available().skip(1).chain([Backend::widest(); 2]).collect();
    backends[picker(index)(19.0, backends.len())]
}

fn measure_plan(index: usize) -> [Sample; 2] {
    let pick = picker(index);
    let (copies, sizes) = SIZES[[0, 0, 0, 1, 2][pick(2.0, 5)]];
    let mesh = [3.0, 5.0, 7.0].map(|prime| sizes[pick(11.0, sizes.len() - 2) + pick(prime, 3)]);
    // This β suits the mesh about as the tuner's would, so that the solve skips as many modes.
    let settings = Settings::new(
        Split::gaussian(mesh[0] as f64 / copies as f64 / 8.0, 1.0).unwrap(),
        mesh,
        [3, 4, 4, 4, 5, 5, 6, 6, 7, 8, 10][pick(13.0, 11)],
    );
    let settings = settings.unwrap().with_derivative(if pick(17.0, 4) == 0 {
        Derivative::Ik
    } else {
        Derivative::Analytic
    });
    let time = if pick(23.0, 5) < 3 { time_plan::<f32> } else { time_plan::<f64> };
    time(copies, &settings, backend(index))
}

fn time_plan<T: Precision>(copies: usize, settings: &Settings, backend: Backend) -> [Sample; 2] {
    let mut water = Water::<T>::new(copies);
    let mut plan = Pme::<T>::builder(water.cell, settings).backend(backend).build().unwrap();
    let (begin, mut interpolations, mut solves) = (Instant::now(), Vec::new(), Vec::new());
    while solves.len() < 3 || begin.elapsed() < TURN {
        water.drift();
        let start = Instant::now();
        plan.spread(&water.positions, &water.charges).unwrap();
        let spread = Instant::now();
        plan.solve().unwrap();
        let solve = spread.elapsed();
        plan.gather(&mut water.forces).unwrap();
        interpolations.push((start.elapsed() - solve).as_nanos() as f64);
        solves.push(solve.as_nanos() as f64);
    }
    let model = CostModel { count: water.charges.len(), single: size_of::<T>() == 4, backend };
    let degree = plan.tables().iter().map(|table| table.degree()).max().unwrap();
    let (interpolation, solve) =
        model.terms(settings.mesh().size(), settings.support(), degree, settings.derivative());
    [(interpolation.to_vec(), median(interpolations)), (solve.to_vec(), median(solves))]
}

/// The pairs of a box of water, and the modes of a few of its molecules.
fn measure_solver(index: usize) -> [Sample; 2] {
    let (pick, backend) = (picker(index), backend(index));
    let (cutoff, tolerance) = (0.4 + 0.05 * pick(2.0, 9) as f64, [3e-2, 3e-3, 3e-4][pick(3.0, 3)]);
    let time = if pick(5.0, 5) < 3 { time_solver::<f32> } else { time_solver::<f64> };
    let few = 20 + 10 * pick(7.0, 8);
    [
        time(5184, cutoff, tolerance, backend, Stage::Direct),
        time(few, cutoff, tolerance, backend, Stage::Solve),
    ]
}

fn time_solver<T: Precision>(
    count: usize,
    cutoff: f64,
    tolerance: f64,
    backend: Backend,
    stage: Stage,
) -> Sample {
    let mut water = Water::<T>::cut(count);
    let builder = Coulomb::<T>::builder(water.cell).tolerance(tolerance).backend(backend);
    let mut solver = builder.tuning(|tuner| tuner.cutoff(cutoff)).build().unwrap();
    solver.add_forces(&water.positions, &water.charges, &mut water.forces).unwrap();
    let mut time = Duration::ZERO;
    for _ in 0..SOLVER_STEPS {
        // The fastest atom sets the skin. In 2 fs it goes three times as far as these do in one flight.
        (0..3).for_each(|_| water.fly());
        let mut last = Instant::now();
        let mut after = |done: Stage| {
            let lap = std::mem::replace(&mut last, Instant::now()).elapsed();
            time += if done == stage { lap } else { Duration::ZERO };
        };
        solver.add_forces_by_stages(&water.positions, &water.charges, &mut water.forces, &mut after).unwrap();
    }
    let (method, count) = (solver.method().unwrap(), water.charges.len());
    let model = CostModel { count, single: size_of::<T>() == 4, backend };
    let pairs = 2.0 / 3.0 * PI * cutoff.powi(3) * count as f64 / water.cell.volume();
    let terms = match (stage, method.settings()) {
        (Stage::Direct, _) => model.pair_terms(pairs, method.split().bandwidth().unwrap()).to_vec(),
        (_, None) => model.mode_terms(&water.cell, &method.split()).unwrap().to_vec(),
        (_, Some(_)) => Vec::new(),
    };
    (terms, time.as_nanos() as f64 / SOLVER_STEPS as f64)
}

fn fit(name: &str, samples: &[Sample]) {
    let terms = &samples[0].0;
    let shares =
        DMatrix::from_fn(samples.len(), terms.len(), |row, term| samples[row].0[term].count / samples[row].1);
    let ones = DVector::from_element(samples.len(), 1.0);
    // Descent along one price at a time, which can simply stop at zero.
    let mut prices = DVector::zeros(terms.len());
    for term in (0..terms.len()).cycle().take(20_000 * terms.len()) {
        let step = shares.column(term).dot(&(&ones - &shares * &prices)) / shares.column(term).norm_squared();
        prices[term] = (prices[term] + step).max(0.0);
    }
    let error = |prices: &DVector<f64>| 100.0 * (&shares * prices - &ones).norm() / ones.norm();
    let present = DVector::from_iterator(terms.len(), terms.iter().map(|term| term.price));
    println!("// RMS error: {:.0}%, and {:.0}% with the present prices.", error(&prices), error(&present));
    println!("const {name}: [(&str, f64); {}] = [", terms.len());
    terms.iter().zip(&prices).for_each(|(term, price)| println!("    ({:?}, {price:.3}),", term.name));
    println!("];");
}

/// Each case gives a sample for each of two tables, which has no terms if it does not use that table.
fn measure_and_fit(names: [&str; 2], cases: usize, measure: fn(usize) -> [Sample; 2]) {
    let mut best: Vec<_> = (0..cases).map(measure).collect();
    for index in (0..cases).cycle().take((TURNS - 1) * cases) {
        for (best, (_, time)) in best[index].iter_mut().zip(measure(index)) {
            best.1 = best.1.min(time);
        }
    }
    for (table, name) in names.into_iter().enumerate() {
        let samples = best.iter().map(|samples| samples[table].clone());
        fit(name, &samples.filter(|sample| !sample.0.is_empty()).collect::<Vec<_>>());
    }
}

fn main() {
    measure_and_fit(["PAIRS", "MODES"], SOLVERS, measure_solver);
    measure_and_fit(["INTERPOLATION", "SOLVE"], PLANS, measure_plan);
}
