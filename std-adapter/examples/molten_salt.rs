//! A small engine: molten sodium chloride at constant energy, with its drift for several methods.
//!
//! ```text
//! cargo run --release --example molten_salt [PICOSECONDS]
//! ```
//!
//! One call of a [`Coulomb`] on each step is all of its electrostatics. Units are nm, ps, kJ/mol and e.

use std::array::from_fn;

use kaiser_pme::{Cell, Coulomb, Derivative, Error, SplitKind, Tuner, WindowKind};

/// What a run does not leave to the solver.
type Pins = fn(Tuner<'static>) -> Tuner<'static>;
type Vector = [f64; 3];

/// Ions along an edge of the starting crystal.
const SIDE: usize = 6;
/// The edge of the cube, for 1.5 g/cm³.
const EDGE: f64 = 1.91;
/// That of the repulsion.
const CUTOFF: f64 = 0.95;
const COULOMB: f64 = 138.935_458;
/// The RMS force error. It is 0.4 kJ/mol/nm, as is usual in simulations of water.
const TOLERANCE: f64 = 3e-3 * COULOMB;
/// The distance at which the r⁻⁹ repulsion of two ions balances their attraction.
const CONTACT: f64 = 0.234;
const MASS: f64 = 29.22;
/// kT at 1200 K.
const THERMAL: f64 = 9.977;
const TIME_STEP: f64 = 0.002;
const STEPS_PER_PICOSECOND: usize = 500;

#[derive(Clone)]
struct Salt {
    /// They are never wrapped into the cell. The library does not need that.
    positions: Vec<Vector>,
    velocities: Vec<Vector>,
    charges: Vec<f64>,
}

fn solver(pins: Pins) -> Result<Coulomb<f32>, Error> {
    Coulomb::builder(Cell::cubic(EDGE)?).coulomb_constant(COULOMB).tolerance(TOLERANCE).tuning(pins).build()
}

impl Salt {
    /// The rock-salt lattice, with velocities that look random.
    fn crystal() -> Self {
        let sites = || (0..SIDE.pow(3)).map(|n| [n / SIDE / SIDE, n / SIDE % SIDE, n % SIDE]);
        let velocity = |n: usize| from_fn(|axis| ((3 * n + axis).pow(2) as f64).sin());
        Self {
            positions: sites().map(|site| site.map(|k| k as f64 * EDGE / SIDE as f64)).collect(),
            velocities: (0..SIDE.pow(3)).map(velocity).collect(),
            charges: sites().map(|[x, y, z]| if (x + y + z) % 2 == 0 { 1.0 } else { -1.0 }).collect(),
        }
    }

    fn kinetic_energy(&self) -> f64 {
        0.5 * MASS * self.velocities.iter().copied().map(squared).sum::<f64>()
    }

    fn set_temperature(&mut self, thermal: f64) {
        let scale = (1.5 * thermal * self.charges.len() as f64 / self.kinetic_energy()).sqrt();
        self.velocities.as_flattened_mut().iter_mut().for_each(|v| *v *= scale);
    }

    /// Sets the forces, and returns the potential energy.
    fn evaluate(&self, coulomb: &mut Coulomb<f32>, forces: &mut [Vector]) -> Result<f64, Error> {
        forces.fill([0.0; 3]);
        let energy = coulomb.compute_into(&self.positions, &self.charges, forces)?.energy();
        // The Gaussian split's pair energy jumps at the cutoff, where no force does work, so it is shifted.
        let split = coulomb.method().map(|method| method.split()).filter(|split| split.cutoff() == CUTOFF);
        let shift = split.map_or(0.0, |split| COULOMB * split.pair(CUTOFF).0);
        Ok(energy + self.add_repulsion(shift, forces))
    }

    /// Also takes `shift` off the Coulomb energy of each pair of unit charges within the cutoff.
    fn add_repulsion(&self, shift: f64, forces: &mut [Vector]) -> f64 {
        let wrapped: Vec<_> =
            self.positions.iter().map(|position| position.map(|x| x.rem_euclid(EDGE))).collect();
        // Nine times the energy of a pair, which is its force times its distance.
        let virial = |r2: f64| COULOMB / CONTACT * (CONTACT / r2.sqrt()).powi(9);
        let mut energy = 0.0;
        for (i, j) in (0..wrapped.len()).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let offset = nearest_image(wrapped[i], wrapped[j]);
            let r2 = squared(offset);
            if r2 < CUTOFF * CUTOFF {
                energy += (virial(r2) - virial(CUTOFF * CUTOFF)) / 9.0;
                energy -= shift * self.charges[i] * self.charges[j];
                for axis in 0..3 {
                    forces[i][axis] += virial(r2) / r2 * offset[axis];
                    forces[j][axis] -= virial(r2) / r2 * offset[axis];
                }
            }
        }
        energy
    }

    /// Velocity Verlet. Returns the mean total energy per ion, in kT.
    fn advance(&mut self, coulomb: &mut Coulomb<f32>, steps: usize) -> Result<f64, Error> {
        let kick = 0.5 * TIME_STEP / MASS;
        let mut forces = vec![[0.0; 3]; self.charges.len()];
        self.evaluate(coulomb, &mut forces)?;
        let mut sum = 0.0;
        for _ in 0..steps {
            add_scaled(&mut self.velocities, kick, &forces);
            add_scaled(&mut self.positions, TIME_STEP, &self.velocities);
            let potential = self.evaluate(coulomb, &mut forces)?;
            add_scaled(&mut self.velocities, kick, &forces);
            sum += potential + self.kinetic_energy();
        }
        Ok(sum / (THERMAL * (steps * self.charges.len()) as f64))
    }
}

const METHODS: [(&str, Pins); 4] = [
    ("none", |tuner| tuner),
    ("fitted window", |tuner| tuner.cutoff(CUTOFF).window(WindowKind::Fitted)),
    ("Gaussian, B-spline", |tuner| {
        tuner.cutoff(CUTOFF).split_kind(SplitKind::Gaussian).window(WindowKind::BSpline)
    }),
    // These forces are not the gradient of any energy, and it shows.
    ("ik", |tuner| tuner.cutoff(CUTOFF).derivative(Derivative::Ik)),
];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let picoseconds =
        std::env::args().nth(1).map_or(Some(20), |word| word.parse().ok().filter(|&time| time > 2));
    let picoseconds: usize = picoseconds.ok_or("the argument is the time in whole picoseconds, from 3")?;
    let melt = melt()?;
    println!("{} ions for {picoseconds} ps. Energies are in kT per ion.\n", melt.charges.len());
    println!("pins                cutoff  mesh  support  force error        drift per ns  RMS change per ps");
    for (name, pins) in METHODS {
        let (mut salt, mut coulomb) = (melt.clone(), solver(pins)?);
        let error = coulomb.measure(&salt.positions, &salt.charges)?.total() / COULOMB;
        let energies = (0..picoseconds).map(|_| salt.advance(&mut coulomb, STEPS_PER_PICOSECOND));
        let energies = energies.collect::<Result<Vec<_>, _>>()?;

        let changes: Vec<_> = energies.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let count = changes.len() as f64;
        let drift = 1e3 * changes.iter().sum::<f64>() / count;
        let change = (changes.iter().map(|change| change * change).sum::<f64>() / count).sqrt();
        // The drift that a random walk of such changes would show.
        let chance = 1e3 * change / count.sqrt();
        let method = coulomb.method().ok_or("the ions have charges")?;
        let (points, support) =
            method.settings().map_or((0, 0), |mesh| (mesh.mesh().size()[0], mesh.support()));
        let cutoff = method.split().cutoff();
        println!(
            "{name:20}{cutoff:6.2}{points:6}{support:9}{error:13.2e}{drift:11.1e} ± {chance:6.1e}{change:19.1e}"
        );
    }
    Ok(())
}

/// Melts the crystal at three times the temperature, and lets the liquid settle.
fn melt() -> Result<Salt, Error> {
    let (mut salt, mut coulomb) = (Salt::crystal(), solver(|tuner| tuner)?);
    for thermal in [3.0 * THERMAL, THERMAL] {
        for _ in 0..30 {
            salt.set_temperature(thermal);
            salt.advance(&mut coulomb, 50)?;
        }
    }
    Ok(salt)
}

/// The shortest offset between two points within the cell.
fn nearest_image(a: Vector, b: Vector) -> Vector {
    let images = |offset: f64| f64::from(i8::from(offset > 0.5 * EDGE) - i8::from(offset < -0.5 * EDGE));
    from_fn(|axis| a[axis] - b[axis] - EDGE * images(a[axis] - b[axis]))
}

fn squared(vector: Vector) -> f64 {
    vector.iter().map(|x| x * x).sum()
}

fn add_scaled(sums: &mut [Vector], scale: f64, terms: &[Vector]) {
    sums.as_flattened_mut().iter_mut().zip(terms.as_flattened()).for_each(|(sum, term)| *sum += scale * term);
}
