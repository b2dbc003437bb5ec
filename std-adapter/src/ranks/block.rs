//! The box of the mesh that a rank's charges touch.

use std::ops::Range;

use crate::limits::MAX_MESH_LINE;
use crate::terms::triple::{dot, scale};
use crate::{Cell, Mesh, Positions, Real};

/// Charges are binned this much more finely than the mesh, so that a bin of margin seldom costs a plane.
const BINS_PER_POINT: usize = 8;
/// Adding this leaves the nearest integer in the lowest bits of a float.
const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;

/// A box of mesh points. It may wrap around the end of the mesh. A rank without charges has an empty block.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Block {
    pub(crate) origin: [usize; 3],
    pub(crate) size: [usize; 3],
}

impl Block {
    pub(crate) fn whole(mesh: Mesh) -> Self {
        Self { origin: [0; 3], size: mesh.size() }
    }

    pub(crate) fn points(&self) -> usize {
        self.size.iter().product()
    }

    /// The mesh's points along an axis that it holds: those before the wrap, and those after it.
    pub(super) fn spans(&self, axis: usize, points: usize) -> [Range<usize>; 2] {
        let end = self.origin[axis] + self.size[axis];
        [self.origin[axis]..end.min(points), 0..end.saturating_sub(points)]
    }

    pub(crate) fn pack(&self) -> [f64; 2] {
        [self.origin, self.size]
            .map(|digits| digits.iter().fold(0.0, |sum, &digit| sum * BASE as f64 + digit as f64))
    }

    pub(crate) fn unpack(packed: [f64; 2]) -> Self {
        let [origin, size] =
            packed.map(|sum| [BASE * BASE, BASE, 1].map(|place| (sum as u64 / place % BASE) as usize));
        Self { origin, size }
    }
}

const BASE: u64 = 2 * MAX_MESH_LINE as u64;

/// Finds the least block for any positions.
#[derive(Clone)]
pub(crate) struct Locator {
    mesh: Mesh,
    support: usize,
    /// Along each axis, whether a bin holds a charge. Their number is a power of two.
    bins: [Vec<bool>; 3],
}

impl Locator {
    pub(crate) fn new(mesh: Mesh, support: usize) -> Self {
        let bins = mesh.size().map(|points| vec![false; (BINS_PER_POINT * points).next_power_of_two()]);
        Self { mesh, support, bins }
    }

    /// A position that is not valid gives some block, and its error is left to the kernels.
    pub(crate) fn block<S: Real>(&mut self, cell: &Cell, positions: Positions<'_, S>) -> Block {
        if positions.is_empty() {
            return Block::default();
        }
        let gradients = [0, 1, 2].map(|axis| scale(self.bins[axis].len() as f64, cell.reciprocal()[axis]));
        let mut bins = self.bins.each_mut().map(Vec::as_mut_slice);
        bins.iter_mut().for_each(|bins| bins.fill(false));
        for position in positions.iter() {
            for (bins, gradient) in bins.iter_mut().zip(gradients) {
                bins[(dot(gradient, position) + ROUNDER).to_bits() as usize & (bins.len() - 1)] = true;
            }
        }
        let extents = [0, 1, 2].map(|axis| self.extent(axis));
        Block { origin: extents.map(|extent| extent.0), size: extents.map(|extent| extent.1) }
    }

    /// The origin and the size along an axis. The block is all but the widest gap between charges.
    fn extent(&self, axis: usize) -> (usize, usize) {
        let (bins, points) = (&self.bins[axis], self.mesh.size()[axis]);
        let taken = || (0..bins.len()).filter(|&bin| bins[bin]);
        let neighbours = taken().zip(taken().skip(1).chain(taken().map(|bin| bin + bins.len())));
        let (last, first) =
            neighbours.max_by_key(|(before, after)| after - before).expect("there is a charge");
        let first_tap = |bin: f64| {
            (bin * points as f64 / bins.len() as f64 - 0.5 * self.support as f64).floor() as isize + 1
        };
        let [lowest, highest] = [first as f64 - 1.0, (last + bins.len()) as f64 + 1.0].map(first_tap);
        match (highest - lowest) as usize + self.support {
            size if size < points => (lowest.rem_euclid(points as isize) as usize, size),
            _ => (0, points),
        }
    }
}
