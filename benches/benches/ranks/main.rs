//! Each rank's processor time and bytes sent as measured, and more ranks as a model.
//!
//! Threads stand in for the ranks. The clock is each thread's own, and it stops during an exchange. The argument `plan`
//! or `solver` runs that part alone.

mod model;
mod plan;
mod solver;
#[path = "../../../std-adapter/tests/suite/ranks/threads.rs"]
mod threads;
mod timed;

fn main() {
    let is_named = |part: &str| std::env::args().any(|argument| argument == part);
    if !is_named("solver") {
        plan::report_all();
    }
    if !is_named("plan") {
        solver::report_all();
    }
}
