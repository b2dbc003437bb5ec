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
mod header;
mod lines;
mod pairs;
mod read;
mod words;
mod write;

use std::fmt;

use kaiser_pme::limits::MAX_CHARGES;
use kaiser_pme::{Cell, Error};

pub use lines::MAX_LINE_BYTES;
pub use read::{read, read_column};
pub use write::{CHARGE_COLUMN, Results, write, write_column};

/// Point charges in a periodic cell.
#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    /// The cell.
    pub cell: Cell,
    /// The positions, in the file's order.
    pub positions: Vec<[f64; 3]>,
    /// One charge per position.
    pub charges: Vec<f64>,
    /// The species, if the file names them. In a replicated frame they stand once, for the first copy.
    pub species: Vec<String>,
    /// What the file holds that was passed over or had to be assumed.
    pub warnings: Vec<String>,
}

impl Frame {
    /// The frame repeated along each cell vector, one whole copy after another.
    pub fn replicated(&self, copies: [usize; 3]) -> Result<Self, Error> {
        for along_axis in copies {
            Error::check_count("the number of copies", along_axis, 1, MAX_CHARGES)?;
        }
        let count = copies.iter().fold(self.charges.len() as f64, |count, &copies| count * copies as f64);
        let count = Error::check_range("the number of charges", count, 0.0, MAX_CHARGES as f64)? as usize;
        let vectors = self.cell.vectors();
        let cell = Cell::new([0, 1, 2].map(|axis| vectors[axis].map(|x| x * copies[axis] as f64)))?;

        let (mut positions, mut charges) = (reserved(count)?, reserved(count)?);
        for copy in 0..count.checked_div(self.charges.len()).unwrap_or(0) {
            let steps = [copy / copies[2] / copies[1], copy / copies[2] % copies[1], copy % copies[2]];
            let shift = self.cell.cartesian(steps.map(|step| step as f64));
            positions.extend(self.positions.iter().map(|r| [0, 1, 2].map(|axis| r[axis] + shift[axis])));
            charges.extend(&self.charges);
        }
        Ok(Self { cell, positions, charges, species: self.species.clone(), warnings: self.warnings.clone() })
    }
}

fn reserved<T>(count: usize) -> Result<Vec<T>, Error> {
    let mut values = Vec::new();
    let bytes = count.saturating_mul(size_of::<T>());
    values.try_reserve_exact(count).map_err(|_| Error::OutOfMemory { bytes })?;
    Ok(values)
}

/// Why a file could not be read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ReadError {
    /// The line, from 1.
    pub line: usize,
    /// The cause, and where it can be told, the remedy.
    pub cause: String,
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}: {}", self.line, self.cause)
    }
}

impl std::error::Error for ReadError {}
