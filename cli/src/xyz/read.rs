//! The first frame of a file.

use std::io::Read;

use kaiser_pme::limits::{MAX_CELLS_AWAY, MAX_CHARGE, MAX_CHARGES};

use super::header::{Columns, Header};
use super::lines::Lines;
use super::words::{excerpt, number, words};
use super::{Frame, ReadError};

/// Reads the first frame. Memory grows with the lines that are there, never with the count announced.
pub fn read(source: impl Read) -> Result<Frame, ReadError> {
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
    let Header { cell, columns } =
        Header::parse(lines.text(), &mut warnings).map_err(|cause| ReadError { line, cause })?;

    let mut frame = Frame { cell, positions: Vec::new(), charges: Vec::new(), species: Vec::new(), warnings };
    for found in 0..count {
        if !lines.advance_to_text()? {
            return Err(lines.error(format!("the file ends after {found} of {announced}")));
        }
        push_atom(&mut frame, lines.text(), &columns).map_err(|cause| lines.error(cause))?;
    }

    if lines.advance_to_text()? {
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

fn push_atom(frame: &mut Frame, line: &str, columns: &Columns) -> Result<(), String> {
    let words: Vec<_> = words(line).collect();
    if words.len() != columns.count {
        return Err(format!(
            "Properties declares {} columns, but {} has {}",
            columns.count,
            excerpt(line),
            words.len()
        ));
    }
    let mut position = [0.0; 3];
    for (coordinate, word) in position.iter_mut().zip(&words[columns.position..]) {
        *coordinate = number("the coordinate", word)?;
    }
    let charge = number("the charge", words[columns.charge])?;

    // The library checks these too, but cannot name the line.
    if !frame.cell.fractional(position).iter().all(|cells| cells.abs() <= MAX_CELLS_AWAY) {
        return Err(format!("the position {position:?} lies more than {MAX_CELLS_AWAY:e} cells away"));
    }
    if charge.abs() > MAX_CHARGE {
        return Err(format!("the charge {charge:e} is above the limit of {MAX_CHARGE:e}"));
    }
    frame.positions.push(position);
    frame.charges.push(charge);
    frame.species.extend(columns.species.map(|column| words[column].to_owned()));
    Ok(())
}
