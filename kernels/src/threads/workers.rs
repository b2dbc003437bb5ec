//! The caller's pool, and how tasks are dealt to it.

use core::ops::Range;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicBool, AtomicUsize};

use super::disjoint::Disjoint;

/// The most threads that work on one stage.
const MAX_SEATS: usize = 256;

/// A pool of threads. Results are the same to the bit for any pool and any count.
pub trait Workers: Sync {
    /// How many threads can work at once.
    fn count(&self) -> usize;

    /// Calls `work` on up to [`count`](Self::count) threads, and returns when all calls have.
    ///
    /// If a call panics and the pool does not pass that on, the library panics once this returns.
    fn run(&self, work: &(dyn Fn() + Sync));

    /// The calling thread's number in the pool, from 0, if the pool knows it.
    ///
    /// A thread then works on the same part of space in every stage, which its cache still holds.
    fn thread_index(&self) -> Option<usize> {
        None
    }

    /// Lets a benchmark time each task.
    #[doc(hidden)]
    fn after_task(&self) {}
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

/// Calls `work` with each value, on the threads of a pool.
pub fn for_each_value<T: Send>(workers: &dyn Workers, values: &mut [T], work: impl Fn(&mut T) + Sync) {
    Team::new(workers).each_chunk(values, 1, |value, _| work(&mut value[0]));
}

/// Part `index` of `0..length` cut into `parts`, whose lengths differ by one at most.
pub(crate) const fn part(length: usize, parts: usize, index: usize) -> Range<usize> {
    let (length, parts, index) = (length as u64, parts as u64, index as u64);
    (length * index / parts) as usize..(length * (index + 1) / parts) as usize
}

/// A pool, with its count read once.
///
/// Whatever the pool does, a call either finishes each of its tasks exactly once, or panics. Unchecked
/// writes in later stages rely on that.
#[derive(Clone, Copy)]
pub(crate) struct Team<'a> {
    workers: &'a dyn Workers,
    pub(crate) threads: usize,
}

/// A thread's place in a stage, which gives it a piece of the scratch and a run of tasks. Each seat has its own
/// cache line, so that threads do not slow each other down.
#[repr(align(64))]
struct Seat {
    taken: AtomicBool,
    /// How many tasks of the run have been claimed.
    claimed: AtomicUsize,
}

impl<'a> Team<'a> {
    pub(crate) fn new(workers: &'a dyn Workers) -> Self {
        Self { workers, threads: workers.count().clamp(1, MAX_SEATS) }
    }

    /// Calls `work` with each number below `tasks`.
    pub(crate) fn each(self, tasks: usize, work: impl Fn(usize) + Sync) {
        self.deal(self.threads, tasks, &|_, task| work(task));
    }

    /// The same, and lends each thread `length` values of `scratch`, which must hold at least that many.
    pub(crate) fn each_with<T: Send>(
        self,
        (scratch, length): (&mut [T], usize),
        tasks: usize,
        work: impl Fn(&mut [T], usize) + Sync,
    ) {
        let (seats, scratch) = (self.threads.min(scratch.len() / length), Disjoint::new(scratch));
        self.deal(seats, tasks, &|seat, task| {
            debug_assert!(seat < seats);
            // SAFETY: a seat has one thread, which does one task at a time.
            work(unsafe { scratch.part(seat * length..(seat + 1) * length) }, task)
        });
    }

    /// Calls `work` with each piece of `length` values, and its number.
    pub(crate) fn each_chunk<T: Send>(
        self,
        values: &mut [T],
        length: usize,
        work: impl Fn(&mut [T], usize) + Sync,
    ) {
        let (end, values) = (values.len(), Disjoint::new(values));
        self.each(end.div_ceil(length), |task| {
            // SAFETY: each task has its own piece.
            work(unsafe { values.part(task * length..end.min((task + 1) * length)) }, task);
        });
    }

    fn deal(self, seats: usize, tasks: usize, work: &(dyn Fn(usize, usize) + Sync)) {
        match seats.min(tasks) {
            0 | 1 => (0..tasks).for_each(|task| work(0, task)),
            seats => self.deal_to_pool(seats, tasks, work),
        }
    }

    /// A thread does its own run of tasks, and then helps with the others'. Tasks are numbered along
    /// x, so the runs are slices of space, and no counter is fought over until the end.
    #[inline(never)]
    fn deal_to_pool(self, count: usize, tasks: usize, work: &(dyn Fn(usize, usize) + Sync)) {
        let seats =
            [const { Seat { taken: AtomicBool::new(false), claimed: AtomicUsize::new(0) } }; MAX_SEATS];
        let (seats, workers) = (&seats[..count], self.workers);
        let from = move |first: usize| (first..count).chain(0..first);
        let finished = &AtomicUsize::new(0);
        // The seats only hand out numbers, so they need no ordering. `finished` publishes the results.
        let drain = move || {
            let wanted = workers.thread_index().unwrap_or(0) % count;
            let Some(own) = from(wanted).find(|&seat| !seats[seat].taken.swap(true, Relaxed)) else { return };
            let mut done = 0;
            for seat in from(own) {
                let (run, claimed) = (part(tasks, count, seat), &seats[seat].claimed);
                while claimed.load(Relaxed) < run.len() {
                    if let Some(task) = run.clone().nth(claimed.fetch_add(1, Relaxed)) {
                        work(own, task);
                        workers.after_task();
                        done += 1;
                    }
                }
            }
            finished.fetch_add(done, Release);
        };
        workers.run(&drain);
        if !seats.iter().any(|seat| seat.taken.load(Relaxed)) {
            drain();
        }
        assert!(finished.load(Acquire) == tasks, "a task panicked, and the pool did not pass that on");
    }
}
