//! Many frames that have nothing in common, each on one thread.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, OnceLock};
use std::thread;

use kaiser_pme::limits::MAX_THREADS;
use kaiser_pme::{Cell, Contribution, Error, Exclusions, Interaction};
use numpy::PyReadonlyArray2;
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::any_solver::{AnySolver, Recipe, Terms};
use crate::arrays::{Fields, Frame, FrameArrays, defaults, reserved};
use crate::calls::{POLL, detached, exception, exception_in, is_interrupted};
use crate::options::{Options, unpinned};

/// The results of a frame, and whether they miss the tolerance.
type Outcome = Result<(Fields, Contribution, bool), Error>;

/// The results, and the index of the first that misses the tolerance. `periodic` has a row for each frame.
#[pyfunction]
pub(crate) fn batch<'py>(
    py: Python<'py>,
    frames: Bound<'py, PyList>,
    periodic: PyReadonlyArray2<'py, bool>,
    options: Options,
) -> PyResult<(Bound<'py, PyList>, Option<usize>)> {
    let mut arrays = reserved::<FrameArrays<'py>>(frames.len()).map_err(exception)?;
    for frame in &frames {
        arrays.push(frame.extract()?);
    }
    let mut frames = reserved(arrays.len()).map_err(exception)?;
    for (frame, &periodic) in arrays.iter().zip(periodic.as_slice()?.as_chunks().0) {
        frames.push((frame.frame()?, periodic));
    }
    let (results, mut first_short) = (PyList::empty(py), None);
    for (index, outcome) in detached(py, || compute(&frames, options))?.into_iter().enumerate() {
        let outcome = outcome.into_inner().expect("all frames up to the first failure are done");
        let (fields, sums, falls_short) =
            outcome.map_err(|error| exception_in(&format!("structure {index}: "), error))?;
        results.append(fields.into_result(py, sums)?)?;
        first_short = first_short.or(falls_short.then_some(index));
    }
    Ok((results, first_short))
}

fn new_solver(
    cell: Cell,
    options: Options,
    stop: impl Fn() -> bool + Send + Sync + 'static,
) -> Result<AnySolver, Error> {
    let terms = Terms::One(Interaction::Coulomb, Exclusions::default());
    Recipe { terms, cell, options, tuner: unpinned(cell, stop) }.build()
}

/// The calling thread does no work itself. It waits and checks for signals, which Python handles only on its
/// main thread.
fn compute(frames: &[(Frame<'_>, [bool; 3])], mut options: Options) -> Result<Vec<OnceLock<Outcome>>, Error> {
    let threads = std::mem::replace(&mut options.threads, 1);
    let threads = Error::check_count("the number of threads", threads, 1, MAX_THREADS)?.min(frames.len());
    // Check the options first, so that the message for a bad one does not blame a structure.
    new_solver(Cell::cubic(1.0)?, options, || false)?;
    let outcomes = defaults::<OnceLock<Outcome>>(frames.len())?;
    // Frames from `end` on are skipped. A failure lowers `end` to its own index, so all earlier frames are
    // still done, and the error names the first bad frame however the threads are scheduled.
    let (next, end) = (AtomicUsize::new(0), Arc::new(AtomicUsize::new(frames.len())));
    let work = || {
        let tasks = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        for index in tasks.take_while(|&index| index < end.load(Relaxed)) {
            let ((frame, periodic), watched) = (frames[index], Arc::clone(&end));
            let stop = move || index >= watched.load(Relaxed);
            let mut options = options;
            options.periodic = periodic;
            let outcome = options.cell(frame.cell).and_then(|cell| {
                let mut solver = new_solver(cell, options, stop)?;
                solver.compute(frame, None).map(|(fields, sums)| (fields, sums, !solver.meets_tolerance()))
            });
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
