//! The vacuum that keeps a slab from its copies.
//!
//! The slab term removes their mean field. What is left comes from each wave of charge along the slab, of
//! wavelength w and amplitude S ≤ Σ|q|, whose field across a gap g is √2 (2π S / area) exp(−2π g / w).

use std::f64::consts::{SQRT_2, TAU};

use super::term::Term;
use crate::terms::triple::{Triple, dot, scale};
use crate::{Cell, Error};

/// The share of the tolerance that is left to the copies. Their energy and virial need it this small.
const SHARE: f64 = 0.01;
/// A plane lattice has at most six longest waves, and there is a copy on either side.
const WAVES: f64 = 12.0;
/// In wavelengths. With less, shorter waves would count too.
const LEAST_GAP: f64 = 1.0;
/// In wavelengths, the most that any tolerance needs: exp(−2π g / w) is then 1e-22.
const MOST_GAP: f64 = 8.0;
/// A new height is the first of these times what is needed, and it stays until it is the second. So the
/// cell, and with it the method, does not change from step to step.
const ROOM: [f64; 2] = [1.1, 1.5];

/// The given cell, with its vector `axis` normal to the slab and long enough for a term's charges and any probes,
/// which lie at `places`. If there is a method, `heights` are the one that it was made for and the last one.
pub(super) fn cell_with_gap(
    given: &Cell,
    axis: usize,
    term: &Term,
    places: impl Iterator<Item = Triple>,
    heights: Option<[f64; 2]>,
    is_frozen: bool,
) -> Result<Cell, Error> {
    let normal = scale(given.heights()[axis], given.reciprocal()[axis]);
    let with_height = |height: f64| {
        let mut vectors = given.vectors();
        vectors[axis] = scale(height, normal);
        Cell::new(vectors)
    };
    let levels = places.map(|position| dot(normal, position));
    let (low, high) =
        levels.fold((f64::MAX, f64::MIN), |(low, high), level| (low.min(level), high.max(level)));

    // The longest wave has its crests along the plane's shortest vector.
    let (area, edges) = (given.volume() / given.heights()[axis], given.lengths());
    let plane = with_height(edges[(axis + 1) % 3])?.reduced();
    let wavelength = area / plane.lengths().into_iter().fold(f64::MAX, f64::min);

    let tallest = with_height(high - low + MOST_GAP * wavelength)?;
    let allowed = SHARE * term.tolerance(&tallest, f64::INFINITY) / term.factor();
    // The RMS charge times Σ|q| is at most Σq².
    let touching = WAVES * SQRT_2 * TAU * term.totals.squares() / area;
    let needed = high - low + wavelength * (libm::log(touching / allowed) / TAU).clamp(LEAST_GAP, MOST_GAP);

    let is_enough = |height: &f64| (needed..ROOM[1] * needed).contains(height);
    with_height(match heights {
        // A frozen solver's cell must be a function of the frame, with no jump.
        Some([designed, _]) if is_frozen => designed.max(needed),
        _ => heights.into_iter().flatten().find(is_enough).unwrap_or(ROOM[0] * needed),
    })
}
