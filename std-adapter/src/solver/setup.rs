//! All that the caller has said about the solver as a whole.

use std::sync::Arc;

use super::workspace::Workspace;
use crate::ranks::Group;
use crate::{Backend, Boundary, Cell, Exceptions, LennardJones, Workers};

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
    pub(super) chooses_gap: bool,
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

    /// The axis along which the solver chooses the vacuum, if it does.
    pub(super) fn gap_axis(&self) -> Option<usize> {
        self.boundary.and_then(|boundary| boundary.slab_axis()).filter(|_| self.chooses_gap)
    }
}
