//! One solver through a history of changes: every frame meets the tolerance, or the solver says that it does not.

#![no_main]

#[path = "../../std-adapter/tests/suite/solver/history.rs"]
mod history;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let history::Tally { checked, flagged, worst } = history::check(bytes);
    kaiser_pme_fuzz::show!(checked, flagged, worst);
});
