//! The library's tests, as one program so that it links once.

mod accuracy;
mod bad_input;
mod boundary;
mod common;
mod coulomb;
mod direct;
mod dispersion;
mod engine;
mod ergonomics;
mod estimates;
mod ewald;
mod exclusions;
mod few_frames;
mod fitted;
mod interrupt;
mod materials;
mod memory;
mod multipoles;
mod nonbonded;
mod open;
mod probes;
mod ranks;
mod search;
mod solver;
#[cfg(feature = "serde")]
mod stored;
mod textbook;
mod tuner;
mod units;
mod virials;
mod watch;
mod whole_run;
