//! The periodic cell.

use crate::Error;
use crate::limits::{MAX_CUTOFF_CELLS, MAX_LENGTH, MIN_LENGTH};

/// Below this share of the product of its edges, a cell's volume has lost half of its digits.
const LEAST_FULLNESS: f64 = 1e-8;
/// The most charges within the cutoff of one, on average. Past it, a sum would never finish.
const MAX_NEIGHBOURS: f64 = 1e7;

/// A periodic cell: any three vectors that span a volume, of either handedness.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cell {
    vectors: [[f64; 3]; 3],
    reciprocal: [[f64; 3]; 3],
    volume: f64,
}

impl Cell {
    /// The cell whose edges are the rows of `vectors`.
    pub fn new(vectors: [[f64; 3]; 3]) -> Result<Self, Error> {
        let lengths = vectors.map(norm);
        for (axis, &length) in lengths.iter().enumerate() {
            Error::check_range("the length of the cell vector", length, MIN_LENGTH, MAX_LENGTH)
                .map_err(|e| e.at(axis))?;
        }
        let [a, b, c] = vectors;
        let normals = [cross(b, c), cross(c, a), cross(a, b)];
        let signed_volume = dot(a, normals[0]);
        let volume = signed_volume.abs();
        if volume <= LEAST_FULLNESS * lengths.iter().product::<f64>() {
            return Err(Error::FlatCell { volume });
        }
        let reciprocal = normals.map(|normal| normal.map(|x| x / signed_volume));
        Ok(Self { vectors, reciprocal, volume })
    }

    /// A box with these edges along x, y and z.
    pub fn orthorhombic([x, y, z]: [f64; 3]) -> Result<Self, Error> {
        for (axis, edge) in [x, y, z].into_iter().enumerate() {
            Error::check_range("the edge of the cell", edge, MIN_LENGTH, MAX_LENGTH)
                .map_err(|e| e.at(axis))?;
        }
        Self::new([[x, 0.0, 0.0], [0.0, y, 0.0], [0.0, 0.0, z]])
    }

    /// A cube.
    pub fn cubic(edge: f64) -> Result<Self, Error> {
        Self::orthorhombic([edge; 3])
    }

    /// The edges a₁, a₂, a₃, as rows.
    pub const fn vectors(&self) -> [[f64; 3]; 3] {
        self.vectors
    }

    /// The reciprocal vectors, as rows, with aᵢ · a*ⱼ = δᵢⱼ and no factor of 2π.
    pub const fn reciprocal(&self) -> [[f64; 3]; 3] {
        self.reciprocal
    }

    /// The volume, which is positive.
    pub const fn volume(&self) -> f64 {
        self.volume
    }

    /// The lengths of the edges.
    pub fn lengths(&self) -> [f64; 3] {
        self.vectors.map(norm)
    }

    /// The distances between opposite faces.
    pub fn heights(&self) -> [f64; 3] {
        self.reciprocal.map(|vector| 1.0 / norm(vector))
    }

    #[doc(hidden)]
    pub fn least_height(&self) -> f64 {
        self.heights().into_iter().fold(f64::INFINITY, f64::min)
    }

    /// Fails if a sum over so many charges in this reduced cell would have too many images or pairs.
    #[doc(hidden)]
    pub fn check_cutoff(&self, cutoff: f64, count: usize) -> Result<(), Error> {
        Error::check_range("the cutoff", cutoff, 0.0, MAX_CUTOFF_CELLS * self.least_height())?;
        let within = self.neighbours(cutoff, count);
        Error::check_range("the number of charges within the cutoff", within, 0.0, MAX_NEIGHBOURS).map(drop)
    }

    /// How many of so many charges lie within a distance of any point, if they fill the cell evenly.
    #[doc(hidden)]
    pub fn neighbours(&self, distance: f64, count: usize) -> f64 {
        count as f64 * (4.0 / 3.0 * core::f64::consts::PI) * (distance * distance * distance) / self.volume
    }

    /// The distance up to which two positions with coordinates of this size are one point, once wrapping has rounded them.
    #[doc(hidden)]
    pub fn coincidence(&self, coordinate: f64) -> f64 {
        16.0 * f64::EPSILON * self.lengths().into_iter().fold(coordinate, f64::max)
    }

    /// A position in units of the edges. It is not wrapped into the cell.
    #[inline]
    pub fn fractional(&self, position: [f64; 3]) -> [f64; 3] {
        self.reciprocal.map(|vector| dot(vector, position))
    }

    /// The inverse of [`fractional`](Self::fractional).
    #[inline]
    pub fn cartesian(&self, fractional: [f64; 3]) -> [f64; 3] {
        let [a, b, c] = self.vectors;
        core::array::from_fn(|k| dot(fractional, [a[k], b[k], c[k]]))
    }

    /// The same lattice in its most compact basis, which needs the fewest mesh points.
    ///
    /// Each edge is shortened by the other two until none can be: Minkowski's reduction.
    #[must_use]
    pub fn reduced(&self) -> Self {
        let mut vectors = self.vectors;
        while (0..3).any(|axis| shorten(&mut vectors, axis)) {}
        Self::new(vectors).unwrap_or(*self)
    }
}

/// Replaces one vector by a shorter one of the same lattice, if the other two offer one.
fn shorten(vectors: &mut [[f64; 3]; 3], axis: usize) -> bool {
    let [a, b, c] = [0, 1, 2].map(|offset| vectors[(axis + offset) % 3]);
    let projection = |onto| libm::round(dot(a, onto) / dot(onto, onto));
    // The point of the plane of b and c that is nearest to a, and the lattice points around it.
    let normal = cross(b, c);
    let [along_b, along_c] =
        [cross(a, c), cross(b, a)].map(|area| libm::floor(dot(area, normal) / dot(normal, normal)));
    let around = [[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0]].map(|[i, j]| [along_b + i, along_c + j]);
    let diagonals = [[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]];

    // The margin keeps rounding from swapping two vectors of equal length for ever.
    let mut shortest = dot(a, a) * (1.0 - 1e-9);
    let mut found = false;
    for [i, j] in [[projection(b), 0.0], [0.0, projection(c)]].into_iter().chain(around).chain(diagonals) {
        let candidate = core::array::from_fn(|k| a[k] - i * b[k] - j * c[k]);
        if dot(candidate, candidate) < shortest {
            (vectors[axis], shortest, found) = (candidate, dot(candidate, candidate), true);
        }
    }
    found
}

#[doc(hidden)]
#[inline]
pub fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn cross(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

fn norm(a: [f64; 3]) -> f64 {
    libm::sqrt(dot(a, a))
}
