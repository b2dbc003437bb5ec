//! The second line of a frame: the cell, and which column holds what.

use kaiser_pme::Cell;

use super::columns::Columns;
use super::pairs::pairs;
use super::words::{excerpt, named, number};

pub(super) const ADD_CELL: &str = "there is no cell. Add its three vectors to this line, as in\n  \
    Lattice=\"20 0 0 0 20 0 0 0 20\"";

pub(super) struct Header {
    /// If the line has no `Lattice`, the cell must follow the atoms as `VEC` lines.
    pub(super) cell: Option<Cell>,
    pub(super) columns: Columns,
}

impl Header {
    pub(super) fn parse(
        line: &str,
        charge_column: Option<&str>,
        warnings: &mut Vec<String>,
    ) -> Result<Self, String> {
        let pairs = pairs(line);
        let value = |key: &str| {
            let mut values = named(&pairs, key, |pair| pair.0).map(|pair| pair.1);
            let first = values.next();
            match values.find(|&other| Some(other) != first) {
                Some(_) => Err(format!("{key} is given twice, with different values")),
                None => Ok(first),
            }
        };
        let cell = value("Lattice")?.map(parse_cell).transpose();
        let columns = Columns::parse(value("Properties")?.unwrap_or("species:S:1:pos:R:3"), charge_column);
        if let Some(pbc) = value("pbc")?
            && items(pbc).any(|flag| flag.starts_with(['F', 'f', '0']))
        {
            warnings
                .push(format!("pbc is {}, but the cell is taken as periodic along all axes", excerpt(pbc)));
        }
        match (cell, columns) {
            (Ok(cell), Ok(columns)) => Ok(Self { cell, columns }),
            // A plain XYZ file lacks both the cell and the charges, so one message names both.
            (Ok(None), Err(second)) => Err(format!("{ADD_CELL}\nAlso, {second}")),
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

/// The items of a list, whether written `1 2 3`, `[1, 2, 3]` or nested.
fn items(list: &str) -> impl Iterator<Item = &str> {
    list.split(|c: char| c.is_whitespace() || "[],".contains(c)).filter(|item| !item.is_empty())
}
