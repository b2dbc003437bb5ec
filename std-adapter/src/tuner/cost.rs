//! What a step costs, in nanoseconds on one core. Only ratios matter to the tuner.
//!
//! The terms follow the kernels' loops. The constants were fitted to the stage times of some 250
//! plans on a Zen 4, over all back ends, floats, supports, and meshes up to 128³.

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
        let ik = derivative == Derivative::Ik;
        let points = mesh.iter().map(|&size| size as f64).product::<f64>();
        // From 0 while the mesh fits the second-level cache to 1 when it is far beyond.
        let spill = ((points * self.float_bytes() - 0.8e6) / 2.7e6).clamp(0.0, 1.0);
        let moving = ring_points(mesh, support) * self.float_bytes() / 4.0 * (1.0 + 1.2 * spill);
        let solving = points * self.transform(mesh) * (1.0 + 0.5 * spill);
        // Strides of a large power of two map whole columns of the mesh onto a few cache sets.
        let conflicts = if (mesh[1] * mesh[2]).is_multiple_of(4096) { 1.3 } else { 1.0 };
        let meshes = if ik { 2.1 } else { 1.0 };
        self.count as f64 * self.per_charge(support, degree, ik) + (moving + solving) * conflicts * meshes
    }

    /// Sorting, Horner's rule and the patches. The last two work on rows padded to a power of two.
    fn per_charge(&self, support: usize, degree: usize, ik: bool) -> f64 {
        let row = support.next_power_of_two() as f64;
        let per_row = match self.backend.lanes::<f32>() {
            1 => 1.1 * row,
            4 => row * self.float_bytes() / 12.0,
            _ => row * self.float_bytes() / 32.0,
        };
        let (fixed, taps) = if support <= 4 { (14.0, 4 * support) } else { (12.0, support * support) };
        fixed + per_row * (if ik { 1.1 } else { 0.8 } * taps as f64 + 1.6 * degree as f64)
    }

    /// The solve, per mesh point. Its passes along y and z leave lanes idle unless the other of the
    /// two sizes fills whole vectors.
    fn transform(&self, mesh: [usize; 3]) -> f64 {
        let lanes = if self.single { self.backend.lanes::<f32>() } else { self.backend.lanes::<f64>() };
        let padding = |size: usize| size.next_multiple_of(lanes) as f64 / size as f64;
        // Threes take the most operations for their share of a length.
        let [x, y, z] = mesh.map(|size| if size.is_multiple_of(9) { 1.2 } else { 1.0 });
        let slowness = match self.backend.lanes::<f32>() {
            1 => 8.0,
            4 => 0.65 * self.float_bytes(),
            8 => 0.33 * self.float_bytes(),
            _ => 0.25 * self.float_bytes(),
        };
        slowness * (0.5 * x + 0.63 * (y * padding(mesh[2]) + z * padding(mesh[1])))
    }

    fn float_bytes(&self) -> f64 {
        if self.single { 4.0 } else { 8.0 }
    }
}

/// The points that pass through the kernels' ring: the mesh, and a halo for each 32 points of an axis.
fn ring_points(mesh: [usize; 3], support: usize) -> f64 {
    mesh.iter().map(|&size| (size + size.div_ceil(32) * (support - 1)) as f64).product()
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
