//! What spreading and gathering share: each charge's weights, and its place in the slab.

mod batch;
mod patch;
mod pieces;

pub(crate) use self::batch::{Batch, Taps, weights_by_charge};
pub(crate) use self::patch::Patch;
pub(crate) use self::pieces::{Curvatures, Horner, Pieces};
