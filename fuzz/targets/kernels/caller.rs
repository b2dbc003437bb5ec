//! What a caller lends to the kernels, at its worst: pools that misbehave, and dirty storage.

use std::panic::{self, AssertUnwindSafe};

use kaiser_pme::{Mesh, Real};
use kaiser_pme_fuzz::Input;
use kaiser_pme_kernels::Workers;

/// A pool whose count need not be the number of calls that it makes.
#[derive(Debug)]
pub struct Pool {
    count: usize,
    calls: usize,
    parallel: bool,
}

impl Pool {
    pub fn new(input: &mut Input) -> Self {
        let count = input.pick(&[1, 2, 3, 0, usize::MAX]);
        Self { count, calls: input.within(0..=3), parallel: input.rarely() }
    }
}

impl Workers for Pool {
    fn count(&self) -> usize {
        self.count
    }

    fn run(&self, work: &(dyn Fn() + Sync)) {
        if self.parallel {
            std::thread::scope(|scope| (0..self.calls).for_each(|_| drop(scope.spawn(work))));
        } else {
            (0..self.calls).for_each(|_| work());
        }
    }
}

/// Storage at any alignment that ends where its allocation does, so that the sanitizer sees an overrun.
pub struct Storage<T> {
    values: Vec<T>,
    start: usize,
    /// A value, and the places that it overwrites each time the storage is borrowed.
    sabotage: Option<(T, usize, usize)>,
}

impl<T: Copy> Storage<T> {
    pub fn new(input: &mut Input, length: usize, dirt: &[T]) -> Self {
        let start = input.within(0..=15);
        Self { values: vec![input.pick(dirt); start + input.length(length)], start, sabotage: None }
    }

    /// Makes it forget what was stored, which no honest `AsMut` does.
    pub fn sabotaged(self, input: &mut Input, dirt: &[T]) -> Self {
        let sabotage = input.flag().then(|| (input.pick(dirt), input.within(0..=255), input.within(1..=255)));
        Self { sabotage, ..self }
    }
}

impl<T: Copy> AsMut<[T]> for Storage<T> {
    fn as_mut(&mut self) -> &mut [T] {
        let values = &mut self.values[self.start..];
        if let Some((dirt, first, step)) = self.sabotage {
            values.iter_mut().skip(first).step_by(step).for_each(|value| *value = dirt);
        }
        values
    }
}

pub fn dirt<T: Real>() -> [T; 6] {
    [f64::NAN, f64::INFINITY, -1e30, -3.0, 200.0, 31.0].map(T::narrow)
}

/// A mesh that is small, but may be several tiles long along one axis.
pub fn mesh(input: &mut Input, least: usize) -> Option<Mesh> {
    let long = input.within(0..=3);
    let size = [0, 1, 2].map(|axis| input.count(least..=least + if axis == long { 96 } else { 14 }));
    input.accepted(Mesh::new(size))
}

/// A box that lacks up to two planes along each long axis, so that a few charges often fit.
pub fn part(input: &mut Input, whole: Mesh) -> Option<([usize; 3], Mesh)> {
    let origin = whole.size().map(|points| input.count(0..=points - 1));
    let size = whole.size().map(|points| if points < 20 { points } else { input.count(points - 2..=points) });
    Some((origin, input.accepted(Mesh::new(size))?))
}

/// Runs calls that may panic, but must stay within their memory. libFuzzer's own hook would abort.
pub fn tolerating_panics(calls: impl FnOnce()) {
    let hook = panic::take_hook();
    panic::set_hook(Box::new(|_| {}));
    drop(panic::catch_unwind(AssertUnwindSafe(calls)));
    panic::set_hook(hook);
}
