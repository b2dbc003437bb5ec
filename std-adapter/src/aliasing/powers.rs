//! The mean squares of a window's polynomial terms, which set the size of its rounding errors.

use crate::Table;

/// ∫φ² and ∫φ′² as if no terms of a piece cancelled, since their rounding errors do not.
pub(super) fn powers(table: &Table) -> (f64, f64) {
    let terms = table.pieces().flat_map(|piece| piece.iter().enumerate());
    terms.fold((0.0, 0.0), |(values, slopes), (power, coefficient)| {
        let (value, slope) = term_powers(power);
        (values + value * coefficient * coefficient, slopes + slope * coefficient * coefficient)
    })
}

/// The mean squares of s to this power and of its slope, over −½ ≤ s ≤ ½.
pub(crate) fn term_powers(power: usize) -> (f64, f64) {
    let (k, end) = (power as f64, 1.0 / (1_u64 << (2 * power)) as f64);
    (end / (2.0 * k + 1.0), 4.0 * k * k * end / (2.0 * k - 1.0))
}
