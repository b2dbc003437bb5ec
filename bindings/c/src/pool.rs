//! The engine's own threads.

use std::any::Any;
use std::cell::Cell;
use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Mutex, PoisonError};

use kaiser_pme::Workers;

/// One thread's part of a stage. `thread` is its number in the pool, from 0.
pub type KpmeWork = unsafe extern "C" fn(job: *mut c_void, thread: i32);

/// Calls `work(job, thread)` on each thread of the engine's pool, and returns when all calls have.
pub type KpmeRun = Option<unsafe extern "C" fn(context: *mut c_void, work: KpmeWork, job: *mut c_void)>;

pub(crate) struct Pool {
    run: unsafe extern "C" fn(*mut c_void, KpmeWork, *mut c_void),
    /// A solver and its operators share the pool, and may each be on another thread. They take turns.
    context: Mutex<*mut c_void>,
    pub(crate) threads: usize,
}

impl Pool {
    pub(crate) fn new(run: KpmeRun, context: *mut c_void, threads: usize) -> Option<Self> {
        run.map(|run| Self { run, context: Mutex::new(context), threads })
    }
}

// SAFETY: the context only goes back to `run`, on one thread at a time.
unsafe impl Send for Pool {}
// SAFETY: as above.
unsafe impl Sync for Pool {}

struct Job<'a> {
    work: &'a (dyn Fn() + Sync),
    /// A panic must not unwind through the engine, so it waits here for the calling thread.
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

thread_local! {
    static INDEX: Cell<Option<usize>> = const { Cell::new(None) };
}

unsafe extern "C" fn work(job: *mut c_void, thread: i32) {
    // SAFETY: the engine passes on the pointer that `run` was given, and only until `run` returns.
    let job = unsafe { &*job.cast::<Job<'_>>() };
    INDEX.set(thread.try_into().ok());
    if let Err(payload) = catch_unwind(AssertUnwindSafe(job.work)) {
        *job.panic.lock().unwrap_or_else(PoisonError::into_inner) = Some(payload);
    }
}

impl Workers for Pool {
    fn count(&self) -> usize {
        self.threads
    }

    fn run(&self, stage: &(dyn Fn() + Sync)) {
        let job = Job { work: stage, panic: Mutex::new(None) };
        let context = self.context.lock().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: the engine vouches for its function, and the job outlives the call.
        unsafe { (self.run)(*context, work, (&raw const job).cast_mut().cast()) };
        drop(context);
        if let Ok(Some(payload)) = job.panic.into_inner() {
            resume_unwind(payload);
        }
    }

    fn thread_index(&self) -> Option<usize> {
        INDEX.get()
    }
}
