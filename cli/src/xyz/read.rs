//! The first frame of a file.

use std::io::Read;

use kaiser_pme::Periodicity;
use kaiser_pme::limits::{MAX_CELLS_AWAY, MAX_CHARGE, MAX_CHARGES};

use super::columns::Columns;
use super::elements::symbol;
use super::error::ReadError;
use super::frame::Frame;
use super::header::{ADD_CELL, Header};
use super::lines::Lines;
use super::periodic::{Lattice, Periodic};
use super::words::{excerpt, number, words};

/// Reads the first frame. Memory grows with the lines that are there, never with the count announced.
pub fn read(source: impl Read) -> Result<Frame, ReadError> {
    read_column(source, None)
}

/// [`read`], with the charges from the column of this name if one is given.
pub fn read_column(source: impl Read, charge_column: Option<&str>) -> Result<Frame, ReadError> {
    read_with(source, charge_column, None)
}

/// [`read_column`] for a frame that may have open axes. If nothing is said about them, all axes repeat.
pub fn read_with(
    source: impl Read,
    charge_column: Option<&str>,
    periodic: Option<Periodic>,
) -> Result<Frame, ReadError> {
    let mut lines = Lines::new(source)?;
    if !lines.advance_to_text()? {
        return Err(ReadError { line: 1, cause: "the file is empty".into() });
    }
    let count = parse_count(lines.text()).map_err(|cause| lines.error(cause))?;
    let announced = format!("the {count} atoms that line {} announces", lines.number());

    if !lines.advance()? {
        return Err(lines.error("the file ends before the line that holds Lattice and Properties"));
    }
    let mut line = lines.number();
    // Line endings that were converted twice leave a blank line after every line.
    if lines.text().is_empty() && lines.advance()? && lines.text().contains('=') {
        line += 1;
    }
    let mut warnings = Vec::new();
    let Header { lattice, periodicity, columns } =
        Header::parse(lines.text(), charge_column, periodic, &mut warnings)
            .map_err(|cause| ReadError { line, cause })?;

    let mut atoms = Atoms::new(&columns);
    for found in 0..count {
        if !lines.advance_to_text()? {
            return Err(lines.error(format!("the file ends after {found} of {announced}")));
        }
        atoms.push(&lines, lattice.as_ref())?;
    }

    let mut has_more = lines.advance_to_text()?;
    let lattice = match lattice {
        Some(lattice) => lattice,
        None if has_more && lines.text().starts_with("VEC") => {
            let lattice;
            (lattice, has_more) = read_vectors(&mut lines, periodicity, &atoms.positions)?;
            lattice
        }
        None => Lattice::new([[0.0; 3]; 3], periodicity.unwrap_or(Periodicity::NONE))
            .map_err(|_| ReadError { line, cause: ADD_CELL.into() })?,
    };
    // Beside a Lattice, ASE passes over these too.
    while has_more && lines.text().starts_with("VEC") {
        has_more = lines.advance_to_text()?;
    }
    let mut frame = atoms.into_frame(lattice, warnings)?;
    if has_more {
        let line = lines.number();
        frame.warnings.push(if parse_count(lines.text()).is_ok() {
            format!("only the first frame is used; another starts on line {line}")
        } else if words(lines.text()).count() >= columns.count && !lines.text().starts_with('#') {
            return Err(lines.error(format!("there are more than {announced}")));
        } else {
            format!("only the first frame is used; the text from line {line} on is ignored")
        });
    }
    Ok(frame)
}

fn parse_count(line: &str) -> Result<usize, String> {
    if !line.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(format!("an XYZ file starts with the number of atoms, not with {}", excerpt(line)));
    }
    let count = line.parse().ok().filter(|&count| count <= MAX_CHARGES);
    count
        .ok_or_else(|| format!("the number of atoms, {}, is above the limit of {MAX_CHARGES}", excerpt(line)))
}

/// The lines `VEC1 x y z` to `VEC3 x y z`, from the current one on. Those after the last periodic axis may be missing.
///
/// It moves on to the text that follows them, and says whether there is any.
fn read_vectors(
    lines: &mut Lines<'_>,
    periodicity: Option<Periodicity>,
    positions: &[[f64; 3]],
) -> Result<(Lattice, bool), ReadError> {
    let (mut vectors, mut given) = ([[0.0; 3]; 3], [false; 3]);
    let (mut line, mut has_more) = (lines.number(), true);
    for axis in 0..3 {
        let is_needed = periodicity.is_some_and(|periodicity| periodicity.repeats()[axis..].contains(&true));
        if !(is_needed || has_more && lines.text().starts_with("VEC")) {
            break;
        }
        let label = format!("VEC{}", axis + 1);
        vectors[axis] = match words(lines.text()).collect::<Vec<_>>()[..] {
            [first, x, y, z] if has_more && first == label => triple("the cell's component", &[x, y, z]),
            _ => Err(format!("the cell needs a line `{label} x y z` here")),
        }
        .map_err(|cause| lines.error(cause))?;
        (given[axis], line) = (true, lines.number());
        has_more = lines.advance_to_text()?;
    }
    let at_last_vector = |cause| ReadError { line, cause };
    let lattice = Lattice::new(vectors, periodicity.unwrap_or(Periodicity::new(given)))
        .map_err(|error| at_last_vector(error.to_string()))?;
    positions.iter().try_for_each(|&position| check_position(&lattice, position)).map_err(at_last_vector)?;
    Ok((lattice, has_more))
}

struct Atoms<'a> {
    columns: &'a Columns,
    positions: Vec<[f64; 3]>,
    species: Vec<String>,
    /// For each column that may hold them. A fault in one matters only if it is used.
    charges: Vec<Result<Vec<f64>, ReadError>>,
}

impl<'a> Atoms<'a> {
    fn new(columns: &'a Columns) -> Self {
        Self {
            columns,
            positions: Vec::new(),
            species: Vec::new(),
            charges: vec![Ok(Vec::new()); columns.charges.len()],
        }
    }

    fn push(&mut self, lines: &Lines<'_>, lattice: Option<&Lattice>) -> Result<(), ReadError> {
        let (columns, at_line) = (self.columns, |cause| lines.error(cause));
        let words = split(lines.text(), columns.count).map_err(at_line)?;
        let position = triple("the coordinate", &words[columns.position..]).map_err(at_line)?;
        lattice.map_or(Ok(()), |lattice| check_position(lattice, position)).map_err(at_line)?;
        self.positions.push(position);
        for (charges, &(_, column)) in self.charges.iter_mut().zip(&columns.charges) {
            match (charges.as_mut(), parse_charge(words[column])) {
                (Ok(charges), Ok(charge)) => charges.push(charge),
                (Ok(_), Err(cause)) => *charges = Err(at_line(cause)),
                (Err(_), _) => {}
            }
        }
        let numbered = || columns.atomic_number.map(|column| symbol(words[column]));
        self.species.extend(columns.species.map(|column| words[column]).or_else(numbered).map(str::to_owned));
        self.charges[0].as_ref().map(drop).map_err(ReadError::clone)
    }

    /// ASE writes a column of zeros for charges that were never set, beside those of a calculator.
    fn into_frame(mut self, lattice: Lattice, mut warnings: Vec<String>) -> Result<Frame, ReadError> {
        let is_zero = |charges: &Vec<f64>| charges.iter().all(|&charge| charge == 0.0);
        let used = self.charges.iter().position(|charges| !charges.as_ref().is_ok_and(is_zero)).unwrap_or(0);
        let names = &self.columns.charges;
        if let Some((other, _)) = names.get(usize::from(used == 0)) {
            warnings.push(format!("the charges are those of the column {}, not of {other}", names[used].0));
        }
        let charges = self.charges.swap_remove(used)?;
        let Lattice { vectors: lattice, periodicity, cell } = lattice;
        Ok(Frame {
            cell,
            periodicity,
            lattice,
            positions: self.positions,
            charges,
            species: self.species,
            warnings,
        })
    }
}

fn split(line: &str, count: usize) -> Result<Vec<&str>, String> {
    let quoted: Vec<_> = words(line).collect();
    match quoted.len() {
        found if found == count => Ok(quoted),
        // ASE writes labels as they are, so quotes in two of them need not belong together.
        _ if line.split_whitespace().count() == count => Ok(line.split_whitespace().collect()),
        found => Err(format!("Properties declares {count} columns, but {} has {found}", excerpt(line))),
    }
}

fn triple(what: &str, words: &[&str]) -> Result<[f64; 3], String> {
    Ok([number(what, words[0])?, number(what, words[1])?, number(what, words[2])?])
}

// The library makes the next two checks too, but cannot name the line.

fn check_position(lattice: &Lattice, position: [f64; 3]) -> Result<(), String> {
    let mut axes = lattice.cell.fractional(position).into_iter().zip(lattice.periodicity.repeats());
    if !axes.all(|(cells, repeats)| !repeats || cells.abs() <= MAX_CELLS_AWAY) {
        return Err(format!("the position {position:?} lies more than {MAX_CELLS_AWAY:e} cells away"));
    }
    Ok(())
}

fn parse_charge(word: &str) -> Result<f64, String> {
    let charge = number("the charge", word)?;
    if charge.abs() > MAX_CHARGE {
        return Err(format!("the charge {charge:e} is above the limit of {MAX_CHARGE:e}"));
    }
    Ok(charge)
}
