//! Which column holds what.

use super::lines::MAX_LINE_BYTES;
use super::words::{excerpt, named};

/// The names of the column of charges, the preferred one first.
const CHARGE_NAMES: [&str; 3] = ["initial_charges", "charges", "charge"];
/// The names of the column of atomic numbers. Case always matters here, since `z` may be a coordinate.
const ATOMIC_NUMBER_NAMES: [&str; 2] = ["Z", "numbers"];

const ADD_CHARGES: &str = "there are no charges. Give each atom its charge in a column named \
    initial_charges, charges or charge, and declare it on this line, as in\n  \
    Properties=species:S:1:pos:R:3:initial_charges:R:1\n\
    For a column of another name, use --charge-column";

/// Where each value stands in an atom's line, from 0.
pub(super) struct Columns {
    pub(super) count: usize,
    pub(super) species: Option<usize>,
    pub(super) atomic_number: Option<usize>,
    pub(super) position: usize,
    /// Each column that may hold the charges, the preferred one first. There is at least one.
    pub(super) charges: Vec<(String, usize)>,
}

impl Columns {
    pub(super) fn parse(properties: &str, charge_column: Option<&str>) -> Result<Self, String> {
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
            let mut matches = named(&declared, name, |property| property.0);
            match (matches.next(), matches.next()) {
                (None, _) => Ok(None),
                (Some(&(_, start, width)), None) if width == needed => Ok(Some(start)),
                (Some((.., width)), None) => {
                    Err(format!("{name} has {width} columns, but must have {needed}"))
                }
                (Some(_), Some(_)) => Err(format!("Properties declares {name} twice")),
            }
        };
        let position = match find("pos", 3)? {
            Some(position) => position,
            None => find("positions", 3)?.ok_or("Properties lacks pos:R:3")?,
        };
        let mut charges = Vec::new();
        for name in charge_column.as_ref().map_or(&CHARGE_NAMES[..], std::slice::from_ref) {
            charges.extend(find(name, 1)?.map(|column| (name.to_string(), column)));
        }
        if charges.is_empty() {
            let names: Vec<_> = declared.iter().map(|property| property.0).collect();
            return Err(charge_column.map_or(ADD_CHARGES.into(), |name| {
                format!("there is no column {} among {}", excerpt(name), excerpt(&names.join(", ")))
            }));
        }
        let numbers =
            declared.iter().find(|property| ATOMIC_NUMBER_NAMES.contains(&property.0) && property.2 == 1);
        Ok(Self {
            count,
            species: find("species", 1)?,
            atomic_number: numbers.map(|property| property.1),
            position,
            charges,
        })
    }
}
