//! All that the caller has said, and the cell that follows from it.

use std::sync::Arc;

use super::gap;
use crate::terms::system::System;
use crate::units::CoulombConstant;
use crate::{Backend, Boundary, Cell, Error, Exclusions, Positions, Real, Tuner, Workers};

pub(super) struct Setup {
    pub(super) cell: Cell,
    /// The cell of the last step. It differs from the caller's by any gap that the solver has chosen.
    pub(super) working: Cell,
    pub(super) reduced: Cell,
    /// The last that was chosen for a slab's cell.
    pub(super) height: Option<f64>,
    /// A tuner without charges, which holds the tolerance and the pins.
    pub(super) wishes: Tuner<'static>,
    pub(super) constant: CoulombConstant,
    pub(super) backend: Backend,
    pub(super) exclusions: Exclusions,
    pub(super) boundary: Option<Boundary>,
    pub(super) chooses_gap: bool,
    pub(super) frames: usize,
    pub(super) workers: Arc<dyn Workers + Send>,
}

impl Setup {
    /// The basis of the mesh: the caller's if that has pinned one, and else the most compact.
    pub(super) fn basis(&self) -> Cell {
        if self.wishes.pins_mesh() { self.working } else { self.reduced }
    }

    /// The cell and any chosen height for a system that has not been checked, and for probes at these points.
    pub(super) fn cell_for<S: Real>(
        &self,
        system: &System<'_, S>,
        points: Positions<'_, S>,
    ) -> Result<(Cell, Option<f64>), Error> {
        match self.boundary.and_then(|boundary| boundary.slab_axis()).filter(|_| self.chooses_gap) {
            Some(axis) => {
                let system = System::new(&self.cell, system.positions, system.charges)?;
                gap::cell_with_gap(self, axis, &system, points)
            }
            None => Ok((self.cell, None)),
        }
    }

    pub(super) fn work_in(&mut self, (cell, height): (Cell, Option<f64>)) {
        self.height = height;
        if cell != self.working {
            (self.working, self.reduced) = (cell, cell.reduced());
        }
    }
}
