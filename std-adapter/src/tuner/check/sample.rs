//! The caller's positions, and the frames that a run may make of them.

use super::census::Census;
use super::frame::{Frame, MANY_CHARGES};
use super::order::{is_ordered, local_spacing};
use super::scramble::scramble;
use crate::allocation::collect;
use crate::ranks::Group;
use crate::terms::system::System;
use crate::terms::triple::Triple;
use crate::tuner::bounds::spacing;
use crate::{Cell, Error, Real};

/// So many neighbours tell the density of a liquid or a crystal, whatever its molecules are.
const NEIGHBOURS_IN_BULK: usize = 30;
/// So many are within one molecule, and are not just the other half of a polarisable site.
const NEIGHBOURS_IN_MOLECULE: usize = 2;
/// The most that each coordinate moves, in spacings. The first has a standard deviation of a tenth, as in
/// a crystal about to melt. The second leaves no Bragg peak.
const WARM: f64 = 0.17;
const MELTED: f64 = 0.6;

pub(in crate::tuner) struct Sample {
    /// The caller's frame. If that is ordered, a warm and a melted one may follow.
    pub(super) frames: Vec<Frame>,
    /// For an ordered sample, the least multiple of an estimate that later frames are held to have.
    pub(super) disordered_share: Option<f64>,
}

impl Sample {
    /// Some charge must not be zero.
    pub(in crate::tuner) fn new<S: Real>(
        cell: &Cell,
        system: &System<'_, S>,
        cutoff: f64,
        group: &Group,
    ) -> Result<Self, Error> {
        let given = Frame::new(cell, system, cutoff, group)?;
        let (count, local) = (given.count(), local_spacing(&given, NEIGHBOURS_IN_BULK)?);
        if !is_ordered(&given, local)? {
            return Ok(Self { frames: vec![given], disordered_share: None });
        }
        // Later frames would take too long. A large melt is as the estimate says at its local density.
        if count > MANY_CHARGES {
            let crowding = (spacing(cell, count) / local).powi(3).sqrt();
            return Ok(Self { frames: vec![given], disordered_share: Some(crowding) });
        }
        let (warm, melted) = (shaken(&given, WARM * local, 1)?, shaken(&given, MELTED * local, 2)?);
        Ok(Self { frames: vec![given, warm, melted], disordered_share: Some(1.0) })
    }

    /// One that only tells the density and the spacings, and so need not be searched for order.
    pub(in crate::tuner) fn for_census<S: Real>(
        cell: &Cell,
        system: &System<'_, S>,
        cutoff: f64,
        group: &Group,
    ) -> Result<Self, Error> {
        Ok(Self { frames: vec![Frame::new(cell, system, cutoff, group)?], disordered_share: None })
    }

    /// For plans with another cutoff.
    pub(in crate::tuner) fn set_cutoff(&mut self, cutoff: f64) -> Result<(), Error> {
        self.frames[0].cell.check_cutoff(cutoff, 0)?;
        self.frames.iter_mut().for_each(|frame| frame.cutoff = cutoff);
        Ok(())
    }

    pub(in crate::tuner) fn census(&self) -> Result<Census<'_>, Error> {
        Census::new(&self.frames[0], local_spacing(&self.frames[0], NEIGHBOURS_IN_BULK)?)
    }

    pub(in crate::tuner) fn count(&self) -> usize {
        self.frames[0].count()
    }

    pub(in crate::tuner) fn group(&self) -> &Group {
        &self.frames[0].group
    }

    pub(in crate::tuner) fn positions(&self) -> &[Triple] {
        &self.frames[0].positions
    }

    /// The spacing of a charge's closest neighbours.
    pub(in crate::tuner) fn closest_spacing(&self) -> Result<f64, Error> {
        local_spacing(&self.frames[0], NEIGHBOURS_IN_MOLECULE)
    }

    pub(super) fn is_ordered(&self) -> bool {
        self.disordered_share.is_some()
    }
}

/// [`Sample::closest_spacing`], without the cost of a sample.
pub(in crate::tuner) fn closest_spacing<S: Real>(cell: &Cell, system: &System<'_, S>) -> Result<f64, Error> {
    local_spacing(&Frame::new(cell, system, 0.0, &Group::default())?, NEIGHBOURS_IN_MOLECULE)
}

/// That, and the spacing of the bulk around a typical charge.
pub(in crate::tuner) fn spacings<S: Real>(
    cell: &Cell,
    system: &System<'_, S>,
    group: &Group,
) -> Result<[f64; 2], Error> {
    let frame = Frame::new(cell, system, 0.0, group)?;
    Ok([local_spacing(&frame, NEIGHBOURS_IN_MOLECULE)?, local_spacing(&frame, NEIGHBOURS_IN_BULK)?])
}

fn shaken(frame: &Frame, amplitude: f64, seed: usize) -> Result<Frame, Error> {
    let [before, _] = frame.group.prefix_and_sum(frame.charges.len() as f64)?;
    let first = 3 * (seed * frame.count() + before as usize);
    let moved = |(site, position): (usize, &Triple)| {
        [0, 1, 2].map(|axis| position[axis] + amplitude * (2.0 * scramble(first + 3 * site + axis) - 1.0))
    };
    let positions = collect(frame.positions.iter().enumerate().map(moved))?;
    let system = System::<f64> { positions: (&positions).into(), charges: (&frame.charges).into() };
    Frame::new(&frame.cell, &system, frame.cutoff, &frame.group)
}
