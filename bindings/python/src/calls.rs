//! Calls into the library: without the GIL, open to Ctrl-C, and with failures turned into exceptions.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use kaiser_pme::Error;
use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

/// The time between two checks for a signal. Each check may wait some milliseconds for the GIL.
pub(crate) const POLL: Duration = Duration::from_millis(50);

thread_local! {
    static LAST_POLL: Cell<Option<Instant>> = const { Cell::new(None) };
    /// The exception that a signal handler has raised. It is kept here until the library returns.
    static RAISED: RefCell<Option<PyErr>> = const { RefCell::new(None) };
}

/// Runs Python's signal handlers now and then, and says whether one has raised.
pub(crate) fn is_interrupted() -> bool {
    if LAST_POLL.get().is_some_and(|last| last.elapsed() < POLL) {
        return false;
    }
    let raised = Python::try_attach(|py| py.check_signals().err()).flatten();
    LAST_POLL.set(Some(Instant::now()));
    raised.map(|raised| RAISED.set(Some(raised))).is_some()
}

/// Runs `work` without the GIL, and turns its error, its panic or an interrupt into an exception.
pub(crate) fn detached<R: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<R, Error> + Send,
) -> PyResult<R> {
    LAST_POLL.set(Some(Instant::now()));
    let outcome = py.detach(|| catch_unwind(AssertUnwindSafe(work)));
    RAISED.take().map_or(Ok(()), Err)?;
    let fault = |_| PyRuntimeError::new_err("a fault in kaiser-pme, whose message is on standard error");
    outcome.map_err(fault)?.map_err(exception)
}

pub(crate) fn exception(error: Error) -> PyErr {
    exception_in("", error)
}

pub(crate) fn exception_in(context: &str, error: Error) -> PyErr {
    let message = format!("{context}{error}");
    match error {
        Error::OutOfMemory { .. } => PyMemoryError::new_err(message),
        Error::NotConverged { residual, products, .. } => Python::attach(|py| {
            py.import("kaiser_pme")
                .and_then(|package| package.call_method1("ConvergenceError", (message, residual, products)))
                .map_or_else(|failure| failure, PyErr::from_value)
        }),
        _ => PyValueError::new_err(message),
    }
}

/// A solver, an operator or a plan in a Python object, which must be `Sync` and may be inherited by a fork.
pub(crate) struct Held<T> {
    value: Mutex<Option<T>>,
    process: u32,
}

impl<T> Held<T> {
    pub(crate) fn new(value: T) -> Self {
        Self { value: Mutex::new(Some(value)), process: std::process::id() }
    }

    pub(crate) fn get(&mut self) -> &mut T {
        self.slot().as_mut().expect("it is there until it is dropped")
    }

    fn slot(&mut self) -> &mut Option<T> {
        self.value.get_mut().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<T> Drop for Held<T> {
    fn drop(&mut self) {
        // A forked process has none of the pool's threads. The value works without them, but dropping it
        // would wait for them for ever.
        if self.process != std::process::id() {
            std::mem::forget(self.slot().take());
        }
    }
}
