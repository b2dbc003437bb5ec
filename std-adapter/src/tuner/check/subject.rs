//! What a check can measure: a plan, or the modes of a split.

use super::frame::Frame;
use super::probes::Probes;
use crate::terms::reciprocal::ModeSum;
use crate::terms::system::{Solution, System};
use crate::terms::triple::add;
use crate::{Contribution, Error, Pme, Precision, Settings, Split};

pub(in crate::tuner) trait Subject {
    fn split(&self) -> Split;

    /// Those of its mesh, if it has one.
    fn settings(&self) -> Option<Settings>;

    /// The long range at the probes, without their self term and for a Coulomb constant of 1. The frame
    /// moves by `shift` along the diagonal of a mesh cell.
    fn long_range(&mut self, frame: &Frame, probes: &Probes<'_>, shift: f64) -> Result<Solution, Error>;
}

impl<T: Precision> Subject for Pme<T> {
    fn split(&self) -> Split {
        self.settings().split()
    }

    fn settings(&self) -> Option<Settings> {
        Some(*self.settings())
    }

    fn long_range(&mut self, frame: &Frame, probes: &Probes<'_>, shift: f64) -> Result<Solution, Error> {
        let offset = self.cell().cartesian(Pme::settings(self).mesh().size().map(|size| shift / size as f64));
        let moved = |place| add(place, offset);
        let shifted = (shift != 0.0).then(|| frame.positions.iter().copied().map(moved).collect::<Vec<_>>());
        self.spread(shifted.as_ref().unwrap_or(&frame.positions), &frame.charges)?;
        let sums = self.solve_with_sums()?;

        let points: Vec<_> = probes.sites().map(|site| moved(frame.positions[site])).collect();
        let (mut fields, mut potentials) = (vec![[0.0; 3]; points.len()], vec![0.0; points.len()]);
        self.probe(&points, &mut potentials, &mut fields)?;
        let unit = self.coulomb_constant().recip();
        let fields = fields
            .into_iter()
            .zip(potentials)
            .map(|([x, y, z], potential)| [x, y, z, potential].map(|value| unit * value));
        Ok(Solution { fields: fields.collect(), contribution: Contribution::from(sums).scaled(unit) })
    }
}

impl Subject for ModeSum {
    fn split(&self) -> Split {
        self.split()
    }

    fn settings(&self) -> Option<Settings> {
        None
    }

    fn long_range(&mut self, frame: &Frame, probes: &Probes<'_>, _: f64) -> Result<Solution, Error> {
        let system = System::<f64> { positions: (&frame.positions).into(), charges: (&frame.charges).into() };
        let (contribution, own) =
            (self.solve(&system, frame.totals, 1.0).into(), 2.0 * ModeSum::split(self).self_coefficient());
        let at = |site: usize| {
            let [x, y, z, potential] = self.fields[site];
            [x, y, z, potential - own * frame.charges[site]]
        };
        Ok(Solution { fields: probes.sites().map(at).collect(), contribution })
    }
}
