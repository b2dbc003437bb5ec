//! The Coulomb and Lennard-Jones terms of a force field, against a plain double loop.

mod input;
mod ranks;
mod reference;
mod run;
mod small;
mod solvers;
mod systems;
mod tolerance;
