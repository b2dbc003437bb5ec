//! How the atoms have moved from one call to the next.

use crate::Cell;
use crate::terms::triple::{Triple, add, dot, scale, sub};

/// In edges. Beyond it, the kernels' own wrapping would cost a position more than eight bits.
const FAR: f64 = 256.0;
/// The atoms that tell whether a move is concerted.
const SAMPLE: usize = 128;

/// Tells how far each atom has moved apart from the change of the cell.
pub(super) struct Mover<'a> {
    cell: &'a Cell,
    /// The rows that carry a position from the last cell to this one, if they differ.
    strain: Option<[Triple; 3]>,
    /// No move counts for more than the root of this, so that a few atoms cannot pass for many.
    longest_square: f64,
    far: f64,
}

impl<'a> Mover<'a> {
    pub(super) fn new(last: &Cell, cell: &'a Cell, resolved: f64) -> Self {
        let carried = |axis: usize| cell.cartesian(last.reciprocal().map(|vector| vector[axis]));
        let strain = (last != cell).then(|| [0, 1, 2].map(carried));
        Self { cell, strain, longest_square: resolved.powi(2), far: FAR * cell.least_height() }
    }

    /// NaN is not near.
    #[inline(always)]
    pub(super) fn is_near(&self, position: Triple) -> bool {
        position.iter().all(|x| x.abs() <= self.far)
    }

    /// The sum of the squares of each move times its weight, as estimated from one atom in `stride`.
    pub(super) fn squares(
        &self,
        old: &[Triple],
        new: &[Triple],
        weight: impl Fn(usize) -> f64,
        stride: usize,
    ) -> f64 {
        let mut sum = 0.0;
        for slot in (0..old.len()).step_by(stride) {
            let step = sub(new[slot], self.carried(old[slot]));
            let square = dot(step, step);
            let square = if square <= self.longest_square { square } else { self.square_of_jump(step) };
            sum += weight(slot).powi(2) * square;
        }
        stride as f64 * sum
    }

    /// For an atom that has jumped, or was wrapped.
    #[cold]
    fn square_of_jump(&self, step: Triple) -> f64 {
        let step = self.shortest(step);
        dot(step, step).min(self.longest_square)
    }

    /// Wraps the positions that are far away. Says whether any was far or not finite.
    pub(super) fn wrap_far(&self, positions: &mut [Triple]) -> bool {
        // Without an early end, the test runs on vectors.
        let is_far = !positions.as_flattened().iter().fold(true, |all, x| all & (x.abs() <= self.far));
        for position in
            positions.iter_mut().take_while(|_| is_far).filter(|position| !self.is_near(**position))
        {
            *position = wrapped(self.cell, *position);
        }
        is_far
    }

    /// How far atoms move together, as in a flow or a squeeze, and not each on its own, as in thermal motion. The
    /// results are the squared moves that patterns explain, and all of them.
    ///
    /// It compares the moves of a [`sample`] with eight patterns: all alike, by the sign of the weight, and two long
    /// waves along each edge.
    pub(super) fn concert(&self, old: &[Triple; SAMPLE], new: &[Triple], weights: &[f64]) -> [f64; 2] {
        let (mut overlaps, mut norms, mut squares) = ([[0.0; 3]; 8], [f64::MIN_POSITIVE; 8], 0.0);
        for (slot, &old) in sampled_slots(new.len()).zip(old) {
            let (new, weight) = (new[slot], weights[slot]);
            let step = self.shortest(sub(new, self.carried(old)));
            let [a, b, c] = self.cell.fractional(new).map(from_nearest_whole);
            let patterns = [1.0, weight.signum(), a, b, c, a.abs() - 0.25, b.abs() - 0.25, c.abs() - 0.25];
            for (index, pattern) in patterns.into_iter().enumerate() {
                overlaps[index] = add(overlaps[index], scale(pattern, step));
                norms[index] += pattern * pattern;
            }
            squares += dot(step, step);
        }
        let explained = overlaps.into_iter().zip(norms).map(|(overlap, norm)| dot(overlap, overlap) / norm);
        [explained.sum(), squares]
    }

    #[inline(always)]
    fn carried(&self, position: Triple) -> Triple {
        self.strain.map_or(position, |[a, b, c]| [0, 1, 2].map(|k| dot(position, [a[k], b[k], c[k]])))
    }

    #[inline(always)]
    fn shortest(&self, step: Triple) -> Triple {
        self.cell.cartesian(self.cell.fractional(step).map(from_nearest_whole))
    }
}

/// A few of the positions, to compare with the next ones.
pub(super) fn sample(positions: &[Triple]) -> [Triple; SAMPLE] {
    let mut sample = [[0.0; 3]; SAMPLE];
    sampled_slots(positions.len()).zip(&mut sample).for_each(|(slot, copy)| *copy = positions[slot]);
    sample
}

fn sampled_slots(slots: usize) -> impl Iterator<Item = usize> {
    // Multiples of the golden ratio spread evenly, and in step with no lattice.
    let scattered =
        move |draw: usize| (((draw as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) * slots as u64) >> 32;
    (0..slots.min(SAMPLE)).map(move |draw| if slots > SAMPLE { scattered(draw) as usize } else { draw })
}

/// Quicker than `round` where the processor has no instruction for that. It holds for sizes below 2⁵¹.
fn from_nearest_whole(x: f64) -> f64 {
    const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;
    x - ((x + ROUNDER) - ROUNDER)
}

/// The image of a position that is nearest to the origin, to the last bit of the result.
pub(super) fn wrapped(cell: &Cell, position: Triple) -> Triple {
    let (cells, vectors) = (cell.fractional(position).map(f64::round), cell.vectors());
    [0, 1, 2].map(|k| {
        // Each product and each sum hands what it has rounded off to `lost`.
        let (mut sum, mut lost) = (position[k], 0.0);
        for (count, vector) in cells.into_iter().zip(vectors) {
            let product = -count * vector[k];
            let next = sum + product;
            let taken = next - sum;
            lost += libm::fma(-count, vector[k], -product) + (sum - (next - taken)) + (product - taken);
            sum = next;
        }
        sum + lost
    })
}
