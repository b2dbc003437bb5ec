//! The one error type of all the crates.

use core::fmt;

/// Why a call was refused. The caller's buffers are as they were before the call.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Error {
    /// A value is NaN, infinite, or outside its range.
    OutOfRange {
        /// The quantity, in words.
        what: &'static str,
        /// Where it stands, if it came in a list.
        index: Option<usize>,
        /// The value given.
        value: f64,
        /// The least value allowed.
        min: f64,
        /// The greatest value allowed.
        max: f64,
    },
    /// A slice has the wrong length.
    Length {
        /// What the slice holds.
        what: &'static str,
        /// The length needed.
        expected: usize,
        /// The length given.
        found: usize,
    },
    /// The cell's vectors lie in one plane.
    FlatCell {
        /// The volume that they span.
        volume: f64,
    },
    /// A charge's window would wrap around the mesh onto itself.
    MeshSmallerThanSupport {
        /// The axis, from 0.
        axis: usize,
        /// The mesh points along it.
        points: usize,
        /// The window's support.
        support: usize,
    },
    /// Two charges that interact lie at the same point, so their energy is infinite.
    CoincidentCharges {
        /// The index of one.
        first: usize,
        /// The index of the other.
        second: usize,
    },
    /// No settings meet the tolerance.
    Unreachable {
        /// The RMS force error asked for.
        tolerance: f64,
        /// The least error that can be reached.
        best: f64,
        /// What stands in the way, in words.
        limit: &'static str,
    },
    /// A stage of a step was called before the one that it builds on.
    OutOfOrder {
        /// The stage called.
        called: &'static str,
        /// The stage that must come first.
        needs: &'static str,
    },
    /// This build, this processor or this combination of settings cannot do what was asked.
    Unsupported {
        /// What is missing, in words.
        reason: &'static str,
    },
    /// The allocator refused.
    OutOfMemory {
        /// The size of the request.
        bytes: usize,
    },
    /// A call that all ranks make together failed on another one, whose own error says why.
    #[non_exhaustive]
    OtherRank {
        /// The first rank that failed, from 0.
        rank: usize,
    },
    /// Two of a rank's own atoms have one id.
    #[non_exhaustive]
    RepeatedId {
        /// The id.
        id: u64,
        /// The indices of the two.
        indices: [usize; 2],
    },
    /// One of a rank's own atoms is in an exception whose other atom the rank does not have.
    #[non_exhaustive]
    MissingGhost {
        /// The id of the atom that is missing.
        id: u64,
        /// That of the owned one.
        partner: u64,
    },
    /// Along axes that do not repeat, the atoms lie so far apart that no method could sum them.
    #[non_exhaustive]
    TooSpreadOut {
        /// The index of the atom that lies furthest out.
        atom: usize,
        /// Its distance from the middle of the others.
        distance: f64,
    },
    /// An iteration has ended short of its tolerance.
    #[non_exhaustive]
    NotConverged {
        /// The relative residual that is left.
        residual: f64,
        /// The greatest that was allowed.
        tolerance: f64,
        /// The products with the operator that were taken.
        products: usize,
        /// What ended it, in words.
        limit: &'static str,
    },
    /// The caller asked for the work to stop.
    #[non_exhaustive]
    Interrupted {},
}

impl Error {
    #[doc(hidden)]
    pub const fn other_rank(rank: usize) -> Self {
        Self::OtherRank { rank }
    }

    #[doc(hidden)]
    pub const fn repeated_id(id: u64, indices: [usize; 2]) -> Self {
        Self::RepeatedId { id, indices }
    }

    #[doc(hidden)]
    pub const fn missing_ghost(id: u64, partner: u64) -> Self {
        Self::MissingGhost { id, partner }
    }

    #[doc(hidden)]
    pub const fn too_spread_out(atom: usize, distance: f64) -> Self {
        Self::TooSpreadOut { atom, distance }
    }

    #[doc(hidden)]
    pub const fn not_converged(
        [residual, tolerance]: [f64; 2],
        products: usize,
        limit: &'static str,
    ) -> Self {
        Self::NotConverged { residual, tolerance, products, limit }
    }

    #[doc(hidden)]
    pub const fn interrupted() -> Self {
        Self::Interrupted {}
    }

    /// Passes `value` through if it lies in `min..=max`, which NaN never does.
    #[doc(hidden)]
    pub const fn check_range(what: &'static str, value: f64, min: f64, max: f64) -> Result<f64, Self> {
        if value >= min && value <= max {
            Ok(value)
        } else {
            Err(Self::OutOfRange { what, index: None, value, min, max })
        }
    }

    /// Passes `value` through if it lies in `min..=max`.
    #[doc(hidden)]
    pub const fn check_count(
        what: &'static str,
        value: usize,
        min: usize,
        max: usize,
    ) -> Result<usize, Self> {
        match Self::check_range(what, value as f64, min as f64, max as f64) {
            Ok(_) => Ok(value),
            Err(error) => Err(error),
        }
    }

    /// Succeeds if the two lengths agree.
    #[doc(hidden)]
    pub const fn check_length(what: &'static str, expected: usize, found: usize) -> Result<(), Self> {
        if expected == found { Ok(()) } else { Err(Self::Length { what, expected, found }) }
    }

    /// Records where in its list a value that is out of range stands.
    #[doc(hidden)]
    #[must_use]
    pub const fn at(mut self, position: usize) -> Self {
        if let Self::OutOfRange { index, .. } = &mut self {
            *index = Some(position);
        }
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::OutOfRange { what, index, value, min, max } => {
                write!(f, "{what}")?;
                if let Some(index) = index {
                    write!(f, " at index {index}")?;
                }
                write!(f, " is {}, but must be ", Number(value))?;
                if min == f64::MIN && max == f64::MAX {
                    write!(f, "finite")
                } else if min == max {
                    write!(f, "{}", Number(min))
                } else if min > max {
                    write!(f, "absent, since no value is allowed")
                } else {
                    write!(f, "from {} to {}", Number(min), Number(max))
                }
            }
            Self::Length { what, expected, found } => {
                write!(f, "the length of {what} is {found}, but must be {expected}")
            }
            Self::FlatCell { volume } => {
                write!(f, "the cell is flat: its vectors span a volume of {}", Number(volume))
            }
            Self::MeshSmallerThanSupport { axis, points, support } => write!(
                f,
                "the mesh has {points} points along axis {axis}, fewer than the support of {support}"
            ),
            Self::CoincidentCharges { first, second } => {
                write!(f, "the charges at index {first} and {second} lie at the same point")
            }
            Self::Unreachable { tolerance, best, limit } => write!(
                f,
                "a tolerance of {tolerance:.2e} cannot be met: the least error within reach is \
                 {best:.2e}, limited by {limit}"
            ),
            Self::OutOfOrder { called, needs } => write!(f, "{called} must follow {needs}"),
            Self::Unsupported { reason } => f.write_str(reason),
            Self::OutOfMemory { bytes } => write!(f, "could not allocate {bytes} bytes"),
            Self::OtherRank { rank } => write!(f, "the call failed on rank {rank}"),
            Self::RepeatedId { id, indices: [first, second] } => {
                write!(f, "the owned atoms at indices {first} and {second} both have the id {id}")
            }
            Self::MissingGhost { id, partner } => {
                write!(
                    f,
                    "the atom with the id {id} is not among the ghosts, but has an exception with the owned atom {partner}"
                )
            }
            Self::TooSpreadOut { atom, distance } => write!(
                f,
                "the atoms are too spread out for any method, or for a frozen one: the one at index {atom} lies \
                 {distance:.3e} from their middle"
            ),
            Self::NotConverged { residual, tolerance, products, limit } => write!(
                f,
                "the charges have not converged: after {products} products the residual is {residual:.2e}, above the \
                 tolerance of {tolerance:.2e}, since {limit}"
            ),
            Self::Interrupted {} => f.write_str("the call was interrupted"),
        }
    }
}

impl core::error::Error for Error {}

/// Prints counts as integers, and very large or small values with an exponent.
struct Number(f64);

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0 == 0.0 || (1e-4..1e10).contains(&self.0.abs()) {
            write!(f, "{}", self.0)
        } else {
            write!(f, "{:e}", self.0)
        }
    }
}
