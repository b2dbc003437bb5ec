//! Sharing the tasks of a stage among threads that the caller owns.

use spin::mutex::SpinMutex;

/// A pool of threads. Results are the same to the bit for any pool and any count.
pub trait Workers: Sync {
    /// How many threads can work at once.
    fn count(&self) -> usize;

    /// Calls `work` on up to [`count`](Self::count) threads, and returns when all calls have.
    fn run(&self, work: &(dyn Fn() + Sync));
}

/// The calling thread alone.
#[derive(Clone, Copy, Debug, Default)]
pub struct Serial;

impl Workers for Serial {
    fn count(&self) -> usize {
        1
    }

    fn run(&self, work: &(dyn Fn() + Sync)) {
        work();
    }
}

/// Does each task once. A thread takes one scratch for itself, then tasks until none are left.
///
/// Tasks hold disjoint borrows of the output, so their order cannot change a result.
pub(crate) fn share<Scratch, Task>(
    workers: &dyn Workers,
    scratches: impl Iterator<Item = Scratch> + Send,
    tasks: impl Iterator<Item = Task> + Send,
    work: impl Fn(&mut Scratch, Task) + Sync,
) {
    let alone = workers.count() <= 1 || tasks.size_hint().1.is_some_and(|count| count <= 1);
    let (scratches, tasks) = (SpinMutex::<_>::new(scratches), SpinMutex::<_>::new(tasks));
    let drain = || {
        let Some(mut scratch) = scratches.lock().next() else { return };
        loop {
            let Some(task) = tasks.lock().next() else { return };
            work(&mut scratch, task);
        }
    };
    if !alone {
        workers.run(&drain);
    }
    // After a pool that did its part, this finds nothing to do.
    drain();
}
