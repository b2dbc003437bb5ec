//! Charge equilibration, by conjugate gradients that keep the total charge.

use super::preconditioner::Preconditioner;
use super::product::Operator;
use crate::allocation::{collect, filled};
use crate::limits::MAX_CHARGE;
use crate::solver::passes::sum_of;
use crate::units::power_of_two_below;
use crate::{Charges, Error};

/// The default tolerances with a mesh in `f64` and in `f32`. They lie safely above the rounding of a product.
const TOLERANCES: [f64; 2] = [1e-9, 1e-5];
const MOST_PRODUCTS: usize = 1000;
/// The range of hardnesses, and the greatest electronegativity, whose products and ratios all fit `f64`.
const EXTREMES: [f64; 2] = [1e-100, 1e100];

/// The problem of the charges q that minimise Σ χq + ½ Σ Jq² + the Coulomb energy, with the electronegativities χ and
/// the hardnesses J. [`Operator::equilibrate`] solves it.
///
/// The Coulomb energy leaves out each atom's energy with itself, so that belongs in J. For a Gaussian of width σ it is
/// the Coulomb constant over σ√π. An electrode at the potential V has χ = −V.
///
/// ```
/// # use kaiser_pme::{Cell, Coulomb, Equilibration, Periodicity};
/// let mut solver = Coulomb::<f64>::builder(Cell::cubic(1.0)?).periodicity(Periodicity::NONE).build()?;
/// let (mut operator, mut charges) = (solver.at(&[[0.0; 3], [2.0, 0.0, 0.0]], None)?, [0.0; 2]);
/// operator.equilibrate(&Equilibration::new(&[1.0, 2.0], &[3.0, 3.0]), &mut charges)?;
/// assert!((charges[0] - 1.0 / (3.0 + 3.0 - 2.0 / 2.0)).abs() < 1e-9);
/// # Ok::<(), kaiser_pme::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Equilibration<'a> {
    electronegativities: &'a [f64],
    hardnesses: &'a [f64],
    total_charge: Option<f64>,
    fixed: &'a [usize],
    tolerance: Option<f64>,
    most_products: usize,
}

/// How an [`Equilibration`] has ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Equilibrium {
    products: usize,
    residual: f64,
    electronegativity: f64,
}

impl<'a> Equilibration<'a> {
    /// All charges are free, and add up to zero.
    pub fn new(electronegativities: &'a [f64], hardnesses: &'a [f64]) -> Self {
        let (total_charge, most_products) = (Some(0.0), MOST_PRODUCTS);
        Self { electronegativities, hardnesses, total_charge, fixed: &[], tolerance: None, most_products }
    }

    /// The sum of all charges, the fixed ones too. With `None` the sum is free.
    pub fn total_charge(self, total_charge: Option<f64>) -> Self {
        Self { total_charge, ..self }
    }

    /// The indices of atoms that keep their charges. Their electronegativities and hardnesses are not read.
    pub fn fixed(self, fixed: &'a [usize]) -> Self {
        Self { fixed, ..self }
    }

    /// The greatest [residual](Equilibrium::residual). The default is 1e-9, or 1e-5 with a mesh in `f32`.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// The products after which it gives up, in place of 1000.
    pub fn most_products(self, most_products: usize) -> Self {
        Self { most_products, ..self }
    }

    /// Checks the problem, and returns 1/J for each free atom and zero for the others.
    fn softnesses(&self, charges: &[f64], count: usize) -> Result<Vec<f64>, Error> {
        Error::check_length("the electronegativities", count, self.electronegativities.len())?;
        Error::check_length("the hardnesses", count, self.hardnesses.len())?;
        Error::check_length("the charges", count, charges.len()).and(Charges::from(charges).check())?;
        Error::check_range("the total charge", self.total_charge.unwrap_or(0.0), -MAX_CHARGE, MAX_CHARGE)?;
        Error::check_range(
            "the tolerance of the equilibration",
            self.tolerance.unwrap_or(1.0),
            f64::EPSILON,
            1.0,
        )?;
        Error::check_count("the most products", self.most_products, 1, usize::MAX)?;
        let mut softnesses = filled(count, 1.0)?;
        for (place, &atom) in self.fixed.iter().enumerate() {
            Error::check_range("the fixed atom", atom as f64, 0.0, count as f64 - 1.0)
                .map_err(|e| e.at(place))?;
            softnesses[atom] = 0.0;
        }
        let [least, most] = EXTREMES;
        for (atom, softness) in softnesses.iter_mut().enumerate().filter(|(_, softness)| **softness > 0.0) {
            *softness =
                Error::check_range("the electronegativity", self.electronegativities[atom], -most, most)
                    .and(Error::check_range("the hardness", self.hardnesses[atom], least, most))
                    .map_err(|e| e.at(atom))?
                    .recip();
        }
        Ok(softnesses)
    }
}

impl Equilibrium {
    /// The products with the operator that it took.
    pub fn products(&self) -> usize {
        self.products
    }

    /// How far the free atoms' χ + Jq + φ are from one value, as a share of the sizes of those three terms. Both
    /// are root mean squares.
    pub fn residual(&self) -> f64 {
        self.residual
    }

    /// That value, which is the slope of the least energy in the total charge. It is zero if the total is free.
    pub fn electronegativity(&self) -> f64 {
        self.electronegativity
    }
}

impl Operator {
    /// Replaces the charges by those that solve the problem. It starts from the given ones, so the last step's
    /// charges save some products. The fixed atoms keep theirs.
    ///
    /// If it does not converge, the error gives the residual and the charges stay as they were. That is also the
    /// outcome if it finds that the energy has no minimum, as happens with points that are close and soft.
    pub fn equilibrate(
        &mut self,
        problem: &Equilibration<'_>,
        charges: &mut [f64],
    ) -> Result<Equilibrium, Error> {
        let softnesses = problem.softnesses(charges, self.len())?;
        let preconditioner = Preconditioner::new(&self.bonds, &softnesses, self.stiffness, &*self.workers)?;
        let (mut found, leaks) = (collect(charges.iter().copied())?, &preconditioner.leaks);
        let (present, all_leaks) =
            (sum_of(charges, charges, |charge, _| charge), sum_of(leaks, leaks, |leak, _| leak));
        if let Some(total) = problem.total_charge {
            if all_leaks == 0.0 {
                let rounding = 1e-12 * sum_of(charges, charges, |charge, _| charge.abs());
                Error::check_range(
                    "the total charge, with all atoms fixed,",
                    total,
                    present - rounding,
                    present + rounding,
                )?;
            } else {
                found
                    .iter_mut()
                    .zip(leaks)
                    .for_each(|(charge, leak)| *charge += (total - present) * leak / all_leaks);
            }
        }
        // If nothing drives the charges, no residual is small beside the answer.
        let drive = |atom: usize| {
            if softnesses[atom] > 0.0 { problem.electronegativities[atom] } else { charges[atom] }
        };
        if problem.total_charge.unwrap_or(0.0) == 0.0 && (0..charges.len()).all(|atom| drive(atom) == 0.0) {
            found.fill(0.0);
        }
        let tolerance = problem.tolerance.unwrap_or(TOLERANCES[usize::from(self.is_single)]);
        let mut descent =
            Descent { operator: self, problem, softnesses, preconditioner, all_leaks, products: 0 };
        let equilibrium = descent.run(&mut found, tolerance)?;
        charges.copy_from_slice(&found);
        Ok(equilibrium)
    }
}

struct Descent<'a> {
    operator: &'a mut Operator,
    problem: &'a Equilibration<'a>,
    softnesses: Vec<f64>,
    preconditioner: Preconditioner,
    all_leaks: f64,
    products: usize,
}

impl Descent<'_> {
    fn run(&mut self, charges: &mut [f64], tolerance: f64) -> Result<Equilibrium, Error> {
        let zeros = || filled(charges.len(), 0.0);
        let [mut residual, mut guess, mut direction, mut response] = [zeros()?, zeros()?, zeros()?, zeros()?];
        let (most_products, mut before, mut has_minimum) = (self.problem.most_products, f64::INFINITY, true);
        loop {
            // The residual that the steps update drifts from the real one by rounding, so only this one is trusted.
            let (scale, electronegativity) = self.find_residual(charges, &mut residual)?;
            let share = |residual: &[f64]| (inner(residual, residual) / scale).sqrt();
            let (now, squares) = (share(&residual), inner(&residual, &residual));
            let limit = match () {
                () if !has_minimum => Some(
                    "the energy has no minimum: some hardnesses are too small for their distances and widths",
                ),
                () if now <= tolerance => {
                    return Ok(Equilibrium { products: self.products, residual: now, electronegativity });
                }
                () if self.products + 1 >= most_products => Some("no more products are allowed"),
                () => (squares >= 0.25 * before).then_some("rounding allows no less"),
            };
            if let Some(limit) = limit {
                return Err(Error::not_converged([now, tolerance], self.products, limit));
            }
            before = squares;

            let mut last_overlap = f64::INFINITY;
            while share(&residual) > 0.5 * tolerance && self.products + 1 < most_products {
                self.precondition(&residual, &mut guess);
                let overlap = inner(&residual, &guess);
                let kept = overlap / std::mem::replace(&mut last_overlap, overlap);
                direction
                    .iter_mut()
                    .zip(&guess)
                    .for_each(|(direction, guess)| *direction = guess + kept * *direction);
                self.respond(&direction, &mut response)?;
                let curvature = inner(&direction, &response);
                has_minimum = curvature > 0.0;
                if !has_minimum {
                    break;
                }
                let step = overlap / curvature;
                charges
                    .iter_mut()
                    .zip(&direction)
                    .for_each(|(charge, direction)| *charge += step * direction);
                residual
                    .iter_mut()
                    .zip(&response)
                    .for_each(|(residual, response)| *residual -= step * response);
                self.level(&mut residual);
            }
        }
    }

    /// Finds minus the energy's slope in the free charges. It returns the summed squares of its terms, and the part
    /// of the slope that all share.
    fn find_residual(&mut self, charges: &[f64], residual: &mut [f64]) -> Result<(f64, f64), Error> {
        self.respond(charges, residual)?;
        let mut scale = f64::MIN_POSITIVE;
        for (atom, residual) in
            residual.iter_mut().enumerate().filter(|(atom, _)| self.softnesses[*atom] > 0.0)
        {
            let (own, electronegativity) =
                (charges[atom] / self.softnesses[atom], self.problem.electronegativities[atom]);
            scale += electronegativity.powi(2) + own.powi(2) + (*residual - own).powi(2);
            *residual = -(electronegativity + *residual);
        }
        Ok((scale, 0.0 - self.level(residual)))
    }

    /// Finds Jq + φ on the free atoms, and zero on the others.
    fn respond(&mut self, charges: &[f64], response: &mut [f64]) -> Result<(), Error> {
        // A direction may have any size, and the long range takes only charges within the limits.
        let unit =
            power_of_two_below(charges.iter().fold(f64::MIN_POSITIVE, |most, charge| charge.abs().max(most)));
        let potentials = self
            .operator
            .product_with(|own| own.iter_mut().zip(charges).for_each(|(own, charge)| *own = charge / unit))?;
        for (((response, potential), charge), &softness) in
            response.iter_mut().zip(potentials).zip(charges).zip(&self.softnesses)
        {
            *response = if softness > 0.0 { charge / softness + unit * potential } else { 0.0 };
        }
        self.products += 1;
        Ok(())
    }

    /// With a given total, a slope that all free atoms share moves no charge. This takes it out, and returns it.
    fn level(&self, residual: &mut [f64]) -> f64 {
        if self.problem.total_charge.is_none() || self.all_leaks == 0.0 {
            return 0.0;
        }
        // With these weights, the preconditioner's guess has no net charge.
        let leaks = &self.preconditioner.leaks;
        let mean = inner(residual, leaks) / self.all_leaks;
        residual
            .iter_mut()
            .zip(leaks)
            .filter(|(_, leak)| **leak > 0.0)
            .for_each(|(residual, _)| *residual -= mean);
        mean
    }

    fn precondition(&mut self, residual: &[f64], guess: &mut [f64]) {
        self.preconditioner.guess(&self.operator.bonds, residual, guess, &*self.operator.workers);
    }
}

fn inner(a: &[f64], b: &[f64]) -> f64 {
    sum_of(a, b, |a, b| a * b)
}
