//! Sharing a stage among threads that the caller owns.
//!
//! A stage is a list of tasks that write to disjoint parts of its output. Where two tasks add to the
//! same value, the cut between them is fixed by the input alone. So no bit depends on the pool.

mod disjoint;
mod handoff;
mod workers;

pub(crate) use self::disjoint::Disjoint;
pub use self::handoff::Handoff;
pub use self::workers::{Serial, Workers};
pub(crate) use self::workers::{Team, part};
