//! A small engine: rigid TIP3P water at constant energy, with its drift and its speed.
//!
//! ```text
//! cargo run --release --example water [PICOSECONDS]
//! ```
//!
//! One call of a [`Nonbonded`] on each step gives all of its forces. For comparison, the same run is made with a
//! [`Coulomb`] and a plain loop over the oxygens. Units are nm, ps, kJ/mol and e.

use std::array::from_fn;
use std::time::Instant;

use kaiser_pme::{Cell, Coulomb, Error, Exclusions, LennardJones, Nonbonded, Truncation};

type Vector = [f64; 3];
/// Adds the forces at these positions, and returns their energy.
type ForceField<'a> = &'a mut dyn FnMut(&[Vector], &mut [Vector]) -> Result<f64, Error>;

/// Molecules along an edge of the starting lattice.
const SIDE: usize = 8;
const ATOMS: usize = 3 * SIDE.pow(3);
/// The edge of the cube, for 0.99 g/cm³.
const EDGE: f64 = 2.49;
const CUTOFF: f64 = 1.0;
const COULOMB: f64 = 138.935_458;
/// The RMS force error, which is about that of GROMACS's default settings.
const TOLERANCE: f64 = 0.4;
/// TIP3P, after Jorgensen et al., J. Chem. Phys. 79, 926 (1983).
const CHARGES: [f64; 3] = [-0.834, 0.417, 0.417];
const MASSES: [f64; 3] = [15.9994, 1.008, 1.008];
const SIGMA: f64 = 0.315_061;
const EPSILON: f64 = 0.636_386;
const SHAPE: [Vector; 3] = [[0.0; 3], [0.075_695, 0.058_588, 0.0], [-0.075_695, 0.058_588, 0.0]];
const BONDS: [[usize; 2]; 3] = [[0, 1], [0, 2], [1, 2]];
/// kT at 300 K.
const THERMAL: f64 = 2.494;
const TIME_STEP: f64 = 0.002;
const STEPS_PER_PICOSECOND: usize = 500;

/// Leapfrog, in which the velocities are half a step behind.
#[derive(Clone)]
struct Water {
    positions: Vec<Vector>,
    velocities: Vec<Vector>,
}

impl Water {
    /// A lattice at rest, whose molecules point along different axes.
    fn lattice() -> Self {
        let position = |atom: usize| {
            let (n, turn) = (atom / 3, (atom / 3).pow(2) % 7);
            let (site, sense) = ([n / SIDE / SIDE, n / SIDE % SIDE, n % SIDE], [1.0, -1.0][turn % 2]);
            from_fn(|k| site[k] as f64 * EDGE / SIDE as f64 + sense * SHAPE[atom % 3][(k + turn) % 3])
        };
        Self { positions: (0..ATOMS).map(position).collect(), velocities: vec![[0.0; 3]; ATOMS] }
    }

    fn kinetic_energy(&self) -> f64 {
        self.velocities.iter().zip(MASSES.iter().cycle()).map(|(&v, mass)| 0.5 * mass * dot(v, v)).sum()
    }

    /// Each molecule has six degrees of freedom.
    fn set_temperature(&mut self) {
        let scale = (THERMAL * ATOMS as f64 / self.kinetic_energy()).sqrt();
        self.velocities.as_flattened_mut().iter_mut().for_each(|v| *v *= scale);
    }

    /// Returns the mean total energy per atom, in kT.
    fn advance(&mut self, force_field: ForceField<'_>, steps: usize) -> Result<f64, Error> {
        let (mut forces, mut sum) = (vec![[0.0; 3]; ATOMS], 0.0);
        for _ in 0..steps {
            forces.fill([0.0; 3]);
            sum += force_field(&self.positions, &mut forces)? + self.kinetic_energy();
            let molecules =
                self.positions.chunks_mut(3).zip(self.velocities.chunks_mut(3)).zip(forces.chunks(3));
            for ((positions, velocities), forces) in molecules {
                let flown = |n: usize, k: usize| {
                    TIME_STEP * (velocities[n][k] + TIME_STEP * forces[n][k] / MASSES[n])
                };
                let next = shake(positions, from_fn(|n| from_fn(|k| positions[n][k] + flown(n, k))));
                for n in 0..3 {
                    velocities[n] = less(next[n], positions[n]).map(|step| step / TIME_STEP);
                    positions[n] = next[n];
                }
            }
        }
        Ok(sum / (THERMAL * (steps * ATOMS) as f64))
    }
}

/// Moves the atoms of a molecule along its `last` bonds until it has its shape again.
fn shake(last: &[Vector], mut next: [Vector; 3]) -> [Vector; 3] {
    for _ in 0..200 {
        let mut worst: f64 = 0.0;
        for [a, b] in BONDS {
            let (before, now, rigid) =
                (less(last[a], last[b]), less(next[a], next[b]), less(SHAPE[a], SHAPE[b]));
            let excess = dot(now, now) - dot(rigid, rigid);
            let pull = excess / (2.0 * dot(now, before) * (MASSES[a].recip() + MASSES[b].recip()));
            next[a] = less(next[a], before.map(|x| pull * x / MASSES[a]));
            next[b] = less(next[b], before.map(|x| -pull * x / MASSES[b]));
            worst = worst.max(excess.abs());
        }
        if worst < 1e-13 {
            break;
        }
    }
    next
}

/// The shifted Lennard-Jones terms of all pairs of oxygens within the cutoff.
fn add_plain_loop(positions: &[Vector], forces: &mut [Vector]) -> f64 {
    let sixth = |r2: f64| (SIGMA * SIGMA / r2).powi(3);
    let potential = |r2: f64| 4.0 * EPSILON * sixth(r2) * (sixth(r2) - 1.0);
    let oxygens: Vec<_> =
        positions.iter().step_by(3).map(|position| position.map(|x| x.rem_euclid(EDGE))).collect();
    let nearest = |x: f64| x - EDGE * f64::from(i8::from(x > 0.5 * EDGE) - i8::from(x < -0.5 * EDGE));
    let mut energy = 0.0;
    for (i, j) in (0..oxygens.len()).flat_map(|i| (0..i).map(move |j| (i, j))) {
        let apart = less(oxygens[i], oxygens[j]).map(nearest);
        let r2 = dot(apart, apart);
        if r2 < CUTOFF * CUTOFF {
            energy += potential(r2) - potential(CUTOFF * CUTOFF);
            let over_r = 24.0 * EPSILON * sixth(r2) * (2.0 * sixth(r2) - 1.0) / r2;
            forces[3 * i] = less(forces[3 * i], apart.map(|x| -over_r * x));
            forces[3 * j] = less(forces[3 * j], apart.map(|x| over_r * x));
        }
    }
    energy
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let picoseconds =
        std::env::args().nth(1).map_or(Some(20), |word| word.parse().ok().filter(|&time| time > 2));
    let picoseconds: usize = picoseconds.ok_or("the argument is the time in whole picoseconds, from 3")?;
    let (cell, charges, types) = (Cell::cubic(EDGE)?, CHARGES.repeat(ATOMS / 3), [0, 1, 1].repeat(ATOMS / 3));
    let bonds =
        Exclusions::new((0..ATOMS).step_by(3).flat_map(|first| BONDS.map(|bond| bond.map(|n| first + n))))?;

    let tip3p = LennardJones::lorentz_berthelot(&[SIGMA, 0.0], &[EPSILON, 0.0])?
        .truncated(Truncation::shifted(CUTOFF)?);
    let new_solver = || {
        let builder = Nonbonded::<f32>::builder(cell).coulomb_constant(COULOMB).tolerance(TOLERANCE);
        builder.exclusions(bonds.clone()).build(tip3p.clone())
    };
    // The starting lattice needs a finer mesh than the liquid does, so each gets its own solver.
    let [mut while_melting, mut with_nonbonded] = [new_solver()?, new_solver()?].map(|mut solver| {
        let (charges, types) = (&charges, &types);
        move |positions: &[Vector], forces: &mut [Vector]| {
            Ok(solver.compute(positions, charges, types, forces)?.energy())
        }
    });

    let builder = Coulomb::<f32>::builder(cell).coulomb_constant(COULOMB).tolerance(TOLERANCE);
    let mut coulomb = builder.exclusions(bonds).build()?;
    let mut with_plain_loop = |positions: &[Vector], forces: &mut [Vector]| {
        Ok(add_plain_loop(positions, forces) + coulomb.compute(positions, &charges, forces)?.energy())
    };

    let mut liquid = Water::lattice();
    for steps in [5; 40].into_iter().chain([25; 80]) {
        liquid.advance(&mut while_melting, steps)?;
        liquid.set_temperature();
    }
    println!("{} molecules for {picoseconds} ps. Energies are in kT per atom.\n", ATOMS / 3);
    println!("forces                      mean energy        drift per ns  ms per step");
    let runs: [(&str, ForceField<'_>); 2] =
        [("Nonbonded", &mut with_nonbonded), ("Coulomb and a plain loop", &mut with_plain_loop)];
    for (name, force_field) in runs {
        let (mut water, start) = (liquid.clone(), Instant::now());
        let energies = (0..picoseconds).map(|_| water.advance(force_field, STEPS_PER_PICOSECOND));
        let energies = energies.collect::<Result<Vec<_>, _>>()?;
        let time = 1e3 * start.elapsed().as_secs_f64() / (picoseconds * STEPS_PER_PICOSECOND) as f64;

        let changes: Vec<_> = energies.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let count = changes.len() as f64;
        let drift = 1e3 * changes.iter().sum::<f64>() / count;
        // The drift that a random walk of such changes would show.
        let chance = 1e3 * changes.iter().map(|change| change * change).sum::<f64>().sqrt() / count;
        let mean = energies.iter().sum::<f64>() / energies.len() as f64;
        println!("{name:28}{mean:11.4}{drift:11.1e} ± {chance:6.1e}{time:12.2}");
    }
    Ok(())
}

fn less(a: Vector, b: Vector) -> Vector {
    from_fn(|k| a[k] - b[k])
}

fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}
