//! Widths and dipoles, and the operator at fixed positions.

mod atoms;
mod equilibration;
mod input;
mod operator;
mod patches;
mod reference;
mod surroundings;
mod tolerance;
