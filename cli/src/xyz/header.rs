//! The second line of a frame: the cell, and which column holds what.

use kaiser_pme::{Cell, Periodicity};

use super::columns::Columns;
use super::pairs::pairs;
use super::periodic::{Lattice, Periodic, parse_axes};
use super::words::{excerpt, items, named, number};

pub(super) const ADD_CELL: &str = "there is no cell. Add its three vectors to this line, as in\n  \
    Lattice=\"20 0 0 0 20 0 0 0 20\"\n\
    A molecule needs none if you give --periodic FFF.";

pub(super) struct Header {
    /// If the line has no `Lattice`, the cell may follow the atoms as `VEC` lines.
    pub(super) lattice: Option<Lattice>,
    /// If it is not known yet, the system repeats along each vector that follows the atoms.
    pub(super) periodicity: Option<Periodicity>,
    pub(super) columns: Columns,
}

impl Header {
    pub(super) fn parse(
        line: &str,
        charge_column: Option<&str>,
        periodic: Option<Periodic>,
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
        let vectors = value("Lattice")?;
        let columns = Columns::parse(value("Properties")?.unwrap_or("species:S:1:pos:R:3"), charge_column);
        let pbc = value("pbc")?;
        let periodicity = match periodic {
            None => Some(Periodicity::ALL),
            Some(Periodic::Given(periodicity)) => Some(periodicity),
            Some(Periodic::AsFile) => pbc.map(parse_pbc).transpose()?,
        };
        let has_open_axis = |pbc: &&str| items(pbc).any(|flag| flag.starts_with(['F', 'f', '0']));
        let ignored = pbc.filter(has_open_axis).filter(|_| periodic.is_none()).map(|pbc| {
            let pbc = excerpt(pbc);
            format!("pbc is {pbc}, but the cell is taken as periodic along all axes unless you give --periodic file")
        });
        let lattice =
            vectors.map(|vectors| parse_lattice(vectors, periodicity.unwrap_or_default())).transpose();
        // The vector of an open axis is often zero, and the user then needs the flag rather than another vector.
        let lattice = lattice.map_err(|cause| match &ignored {
            Some(ignored) => format!("{cause}\nNote that {ignored}"),
            None => cause,
        });
        warnings.extend(ignored);
        let needs_cell = periodicity.is_some_and(|periodicity| periodicity != Periodicity::NONE);
        match (lattice, columns) {
            (Ok(lattice), Ok(columns)) => Ok(Self { lattice, periodicity, columns }),
            // A plain XYZ file lacks both the cell and the charges, so one message names both.
            (Ok(None), Err(second)) if needs_cell => Err(format!("{ADD_CELL}\nAlso, {second}")),
            (Err(first), Err(second)) => Err(format!("{first}\nAlso, {second}")),
            (Err(cause), _) | (_, Err(cause)) => Err(cause),
        }
    }
}

fn parse_pbc(pbc: &str) -> Result<Periodicity, String> {
    parse_axes(pbc)
        .ok_or_else(|| format!("pbc must hold T or F for each of three axes, but is {}", excerpt(pbc)))
}

fn parse_lattice(lattice: &str, periodicity: Periodicity) -> Result<Lattice, String> {
    let in_lattice = |error| format!("in Lattice, {error}");
    let numbers: Result<Vec<_>, _> = items(lattice).map(|word| number("the Lattice value", word)).collect();
    let vectors = match numbers?[..] {
        [ax, ay, az, bx, by, bz, cx, cy, cz] => [[ax, ay, az], [bx, by, bz], [cx, cy, cz]],
        [x, y, z] => {
            // Unlike vectors, edges must be positive.
            let edges = [0, 1, 2].map(|axis| if periodicity.repeats()[axis] { [x, y, z][axis] } else { 1.0 });
            Cell::orthorhombic(edges).map_err(in_lattice)?;
            [[x, 0.0, 0.0], [0.0, y, 0.0], [0.0, 0.0, z]]
        }
        ref others => {
            return Err(format!(
                "Lattice must hold 9 numbers with decimal points, in double quotes, but {} holds {}",
                excerpt(lattice),
                others.len()
            ));
        }
    };
    Lattice::new(vectors, periodicity).map_err(in_lattice)
}
