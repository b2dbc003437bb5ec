//! Between spreading and gathering: from the charge on the mesh to the potential.

mod columns;
mod complex;
mod convolve;
mod filter;
mod influence;
mod line;
mod pass;
mod plane;

pub use self::columns::Direction;
pub(crate) use self::convolve::{Convolution, storage_length};
pub use self::filter::{Filter, Frequencies, ModeSums};
pub use self::influence::{Influence, InfluenceSize, NEGLIGIBLE_MULTIPLIER};
pub(crate) use self::line::{factors, is_fast};
