//! Which axes repeat, and the cells that follow from that.

use super::taper::{capacity, edge_for};
use crate::limits::{MAX_LENGTH, MIN_LENGTH};
use crate::terms::triple::{Triple, dot, scale, sub};
use crate::{Cell, Error, Positions, Real};

/// A direction that keeps less than this share of its length across the others is replaced.
const LEAST_SINE: f64 = 1e-3;
/// The cosine up to which two vectors count as normal to each other.
const MOST_COSINE: f64 = 1e-9;
/// Coordinates can lie a billion cells away, so with open edges this long they can be as large as any length.
const BOUNDLESS: f64 = 1e6;

/// Says for each of a cell's three vectors whether the system repeats along it. An axis that does not is *open*.
///
/// A slab has one open axis, a wire has two, and a molecule or a cluster has three.
///
/// ```
/// # use kaiser_pme::{Coulomb, Periodicity};
/// let wire = Periodicity::new([false, false, true]);
/// let cell = wire.cell([[0.0; 3], [0.0; 3], [0.0, 0.0, 2.0]])?;
/// let mut chain = Coulomb::<f64>::builder(cell).periodicity(wire).tolerance(1e-9).build()?;
/// let sums = chain.compute(&[[0.0; 3], [0.0, 0.0, 1.0]], &[1.0, -1.0], &mut [[0.0; 3]; 2])?;
/// assert!((sums.energy() + 2.0 * 2_f64.ln()).abs() < 1e-9);
/// # Ok::<(), kaiser_pme::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Periodicity([bool; 3]);

impl Periodicity {
    /// A crystal or a bulk liquid. This is the default.
    pub const ALL: Self = Self([true; 3]);
    /// A molecule or a cluster.
    pub const NONE: Self = Self([false; 3]);

    /// The system repeats along the vectors for which this is true.
    pub const fn new(repeats: [bool; 3]) -> Self {
        Self(repeats)
    }

    /// The inverse of [`new`](Self::new).
    pub const fn repeats(self) -> [bool; 3] {
        self.0
    }

    /// A cell for a solver, from vectors of which the open ones may be zero. A solver ignores those anyway.
    pub fn cell(self, vectors: [[f64; 3]; 3]) -> Result<Cell, Error> {
        let longest = self.periodic().map(|axis| length(vectors[axis])).reduce(f64::max).unwrap_or(1.0);
        self.with_edges(vectors, self.directions(vectors, [[0.0; 3]; 3]), [longest; 3])
    }

    /// A cell for a [plan](crate::Builder::periodicity) with this cutoff. Its open vectors are normal to the others, and
    /// so long that the charges may span so far along them. The spans of the other axes are ignored.
    ///
    /// Each open vector keeps its direction as far as it can. One that is zero gets some direction.
    pub fn padded(self, vectors: [[f64; 3]; 3], spans: [f64; 3], cutoff: f64) -> Result<Cell, Error> {
        Error::check_range("the cutoff", cutoff, MIN_LENGTH, MAX_LENGTH)?;
        for axis in self.open() {
            Error::check_range("the span of the charges", spans[axis], 0.0, MAX_LENGTH)
                .map_err(|e| e.at(axis))?;
        }
        self.with_edges(vectors, self.directions(vectors, vectors), spans.map(|span| edge_for(span, cutoff)))
    }

    pub(crate) fn open(self) -> impl Iterator<Item = usize> + Clone {
        (0..3).filter(move |&axis| !self.0[axis])
    }

    pub(crate) fn periodic(self) -> impl Iterator<Item = usize> + Clone {
        (0..3).filter(move |&axis| self.0[axis])
    }

    /// Unit vectors at right angles. The open ones are normal to the periodic `vectors`, and as near to the `wishes`
    /// as that allows.
    pub(crate) fn directions(self, vectors: [Triple; 3], wishes: [Triple; 3]) -> [Triple; 3] {
        let mut found = [[0.0; 3]; 3];
        for axis in self.periodic().chain(self.open()) {
            let across =
                |vector| found.iter().fold(vector, |rest, &unit| sub(rest, scale(dot(rest, unit), unit)));
            let given = if self.0[axis] { vectors[axis] } else { wishes[axis] };
            let least = if self.0[axis] { 0.0 } else { LEAST_SINE * length(given) };
            let fallback = || {
                let along = |k: usize| across(std::array::from_fn(|j| f64::from(j == (axis + k) % 3)));
                (0..3).map(along).find(|&rest| length(rest) > 0.5).unwrap_or_default()
            };
            // The second pass removes what the first has left by rounding.
            let rest =
                across(Some(across(given)).filter(|&rest| length(rest) > least).unwrap_or_else(fallback));
            found[axis] = scale(length(rest).max(f64::MIN_POSITIVE).recip(), rest);
        }
        found
    }

    /// The cell with these periodic vectors, and with open ones of these directions and lengths.
    pub(crate) fn with_edges(
        self,
        mut vectors: [Triple; 3],
        directions: [Triple; 3],
        edges: Triple,
    ) -> Result<Cell, Error> {
        // The other vectors follow from these, and must not get the blame.
        for axis in self.periodic() {
            Error::check_range(
                "the length of the cell vector",
                length(vectors[axis]),
                MIN_LENGTH,
                MAX_LENGTH,
            )
            .map_err(|e| e.at(axis))?;
        }
        self.open().for_each(|axis| vectors[axis] = scale(edges[axis], directions[axis]));
        Cell::new(vectors)
    }

    /// The area or the length of the periodic vectors of a cell whose open ones are normal to them.
    pub(crate) fn measure(self, cell: &Cell) -> f64 {
        self.open().fold(cell.volume(), |measure, axis| measure / cell.lengths()[axis])
    }

    /// Fails on a position that is not finite, or lies too far along a periodic axis.
    pub(crate) fn check<S: Real>(self, cell: &Cell, positions: Positions<'_, S>) -> Result<(), Error> {
        let directions = self.directions(cell.vectors(), [[0.0; 3]; 3]);
        positions.check(&self.with_edges(cell.vectors(), directions, [BOUNDLESS; 3])?)
    }

    /// Fails unless a mesh in this cell can serve a split with this cutoff.
    pub(crate) fn check_cell(self, cell: &Cell, cutoff: f64) -> Result<(), Error> {
        let (vectors, lengths) = (cell.vectors(), cell.lengths());
        for axis in self.open() {
            let cosine = |other: usize| dot(vectors[axis], vectors[other]) / (lengths[axis] * lengths[other]);
            if [1, 2].iter().any(|step| cosine((axis + step) % 3).abs() > MOST_COSINE) {
                return Err(Error::Unsupported {
                    reason: "a plan's open cell vectors must be normal to the others",
                });
            }
            let least = (1.0 - MOST_COSINE) * edge_for(0.0, cutoff);
            Error::check_range("the length of the open cell vector", lengths[axis], least, MAX_LENGTH)
                .map_err(|e| e.at(axis))?;
        }
        Ok(())
    }
}

impl Default for Periodicity {
    fn default() -> Self {
        Self::ALL
    }
}

impl From<[bool; 3]> for Periodicity {
    fn from(repeats: [bool; 3]) -> Self {
        Self(repeats)
    }
}

/// How far points reach along three directions.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    pub(crate) directions: [Triple; 3],
    pub(crate) low: Triple,
    pub(crate) high: Triple,
}

impl Extent {
    /// Points that are not finite leave no trace, or give an infinite span.
    pub(crate) fn of(directions: [Triple; 3], points: impl Iterator<Item = Triple>) -> Self {
        points.fold(Self { directions, low: [f64::MAX; 3], high: [f64::MIN; 3] }, Self::with)
    }

    /// Along the open vectors of a cell, which are normal to the others.
    pub(crate) fn in_cell(cell: &Cell, points: impl Iterator<Item = Triple>) -> Self {
        Self::of([0, 1, 2].map(|axis| scale(cell.lengths()[axis].recip(), cell.vectors()[axis])), points)
    }

    #[inline(always)]
    pub(crate) fn with(mut self, point: Triple) -> Self {
        for axis in 0..3 {
            let level = dot(self.directions[axis], point);
            self.low[axis] = if level < self.low[axis] { level } else { self.low[axis] };
            self.high[axis] = if level > self.high[axis] { level } else { self.high[axis] };
        }
        self
    }

    pub(crate) fn spans(&self) -> Triple {
        [0, 1, 2].map(|axis| self.high[axis].max(self.low[axis]) - self.low[axis])
    }

    /// Fails if the points span more along an open axis than a mesh with these edges and this cutoff can hold.
    pub(crate) fn check(&self, periodicity: Periodicity, edges: Triple, cutoff: f64) -> Result<(), Error> {
        periodicity.open().try_for_each(|axis| {
            let most = (1.0 + MOST_COSINE) * capacity(edges[axis], cutoff);
            let checked = Error::check_range(
                "the span of the charges along the open axis",
                self.spans()[axis],
                0.0,
                most,
            );
            checked.map(drop).map_err(|e| e.at(axis))
        })
    }
}

fn length(vector: Triple) -> f64 {
    dot(vector, vector).sqrt()
}
