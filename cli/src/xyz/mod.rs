//! Extended XYZ, read as people really save it and written as ASE expects it.
//!
//! ```text
//! 2
//! Lattice="4 0 0 0 4 0 0 0 4" Properties=species:S:1:pos:R:3:charge:R:1
//! Cs 0 0 0  1
//! Cl 2 2 2 -1
//! ```

mod columns;
mod elements;
mod error;
mod frame;
mod header;
mod lines;
mod pairs;
mod periodic;
mod read;
mod words;
mod write;

pub use error::ReadError;
pub use frame::Frame;
pub use lines::MAX_LINE_BYTES;
pub use periodic::{Periodic, parse_axes};
pub use read::{read, read_column, read_with};
pub use write::{CHARGE_COLUMN, Results, write, write_column};
