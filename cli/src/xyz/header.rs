//! The second line of a frame: the cell, and which column holds what.

use kaiser_pme::Cell;

use super::MAX_LINE_BYTES;
use super::words::{excerpt, number};

/// The names of the column of charges, the preferred one first.
const CHARGE_NAMES: [&str; 3] = ["initial_charges", "charges", "charge"];

const ADD_CELL: &str = "there is no cell. Add its three vectors to this line, as in\n  \
    Lattice=\"20 0 0 0 20 0 0 0 20\"";
const ADD_CHARGES: &str = "there are no charges. Give each atom its charge in a column named \
    initial_charges, charges or charge, and declare it on this line, as in\n  \
    Properties=species:S:1:pos:R:3:initial_charges:R:1";

pub(super) struct Header {
    pub(super) cell: Cell,
    pub(super) columns: Columns,
}

/// Where each value stands in an atom's line, from 0.
pub(super) struct Columns {
    pub(super) count: usize,
    pub(super) species: Option<usize>,
    pub(super) position: usize,
    pub(super) charge: usize,
}

impl Header {
    pub(super) fn parse(line: &str, warnings: &mut Vec<String>) -> Result<Self, String> {
        let pairs = pairs(line);
        let value = |key: &str| {
            let mut values = pairs.iter().filter(|pair| pair.0.eq_ignore_ascii_case(key)).map(|pair| pair.1);
            let first = values.next();
            match values.find(|&other| Some(other) != first) {
                Some(_) => Err(format!("{key} is given twice, with different values")),
                None => Ok(first),
            }
        };
        let cell = value("Lattice")?.ok_or_else(|| ADD_CELL.to_owned()).and_then(parse_cell);
        let columns = Columns::parse(value("Properties")?.unwrap_or("species:S:1:pos:R:3"), warnings);
        if let Some(pbc) = value("pbc")?
            && items(pbc).any(|flag| flag.starts_with(['F', 'f', '0']))
        {
            warnings
                .push(format!("pbc is {}, but the cell is taken as periodic along all axes", excerpt(pbc)));
        }
        match (cell, columns) {
            (Ok(cell), Ok(columns)) => Ok(Self { cell, columns }),
            // A plain XYZ file lacks both, and its owner should hear of both at once.
            (Err(first), Err(second)) => Err(format!("{first}\nAlso, {second}")),
            (Err(cause), _) | (_, Err(cause)) => Err(cause),
        }
    }
}

fn parse_cell(lattice: &str) -> Result<Cell, String> {
    let numbers: Result<Vec<_>, _> = items(lattice).map(|word| number("the Lattice value", word)).collect();
    let cell = match numbers?[..] {
        [ax, ay, az, bx, by, bz, cx, cy, cz] => Cell::new([[ax, ay, az], [bx, by, bz], [cx, cy, cz]]),
        [x, y, z] => Cell::orthorhombic([x, y, z]),
        ref others => {
            return Err(format!(
                "Lattice must hold 9 numbers with decimal points, in double quotes, but {} holds {}",
                excerpt(lattice),
                others.len()
            ));
        }
    };
    cell.map_err(|error| format!("in Lattice, {error}"))
}

impl Columns {
    fn parse(properties: &str, warnings: &mut Vec<String>) -> Result<Self, String> {
        let fields: Vec<_> = properties.trim_end_matches(':').split(':').map(str::trim).collect();
        let malformed = |part: &[&str]| {
            format!(
                "Properties must be a list of name:type:columns, which {} is not",
                excerpt(&part.join(":"))
            )
        };
        let mut declared = Vec::new();
        let mut count = 0;
        for property in fields.chunks(3) {
            let [name, kind, width] = *property else { return Err(malformed(property)) };
            let width = width.parse().ok().filter(|width| (1..=MAX_LINE_BYTES - count).contains(width));
            let known = ["S", "R", "I", "L"].iter().any(|known| known.eq_ignore_ascii_case(kind));
            let width = width.filter(|_| known).ok_or_else(|| malformed(property))?;
            declared.push((name, count, width));
            count += width;
        }

        let find = |name: &str, needed: usize| {
            let mut matches = declared.iter().filter(|property| property.0.eq_ignore_ascii_case(name));
            match (matches.next(), matches.next()) {
                (None, _) => Ok(None),
                (Some(&(_, start, width)), None) if width == needed => Ok(Some(start)),
                (Some((.., width)), None) => {
                    Err(format!("{name} has {width} columns, but must have {needed}"))
                }
                (Some(_), Some(_)) => Err(format!("Properties declares {name} twice")),
            }
        };
        let position = find("pos", 3)?.or(find("positions", 3)?).ok_or("Properties lacks pos:R:3")?;
        let mut charges = Vec::new();
        for name in CHARGE_NAMES {
            charges.extend(find(name, 1)?.map(|column| (name, column)));
        }
        let &(name, charge) = charges.first().ok_or(ADD_CHARGES)?;
        if let Some((other, _)) = charges.get(1) {
            warnings.push(format!("the charges are those of the column {name}, not of {other}"));
        }
        Ok(Self { count, species: find("species", 1)?, position, charge })
    }
}

/// The items of a list, whether written `1 2 3`, `[1, 2, 3]` or nested.
fn items(list: &str) -> impl Iterator<Item = &str> {
    list.split(|c: char| c.is_whitespace() || "[],".contains(c)).filter(|item| !item.is_empty())
}

/// The `key=value` pairs of a line, without their quotes. Free text between them is passed over.
fn pairs(line: &str) -> Vec<(&str, &str)> {
    let mut pairs = Vec::new();
    let mut rest = line.trim_start();
    while !rest.is_empty() {
        // In free text an apostrophe or a bracket need not close, so only double quotes enclose a key.
        let (key, after_key) = enclosed(rest, "\"").unwrap_or_else(|| bare(rest, &['=']));
        rest = after_key.trim_start();
        if let Some(after_sign) = rest.strip_prefix('=') {
            let start = after_sign.trim_start();
            let (value, after_value) = enclosed(start, "\"'“”[{").unwrap_or_else(|| bare(start, &[]));
            // In `note= pbc=T`, the note is empty.
            let is_next_pair =
                start.len() < after_sign.len() && start.starts_with(value) && value.contains('=');
            if !is_next_pair {
                pairs.push((key, value));
            }
            rest = if is_next_pair { start } else { after_value.trim_start() };
        }
    }
    pairs
}

/// Splits at the first space or other delimiter.
fn bare<'a>(text: &'a str, delimiters: &[char]) -> (&'a str, &'a str) {
    text.split_at(text.find(|c: char| c.is_whitespace() || delimiters.contains(&c)).unwrap_or(text.len()))
}

/// If the text starts with one of `openers`: what that encloses, and what follows. One that never
/// closes encloses the rest.
fn enclosed<'a>(text: &'a str, openers: &str) -> Option<(&'a str, &'a str)> {
    let open = text.chars().next().filter(|&c| openers.contains(c))?;
    let close = match open {
        '[' => ']',
        '{' => '}',
        '“' => '”',
        quote => quote,
    };
    let inside = &text[open.len_utf8()..];
    let (mut depth, mut escaped) = (0_usize, false);
    for (index, c) in inside.char_indices() {
        match c {
            _ if escaped => escaped = false,
            '\\' => escaped = true,
            _ if c == close && depth == 0 => {
                return Some((&inside[..index], &inside[index + c.len_utf8()..]));
            }
            _ if c == close => depth -= 1,
            _ if c == open => depth += 1,
            _ => {}
        }
    }
    Some((inside, ""))
}
