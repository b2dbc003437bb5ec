//! The whole sum in one call.
//!
//! `coulomb`, `dispersion` and `nonbonded` are fronts of one private solver, whose `state` is one list of pairs and a list of
//! terms. A call goes through four stages, which `step` runs in turn:
//!
//! 1. The caller's arrays are copied into a `frame`, with the parameters that were `given` for each `term`.
//! 2. A `summation` evaluates the frame into `results`, with a `long_range` for each term and one `pair_list`.
//! 3. A `monitor` says whether the tolerance holds, from an `audit` or from the `baseline` that an earlier one
//!    left. If it does not, or if the `ledger` shows that a new method would pay, the `policy` tunes and evaluates
//!    again.
//! 4. The results are delivered. Nothing before this touches the caller's arrays.
//!
//! A Lennard-Jones term has no pair pass of its own, since the Coulomb term's pass carries its pairs. The files whose
//! names start with `tail` hold the rest of it.
//!
//! Charges may have `shapes`, which are `widths` and dipoles. Those change the pair pass and the long range, and no stage.
//!
//! With open axes, an `enclosure` first gives the atoms a `room`, which is the cell of those four stages. Atoms that lie
//! outside it are `strays`, and their pairs are `plain` ones.
//!
//! An `operator` is made after a step, from its method, its room and its strays.
//!
//! On `ranks`, each has a solver for its own `domain`. Every figure that a decision rests on is summed over the ranks
//! where it is made, so all of them decide alike, and go through the same stages together.

mod audit;
mod baseline;
mod builder;
mod checkpoint;
mod controls;
mod coulomb;
mod dispersion;
mod domain;
mod enclosure;
mod evaluator;
mod frame;
mod given;
mod inspect;
mod job;
mod ledger;
mod long_range;
mod monitor;
mod motion;
mod nonbonded;
mod nonbonded_method;
mod operator;
mod pair_list;
mod pair_pass;
mod passes;
mod plain;
mod plain_multipoles;
mod policy;
mod ranks;
mod results;
mod room;
mod setup;
mod shapes;
mod sorted;
mod state;
mod step;
mod stray_step;
mod strays;
mod summation;
mod sums;
mod survey;
mod tail_audit;
mod tail_method;
mod tail_model;
mod tail_sum;
mod tail_tuning;
mod term;
mod widths;
mod workspace;

pub use self::builder::SolverBuilder;
pub use self::coulomb::Coulomb;
pub use self::dispersion::Dispersion;
pub use self::long_range::Stage;
pub use self::nonbonded::Nonbonded;
pub use self::nonbonded_method::NonbondedMethod;
pub use self::operator::{Equilibration, Equilibrium, Operator};
pub use self::sums::{NonbondedSums, SolverSums};
