//! Random inputs, the kernels' results on them, and the same by the definition.

use std::array::from_fn;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use kaiser_pme_core::{Cell, Mesh, Real, Table};
use kaiser_pme_kernels::{Backend, Kernels, Precision, Workers, Workspace};
use proptest::prelude::*;
use proptest::test_runner::{RngAlgorithm, RngSeed, TestRng};

/// Mesh coordinates reach 200, so either side knows a charge's offset only to 200 ε.
pub(crate) const F64: f64 = 1e3 * f64::EPSILON;
/// Offsets are held in tiles up to 32 wide, so to 16 ε at worst, and the tables' slopes are near 1.
pub(crate) const F32: f64 = 32.0 * f32::EPSILON as f64;

pub(crate) fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(2016), failure_persistence: None, ..Default::default() }
}

/// Uniform numbers from −1 to 1.
pub(crate) fn noise(seed: u64) -> impl FnMut() -> f64 {
    let mut rng = TestRng::from_seed(RngAlgorithm::ChaCha, &[seed.to_le_bytes(); 4].concat());
    move || rng.random_range(-1.0..1.0)
}

/// Plain threads, started for each stage.
pub(crate) struct Threads(pub(crate) usize);

impl Workers for Threads {
    fn count(&self) -> usize {
        self.0
    }

    fn run(&self, work: &(dyn Fn() + Sync)) {
        std::thread::scope(|scope| (0..self.0).for_each(|_| drop(scope.spawn(work))));
    }
}

/// Threads that take turns task by task, even under a tool that runs only one of them at a time.
///
/// They are joined one by one, since helgrind sees no order in the end of a scope.
#[derive(Default)]
pub(crate) struct Interleaved {
    started: AtomicUsize,
}

impl Workers for Interleaved {
    fn count(&self) -> usize {
        3
    }

    fn run(&self, work: &(dyn Fn() + Sync)) {
        let together = || {
            self.started.fetch_add(1, Relaxed);
            while !self.started.load(Relaxed).is_multiple_of(self.count()) {
                std::thread::yield_now();
            }
            work();
        };
        std::thread::scope(|scope| {
            let threads: Vec<_> = (0..self.count()).map(|_| scope.spawn(together)).collect();
            threads.into_iter().for_each(|thread| thread.join().unwrap());
        });
    }

    fn after_task(&self) {
        std::thread::yield_now();
    }
}

/// A pool whose thread panics after one chosen task, and which hides that panic from the caller.
struct HidesPanics {
    fatal_task: usize,
    tasks: AtomicUsize,
}

impl Workers for HidesPanics {
    fn count(&self) -> usize {
        2
    }

    fn run(&self, work: &(dyn Fn() + Sync)) {
        _ = catch_unwind(AssertUnwindSafe(work));
    }

    fn after_task(&self) {
        if self.tasks.fetch_add(1, Relaxed) == self.fatal_task {
            resume_unwind(Box::new(()));
        }
    }
}

/// Lets each task of `call` in turn end in a panic that the pool hides, and asserts that the call still panics.
pub(crate) fn assert_hidden_panics_surface(mut call: impl FnMut(&dyn Workers)) {
    for fatal_task in 0.. {
        let pool = HidesPanics { fatal_task, tasks: AtomicUsize::new(0) };
        let outcome = catch_unwind(AssertUnwindSafe(|| call(&pool)));
        if pool.tasks.into_inner() <= fatal_task {
            return assert!(outcome.is_ok() && fatal_task > 0, "the call must use the pool");
        }
        let message = outcome.expect_err("the call went on with tasks undone").downcast::<&str>().unwrap();
        assert!(message.contains("the pool did not pass that on"), "{message}");
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Scene {
    pub(crate) cell: Cell,
    pub(crate) mesh: Mesh,
    pub(crate) tables: [Table; 3],
    pub(crate) positions: Vec<[f64; 3]>,
    pub(crate) charges: Vec<f64>,
    /// Three meshes to gather from.
    pub(crate) fields: [Vec<f64>; 3],
}

#[derive(Debug, PartialEq)]
pub(crate) struct Results {
    pub(crate) spread: Vec<f64>,
    pub(crate) values: Vec<f64>,
    pub(crate) gradient: Vec<[f64; 3]>,
    pub(crate) three: Vec<[f64; 3]>,
    /// Of the charges, of their squares, and of a one for each.
    pub(crate) sums: [f64; 3],
}

impl Scene {
    /// The tables are noise, with no symmetry and a degree per axis, so that no mix-up can cancel.
    pub(crate) fn new(support: usize, size: [usize; 3], count: usize, seed: u64) -> Self {
        let mut noise = noise(seed);
        let cell = Cell::new(from_fn(|i| from_fn(|j| noise() + if i == j { 4.0 } else { 0.0 }))).unwrap();
        let mesh = Mesh::new(size).unwrap();
        let tables = [2, 5, 4].map(|terms| {
            Table::new(support, &(0..terms * support).map(|_| noise()).collect::<Vec<_>>()).unwrap()
        });
        let positions = (0..count).map(|_| from_fn(|_| 9.0 * noise())).collect();
        let charges = (0..count).map(|_| noise()).collect();
        let fields = from_fn(|_| (0..mesh.points()).map(|_| noise()).collect());
        Self { cell, mesh, tables, positions, charges, fields }
    }

    pub(crate) fn run<T: Precision>(&self, backend: Backend, workers: &dyn Workers) -> Results {
        self.run_on(&Kernels::<T>::new(backend, self.mesh, &self.tables).unwrap(), workers)
    }

    /// All storage starts dirty.
    pub(crate) fn run_on<T: Precision>(&self, kernels: &Kernels<T>, workers: &dyn Workers) -> Results {
        let size = kernels.workspace_size(self.charges.len(), workers.count());
        let workspace = &mut Workspace::new(vec![T::nan(); size.floats], vec![u32::MAX; size.indices]);
        let [x, y, z] =
            self.fields.each_ref().map(|field| field.iter().map(|&x| T::narrow(x)).collect::<Vec<_>>());
        let mut mesh = vec![T::nan(); x.len()];
        let mut results = self.zeros();

        kernels.locate(workspace, &self.cell, &self.positions, &self.charges, workers).unwrap();
        kernels.spread(workspace, &mut mesh, workers).unwrap();
        kernels.gather_values(workspace, &x, &mut results.values, workers).unwrap();
        kernels.gather_gradient(workspace, &x, &mut results.gradient, workers).unwrap();
        kernels.gather_three(workspace, [&x, &y, &z], &mut results.three, workers).unwrap();
        let sums = kernels.shared_charge_sums(workspace, workers).unwrap();
        Results { spread: mesh.into_iter().map(Real::widen).collect(), sums, ..results }
    }

    pub(crate) fn by_definition(&self) -> Results {
        let (size, support) = (self.mesh.size(), self.tables[0].support());
        let mut results = self.zeros();
        for (index, (&position, &charge)) in self.positions.iter().zip(&self.charges).enumerate() {
            results.sums =
                [results.sums[0] + charge, results.sums[1] + charge * charge, results.sums[2] + 1.0];
            let taps: [Vec<_>; 3] = from_fn(|axis| {
                let u = size[axis] as f64 * self.cell.fractional(position)[axis];
                let points = (1..=support).map(|j| (u - 0.5 * support as f64).floor() + j as f64);
                points
                    .map(|l| {
                        (l.rem_euclid(size[axis] as f64) as usize, self.tables[axis].value_and_slope(u - l))
                    })
                    .collect()
            });
            for &(x, (wx, dx)) in &taps[0] {
                for &(y, (wy, dy)) in &taps[1] {
                    for &(z, (wz, dz)) in &taps[2] {
                        let (point, weight) = ((x * size[1] + y) * size[2] + z, wx * wy * wz);
                        results.spread[point] += charge * weight;
                        results.values[index] += weight * self.fields[0][point];
                        for (axis, slope) in
                            [dx * wy * wz, wx * dy * wz, wx * wy * dz].into_iter().enumerate()
                        {
                            for (k, component) in self.cell.reciprocal()[axis].into_iter().enumerate() {
                                let scale = -charge * size[axis] as f64 * component;
                                results.gradient[index][k] += scale * slope * self.fields[0][point];
                                results.three[index][k] += scale * weight * self.fields[axis][point];
                            }
                        }
                    }
                }
            }
        }
        results
    }

    fn zeros(&self) -> Results {
        let forces = vec![[0.0; 3]; self.charges.len()];
        Results {
            spread: vec![0.0; self.mesh.points()],
            values: vec![0.0; forces.len()],
            gradient: forces.clone(),
            three: forces,
            sums: [0.0; 3],
        }
    }
}

impl Results {
    /// The largest relative difference of any of the outputs.
    pub(crate) fn distance(&self, other: &Self) -> f64 {
        let [ours, theirs] = [self, other]
            .map(|r| [&r.spread, &r.values, r.gradient.as_flattened(), r.three.as_flattened(), &r.sums]);
        ours.iter().zip(theirs).map(|(a, b)| relative_difference(a, b)).max_by(f64::total_cmp).unwrap()
    }
}

/// |a − b| / |b|, and infinity if either holds a NaN.
pub(crate) fn relative_difference(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    let difference: f64 = a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum();
    let norm: f64 = b.iter().map(|b| b * b).sum();
    if difference.is_nan() { f64::INFINITY } else { (difference / norm.max(f64::MIN_POSITIVE)).sqrt() }
}
