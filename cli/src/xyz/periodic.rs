//! The axes along which a frame repeats.

use kaiser_pme::{Cell, Error, Periodicity};

use super::words::items;

/// What the user has said about the axes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Periodic {
    /// The file's `pbc` decides. Without one, the frame repeats along each vector that the file gives.
    AsFile,
    /// These axes repeat, whatever the file says.
    Given(Periodicity),
}

/// Reads three flags, such as `TTF`, `T T F` or `[true, true, false]`, or one flag for all axes.
pub fn parse_axes(text: &str) -> Option<Periodicity> {
    let flag = |word: &str| match word.to_ascii_lowercase().as_str() {
        "t" | "true" | "1" => Some(true),
        "f" | "false" | "0" => Some(false),
        _ => None,
    };
    let flags = match items(text).collect::<Vec<_>>()[..] {
        [word] if word.len() == 3 && word.is_ascii() => [&word[..1], &word[1..2], &word[2..]],
        [all] => [all; 3],
        [first, second, third] => [first, second, third],
        _ => return None,
    };
    Some(Periodicity::new([flag(flags[0])?, flag(flags[1])?, flag(flags[2])?]))
}

/// A file's vectors, and the cell that they give.
pub(super) struct Lattice {
    pub(super) vectors: [[f64; 3]; 3],
    pub(super) periodicity: Periodicity,
    pub(super) cell: Cell,
}

impl Lattice {
    pub(super) fn new(vectors: [[f64; 3]; 3], periodicity: Periodicity) -> Result<Self, Error> {
        Ok(Self { vectors, periodicity, cell: periodicity.cell(vectors)? })
    }
}
