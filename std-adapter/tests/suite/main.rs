//! The library's tests, as one program so that it links once.

mod boundary;
mod common;
mod direct;
mod ewald;
mod exclusions;
