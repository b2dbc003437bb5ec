//! A frame with its results.

use std::fmt;
use std::io::{self, BufWriter, Write};

use kaiser_pme::Cell;

use super::elements::NO_ELEMENT;
use super::frame::Frame;

/// The one that ASE reads.
pub const CHARGE_COLUMN: &str = "initial_charges";

/// What was computed for a frame.
#[derive(Clone, Debug, PartialEq)]
pub struct Results {
    /// The energy.
    pub energy: f64,
    /// The virial, as the sum of r ⊗ F, if there is one that goes with these forces.
    pub virial: Option<[[f64; 3]; 3]>,
    /// The force on each charge.
    pub forces: Vec<[f64; 3]>,
    /// The potential at each charge.
    pub potentials: Vec<f64>,
}

/// Writes every number with the fewest digits that read back as the same `f64`.
pub fn write(sink: impl Write, frame: &Frame, results: &Results) -> io::Result<()> {
    write_column(sink, frame, results, CHARGE_COLUMN)
}

/// [`write()`], with the charges in a column of this name.
pub fn write_column(sink: impl Write, frame: &Frame, results: &Results, column: &str) -> io::Result<()> {
    let mut sink = BufWriter::new(sink);
    writeln!(sink, "{}", frame.positions.len())?;
    if frame.lattice != [[0.0; 3]; 3] {
        write!(sink, "Lattice=\"{}\" ", Row(frame.lattice.as_flattened()))?;
    }
    write!(
        sink,
        "Properties=species:S:1:pos:R:3:{column}:R:1:forces:R:3:potentials:R:1 \
         pbc=\"{}\" energy={:?}",
        frame.periodicity.repeats().map(|repeats| if repeats { "T" } else { "F" }).join(" "),
        results.energy,
    )?;
    if let Some(virial) = results.virial {
        write!(sink, " virial=\"{}\"", Row(virial.as_flattened()))?;
        // ASE takes the stress to be over the volume of the file's vectors, open ones included.
        if let Ok(cell) = Cell::new(frame.lattice) {
            let stress = virial.map(|row| row.map(|element| -element / cell.volume()));
            write!(sink, " stress=\"{}\"", Row(stress.as_flattened()))?;
        }
    }
    writeln!(sink)?;
    let mut species = frame.species.iter().cycle();
    let atoms = frame.positions.iter().zip(&frame.charges);
    for ((position, charge), (force, potential)) in atoms.zip(results.forces.iter().zip(&results.potentials))
    {
        let species = species.next().map_or(NO_ELEMENT, String::as_str);
        writeln!(sink, "{species} {} {charge:?} {} {potential:?}", Row(position), Row(force))?;
    }
    sink.flush()
}

struct Row<'a>(&'a [f64]);

impl fmt::Display for Row<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, value) in self.0.iter().enumerate() {
            write!(f, "{}{value:?}", if index == 0 { "" } else { " " })?;
        }
        Ok(())
    }
}
