//! Many frames that have nothing in common, each on one thread.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, OnceLock};
use std::thread;

use kaiser_pme::limits::MAX_THREADS;
use kaiser_pme::{Cell, Contribution, Error, Exclusions};
use pyo3::prelude::*;

use crate::arrays::{Fields, Frame, FrameArrays};
use crate::calls::{POLL, detached, exception_in, is_interrupted};
use crate::solver::Options;

type Outcome = Result<(Fields, Contribution), Error>;

#[pyfunction]
pub(crate) fn batch<'py>(
    py: Python<'py>,
    frames: Vec<FrameArrays<'py>>,
    options: Options,
) -> PyResult<Vec<Bound<'py, PyAny>>> {
    let frames = frames.iter().map(FrameArrays::frame).collect::<PyResult<Vec<_>>>()?;
    let outcomes = detached(py, || compute(&frames, options))?;
    let result = |(index, outcome): (usize, OnceLock<Outcome>)| {
        let outcome = outcome.into_inner().expect("all frames up to the first failure are done");
        let (fields, sums) = outcome.map_err(|error| exception_in(&format!("structure {index}: "), error))?;
        fields.into_result(py, sums)
    };
    outcomes.into_iter().enumerate().map(result).collect()
}

/// The calling thread only waits, since Python handles signals on no other.
fn compute(frames: &[Frame<'_>], mut options: Options) -> Result<Vec<OnceLock<Outcome>>, Error> {
    let threads = std::mem::replace(&mut options.threads, 1);
    let threads = Error::check_count("the number of threads", threads, 1, MAX_THREADS)?.min(frames.len());
    // A bad option is no structure's fault.
    options.solver(Cell::cubic(1.0)?.vectors(), Exclusions::default(), || false)?;
    let outcomes: Vec<_> = frames.iter().map(|_| OnceLock::new()).collect();
    // No frame from `end` on is wanted. A failure lowers it, so the first one is named whatever the threads do.
    let (next, end) = (AtomicUsize::new(0), Arc::new(AtomicUsize::new(frames.len())));
    let work = || {
        let tasks = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        for index in tasks.take_while(|&index| index < end.load(Relaxed)) {
            let (frame, watched) = (frames[index], Arc::clone(&end));
            let solver =
                options.solver(frame.cell, Exclusions::default(), move || index >= watched.load(Relaxed));
            let outcome = solver.and_then(|mut solver| solver.compute(frame));
            if outcomes[index].get_or_init(|| outcome).is_err() {
                end.fetch_min(index, Relaxed);
            }
        }
    };
    thread::scope(|scope| {
        // Nothing is sent. The channel closes when the last thread has ended.
        let (alive, ended) = channel::<()>();
        for alive in std::iter::repeat_n(alive, threads) {
            if thread::Builder::new().spawn_scoped(scope, || drop((work(), alive))).is_err() {
                end.store(0, Relaxed);
                return Err(Error::Unsupported { reason: "the system refused to start the threads" });
            }
        }
        while ended.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
            if is_interrupted() {
                end.store(0, Relaxed);
                return Err(Error::interrupted());
            }
        }
        Ok(())
    })?;
    Ok(outcomes)
}
