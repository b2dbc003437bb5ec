//! A small engine: molten sodium chloride at constant energy, with its drift for several methods.
//!
//! ```text
//! cargo run --release --example molten_salt [PICOSECONDS]
//! ```
//!
//! [`Electrostatics`] is all that an engine needs: tune once, hold a plan, and put the split's pair
//! polynomials in the short-range loop. Units are nm, ps, kJ/mol and e.

use std::array::from_fn;

use kaiser_pme::{Cell, Derivative, Error, MeasuredError, PairPolynomial, Pme, SplitKind, Tuner, WindowKind};

type Vector = [f64; 3];

/// Ions along an edge of the starting crystal.
const SIDE: usize = 6;
/// The edge of the cube, for 1.5 g/cm³.
const EDGE: f64 = 1.91;
const CUTOFF: f64 = 0.95;
/// The RMS force error, in e²/nm². That is 0.4 kJ/mol/nm, as is usual in simulations of water.
const TOLERANCE: f64 = 3e-3;
const COULOMB: f64 = 138.935_458;
/// The distance at which the r⁻⁹ repulsion of two ions balances their attraction.
const CONTACT: f64 = 0.234;
const MASS: f64 = 29.22;
/// kT at 1200 K.
const THERMAL: f64 = 9.977;
const TIME_STEP: f64 = 0.002;
const STEPS_PER_PICOSECOND: usize = 500;
/// Pairs that go through the polynomials together.
const LANES: usize = 8;

#[derive(Clone)]
struct Salt {
    /// They are never wrapped into the cell. The library does not need that.
    positions: Vec<Vector>,
    velocities: Vec<Vector>,
    charges: Vec<f64>,
}

struct Electrostatics {
    plan: Pme<f32>,
    pairs: PairPolynomial<f64>,
    /// The direct potential at the cutoff. Less this, the energy has no jump where a pair crosses it.
    shift: f64,
}

impl Electrostatics {
    fn new(salt: &Salt, split: SplitKind, window: WindowKind, derivative: Derivative) -> Result<Self, Error> {
        let cell = Cell::cubic(EDGE)?;
        let tuner = Tuner::new(cell, &salt.charges).sample(&salt.positions).precision::<f32>();
        let tuner = tuner.cutoff(CUTOFF).tolerance(TOLERANCE);
        let settings = tuner.split_kind(split).window(window).derivative(derivative).tune()?;
        let pairs = PairPolynomial::new(&settings.split(), 0.01 * TOLERANCE * CUTOFF * CUTOFF)?;
        Ok(Self { plan: Pme::new(cell, &settings)?, pairs, shift: settings.split().pair(CUTOFF).0 })
    }

    /// Sets the forces, and returns the potential energy. Both are in units of [`COULOMB`].
    fn evaluate(&mut self, salt: &Salt, forces: &mut [Vector]) -> Result<f64, Error> {
        forces.fill([0.0; 3]);
        let long_range = self.plan.compute(&salt.positions, &salt.charges, &mut *forces)?.energy();
        Ok(long_range + self.add_short_range(salt, forces))
    }

    /// The engine's own loop. The polynomials stand where it would call erfc and exp.
    fn add_short_range(&self, salt: &Salt, forces: &mut [Vector]) -> f64 {
        let mut energy = 0.0;
        let wrapped: Vec<_> =
            salt.positions.iter().map(|position| position.map(|x| x.rem_euclid(EDGE))).collect();
        let mut near = Vec::with_capacity(salt.charges.len());
        for i in 0..salt.charges.len() {
            near.clear();
            let images = (0..i).map(|j| (j, nearest_image(wrapped[i], wrapped[j])));
            near.extend(images.filter(|&(_, offset)| squared(offset) < CUTOFF * CUTOFF));
            for batch in near.chunks(LANES) {
                let r2: [f64; LANES] = from_fn(|lane| batch.get(lane).map_or(1.0, |pair| squared(pair.1)));
                let inverse_r = r2.map(|r2| 1.0 / r2.sqrt());
                let (potential, force) = self.pairs.pair(r2, inverse_r);
                for (lane, &(j, offset)) in batch.iter().enumerate() {
                    let product = salt.charges[i] * salt.charges[j];
                    let repulsion = (CONTACT * inverse_r[lane]).powi(9) / CONTACT;
                    energy += product * (potential[lane] - self.shift) + (repulsion - edge_repulsion()) / 9.0;
                    let push = product * force[lane] + repulsion / r2[lane];
                    for axis in 0..3 {
                        forces[i][axis] += push * offset[axis];
                        forces[j][axis] -= push * offset[axis];
                    }
                }
            }
        }
        energy
    }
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

    /// Velocity Verlet. Returns the mean total energy per ion, in kT.
    fn advance(&mut self, electrostatics: &mut Electrostatics, steps: usize) -> Result<f64, Error> {
        let kick = 0.5 * TIME_STEP * COULOMB / MASS;
        let mut forces = vec![[0.0; 3]; self.charges.len()];
        electrostatics.evaluate(self, &mut forces)?;
        let mut sum = 0.0;
        for _ in 0..steps {
            add_scaled(&mut self.velocities, kick, &forces);
            add_scaled(&mut self.positions, TIME_STEP, &self.velocities);
            let potential = COULOMB * electrostatics.evaluate(self, &mut forces)?;
            add_scaled(&mut self.velocities, kick, &forces);
            sum += potential + self.kinetic_energy();
        }
        Ok(sum / (THERMAL * (steps * self.charges.len()) as f64))
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    use Derivative::{Analytic, Ik};
    use SplitKind::{Gaussian, Prolate};
    use WindowKind::{BSpline, Fitted};

    let picoseconds =
        std::env::args().nth(1).map_or(Some(20), |word| word.parse().ok().filter(|&time| time > 2));
    let picoseconds: usize = picoseconds.ok_or("the argument is the time in whole picoseconds, from 3")?;
    let melt = melt()?;
    println!("{} ions for {picoseconds} ps. Energies are in kT per ion.\n", melt.charges.len());
    println!(
        "split     window   forces    mesh  support  force error        drift per ns  RMS change per ps"
    );
    for (split, window, derivative) in [
        (Gaussian, BSpline, Analytic),
        (Gaussian, Fitted, Analytic),
        (Prolate, BSpline, Analytic),
        (Prolate, Fitted, Analytic),
        // These forces are not the gradient of any energy, and it shows.
        (Gaussian, Fitted, Ik),
    ] {
        let mut salt = melt.clone();
        let mut electrostatics = Electrostatics::new(&salt, split, window, derivative)?;
        let error = MeasuredError::of(&mut electrostatics.plan, &salt.positions, &salt.charges)?.total();
        let energies = (0..picoseconds).map(|_| salt.advance(&mut electrostatics, STEPS_PER_PICOSECOND));
        let energies = energies.collect::<Result<Vec<_>, _>>()?;

        let changes: Vec<_> = energies.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let count = changes.len() as f64;
        let drift = 1e3 * changes.iter().sum::<f64>() / count;
        let change = (changes.iter().map(|change| change * change).sum::<f64>() / count).sqrt();
        // The drift that a random walk of such changes would show.
        let chance = 1e3 * change / count.sqrt();
        let settings = electrostatics.plan.settings();
        let (points, support) = (settings.mesh().size()[0], settings.support());
        let [split, window, derivative] =
            [format!("{split:?}"), format!("{window:?}"), format!("{derivative:?}")];
        println!(
            "{split:10}{window:9}{derivative:10}{points:4}{support:9}{error:13.2e}{drift:11.1e} ± {chance:6.1e}{change:19.1e}"
        );
    }
    Ok(())
}

/// Melts the crystal at three times the temperature, and lets the liquid settle.
fn melt() -> Result<Salt, Error> {
    let mut salt = Salt::crystal();
    salt.set_temperature(3.0 * THERMAL);
    // Off its lattice sites, where every force vanishes, the crystal is a fair sample for the tuner.
    add_scaled(&mut salt.positions, 0.03, &salt.velocities);
    let mut electrostatics =
        Electrostatics::new(&salt, SplitKind::Gaussian, WindowKind::Fitted, Derivative::Analytic)?;
    for thermal in [3.0 * THERMAL, THERMAL] {
        for _ in 0..30 {
            salt.set_temperature(thermal);
            salt.advance(&mut electrostatics, 50)?;
        }
    }
    Ok(salt)
}

fn edge_repulsion() -> f64 {
    (CONTACT / CUTOFF).powi(9) / CONTACT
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
