//! What a check can measure: a plan, or the modes of a split.

use kaiser_pme_kernels::Serial;

use super::frame::{Frame, Site};
use super::probes::Probes;
use crate::allocation::{collect, filled};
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
        let shifted =
            (shift != 0.0).then(|| collect(frame.positions.iter().copied().map(moved))).transpose()?;
        self.spread(shifted.as_ref().unwrap_or(&frame.positions), &frame.charges)?;
        let sums = self.solve_with_sums()?;

        let mut fields = if self.ranks().is_none() {
            let points = collect(probes.chosen.iter().map(|probe| moved(probe.position)))?;
            let (mut fields, mut potentials) = (filled(points.len(), [0.0; 3])?, filled(points.len(), 0.0)?);
            self.probe(&points, &mut potentials, &mut fields)?;
            collect(fields.into_iter().zip(potentials).map(|([x, y, z], potential)| [x, y, z, potential]))?
        } else {
            fields_on_ranks(self, frame, probes)?
        };
        let unit = self.factor().recip();
        fields.as_flattened_mut().iter_mut().for_each(|value| *value *= unit);
        Ok(Solution { fields, contribution: Contribution::from(sums).scaled(unit) })
    }
}

/// A plan that ranks share takes no probes, so each rank gathers for all its charges.
fn fields_on_ranks<T: Precision>(
    plan: &mut Pme<T>,
    frame: &Frame,
    probes: &Probes<'_>,
) -> Result<Vec<[f64; 4]>, Error> {
    let (mut forces, mut potentials) =
        (filled(frame.charges.len(), [0.0; 3])?, filled(frame.charges.len(), 0.0)?);
    plan.gather(&mut forces)?;
    plan.gather_potentials(&mut potentials)?;
    let own = 2.0 * plan.factor() * Subject::split(plan).self_coefficient();
    let at = |probe: &Site| {
        let index = probe.own? as usize;
        let [x, y, z] = forces[index].map(|force: f64| force / probe.charge);
        Some([x, y, z, potentials[index] - own * probe.charge])
    };
    let mut fields: Vec<_> = probes.chosen.iter().map(|probe| at(probe).unwrap_or_default()).collect();
    frame.group.sum(fields.as_flattened_mut()).map(|()| fields)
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
        let (contribution, own) = (
            self.solve(&system, frame.totals, 1.0, &Serial)?.into(),
            2.0 * ModeSum::split(self).self_coefficient(),
        );
        let at = |probe: &Site| {
            let [x, y, z, potential] = self.fields[probe.own.expect("ranks share no modes") as usize];
            [x, y, z, potential - own * probe.charge]
        };
        Ok(Solution { fields: collect(probes.chosen.iter().map(at))?, contribution })
    }
}
