//! The shape of the mesh.

use crate::Error;
use crate::limits::{MAX_MESH_LINE, MAX_MESH_POINTS};

/// The number of mesh points along each cell vector.
///
/// Values on a mesh are stored densely with the last axis fastest: point `(i, j, k)` has the index
/// `(i * size[1] + j) * size[2] + k`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Mesh {
    size: [usize; 3],
}

impl Mesh {
    /// A mesh of any size within the [`limits`](crate::limits).
    pub const fn new(size: [usize; 3]) -> Result<Self, Error> {
        let mut axis = 0;
        while axis < 3 {
            if let Err(error) = Error::check_count("the mesh size", size[axis], 1, MAX_MESH_LINE) {
                return Err(error.at(axis));
            }
            axis += 1;
        }
        let points = size[0] as f64 * size[1] as f64 * size[2] as f64;
        match Error::check_range("the number of mesh points", points, 1.0, MAX_MESH_POINTS as f64) {
            Ok(_) => Ok(Self { size }),
            Err(error) => Err(error),
        }
    }

    /// The points along each axis.
    pub const fn size(self) -> [usize; 3] {
        self.size
    }

    /// The points in all.
    pub const fn points(self) -> usize {
        self.size[0] * self.size[1] * self.size[2]
    }

    /// The highest frequency that the mesh holds along each axis.
    ///
    /// The Nyquist plane of an even mesh is dropped, because the sign of its frequency is ambiguous.
    pub const fn highest_frequencies(self) -> [usize; 3] {
        [(self.size[0] - 1) / 2, (self.size[1] - 1) / 2, (self.size[2] - 1) / 2]
    }

    /// Fails if a window of this support would wrap around the mesh onto itself.
    pub fn check_support(self, support: usize) -> Result<(), Error> {
        match self.size.iter().position(|&points| points < support) {
            Some(axis) => Err(Error::MeshSmallerThanSupport { axis, points: self.size[axis], support }),
            None => Ok(()),
        }
    }
}
