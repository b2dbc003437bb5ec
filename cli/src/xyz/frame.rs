//! The contents of a file.

use kaiser_pme::limits::MAX_CHARGES;
use kaiser_pme::{Cell, Error, Periodicity};

/// Point charges in a cell.
#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    /// The cell. Its open vectors are normal to the others, and their lengths mean nothing.
    pub cell: Cell,
    /// The axes that repeat.
    pub periodicity: Periodicity,
    /// The vectors as the file gives them, with zeros for any that it lacks.
    pub lattice: [[f64; 3]; 3],
    /// The positions, in the file's order.
    pub positions: Vec<[f64; 3]>,
    /// One charge per position.
    pub charges: Vec<f64>,
    /// The species, if the file names them. A replicated frame lists only those of the first copy.
    pub species: Vec<String>,
    /// Messages about parts of the file that were ignored, and about what had to be assumed.
    pub warnings: Vec<String>,
}

impl Frame {
    /// The frame repeated along each cell vector, one whole copy after another.
    pub fn replicated(&self, copies: [usize; 3]) -> Result<Self, Error> {
        for along_axis in copies {
            Error::check_count("the number of copies", along_axis, 1, MAX_CHARGES)?;
        }
        if copies.iter().zip(self.periodicity.repeats()).any(|(&copies, repeats)| copies > 1 && !repeats) {
            return Err(Error::Unsupported { reason: "the number of copies along an open axis must be 1" });
        }
        let count = copies.iter().fold(self.charges.len() as f64, |count, &copies| count * copies as f64);
        let count = Error::check_range("the number of charges", count, 0.0, MAX_CHARGES as f64)? as usize;
        let lattice = [0, 1, 2].map(|axis| self.lattice[axis].map(|x| x * copies[axis] as f64));
        let cell = self.periodicity.cell(lattice)?;

        let (mut positions, mut charges) = (reserved(count)?, reserved(count)?);
        for copy in 0..count.checked_div(self.charges.len()).unwrap_or(0) {
            let steps = [copy / copies[2] / copies[1], copy / copies[2] % copies[1], copy % copies[2]];
            let shift = self.cell.cartesian(steps.map(|step| step as f64));
            positions.extend(self.positions.iter().map(|r| [0, 1, 2].map(|axis| r[axis] + shift[axis])));
            charges.extend(&self.charges);
        }
        let (species, warnings) = (self.species.clone(), self.warnings.clone());
        Ok(Self { cell, periodicity: self.periodicity, lattice, positions, charges, species, warnings })
    }
}

fn reserved<T>(count: usize) -> Result<Vec<T>, Error> {
    let mut values = Vec::new();
    let bytes = count.saturating_mul(size_of::<T>());
    values.try_reserve_exact(count).map_err(|_| Error::OutOfMemory { bytes })?;
    Ok(values)
}
