//! Tables of even windows, and tables as Rust source.

use core::fmt;

use crate::limits::{MAX_DEGREE, MAX_SUPPORT, MIN_SUPPORT};
use crate::{Error, Table};

impl Table {
    /// An exactly even table, from its pieces up to the middle. The rest are their mirror images.
    #[doc(hidden)]
    pub fn even(
        support: usize,
        degree: usize,
        piece: impl Fn(usize) -> [f64; MAX_DEGREE + 1],
    ) -> Result<Self, Error> {
        Error::check_count("the support", support, MIN_SUPPORT, MAX_SUPPORT)?;
        let terms = 1 + Error::check_count("the degree", degree, 1, MAX_DEGREE)?;
        let mut coefficients = [0.0; MAX_SUPPORT * (MAX_DEGREE + 1)];
        for left in 0..support.div_ceil(2) {
            let right = support - 1 - left;
            for (power, &coefficient) in piece(left)[..terms].iter().enumerate() {
                let odd = power % 2 == 1;
                if !(odd && left == right) {
                    coefficients[left * terms + power] = coefficient;
                    coefficients[right * terms + power] = if odd { -coefficient } else { coefficient };
                }
            }
        }
        Self::new(support, &coefficients[..support * terms])
    }

    /// The Rust source of a constant expression that equals this table, bit for bit.
    ///
    /// It carries a fitted window to a program without std: write it to a file, and there use
    /// `const WINDOW: Table = include!("window.rs");`.
    pub fn to_source(&self) -> impl fmt::Display {
        Source(*self)
    }
}

struct Source(Table);

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "match Table::new({}, &[", self.0.support())?;
        for piece in self.0.pieces() {
            f.write_str("   ")?;
            piece.iter().try_for_each(|coefficient| write!(f, " {coefficient:?},"))?;
            writeln!(f)?;
        }
        writeln!(f, "]) {{\n    Ok(table) => table,\n    Err(_) => panic!(\"not a valid table\"),\n}}")
    }
}
