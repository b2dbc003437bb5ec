//! A stored system, and the errors measured on it.

use std::cell::RefCell;
use std::rc::Rc;

use anyhow::Result;
use kaiser_pme::{
    ChargeTotals, Correlation, Derivative, DirectSum, Estimator, Ewald, Pme, Settings, Split, WindowKind,
};
use kaiser_pme_cli::xyz::{self, Frame};

type Forces = Vec<[f64; 3]>;

pub(crate) struct Sample {
    frame: Frame,
    pub(crate) estimator: Estimator,
    exact: Forces,
    /// Converged reciprocal forces, kept because each takes up to a second.
    converged: RefCell<Vec<(Split, Rc<Forces>)>>,
}

impl Sample {
    pub(crate) fn read(text: &[u8], correlation: Correlation) -> Result<Self> {
        let frame = xyz::read(text)?;
        let estimator =
            Estimator::new(frame.cell, ChargeTotals::of(&frame.charges)?).correlation(correlation);
        let mut exact = vec![[0.0; 3]; frame.charges.len()];
        Ewald::new(frame.cell).compute(&frame.positions, &frame.charges, &mut exact)?;
        Ok(Self { frame, estimator, exact, converged: RefCell::default() })
    }

    /// The shape that a plan takes, which minimises the estimate.
    pub(crate) fn optimal_shape(&self, settings: &Settings) -> Result<f64> {
        Ok(Pme::<f64>::new(self.frame.cell, settings)?.settings().shape().unwrap_or(f64::NAN))
    }

    pub(crate) fn reciprocal_error(&self, settings: &Settings) -> Result<f64> {
        Ok(rms_difference(&self.mesh_forces(settings)?, self.converged(settings.split())?.as_ref()))
    }

    /// The error of the Gaussian split's direct sum.
    pub(crate) fn direct_error(&self, beta: f64, cutoff: f64) -> Result<f64> {
        let reciprocal = self.converged(gaussian(beta)?)?;
        self.error_with_direct(Split::gaussian(beta, cutoff)?, reciprocal.to_vec())
    }

    pub(crate) fn total_error(&self, settings: &Settings) -> Result<f64> {
        self.error_with_direct(settings.split(), self.mesh_forces(settings)?)
    }

    fn error_with_direct(&self, split: Split, mut forces: Forces) -> Result<f64> {
        let Frame { cell, positions, charges, .. } = &self.frame;
        DirectSum::new(*cell, split)?.compute(positions, charges, &mut forces)?;
        Ok(rms_difference(&forces, &self.exact))
    }

    fn mesh_forces(&self, settings: &Settings) -> Result<Forces> {
        let Frame { cell, positions, charges, .. } = &self.frame;
        let mut forces = vec![[0.0; 3]; charges.len()];
        Pme::<f64>::new(*cell, settings)?.add_forces(positions, charges, &mut forces)?;
        Ok(forces)
    }

    fn converged(&self, split: Split) -> Result<Rc<Forces>> {
        let mut known = self.converged.borrow_mut();
        if let Some((_, forces)) = known.iter().find(|(known, _)| *known == split) {
            return Ok(Rc::clone(forces));
        }
        let Frame { cell, positions, charges, .. } = &self.frame;
        let mut forces = vec![[0.0; 3]; charges.len()];
        Ewald::reciprocal(*cell, split).compute(positions, charges, &mut forces)?;
        let forces = Rc::new(forces);
        known.push((split, Rc::clone(&forces)));
        Ok(forces)
    }
}

/// The paper's method: ik forces and the PPPM prefactor, for a window of radius C on K³ points.
pub(crate) fn paper(window: WindowKind, beta: f64, points: usize, radius: usize) -> Result<Settings> {
    let settings = Settings::new(gaussian(beta)?, [points; 3], 2 * radius)?;
    Ok(settings.with_window(window).with_derivative(Derivative::Ik))
}

fn gaussian(beta: f64) -> Result<Split> {
    Ok(Split::gaussian(beta, 1.0)?)
}

fn rms_difference(a: &[[f64; 3]], b: &[[f64; 3]]) -> f64 {
    let differences = a.as_flattened().iter().zip(b.as_flattened()).map(|(a, b)| a - b);
    (differences.map(|x| x * x).sum::<f64>() / a.len() as f64).sqrt()
}
