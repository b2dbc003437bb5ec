//! The threads that a plan starts for itself.
//!
//! A step on a small system is eight stages of some ten microseconds each, and waking a thread takes
//! longer than that. So the calling thread works too and never sleeps, and the others stay awake from
//! one stage to the next.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, OnceLock};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use kaiser_pme_kernels::Handoff;

use crate::limits::MAX_THREADS;
use crate::{Error, Workers};

/// How long an idle thread stays awake: a few times what it costs to wake it.
const PATIENCE: Duration = Duration::from_micros(200);
/// How often a waiting thread spins before it yields its core. The spins take about as long as one yield.
const SPINS: usize = 64;

thread_local! {
    static INDEX: Cell<usize> = const { Cell::new(0) };
}

/// The threads that a builder is told to use.
pub(crate) enum Threads {
    Own(usize),
    Lent(Arc<dyn Workers + Send>),
}

impl Threads {
    pub(super) fn count(&self) -> Result<usize, Error> {
        let count = match self {
            Self::Own(count) => *count,
            Self::Lent(workers) => workers.count(),
        };
        Error::check_count("the number of threads", count, 1, MAX_THREADS)
    }

    pub(crate) fn start(self) -> Result<Arc<dyn Workers + Send>, Error> {
        let count = self.count()?;
        Ok(match self {
            Self::Own(_) => Arc::new(Pool::new(count)?),
            Self::Lent(workers) => workers,
        })
    }
}

struct Pool {
    shared: Arc<Shared>,
    helpers: Vec<JoinHandle<()>>,
}

#[derive(Default)]
struct Shared {
    handoff: Handoff,
    closing: AtomicBool,
}

impl Pool {
    fn new(count: usize) -> Result<Self, Error> {
        let mut pool = Self { shared: Arc::default(), helpers: Vec::new() };
        for index in 1..count {
            let shared = Arc::clone(&pool.shared);
            let helper =
                thread::Builder::new().name(format!("kaiser-pme {index}")).spawn(move || shared.serve(index));
            pool.helpers.push(
                helper
                    .map_err(|_| Error::Unsupported { reason: "the system refused to start the threads" })?,
            );
        }
        Ok(pool)
    }

    /// Wakes the threads that are asleep. For one that is awake, this costs a single atomic operation.
    fn wake(&self) {
        self.helpers.iter().for_each(|helper| helper.thread().unpark());
    }
}

impl Shared {
    fn serve(&self, index: usize) {
        INDEX.set(index);
        let (mut seen, mut idle_since, mut wait) = (0, Instant::now(), backoff());
        while !self.closing.load(Relaxed) {
            if self.handoff.help(&mut seen) {
                (idle_since, wait) = (Instant::now(), backoff());
            } else if idle_since.elapsed() < PATIENCE {
                wait();
            } else {
                // A wake that came since the last look makes this return at once.
                thread::park();
                idle_since = Instant::now();
            }
        }
    }
}

/// Spins, and now and then yields, in case there are more threads than cores.
fn backoff() -> impl FnMut() {
    let mut spins = 0;
    move || {
        spins = (spins + 1) % SPINS;
        if spins == 0 { thread::yield_now() } else { std::hint::spin_loop() }
    }
}

impl Workers for Pool {
    fn count(&self) -> usize {
        1 + self.helpers.len()
    }

    fn run(&self, work: &(dyn Fn() + Sync)) {
        // A helper's panic is passed on by the calling thread.
        let panic = OnceLock::new();
        let guarded = || {
            if let Err(payload) = catch_unwind(AssertUnwindSafe(work)) {
                _ = panic.set(Mutex::new(payload));
            }
        };
        let own_part = || {
            self.wake();
            work();
        };
        self.shared.handoff.offer(&guarded, own_part, backoff());
        if let Some(Ok(payload)) = panic.into_inner().map(Mutex::into_inner) {
            resume_unwind(payload);
        }
    }

    fn thread_index(&self) -> Option<usize> {
        Some(INDEX.get())
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.shared.closing.store(true, Relaxed);
        self.wake();
        self.helpers.drain(..).for_each(|helper| drop(helper.join()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_helpers_panic_reaches_the_caller_and_the_pool_lives_on() {
        let pool = Pool::new(2).unwrap();
        for _ in 0..2 {
            let joined = AtomicBool::new(false);
            let work = || {
                if pool.thread_index() == Some(1) {
                    joined.store(true, Relaxed);
                    resume_unwind(Box::new("helper"));
                }
                while !joined.load(Relaxed) {
                    thread::yield_now();
                }
            };
            let payload = catch_unwind(AssertUnwindSafe(|| pool.run(&work))).unwrap_err();
            assert_eq!(payload.downcast_ref(), Some(&"helper"));
            // Long enough for the helper to fall asleep.
            thread::sleep(10 * PATIENCE);
        }
    }
}
