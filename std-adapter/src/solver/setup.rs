//! All that the caller has said about the solver as a whole.

use std::sync::Arc;

use super::workspace::Workspace;
use crate::ranks::Group;
use crate::{Backend, Boundary, Cell, Error, Exceptions, LennardJones, Periodicity, Workers};

pub(super) struct Setup {
    /// The cell of the next frame.
    pub(super) cell: Cell,
    /// Whether the pairs and the mesh are in `f32`.
    pub(super) single: bool,
    pub(super) backend: Backend,
    pub(super) exceptions: Exceptions,
    /// That of a nonbonded solver.
    pub(super) lennard_jones: Option<LennardJones>,
    pub(super) boundary: Option<Boundary>,
    /// Whether a slab's boundary stands for an open axis.
    pub(super) chooses_gap: bool,
    pub(super) periodicity: Periodicity,
    /// Whether steps measure their error, and may change the function for it.
    pub(super) is_judged: bool,
    /// How many like frames are expected.
    pub(super) frames: usize,
    pub(super) workers: Arc<dyn Workers + Send>,
    /// The ranks that share the sum. It is the one in the options of each term.
    pub(super) group: Group,
    pub(super) workspaces: (Workspace<f32>, Workspace<f64>),
}

impl Setup {
    pub(super) fn has_ranks(&self) -> bool {
        self.group.ranks().is_some()
    }

    /// For a solver that has a Lennard-Jones term.
    pub(super) fn table(&self) -> &LennardJones {
        self.lennard_jones.as_ref().expect("the term has a table")
    }

    /// The boundary whose term is added to the sum.
    pub(super) fn boundary_term(&self) -> Option<Boundary> {
        self.boundary.filter(|_| self.gap_axis().is_none())
    }

    /// The one in effect, if the other options allow it.
    pub(super) fn periodicity(&self) -> Result<Periodicity, Error> {
        let refuse = |reason| Err(Error::Unsupported { reason });
        if self.periodicity == Periodicity::ALL {
            return Ok(Periodicity::new([0, 1, 2].map(|axis| self.gap_axis() != Some(axis))));
        }
        if self.boundary.is_some() {
            return refuse("a system with an open axis takes no boundary");
        }
        if self.has_ranks() {
            return refuse("a solver on ranks has no open axes, though a plan on ranks may");
        }
        if self.lennard_jones.as_ref().is_some_and(LennardJones::has_mean_tail) {
            return refuse("a system with an open axis has no density, and so no mean tail");
        }
        Ok(self.periodicity)
    }

    /// The axis that is open because of a slab's boundary.
    pub(super) fn gap_axis(&self) -> Option<usize> {
        self.boundary.and_then(|boundary| boundary.slab_axis()).filter(|_| self.chooses_gap)
    }
}
