//! What a step costs, in nanoseconds on one core. Only ratios matter to the tuner.

use crate::limits::MAX_MESH_LINE;
use crate::{Backend, Derivative};

/// What the cost depends on, apart from the settings.
#[derive(Clone, Copy, Debug)]
pub(super) struct CostModel {
    pub(super) count: usize,
    /// Whether the plan is in `f32`.
    pub(super) single: bool,
    pub(super) backend: Backend,
}

impl CostModel {
    /// The time of one step, with tables of this degree.
    pub(super) fn step(
        &self,
        mesh: [usize; 3],
        support: usize,
        degree: usize,
        derivative: Derivative,
    ) -> f64 {
        let taps = match support {
            ..=4 => 13.0,
            5 => 26.0,
            6 => 33.0,
            7 => 45.0,
            8 => 55.0,
            _ => 200.0,
        };
        // Horner's rule is about a quarter of the work at the usual degree, which is the support.
        let per_charge = taps * (0.75 + 0.25 * degree as f64 / support as f64);
        let points = mesh.iter().map(|&size| size as f64).product::<f64>();
        let lanes = if self.backend == Backend::scalar() { 3.0 } else { 1.0 };
        let width = if self.single { 1.0 } else { 2.0 };
        let meshes = if derivative == Derivative::Ik { 1.7 } else { 1.0 };
        (lanes * per_charge * self.count as f64 + 2.5 * points) * width * meshes
    }
}

/// The mesh sizes that the FFT handles well, in rising order.
pub(super) fn mesh_sizes() -> Vec<usize> {
    let mut sizes = vec![1];
    for prime in [2, 3, 5, 7] {
        let multiples = |size| std::iter::successors(Some(size), move |size| Some(size * prime));
        sizes = sizes
            .into_iter()
            .flat_map(|size| multiples(size).take_while(|&size| size <= MAX_MESH_LINE))
            .collect();
    }
    sizes.sort_unstable();
    sizes
}
