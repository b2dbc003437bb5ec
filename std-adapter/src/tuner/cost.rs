//! The cost model: what a step takes, and what tuning takes, in nanoseconds on one core. Only ratios matter.
//! A clock would be more exact, but answers would then differ from run to run.
//!
//! The kernels count how often each of their loops runs, and each loop has a price.
//! `cargo bench -p kaiser-pme-benches --bench costs` measures the prices, and prints them as below.

use kaiser_pme_kernels::{MODE_BLOCK, Work};

use crate::terms::reciprocal::ModeSum;
use crate::{Backend, Cell, Derivative, Error, Settings, Split};

/// Spreading and gathering, on a Zen 3.
const INTERPOLATION: [(&str, f64); 8] = [
    ("charge", 4.655),
    ("sorted charge", 6.527),
    ("vector of weights, per term", 0.743),
    ("vector of a patch", 0.927),
    ("more for an unaligned one", 0.357),
    ("more for an ik one", 0.400),
    ("vector of a slab", 0.900),
    ("vector of a line", 3.109),
];

/// The solve, on a Zen 3.
const SOLVE: [(&str, f64); 3] = [
    ("vector of an axis", 6.721),
    ("more per unit of an odd radix", 0.187),
    ("byte beyond the cache", 0.361),
];

/// The pair kernel with a list, searches included, on vectors of eight lanes on a Zen 3.
const PAIRS: [(&str, f64); 3] = [("charge", 46.320), ("pair", 2.057), ("pair, per unit of bandwidth", 0.021)];

/// The Ewald sum without a mesh, on vectors of four lanes on a Zen 3.
const MODES: [(&str, f64); 2] = [("charge", 107.542), ("mode of a charge", 0.988)];

/// The second-level cache, which a mesh starts to leave at half its size and has left at four times.
const CACHE_BYTES: f64 = 512.0 * 1024.0;

/// To design the windows of a plan, and to fill a point of fresh memory.
const PLAN: f64 = 2e6;
const PLAN_PER_POINT: f64 = 15.0;
/// How many times as long a plan with ik forces takes to make and check, since it has three more meshes.
pub(super) const IK_FACTOR: f64 = 3.0;
/// For each site that a search of neighbours visits.
pub(super) const PER_VISIT: f64 = 5.0;
/// The vectors of most processors are this many times as fast as the portable ones.
const WIDER_VECTORS: f64 = 2.0;
/// Tuning the whole sum takes about this times the root of the number of charges.
const TUNING: f64 = 8e6;

/// An allowance of time that grows with the system.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    pub(super) fixed: f64,
    pub(super) per_charge: f64,
}

impl Budget {
    pub(super) fn for_charges(self, count: usize) -> f64 {
        self.fixed + self.per_charge * count as f64
    }
}

/// What the cost depends on, apart from the settings.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct CostModel {
    pub count: usize,
    /// Whether the plan is in `f32`.
    pub single: bool,
    pub backend: Backend,
}

/// One loop of a step.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct CostTerm {
    pub name: &'static str,
    pub price: f64,
    pub count: f64,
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
        let (interpolation, solve) = self.terms(mesh, support, degree, derivative);
        total(&interpolation) + total(&solve)
    }

    /// The terms of the pair kernel for so many pairs per charge. A split's polynomial has about as many
    /// terms as its bandwidth.
    pub fn pair_terms(&self, pairs: f64, bandwidth: f64) -> [CostTerm; 3] {
        let lanes = if self.single { self.backend.lanes::<f32>() } else { self.backend.lanes::<f64>() };
        let pairs = pairs * slowdown(lanes, 8);
        priced(PAIRS, [1.0, pairs, pairs * bandwidth].map(|each| each * self.count as f64))
    }

    /// The terms of the modes that this split needs without a mesh.
    pub fn mode_terms(&self, cell: &Cell, split: &Split) -> Result<[CostTerm; 2], Error> {
        let (modes, count) = (ModeSum::count(cell, split)?, self.count.next_multiple_of(MODE_BLOCK) as f64);
        Ok(priced(MODES, [count, count * modes * slowdown(self.backend.lanes::<f64>(), 4)]))
    }

    /// The terms of spreading and gathering, and those of the solve.
    pub fn terms(
        &self,
        mesh: [usize; 3],
        support: usize,
        degree: usize,
        derivative: Derivative,
    ) -> ([CostTerm; 8], [CostTerm; 3]) {
        let work = if self.single { Work::new::<f32> } else { Work::new::<f64> }(
            self.backend,
            mesh,
            support,
            self.count,
        );
        let (count, ik) = (self.count as f64, derivative == Derivative::Ik);
        let only = |condition: bool, count: f64| if condition { count } else { 0.0 };
        // Analytic forces take weights twice and slopes once, and two trips through the slabs. For
        // ik, each of three meshes takes weights and a trip. Its solve has 12 passes along an axis for 6.
        let (evaluations, trips, solves) = if ik { (4.0, 4.0, 2.0) } else { (3.0, 2.0, 1.0) };
        let patches = count * work.patch_vectors;
        let interpolation = [
            count,
            only(work.is_sorted, count),
            count * evaluations * (support * (degree + 1)) as f64 / work.lanes,
            patches,
            only(!work.is_aligned, patches),
            only(ik, patches),
            trips * work.slab_vectors,
            trips * work.line_vectors,
        ];

        let bytes =
            mesh.iter().map(|&size| size as f64).product::<f64>() * if self.single { 4.0 } else { 8.0 };
        let spilled = bytes * ((bytes / CACHE_BYTES - 0.5) / 3.5).clamp(0.0, 1.0);
        let solve = [work.transform_vectors, work.odd_radix_vectors, spilled];
        (priced(INTERPOLATION, interpolation), priced(SOLVE, solve.map(|count| solves * count)))
    }
}

/// A step of a check, in `f64`. It is the same on every processor, so that ranks agree on what they can afford.
pub(super) fn step_cost(settings: &Settings, count: usize) -> f64 {
    let (model, support) =
        (CostModel { count, single: false, backend: Backend::portable() }, settings.support());
    model.step(settings.mesh().size(), support, support, settings.derivative()) / WIDER_VECTORS
}

/// To make a plan for a check, and run one step.
pub(super) fn plan_cost(settings: &Settings, count: usize) -> f64 {
    let meshes = if settings.derivative() == Derivative::Ik { IK_FACTOR } else { 1.0 };
    PLAN + PLAN_PER_POINT * meshes * settings.mesh().points() as f64 + step_cost(settings, count)
}

/// To tune the whole sum on so many charges.
pub(crate) fn tuning_cost(count: usize) -> f64 {
    TUNING * (count as f64).sqrt()
}

pub(super) fn total(terms: &[CostTerm]) -> f64 {
    terms.iter().map(|term| term.price * term.count).sum()
}

/// Half the lanes take less than twice as long, since fetching and adding pairs does not change.
fn slowdown(lanes: usize, measured: usize) -> f64 {
    libm::pow(measured as f64 / lanes.min(measured) as f64, 0.8)
}

fn priced<const N: usize>(prices: [(&'static str, f64); N], counts: [f64; N]) -> [CostTerm; N] {
    std::array::from_fn(|term| CostTerm { name: prices[term].0, price: prices[term].1, count: counts[term] })
}
