//! What the parts of a solver are given to work on.

use super::frame::Frame;
use super::setup::Setup;
use super::term::Term;

/// One term on one frame.
#[derive(Clone, Copy)]
pub(super) struct Job<'a> {
    pub(super) setup: &'a Setup,
    pub(super) frame: &'a Frame,
    pub(super) term: &'a Term,
}
