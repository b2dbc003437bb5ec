//! What widths, dipoles and an operator cost beside a plain step, and how equilibration scales.
//!
//! The solvers take turns on water that moves as fast as at 2 fs. Each figure is the median of some rounds.

use std::f64::consts::PI;
use std::time::Instant;

use kaiser_pme::{Coulomb, Equilibration, Sources};
use kaiser_pme_benches::{Water, median};

/// They are played forwards and backwards.
const FRAMES: usize = 11;
/// A round has at least one audit.
const STEPS: usize = 100;
const ROUNDS: usize = 9;
const TOLERANCE: f64 = 3e-3;
/// In nm.
const WIDTH: f64 = 0.05;
/// In e nm. The dipole of each atom lies along a bond of its molecule, and all three add up to about 0.7 D.
const DIPOLE: f64 = 0.005;

fn main() {
    time_steps();
    count_products();
}

fn dipoles_of(positions: &[[f64; 3]]) -> Vec<[f64; 3]> {
    let along_bond = |atom: usize| {
        let (oxygen, hydrogen) = (positions[atom - atom % 3], positions[atom - atom % 3 + (atom % 3).max(1)]);
        let bond = [0, 1, 2].map(|k| hydrogen[k] - oxygen[k]);
        bond.map(|x| DIPOLE * x / bond.iter().map(|x| x * x).sum::<f64>().sqrt())
    };
    (0..positions.len()).map(along_bond).collect()
}

fn time_steps() {
    let water = Water::<f64>::new(1);
    let (frames, count): (Vec<_>, _) =
        ((0..FRAMES).map(|step| water.swung(step)).collect(), water.charges.len());
    let (widths, dipoles, plain) =
        (vec![WIDTH; count], dipoles_of(&water.positions), Sources::new(&water.charges));
    let cases = [
        ("Point charges", plain),
        ("With widths", plain.widths(&widths)),
        ("With dipoles", plain.dipoles(&dipoles)),
        ("With both", plain.widths(&widths).dipoles(&dipoles)),
    ];
    let solver = || Coulomb::<f32>::new(water.cell, TOLERANCE).unwrap();
    let (mut solvers, mut forces, mut potentials) =
        (cases.map(|_| solver()), water.forces.clone(), vec![0.0; count]);
    let (mut for_operator, mut times) = (solver(), [const { Vec::new() }; 7]);
    // A frozen solver's operator has the method for the water's charges, and so the error of the plain step.
    let mut frozen = solver();
    frozen.add_forces(&water.positions, plain, &mut forces).unwrap();
    frozen.freeze();
    let mut operators =
        [&mut frozen, &mut for_operator].map(|solver| solver.at(&water.positions, None).unwrap());
    for round in 0..=ROUNDS {
        let mut time = |row: usize, steps: usize, step: &mut dyn FnMut(&[[f64; 3]])| {
            let start = Instant::now();
            (0..FRAMES)
                .chain((1..FRAMES - 1).rev())
                .cycle()
                .take(steps)
                .for_each(|frame| step(&frames[frame]));
            // The first round tunes.
            times[row]
                .extend((round > 0).then(|| 1e9 * start.elapsed().as_secs_f64() / (steps * count) as f64));
        };
        for (row, (solver, (_, sources))) in solvers.iter_mut().zip(cases).enumerate() {
            time(row, STEPS, &mut |frame| solver.add_forces(frame, sources, &mut forces).unwrap());
        }
        for (row, operator) in (4..).zip(&mut operators) {
            time(row, STEPS, &mut |_| operator.add_potentials(&water.charges, &mut potentials).unwrap());
        }
        time(6, 2 * FRAMES - 2, &mut |frame| drop(for_operator.at(frame, None).unwrap()));
    }

    println!("| | Method | ns per atom | Times a plain step |\n|---|---|--:|--:|");
    let names = cases.map(|(name, _)| name).into_iter().chain([
        "A product",
        "A product that suits unit charges",
        "Making an operator",
    ]);
    for ((name, solver), own) in
        names.zip(solvers.iter().chain([&frozen, &for_operator, &for_operator])).zip(&times)
    {
        let settings = solver.method().unwrap().settings().unwrap();
        let (cutoff, [x, y, z]) = (settings.split().cutoff(), settings.mesh().size());
        let ratio = median(own.iter().zip(&times[0]).map(|(own, plain)| own / plain).collect());
        let method = format!("cutoff {cutoff:.2}, mesh {x}×{y}×{z}, support {}", settings.support());
        println!("| {name} | {method} | {:.0} | {ratio:.2} |", median(own.clone()));
    }
}

fn count_products() {
    println!("\n| Atoms | Products | ns per atom and product |\n|--:|--:|--:|");
    for count in [1000, 10_000, 100_000] {
        let water = Water::<f64>::cut(count);
        // In e/nm and 1/nm, they are about those of oxygen and hydrogen. The hardness holds the Gaussian's own energy.
        let by_element = |values: [f64; 2]| {
            water.charges.iter().map(|&q| values[usize::from(q > 0.0)]).collect::<Vec<_>>()
        };
        let (electronegativities, hardnesses) =
            (by_element([6.1, 3.1]), by_element([1.0, 2.0].map(|own| own + 1.0 / (WIDTH * PI.sqrt()))));
        let (count, mut solver) = (water.charges.len(), Coulomb::<f64>::new(water.cell, TOLERANCE).unwrap());
        let mut operator = solver.at(&water.positions, Some(&vec![WIDTH; count])).unwrap();
        let (problem, start) = (Equilibration::new(&electronegativities, &hardnesses), Instant::now());
        let products = operator.equilibrate(&problem, &mut vec![0.0; count]).unwrap().products();
        println!(
            "| {count} | {products} | {:.0} |",
            1e9 * start.elapsed().as_secs_f64() / (products * count) as f64
        );
    }
}
